"""The stationary wavelet transform, one band at a time, and rules for shrinking it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pywt
from scipy.signal import fftconvolve

from .._parameters import check_number
from .bss import Pieces, n_samples
from .dsp import convolve, reflect, robust_sd, trim
from .stages import Stage, local

WAVELET_SAMPLE_SECONDS = 120.0  # of data that a fit transforms; each band costs a pass over them


@dataclass(frozen=True)
class Band:
    """One band of a stationary transform, scaled so that a sine in the band keeps its size."""

    analysis: np.ndarray
    synthesis: np.ndarray
    level: int

    @property
    def span(self) -> int:
        """Samples used up by analysing, and again by synthesising."""
        return len(self.analysis) - 1

    @cached_property
    def lag(self) -> int:
        """Samples by which the analysis delays the centre of an event."""
        return round(np.average(np.arange(self.span + 1), weights=self.analysis**2))

    def analyse(self, x: np.ndarray) -> np.ndarray:
        """Return the coefficients that need no padding."""
        return convolve(x, self.analysis)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the band's share of the signal."""
        return convolve(coefficients, self.synthesis)

    def coefficients(self, x: np.ndarray, step: int = 1) -> np.ndarray:
        """Return a coefficient for every ``step``-th sample, aligned with it."""
        return self.analyse(reflect(x, self.span - self.lag, self.lag))[..., ::step].copy()


def check_wavelet(name: str, value: Any) -> None:
    """Refuse anything but the name of a discrete wavelet."""
    if value not in pywt.wavelist(kind="discrete"):
        raise ValueError(f"Unknown {name} {value!r}. See pywt.wavelist(kind='discrete').")


@lru_cache(maxsize=32)
def filter_bank(wavelet: str, level: int) -> tuple[Band, ...]:
    """Return the details 1 to ``level`` and then the approximation. They sum to the signal."""
    check_wavelet("wavelet", wavelet)
    filters = np.array(pywt.Wavelet(wavelet).filter_bank) / np.sqrt(2)
    analysis = synthesis = np.ones(1)
    bands = []
    for j in range(level):
        spread = np.zeros((4, (filters.shape[1] - 1) * 2**j + 1))
        spread[:, :: 2**j] = filters
        bands.append(
            Band(fftconvolve(analysis, spread[1]), fftconvolve(synthesis, spread[3]), j + 1)
        )
        analysis, synthesis = fftconvolve(analysis, spread[0]), fftconvolve(synthesis, spread[2])
    return (*bands, Band(analysis, synthesis, level))


def level_below(freq: float, sfreq: float) -> int:
    """Return the level whose approximation ends nearest to ``freq``."""
    return max(1, round(np.log2(sfreq / freq)) - 1)


def map_bands(
    x: np.ndarray, bands: Sequence[Band], rule: Callable[[int, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Sum the bands after ``rule(index, coefficients)``, using up the longest span at each end."""
    margin = max(band.span for band in bands)
    total = np.zeros(trim(x, margin).shape)
    for index, band in enumerate(bands):
        total += band.synthesise(rule(index, band.analyse(trim(x, margin - band.span))))
    return total


def universal_threshold(coefficients: np.ndarray, n_times: int) -> np.ndarray:
    """Return, for each row, the size that Gaussian noise stays below."""
    return robust_sd(coefficients) * np.sqrt(2 * np.log(n_times))


def smooth_shrink(y: np.ndarray, threshold: np.ndarray | float, order: int = 3) -> np.ndarray:
    """Apply Zhang and Desai's differentiable soft threshold."""
    inner = np.clip(y, -threshold, threshold)
    return y - inner + inner * ((inner / threshold) ** 2) ** order / (2 * order + 1)


def sure_threshold(coefficients: np.ndarray, order: int = 3) -> float:
    """Return the threshold of :func:`smooth_shrink` with the least Stein's risk estimate."""
    sd = float(robust_sd(coefficients)) or float(np.abs(coefficients).max()) or 1.0
    # The risk depends on the sizes alone, so evenly spaced quantiles stand for them all.
    y = np.sort(np.abs(coefficients))[:: max(1, len(coefficients) // 4096)] / sd
    candidates = np.geomspace(0.1, np.sqrt(2 * np.log(len(coefficients))), 48)[:, None]
    slope = np.minimum(y / candidates, 1) ** (2 * order)
    risk = np.sum((smooth_shrink(y, candidates, order) - y) ** 2 + 2 * slope, axis=1)
    return sd * float(candidates[np.argmin(risk), 0])


def _dwt(x: np.ndarray, wavelet: str, level: int) -> list[np.ndarray]:
    # Mirroring up to the length that the level needs lets short windows through.
    needed = (pywt.Wavelet(wavelet).dec_len - 1) * 2**level
    return pywt.wavedec(reflect(x, 0, max(0, needed - x.shape[-1])), wavelet, level=level)


def split_rhythms(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Split rows into delta, theta, alpha and the rest by a db4 DWT: shape (4, *x.shape)."""
    coefficients = _dwt(x, "db4", max(3, level_below(4, sfreq)))
    rhythms = []
    for kept in range(3):
        alone = [c if i == kept else np.zeros_like(c) for i, c in enumerate(coefficients)]
        rhythms.append(pywt.waverec(alone, "db4")[..., : x.shape[-1]])
    return np.array([*rhythms, x - sum(rhythms)])


def large_part(x: np.ndarray, sfreq: float, per_band: bool) -> np.ndarray:
    """Return what a soft universal threshold on a db4 DWT keeps of each row.

    The noise is that of each band or of the whole row. Frequent blinks fill the slow bands, and
    raise a threshold that is taken from those.
    """
    kept = []
    for c in _dwt(x, "db4", level_below(1, sfreq)):
        limit = universal_threshold(c if per_band else x, x.shape[-1])[..., None]
        kept.append(c - np.clip(c, -limit, limit))
    return pywt.waverec(kept, "db4")[..., : x.shape[-1]]


@dataclass(frozen=True)
class Shrinkage:
    """Thresholds (bands, rows) for the bands of a transform from number ``first`` on."""

    wavelet: str
    level: int
    first: int
    rule: str
    thresholds: np.ndarray

    def stage(self) -> Stage:
        """Make the stage that estimates the artifact in each row."""
        bands = filter_bank(self.wavelet, self.level)[self.first :][: len(self.thresholds)]
        return local(lambda x: map_bands(x, bands, self._artifact), bands[-1].span)

    def _artifact(self, index: int, y: np.ndarray) -> np.ndarray:
        threshold = self.thresholds[index, :, None]
        if self.rule == "hard":
            return y * (np.abs(y) > threshold)
        large = smooth_shrink(y, threshold)
        return large if self.rule == "smooth" else y - large


def sampled_coefficients(band: Band, pieces: Pieces) -> np.ndarray:
    """Return some of a band's coefficients. Slow bands are oversampled, so a few say it all."""
    return np.hstack([band.coefficients(x, max(1, 2 ** (band.level - 3))) for x in pieces])


def fit_wica(
    sources: Pieces, sfreq: float, *, wavelet: str = "db3", threshold_scale: float = 1.0
) -> Shrinkage:
    """Set the universal threshold for each source in each band, down to 1 Hz and below."""
    check_number("threshold_scale", threshold_scale)
    level = level_below(1, sfreq)
    thresholds = [
        threshold_scale
        * universal_threshold(sampled_coefficients(band, sources), n_samples(sources))
        for band in filter_bank(wavelet, level)
    ]
    return Shrinkage(wavelet, level, 0, "hard", np.array(thresholds))
