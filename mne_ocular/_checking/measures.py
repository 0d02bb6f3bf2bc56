"""Measure what a cleaning has changed in each chunk of a recording's array."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.ndimage import maximum_filter1d

from .._algorithms.dsp import (
    gaussian_smoothed,
    in_single_precision,
    mirrored,
    summed_power,
    trim,
    unit_rows,
)
from .._data.chunks import CHUNK
from .._data.head import ENOUGH_POSITIONS
from .._data.recording import Recording
from .._data.spans import is_kept
from .._eyes.detection import can_detect, detect, events_of
from .._eyes.events import EVENT_KINDS

_SLOW, _DRIFT = 1.5, 24.0  # samples; Gaussians that halve 8 Hz and 0.5 Hz
SLOW_REACH, DRIFT_REACH = 6, 60  # samples, beyond which those Gaussians are cut off
_STRETCH = 40  # chunks


@dataclass(frozen=True)
class Topographies:
    """Where the eyes show, as orthonormal patterns (channels, n) without the ``common`` one.

    ``mean_head`` has the topographies of anyone's eyes, and no columns if the positions are not
    known. ``own`` has those of this person's eyes, and ``either`` spans both.
    """

    mean_head: np.ndarray
    own: np.ndarray
    either: np.ndarray
    common: np.ndarray
    included: np.ndarray  # marks the channels whose position is known, or all if too few are


def without_drift(x: np.ndarray) -> np.ndarray:
    """Take off what is slower than about 0.5 Hz, losing ``DRIFT_REACH`` samples at each end."""
    return trim(x, DRIFT_REACH) - gaussian_smoothed(x, _DRIFT, DRIFT_REACH)


def chunk_powers(pair: np.ndarray, eyes: Topographies, margin: int) -> dict[str, np.ndarray]:
    """Measure the data and their change (2, channels, times), but for a margin at each end."""
    common, mean_head, own, either = (
        x.astype(pair.dtype) for x in (eyes.common, eyes.mean_head, eyes.own, eyes.either)
    )
    pair = trim(pair, margin - SLOW_REACH)
    pair = pair - common * (common.T @ pair) if common.size else pair
    before, change = trim(pair, SLOW_REACH)
    slow, slow_change = gaussian_smoothed(pair, _SLOW, SLOW_REACH)
    slow_after, included = slow - slow_change, slice(None) if eyes.included.all() else eyes.included
    changed = summed_power(change)
    powers = dict(
        before=summed_power(before),
        after=summed_power(before - change),
        change=changed,
        unexplained=np.maximum(changed - summed_power(either.T @ change), 0),
        slow_before=summed_power(slow[included]),
        slow_after=summed_power(slow_after[included]),
        slow_change=summed_power(slow_change[included]),
        fast_before=summed_power(before - slow),
        fast_change=summed_power(change - slow_change),
        mean_head_before=summed_power(mean_head.T @ slow),
        mean_head_after=summed_power(mean_head.T @ slow_after),
        mean_head_change=summed_power(mean_head.T @ slow_change),
        own_before=summed_power(own.T @ slow),
        own_after=summed_power(own.T @ slow_after),
    )
    return {name: power.reshape(-1, CHUNK).mean(axis=1) for name, power in powers.items()}


def far_from(events: np.ndarray) -> np.ndarray:
    """Mark the chunks that are half a second or more from any that is marked."""
    return ~maximum_filter1d(events, 5)


def share(above: np.ndarray, below: np.ndarray) -> float:
    """Return the ratio of two RMS values from their chunks' powers, or NaN."""
    total = np.sum(below, dtype=float)
    return float(np.sqrt(max(np.sum(above, dtype=float), 0) / total)) if total > 0 else np.nan


def left_in(events: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """Return the share of the events' size that is left, beyond the usual power."""
    usual = np.median(after[~events]) if not events.all() else 0.0
    # The mean power of EEG is above its median.
    return share(after[events] - 1.5 * min(usual, np.median(before)), before[events])


def worst_stretch(power: np.ndarray) -> slice:
    """Return the chunks of the ten seconds with the most power."""
    count = min(_STRETCH, len(power))
    start = int(np.convolve(power, np.ones(count), "valid").argmax())
    return slice(start, start + count)


@dataclass(frozen=True)
class Measures:
    """Some ``powers`` for each chunk, and sums over all.

    ``blinks`` and ``saccades`` mark the chunks of detected events. ``blink_left`` is the share of
    the average blink that stays. ``fast`` is the energy (2, channels) above the eyes' band.
    """

    powers: dict[str, np.ndarray]
    blinks: np.ndarray
    saccades: np.ndarray
    blink_left: float
    fast: np.ndarray
    topographies: Topographies


class _AverageBlink:
    """The blinks before and after a cleaning, without what the reference adds."""

    def __init__(self, common: np.ndarray) -> None:
        self._common, self._count = common, 0
        self._sum, self._energy = np.zeros((2, len(common), 2 * CHUNK)), np.zeros(2)

    def add(self, pair: np.ndarray) -> None:
        pair = pair - self._common @ (self._common.T @ pair)
        self._sum += pair
        self._energy += np.sum(pair**2, axis=(1, 2))
        self._count += 1

    def share_left(self) -> float:
        """Return the ratio of the two averages' RMS values, or NaN if there are no blinks."""
        # The EEG differs from blink to blink, so it drops out of the products of different blinks.
        whole = np.sum(self._sum**2, axis=(1, 2))
        before, after = whole - self._energy if self._count > 1 else whole
        return share(after, before)


def _topographies(recording: Recording, scales: np.ndarray) -> Topographies:
    """Return where the eyes show, on targets that are divided by ``scales``."""
    head, count = recording.head, recording.layout.n_targets
    mean_head, common, own = np.zeros((3, count, 0))
    if head.located.sum() >= ENOUGH_POSITIONS:
        common = orth(head.common[:, None])
        mean_head = np.zeros((count, head.span.shape[1]))
        mean_head[head.located] = head.span
    for part in recording.parts if can_detect(recording) else ():
        model = detect(part).model
        if model is not None:
            own = np.c_[own, unit_rows((model.patterns[:count, model.kept] / scales).T).T]
    mean_head, own = (x - common @ (common.T @ x) for x in (mean_head, own))
    either = np.c_[mean_head, own]
    mean_head, own, either = (orth(x, 1e-3) if x.size else x for x in (mean_head, own, either))
    included = head.located if mean_head.size else np.ones(count, bool)
    return Topographies(mean_head, own, either, common, included)


def _event_chunks(recording: Recording) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mark the chunks with blinks and those with saccades, and return the columns of the blinks."""
    is_blink, is_saccade = np.zeros((2, len(recording.chunks)), bool)
    events, reach = events_of(recording, kinds=EVENT_KINDS), CHUNK / 2 * recording.step
    for event in events:
        spans = [(event.start, event.stop)]
        if event.kind == "closure":  # its edges are steps, as saccades are
            spans = [(at - reach, at + reach) for at in spans[0]]
        _, start, stop = recording.segments[recording.segment_number(event.epoch, event.peak)]
        for span in np.clip(spans, start, stop - 1).tolist():
            first, last = (recording.column_of(event.epoch, at) // CHUNK for at in span)
            (is_blink if event.kind == "blink" else is_saccade)[first : last + 1] = True
    peaks = np.reshape([(e.epoch, e.peak) for e in events if e.kind == "blink"], (-1, 2))
    peaks = peaks[~is_kept(recording.inst, *peaks.T)]
    return is_blink, is_saccade, np.array([recording.column_of(*x) for x in peaks.tolist()], int)


def measure(recording: Recording, change: np.ndarray) -> Measures:
    """Measure the recording's array and its ``change``, block by block."""
    count, size = len(change), CHUNK * max(16, recording.samples.block_size // 8 // CHUNK)
    types, typical = np.array(recording.layout.types), recording.layout.typical
    scales = np.array([[np.median(typical[types == kind])] for kind in types[:count]])
    topographies = _topographies(recording, scales)
    is_blink, is_saccade, peaks = _event_chunks(recording)
    powers, fast, average = (
        defaultdict(list),
        np.zeros((2, count)),
        _AverageBlink(topographies.common),
    )
    margin = CHUNK + DRIFT_REACH  # a blink reaches a chunk to each side of its top
    for own in recording.columns:
        length = own.stop - own.start
        for start in range(0, length, size):
            stop = min(start + size, length + -length % CHUNK)
            both = [
                mirrored(x[:count, own], start - margin, stop + margin)
                for x in (recording.data, change)
            ]
            pair = without_drift(in_single_precision(both / scales))
            for name, power in chunk_powers(pair, topographies, CHUNK).items():
                powers[name].append(power)
            pair[1] = pair[0] - pair[1]
            tops = peaks - own.start - start
            for top in tops[(tops >= 0) & (tops < stop - start)]:
                average.add(pair[..., top : top + 2 * CHUNK])
            bends = np.diff(trim(pair, CHUNK - 1), 2)
            fast += np.einsum("vct,vct->vc", bends, bends)
    joined = {name: np.hstack(parts) for name, parts in powers.items()}
    return Measures(joined, is_blink, is_saccade, average.share_left(), fast, topographies)
