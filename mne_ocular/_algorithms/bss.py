"""Whitening, and the blind source separations that need one rotation: PCA, CCA, SOBI and JADE.

An algorithm takes a list of unbroken pieces of whitened data, so that no lag crosses a boundary,
and returns a square unmixing matrix. Its settings are keyword-only arguments.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from .._messages import warn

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
        n = piece.shape[1] - reach
        if n > 0:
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


def warn_unconverged(how: str) -> None:
    """Say how far an algorithm has come, and what the user can do."""
    warn(f"{how}. Raise max_iter in fit_params, or lower n_components.", numbers_vary=True)


def diagonalise(matrices: np.ndarray, n_samples: int, max_iter: int, name: str) -> np.ndarray:
    """Return the orthogonal B that makes every B M Bᵀ most nearly diagonal."""
    from .kernels import jacobi_sweep

    stack = np.ascontiguousarray((matrices + matrices.transpose(0, 2, 1)).transpose(1, 2, 0))
    rotation = np.eye(len(stack))
    threshold = 1 / (100 * np.sqrt(n_samples))
    for _ in range(max_iter):
        angle = jacobi_sweep(stack, rotation, threshold)
        if angle <= threshold:
            return rotation
    last = f"the largest rotation is {angle:.1e} rad and the tolerance {threshold:.1e}"
    warn_unconverged(f"{name} did not converge in {max_iter} sweeps: {last}")
    return rotation


# JADE's memory and time grow as the fourth power of this.
JADE_MAX_COMPONENTS = 80


def pca(pieces: Pieces) -> np.ndarray:
    """Keep the principal components."""
    return np.eye(len(pieces[0]))


def cca(pieces: Pieces, *, delay: int = 1) -> np.ndarray:
    """Order the sources by falling canonical correlation with their own past."""
    cross = lagged_covariance(pieces, delay)
    early = lagged_covariance(pieces, 0, delay)
    late = lagged_covariance([piece[:, delay:] for piece in pieces], 0)
    vectors = eigh(cross @ np.linalg.solve(late, cross.T), early)[1].T[::-1]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def sobi(pieces: Pieces, *, n_lags: int | None = None, max_iter: int = 2000) -> np.ndarray:
    """Diagonalise lagged covariances, each weighted by its norm as in EEGLAB."""
    n_lags = n_lags or max(1, min(100, max(piece.shape[1] for piece in pieces) // 3))
    matrices = np.array([lagged_covariance(pieces, lag) for lag in range(1, n_lags + 1)])
    matrices *= np.linalg.norm(matrices, axis=(1, 2), keepdims=True)
    return diagonalise(matrices, n_samples(pieces), max_iter, "SOBI")


def _cumulant_matrices(z: np.ndarray) -> np.ndarray:
    size, count = z.shape
    rows, columns = np.tril_indices(size)
    # Every fourth moment is a product of two pairs, so one symmetric product gives them all.
    moments = np.zeros((len(rows), len(rows)))
    for start in range(0, count, 2048):
        block = z[:, start : start + 2048]
        pairs = np.vstack([block[i] * block[: i + 1] for i in range(size)])
        moments += pairs @ pairs.T
    matrices = np.empty((len(rows), size, size))
    matrices[:, rows, columns] = matrices[:, columns, rows] = moments / count
    every = np.arange(len(rows))
    matrices[rows == columns] -= np.eye(size)
    matrices[every, rows, columns] -= 1
    matrices[every, columns, rows] -= 1
    matrices[rows != columns] *= np.sqrt(2)
    return matrices


def jade(pieces: Pieces, *, max_iter: int = 1000) -> np.ndarray:
    """Diagonalise the fourth-order cumulant matrices."""
    if len(pieces[0]) > JADE_MAX_COMPONENTS:
        raise ValueError(
            f"JADE on {len(pieces[0])} components needs too much memory and time. Lower "
            f"n_components to {JADE_MAX_COMPONENTS} or fewer; 20 to 30 are enough for the eyes."
        )
    z = np.hstack(pieces)
    z /= np.sqrt(np.mean(z**2, axis=1, keepdims=True))
    return diagonalise(_cumulant_matrices(z), z.shape[1], max_iter, "JADE")
