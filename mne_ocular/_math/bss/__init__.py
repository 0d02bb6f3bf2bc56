"""Blind source separation on arrays.

An algorithm takes a list of unbroken pieces of whitened data, so that no lag crosses a boundary,
and returns a square unmixing matrix. Its settings are keyword-only arguments.
"""

from collections.abc import Callable

import numpy as np

from .combi import combi, fcombi, multicombi
from .efica import efica
from .iwasobi import iwasobi
from .orthogonal import cca, jade, pca, sobi
from .wedge import bgsep
from .whitening import Whitening, whiten

ALGORITHMS: dict[str, Callable[..., np.ndarray]] = {
    algorithm.__name__: algorithm
    for algorithm in (sobi, jade, cca, pca, iwasobi, efica, combi, multicombi, fcombi, bgsep)
}

__all__ = ["ALGORITHMS", "Whitening", "whiten"]
