"""The slow bands, in which a fixed filter takes the place of the trained gain.

The gain is made for the least error in single samples. It leaves the same share of every glance
and takes the same share of every response, and averaging removes neither error. A fixed filter
passes more of the ongoing EEG, but it has the same effect on every average and every contrast.

Below the limit of the drift there is a second fixed filter, for a gaze that is held.
"""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import firwin

from ..convolution import convolve
from ..dsp import reflect
from ..head.constants import ENOUGH_POSITIONS
from ..head.head import Head
from .constants import RATE
from .fixed import (
    Expected,
    FixedFilter,
    fixed_filter,
    modelled_brain,
    with_head_model,
    with_sensor_noise,
)

CROSSOVER = 5.0  # Hz; at 3 Hz, a quarter of a gaze that follows speech would stay
CROSSOVER_REACH = 20  # samples at the working rate; a longer filter would spread pulses further
# The electrodes at which the head model has half of the brain's covariance. A larger share protects
# evoked responses, and a smaller one is more accurate in single samples. A dense cap resolves the
# model well, and gives the data's own covariance more entries to estimate.
_HALF_MODELLED = 12
_DRIFT_MODEL_SHARE = 0.3  # of the head model in the drift's covariance
_GAZE_SECONDS = 0.35  # the SD of the Gaussian that leaves the slowest part of the estimate
_HELD_GAZE = 3.0  # the eyes' power below the drift's limit, over their power in that part
_LONGEST_GAZE = 10.0  # how many times that they can be at most


def slow_filter(
    eyes: Expected, brain: np.ndarray, head: Head, is_centred: np.ndarray
) -> np.ndarray:
    """Return the matrix from the channels to the sources, for the slow bands.

    ``brain`` is the covariance of the EEG in those bands. ``is_centred`` marks the channels that
    have an average reference.
    """
    measured = with_sensor_noise(brain)
    # The head model knows nothing of the reference, but a few channels cannot do without it.
    ignored = np.c_[is_centred, head.common * (head.located.sum() >= ENOUGH_POSITIONS)]
    share = head.located.sum() / (head.located.sum() + _HALF_MODELLED)
    modelled = modelled_brain(measured, head, share)
    fixed = fixed_filter(eyes, modelled, measured, ignored, gradual=True)
    return fixed.sources @ fixed.filters


@cache
def _lowpass(rate: float) -> np.ndarray:
    return np.asarray(firwin(2 * CROSSOVER_REACH + 1, CROSSOVER, fs=rate))


def slow_part(x: np.ndarray, rate: float) -> np.ndarray:
    """Return what signals hold below the crossover. The ``rate`` is in Hz."""
    return convolve(reflect(x, CROSSOVER_REACH, CROSSOVER_REACH), _lowpass(rate))


def drift_filter(
    eyes: Expected, brain: np.ndarray, head: Head, is_centred: np.ndarray
) -> FixedFilter:
    """Return the filter for the band in which electrodes drift. See :func:`slow_filter`."""
    # Electrodes drift each by itself, and the reference's drift is in all.
    sizes = np.diag(with_sensor_noise(brain)).copy()
    sizes[head.located] = sizes[head.located].mean() if head.located.any() else 0
    drift = with_head_model(np.diag(sizes), head, _DRIFT_MODEL_SHARE)
    return fixed_filter(eyes, drift, drift, np.c_[is_centred, head.common])


def held_gaze(
    fixed: FixedFilter, patterns: np.ndarray, trend: np.ndarray, estimate: np.ndarray
) -> np.ndarray:
    """Return the sources (k, knots) in the ``trend`` (channels, knots) that an estimate has left.

    Drift can have any size, but a gaze must move to be held. So the faster ``estimate`` (k, times)
    says how large the eyes can be here, and they are removed only if the drift is smaller.
    """
    trend = trend - trend.mean(axis=1, keepdims=True)
    components = fixed.filters @ trend
    moves = gaussian_filter1d(fixed.filters @ patterns @ estimate, _GAZE_SECONDS * RATE)
    eyes = _HELD_GAZE * np.mean(moves**2, axis=1)
    leak = fixed.leak * np.mean(np.sum((fixed.residual @ trend) ** 2, axis=0))
    noise = np.maximum(leak, np.mean(components**2, axis=1) - _LONGEST_GAZE * eyes)
    return fixed.sources * (eyes**2 / (eyes**2 + noise**2 + 1e-300)) @ components
