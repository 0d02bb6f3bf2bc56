"""Recognise the channels of an eye tracker, and read them without their gaps."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._messages import listed
from .channels import GAZE_NAME, classify, parse_eog
from .recording import Recording
from .samples import Samples

_LID = 0.1  # s on each side of a gap, in which a half-closed lid misleads the tracker
_JUMP = 0.1  # SDs; a value that the gaze enters by smaller steps is a pixel, and marks no gap

Tracked = list[tuple[np.ndarray, np.ndarray]]  # each segment's channels, and where all were seen


def _gaps(x: np.ndarray) -> np.ndarray:
    """Mark the samples of one channel that are NaN, or are the constant that stands for a gap."""
    is_lost = ~np.isfinite(x)
    values, counts = np.unique(x[1:][x[1:] == x[:-1]], return_counts=True)
    if len(values):
        is_value = x == values[counts.argmax()]
        steps = np.abs(np.diff(x)[np.diff(is_value) & ~is_lost[1:] & ~is_lost[:-1]])
        if not len(steps) or np.median(steps) > _JUMP * x[~is_value & ~is_lost].std():
            is_lost |= is_value
    return is_lost


def split_off_gaze(inst: Any, eog: Any) -> tuple[list[str], Any]:
    """Return the channels of a tracker that ``eog`` names, and its other entries or None."""
    if eog is None:
        return [], None
    signals, kinds = parse_eog(inst.info, eog), classify(inst.info)

    def is_gaze(name: str) -> bool:
        if kinds[name] == "eyegaze" or GAZE_NAME.search(name.upper()):
            return True
        if kinds[name] != "misc":
            return False
        samples = Samples(inst, [name], [])
        is_lost = _gaps(np.hstack([samples.recorded(*span)[0] for span in samples.spans]))
        return bool(is_lost.any() and not is_lost.all())

    gaze = [name for signal in signals for name in signal if is_gaze(name)]
    others = [tuple(signal) for signal in signals if not set(signal) & set(gaze)]
    return list(dict.fromkeys(gaze)), (others or None) if gaze else eog


def read_gaze(recording: Recording, names: list[str]) -> Tracked:
    """Return each segment's gaze with straight lines across its gaps, and where it was seen."""
    inst, segments = recording.inst, recording.segments
    if missing := [name for name in names if name not in inst.ch_names]:
        raise ValueError(
            f"The model was fitted with the tracker's {listed(missing)}, missing from these data. "
            "Add those channels, or fit again without them."
        )
    samples = Samples(inst, names, recording.layout.targets)
    margin = round(_LID * recording.sfreq)
    pieces = [np.array(samples.recorded(*segment)) for segment in segments]
    for row, (epoch, start, stop) in samples.bad:
        for (own_epoch, first, _), x in zip(segments, pieces):
            if own_epoch == epoch:
                x[row, max(0, start - first) : max(0, stop - first)] = np.nan
    ends, out = np.cumsum([x.shape[1] for x in pieces])[:-1], []
    gaps = np.array([_gaps(row) for row in np.hstack(pieces)])
    for x, is_lost in zip(pieces, np.split(gaps, ends, axis=1)):
        is_seen = ~maximum_filter1d(is_lost, 2 * margin + 1)
        for row, seen in zip(x, is_seen):
            times = np.flatnonzero(seen)
            row[:] = np.interp(np.arange(len(row)), times, row[times]) if len(times) else 0
        out.append((x, np.all(is_seen[~gaps.all(axis=1)], axis=0)))  # one eye may be off
    return out
