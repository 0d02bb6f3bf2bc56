"""Know the eyes by their topography, which falls off faster than any brain source's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ..dsp import unit_rows
from .conductor import scalp_covariance
from .constants import ENOUGH_POSITIONS, LARGEST_MISFIT, MISFIT, MOST_DIMENSIONS, N_DRAWS
from .fields import EARS, brain_fields, mean_eye_fields, random_eye_fields

_VERTEX, _FOREHEAD, _BROWS = (
    [0, 0.19, 0.98],
    [0, 0.96, 0.27],
    [[-0.25, 0.94, 0.23], [0.25, 0.94, 0.23]],
)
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
        kinds = rng.choice(4, N_DRAWS, p=[0.5, 0.3, 0.05, 0.15])
        amounts = means[kinds] * rng.choice([-1, 1], (N_DRAWS, 3))
        amounts = amounts + spreads[kinds] * rng.standard_normal((N_DRAWS, 3))
        eyes = np.einsum("nk,knp->np", amounts, fields)
        near_eyes = np.hypot(amounts[:, 0], 6 * amounts[:, 1]) + np.abs(amounts[:, 2])
        brain = brain_fields(positions, N_DRAWS, rng)
        brow = np.abs(brain[:, 4:6] - brain[:, :2].mean(axis=1, keepdims=True)).max(axis=1)
        reference = rng.choice(4, N_DRAWS, p=[0.6, 0.12, 0.14, 0.14])
        # An EOG is now and then stored on another scale.
        gain = np.where(rng.random(N_DRAWS) < 0.06, np.exp(rng.normal(-1, 2, N_DRAWS)), 1)
        sizes = (
            near_eyes * np.exp(rng.normal(0.2, 0.5, N_DRAWS)),
            brow * rng.uniform(0, 1.3, N_DRAWS),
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
        if (dimensions := self.located.sum() + int(has_eog) - len(known) - 1) < 1:
            return 0.0
        eog = np.abs(pattern[self.is_eog]).max(initial=0, keepdims=True)
        every, likelihoods = [self._seen(pattern[None], eog), *self._draws], []
        if known:
            span = np.linalg.qr(self._seen(np.array(known), np.zeros(len(known))).T)[0]
            span = np.c_[span, np.arange(len(span)) == len(span) - 1]
            every = [unit_rows(x - x @ span @ span.T) for x in every]
        seen = every[0][0]
        largest_misfit = 3 * LARGEST_MISFIT if known else LARGEST_MISFIT
        for draws, reach in zip(every[1:], (largest_misfit, np.inf)):
            fit = np.abs(draws[:, :-1] @ seen[:-1]) + draws[:, -1] * seen[-1]
            logs = -min(dimensions, MOST_DIMENSIONS) / 2 * np.log(1 + MISFIT - fit**2)
            logs -= (1 - fit**2) / reach  # a pattern that is like nothing drawn is not the eyes'
            likelihoods.append(np.log(np.exp(logs).mean()))
        return float(likelihoods[0] - likelihoods[1])
