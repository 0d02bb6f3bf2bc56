"""The estimate of the eyes' signal for a few samples at a time."""

import numpy as np

from ..dsp import decimate, interpolate
from . import model
from .bands import RESAMPLING_MARGIN


class LiveEstimator:
    """Turn mixtures at the full rate into the eyes' signal, using up ``margin`` at each end."""

    def __init__(self, eyes: model.EyeModel, factor: int) -> None:
        self._eyes, self.factor = eyes, factor
        self.margin = (model.MARGIN + 2 * RESAMPLING_MARGIN) * factor

    def __call__(self, mixed: np.ndarray) -> np.ndarray:
        x = decimate(mixed, self.factor, RESAMPLING_MARGIN)
        count = x.shape[1] - 2 * model.MARGIN
        signal = model.estimate(self._eyes, np.pad(x, ((0, 0), (0, -count % model.STEP))))[0]
        return interpolate(signal[:, :count], self.factor, RESAMPLING_MARGIN)
