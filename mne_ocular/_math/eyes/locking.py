"""Keep the response to a task out of the patterns, when the eyes move in time with the task."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from .bands import RATE
from .search import STRIDE, Filter

_LAGS = np.arange(round(-0.3 * RATE / STRIDE), round(0.8 * RATE / STRIDE) + 1)
_LEAST_TRIALS, _MOST_KINDS = 5, 12
_LOCKED = 4.0  # the variance of the average trial, over what chance gives
_RIDGE = 0.03


def _locking(events: np.ndarray, onsets: np.ndarray) -> float:
    """Return how much more the average trial varies than it does with the trials jittered."""
    rng, variances = np.random.default_rng(0), []
    for reach in [0] + 20 * [2 * len(_LAGS)]:
        moved = onsets + rng.integers(-reach, reach + 1, len(onsets))
        variances.append(np.take(events, moved[:, None] + _LAGS, mode="wrap").mean(axis=0).var())
    return float(variances[0] / (np.mean(variances[1:]) + 1e-12))


def unlocking(events: list[np.ndarray], onsets: Sequence[np.ndarray]) -> Filter | None:
    """Return what takes from a signal its least-squares response to the locked kinds of onset."""
    kinds = [kind // STRIDE for kind in onsets if len(kind) >= _LEAST_TRIALS]
    # Every trial may have a name of its own.
    if rare := [kind // STRIDE for kind in onsets if len(kind) < _LEAST_TRIALS]:
        kinds += [np.hstack(rare)] * (sum(map(len, rare)) >= _LEAST_TRIALS)
    if len(kinds) > 1:
        kinds.append(np.unique(np.hstack(kinds)))
    scores = np.array([max((_locking(e, kind) for e in events), default=0) for kind in kinds])
    blocks = []
    for k in np.argsort(-scores)[: min(_MOST_KINDS, np.sum(scores > _LOCKED))]:
        times = kinds[k][:, None] + _LAGS
        trials, lags = np.nonzero((times >= 0) & (times < len(events[0])))
        shape = len(events[0]), len(_LAGS)
        blocks.append(sparse.coo_array((np.ones(len(lags)), (times[trials, lags], lags)), shape))
    if not blocks:
        return None
    design = sparse.hstack(blocks).tocsr()
    gram = (design.T @ design).toarray()
    factors = cho_factor(gram + np.diag(_RIDGE * np.diag(gram) + 1e-9))
    return lambda y: y - (design @ cho_solve(factors, design.T @ y.T)).T
