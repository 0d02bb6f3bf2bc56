"""
How do I clean a BIDS study?
============================

From raw data to a derivative, with a verdict for each recording. From a shell it is
``mne-ocular clean study -o study/derivatives/mne-ocular --format bids --report``.
"""

# %%
# First we need a study. We write three people's recordings as BIDS, and mark one channel bad.
import tempfile
from pathlib import Path

import mne
import mne_bids
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("error")
folder = tempfile.TemporaryDirectory()
study = Path(folder.name) / "study"
for subject, run in [(3, 1), (4, 2), (26, 1)]:
    raw = mne.io.read_raw(eegbci.load_data(subject, run, update_path=False)[0])
    if subject == 26:
        raw.info["bads"] = ["T8.."]
    mne_bids.write_raw_bids(raw, mne_bids.BIDSPath(f"{subject:02}", task="rest", root=study))

# %%
# Each recording gets a model of its own. Read the verdicts: subject 04 had their eyes closed.
out = study / "derivatives" / "mne-ocular"
table = mo.clean_files(study, out, fmt="bids", report=True)
print(table[["status", "verdict", "blinks", "blink_left", "change_between_events"]])

# %%
# ``warnings`` names whatever of an input is not in its output. ``index.html`` has the same table,
# with the recordings to check first, and links to a report on each.
print(*table["warnings"].unique(), sep="\n")
mne_bids.print_dir_tree(out / "sub-26")

# %%
# The result is BIDS too. The bad channel came from ``channels.tsv``, and is still marked.
place = mne_bids.BIDSPath("26", task="rest", description="clean", datatype="eeg", root=out)
clean = mne_bids.read_raw_bids(place)
print(clean.info["bads"])

# %%
# The figure shows the last recording, read back from the two datasets. Look for blinks that are
# gone with their slow tails, and a map that is largest above the eyes.
figure = mo.assess(raw, clean).plot()

# %%
# If a run is killed, or the study grows, run it again. What is done is skipped.
print(mo.clean_files(study, out, fmt="bids", report=True)["status"].tolist())
folder.cleanup()
