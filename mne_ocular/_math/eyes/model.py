"""A fitted model of one person's eyes, and the estimate of their signal."""

from dataclasses import dataclass

import numpy as np

from ..dsp import in_single_precision, summed_power
from . import bands, network
from .bands import SLOW
from .constants import N_BANDS

MARGIN = bands.BAND_MARGIN + network.NETWORK_MARGIN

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


@dataclass(frozen=True)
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

    @property
    def kept(self) -> np.ndarray:
        """Which sources are the eyes. The others only tell the network what else is going on."""
        return self.weights > 0


def _arcsinh(x: np.ndarray) -> np.ndarray:
    """Return what NumPy's function does, by steps that have vector instructions."""
    return np.copysign(np.log(np.abs(x) + np.sqrt(x * x + 1)), x)


def features(model: EyeModel, components: np.ndarray) -> Features:
    """Return the sources' bands (k, bands, times), the FEATURES, and the amplifier's gain."""
    x = in_single_precision(components)
    filters, checks, matrices, sizes, others = (
        np.ascontiguousarray(each, np.float32)
        for each in (model.filters, model.checks, model.residuals, model.sizes, model.others)
    )
    gain = bands.gain_change(bands.log_level(x)).astype(np.float32)
    # There are fewer sources than components, so they are made first and split afterwards.
    y = bands.split(filters.reshape(-1, len(x)) @ x).reshape(N_BANDS, N_BANDS, len(sizes), -1)
    y = np.einsum("bbkt->kbt", y) / gain
    top, fast, slow = bands.split(x, n_bands=SLOW.start + 1)
    fast += top
    residuals = [
        np.sqrt(summed_power(m @ part)) / gain for m, part in zip(matrices, (slow, fast, slow))
    ]
    source = y[:, SLOW].sum(axis=1)
    traces = y.sum(axis=1), *(checks @ slow / gain - source), others[2] @ source / 4
    beside = np.sqrt(others[:2] @ source**2) / 4
    levels = *residuals[:2], residuals[2] / sizes[:, None], *beside
    inputs = np.empty((len(FEATURES), *source.shape), np.float32)
    for row, values in zip(inputs, (*y.swapaxes(0, 1), *traces, *levels), strict=True):
        row[:] = values
    signed, unsigned = inputs[: -len(levels)], inputs[-len(levels) :]
    signed[:], unsigned[:] = _arcsinh(signed / 2), np.log(0.3 + unsigned)
    return y, inputs.swapaxes(0, 1), gain


def judged(model: EyeModel, found: Features, wanted: slice) -> np.ndarray:
    """Run the network on some :func:`features`, and return the wanted samples of the estimate."""
    y, inputs, gain = found
    out = network.run(inputs[model.kept], model.context[model.kept], wanted)
    gains = 0.5 + 0.5 * np.tanh(out[:, :N_BANDS])
    signal = np.sum(gains * y[model.kept, :, wanted], axis=1)
    signal += out[:, N_BANDS] * gains[:, -1]
    return np.array([signal * gain[wanted], *out[:, N_BANDS + 1 :].swapaxes(0, 1)], float)


def estimate(model: EyeModel, components: np.ndarray) -> np.ndarray:
    """Return (4, kept, times): the eyes' signal, and the log odds of activity, blink and saccade.

    This uses up ``MARGIN`` at each end, and the rest must be a multiple of ``STEP``. The signal is
    not yet scaled by the model's weights.
    """
    inner = slice(network.NETWORK_MARGIN, -network.NETWORK_MARGIN)
    return judged(model, features(model, components), inner)
