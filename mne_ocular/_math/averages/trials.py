"""The trials of a task, and the least-squares response to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..eyes import constants as c


@dataclass(frozen=True)
class Condition:
    """Trials in pieces that are laid end to end.

    Each row of ``trials`` is an onset, then the start and the stop of the piece that holds it.
    ``lags`` are the samples from an onset that belong to its trial.
    """

    trials: np.ndarray
    lags: np.ndarray
    name: str = ""
    fills_its_pieces: bool = False  # as epochs do

    def design(self, n_times: int) -> sparse.csc_array:
        """Return the matrix (times, lags) that puts a waveform at every trial."""
        onsets, starts, stops = self.trials.T[..., None]
        times = onsets + self.lags
        trials, lags = np.nonzero((times >= starts) & (times < stops))
        shape = n_times, len(self.lags)
        return sparse.csc_array((np.ones(len(lags)), (times[trials, lags], lags)), shape)

    def strided(self, stride: int) -> "Condition":
        """Count in samples of a rate that is ``stride`` times lower."""
        return Condition(-(-self.trials // stride), np.unique(self.lags // stride))


class Averager:
    """Average a signal (..., times) over the trials of each condition, as it comes in blocks."""

    def __init__(self, conditions: Sequence[Condition], n_times: int) -> None:
        self._design = sparse.hstack([each.design(n_times) for each in conditions]).tocsr()
        self._edges = np.cumsum([len(each.lags) for each in conditions])[:-1]
        self._sums: Any = 0.0

    def add(self, start: int, block: np.ndarray) -> None:
        """Take in the samples from ``start`` on."""
        sums = block.reshape(-1, block.shape[-1]) @ self._design[start : start + block.shape[-1]]
        self._sums = self._sums + sums.reshape(*block.shape[:-1], -1)

    def averages(self) -> list[np.ndarray]:
        """Return each condition's average (..., lags)."""
        return np.split(self._sums / np.maximum(self._design.sum(axis=0), 1), self._edges, axis=-1)


def without_response(x: np.ndarray, conditions: Sequence[Condition]) -> np.ndarray:
    """Take from signals (..., times) most of their least-squares response to the trials."""
    design = sparse.hstack([each.design(x.shape[-1]) for each in conditions]).tocsr()
    gram, rows = (design.T @ design).tocsc(), x.reshape(-1, x.shape[-1])
    factors = splu(gram + sparse.diags_array(c.RIDGE * gram.diagonal() + 1e-9).tocsc())
    return (rows - (design @ factors.solve(design.T @ rows.T)).T).reshape(x.shape)
