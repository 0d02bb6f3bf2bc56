"""Small steps of signal processing and statistics on arrays. Time is the last axis."""

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

_HUGE = 1e12  # its square, summed over many channels, still fits single precision


def robust_sd(x: np.ndarray) -> np.ndarray:
    """Estimate the SD of zero-centred noise, ignoring its large values."""
    return np.median(np.abs(x), axis=-1) / 0.6745


def standardise(x: np.ndarray) -> np.ndarray:
    """Give each row zero mean and unit variance. A flat row becomes zero."""
    x = x - x.mean(axis=-1, keepdims=True)
    sd = x.std(axis=-1, keepdims=True)
    return x / np.where(sd > 0, sd, 1.0)


def kurtosis(x: np.ndarray) -> np.ndarray:
    """Return each row's excess kurtosis, which is 0 for a Gaussian."""
    return np.mean(np.square(np.square(standardise(x))), axis=-1) - 3


def correlate_rows(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return Pearson's correlation of every row of ``a`` with every row of ``b``."""
    return standardise(a) @ standardise(b).T / a.shape[-1]


def unit_rows(x: np.ndarray) -> np.ndarray:
    """Bring each row to a length of 1. A row of zeros stays as it is."""
    return x / np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), 1e-300)


def summed_power(x: np.ndarray) -> np.ndarray:
    """Return the squares of signals (..., channels, times), summed over the channels."""
    return np.einsum("...ct,...ct->...t", x, x)


def peak_values(patterns: np.ndarray) -> np.ndarray:
    """Return each column's value that is largest in size, or 1 if all are zero."""
    peaks = patterns[np.abs(patterns).argmax(axis=0), range(patterns.shape[1])]
    return np.where(peaks, peaks, 1)


def in_single_precision(x: np.ndarray) -> np.ndarray:
    """Round signals that have no unit, and cap any whose powers would overflow."""
    return np.clip(x, -_HUGE, _HUGE, out=np.empty(x.shape, np.float32))


def projected(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return weighted sums of signals, without a copy of those in double precision."""
    return (weights.astype(x.dtype) @ x).astype(float)


def mirrored(x: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Return some samples of a signal that goes on as its mirror image beyond both ends."""
    count = x.shape[-1]
    before, after = max(0, -start), max(0, stop - count)
    if not (before or after):
        return x[..., start:stop]
    if max(before, after) < count and start <= count and stop >= 0:  # slices are faster
        parts = x[..., before:0:-1], x[..., start + before : stop], x[..., -2 : -after - 2 : -1]
        return np.concatenate(parts, axis=-1)
    period = max(1, 2 * count - 2)
    times = np.arange(start, stop) % period
    return x.take(np.minimum(times, period - times), axis=-1)


def reflect(x: np.ndarray, before: int, after: int) -> np.ndarray:
    """Extend a signal by its mirror images."""
    return mirrored(x, -before, x.shape[-1] + after)


def trim(x: np.ndarray, margin: int) -> np.ndarray:
    """Drop ``margin`` samples at both ends."""
    return x[..., margin : x.shape[-1] - margin]


def remove_below(x: np.ndarray, freq: float, sfreq: float) -> np.ndarray:
    """High-pass without phase shift."""
    sos = signal.butter(4, freq, "highpass", fs=sfreq, output="sos")
    padding = min(x.shape[-1] - 1, round(3 * sfreq / freq))
    return signal.sosfiltfilt(sos, x, padtype="even", padlen=padding)


def interpolated(x: np.ndarray, times: np.ndarray, new_times: np.ndarray) -> np.ndarray:
    """Join the samples of each row by straight lines, and read those at ``new_times``."""
    first, last = np.searchsorted(times, [new_times.min(), new_times.max()])
    near = slice(max(0, first - 1), last + 1)
    new_times = new_times.astype(float)
    return np.array([np.interp(new_times, times[near], row) for row in x[:, near]])


def ramp(x: np.ndarray | float, limits: tuple[float, float]) -> np.ndarray:
    """Rise from 0 at the first limit to 1 at the second."""
    return np.asarray(np.interp(x, limits, (0, 1)))


def stretches(mask: np.ndarray) -> np.ndarray:
    """Return [start, stop) of each run of True, as shape (n_runs, 2)."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def mutual_information(x: np.ndarray, y: np.ndarray, bins: int = 32) -> np.ndarray:
    """Estimate the information in nats of paired rows, from a joint histogram."""

    def binned(values: np.ndarray) -> np.ndarray:
        scaled = (values - values.min()) * (bins / (np.ptp(values) or 1.0))
        return np.minimum(scaled.astype(int), bins - 1)

    x, y = np.broadcast_arrays(x, y)
    information = np.empty(x.shape[:-1])
    for row in np.ndindex(information.shape):
        counts = np.bincount(binned(x[row]) * bins + binned(y[row]), minlength=bins**2)
        joint = counts.reshape(bins, bins) / x.shape[-1]
        apart, seen = np.outer(joint.sum(axis=1), joint.sum(axis=0)), joint > 0
        information[row] = np.sum(joint[seen] * np.log(joint[seen] / apart[seen]))
    return information[()]


def convolve(x: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Convolve, keeping only the samples that the whole kernel has seen."""
    n_out = x.shape[-1] - len(kernel) + 1
    if len(kernel) <= 64 or n_out <= 512:
        rows = [np.convolve(row, kernel, "valid") for row in x.reshape(-1, x.shape[-1])]
        return np.reshape(rows, (*x.shape[:-1], n_out))
    return signal.oaconvolve(x, kernel.reshape((1,) * (x.ndim - 1) + (-1,)), "valid", axes=-1)


def gaussian_smoothed(x: np.ndarray, sd: float, reach: int) -> np.ndarray:
    """Average under a Gaussian, losing ``reach`` samples at each end. Single precision is kept."""
    kernel = signal.windows.gaussian(2 * reach + 1, sd)
    return convolve(x, (kernel / kernel.sum()).astype(x.dtype))


def smooth(x: np.ndarray, half: int) -> np.ndarray:
    """Average under a triangle, losing ``half`` samples at each end."""
    width = half + 1
    once = uniform_filter1d(x, width, axis=-1)
    return trim(uniform_filter1d(once, width, axis=-1, origin=width % 2 - 1), half)
