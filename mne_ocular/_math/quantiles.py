"""Medians and quantiles as NumPy defines them, several times faster.

NumPy partitions at several places in one call, which its vector instructions cannot do.
"""

import numpy as np


def quantile(x: np.ndarray, share: float, axis: int = -1) -> np.ndarray:
    """Return the value below which a share of the others lie, along an axis."""
    x = np.array(x.swapaxes(axis, -1), order="C")
    k, part = divmod(share * (x.shape[-1] - 1), 1)
    x.partition(k := int(k))
    low = x[..., k]
    # NaN is sorted to the end, and so reaches the result.
    high = x[..., min(k + 1, x.shape[-1] - 1) :].min(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        rise = np.where(high == low[..., None], 0, high - low[..., None])
    return (low[..., None] + part * rise).swapaxes(axis, -1).squeeze(axis)[()]


def median(x: np.ndarray, axis: int = -1) -> np.ndarray:
    """Return the middle value along an axis."""
    return quantile(x, 0.5, axis)
