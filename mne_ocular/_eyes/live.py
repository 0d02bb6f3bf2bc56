"""The estimate of the eyes' signal for a few samples at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import unit_impulse

from .._algorithms.dsp import convolve, trim
from .._algorithms.resampling import REACH, resample
from .._algorithms.stages import Chain, Lookahead, Stage, mixing
from .._data.chunks import RATE
from .bands import BAND_MARGIN
from .crossover import slow_part
from .evidence import FADING, event_odds, faded, presence
from .gain import ESTIMATE_MARGIN, Features, Output, apply_gain, network_features
from .model import EyeModel
from .network import STEP

_HOP = 3  # samples at 64 Hz that are estimated at a time; REACH is a multiple of it
_LOOKAHEAD, _PAUSE, _FADE = 0.04, 0.01, 0.07  # seconds; the first two and a hop make the delay
# Samples at 64 Hz that the network reads before a hop, and beyond what is known.
_PAST, _FUTURE = 128, 32
_BACK = 20  # samples before a hop that are estimated again, now that a whole blink can be seen
_PERIODS, _LONGEST_MEMORY = 3.0, 60.0  # of the past that a crossover needs, and at most in seconds
_LEAST_AHEAD = 0.15  # periods of the crossover; a shorter look ahead takes more delta than none


@dataclass(frozen=True)
class LiveStage:
    """How a method cleans a stream. Without a ``stage`` it removes nothing.

    The stage's output lags by ``delay`` samples. Its input has no offsets if it is ``centred``. A
    ``model`` of the eyes spares the stream from learning one for its events.
    """

    stage: Stage | None
    delay: int = 0
    centred: bool = True
    model: EyeModel | None = None


class _Presence:
    """Fade the cleaning far from any clear event, as offline, with the events that are known."""

    def __init__(self) -> None:
        self._earlier, self._seconds = -np.inf, 0.0

    def __call__(self, out: Output) -> np.ndarray:
        """Return the weights for the network's outputs, which have moved on by a hop."""
        odds = event_odds(out).max(axis=0)
        odds[0] = np.logaddexp(odds[0], self._earlier)
        # Only the oldest odds are kept, since the others still rest on a guess of the future.
        self._earlier = np.logaddexp.reduce(odds[:_HOP]) - FADING * _HOP / RATE
        self._seconds += _HOP / RATE
        return presence(odds, self._seconds)


class _Crossover:
    """Low-pass as the offline cleaning would if the recording ended ``ahead`` samples later.

    With none ahead, the real part of its response is the offline one, so it takes as little delta.
    """

    def __init__(self, below: float, rate: float, known: int, n_sources: int) -> None:
        self.ahead = known if known / rate * below > _LEAST_AHEAD else 0
        memory = round(min(_PERIODS / below, _LONGEST_MEMORY) * rate)
        impulse = unit_impulse(memory + 1 + self.ahead, memory)
        self._kernel = slow_part(impulse, below, rate)[::-1]
        self._past = np.zeros((n_sources, memory + _HOP + 2 * REACH + self.ahead))

    def __call__(self, newest: np.ndarray) -> np.ndarray:
        """Return the slow part of the next hop with its margins, given with the samples ahead."""
        self._past[:, :-_HOP] = self._past[:, _HOP:]
        self._past[:, -newest.shape[1] :] = newest
        return convolve(self._past, self._kernel)


class _Estimator:
    """Turn each hop of the components into the sources, both at the full rate.

    If there is a fixed filter for the band ``below`` some Hz, its sources follow the components as
    further rows.

    A ``hop`` is a whole number of the stream's samples, so the network's rate is only near 64 Hz.
    It comes with ``margin`` samples on each side. The longer past that the network reads is kept at
    its own rate, so no sample is resampled more than a few times.
    """

    def __init__(
        self, eyes: EyeModel, sfreq: float, ahead: int, strict: bool, below: float
    ) -> None:
        self._eyes, count = eyes, len(eyes.weights)
        self.hop = round(_HOP * sfreq / RATE)
        known = math.ceil(ahead / self.hop) * _HOP  # samples beyond a hop, at the network's rate
        self._reach = REACH // _HOP * self.hop
        self.margin = known // _HOP * self.hop + 2 * self._reach
        past = max(_PAST, known + REACH)
        length = math.ceil((past + _HOP + known + _FUTURE) / STEP) * STEP
        n_rows = len(eyes.beamformers.basis) + (count if below else 0)
        self._window = np.zeros((n_rows, length + 2 * BAND_MARGIN), np.float32)
        self._fresh = BAND_MARGIN + past - known - REACH
        self._wanted = slice(past - _BACK, past + _HOP + REACH + known)
        self._fading = np.exp(-np.arange(1, self._window.shape[1]) / (_FADE * RATE))
        self._presence = _Presence() if strict else None
        rate = sfreq * _HOP / self.hop
        self._crossover = (
            _Crossover(below, rate, int(ahead * rate / sfreq), count) if below else None
        )

    def begin(self, components: np.ndarray) -> tuple[Features, np.ndarray]:
        """Do the first half of a hop's work."""
        window, x = self._window, resample(components, self.hop, _HOP, self._reach)
        end = self._fresh + x.shape[1]
        # The start of the last hop's samples is final, and the rest is replaced.
        window[:, : self._fresh] = window[:, _HOP : self._fresh + _HOP]
        window[:, self._fresh : end] = x
        window[:, end:] = x[:, -1:] * self._fading[: window.shape[1] - end]
        seen, linear = np.split(window, [len(self._eyes.beamformers.basis)])
        return network_features(self._eyes, seen), trim(linear, BAND_MARGIN)[:, self._wanted].copy()

    def finish(self, begun: tuple[Features, np.ndarray]) -> np.ndarray:
        """Do the second half."""
        features, linear = begun
        out = apply_gain(self._eyes, features, self._wanted)
        nearby = np.ones(out.signal.shape[1]) if self._presence is None else self._presence(out)
        signals, weight = faded(out.signal, self._eyes, nearby)
        start, stop = _BACK - REACH, _BACK + _HOP + REACH
        if self._crossover is not None:
            missed = (linear - signals)[:, start : stop + self._crossover.ahead]
            signals[:, start:stop] += weight[start:stop] * self._crossover(missed)
        return resample(signals[:, start:stop], _HOP, self.hop, REACH)


def live_estimate(
    eyes: EyeModel,
    patterns: np.ndarray,
    sfreq: float,
    lookahead: float | None,
    strict: bool = True,
    matrix: np.ndarray | None = None,
    linear_below: float = 0.0,
) -> LiveStage:
    """Return the stage from the channels to some ``patterns`` times the sources.

    ``matrix`` is the fixed filter, which acts below ``linear_below`` Hz unless that is 0.
    """
    ahead = int(_LOOKAHEAD * sfreq) if lookahead is None else round(lookahead * sfreq)
    ahead = min(ahead, int(ESTIMATE_MARGIN * sfreq / RATE))
    estimator = _Estimator(eyes, sfreq, ahead, strict, linear_below)
    hop, pause = estimator.hop, min(estimator.hop, math.ceil(_PAUSE * sfreq))
    waiting = Lookahead(
        estimator.begin, estimator.margin, ahead, hop, _FADE * sfreq, estimator.finish, pause
    )
    rows = eyes.beamformers.basis.astype(float)
    rows = np.vstack([rows, matrix]) if linear_below and matrix is not None else rows
    return LiveStage(Chain(mixing(rows), waiting, mixing(patterns)), waiting.delay)
