"""Criteria that ask how well the eye references explain a component."""

from dataclasses import replace

import numpy as np

from ..._text.parameters import check_choice, check_number
from ..adaptive import AdaptiveFilter, Constants, design_filter
from ..bss import whiten
from ..dsp import correlate_rows, kurtosis, standardise
from .ranking import Components, Ranking, aar_range, open_range

# The paper's constants are per sample; at other rates they are scaled to the same memory.
_PAPER_SFREQ = 200.0
_LEAST_KURTOSIS, _LEAST_SKEW = 2.0, 0.8
# Rare blinks are a small share of an EOG's variance, and show in a kurtosis like this instead.
_STRIKING_KURTOSIS = 30.0


def _eye_like(sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the eventful rows, and the strikingly peaked ones.

    Eventful is peaked or lopsided: blinks that never pause are not peaked.
    """
    z = standardise(sources)
    peakedness, skew = kurtosis(z), np.abs(np.mean(z * z * z, axis=1))
    return (peakedness > _LEAST_KURTOSIS) | (skew > _LEAST_SKEW), peakedness > _STRIKING_KURTOSIS


def eog_corr(
    components: Components, *, threshold: float = 0.75, evidence: float | None = None
) -> Ranking:
    """Rank by the largest squared correlation with a reference.

    Like AAR, it always proposes the first. With ``evidence`` it proposes none unless a peaked
    component scores above that, since EOG also picks up the brain.
    """
    check_number("threshold", threshold or None, at_most=1)
    scores = np.max(correlate_rows(components.sources, components.require_references()) ** 2, 1)
    ranking = Ranking.above(scores, threshold, aar_range(len(scores)))
    if evidence is None:
        first = np.arange(len(scores)) == ranking.order[0]
        return replace(ranking, proposed=ranking.proposed | first)
    eventful, striking = _eye_like(components.sources)
    eyes = np.any((striking & ranking.proposed) | (eventful & (scores > evidence)))
    return replace(ranking, proposed=ranking.proposed & eyes, default_range=(0, len(scores)))


def eog_rls(
    components: Components,
    *,
    threshold: float = 0.5,
    algorithm: str = "rls",
    forgetting: float | None = None,
    step_size: float | None = None,
) -> Ranking:
    """Rank by the share of variance that an adaptive filter on the references leaves.

    The paper always takes the first. Proposed here are those that ``eye_field`` would remove, if
    they leave less than twice ``threshold`` times the median. Where the detector cannot look, they
    must be peaked and leave half of that.
    """
    check_choice("algorithm", algorithm, ("rls", "lms"))
    check_number("threshold", threshold)
    sources, references = standardise(components.sources), components.require_references()
    references = whiten([references]).apply([references])[0]
    pace = _PAPER_SFREQ / components.sfreq
    if step_size is None:
        # Large blinks would make the paper's step unstable.
        step_size = min(1e-3 * pace, 1 / np.sum(references**2, axis=0).max())
    forgetting = 0.9**pace if forgetting is None else forgetting
    constants = Constants(algorithm, 1, step_size, forgetting, sigma=1e-4)
    design = design_filter(constants, [(sources, references)], components.sfreq)
    scores = np.mean((sources - AdaptiveFilter(design)(sources, references)) ** 2, axis=1)

    order = np.argsort(scores, kind="stable")
    # With few components the eyes may be half of them, and would pull the median down.
    typical = np.median(scores if len(scores) > 10 else scores[order[len(scores) // 3 :]])
    limit = float(threshold * typical)
    eventful, striking = _eye_like(sources)
    eyes = (striking & (scores < 1.5 * limit)) | (eventful & (scores < limit))
    eyes &= components.has_eye_topography
    if (shares := components.eye_shares()) is not None:
        # References hold brain too, and a component may hold more of that than of the eyes.
        limit *= 2
        eyes = shares.best & (scores < limit)
    return Ranking(scores, order, eyes, open_range(len(scores)), limit)


def eye_field(components: Components, *, threshold: float | None = None) -> Ranking:
    """Rank by the share of variance that the eyes' topographies and events explain together.

    Without a ``threshold``, it proposes those that are mostly the eyes, and any others whose
    removal comes nearer to the eyes' artifact.
    """
    check_number("threshold", threshold, at_most=1)
    if (found := components.eye_shares()) is None:
        raise ValueError("These data are too short or too slowly sampled for eye_field.")
    ranking = Ranking.above(found.shares, threshold or 0, (0, len(found.shares)))
    return ranking if threshold else replace(ranking, proposed=found.best, threshold=None)
