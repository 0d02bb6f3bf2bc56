"""Blink left and ERP error on real 64-channel recordings, and the REG-ICA authors' pair."""

import mne
import numpy as np
from common import data_file, iclabel, mne_ica, mo, ours, write_table

SETS = {
    "development": "S003R01 S026R01 S032R03 S050R01",
    "further runs": "S002R01 S003R03 S004R01 S026R04",
}
HALF = 40  # samples: a quarter second


def load(name):
    raw = mne.io.read_raw(data_file(f"{name}.edf"), preload=True).set_annotations(None)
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


pure, contaminated = (
    mne.io.read_raw(data_file(f"sim10_{k}_raw.fif")) for k in ("pure", "contaminated")
)
rows = []
for label, remove in {
    "ICA + find_bads_eog": mne_ica,
    "ICA + ICLabel": iclabel,
    "default": ours(),
}.items():
    means = [
        np.mean([score(remove, load(n)) for n in names.split()], axis=0) for names in SETS.values()
    ]
    rows.append([label, *(f"{left:.2f} / {erp:.2f}" for left, erp in means)])
write_table("real", ["", *SETS], rows)
versions = {"no cleaning": contaminated, "default": mo.remove_ocular(contaminated)}
rows = [
    [k, f"{1e6 * mo.metrics.rmse(pure.get_data(), v.get_data()):.2f}"] for k, v in versions.items()
]
write_table("sim10", ["", "RMSE (µV)"], rows)
