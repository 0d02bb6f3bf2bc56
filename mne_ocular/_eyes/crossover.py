"""The default method's slow bands, in which fixed filters take the place of the trained gain.

The gain is made for the least error in single samples. It leaves the same share of every glance and
takes the same share of every response, and averaging removes neither error. A fixed filter passes
more of the ongoing EEG, but has the same effect on every average and every contrast. The trend has
a second fixed filter, for a gaze that is held.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from .._algorithms.dsp import in_single_precision
from .._data.chunks import LEAST_TREND_CHUNKS, RATE
from .._data.head import ENOUGH_POSITIONS, Head
from .._data.layout import Layout
from .._data.recording import Recording
from .bands import SLOW
from .detection import Sources
from .filters import (
    LEAST_FOR_FIXED,
    Expected,
    FixedFilter,
    expected_eyes,
    fixed_filter,
    modelled_brain,
    unread_meg,
    with_head_model,
    with_sensor_noise,
)
from .model import EyeModel
from .search import robust_covariance

# A glance biases an average through what it holds below 1 Hz, where spectra have not yet begun.
LINEAR_BELOW = 0.8  # Hz
_LEAST_WITH_EOG = 3  # channels for a fixed filter, since an EOG shows the eyes by itself
_CROSSOVER_ORDER = 6  # a lower one takes more delta, and a higher one rings for longer
_AVERAGED = 4  # samples, for the slow brain; a narrower band has too few for a covariance
# The electrodes at which the head model has half of the brain's covariance. A larger share protects
# evoked responses, and a smaller one is more accurate in single samples. A dense cap resolves the
# model well, and gives the data's own covariance more entries to estimate.
_HALF_MODELLED = 12
_DRIFT_MODEL_SHARE = 0.3  # of the head model in the drift's covariance
_GAZE_SECONDS = 0.35  # the SD of the Gaussian that leaves the slowest part of the estimate
_HELD_GAZE = 3.0  # the eyes' power below the drift's limit, over their power in that part
_LONGEST_GAZE = 10.0  # how many times that they can be at most


def least_for_crossover(has_eog: bool) -> int:
    """Return the number of channels with fewer of which the gain works alone."""
    return _LEAST_WITH_EOG if has_eog else LEAST_FOR_FIXED


def slow_filter(eyes: Expected, brain: np.ndarray, head: Head, ignored: np.ndarray) -> np.ndarray:
    """Return the matrix from the channels to the sources, for the slow bands.

    ``brain`` is the covariance of the EEG in those bands. The filter passes nothing of the
    ``ignored`` patterns (channels, n).
    """
    measured = with_sensor_noise(brain)
    # The head model knows nothing of the reference, but a few channels cannot do without it.
    ignored = np.c_[ignored, head.common * (head.located.sum() >= ENOUGH_POSITIONS)]
    share = head.located.sum() / (head.located.sum() + _HALF_MODELLED)
    modelled = modelled_brain(measured, head, share)
    fixed = fixed_filter(eyes, modelled, measured, ignored, gradual=True)
    return fixed.sources @ fixed.filters


def slow_part(x: np.ndarray, below: float, rate: float) -> np.ndarray:
    """Low-pass as a Butterworth filter does that is run both ways. Frequencies are in Hz.

    The cosine transform mirrors both ends, so a short epoch has no transient of the filter.
    """
    freqs = np.linspace(0, rate / 2, x.shape[-1], endpoint=False)
    return idct(dct(x) / (1 + (freqs / below) ** (2 * _CROSSOVER_ORDER)))


def drift_filter(eyes: Expected, brain: np.ndarray, head: Head, ignored: np.ndarray) -> FixedFilter:
    """Return the filter for the band in which electrodes drift. See :func:`slow_filter`."""
    # Electrodes drift each by itself, and the reference's drift is in all.
    sizes = np.diag(with_sensor_noise(brain)).copy()
    sizes[head.located] = sizes[head.located].mean() if head.located.any() else 0
    drift = with_head_model(np.diag(sizes), head, _DRIFT_MODEL_SHARE)
    # On a single channel, only its size tells a held gaze from drift.
    ignored = np.c_[ignored, head.common * (len(head.common) > 1)]
    return fixed_filter(eyes, drift, drift, ignored, gradual=True, n_spared=0)


def held_gaze(fixed: FixedFilter, trend: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Return the sources (k, chunks) in the ``trend`` (channels, chunks) that an estimate has left.

    Drift can have any size, but a gaze must move to be held. So the faster ``estimate`` of the
    filter's outputs says how large the eyes can be here. They are removed if the drift is smaller.
    """
    trend = trend - trend.mean(axis=1, keepdims=True)
    outputs = fixed.filters @ trend
    moves = gaussian_filter1d(estimate, _GAZE_SECONDS * RATE)
    eyes = _HELD_GAZE * np.mean(moves**2, axis=1)
    leak = fixed.leak * np.mean(np.sum((fixed.residual @ trend) ** 2, axis=0))
    noise = np.maximum(leak, np.mean(outputs**2, axis=1) - _LONGEST_GAZE * eyes)
    return fixed.sources * (eyes**2 / (eyes**2 + noise**2 + 1e-300)) @ outputs


class SlowFilters(NamedTuple):
    """The ``matrix`` (k, channels) for the band below the crossover, and the trend's filter."""

    matrix: np.ndarray
    drift: FixedFilter


def slow_brain(recording: Recording, model: EyeModel, sources: Sources) -> np.ndarray:
    """Return the covariance of what is not the eyes, below about 7 Hz.

    That of the search leaves out bursts, which a fixed filter would spread over the scalp. That of
    the cleaned data has them, but is poorly known if the recording is short. So both are added.
    """
    x, eyes = (
        each.reshape(len(each), -1, _AVERAGED) @ np.full(_AVERAGED, 1 / _AVERAGED, each.dtype)
        for each in (recording.data, sources.signals)
    )
    sizes = recording.layout.typical[:, None]  # an EOG or MEG may have another scale
    x -= model.patterns.astype(x.dtype) @ eyes.astype(x.dtype)
    x /= sizes
    cleaned = robust_covariance(in_single_precision(x)) * sizes * sizes.T
    return np.asarray(model.brain[SLOW].sum(axis=0) + cleaned)


def slow_filters(
    model: EyeModel, power: np.ndarray, brain: np.ndarray, layout: Layout
) -> SlowFilters:
    """Make both filters, from the sources' covariance ``power`` and the :func:`slow_brain`."""
    is_main = np.isin(range(len(layout.channels)), layout.main_targets)
    ignored = np.c_[is_main & layout.average_reference, unread_meg(layout.types, model.head)]
    expected = expected_eyes(model, power)
    matrix = slow_filter(expected, brain, model.head, ignored)
    return SlowFilters(matrix, drift_filter(expected, model.brain.sum(0), model.head, ignored))


def with_slow_bands(
    recording: Recording, model: EyeModel, sources: Sources, filters: SlowFilters, below: float
) -> np.ndarray:
    """Put the fixed filter into the gain's sources ``below`` some Hz, and add any held gaze."""
    signals = sources.signals.copy()
    if below:
        missed = filters.matrix.astype(np.float32) @ recording.data - signals
        for own in recording.columns:
            signals[:, own] += sources.presence[own] * slow_part(missed[:, own], below, RATE)
    moves = filters.drift.filters @ model.patterns @ signals
    if recording.samples.subtracted:
        # What an eye tracker has explained was a move too, whose slow part it may miss.
        moves += recording.lowered(partial(_tracked, recording, filters.drift.filters))
    gaze = np.zeros((len(signals), len(recording.chunks)))
    for stretch, own in zip(recording.chunks.stretches, recording.columns):
        if stretch.stop - stretch.start >= LEAST_TREND_CHUNKS:
            gaze[:, stretch] = held_gaze(filters.drift, recording.trend[:, stretch], moves[:, own])
    return signals + sources.presence * recording.chunks.between_centres(gaze)


def _tracked(recording: Recording, filters: np.ndarray, *span: int) -> np.ndarray:
    return filters @ (recording.samples.recorded(*span) - recording.samples(*span))
