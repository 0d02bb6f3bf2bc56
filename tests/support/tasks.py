"""A simulated task with known glances and responses, and the averages that a user would make."""

from functools import cache
from typing import NamedTuple

import mne
import numpy as np
from helpers import with_data
from scipy.ndimage import gaussian_filter1d

import mne_ocular as mo

SFREQ = 128


class Task(NamedTuple):
    raw: mne.io.RawArray  # with blinks, saccades and the cues, but nothing that follows the cues
    truth: mne.io.RawArray
    sideways: np.ndarray  # the pattern of a look to the side, with 1 at F7 - F8
    onsets: dict

    def plus(self, added, brain_only=False):
        base = self.truth if brain_only else self.raw
        return with_data(base, base.get_data() + added).set_annotations(self.raw.annotations)

    def train(self, wave, delay=0.2, signs=(1, -1)):
        """Put a wave after each cue, with one sign on the left and one on the right."""
        pulses = np.zeros(self.raw.n_times)
        for at, sign in zip(self.onsets.values(), signs):
            pulses[at + round(delay * SFREQ)] = sign
        return np.convolve(pulses, wave)[: len(pulses)]

    def glances(self, volts, seconds=0.5):
        looks = gaussian_filter1d(self.train(np.ones(round(seconds * SFREQ))), 1)
        return volts * np.outer(self.sideways, looks)

    def bump(self, centre, width=0.06):
        places = np.array([ch["loc"][:3] for ch in self.raw.info["chs"]])
        distances = np.linalg.norm(places - places[self.raw.ch_names.index(centre)], axis=1)
        return np.exp(-0.5 * (distances / width) ** 2)

    def effect(self, data, signs=(1, -1), window=(0.25, 0.65)):
        """Return the mean amplitude of left and right together, against the average reference."""
        x, (first, last) = data - data.mean(axis=0), (round(t * SFREQ) for t in window)
        return sum(
            sign
            * np.mean(
                [x[:, t + first : t + last].mean(1) - x[:, t - 25 : t].mean(1) for t in at], 0
            )
            for at, sign in zip(self.onsets.values(), signs)
        )


@cache
def task(interval=1.5, saccade_rate=10, channels=19):
    options = dict(sfreq=SFREQ, eog=False, channels=channels)
    raw, truth, _ = mo.simulate_eeg(120, saccade_rate=saccade_rate, rng=3, **options)
    looking = mo.simulate_eeg(60, blink_rate=0, saccade_rate=30, rng=3, **options)
    eyes = looking.raw.get_data() - looking.truth.get_data()
    # The part that differs between left and right.
    sides = np.subtract(*(eyes[raw.ch_names.index(name)] for name in ("F7", "F8")))
    middle = eyes[:2].mean(axis=0)
    sideways = np.linalg.lstsq(np.c_[sides, middle], eyes.T)[0][0]
    rng = np.random.default_rng(0)
    cues = np.arange(2, 115, interval)
    cues = rng.permutation(np.round(SFREQ * (cues + rng.uniform(0, 0.2, len(cues)))).astype(int))
    onsets = dict(left=np.sort(cues[::2]), right=np.sort(cues[1::2]))
    for name, at in onsets.items():
        raw.annotations.append(at / SFREQ, 0, name)
    return Task(raw, truth, sideways, onsets)
