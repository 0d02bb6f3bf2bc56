import re

import mne
import numpy as np
import pytest
from helpers import need_evidence, with_data
from scipy.ndimage import gaussian_filter1d
from tasks import task

import mne_ocular as mo


def test_removal_and_preservation_are_apart_and_failures_are_rows(minute):
    methods = {
        "default": "default",
        "nothing": lambda raw: raw,
        "everything": lambda raw: raw.apply_function(lambda x: 0 * x),
        "diverges": mo.AdaptiveRegression("lms", step_size=1),
        "unknown": "magic",
    }
    table = mo.compare_methods(minute.raw, methods, truth=minute.truth)
    measures = ["artifact_left", "quiet_change"]
    assert table.loc["nothing", measures].tolist() == pytest.approx([1, 0], abs=1e-9)
    assert table.loc["everything", [*measures, "rrmse"]].tolist() == pytest.approx([0, 1, 1])
    assert table["verdict"].tolist() == ["good", "check", "check", "", ""]
    assert table["rrmse"].idxmin() == "default"
    assert "step_size" in table.loc["diverges", "error"]
    assert "Unknown method" in table.loc["unknown", "error"]


def test_no_events_warnings_and_progress(small, capsys):
    table = mo.compare_methods(
        small.truth.copy().pick("eeg"), ["default", "rls"], eog="Fp1", verbose=True
    )
    assert np.isnan(table["artifact_left"]).all()
    assert "stand in" in table.loc["rls", "warnings"]
    assert "2/2" in capsys.readouterr().err


def test_a_truth_of_another_length_is_refused(small, raw):
    with pytest.raises(ValueError, match="samples"):
        mo.compare_methods(raw.crop(0, 10), ["rls"], truth=small.truth)


@pytest.fixture(scope="module")
def plain():
    return mo.simulate_eeg(60, sfreq=128, eog=False, rng=4)


def discharges(raw, start=0, stop=np.inf):
    """Sharp waves once a second, largest at Fz."""
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    field = np.exp(-np.sum((places - places[raw.ch_names.index("Fz")]) ** 2, axis=1) / 0.012)
    wave = (
        np.exp(-0.5 * ((raw.times % 1 - 0.5) / 0.06) ** 2)
        * (start < raw.times)
        * (raw.times < stop)
    )
    return -150e-6 * np.outer(field, wave)


@pytest.mark.parametrize("share", [0, 0.5, 1, -0.6])
def test_the_blink_that_is_left(plain, share):
    raw, truth, _ = plain
    after = with_data(raw, truth.get_data() + share * (raw.get_data() - truth.get_data()))
    check = mo.assess(raw, after)
    assert check.blink_left == pytest.approx(abs(share), abs=0.2)
    assert check.verdict == ("check" if share else "good")
    assert ["is left" in reason for reason in check.reasons] == [True] * bool(share)


def test_nothing_found_and_nothing_changed(plain):
    check = mo.assess(plain.truth, plain.truth)
    assert (check.verdict, check.reasons, check.change_between_events) == ("no eye activity", [], 0)
    assert np.isnan(check.blink_left)
    assert "not measured" in check._repr_html_()


def test_pulses_without_the_eyes_field_are_no_eye_activity(plain):
    pathological = with_data(plain.truth, plain.truth.get_data() + discharges(plain.truth))
    assert mo.assess(pathological, pathological).verdict == "no eye activity"


def test_saccades_that_are_left_do_not_hide_behind_large_blinks():
    looking, truth, _ = mo.simulate_eeg(90, sfreq=128, eog=False, blink_rate=0, saccade_rate=15)
    blinking = mo.simulate_eeg(90, sfreq=128, eog=False, saccade_rate=0, rng=5)
    blinks = 3 * (blinking.raw.get_data() - blinking.truth.get_data())
    both = with_data(looking, looking.get_data() + blinks)
    assert mo.assess(both, truth).verdict == "good"
    assert "between the blinks is left" in mo.assess(both, looking).reasons[0]


@pytest.mark.parametrize("eyes", [0, 1])
def test_erased_discharges_are_found_and_shown(plain, eyes):
    before = with_data(plain.raw, plain[1 - eyes].get_data() + discharges(plain.raw, 40, 46))
    check = mo.assess(before, plain.truth)
    assert check.verdict == "check"
    assert re.search(r"4[0-5]\.\d+ s", check.reasons[0])
    first, last = (axes := check.plot(show=False).axes[0]).get_xlim()
    assert first < 43 < last
    assert "the place to check" in axes.get_xlabel()


def test_brain_that_is_taken_does_not_hide_behind_large_blinks():
    raw, truth, _ = mo.simulate_eeg(60, sfreq=128, eog=False, saccade_rate=0, rng=5)
    brain = truth.get_data()
    before = with_data(raw, brain + 6 * (raw.get_data() - brain))
    assert mo.assess(before, truth).verdict == "good"
    check = mo.assess(before, with_data(raw, 0.7 * brain))
    assert "the eyes cannot explain" in " ".join(check.reasons)


def test_lost_channels_are_named(plain):
    after = plain.truth.copy()
    after["Fp1"], after["O2", 500:510] = 0, np.nan
    first, second = mo.assess(plain.raw, after).reasons[:2]
    assert "NaN or inf in O2" in first
    assert "gone from Fp1," in second


def test_the_change_between_events_is_a_ratio_of_sizes(plain):
    check = mo.assess(plain.raw, with_data(plain.raw, 0.4 * plain.truth.get_data()))
    assert check.change_between_events == pytest.approx(0.6, abs=0.05)
    assert check.verdict == "check"


def test_it_faults_a_detector_that_finds_nothing(plain, monkeypatch):
    need_evidence(monkeypatch, 1e3)
    with pytest.warns(RuntimeWarning, match="Nothing is removed.*may be blinks"):
        clean = mo.remove_ocular(plain.raw)
    assert np.array_equal(clean.get_data(), plain.raw.get_data())
    assert "eye activity is left" in mo.assess(plain.raw, clean).reasons[0]


def test_another_reference_order_or_fewer_epochs(plain):
    other = plain.truth.copy().set_eeg_reference().reorder_channels(plain.raw.ch_names[::-1])
    assert mo.assess(plain.raw, other).verdict == "good"
    before, after = (mne.make_fixed_length_epochs(x, 3) for x in plain[:2])
    assert mo.assess(before, after.load_data().drop([2, 7])).verdict == "good"
    assert mo.assess(before, before).verdict == "check"


def test_unloaded_data_in_pieces_give_the_same(plain, tmp_path, monkeypatch):
    whole, lazy = mo.assess(*plain[:2]), []
    for name, raw in zip("ab", plain):
        raw.save(tmp_path / f"{name}_raw.fif", fmt="double")
        lazy.append(mne.io.read_raw(tmp_path / f"{name}_raw.fif"))
    monkeypatch.setattr("mne_ocular._data.samples.BLOCK_VALUES", 1)
    check = mo.assess(*lazy)
    assert not any(raw.preload for raw in lazy)
    assert check.blink_left == pytest.approx(whole.blink_left, rel=1e-3)
    assert check.change_between_events == pytest.approx(whole.change_between_events, rel=1e-3)


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda raw: raw.crop(1), "Crop and epoch both alike"),
        (lambda raw: raw.resample(100), "Resample both alike"),
        (lambda raw: raw.drop_channels("Cz"), "lack the channels Cz"),
    ],
)
def test_versions_that_do_not_match(plain, spoil, message):
    with pytest.raises(ValueError, match=message):
        mo.assess(plain.raw, spoil(plain.truth.copy()))


@pytest.mark.parametrize("volts", [0, 20e-6, 60e-6])
@pytest.mark.parametrize("as_epochs", [False, True])
def test_a_glance_that_stays_in_the_averages(volts, as_epochs):
    run = task()
    versions = run.plus(run.glances(60e-6)), run.plus(run.glances(volts), brain_only=True)
    if as_epochs:
        versions = [mne.Epochs(x, tmin=-0.3, tmax=1, preload=True) for x in versions]
    check = mo.assess(*versions)
    # Left less right doubles it.
    expected = 2 * volts * np.abs(run.sideways - run.sideways.mean()).max()
    assert check.eyes_in_averages == pytest.approx(expected, rel=0.3, abs=1e-6)
    assert check.verdict == ("check" if volts else "good")
    told = [re.search(r"left minus right .* at F[78] around 0\.[2-7]", x) for x in check.reasons]
    assert any(told) == bool(volts)
    axes = next(x for x in check.plot(show=False).axes if "minus" in x.get_title())
    before, after = (np.abs(line.get_ydata()).max() for line in axes.lines[:2])
    assert after / before == pytest.approx(volts / 60e-6, abs=0.15)


@pytest.mark.parametrize("centre", ["Fz", "C3", "Pz"])
def test_a_brain_response_is_not_taken_for_the_eyes(centre):
    run = task()
    response = 15e-6 * np.outer(run.bump(centre), run.train(np.hanning(64), signs=(1, 0)))
    check = mo.assess(run.plus(response), run.plus(response, brain_only=True))
    assert (check.verdict, check.eyes_in_averages) == ("good", 0)


def test_blinks_do_not_hide_a_glance_in_data_that_were_not_cleaned():
    raw = (run := task()).plus(run.glances(20e-6))
    blinking = mo.simulate_eeg(120, sfreq=128, eog=False, blink_rate=40, saccade_rate=0, rng=3)
    raw._data += 4 * (blinking.raw.get_data() - blinking.truth.get_data())
    assert mo.assess(raw, raw).eyes_in_averages > 5e-6


def test_averages_ignore_offsets_and_trials_that_are_cut():
    run = task()
    offsets = np.linspace(-0.02, 0.02, 19)[:, None]
    before, after = (run.plus(offsets, brain_only=x) for x in (False, True))
    before.annotations.append(np.arange(5, 110, 9), 0.5, "BAD_movement")
    assert mo.assess(before, after).eyes_in_averages < 1e-6


def test_without_events_there_are_no_averages(plain):
    windows = (mne.make_fixed_length_epochs(x, 3) for x in plain[:2])
    for check in (mo.assess(*plain[:2]), mo.assess(*windows)):
        assert np.isnan(check.eyes_in_averages)
        assert "averages" not in repr(check)


def test_a_held_gaze_that_was_removed_is_no_reason_to_check(plain):
    rng, run = np.random.default_rng(0), task()
    spots = np.searchsorted(np.cumsum(rng.uniform(1, 6, 60)), plain.raw.times)
    gaze = np.outer(run.sideways, 200e-6 * gaussian_filter1d(rng.normal(size=60)[spots], 1.5))
    assert (
        mo.assess(with_data(plain.raw, plain.raw.get_data() + gaze), plain.truth).verdict == "good"
    )


def test_a_faulty_reference_channel_is_a_reason_and_the_report_is_truthful(plain):
    raw = plain.truth.copy()
    raw["Fp1", 3000:] = 0
    with mne.use_log_level("error"):
        model = mo.OcularWiener().fit(raw)
        (reason,) = mo.assess(raw, model.transform(raw)).reasons
        text = mo.add_to_report(mne.Report(), model, raw).html[0]
    assert reason.startswith("Fp1 should show the eyes")
    assert reason in text
    assert "none were removed" in text
    assert "artifacts were removed" not in text


def test_each_reason_ends_with_a_remedy(plain):
    raw, truth, _ = plain
    lost, rolled = truth.copy(), with_data(raw, np.roll(raw.get_data(), 9, axis=0))
    lost["Fp1"], lost["O2", 500:510] = 0, np.nan
    sharp = [with_data(raw, x.get_data() + discharges(raw, 40, 46)) for x in (raw, truth)]
    run = task()
    glancing = run.plus(run.glances(60e-6)), run.plus(run.glances(30e-6), brain_only=True)
    pairs = [(raw, raw), (raw, lost), (rolled, rolled), glancing, *((x, truth) for x in sharp)]
    reasons = [reason for pair in pairs for reason in mo.assess(*pair).reasons]
    assert len({reason[:12] for reason in reasons}) >= 6
    for reason in reasons:
        assert re.search(r"\. (Mark|Use|Clean|Reject|Correct|To spare it,) [^.]*\.$", reason)


@pytest.mark.parametrize("l_freq", [4, 8])
@pytest.mark.parametrize("seconds", [2, 60])
def test_band_passed_arrays_are_told_of_their_filter(plain, l_freq, seconds):
    bursts = np.outer(task().bump("Pz"), plain.raw.times % 4 < 0.3)
    data = plain.truth.get_data() + 2e-4 * bursts * np.sin(2 * np.pi * 9 * plain.raw.times)
    raw = with_data(plain.raw, mne.filter.filter_data(data, 128, l_freq, 30))
    epochs = mne.make_fixed_length_epochs(raw, seconds, preload=True)
    words = " ".join(mo.OcularWiener().fit(epochs, verbose="error").warnings_)
    words += " ".join(mo.assess(epochs, epochs).reasons)
    assert "high-passed" in words and "swapped" not in words
    unfiltered = with_data(plain.raw, data)
    assert "high-passed" not in " ".join(mo.assess(unfiltered, unfiltered).reasons)
