"""Time and memory beside MNE's filter, in one run, on simulated data."""

import mne
import numpy as np
from common import long_recording, mne_regression, mo, ours, peak_memory, seconds, write_table

from mne_ocular.methods.table import SYNONYMS

raw = long_recording()
clean = mo.remove_ocular(raw)
for name in mo.METHODS:  # loads the compiled code
    mo.remove_ocular(mo.simulate_eeg(10, channels=8).raw, name)


def high_pass(raw):
    return raw.copy().filter(1, None)


def row(label, call, data=raw, repeats=7):
    """Time a call and the filter by turns, since a machine's speed changes over minutes."""
    pairs = [(seconds(call, data), seconds(high_pass, raw)) for _ in range(repeats)]
    return [label, f"{np.divide(*np.min(pairs, axis=0)):.1f}", f"{peak_memory(call, data):.2f}"]


cues = mne.Annotations(np.arange(1, 598, 2), 0, np.resize(["left", "right"], 299))
rows = [
    row("default", ours()),
    row("default, with task events", ours(), raw.copy().set_annotations(cues)),
    row("default, as epochs of 1 s", ours(), mne.make_fixed_length_epochs(raw, preload=True)),
    row("sparing", ours("sparing")),
    row("spatial", ours("spatial")),
    row("assess", lambda raw: mo.assess(raw, clean)),
    row("MNE's EOGRegression", mne_regression),
]
others = [name for name in mo.METHODS if name not in ("default", *SYNONYMS, "sparing", "spatial")]
rows += [row(name, ours(name), repeats=5 if name == "rls" else 1) for name in others]
write_table("speed", ["", "time over the filter's", "peak memory over the data"], rows)

fast, rows = mo.simulate_eeg(60, sfreq=1000, channels=64).raw, []
chunks = np.split(fast.get_data(stop=30_000), 3000, axis=1)
for name in "default spatial ica-rls reg-ica rls waf-ad".split():
    stream = mo.METHODS[name]().fit(fast).stream()
    shares = np.array([seconds(stream.process, chunk) for chunk in chunks]) / 0.01
    rows.append([name, stream.delay, f"{shares.mean():.3f}", f"{np.percentile(shares, 99.5):.2f}"])
write_table("live", ["method", "delay (ms)", "time over the chunk's", "99.5th percentile"], rows)
