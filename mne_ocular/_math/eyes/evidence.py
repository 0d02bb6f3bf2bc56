"""Whether the network's output, over a whole recording, shows that a source is the eyes.

Outputs are those of :func:`.model.estimate`, one array (4, sources, times) for each piece.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.special import expit, logsumexp

from .bands import RATE
from .events import find_events
from .model import EyeModel

_MOMENT = 16  # samples at the working rate: a quarter of a second
# The log odds for a minute, summed over events, that are beyond doubt, and that are worth a word.
_CONVINCING, _SUGGESTIVE = 7.5, 4.5
_SACCADE_DISCOUNT = 3.0  # a sick brain's slow waves pass for steps more easily than for blinks
LEAST_ODDS = -2.5  # in the log, of a pattern that can be the eyes by itself
_IN_COMPANY = 0.7  # the share of any other source's energy that must come with those


@dataclass(frozen=True)
class Evidence:
    """Which sources to remove, and whether any that is left might be the eyes.

    ``sureness`` is the mean probability of the eyes in what is removed, weighted by its energy.
    """

    kept: np.ndarray
    suggestive: bool
    sureness: float


def _strength(outputs: list[np.ndarray], fields: np.ndarray) -> float:
    """Add up the odds that the likely sources are both active and in a blink or saccade."""
    moments, likely = [], fields > LEAST_ODDS
    for _, active, blink, saccade in (out[:, likely] for out in outputs if likely.any()):
        odds = uniform_filter1d(active, _MOMENT) + np.maximum(blink, saccade - _SACCADE_DISCOUNT)
        odds = np.r_[-np.inf, np.max(odds + np.minimum(fields[likely, None], 0), axis=0), -np.inf]
        moments += odds[find_peaks(odds, distance=RATE)[0]].tolist()
    minutes = sum(out.shape[-1] for out in outputs) / RATE / 60
    # Chance has more tries in a long recording, but one clear blink in it must still count.
    return float(logsumexp(moments) - np.log(max(1, minutes)) / 2) if moments else -np.inf


def weigh(outputs: list[np.ndarray], eyes: EyeModel, strict: bool) -> Evidence:
    """Judge the sources. Clear events in one that has the eyes' field vouch for the others."""
    likely, sizes = eyes.odds > LEAST_ODDS, eyes.sizes
    active = np.max([uniform_filter1d(out[1], _MOMENT).max(axis=1) for out in outputs], axis=0) > 0
    shared = sum(out[0] ** 2 @ np.any(out[1, likely] > 0, axis=0) for out in outputs)
    follows = shared > _IN_COMPANY * sum(np.sum(out[0] ** 2, axis=1) for out in outputs)
    strength = _strength(outputs, eyes.odds)
    kept = active & (likely | follows) & (strength > _CONVINCING or not strict)
    energies = [(out[0, kept] * sizes[kept, None]) ** 2 for out in outputs]
    sure = sum(np.vdot(energy, expit(out[1, kept])) for energy, out in zip(energies, outputs))
    total = sum(energy.sum() for energy in energies)
    return Evidence(kept, not kept.any() and strength > _SUGGESTIVE, sure / total if total else 1)


def count_blinks(outputs: list[np.ndarray], eyes: EyeModel) -> int:
    """Count the blinks, if there is convincing evidence of the eyes."""
    if not weigh(outputs, eyes, True).kept.any():
        return 0
    events = [event for out in outputs for event in find_events(0, out, np.ones(out.shape[1]))]
    return sum(event.kind == "blink" for event in events)
