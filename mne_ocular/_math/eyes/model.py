"""A fitted model of one person's eyes, and the estimate of their signal."""

from dataclasses import dataclass

import numpy as np

from ..dsp import trim
from . import bands, network
from .bands import FAST, N_BANDS, SLOW

MARGIN = bands.MARGIN + network.MARGIN
STEP = network.STEP


@dataclass(frozen=True)
class EyeModel:
    """Matrices for k sources, on d mixtures of the rows.

    Sources are in units of their brain background from 4 to 16 Hz.
    """

    basis: np.ndarray  # (d, rows): makes the mixtures, whose usual log level is 0
    patterns: np.ndarray  # (rows, k)
    filters: np.ndarray  # (bands, k, d)
    plain: np.ndarray  # (k, d): least squares, which takes no account of the brain
    unexplained: np.ndarray  # (3, d, d): to the whitened slow and fast rest, and the plain rest
    sizes: np.ndarray  # (k,): of each pattern, measured as the plain rest is
    odds: np.ndarray  # (k,): the log odds that each pattern is the eyes', by its field
    company: np.ndarray  # (3, k, k): for each source, three weightings of the others
    context: np.ndarray  # (k, n): what the network is told of the whole recording
    kept: np.ndarray  # (k,): marks the eyes; the others only tell what else is going on


def features(model: EyeModel, mixed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sources' bands (k, bands, times), the network's input, and the local swing."""
    swing = bands.swing(bands.log_level(mixed))
    x = bands.split(mixed)
    y = (model.filters @ x).swapaxes(0, 1) / swing
    slow, fast = x[SLOW].sum(axis=0) / swing, x[FAST].sum(axis=0) / swing
    rests = [
        np.linalg.norm(m @ part, axis=0) for m, part in zip(model.unexplained, (slow, fast, slow))
    ]
    source = y[:, SLOW].sum(axis=1)
    others = np.sqrt(model.company[:2] @ source**2) / 4
    traces = y.sum(axis=1), model.plain @ slow - source, model.company[2] @ source / 4
    sizes = np.broadcast_arrays(rests[0], rests[1], rests[2] / model.sizes[:, None], *others)
    signed, unsigned = np.concatenate([y, np.stack(traces, 1)], 1), np.stack(sizes, 1)
    return y, np.concatenate([np.arcsinh(signed / 2), np.log(0.3 + unsigned)], 1), swing


def estimate(model: EyeModel, mixed: np.ndarray) -> np.ndarray:
    """Return (4, kept, times): the eyes' signal, and the log odds of activity, blink and saccade.

    This uses up ``MARGIN`` at each end, and the rest must be a multiple of ``STEP``.
    """
    y, inputs, swing = features(model, mixed)
    out = trim(network.run(inputs[model.kept], model.context[model.kept]), network.MARGIN)
    gains = 0.5 + 0.5 * np.tanh(out[:, :N_BANDS])
    signal = np.sum(gains * trim(y[model.kept], network.MARGIN), axis=1)
    signal += out[:, N_BANDS] * gains[:, -1]
    return np.array([signal * trim(swing, network.MARGIN), *out[:, N_BANDS + 1 :].swapaxes(0, 1)])
