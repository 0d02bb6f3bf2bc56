"""EFICA (Koldovský, Tichavský and Oja, 2006): FastICA, refined for each source's distribution."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ..._text.messages import warn
from .whitening import Pieces, inverse_root

# A nonlinearity returns g(y) and g'(y).
Nonlinearity = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_TOLERANCE = 1e-4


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
        if (change := 1 - np.abs(np.sum(rows * previous, axis=1)).min()) <= _TOLERANCE:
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
        if g is not None and (refined := _refine(row, z, g)) is not None:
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
        warn(
            f"EFICA did not converge in {max_iter} iterations: the last change is {change:.1e} and "
            f"the tolerance {_TOLERANCE:.0e}. Raise max_iter in fit_params, or lower n_components."
        )
    return unmixing
