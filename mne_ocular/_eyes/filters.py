"""Fixed spatial filters for the eyes.

A beamformer made from the ongoing EEG passes whatever had little variance in it, and an evoked
response is such a thing. A head model knows of every source, active or not (Berg and Scherg, 1994).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, orth

from .._algorithms.dsp import ramp
from .._data.channels import MEG_KINDS, template
from .._data.deflections import without_common
from .._data.head import ENOUGH_POSITIONS, LEAST_POSITIONS, Head, response_fields
from .._data.layout import Layout
from .._data.subtraction import keep_reference
from .._messages import warn
from .model import EyeModel

_SENSOR_NOISE = 0.01  # of each channel's variance
# The power of the eyes over that of the EEG, from a direction that stays to one that is removed.
_BENEFIT = (0.05, 0.7)
# A source without the eyes' topography is often broad and frontal, and would take frontal
# responses with it. Its size counts for this much, and for more as the odds of its topography rise.
_UNLIKELY_SOURCE, _SIZE_ODDS = 0.25, (-6.0, 4.0)
_MAIN_ODDS = (-4.0, -2.0)  # between which a topography comes to count as a main one of the eyes
# White noise on each electrode, as a share of the variance of all together. Without it, a dense
# cap lets a filter cancel the eyes by the least error in their pattern.
_PATTERN_ERROR = 0.001
# A fixed filter gives up a channel for the reference and two for the eyes, and must leave some
# to the brain.
LEAST_FOR_FIXED = 5
_SITES = dict(CZ="central", PZ="parietal")  # of the responses that a user expects to be safe
_MOST_LOST = 0.3  # of such a response, without a warning


@dataclass(frozen=True)
class FixedFilter:
    """Filters for j directions of the eyes. Each output is in SDs of the EEG that it passes."""

    filters: np.ndarray  # (j, channels)
    sources: np.ndarray  # (k, j): the sources that each output stands for
    residual: np.ndarray  # (channels, channels): to what the outputs leave, in even units
    leak: np.ndarray  # (j,): the power that a filter passes of a brain whose residual has power 1


def _inverse(covariance: np.ndarray) -> np.ndarray:
    """Invert a covariance whose channels may be in different units."""
    sd = np.sqrt(np.diag(covariance))
    return np.linalg.inv(covariance / np.outer(sd, sd)) / np.outer(sd, sd)


def with_sensor_noise(covariance: np.ndarray) -> np.ndarray:
    """Add noise to each channel, which also gives full rank to a covariance of low rank."""
    return covariance + np.diag(_SENSOR_NOISE * np.diag(covariance) + 1e-300)


def _following(measured: np.ndarray, head: Head) -> tuple[np.ndarray, np.ndarray]:
    """Return the differences (channels, n) between located electrodes, and how all follow those."""
    known = orth(head.referenced(np.eye(head.located.sum())))
    differences = np.eye(len(measured))[:, head.located] @ known
    own = differences.T @ measured @ differences
    return differences, np.linalg.solve(own, differences.T @ measured).T


def with_head_model(measured: np.ndarray, head: Head, share: float) -> np.ndarray:
    """Return a brain covariance in which the head model has a share.

    The model knows only the differences between electrodes with positions. The EOG, the reference
    and any other channels follow those as they do in the ``measured`` covariance, of full rank.
    """
    if head.located.sum() < LEAST_POSITIONS:
        return measured
    differences, following = _following(measured, head)
    own, model = (differences.T @ x @ differences for x in (measured, head.brain_covariance))
    model = model / np.trace(model) + _SENSOR_NOISE * np.eye(len(own)) / len(own)
    return measured + share * following @ (model * np.trace(own) - own) @ following.T


def warn_of_lost_responses(
    removal: np.ndarray, brain: np.ndarray, head: Head, layout: Layout
) -> None:
    """Say if a fixed filter takes much of a broad response at the vertex or behind it.

    ``removal`` (channels, channels) gives what it takes, and ``brain`` is the EEG's covariance.
    """
    if head.located.sum() < LEAST_FOR_FIXED:
        return
    fields = head.leads @ response_fields(head.positions, np.array([template()[x] for x in _SITES]))
    differences, following = _following(with_sensor_noise(brain), head)
    fields = np.where(head.located[:, None], fields, following @ differences.T @ fields)
    keep_reference(fields[: layout.n_targets], layout)
    given, taken = (without_common(x[head.located]) for x in (fields, removal @ fields))
    losses = np.sum(given * taken, axis=0) / np.sum(given**2, axis=0)
    if losses.max() > _MOST_LOST:
        kind = list(_SITES.values())[losses.argmax()]
        share = min(losses.max().round(1), 1)
        warn(
            f"On these channels a {kind} response looks like the eyes. By the head model, the "
            f"cleaning takes about {share:.0%} of a slow one. Measure that with probe. To keep "
            "the response, record more channels, with Fz, Cz and Pz among them."
        )


@dataclass(frozen=True)
class Expected:
    """What a fixed filter should expect of k sources.

    A glance can be too small to show in any one trial and still bias an average. So the ``main``
    sources, the vertical and the horizontal one, are taken to be at least as large as the EEG.
    """

    patterns: np.ndarray  # (channels, k)
    power: np.ndarray  # (k, k): their covariance
    main: np.ndarray  # (k,): from 0 to 1


def expected_eyes(model: EyeModel, power: np.ndarray) -> Expected:
    """Weigh a model's sources, whose covariance is ``power``, by their topography."""
    sizes = np.maximum(ramp(model.odds, _SIZE_ODDS), _UNLIKELY_SOURCE)
    # Without positions, only its events show that a source is the eyes'.
    main = ramp(model.odds, _MAIN_ODDS) if model.head.located.any() else model.weights.copy()
    main[np.argsort(-model.odds, kind="stable")[2:]] = 0
    # If the first source is idle, the blinks have another topography than the mean head's.
    main[0] *= model.weights[0]
    return Expected(model.patterns, power * np.outer(sizes, sizes), main)


def modelled_brain(measured: np.ndarray, head: Head, share: float) -> np.ndarray:
    """Return the covariance against which a filter for evoked responses is made."""
    brain = with_head_model(measured, head, share)
    return brain + _PATTERN_ERROR * np.diag(brain)[head.located].sum() * np.diag(head.located)


def unread_meg(types: list[str], head: Head) -> np.ndarray:
    """Return a pattern (channels, n) for each MEG channel, if a fixed filter can do with the EEG.

    The mean head has no MEG. A filter that read it would miss a glance too small to be learnt.
    """
    is_unread = np.isin(types, MEG_KINDS) & (head.located.sum() >= ENOUGH_POSITIONS)
    return np.eye(len(types))[:, is_unread]


def leak_of(filters: np.ndarray, residual: np.ndarray, brain: np.ndarray) -> np.ndarray:
    """Return the power that each filter passes of a brain, over the power of its residual."""
    return np.sum(filters @ brain * filters, axis=1) / (np.vdot(residual @ brain, residual) or 1)


def fixed_filter(
    eyes: Expected,
    brain: np.ndarray,
    measured: np.ndarray,
    ignored: np.ndarray,
    gradual: bool = False,
    n_spared: int = 1,
) -> FixedFilter:
    """Return the filters that pass the eyes wholly, and as little as they can of the ``brain``.

    ``measured`` is the covariance of the EEG. The filters pass nothing of the ``ignored`` patterns
    (channels, n). Directions in which the eyes are weak are dropped, because removing them would
    cost more EEG than it gains. If ``gradual``, those near that limit are removed in part, so that
    like data give like results. The filter is then no projection. At least ``n_spared``
    directions of the data are left.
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
    chosen = np.flatnonzero(shares)[::-1][: max(len(seen) - n_spared, 0)]
    sources = root @ axes[:, chosen]
    filters = (precision @ patterns @ sources / benefits[chosen]).T
    noise = np.sqrt(np.sum(filters @ measured * filters, axis=1))
    filters, sources = filters / noise[:, None], sources * noise * shares[chosen]
    residual = np.zeros_like(brain)
    residual[: len(seen)] = seen - seen @ patterns @ sources @ filters
    return FixedFilter(filters, sources, residual, leak_of(filters, residual, brain))
