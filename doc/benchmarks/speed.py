"""Time and memory beside MNE's filter, in one run, with each method's accuracy."""

import numpy as np
import padasip
from common import (
    accuracy,
    long_recording,
    mne,
    mne_regression,
    mo,
    ours,
    peak_memory,
    seconds,
    write_table,
)

raw = long_recording()
clean = mo.remove_ocular(raw)
for name in mo.METHODS:  # loads the compiled code
    mo.remove_ocular(mo.simulate_eeg(10, channels=8).raw, name)


def high_pass(raw):
    return raw.copy().filter(1, None)


def padasip_one_channel(raw, n_times=20_000):
    eog = 1e6 * raw.get_data("eog", stop=n_times + 2)
    taps = np.lib.stride_tricks.sliding_window_view(eog, 3, axis=1).swapaxes(0, 1)
    target = 1e6 * raw.get_data([0], stop=n_times)[0]
    padasip.filters.FilterRLS(6, mu=0.9999, w="zeros").run(target, taps.reshape(n_times, 6))


def row(label, call, data=raw, repeats=7, scale=1):
    """Time a call and the filter by turns, since a machine's speed changes over minutes."""
    pairs = [(seconds(call, data), seconds(high_pass, data)) for _ in range(repeats)]
    taken, filtering = np.min(pairs, axis=0) * [scale, 1]
    return [label, f"{taken:.2f}", f"{taken / filtering:.2f}"]


unit = seconds(high_pass, raw, repeats=7)
rows = [
    ["raw.copy().filter(1, None)", f"{unit:.2f}", "1"],
    row("default", ours()),
    row("sparing", ours("sparing")),
    row("spatial", ours("spatial")),
    row("assess", lambda raw: mo.assess(raw, clean)),
    row("reg-ica", ours("reg-ica"), repeats=3),
    row("rls", ours("rls")),
    row("EOGRegression", mne_regression),
    row("padasip RLS (one channel for 40 s, scaled up)", padasip_one_channel, scale=64 * 15),
    row("default, 1 min", ours(), raw.copy().crop(0, 60, include_tmax=False)),
]
large = mo.simulate_eeg(60, sfreq=1000, channels=256).raw
large = mne.io.RawArray(np.tile(large.get_data(), 30), large.info)
rows.append(row("default, 256 channels × 30 min × 1000 Hz", ours(), large, repeats=2))
write_table("speed", ["", "seconds", "time over the filter's"], rows)
del large

half = raw.copy().crop(0, 300, include_tmax=False)
rows = [
    [name, f"{seconds(lambda name=name: mo.fit_ica(half, name, n_components=24)) / unit:.1f}"]
    for name in "pca cca sobi jade iwasobi bgsep efica fcombi combi multicombi picard".split()
]
write_table("decompositions", ["", "time over the filter's"], rows)

rows = []
for name in list(mo.METHODS)[1:]:
    remove = ours(name)
    costs = float(row(name, remove, repeats=2)[2]), peak_memory(remove, raw)
    rows.append([name, accuracy(remove), *(f"{cost:.1f}" for cost in costs)])
write_table(
    "methods", ["method", "RRMSE", "time over the filter's", "peak memory over the data"], rows
)
