"""The search for sources that come in events, in bands (bands, mixtures, times).

In band b the data are x = A s(t) + n, where the brain's n has the covariance C_b. Each source
starts from a guess, and is refined by turns: filter, find its events, regress the data on them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .bands import N_BANDS, SLOW

STRIDE = 2  # the statistics need only every other sample
_WINDOW = 9  # of those samples, over which power is taken: about a blink
_SHRINKAGE, _MISMATCH = 0.01, 0.04
_POOLING = 3.0  # independent samples per mixture at which a band trusts its covariance by half
# Local power over its usual value: of half an event, of one that counts for less in the pattern,
# of a source that is no longer quiet, and of an outlier among the rest.
_EVENT, _LARGE_EVENT, _RESTLESS, _OUTLIER = 3.0, 50.0, 4.0, 2.0
_BAND_SHARES = np.array([0.3, 1, 1, 1, 1, 1]) / np.sqrt(2) ** np.arange(N_BANDS)
_N_TURNS = 3
_LEAST_ANGLE = 0.1  # in radians, between a pattern and the others
_TINY = 1e-300

Filter = Callable[[np.ndarray], np.ndarray]
Weights = np.ndarray | float


@dataclass(frozen=True, eq=False)
class Source:
    """A pattern with its mean power in each band, its local power, and its events from 0 to 1.

    ``heeded`` weighs the moments from which the pattern is learnt.
    """

    pattern: np.ndarray
    power: np.ndarray
    activity: np.ndarray
    events: np.ndarray
    heeded: Weights = 1.0

    @property
    def bursts(self) -> np.ndarray:
        """The events by their size, which unlike ``events`` does not level off in a long tail."""
        return self.events * np.sqrt(np.minimum(self.activity, np.quantile(self.activity, 0.98)))

    def repeats(self, others: list["Source"]) -> bool:
        """Say whether the others already span this pattern, which would then be removed twice."""
        if not others:
            return False
        span = np.linalg.qr(np.transpose([other.pattern for other in others]))[0]
        own = self.pattern - span @ (span.T @ self.pattern)
        return bool(np.linalg.norm(own) < _LEAST_ANGLE * np.linalg.norm(self.pattern))

    def comes_with(self, other: "Source") -> bool:
        """Say whether most of this source's activity falls into the other's events."""
        weights = self.events * self.activity
        return bool(weights @ other.events > 0.7 * weights.sum())


def _local(power: np.ndarray, width: int = _WINDOW) -> np.ndarray:
    return uniform_filter1d(uniform_filter1d(power, width, axis=-1), width, axis=-1)


def _power(x: np.ndarray) -> np.ndarray:
    return np.einsum("dt,dt->t", x, x)


def at_rest(inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Return weights that fall where the data grow inside the eyes' field and not outside it.

    Blinks that get into the brain's covariance are cancelled by the filters made from it, and so
    are never found. These weights rest on no covariance.
    """
    inside, outside = (_local(_power(x)) for x in (inside, outside))
    excess = inside / (2 * np.quantile(inside, 0.35) + 1.5 * outside + _TINY)
    return np.maximum(maximum_filter1d(excess, _WINDOW), 1) ** -3.0


def covariance(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted covariance of zero-centred rows."""
    x = x * np.sqrt(weights / weights.sum())
    return x @ x.mT


def whitener(covariances: np.ndarray) -> np.ndarray:
    """Return the matrix that whitens a sum of bands."""
    return np.linalg.inv(np.linalg.cholesky(covariances.sum(axis=0)))


class Search:
    """The bands, the sources so far, and the brain's covariance beside them.

    ``unlock`` takes out of a signal what is locked to a task, so that no response gets into a
    pattern. ``common`` is the unit pattern that the reference adds, if there are enough
    electrodes to know the eyes by their field alone.
    """

    def __init__(
        self, x: np.ndarray, common: np.ndarray | None, rest_weights: Weights = 1.0
    ) -> None:
        self._common = common
        self.x, self.slow, self._rest_weights = x, x[SLOW].sum(axis=0), rest_weights
        self.unlock: Filter | None = None
        self.sources: list[Source] = []
        # Movements must not count from the start.
        size = _local(np.einsum("bdt,bdt->t", x[SLOW], x[SLOW]), 2 * _WINDOW)
        self._weigh_brain(1 / np.maximum(size / (3 * np.median(size) + _TINY), 1))
        self.learn_brain()

    def learn_brain(self) -> None:
        """Estimate each band's covariance, with little weight on the sources and on outliers."""
        weights = 1 / np.maximum(self._rest([s.pattern for s in self.sources]) / _OUTLIER, 1)
        for source in self.sources:
            weights /= np.maximum(maximum_filter1d(source.activity, _WINDOW) / _RESTLESS, 1)
        self._weigh_brain(weights)

    def _weigh_brain(self, weights: np.ndarray) -> None:
        weights = np.minimum(weights, self._rest_weights)
        own, d = np.array([covariance(band, weights) for band in self.x]), self.x.shape[1]
        # The largest direction may be the reference's noise or the eyes: it must not set the scale.
        variances = np.linalg.eigvalsh(own)
        powers = variances[:, : max(1, d - 1)].sum(axis=1) + 1e-3 * variances[:, -1]
        powers = np.maximum(powers, 1e-9 * powers.max() + 1e-30)[:, None, None]
        # Slow bands have few independent samples, and borrow the shape of the band above.
        counts = weights.sum() ** 2 / (weights @ weights) * STRIDE / 2 ** (np.arange(N_BANDS) + 1)
        lent = (_POOLING * d / (_POOLING * d + counts))[:, None, None]
        above = (own / powers)[np.r_[1, : N_BANDS - 1]]
        extra = lent * above + _SHRINKAGE / d * np.eye(d)
        self.weights, self.powers, self.brain = weights, powers, (1 - lent) * own + powers * extra
        self._whitener = whitener(self.brain[SLOW])
        self._white = self._whitener @ self.slow
        self._white_power = _power(self._white)

    def _span(self, patterns: list[np.ndarray]) -> np.ndarray:
        return np.linalg.qr(self._whitener @ np.transpose(patterns))[0]

    def _rest(self, patterns: list[np.ndarray]) -> np.ndarray:
        """Return the local power of what the patterns do not explain, over its usual value."""
        if (free := len(self._white) - len(patterns)) <= 0:
            return np.ones(self.x.shape[-1])
        explained = _power(self._span(patterns).T @ self._white) if patterns else 0
        power = _local(self._white_power - explained)
        usual = np.median(power) * (1 + 1 / np.sqrt(free))
        # What a pattern misses of a large event is no sign of anything else.
        return power / (usual + 0.01 * _local(self._white_power) + _TINY)

    def others(self, source: Source) -> list[Source]:
        """Return the sources but one."""
        return [other for other in self.sources if other is not source]

    def _loading(self, pattern: np.ndarray) -> np.ndarray | float:
        """Return white noise for the bands in which the pattern outweighs the rest of the brain.

        Eyes that never rest get into the brain's covariance, and a filter would use the least
        error in their pattern to cancel them.
        """
        if self._common is None:
            return 0.0
        own = pattern - self._common * (self._common @ pattern)
        along = (self.brain @ own @ own / (own @ own + _TINY))[:, None, None]
        return _MISMATCH * np.maximum(along - self.powers, 0) * np.eye(len(pattern))

    def filters(
        self, pattern: np.ndarray, others: Sequence[Source], extra: np.ndarray | float = 0
    ) -> np.ndarray:
        """Return each band's filter that passes a pattern, and as little as it can of all else."""
        noise = self.brain + self.powers * extra + self._loading(pattern)
        for other in others:
            noise += 3 * other.power[:, None, None] * np.outer(other.pattern, other.pattern)
        weighted = np.linalg.solve(noise, pattern[:, None])[..., 0]
        return weighted / (weighted @ pattern + _TINY)[:, None]

    def signal(self, filters: np.ndarray) -> np.ndarray:
        """Return the bands (bands, times) that come through the filters."""
        return (filters[:, None] @ self.x)[:, 0]

    def _measure(
        self, y: np.ndarray, pattern: np.ndarray, others: list[Source]
    ) -> tuple[Source, np.ndarray]:
        """Find the events of a signal. Also return the local power of all that is unexplained."""
        power = _local(y**2)
        ranked = np.sort(power[:, ::4])
        noise = 1.6 * ranked[:, int(0.35 * ranked.shape[1])] + 1e-6 * power.mean(axis=1) + _TINY
        activity = np.mean(power[SLOW] / noise[SLOW, None], axis=0)
        # A movement or a discharge raises the rest as well.
        rest = np.maximum(self._rest([*(other.pattern for other in others), pattern]), 1)
        events = 1 - 1 / (1 + (activity / (_EVENT * rest)) ** 3)
        return Source(pattern, (y**2 * events).mean(axis=1), activity, events), rest

    def _regress(
        self,
        y: np.ndarray,
        near: np.ndarray,
        others: list[Source],
        itself: list[Source],
        heeded: Weights,
    ) -> Source:
        """Find the events of a signal whose pattern is ``near``, and its pattern in them."""
        source, rest = self._measure(y, near, others)
        probe = y * (source.events / rest / np.sqrt(np.maximum(source.activity / _LARGE_EVENT, 1)))
        probe *= heeded * _BAND_SHARES[:, None] / self.powers[:, 0]
        probe = probe if self.unlock is None else self.unlock(probe)
        cross = (self.x @ probe[..., None]).sum(axis=0)[:, 0]
        for other in others:
            filters = self.filters(other.pattern, [s for s in others if s is not other] + itself)
            cross -= other.pattern * np.vdot(self.signal(filters) * other.events, probe)
        return replace(source, pattern=cross / (np.vdot(y, probe) + _TINY), heeded=heeded)

    def refined(self, source: Source) -> Source:
        """Take one turn."""
        others = self.others(source)
        y = self.signal(self.filters(source.pattern, others))
        return self._regress(y, source.pattern, others, [source], source.heeded)

    def follow(self, filters: np.ndarray, heeded: Weights = 1.0) -> Source:
        """Return the source that a guess at its filters leads to."""
        y = self.signal(filters)
        source = self._regress(
            y, (self.x @ y[..., None]).sum(axis=0)[:, 0], self.sources, [], heeded
        )
        for _ in range(_N_TURNS):
            source = self.refined(source)
        return source

    def between_events(self) -> Weights:
        """Return weights that fall in the events of the sources so far."""
        return np.prod([1.01 - source.events for source in self.sources], axis=0)

    def companion(self) -> tuple[np.ndarray, float]:
        """Return the pattern that the sources miss most in their events, and its rise in power."""
        span = self._span([source.pattern for source in self.sources])
        left = self._white - span @ (span.T @ self._white)
        size, weights = _local(_power(left)), np.max([s.events for s in self.sources], axis=0)
        weights = (weights + 1e-9) / np.maximum(size / (10 * np.median(size) + _TINY), 1)
        rises, directions = np.linalg.eigh(covariance(left, weights))
        return np.linalg.solve(self._whitener, directions[:, -1]), float(rises[-1])

    def untangle(self, whole: Sequence[bool | np.bool_]) -> None:
        """Turn each pair of sources that move together into a main one and a remainder.

        The lid and the eyeball make one blink of two fields, which can be divided in many ways.
        Two sources that are marked as ``whole`` movements of the eyes stay as they are.
        """
        for pair in combinations(range(len(self.sources)), 2):
            a, b = both = [self.sources[k] for k in pair]
            if all(whole[k] for k in pair) or not (a.comes_with(b) or b.comes_with(a)):
                continue
            patterns = np.transpose([a.pattern, b.pattern])
            y = np.array([self.signal(self.filters(s.pattern, self.others(s))) for s in both])
            spread = covariance(y[:, SLOW].sum(axis=1), np.maximum(a.events, b.events) + 1e-9)
            root = np.linalg.qr(self._whitener @ patterns)[1]
            turn = np.linalg.eigh(root @ spread @ root.T)[1][:, ::-1].T @ root
            patterns, y = (patterns @ np.linalg.pinv(turn)).T, np.tensordot(turn, y, 1)
            for k, pattern in zip(pair, patterns):
                self.sources[k] = replace(self.sources[k], pattern=pattern)
            for k, pattern, signal in zip(pair, patterns, y):
                self.sources[k] = self._measure(signal, pattern, self.others(self.sources[k]))[0]

    def strength(self, source: Source) -> float:
        """Return the power of a source's events over that of the brain."""
        return float(source.power.sum() * (source.pattern @ source.pattern) / self.powers.sum())
