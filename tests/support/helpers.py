from dataclasses import replace
from functools import cache

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment

import mne_ocular as mo
from mne_ocular._eyes.network import network_limits

# For tests in which a method is known to leave blinks, or discharges may be taken for them.
LEFT = "ignore:.*(that may be blinks are left|But the data hold eye activity)"
STAND_INS = "ignore:.*stand in for an EOG"
REGRESSIONS = [name for name, make in mo.METHODS.items() if hasattr(make(), "n_taps")]
STREAMING = [
    "default",
    "sparing",
    "spatial",
    "ica-rls",
    "reg-ica",
    "lms",
    "rls",
    "hinf-tv",
    "hinf-ew",
    "waf-ad",
    "swt-rls",
]


def relative(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def error(inst, truth):
    return relative(inst.get_data("eeg"), truth.get_data("eeg"))


def need_evidence(monkeypatch, odds):
    """Let the detector remove nothing unless the evidence reaches some log odds."""
    limits = replace(network_limits(), evidence=(odds, odds + 0.01))
    monkeypatch.setattr("mne_ocular._eyes.detection.network_limits", lambda: limits)


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info.copy())


def as_raw(eeg, sfreq, eog=()):
    """Wrap arrays in µV."""
    names = [f"ch{k}" for k in range(len(eeg))] + [f"ref{k}" for k in range(len(eog))]
    info = mne.create_info(names, sfreq, ["eeg"] * len(eeg) + ["eog"] * len(eog))
    return mne.io.RawArray(np.vstack([eeg, *eog]) * 1e-6, info)


def match(found, expected):
    """Pair signals one to one. Return the worst 1 - |correlation|, and each one's partner."""
    gaps = 1 - np.abs(np.corrcoef(expected, found)[: len(expected), len(expected) :])
    rows, columns = linear_sum_assignment(gaps)
    return gaps[rows, columns].max(), columns


def passed_on(model, added, names):
    """Return what should come out for offsets, drift or steps: all, or the matrix times them."""
    if not isinstance(model, mo.OcularSpatial):
        return added
    rows, out = [names.index(name) for name in model.ch_names_], np.array(added)
    out[rows] = model.matrix_ @ added[rows]
    return out


@cache
def fitted(method, small_raw):
    """A model and its output on the shared small recording. Neither may be changed."""
    model = mo.METHODS[method]().fit(small_raw)
    clean = model.transform(small_raw)
    # Many tests compare with this output, and would pass if the method did nothing.
    assert clean.get_data([0]).std() < 0.7 * small_raw.get_data([0]).std()
    return model, clean.get_data()
