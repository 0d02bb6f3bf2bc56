"""Real recordings of four dry electrodes, taken apart into blinks, calm EEG and bad contacts.

A plain rule tells the three apart, so they are model-labelled.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from corpus import SFREQ, read_headbands
from lids import blink_train
from scipy import ndimage, signal
from signals import RATE, between, excerpt, now_and_then, pick, slow_part_off, spliced

from mne_ocular._algorithms.dsp import robust_sd

NAMES = ["TP9", "AF7", "AF8", "TP10"]
BEFORE, AFTER = round(0.3 * SFREQ), round(1.1 * SFREQ)  # a blink's top, with its long rebound
LEAST_BLINKS, LEAST_SECONDS = 8, 15  # of one person, and of their calm EEG


@dataclass(frozen=True)
class Material:
    """Each person's ``blinks`` (count, 4, times) and ``calm`` EEG, and single bad ``contacts``."""

    blinks: list
    calm: list
    contacts: list


def in_band(x):
    return signal.sosfiltfilt(signal.butter(2, [1, 10], "band", fs=SFREQ, output="sos"), x)


def blinks_of(x):
    """Return the blinks that stand alone, without the EEG that is unlike all of them."""
    # Against the forehead a blink points down at both ears, and a loose electrode shows at one.
    trace = -in_band(x[[0, 3]]).max(axis=0)
    tops, _ = signal.find_peaks(trace[: -AFTER - 1], max(40, 5 * robust_sd(trace)), distance=40)
    blinks = np.array([x[:, at - BEFORE : at + AFTER] for at in tops if at >= BEFORE])
    if len(blinks) < LEAST_BLINKS:
        return blinks
    blinks = blinks - np.median(blinks[..., np.r_[:12, -12:0]], axis=-1, keepdims=True)
    rows = (blinks * signal.windows.tukey(BEFORE + AFTER, 0.25)).reshape(len(blinks), -1)
    rows = rows[np.corrcoef(np.median(rows, axis=0), rows)[0, 1:] > 0.85]
    axes = np.linalg.svd(rows, full_matrices=False)[2][:3]
    blinks = (rows @ axes.T @ axes).reshape(-1, *blinks.shape[1:])
    # Away from the top a blink is slow, and what is fast there is EEG.
    is_far = np.clip(np.abs(np.arange(BEFORE + AFTER) - BEFORE) / 12 - 1, 0, 1)
    fine, coarse = (ndimage.gaussian_filter1d(blinks, width) for width in (0.8, 4))
    return fine + is_far * (coarse - fine)


def calm_of(x):
    """Return the EEG far from any deflection that the two ears share or the two brows oppose."""
    x = slow_part_off(x)
    left_ear, left, right, right_ear = in_band(x)
    traces = np.array([np.minimum(np.abs(left_ear), np.abs(right_ear)), left - right])
    usual = [1.2 * robust_sd(np.array([left_ear, right_ear])).min(), 1.5 * robust_sd(traces[1])]
    is_large = (3.2 * np.array(usual) < np.abs(traces).T).any(axis=1)
    return spliced(x, ~ndimage.maximum_filter1d(is_large, round(1.4 * SFREQ), origin=30))


def contacts_of(x):
    """Return the stretches in which one channel is far larger than all others, at unit size."""
    x = slow_part_off(x, 0.1)
    sizes = np.sqrt(ndimage.uniform_filter1d(x**2, 2 * SFREQ).clip(0))
    is_bad = sizes > 2.5 * np.sort(sizes, axis=0)[-2]
    found = [spliced(row[None], marks) for row, marks in zip(x, is_bad)]
    return [row / row.std() for row in found if row.size > 2 * SFREQ]


def at_corpus_rate(x, sfreq):
    """Resample a recording, and take off the mains, which dry electrodes pick up."""
    x = signal.sosfiltfilt(signal.butter(6, 35, fs=sfreq, output="sos"), x)
    return signal.resample_poly(x, SFREQ, sfreq, axis=-1, padtype="mean")


@cache
def material():
    recordings = [at_corpus_rate(*each) for each in read_headbands()]
    return Material(
        [blinks for x in recordings if len(blinks := blinks_of(x)) >= LEAST_BLINKS],
        [calm for x in recordings if (calm := calm_of(x)).shape[1] > LEAST_SECONDS * SFREQ],
        [contact for x in recordings for contact in contacts_of(x)],
    )


def blinks(rng, n):
    """Return one person's blinks (4, n) in µV, a little faster or slower, and where they are."""
    shapes = pick(rng, material().blinks)
    shapes = signal.resample(shapes, round(shapes.shape[-1] * between(rng, 0.8, 1.4)), axis=-1)
    x, labels = blink_train(rng, n, -shapes, between(rng, 2, 90))
    return -x[:: pick(rng, [1, -1])], labels


def calm(rng, n):
    """Return one person's calm EEG (4, n) in µV."""
    x = excerpt(rng, pick(rng, material().calm), n)[:: pick(rng, [1, -1])] * pick(rng, [1, -1])
    return (np.diag(between(rng, 0.7, 1.4, 4)) + rng.normal(0, 0.1, (4, 4))) @ x


def bad_contact(rng, n):
    """Return what a bad contact adds to one channel for a while, in units of the EEG."""
    x = excerpt(rng, pick(rng, material().contacts), n, 2)[0] * pick(rng, [1, -1])
    lasts = now_and_then(rng, n, between(rng, 1, n / RATE / 2), rng.uniform(0.03, 0.9))
    return x * lasts * between(rng, 1, 20)
