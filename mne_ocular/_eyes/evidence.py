"""Judge each source by what the network says of it, over a whole recording and near each moment.

The network's *outputs* are one :class:`Output` for each segment. A *ramp* is a pair of limits,
between which a weight rises from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logsumexp

from .._algorithms.dsp import ramp
from .._data.chunks import CHUNK, RATE
from .gain import Output
from .model import EyeModel
from .network import Ramp, network_limits

_SUGGESTIVE = 2.3  # odds this near to the evidence that is needed, on either side, get a warning
FADING = 0.15  # what an event's odds lose for each second of distance
_EVENT_SAMPLES = 24  # whose odds add up to those of one event
_PAUSE_SECONDS = (6.0, 14.0)  # the ramp of a segment's length, for it to show a pause of the eyes
_TOPOGRAPHY_ODDS = (-6.0, -4.0)  # the ramp above which the network decides on a source alone
# Any other source must have this share of its energy during the events of such a one. It is a ramp.
_COINCIDENCE = (0.55, 0.8)
_ACTIVE = (2.0, 4.0)  # the ramp of the odds of a source's clearest activity, for it to be removed
_LEAST_CONFIDENCE = 0.8  # the mean probability of the eyes in what is removed; less gets a warning


@dataclass(frozen=True)
class Evidence:
    """How much of each source to remove, from 0 to 1.

    ``is_doubtful`` says that something which might be the eyes is left, wholly or in part.
    ``is_unsure`` says that some of what is removed might be the brain.
    """

    weights: np.ndarray
    is_doubtful: bool
    is_unsure: bool


def _activity(out: Output) -> np.ndarray:
    return uniform_filter1d(out.activity, CHUNK)


def event_odds(out: Output) -> np.ndarray:
    """Return the odds (sources, times) that the eyes are active, raised by a blink or a saccade."""
    return _activity(out) + np.maximum(out.blink, out.saccade).clip(0)


def presence(odds: np.ndarray, seconds: float) -> np.ndarray:
    """Return weights that fall to 0 far from any clear event, from some :func:`event_odds`.

    A person who blinked a minute ago may now be asleep. A piece of few ``seconds`` cannot show
    such a pause.
    """
    fading = np.arange(len(odds)) / RATE * FADING
    earlier = np.logaddexp.accumulate(odds + fading) - fading
    later = np.logaddexp.accumulate((odds - fading)[::-1])[::-1] + fading
    nearby = np.logaddexp(earlier, later) - np.log(_EVENT_SAMPLES)
    absent = 1 - ramp(nearby, network_limits().evidence_nearby)
    return 1 - absent * ramp(seconds, _PAUSE_SECONDS)


def presence_in(out: Output) -> np.ndarray:
    """Return the :func:`presence` of the eyes in one segment."""
    count = out.signal.shape[1]
    if count / RATE <= _PAUSE_SECONDS[0]:
        return np.ones(count)
    return presence(event_odds(out).max(axis=0), count / RATE)


def total_odds(outputs: list[Output]) -> float:
    """Add up the odds of all the events."""
    odds = np.hstack([event_odds(out).max(axis=0) for out in outputs])
    # Chance has more tries in a long recording, but one clear blink in it must still count.
    tries = np.sqrt(max(1, len(odds) / RATE / 60))
    return float(logsumexp(odds) - np.log(_EVENT_SAMPLES * tries))


def weigh(outputs: list[Output], model: EyeModel, needed: Ramp | None) -> Evidence:
    """Judge the sources. Clear events in one speak for the others too.

    ``needed`` is the ramp of the evidence, or None to take any.
    """
    # 1. A source must be active at some time, and the recording must have clear events.
    active = np.max([_activity(out).max(axis=1) for out in outputs], axis=0)
    strength = total_odds(outputs)
    proof = 1.0 if needed is None else ramp(strength, needed)
    weights = proof * ramp(active, _ACTIVE)

    # 2. One that is unlike the eyes must come with one that is not. Discharges can mimic blinks.
    whole = Output(*np.concatenate(outputs, axis=-1, dtype=float))
    power, likely = whole.signal**2, ramp(model.odds, _TOPOGRAPHY_ODDS)
    is_event = event_odds(whole) > _ACTIVE[0]
    during_events = power @ np.max(likely[:, None] * is_event, axis=0)
    follows = ramp(during_events / (power.sum(axis=1) + 1e-30), _COINCIDENCE)
    weights *= np.maximum(likely, follows)

    # 3. Say whether that was a near thing.
    removed = power * ((weights * model.beamformers.pattern_sizes) ** 2)[:, None]
    total = removed.sum()
    is_unsure = np.vdot(removed, expit(whole.activity)) < _LEAST_CONFIDENCE * total
    if needed is None or strength <= needed[0] - _SUGGESTIVE:
        return Evidence(weights, False, bool(is_unsure))
    # A burst of delta waves can give just enough evidence too.
    is_unsure |= total > 0 and strength < needed[1] + _SUGGESTIVE
    # The share that is left comes from a weak proof, and from the fading between clear events.
    nearby = np.hstack([presence_in(out) for out in outputs])
    is_doubtful = proof * np.sum(removed @ nearby) <= 0.9 * total
    return Evidence(weights, bool(is_doubtful), bool(is_unsure))


def faded(
    signals: np.ndarray, model: EyeModel, nearby: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return all sources as the gain removes the kept ones, and the weight of a fixed filter."""
    sources = np.zeros((len(model.weights), signals.shape[1]))
    sources[model.kept] = signals * model.shares[model.kept, None] * nearby
    # A fixed filter takes more of a brain without eyes than the gain does, so it fades sooner.
    return sources, model.weights.max() * nearby**2
