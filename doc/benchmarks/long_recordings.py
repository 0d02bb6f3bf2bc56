"""From 4 to 40 minutes, and the command on a file larger than its memory cap (Linux)."""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import mne
from common import long_recording, mo, ours, peak_memory, seconds, write_table

CAP = 2**30  # bytes of address space, libraries included

short, long = long_recording(4), long_recording(40)
rows = []
for name in ("wiener", "rls", "ica-rls", "waf-ad"):
    remove = ours(name)
    first, second = seconds(remove, short, repeats=2), seconds(remove, long)
    peaks = " / ".join(f"{peak_memory(remove, raw):.2f}" for raw in (short, long))
    rows.append([name, f"{second / first:.1f}", peaks])
with tempfile.TemporaryDirectory() as folder:
    costs = []
    for k, raw in enumerate((short, long)):
        paths = [Path(folder) / f"{k}{when}_raw.fif" for when in ("before", "after")]
        raw.save(paths[0])
        mo.remove_ocular(raw).save(paths[1])
        judge = partial(mo.assess, after=mne.io.read_raw(paths[1]))
        costs.append(
            [measure(judge, mne.io.read_raw(paths[0])) for measure in (seconds, peak_memory)]
        )
peaks = " / ".join(f"{peak:.2f}" for _, peak in costs)
rows.append(["assess, not loaded", f"{costs[1][0] / costs[0][0]:.1f}", peaks])
write_table(
    "long", ["method", "time, 40 min over 4 min", "peak memory over the data, 4 / 40 min"], rows
)

caps = [mo.simulate_eeg(600, sfreq=500, channels=count).raw for count in (26, 64, 256)]
times = [seconds(ours(), raw, repeats=3) for raw in caps]
rows = [
    [len(raw.get_channel_types("eeg")), f"{t / times[1]:.2f}", f"{peak_memory(ours(), raw):.2f}"]
    for raw, t in zip(caps, times)
]
write_table("channels", ["channels", "time over that for 64", "peak memory over the data"], rows)
del caps

with tempfile.TemporaryDirectory() as folder:
    part, source, output = (Path(folder) / f"{name}_raw.fif" for name in ("part", "in", "out"))
    long.save(part)
    del short, long, raw
    mne.concatenate_raws([mne.io.read_raw(part) for _ in range(5)]).save(source)
    subprocess.run(
        [sys.executable, "-m", "mne_ocular", "clean", source, "-o", output],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        env=os.environ | dict(OPENBLAS_NUM_THREADS="1"),
        check=True,
    )
    before, after = (mne.io.read_raw(path) for path in (source, output))
    ratio = (
        after.get_data([0], start=after.n_times - 30_000).std()
        / before.get_data([0], start=after.n_times - 30_000).std()
    )
    sizes = source.stat().st_size, 8 * 66 * before.n_times, CAP
    header = [
        "file (GB)",
        "loaded (GB)",
        "cap (GB)",
        "RMS at Fp1 in the last minute, after over before",
    ]
    write_table("memory_cap", header, [[*(f"{size / 1e9:.2f}" for size in sizes), f"{ratio:.2f}"]])
