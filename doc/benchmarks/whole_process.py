"""``mne-ocular clean`` on 20 public recordings, beside a script that does the same with MNE's ICA.

Each runs as a new process on one core, so the times include start-up, reading and writing.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import mne, seconds, write_table

RUNS = {2: [1, 3, 7, 11], 3: [1, 2, 3, 7, 11], 4: [1, 2, 3, 7, 11], 26: [1, 4]}
RUNS |= {32: [3], 38: [1], 50: [1], 79: [3]}
WITH_ICA = """
import sys, pathlib, mne

for path in sorted(pathlib.Path(sys.argv[1]).glob("*.edf")):
    raw = mne.io.read_raw(path, preload=True)
    settings = dict(ortho=False, extended=True)
    ica = mne.preprocessing.ICA(25, method="picard", fit_params=settings, random_state=0)
    ica.fit(filtered := raw.copy().filter(1, None))
    ica.apply(raw, exclude=ica.find_bads_eog(filtered, ["Fp1.", "Fp2."])[0])
    raw.save(pathlib.Path(sys.argv[2]) / f"{path.stem}_raw.fif")
"""

with tempfile.TemporaryDirectory() as name:
    study, one, *outputs = folders = [Path(name) / str(k) for k in range(6)]
    for folder in folders:
        folder.mkdir()
    for person, runs in RUNS.items():
        for path in mne.datasets.eegbci.load_data(person, runs, update_path=False):
            shutil.copy(path, study)
    shutil.copy(path, one)
    environment = os.environ | dict(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    run = partial(subprocess.run, env=environment, check=True, capture_output=True)
    rows = []
    for source, ours, peers in ((study, *outputs[:2]), (one, *outputs[2:])):
        took = seconds(run, [sys.executable, "-m", "mne_ocular", "clean", source, "-o", ours])
        with_ica = seconds(run, [sys.executable, "-c", WITH_ICA, source, peers])
        count = len(list(ours.glob("*.fif")))
        assert count == len(list(peers.glob("*.fif")))
        rows.append([count, f"{took:.1f}", f"{with_ica:.1f}", f"{with_ica / took:.1f}"])
write_table("whole_process", ["files", "mne-ocular clean (s)", "MNE's ICA (s)", "ratio"], rows)
