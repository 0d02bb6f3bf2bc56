"""Every method, on recordings that are spoilt or unusual."""

import mne
import numpy as np
import pytest
from helpers import LEFT, STAND_INS, STREAMING, error, fitted, passed_on, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

import mne_ocular as mo

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge")
# One of each family, where the full cap makes the test slow.
FAMILIES = ["default", "ica-rls", "reg-ica", "rls", "waf-ad", "aar", "wica", "swt-sure"]


def wobble(shape, width, seed=0):
    x = gaussian_filter1d(np.random.default_rng(seed).standard_normal(shape), width)
    return x / x.std()


def assert_as_good(method, small, clean, where=np.s_[:8], slack=1.25):
    truth = small.truth.get_data()[where]
    usual = relative(fitted(method, small.raw)[1][where], truth)
    assert relative(clean[where], truth) < slack * usual + 0.03


@pytest.mark.filterwarnings("ignore:Movements or pulses")
@pytest.mark.parametrize("kind", ["movement", "pulses"])
@pytest.mark.parametrize("name", FAMILIES)
def test_unmarked_movements_and_pulses_do_not_spoil_the_rest(name, kind, minute):
    added, size = np.zeros((21, minute.raw.n_times)), minute.truth.get_data("eeg").std()
    if kind == "movement":
        added[:, 6000:6500] = 25 * size * wobble((21, 500), 9) * np.hanning(500)
    else:
        for at in range(300, 11900, 1100):
            added[:, at : at + 20] = 20 * size * wobble((21,), 0.01)[:, None] * np.hanning(20)
    clean = mo.remove_ocular(with_data(minute.raw, minute.raw.get_data() + added), name)
    away = np.s_[:19, ~maximum_filter1d(added[0] != 0, 200)]
    slack = 2.3 if (name, kind) == ("default", "pulses") else 1.25
    assert_as_good(name, minute, clean.get_data(), away, slack)


@pytest.mark.parametrize("has_positions", [True, False])
def test_a_huge_movement_does_not_spread_through_the_trend(has_positions, minute):
    data = minute.raw.get_data()
    data[:, 6000:6500] += 1e-3 * wobble((21, 500), 18) * np.hanning(500)
    raw = with_data(minute.raw, data)
    if not has_positions:
        raw.set_montage(None).rename_channels({n: f"X{k}" for k, n in enumerate(raw.ch_names[:19])})
    clean = mo.remove_ocular(raw, verbose="error").get_data()
    assert_as_good("default", minute, clean, np.s_[:19, np.r_[:5500, 7000:12000]], slack=1.5)


def test_an_adaptive_filter_names_the_movements_that_it_leaves(minute):
    raw = minute.raw.copy()
    raw[:, 6000:6200] = raw.get_data()[:, 6000:6200] + 5e-4 * wobble((21, 200), 9) * np.hanning(200)
    with pytest.warns(RuntimeWarning, match=r"Movements or pulses at (29\.[5-9]|30\.)\d+ s.*BAD_"):
        clean = mo.remove_ocular(raw, "rls")
    assert_array_equal(clean.get_data()[:, 6060:6140], raw.get_data()[:, 6060:6140])


def test_unmarked_steps_are_boundaries(method, small, raw):
    steps = 3e-4 * wobble((10, 1), 0.01) * (np.arange(raw.n_times) >= 1777)
    raw = with_data(raw, raw.get_data() + steps)
    clean = (model := mo.METHODS[method]()).fit_transform(raw).get_data()
    assert_as_good(method, small, clean - passed_on(model, steps, raw.ch_names), slack=1.5)


@pytest.mark.parametrize(
    "label, onset", [("New Segment/", 1501), ("boundary", 1500.5), ("EDGE boundary", 1501)]
)
def test_each_programs_boundary_is_at_its_sample(small, raw, label, onset):
    model = fitted("rls", small.raw)[0]
    clean = model.transform(raw.set_annotations(mne.Annotations(onset / 128, 0, label)))
    alone = model.transform(with_data(raw, raw.get_data(start=1501)))
    assert_allclose(clean.get_data(start=1501), alone.get_data(), rtol=0, atol=1e-13)


def test_lost_signal_takes_no_part(method, small, raw):
    data = np.c_[raw.get_data(), np.zeros((10, 4000))]
    clean = mo.remove_ocular(with_data(raw, data), method).get_data()
    assert not clean[:, raw.n_times :].any()
    assert_as_good(method, small, clean[:, : raw.n_times], slack=1.05)


@pytest.mark.filterwarnings(STAND_INS)
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.filterwarnings(LEFT)
def test_a_loose_frontal_electrode_is_named_and_left_out(name, minute):
    raw = minute.raw.copy().pick("eeg")
    raw["Fp1"] = 1e-4 * wobble(raw.n_times, 8)
    with pytest.warns(RuntimeWarning, match=r"Fp1: .*loose.*info\['bads'\]"):
        clean = mo.remove_ocular(raw, name)
    assert clean.get_data("F4").std() < 0.9 * raw.get_data("F4").std()
    raw.info["bads"] = ["Fp1"]
    assert_array_equal(clean.get_data(), mo.remove_ocular(raw, name).get_data())


def test_a_loose_frontal_electrode_with_only_slow_noise_is_named(minute):
    raw = minute.raw.copy().pick("eeg")
    raw["Fp1"] = 6e-5 * wobble(raw.n_times, 8)
    with pytest.warns(RuntimeWarning, match="Fp1: .*loose"):
        mo.remove_ocular(raw)


def test_marks_of_other_channels_change_nothing(method, small, raw):
    pupil = mne.create_info(["pupil"], 128, "pupil")
    raw.add_channels([mne.io.RawArray(np.ones((1, raw.n_times)), pupil)], force_update_info=True)
    raw.set_annotations(mne.Annotations(2, 15, "BAD_blink", ch_names=[["pupil"]]))
    assert_array_equal(mo.remove_ocular(raw, method).get_data()[:10], fitted(method, small.raw)[1])


@pytest.mark.filterwarnings(LEFT)  # on so few data, a vote can miss the blinks
@pytest.mark.parametrize("names", [["O2"], ["Fp1", "C3"]])
def test_a_bad_span_of_some_channels_holds_for_those_alone(method, small, raw, names):
    raw.set_annotations(mne.Annotations(4, 9, "BAD_loose", ch_names=[names]))
    span, before = slice(4 * 128, 13 * 128), mo.remove_ocular(raw, method).get_data()
    rows = [raw.ch_names.index(name) for name in names]
    assert_array_equal(before[rows, span], raw.get_data()[rows, span])
    if method != "ica-vote":
        assert_as_good(method, small, before, np.s_[[1, 2, 3], :], slack=1.5)
    raw[rows, span] = before[rows, span] = np.nan
    assert_array_equal(mo.remove_ocular(raw, method).get_data(), before)


@pytest.mark.filterwarnings("ignore:.*uncorrected")
def test_a_bad_span_inside_epochs(method):
    raw = mo.simulate_eeg(60, sfreq=128, channels=8, blink_rate=20, rng=1).raw
    raw.crop(2).set_annotations(mne.Annotations(9, 1.5, "BAD_movement"))
    events = mne.make_fixed_length_events(raw, start=1, stop=55, duration=4)
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=3, reject_by_annotation=False, preload=True)
    marked = (epochs.times >= 0) & (epochs.times < 1.5)
    marked = marked & (np.arange(13) == 2)[:, None, None] & (np.arange(10) < 8)[:, None]
    epochs.apply_function(lambda x: np.where(marked, np.nan, x), picks="all", channel_wise=False)
    clean = mo.remove_ocular(epochs, method).get_data()
    assert_array_equal(np.isnan(clean), np.isnan(epochs.get_data()))
    assert np.isnan(clean).sum() == 8 * 192
    assert np.nanstd(clean[:, 0]) < 0.9 * np.nanstd(epochs.get_data([0]))


@pytest.mark.filterwarnings(LEFT)
def test_times_shifted_after_the_baseline(method, raw):
    events = mne.make_fixed_length_events(raw, start=1, stop=22, duration=2)
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=1.4, preload=True)
    plain = mo.remove_ocular(epochs, method).get_data()
    assert plain[:, 0].std() < 0.95 * epochs.get_data([0]).std()
    shifted = mo.remove_ocular(epochs.shift_time(0.75), method)
    assert_allclose(shifted.get_data(), plain, atol=1e-13)


def test_epochs_too_short_for_a_blink(method, raw):
    with pytest.raises((RuntimeWarning, ValueError), match="too short"):
        mo.remove_ocular(mne.make_fixed_length_epochs(raw, 0.125, preload=True), method)


@pytest.mark.parametrize("names", [("VEO", "HEO"), ("VEOU", "HEOL")])
def test_eog_under_short_names(method, small, raw, names):
    raw.set_channel_types(dict(VEOG="eeg", HEOG="eeg")).rename_channels(
        dict(zip(["VEOG", "HEOG"], names))
    )
    assert_array_equal(mo.remove_ocular(raw, method).get_data(), fitted(method, small.raw)[1])


@pytest.mark.filterwarnings(STAND_INS)
def test_two_people_in_one_file(method, raw):
    one = raw.pick("eeg").set_montage(None)
    names = [f"{name}-{head}" for head in (0, 1) for name in one.ch_names]
    data = np.r_[np.roll(one.get_data(), 1000, axis=1), one.get_data()]
    both = mne.io.RawArray(data, mne.create_info(names, 128, "eeg"))
    with pytest.raises(ValueError, match="Fp1-0, Fp1-1.*more than one person.*picks="):
        mo.remove_ocular(both, method)
    clean = mo.remove_ocular(both, method, picks=names[8:]).get_data()
    assert_array_equal(clean[:8], data[:8])
    assert clean[8].std() < 0.8 * data[8].std()
    assert_allclose(clean[8:], mo.remove_ocular(one, method).get_data(), rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("eog", [True, False])
@pytest.mark.filterwarnings(STAND_INS)
def test_current_source_density(name, minute, eog):
    raw, truth = (mne.preprocessing.compute_current_source_density(x) for x in minute[:2])
    clean = mo.remove_ocular(raw if eog else raw.pick("csd"), name)
    before, after = (relative(x.get_data("csd"), truth.get_data("csd")) for x in (raw, clean))
    assert after < dict(wiener=0.4, rls=0.7 if eog else 1.2).get(name, 0.99) * before


@pytest.mark.filterwarnings("ignore:These channels have no known EEG positions")
def test_meg_is_cleaned_when_it_is_alone(method, small, raw):
    info = mne.create_info(
        [f"MEG{k}" for k in range(8)] + ["VEOG", "HEOG"], 128, ["mag"] * 8 + ["eog"] * 2
    )
    unit = np.r_[np.full(8, 1e-8), 1, 1][:, None]
    clean = mo.remove_ocular(mne.io.RawArray(raw.get_data() * unit, info), method)
    assert error(with_data(raw, clean.get_data() / unit), small.truth) < 0.7 * error(
        raw, small.truth
    )


@pytest.mark.parametrize("name", STREAMING)
@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1e3])
def test_a_stream_in_another_unit(name, small, unit):
    stream, data = fitted(name, small.raw)[0].stream(), small.raw.get_data(stop=64) * unit
    with pytest.warns(RuntimeWarning, match="unit differs"):
        for chunk in np.split(data, 16, axis=1):
            stream.process(chunk)


@pytest.mark.filterwarnings(STAND_INS)
@pytest.mark.parametrize("reference", ["forehead", "none"])
@pytest.mark.parametrize("name", FAMILIES[:-1])
def test_a_reference_that_hides_the_eyes(name, reference, minute):
    raw, truth = minute.raw.copy().pick("eeg"), minute.truth.get_data("eeg")
    x = raw.get_data()
    common = -x[:2].mean(axis=0) if reference == "forehead" else 6 * truth.std() * wobble(12000, 6)
    usual, clean = (mo.remove_ocular(with_data(raw, x + added), name) for added in (0, common))
    usual, clean, truth = (y - y.mean(axis=0) for y in (usual.get_data(), clean.get_data(), truth))
    assert relative(usual, truth) < 0.8 * relative(x - x.mean(axis=0), truth)
    assert relative(clean, truth) < 1.4 * relative(usual, truth) + 0.1


@pytest.mark.filterwarnings("ignore:Movements or pulses")
def test_a_pulse_every_other_second_does_not_take_the_fit_over(minute):
    wave = np.where(minute.raw.times % 2.1 < 0.1, np.sin(np.pi * (minute.raw.times % 2.1) / 0.1), 0)
    pulses = np.outer(np.random.default_rng(0).normal(0, 4e-4, 21), wave)
    clean = mo.remove_ocular(with_data(minute.raw, minute.raw.get_data() + pulses), "rls")
    away = ~maximum_filter1d(wave > 0, 120)
    assert relative(clean.get_data("eeg")[:, away], minute.truth.get_data("eeg")[:, away]) < 0.3
