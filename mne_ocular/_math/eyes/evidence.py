"""Whether the network's output, over a whole recording, shows that a source is the eyes.

Outputs are those of :func:`.model.estimate`, one array (4, sources, times) for each piece.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.special import expit, logsumexp

from ..head.constants import ENOUGH_POSITIONS
from ..head.head import Head
from . import constants as c
from .model import EyeModel


@dataclass(frozen=True)
class Evidence:
    """How much of each source to remove, from 0 to 1.

    ``is_doubtful`` says that something which might be the eyes is left, wholly or in part.
    ``confidence`` is the mean probability of the eyes in what is removed, weighted by its energy.
    """

    weights: np.ndarray
    is_doubtful: bool
    confidence: float


def ramp(x: np.ndarray | float, limits: tuple[float, float]) -> np.ndarray:
    """Rise from 0 at the first limit to 1 at the second."""
    return np.asarray(np.interp(x, limits, (0, 1)))


def _event_odds(
    out: np.ndarray, topography_odds: np.ndarray, discount: np.ndarray | float = c.SACCADE_DISCOUNT
) -> np.ndarray:
    """Return the odds at each moment that a source is the eyes', is active, and is in an event."""
    _, active, blink, saccade = out
    with np.errstate(divide="ignore"):
        prior = np.minimum(topography_odds, 0) + np.log(ramp(topography_odds, c.TOPOGRAPHY_ODDS))
    odds = uniform_filter1d(active, c.MOMENT) + np.maximum(blink, saccade - discount)
    return np.asarray(np.max(odds + prior[:, None], axis=0))


def presence(out: np.ndarray, topography_odds: np.ndarray) -> np.ndarray:
    """Return weights for one piece that fall to 0 far from any clear event of the eyes.

    A person who blinked a minute ago may now be asleep. A short piece cannot show such a pause.
    """
    odds, fading = _event_odds(out, topography_odds), np.arange(out.shape[-1]) / c.RATE * c.FADING
    earlier = np.maximum.accumulate(odds + fading) - fading
    later = np.maximum.accumulate((odds - fading)[::-1])[::-1] + fading
    absent = 1 - ramp(np.maximum(earlier, later), c.LOCAL_EVIDENCE)
    return 1 - absent * ramp(len(odds) / c.RATE, c.PAUSE_SECONDS)


def _strength(outputs: list[np.ndarray], topography_odds: np.ndarray, out_of: float) -> float:
    """Add up the odds of all the events."""
    # Free viewing may have no blinks. Its steps count in full if their topography is clear.
    discount = np.clip(c.SACCADE_DISCOUNT - topography_odds[:, None] / 2, 0, c.SACCADE_DISCOUNT)
    moments = []
    for out in outputs:
        odds = np.r_[-np.inf, _event_odds(out, topography_odds, discount), -np.inf]
        moments += odds[find_peaks(odds, distance=c.RATE)[0]].tolist()
    minutes = sum(out.shape[-1] for out in outputs) / c.RATE / 60
    minutes = max(minutes, out_of / 60)
    # Chance has more tries in a long recording, but one clear blink in it must still count.
    return float(logsumexp(moments) - np.log(max(1, minutes)) / 2) if moments else -np.inf


def evidence_needed(head: Head) -> tuple[float, float]:
    """Return the ramp of the evidence for a montage.

    The network is less sure with few channels, both of the eyes and of what passes for them.
    """
    is_sparse = len(head.is_eog) < ENOUGH_POSITIONS and not head.is_eog.any()
    return c.EVIDENCE_IF_FEW if is_sparse else c.EVIDENCE


def weigh(
    outputs: list[np.ndarray],
    eyes: EyeModel,
    needed: tuple[float, float] | None,
    out_of: float = 0.0,
) -> Evidence:
    """Judge the sources. Clear events in one with the eyes' topography vouch for the others.

    ``needed`` is the ramp of the evidence, or None to take any. If the outputs are the most
    eventful parts of a recording, ``out_of`` is its length in seconds.
    """
    likely = ramp(eyes.odds, c.TOPOGRAPHY_ODDS)
    active = np.max([uniform_filter1d(out[1], c.MOMENT).max(axis=1) for out in outputs], axis=0)
    shared = sum(out[0] ** 2 @ np.max(likely[:, None] * (out[1] > 0), axis=0) for out in outputs)
    energy = sum(np.sum(out[0] ** 2, axis=1) for out in outputs)
    follows = ramp(shared / (energy + 1e-30), c.COINCIDENCE)
    # Of many K-complexes, one may come with a blink by chance.
    follows *= ramp(eyes.odds, c.COMPANION_ODDS)
    strength = _strength(outputs, eyes.odds, out_of)
    proof = 1.0 if needed is None else ramp(strength, needed)
    weights = proof * np.maximum(likely, follows) * ramp(active, c.ACTIVE)
    energies = [(out[0] * (weights * eyes.sizes)[:, None]) ** 2 for out in outputs]
    sure = sum(np.vdot(energy, expit(out[1])) for energy, out in zip(energies, outputs))
    total = sum(energy.sum() for energy in energies)
    is_doubtful = False
    if needed is not None and strength > needed[0] - c.SUGGESTIVE:
        # The share that is left comes from a weak proof, and from the fading between clear events.
        near = sum(np.sum(x @ presence(out, eyes.odds)) for x, out in zip(energies, outputs))
        is_doubtful = proof * near <= 0.9 * total
    return Evidence(weights, bool(is_doubtful), sure / total if total else 1)
