"""Simulated gaze: single looks, a gaze that is held, free viewing and reading."""

import numpy as np
from scipy import ndimage, signal
from signals import RATE, at_working_rate, between, pick

_MOST = 400  # fixations, which outlast any mixture


def looks(rng):
    """Return the seconds and the places (2, fixations) of looks that come now and then."""
    rests = 0.2 + rng.exponential(60 / between(rng, 2, 60), _MOST)
    rests[0] = rng.uniform(0, min(rests[0], 15))
    jumps = rng.normal(0, [[0.35], [0.55]], (2, _MOST))
    if rng.random() < 0.3:  # a glance, and straight back
        jumps[:, ::2], rests[1::2] = 0, between(rng, 0.2, 1.2, _MOST // 2)
        return rests, jumps
    return rests, signal.lfilter([1], [1, -rng.uniform(0, 0.7)], jumps)


def held(rng):
    """Return the same of a gaze that rests for seconds."""
    places = rng.normal(0, [[between(rng, 0.08, 0.55)], [0.55]], (2, _MOST))
    if rng.random() < 0.4:  # back to the fixation cross after every look
        places[:, ::2] = 0
    return between(rng, 1, 5) * between(rng, 0.4, 2.5, _MOST), places


def viewing(rng):
    """Return the same of someone who looks at a picture."""
    shape = rng.uniform(2, 8)
    rests = 0.1 + rng.gamma(shape, between(rng, 0.15, 0.5) / shape, _MOST)
    jumps = rng.normal(0, [[0.35], [0.55]], (2, _MOST)) * between(rng, 0.4, 1.5, _MOST)
    return rests, signal.lfilter([1], [1, -rng.uniform(0, 0.85)], jumps)


def reading(rng):
    """Return the same of someone who reads: small steps, a few back, and a sweep to each line."""
    steps = rng.normal(1, 0.3, _MOST) * rng.choice([1, -1], _MOST, p=[0.85, 0.15])
    line, word = np.divmod(np.cumsum(steps) / rng.uniform(4, 14), 1)
    places = np.array([-rng.uniform(0, 0.08) * (line % 12 - 6), word - 0.5])
    return 0.1 + rng.gamma(4, between(rng, 0.025, 0.06), _MOST), 1.5 * places


def gaze(rng, n, kind):
    """Return the vertical and the horizontal gaze (2, n) of one kind, and where it steps."""
    rests, places = kind(rng)
    starts = np.cumsum(rests)[:-1] * RATE
    stops = starts + RATE * rng.uniform(0.02, 0.08, _MOST - 1)
    knots, times = np.c_[starts, stops].ravel(), np.arange(2 * n) / 2
    x = np.array([np.interp(times, knots, np.repeat(row, 2)[1:-1]) for row in places])
    x[1] *= pick(rng, [1, -1])
    is_moving = np.searchsorted(np.c_[starts - 0.5, stops + 0.5].ravel(), np.arange(n)) % 2 == 1
    return at_working_rate(ndimage.gaussian_filter1d(x, 1), n), is_moving
