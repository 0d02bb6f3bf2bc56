"""The lids: trains of blinks of any shape, simulated shapes, and closures."""

import numpy as np
from corpus import SFREQ
from signals import RATE, at_working_rate, between, noise, pick, sometimes

_MOST = 400  # events, which outlast any mixture


def simulated_blinks(rng):
    """Return some blinks (count, 1, times) of one person, at the corpus's rate."""
    times, skew = np.arange(3 * SFREQ) / SFREQ, rng.uniform(0.55, 0.9)
    durations = between(rng, 0.16, 0.75) * np.exp(rng.normal(0, 0.15, (12, 1, 1)))
    tail = sometimes(rng, 0.5, rng.uniform(0, 0.8))  # the lid opens slowly
    flatness = pick(rng, [2, rng.uniform(0.8, 2)], [2, 1])  # the lid rests when it is down
    phase = np.minimum(times / durations, 1)
    blinks = np.abs(np.sin(np.pi * phase**skew)) ** flatness
    return blinks + tail * np.minimum(2 * phase, 1) ** 2 * np.exp(-times / durations)


def extent(blink):
    """Return the first and the last sample of a blink: twice as far from its top as its half."""
    top, high = blink.argmax(), np.flatnonzero(blink > blink.max() / 2)
    return max(0, 2 * high[0] - top), 2 * high[-1] - top


def blink_train(rng, n, shapes, per_minute):
    """Return blinks (rows, n) at random times, some of them in flurries, and where they are.

    The first row of the ``shapes`` (count, rows, times) points up.
    """
    length = np.diff(extent(shapes[:, 0].mean(axis=0)))[0]
    gaps = length * pick(rng, [1.4, 1], [3, 1]) + rng.exponential(60 * SFREQ / per_minute, _MOST)
    is_in_flurry = rng.random(_MOST) < sometimes(rng, 0.3, rng.uniform(0.1, 0.8))
    gaps = np.where(is_in_flurry, length * rng.uniform(0.8, 1.5, _MOST), gaps)
    gaps[0] = rng.uniform(0, min(gaps[0], 2 * n))
    onsets, spread = np.cumsum(gaps).astype(int), between(rng, 0.1, 0.45)
    x = np.zeros((shapes.shape[1] + 1, 2 * n + shapes.shape[2]))
    for onset in onsets[onsets < 2 * n]:
        shape = pick(rng, shapes)
        x[:-1, onset : onset + shape.shape[1]] += shape * np.exp(rng.normal(0, spread))
        first, last = extent(shape[0])
        x[-1, onset + first : onset + last + 1] = 1
    return at_working_rate(x[:-1], n), x[-1, : 2 * n : 2]


def closures(rng, n):
    """Return how far the eyes are closed, from 0 to about 1."""
    times, closed = np.arange(n) / RATE, np.zeros(n)
    usual, at = between(rng, 0.8, 8), rng.uniform(0.5, 8)
    closing, opening = between(rng, [0.1, 0.12], [0.4, 0.6])
    overshoot = sometimes(rng, 0.5, rng.uniform(0, 0.6))  # the lids are pressed shut at first
    while at < times[-1]:
        until = at + max(0.7, usual * between(rng, 0.5, 2))
        down = np.sin(np.pi / 2 * np.clip((times - at) / closing + 0.5, 0, 1)) ** 2
        up = np.sin(np.pi / 2 * np.clip((times - until) / opening + 0.5, 0, 1)) ** 2
        pressed = 1 + overshoot * np.exp(-np.abs(times - at) / between(rng, 0.2, 1))
        closed += down * (1 - up) * pressed * np.exp(rng.normal(0, 0.15))
        at = until + 0.7 + rng.exponential(5)
    wander = sometimes(rng, 0.6, rng.uniform(0, 0.15)) * noise(rng, n, 0, 0.5)
    return closed * (1 + wander)
