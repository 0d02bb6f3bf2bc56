"""Real people with a headband of four dry electrodes, cleaned by the default method and by ASR.

This needs the folder of headbands that fitting/README.md describes. It reads only the people whom
the training left out.
"""

import argparse
import os

import mne
import numpy as np
from common import COMPARED, corpus, write_table
from scipy import ndimage, signal, stats

NAMES, EARS = ["TP9", "AF7", "AF8", "TP10"], [0, 3]
LEAST_BLINKS = 10
MEASURES = "mean blink left", "median blink left", "change in calm seconds", "response lost"


def asr(raw):
    from mne_denoise.asr import ASR

    return ASR().fit_transform(raw.copy())


def marks(raw):
    """Return the samples of the blinks, and mark those a second or more from any deflection."""
    sfreq = raw.info["sfreq"]
    both = -raw.copy().filter(1, 10).get_data(EARS).max(axis=0)
    sd = stats.median_abs_deviation(both, scale="normal")
    tops, _ = signal.find_peaks(both, max(50e-6, 4 * sd), width=(0.05 * sfreq, 0.3 * sfreq))
    is_calm = ~ndimage.maximum_filter1d(np.abs(both) > 3 * sd, round(2 * sfreq))
    return tops[(tops > sfreq) & (tops < raw.n_times - sfreq)], is_calm


def scores(remove, raw, tops, is_calm):
    """Return the ``MEASURES`` of one person."""
    before, after = raw.get_data(EARS), remove(raw).get_data(EARS)
    sfreq = round(raw.info["sfreq"])
    around = tops[:, None] + np.arange(-sfreq // 2, sfreq // 2)
    blinks = [
        centre(after[:, around], axis=1).std() / centre(before[:, around], axis=1).std()
        for centre in (np.mean, np.median)
    ]
    change = (after - before)[:, is_calm].std() / before[:, is_calm].std()
    response = 5e-6 * np.resize(np.r_[np.hanning(sfreq // 4), np.zeros(sfreq)], raw.n_times)
    probed = remove(raw.copy().apply_function(lambda x: x + response, EARS)).get_data(EARS)
    # ASR may decide anew on a whole artifact, which is no part of the response.
    kept = np.clip(probed - after, -30e-6, 30e-6).mean(axis=0)
    return *blinks, change, 1 - stats.linregress(response, kept).slope


def people():
    for microvolts, sfreq in corpus.read_headbands(left_out=True):
        raw = mne.io.RawArray(1e-6 * microvolts, mne.create_info(NAMES, sfreq, "eeg"))
        tops, is_calm = marks(raw.filter(0.5, 30))
        if len(tops) >= LEAST_BLINKS:
            yield raw, tops, is_calm


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    os.environ["MNE_OCULAR_HEADBANDS"] = parser.parse_args().folder
    scored, columns = list(people()), []
    for remove in (asr, COMPARED["default"]):
        found = np.array([scores(remove, *person) for person in scored]).T
        cells = [f"{x.mean():.2f} ({x.max():.2f})" for x in found]
        columns.append([*cells, f"{np.sum(found[0] > 0.4)} of {len(scored)}"])
    names = [*MEASURES, "people who keep over 0.4 of the mean blink"]
    write_table("headbands", ["", "ASR", "default"], list(zip(names, *columns)))
