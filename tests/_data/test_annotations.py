"""From annotations and events to samples. The expected numbers are worked out by hand."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_ocular._checking.task import task_of
from mne_ocular._data.screening import screen
from mne_ocular._data.spans import usable_spans, without

NAMES = ["Fp1", "Cz", "O1"]


def recording(*annotations, first_samp=0, date=None):
    """Make 30 s at 100 Hz. Each annotation is (seconds from the first sample, duration, ...)."""
    data = 1e-5 * np.random.default_rng(0).standard_normal((3, 3000))
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 100, "eeg"), first_samp).set_meas_date(date)
    for onset, duration, label, *names in annotations:
        raw.annotations.append(onset + raw.first_time, duration, label, [names])
    return raw


@pytest.fixture(autouse=True)
def _without_decimation(monkeypatch):
    monkeypatch.setattr("mne_ocular._data.recording.chunk_length", lambda sfreq: 16)
    monkeypatch.setattr("mne_ocular._data.chunks.chunk_length", lambda sfreq: 16)


def conditions(inst):
    return {condition.name: condition for condition in task_of(screen(inst)).groups[0]}


@pytest.mark.parametrize("label", ["BAD_move", "bad_move", "Bad Interval/x", "BAD"])
@pytest.mark.parametrize("first_samp, date", [(0, None), (777, None), (777, 1e9)])
def test_a_bad_span_in_any_case_is_left_out(label, first_samp, date):
    raw = recording((2, 1.5, label), (9, 1, "not bad"), first_samp=first_samp, date=date)
    assert usable_spans(raw, NAMES, NAMES) == ([(0, 0, 200), (0, 350, 3000)], [])


@pytest.mark.parametrize("label", ["EDGE boundary", "edge", "New Segment/", "boundary"])
def test_a_boundary_cuts_and_takes_no_samples(label):
    assert usable_spans(recording((2, 5, label)), NAMES, NAMES)[0] == [(0, 0, 200), (0, 200, 3000)]


def test_a_span_of_some_channels_is_a_gap_only_if_they_are_all_the_targets():
    raw = recording((2, 1, "BAD_", "Cz", "O1"))
    assert usable_spans(raw, NAMES, NAMES) == ([(0, 0, 3000)], [(k, (0, 200, 300)) for k in (1, 2)])
    assert usable_spans(raw, ["Cz"], NAMES) == ([(0, 0, 200), (0, 300, 3000)], [])


def test_gaps_may_overlap_and_belong_to_one_epoch():
    gaps = [(0, 4, 9), (0, 2, 6), (0, 5, 7), (1, 8, 30)]
    assert without([(0, 0, 10), (1, 0, 10)], gaps) == [(0, 0, 2), (0, 9, 10), (1, 0, 8)]


@pytest.mark.parametrize(
    "label",
    ["blink", "Comment/Blink", "BAD_blink", "bad_x", "saccade", "EOG", "EDGE boundary"],
)
def test_marks_of_the_eyes_and_of_bad_data_are_no_task(label):
    marks = [(t, 0, "cue" if t < 15 else label) for t in range(2, 28, 2)]
    assert list(conditions(recording(*marks))) == ["cue"]


@pytest.mark.parametrize("label", ["prosaccade", "attentional_blink", "saccade/left", "geography"])
def test_a_condition_may_have_the_eyes_in_its_name(label):
    assert list(conditions(recording(*((t, 0, label) for t in range(2, 28, 3))))) == [label]


@pytest.mark.parametrize("source", ["annotations", "stim"])
def test_trials_begin_at_their_events_and_end_at_the_next(source):
    onsets = np.arange(200, 2800, 300)
    events = np.c_[onsets + 777, 0 * onsets, 0 * onsets + 4]
    cues = [(at / 100, 0, "4") for at in onsets] if source == "annotations" else []
    raw = recording(*cues, first_samp=777)
    if source == "stim":
        stim = mne.io.RawArray(np.zeros((1, 3000)), mne.create_info(["STI"], 100, "stim"), 777)
        raw.add_channels([stim], force_update_info=True).add_events(events, "STI")
    (condition,) = conditions(raw).values()
    assert_array_equal(condition.onsets, onsets)
    assert_array_equal(condition.lags, np.arange(-50, 280))


def test_conditions_need_five_trials_or_are_pooled():
    labels = "a" * 5 + "b" * 4 + "c"
    found = conditions(recording(*((2 * k + 2, 0, label) for k, label in enumerate(labels))))
    assert {name: len(each.onsets) for name, each in found.items()} == {"a": 5, "other events": 5}
    assert conditions(recording(*((t, 0, "b") for t in (2, 5, 9, 14)))) == {}


def test_only_even_epochs_that_begin_at_their_event_are_mere_windows():
    raw = recording()
    even, uneven = (np.c_[[200, 400, 800, 1000, last], [0] * 5, [1] * 5] for last in (1200, 1330))
    found = [
        not conditions(mne.Epochs(raw, events, tmin=tmin, tmax=1, baseline=None))
        for events, tmin in ((even, 0), (even, -0.2), (uneven, 0))
    ]
    assert found == [True, False, False]


def test_the_trial_of_an_epoch_is_the_epoch():
    events = np.c_[np.arange(200, 2800, 400), [0] * 7, [3] * 7]
    epochs = mne.Epochs(recording(), events, dict(go=3), tmin=-0.5, tmax=2.49, preload=True)
    condition = conditions(epochs)["go"]
    assert_array_equal(condition.onsets, 304 * np.arange(7))  # in whole chunks
    assert_array_equal(condition.lags, np.arange(300))


def test_codes_that_were_edited_in_the_epochs_are_conditions():
    events = np.c_[np.arange(200, 2600, 200), [0] * 12, [3] * 12]
    epochs = mne.Epochs(recording(), events, dict(go=3), preload=True)
    epochs.events[::2, 2] = 7
    assert {name: len(each.onsets) for name, each in conditions(epochs).items()} == {
        "7": 6,
        "go": 6,
    }
