"""Settings with which Picard does no more work than the data can repay."""

from typing import Any

import numpy as np
from picard.densities import Tanh

# Picard sees this many samples for each entry of its matrix, or else the least number.
_SAMPLES_PER_ENTRY, _LEAST_SAMPLES = 32, 18_000
# Chance moves the gradient some seventy times as far, so further steps would only fit noise.
_TOLERANCE = 1e-4


class _SinglePrecisionTanh(Tanh):
    """Picard's density, with the functions that take most of its time in single precision."""

    def log_lik(self, Y: np.ndarray) -> np.ndarray:
        size = np.abs(Y)
        size += np.log(1 + np.exp(-2 * size.astype(np.float32)))
        return size

    def score_and_der(self, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score = np.tanh(Y.astype(np.float32))
        return score.astype(float), (1 - score**2).astype(float)


def quick_settings() -> dict[str, Any]:
    """Return the keywords for ``picard.picard``."""
    return dict(fun=_SinglePrecisionTanh(), check_fun=False, tol=_TOLERANCE)


def thinned(z: np.ndarray) -> np.ndarray:
    """Keep enough of the samples. Every n-th one could fall in step with mains hum."""
    count = max(_SAMPLES_PER_ENTRY * len(z) ** 2, _LEAST_SAMPLES)
    return z[:, np.sort(np.random.default_rng(0).permutation(z.shape[1])[:count])]
