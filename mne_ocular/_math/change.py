"""Measure what a cleaning changed, frame by frame, and whether that was the eyes."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from .convolution import gaussian_smoothed
from .dsp import summed_power, trim

FRAME = 16  # samples at the working rate: a quarter of a second
_SLOW, _DRIFT = 1.5, 24.0  # samples; Gaussians that halve 8 Hz and 0.5 Hz
SLOW_REACH, DRIFT_REACH = 6, 60
# A deflection is the eyes' by its topography alone if its power in that topography is this many
# times the usual one there, and this many times its power in all other topographies.
_STRIKING, _DOMINANT = 14.0, 9.0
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


def with_eye_topography(inside: np.ndarray, every: np.ndarray) -> np.ndarray:
    """Mark the frames with a large deflection of the eyes' topography, if there are several."""
    large = inside > _STRIKING * np.quantile(inside, 0.35)
    marked = large & (inside > _DOMINANT * (every - inside))
    return marked if marked.sum() > 1 else np.zeros_like(marked)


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
