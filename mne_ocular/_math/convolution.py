"""Convolve, smooth, and change the rate by whole factors. Time is the last axis."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from scipy.ndimage import uniform_filter1d

from .dsp import trim

# Half the length of the resampling filter, in samples of the lower rate.
RESAMPLING_MARGIN = 3
OUTPUTS_AT_ONCE = 4  # of a decimation; any other count of outputs costs a copy of the input
_MANY_ROWS, _FRAME = 24, 32


def _convolve_as_product(x: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Multiply each frame of many rows by a banded matrix. Single precision is kept."""
    x = x.astype(np.result_type(x, np.float32), copy=False)
    taps = np.concatenate([zeros := np.zeros(_FRAME - 1), kernel, zeros]).astype(x.dtype)
    matrix = sliding_window_view(taps, _FRAME)[::-1].copy()
    out = np.empty((len(x), x.shape[1] - len(kernel) + 1), x.dtype)
    windows = sliding_window_view(x, len(matrix), axis=1)
    frames = out[:, : out.shape[1] // _FRAME * _FRAME].reshape(len(x), -1, _FRAME)
    np.matmul(windows[:, ::_FRAME].swapaxes(0, 1), matrix, out=frames.swapaxes(0, 1))
    out[:, -_FRAME:] = windows[:, -1] @ matrix
    return out


def convolve(x: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Convolve, keeping only the samples that the whole kernel has seen."""
    n_out = x.shape[-1] - len(kernel) + 1
    if x.size >= _MANY_ROWS * x.shape[-1] and len(kernel) <= 256 and n_out >= _FRAME:
        return _convolve_as_product(x.reshape(-1, x.shape[-1]), kernel).reshape(*x.shape[:-1], -1)
    if len(kernel) <= 64 or n_out <= 512:
        rows = [np.convolve(row, kernel, "valid") for row in x.reshape(-1, x.shape[-1])]
        return np.reshape(rows, (*x.shape[:-1], n_out))
    return signal.oaconvolve(x, kernel.reshape((1,) * (x.ndim - 1) + (-1,)), "valid", axes=-1)


def convolve_every(x: np.ndarray, kernel: np.ndarray, step: int) -> np.ndarray:
    """Return every ``step``-th sample of :func:`convolve`, without computing the others."""
    if step == 1:
        return convolve(x, kernel)
    # The signal is cut into frames. A frame's outputs are a sum of terms from the next few frames.
    n_out, frame = (x.shape[-1] - len(kernel)) // step + 1, OUTPUTS_AT_ONCE * step
    n_frames, n_terms = -(-n_out // OUTPUTS_AT_ONCE), 1 - (step - len(kernel)) // frame
    weights = np.zeros((OUTPUTS_AT_ONCE, n_terms * frame))
    for k, row in enumerate(weights):
        row[k * step : k * step + len(kernel)] = kernel[::-1]
    weights = weights.reshape(OUTPUTS_AT_ONCE, n_terms, frame).swapaxes(0, 1).reshape(-1, frame)
    if (missing := (length := (n_frames + n_terms - 1) * frame) - x.shape[-1]) > 0:
        x = np.concatenate([x, np.zeros((len(x), missing))], axis=1)
    out = np.empty((len(x), n_frames, OUTPUTS_AT_ONCE))
    group = max(1, 2**16 // length)  # rows that stay in cache
    for first in range(0, len(x), group):
        rows = x[first : first + group, :length]
        terms = weights @ rows.reshape(len(rows), -1, frame).mT
        terms = terms.reshape(len(rows), n_terms, OUTPUTS_AT_ONCE, -1)
        total = terms[:, 0, :, :n_frames].copy()
        for k in range(1, n_terms):
            total += terms[:, k, :, k : k + n_frames]
        for k in range(OUTPUTS_AT_ONCE):
            out[first : first + group, :, k] = total[:, k]
    return out.reshape(len(x), n_frames * OUTPUTS_AT_ONCE)[:, :n_out]


def gaussian_smoothed(x: np.ndarray, sd: float, reach: int) -> np.ndarray:
    """Average under a Gaussian, losing ``reach`` samples at each end."""
    kernel = signal.windows.gaussian(2 * reach + 1, sd)
    return convolve(x, kernel / kernel.sum())


def smooth(x: np.ndarray, half: int) -> np.ndarray:
    """Average under a triangle, losing ``half`` samples at each end."""
    width = half + 1
    once = uniform_filter1d(x, width, axis=-1)
    return trim(uniform_filter1d(once, width, axis=-1, origin=width % 2 - 1), half)


@cache
def _resampling_kernel(factor: int, margin: int) -> np.ndarray:
    lags = np.arange(-margin * factor, margin * factor + 1)
    kernel = np.sinc(lags / factor) * np.cos(np.pi * lags / (len(lags) + 1)) ** 2
    # One row for each sample of the lower rate; every phase passes a constant unchanged.
    phases = np.append(kernel, np.zeros(factor - 1)).reshape(-1, factor)
    return phases / phases.sum(axis=0)


def decimate(x: np.ndarray, factor: int, margin: int = RESAMPLING_MARGIN) -> np.ndarray:
    """Lower the rate, losing ``margin`` output samples at each end."""
    if factor == 1:
        return trim(x, margin)
    return convolve_every(x, _resampling_kernel(factor, margin).ravel()[::-1] / factor, factor)


def interpolate(x: np.ndarray, factor: int, margin: int = RESAMPLING_MARGIN) -> np.ndarray:
    """Raise the rate, losing ``margin`` input samples at each end."""
    if factor == 1:
        return trim(x, margin)
    phases = _resampling_kernel(factor, margin)
    windows = np.ascontiguousarray(sliding_window_view(x, len(phases), axis=-1))
    return (windows @ phases[::-1].copy()).reshape(len(x), -1)
