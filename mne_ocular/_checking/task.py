"""The task of a recording: its conditions, and the predictors that the user gives.

Times count the columns of the recording's array.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from .._data.recording import Recording
from .._data.samples import Samples
from .._data.spans import count_epochs, count_times, is_boundary
from .._eyes.filters import LEAST_FOR_FIXED
from .._messages import counted, listed
from .._parameters import check_events

# Marks of the eyes are no conditions, but "prosaccade" is one. BrainVision adds "Comment/".
_NO_TASK = re.compile(r"(comment/)?(bad.*|ocular(_.*)?|blink|saccade|closure|eog)", re.IGNORECASE)
LEAST_TRIALS = 5  # of a condition; fewer do not show the noise of their average
_MOST_CONDITIONS = 24  # each two are compared, which costs the square of this
TRIAL_SECONDS = (-0.5, 1.3, 4.8)  # the start of a trial in a Raw, and its earliest and latest end
_BEFORE_NEXT = 0.2  # seconds by which a trial ends before the next event
_MANY_EVENTS = 20  # so many are a task, and not a technician's notes
_MOST_CHANGES = 50  # in a second; a stim channel with more is analog, as a photodiode is
POOLED = "other events"


@dataclass(frozen=True)
class Condition:
    """The ``onsets`` of some trials, and the ``lags`` from an onset that belong to its trial.

    With ``values``, it stands for the slope of the trials on those, and not for their average.
    """

    name: str
    onsets: np.ndarray
    lags: np.ndarray
    values: np.ndarray | None = None


@dataclass(frozen=True)
class Task:
    """What is to be judged. The conditions within each of the ``groups`` are compared in pairs.

    The first group has those of the events. ``signals`` are the ``predictors`` that have a value
    for each sample. ``gaps`` say what cannot be judged, and ``has_gap`` whether that matters.
    """

    groups: list[list[Condition]]
    signals: dict[str, np.ndarray]
    predictors: list[str]
    gaps: list[str]
    has_gap: bool


def _are_windows(inst: Any) -> bool:
    """Say whether epochs are of one kind, evenly spaced and begin at their event, as at rest."""
    if not isinstance(inst, mne.BaseEpochs) or np.ptp(inst.events[:, 2]) or inst.times[0] != 0:
        return False
    # Some may have been dropped, and their spacing need not be a whole number of samples.
    gaps = np.abs(np.diff(inst.events[:, 0]))
    steps = np.round(gaps / max(1, min(gaps, default=1)))
    return bool(np.all(np.abs(gaps - steps * gaps.sum() / max(1, steps.sum())) <= 1))


class _Mark(NamedTuple):
    """An event. Its ``origin`` names the stim channel that it comes from, if any."""

    label: str | None
    epoch: int
    sample: int
    origin: str = ""


def _triggers(recording: Recording) -> tuple[list[_Mark], list[str]]:
    """Return the triggers of a Raw, and the stim channels that are analog and so have none."""
    inst, size = recording.inst, recording.samples.block_size
    stims = [n for n, kind in zip(inst.ch_names, inst.get_channel_types()) if kind == "stim"]
    if not stims:
        return [], []
    samples = Samples(inst, stims, recording.layout.targets)
    allowed = np.full(len(stims), _MOST_CHANGES * recording.n_times / recording.sfreq)
    rises = []
    for epoch, start, stop in recording.segments:
        for first in range(start, stop, size):
            codes = samples(epoch, first, min(first + size + 1, stop))
            steps = np.diff(codes)
            allowed -= np.count_nonzero(steps, axis=1)
            rows, at = np.nonzero((steps >= 1) & (allowed[:, None] >= 0))
            rises.append(np.c_[rows, first + at + 1, np.round(codes[rows, at + 1])].astype(int))
    found = np.vstack(rises)
    marks = [
        _Mark(f"{stims[row]} {code}", 0, sample, stims[row])
        for row, sample, code in found[allowed[found[:, 0]] >= 0].tolist()
    ]
    return marks, list(compress(stims, allowed < 0))


def checked_events(events: Any) -> tuple[np.ndarray, dict[int, str]]:
    """Return MNE's array of events, and the names of its codes if they came with it."""
    is_pair = isinstance(events, tuple) and len(events) == 2 and isinstance(events[1], Mapping)
    events, event_id = events if is_pair else (events, {})
    check_events(events)
    return np.asarray(events), {code: str(name) for name, code in event_id.items()}


def _events(recording: Recording, events: Any) -> tuple[list[_Mark], list[str]]:
    """Return the events, and any analog stim channels. An epoch's event is its first sample."""
    inst = recording.inst
    if isinstance(inst, mne.BaseEpochs):
        given, names = checked_events((inst.events, inst.event_id) if events is None else events)
        labels = {sample: names.get(code, str(code)) for sample, _, code in given.tolist()}
        return [_Mark(labels.get(at), k, 0) for k, at in enumerate(inst.events[:, 0].tolist())], []
    if events is not None:
        given, names = checked_events(events)
        first = inst.first_samp
        return [_Mark(names.get(c, str(c)), 0, at - first) for at, _, c in given.tolist()], []
    samples = np.round((inst.annotations.onset - inst.first_time) * recording.sfreq).astype(int)
    marks, analog = _triggers(recording)
    for label, sample in zip(map(str, inst.annotations.description), samples.tolist()):
        if not (_NO_TASK.fullmatch(label) or is_boundary(label)):
            marks.append(_Mark(label, 0, sample))
    return marks, analog


def _trials(recording: Recording, marks: list[_Mark]) -> pd.DataFrame:
    """Return the label and the onset of each event, and the start and the stop of its segment.

    The index counts all events, or all epochs. Those outside the segments have no row.
    """
    onsets = np.array([recording.column_of(mark.epoch, mark.sample) for mark in marks], int)
    starts, stops = np.transpose([(own.start, own.stop) for own in recording.columns])
    k = np.searchsorted(starts, onsets, "right") - 1
    table = pd.DataFrame(marks, columns=_Mark._fields)[["label", "origin"]]
    return table.assign(onset=onsets, start=starts[k], stop=stops[k])[onsets >= 0].dropna()


def _condition(
    name: str, trials: pd.DataFrame, every: np.ndarray, recording: Recording
) -> list[Condition]:
    """Make a condition of the whole trials, if there are enough. ``every`` has all onsets."""
    trials, inst = trials.drop_duplicates("onset"), recording.inst
    rate = recording.sfreq / recording.step
    if len(trials) < LEAST_TRIALS:
        return []
    if isinstance(inst, mne.BaseEpochs):
        lags = np.arange(int(np.ceil(count_times(inst) / recording.step)))
    else:  # a trial lasts until about the next event
        gaps = np.r_[every, np.inf][np.searchsorted(every, trials.onset, "right")] - trials.onset
        last = np.clip(np.median(gaps) / rate - _BEFORE_NEXT, *TRIAL_SECONDS[1:])
        lags = np.arange(round(TRIAL_SECONDS[0] * rate), round(last * rate))
    whole = trials[
        (trials.onset + lags[0] >= trials.start) & (trials.onset + lags[-1] < trials.stop)
    ]
    values = whole["value"].to_numpy(float) if "value" in whole else None
    is_enough = len(whole) >= LEAST_TRIALS and (values is None or np.ptp(values) > 0)
    return [Condition(name, whole.onset.to_numpy(int), lags, values)] if is_enough else []


def _by_label(trials: pd.DataFrame, every: np.ndarray, recording: Recording) -> list[Condition]:
    """Make a condition of each label with enough trials, and pool the other trials."""
    counts = trials.value_counts(["origin", "label"])
    # The origins take turns, so that one busy channel cannot crowd the task out.
    turns = counts[counts >= LEAST_TRIALS].groupby("origin").cumcount()
    labels = sorted(label for _, label in turns.sort_values(kind="stable").index[:_MOST_CONDITIONS])
    groups = {label: trials[trials.label == label] for label in labels}
    groups[POOLED] = trials[~trials.label.isin(labels)]
    return [c for name, own in groups.items() for c in _condition(name, own, every, recording)]


def _signal(recording: Recording, values: np.ndarray) -> np.ndarray:
    """Bring a predictor (epochs, samples) to the recording's array, without each segment's mean."""
    is_finite = np.isfinite(values)
    values = np.where(is_finite, values - values[is_finite].mean(), 0)
    values /= np.abs(values).max()  # any unit fits single precision then
    lowered = recording.lowered(lambda epoch, start, stop: values[epoch, None, start:stop])
    return recording.without_means(lowered)[0].astype(float)


def checked_predictors(predictors: Any, inst: Any, events: Any) -> dict[str, np.ndarray]:
    """Return each predictor as one value for each trial, or as an array (epochs, samples)."""
    if predictors is None:
        return {}
    if not isinstance(predictors, Mapping | pd.DataFrame):
        raise TypeError(
            "predictors must be a dict of names and arrays, or a DataFrame such as "
            f"epochs.metadata[['rt']], got {type(predictors).__name__}."
        )
    checked, shape = {}, (count_epochs(inst), count_times(inst))
    n_trials = len(inst.events) if isinstance(inst, mne.BaseEpochs) else None
    n_trials = n_trials or (None if events is None else len(checked_events(events)[0]))
    for name, given in predictors.items():
        values = np.asarray(given)
        if values.shape == (n_trials,):
            checked[str(name)] = values
        elif np.atleast_2d(values).shape == shape and values.dtype.kind in "biuf":
            checked[str(name)] = np.atleast_2d(values).astype(float)
        else:
            trials = "each event in events=" if n_trials is None else f"each of {n_trials} trials"
            raise ValueError(
                f"The predictor {name!r} has the shape {values.shape}. It needs a value for "
                f"{trials}, or a number for each sample, with the shape {shape[shape[0] == 1 :]}."
            )
        if pd.Series(values.ravel()).replace([np.inf, -np.inf], np.nan).nunique() < 2:
            raise ValueError(f"The predictor {name!r} does not vary. Leave it out.")
    return checked


def task_of(
    recording: Recording,
    events: Any = None,
    predictors: Mapping[str, np.ndarray] | None = None,
) -> Task:
    """Return the task in the events or else the annotations, the stim channels or the epochs."""
    inst, predictors = recording.inst, predictors or {}
    if isinstance(inst, mne.Evoked):
        return Task([[]], {}, [], [], False)
    marks, analog = _events(recording, events)
    trials, signals, gaps = _trials(recording, marks), {}, []
    if events is not None and trials.empty:
        raise ValueError("None of the events lies within the data. Count them as MNE does.")
    every = np.unique(trials.onset)
    # A lone mark, as at the start of a recording, is no task.
    is_rest = events is None and (len(trials) == 1 or _are_windows(inst))
    groups = [[] if is_rest else _by_label(trials, every, recording)]
    # A predictor that is named like a condition would take its row.
    taken = {POOLED, *(label.split("=")[0] for label in set(trials.label))}
    predictors = {f"{n} (predictor)" if n in taken else n: x for n, x in predictors.items()}
    for name, values in predictors.items():
        if values.ndim == 2:
            signals[name] = _signal(recording, values)
            continue
        column = pd.Series(values).infer_objects().replace([np.inf, -np.inf], np.nan).dropna()
        own = trials.join(column.rename("value"), how="inner")
        if column.dtype.kind in "iuf":
            groups.append(_condition(name, own, every, recording))
        else:  # words, or True and False, divide the trials as codes do
            own = own.assign(label=[f"{name}={value}" for value in own.pop("value")])
            groups.append([c for c in _by_label(own, every, recording) if c.name != POOLED])
        if not groups[-1]:
            gaps.append(
                f"The predictor {name} could not be judged, as too few trials share a value. Give "
                f"it as numbers, or in groups of {LEAST_TRIALS} trials or more."
            )
    if (any(groups) or signals) and recording.head.located.sum() < LEAST_FOR_FIXED:
        gap = (
            f"No contrast could be judged without {LEAST_FOR_FIXED} EEG channels with positions. "
            "Set a montage, or else look at your averages near the eyes."
        )
        return Task([groups[0]], {}, [], [gap], events is not None or bool(predictors))
    has_gap, judged = bool(gaps), [each.name for each in groups[0] if each.name != POOLED]
    rare = trials[~trials.label.isin(judged)]
    is_task = len(rare) >= max(_MANY_EVENTS, len(trials) / 3) and not predictors
    if not is_rest and len(rare) and (is_task or not (judged or predictors)):
        gaps.append(
            f"No contrast could be judged among {counted(len(rare), 'event')} with "
            f"{counted(rare.label.nunique(), 'code')}, as a code needs {LEAST_TRIALS} whole trials "
            f"and only {_MOST_CONDITIONS} codes are compared. Give assess the conditions of your "
            "analysis with events= or predictors=."
        )
        has_gap |= is_task or events is not None
    if analog:
        gaps.append(
            f"No conditions were taken from {listed(analog)}, which changes too often to hold "
            "triggers. If it holds your task, give assess the events with events=."
        )
    return Task(groups, signals, list(predictors), gaps, has_gap)
