"""What a fit has learnt of one person's eyes, and the beamformers that follow from it.

The model holds patterns and covariances over the channels, and nothing that belongs to a network.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._data.head import ENOUGH_POSITIONS, LEAST_POSITIONS, Head
from .bands import FAST, SLOW
from .search import band_sizes, interference, lcmv, whitener

# The head model's share in each band's covariance. It protects slow evoked responses.
BAND_MODEL_SHARES = (0, 0, 0.3, 0.6, 1, 1)
NULL = 1e-10  # of the largest variance; a direction with less was projected out of the data

# What a fit notes of each source, and of the montage.
STATISTICS = (
    "median size, 2-4 Hz",
    "median size, 16-32 Hz",
    "RMS, 0-2 Hz",
    "RMS, 2-4 Hz",
    "15 % quantile, 0-2 Hz",
    "odds of the topography",
    "odds of what it adds",
    "share of time in events",
    "overlap with another source",
    "strength",
    "skewness",
    "is the first source",
    "spare channels",
    "has EOG",
)


class Subspace(NamedTuple):
    """Orthonormal ``axes`` (components, channels), on channels that are divided by ``scales``."""

    axes: np.ndarray
    scales: np.ndarray

    @property
    def basis(self) -> np.ndarray:
        """The matrix from the channels to the components."""
        return self.axes / self.scales

    @property
    def to_channels(self) -> np.ndarray:
        """The matrix from the components to the channels."""
        return self.scales[:, None] * self.axes.T

    def common(self, head: Head) -> np.ndarray:
        """Return the unit pattern that a change of reference adds, as far as the axes hold it.

        Those of many channels with an average reference hold only rounding errors of it.
        """
        common, whole = self.basis @ head.common, np.linalg.norm(head.common / self.scales)
        return common / (max(np.linalg.norm(common), whole / 10) or 1)

    def modelled_brain(self, head: Head) -> np.ndarray:
        """Return the head model's covariance of the components, with a trace near 1."""
        model = self.basis @ head.brain_covariance @ self.basis.T
        located = model / (np.trace(model) or 1) * head.located.mean()
        unknown = self.axes[:, ~head.located]
        return located + unknown @ unknown.T / len(head.located)


def whitened_residual(patterns: np.ndarray, brain: np.ndarray) -> np.ndarray:
    """Return the matrix to what some patterns leave of data, once some bands' brain is whitened."""
    whiten = whitener(brain)
    span = np.linalg.qr(whiten @ patterns, "complete")[0][:, patterns.shape[1] :]
    return span.T @ whiten


class Beamformers(NamedTuple):
    """The matrices that make the network's inputs, for k sources on d components."""

    basis: np.ndarray  # (d, channels): makes the components, whose usual log level is 0
    bands: np.ndarray  # (bands, k, d): each source's filter against the brain of each band
    slow_residual: np.ndarray  # (d - k, d): whitened, with a usual norm of 1
    fast_residual: np.ndarray
    plain_residual: np.ndarray  # (d, d): of least squares
    pattern_sizes: np.ndarray  # (k,): measured as the plain residual is
    # (k, k): for each source, weights on the others by the odds of their topography.
    likely_others: np.ndarray
    unlikely_others: np.ndarray
    largest_other: np.ndarray


@dataclass(frozen=True, eq=False)
class EyeModel:
    """The k sources that a search has found, in units of their brain background from 4 to 16 Hz."""

    head: Head
    scales: np.ndarray  # (channels,): divided by these, the EEG has a usual log level of 0
    patterns: np.ndarray  # (channels, k)
    brain: np.ndarray  # (bands, channels, channels): the covariance of the EEG beside them
    event_power: np.ndarray  # (bands, k)
    residual_sizes: np.ndarray  # the usual norm of the slow and of the fast whitened residual
    odds: np.ndarray  # (k,): the log odds that each pattern is the eyes', by its topography
    statistics: dict[str, np.ndarray]  # (k,) for each name of STATISTICS
    weights: np.ndarray  # (k,): the share of each source's estimate that is removed

    @property
    def kept(self) -> np.ndarray:
        """Which sources are the eyes. The others only tell the network what else is going on."""
        return self.weights > 0

    @cached_property
    def beamformers(self) -> Beamformers:
        """The matrices of the estimate, in single precision."""
        # 1. Go to the components that the brain's covariance spans.
        variances, axes = np.linalg.eigh(self.brain.sum(0) / np.outer(self.scales, self.scales))
        space = Subspace(axes.T[variances > NULL * variances[-1]], self.scales)
        basis, head = space.basis, self.head
        patterns, brain = basis @ self.patterns, basis @ self.brain @ basis.T
        common, modelled = space.common(head), space.modelled_brain(head)

        # 2. Make each band's beamformer.
        known_common = common if head.located.sum() >= ENOUGH_POSITIONS else None
        sizes = band_sizes(brain)
        noise = interference(patterns, self.event_power, brain, sizes, known_common)
        bands = lcmv(patterns, noise + sizes * np.multiply.outer(BAND_MODEL_SHARES, modelled))

        # 3. Fit the patterns by least squares, which knows nothing of this brain.
        if head.common.sum() < LEAST_POSITIONS + len(self.odds):
            common = 0 * common  # too few channels to spare one for the reference
        referenced = np.eye(len(basis)) - np.outer(common, common)
        shown, norms = referenced @ patterns, np.linalg.norm(patterns, axis=0) + 1e-30
        least_squares = np.linalg.solve(shown.T @ shown + 1e-3 * np.diag(norms**2), shown.T)

        # 4. Weigh the other sources.
        others, likely = 1 - np.eye(len(self.odds)), expit(self.odds + 1)
        power = (others * likely * self.event_power[SLOW].sum(axis=0)) ** 2
        matrices = Beamformers(
            basis=basis,
            bands=bands,
            slow_residual=whitened_residual(patterns, brain[SLOW]) / self.residual_sizes[0],
            fast_residual=whitened_residual(patterns, brain[FAST]) / self.residual_sizes[1],
            plain_residual=referenced - shown @ least_squares,
            pattern_sizes=np.linalg.norm(shown, axis=0) + 1e-3 * norms,
            likely_others=others * likely,
            unlikely_others=others * (1 - likely),
            largest_other=power / (power.sum(axis=1, keepdims=True) + 1e-300),
        )
        return Beamformers(*(np.ascontiguousarray(x, np.float32) for x in matrices))

    @cached_property
    def shares(self) -> np.ndarray:
        """The weights, divided among any sources whose filters pass each other's patterns.

        Blinks that never pause can be learnt twice, and must not be subtracted twice.
        """
        passed = self.beamformers.bands[SLOW] @ (self.beamformers.basis @ self.patterns)
        overlaps = np.mean(passed * passed.mT, axis=0) @ self.weights
        return self.weights / np.maximum(overlaps, 1)
