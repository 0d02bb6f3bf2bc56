"""Criteria that say which independent components are artifacts.

A criterion takes :class:`Components` and keyword-only settings, and returns a :class:`Ranking`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._parameters import check_choice, check_keywords, check_number, optional, whole_range
from . import dsp
from .adaptive import AdaptiveFilter, Constants, design_filter
from .bss import whiten
from .dsp import correlate_rows, mutual_information, robust_sd, standardise
from .spectra import Estimator, spectra
from .wavelets import filter_bank, level_below

TRACE_OF_EYES = 0.15  # of a component's variance, below which it is the brain's
LOWEST_VOTING = 4.0  # Hz, at which the vote's wavelet bands begin; a blink has little above 8


@dataclass(frozen=True)
class EyeShares:
    """The share of each component's variance that is the eyes, and the components best removed."""

    shares: np.ndarray
    best: np.ndarray

    @classmethod
    def of(
        cls, covariance: np.ndarray, mixing: np.ndarray, within: np.ndarray, patterns: np.ndarray
    ) -> "EyeShares":
        """Measure from the ``covariance`` of the components and, below them, the eyes' traces.

        ``mixing`` and ``patterns`` are their topographies, and ``within`` takes the traces to their
        part in each component. The eyes' parts of several components add up and the brain's do not,
        so a set may be worth removing although none of its members is half the eyes.
        """
        count = len(within)
        rest = np.c_[np.eye(count), -within]
        shares = np.maximum(
            0, 1 - np.diag(rest @ covariance @ rest.T) / np.diag(covariance)[:count]
        )
        order = np.argsort(-shares)[: np.sum(shares > TRACE_OF_EYES)]
        choices = [np.isin(np.arange(count), order[:k]) for k in range(len(order) + 1)]
        misses = (np.c_[mixing * choice, -patterns] for choice in choices)
        nearest = choices[np.argmin([np.sum(x @ covariance * x) for x in misses])]
        return cls(shares, nearest | (shares > 0.5))


@dataclass(frozen=True)
class Components:
    """Sources (d, n) with their patterns (channels, d) and the same samples of the references.

    ``near_eyes`` marks the rows of the patterns that are EOG or stand in for it.
    ``eye_shares`` runs the detector, and gives None if that cannot look.
    """

    sources: np.ndarray
    references: np.ndarray | None
    sfreq: float
    patterns: np.ndarray
    near_eyes: np.ndarray
    eye_shares: Callable[[], EyeShares | None] = lambda: None

    def require_references(self) -> np.ndarray:
        """Return the references, which must be there."""
        if self.references is None:
            raise ValueError("This criterion needs eye references. Name them with eog=.")
        return self.references


@dataclass(frozen=True)
class Ranking:
    """Scores, their order from most to least artifact-like, and a mask of those proposed."""

    scores: np.ndarray
    order: np.ndarray
    proposed: np.ndarray
    default_range: tuple[int, int]
    threshold: float | None = None

    @classmethod
    def above(cls, scores: np.ndarray, threshold: float, limits: tuple[int, int]) -> "Ranking":
        """Propose the components that score above the threshold."""
        order = np.argsort(-scores, kind="stable")
        return cls(scores, order, scores > threshold, limits, threshold)

    @classmethod
    def given(cls, chosen: Any, scores: Any, size: int) -> "Ranking":
        """Wrap the user's own choice: component numbers, or one boolean for each."""
        chosen = np.asarray(chosen)
        if chosen.dtype == bool and chosen.shape == (size,):
            chosen = np.flatnonzero(chosen)
        if chosen.ndim != 1 or not all(isinstance(k, np.integer) and 0 <= k < size for k in chosen):
            raise ValueError(
                f"The criterion must give component numbers from 0 to {size - 1}, got {chosen}."
            )
        first = list(dict.fromkeys(chosen.tolist()))
        proposed = np.isin(np.arange(size), first)
        scores = proposed if scores is None else np.asarray(scores)
        if scores.shape != (size,):
            raise ValueError(f"The criterion must give {size} scores, got {len(scores)}.")
        order = np.array(first + [k for k in range(size) if k not in first])
        return cls(scores.astype(float), order, proposed, (0, size))

    def only(self, allowed: np.ndarray) -> "Ranking":
        """Propose only allowed components, even if that leaves none."""
        low, high = self.default_range
        proposed = self.proposed | np.isin(np.arange(len(allowed)), self.order[:low])
        return replace(self, proposed=proposed & allowed, default_range=(0, high))

    def select(self, n_range: tuple[int, int] | None) -> list[int]:
        """Take those proposed. If they are too few or too many, take the best ranked."""
        low, high = self.default_range if n_range is None else n_range
        proposed = self.order[self.proposed[self.order]]
        if low == high or len(proposed) < low:
            return self.order[: min(low, high)].tolist()
        return proposed[:high].tolist()


def aar_range(size: int) -> tuple[int, int]:
    """Return AAR's default range for its ocular criteria."""
    return min(2, size // 9), max(1, size // 3)


def open_range(size: int) -> tuple[int, int]:
    """Return a range from none to half of the components."""
    return 0, max(1, size // 2)


_SCORES = ("sevcik_mean", "sevcik_var", "sevcik", "katz_mean", "katz_var", "katz")


def sevcik(y: np.ndarray) -> np.ndarray:
    """Return Sevcik's dimension of each row."""
    steps, span = y.shape[1] - 1, np.ptp(y, axis=1)
    if steps == 0:
        return np.ones(len(y))
    length = np.sqrt((np.diff(y) / np.maximum(span, 1e-6)[:, None]) ** 2 + steps**-2.0).sum(axis=1)
    return np.where(span < 1e-6, 1.0, 1 + np.log(length) / np.log(2 * steps))


def katz(y: np.ndarray) -> np.ndarray:
    """Return Katz's dimension of each row, as AAR computes it."""
    size = y.shape[1]
    if size == 1:
        return np.ones(len(y))
    length = np.hypot(1, np.diff(y)).sum(axis=1)
    extent = np.hypot(np.arange(size), y - y[:, :1]).max(axis=1)
    return np.log(size) / (np.log(size) + np.log(extent / length))


def eog_fd(
    components: Components,
    *,
    method: str = "sevcik_mean",
    segment: int | None = None,
    step: int | None = None,
) -> Ranking:
    """Rank by rising dimension, and cut where the low group ends."""
    check_choice("method", method, _SCORES)
    sources = components.sources
    size, n_times = sources.shape
    check_number("segment", segment, at_most=n_times, whole=True)
    check_number("step", step, whole=True)
    name, _, summary = method.partition("_")
    dimension = sevcik if name == "sevcik" else katz
    if summary:
        segment = segment or max(1, n_times // 10)
        starts = range(0, n_times, step or segment)
        values = np.array([dimension(sources[:, start : start + segment]) for start in starts])
        if summary == "var" and len(values) < 2:
            raise ValueError(f"{method} needs two segments or more. Lower segment.")
        scores = values.mean(axis=0) if summary == "mean" else values.var(axis=0, ddof=1)
    else:
        scores = dimension(sources)
    order = np.argsort(scores, kind="stable")
    ranked = scores[order]
    cuts = (
        j
        for j in range(1, size - 1)
        if np.mean(ranked[j + 1 :] - ranked[j]) < np.mean(ranked[1 : j + 1] - ranked[0])
    )
    proposed = np.isin(np.arange(size), order[: next(cuts, 1)])
    return Ranking(scores, order, proposed, aar_range(size))


# The paper's constants are per sample; at other rates they are scaled to the same memory.
_PAPER_SFREQ = 200.0
_LEAST_KURTOSIS, _LEAST_SKEW = 2.0, 0.8  # ongoing EEG has less of both than a signal with blinks
# Rare blinks are a small share of an EOG's variance, and show in a kurtosis like this instead.
_STRIKING_KURTOSIS = 30.0


def _eye_like(sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the eventful rows, and the strikingly peaked ones.

    Eventful is peaked or lopsided: blinks that never pause are not peaked.
    """
    z = standardise(sources)
    peakedness, skew = dsp.kurtosis(z), np.abs(np.mean(z * z * z, axis=1))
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
    shares = components.eye_shares()
    if shares is not None:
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
    found = components.eye_shares()
    if found is None:
        raise ValueError("These data are too short or too slowly sampled for eye_field.")
    ranking = Ranking.above(found.shares, threshold or 0, (0, len(found.shares)))
    return ranking if threshold else replace(ranking, proposed=found.best, threshold=None)


def kurtosis(components: Components, *, threshold: float = 5.0) -> Ranking:
    """Rank by falling excess kurtosis."""
    scores = dsp.kurtosis(components.sources)
    return Ranking.above(scores, threshold, open_range(len(scores)))


def _peak_and_sd(sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest size and the robust SD of the rows at unit variance."""
    sources = standardise(sources)
    return np.abs(sources).max(axis=1), np.maximum(robust_sd(sources), 1e-12)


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


def _raw_kurtosis(y: np.ndarray) -> np.ndarray:
    squared = y * y
    return np.mean(squared**2, axis=1) - 3 * np.mean(squared, axis=1) ** 2


def vote(
    components: Components,
    *,
    threshold: float = 4,
    per_reference: bool = False,
    wavelet: str = "bior4.4",
    lowest: float = LOWEST_VOTING,
    kurtosis: str = "standard",
) -> Ranking:
    """Give one vote for each measure to the component on which it is largest.

    The measures are mutual information and correlation with the references (once in all, or for
    each reference), projection strength near the eyes, and the kurtosis of the component and of
    three wavelet bands, of which the slowest begins near ``lowest`` Hz. Components with at least
    ``threshold`` votes are proposed.
    """
    check_choice("kurtosis", kurtosis, ("standard", "raw"))
    check_number("lowest", lowest, 0.1)
    peakedness = dsp.kurtosis if kurtosis == "standard" else _raw_kurtosis
    sources, references = standardise(components.sources), components.require_references()
    information = np.array([mutual_information(sources, reference) for reference in references])
    correlation = np.abs(correlate_rows(references, sources))
    if not per_reference:
        information, correlation = information.max(axis=0)[None], correlation.max(axis=0)[None]
    details = filter_bank(wavelet, max(3, level_below(lowest, components.sfreq)))[-4:-1]
    own = peakedness(sources)
    measures = [*information, *correlation, own]
    measures += [peakedness(band.coefficients(sources)) for band in details]
    if components.near_eyes.any():
        sizes = np.abs(components.patterns)
        measures.append(sizes[components.near_eyes].sum(axis=0) / sizes.sum(axis=0))
    votes = np.bincount(np.argmax(measures, axis=1), minlength=len(sources)).astype(float)
    order = np.lexsort((-own, -votes))
    return Ranking(votes, order, votes >= threshold, open_range(len(votes)), threshold)


CRITERIA: dict[str, Callable[..., Ranking]] = {
    criterion.__name__: criterion
    for criterion in (eog_fd, eog_corr, eog_rls, eye_field, kurtosis, vote, emg_psd, peak)
}


def needs_references(criterion: Any) -> bool:
    """Say whether a criterion cannot do without eye references."""
    return isinstance(criterion, str) and criterion in ("eog_corr", "eog_rls", "eye_field", "vote")


def check_criterion(name: str, value: Any) -> None:
    """Refuse anything but the name of a criterion, a callable or a list of components."""
    if isinstance(value, str):
        check_choice(name, value, CRITERIA)
    elif not callable(value) and not isinstance(value, list | tuple | np.ndarray):
        raise TypeError(f"{name} must be a name, a callable or a list, got {value!r}.")


def check_selection(criterion: Any, n_range: Any, settings: dict[str, Any]) -> None:
    """Refuse a bad criterion, range or setting before any long work."""
    check_criterion("criterion", criterion)
    optional(whole_range)("n_range", n_range)
    if isinstance(criterion, str):
        own = [name for name in settings if name != "min_kurtosis"]
        check_keywords("its settings", own, CRITERIA[criterion], f"The criterion {criterion}")


def select_components(
    components: Components, criterion: Any, n_range: Any, settings: dict[str, Any]
) -> tuple[list[int], Ranking]:
    """Return the selected components, most artifact-like first, and the ranking behind them."""
    if isinstance(criterion, str):
        settings = dict(settings)
        least = settings.pop("min_kurtosis", None)
        ranking = CRITERIA[criterion](components, **settings)
        if least is not None:
            ranking = ranking.only(dsp.kurtosis(components.sources) > least)
    elif callable(criterion):
        answer = criterion(components.sources, components.references, components.sfreq, **settings)
        paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[1]) == 1
        chosen, scores = answer if paired else (answer, None)
        ranking = Ranking.given(chosen, scores, len(components.sources))
    else:
        ranking = Ranking.given(criterion, None, len(components.sources))
    return ranking.select(n_range), ranking
