"""Random recordings with known eye activity, at the default method's working rate."""

from dataclasses import dataclass

import headbands
import numpy as np
from brains import STATES, brain, brain_field, drift, other_artifacts, spread
from eyes import LABELS, eyes, in_one_part, rarely
from field import POSITIONS
from gaze import gaze, looks, reading, viewing
from montages import SLEEP_CAPS, dense_cap, headband, montage, poor_eog, with_eog, with_face
from scipy import ndimage
from signals import RATE, bells, between, excerpt, material, noise, pick, shaped, sometimes

from mne_ocular._data.chunks import read_once, trend_of

HIGH_PASSES = {0: 1.5, 0.1: 2, 0.5: 5.5, 1: 1.3}  # in Hz, and how often each is drawn


@dataclass(frozen=True)
class Mixture:
    """The two parts (channels, times) of a recording, and what else is known of it.

    ``labels`` has a row for each of ``LABELS``: 1 is yes, 0 is no and -1 is not known.
    """

    names: tuple
    brain: np.ndarray
    eyes: np.ndarray
    labels: np.ndarray
    state: str


def random_filter(rng, edge):
    """Return a function that filters as a user or an amplifier might, from ``edge`` Hz up."""
    mirror, top = pick(rng, ["even", "odd"]), pick(rng, [99, 14], [12, 1])
    is_causal = rng.random() < 0.25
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


def recorded(rng, state, truth, artifact, real):
    """Return the names of a montage's channels, and the brain's and the eyes' part in them."""
    if real is not None or rng.random() < 0.08:
        names, parts = dense_cap(rng, truth, artifact, real)
    else:
        is_headband = state == "healthy" and rng.random() < 0.04
        names, matrix = (headbands.NAMES, headband(rng)) if is_headband else montage(rng, state)
        parts = [matrix @ x for x in with_face(rng, truth, artifact)]
    if len(names) >= 8 and "-" not in names[0] and rng.random() < 0.07:  # no reference yet
        parts[0] += between(rng, 1, 8) * noise(rng, truth.shape[1], 0.1, 8)
    if len(names) > 2 and rng.random() < 0.05:
        parts[0][rng.integers(len(names))] += headbands.bad_contact(rng, truth.shape[1])
    is_sleep_cap = " ".join(names) in SLEEP_CAPS and state != "healthy"
    if rng.random() < (0.5 if is_sleep_cap else 0.3) or names == ["C4"]:
        more, *eog = with_eog(rng, truth, artifact, is_sleep_cap)
        if state == "healthy" and rng.random() < 0.08:  # as when events are sought in the EOG alone
            return more, eog
        eog = poor_eog(rng, *eog) if rng.random() < 0.4 else eog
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


def of_a_cap(rng, n, state, edge, filtered):
    """Return the names, the two parts and the labels of a recording with a cap."""
    real = None
    if state == "healthy" and rng.random() < 0.11:
        real = excerpt(rng, pick(rng, material()["study"]), n) * pick(rng, [1, -1])
        real /= real[:19].std()
    truth = brain(rng, n, state) if real is None else real[:19]
    artifact, labels = eyes(rng, n, holds_gaze=rng.random() < (0.35 if edge < 0.5 else 0.05))
    if state == "healthy" and real is None and rng.random() < 0.1:
        truth = noisy(rng, truth)
    if rng.random() < 0.1:
        artifact, labels = rarely(rng, artifact, labels)
    scale = filtered(truth).std() if state == "pathological" else 1
    truth, artifact = filtered(truth / scale + other_artifacts(rng, n)), filtered(artifact)
    # Rare events are no larger than frequent ones.
    size = max(artifact.std(axis=1).mean() * 1.3, np.abs(artifact).max() / 50) + 1e-12
    has_eyes = rng.random() < (0.9 if state == "healthy" else 0.7)
    artifact *= between(rng, 0.22, pick(rng, [3, 7], [4, 1])) / size * has_eyes
    if rng.random() < (0.05 if state == "healthy" else 0.5):
        artifact, labels = in_one_part(rng, artifact, labels)
    if rng.random() < 0.1:  # the brows take part in the blinks
        near_brows = np.exp(3 * POSITIONS[:, 1:2] - 3) * between(rng, 0.5, 4)
        blinking = ndimage.gaussian_filter1d(1.0 * (labels[0] != 0), 4)
        truth += noise(rng, (19, n), 14, 40) * near_brows * blinking
    if rng.random() < 0.2:
        truth = truth + task(rng, labels[0])
    names, parts = recorded(rng, state, truth, artifact, real if real is None else filtered(real))
    return names, parts, labels * artifact.any()


def of_a_headband(rng, n, filtered):
    """Return the same of one person's calm EEG and another's blinks, both on a real headband."""
    truth, labels = headbands.calm(rng, n), np.zeros((len(LABELS), n))
    artifact, labels[0] = headbands.blinks(rng, n)
    artifact[1:3] += rng.normal(0, 0.1, (2, 1)) * artifact[0]
    size = truth.std()
    truth, artifact = truth / size, artifact * between(rng, 0.3, 1.6) / size
    if rng.random() < 0.5:
        places, labels[1] = gaze(rng, n, pick(rng, [looks, viewing, reading], [6, 2, 1]))
        corner = between(rng, 0.4, 1.2)  # of the amplifier
        places = shaped(places, lambda f: 1j * f / (1j * f + corner)) * between(rng, 2, 20)
        fields = rng.normal([[-1, -0.4], [0.2, -0.7], [0.2, 0.7], [-1, 0.4]], 0.15)
        artifact += fields @ places
        labels[1, (labels[1] == 1) & (labels[0] == 1)] = -1
    for _ in range(pick(rng, [0, 1, 2], [5, 3, 1])):
        truth[rng.integers(4)] += headbands.bad_contact(rng, n)
    truth += sum(other_artifacts(rng, n) for _ in range(2))[[7, 0, 1, 11]]  # they are frequent
    has_eyes = rng.random() < 0.9
    # The package leaves out a channel that is bad throughout.
    rows = np.sort(rng.permutation(4)[: pick(rng, [4, 3], [6, 1])])
    names, matrix = [headbands.NAMES[row] for row in rows], np.eye(4)[rows]
    if rng.random() < 0.17:  # the ears stand for the midline, which is as far from the reference
        names, matrix = ["Fz", "Cz", "Pz"], np.array([[0.5, 0, 0, 0.5], [1, 0, 0, 0], [0, 0, 0, 1]])
        matrix[0] = matrix[0] * rng.uniform(0.6, 1.05) + rng.normal(0, 0.1, 4)
    truth = matrix @ truth
    if "Fz" in names:
        truth[0] += between(rng, 0.2, 1) * np.diff(headbands.calm(rng, n)[[0, 3]], axis=0)[0] / size
    return names, [filtered(truth), filtered(matrix @ artifact * has_eyes)], labels * has_eyes


def mixture(rng):
    """Draw one recording."""
    n = RATE * pick(rng, [16, 60], [1, 9])
    state = pick(rng, list(STATES), list(STATES.values()))
    edge = pick(rng, list(HIGH_PASSES), list(HIGH_PASSES.values()))
    filtered = random_filter(rng, edge)
    if state == "healthy" and rng.random() < 0.13:
        names, parts, labels = of_a_headband(rng, n, filtered)
    else:
        names, parts, labels = of_a_cap(rng, n, state, edge, filtered)
    if edge < 0.5 and rng.random() < 0.7:
        parts[0] += filtered(drift(rng, len(names), n))
    if rng.random() < 0.05:  # the amplifier's gain changes
        parts = np.multiply(parts, between(rng, 0.1, 10) ** (np.arange(n) > rng.uniform(0, n)))
    return Mixture(tuple(names), *centred(parts), labels, state)
