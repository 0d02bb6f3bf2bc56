"""The eyes and the EEG of some people of PhysioNet's eegmmidb (Schalk et al., 2004).

MNE downloads the data. In runs 4, 8 and 12 most people glance at a target on the left or the right.
"""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
import pandas as pd
from corpus import SFREQ
from scipy import ndimage

from mne_ocular._algorithms.dsp import robust_sd

PEOPLE = range(2, 50, 2)
CLEAR_MOVEMENT = 4  # SDs of the slope of the EEG
LEAST_MOVEMENT = 1.5  # seconds of clear movement in each direction, for a pattern that is not noise


@dataclass(frozen=True)
class Donor:
    """A vertical and a horizontal pattern (channels, 2) against the ears, and their sources.

    ``filters`` (2, channels) pass those patterns. The ``data`` (channels, times) are in µV.
    """

    patterns: pd.DataFrame
    sources: np.ndarray
    filters: np.ndarray
    data: np.ndarray
    is_still: np.ndarray


def session(person):
    """Return a person's three runs, joined, filtered and with an average reference."""
    paths = mne.datasets.eegbci.load_data(person, [4, 8, 12], update_path=False)
    runs = [mne.io.read_raw(path, preload=True) for path in paths]
    # The files end in a stretch of zeros.
    raw = mne.concatenate_raws([run.crop(0, min(122, run.times[-1])) for run in runs])
    mne.datasets.eegbci.standardize(raw)
    return raw.filter(0.1, 40).set_eeg_reference()


@cache
def recordings():
    with mne.use_log_level("error"):
        return [session(person) for person in PEOPLE]


def glance():
    """Return the group's average of right minus left targets, which is ±1 at F8 and F7."""
    total = 0
    for raw in recordings():
        epochs = mne.Epochs(raw, event_id=["T1", "T2"], tmax=0.8, verbose="error")
        left, right = (epochs[side].get_data(tmin=0.25, verbose="error") for side in ("T1", "T2"))
        total += pd.Series(right.mean(axis=(0, 2)) - left.mean(axis=(0, 2)), raw.ch_names)
    return np.round(2 * total / (total["F8"] - total["F7"]), 3)


def donor_of(raw):
    """Regress all channels on two leads while the eyes move. Give None if they seldom do."""
    data = pd.DataFrame(mne.filter.resample(raw.get_data(), SFREQ, raw.info["sfreq"]).T)
    data.columns = raw.ch_names
    data = data.sub((data["T9"] + data["T10"]) / 2, axis=0)
    slopes = data.apply(ndimage.gaussian_filter1d, sigma=6, order=1)
    leads = np.array([slopes["Fp1"] + slopes["Fp2"], slopes["F8"] - slopes["F7"]]) / 2
    moves = np.abs(leads) > CLEAR_MOVEMENT * robust_sd(leads)[:, None]
    moves[1] &= np.abs(leads[1]) > np.abs(leads[0])  # a blink is seldom the same on both sides
    if moves.sum(axis=1).min() < LEAST_MOVEMENT * SFREQ:
        return None
    moving = moves.any(axis=0)
    patterns = np.linalg.lstsq(leads[:, moving].T, slopes[moving])[0].T
    is_near = ndimage.maximum_filter1d(moving, SFREQ)
    still = data[~ndimage.maximum_filter1d(moving, SFREQ // 2)].cov().to_numpy()
    microvolts = 1e6 * data.to_numpy().T
    weighted = np.linalg.solve(still + 0.05 * np.diag(np.diag(still)), patterns).T
    filters = np.linalg.solve(weighted @ patterns, weighted)
    up, side = filters @ microvolts
    # A running median takes off the brain's rhythms, and leaves a saccade its edge. It would cut
    # the top off a blink, so the vertical source keeps its detail near the movements.
    detail = ndimage.gaussian_filter1d(1.0 * is_near, 0.1 * SFREQ)
    up = detail * ndimage.median_filter(up, 5) + (1 - detail) * ndimage.median_filter(up, SFREQ)
    sources = np.array([up, ndimage.median_filter(side, SFREQ // 4)])
    return Donor(pd.DataFrame(patterns, raw.ch_names), sources, filters, microvolts, ~is_near)


@cache
def donors():
    return [donor for raw in recordings() if (donor := donor_of(raw))]
