"""The covariance of brain activity on a spherical head of several shells, in closed form."""

import numpy as np
from numpy.polynomial.legendre import legval

from . import constants as c

_N_DEGREES = 60


def _spectrum() -> np.ndarray:
    """Return the weight of each Legendre polynomial in the covariance."""
    n = np.arange(1.0, _N_DEGREES + 1)
    # In each shell the potential is a r^n + b r^-(n+1). These are its two terms at the scalp,
    # where it is 1 and no current leaves. They are carried inwards from shell to shell.
    rising, falling = (n + 1) / (2 * n + 1), n / (2 * n + 1)
    for shell in reversed(range(len(c.RADII) - 1)):
        ratio = c.RADII[shell] / c.RADII[shell + 1]
        rising, falling = rising * ratio**n, falling / ratio ** (n + 1)
        potential, current = rising + falling, n * rising - (n + 1) * falling
        current *= c.CONDUCTIVITIES[shell + 1] / c.CONDUCTIVITIES[shell]
        falling = (n * potential - current) / (2 * n + 1)
        rising = potential - falling
    # In the brain, the falling term is that of the sources themselves.
    transfer = 1 / (falling * c.RADII[0] ** (n + 1))
    weights = transfer**2 * n * c.SOURCE_RADIUS ** (2 * n - 2) / (2 * n + 1)
    return np.r_[0, weights / weights.sum()]


def scalp_covariance(positions: np.ndarray) -> np.ndarray:
    """Return G Gᵀ, scaled to a variance of 1, for unit vectors (positions, 3) in head coordinates.

    G is the lead field of dipoles that fill the brain evenly and point in every direction.
    """
    centre = np.array(c.SPHERE_CENTRE)
    along = positions @ centre
    on_sphere = positions * (along + np.sqrt(along**2 + 1 - centre @ centre))[:, None] - centre
    return np.asarray(legval(np.clip(on_sphere @ on_sphere.T, -1, 1), _spectrum()))
