"""
When, and how much, did the participant blink?
==============================================

:func:`~mne_ocular.ocular_events` lists blinks and saccades with their size and timing.
"""

# %%
import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("warning")
raw = mne.io.read_raw(eegbci.load_data(32, 3, update_path=False)[0], preload=True)
eegbci.standardize(raw)
table = mo.ocular_events(raw)
print(table.head().round(5).to_string())

# %%
# Blinks are pulses at the forehead, and sideways saccades are steps between the temples. Look for
# an orange band on each pulse of the upper trace, and blue ones on the steps of the lower. Small
# events are missed, and a blink under half this person's usual size is not listed.
fp1, f7, f8 = raw.copy().filter(None, 20).get_data(["Fp1", "F7", "F8"], units="uV")
colours = dict(blink="#E69F00", saccade="#56B4E9")
figure, panels = plt.subplots(2, sharex=True, figsize=(9, 4), layout="constrained")
for axes, (label, trace) in zip(panels, {"Fp1": fp1, "F7 − F8": f7 - f8}.items()):
    axes.plot(raw.times, trace, color="k", lw=0.7)
    spans = {
        e.kind: axes.axvspan(e.onset, e.onset + e.duration, color=colours[e.kind], alpha=0.6)
        for e in table.itertuples()
    }
    axes.set(ylabel=f"{label} (µV)", xlim=(0, 30))
panels[1].set_xlabel("Time (s)")
legend = figure.legend(spans.values(), spans, loc="outside upper right", ncols=2)

# %%
# The rate, size and width of blinks are measures in their own right, of fatigue for one.
blinks = table[table["kind"] == "blink"]
print(f"{60 * len(blinks) / raw.duration:.0f} a minute")
print(f"{1e6 * blinks['amplitude'].median():.0f} µV, {blinks['half_width'].median():.2f} s wide")

# %%
# :func:`~mne_ocular.annotate_ocular` gives the same events as annotations. Cleaning cannot restore
# what a closed eye did not see, so in a visual task you may want to drop trials instead. Named
# ``BAD_``, the events make MNE do that, and ``remove_ocular`` leaves them alone.
raw.set_annotations(raw.annotations + mo.annotate_ocular(raw, bad=True))
print(len(mne.make_fixed_length_epochs(raw, 1, preload=True)), "of 125 epochs are left")
