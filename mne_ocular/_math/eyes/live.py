"""The estimate of the eyes' signal for a few samples at a time."""

import math

import numpy as np

from ..convolution import decimate, interpolate
from ..stages import Lookahead, Stage, chain, mixing
from . import model
from .bands import BAND_MARGIN, working_factor
from .constants import INTERPOLATION_REACH, RATE
from .network import STEP

# Seconds. A hop is at most so long, and the first three add up to the delay.
_LOOKAHEAD, _HOP, _PAUSE, _FADE = 0.04, 0.05, 0.01, 0.07
# Samples at the working rate that the network reads before a hop, and beyond what is known.
_PAST, _FUTURE = 128, 32


class _Estimator:
    """Turn each hop of the components into the kept sources, both at the full rate.

    A hop comes with ``margin`` samples on each side. The longer past that the network reads is
    kept at the working rate, so no sample is decimated more than a few times.
    """

    def __init__(self, eyes: model.EyeModel, factor: int, hop: int, ahead: int) -> None:
        self._eyes, self._factor, self._hop = eyes, factor, hop // factor
        known = -(-ahead // factor)
        self.margin = (known + 2 * INTERPOLATION_REACH) * factor
        past = max(_PAST, known + INTERPOLATION_REACH)
        length = -(-(past + self._hop + known + _FUTURE) // STEP) * STEP
        self._window = np.zeros((len(eyes.basis), length + 2 * BAND_MARGIN), np.float32)
        self._fresh = BAND_MARGIN + past - known - INTERPOLATION_REACH
        self._wanted = slice(past - INTERPOLATION_REACH, past + self._hop + INTERPOLATION_REACH)
        self._fading = np.exp(-np.arange(1, self._window.shape[1]) / (_FADE * RATE))

    def begin(self, components: np.ndarray) -> model.Features:
        """Do the first half of a hop's work."""
        window, x = self._window, decimate(components, self._factor, INTERPOLATION_REACH)
        # The start of the last hop's samples is final, and the rest is replaced.
        window[:, : self._fresh] = window[:, self._hop : self._fresh + self._hop]
        window[:, self._fresh : (end := self._fresh + x.shape[1])] = x
        window[:, end:] = x[:, -1:] * self._fading[: window.shape[1] - end]
        return model.features(self._eyes, window)

    def finish(self, features: model.Features) -> np.ndarray:
        """Do the second half."""
        signal = model.judged(self._eyes, features, self._wanted)[0]
        return interpolate(signal, self._factor, INTERPOLATION_REACH)


def live_stage(eyes: model.EyeModel, sfreq: float, lookahead: float | None) -> tuple[Stage, int]:
    """Return the stage from the channels to patterns times sources, and its delay in samples."""
    factor = working_factor(sfreq)
    ahead = int(_LOOKAHEAD * sfreq) if lookahead is None else round(lookahead * sfreq)
    ahead, hop = min(ahead, model.MARGIN * factor), max(1, int(_HOP * sfreq / factor)) * factor
    pause = min(hop, math.ceil(_PAUSE * sfreq))
    estimator = _Estimator(eyes, factor, hop, ahead)
    waiting = Lookahead(
        estimator.begin, estimator.margin, ahead, hop, _FADE * sfreq, estimator.finish, pause
    )
    patterns = (eyes.patterns * eyes.weights)[:, eyes.kept]
    return chain(mixing(eyes.basis), waiting, mixing(patterns)), waiting.delay
