"""
How do I see what was taken, and refuse it?
===========================================

A clinician must be able to overrule a cleaning. You can refuse a source for the whole recording, or
all cleaning for a span.
"""

# %%
import mne
import numpy as np
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("warning")
raw = mne.io.read_raw(eegbci.load_data(32, 3, update_path=False)[0], preload=True)
eegbci.standardize(raw)
raw.pick("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()).filter(0.5, 40)
model = mo.OcularWiener().fit(raw)
clean = model.apply(raw)

# %%
# Look at every change
# --------------------
# The overlay scrolls with MNE's keys, and ``n`` jumps to the next large change. Wherever orange
# shows, something was removed.
figure = mo.viz.plot_overlay(raw, clean, start=20, duration=10)

# %%
# To use MNE's own browser, add the changed spans as annotations.
changes = mo.assess(raw, clean).changes
print(f"{len(changes)} spans, {changes.duration.sum():.0f} of {raw.duration:.0f} s")

# %%
# Keep a span as it was recorded
# ------------------------------
# Suppose that you doubt the deflections from 22 to 25 s. Select them in the overlay and press
# ``k``, or add the annotation yourself. No method changes such a span, and the cleaning fades out
# before it, so that no step appears.
raw.annotations.append(22, 3, "ocular_keep")
reviewed = model.apply(raw)
figure = mo.viz.plot_overlay(raw, reviewed, start=20, duration=10, picks=["Fp1", "Fp2", "F7", "F8"])
print(np.array_equal(*(x.get_data(tmin=22, tmax=25) for x in (raw, reviewed))))

# %%
# Refuse a source
# ---------------
# The model removes a few sources, each with its own topography. Look at their traces as you would
# at those of an ICA.
sources = model.get_sources(raw).set_annotations(None)
figure = sources.plot(start=20, duration=10, scalings=dict(misc=4e-4), show_scrollbars=False)
for name, pattern in zip(sources.ch_names, model.patterns_.T):
    print(name, "is largest at", model.ch_names_[np.abs(pattern).argmax()])

# %%
# Here we let it remove only the first. The choice is saved with the model, and the methods text
# says that it was made. ``mne-ocular clean --model FILE`` applies a saved model as it is.
model.selected_ = [0]
reviewed = model.apply(raw)
print(model.describe().split("\n")[0])
