"""Orthogonal joint diagonalisation by Jacobi rotations (Cardoso and Souloumiac, 1996)."""

import numpy as np

from ..._text.messages import warn
from ..compiled import compiled


@compiled(fastmath=True)
def _sweep(stack: np.ndarray, rotation: np.ndarray, threshold: float) -> float:
    """Rotate every pair once, on the upper triangle of (d, d, K). Return the largest angle."""
    size, count = len(stack), stack.shape[2]
    largest = 0.0
    for p in range(size - 1):
        for q in range(p + 1, size):
            pp, qq, pq = stack[p, p], stack[q, q], stack[p, q]
            on = off = 0.0
            for k in range(count):
                difference, twice = pp[k] - qq[k], 2 * pq[k]
                on += difference * difference - twice * twice
                off += 2 * difference * twice
            angle = np.arctan2(off, on) / 4
            largest = max(largest, abs(angle))
            if abs(angle) <= threshold:
                continue
            c, s = np.cos(angle), np.sin(angle)
            for k in range(count):
                a, b, x = pp[k], qq[k], pq[k]
                pp[k] = c * c * a + 2 * c * s * x + s * s * b
                qq[k] = s * s * a - 2 * c * s * x + c * c * b
                pq[k] = c * s * (b - a) + (c * c - s * s) * x
            for r in range(size):
                a, b = rotation[p, r], rotation[q, r]
                rotation[p, r], rotation[q, r] = c * a + s * b, c * b - s * a
                if r != p and r != q:
                    with_p, with_q = stack[min(r, p), max(r, p)], stack[min(r, q), max(r, q)]
                    for k in range(count):
                        a, b = with_p[k], with_q[k]
                        with_p[k], with_q[k] = c * a + s * b, c * b - s * a
    return largest


def diagonalise(matrices: np.ndarray, n_samples: int, max_iter: int, name: str) -> np.ndarray:
    """Return the orthogonal B that makes every B M Bᵀ most nearly diagonal."""
    stack = np.ascontiguousarray((matrices + matrices.transpose(0, 2, 1)).transpose(1, 2, 0))
    rotation = np.eye(len(stack))
    threshold = 1 / (100 * np.sqrt(n_samples))
    for _ in range(max_iter):
        if (angle := _sweep(stack, rotation, threshold)) <= threshold:
            return rotation
    warn(
        f"{name} did not converge in {max_iter} sweeps: the largest rotation is {angle:.1e} rad "
        f"and the tolerance {threshold:.1e}. Raise max_iter in fit_params, or lower n_components."
    )
    return rotation
