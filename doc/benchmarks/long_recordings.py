"""From 4 to 40 simulated minutes, and the command on a file larger than its memory cap (Linux)."""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import mne
from common import long_recording, mo, ours, peak_memory, seconds, write_table

CAP = 1.5 * 2**30  # bytes of address space, libraries included

short, long = long_recording(4), long_recording(40)
rows = []
for name in ("default", "rls", "ica-rls", "waf-ad"):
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
with tempfile.TemporaryDirectory() as folder:
    part, source, output = (Path(folder) / f"{name}_raw.fif" for name in ("part", "in", "out"))
    long.save(part)
    del short, long, raw
    mne.concatenate_raws([mne.io.read_raw(part) for _ in range(5)]).save(source)
    subprocess.run(
        [sys.executable, "-m", "mne_ocular", "clean", source, "-o", output],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (int(CAP), int(CAP))),
        env=os.environ | dict(OPENBLAS_NUM_THREADS="1"),
        check=True,
    )
    loaded = 8 * 66 * mne.io.read_raw(output).n_times
rows.append(["mne-ocular clean, 200 min, with capped memory", "", f"below {CAP / loaded:.2f}"])
write_table("long", ["", "time, 40 min over 4 min", "peak memory over the data, 4 / 40 min"], rows)
