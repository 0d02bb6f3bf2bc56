"""The estimate of the eyes' signal for a few samples at a time."""

import numpy as np

from ..dsp import decimate, interpolate
from ..stages import Function
from . import model
from .constants import INTERPOLATION_REACH
from .network import STEP


def live(eyes: model.EyeModel, factor: int) -> tuple[np.ndarray, Function, int, int, np.ndarray]:
    """Return the first matrix, the estimator with its margin and decimation, and the patterns.

    The estimator turns components at the full rate into the kept sources, and uses up its margin at
    each end.
    """

    def estimator(components: np.ndarray) -> np.ndarray:
        x = decimate(components, factor, INTERPOLATION_REACH)
        count = x.shape[1] - 2 * model.MARGIN
        signal = model.estimate(eyes, np.pad(x, ((0, 0), (0, -count % STEP))))[0]
        return interpolate(signal[:, :count], factor, INTERPOLATION_REACH)

    margin = (model.MARGIN + 2 * INTERPOLATION_REACH) * factor
    return eyes.basis, estimator, margin, factor, (eyes.patterns * eyes.weights)[:, eyes.kept]
