"""The plain detector: large, brief deflections that share one topography, in the chunks' slopes.

It uses no network and no positions, so it sees what the default method can miss. It tells whether a
cleaning left the blinks, and whether their topography changes. Slope k lies in chunk k // 2.
Filters and references can turn a blink over, so the sign of a deflection does not count.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._algorithms.dsp import projected

EVENT_REACH = 4  # slopes, of which a second has eight, to each side of an event's steepest
_HEIGHT = 5.0  # SDs of the background, which ongoing EEG seldom reaches
_LEAST_EXCESS = 7.0  # SDs by which the events of a group must exceed _HEIGHT, all together
_ALIKE = 0.85  # the cosine between two deflections that have one topography
_N_SEEDS, _MOST_GROUPS = 8, 3  # first guesses at a topography, and groups that are kept
_MOST_SLOPES = 4096  # enough to estimate the background
_LEAST_ENERGY = 0.03  # the share of a group in all slopes nearby, below which it is chance
LEAST_BLINKS = 2  # one deflection may be anything
_DENSE = 8  # channels, from which one dimension can be spared for the reference


@dataclass(frozen=True)
class Deflections:
    """Deflections with one topography, at the slopes ``peaks``. ``weights`` make their trace."""

    topography: np.ndarray
    weights: np.ndarray
    peaks: np.ndarray


def background(x: np.ndarray) -> np.ndarray:
    """Estimate the SD of signals between their events, which may fill half of the time."""
    sample = x[..., :: 1 + x.shape[-1] // _MOST_SLOPES]
    return np.quantile(np.abs(sample), 0.35, axis=-1).astype(float) / 0.454 + 1e-300


def peaks_of(trace: np.ndarray) -> np.ndarray:
    """Return the steepest slope of each event in a trace."""
    size = np.abs(trace)
    is_steepest = size >= maximum_filter1d(size, 2 * EVENT_REACH + 1)
    return np.flatnonzero(is_steepest & (size > _HEIGHT * background(trace)))


def without_common(x: np.ndarray) -> np.ndarray:
    """Take the mean of the channels off, if there are enough of them to spare it."""
    return x - x.mean(axis=0) if len(x) >= _DENSE else x


def unit_topographies(x: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Return some slopes (channels, events) at unit length, turned the same way."""
    x = without_common(x.astype(float))
    return x * np.sign(signs) / (np.linalg.norm(x, axis=0) + 1e-300)


def _group_from(topography: np.ndarray, x: np.ndarray, precision: np.ndarray) -> Deflections | None:
    """Gather the deflections that are like a first guess at their unit topography."""
    for alike in (0.8 * _ALIKE, _ALIKE):
        weights = without_common(precision @ topography)
        weights /= np.linalg.norm(weights) + 1e-300
        trace = projected(weights, x)
        peaks = peaks_of(trace)
        shapes = unit_topographies(x[:, peaks], trace[peaks])
        is_alike = topography @ shapes > alike
        if is_alike.sum() < LEAST_BLINKS:
            return None
        peaks, topography = peaks[is_alike], np.median(shapes[:, is_alike], axis=1)
        topography /= np.linalg.norm(topography)
    if np.sum(np.abs(trace[peaks]) / background(trace) - _HEIGHT) < _LEAST_EXCESS:
        return None
    second, largest = np.sort(np.abs(np.r_[0, topography - np.median(topography)]))[-2:]
    if len(x) >= _DENSE and second < 0.3 * largest:  # the pops of one electrode
        return None
    return Deflections(topography, weights, peaks)


def find_deflections(x: np.ndarray, frontal: np.ndarray) -> list[Deflections]:
    """Return a few groups in slopes (channels, times), starting from ``frontal`` weights."""
    quiet = without_common(x[:, :: 1 + x.shape[1] // _MOST_SLOPES].astype(float))
    power = np.sum(quiet**2, axis=0)
    quiet = quiet[:, power <= np.quantile(power, 0.7)]
    covariance = quiet @ quiet.T / quiet.shape[1]
    usual = np.trace(covariance)
    if not usual:
        return []
    precision = np.linalg.inv(covariance / usual + np.eye(len(x)) / len(x))
    size = np.einsum("ct,ct->t", x, x, dtype=float)
    if len(x) >= _DENSE:
        size -= len(x) * x.mean(axis=0, dtype=float) ** 2
    groups: list[Deflections] = []
    trace = projected(frontal, x)
    peaks = peaks_of(trace)
    seed = unit_topographies(x[:, peaks], trace[peaks]).sum(axis=1)
    for _ in range(_N_SEEDS):
        group = _group_from(seed / (np.linalg.norm(seed) + 1e-300), x, precision)
        if group is not None and size[group.peaks].any():
            is_known = any(np.isin(group.peaks, other.peaks).mean() > 0.5 for other in groups)
            # A minute or so of EEG can have a few large waves by chance, but not many larger ones.
            nearby = usual * min(len(size), 100 * len(group.peaks))
            if not is_known and size[group.peaks].sum() > _LEAST_ENERGY * nearby:
                groups.append(group)
            size[near(group.peaks, len(size))] = 0
        at = int(size.argmax())
        seed = without_common(x[:, at].astype(float))
        size[max(0, at - 2 * EVENT_REACH) : at + 2 * EVENT_REACH] = 0
    return groups[:_MOST_GROUPS]


def near(peaks: np.ndarray, count: int) -> np.ndarray:
    """Mark the slopes that belong to some events."""
    return maximum_filter1d(np.bincount(peaks, minlength=count) > 0, 2 * EVENT_REACH + 1)


def clearness(frontal: np.ndarray, others: np.ndarray) -> float:
    """Say how clearly the best of some traces shows a frontal trace's blinks, as a share of that.

    A bipolar EOG has about 2. A single electrode has less than 1, as it holds much of its
    reference. Without blinks to tell by, it is infinite.
    """
    peaks = peaks_of(frontal)
    if len(peaks) < LEAST_BLINKS:
        return np.inf
    traces = np.vstack([frontal, others])
    sizes = np.median(np.abs(traces[:, peaks]), axis=1) / background(traces)
    return float(sizes[1:].max() / sizes[0])
