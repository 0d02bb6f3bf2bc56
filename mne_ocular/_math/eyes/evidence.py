"""Whether the network's output, over a whole recording, shows that a source is the eyes.

Outputs are those of :func:`.model.estimate`, one array (4, sources, times) for each piece.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from .events import find_events

_MOMENT = 16  # samples at the working rate: a quarter of a second
# The log odds of the eyes, at a source's best moment, that are beyond doubt and worth a word.
_CONVINCING, _SUGGESTIVE = 4.0, 2.0


@dataclass(frozen=True)
class Evidence:
    """Which sources to remove, and whether any that is left might be the eyes.

    ``sureness`` is the mean probability of the eyes in what is removed, weighted by its energy.
    """

    kept: np.ndarray
    suggestive: bool
    sureness: float


def weigh(outputs: list[np.ndarray], sizes: np.ndarray, strict: bool) -> Evidence:
    """Judge sources whose patterns have the ``sizes``. One clear source vouches for the others."""
    best = np.max([uniform_filter1d(out[1], _MOMENT).max(axis=1) for out in outputs], axis=0)
    kept = (best > 0) & (best.max() > (_CONVINCING if strict else 0))
    energies = [(out[0, kept] * sizes[kept, None]) ** 2 for out in outputs]
    sure = sum(np.vdot(energy, expit(out[1, kept])) for energy, out in zip(energies, outputs))
    total = sum(energy.sum() for energy in energies)
    return Evidence(kept, not kept.any() and best.max() > _SUGGESTIVE, sure / total if total else 1)


def count_blinks(outputs: list[np.ndarray]) -> int:
    """Count the blinks, if there is convincing evidence of the eyes."""
    if not weigh(outputs, np.ones(outputs[0].shape[1]), True).kept.any():
        return 0
    events = [event for out in outputs for event in find_events(0, *out[[0, 2, 3]])]
    return sum(event.kind == "blink" for event in events)
