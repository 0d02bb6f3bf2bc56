"""A small one-dimensional U-Net, run with NumPy. ``fitting/train.py`` has its twin in PyTorch.

Signals are (sources, times, channels), in single precision as they were in training.
"""

import numpy as np

from ..fitted import fitted

DEPTH = 4
STEP = 2**DEPTH
NETWORK_MARGIN = 10 * STEP  # beyond which the input has no say
_UP_REACH = 3  # samples of a lower level, which the layers above it can draw on
_SHORT = 400  # outputs, below which a copy costs less than many small products


def _layer(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a kernel (lags, inputs, outputs) and its bias."""
    weights = fitted("network")
    kernel, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
    return np.ascontiguousarray(kernel, np.float32), np.asarray(bias, np.float32)


def _mix(x: np.ndarray, name: str) -> np.ndarray:
    """Apply a layer that has one lag."""
    kernel, bias = _layer(name)
    out = x @ kernel[0]
    out += bias
    return out


def _convolve(
    x: np.ndarray, name: str, stride: int = 1, offset: np.ndarray | int = 0
) -> np.ndarray:
    """Apply a layer with zeros beyond the ends, add an offset, and cut off what is negative."""
    kernel, bias = _layer(name)
    (n_sources, count, n_in), (n_lags, _, n_out) = x.shape, kernel.shape
    # A sample's neighbours lie side by side in memory. Windows that do not overlap are thus the
    # rows of a matrix as they are, and one product for each phase spares a copy of them all.
    is_short = count // stride < _SHORT
    n_phases = 1 if is_short else -(-n_lags // stride)
    n_rows = -(-count // (stride * n_phases))
    padded = np.empty((n_sources, n_rows * n_phases * stride + n_lags, n_in), np.float32)
    half = n_lags // 2
    padded[:, :half], padded[:, half : half + count], padded[:, half + count :] = 0, x, 0
    source, sample, value = padded.strides
    windows = np.ndarray(
        (n_sources, n_phases, n_rows, n_lags * n_in),
        np.float32,
        padded,
        strides=(source, stride * sample, n_phases * stride * sample, value),
    )
    out = np.empty((n_sources, n_rows, n_phases, n_out), np.float32)
    if is_short:
        rows = windows.copy().reshape(-1, n_lags * n_in)
        np.matmul(rows, kernel.reshape(-1, n_out), out=out.reshape(-1, n_out))
    else:
        np.matmul(windows, kernel.reshape(-1, n_out), out=out.swapaxes(1, 2))
    shift = (bias + offset).reshape(-1, 1, 1, n_out).repeat(n_phases, axis=2)
    out += shift
    # NumPy's vector instructions compare two arrays, but not an array and a number.
    np.maximum(out, np.zeros(shift.shape, np.float32), out=out)
    return out.reshape(n_sources, -1, n_out)[:, : count // stride]


def run(inputs: np.ndarray, context: np.ndarray, wanted: slice = slice(None)) -> np.ndarray:
    """Map (sources, features, times) to (sources, outputs, the wanted times).

    The number of times must be a multiple of ``STEP``.
    """
    conditioning = np.maximum(_mix(context.astype(np.float32), "context"), 0)
    x, skips = inputs.mT, []
    for depth in range(DEPTH + 1):
        offset = _mix(conditioning, f"condition.{depth}")
        skips.append(x := _convolve(x, f"down.{depth}", 2 if depth else 1, offset))
    x = x + _convolve(x, "bottom")
    start, stop, _ = wanted.indices(inputs.shape[-1])
    first = 0  # the time of x's first sample, at its own rate
    for depth in reversed(range(DEPTH)):
        # On the way up, only what can reach the wanted samples is computed.
        begin = max(first, (start >> depth + 1) - _UP_REACH)
        x, first = x[:, begin - first : (stop >> depth + 1) + _UP_REACH + 1 - first], 2 * begin
        x = np.repeat(_mix(x, f"narrow.{depth}"), 2, axis=1)
        x += (skip := skips[depth][:, first : first + x.shape[1]])
        x = _convolve(x, f"up.{depth}")
        x += skip
    kernel, bias = _layer("head")
    return kernel[0].T @ x[:, start - first : stop - first].mT + bias[:, None]
