"""What the benchmark scripts share: data, peers, clocks and the tables that the manual shows."""

import argparse
import csv
import importlib
import sys
import time
import tracemalloc
from pathlib import Path

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import signal, stats

import mne_ocular as mo

sys.path.append(str(Path(__file__).parents[2] / "fitting"))
corpus, study = map(importlib.import_module, ("corpus", "study"))
mne.set_log_level("error")

RESULTS = Path(__file__).parent / "results"
# Of eegmmidb. No constant was fitted to them; 88 and 92 were recorded at another rate.
NOT_TRAINED_ON = [person for person in range(50, 100, 2) if person not in (88, 92)]


def write_table(name, header, rows, folder=RESULTS):
    """Print a table, and store it for the manual."""
    with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    lines = (" | ".join(map(str, row)) for row in [header, *rows])
    print(f"\n{name}", *lines, sep="\n", flush=True)


def spread(values, digits=2):
    """Return the median and the range of the values that are known."""
    quantiles = np.nanquantile(values, [0.5, 0, 1])
    return "{} ({} to {})".format(*(f"{x:.{digits}f}" for x in quantiles))


def study_options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("people", nargs="*", type=int, default=NOT_TRAINED_ON, help="1 to 109")
    parser.add_argument("--output", type=Path, default=RESULTS, help="a folder for the results")
    parser.add_argument("--jobs", type=int, default=2)
    (options := parser.parse_args()).output.mkdir(parents=True, exist_ok=True)
    return options


def _quietly(function, item):
    with mne.use_log_level("error"):
        return function(item)


def for_each(function, items, jobs=2):
    return Parallel(jobs, verbose=5)(delayed(_quietly)(function, item) for item in items)


def session(person):
    return study.session(person).set_montage("colin27_1005")


def clear_blinks(raw):
    """Return the samples of large pulses at Fp, by a plain rule that no method uses."""
    sfreq = raw.info["sfreq"]
    trace = mne.filter.filter_data(raw.get_data(["Fp1", "Fp2"]).mean(axis=0), sfreq, 1, 10)
    least = max(40e-6, 4 * stats.median_abs_deviation(trace, scale="normal"))
    return signal.find_peaks(trace, least, width=(0.05 * sfreq, 0.3 * sfreq))[0]


def as_raw(microvolts, names=corpus.CHANNELS, sfreq=corpus.SFREQ):
    types = ["eog" if "EOG" in name else "eeg" for name in names]
    raw = mne.io.RawArray(1e-6 * microvolts, mne.create_info(list(names), sfreq, types))
    return raw.set_montage("colin27_1005", on_missing="ignore")


def simulated_eyes_on_real_eeg(strength=1.0):
    """Yield six recordings with EOG, each beside the same without the eyes."""
    for k in range(6):
        (path,) = mne.datasets.eegbci.load_data(3 + k % 2, 2, update_path=False)  # eyes closed
        mne.datasets.eegbci.standardize(host := mne.io.read_raw(path, preload=True))
        raw, truth, _ = mo.simulate_eeg(60, sfreq=160, saccade_rate=10, rng=k)
        eyes = mne.filter.filter_data(raw.get_data() - truth.get_data(), 160, 0.5, 40)
        host.filter(0.5, 40).set_eeg_reference(["T9", "T10"])
        brain = host.get_data(raw.ch_names[:19], stop=raw.n_times)
        leads = host.get_data(["Fpz", "F7", "F8"], stop=raw.n_times)
        brain = np.vstack([brain, 0.5 * leads[0], 0.5 * (leads[1] - leads[2])])
        brain *= truth.get_data("eeg").std() / brain[:19].std()
        yield mne.io.RawArray(brain + strength * eyes, raw.info), mne.io.RawArray(brain, raw.info)


def ours(method="default", **params):
    return lambda raw: mo.remove_ocular(raw, method, **params)


def published(make, name=None, **params):
    return lambda raw: make.as_published(name, **params).fit_transform(raw)


def iclabel(raw):
    """Fit extended Picard on a copy high-passed at 1 Hz, and remove what ICLabel calls eye."""
    from mne_icalabel.iclabel import iclabel_label_components

    raw, count = raw.copy(), len(raw.get_channel_types("eeg"))
    if count >= 19:
        raw, count = raw.set_eeg_reference(), min(25, count - 1)
    settings = dict(ortho=False, extended=True)
    ica = mne.preprocessing.ICA(count, method="picard", fit_params=settings, random_state=0)
    ica.fit(filtered := raw.copy().filter(1, None))
    is_eye = iclabel_label_components(filtered, ica, backend="onnx").argmax(axis=1) == 2
    return ica.apply(raw, exclude=np.flatnonzero(is_eye))


def mne_regression(raw):
    raw = raw.copy().set_eeg_reference([])
    return mne.preprocessing.EOGRegression().fit(raw).apply(raw, copy=False)


COMPARED = {
    "no cleaning": lambda raw: raw.copy(),
    "ICA + ICLabel": iclabel,
    "default": ours(),
    "sparing": ours("sparing"),
}


def long_recording(minutes=10):
    """Return 64 EEG and 2 EOG channels at 500 Hz."""
    return mo.simulate_eeg(60 * minutes, sfreq=500, channels=64).raw


def seconds(function, *arguments, repeats=1):
    """Return the shortest wall time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory(function, raw):
    """Return the most that a call allocates at one time, in units of the data's size."""
    tracemalloc.start()
    function(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * len(raw.ch_names) * len(raw.times) * len(getattr(raw, "events", [0])))
