"""The default method's view of a signal: six octave bands at 64 Hz, and its local level."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._algorithms.dsp import reflect, smooth, summed_power, trim

N_BANDS = 6  # octaves that start at 16, 8, 4, 2, 1 and 0 Hz
_LEVEL_REACH = 84  # the level of the EEG is averaged over about 2.5 s, which outlasts a blink
_SILENCE = 1e-5  # of the usual power; less is a dropout
# The level of EEG varies by the first factor by itself. An amplifier can change it by the second.
_USUAL_LEVEL_CHANGE, _LARGEST_LEVEL_CHANGE = 1.7, 30.0


SLOW, MIDDLE, FAST = slice(2, 6), slice(1, 3), slice(0, 2)
BAND_MARGIN = 3 * (2 ** (N_BANDS - 1) - 1)  # the reach of all the bands' kernels together
# The kernels are symmetric, so each is given from its middle outwards.
_BELOW_NYQUIST, _HALF_BAND = (44 / 64, 15 / 64, -6 / 64, 1 / 64), (1 / 2, 9 / 32, 0, -1 / 32)
LEAST_SFREQ = 32.0  # Hz; at a lower rate a blink has too few samples
_CACHED = 2**15  # values


def _filtered(x: np.ndarray, kernel: tuple[float, ...], gap: int = 1) -> np.ndarray:
    """Apply a kernel whose taps are ``gap`` apart, losing three such gaps at each end."""
    count = x.shape[1] - 6 * gap
    at = [x[:, k * gap : k * gap + count] for k in range(7)]
    out = at[3] * kernel[0]
    for lag in (1, 2, 3):
        if kernel[lag]:
            pair = at[3 - lag] + at[3 + lag]
            pair *= kernel[lag]
            out += pair
    return out


def split(x: np.ndarray, kept: Any = slice(None), n_bands: int = N_BANDS) -> np.ndarray:
    """Split signals into bands (bands, signals, times), losing ``BAND_MARGIN`` at each end.

    The bands are those of a stationary db2 transform, which is short enough for a blink's edges.
    Only the ``kept`` samples are returned. The bands sum to the signal, except for the top of the
    highest one. That part holds aliases, which depend on the first sample of the recording and
    would sway the network. With fewer bands, the last one holds all the slower ones.
    """
    out = np.empty((n_bands, len(x), trim(x[0], BAND_MARGIN)[kept].size), x.dtype)
    group = max(1, _CACHED // x.shape[1])
    for first in range(0, len(x), group):
        low, left, bands = x[first : first + group], BAND_MARGIN, out[:, first : first + group]
        bands[0] = trim(_filtered(low, _BELOW_NYQUIST), left - 3)[:, kept]
        for b in range(n_bands - 1):
            low, left = _filtered(low, _HALF_BAND, 2**b), left - 3 * 2**b
            bands[b + 1] = trim(low, left)[:, kept]
            bands[b] -= bands[b + 1]
    return out


@lru_cache(8)
def _splitting(length: int, n_bands: int) -> np.ndarray:
    """Return the matrices (bands, times, times) that split a piece with mirrored ends."""
    impulses = reflect(np.eye(length, dtype=np.float32), BAND_MARGIN, BAND_MARGIN)
    return split(impulses, n_bands=n_bands)


def split_pieces(x: np.ndarray, length: int, n_bands: int = N_BANDS) -> np.ndarray:
    """Split short pieces that lie end to end, each as if its own ends were mirrored."""
    rows = x.reshape(-1, length)
    if len(rows) > length:  # then a matrix is worth making
        bands = rows @ _splitting(length, n_bands)
    else:
        bands = split(reflect(rows, BAND_MARGIN, BAND_MARGIN), n_bands=n_bands)
    return bands.reshape(n_bands, *x.shape)


def log_level(x: np.ndarray) -> np.ndarray:
    """Return the log size of the EEG above the eyes' bands, losing ``BAND_MARGIN`` at each end."""
    bends = np.diff(x, 2)
    power = smooth(summed_power(bends).astype(float), 8)
    # A dropout says nothing of the amplifier's gain.
    heard = np.clip(power / _SILENCE, 1e-9, 1) ** 2
    levels = np.log(np.maximum(power, _SILENCE)) / 2
    total, weight = smooth(np.array([heard * levels, heard]), _LEVEL_REACH)
    return total / np.maximum(weight, 1e-3)


def level_factor(level: np.ndarray) -> np.ndarray:
    """Return the factor by which a log level departs from zero, beyond what EEG does by itself."""
    usual, largest = np.log([_USUAL_LEVEL_CHANGE, _LARGEST_LEVEL_CHANGE])
    return np.exp(np.clip(level - np.clip(level, -usual, usual), -largest, 3 * largest))


def join_mirrored(pieces: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Join pieces with mirrored margins. Also say where their samples lie after :func:`split`."""
    starts = np.cumsum([0, *(piece.shape[-1] + 2 * BAND_MARGIN for piece in pieces)])
    own = [start + np.arange(piece.shape[-1]) for start, piece in zip(starts, pieces)]
    return np.hstack([reflect(piece, BAND_MARGIN, BAND_MARGIN) for piece in pieces]), np.hstack(own)
