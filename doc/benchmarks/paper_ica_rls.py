"""Guerrero-Mosquera and Navia-Vázquez (2012), experiment 2, on recordings that MNE downloads."""

import time
from functools import partial
from itertools import islice

import numpy as np
from common import NOT_TRAINED_ON, as_raw, clear_blinks, corpus, mo, published, session, write_table

as_raw = partial(as_raw, sfreq=200)
ALPHAS, NAMES = (0.5, 1, 2), corpus.CHANNELS
SEVEN = {
    "ICA-kurtosis, modified": "Fp1 Fp2 F3 F4 F7 F8 C3".split(),
    "ICA-kurtosis, original": "F3 F4 Fz Pz C3 Cz Fp1".split(),
}
MODIFIED, ORIGINAL = (
    # The recordings have no EOG, so frontal channels stand in for it.
    published(mo.ComponentCleaner, name, picks=picks, eog=["Fp1", ("F7", "F8")])
    for name, picks in zip(("ica-kurtosis", "ica-kurtosis-original"), SEVEN.values())
)
# With the published RRMSE and seconds.
METHODS = {
    "the best component": ("0.06", None, None),
    "ICA-RLS": ("0.12", 76, published(mo.ICARLS)),
    "RLS": ("0.24", 45, published(mo.AdaptiveRegression)),
    "ICA-LMS": ("0.35", 41, published(mo.ICARLS, "ica-lms")),
    "ICA-kurtosis, modified": ("worse", None, MODIFIED),
    "ICA-kurtosis, original": ("worst", 26, ORIGINAL),
}


def parts(x):
    """Return each JADE component's share of the channels."""
    sources = mo.fit_ica(as_raw(x), "jade", l_freq=None).get_sources(as_raw(x)).get_data()
    return np.linalg.lstsq(sources.T, x.T)[0][:, :, None] * sources[:, None]


def clean(x, label, truth=None):
    if (method := METHODS[label][2]) is None:
        return min(x - parts(x), key=lambda y: np.linalg.norm(y - truth))
    raw = as_raw(np.r_[x, [x[:2].mean(axis=0)]], [*NAMES, "VEOG"]) if label == "RLS" else as_raw(x)
    return 1e6 * method(raw).get_data("eeg")


def blinking():
    """Yield a minute of 19 channels in µV, and a mask of its ten or more blinks."""
    for person in NOT_TRAINED_ON:
        raw = session(person).set_eeg_reference(["T9", "T10"]).crop(0, 60).pick(NAMES)
        peaks = clear_blinks(raw.filter(0.5, None).resample(200))
        if len(peaks) >= 10:
            distances = np.abs(np.arange(raw.n_times)[:, None] - peaks).min(axis=1)
            yield 1e6 * raw.get_data(), distances < 50


errors, times, same = {label: [] for label in METHODS}, {}, []
for x, blinks in islice(blinking(), 12):
    artifact = max(parts(x), key=lambda part: np.sum(part[:2, blinks] ** 2))
    truth = x - artifact
    for label in METHODS:
        rows, start = (
            [NAMES.index(name) for name in SEVEN.get(label, NAMES)],
            time.perf_counter(),
        )
        outputs = [clean(truth + alpha * artifact, label, truth)[rows] for alpha in ALPHAS]
        times.setdefault(label, []).append(time.perf_counter() - start)
        errors[label].append([mo.metrics.rrmse(truth[rows], output) for output in outputs])
    same += list(np.isclose(errors["ICA-RLS"][-1], errors["ICA-LMS"][-1]))

rows = [
    [
        label,
        theirs,
        *(f"{column.mean():.2f} ({max(column):.2f})" for column in np.transpose(errors[label])),
        f"{seconds / 76:.2f}" if seconds else "",
        f"{np.median(times[label]) / np.median(times['ICA-RLS']):.2f}" if method else "",
    ]
    for label, (theirs, seconds, method) in METHODS.items()
]
header = ["", "published RRMSE", *(f"α = {a}" for a in ALPHAS), "published time", "our time"]
write_table("paper_ica_rls", header, rows)
print(f"ICA-LMS and ICA-RLS take the same component in {sum(same)} of {len(same)} cases")
