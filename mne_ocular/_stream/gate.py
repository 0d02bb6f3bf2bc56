"""Keep offsets, NaN and glitches away from a live filter, sample by sample."""

import numpy as np

from .._channels.layout import Layout
from .._math.compiled import compiled

_DRIFT_HZ = 0.1
_LATE_DRIFT_HZ = 0.06  # for drift that the calibration did not have; it bends blinks less
_PATIENCE = 0.5  # seconds after which a jump counts as a new offset


@compiled()
def _screen(
    x: np.ndarray,
    is_used: np.ndarray,
    level: np.ndarray,
    slope: np.ndarray,
    held: np.ndarray,
    limit: np.ndarray,
    waited: np.ndarray,
    rate: float,
    patience: int,
) -> tuple[np.ndarray, np.ndarray]:
    out, valid = np.empty(x.shape), np.ones(x.shape[1], np.bool_)
    used = np.flatnonzero(is_used)
    for t in range(x.shape[1]):
        for c in used:
            if np.isfinite(x[c, t]) and not abs(x[c, t] - level[c]) <= limit[c]:
                waited[c] += 1
                if waited[c] > patience or np.isnan(level[c]):
                    level[c] = x[c, t]
            if abs(x[c, t] - level[c]) <= limit[c]:
                waited[c] = 0
            else:
                valid[t] = False
        if valid[t]:
            for c in used:
                held[c] = x[c, t] - level[c]
                # Without a slope, the level would lag a steady drift, which looks like a held gaze.
                slope[c] += rate**2 / 4 * held[c]
                level[c] += rate * held[c] + slope[c]
        else:
            held *= 1 - 10 / (patience + 10)
        out[:, t] = held
    return out, valid


class Gate:
    """Centre the channels, and bridge the samples that are not finite or far out of range.

    ``level`` is what is taken off each channel at present.
    """

    def __init__(self, layout: Layout, follows_drift: bool) -> None:
        count, self._sfreq = len(layout.channels), layout.sfreq
        # A drifting level is taken from the first sample.
        self.level = np.full(count, np.nan) if layout.drifts else layout.level.copy()
        self._slope, self._held = np.zeros((2, count))
        self._waited = np.zeros(count, np.int64)
        self._limit = np.maximum(4 * layout.largest, 40 * layout.typical)
        self._rate = 2 * np.pi * _DRIFT_HZ / layout.sfreq if follows_drift else 0.0
        self._patience = round(_PATIENCE * layout.sfreq)
        self(np.zeros((count, 0)), np.ones(count, bool))  # compiles now, and not in the first chunk

    def follow(self, offsets: np.ndarray) -> None:
        """Add offsets to the levels, and follow any drift from now on."""
        self.level += offsets
        self._rate = self._rate or 2 * np.pi * _LATE_DRIFT_HZ / self._sfreq

    def restart(self, channel: int, level: float) -> None:
        """Forget the past of a channel that has come back."""
        self.level[channel], self._slope[channel] = level, 0

    def __call__(self, x: np.ndarray, is_used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the centred channels, and which samples are valid in all that are used."""
        state = self.level, self._slope, self._held, self._limit, self._waited
        return _screen(np.ascontiguousarray(x), is_used, *state, self._rate, self._patience)
