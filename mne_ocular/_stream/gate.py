"""Keep offsets, NaN and glitches away from a live filter, sample by sample."""

import numpy as np

from .._channels.layout import Layout
from .._math.compiled import compiled

_DRIFT_HZ = 0.1
_PATIENCE = 0.5  # seconds after which a jump counts as a new offset


@compiled()
def _screen(
    x: np.ndarray,
    level: np.ndarray,
    slope: np.ndarray,
    held: np.ndarray,
    limit: np.ndarray,
    waited: np.ndarray,
    rate: float,
    patience: int,
) -> tuple[np.ndarray, np.ndarray]:
    out, valid = np.empty(x.shape), np.ones(x.shape[1], np.bool_)
    for t in range(x.shape[1]):
        for c in range(len(x)):
            if np.isfinite(x[c, t]) and not abs(x[c, t] - level[c]) <= limit[c]:
                waited[c] += 1
                if waited[c] > patience or np.isnan(level[c]):
                    level[c] = x[c, t]
            if abs(x[c, t] - level[c]) <= limit[c]:
                waited[c] = 0
            else:
                valid[t] = False
        if valid[t]:
            for c in range(len(x)):
                held[c] = x[c, t] - level[c]
                # Without a slope, the level would lag a steady drift, which looks like a held gaze.
                slope[c] += rate**2 / 4 * held[c]
                level[c] += rate * held[c] + slope[c]
        else:
            held *= 1 - 10 / (patience + 10)
        out[:, t] = held
    return out, valid


class Gate:
    """Centre the channels, and bridge the samples that are not finite or far out of range."""

    def __init__(self, layout: Layout, centred: bool) -> None:
        follows = centred and layout.drifts
        self._centred = centred
        # A drifting level is taken from the first sample.
        self._level = (
            np.full(len(layout.channels), np.nan) if layout.drifts else layout.level.copy()
        )
        self._slope, self._held = np.zeros((2, len(layout.channels)))
        self._waited = np.zeros(len(layout.channels), np.int64)
        self._limit = np.maximum(4 * layout.largest, 40 * layout.typical)
        self._rate = 2 * np.pi * _DRIFT_HZ / layout.sfreq if follows else 0.0
        self._patience = round(_PATIENCE * layout.sfreq)
        self(np.zeros((len(layout.channels), 0)))  # compiles now, and not in the first chunk

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the screened channels, and which samples were valid."""
        x = np.ascontiguousarray(x)
        state = self._level, self._slope, self._held, self._limit, self._waited
        out, valid = _screen(x, *state, self._rate, self._patience)
        return (out if self._centred else np.where(valid, x, 0.0)), valid
