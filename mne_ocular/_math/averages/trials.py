"""The trials of a task, and their averages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Condition:
    """The ``onsets`` of some trials, and the ``lags`` from an onset that belong to its trial."""

    name: str
    onsets: np.ndarray
    lags: np.ndarray

    def design(self, n_times: int) -> sparse.csc_array:
        """Return the matrix (times, lags) that averages a signal over the trials."""
        times = self.onsets[:, None] + self.lags
        weights, lags = np.full(times.size, 1 / len(times)), np.indices(times.shape)[1]
        return sparse.csc_array((weights, (times.ravel(), lags.ravel())), (n_times, len(self.lags)))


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
        return np.split(self._sums, self._edges, axis=-1)
