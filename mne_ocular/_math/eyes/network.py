"""A small one-dimensional U-Net, run with NumPy. ``fitting/train.py`` has its twin in PyTorch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..fitted import fitted

DEPTH = 4
STEP = 2**DEPTH
NETWORK_MARGIN = 10 * STEP  # beyond which the input has no say


def _convolve(x: np.ndarray, name: str, stride: int = 1) -> np.ndarray:
    """Apply a layer to (times, channels), with zeros beyond the ends."""
    kernel, bias = (fitted("network")[f"{name}.{part}"] for part in ("weight", "bias"))
    if (half := len(kernel) // 2) == 0:
        return x @ kernel[0] + bias
    padded = np.zeros((len(x) + 2 * half, x.shape[1]))
    padded[half : half + len(x)] = x
    # Each sample's neighbours lie side by side in memory, so one product takes all the lags.
    windows = sliding_window_view(padded.ravel(), len(kernel) * x.shape[1])[:: stride * x.shape[1]]
    out = np.ascontiguousarray(windows) @ kernel.reshape(-1, kernel.shape[-1])
    out += bias
    return out


def _run(x: np.ndarray, context: np.ndarray) -> np.ndarray:
    conditioning = np.maximum(_convolve(context[None], "context"), 0)
    skips = []
    for depth in range(DEPTH + 1):
        x = _convolve(x, f"down.{depth}", 2 if depth else 1) + _convolve(
            conditioning, f"condition.{depth}"
        )
        skips.append(x := np.maximum(x, 0))
    x = x + np.maximum(_convolve(x, "bottom"), 0)
    for depth in reversed(range(DEPTH)):
        x = np.repeat(_convolve(x, f"narrow.{depth}"), 2, axis=0) + skips[depth]
        x = np.maximum(_convolve(x, f"up.{depth}"), 0) + skips[depth]
    return _convolve(x, "head")


def run(inputs: np.ndarray, context: np.ndarray) -> np.ndarray:
    """Map (sources, features, times) to (sources, outputs, times); times is a multiple of STEP."""
    return np.array([_run(x.T, conditioning).T for x, conditioning in zip(inputs, context)])
