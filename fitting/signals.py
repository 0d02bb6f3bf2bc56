"""Real and random signals to make mixtures of, on the 19 channels of the 10-20 system."""

from functools import cache

import numpy as np
import study
from corpus import CHANNELS, MORE_OF_64, SFREQ, donor_patterns, read
from field import POSITIONS
from scipy import fft, ndimage, signal

from mne_ocular._algorithms.dsp import stretches
from mne_ocular._algorithms.resampling import resampled

RATE = SFREQ // 2
MIRROR = [1, 0, 6, 5, 4, 3, 2, 11, 10, 9, 8, 7, 16, 15, 14, 13, 12, 18, 17]
REVERSE = [17, 18, 12, 13, 14, 15, 16, 7, 8, 9, 10, 11, 2, 3, 4, 5, 6, 0, 1]
NEAR = np.linalg.cholesky(np.exp(3 * (POSITIONS @ POSITIONS.T - 1)) + 0.03 * np.eye(19))


def between(rng, low, high, size=None):
    """Draw evenly on a log scale."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def pick(rng, items, p=None):
    return items[rng.choice(len(items), p=p and np.divide(p, sum(p)))]


def slow_part_off(x, freq=0.3):
    return signal.sosfiltfilt(signal.butter(2, freq, "high", fs=SFREQ, output="sos"), x)


def spliced(x, keep):
    """Join the stretches that are marked, with cross-fades."""
    out, fade = x[:, :0], np.sin(np.linspace(0, np.pi / 2, 48))
    for start, stop in stretches(keep):
        if stop - start > 1.5 * SFREQ:
            part = x[:, start:stop].copy()
            if out.size:
                part[:, :48] = part[:, :48] * fade + out[:, -48:] * fade[::-1]
            out = np.hstack([out[:, :-48], part])
    return out


def still(kind):
    """Return the unbroken pieces of the recordings in which no eye activity was found."""
    pieces = [x for e in read(kind) if e["still"] for x in np.split(e["data"], e["joins"], axis=1)]
    return [slow_part_off(x) for x in pieces if x.shape[1] >= 10 * SFREQ]


def study_background(donor):
    """Return a donor's EEG (64, times) between their clear eye movements.

    Small ones remain in the eyes' directions, which therefore get random phases.
    """
    x = spliced(slow_part_off(donor.data), donor.is_still)
    if x.shape[1] < 20 * SFREQ:
        return None
    spectra = fft.rfft(donor.filters @ x)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(spectra.shape[1]))
    x += donor.patterns.to_numpy() @ fft.irfft(spectra * (turns - 1), x.shape[1])
    return x[donor.patterns.index.get_indexer(CHANNELS + MORE_OF_64)]


def light_sleep(entry):
    """Return the last 30 s of each piece that was staged N2, from the forehead to the back."""
    rows = np.isin(entry["ch_names"], ["Fp1-O1", "Fp1-O2"])
    pieces = zip(np.split(entry["data"][rows][:1], entry["joins"], axis=1), entry["labels"])
    return [slow_part_off(x)[:, -30 * SFREQ :] for x, stage in pieces if stage == "N2" and len(x)]


@cache
def material():
    """Return the real signals that mixtures are made of, of the people who are not left out."""
    awake, pathological = (
        [spliced(slow_part_off(e["data"]), e["quiet"]) for e in read(kind)]
        for kind in ("awake", "brain")
    )
    return dict(
        clean=[slow_part_off(entry["data"], 0.1) for entry in read("clean")],
        awake=[x for x in awake if x.shape[1] > 30 * SFREQ],
        study=[x for x in map(study_background, study.donors()) if x is not None],
        pathological=pathological,
        sleep=[x for entry in read("sleep") for x in light_sleep(entry)],
        wards=still("wards"),
        infants=still("infants"),
        eyes=[(e["patterns"].astype(float), e["sources"].astype(float)) for e in read("eyes")],
        eog=[entry["data"] for entry in read("eog")],
        patterns=donor_patterns(),
    )


def excerpt(rng, x, n, stretch=1.3):
    """Return ``n`` samples at the working rate, from anywhere and a little faster or slower."""
    times = rng.uniform(0, x.shape[1]) + between(rng, 1 / stretch, stretch) * np.arange(2 * n)
    last = x.shape[1] - 1.001
    times = last - np.abs(times % (2 * last) - last)
    whole, part = times.astype(int), times % 1
    return at_working_rate(x[:, whole] * (1 - part) + x[:, whole + 1] * part, n)


def at_working_rate(x, n):
    """Return the first ``n`` samples of signals that have the corpus's rate."""
    return resampled(x, 32, 16, 0, n)


def shaped(x, gain, mirror="even"):
    """Filter by a function of the frequency in Hz. MNE mirrors the ends oddly."""
    x = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(256, 256)], "reflect", reflect_type=mirror)
    freqs = fft.rfftfreq(x.shape[-1], 1 / RATE)
    return fft.irfft(fft.rfft(x) * gain(freqs), x.shape[-1])[..., 256:-256]


def noise(rng, shape, low, high):
    """Return noise of unit size in a band."""
    x = shaped(
        rng.normal(size=shape), lambda f: f**2 / (f**2 + low**2 + 1e-9) / (1 + (f / high) ** 4)
    )
    return x / x.std()


def now_and_then(rng, n, seconds, share):
    """Return an envelope that is on for about a share of the time."""
    x = noise(rng, n, 0, 0.4 / seconds)
    return ndimage.gaussian_filter1d(
        1.0 * (x > np.quantile(x, 1 - share)), 0.1 * RATE * seconds**0.5
    )


def bells(times, centres, widths):
    return np.exp(-0.5 * ((times - centres[:, None]) / np.reshape(widths, (-1, 1))) ** 2)


def sometimes(rng, chance, value):
    """Return the value with some chance, and otherwise zero."""
    return value if rng.random() < chance else 0 * value
