"""The fractal-dimension criterion (Gómez-Herrero et al., 2006): eye sources are smooth."""

import numpy as np

from ..._text.parameters import check_choice, check_number
from .ranking import Components, Ranking, aar_range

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
