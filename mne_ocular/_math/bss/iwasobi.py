"""iWASOBI (Tichavský, Yeredor and Nielsen, 2008): SOBI weighted by the sources' AR models."""

import numpy as np
from scipy.linalg import toeplitz

from .wedge import profiles, uwedge, wedge_step
from .whitening import Pieces, lagged_covariance, n_samples

_LARGEST_POLE = 0.99
_LOADING = 5e-7


def _stable_polynomial(autocovariance: np.ndarray) -> np.ndarray:
    """Solve the Yule-Walker equations and pull the poles inside the allowed radius."""
    solved = np.linalg.solve(toeplitz(autocovariance[:-1]), autocovariance[1:])
    poles = np.roots(np.append(1, -solved))
    outside = np.abs(poles) > 1
    poles[outside] = 1 / poles[outside].conj()
    return np.poly(poles * _LARGEST_POLE / max(np.abs(poles).max(), _LARGEST_POLE)).real


def _autocovariances(polynomials: np.ndarray) -> np.ndarray:
    """Return the autocovariance of each AR process with unit innovations."""
    count, size = polynomials.shape
    lags = np.arange(size)
    system = np.zeros((count, size, size))
    for s in lags:
        system[:, lags, np.abs(lags - s)] += polynomials[:, s, None]
    return np.linalg.solve(system, np.eye(size)[0])


def _pair_weights(polynomials: np.ndarray) -> np.ndarray:
    pairs = zip(*np.triu_indices(len(polynomials), 1))
    phi = _autocovariances(
        np.array([np.convolve(polynomials[i], polynomials[j]) for i, j in pairs])
    )
    k, m = np.indices((polynomials.shape[1],) * 2)
    loading = _LOADING * phi[:, :1, None] * (k == m)
    return np.linalg.inv(phi[:, np.abs(k - m)] + phi[:, k + m] + loading)


def iwasobi_with_isr(pieces: Pieces, ar_order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the unmixing and its predicted interference-to-signal ratios."""
    matrices = np.array([lagged_covariance(pieces, lag, ar_order) for lag in range(ar_order + 1)])
    matrices = (matrices + matrices.transpose(0, 2, 1)) / 2
    values, vectors = np.linalg.eigh(matrices[0])
    unmixing = uwedge((vectors / np.sqrt(values)).T, matrices, matrices[0], 1e-7)
    for _ in range(3):
        polynomials = np.array([_stable_polynomial(row) for row in profiles(unmixing, matrices)])
        weights = _pair_weights(polynomials)
        for _ in range(5):
            unmixing, _ = wedge_step(unmixing, matrices, matrices[0], weights)

    c = _autocovariances(polynomials)
    psi = np.einsum(
        "ls,kst,lt->kl", polynomials, np.array([toeplitz(row) for row in c]), polynomials
    )
    isr = psi / np.maximum(psi * psi.T - 1, 1e-12) * c[:, 0] / c[:, :1] / n_samples(pieces)
    np.fill_diagonal(isr, 0)
    return unmixing, isr


def iwasobi(pieces: Pieces, *, ar_order: int = 10) -> np.ndarray:
    """Separate sources with different spectra."""
    return iwasobi_with_isr(pieces, ar_order)[0]
