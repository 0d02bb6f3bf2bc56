"""EFICA (Koldovský, Tichavský and Oja, 2006), and the COMBI family that joins it with iWASOBI.

EFICA is FastICA, refined for each source's distribution. COMBI, MULTICOMBI and FCOMBI take for each
source the algorithm that predicts the lower interference-to-signal ratio (ISR).
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .._messages import warn
from .bss import Pieces, inverse_root, warn_unconverged
from .wedge import iwasobi_with_isr

# A nonlinearity returns g(y) and g'(y).
Nonlinearity = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_TOLERANCE = 1e-4  # of one minus the cosine between two iterations' rows


def _rational(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    r = 1 / (1 + np.abs(y))
    squared = r * r
    return y * (r + squared), 2 * squared * r


def _choose_nonlinearity(y: np.ndarray) -> Nonlinearity | None:
    """Match the source's fourth moment. None for a source that is nearly Gaussian."""
    moment = np.mean(np.square(y * y))
    if moment > 3.762:
        b = 6 if np.mean(1 / (1 + y * y)) > 0.7149 else 4

        def peaked(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            r = 1 / (1 + b * np.abs(y))
            return y * r * r, (2 * r - 1) * r * r

        return peaked
    if moment >= 2.4184:
        return None
    excess = max(5 * moment - 9, 1e-12)
    alpha = min(15, 1 / (np.sqrt(excess / (6 * np.pi**2)) + 3.606 * excess / np.pi**4))
    if alpha < 3:
        return None
    power = int(np.ceil(alpha)) - 1

    def flat(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower = np.abs(y) ** (power - 1)
        return y * lower, power * lower

    return flat


def _orthogonalise(rows: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(rows, full_matrices=False)
    return left @ right


def _fixed_point(rows: np.ndarray, z: np.ndarray, g: Nonlinearity) -> np.ndarray:
    total = np.zeros_like(rows)
    block = max(1024, 2**15 // len(rows))  # keeps the temporaries in cache
    for start in range(0, z.shape[1], block):
        part = z[:, start : start + block]
        value, slope = g(rows @ part)
        total += value @ part.T - slope.sum(axis=1, keepdims=True) * rows
    return total / z.shape[1]


def _statistics(y: np.ndarray, g: Nonlinearity) -> tuple[float, float]:
    """Return tau and gamma, which set how well a source can be separated."""
    value, slope = g(y)
    mu = np.mean(y * value)
    return abs(mu - slope.mean()), np.mean(value**2) - mu**2


def _symmetric(
    rows: np.ndarray, z: np.ndarray, max_iter: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Run FastICA. Return the rows, the same before orthogonalising, and the last change."""
    for _ in range(max_iter):
        previous, raw = rows, _fixed_point(rows, z, _rational)
        rows = _orthogonalise(raw)
        change = 1 - np.abs(np.sum(rows * previous, axis=1)).min()
        if change <= _TOLERANCE:
            break
    return rows, raw, change


def _leave_saddles(rows: np.ndarray, z: np.ndarray) -> bool:
    """Turn by 45 degrees, in place, the pairs that are less Gaussian that way."""

    def contrast(y: np.ndarray) -> float:
        return (y @ (y / (1 + np.abs(y))) / len(y) - 0.4125) ** 2

    sources = rows @ z
    own = [contrast(y) for y in sources]
    sources /= np.sqrt(2)
    turned: set[int] = set()
    for i, j in combinations(range(len(rows)), 2):
        if i in turned or j in turned:
            continue
        best = max(contrast(sources[i] - sources[j]), contrast(sources[i] + sources[j]))
        if best > max(own[i], own[j]):
            rows[[i, j]] = np.array([rows[i] - rows[j], rows[i] + rows[j]]) / np.sqrt(2)
            turned |= {i, j}
    return bool(turned)


def _refine(row: np.ndarray, z: np.ndarray, g: Nonlinearity) -> np.ndarray | None:
    """Iterate one unit with its own nonlinearity. None if it wanders to another source."""
    direction = row
    for _ in range(50):
        previous, raw = direction, _fixed_point(direction[None], z, g)[0]
        direction = raw / np.linalg.norm(raw)
        if abs(direction @ row) <= 0.9:
            return None
        if 1 - abs(direction @ previous) <= 1e-5:
            break
    return raw


def efica_with_isr(
    pieces: Pieces, start: np.ndarray | None = None, max_iter: int = 100
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the unmixing, its predicted interference-to-signal ratios and the last change."""
    z = np.hstack(pieces)
    z -= z.mean(axis=1, keepdims=True)
    size, count = z.shape
    whitener = inverse_root(z @ z.T / (count - 1))
    z = whitener @ z
    rows, raw, change = _symmetric(np.eye(size) if start is None else start, z, max_iter)
    if _leave_saddles(rows, z):
        rows, raw, change = _symmetric(rows, z, max(1, 3 * max_iter // 10))

    tau, gamma = np.empty(size), np.empty(size)
    for k, row in enumerate(rows):
        y = row @ z
        g = _choose_nonlinearity(y)
        refined = None if g is None else _refine(row, z, g)
        if g is not None and refined is not None:
            raw[k] = refined
            tau[k], gamma[k] = _statistics(refined @ z / np.linalg.norm(refined), g)
        else:
            tau[k], gamma[k] = _statistics(y, _rational)

    shares = np.outer(gamma / tau, tau / (gamma + tau**2))
    np.fill_diagonal(shares, 1)
    for k in range(size):
        weighted = shares[k, :, None] * raw
        norms = np.sum(weighted**2, axis=1)
        kept = norms >= 1e-7 * norms.max()
        if kept[k]:
            rows[k] = _orthogonalise(weighted[kept])[kept[:k].sum()]
        elif kept.sum() == size - 1:
            rows[k] = np.linalg.svd(weighted[kept])[2][-1]
    spread = gamma + tau**2
    isr = np.outer(gamma, spread) / (np.outer(gamma, tau**2) + np.outer(tau**2, spread)) / count
    np.fill_diagonal(isr, 0)
    return rows @ whitener, isr, change


def efica(
    pieces: Pieces, *, rng: np.random.Generator | None = None, max_iter: int = 100
) -> np.ndarray:
    """Separate non-Gaussian sources, starting from the identity unless there is an ``rng``."""
    size = len(pieces[0])
    start = None if rng is None else _orthogonalise(rng.standard_normal((size, size)))
    unmixing, _, change = efica_with_isr(pieces, start, max_iter)
    if change > _TOLERANCE:
        last = f"the last change is {change:.1e} and the tolerance {_TOLERANCE:.0e}"
        warn_unconverged(f"EFICA did not converge in {max_iter} iterations: {last}")
    return unmixing


Cluster = list[int]
_INSEPARABLE = 0.05  # the interference from which MULTICOMBI leaves a cluster whole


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
