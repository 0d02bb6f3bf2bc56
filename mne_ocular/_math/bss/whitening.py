"""Covariances, and the PCA step before every algorithm."""

from dataclasses import dataclass

import numpy as np

Pieces = list[np.ndarray]


@dataclass(frozen=True)
class Whitening:
    """All principal axes (rows) with their variances, of which ``rank`` are kept."""

    mean: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    rank: int

    @property
    def matrix(self) -> np.ndarray:
        """The matrix that turns centred channels into uncorrelated rows of unit variance."""
        return self.axes[: self.rank] / np.sqrt(self.variances[: self.rank, None])

    def apply(self, pieces: Pieces) -> Pieces:
        """Centre and whiten."""
        matrix = self.matrix
        return [matrix @ (piece - self.mean[:, None]) for piece in pieces]


def n_samples(pieces: Pieces) -> int:
    """Count the samples of all pieces."""
    return sum(piece.shape[1] for piece in pieces)


def whiten(pieces: Pieces, n_components: int | None = None, eigratio: float = 1e6) -> Whitening:
    """Find the principal axes, keeping those within ``eigratio`` of the largest variance."""
    count = n_samples(pieces)
    mean = np.sum([piece.sum(axis=1) for piece in pieces], axis=0) / count
    covariance = np.zeros((len(mean), len(mean)))
    for piece in pieces:
        centred = piece - mean[:, None]
        covariance += centred @ centred.T / max(count - 1, 1)
    variances, vectors = np.linalg.eigh(covariance)
    variances, axes = np.maximum(variances[::-1], 0), vectors.T[::-1]
    # A sign rule that does not depend on the order of the channels.
    axes = axes * np.where(np.sum(axes**3, axis=1, keepdims=True) < 0, -1, 1)
    rank = int(np.sum((variances * eigratio >= variances[0]) & (variances > 0)))
    return Whitening(mean, axes, variances, min(rank, n_components or rank))


def lagged_covariance(pieces: Pieces, lag: int, reach: int | None = None) -> np.ndarray:
    """Return the mean of z(n) z(n + lag)ᵀ over the n that are ``reach`` or more before an end."""
    reach = lag if reach is None else reach
    total, count = np.zeros((len(pieces[0]),) * 2), 0
    for piece in pieces:
        if (n := piece.shape[1] - reach) > 0:
            total += piece[:, :n] @ piece[:, lag : lag + n].T
            count += n
    if not count:
        raise ValueError(
            f"A lag of {reach} needs at least {reach + 1} unbroken samples. Lower it in fit_params."
        )
    return total / count


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """Return the symmetric inverse square root."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(np.maximum(values, values[-1] * 1e-30))) @ vectors.T
