"""COMBI, MULTICOMBI and FCOMBI: EFICA or iWASOBI for each source, whichever separates it better.

The choice rests on each algorithm's predicted interference-to-signal ratios (ISR).
"""

from collections.abc import Callable

import numpy as np

from ..._text.messages import warn
from .efica import efica_with_isr
from .iwasobi import iwasobi_with_isr
from .whitening import Pieces

Cluster = list[int]
_INSEPARABLE = 0.05


def _project(unmixing: np.ndarray, pieces: Pieces) -> Pieces:
    return [unmixing @ piece for piece in pieces]


def _levels(isr: np.ndarray) -> list[list[Cluster]]:
    """Return the partitions of the single-linkage tree, from all single to one cluster."""
    labels = np.arange(len(isr))
    levels = [[[k] for k in range(len(isr))]]
    for _ in range(len(isr) - 1):
        between = np.where(labels[:, None] != labels, isr + isr.T, -np.inf)
        i, j = np.unravel_index(np.argmax(between), between.shape)
        labels[labels == labels[j]] = labels[i]
        levels.append([np.flatnonzero(labels == label).tolist() for label in np.unique(labels)])
    return levels


def _best_clusters(isr: np.ndarray, singles: bool) -> list[tuple[float, Cluster]]:
    """Partition the sources into the clusters with the least interference, best first."""
    size, levels = len(isr), _levels(isr)
    nodes = {tuple(cluster) for level in levels[: 1 if singles else -1] for cluster in level}

    def score(node: tuple[int, ...]) -> float:
        leak = np.delete(isr[list(node)], node, axis=1).sum()
        return (size - 1) / (len(node) * (size - len(node))) * leak

    chosen, used = [], set[int]()
    for node in sorted(sorted(nodes), key=score):
        if used.isdisjoint(node):
            chosen.append((score(node), list(node)))
            used.update(node)
    return chosen


def _split(pieces: Pieces, ar_order: int, singles: bool, top: bool = False) -> np.ndarray:
    size = len(pieces[0])
    if size == 1:
        return np.eye(1)
    by_shape, shape_isr, _ = efica_with_isr(pieces)
    start = by_shape if top else np.eye(size)
    by_spectrum, spectrum_isr = iwasobi_with_isr(_project(start, pieces), ar_order)
    candidates = [
        (_best_clusters(spectrum_isr, singles), by_spectrum @ start),
        (_best_clusters(shape_isr, singles), by_shape),
    ]
    (clusters, unmixing), (losing, _) = sorted(candidates, key=lambda pair: pair[0][0][0])
    if not singles and clusters[0][0] > _INSEPARABLE:
        if top:
            warn(
                f"MULTICOMBI separated nothing: the least interference is {clusters[0][0]:.2g} and "
                f"the limit {_INSEPARABLE}. The result is PCA. Give more data, or lower "
                "n_components."
            )
        return np.eye(size)
    groups = [clusters[0][1]] + [cluster for score, cluster in clusters[1:] if score < losing[0][0]]
    if rest := sorted(set(range(size)).difference(*groups)):
        groups.append(rest)
    return np.vstack(
        [_split(_project(unmixing[g], pieces), ar_order, singles) @ unmixing[g] for g in groups]
    )


def multicombi(pieces: Pieces, *, ar_order: int = 5) -> np.ndarray:
    """Split off the best-separated clusters of sources, again and again."""
    return _split(pieces, ar_order, singles=False, top=True)


def combi(pieces: Pieces, *, ar_order: int = 5) -> np.ndarray:
    """Split off the best-separated single sources, again and again."""
    return _split(pieces, ar_order, singles=True, top=True)


def _partition(isr: np.ndarray) -> list[Cluster]:
    """Cut the tree where the interference within clusters most exceeds that between them."""
    size, levels = len(isr), _levels(isr)
    quality = np.zeros(size)
    for index in range(1, size - 1):
        within = sum(isr[np.ix_(cluster, cluster)].sum() for cluster in levels[index])
        n_within = sum(len(cluster) * (len(cluster) - 1) for cluster in levels[index])
        between = (isr.sum() - within) / (size * (size - 1) - n_within)
        quality[index] = within / n_within / max(between, 1e-300)
    sharpness = {
        i: quality[i] - (quality[i - 1] + quality[i + 1]) / 2
        for i in range(2, size - 2)
        if quality[i - 1] < quality[i] >= quality[i + 1]
    }
    sharp = [i for i, value in sharpness.items() if value >= 0.75 * max(sharpness.values())]
    best = max(sharp or range(size), key=lambda i: quality[i])
    all_single = 0.1 / isr.max()
    if max(quality[best], all_single) < 10:
        return levels[-1]
    return levels[0] if quality[best] < all_single else levels[best]


def _improve(
    pieces: Pieces, isr: np.ndarray, algorithms: list[Callable[[Pieces], tuple]]
) -> np.ndarray:
    """Try the first algorithm on each cluster, and the next ones on what it leaves."""
    unmixing = np.eye(len(isr))
    for cluster in _partition(isr) if algorithms else []:
        if len(cluster) == 1:
            continue
        group, block = [piece[cluster] for piece in pieces], np.ix_(cluster, cluster)
        rows, new_isr = algorithms[0](group)[:2]
        if len(_partition(new_isr)) > 1 or new_isr.sum(1).min() < isr[block].sum(1).min():
            unmixing[block] = _improve(_project(rows, group), new_isr, algorithms[1:]) @ rows
    return unmixing


def fcombi(pieces: Pieces, *, ar_order: int = 10) -> np.ndarray:
    """Run iWASOBI, then EFICA on the clusters it leaves, then iWASOBI once more."""

    def by_spectrum(group: Pieces) -> tuple[np.ndarray, np.ndarray]:
        return iwasobi_with_isr(group, ar_order)

    unmixing, isr = by_spectrum(pieces)
    return _improve(_project(unmixing, pieces), isr, [efica_with_isr, by_spectrum]) @ unmixing
