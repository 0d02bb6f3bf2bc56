"""Every method, on recordings that change as they go."""

import re
from functools import cache

import mne
import numpy as np
import pytest
from helpers import STAND_INS, STREAMING, fitted, relative, with_data
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

import mne_ocular as mo
from mne_ocular._messages import record_warnings

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge", STAND_INS)
FAMILIES = ["default", "spatial", "ica-rls", "reg-ica", "rls", "waf-ad", "aar", "swt-sure"]


def noise(shape, width=4, seed=0):
    x = gaussian_filter1d(np.random.default_rng(seed).standard_normal(shape), width)
    return x / x.std()


def cleaned(raw, name="default"):
    """Return the output's samples, and all the warnings as one text."""
    with record_warnings() as warned:
        data = mo.remove_ocular(raw, name, verbose="error").get_data()
    return data, " ".join(warned)


def assert_as_good(output, usual, truth, where):
    assert relative(output[where], truth[where]) < 1.3 * relative(usual[where], truth[where]) + 0.04


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("fault, channel", [("flat", 0), ("noisy", 1), ("noisy", 18)])
def test_a_channel_that_fails_part_way_is_left_out_there_and_named(name, fault, channel, minute):
    data, span = minute.raw.get_data(), slice(5000, 9000)
    data[channel, span] = 0 if fault == "flat" else 2e-4 * noise(4000)
    output, warned = cleaned(with_data(minute.raw, data), name)
    assert re.search(
        rf"{minute.raw.ch_names[channel]} is {fault} from 2[3-5]\.\d+ s to 4[4-6]", warned
    )
    if fault == "flat":
        assert_array_equal(output[channel, span], data[channel, span])
    usual, truth = fitted(name, minute.raw)[1], minute.truth.get_data()
    assert_as_good(output, usual, truth, np.delete(np.arange(19), channel))
    assert_as_good(output, usual, truth, np.s_[channel, 9400:])


def eyes_left(output, minute, where):
    """Return the share of the true artifact that is in an output."""
    truth = minute.truth.get_data()[where]
    eyes = minute.raw.get_data()[where] - truth
    return np.cov(output[where] - truth, eyes)[0, 1] / eyes.var()


@pytest.mark.parametrize("name", [*FAMILIES[:-2], "sparing"])
def test_a_noisy_channel_keeps_its_noise_and_loses_its_eyes(name, minute):
    added = np.zeros((21, 12000))
    added[1, 5000:11000] = 2e-4 * noise(6000, 1.5)
    data, where = minute.raw.get_data() + added, np.s_[1, 5600:11000]
    offline = cleaned(with_data(minute.raw, data), name)[0]
    for output in (offline, live(fitted(name, minute.raw)[0], data)[0]):
        assert abs(eyes_left(output - added, minute, where)) < 0.2
        assert relative(output[where], added[where]) < 0.2


def test_noise_is_not_followed_into_a_stretch_that_is_merely_large(minute):
    data = minute.raw.get_data()
    data[1] += 1.5e-5 * noise(12000, 2, 1)
    data[1, 6000:] += 2e-4 * noise(6000, 1.5)
    assert re.search(r"Fp2 is noisy from 2[6-9]", cleaned(with_data(minute.raw, data))[1])


@pytest.mark.parametrize("reference", [[], "average"])
def test_a_saved_model_works_round_a_channel_that_is_noisy_throughout(minute, reference, tmp_path):
    raw, truth = (x.copy().pick("eeg") for x in minute[:2])
    model = mo.OcularWiener(sparing=True).fit(raw.copy().set_eeg_reference(reference))
    model.save(tmp_path / "model.h5")
    raw["Fp1"] = truth["Fp1"] = 3e-4 * noise(raw.n_times)
    with pytest.warns(RuntimeWarning, match="Fp1 is noisy from 0.00 s.*should show the eyes"):
        clean = mo.read_cleaner(tmp_path / "model.h5").transform(raw.set_eeg_reference(reference))
    errors = (x.get_data()[1:] - truth.get_data()[1:] for x in (clean, raw))
    after, before = (x.var(axis=0).mean() for x in errors)
    assert after < 0.3**2 * before


@pytest.mark.parametrize("names, kind", [(["VEOG", "HEOG"], "eog"), (["EXG7", "EXG8"], "eeg")])
@pytest.mark.parametrize("name", FAMILIES[:4])
def test_open_inputs_are_left_out_and_named(name, names, kind, minute):
    raw = minute.raw.copy().pick("eeg")
    expected = cleaned(raw, name)[0]
    spare = mne.io.RawArray(1e-3 * noise((2, raw.n_times), 30), mne.create_info(names, 200, kind))
    output, warned = cleaned(raw.add_channels([spare], force_update_info=True), name)
    assert ", ".join(names) in warned
    assert_allclose(output, np.r_[expected, spare.get_data()], rtol=0, atol=1e-12)


def test_the_fit_looks_at_the_eyes_and_not_at_the_largest_deflections(minute):
    raw, truth = (x.copy().pick("eeg").resample(100).get_data() for x in minute[:2])
    data = np.tile(np.c_[truth, truth[:, ::-1]], 8)
    data[:, 12000:18000] = raw
    for start in range(20000, 95000, 7000):
        data[:, start : start + 500] += 5e-4 * noise((19, 500), 5, start) * np.hanning(500)
    info = mne.create_info(minute.raw.ch_names[:19], 100, "eeg")
    output = cleaned(mne.io.RawArray(data, info), "sparing")[0]
    assert relative(output[:, 12000:18000], truth) < 0.15 * relative(raw, truth)


@cache
def two_days():
    """Two runs of one cap, with other gains and with the eyes' topography moved."""
    runs = []
    for seed in (5, 6):
        raw, truth, _ = mo.simulate_eeg(50, sfreq=128, blink_rate=25, rng=seed)
        gains = np.exp(0.3 * np.random.default_rng(seed).standard_normal((21, 1)))
        runs.append([with_data(x, gains * x.get_data()) for x in (raw, truth)])
    return runs


def joined(raws, is_marked=True):
    both = mne.concatenate_raws([raw.copy() for raw in raws])
    return both if is_marked else both.set_annotations(None)


@pytest.mark.parametrize("is_marked", [True, False])
@pytest.mark.parametrize("name", ["default", "ica-rls", "rls"])
def test_each_run_is_cleaned_as_well_as_by_itself(name, is_marked):
    output = cleaned(joined([raw for raw, _ in two_days()], is_marked), name)[0]
    for part, (raw, truth) in zip(np.hsplit(output, 2), two_days()):
        usual, truth = cleaned(raw, name)[0], truth.get_data()
        assert relative(part[:19], truth[:19]) < 1.15 * relative(usual[:19], truth[:19]) + 0.02


def test_a_saved_model_gives_new_data_the_fit_of_the_run_that_they_resemble(tmp_path):
    raws = [raw for raw, _ in two_days()]
    model = mo.OcularWiener()
    output = model.fit_transform(both := joined(raws)).get_data()
    assert len(model.events_) == sum(len(mo.OcularWiener().fit(raw).events_) for raw in raws)
    model.save(tmp_path / "model.h5")
    model = mo.read_cleaner(tmp_path / "model.h5")
    assert "2 kinds of run" in repr(model)
    assert_array_equal(model.transform(both).get_data(), output)
    for raw, part in zip(raws, np.hsplit(output, 2)):
        with mne.utils.catch_logging() as log:
            assert_allclose(model.transform(raw, verbose=True).get_data(), part, atol=1e-12)
            assert re.search(r"uses fit [12] from 0.00 s", log.getvalue())


def test_the_cap_moves_in_a_recording_that_drifts():
    raw, truth = (joined(each, is_marked=False) for each in zip(*two_days()))
    drift = 3e-4 * noise((21, 1), 0.01) * raw.times / 100
    model = mo.OcularWiener()
    output = model.fit_transform(with_data(raw, raw.get_data() + drift)).get_data() - drift
    assert "2 kinds of run" in repr(model)
    after, before = (
        (x - truth.get_data())[:19].std(axis=1).sum() for x in (output, raw.get_data())
    )
    assert after < 0.3 * before


def test_one_matrix_and_a_model_of_another_day_warn():
    first, second = (raw for raw, _ in two_days())
    with pytest.warns(RuntimeWarning, match="change at 50.00 s.*clean each run by itself"):
        mo.OcularSpatial().fit(joined([first, second]))
    with pytest.warns(RuntimeWarning, match="another topography.*Fit again"):
        mo.AdaptiveRegression().fit(first).transform(second)


@pytest.mark.parametrize("growth", [1, 1.4])  # the EEG of a tired person can grow so much
def test_runs_that_are_alike_share_one_fit(minute, growth):
    grown = with_data(minute.raw, growth * minute.raw.get_data())
    halves = minute.raw.copy().crop(0, 30), grown.crop(30)
    assert "kinds of run" not in repr(mo.OcularWiener().fit(joined(halves)))


def test_runs_whose_brains_differ_get_a_fit_each(minute):
    truth = minute.truth.get_data()
    mixing = np.eye(21) + 0.2 * np.random.default_rng(0).standard_normal((21, 21))
    other = with_data(minute.raw, minute.raw.get_data() - truth + mixing @ truth)
    assert "2 kinds of run" in repr(mo.OcularWiener().fit(joined([minute.raw, other])))


def test_only_a_short_run_drifts(minute):
    raw, truth = (np.tile(x.get_data(), 3) for x in minute[:2])
    drift = 1e-4 * noise(raw.shape, 600) * (np.arange(36000) >= 24000)
    both = with_data(minute.raw, raw + drift).set_annotations(mne.Annotations(120, 0, "EDGE"))
    output, usual = cleaned(both, "rls")[0] - drift, np.tile(fitted("rls", minute.raw)[1], 3)
    assert_as_good(output, usual, truth, np.s_[:19, 24000:])


@pytest.mark.parametrize("names", [[], ["Fp1"]])
def test_the_cleaning_fades_towards_a_bad_span(method, small, raw, names):
    artifact = raw.get_data([0])[0] - small.truth.get_data([0])[0]
    at = int(artifact.argmax())
    raw.set_annotations(mne.Annotations(at / 128, 0.5, "BAD_", ch_names=[names]))
    taken = raw.get_data([0])[0] - cleaned(raw, method)[0][0]
    assert np.abs(np.diff(taken[at - 2 : at + 66])).max() < 0.1 * artifact[at]


@pytest.mark.parametrize("name", ["default", "spatial", "ica-rls", "reg-ica"])
def test_a_model_that_has_learnt_no_eyes_says_so(name, minute):
    with mne.utils.catch_logging() as log:
        model = mo.METHODS[name]().fit(minute.truth, verbose=True)
        clean = model.transform(minute.truth, verbose=True)
        assert log.getvalue().count("Nothing is removed, as no eye activity") == 2
    assert clean.info["description"].startswith("No eye artifacts removed")
    with pytest.warns(RuntimeWarning, match="Nothing is removed.*Fit on these data"):
        model.transform(minute.raw)


@pytest.mark.parametrize("is_noted", [True, False])
def test_data_without_slow_activity_get_a_warning(minute, is_noted):
    raw = minute.raw.copy().pick("eeg").filter(8, 32)
    if not is_noted:
        raw = mne.io.RawArray(raw.get_data(), mne.create_info(raw.ch_names, 200, "eeg"))
    assert "Clean first, and filter afterwards" in cleaned(raw)[1]


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda x: np.roll(x, 9, axis=0), "connectors were swapped"),
        (lambda x: x[::-1], "montage is turned"),
        (lambda x: np.r_[-x[:1], x[1:]], "inverted"),
    ],
)
def test_names_that_do_not_fit_the_data_are_never_passed_in_silence(minute, spoil, cause):
    raw, truth = (x.copy().pick("eeg") for x in minute[:2])
    raw, truth = with_data(raw, spoil(raw.get_data())), spoil(truth.get_data())
    output, warned = cleaned(raw)
    if relative(output, truth) > 0.5:
        assert cause in warned
        assert mo.assess(raw, with_data(raw, output), verbose="error").verdict == "check"
    assert mo.assess(raw, raw, verbose="error").verdict == "check"


@pytest.mark.parametrize("reference", [[], "average"])
def test_an_inverted_electrode_is_named_even_if_most_of_the_eyes_go(minute, reference):
    raw, truth = (x.copy().apply_function(lambda y: -y, "Fp2") for x in minute[:2])
    raw, truth = (x.set_eeg_reference(reference) for x in (raw, truth))
    assert "Fp2: opposite to all the neighbouring electrodes" in cleaned(raw)[1]
    check = mo.assess(raw, truth, verbose="error")
    assert "Fp2 should show the eyes, but is flat, noisy or inverted" in " ".join(check.reasons)


@pytest.mark.parametrize("reference", ["average", ["Cz"]])
def test_blinks_go_under_any_reference_beside_an_electrode_that_was_dead(reference):
    raw, truth = (
        x.apply_function(lambda y: 0 * y, "Fp1").set_eeg_reference(reference)
        for x in mo.simulate_eeg(60, sfreq=128, eog=False, rng=1)[:2]
    )
    output, warned = cleaned(raw)
    assert "Fp1" in warned
    assert np.std(output - truth.get_data()) < 0.3 * np.std(raw.get_data() - truth.get_data())


def test_a_reference_between_two_electrodes_inverts_neither(minute):
    raw = minute.raw.copy().apply_function(lambda x: 1.3 * x, "Fp2")  # nearer to its eye
    assert "inverted" not in cleaned(raw.set_eeg_reference(["Fp1", "Fp2"]))[1]


def test_epochs_that_are_rejected_on_loading(raw):
    events = mne.make_fixed_length_events(raw, duration=1)
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.99, baseline=None, reject=dict(eeg=150e-6))
    assert "reject= drops" in cleaned(epochs)[1]
    assert "reject=" not in cleaned(epochs.load_data())[1]


CHANGES = st.tuples(
    st.sampled_from(["flat", "noisy", "movement", "gain", "offset", "bad span"]),
    st.integers(0, 18),
    st.integers(0, 9000),
    st.integers(1000, 6000),
)


@settings(max_examples=25)
@given(changes=st.lists(CHANGES, min_size=1, max_size=3))
def test_any_mixture_of_changes_is_worked_round_or_named(minute, changes):
    raw = minute.raw.copy().pick("eeg")
    data, truth, usual = raw.get_data(), minute.truth.get_data("eeg"), cleaned(raw)[0]
    gains, offsets, is_sound = np.ones(data.shape), np.zeros(data.shape), np.ones(data.shape, bool)
    faulty = []
    for kind, channel, start, length in changes:
        span = slice(start, stop := min(12000, start + length))
        if kind in ("flat", "noisy"):
            data[channel, span] = 0 if kind == "flat" else 2e-4 * noise(stop - start)
            is_sound[channel] = False
            faulty.append(raw.ch_names[channel])
        elif kind == "movement":
            data[:, start : start + 500] += 4e-4 * noise((19, 500), 9) * np.hanning(500)
            is_sound[:, max(0, start - 400) : start + 900] = False
        elif kind == "gain":
            gains[:, start:] *= 4
        elif kind == "offset":
            offsets[:, start:] += 1e-3 * noise((19, 1), 0.01, channel)
        else:
            raw.annotations.append(start / 200, length / 2000, "BAD_")
            is_sound[:, max(0, start - 100) : start + length // 10 + 100] = False
    changed = with_data(raw, gains * data + offsets).set_annotations(raw.annotations)
    output, warned = cleaned(changed)
    output, usual, truth = (x[is_sound] for x in ((output - offsets) / gains, usual, truth))
    if relative(output, truth) > 1.5 * relative(usual, truth) + 0.08:
        assert any(name in warned for name in faulty), warned


def live(model, data):
    stream = model.stream()
    with record_warnings() as warned, mne.use_log_level("error"):
        output = stream.process(np.pad(data, ((0, 0), (0, stream.delay)), "reflect"))
    return output[:, stream.delay :], " ".join(warned)


@pytest.mark.parametrize("name", STREAMING)
@pytest.mark.parametrize("fault", ["flat", "NaN", "noisy"])
def test_a_live_channel_fails_and_comes_back(name, fault, minute):
    model, data, span = fitted(name, minute.raw)[0], minute.raw.get_data(), slice(2000, 8000)
    usual, truth = live(model, data)[0], minute.truth.get_data()
    data[0, span] = dict(flat=0, NaN=np.nan, noisy=2e-4 * noise(6000))[fault]
    output, warned = live(model, data)
    assert re.search(rf"Fp1 is .*{fault}.* at 1[0-3]\.\d+ s", warned)
    if fault != "noisy":
        assert_array_equal(output[0, 2800:8000], data[0, 2800:8000])
    assert_as_good(output, usual, truth, np.s_[1:19, 3200:8000])
    assert_as_good(output, usual, truth, np.s_[:19, 9200:])


@pytest.mark.parametrize("name", ["default", "ica-rls", "rls"])
@pytest.mark.parametrize("kind", ["offset", "drift"])
def test_a_live_offset_or_drift_is_followed(name, kind, minute):
    model, data, times = fitted(name, minute.raw)[0], minute.raw.get_data(), minute.raw.times
    added = 1e-4 * noise((21, 1), 0.01) * (times > 2 if kind == "offset" else times / 40)
    output, usual = live(model, data + added)[0] - added, live(model, data)[0]
    assert_as_good(output, usual, minute.truth.get_data(), np.s_[:19, 4000:])


def test_a_frontal_electrode_with_only_crosstalk_is_named(minute):
    raw = minute.raw.copy().pick("eeg")
    raw["Fp1"] = -0.08 * raw.get_data("Cz")
    with pytest.warns(RuntimeWarning, match="Fp1: without a signal"):
        assert "Fp1 should show the eyes" in mo.assess(raw, mo.remove_ocular(raw)).reasons[0]


def test_a_run_of_saccades_is_no_noise_on_the_eog():
    assert mo.OcularWiener().fit(mo.simulate_eeg(120, rng=0).raw).warnings_ == []


def test_on_a_dense_cap_only_the_noisy_channel_is_named():
    raw = mo.simulate_eeg(40, sfreq=128, channels=128).raw
    noise = 2e-4 * np.random.default_rng(0).standard_normal(15 * 128)
    raw._data[77, 10 * 128 : 25 * 128] += noise
    with pytest.warns(
        RuntimeWarning, match=f"^{raw.ch_names[77]} is noisy from [^A-Z]* Such"
    ) as caught:
        mo.remove_ocular(raw)
    assert len(caught) == 1
