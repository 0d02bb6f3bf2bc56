"""The search for sources that come in events, in bands (bands, components, times).

In band b the data are x = A s(t) + n, where the brain's n has the covariance C_b. Sources are
added one at a time. After each, all are refined by turns: filter, find the events, and regress the
data on them. Every choice within a turn is a weight, so like data give like patterns.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .._algorithms.dsp import projected, summed_power
from .._data.chunks import RATE
from .bands import N_BANDS, SLOW

STRIDE = 2  # the search reads every other sample, since blinks are slow
_WINDOW = 9  # of those samples, over which power is averaged: about a blink
_ORDINARY_LENGTH = 120 * RATE / STRIDE  # of them; the background counts for no more in a pattern
_N_TURNS = 3  # of filtering and regressing after each first guess
_USUAL_QUANTILE = 0.35  # of a source's local power; the eyes are taken to rest for that long

# These are a source's local power, over its usual value.
_EVENT = 3.0  # a moment with this much counts as half an event
_LARGE_EVENT = 50.0  # a larger event counts for less, so that no single one makes the pattern
_ACTIVE = 4.0  # a moment with more counts for less in the brain's covariance
_OUTLIER = 2.0  # so does a moment in which the power that no source explains is this high
# As the mean power of its events rises between these, a source goes from the mean head's pattern to
# its own.
_REAL_EVENTS = (3.5, 6.0)
# Continuous eye activity has no peaks above its own background. It keeps its own pattern if the
# variance along that is this many times the size of the brain's covariance.
_CONTINUOUS = (1.0, 2.0)

SHRINKAGE = 0.01  # white noise in the brain's covariance, as a share of its trace
UNTRUSTED = 100.0  # the loading that keeps a filter away from a direction
_POOLING = 3.0  # independent samples per channel at which a band trusts its covariance by half
_OTHER_SOURCES = 3.0  # how much more than the brain a source's filter avoids the other sources
_PATTERN_SPREAD = 0.01  # the share of the eyes' power that strays from their patterns
_CONTINUOUS_LOADING = 0.04  # white noise, as a share of the excess variance along a pattern


_TINY = 1e-300


class Anchor(NamedTuple):
    """A ``pattern``, and the ``loading`` of the filters that are aimed at it.

    ``unlocated`` projects onto the channels without a position, whose part of it is learnt. The
    filters avoid those as far as the source ``is_idle``, or they would follow an EOG's noise.
    """

    pattern: np.ndarray
    loading: np.ndarray
    unlocated: np.ndarray
    is_idle: float = 1.0

    @property
    def avoided(self) -> np.ndarray:
        """The whole loading."""
        return self.loading + UNTRUSTED * self.is_idle * self.unlocated

    def correction_of(self, found: np.ndarray) -> np.ndarray:
        """Return what gives the located part of a pattern the anchor's shape, at its own size."""
        own, aim = (x - self.unlocated @ x for x in (found, self.pattern))
        weights = np.linalg.solve(self.loading, aim)
        return aim * (weights @ own) / (weights @ aim + _TINY) - own


def _local(power: np.ndarray, width: int = _WINDOW) -> np.ndarray:
    return uniform_filter1d(uniform_filter1d(power, width, axis=-1), width, axis=-1)


def _power(x: np.ndarray) -> np.ndarray:
    return summed_power(x).astype(float)


def _capped(ratio: np.ndarray) -> np.ndarray:
    """Return the weight that brings a ratio down to 1 where it is above that."""
    return 1 / np.maximum(ratio, 1)


def resting_weights(inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Return weights that fall where the data grow in the mean head's eyes and nowhere else.

    Frequent blinks that get into the brain's covariance are cancelled by the filters made from it,
    and so are never found. These weights rest on no covariance.
    """
    inside, outside = (_local(_power(x)) for x in (inside, outside))
    usual = 2 * np.quantile(inside, _USUAL_QUANTILE) + 1.5 * outside + _TINY
    return _capped(maximum_filter1d(inside / usual, _WINDOW)) ** 3


def covariance(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted covariance of zero-centred channels."""
    x = x * np.sqrt(weights / weights.sum()).astype(x.dtype)
    return (x @ x.mT).astype(float)


def robust_covariance(x: np.ndarray) -> np.ndarray:
    """Return a covariance in which no moment counts for more than ten usual ones."""
    size = summed_power(x)
    return covariance(x, 1 / np.maximum(size, 10 * np.median(size) + _TINY))


def whitener(covariances: np.ndarray) -> np.ndarray:
    """Return the matrix that whitens a sum of bands."""
    return np.linalg.inv(np.linalg.cholesky(covariances.sum(axis=0)))


def lcmv(patterns: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the filters (..., k, d) that pass each pattern (d, k), with the least of the noise."""
    weighted = np.linalg.solve(noise, patterns).mT
    return weighted / (np.einsum("...kd,dk->...k", weighted, patterns) + _TINY)[..., None]


def band_sizes(covariances: np.ndarray) -> np.ndarray:
    """Return the size (bands, 1, 1) of each band's covariance.

    The largest direction may be the reference's noise or the eyes, so it hardly counts.
    """
    variances = np.linalg.eigvalsh(covariances)
    sizes = variances[:, : max(1, variances.shape[1] - 1)].sum(axis=1) + 1e-3 * variances[:, -1]
    return np.maximum(sizes, 1e-9 * sizes.max() + 1e-30)[:, None, None]


def _prominence(
    patterns: np.ndarray, brain: np.ndarray, sizes: np.ndarray, common: np.ndarray | None
) -> np.ndarray:
    """Return the brain's variance (bands, k) along each pattern, over its size.

    It is high for continuous eye activity, since that gets into the brain's covariance.
    """
    if common is None:
        return np.zeros((N_BANDS, patterns.shape[1]))
    own = patterns - np.outer(common, common @ patterns)
    along = np.sum(brain @ own * own, axis=1) / (np.sum(own**2, axis=0) + _TINY)
    return along / sizes[:, 0]


def interference(
    patterns: np.ndarray,
    power: np.ndarray,
    brain: np.ndarray,
    sizes: np.ndarray,
    common: np.ndarray | None,
) -> np.ndarray:
    """Return the covariance that each band's filters should not pass. See :class:`Search`."""
    eyes = (patterns * power[:, None]) @ patterns.T
    # No two blinks have quite the same pattern, and a filter must not use that to cancel them.
    spread = _PATTERN_SPREAD * np.trace(eyes, axis1=1, axis2=2) / len(patterns)
    # Nor may it cancel continuous eye activity, by the least error in its pattern.
    excess = np.max(_prominence(patterns, brain, sizes, common) - 1, axis=1, initial=0)
    white = spread + _CONTINUOUS_LOADING * excess * sizes[:, 0, 0]
    return brain + _OTHER_SOURCES * eyes + np.multiply.outer(white, np.eye(len(patterns)))


class Search:
    """The sources so far, and the brain's covariance beside them.

    ``patterns`` is (components, k) and ``power`` is the mean power (bands, k) of the events.
    ``events`` (k, times) runs from 0 to 1. ``brain`` has each band's covariance, and ``sizes``
    its size. No moment counts for more in it than in ``most_weights``. ``common`` is the unit
    pattern that the reference adds. Both need enough electrodes to know the eyes by topography.
    """

    def __init__(
        self,
        x: np.ndarray,
        most_weights: np.ndarray | float = 1.0,
        common: np.ndarray | None = None,
    ) -> None:
        self.x, self._slow = x, x[SLOW].sum(axis=0)
        self._most_weights, self._common = most_weights, common
        self.patterns, self.power = np.zeros((x.shape[1], 0)), np.zeros((N_BANDS, 0))
        self._anchors: dict[int, Anchor] = {}
        self.events = np.zeros((0, x.shape[2]))
        # Movements must not count from the start.
        size = _local(np.einsum("bdt,bdt->t", x[SLOW], x[SLOW]).astype(float), 2 * _WINDOW)
        self._learn_brain(_capped(size / (_EVENT * np.median(size) + _TINY)))

    def _learn_brain(self, weights: np.ndarray) -> None:
        weights = np.minimum(weights, self._most_weights)
        own, d = np.array([covariance(band, weights) for band in self.x]), self.x.shape[1]
        self.sizes = band_sizes(own)
        # Slow bands have few independent samples, and borrow the shape of the band above.
        counts = weights.sum() ** 2 / (weights @ weights) * STRIDE / 2 ** np.arange(1, N_BANDS + 1)
        lent = (_POOLING * d / (_POOLING * d + counts))[:, None, None]
        above = (own / self.sizes)[np.r_[1, : N_BANDS - 1]]
        self.brain = (1 - lent) * own + self.sizes * (lent * above + SHRINKAGE / d * np.eye(d))
        self._whitener = whitener(self.brain[SLOW])
        self._white = self._whitener.astype(self.x.dtype) @ self._slow
        self._white_power = _local(_power(self._white))

    def _span(self) -> np.ndarray:
        """Return orthonormal directions for the whitened patterns."""
        return np.linalg.qr(self._whitener @ self.patterns)[0].astype(self.x.dtype)

    def _unexplained(self) -> np.ndarray:
        """Return the local power of the residual, over its usual value."""
        free = len(self.patterns) - self.patterns.shape[1]
        if free <= 0:
            return np.ones(self.x.shape[-1])
        power = np.maximum(self._white_power - _local(_power(self._span().T @ self._white)), 0)
        usual = np.median(power) * (1 + 1 / np.sqrt(free))
        # What a pattern misses of a large event is no sign of anything else.
        return power / (usual + 0.01 * self._white_power + _TINY)

    def _noise(self, loading: np.ndarray | float, avoided: np.ndarray | float = 1.0) -> np.ndarray:
        """Return what a filter should not pass. ``loading`` is in units of each band's size."""
        power = self.power * avoided
        noise = interference(self.patterns, power, self.brain, self.sizes, self._common)
        return noise + self.sizes * loading

    def filters(self, loading: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the sources' beamformers (bands, k, components)."""
        return lcmv(self.patterns, self._noise(loading))

    def toward(self, pattern: np.ndarray, loading: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the beamformer (bands, 1, components) of another pattern."""
        return lcmv(pattern[:, None], self._noise(loading))

    def _anchored_filters(self) -> np.ndarray:
        """Return the beamformers, with an anchored source's aimed at its anchor."""
        filters, count = self.filters(), self.patterns.shape[1]
        for k, anchor in self._anchors.items():
            noise = self._noise(anchor.avoided, np.arange(count) != k)
            aimed = lcmv(anchor.pattern[:, None], noise)[:, 0]
            filters[:, k] = aimed / (aimed @ self.patterns[:, k] + _TINY)[:, None]
        return filters

    def _find_events(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Set the events and the power of the sources' bands.

        Return the local power of the sources and of the residual, each over its usual value.
        """
        power = _local(y[SLOW] ** 2)
        usual = 1.6 * np.quantile(power[..., ::4], _USUAL_QUANTILE, axis=-1)[..., None]
        activity = np.mean(power / (usual + 1e-6 * power.mean(-1, keepdims=True) + _TINY), axis=0)
        # A movement or a discharge raises the residual as well, and so is no event.
        unexplained = self._unexplained()
        self.events = 1 - 1 / (1 + (activity * _capped(unexplained) / _EVENT) ** 3)
        self.power = np.mean(y**2 * self.events, axis=-1)
        return activity, unexplained

    def _turn(self, filters: np.ndarray, learns_brain: bool) -> None:
        """Find the events of what comes through the filters, and the patterns in those events.

        A source without real events gets the pattern of its anchor.
        """
        y = projected(filters, self.x)
        activity, unexplained = self._find_events(y)
        eyes = y * self.events
        weights = _capped(unexplained) * np.sqrt(_capped(activity / _LARGE_EVENT)) / self.sizes
        # The blinks are learnt where no other source, such as a burst of noise, outweighs them.
        weights[:, 0] *= _capped(activity.max(axis=0) / np.maximum(activity[0], _EVENT))
        for k in self._anchors:
            # It is learnt where the first source, the blinks, does not outweigh it.
            weights[:, k] *= _capped(activity[0] / np.maximum(activity[k], _EVENT))
        # The EEG's own small peaks add up with time, and would outweigh a rare blink.
        share = min(1, _ORDINARY_LENGTH / self.x.shape[-1])
        instrument = eyes * weights * (share + (1 - share) * self.events**4)
        gram = np.sum(instrument @ eyes.mT, axis=0)
        np.fill_diagonal(gram, np.einsum("bkt,bkt->k", instrument, y) + _TINY)
        self.patterns = np.linalg.solve(gram, np.sum(projected(instrument, self.x.mT), axis=0)).T
        prominence = _prominence(self.patterns, self.brain, self.sizes, self._common)[SLOW].max(
            axis=0
        )
        for k, anchor in self._anchors.items():
            # Events that are mere peaks of the EEG would give it the EEG's pattern.
            height = activity[k] @ self.events[k] / (self.events[k].sum() + _TINY)
            change = anchor.correction_of(self.patterns[:, k])
            is_idle = np.interp(height, _REAL_EVENTS, (1, 0))
            self._anchors[k] = anchor._replace(
                pattern=self.patterns[:, k] + change, is_idle=is_idle
            )
            self.patterns[:, k] += is_idle * np.interp(prominence[k], _CONTINUOUS, (1, 0)) * change
        if learns_brain:
            resting = _capped(maximum_filter1d(activity, _WINDOW) / _ACTIVE).prod(axis=0)
            self._learn_brain(resting * _capped(unexplained / _OUTLIER))

    def add(self, guess: np.ndarray, anchor: Anchor | None = None) -> None:
        """Add the source that a guess at its filters (bands, 1, components) leads to.

        With an ``anchor``, its filters stay aimed at that pattern in all turns but the last.
        """
        filters = np.concatenate([self._anchored_filters(), guess], axis=1)
        if anchor is not None:
            self._anchors[self.patterns.shape[1]] = anchor
        pattern = np.sum(projected(projected(guess, self.x), self.x.mT), axis=0).T
        self.patterns = np.c_[self.patterns, pattern]
        self._turn(filters, learns_brain=True)
        for _ in range(_N_TURNS - 1):
            self._turn(self._anchored_filters(), learns_brain=False)
        self._turn(self.filters(), learns_brain=True)

    def missed_pattern(self) -> np.ndarray:
        """Return the pattern that the sources miss most during their events."""
        span = self._span()
        residual = self._white - span @ (span.T @ self._white)
        size = _local(_power(residual))
        weights = self.events.max(axis=0, initial=1e-9)
        weights *= _capped(size / (10 * np.median(size) + _TINY))
        direction = np.linalg.eigh(covariance(residual, weights))[1][:, -1]
        return np.linalg.solve(self._whitener, direction)

    def strengths(self) -> np.ndarray:
        """Return the power of each source's events over that of the brain."""
        return self.power.sum(axis=0) * np.sum(self.patterns**2, axis=0) / self.sizes.sum()
