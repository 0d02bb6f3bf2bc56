"""What the trained gain gets wrong in a way that does not average out, and its correction.

The gain is made for the least error in single samples. It leaves the same share of every glance,
and takes the same share of every response. It also never sees what is slower than the drift's
limit. A fixed filter has neither fault, but passes more EEG. So it is used only where that EEG is
small: in the averages, and in the slowest band.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import lsqr

from ..convolution import gaussian_smoothed
from ..eyes import constants as c
from ..eyes.evidence import ramp
from ..eyes.model import EyeModel
from ..head.constants import ENOUGH_POSITIONS
from ..head.head import Head
from ..survey import CHUNK_SECONDS
from .fixed import FixedFilter, eye_power, fixed_filter, with_head_model, with_sensor_noise
from .trials import Condition


@dataclass(frozen=True)
class BiasFilters:
    """The fixed filters for the averages, and for the band in which electrodes drift."""

    averages: FixedFilter
    drift: FixedFilter


def fit_bias_filters(
    eyes: EyeModel, power: np.ndarray, brain: np.ndarray, head: Head, is_centred: np.ndarray
) -> BiasFilters:
    """Make the filters. ``is_centred`` marks the channels that have an average reference."""
    measured = with_sensor_noise(brain)
    # A glance can be too small to show anywhere but in an average.
    power = eye_power(eyes, power, least=c.SMALLEST_GLANCE**2)
    modelled = with_head_model(measured, head, c.MODEL_SHARE)
    # Electrodes drift each by itself, and the reference's drift is in all.
    sizes = np.diag(measured).copy()
    sizes[head.located] = sizes[head.located].mean() if head.located.any() else 0
    drift = with_head_model(np.diag(sizes), head, c.DRIFT_MODEL_SHARE)
    # The head model knows nothing of the reference, but a few channels cannot do without it.
    is_dense = head.located.sum() >= ENOUGH_POSITIONS
    ignored = np.c_[is_centred, head.common if is_dense else np.zeros(len(is_centred))]
    return BiasFilters(
        fixed_filter(eyes.patterns, power, modelled, measured, ignored),
        fixed_filter(eyes.patterns, power, drift, drift, np.c_[is_centred, head.common]),
    )


def held_gaze(
    fixed: FixedFilter, patterns: np.ndarray, trend: np.ndarray, estimate: np.ndarray
) -> np.ndarray:
    """Return the sources (k, knots) in the ``trend`` (channels, knots) that an estimate has left.

    Drift can have any size, but a gaze must move to be held. So the faster ``estimate`` (k, times)
    says how large the eyes can be here, and they are removed only if the drift is smaller.
    """
    trend = trend - trend.mean(axis=1, keepdims=True)
    components = fixed.filters @ trend
    moves = gaussian_filter1d(fixed.filters @ patterns @ estimate, c.GAZE_SECONDS * c.RATE)
    eyes = c.HELD_GAZE * np.mean(moves**2, axis=1)
    leak = fixed.leak * np.mean(np.sum((fixed.residual @ trend) ** 2, axis=0))
    noise = np.maximum(leak, np.mean(components**2, axis=1) - c.LONGEST_GAZE * eyes)
    return fixed.sources * (eyes**2 / (eyes**2 + noise**2 + 1e-300)) @ components


def within_trials(trend: np.ndarray) -> np.ndarray:
    """Return the part of a trend (channels, knots) that is fast enough to follow a task."""
    sd = c.SLOWEST_TASK_SECONDS / CHUNK_SECONDS
    # An odd mirror keeps a steady drift out at the ends too.
    padded = np.pad(trend, [(0, 0), (reach := round(4 * sd), reach)], "reflect", reflect_type="odd")
    return trend - gaussian_smoothed(padded, sd, reach)


def _trust(
    fixed: FixedFilter, left: np.ndarray, removed: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """Return how much (j, lags) of what the filter finds in a cleaned average is a bias.

    ``left`` (channels, lags) is that average, ``removed`` (j, lags) is what was taken from it, and
    ``gain`` (j, lags) is the share that was taken from a trial, on average.
    """
    power, residual, removed = (
        gaussian_filter1d(x**2, c.LEAK_REACH)
        for x in (fixed.filters @ left, fixed.residual @ left, removed)
    )
    leak = fixed.leak[:, None] * residual.sum(axis=0)
    # Where the gain is often open, it has taken more of the brain than the fixed filter would.
    by_gain = power * (1 - 1 / (1 + (gain / c.HALF_TRUST_GAIN) ** 4))
    bias = np.maximum(power - c.LEAK_DISCOUNT * leak, by_gain)
    # What is large in every trial and was not removed has been judged to be the brain, and only a
    # clear topography overrules that.
    largest = c.OVERLOOKED**2 + c.GAIN_BIAS**2 * removed
    eyes = fixed.sizes @ power
    clear = ramp(eyes / (eyes + residual.sum(axis=0) + 1e-300), c.CLEAR_TOPOGRAPHY)
    if fixed.n_spare < c.ENOUGH_SPARE_CHANNELS:
        clear[:] = 0
    return (clear * bias + (1 - clear) * np.minimum(bias, largest)) / (power + 1e-300)


def _taper(count: int) -> np.ndarray:
    edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 1
    return np.sin(np.pi / 2 * np.minimum(edge / c.TAPER, 1)) ** 2


def _slow_part(waveform: np.ndarray) -> np.ndarray:
    """Keep what is below about 10 Hz. The rest of an average of few trials is mostly muscle."""
    smooth = gaussian_filter1d(waveform, c.WAVEFORM_REACH)
    return np.asarray(2 * smooth - gaussian_filter1d(smooth, c.WAVEFORM_REACH))


def _response(
    x: np.ndarray, designs: list[sparse.csc_array], trusts: list[np.ndarray]
) -> np.ndarray:
    """Return the part of each channel that is one waveform for each condition, by least squares.

    Each lag has a ridge that, were there no overlap, would leave the ``trusts`` of the average.
    """
    design, trust = sparse.hstack(designs).tocsr(), np.hstack(trusts)
    spreads = np.sqrt(trust / (1.01 - trust) / np.maximum(design.sum(axis=0), 1))
    response, edges = np.zeros_like(x), np.cumsum([each.shape[1] for each in designs])[:-1]
    for row in np.flatnonzero(spreads.any(axis=1)):
        scaled = design @ sparse.diags_array(spreads[row])
        waveforms = spreads[row] * lsqr(scaled, x[row], damp=1, atol=1e-10, btol=1e-10)[0]
        response[row] = design @ np.hstack([_slow_part(w) for w in np.split(waveforms, edges)])
    return response


def _allowed(
    x: np.ndarray, condition: Condition, design: sparse.csc_array, may_be_no_task: bool
) -> np.ndarray:
    """Return the most trust (channels, lags) that the average of each channel can get."""
    allowed = np.ones((len(x), design.shape[1]))
    if not condition.fills_its_pieces:
        allowed *= _taper(design.shape[1])
    if may_be_no_task:
        locked = np.mean((x @ design) ** 2 / np.maximum(design.sum(axis=0), 1), axis=1)
        allowed *= ramp(locked / (np.mean(x**2, axis=1) + 1e-300), c.LOCKED)[:, None]
    return allowed


def bias_in_averages(
    fixed: FixedFilter,
    eyes: EyeModel,
    estimate: np.ndarray,
    components: np.ndarray,
    conditions: Sequence[Condition],
    averages: Sequence[np.ndarray],
    may_be_no_task: bool = False,
) -> np.ndarray:
    """Return what must be added to the ``estimate`` (k, times) to make its averages right.

    ``components`` (j, times) came through the fixed filter, and ``averages`` (channels, lags) are
    those of the data in each condition.
    """
    designs = [condition.design(estimate.shape[1]) for condition in conditions]

    def allowed(x: np.ndarray) -> list[np.ndarray]:
        return [_allowed(x, *each, may_be_no_task) for each in zip(conditions, designs)]

    # What follows the task and lacks the eyes' topography is taken for a response, and given back.
    unlikely = (1 - ramp(eyes.odds, c.TOPOGRAPHY_ODDS)[:, None]) * eyes.kept[:, None]
    given_back = _response(estimate, designs, [unlikely * most for most in allowed(estimate)])
    removed, trusts = estimate - given_back, []
    missed = components - fixed.filters @ eyes.patterns @ removed
    products = gaussian_filter1d(components * [components - missed, components], c.LEAK_REACH)
    gains = np.clip(products[0] / (products[1] + 1e-300), 0, 1)
    for design, average, most in zip(designs, averages, allowed(missed)):
        counts = np.maximum(design.sum(axis=0), 1)
        taken, gain = eyes.patterns @ (removed @ design / counts), gains @ design / counts
        trusts.append(most * _trust(fixed, average - taken, fixed.filters @ taken, gain))
    return fixed.sources @ _response(missed, designs, trusts) - given_back
