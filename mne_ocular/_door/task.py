"""The events of a task, from the user or from the data."""

import re
from collections import defaultdict
from typing import Any

import mne
import numpy as np

from .marks import first_times, is_join
from .mne_private import event_rate
from .recording import Recording
from .segments import Span
from .stored import Stored

_NO_TASK = re.compile(r"^BAD|BLINK|SACCADE|EOG", re.IGNORECASE)


def check_task_events(events: Any) -> None:
    """Refuse anything but None, False and an array of events."""
    if events is None or events is False:
        return
    array = np.asarray(events if isinstance(events, list | np.ndarray) else 0)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
        raise TypeError(
            "task_events must be None, False, or whole numbers of shape (n_events, 3) as from "
            f"mne.find_events or mne.events_from_annotations, got {events!r:.60}."
        )


def _timed(inst: Any, events: Any) -> list[tuple[Any, float]]:
    """Return the kind and the time of each event, on the clock of the annotations."""
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if events is not None:
        rate = inst.info["sfreq"] if is_raw else event_rate(inst)
        return [(code, sample / rate) for sample, _, code in np.asarray(events).tolist()]
    notes = inst.annotations or mne.Annotations([], [], [])
    labelled = zip(notes.description, notes.onset)
    timed = [
        (label, at) for label, at in labelled if not (_NO_TASK.search(label) or is_join(label))
    ]
    # Epochs that were made from an array are numbered 0, 1, 2, which are no times.
    return timed if is_raw or _are_numbered(inst) else timed + _timed(inst, inst.events)


def _are_numbered(epochs: mne.BaseEpochs) -> bool:
    return len(epochs) > 1 and np.median(np.abs(np.diff(epochs.events[:, 0]))) < 3


def task_onsets(recording: Recording, events: Any, spans: list[Span]) -> list[np.ndarray]:
    """Return (number of the span, sample in it) of the onsets of each kind within some spans."""
    inst = recording.inst
    if events is False or isinstance(inst, mne.Evoked):
        return []
    timed, firsts, onsets = _timed(inst, events), first_times(inst), defaultdict(list)
    times = np.array([at for _, at in timed])
    ends = firsts.min(), firsts.max() + len(inst.times) / recording.sfreq
    if events is not None and timed and not np.any((times >= ends[0]) & (times <= ends[1])):
        raise ValueError(
            "None of the task_events lies within the data. Their first column counts samples as "
            "mne.find_events does: at the rate of the Raw, with its first_samp."
        )
    stims = [n for n, kind in zip(inst.ch_names, inst.get_channel_types()) if kind == "stim"]
    stored = Stored(inst, stims, stims) if stims and events is None else None
    is_numbered = events is None and isinstance(inst, mne.BaseEpochs) and _are_numbered(inst)
    zero = round(-inst.times[0] * recording.sfreq)
    for number, (epoch, start, stop) in enumerate(spans):
        samples = np.round((times - firsts[epoch]) * recording.sfreq).astype(int)
        for k in np.flatnonzero((samples >= start) & (samples < stop)):
            onsets[timed[k][0]].append((number, samples[k] - start))
        if is_numbered and start <= zero < stop:
            onsets[inst.events[epoch, 2]].append((number, zero - start))
        if stored is not None:
            codes = stored(epoch, start, stop)
            for row, at in np.argwhere(np.diff(codes) >= 1):
                onsets[row, round(codes[row, at + 1])].append((number, at + 1))
    return [np.array(kind) for kind in onsets.values()]
