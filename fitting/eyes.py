"""Random eye activity, from real donors and simulated, with its blinks and saccades labelled."""

import warnings

import numpy as np
import study
from corpus import CHANNELS, SFREQ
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
from mne_ocular._algorithms.resampling import resampled
from mne_ocular._eyes.events import steps_of

KINDS = dict(events=33, continuous=9, eog=23, study=11, simulated=24)  # and how often each is drawn


def simulated_eyes(rng, n):
    """Return a vertical and a horizontal source, and where the blinks and saccades are."""
    times, labels = np.arange(4 * n) / (4 * RATE), np.zeros((2, n))
    rates = between(rng, [1, 2], [130, 60]) * pick(rng, [[1, 0], [1, 1], [1, 1], [0, 1]]) / 60
    if rng.random() < 0.2:  # free viewing or reading, in which people blink little
        rates = np.array([sometimes(rng, 0.6, between(rng, 2, 15)), rng.uniform(100, 260)]) / 60
    sources, gaze, at = np.zeros((2, 4 * n)), np.zeros(2), rng.uniform(0, 1)
    usual, skew, jumps = between(rng, 0.16, 0.75), rng.uniform(0.55, 0.9), between(rng, 0.2, 1.3)
    rest = pick(rng, [0.15, 0], [3, 1])
    tail = sometimes(rng, 0.5, rng.uniform(0, 0.8))  # the lid opens slowly
    flatness = pick(rng, [2, rng.uniform(0.8, 2)], [2, 1])  # the lid rests when it is down
    closures = sometimes(rng, 0.2, rng.uniform(0, 0.4))
    while at < times[-1] - 0.2:
        if rng.random() < rates[0] / rates.sum():
            duration = usual * np.exp(rng.normal(0, 0.15))
            phase = np.clip((times - at) / duration, 0, 1)
            blink = np.abs(np.sin(np.pi * phase**skew)) ** flatness
            if rng.random() < closures:
                shut = between(rng, 0.7, 4)
                opening = np.clip((times - at - shut) / rng.uniform(0.1, 0.5), 0, 1)
                blink = np.where(phase**skew < 0.5, blink, np.cos(np.pi / 2 * opening) ** 2)
                duration += shut
            else:
                labels[0, np.sin(np.pi * phase[::4] ** skew) > 0.25] = 1
            blink += tail * np.clip(2 * phase, 0, 1) ** 2 * np.exp(-np.abs(times - at) / duration)
            sources[0] += blink * np.exp(rng.normal(0, 0.2))
        else:
            duration = rng.uniform(0.035, 0.09)
            jump = jumps * rng.normal(0, [0.35, 0.55]) - rng.uniform(0.3, 1) * gaze
            gaze += jump
            sources += np.outer(
                jump, np.sin(np.pi / 2 * np.clip((times - at) / duration, 0, 1)) ** 2
            )
            labels[1, round(at * RATE) : round((at + duration) * RATE) + 1] = 1
        at += duration + rest + rng.exponential(max(0.1, 1 / rates.sum() - 0.5))
    return resampled(sources, 64, 16, 0, sources.shape[1] // 4), labels


def held_gaze(rng, n):
    """Return a vertical and a horizontal gaze that rests for seconds, and where it steps."""
    rests = between(rng, 1, 5) * between(rng, 0.4, 2.5, 200) * RATE
    spot = np.searchsorted(np.cumsum(rests), np.arange(n))
    gaze = rng.normal(size=(2, 201)) * [[between(rng, 0.15, 1)], [1]]
    if rng.random() < 0.4:  # back to the fixation cross after every look
        gaze[:, ::2] = 0
    steps = ndimage.maximum_filter1d(np.diff(spot, append=spot[-1]) > 0, 4)
    return ndimage.gaussian_filter1d(gaze[:, spot], rng.uniform(0.6, 1.3)), steps


def eyes(rng, n, holds_gaze):
    """Return eye activity (19, n), and blinks and saccades: 1 is yes, 0 no, -1 not known."""
    kind = pick(rng, list(KINDS), list(KINDS.values()))
    patterns = np.transpose([pick(rng, p) for p in material()["patterns"]])
    if kind == "simulated":
        sources, labels = simulated_eyes(rng, n)
    elif kind == "eog":
        taper = lambda x: x * signal.windows.tukey(x.shape[1], SFREQ * 2 / x.shape[1])  # noqa: E731
        sources = excerpt(
            rng, np.hstack([taper(pick(rng, material()["eog"])) for _ in range(4)]), n
        )
        sources *= [[1], [pick(rng, [-1, 1]) * between(rng, 0.4, 1.3)]]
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
    if rng.random() < 0.1 and kind != "simulated":
        sources *= now_and_then(rng, n, between(rng, 2, 15), rng.uniform(0.05, 0.5))
    # Caps sit higher or lower, and the lid and the eyeball differ in their fields.
    patterns = np.sign(patterns) * np.abs(patterns) ** min(1.15, rng.uniform(0.55, 1.5))
    patterns = patterns * (1 + 0.07 * NEAR @ rng.normal(size=patterns.shape))
    x = patterns @ sources
    if kind != "simulated":
        labels = np.array([blinks_in(x[:2].mean(axis=0)), -np.ones(n)])
        if kind in ("eog", "study"):
            labels[1, saccades_in(sources[1]) & (labels[0] == 0)] = 1
        labels[1, labels[0] == 1] = 0
    if holds_gaze:
        gaze, steps = held_gaze(rng, n)
        fields = np.transpose([pick(rng, p) for p in material()["patterns"]])
        fields = fields if kind in ("events", "continuous") else patterns
        gaze = fields / np.abs(fields).max(axis=0) @ gaze
        x = x + gaze * (x.std() or 1) / gaze.std() * between(rng, 0.3, 2.5)
        labels[1, steps & (labels[0] == 0)] = 1
    # The field of a blink changes as it goes, and from one blink to the next.
    unit = patterns[:, 0] / np.abs(patterns[:, 0]).max()
    broader = np.sign(unit) * np.abs(unit) ** 0.5 - unit * rng.uniform(0.7, 1.3)
    corner, size = between(rng, 0.4, 3), x[:2].std()
    waves = [shaped(sources[0], lambda f: corner / (1j * f + corner)), np.gradient(sources[0])]
    waves.append(sources[0] * noise(rng, n, 0, 0.3))
    for wave, chance, most in zip(waves, [0.4, 0.15, 0.12], [0.45, 0.15, 0.15]):
        if rng.random() < (2 * chance if kind in ("eog", "simulated") else chance):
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
    for at, _ in steps_of(trace, 0.25 * np.ptp(trace) + 1e-9):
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
