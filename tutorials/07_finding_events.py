"""
When did the participant blink or look away?
============================================

:func:`~mne_ocular.annotate_ocular` returns blinks and saccades, with durations, as MNE annotations.
"""

# %%
import matplotlib.pyplot as plt
import mne

import mne_ocular as mo

raw, _, true_events = mo.simulate_eeg()
found = mo.annotate_ocular(raw)
print("true:", true_events)

# %%
# Blinks are pulses, and saccades are steps.
colours = dict(blink="#E69F00", saccade="#0072B2")
figure, panels = plt.subplots(2, sharex=True, figsize=(9, 4), layout="constrained")
for axes, channel in zip(panels, ("VEOG", "HEOG")):
    axes.plot(raw.times, 1e6 * raw.get_data(channel)[0], color="k", lw=0.7)
    spans = {
        e["description"]: axes.axvspan(
            e["onset"], e["onset"] + e["duration"], color=colours[e["description"]], alpha=0.5
        )
        for e in found
    }
    axes.set(ylabel=f"{channel} (µV)", xlim=(0, 20))
panels[1].set_xlabel("Time (s)")
legend = figure.legend(spans.values(), spans, loc="outside upper right", ncols=2)

# %%
# The rate and the length of blinks are measures in their own right.
blinks = found[found.description == "blink"]
print(f"{60 * len(blinks) / raw.duration:.0f} a minute, lasting {blinks.duration.mean():.2f} s")

# %%
# To reject instead of correct, have them named ``BAD_``. MNE then drops the epochs that they touch,
# and ``remove_ocular`` leaves them alone.
raw.set_annotations(raw.annotations + mo.annotate_ocular(raw, bad=True, verbose=False))
epochs = mne.make_fixed_length_epochs(raw, 1, preload=True, verbose=False)
print(f"{len(epochs)} of 60 epochs are left")
