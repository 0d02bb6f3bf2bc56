"""Random recordings with known eye activity, at the default method's working rate."""

from dataclasses import dataclass

import numpy as np
from brains import STATES, brain, brain_field, drift, other_artifacts, spread
from eyes import eyes, in_one_part, rarely
from field import POSITIONS
from montages import SLEEP_CAPS, dense_cap, headband, montage, with_eog
from scipy import ndimage
from signals import RATE, bells, between, noise, pick, shaped, sometimes

from mne_ocular._data.chunks import read_once, trend_of

HIGH_PASSES = {0: 1.5, 0.1: 2, 0.5: 5.5, 1: 1.3}  # in Hz, and how often each is drawn


@dataclass(frozen=True)
class Mixture:
    """The two parts (channels, times) of a recording, and what else is known of it.

    ``labels`` marks blinks and saccades: 1 is yes, 0 is no and -1 is not known.
    """

    names: tuple
    brain: np.ndarray
    eyes: np.ndarray
    labels: np.ndarray
    state: str


def random_filter(rng, edge):
    """Return a function that filters as a user or an amplifier might, from ``edge`` Hz up."""
    mirror, top = pick(rng, ["even", "odd"]), pick(rng, [99, 14], [12, 1])
    is_causal = rng.random() < 0.2
    if edge > 0.1 and rng.random() < 0.08:
        edge, is_causal = between(rng, 0.7, 2.5), True

    def gain(f):
        if not edge:
            return 1 / (1 + (f / top) ** 6)
        if is_causal:
            return 1j * f / (1j * f + 0.7 * edge) / (1 + (f / top) ** 6)
        return np.sin(np.pi / 2 * np.minimum(f / edge, 1)) ** 2 / (1 + (f / top) ** 6)

    return lambda x: shaped(x, gain, mirror)


def noisy(rng, x):
    """Return the EEG as dry electrodes and a cheap amplifier would give it."""
    corner = between(rng, 0.3, 6)
    x = shaped(x, lambda f: 1j * f / (1j * f + corner))
    x += rng.normal(size=x.shape) * x.std() * between(rng, 0.1, 1.5)
    return x / x.std()


def task(rng, blinks):
    """Return the brain's response (19, times) to stimuli that blinks follow."""
    n = len(blinks)
    stimuli = np.flatnonzero(np.diff(1.0 * (blinks == 1), prepend=0) > 0)
    if rng.random() < 0.3:  # or that they do not
        stimuli = np.cumsum(between(rng, 0.8, 3) * RATE * rng.uniform(0.8, 1.2, 100))
    stimuli = stimuli + rng.normal(0, 0.05 * RATE, len(stimuli)) + rng.uniform(-0.3, 0.2) * RATE
    stimuli = stimuli[(stimuli >= 0) & (stimuli < n)]
    wave = bells(np.arange(n), stimuli, between(rng, 2, 10)).sum(axis=0)
    wave = pick(rng, [wave, np.gradient(np.gradient(wave))]) * pick(rng, [1, -1])
    wave *= sometimes(rng, 0.85, between(rng, 0.7, 5) / (np.abs(wave).max() or 1))
    return spread(rng, wave, brain_field(rng, 0.7))


def recorded(rng, state, truth, artifact):
    """Return the names of a montage's channels, and the brain's and the eyes' part in them."""
    if rng.random() < 0.12:
        names, parts = dense_cap(rng, truth, artifact)
    else:
        is_headband = state == "healthy" and rng.random() < 0.05
        names, matrix = headband(rng) if is_headband else montage(rng, state)
        parts = [matrix @ truth, matrix @ artifact]
    if len(names) >= 8 and "-" not in names[0] and rng.random() < 0.07:  # no reference yet
        parts[0] += between(rng, 1, 8) * noise(rng, truth.shape[1], 0.1, 8)
    is_sleep_cap = " ".join(names) in SLEEP_CAPS
    if rng.random() < (0.55 if is_sleep_cap else 0.3) or names == ["C4"]:
        more, *eog = with_eog(rng, truth, artifact, is_sleep_cap)
        if state == "healthy" and rng.random() < 0.1:  # as when events are sought in the EOG alone
            return more, eog
        return names + more, [np.vstack(pair) for pair in zip(parts, eog)]
    return names, parts


def without_trend(x):
    """Take off the trend, as the package does."""
    n = x.shape[1]
    chunks = read_once(lambda _, start, stop: x[:, start:stop], [(0, 0, n)], RATE, n)[1]
    return x - chunks.between_centres(trend_of(chunks.means))[:, :n]


def centred(parts):
    """Return parts that add up to their sum without its trend, which is not quite linear."""
    others = [without_trend(x) for x in parts[1:]]
    return [without_trend(sum(parts)) - sum(others), *others]


def mixture(rng):
    """Draw one recording."""
    n = RATE * pick(rng, [16, 60], [1, 9])
    state = pick(rng, list(STATES), list(STATES.values()))
    edge = pick(rng, list(HIGH_PASSES), list(HIGH_PASSES.values()))
    truth = brain(rng, n, state)
    artifact, labels = eyes(rng, n, holds_gaze=rng.random() < (0.35 if edge < 0.5 else 0.05))
    if state == "healthy" and rng.random() < 0.12:
        truth = noisy(rng, truth)
    if rng.random() < 0.1:
        artifact, labels = rarely(rng, artifact, labels)
    filtered = random_filter(rng, edge)
    scale = filtered(truth).std() if state == "pathological" else 1
    truth, artifact = filtered(truth / scale + other_artifacts(rng, n)), filtered(artifact)
    # Rare events are no larger than frequent ones.
    size = max(artifact.std(axis=1).mean() * 1.3, np.abs(artifact).max() / 50) + 1e-12
    has_eyes = rng.random() < (0.92 if state == "healthy" else 0.72)
    artifact *= between(rng, 0.22, 3) / size * has_eyes
    if rng.random() < (0.05 if state == "healthy" else 0.5):
        artifact, labels = in_one_part(rng, artifact, labels)
    if rng.random() < 0.1:  # the brows take part in the blinks
        near_brows = np.exp(3 * POSITIONS[:, 1:2] - 3) * between(rng, 0.5, 4)
        blinking = ndimage.gaussian_filter1d(1.0 * (labels[0] != 0), 4)
        truth += noise(rng, (19, n), 14, 40) * near_brows * blinking
    if rng.random() < 0.2:
        truth = truth + task(rng, labels[0])
    names, parts = recorded(rng, state, truth, artifact)
    if edge < 0.5 and rng.random() < 0.7:
        parts[0] += filtered(drift(rng, len(names), n))
    if rng.random() < 0.05:  # the amplifier's gain changes
        parts = np.multiply(parts, between(rng, 0.1, 10) ** (np.arange(n) > rng.uniform(0, n)))
    return Mixture(tuple(names), *centred(parts), labels * artifact.any(), state)
