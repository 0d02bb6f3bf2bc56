"""PCA, CCA, SOBI and JADE: the algorithms that need one set of matrices and one rotation."""

import numpy as np
from scipy.linalg import eigh

from .whitening import Pieces, lagged_covariance, n_samples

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
    from .jacobi import diagonalise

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
    from .jacobi import diagonalise

    if len(pieces[0]) > JADE_MAX_COMPONENTS:
        raise ValueError(
            f"JADE on {len(pieces[0])} components needs too much memory and time. Lower "
            f"n_components to {JADE_MAX_COMPONENTS} or fewer; 20 to 30 are enough for the eyes."
        )
    z = np.hstack(pieces)
    z /= np.sqrt(np.mean(z**2, axis=1, keepdims=True))
    return diagonalise(_cumulant_matrices(z), z.shape[1], max_iter, "JADE")
