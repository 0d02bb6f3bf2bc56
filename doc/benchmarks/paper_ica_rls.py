"""Guerrero-Mosquera and Navia-Vázquez (2012): RRMSE against SNR, with published settings."""

import numpy as np
from common import mixtures, mo, write_table

SNRS = (0.5, 1, 2, 4)
ONE = dict(n_remove=1, forgetting=0.9, step_size=1e-3, n_components=None, l_freq=None)
METHODS = {
    "ICA-RLS": ("0.12", False, "ica-rls", ONE),
    "RLS, vertical EOG": ("0.24", True, "rls", dict(eog="VEOG", highpass=None, warm_start=False)),
    "ICA-LMS": ("0.35", False, "ica-lms", ONE),
    "ICA-kurtosis": ("worse", False, "ica-kurtosis", dict(n_range=(1, 1))),
    "ica-rls, our default settings": ("", False, "ica-rls", {}),
    "default method": ("", False, "auto", {}),
}


def at_snr(raw, eye_free, truth, snr):
    """Scale the artifact in EEG and EOG to an SNR."""
    artifact = raw.get_data() - eye_free.get_data()
    scale = mo.metrics.snr(truth, artifact[:19]) / snr
    return eye_free.copy().apply_function(
        lambda x: x + scale * artifact, picks="all", channel_wise=False
    )


rows = []
for label, (published, eog, method, params) in METHODS.items():
    errors = [
        [
            mo.metrics.rrmse(
                truth,
                mo.remove_ocular(at_snr(raw, free, truth, snr), method, **params).get_data("eeg"),
            )
            for snr in SNRS
        ]
        for (raw, truth), (free, _) in zip(mixtures(eog=eog), mixtures("eye-free", eog=eog))
    ]
    rows.append([label, published, *(f"{error:.2f}" for error in np.mean(errors, axis=0))])
write_table("paper_ica_rls", ["RRMSE", "published", *(f"SNR {snr}" for snr in SNRS)], rows)
