"""The estimate of the eyes' signal for a few samples at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import unit_impulse

from .._algorithms.dsp import convolve, decimate, interpolate, trim
from .._algorithms.stages import Chain, Lookahead, Stage, mixing
from .bands import BAND_MARGIN, INTERPOLATION_REACH, RATE, working_factor
from .detection import FADING, event_odds, faded, presence_from
from .filters import slow_part
from .network import ESTIMATE_MARGIN, STEP, EyeModel, Features, apply_gain, network_features

# Seconds. A hop is at most so long, and the first three add up to the delay.
_LOOKAHEAD, _HOP, _PAUSE, _FADE = 0.04, 0.05, 0.01, 0.07
# Samples at the working rate that the network reads before a hop, and beyond what is known.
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

    def __init__(self, eyes: EyeModel, hop: int) -> None:
        self._eyes, self._hop = eyes, hop
        self._earlier, self._seconds = -np.inf, 0.0

    def __call__(self, out: np.ndarray) -> np.ndarray:
        """Return the weights for the network's outputs, which have moved on by a hop."""
        eyes, hop = self._eyes, self._hop
        odds = event_odds(out, eyes.odds[eyes.kept])
        odds[0] = max(odds[0], self._earlier)
        # Only the oldest odds are kept, since the others still rest on a guess of the future.
        self._earlier = odds[:hop].max() - FADING * hop / RATE
        self._seconds += hop / RATE
        return presence_from(odds, eyes.limits.evidence_nearby, self._seconds)


class _Crossover:
    """Low-pass as the offline cleaning would if the recording ended ``ahead`` samples later.

    With none ahead, the real part of its response is the offline one, so it takes as little delta.
    """

    def __init__(self, below: float, rate: float, hop: int, known: int, n_sources: int) -> None:
        self.ahead = known if known / rate * below > _LEAST_AHEAD else 0
        memory = round(min(_PERIODS / below, _LONGEST_MEMORY) * rate)
        impulse = unit_impulse(memory + 1 + self.ahead, memory)
        self._kernel, self._hop = slow_part(impulse, below, rate)[::-1], hop
        self._past = np.zeros((n_sources, memory + hop + 2 * INTERPOLATION_REACH + self.ahead))

    def __call__(self, newest: np.ndarray) -> np.ndarray:
        """Return the slow part of the next hop with its margins, given with the samples ahead."""
        self._past[:, : -self._hop] = self._past[:, self._hop :]
        self._past[:, -newest.shape[1] :] = newest
        return convolve(self._past, self._kernel)


class _Estimator:
    """Turn each hop of the components into the sources, both at the full rate.

    If there is a fixed filter for the band ``below`` some Hz, its sources follow the components as
    further rows.

    A hop comes with ``margin`` samples on each side. The longer past that the network reads is
    kept at the working rate, so no sample is decimated more than a few times.
    """

    def __init__(
        self, eyes: EyeModel, sfreq: float, hop: int, ahead: int, strict: bool, below: float
    ) -> None:
        self._factor = factor = working_factor(sfreq)
        self._eyes, self._hop = eyes, hop // factor
        known, reach, count = -(-ahead // factor), INTERPOLATION_REACH, len(eyes.weights)
        self.margin = (known + 2 * reach) * factor
        past = max(_PAST, known + reach)
        length = -(-(past + self._hop + known + _FUTURE) // STEP) * STEP
        n_rows = len(eyes.basis) + (count if below else 0)
        self._window = np.zeros((n_rows, length + 2 * BAND_MARGIN), np.float32)
        self._fresh = BAND_MARGIN + past - known - reach
        self._wanted = slice(past - _BACK, past + self._hop + reach + known)
        self._fading = np.exp(-np.arange(1, self._window.shape[1]) / (_FADE * RATE))
        self._presence = _Presence(eyes, self._hop) if strict else None
        rate = sfreq / factor
        self._crossover = _Crossover(below, rate, self._hop, known, count) if below else None

    def begin(self, components: np.ndarray) -> tuple[Features, np.ndarray]:
        """Do the first half of a hop's work."""
        window, x = self._window, decimate(components, self._factor, INTERPOLATION_REACH)
        # The start of the last hop's samples is final, and the rest is replaced.
        window[:, : self._fresh] = window[:, self._hop : self._fresh + self._hop]
        window[:, self._fresh : (end := self._fresh + x.shape[1])] = x
        window[:, end:] = x[:, -1:] * self._fading[: window.shape[1] - end]
        seen, linear = np.split(window, [len(self._eyes.basis)])
        return network_features(self._eyes, seen), trim(linear, BAND_MARGIN)[:, self._wanted].copy()

    def finish(self, begun: tuple[Features, np.ndarray]) -> np.ndarray:
        """Do the second half."""
        (features, linear), reach = begun, INTERPOLATION_REACH
        out = apply_gain(self._eyes, features, self._wanted)
        nearby = np.ones(out.shape[-1]) if self._presence is None else self._presence(out)
        signals, weight = faded(out[0], self._eyes, nearby)
        start, stop = _BACK - reach, _BACK + self._hop + reach
        if self._crossover is not None:
            missed = (linear - signals)[:, start : stop + self._crossover.ahead]
            signals[:, start:stop] += weight[start:stop] * self._crossover(missed)
        return interpolate(signals[:, start:stop], self._factor, reach)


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

    ``matrix`` is the fixed filter, if there is one, which acts below ``linear_below`` Hz.
    """
    factor = working_factor(sfreq)
    ahead = int(_LOOKAHEAD * sfreq) if lookahead is None else round(lookahead * sfreq)
    ahead, hop = min(ahead, ESTIMATE_MARGIN * factor), max(1, int(_HOP * sfreq / factor)) * factor
    pause = min(hop, math.ceil(_PAUSE * sfreq))
    rows = eyes.basis if matrix is None else np.vstack([eyes.basis, matrix])
    estimator = _Estimator(eyes, sfreq, hop, ahead, strict, 0 if matrix is None else linear_below)
    waiting = Lookahead(
        estimator.begin, estimator.margin, ahead, hop, _FADE * sfreq, estimator.finish, pause
    )
    return LiveStage(Chain(mixing(rows), waiting, mixing(patterns)), waiting.delay)
