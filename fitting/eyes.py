"""Random eye activity, from real donors and simulated, with its events labelled."""

import warnings

import headbands
import numpy as np
import study
from corpus import CHANNELS, SFREQ
from gaze import gaze, held, looks, reading, viewing
from lids import blink_train, closures, simulated_blinks
from scipy import ndimage, signal
from signals import (
    MIRROR,
    NEAR,
    RATE,
    between,
    excerpt,
    material,
    noise,
    now_and_then,
    pick,
    shaped,
    sometimes,
)

from mne_ocular._algorithms.dsp import robust_sd
from mne_ocular._eyes.events import steps_of

# How often each is drawn.
KINDS = dict(events=28, continuous=6, eog=19, study=13, headband=7, simulated=27)
LABELS = ("blink", "saccade")


def made_eyes(rng, n, kind):
    """Return a vertical and a horizontal source, and their ``LABELS``."""
    way = pick(rng, [None, looks, viewing, reading], [22, 50, 17, 11])
    sources, labels = np.zeros((2, n)), np.zeros((len(LABELS), n))
    if kind == "headband":
        blinks, labels[0] = headbands.blinks(rng, n)
        sources[0] = -(blinks[0] + blinks[3]) / (np.ptp(blinks[0] + blinks[3]) or 1)
    elif way is None or rng.random() < (0.75 if way is looks else 0.5):
        # People blink little while they read or look around.
        per_minute = between(rng, 1, 130 if way in (None, looks) else 15)
        sources[:1], labels[0] = blink_train(rng, n, simulated_blinks(rng), per_minute)
    if way is not None:
        places, labels[1] = gaze(rng, n, way)
        sources += between(rng, 0.08, 1.3) * places
    return sources, labels


def real_eyes(rng, n, kind, patterns):
    """Return real sources, and their own patterns if they have any."""
    if kind == "eog":
        pieces = [pick(rng, material()["eog"]) for _ in range(4)]
        tapered = [x * signal.windows.tukey(x.shape[1], SFREQ * 2 / x.shape[1]) for x in pieces]
        sources = excerpt(rng, np.hstack(tapered), n)
        sources[1] *= pick(rng, [-1, 1]) * between(rng, 0.4, 1.3)
    elif kind == "study":
        donor = pick(rng, study.donors())
        patterns, sources = donor.patterns.loc[CHANNELS].to_numpy(), excerpt(rng, donor.sources, n)
        sources[1] *= pick(rng, [-1, 1]) * between(rng, 0.8, 3)
    else:
        patterns, sources = pick(rng, material()["eyes"])
        sources = excerpt(rng, sources, n) * np.exp(rng.normal(0, 0.4, (len(sources), 1)))
        size = np.linalg.norm(patterns @ sources, axis=0)
        background = noise(rng, sources.shape, 1, 30) * robust_sd(sources)[:, None]
        sources += sometimes(rng, 0.3, background * rng.uniform(-1, 1))
        if kind == "events":
            busy = ndimage.maximum_filter1d(
                size > rng.uniform(3, 4.5) * np.median(size), round(rng.uniform(1.1, 1.7) * RATE)
            )
            sources *= ndimage.gaussian_filter1d(1.0 * busy, 0.15 * RATE)
    if rng.random() < 0.1:
        sources *= now_and_then(rng, n, between(rng, 2, 15), rng.uniform(0.05, 0.5))
    return patterns, sources


def eyes(rng, n, holds_gaze):
    """Return eye activity (19, n), and its ``LABELS``: 1 is yes, 0 no, -1 not known."""
    kind = pick(rng, list(KINDS), list(KINDS.values()))
    is_made = kind in ("simulated", "headband")
    patterns = np.transpose([pick(rng, p) for p in material()["patterns"]])
    if is_made:
        sources, labels = made_eyes(rng, n, kind)
    else:
        patterns, sources = real_eyes(rng, n, kind, patterns)
    # Caps sit higher or lower, and the lid and the eyeball differ in their fields.
    patterns = np.sign(patterns) * np.abs(patterns) ** min(1.15, rng.uniform(0.55, 1.5))
    patterns = patterns * (1 + 0.07 * NEAR @ rng.normal(size=patterns.shape))
    x = patterns @ sources
    if not is_made:
        labels = np.array([blinks_in(x[:2].mean(axis=0)), -np.ones(n)])
        if kind in ("eog", "study"):
            labels[1, saccades_in(sources[1]) & (labels[0] == 0)] = 1
        labels[1, labels[0] == 1] = 0
    fields = np.transpose([pick(rng, p) for p in material()["patterns"]])
    fields = fields if kind in ("events", "continuous") else patterns
    fields = fields / np.abs(fields).max(axis=0)
    if rng.random() < 0.08:
        closed = closures(rng, n)
        is_open = 1 - ndimage.gaussian_filter1d(ndimage.maximum_filter1d(closed.clip(0, 1), 40), 5)
        size = (np.quantile(np.abs(x[:2]), 0.998) or 1) * between(rng, 0.7, 1.6)
        x = x * is_open.clip(0) + size * np.outer(fields[:, 0], closed)
        labels = np.where(is_open > 0.5, labels, 0)
    if holds_gaze or not is_made and rng.random() < 0.12:
        places, steps = gaze(rng, n, held if holds_gaze else pick(rng, [looks, viewing, reading]))
        moves = fields @ places
        x = x + moves * (x.std() or 1) / (moves.std() or 1) * between(rng, 0.2, 2.5)
        labels[1, steps] = 1
    labels[1, (labels[1] == 1) & (labels[0] != 0)] = -1
    # The field of a blink changes as it goes, and from one blink to the next.
    unit = patterns[:, 0] / np.abs(patterns[:, 0]).max()
    broader = np.sign(unit) * np.abs(unit) ** 0.5 - unit * rng.uniform(0.7, 1.3)
    corner, size = between(rng, 0.4, 3), x[:2].std()
    waves = [shaped(sources[0], lambda f: corner / (1j * f + corner)), np.gradient(sources[0])]
    waves.append(sources[0] * noise(rng, n, 0, 0.3))
    for wave, chance, most in zip(waves, [0.4, 0.15, 0.12], [0.45, 0.15, 0.15]):
        if rng.random() < (2 * chance if is_made or kind == "eog" else chance):
            field = broader * rng.normal(0.7, 1) + np.abs(unit) ** 0.5 * (
                NEAR @ rng.normal(0, 0.1, 19)
            )
            field *= between(rng, 0.2, 1) * most / np.abs(field).max()
            x += np.outer(field, wave) * size / (wave.std() + 1e-12)
    if rng.random() < 0.2:  # the recording starts or ends in an event
        shift = rng.integers(-20, 20) - np.abs(x[0] * rng.uniform(0.5, 1, n)).argmax()
        x, labels = np.roll(x, shift, axis=1), np.roll(labels, shift, axis=1)
    return (x[MIRROR] if rng.random() < 0.5 else x), labels


def blinks_in(trace):
    """Label a real frontal trace of the eyes: 1 in a blink, -1 in a doubtful pulse, else 0."""
    smooth, labels = ndimage.gaussian_filter1d(trace, 1), np.zeros(len(trace))
    pulses = smooth - ndimage.median_filter(smooth, RATE)
    smooth, pulses = np.sign(np.sum(pulses**3)) * np.array([smooth, pulses])
    with warnings.catch_warnings(action="ignore"):  # of flat peaks
        peaks, found = signal.find_peaks(
            smooth,
            prominence=0.05 * np.ptp(smooth) + 1e-9,
            wlen=round(1.3 * RATE),
            width=(0.06 * RATE, 0.5 * RATE),
        )
    sizes, noise_level = found["prominences"], 5 * robust_sd(pulses)
    for peak, size, rise, fall in zip(peaks, sizes, found["left_ips"], found["right_ips"]):
        flanks = np.diff(smooth[int(rise) : int(fall) + 2])
        alike = min(flanks.max(), -flanks.min()) > 0.25 * np.abs(flanks).max()
        # A high-pass makes pulses of steps, and rings after a blink.
        near = slice(max(0, peak - RATE // 2), peak + RATE // 2)
        share = size / max(np.quantile(sizes, 0.8), np.ptp(smooth[near]))
        rings = -pulses[near].min() > 0.8 * pulses[peak]
        clear = share > 0.35 and fall - rise < 0.45 * RATE and size > noise_level and not rings
        if share > 0.25 and alike:
            labels[max(0, round(2 * rise - peak)) : round(2 * fall - peak) + 1] = 1 if clear else -1
    return labels


def saccades_in(trace):
    """Mark the clear steps of a real horizontal trace. Smaller ones stay unknown."""
    is_step = np.zeros(len(trace), bool)
    for at, _ in steps_of(trace, 0.15 * np.ptp(trace) + 1e-9):
        is_step[max(0, at - 2) : at + 3] = True
    return is_step


def rarely(rng, artifact, labels):
    """Keep the eyes around one to three of their larger events."""
    size, kept = np.abs(artifact[:2]).sum(axis=0), np.zeros(artifact.shape[1])
    kept[
        rng.choice(len(size), rng.integers(1, 4), p=(size + 1e-9) ** 4 / np.sum((size + 1e-9) ** 4))
    ] = 1
    return faded(artifact, labels, ndimage.maximum_filter1d(kept, 2 * RATE))


def in_one_part(rng, artifact, labels):
    """Keep the eyes in the first or the last part, as when a person falls asleep."""
    kept = np.arange(artifact.shape[1]) < rng.uniform(0.25, 0.55) * artifact.shape[1]
    return faded(artifact, labels, kept[:: pick(rng, [1, -1])])


def faded(artifact, labels, kept):
    """Fade the eyes and their labels out where they are not kept."""
    kept = ndimage.gaussian_filter1d(1.0 * kept, 0.15 * RATE)
    return artifact * kept, np.where(kept > 0.5, labels, -1.0 * (kept > 0.1))
