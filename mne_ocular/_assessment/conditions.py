"""The conditions of a task, from the annotations, the stim channels or the epochs' events."""

import re
from collections import defaultdict
from typing import Any

import mne
import numpy as np

from .._math.averages.trials import Condition
from .._recording.annotations import count_times, first_times, is_boundary
from .._recording.recording import Recording
from .._recording.stored import StoredData

# Marks of the eyes are no conditions, but "prosaccade" is one. BrainVision adds "Comment/".
_NO_TASK = re.compile(r"(comment/)?(bad.*|ocular(_.*)?|blink|saccade|closure|eog)", re.IGNORECASE)
_LEAST_TRIALS = 5  # of a condition; fewer do not show the noise of their average
_MOST_CONDITIONS = 24  # each two are compared, which costs the square of this
_TRIAL_SECONDS = (-0.5, 1.3, 4.8)  # the start of a trial in a Raw, and its earliest and latest end
_BEFORE_NEXT = 0.2  # seconds by which a trial ends before the next event


def _are_windows(inst: Any) -> bool:
    """Say whether epochs are of one kind, evenly spaced and begin at their event, as at rest."""
    if not isinstance(inst, mne.BaseEpochs) or np.ptp(inst.events[:, 2]) or inst.times[0] != 0:
        return False
    # Some may have been dropped, and their spacing need not be a whole number of samples.
    gaps = np.abs(np.diff(inst.events[:, 0]))
    steps = np.round(gaps / max(1, min(gaps, default=1)))
    return bool(np.all(np.abs(gaps - steps * gaps.sum() / max(1, steps.sum())) <= 1))


def _triggers(recording: Recording) -> list[tuple[str, int, int]]:
    """Return the name, the number of the segment, and the sample in it, of each trigger."""
    inst, found = recording.inst, []
    stims = [n for n, kind in zip(inst.ch_names, inst.get_channel_types()) if kind == "stim"]
    if not stims:
        return []
    stored = StoredData(inst, stims, recording.layout.targets)
    for number, (epoch, start, stop) in enumerate(each.span for each in recording.segments):
        for first in range(start, stop, size := recording.stored.block_size):
            codes = stored(epoch, first, min(first + size + 1, stop))
            for row, at in np.argwhere(np.diff(codes) >= 1).tolist():
                name = f"{stims[row]} {codes[row, at + 1]:.0f}"
                found.append((name, number, first - start + at + 1))
    return found


def _onsets(recording: Recording) -> list[tuple[str, int, int]]:
    """Return the same of all the events. An epoch's own event is put at its first sample."""
    inst, segments = recording.inst, recording.segments
    if isinstance(inst, mne.BaseEpochs):
        names = {code: name for name, code in inst.event_id.items()}
        labels = [names.get(code, str(code)) for code in inst.events[:, 2].tolist()]
        return [(labels[each.epoch], k, -each.start) for k, each in enumerate(segments)]
    labels, found = list(map(str, inst.annotations.description)), _triggers(recording)
    is_task = np.array([not (_NO_TASK.fullmatch(x) or is_boundary(x)) for x in labels], bool)
    samples = np.round((inst.annotations.onset - first_times(inst)) * recording.sfreq).astype(int)
    for k, each in enumerate(segments):
        inside = np.flatnonzero(is_task & (samples >= each.start) & (samples < each.stop))
        found += [(labels[j], k, samples[j] - each.start) for j in inside]
    return found


def conditions_of(recording: Recording, factor: int) -> list[Condition]:
    """Return the conditions in the segments, which are decimated and laid end to end.

    The trials of epochs are the epochs. Others last until about the next event. Conditions with
    too few trials are pooled, and trials that something cuts short are left out.
    """
    inst, rate = recording.inst, recording.sfreq / factor
    if isinstance(inst, mne.Evoked) or _are_windows(inst):
        return []
    edges = np.cumsum([0, *(-(-len(each) // factor) for each in recording.segments)])
    by_name = defaultdict(list)
    for name, k, sample in _onsets(recording):
        by_name[name].append((edges[k] + round(sample / factor), edges[k], edges[k + 1]))
    largest = sorted(by_name, key=lambda name: -len(by_name[name]))[:_MOST_CONDITIONS]
    kept = {n: by_name.pop(n) for n in sorted(largest) if len(by_name[n]) >= _LEAST_TRIALS}
    # Every trial may have a name of its own.
    if len(rare := [trial for trials in by_name.values() for trial in trials]) >= _LEAST_TRIALS:
        kept["other events"] = rare
    every, conditions = np.unique([t[0] for trials in kept.values() for t in trials]), []
    for name, trials in kept.items():
        onsets, starts, stops = np.unique(trials, axis=0).T
        if isinstance(inst, mne.BaseEpochs):
            lags = np.arange(-(-count_times(inst) // factor))
        else:
            gaps = np.r_[every, np.inf][np.searchsorted(every, onsets, "right")] - onsets
            last = np.clip(np.median(gaps) / rate - _BEFORE_NEXT, *_TRIAL_SECONDS[1:])
            lags = np.arange(round(_TRIAL_SECONDS[0] * rate), round(last * rate))
        whole = onsets[(onsets + lags[0] >= starts) & (onsets + lags[-1] < stops)]
        if len(whole) >= _LEAST_TRIALS:
            conditions.append(Condition(name, whole, lags))
    return conditions
