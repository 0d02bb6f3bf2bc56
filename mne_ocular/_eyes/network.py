"""The network of the trained gain, which is a small one-dimensional U-Net.

It runs with NumPy, which spares users a large download. ``fitting/train.py`` has its twin in
PyTorch. Within the layers, signals are (sources, times, channels), in single precision.
"""

from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path

import numpy as np

Weights = dict[str, np.ndarray]
Ramp = tuple[float, float]


@dataclass(frozen=True)
class Limits:
    """The log odds at which one network is believed. ``fitting/limits.py`` derives them."""

    evidence: Ramp  # of the eye events in a minute, for anything to be removed
    evidence_nearby: Ramp  # of the events near a moment, for that moment to be cleaned
    blink: float  # which a blink must reach somewhere
    saccade: float
    edge: float  # above which either of them lasts


def read_weights(path: Path) -> Weights:
    """Read the layers, the limits, and the names of the inputs and outputs that they are for."""
    with np.load(path) as file:
        return {k: x.astype(np.float32, "C") if x.dtype == "f2" else x for k, x in file.items()}


@cache
def network_weights() -> Weights:
    """Return the weights that the package ships."""
    return read_weights(Path(__file__).with_name("network.npz"))


@cache
def network_limits() -> Limits:
    """Return the limits that belong to :func:`network_weights`."""
    return Limits(*(network_weights()[each.name].tolist() for each in fields(Limits)))


DEPTH = 4  # times that the U-Net halves the rate
STEP = 2**DEPTH
NETWORK_MARGIN = 10 * STEP  # beyond which the input has no say
_UP_REACH = 3  # samples of a lower level, which the layers above it can draw on
_SHORT = 400  # outputs, below which a copy costs less than many small products


_Layer = tuple[np.ndarray, np.ndarray]  # a kernel (lags, inputs, outputs) and its bias


def _mix(x: np.ndarray, layer: _Layer) -> np.ndarray:
    """Apply a layer that has one lag."""
    kernel, bias = layer
    out = x @ kernel[0]
    out += bias
    return out


def _convolve(
    x: np.ndarray, layer: _Layer, stride: int = 1, offset: np.ndarray | int = 0
) -> np.ndarray:
    """Apply a layer with zeros beyond the ends, add an offset, and cut off what is negative."""
    kernel, bias = layer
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


def run_network(
    weights: Weights, inputs: np.ndarray, context: np.ndarray, wanted: slice = slice(None)
) -> np.ndarray:
    """Map (sources, features, times) to (sources, outputs, the wanted times).

    The number of times must be a multiple of ``STEP``.
    """

    def layer(name: str) -> _Layer:
        return weights[f"{name}.weight"], weights[f"{name}.bias"]

    conditioning = np.maximum(_mix(context.astype(np.float32), layer("context")), 0)
    x, skips = inputs.mT, []
    for depth in range(DEPTH + 1):
        offset = _mix(conditioning, layer(f"condition.{depth}"))
        x = _convolve(x, layer(f"down.{depth}"), 2 if depth else 1, offset)
        skips.append(x)
    x = x + _convolve(x, layer("bottom"))
    start, stop, _ = wanted.indices(inputs.shape[-1])
    first = 0  # the time of x's first sample, at its own rate
    for depth in reversed(range(DEPTH)):
        # On the way up, only what can reach the wanted samples is computed.
        begin = max(first, (start >> depth + 1) - _UP_REACH)
        x, first = x[:, begin - first : (stop >> depth + 1) + _UP_REACH + 1 - first], 2 * begin
        x = np.repeat(_mix(x, layer(f"narrow.{depth}")), 2, axis=1)
        skip = skips[depth][:, first : first + x.shape[1]]
        x += skip
        x = _convolve(x, layer(f"up.{depth}"))
        x += skip
    kernel, bias = layer("head")
    return kernel[0].T @ x[:, start - first : stop - first].mT + bias[:, None]
