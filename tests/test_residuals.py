"""The eyes in each contrast, against glances of a known size."""

import re
import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import with_data
from scipy.ndimage import gaussian_filter1d
from tasks import SFREQ, task

import mne_ocular as mo


def peak(run):
    """The size of a look of 1 V between F7 and F8, at its largest channel."""
    return np.abs(run.sideways - run.sideways.mean()).max()


def row(check, contrast):
    return check.residuals.set_index("contrast").loc[contrast]


def versions(run, eyes, share):
    return run.plus(eyes), run.plus(share * eyes, brain_only=True)


def with_a_code_for_each_item(raw):
    marks = raw.annotations
    return raw.copy().set_annotations(mne.Annotations(marks.onset, 0, list(map(str, marks.onset))))


@pytest.mark.parametrize("share", [0.4, 0, -0.3])
def test_before_and_after_are_the_glance_and_its_rest(share):
    run = task()
    check = mo.assess(*versions(run, run.glances(60e-6), share))
    assert set(check.residuals["contrast"]) == {"left", "right", "left minus right"}
    found = row(check, "left minus right")
    assert found["before"] == pytest.approx(120e-6 * peak(run), rel=0.25)
    assert found["after"] / found["before"] == pytest.approx(share, abs=0.05)
    assert (found["within_noise"], check.verdict == "good") == (share == 0, share == 0)
    assert found["channel"] in ("F7", "F8") and 0.2 < found["time"] < 0.7
    assert found["after"] != 0
    assert ("within the noise" in repr(check)) == (share == 0)


def test_the_standard_error_is_the_scatter_between_recordings():
    run, found = task(), []
    before = run.plus(glances := run.glances(100e-6), brain_only=True)
    for shift in range(1, 25):
        after = with_data(before, np.roll(before.get_data() - glances, 613 * shift, axis=1))
        found.append(row(mo.assess(before, after), "left minus right"))
    found = pd.DataFrame(found)
    assert 0.6 < found["after"].std() / found["standard_error"].mean() < 1.6
    assert found["within_noise"].mean() > 0.9


def test_a_code_for_each_item_is_said_and_events_mend_it():
    run = task()
    before, after = versions(run, run.glances(30e-6), 0.37)
    events = mne.events_from_annotations(before)
    before, after = with_a_code_for_each_item(before), with_a_code_for_each_item(after)
    check = mo.assess(before, after)
    assert np.isnan(check.eyes_in_averages) and check.verdict == "check"
    assert "No contrast could be judged among 76 events with 76 codes" in check.reasons[-1]
    assert "not judged" in repr(check)
    assert "left minus right" in " ".join(mo.assess(before, after, events=events).reasons)
    assert "1 minus 2" in " ".join(mo.assess(before, after, events=events[0]).reasons)


def test_a_few_notes_are_no_reason_to_check_but_are_not_called_judged(minute):
    marks = mne.Annotations([5, 20, 40], 0, ["talks", "drowsy", "talks"])
    check = mo.assess(minute.raw.copy().set_annotations(marks), minute.truth)
    assert (check.verdict, check.residuals.empty) == ("good", True)
    assert "No contrast could be judged among 3 events" in repr(check)
    assert "among 3 events" in repr(mo.assess(*[minute.raw.copy().set_annotations(marks)] * 2))
    assert "judged among" not in repr(
        mo.assess(*[minute.raw.copy().set_annotations(marks[0:1])] * 2)
    )
    few = np.array([[1000, 0, 1], [4000, 0, 2]])
    assert mo.assess(minute.raw, minute.truth, events=few).verdict == "check"


def test_too_few_positions_are_said():
    pair = (x.copy().pick(["Fp1", "Fp2", "F7", "F8"]) for x in (task().raw, task().truth))
    assert "5 EEG channels with positions" in repr(mo.assess(*pair))


def test_events_count_from_the_first_sample_of_the_file():
    run = task()
    before, after = (x.crop(11) for x in versions(run, run.glances(60e-6), 0.4))
    given = mo.assess(before, after, events=mne.events_from_annotations(before))
    pd.testing.assert_frame_equal(given.residuals, mo.assess(before, after).residuals)


@pytest.mark.parametrize("share", [0.4, 0])
@pytest.mark.parametrize("lag", [0, 0.6])
def test_a_gaze_that_follows_loudness_with_a_lag(lag, share):
    run = task()
    loudness = gaussian_filter1d(np.random.default_rng(0).normal(size=run.raw.n_times), 8)
    gaze = 20e-6 * np.roll(loudness / loudness.std(), round(lag * SFREQ))
    pair = (x.set_annotations(None) for x in versions(run, np.outer(run.sideways, gaze), share))
    check = mo.assess(*pair, predictors=dict(loudness=70 + 9 * loudness))
    (found,) = check.residuals.itertuples()
    assert (found.contrast, found.time) == ("loudness", pytest.approx(lag, abs=0.05))
    assert found.before == pytest.approx(20e-6 * peak(run), rel=0.3)
    assert found.after / found.before == pytest.approx(share, abs=0.07)
    assert ("effect of loudness" in " ".join(check.reasons)) == bool(share)
    assert ("linear_below=5" in " ".join(check.reasons)) == bool(share)


def test_only_the_reason_of_a_predictor_names_the_crossover():
    run = task()
    loudness = gaussian_filter1d(np.random.default_rng(0).normal(size=run.raw.n_times), 8)
    eyes = run.glances(80e-6) + 25e-6 * np.outer(run.sideways, loudness / loudness.std())
    check = mo.assess(*versions(run, eyes, 0.5), predictors=dict(loudness=loudness))
    average, effect = (text for text in check.reasons if "pass for an effect" in text)
    assert "average of left minus right" in average and "linear_below" not in average
    assert "effect of loudness" in effect and "linear_below=5" in effect


@pytest.fixture(scope="module")
def graded():
    """Epochs of one code, whose glances grow with a column of the metadata."""
    run = task()
    onsets = np.sort(np.hstack(list(run.onsets.values())))
    metadata = pd.DataFrame(dict(angle=np.random.default_rng(0).normal(size=len(onsets))))
    metadata["side"] = np.where(metadata["angle"] > 0, "R", "L")
    pulses = np.bincount(onsets + 25, metadata["angle"], run.raw.n_times)
    gaze = 50e-6 * gaussian_filter1d(np.convolve(pulses, np.ones(64))[: len(pulses)], 1)
    raws, events = versions(run, np.outer(run.sideways, gaze), 0.4), np.c_[onsets, [[0, 1]] * 76]
    epochs = [mne.Epochs(x, events, tmax=1, metadata=metadata, preload=True) for x in raws]
    return raws, events, epochs, 50e-6 * metadata["angle"].std() * peak(run)


@pytest.mark.parametrize("form", ["epochs", "dropped", "counted after", "raw", "missing"])
def test_a_column_of_the_metadata(graded, form):
    raws, events, (before, after), size = graded
    if form in ("dropped", "counted after"):
        after = after.copy().drop([3, 40, 41])
    columns = (after if form == "counted after" else before).metadata.copy()
    if form == "missing":
        columns.iloc[::7] = None
    if form == "raw":
        check = mo.assess(*raws, events=events, predictors=columns)
    else:
        check = mo.assess(before, after, predictors=columns)
    assert row(check, "angle")["before"] == pytest.approx(size, rel=0.3)
    for contrast in ("angle", "side=L minus side=R"):
        found = row(check, contrast)
        assert found["after"] / found["before"] == pytest.approx(0.4, abs=0.08)
        assert not found["within_noise"]
    assert check.plot(show=False).axes


def test_a_predictor_of_words_names_the_crossover_too(graded):
    before, after = graded[2]
    check = mo.assess(before, after, predictors=before.metadata[["side"]])
    assert "linear_below=5" in " ".join(check.reasons)


def test_events_give_epochs_new_codes(graded):
    _, events, epochs, _ = graded
    events = np.c_[events[:, :2], 1 + (epochs[0].metadata["angle"] > 0)]
    assert mo.assess(*epochs, events=events[::-1]).residuals["contrast"][0] == "1 minus 2"


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(predictors=dict(a=np.arange(7))), "has the shape"),
        (dict(predictors=dict(a=np.ones(12000))), "does not vary"),
        (dict(predictors=np.ones(12000)), "dict of names"),
        (dict(events=[1, 2, 3]), "events must be"),
        (dict(events=np.array([[10**6, 0, 1]])), "None of the events"),
    ],
)
def test_events_and_predictors_that_do_not_fit(minute, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mo.assess(minute.raw, minute.truth, **options)


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_few_small_blinks_are_measured_without_their_eeg(share):
    checks, options = [], dict(sfreq=128, eog=False, blink_rate=4, saccade_rate=0)
    for seed in range(8):
        raw, truth, _ = mo.simulate_eeg(60, rng=seed, **options)
        blinks = 0.5 * (raw.get_data() - truth.get_data())
        versions = (with_data(raw, truth.get_data() + k * blinks) for k in (1, share))
        checks.append(mo.assess(*versions))
    assert np.mean([check.blink_left for check in checks]) == pytest.approx(share, abs=0.15)
    assert {check.verdict for check in checks} == {"check" if share else "good"}


def with_stim(raw, **channels):
    info = mne.create_info(list(channels), SFREQ, "stim")
    stims = mne.io.RawArray(np.array(list(channels.values()), float), info)
    return raw.copy().add_channels([stims], force_update_info=True)


@pytest.mark.parametrize("form", ["whole numbers", "volts"])
def test_a_photodiode_gives_no_conditions(form):
    run = task()
    before, after = versions(run, run.glances(30e-6), 0.4)
    noise = np.random.default_rng(0).normal(0, 3, before.n_times)
    light = 500 + run.train(np.full(30, 2000), signs=(1, 1)) + noise
    check = mo.assess(
        with_stim(before, PHOTO=light / 500 if form == "volts" else light.round()), after
    )
    pd.testing.assert_frame_equal(check.residuals, mo.assess(before, after).residuals)
    assert check.verdict == "check" and "No conditions were taken from PHOTO" in repr(check)


def test_a_busy_stim_channel_does_not_crowd_out_the_task():
    run = task()
    before, after = versions(run, run.glances(30e-6), 0.4)
    frames = np.arange(before.n_times)
    codes = np.where(frames % 8, 0, 1 + frames // 8 % 30)  # 64 trials of each
    check = mo.assess(with_stim(before, FRAMES=codes), after)
    assert "average of left minus right" in " ".join(check.reasons)


def test_a_predictor_that_is_named_like_a_condition_has_its_own_row():
    run = task()
    pair = versions(run, run.glances(60e-6), 0.4)
    values = gaussian_filter1d(np.random.default_rng(0).normal(size=run.raw.n_times), 8)
    named, plain = (mo.assess(*pair, predictors={name: values}) for name in ("left", "loudness"))
    assert row(named, "left").equals(row(plain, "left"))
    assert row(named, "left (predictor)").tolist() == row(plain, "loudness").tolist()


def test_epochs_are_paired_by_their_events(graded):
    raws, events, (before, after), _ = graded
    kept = np.delete(np.arange(len(events)), [2, 10, 30])
    wanted = mo.assess(before[kept], after[kept]).residuals
    for pair in (
        (before, after[kept[::-1]]),
        (before.copy().drop([2]), after.copy().drop([10, 30])),
        (before[kept], mne.EpochsArray(after[kept].get_data(), after.info)),
    ):
        pd.testing.assert_frame_equal(mo.assess(*pair).residuals, wanted)
    for other in (
        mne.Epochs(raws[1], events[kept], tmax=1),
        mne.Epochs(raws[1], events + np.array([9, 0, 0]), tmax=1),
        mne.EpochsArray(after[kept].get_data(), after.info),
    ):
        with pytest.raises(ValueError, match="made from different events"):
            mo.assess(before, other)
    arrays = (mne.EpochsArray(x.get_data(), x.info) for x in (before, after[kept]))
    with pytest.raises(ValueError, match="made from different events"):
        mo.assess(*arrays)  # whose events only count them
    with pytest.raises(ValueError, match="Cut both alike"):
        mo.assess(before, mne.Epochs(raws[1], events, tmin=-0.45, tmax=0.75))


def test_many_events_cost_little_memory():
    run, peaks = task(), []
    for step in (100, 2):
        samples = np.arange(100, run.raw.n_times - 700, step)
        events = np.c_[samples, 0 * samples, 1 + np.arange(len(samples)) % 2]
        tracemalloc.start()
        mo.assess(run.raw, run.truth, events=events)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 3000 * len(events)


def test_the_report_explains_its_numbers():
    run = task()
    raw = run.plus(run.glances(60e-6))
    page = " ".join(mo.add_to_report(mne.Report(), mo.OcularWiener().fit(raw), raw).html)
    assert "even a perfect cleaning has some" in page
    assert re.search(
        r"left minus right&quot; held \d+\.\d uV of the eyes before the cleaning", page
    )
    assert "<th>Before (µV)</th>" in page and "text-align: right" not in page
