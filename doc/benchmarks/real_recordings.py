"""Blink left, ERP error and time on real 64-channel recordings, which MNE downloads."""

import mne
import numpy as np
from common import iclabel, mne_ica, mo, ours, seconds, write_table

RUNS = [(2, 1), (3, 1), (4, 1), (26, 1), (32, 3), (50, 1)]
HALF = 40  # samples: a quarter second


def load(person, run):
    (path,) = mne.datasets.eegbci.load_data(person, run, update_path=False)
    raw = mne.io.read_raw(path, preload=True).set_annotations(None)
    mne.datasets.eegbci.standardize(raw.crop(0, 59.8))
    return raw.set_montage("colin27_1005").filter(0.5, 40).set_eeg_reference([])


def locked(data, samples):
    samples = samples[(samples >= HALF) & (samples < data.shape[1] - HALF)]
    return (data - data.mean(axis=0))[:, samples[:, None] + np.arange(-HALF, HALF)].mean(axis=1)


def score(remove, raw):
    """Return the share of the average blink that is left, and the error of an added ERP."""
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    pattern = np.exp(
        -np.sum((places - places[raw.ch_names.index("Fz")]) ** 2, axis=1) / (2 * 0.06**2)
    )
    lags = np.arange(-HALF, HALF) / (HALF / 4)
    ricker = 15e-6 * (1 - lags**2) * np.exp(-(lags**2) / 2)
    onsets, probe = np.arange(2 * HALF, raw.n_times - 2 * HALF, 144), np.zeros((64, raw.n_times))
    probe[:, onsets[:, None] + np.arange(-HALF, HALF)] = np.outer(pattern, ricker)[:, None]
    before = raw.get_data()
    after, probed = (
        remove(mne.io.RawArray(x, raw.info)).get_data() for x in (before, before + probe)
    )
    blinks = mne.preprocessing.find_eog_events(raw, ch_name="Fp1")[:, 0]
    left = mo.metrics.snr(locked(after, blinks), locked(before, blinks))
    return left, mo.metrics.rrmse(locked(probe, onsets), locked(probed - after, onsets))


recordings, rows = [load(*run) for run in RUNS], []
quick = np.array([seconds(ours(), raw, repeats=3) for raw in recordings])
methods = {"ICA + find_bads_eog": mne_ica, "ICA + ICLabel": iclabel, "default": ours()}
for label, remove in methods.items():
    scores = np.transpose([score(remove, raw) for raw in recordings])
    times = quick if label == "default" else [seconds(remove, raw) for raw in recordings]
    span = "{:.0f} to {:.0f}".format(*np.quantile(times / quick, [0, 1]))
    rows.append([label, *(f"{x.mean():.2f} ({x.max():.2f})" for x in scores), span])
rows[-1][-1] = "1"
write_table("real", ["", "blink left", "ERP error", "time over the default's"], rows)
