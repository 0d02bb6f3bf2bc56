"""Time and memory of everything beside MNE, in one run, with each method's accuracy."""

import subprocess
import sys

import mne
import numpy as np
import padasip
from common import (
    accuracy,
    long_recording,
    mne_ica,
    mne_regression,
    mo,
    ours,
    peak_memory,
    seconds,
    write_table,
)

raw = long_recording()
short = raw.copy().crop(0, 150)
for name in mo.METHODS:  # loads the compiled code
    mo.remove_ocular(mo.simulate_eeg(10, channels=8).raw, name)


def padasip_one_channel(n_times=20_000):
    eog = 1e6 * raw.get_data("eog", stop=n_times + 2)
    taps = (
        np.lib.stride_tricks.sliding_window_view(eog, 3, axis=1).swapaxes(0, 1).reshape(n_times, 6)
    )
    padasip.filters.FilterRLS(6, mu=0.9999, w="zeros").run(
        1e6 * raw.get_data([0], stop=n_times)[0], taps
    )


ica = seconds(mne_ica, raw)
times = {
    "raw.copy().filter(1, None)": seconds(lambda: raw.copy().filter(1, None), repeats=5),
    "default": seconds(ours(), raw, repeats=5),
    "rls": seconds(ours("rls"), raw, repeats=5),
    "EOGRegression": seconds(mne_regression, raw, repeats=5),
    "ICA + find_bads_eog": ica,
    "padasip RLS (one channel for 40 s, scaled up)": seconds(padasip_one_channel) * 64 * 15,
}
unit = times["raw.copy().filter(1, None)"]
rows = [[label, f"{t:.2f}", f"{t / unit:.2f}", f"{ica / t:.1f}"] for label, t in times.items()]
write_table("speed", ["", "seconds", "time over the filter's", "times faster than ICA"], rows)

peer = mne.preprocessing.ICA(
    24, method="picard", fit_params=dict(ortho=False, extended=True), rng=0
)
half = raw.copy().crop(0, 300, include_tmax=False)
picard = seconds(lambda: peer.fit(half.copy().filter(1, None)))
rows = [["MNE's Picard", f"{picard:.1f}", "1.00"]]
for name in "pca cca sobi jade iwasobi bgsep efica fcombi combi multicombi".split():
    taken = seconds(lambda name=name: mo.fit_ica(half, name, n_components=24))
    rows.append([name, f"{taken:.1f}", f"{taken / picard:.2f}"])
write_table("decompositions", ["", "seconds", "time over Picard's"], rows)

rows = []
for code in (
    "import mne",
    "import mne, mne_ocular",
    "import mne; mne.io.read_raw",
    "import mne, mne_ocular; mne.io.read_raw; mne_ocular.remove_ocular",
):
    rows.append(
        [
            f"``{code}``",
            f"{seconds(subprocess.check_call, [sys.executable, '-c', code], repeats=5):.2f}",
        ]
    )
write_table("imports", ["", "seconds"], rows)

rows = [["MNE's ICA", accuracy(mne_ica), "1.000", f"{peak_memory(mne_ica, raw):.1f}", ""]]
for name in list(mo.METHODS)[1:]:
    remove = ours(name)
    taken = seconds(remove, raw)
    growth = taken / seconds(remove, short)
    rows.append(
        [
            name,
            accuracy(remove),
            f"{taken / ica:.3f}",
            f"{peak_memory(remove, raw):.1f}",
            f"{growth:.1f}",
        ]
    )
write_table(
    "methods",
    ["method", "RRMSE", "time over ICA's", "peak memory over the data", "time for 4 × the length"],
    rows,
)
