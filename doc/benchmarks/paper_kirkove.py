"""Kirkove et al. (2013): each correction scored as a detection, with published settings."""

import numpy as np
from common import mixtures, mo, write_table
from scipy.ndimage import maximum_filter1d

CHANNELS = ["Fz", "Cz", "Pz", "C3", "C4"]
COLD, EPOCHS = dict(highpass=None, warm_start=False), dict(threshold=4, window=2.048)
AWICA = dict(
    window=2.048,
    threshold=1.5,
    two_sided=True,
    trial=0.5,
    whole=True,
    bss="infomax",
    n_components=None,
)
METHODS = [
    ("1 Haar detector", "0.275 / 0.985", None, {}),
    ("2 SWT + SURE", "did not work", "swt-sure", dict(levels=(3, 6), threshold_scale=1)),
    ("3 LMS", "0.791 / 0.768", "lms", COLD),
    ("4 SWT + LMS", "0.717 / 0.813", "swt-lms", COLD),
    ("5 RLS", "0.642 / 0.858", "rls", COLD),
    ("6 SWT + RLS", "0.647 / 0.847", "swt-rls", COLD),
    ("7 H∞ TV", "0.587 / 0.882", "hinf-tv", COLD),
    ("8 SWT + H∞ TV", "0.578 / 0.882", "swt-hinf", COLD),
    ("9 FastICA + vote", "0.639 / 0.775", "ica-vote", dict(bss="fastica", **EPOCHS)),
    ("10 SOBI + vote", "0.641 / 0.828", "sobi-vote", EPOCHS),
    ("11 AWICA", "0.123 / 0.956", "awica", AWICA),
    ("12 RAR", "0.501 / 0.779", "rar", {}),
    ("default method", "", "auto", {}),
]


def cases():
    """Yield recordings at 500 Hz, marked where the known artifact exceeds the EEG at Fp1."""
    for (raw, truth), (free, _) in zip(mixtures(), mixtures("eye-free")):
        raw, free = raw.resample(500), free.resample(500)
        artifact = np.abs(raw.get_data("eeg") - free.get_data("eeg")).max(axis=0)
        yield (
            raw.pick([*CHANNELS, "VEOG", "HEOG"]),
            maximum_filter1d(artifact, 50) > 2 * truth[0].std(),
        )


def rates(raw, marked, method, params):
    if method is None:
        flagged = np.zeros(raw.n_times)
        for zone in mo.annotate_ocular(raw, method="haar"):
            flagged[round(zone["onset"] * 500) :][: round(zone["duration"] * 500)] = 1
        return mo.metrics.detection_rates(flagged, 0 * flagged, marked, 0.5)
    cleaned = mo.remove_ocular(raw, method, **params)
    return mo.metrics.roc_curve(raw.get_data("eeg"), cleaned.get_data("eeg"), marked).best[1:]


rows, recordings = [], list(cases())
for label, published, method, params in METHODS:
    found = np.mean([rates(*case, method, params) for case in recordings], axis=0)
    rows.append([label, published, "{:.3f} / {:.3f}".format(*found), f"{found.sum():.2f}"])
write_table("paper_kirkove", ["sensitivity / specificity", "published", "ours", "our sum"], rows)
