"""The vote of several measures (Ghandeharion and Erfanian, 2006, 2010)."""

import numpy as np

from ..._text.parameters import check_choice
from .. import dsp
from ..wavelets import filter_bank
from .ranking import Components, Ranking, open_range


def _raw_kurtosis(y: np.ndarray) -> np.ndarray:
    squared = y * y
    return np.mean(squared**2, axis=1) - 3 * np.mean(squared, axis=1) ** 2


def vote(
    components: Components,
    *,
    threshold: float = 4,
    per_reference: bool = False,
    wavelet: str = "bior4.4",
    kurtosis: str = "standard",
) -> Ranking:
    """Give one vote for each measure to the component on which it is largest.

    The measures are mutual information and correlation with the references (once in all, or for
    each reference), projection strength near the eyes, and the kurtosis of the component and of
    three wavelet bands. Components with at least ``threshold`` votes are proposed.
    """
    check_choice("kurtosis", kurtosis, ("standard", "raw"))
    peakedness = dsp.kurtosis if kurtosis == "standard" else _raw_kurtosis
    sources, references = dsp.standardise(components.sources), components.require_references()
    information = np.array([dsp.mutual_information(sources, reference) for reference in references])
    correlation = np.abs(dsp.correlate_rows(references, sources))
    if not per_reference:
        information, correlation = information.max(axis=0)[None], correlation.max(axis=0)[None]
    # Levels 3 to 5 at 500 Hz are above the blink's band; the same levels at 256 Hz reach 4 Hz.
    level = max(3, 5 + round(np.log2(components.sfreq / 256)))
    details = filter_bank(wavelet, level)[-4:-1]
    own = peakedness(sources)
    measures = [*information, *correlation, own]
    measures += [peakedness(band.coefficients(sources)) for band in details]
    if components.near_eyes.any():
        sizes = np.abs(components.patterns)
        measures.append(sizes[components.near_eyes].sum(axis=0) / sizes.sum(axis=0))
    votes = np.bincount(np.argmax(measures, axis=1), minlength=len(sources)).astype(float)
    order = np.lexsort((-own, -votes))
    return Ranking(votes, order, votes >= threshold, open_range(len(votes)), threshold)
