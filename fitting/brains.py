"""Random EEG without eye activity: healthy, pathological and asleep, with other artifacts."""

import numpy as np
from field import POSITIONS
from scipy import signal
from signals import (
    MIRROR,
    NEAR,
    RATE,
    REVERSE,
    bells,
    between,
    excerpt,
    material,
    noise,
    now_and_then,
    pick,
    shaped,
    sometimes,
)

from mne_ocular._data.head import EARS, brain_fields

# How often each is drawn. The last three are simulated, and the others are real.
STATES = dict(healthy=60, pathological=8, wards=6, infants=5, slowing=4, discharges=7, sleep=10)


def background(rng, n):
    """Return brain activity with nothing unusual in it, of unit size."""
    kind = pick(rng, ["clean", "awake", "study", "simulated"], [55, 22, 10, 13])
    if kind == "simulated":
        slope, peak = rng.uniform(0.4, 1.2), rng.uniform(6, 12)
        x = shaped(NEAR @ rng.normal(size=(19, n)), lambda f: (rng.uniform(0.3, 2) + f) ** -slope)
        rhythm = shaped(rng.normal(size=(3, n)), lambda f: np.exp(-((f - peak) ** 2)))
        x = x / x.std() + NEAR @ rng.normal(size=(19, 3)) @ rhythm / rhythm.std() * rng.uniform(
            0, 0.7
        )
        x *= np.exp(0.25 * noise(rng, n, 0, 0.3))
    else:
        x = excerpt(rng, pick(rng, material()[kind])[:19], n)
        x = x[REVERSE] if rng.random() < 0.08 else x
    tilt = rng.normal(0, 0.15)
    x = shaped(disguised(rng, x, 0.05), lambda f: (f + 0.7) ** tilt)
    return x / x.std()


def disguised(rng, x, mixing):
    """Make another recording of a real one: mirrored, upside down, backwards, mixed a little."""
    x = x[MIRROR] if rng.random() < 0.5 else x
    x = x[:, :: pick(rng, [1, 1, -1])] * pick(rng, [1, 1, -1])
    return (np.eye(19) + rng.uniform(0, mixing) * NEAR @ rng.normal(size=(19, 19))) @ x


def brain_field(rng, frontal):
    fields = brain_fields(np.vstack([POSITIONS, EARS]), 2, rng)
    field = fields[0 if rng.random() < frontal else 1]
    field = field[:19] - field[19:].mean()
    return field / field[np.abs(field).argmax()] + 0.05 * NEAR @ rng.normal(size=19)


def spread(rng, wave, field):
    """Lay a wave over the scalp. It travels a little, as the brain's waves do."""
    late = np.gradient(wave) + noise(rng, len(wave), 0.5, 6) * np.abs(np.gradient(wave))
    late *= rng.uniform(0.05, 0.35) * wave.std() / (late.std() + 1e-12)
    return np.outer(field, wave) + np.outer(field * (NEAR @ rng.normal(size=19)), late)


def sleep(rng, n):
    """Return K-complexes and slow waves, in units of the background."""
    times, x = np.arange(n) / RATE, np.zeros((19, n))
    # Against the ears they are largest over the forehead, and 0.6 to 0.95 of that at C3.
    level = np.interp(
        POSITIONS[:, 1],
        [-0.8, 0.15, 0.7, 0.95],
        rng.uniform([0.1, 0.6, 1, 0.7], [0.45, 0.95, 1, 1.15]),
    )
    field = level * (1 - rng.uniform(0.1, 0.6) * POSITIONS[:, 0] ** 4)
    for _ in range(sometimes(rng, 0.75, 2)):
        at = rng.uniform(0, times[-1], rng.integers(1, 7))
        width, size = rng.uniform(0.07, 0.2, len(at)), rng.uniform(0.5, 1.2, len(at))
        wave = rng.uniform(0.2, 0.9) * bells(
            times, at + rng.uniform(2.5, 4.5) * width, rng.uniform(1.2, 2) * width
        )
        wave += rng.uniform(0, 0.4) * bells(times, at - 2.5 * width, width) - bells(
            times, at, width
        )
        x += spread(
            rng, size @ wave * between(rng, 4, 16), field + 0.07 * NEAR @ rng.normal(size=19)
        )
    if rng.random() < 0.25:
        wave = excerpt(rng, pick(rng, material()["sleep"]), n)[0]
        wave *= between(rng, 1, 5) / wave.std()
        x += spread(rng, wave, field + 0.1 * NEAR @ rng.normal(size=19))
    if not x.any() or rng.random() < 0.5:
        size = between(rng, 1, 4) * now_and_then(
            rng, n, between(rng, 1.5, 15), rng.uniform(0.15, 0.99)
        )
        for _ in range(3):
            wave = noise(rng, n, 0.6, rng.uniform(1, 2.5)) * size
            x += spread(rng, wave - 0.04 * wave**2, field + 0.15 * NEAR @ rng.normal(size=19))
    return x


def discharges(rng, n):
    """Return periodic discharges, rhythmic delta or bursts, in units of the background."""
    times, kind = np.arange(n) / RATE, pick(rng, ["periodic", "rhythmic", "real"])
    if kind == "periodic":
        gaps = between(rng, 0.3, 3) * np.exp(rng.normal(0, rng.uniform(0.03, 0.4), 200))
        at = np.cumsum(gaps)[np.cumsum(gaps) < times[-1]]
        width, wave = between(rng, 0.015, 0.1), 0
        for lag, size, wider in zip(
            [-2.2, 0, rng.uniform(2.5, 6)],
            rng.uniform([-0.6, 1, -1], [0, 1, 0.7]),
            [0.7, 1, rng.uniform(1.3, 3)],
        ):
            wave += (
                size
                * rng.uniform(0.7, 1.3, len(at))
                @ bells(times, at + lag * width, wider * width)
            )
    elif kind == "rhythmic":
        phase = (
            2
            * np.pi
            * np.cumsum(between(rng, 0.8, 5) * np.exp(0.12 * noise(rng, n, 0, 0.5)))
            / RATE
        )
        wave = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 7))
        wave *= np.exp(0.3 * noise(rng, n, 0, 0.5))
    else:
        wave = excerpt(rng, pick(rng, material()["pathological"])[rng.integers(19), None], n, 1.7)[
            0
        ]
    wave = wave / np.quantile(np.abs(wave), 0.99) * between(rng, 3, 14) * pick(rng, [1, -1])
    if rng.random() < 0.6:
        wave *= now_and_then(rng, n, between(rng, 1.5, 12), rng.uniform(0.08, 0.8))
    field = brain_field(rng, 0.75)
    if rng.random() < 0.25:  # largest at the frontal pole
        field = rng.uniform(0.3, 0.7) * field + 0.6 * pick(rng, material()["patterns"][0])
    return spread(rng, wave, field)


def slowing(rng, n):
    """Return the irregular, waxing and waning slow waves of pathological EEG, of unit size."""
    x = np.zeros((19, n))
    for _ in range(rng.integers(3, 10)):
        wave = noise(rng, n, between(rng, 0.2, 2), between(rng, 0.8, 6))
        wave *= np.exp(rng.uniform(0.1, 0.7) * noise(rng, n, 0, between(rng, 0.05, 0.6)))
        wave += rng.normal(0, 0.15) * (wave**2 - np.mean(wave**2)) / wave.std()
        field = brain_field(rng, 0.5)
        if rng.random() < 0.3:  # more on one side
            field = field - rng.uniform(0.3, 1) * field[MIRROR] + 0.15 * NEAR @ rng.normal(size=19)
        x += spread(rng, wave, field) * between(rng, 0.3, 1)
    return x / x.std()


def brain(rng, n, kind):
    """Return the EEG (19, n) of one of the ``STATES``."""
    x = background(rng, n)
    if kind == "slowing" or kind == "discharges" and rng.random() < 0.4:
        x = x + slowing(rng, n) * between(rng, 1, 5)
        x = x / x.std()
    if kind == "pathological":
        real = disguised(rng, excerpt(rng, pick(rng, material()["pathological"]), n, 1.6), 0.12)
        real = real[REVERSE] if rng.random() < 0.1 else real
        episodes = now_and_then(rng, n, between(rng, 3, 20), rng.uniform(0.2, 0.8)) * between(
            rng, 2, 6
        )
        return real / real.std() * (episodes if rng.random() < 0.25 else 6) + x * rng.uniform(
            0.3, 1.5
        )
    if kind in ("wards", "infants"):
        real = disguised(rng, excerpt(rng, pick(rng, material()[kind]), n, 1.5), 0.1)
        return real / real.std() + x * between(rng, 0.05, 0.5)
    if kind == "sleep":
        return x + sleep(rng, n)
    return x + discharges(rng, n) if kind == "discharges" else x


def other_artifacts(rng, n):
    """Return muscle, movements, popping electrodes and sweat, which are not the eyes either."""
    x = np.zeros((19, n))
    if rng.random() < 0.25:
        size = between(rng, 0.2, 2.5) * now_and_then(
            rng, n, between(rng, 0.7, 10), rng.uniform(0.05, 0.99)
        )
        x += noise(rng, (19, n), 14, 40) * size * rng.random((19, 1)) ** 3
    if rng.random() < 0.1:
        size = between(rng, 3, 25) * now_and_then(
            rng, n, between(rng, 0.3, 3), rng.uniform(0.01, 0.1)
        )
        rank = pick(rng, [1, 3, 19])
        x += (
            pick(rng, [NEAR, np.eye(19)])
            @ rng.normal(size=(19, rank))
            @ noise(rng, (rank, n), 0, between(rng, 1, 8))
            * size
            / rank**0.5
        )
    if rng.random() < 0.08:
        pops = (rng.random(n) < 3 / n) * rng.normal(0, 12, n)
        x[pick(rng, [0, 1, 2, 6, rng.integers(19)])] += signal.lfilter(
            [1], [1, -np.exp(-1 / between(rng, 4, 100))], pops
        )
    if rng.random() < 0.08:
        x += sweat(rng, n)
    return x


def sweat(rng, n):
    """Return a few large, slow waves at the forehead, each electrode's a little its own."""
    times, count = np.arange(n) / RATE, rng.integers(1, 8)
    wetness = np.exp(between(rng, 1, 5) * (POSITIONS[:, 1] - 1) + rng.normal(0, 0.7, 19))
    onsets, rise = rng.uniform(0, times[-1], count), between(rng, 0.3, 1.5)
    since = (times - onsets[:, None] - rng.normal(0, 0.2 * rise, (19, count, 1))).clip(0) / rise
    waves = rng.normal(1, 0.5, (19, count, 1)) * since**2 * np.exp(-since)
    size = between(rng, 5, 120) * pick(rng, [1, -1])
    return size * wetness[:, None] / wetness.max() * waves.sum(axis=1)


def drift(rng, count, n):
    """Return the slow wander of electrodes, each by itself and some more than others."""
    wander = noise(rng, (count, n), 0, between(rng, 0.02, 0.2))
    return wander * between(rng, 0.2, 3) * np.exp(rng.normal(0, rng.uniform(0, 0.6), (count, 1)))
