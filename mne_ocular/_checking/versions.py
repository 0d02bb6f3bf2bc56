"""Read another version of a recording, such as its cleaned one, on the same samples."""

from typing import Any

import mne
import numpy as np

from .._data.chunks import Reader
from .._data.recording import Recording
from .._data.samples import as_index
from .._data.spans import count_epochs, count_times
from .._eyes.events import Event
from .._fixes import loaded_array
from .._messages import listed


def version_of(recording: Recording, other: Any) -> Reader:
    """Return what reads the targets of an instance, or of an array with all or only those.

    What it returns may be a view of the user's data.
    """
    inst, targets, data = recording.inst, recording.layout.targets, None
    if hasattr(other, "ch_names"):
        missing = [name for name in targets if name not in other.ch_names]
        if missing:
            raise ValueError(
                f"The data to compare lack the channels {listed(missing)}. Leave those out with "
                "picks=."
            )
        if abs(other.info["sfreq"] / recording.sfreq - 1) > 1e-6:
            raise ValueError(
                f"The data to compare are at {other.info['sfreq']:g} Hz, not {recording.sfreq:g} "
                "Hz. Resample both alike."
            )
        if isinstance(other, mne.BaseEpochs) and not other.preload:
            other = other.copy().load_data()
        names, data = other.ch_names, loaded_array(other) if other.preload else None
    else:
        data = np.asarray(other, dtype=float)
        data = data[None] if data.ndim == 2 else data
        names = inst.ch_names if data.shape[1:2] == (len(inst.ch_names),) else targets
    shape = (1, len(names), other.n_times) if data is None else data.shape
    expected = count_epochs(inst), len(names), count_times(inst)
    if shape != expected:
        raise ValueError(
            f"The data to compare must have (epochs, channels, samples) = {expected}, got "
            f"{tuple(map(int, shape))}. Crop and epoch both alike."
        )
    picks = [names.index(name) for name in targets]
    if data is None:
        return lambda _, start, stop: other.get_data(picks, int(start), int(stop), verbose="error")
    rows = as_index(picks)
    return lambda epoch, start, stop: data[epoch][rows, start:stop]


def _lie_end_to_end(epochs: mne.BaseEpochs) -> bool:
    """Say whether the events only count the epochs, as an array's or another program's do."""
    return set(np.diff(epochs.events[:, 0])) in ({1}, {len(epochs.times)})


def matched_epochs(before: mne.BaseEpochs, after: mne.BaseEpochs) -> tuple[Any, Any]:
    """Return the epochs that both have, in one order. They are copied only if they differ."""
    before, after = (x if x.preload else x.copy().drop_bad() for x in (before, after))
    samples, other_samples = before.events[:, 0], after.events[:, 0]
    have_times = not (_lie_end_to_end(before) or _lie_end_to_end(after))
    if have_times and abs(before.tmin - after.tmin) > 0.51 / before.info["sfreq"]:
        raise ValueError(
            f"The epochs begin at {before.tmin:g} s and at {after.tmin:g} s. Cut both alike."
        )
    if np.array_equal(samples, other_samples):
        return before, after
    _, rows, other_rows = np.intersect1d(before.selection, after.selection, return_indices=True)
    has_same_events = np.array_equal(samples[rows], other_samples[other_rows])
    if len(rows) and has_same_events and len(before.drop_log) == len(after.drop_log):
        return before[rows], after[other_rows]
    if len(before) == len(after) and not have_times:
        return before, after
    raise ValueError(
        "The epochs before and after were made from different events. Make both from the same "
        "events, and then drop any that you do not want."
    )


def event_average(
    recording: Recording, read: Reader, events: list[Event], seconds: float
) -> np.ndarray | None:
    """Average a version from ``seconds`` before to after some events, unless they are at an end.

    Looks to the left and down are turned over, or they would cancel those to the right and up.
    """
    half, total, count = round(seconds * recording.sfreq), np.zeros(1), 0
    for event in events:
        _, start, stop = recording.segments[recording.segment_number(event.epoch, event.peak)]
        if start + half <= event.peak < stop - half:
            x = read(event.epoch, event.peak - half, event.peak + half + 1)
            total, count = total + (-x if event.direction in ("left", "down") else x), count + 1
    return total / count if count else None


def usable_samples(recording: Recording, read: Reader) -> np.ndarray:
    """Return a version's samples in the recording's segments, end to end."""
    return np.hstack([read(*segment) for segment in recording.segments])


def change_of(recording: Recording, read: Reader) -> tuple[np.ndarray, np.ndarray]:
    """Return what a version lacks of the targets, as an array like the recording's.

    Also mark the targets that were finite and no longer are.
    """
    count = recording.layout.n_targets
    is_lost = np.zeros(count, bool)

    def difference(epoch: int, start: int, stop: int) -> np.ndarray:
        recorded = recording.samples.recorded(epoch, start, stop, slice(count))
        with np.errstate(invalid="ignore", over="ignore"):
            change = recorded - read(epoch, start, stop)
            if np.isfinite(change.sum()):
                return change
        is_lost[np.any(np.isfinite(recorded) & ~np.isfinite(change), axis=1)] = True
        return np.nan_to_num(change, posinf=0, neginf=0)

    return recording.lowered(difference), is_lost
