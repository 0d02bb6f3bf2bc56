"""The trials of a task, from the user's events or from those in the data."""

import re
from collections import defaultdict
from typing import Any

import mne
import numpy as np

from .._fixes import event_rate
from .._math.averages.trials import Condition
from .._math.eyes import constants as c
from .annotations import count_times, first_times, is_boundary
from .recording import Recording
from .segments import Span
from .stored import StoredData

_NO_TASK = re.compile(r"^BAD|BLINK|SACCADE|EOG|OCULAR_|^CLOSURE$", re.IGNORECASE)


def check_task_events(name: str, events: Any) -> None:
    """Refuse anything but None, False and an array of events."""
    if events is None or events is False:
        return
    array = np.asarray(events if isinstance(events, list | np.ndarray) else 0)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
        raise TypeError(
            f"{name} must be None, False, or whole numbers of shape (n_events, 3) as from "
            f"mne.find_events or mne.events_from_annotations, got {events!r:.60}."
        )


def _timed(inst: Any, events: Any) -> list[tuple[str, float]]:
    """Return the name and the time of each event, on the clock of the annotations."""
    if events is not None:
        rate = inst.info["sfreq"] if isinstance(inst, mne.io.BaseRaw) else event_rate(inst)
        return [(str(code), sample / rate) for sample, _, code in np.asarray(events).tolist()]
    labelled = zip(map(str, inst.annotations.description), inst.annotations.onset)
    return [
        (label, at) for label, at in labelled if not (_NO_TASK.search(label) or is_boundary(label))
    ]


def lie_within(inst: Any, events: Any) -> bool:
    """Say whether any of the user's events lies within the data, if there are such events."""
    if events is None or events is False or isinstance(inst, mne.Evoked) or not len(events):
        return True
    times, firsts = np.array([at for _, at in _timed(inst, events)]), first_times(inst)
    last = firsts.max() + count_times(inst) / inst.info["sfreq"]
    return bool(np.any((times >= firsts.min()) & (times <= last)))


def may_be_windows(inst: Any) -> bool:
    """Say whether epochs are of one kind and evenly spaced, as are those cut from a resting EEG."""
    if not isinstance(inst, mne.BaseEpochs) or len(np.unique(inst.events[:, 2])) > 1:
        return False
    # Some may have been dropped, and their spacing need not be a whole number of samples.
    gaps = np.abs(np.diff(inst.events[:, 0]))
    steps = np.round(gaps / max(1, min(gaps, default=1)))
    return bool(np.all(np.abs(gaps - steps * gaps.sum() / max(1, steps.sum())) <= 1))


def are_windows(inst: Any) -> bool:
    """Say whether such epochs also begin at their event, so that nothing speaks for a task."""
    return may_be_windows(inst) and inst.times[0] == 0


def _triggers(recording: Recording, spans: list[Span]) -> list[tuple[str, int, int]]:
    """Return the name, the number of the span, and the sample in it, of each trigger."""
    inst, found = recording.inst, []
    stims = [n for n, kind in zip(inst.ch_names, inst.get_channel_types()) if kind == "stim"]
    if not stims:
        return []
    stored = StoredData(inst, stims, recording.layout.targets)
    for number, (epoch, start, stop) in enumerate(spans):
        for first in range(start, stop, size := recording.stored.block_size):
            codes = stored(epoch, first, min(first + size + 1, stop))
            for row, at in np.argwhere(np.diff(codes) >= 1).tolist():
                name = f"{stims[row]} {codes[row, at + 1]:.0f}"
                found.append((name, number, first - start + at + 1))
    return found


def _onsets(recording: Recording, events: Any, spans: list[Span]) -> list[tuple[str, int, int]]:
    """Return the same of all the events. An epoch's own event is put at its first sample."""
    inst = recording.inst
    if events is None and isinstance(inst, mne.BaseEpochs):
        names = {code: name for name, code in inst.event_id.items()}
        codes = inst.events[:, 2].tolist()
        return [(names[codes[epoch]], k, -start) for k, (epoch, start, _) in enumerate(spans)]
    timed, firsts = _timed(inst, events), first_times(inst)
    times, found = np.array([at for _, at in timed]), []
    for number, (epoch, start, stop) in enumerate(spans):
        samples = np.round((times - firsts[epoch]) * recording.sfreq).astype(int)
        # A trial goes on after a BAD span or a step, and can begin before one.
        before, _, after = np.multiply(c.AVERAGE_SECONDS, recording.sfreq)
        near = (samples > start - after) & (samples < stop - before)
        found += [(timed[k][0], number, samples[k] - start) for k in np.flatnonzero(near)]
    return found + (_triggers(recording, spans) if events is None else [])


def conditions_of(
    recording: Recording, events: Any, spans: list[Span], factor: int
) -> list[Condition]:
    """Return the conditions in some spans, which are decimated by ``factor`` and laid end to end.

    The trials of epochs are the epochs. Others last until about the next event. Conditions
    with too few trials are pooled.
    """
    inst, rate = recording.inst, recording.sfreq / factor
    if events is False or isinstance(inst, mne.Evoked):
        return []
    edges = np.cumsum([0, *(-(-(stop - start) // factor) for _, start, stop in spans)])
    by_name = defaultdict(list)
    for name, k, sample in _onsets(recording, events, spans):
        by_name[name].append((edges[k] + round(sample / factor), edges[k], edges[k + 1]))
    are_epochs = events is None and isinstance(inst, mne.BaseEpochs)

    def onsets(trials: list) -> np.ndarray:
        return np.unique(np.array([at for at, start, stop in trials if start <= at < stop], int))

    largest = sorted(by_name, key=lambda name: -len(onsets(by_name[name])))[: c.MOST_CONDITIONS]
    kept = {n: by_name.pop(n) for n in sorted(largest) if len(onsets(by_name[n])) >= c.LEAST_TRIALS}
    # Every trial may have a name of its own.
    if len(onsets(rare := [t for trials in by_name.values() for t in trials])) >= c.LEAST_TRIALS:
        kept["other events"] = rare
    every, conditions = onsets([t for trials in kept.values() for t in trials]), []
    for name, trials in kept.items():
        own = onsets(trials)[:-1]
        gap = np.median(every[np.searchsorted(every, own, "right")] - own) / rate
        first, last = c.AVERAGE_SECONDS[0], np.clip(gap, *c.AVERAGE_SECONDS[1:])
        lags = np.arange(round(first * rate), round(last * rate))
        if are_epochs:
            lags = np.arange(-(-count_times(inst) // factor))
        conditions.append(Condition(np.array(trials), lags, name, are_epochs))
    return conditions
