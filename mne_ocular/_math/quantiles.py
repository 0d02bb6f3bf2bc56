"""Medians and quantiles as NumPy defines them, several times faster.

NumPy partitions at several places in one call, which its vector instructions cannot do.
"""

import numpy as np

_SHORT = 128  # values, which are sorted sooner than they are partitioned


def quantile(x: np.ndarray, share: float, axis: int = -1) -> np.ndarray:
    """Return the value below which a share of some finite values lie, along an axis."""
    x, place = np.array(x.swapaxes(axis, -1), order="C"), share * (x.shape[axis] - 1)
    k, after = int(place), min(int(place) + 1, x.shape[-1] - 1)
    if x.shape[-1] <= _SHORT:
        x.sort()
        low, high = x[..., k : k + 1], x[..., after : after + 1]
    else:
        x.partition(k)
        low, high = x[..., k : k + 1], x[..., after:].min(axis=-1, keepdims=True)
    return (low + (place - k) * (high - low)).swapaxes(axis, -1).squeeze(axis)[()]


def median(x: np.ndarray, axis: int = -1) -> np.ndarray:
    """Return the middle value along an axis."""
    return quantile(x, 0.5, axis)
