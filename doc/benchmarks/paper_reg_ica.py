"""Klados et al. (2011): RMSE, band power and mutual information, with published settings."""

import numpy as np
from common import mixtures, mo, write_table

COLD = dict(highpass=None, warm_start=False)
METHODS = {
    "REG-ICA": (
        "reg-ica",
        dict(threshold=0.6, n_range=(1, 21), n_components=None, l_freq=None, **COLD),
    ),
    "LMS": ("lms", COLD),
    "wICA": ("wica", dict(bss="infomax", n_components=None)),
    "reg-ica, our default settings": ("reg-ica", {}),
    "default method": ("auto", {}),
}
PUBLISHED = {
    "REG-ICA": (4.46, 1.07, 0.15, 0.14, 0.012, 0.003, 2.65),
    "LMS": (4.84, 2.84, 0.17, 0.16, 0.027, 0.011, 1.99),
    "wICA": (9.32, 7.91, 1.59, 9.03, 0.51, 0.06, 0.95),
}


def measures(truth, cleaned):
    bands = mo.metrics.band_power_change(truth, cleaned, 200).values()
    return (
        mo.metrics.rmse(truth, cleaned),
        *bands,
        mo.metrics.mutual_information(truth, cleaned).mean(),
    )


rows = []
for label, (method, params) in METHODS.items():
    scores = [
        measures(1e6 * truth, 1e6 * mo.remove_ocular(raw, method, **params).get_data("eeg"))
        for raw, truth in mixtures("continuous")
    ]
    published = [f" ({value})" for value in PUBLISHED[label]] if label in PUBLISHED else [""] * 7
    rows.append(
        [
            label,
            *(
                f"{ours:.3g}{theirs}"
                for ours, theirs in zip(np.mean(scores, axis=0).round(3), published)
            ),
        ]
    )
bands = [f"ΔP {band}" for band in ("delta", "theta", "alpha", "beta", "gamma")]
write_table("paper_reg_ica", ["ours (published)", "RMSE (µV)", *bands, "information"], rows)
