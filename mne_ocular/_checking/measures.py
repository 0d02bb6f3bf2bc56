"""Go through a recording and its cleaned version, and measure frame by frame what has changed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from scipy.linalg import orth
from scipy.ndimage import maximum_filter1d

from .._algorithms.dsp import gaussian_smoothed, in_single_precision, summed_power, trim, unit_rows
from .._data.chunks import Reader
from .._data.head import ENOUGH_POSITIONS
from .._data.recording import Recording
from .._data.spans import Segment, count_epochs, count_times, is_kept, overlapping
from .._data.stored import as_index
from .._data.subtraction import Estimate
from .._eyes.bands import INTERPOLATION_REACH, working_factor
from .._eyes.detection import can_detect, detect, events_of
from .._eyes.events import EVENT_KINDS, Event
from .._fixes import samples
from .._messages import listed
from .leftovers import Leftovers


def version_of(recording: Recording, other: Any) -> Reader:
    """Return what reads the targets of an instance, or of an array with all or only those.

    What it returns may be a view of the user's data.
    """
    inst, targets, data = recording.inst, recording.layout.targets, None
    if hasattr(other, "ch_names"):
        if missing := [name for name in targets if name not in other.ch_names]:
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
        names, data = other.ch_names, samples(other) if other.preload else None
    else:
        data = np.asarray(other, dtype=float)
        data = data[None] if data.ndim == 2 else data
        names = inst.ch_names if data.shape[1:2] == (len(inst.ch_names),) else targets
    shape = (1, len(names), other.n_times) if data is None else data.shape
    if shape != (expected := (count_epochs(inst), len(names), count_times(inst))):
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
        segment = recording.segments[recording.segment_number(event.epoch, event.peak)]
        if segment.start + half <= event.peak < segment.stop - half:
            x = read(event.epoch, event.peak - half, event.peak + half + 1)
            total, count = total + (-x if event.direction in ("left", "down") else x), count + 1
    return total / count if count else None


def usable_samples(recording: Recording, read: Reader) -> np.ndarray:
    """Return a version's samples in the recording's segments, end to end."""
    return np.hstack([read(*segment.span) for segment in recording.segments])


FRAME = 16  # samples at the working rate: a quarter of a second
_SLOW, _DRIFT = 1.5, 24.0  # samples; Gaussians that halve 8 Hz and 0.5 Hz
SLOW_REACH, DRIFT_REACH = 6, 60  # samples, beyond which those Gaussians are cut off
_STRETCH = 40  # frames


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


def _framed(power: np.ndarray) -> np.ndarray:
    starts = np.arange(0, power.shape[-1], FRAME)
    return np.add.reduceat(power, starts, axis=-1) / np.diff([*starts, power.shape[-1]])


def without_drift(x: np.ndarray) -> np.ndarray:
    """Take off what is slower than about 0.5 Hz, losing ``DRIFT_REACH`` samples at each end."""
    return trim(x, DRIFT_REACH) - gaussian_smoothed(x, _DRIFT, DRIFT_REACH)


def frame_powers(pair: np.ndarray, eyes: Topographies, margin: int) -> dict[str, np.ndarray]:
    """Measure the data and their change (2, channels, times), but for a margin at each end."""
    common, mean_head, own, either = (
        x.astype(pair.dtype) for x in (eyes.common, eyes.mean_head, eyes.own, eyes.either)
    )
    pair = trim(pair, margin - SLOW_REACH)
    pair = pair - common * (common.T @ pair) if common.size else pair
    before, change = trim(pair, SLOW_REACH)
    slow, slow_change = gaussian_smoothed(pair, _SLOW, SLOW_REACH)
    slow_after, included = slow - slow_change, slice(None) if eyes.included.all() else eyes.included
    powers = dict(
        before=summed_power(before),
        after=summed_power(before - change),
        change=(changed := summed_power(change)),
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
    return dict(zip(powers, _framed(np.array(list(powers.values()))).astype(np.float32)))


def far_from(events: np.ndarray) -> np.ndarray:
    """Mark the frames that are half a second or more from any that is marked."""
    return ~maximum_filter1d(events, 5)


def share(above: np.ndarray, below: np.ndarray) -> float:
    """Return the ratio of two RMS values from their frames' powers, or NaN."""
    total = np.sum(below, dtype=float)
    return float(np.sqrt(max(np.sum(above, dtype=float), 0) / total)) if total > 0 else np.nan


def left_in(events: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """Return the share of the events' size that is left, beyond the usual power."""
    usual = np.median(after[~events]) if not events.all() else 0.0
    # The mean power of EEG is above its median.
    return share(after[events] - 1.5 * min(usual, np.median(before)), before[events])


def worst_stretch(power: np.ndarray) -> slice:
    """Return the frames of the ten seconds with the most power."""
    count = min(_STRETCH, len(power))
    start = int(np.convolve(power, np.ones(count), "valid").argmax())
    return slice(start, start + count)


_HALF_BLINK = FRAME  # on each side of a blink's top


@dataclass(frozen=True)
class Measures:
    """Powers for each frame, which begins at ``positions`` (epoch, sample), and sums over all.

    ``blinks`` and ``saccades`` mark the frames of detected events. ``blink_left`` is the share of
    the average blink that stays. ``fast`` is the energy (2, channels) above the eyes' band.
    """

    powers: dict[str, np.ndarray]
    frame_starts: np.ndarray
    blinks: np.ndarray
    saccades: np.ndarray
    blink_left: float
    fast: np.ndarray
    lost: np.ndarray  # marks the channels that were finite and no longer are
    leftovers: Leftovers
    topographies: Topographies


class _AverageBlink:
    """The blinks before and after a cleaning, without what the reference adds."""

    def __init__(self, common: np.ndarray) -> None:
        self._common, self._count = common, 0
        self._sum, self._energy = np.zeros((2, len(common), 2 * _HALF_BLINK)), np.zeros(2)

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
        if (model := detect(part).model) is not None:
            own = np.c_[own, unit_rows((model.patterns[:count, model.kept] / scales).T).T]
    mean_head, own = (x - common @ (common.T @ x) for x in (mean_head, own))
    either = np.c_[mean_head, own]
    mean_head, own, either = (orth(x, 1e-3) if x.size else x for x in (mean_head, own, either))
    included = head.located if mean_head.size else np.ones(count, bool)
    return Topographies(mean_head, own, either, common, included)


def _pairs(
    recording: Recording, segment: Segment, read: Reader, lost: np.ndarray, leftovers: Leftovers
) -> Iterator[np.ndarray]:
    """Yield pieces of the data and their change, decimated, with margins of half a blink."""
    factor = working_factor(recording.sfreq)
    recorded, picks = version_of(recording, recording.inst), slice(len(lost))
    size = max(16, recording.stored.block_size // (FRAME * factor)) * FRAME * factor
    margin = _HALF_BLINK + DRIFT_REACH
    reach = (margin + INTERPOLATION_REACH) * factor
    for block in overlapping(segment.start, segment.stop, size, reach):
        start, stop, first, last = block.start, block.stop, block.first, block.last
        original = recorded(segment.epoch, first, last)
        with np.errstate(invalid="ignore"):
            change = original - read(segment.epoch, first, last)
            lowered = block.decimate(change, factor, margin)
        if not np.isfinite(lowered).all():
            lost |= np.any(np.isfinite(original) & ~np.isfinite(change), axis=1)
            change[~np.isfinite(change)] = 0
            lowered = block.decimate(change, factor, margin)
        leftovers.add(Estimate(segment.epoch, start, change[:, start - first : stop - first]))
        before = recording.read_decimated(segment, block, factor, picks, kept=margin)
        yield np.array([before, lowered])


def measure(recording: Recording, read: Reader) -> Measures:
    """Read both versions once, piece by piece."""
    count, factor = recording.layout.n_targets, working_factor(recording.sfreq)
    powers, frame_starts, marks = defaultdict(list), [], []
    events = defaultdict[int, list[Event]](list)
    fast = np.zeros((2, count))
    lost, leftovers = np.zeros(count, bool), Leftovers(recording)
    types, typical = np.array(recording.layout.types), recording.layout.typical
    scales = np.array([[np.median(typical[types == kind])] for kind in types[:count]])
    topographies = _topographies(recording, scales)
    blinks_seen = _AverageBlink(topographies.common)
    for event in events_of(recording, kinds=EVENT_KINDS):
        own = events[recording.segment_number(event.epoch, event.peak)]
        if event.kind != "closure":
            own.append(event)
            continue
        for at in (event.start, event.stop):  # its edges are steps, as saccades are
            own.append(replace(event, kind="saccade", start=at - 8 * factor, stop=at + 8 * factor))
    for k, segment in enumerate(recording.segments):
        peaks = np.array([e.peak for e in events[k] if e.kind == "blink"], int)
        peaks = peaks[~is_kept(recording.inst, np.full(len(peaks), segment.epoch), peaks)]
        peaks, done = (peaks - segment.start) // factor, 0
        for pair in _pairs(recording, segment, read, lost, leftovers):
            pair /= scales
            pair = without_drift(in_single_precision(pair))
            length = pair.shape[-1] - 2 * _HALF_BLINK
            for name, power in frame_powers(pair, topographies, _HALF_BLINK).items():
                powers[name].append(power)
            pair[1] = pair[0] - pair[1]
            for peak in peaks[(peaks >= done) & (peaks < done + length)]:
                blinks_seen.add(pair[..., peak - done : peak - done + 2 * _HALF_BLINK])
            bends = np.diff(trim(pair, _HALF_BLINK - 1), 2)
            fast += np.einsum("vct,vct->vc", bends, bends)
            done += length
        starts = np.arange(0, done, FRAME) * factor
        frame_starts.append(np.c_[np.full(len(starts), segment.epoch), segment.start + starts])
        marks.append(marked := np.zeros((2, len(starts)), bool))
        for event in events[k]:
            first, last = (
                int(max(0, at - segment.start) // (FRAME * factor))
                for at in (event.start, event.stop)
            )
            marked[int(event.kind == "saccade"), first : last + 1] = True
    joined = {name: np.hstack(parts) for name, parts in powers.items()}
    blinks, saccades = np.hstack(marks)
    return Measures(
        joined,
        np.vstack(frame_starts),
        blinks,
        saccades,
        blinks_seen.share_left(),
        fast,
        lost,
        leftovers,
        topographies,
    )
