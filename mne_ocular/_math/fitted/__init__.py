"""The fitted constants: the eyes' topography and the network's weights. ``fitting/`` makes them."""

from functools import cache
from pathlib import Path

import numpy as np


@cache
def fitted(name: str) -> dict[str, np.ndarray]:
    """Return the arrays of "field" or "network"."""
    with np.load(Path(__file__).with_name(f"{name}.npz")) as file:
        precision = np.float32 if name == "network" else float
        return {
            key: x.astype(precision, "C") if x.dtype.kind == "f" else x for key, x in file.items()
        }
