"""The papers' steps in their plainest form. Nothing here uses the package."""

import numpy as np
import pywt


def regressors(references, n_taps):
    """Yield each sample's number and its regressor, from the first complete one."""
    for n in range(n_taps - 1, references.shape[1]):
        yield n, references[:, n - np.arange(n_taps)].ravel()


def rls(x, references, n_taps, forgetting, sigma):
    """Return the a-posteriori error. The weights minimise the weighted squares so far."""
    size = len(references) * n_taps
    auto, cross, error = sigma * np.eye(size), np.zeros((size, len(x))), x.copy()
    for n, u in regressors(references, n_taps):
        auto = forgetting * auto + np.outer(u, u)
        cross = forgetting * cross + np.outer(u, x[:, n])
        error[:, n] -= u @ np.linalg.solve(auto, cross)
    return error


def lms(x, references, n_taps, step):
    """Return the a-priori error."""
    weights, error = np.zeros((len(references) * n_taps, len(x))), x.copy()
    for n, u in regressors(references, n_taps):
        error[:, n] -= u @ weights
        weights += step * np.outer(u, error[:, n])
    return error


def hinf(x, references, n_taps, eta=5e-3, rho=1e-5, epsilon=1.5):
    """Return the a-posteriori error of the time-varying filter."""
    inv, one = np.linalg.inv, np.eye(len(references) * n_taps)
    p, weights, error = eta * one, np.zeros((len(one), len(x))), x.copy()
    for n, u in regressors(references, n_taps):
        tilde = inv(inv(p) - np.outer(u, u) / epsilon**2)
        weights += np.outer(tilde @ u / (1 + u @ tilde @ u), x[:, n] - u @ weights)
        error[:, n] -= u @ weights
        p = inv(inv(p) + (1 - epsilon**-2) * np.outer(u, u)) + rho * one
    return error


def _with_holes(x, taps, level):
    spread = np.kron(taps, np.eye(1, 2 ** (level - 1))[0])[: (len(taps) - 1) * 2 ** (level - 1) + 1]
    return np.array([np.convolve(row, spread, "valid") for row in x])


def swt_band(x, wavelet, level, is_detail):
    """Return one band's coefficients, not normalised, of the signal and its mirror images."""
    w = pywt.Wavelet(wavelet)
    span = (w.dec_len - 1) * (2**level - 1)
    x = np.pad(x, ((0, 0), (span, span)), "reflect")
    for j in range(1, level + 1):
        x = _with_holes(x, w.dec_hi if is_detail and j == level else w.dec_lo, j)
    return x


def iswt_band(c, wavelet, level, is_detail):
    w = pywt.Wavelet(wavelet)
    for j in range(level, 0, -1):
        c = _with_holes(c, w.rec_hi if is_detail and j == level else w.rec_lo, j) / 2
    return c


def every_band(wavelet, level):
    return [(wavelet, j, True) for j in range(1, level + 1)] + [(wavelet, level, False)]


def centred(x):
    return x - x.mean(axis=-1, keepdims=True)


def whitener(x):
    variances, axes = np.linalg.eigh(np.cov(x, bias=True))
    return (axes / np.sqrt(variances)).T


def fobi(z):
    """Unmix whitened data in one step. It stands for a paper's ICA, which is tested elsewhere."""
    return np.linalg.eigh((z * np.sum(z**2, axis=0)) @ z.T)[1].T


def separate(x):
    """Return the mixing matrix and the sources of unit variance."""
    unmixing = fobi(whitener(x) @ centred(x)) @ whitener(x)
    return np.linalg.inv(unmixing), unmixing @ centred(x)


def noise_sd(x):
    return np.median(np.abs(x), axis=-1, keepdims=True) / 0.6745


def large_dwt_part(x, level, per_band):
    factor = np.sqrt(2 * np.log(len(x)))
    kept = [
        pywt.threshold(c, factor * noise_sd(c if per_band else x), "soft")
        for c in pywt.wavedec(x, "db4", level=level)
    ]
    return pywt.waverec(kept, "db4")[: len(x)]
