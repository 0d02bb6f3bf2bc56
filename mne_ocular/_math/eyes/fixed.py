"""Fixed spatial filters for the eyes, with a head model in the brain's covariance.

A beamformer made from the ongoing EEG passes whatever had little variance in it, and an evoked
response is such a thing. A head model knows of every source, active or not (Berg and Scherg, 1994).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, orth

from ..head.constants import LEAST_POSITIONS
from ..head.head import Head
from . import constants as c
from .evidence import ramp
from .model import EyeModel

_SENSOR_NOISE = 0.01  # of each channel's variance
# The power of the eyes over that of the EEG, from a direction that stays to one that is removed.
_BENEFIT = (0.05, 0.7)
# A source without the eyes' topography is often broad and frontal, and would take frontal
# responses with it. Its size counts for this much, and for more as the odds of its topography rise.
_UNLIKELY_SOURCE, _SIZE_ODDS = 0.3, (-6.0, 4.0)
# White noise on each electrode, as a share of the variance of all together. Without it, a dense
# cap lets a filter cancel the eyes by the least error in their pattern.
_PATTERN_ERROR = 0.001


@dataclass(frozen=True)
class FixedFilter:
    """Filters for j components of the eyes, each in SDs of the EEG that it passes."""

    filters: np.ndarray  # (j, channels)
    sources: np.ndarray  # (k, j): the sources that each component stands for
    residual: np.ndarray  # (channels, channels): to what the components leave, in even units
    leak: np.ndarray  # (j,): the power that a filter passes of a brain whose residual has power 1


def _inverse(covariance: np.ndarray) -> np.ndarray:
    """Invert a covariance whose channels may be in different units."""
    sd = np.sqrt(np.diag(covariance))
    return np.linalg.inv(covariance / np.outer(sd, sd)) / np.outer(sd, sd)


def with_sensor_noise(covariance: np.ndarray) -> np.ndarray:
    """Add noise to each channel, which also gives full rank to a covariance of a few components."""
    return covariance + np.diag(_SENSOR_NOISE * np.diag(covariance) + 1e-300)


def with_head_model(measured: np.ndarray, head: Head, share: float) -> np.ndarray:
    """Return a brain covariance in which the head model has a share.

    The model knows only the differences between electrodes with positions. The EOG, the reference
    and any other channels follow those as they do in the ``measured`` covariance, of full rank.
    """
    if head.located.sum() < LEAST_POSITIONS:
        return measured
    known = orth(head.referenced(np.eye(head.located.sum())))
    differences = np.eye(len(measured))[:, head.located] @ known
    own, model = (differences.T @ x @ differences for x in (measured, head.brain_covariance))
    model = model / np.trace(model) + _SENSOR_NOISE * np.eye(len(own)) / len(own)
    following = np.linalg.solve(own, differences.T @ measured).T
    return measured + share * following @ (model * np.trace(own) - own) @ following.T


@dataclass(frozen=True)
class Expected:
    """What a fixed filter should expect of k sources.

    A glance can be too small to show in any one trial and still bias an average. So the ``main``
    sources, the vertical and the horizontal one, are taken to be at least as large as the EEG.
    """

    patterns: np.ndarray  # (channels, k)
    power: np.ndarray  # (k, k): their covariance
    main: np.ndarray  # (k,): from 0 to 1


def expected_eyes(eyes: EyeModel, power: np.ndarray, head: Head) -> Expected:
    """Weigh the sources, which showed the covariance ``power``, by their topography."""
    sizes = np.maximum(ramp(eyes.odds, _SIZE_ODDS), _UNLIKELY_SOURCE)
    # Without positions, only its events show that a source is the eyes'.
    main = ramp(eyes.odds, c.TOPOGRAPHY_ODDS) if head.located.any() else eyes.weights.copy()
    main[np.argsort(-eyes.odds, kind="stable")[2:]] = 0
    # If the first source is idle, the blinks have another topography than the mean head's.
    main[0] *= eyes.weights[0]
    return Expected(eyes.patterns, power * np.outer(sizes, sizes), main)


def modelled_brain(measured: np.ndarray, head: Head, share: float) -> np.ndarray:
    """Return the covariance against which a filter for evoked responses is made."""
    brain = with_head_model(measured, head, share)
    return brain + _PATTERN_ERROR * np.diag(brain)[head.located].sum() * np.diag(head.located)


def leak_of(filters: np.ndarray, residual: np.ndarray, brain: np.ndarray) -> np.ndarray:
    """Return the power that each filter passes of a brain, over the power of its residual."""
    return np.sum(filters @ brain * filters, axis=1) / (np.vdot(residual @ brain, residual) or 1)


def fixed_filter(
    eyes: Expected,
    brain: np.ndarray,
    measured: np.ndarray,
    ignored: np.ndarray,
    gradual: bool = False,
) -> FixedFilter:
    """Return the filters that pass the eyes wholly, and as little as they can of the ``brain``.

    ``measured`` is the covariance of the EEG. The filters pass nothing of the ``ignored`` patterns
    (channels, n). Directions in which the eyes are weak are dropped, because removing them would
    cost more EEG than it gains. If ``gradual``, those near that limit are removed in part, so that
    like data give like results. The filter is then no projection.
    """
    sd = np.sqrt(np.diag(brain))
    seen = null_space((ignored / sd[:, None]).T).T / sd if ignored.any() else np.diag(1 / sd)
    precision = seen.T @ _inverse(seen @ brain @ seen.T) @ seen
    # The power at which each main source is as large as the EEG that its filter passes. It is
    # capped, since a pattern that is nearly an ignored one would need a huge filter.
    patterns = eyes.patterns
    least = eyes.main / (
        np.diag(patterns.T @ (precision + 1e-3 * _inverse(brain)) @ patterns) + 1e-300
    )
    variances, axes = np.linalg.eigh(eyes.power + np.diag(least))
    root = axes * np.sqrt(np.maximum(variances, 0))
    benefits, axes = np.linalg.eigh(root.T @ patterns.T @ precision @ patterns @ root)
    shares = np.interp(np.log(np.maximum(benefits, 1e-300)), np.log(_BENEFIT), (0, 1))
    shares = shares if gradual else shares.round()
    # Something must be left of the data.
    chosen = np.flatnonzero(shares)[::-1][: max(len(seen) - 1, 0)]
    sources = root @ axes[:, chosen]
    filters = (precision @ patterns @ sources / benefits[chosen]).T
    noise = np.sqrt(np.sum(filters @ measured * filters, axis=1))
    filters, sources = filters / noise[:, None], sources * noise * shares[chosen]
    residual = np.zeros_like(brain)
    residual[: len(seen)] = seen - seen @ patterns @ sources @ filters
    return FixedFilter(filters, sources, residual, leak_of(filters, residual, brain))
