"""The trained gain: a small one-dimensional U-Net, what it reads, and the estimate that it gives.

It runs with NumPy, which spares users a large download. ``fitting/train.py`` has its twin in
PyTorch. Within the layers, signals are (sources, times, channels), in single precision.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from .._algorithms.dsp import in_single_precision, reflect, summed_power
from .bands import BAND_MARGIN, N_BANDS, SLOW, level_factor, log_level, split, split_pieces

Weights = dict[str, np.ndarray]
Ramp = tuple[float, float]

# A saved model names its weights by the first format that had them. Earlier ones keep their file.
WEIGHTS_VERSION = 4


@dataclass(frozen=True)
class Limits:
    """The log odds at which one network is believed. ``fitting/limits.py`` derives them."""

    evidence: Ramp  # of an eye event in a minute, for anything to be removed
    evidence_if_few: Ramp  # the same for a few channels without an EOG
    evidence_nearby: Ramp  # of the clearest event near a moment, for that moment to be cleaned
    blink: float  # which a blink must reach somewhere
    saccade: float
    edge: float  # above which either of them lasts


def read_weights(path: Path) -> Weights:
    """Read the layers, the limits, and the names of the inputs and outputs that they are for."""
    with np.load(path) as file:
        return {k: x.astype(np.float32, "C") if x.dtype == "f2" else x for k, x in file.items()}


@cache
def network_weights(version: int = WEIGHTS_VERSION) -> Weights:
    """Return the weights that the package ships."""
    name = "network.npz" if version == WEIGHTS_VERSION else f"network-{version:d}.npz"
    return read_weights(Path(__file__).with_name(name))


@cache
def network_limits(version: int) -> Limits:
    """Return the limits that belong to :func:`network_weights`."""
    return Limits(*(network_weights(version)[each.name].tolist() for each in fields(Limits)))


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
        skips.append(x := _convolve(x, layer(f"down.{depth}"), 2 if depth else 1, offset))
    x = x + _convolve(x, layer("bottom"))
    start, stop, _ = wanted.indices(inputs.shape[-1])
    first = 0  # the time of x's first sample, at its own rate
    for depth in reversed(range(DEPTH)):
        # On the way up, only what can reach the wanted samples is computed.
        begin = max(first, (start >> depth + 1) - _UP_REACH)
        x, first = x[:, begin - first : (stop >> depth + 1) + _UP_REACH + 1 - first], 2 * begin
        x = np.repeat(_mix(x, layer(f"narrow.{depth}")), 2, axis=1)
        x += (skip := skips[depth][:, first : first + x.shape[1]])
        x = _convolve(x, layer(f"up.{depth}"))
        x += skip
    kernel, bias = layer("head")
    return kernel[0].T @ x[:, start - first : stop - first].mT + bias[:, None]


ESTIMATE_MARGIN = BAND_MARGIN + NETWORK_MARGIN

Features = tuple[np.ndarray, np.ndarray, np.ndarray]

_BANDS = ("16-32 Hz", "8-16 Hz", "4-8 Hz", "2-4 Hz", "1-2 Hz", "0-1 Hz")
# What the network reads at each moment, what it reads of the whole recording, and what it gives.
# The file of its weights has the same names.
FEATURES = (
    *(f"source, {band}" for band in _BANDS),
    "source",
    "least squares less source",
    "head model less source",
    "largest other source",
    "slow whitened residual",
    "fast whitened residual",
    "slow residual",
    "likely other sources",
    "unlikely other sources",
)
CONTEXT = (
    *(f"median size, {band}" for band in ("0-2 Hz", "2-4 Hz", "4-8 Hz", "16-32 Hz")),
    *(f"RMS, {band}" for band in ("0-2 Hz", "2-4 Hz", "4-8 Hz")),
    *(f"{share} % quantile, 0-2 Hz" for share in (15, 90)),
    "odds of the topography",
    "odds of what it adds",
    "share of time in events",
    "overlap with another source",
    "strength",
    "skewness",
    "is the first source",
    "spare channels",
    "has EOG",
    "has no spare channel",
    "has positions",
)
OUTPUTS = (*(f"gain, {band}" for band in _BANDS), "correction", "activity", "blink", "saccade")


@dataclass(frozen=True, eq=False)
class EyeModel:
    """Matrices for k sources, on d components of the channels.

    Sources are in units of their brain background from 4 to 16 Hz.
    """

    basis: np.ndarray  # (d, channels): makes the components, whose usual log level is 0
    patterns: np.ndarray  # (channels, k)
    filters: np.ndarray  # (bands, k, d)
    checks: np.ndarray  # (2, k, d): filters by least squares, and by the head model alone
    residuals: np.ndarray  # (3, d, d): to the slow and fast whitened one, and the plain one
    sizes: np.ndarray  # (k,): of each pattern, measured as the plain residual is
    odds: np.ndarray  # (k,): the log odds that each pattern is the eyes', by its topography
    others: np.ndarray  # (3, k, k): for each source, three weightings of the others
    context: np.ndarray  # (k, n): see CONTEXT
    weights: np.ndarray  # (k,): the share of each source's estimate that is removed
    network: int  # the version of the network's weights

    @property
    def limits(self) -> Limits:
        """The odds at which this model's network is believed."""
        return network_limits(self.network)

    @property
    def kept(self) -> np.ndarray:
        """Which sources are the eyes. The others only tell the network what else is going on."""
        return self.weights > 0

    @cached_property
    def shares(self) -> np.ndarray:
        """The weights, divided among any sources whose filters pass each other's patterns.

        Blinks that never pause can be learnt twice, and must not be subtracted twice.
        """
        passed = self.filters[SLOW] @ self.basis @ self.patterns
        overlaps = np.mean(passed * passed.mT, axis=0) @ self.weights
        return self.weights / np.maximum(overlaps, 1)


def _arcsinh(x: np.ndarray) -> np.ndarray:
    """Return what NumPy's function does, by steps that have vector instructions."""
    return np.copysign(np.log(np.abs(x) + np.sqrt(x * x + 1)), x)


def network_features(model: EyeModel, components: np.ndarray) -> Features:
    """Return the sources' bands (k, bands, times), the FEATURES, and the local level."""
    x = in_single_precision(components)
    return _features(model, x, log_level(x), split)


def _features(
    model: EyeModel, x: np.ndarray, level: np.ndarray, split: Callable[..., np.ndarray]
) -> Features:
    filters, checks, matrices, sizes, others = (
        np.ascontiguousarray(each, np.float32)
        for each in (model.filters, model.checks, model.residuals, model.sizes, model.others)
    )
    level = level_factor(level).astype(np.float32)
    # There are fewer sources than components, so they are made first and split afterwards.
    y = split(filters.reshape(-1, len(x)) @ x).reshape(N_BANDS, N_BANDS, len(sizes), -1)
    y = np.einsum("bbkt->kbt", y) / level
    top, fast, slow = split(x, n_bands=SLOW.start + 1)
    fast += top
    residuals = [
        np.sqrt(summed_power(m @ part)) / level for m, part in zip(matrices, (slow, fast, slow))
    ]
    source = y[:, SLOW].sum(axis=1)
    traces = y.sum(axis=1), *(checks @ slow / level - source), others[2] @ source / 4
    beside = np.sqrt(others[:2] @ source**2) / 4
    levels = *residuals[:2], residuals[2] / sizes[:, None], *beside
    inputs = np.empty((len(FEATURES), *source.shape), np.float32)
    for row, values in zip(inputs, (*y.swapaxes(0, 1), *traces, *levels), strict=True):
        row[:] = values
    signed, unsigned = inputs[: -len(levels)], inputs[-len(levels) :]
    signed[:], unsigned[:] = _arcsinh(signed / 2), np.log(0.3 + unsigned)
    return y, inputs.swapaxes(0, 1), level


def apply_gain(model: EyeModel, found: Features, wanted: slice) -> np.ndarray:
    """Run the network on :func:`network_features`, and return the estimate's wanted samples."""
    (y, inputs, level), weights, kept = found, network_weights(model.network), model.kept
    out = run_network(weights, inputs[kept], model.context[kept], wanted)
    return _estimate(out, y[kept, :, wanted], level[wanted])


def _estimate(out: np.ndarray, y: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Turn the network's outputs and the sources' bands into :func:`estimate_eyes`."""
    gains = 0.5 + 0.5 * np.tanh(out[:, :N_BANDS])
    signal = np.sum(gains * y, axis=1) + out[:, N_BANDS] * gains[:, -1]
    return np.array([signal * level, *out[:, N_BANDS + 1 :].swapaxes(0, 1)], float)


def estimate_eyes(model: EyeModel, components: np.ndarray) -> np.ndarray:
    """Return (4, kept, times): the eyes' signal, and the log odds of activity, blink and saccade.

    This uses up ``ESTIMATE_MARGIN`` at each end, and the rest must be a multiple of ``STEP``. The
    signal is not yet scaled by the model's weights.
    """
    inner = slice(NETWORK_MARGIN, -NETWORK_MARGIN)
    return apply_gain(model, network_features(model, components), inner)


def estimate_pieces(model: EyeModel, pieces: np.ndarray) -> list[np.ndarray]:
    """Return :func:`estimate_eyes` of each of many short pieces (pieces, components, times).

    No piece has a say in another. Each has its own ends mirrored, as far as they were in training.
    """
    x, weights, kept = in_single_precision(pieces), network_weights(model.network), model.kept
    (count, _, length), margin = x.shape, int(weights["margin"])
    level = log_level(reflect(x, BAND_MARGIN, BAND_MARGIN)).ravel()
    y, inputs, level = _features(
        model, np.hstack([*x]), level, partial(split_pieces, length=length)
    )
    # The features of a mirror image are the mirror image of the features.
    inputs = np.vstack(np.split(inputs[kept], count, axis=-1))
    inputs = reflect(inputs, margin, margin + -length % STEP)
    context = np.tile(model.context[kept], (count, 1))
    out = run_network(weights, inputs, context, slice(margin, margin + length))
    estimate = _estimate(np.concatenate(np.split(out, count), axis=-1), y[kept], level)
    return np.split(estimate, count, axis=-1)
