"""A simulated live hour in which one fault follows another."""

import mne
import numpy as np
from common import mo, write_table
from scipy.ndimage import gaussian_filter1d

SFREQ, MINUTES = 128, 6
raw, truth, _ = mo.simulate_eeg(3720, sfreq=SFREQ, eog=False)
model = mo.OcularWiener().fit(raw.copy().crop(0, 120))
data, truth = (x.get_data(start=120 * SFREQ) for x in (raw, truth))
rng, length = np.random.default_rng(0), 60 * MINUTES * SFREQ
noise = gaussian_filter1d(rng.standard_normal(length), 3)
noise *= 150e-6 / noise.std()
faulty, offsets, is_sound = data.copy(), np.zeros_like(data), np.ones(data.shape, bool)
FAULTS = {
    "none": None,
    "Fp1 is flat": ("Fp1", 0),
    "Fp1 is back": None,
    "O2 is noisy": ("O2", noise),
    "Fp2 is NaN": ("Fp2", np.nan),
    "F7 is noisy": ("F7", noise),
    "all are back": None,
    "Fp1 jumps by 100 µV": None,
    "all drift by about 2 µV/s": None,
    "Fp1 is flat, and all drift": ("Fp1", 0),
}
for k, fault in enumerate(FAULTS.values()):
    if fault is not None:
        where = raw.ch_names.index(fault[0]), slice(k * length, (k + 1) * length)
        faulty[where], is_sound[where] = fault[1], False
offsets[0, 7 * length :] += 100e-6
offsets[:, 8 * length :] += np.outer(rng.normal(0, 2e-6, 19), np.arange(2 * length) / SFREQ)
offsets[~is_sound] = 0


def live(x):
    stream = model.stream()
    x = np.pad(x, ((0, 0), (0, stream.delay)), "reflect")
    with mne.use_log_level("error"):
        chunks = [stream.process(chunk) for chunk in np.array_split(x, 36000, axis=1)]
    return np.hstack(chunks)[:, stream.delay :]


versions, rows = (live(faulty + offsets) - offsets, live(data), data), []
for k, name in enumerate(FAULTS):
    span = slice(k * length, (k + 1) * length)
    errors = (
        mo.metrics.rrmse(*(x[:, span][is_sound[:, span]] for x in (truth, y))) for y in versions
    )
    rows.append([f"{k * MINUTES} to {(k + 1) * MINUTES}", name, *(f"{e:.2f}" for e in errors)])
header = ["minutes", "fault", "error", "error without any fault", "error without cleaning"]
write_table("live_hour", header, rows)
