"""What a criterion is given, what it returns, and the range rule."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

TRACE_OF_EYES = 0.15  # of a component's variance, below which it is the brain's


@dataclass(frozen=True)
class EyeShares:
    """The share of each component's variance that is the eyes, and the components best removed."""

    shares: np.ndarray
    best: np.ndarray

    @classmethod
    def of(
        cls, covariance: np.ndarray, mixing: np.ndarray, within: np.ndarray, patterns: np.ndarray
    ) -> "EyeShares":
        """Measure from the ``covariance`` of the components and, below them, the eyes' traces.

        ``mixing`` and ``patterns`` are their topographies, and ``within`` takes the traces to their
        part in each component. The eyes' parts of several components add up and the brain's do not,
        so a set may be worth removing although none of its members is half the eyes.
        """
        count = len(within)
        rest = np.c_[np.eye(count), -within]
        shares = np.maximum(
            0, 1 - np.diag(rest @ covariance @ rest.T) / np.diag(covariance)[:count]
        )
        order = np.argsort(-shares)[: np.sum(shares > TRACE_OF_EYES)]
        choices = [np.isin(np.arange(count), order[:k]) for k in range(len(order) + 1)]
        misses = (np.c_[mixing * choice, -patterns] for choice in choices)
        nearest = choices[np.argmin([np.sum(x @ covariance * x) for x in misses])]
        return cls(shares, nearest | (shares > 0.5))


@dataclass(frozen=True)
class Components:
    """Sources (d, n) with their patterns (channels, d) and the same samples of the references.

    ``near_eyes`` marks the rows of the patterns that are EOG or stand in for it.
    ``has_eye_topography`` marks the components whose pattern the eyes could make, as far as that is
    known. ``eye_shares`` runs the detector, and gives None if that cannot look.
    """

    sources: np.ndarray
    references: np.ndarray | None
    sfreq: float
    patterns: np.ndarray
    near_eyes: np.ndarray
    has_eye_topography: np.ndarray | bool = True
    eye_shares: Callable[[], EyeShares | None] = lambda: None

    def require_references(self) -> np.ndarray:
        """Return the references, which must be there."""
        if self.references is None:
            raise ValueError("This criterion needs eye references. Name them with eog=.")
        return self.references


@dataclass(frozen=True)
class Ranking:
    """Scores, their order from most to least artifact-like, and a mask of those proposed."""

    scores: np.ndarray
    order: np.ndarray
    proposed: np.ndarray
    default_range: tuple[int, int]
    threshold: float | None = None

    @classmethod
    def above(cls, scores: np.ndarray, threshold: float, limits: tuple[int, int]) -> "Ranking":
        """Propose the components that score above the threshold."""
        order = np.argsort(-scores, kind="stable")
        return cls(scores, order, scores > threshold, limits, threshold)

    @classmethod
    def given(cls, chosen: Any, scores: Any, size: int) -> "Ranking":
        """Wrap the user's own choice: component numbers, or one boolean for each."""
        chosen = np.asarray(chosen)
        if chosen.dtype == bool and chosen.shape == (size,):
            chosen = np.flatnonzero(chosen)
        if chosen.ndim != 1 or not all(isinstance(k, np.integer) and 0 <= k < size for k in chosen):
            raise ValueError(
                f"The criterion must give component numbers from 0 to {size - 1}, got {chosen}."
            )
        first = list(dict.fromkeys(chosen.tolist()))
        proposed = np.isin(np.arange(size), first)
        scores = proposed if scores is None else np.asarray(scores)
        if scores.shape != (size,):
            raise ValueError(f"The criterion must give {size} scores, got {len(scores)}.")
        order = np.array(first + [k for k in range(size) if k not in first])
        return cls(scores.astype(float), order, proposed, (0, size))

    def only(self, allowed: np.ndarray) -> "Ranking":
        """Propose only allowed components, even if that leaves none."""
        low, high = self.default_range
        proposed = self.proposed | np.isin(np.arange(len(allowed)), self.order[:low])
        return replace(self, proposed=proposed & allowed, default_range=(0, high))

    def select(self, n_range: tuple[int, int] | None) -> list[int]:
        """Take those proposed. If they are too few or too many, take the best ranked."""
        low, high = self.default_range if n_range is None else n_range
        proposed = self.order[self.proposed[self.order]]
        if low == high or len(proposed) < low:
            return self.order[: min(low, high)].tolist()
        return proposed[:high].tolist()


def aar_range(size: int) -> tuple[int, int]:
    """Return AAR's default range for its ocular criteria."""
    return min(2, size // 9), max(1, size // 3)


def open_range(size: int) -> tuple[int, int]:
    """Return a range from none to half of the components."""
    return 0, max(1, size // 2)
