"""Judge each source by what the network says of it, over a whole recording and near each moment.

The network's *outputs* are one :class:`Output` for each segment. A *ramp* is a pair of limits,
between which a weight rises from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.special import expit, logsumexp

from .._algorithms.dsp import ramp
from .._data.chunks import CHUNK, RATE
from .._data.head import ENOUGH_POSITIONS, Head
from .gain import Output
from .model import EyeModel
from .network import Ramp, network_limits

_SUGGESTIVE = 2.0  # odds this near to the evidence that is needed, on either side, get a warning
FADING = 0.15  # what an event's odds lose for each second of distance
_PAUSE_SECONDS = (6.0, 14.0)  # the ramp of a segment's length, for it to show a pause of the eyes
_SACCADE_DISCOUNT = 3.0  # pathological slow waves pass for steps more easily than for blinks
TOPOGRAPHY_ODDS = (-4.0, -2.0)  # the ramp for a source to be the eyes by its topography
# Any other source is removed too if this share of its energy comes during the events of such a
# source, and if the odds of its own topography are not hopeless. Both are ramps.
_COINCIDENCE, _COMPANION_ODDS = (0.55, 0.8), (-14.0, -11.0)
_ACTIVE = (0.0, 2.0)  # the ramp of the odds of a source's clearest activity, for it to be removed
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


def event_odds(
    out: Output, topography_odds: np.ndarray, discount: np.ndarray | float = _SACCADE_DISCOUNT
) -> np.ndarray:
    """Return the odds at each moment that a source is the eyes', is active, and is in an event."""
    with np.errstate(divide="ignore"):
        prior = np.minimum(topography_odds, 0) + np.log(ramp(topography_odds, TOPOGRAPHY_ODDS))
    odds = uniform_filter1d(out.activity, CHUNK) + np.maximum(out.blink, out.saccade - discount)
    return np.asarray(np.max(odds + prior[:, None], axis=0))


def presence(odds: np.ndarray, seconds: float) -> np.ndarray:
    """Return weights that fall to 0 far from any clear event, from some :func:`event_odds`.

    A person who blinked a minute ago may now be asleep. A piece of few ``seconds`` cannot show
    such a pause.
    """
    fading = np.arange(len(odds)) / RATE * FADING
    earlier = np.maximum.accumulate(odds + fading) - fading
    later = np.maximum.accumulate((odds - fading)[::-1])[::-1] + fading
    absent = 1 - ramp(np.maximum(earlier, later), network_limits().evidence_nearby)
    return 1 - absent * ramp(seconds, _PAUSE_SECONDS)


def presence_in(out: Output, topography_odds: np.ndarray) -> np.ndarray:
    """Return the :func:`presence` of the eyes in one segment."""
    count = out.signal.shape[1]
    if count / RATE <= _PAUSE_SECONDS[0]:
        return np.ones(count)
    return presence(event_odds(out, topography_odds), count / RATE)


def total_odds(outputs: list[Output], topography_odds: np.ndarray) -> float:
    """Add up the odds of all the events."""
    # Free viewing may have no blinks. Its steps count in full if their topography is clear.
    discount = np.clip(_SACCADE_DISCOUNT - topography_odds[:, None] / 2, 0, _SACCADE_DISCOUNT)
    moments = []
    for out in outputs:
        odds = np.r_[-np.inf, event_odds(out, topography_odds, discount), -np.inf]
        moments += odds[find_peaks(odds, distance=RATE)[0]].tolist()
    minutes = sum(out.signal.shape[1] for out in outputs) / RATE / 60
    # Chance has more tries in a long recording, but one clear blink in it must still count.
    return float(logsumexp(moments) - np.log(max(1, minutes)) / 2) if moments else -np.inf


def has_few_channels(head: Head) -> bool:
    """Say whether the network is less sure here, both of the eyes and of what passes for them."""
    return len(head.is_eog) < ENOUGH_POSITIONS and not head.is_eog.any()


def evidence_needed(head: Head) -> Ramp:
    """Return the ramp of the evidence for a montage."""
    limits = network_limits()
    return limits.evidence_if_few if has_few_channels(head) else limits.evidence


def weigh(outputs: list[Output], model: EyeModel, needed: Ramp | None) -> Evidence:
    """Judge the sources. Clear events in one with the eyes' topography speak for the others too.

    ``needed`` is the ramp of the evidence, or None to take any.
    """
    # 1. A source counts if it has the eyes' topography, or comes with one that has.
    whole = Output(*np.concatenate(outputs, axis=-1, dtype=float))
    power, likely = whole.signal**2, ramp(model.odds, TOPOGRAPHY_ODDS)
    during_events = power @ np.max(likely[:, None] * (whole.activity > 0), axis=0)
    follows = ramp(during_events / (power.sum(axis=1) + 1e-30), _COINCIDENCE)
    # Of many K-complexes, one may come with a blink by chance.
    follows *= ramp(model.odds, _COMPANION_ODDS)

    # 2. It must be active at some time, and the recording must have clear events.
    active = np.max([uniform_filter1d(out.activity, CHUNK).max(axis=1) for out in outputs], axis=0)
    strength = total_odds(outputs, model.odds)
    proof = 1.0 if needed is None else ramp(strength, needed)
    weights = proof * np.maximum(likely, follows) * ramp(active, _ACTIVE)

    # 3. Say whether that was a near thing.
    removed = power * ((weights * model.beamformers.pattern_sizes) ** 2)[:, None]
    total = removed.sum()
    is_unsure = np.vdot(removed, expit(whole.activity)) < _LEAST_CONFIDENCE * total
    if needed is None or strength <= needed[0] - _SUGGESTIVE:
        return Evidence(weights, False, bool(is_unsure))
    # A burst of delta waves can give just enough evidence too.
    is_unsure |= total > 0 and strength < needed[1] + _SUGGESTIVE
    # The share that is left comes from a weak proof, and from the fading between clear events.
    nearby = np.hstack([presence_in(out, model.odds) for out in outputs])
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
