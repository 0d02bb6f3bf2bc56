"""The trained gain: what the network reads of the sources, and the estimate that it gives."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._algorithms.dsp import in_single_precision, reflect, summed_power
from .bands import BAND_MARGIN, N_BANDS, SLOW, level_factor, log_level, split, split_pieces
from .model import STATISTICS, Beamformers, EyeModel
from .network import NETWORK_MARGIN, STEP, network_weights, run_network

ESTIMATE_MARGIN = BAND_MARGIN + NETWORK_MARGIN

_BANDS = ("16-32 Hz", "8-16 Hz", "4-8 Hz", "2-4 Hz", "1-2 Hz", "0-1 Hz")
# What the network reads at each moment, what it reads of the whole recording, and what it gives.
# The file of its weights has the same names.
FEATURES = (
    *(f"source, {band}" for band in _BANDS),
    "source",
    "largest other source",
    "slow whitened residual",
    "fast whitened residual",
    "slow residual",
    "likely other sources",
    "unlikely other sources",
)
CONTEXT = STATISTICS
OUTPUTS = (*(f"gain, {band}" for band in _BANDS), "correction", "activity", "blink", "saccade")


class Features(NamedTuple):
    """The sources' ``bands`` and the network's ``inputs``, each (sources, rows, times).

    Both are divided by the local ``level`` of the EEG.
    """

    bands: np.ndarray
    inputs: np.ndarray
    level: np.ndarray


class Output(NamedTuple):
    """The eyes' ``signal`` (sources, times), and the log odds of each thing at each moment."""

    signal: np.ndarray
    activity: np.ndarray
    blink: np.ndarray
    saccade: np.ndarray


def _arcsinh(x: np.ndarray) -> np.ndarray:
    """Return what NumPy's function does, by steps that have vector instructions."""
    return np.copysign(np.log(np.abs(x) + np.sqrt(x * x + 1)), x)


def _features(
    matrices: Beamformers, x: np.ndarray, level: np.ndarray, split: Callable[..., np.ndarray]
) -> Features:
    level = level_factor(level).astype(np.float32)
    # There are fewer sources than components, so they are made first and split afterwards.
    bands = split(matrices.bands.reshape(-1, len(x)) @ x)
    bands = np.einsum("bbkt->kbt", bands.reshape(N_BANDS, N_BANDS, -1, len(level))) / level
    top, fast, slow = split(x, n_bands=SLOW.start + 1)
    source = bands[:, SLOW].sum(axis=1)
    signed = (
        *bands.swapaxes(0, 1),
        bands.sum(axis=1),
        matrices.largest_other @ source / 4,
    )
    plain = np.sqrt(summed_power(matrices.plain_residual @ slow)) / level
    sizes = np.broadcast_arrays(
        np.sqrt(summed_power(matrices.slow_residual @ slow)) / level,
        np.sqrt(summed_power(matrices.fast_residual @ (top + fast))) / level,
        plain / matrices.pattern_sizes[:, None],
        np.sqrt(matrices.likely_others @ source**2) / 4,
        np.sqrt(matrices.unlikely_others @ source**2) / 4,
    )
    inputs = np.concatenate([_arcsinh(np.array(signed) / 2), np.log(0.3 + np.array(sizes))])
    return Features(bands, inputs.swapaxes(0, 1), level)


def network_features(model: EyeModel, components: np.ndarray) -> Features:
    """Return the features of some components, losing ``BAND_MARGIN`` at each end."""
    x = in_single_precision(components)
    return _features(model.beamformers, x, log_level(x), split)


def network_context(model: EyeModel) -> np.ndarray:
    """Return the ``CONTEXT`` of each source."""
    return np.transpose([model.statistics[name] for name in CONTEXT])


def _output(rows: np.ndarray, bands: np.ndarray, level: np.ndarray) -> Output:
    """Apply the network's ``OUTPUTS`` (sources, rows, times) to the sources' bands."""
    gains = 0.5 + 0.5 * np.tanh(rows[:, :N_BANDS])
    correction, activity, blink, saccade = rows[:, N_BANDS:].swapaxes(0, 1)
    signal = np.sum(gains * bands, axis=1) + correction * gains[:, -1]
    return Output(signal * level, activity, blink, saccade)


def apply_gain(model: EyeModel, features: Features, wanted: slice, n_shifts: int = 1) -> Output:
    """Run the network on the kept sources, and return the wanted samples, not yet weighted.

    The network halves the rate, so what it gives depends on the sample at which the data begin.
    The mean over ``n_shifts`` of that sample depends on it less.
    """
    kept, weights = model.kept, network_weights()
    inputs, context = features.inputs[kept], network_context(model)[kept]
    rows = run_network(weights, inputs, context, wanted)
    for shift in range(1, n_shifts):
        earlier = slice(wanted.start - shift, wanted.stop - shift)
        rows += run_network(weights, np.roll(inputs, -shift, axis=-1), context, earlier)
    return _output(rows / n_shifts, features.bands[kept, :, wanted], features.level[wanted])


def estimate_eyes(model: EyeModel, components: np.ndarray) -> Output:
    """Use up ``ESTIMATE_MARGIN`` at each end of components. The rest is a multiple of ``STEP``."""
    inner = slice(NETWORK_MARGIN, -NETWORK_MARGIN)
    return apply_gain(model, network_features(model, components), inner, n_shifts=2)


def estimate_pieces(model: EyeModel, pieces: np.ndarray) -> list[Output]:
    """Return :func:`estimate_eyes` of each of many short pieces (pieces, components, times).

    No piece has a say in another. Each has its own ends mirrored, as far as they were in training.
    """
    x, weights, kept = in_single_precision(pieces), network_weights(), model.kept
    count, _, length = x.shape
    level = log_level(reflect(x, BAND_MARGIN, BAND_MARGIN)).ravel()
    splitting = partial(split_pieces, length=length)
    features = _features(model.beamformers, np.hstack([*x]), level, splitting)
    # The features of a mirror image are the mirror image of the features.
    margin = int(weights["margin"])
    inputs = np.vstack(np.split(features.inputs[kept], count, axis=-1))
    inputs = reflect(inputs, margin, margin + -length % STEP)
    context = np.tile(network_context(model)[kept], (count, 1))
    rows = run_network(weights, inputs, context, slice(margin, margin + length))
    rows = np.concatenate(np.split(rows, count), axis=-1)
    joined = np.array(_output(rows, features.bands[kept], features.level))
    return [Output(*own) for own in np.split(joined, count, axis=-1)]
