"""Scale the channels of a sample alike, and reduce many to their principal components."""

from dataclasses import dataclass

import numpy as np

from ..dsp import in_single_precision, robust_sd
from . import bands
from .constants import ALIKE_IN_SIZE, MOST_COMPONENTS, STRIDE
from .search import robust_covariance

_ENOUGH_SAMPLES = 4096


@dataclass(frozen=True)
class PrincipalComponents:
    """A sample as bands ``x`` (bands, components, times), at an even level, in single precision."""

    x: np.ndarray
    basis: np.ndarray  # (components, channels)
    to_channels: np.ndarray  # (channels, components)
    scales: np.ndarray  # (channels,): by which they were divided

    def directions(self, rows: np.ndarray) -> np.ndarray:
        """Return the directions (components, n) of the marked channels. None is longer than 1."""
        return self.basis[:, rows] * self.scales[rows]


def _scales(x: np.ndarray) -> np.ndarray:
    """Return one scale for the channels that are alike in size, and their own for the others."""
    steps = np.diff(x[:, :: 1 + x.shape[1] // _ENOUGH_SAMPLES])
    sd = np.maximum(robust_sd(steps), 1e-2 * steps.std(axis=1))
    sd[sd == 0] = sd.max() or 1.0
    return sd / np.clip(sd / np.median(sd), 1 / ALIKE_IN_SIZE, ALIKE_IN_SIZE)


def principal_components(pieces: list[np.ndarray]) -> PrincipalComponents:
    """Prepare pieces (channels, times) at the working rate for the search."""
    sample = np.hstack(pieces)
    scales = _scales(sample)
    sample = sample[:, ::STRIDE] / scales[:, None]
    axes = np.eye(len(sample))
    if len(sample) > MOST_COMPONENTS:
        axes = np.linalg.eigh(robust_covariance(sample))[1][:, -MOST_COMPONENTS:].T
    joined, own = bands.join_mirrored([axes / scales @ piece for piece in pieces])
    joined = in_single_precision(joined)
    level = bands.log_level(joined)[own[::STRIDE]]
    usual = np.median(level)
    x = bands.split(joined, own[::STRIDE])
    x /= (np.exp(usual) * bands.gain_change(level - usual)).astype(x.dtype)
    scales = scales * np.exp(usual)
    return PrincipalComponents(x, axes / scales, scales[:, None] * axes.T, scales)
