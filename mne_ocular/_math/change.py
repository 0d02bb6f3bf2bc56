"""What a cleaning changed, frame by frame, and whether that was the eyes. Sizes are ratios."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

FRAME = 16  # samples at the working rate: a quarter of a second
_SLOW, _DRIFT = 1.5, 24.0  # samples; Gaussians that halve 8 Hz and 0.5 Hz
# Of a deflection that is the eyes' by its field alone: its power over the usual power in that
# field, and over the power outside it.
_STRIKING, _IN_THE_FIELD = 14.0, 9.0
_STRETCH = 40  # frames


@dataclass(frozen=True)
class Views:
    """Orthonormal patterns (channels, n).

    ``field`` is where anyone's eyes would show, and has no columns if that is not known. ``own``
    is where this person's do, and ``allowed`` spans both. All leave out the ``common`` pattern.
    """

    field: np.ndarray
    own: np.ndarray
    allowed: np.ndarray
    common: np.ndarray
    included: np.ndarray  # marks the channels whose place is known, or all if too few are


def _framed(power: np.ndarray) -> np.ndarray:
    starts = np.arange(0, power.shape[-1], FRAME)
    return np.add.reduceat(power, starts, axis=-1) / np.diff([*starts, power.shape[-1]])


def _power(x: np.ndarray) -> np.ndarray:
    return np.einsum("...ct,...ct->...t", x, x)


def without_drift(x: np.ndarray) -> np.ndarray:
    """Take off what is slower than about 0.5 Hz."""
    return x - gaussian_filter1d(x, _DRIFT, truncate=2.5)


def frame_powers(pair: np.ndarray, views: Views, own: slice) -> dict[str, np.ndarray]:
    """Measure the ``own`` samples of the data before and after (2, channels, times)."""
    pair = pair - views.common @ (views.common.T @ pair)
    slow, pair = gaussian_filter1d(pair, _SLOW)[..., own], pair[..., own]
    change, slow_change = pair[0] - pair[1], slow[0] - slow[1]
    field, seen = _power(views.field.T @ slow), _power(views.own.T @ slow)
    powers = dict(
        before=_power(pair[0]),
        after=_power(pair[1]),
        change=_power(change),
        stray=np.maximum(_power(change) - _power(views.allowed.T @ change), 0),
        slow_before=_power(slow[0, views.included]),
        slow_after=_power(slow[1, views.included]),
        field_before=field[0],
        field_after=field[1],
        own_before=seen[0],
        own_after=seen[1],
        slow_change=_power(slow_change[views.included]),
        field_change=_power(views.field.T @ slow_change),
    )
    return dict(zip(powers, _framed(np.array(list(powers.values()))).astype(np.float32)))


def in_the_field(inside: np.ndarray, every: np.ndarray) -> np.ndarray:
    """Mark the frames with a large deflection of the eyes' topography, if there are several."""
    large = inside > _STRIKING * np.quantile(inside, 0.35)
    marked = large & (inside > _IN_THE_FIELD * (every - inside))
    return marked & (marked.sum() > 1)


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
