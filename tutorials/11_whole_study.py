"""
How do I clean a whole study, and keep a record?
================================================

From a shell it is ``mne-ocular clean STUDY -o OUT --jobs 4 --report``. Here it is in Python.
"""

# %%
# We make a small study: two usual participants, one who never blinks, and a broken file.
import tempfile
from pathlib import Path

import mne

import mne_ocular as mo

mne.set_log_level("warning")
folder = tempfile.TemporaryDirectory()
study, out = Path(folder.name) / "study", Path(folder.name) / "cleaned"
study.mkdir()
for number, rate in enumerate([15, 25, 0], start=1):
    raw = mo.simulate_eeg(40, blink_rate=rate, saccade_rate=rate / 2, rng=number).raw
    raw.save(study / f"sub-0{number}_raw.fif")
size = (study / "sub-04.edf").write_text("not EEG")

# %%
# The broken file does not stop the others. ``index.html`` lists it first, and then the recording
# from which nothing was removed.
table = mo.clean_files(study, out, report=True)
print(table[["status", "references", "blinks", "saccades", "removed_uv"]])
print(*sorted(path.name for path in out.glob("[!.]*")), sep="\n")

# %%
# If the run is killed, run it again. What is done is skipped.
print(mo.clean_files(study, out, report=True)["status"].tolist())

# %%
# To clean several runs of one participant alike, fit once and save the model.
raw = mne.io.read_raw(study / "sub-01_raw.fif")
mo.OcularWiener().fit(raw).save(out / "sub-01-ocular.h5")
model = mo.read_cleaner(out / "sub-01-ocular.h5")
print(model)

# %%
# :func:`~mne_ocular.add_to_report` puts this figure into your own ``mne.Report``, with the
# settings, the warnings and a sentence for the methods section.
report = mo.add_to_report(mne.Report(title="sub-01"), model, raw)
report.save(out / "sub-01.html", open_browser=False)
figure = model.plot(raw)
folder.cleanup()
