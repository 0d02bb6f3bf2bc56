"""The potentials that the eyes and patches of cortex make on the scalp.

Positions are unit vectors from the centre of the head: x to the right, y to the nose, z up.
"""

import numpy as np

from ..fitted import fitted
from .constants import N_DRAWS

EARS = np.array([[-0.957, 0.03, -0.29], [0.957, 0.03, -0.29]])


def dipole_fields(positions: np.ndarray, dipoles: np.ndarray, sideways: bool) -> np.ndarray:
    """Return the field (2 eyes, dipoles, positions) of dipoles (n, 7), given for the right eye.

    A dipole is its place, the power of the distance by which it fades, and its moment.
    """
    fields = []
    for side in (-1, 1):
        x, y, z = positions.T
        offsets = side * x - dipoles[:, :1], y - dipoles[:, 1:2], z - dipoles[:, 2:3]
        along = sum(offset * moment[:, None] for offset, moment in zip(offsets, dipoles[:, 4:].T))
        fading = np.exp(np.log(sum(offset**2 for offset in offsets)) * (-dipoles[:, 3:4] / 2))
        fields.append(along * fading * (side if sideways else 1))
    return np.array(fields)


def on_the_face(position: np.ndarray) -> bool:
    """Say whether a position is level with the eyes or below, where the field was not fitted."""
    return bool(position[1] > 0.25 and position[2] < 0.08)


def _eye_fields(positions: np.ndarray, vertical: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    up = dipole_fields(positions, vertical, sideways=False)
    across = dipole_fields(positions, horizontal, sideways=True)
    return np.array([up.sum(axis=0), across.sum(axis=0), up[1] - up[0]])


def mean_eye_fields(positions: np.ndarray) -> np.ndarray:
    """Return the mean head's vertical, horizontal and one-sided field, as (3, positions)."""
    dipoles = fitted("field")
    return _eye_fields(positions, dipoles["vertical"][None], dipoles["horizontal"][None])[:, 0]


def random_eye_fields(positions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return those three fields for random heads, as (3, draws, positions)."""

    def drawn(name: str) -> np.ndarray:
        dipole = fitted("field")[name]
        spread = np.r_[0.04, 0.04, 0.06, 0.35, np.full(3, 0.1 * np.linalg.norm(dipole[4:]))]
        return (dipole + spread * rng.standard_normal((N_DRAWS, 7))).astype(np.float32)

    return _eye_fields(positions.astype(np.float32), drawn("vertical"), drawn("horizontal"))


def brain_fields(positions: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the fields (count, positions) of patches of cortex, half of them frontal."""

    def patches() -> np.ndarray:
        centres = rng.standard_normal((count, 3))
        centres[::2] = centres[::2] * [0.25, 0.2, 0.15] + [0, 0.7, 0.7]
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
        # The brain lies above the orbits.
        centres[:, 2] = np.maximum(np.abs(centres[:, 2]), 0.75 * centres[:, 1])
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
        sharpness = np.exp(rng.uniform(0, np.log(6), (count, 1)))
        return np.exp(sharpness * (centres @ positions.T - 1))

    return patches() + patches() * rng.normal(0, 0.5, (count, 1)) * (rng.random((count, 1)) < 0.5)
