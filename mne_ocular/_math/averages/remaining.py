"""Measure the eye activity that remains in averages, beyond what noise and brain explain."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..eyes.fixed import Expected, FixedFilter, fixed_filter, leak_of
from ..head.head import Head

_SMOOTHING = 3.0  # samples at the working rate; the SD of a Gaussian
_NOISE = 4.0  # standard errors, which chance seldom reaches at any lag of any contrast
_NOISE_IF_KNOWN = 2.7  # the same, at the few lags where the eyes were before the cleaning
_LEAK = 5.0  # times the power that the filter passes of a typical brain
_MISMATCH = 1.5  # white noise over the brain; with less, a real head's eyes are cancelled


@dataclass(frozen=True)
class Average:
    """A mean over trials (channels, lags), and the squared standard error of its components."""

    mean: np.ndarray
    variance: np.ndarray

    def __sub__(self, other: "Average") -> "Average":
        own = np.s_[:, : min(self.mean.shape[1], other.mean.shape[1])]
        return Average(self.mean[own] - other.mean[own], self.variance[own] + other.variance[own])


def mean_head_filter(head: Head) -> tuple[FixedFilter, np.ndarray]:
    """Return the mean head's filter for the located channels, and its components' patterns."""
    patterns = head.referenced(head.expected().T[head.located])
    brain = head.referenced(head.referenced(head.brain_covariance[head.located][:, head.located]).T)
    brain /= np.mean(np.diag(brain))
    loaded = brain + _MISMATCH * np.eye(len(brain))
    # Both directions of the eyes are wanted, however little of them the cap sees.
    eyes = Expected(patterns, 1e6 * np.eye(2) / np.sum(patterns**2), np.zeros(2))
    fixed = fixed_filter(eyes, loaded, loaded, head.common[head.located, None])
    return replace(
        fixed, leak=leak_of(fixed.filters, fixed.residual, brain)
    ), patterns @ fixed.sources


def smoothed(x: np.ndarray) -> np.ndarray:
    """Keep what is slow enough to pass for a component of an evoked response."""
    return gaussian_filter1d(x, _SMOOTHING)


def average_of(mean: np.ndarray, trials: np.ndarray, baseline: np.ndarray) -> Average:
    """Take the baseline off a ``mean``, and judge its noise by the ``trials`` (j, trials, lags)."""
    mean, trials = (smoothed(x - x[..., baseline].mean(-1, keepdims=True)) for x in (mean, trials))
    variance = trials.var(axis=1, ddof=1) / trials.shape[1]
    # Few trials can agree by chance at one lag.
    return Average(mean, np.maximum(variance, variance.mean(axis=1, keepdims=True)))


def eyes_in(average: Average, fixed: FixedFilter, before: np.ndarray | float = 0.0) -> np.ndarray:
    """Return the part (j, lags) of an average's components that only the eyes can explain.

    ``before`` is what this gave before the cleaning.
    """
    components = fixed.filters @ average.mean
    residual = smoothed(np.sum((fixed.residual @ average.mean) ** 2, axis=0))
    noise = np.where(before * components > 0, _NOISE_IF_KNOWN, _NOISE) ** 2 * average.variance
    chance = np.maximum(noise, _LEAK * fixed.leak[:, None] * residual)
    return np.sign(components) * np.sqrt(np.maximum(components**2 - chance, 0))
