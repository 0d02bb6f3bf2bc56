"""The estimate of the eyes' signal for a few samples at a time."""

import numpy as np

from ..dsp import decimate, interpolate
from ..stages import Function, Lookahead, Stage, chain, mixing
from . import model
from .constants import INTERPOLATION_REACH
from .network import STEP

_LOOKAHEAD, _HOP, _FADE = 0.05, 0.15, 0.15  # seconds

LiveParts = tuple[np.ndarray, Function, int, int, np.ndarray]


def live(eyes: model.EyeModel, factor: int) -> LiveParts:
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


def live_stage(parts: LiveParts, sfreq: float, lookahead: float | None) -> tuple[Stage, int]:
    """Return the stage from the channels to patterns times sources, and its delay in samples."""
    first, estimator, margin, factor, patterns = parts
    ahead = round((_LOOKAHEAD if lookahead is None else lookahead) * sfreq)
    hop = max(1, round(_HOP * sfreq / factor)) * factor
    waiting = Lookahead(estimator, margin, ahead, hop, _FADE * sfreq)
    return chain(mixing(first), waiting, mixing(patterns)), waiting.delay
