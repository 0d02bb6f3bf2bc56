"""A model of the head: the topographies that the eyes and the brain can have.

Positions are unit vectors from the centre of the head: x to the right, y to the nose, z up. The
network was trained on what this model gives, so a change to its numbers needs a new network.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legval
from scipy.linalg import orth

from .._algorithms.dsp import unit_rows

LEAST_POSITIONS = 3  # electrodes with known positions, from which the mean head is of any use
ENOUGH_POSITIONS = 8  # electrodes that tell topographies apart without the brain's covariance

# Brain, cerebrospinal fluid, skull and scalp, as in MNE's spherical model.
RADII = (0.90, 0.92, 0.97, 1.0)
CONDUCTIVITIES = (0.33, 1.0, 0.004, 0.33)  # S/m
SOURCE_RADIUS = 0.88  # the cortex lies just under the brain's surface
SPHERE_CENTRE = (0.0, 0.15, 0.45)  # in radii from the origin of head coordinates


_N_DEGREES = 60  # of Legendre polynomials; the skull lets no finer detail through


def _spectrum() -> np.ndarray:
    """Return the weight of each Legendre polynomial in the covariance."""
    n = np.arange(1.0, _N_DEGREES + 1)
    # In each shell the potential is a r^n + b r^-(n+1). These are its two terms at the scalp,
    # where it is 1 and no current leaves. They are carried inwards from shell to shell.
    rising, falling = (n + 1) / (2 * n + 1), n / (2 * n + 1)
    for shell in reversed(range(len(RADII) - 1)):
        ratio = RADII[shell] / RADII[shell + 1]
        rising, falling = rising * ratio**n, falling / ratio ** (n + 1)
        potential, current = rising + falling, n * rising - (n + 1) * falling
        current *= CONDUCTIVITIES[shell + 1] / CONDUCTIVITIES[shell]
        falling = (n * potential - current) / (2 * n + 1)
        rising = potential - falling
    # In the brain, the falling term is that of the sources themselves.
    transfer = 1 / (falling * RADII[0] ** (n + 1))
    weights = transfer**2 * n * SOURCE_RADIUS ** (2 * n - 2) / (2 * n + 1)
    return np.r_[0, weights / weights.sum()]


def on_scalp(directions: np.ndarray, centre: np.ndarray, radius: float) -> np.ndarray:
    """Return where rays from the origin of head coordinates leave a sphere."""
    along = directions @ centre
    return directions * (along + np.sqrt(along**2 + radius**2 - centre @ centre))[:, None]


def _on_sphere(positions: np.ndarray) -> np.ndarray:
    """Return the directions of some positions from the sphere's own centre."""
    centre = np.array(SPHERE_CENTRE)
    return on_scalp(positions, centre, 1) - centre


def scalp_covariance(positions: np.ndarray) -> np.ndarray:
    """Return G Gᵀ, scaled to a variance of 1, for unit vectors (positions, 3) in head coordinates.

    G is the lead field of dipoles that fill the brain evenly and point in every direction.
    """
    on_sphere = _on_sphere(positions)
    return np.asarray(legval(np.clip(on_sphere @ on_sphere.T, -1, 1), _spectrum()))


_N_DRAWS = 1500  # random heads and brain sources with which a topography is compared


@cache
def eye_dipoles() -> dict[str, np.ndarray]:
    """Return the mean head's vertical and horizontal dipole, which ``fitting/`` has fitted."""
    with np.load(Path(__file__).with_name("field.npz")) as file:
        return {name: file[name].astype(float) for name in ("vertical", "horizontal")}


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


def dipole_potential(sensors: np.ndarray, position: np.ndarray, moment: Any) -> np.ndarray:
    """Return the potential of a dipole in a medium without bounds, up to a factor."""
    offsets = sensors - position
    return offsets @ moment / np.linalg.norm(offsets, axis=1) ** 3


_RESPONSE_RADIUS = 0.3  # a dipole this deep has the broad field of a large patch of cortex


def response_fields(positions: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Return the fields (positions, sites) of radial dipoles under some sites, against the ears."""
    sensors = _on_sphere(np.vstack([unit_rows(EARS), positions]))
    fields = [dipole_potential(sensors, _RESPONSE_RADIUS * x, x) for x in _on_sphere(sites)]
    return np.array([field[2:] - field[:2].mean() for field in fields]).T


def on_the_face(position: np.ndarray) -> bool:
    """Say whether a position is level with the eyes or below, where the field was not fitted."""
    return bool(position[1] > 0.25 and position[2] < 0.08)


def _eye_fields(positions: np.ndarray, vertical: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    up = dipole_fields(positions, vertical, sideways=False)
    across = dipole_fields(positions, horizontal, sideways=True)
    return np.array([up.sum(axis=0), across.sum(axis=0), up[1] - up[0]])


def mean_eye_fields(positions: np.ndarray) -> np.ndarray:
    """Return the mean head's vertical, horizontal and one-sided field, as (3, positions)."""
    dipoles = eye_dipoles()
    return _eye_fields(positions, dipoles["vertical"][None], dipoles["horizontal"][None])[:, 0]


def random_eye_fields(positions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return those three fields for random heads, as (3, draws, positions)."""

    def drawn(name: str) -> np.ndarray:
        dipole = eye_dipoles()[name]
        spread = np.r_[0.04, 0.04, 0.06, 0.35, np.full(3, 0.1 * np.linalg.norm(dipole[4:]))]
        return (dipole + spread * rng.standard_normal((_N_DRAWS, 7))).astype(np.float32)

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


# Shares of a topography's energy that the nearest random head misses. It always misses the first,
# and beyond the second the topography is hardly the eyes'.
_MISFIT, _LARGEST_MISFIT = 0.01, 0.1
_NEIGHBOUR = np.cos(np.radians(45))  # which reaches the next electrodes of the 10-20 system
_MOST_DIMENSIONS = 7  # topographies are smooth, so more electrodes than this tell little more


_VERTEX = [0, 0.19, 0.98]
_FOREHEAD = [0, 0.96, 0.27]
_BROWS = [[-0.25, 0.94, 0.23], [0.25, 0.94, 0.23]]
_LANDMARKS = np.vstack([EARS, _VERTEX, _FOREHEAD, _BROWS])


@dataclass(frozen=True)
class Head:
    """The positions of a recording's channels.

    ``leads`` (channels, positions) makes each channel from the potentials at the ``positions``.
    If a channel's leads sum to one, its reference is not known. If they are all zero, its position
    is not known.
    """

    positions: np.ndarray
    leads: np.ndarray
    is_eog: np.ndarray

    @property
    def located(self) -> np.ndarray:
        """Which channels have a position."""
        return np.asarray(self.leads.any(axis=1))

    @property
    def common(self) -> np.ndarray:
        """The pattern that a change of reference adds."""
        return self.leads.sum(axis=1)

    def neighbours(self) -> np.ndarray:
        """Mark the pairs (channels, channels) of single electrodes that lie near each other."""
        positions = self.leads @ self.positions * (self.common == 1)[:, None]
        return (positions @ positions.T > _NEIGHBOUR) & ~np.eye(len(positions), dtype=bool)

    def expected(self) -> np.ndarray:
        """Return the mean head's vertical and horizontal pattern, up to the common one."""
        return mean_eye_fields(self.positions)[:2] @ self.leads.T

    @cached_property
    def brain_covariance(self) -> np.ndarray:
        """The head model's covariance. It is zero for channels without a position."""
        return self.leads @ scalp_covariance(self.positions) @ self.leads.T

    @cached_property
    def span(self) -> np.ndarray:
        """Orthonormal patterns (located channels, n) for the eyes and the reference."""
        fields = mean_eye_fields(self.positions)
        patterns = np.c_[self.leads @ fields.T, self.common][self.located]
        return orth(unit_rows(patterns.T).T, 1e-6)

    def referenced(self, x: np.ndarray) -> np.ndarray:
        """Give the located channels an average reference, as far as they have a common one."""
        common = self.common[self.located]
        return x - np.outer(common, common @ x) / (common @ common or 1)

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what located channels hold inside ``span`` and outside, less the reference."""
        x, span = self.referenced(x), self.span
        inside = span.T @ x
        return inside, x - span @ inside

    def eye_share(self, x: np.ndarray, axis: int | None = 0) -> np.ndarray:
        """Return the share of each topography (channels, n) that the mean head's eyes can make.

        With ``axis=None``, return that of all together.
        """
        inside, outside = (np.sum(part**2, axis) for part in self.split(x[self.located]))
        return inside / (inside + outside + 1e-300)

    def _seen(self, patterns: np.ndarray, eog: np.ndarray) -> np.ndarray:
        """Return unit vectors: the located channels, then the size of the EOG if there is one."""
        common, scalp = self.common[self.located], patterns[:, self.located]
        # A few electrodes' mean holds too much of what tells sleep from the eyes.
        if common.sum() >= ENOUGH_POSITIONS:
            scalp = scalp - np.outer(scalp @ common, common) / (common @ common)
        return unit_rows(np.c_[scalp, np.abs(eog) if self.is_eog.any() else np.zeros_like(eog)])

    @cached_property
    def _draws(self) -> tuple[np.ndarray, np.ndarray]:
        """Draw what the channels would show of the eyes, and of the brain or a faulty electrode."""
        rng, positions = np.random.default_rng(0), np.vstack([_LANDMARKS, self.positions])
        fields = random_eye_fields(positions, rng)
        fields /= np.abs(fields[:, :, 4:6]).mean(axis=2, keepdims=True).mean(axis=1, keepdims=True)
        # Blinks, gaze to the side, winks, and any mixture.
        means = np.array([[1, 0, 0], [0, 0.25, 0], [1, 0, 1], [0, 0, 0]])
        spreads = np.array([[0, 0.03, 0.08], [0.45, 0, 0.25], [0.3, 0.05, 0], [1, 0.15, 0.6]])
        kinds = rng.choice(4, _N_DRAWS, p=[0.5, 0.3, 0.05, 0.15])
        amounts = means[kinds] * rng.choice([-1, 1], (_N_DRAWS, 3))
        amounts = amounts + spreads[kinds] * rng.standard_normal((_N_DRAWS, 3))
        eyes = np.einsum("nk,knp->np", amounts, fields)
        near_eyes = np.hypot(amounts[:, 0], 6 * amounts[:, 1]) + np.abs(amounts[:, 2])
        brain = brain_fields(positions, _N_DRAWS, rng)
        brow = np.abs(brain[:, 4:6] - brain[:, :2].mean(axis=1, keepdims=True)).max(axis=1)
        reference = rng.choice(4, _N_DRAWS, p=[0.6, 0.12, 0.14, 0.14])
        # An EOG is now and then stored on another scale.
        gain = np.where(rng.random(_N_DRAWS) < 0.06, np.exp(rng.normal(-1, 2, _N_DRAWS)), 1)
        sizes = (
            near_eyes * np.exp(rng.normal(0.2, 0.5, _N_DRAWS)),
            brow * rng.uniform(0, 1.3, _N_DRAWS),
        )
        drawn = []
        for field, eog in zip((eyes, brain), sizes):
            scalp = field[:, len(_LANDMARKS) :]
            levels = field[:, :2].mean(axis=1), field[:, 2], field[:, 3], 0.9 * scalp.mean(axis=1)
            patterns = (scalp - np.choose(reference, levels)[:, None]) @ self.leads.T
            drawn.append(self._seen(patterns, eog * gain))
        alone = self.leads.T[self.leads.any(axis=0)] if self.located.sum() > 4 else self.leads.T[:0]
        return drawn[0], np.vstack([drawn[1], self._seen(alone, np.zeros(len(alone)))])

    def odds(self, pattern: np.ndarray, known: Sequence[np.ndarray] = ()) -> float:
        """Return the log odds that a pattern is the eyes' and not the brain's; 0 if none can tell.

        With ``known`` patterns, judge only what it adds to them on the scalp.
        """
        has_eog = self.is_eog.any() and not known
        dimensions = self.located.sum() + int(has_eog) - len(known) - 1
        if dimensions < 1:
            return 0.0
        eog = np.abs(pattern[self.is_eog]).max(initial=0, keepdims=True)
        every, likelihoods = [self._seen(pattern[None], eog), *self._draws], []
        if known:
            span = np.linalg.qr(self._seen(np.array(known), np.zeros(len(known))).T)[0]
            span = np.c_[span, np.arange(len(span)) == len(span) - 1]
            every = [unit_rows(x - x @ span @ span.T) for x in every]
        seen = every[0][0]
        largest_misfit = 3 * _LARGEST_MISFIT if known else _LARGEST_MISFIT
        for draws, reach in zip(every[1:], (largest_misfit, np.inf)):
            fit = np.abs(draws[:, :-1] @ seen[:-1]) + draws[:, -1] * seen[-1]
            logs = -min(dimensions, _MOST_DIMENSIONS) / 2 * np.log(1 + _MISFIT - fit**2)
            logs -= (1 - fit**2) / reach  # a pattern that is like nothing drawn is not the eyes'
            likelihoods.append(np.log(np.exp(logs).mean()))
        return float(likelihoods[0] - likelihoods[1])
