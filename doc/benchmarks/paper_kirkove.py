"""Kirkove et al. (2013): each correction scored as a detection, with published settings.

The eyes are simulated, on real EEG that MNE downloads.
"""

import numpy as np
from common import mne, mo, published, simulated_eyes_on_real_eeg, write_table
from scipy.ndimage import maximum_filter1d

CHANNELS = ["Fz", "Cz", "Pz", "C3", "C4"]
EPOCH, FILTER, BANDS = 1024, mo.AdaptiveRegression, mo.WaveletAdaptive
METHODS = [
    ("1 Haar detector", "0.275 / 0.985", None),
    ("2 SWT + SURE", "did not work", published(mo.WaveletThreshold)),
    ("3 LMS", "0.791 / 0.768", published(FILTER, "lms")),
    ("4 SWT + LMS", "0.717 / 0.813", published(BANDS, "swt-lms")),
    ("5 RLS", "0.642 / 0.858", published(FILTER, "rls")),
    ("6 SWT + RLS", "0.647 / 0.847", published(BANDS, "swt-rls")),
    ("7 H∞ TV", "0.587 / 0.882", published(FILTER, "hinf-tv")),
    ("7, with ρ = 1e-7", "", published(FILTER, "hinf-tv", rho=1e-7)),
    ("8 SWT + H∞ TV", "0.578 / 0.882", published(BANDS, "swt-hinf")),
    ("9 FastICA + vote", "0.639 / 0.775", published(mo.ComponentCleaner, "ica-vote")),
    ("10 SOBI + vote", "0.641 / 0.828", published(mo.ComponentCleaner, "sobi-vote")),
    ("11 AWICA", "0.123 / 0.956", published(mo.AWICA)),
    ("12 RAR", "0.501 / 0.779", published(mo.RAR)),
]


def cases():
    """Yield recordings at 500 Hz, marked where the known artifact exceeds the EEG at Fp1."""
    for raw, free in simulated_eyes_on_real_eeg():
        raw, free = raw.resample(500), free.resample(500)
        artifact = np.abs(raw.get_data("eeg") - free.get_data("eeg")).max(axis=0)
        yield (
            raw.pick([*CHANNELS, "VEOG", "HEOG"]),
            maximum_filter1d(artifact, 50) > 2 * free.get_data("Fp1").std(),
        )


def taken(raw, method):
    """Return what a method removes from the EEG or, for the detector, 1 within its zones."""
    if method is not None:
        return raw.get_data("eeg") - method(raw).get_data("eeg")
    flags = np.zeros((len(CHANNELS), raw.n_times))
    for row, name in zip(flags, CHANNELS):
        for zone in mo.annotate_ocular(raw, method="haar", eog=name):
            row[round(zone["onset"] * 500) :][: round(zone["duration"] * 500)] = 1
    return flags


def rates(raw, marked, method, length):
    """Return both rates, the share of marked samples that are not changed, and the precision."""
    starts = range(0, raw.n_times - length + 1, length)
    parts = (mne.io.RawArray(raw.get_data(start=k, stop=k + length), raw.info) for k in starts)
    change = np.hstack([taken(part, method) for part in parts])
    marked = marked[: change.shape[1]]
    best = mo.metrics.roc_curve(change, 0 * change, marked).best
    is_flagged = np.abs(change) > best[0]
    precision = is_flagged[:, marked].sum() / max(is_flagged.sum(), 1)
    return *best[1:], np.mean(np.abs(change[:, marked]) < 1e-12), precision


rows, recordings = [], list(cases())
for label, reported, method in METHODS:
    # RAR alone saw the whole recording. The filters' figures show what restarting them does.
    wholes = [rates(*case, method, len(case[1])) for case in recordings]
    found = wholes if label.startswith("12") else [rates(*c, method, EPOCH) for c in recordings]
    found, theirs = np.mean(found, axis=0), reported.split(" / ")
    rows.append(
        [
            label,
            reported,
            "{:.3f} / {:.3f}".format(*found),
            f"{found[3]:.3f}",
            f"{sum(map(float, theirs)):.2f}" if len(theirs) == 2 else "",
            f"{found[:2].sum():.2f}",
            f"{np.mean(wholes, axis=0)[:2].sum():.2f}",
            f"{found[2]:.2f}",
        ]
    )
header = [
    "our precision",
    "published sum",
    "our sum",
    "in one piece",
    "artifact samples not changed",
]
write_table("paper_kirkove", ["sensitivity / specificity", "published", "ours", *header], rows)
