"""Change the sampling rate frame by frame: ``n_in`` samples of a signal become ``n_out``.

The first sample of a frame keeps its time. SciPy's ``resample_poly`` does the same, but takes
several times as long as these products of matrices.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .dsp import mirrored

REACH = 6  # samples at the lower rate; a shorter filter folds mains hum into the eyes' bands


@lru_cache(maxsize=32)
def _weights(n_in: int, n_out: int, margin: int) -> np.ndarray:
    """Return the windowed sinc of each output, over a frame and its margins."""
    lags = np.arange(-margin, n_in + margin)[:, None] - np.arange(n_out) * n_in / n_out
    window = np.cos(np.pi / 2 * np.clip(lags / (margin + 1), -1, 1)) ** 2
    weights = np.sinc(lags * min(1, n_out / n_in)) * window
    return weights / weights.sum(axis=0)


def resample(x: np.ndarray, n_in: int, n_out: int, margin: int) -> np.ndarray:
    """Resample whole frames (signals, times), using up ``margin`` samples at each end."""
    weights = _weights(n_in, n_out, margin)
    windows = sliding_window_view(x, len(weights), axis=1)[:, ::n_in]
    # Parts that are no longer than a frame do not overlap, so they are multiplied without a copy.
    out = windows[..., :n_in] @ weights[:n_in]
    for first in range(n_in, len(weights), n_in):
        out += windows[..., first : first + n_in] @ weights[first : first + n_in]
    return out.reshape(len(x), windows.shape[1] * n_out)


def _margin(n_in: int, n_out: int) -> int:
    """Return the samples of the input that the filter reaches to each side."""
    return int(np.ceil(REACH * max(1, n_in / n_out)))


def resampled(x: np.ndarray, n_in: int, n_out: int, start: int, stop: int) -> np.ndarray:
    """Return the samples from ``start`` to ``stop``, at the new rate, of a whole signal."""
    margin = _margin(n_in, n_out)
    first, skipped = divmod(start, n_out)
    last = -(-stop // n_out)
    frames = mirrored(x, first * n_in - margin, last * n_in + margin)
    return resample(frames, n_in, n_out, margin)[:, skipped : skipped + stop - start]


def lowered_blocks(
    read: Callable[[int, int], np.ndarray], start: int, stop: int, n_in: int, n_out: int, size: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield blocks of whole frames of a signal, each with the next sample, and then resampled.

    ``read(first, last)`` gives the signal, about ``size`` samples at a time. Its ends are mirrored.
    """
    margin = _margin(n_in, n_out)
    size = max(1, size // n_in) * n_in
    for at in range(start, stop, size):
        end = min(at + size, stop + (start - stop) % n_in)
        first = max(start, at - margin - n_in)  # the mirror image of a last frame reaches that far
        x = read(first, min(stop, end + margin))
        x = mirrored(x, at - margin - first, end + margin - first)
        with np.errstate(invalid="ignore", over="ignore"):
            lowered = resample(x, n_in, n_out, margin)
        yield x[:, margin : margin + end - at + 1], lowered
