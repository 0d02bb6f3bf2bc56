"""Criteria that need only a component's own distribution or spectrum."""

import numpy as np

from ..._text.parameters import check_number
from .. import dsp
from ..spectra import Estimator, spectra
from .ranking import Components, Ranking, open_range


def kurtosis(components: Components, *, threshold: float = 5.0) -> Ranking:
    """Rank by falling excess kurtosis."""
    scores = dsp.kurtosis(components.sources)
    return Ranking.above(scores, threshold, open_range(len(scores)))


def _peak_and_sd(sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest size and the robust SD of the rows at unit variance."""
    sources = dsp.standardise(sources)
    return np.abs(sources).max(axis=1), np.maximum(dsp.robust_sd(sources), 1e-12)


def peak(components: Components, *, threshold: float = 4.0) -> Ranking:
    """Rank by the largest value in robust SDs: wICA's test for a component with artifacts."""
    largest, sd = _peak_and_sd(components.sources)
    return Ranking.above(largest / sd, threshold, (0, len(sd)))


def sparsity(sources: np.ndarray) -> np.ndarray:
    """Return RAR's sparsity of each row, about 1.5 for Gaussian noise."""
    largest, sd = _peak_and_sd(sources)
    return largest * -np.log(0.6745 * sd)


def emg_psd(
    components: Components,
    *,
    threshold: float = 10.0,
    f_emg: float = 15.0,
    segment: int | None = None,
    estimator: str | Estimator = "welch",
) -> Ranking:
    """Rank by the rising ratio of mean power below ``f_emg`` to that above: muscle is broad."""
    sources, sfreq = components.sources, components.sfreq
    check_number("f_emg", f_emg, at_most=0.45 * sfreq)
    check_number("segment", segment, 1, sources.shape[1], whole=True)
    freqs, power = spectra(sources - sources.mean(axis=1, keepdims=True), sfreq, estimator, segment)
    # As in MATLAB, the bins around the boundary count in both bands, and the last in neither.
    edge = np.interp(f_emg, freqs, np.arange(len(freqs))).round(9)
    low = power[:, : int(np.ceil(edge)) + 1].sum(axis=1) / f_emg
    high = power[:, int(edge) : -1].sum(axis=1) / (sfreq / 2 - f_emg)
    scores = low / high
    order = np.argsort(scores, kind="stable")
    return Ranking(scores, order, scores < threshold, open_range(len(scores)), threshold)
