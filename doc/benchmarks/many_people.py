"""Every method's error against a known truth, and the harm that it does.

This needs the corpus of fitting/README.md in MNE_OCULAR_DATA/corpus. It reads only the people whom
the training left out.
"""

from itertools import cycle

import mne
import numpy as np
from common import (
    COMPARED,
    as_raw,
    corpus,
    for_each,
    mne_regression,
    mo,
    ours,
    published,
    study,
    write_table,
)
from scipy import ndimage, signal

from mne_ocular.methods.table import SYNONYMS

SFREQ, LENGTH = corpus.SFREQ, 60 * corpus.SFREQ
CAPS = {
    "19 channels": corpus.CHANNELS,
    "8 channels": "Fp1 Fp2 F7 F8 C3 C4 O1 O2".split(),
    "4 channels": "Fp1 Fp2 T7 T8".split(),
    "1 channel": ["Fp1"],
}
MAIN = COMPARED | {"spatial": ours("spatial"), "EOGRegression": mne_regression}
PAPERS = {"ica-rls": mo.ICARLS, "reg-ica": mo.REGICA, "waf-ad": mo.WaveletAdaptive}


def filtered(x):
    return mne.filter.filter_data(np.asarray(x, float), SFREQ, 0.5, 40)


def left_out(kind):
    donors = [f"eegmmidb-{person:03}" for person in study.PEOPLE]
    return [entry for entry in corpus.read(kind, left_out=True) if entry["name"] not in donors]


def eye_artifacts():
    """Return a minute of each donor's eyes, which are faded out between their events."""
    found = []
    for donor in left_out("eyes"):
        x = donor["patterns"].astype(float) @ donor["sources"]
        size = np.linalg.norm(x, axis=0)
        is_moving = ndimage.maximum_filter1d(size > 3 * np.median(size), 2 * SFREQ)
        x = filtered(x * ndimage.gaussian_filter1d(1.0 * is_moving, SFREQ / 8))
        found.append(np.pad(x, ((0, 0), (0, LENGTH)), "reflect")[:, :LENGTH])
    return found


def mixtures():
    """Return the true EEG, the recorded EEG and the EOG, with eyes of half and of twice its RMS."""
    hosts, found = [filtered(each["data"][:, :LENGTH]) for each in left_out("clean")], []
    for k, eyes in enumerate(eyes * size / eyes.std() for eyes in ARTIFACTS for size in (0.5, 2)):
        truth, other = (hosts[j % len(hosts)] for j in (k, k + 1))
        eyes = eyes * truth.std()
        # An EOG is nearer the eyes, shares some brain signal with the EEG, and has some of its own.
        near = 2 * eyes + (truth + other * truth.std() / other.std()) / 2
        found.append((truth, truth + eyes, [near[:2].mean(axis=0), near[2] - near[6]]))
    return found


ARTIFACTS = eye_artifacts()
MIXTURES = mixtures()


def cleaned(remove, x, names=corpus.CHANNELS):
    return 1e6 * remove(as_raw(x, names)).get_data("eeg")


def error(truth, output):
    """Return the relative RMS error. A full cap is given an average reference, as ICLabel needs."""
    if len(truth) >= 19:
        truth, output = truth - truth.mean(axis=0), output - output.mean(axis=0)
    return mo.metrics.rrmse(truth, output)


def accuracy(cap, with_eog):
    def errors(remove):
        rows, more = [corpus.CHANNELS.index(name) for name in cap], ["VEOG", "HEOG"] * with_eog
        for truth, mixed, eog in MIXTURES:
            data = np.vstack([mixed[rows], *eog[: len(more)]])
            yield error(truth[rows], cleaned(remove, data, cap + more))

    return errors


def change(kind):
    """Measure what a method changes where the eyes are at rest."""

    def errors(remove):
        for entry in left_out(kind):
            x, quiet = filtered(entry["data"]), entry.get("quiet", slice(None))
            yield error(x[:, quiet], cleaned(remove, x)[:, quiet])

    return errors


def pathological_with_blinks(remove):
    for entry, eyes in zip(left_out("brain"), ARTIFACTS):
        x, quiet = filtered(entry["data"]), entry["quiet"]
        eyes = np.pad(eyes, ((0, 0), (0, x.shape[1])), "reflect")[:, : x.shape[1]]
        yield error(x[:, quiet], cleaned(remove, x + eyes * x.std() / eyes.std())[:, quiet])


def front(x, low=None, high=None):
    """Return a band of Fp1, Fp2, F7 and F8, against the average."""
    return mne.filter.filter_data((x - x.mean(axis=0))[[0, 1, 2, 6]], SFREQ, low, high)


def power_error(low, high):
    """Measure by how many dB the frontal power of a band is wrong."""

    def errors(remove):
        for truth, mixed, _ in MIXTURES:
            output, own = (front(x, low, high).var() for x in (cleaned(remove, mixed), truth))
            yield abs(10 * np.log10(output / own))

    return errors


def exponent_error(remove):
    """Fit a line to each frontal log spectrum from 1 to 30 Hz, leaving out the alpha peak."""
    for truth, mixed, _ in MIXTURES:
        versions = [front(cleaned(remove, mixed)), front(truth)]
        freqs, power = signal.welch(np.array(versions), SFREQ, nperseg=2 * SFREQ)
        is_used = (freqs >= 1) & (freqs <= 30) & ~((freqs > 7) & (freqs < 14))
        ratios = (power[0] / power[1])[:, is_used]
        yield np.abs(np.polyfit(np.log(freqs[is_used]), np.log(ratios.T), 1)[0]).mean()


def patients():
    """Yield a minute of each patient's EEG, and the samples in which their own eyes rest."""
    for entry in left_out("brain") + [each for each in left_out("wards") if each["still"]]:
        x = filtered(entry["data"][:, : min([LENGTH, *entry.get("joins", [])])])
        is_quiet = entry.get("quiet", np.ones(LENGTH, bool))[: x.shape[1]]
        missing = 0, LENGTH - x.shape[1]
        yield np.pad(x, ((0, 0), missing), "reflect"), np.pad(is_quiet, missing, "reflect")


def delta_lost(remove):
    """Add eyes of 150 µV to patients, and measure the loss a second or more from any of them."""
    for (truth, is_quiet), eyes in zip(patients(), cycle(ARTIFACTS)):
        eyes = 150 * eyes / np.abs(eyes[0]).max()
        is_far = is_quiet & ~ndimage.maximum_filter1d(np.abs(eyes[0]) > 15, 2 * SFREQ)
        if is_far.sum() >= 5 * SFREQ:
            output, own = (
                front(x, 1, 4)[:, is_far] for x in (cleaned(remove, truth + eyes), truth)
            )
            yield 1 - np.vdot(output, own) / np.vdot(own, own)


CASES = {
    f"{name}{', EOG' * with_eog}": accuracy(cap, with_eog)
    for with_eog in (False, True)
    for name, cap in CAPS.items()
}
CASES["frontal delta power (dB)"] = power_error(1, 4)
CASES["frontal theta power (dB)"] = power_error(4, 8)
CASES["1/f exponent"] = exponent_error
CASES["patients' frontal delta lost"] = delta_lost
CASES["pathological EEG, with blinks"] = pathological_with_blinks
CASES["change to eye-free EEG"] = change("clean")
CASES["change to pathological EEG"] = change("brain")
CASES["change between eye events"] = change("awake")
FOR_CHOOSING = ["19 channels", "19 channels, EOG", "4 channels, EOG", *list(CASES)[-3:]]


def cell(remove, case):
    try:
        errors = list(CASES[case](remove))
    except (ValueError, RuntimeError) as refusal:  # of too few channels, or of no EOG
        print(case, refusal)
        return ""
    return f"{np.mean(errors):z.2f} ({max(errors):z.2f})"


def detection():
    """Return how many labelled blinks there are, and the precision and the recall."""
    is_found, is_right = [], []
    for entry in left_out("labelled"):
        raw = as_raw(entry["data"], entry["ch_names"].tolist())
        peaks = mo.ocular_events(raw).query("kind == 'blink'")["sample"].to_numpy()[:, None]
        starts, stops = entry["spans"].T + SFREQ * np.array([[-0.05], [0.05]])
        is_inside = (peaks >= starts) & (peaks <= stops)
        is_found, is_right = [*is_found, *is_inside.any(0)], [*is_right, *is_inside.any(1)]
    return len(is_found), f"{np.mean(is_right):.2f}", f"{np.mean(is_found):.2f}"


if __name__ == "__main__":
    print({kind: len(left_out(kind)) for kind in ("clean", "eyes", "brain", "awake", "labelled")})
    print("patients:", len(list(delta_lost(COMPARED["no cleaning"]))))
    write_table("detection", ["labelled blinks", "precision", "recall"], [detection()])
    columns = for_each(lambda remove: [cell(remove, case) for case in CASES], MAIN.values())
    write_table("many_people", ["", *MAIN], list(zip(CASES, *columns)))
    methods = {}
    for name in (name for name in mo.METHODS if name not in (*SYNONYMS, *MAIN)):
        methods[name] = ours(name)
        if name in PAPERS:
            methods[f"{name}, as published"] = published(PAPERS[name])
    rows = for_each(lambda remove: [cell(remove, x) for x in FOR_CHOOSING], methods.values())
    write_table("choosing", ["method", *FOR_CHOOSING], [[k, *row] for k, row in zip(methods, rows)])
