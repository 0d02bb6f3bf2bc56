"""
How do I get from a raw file to an ERP that I can publish?
==========================================================

We clean a recording, reject the trials in which the person did not see the cue, check the averages,
and write the methods text.
"""

# %%
# In these three runs a target appears on the left or on the right of a screen.
import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("warning")
paths = eegbci.load_data(3, [3, 7, 11], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True) for path in paths])
eegbci.standardize(raw)
raw.filter(0.1, 30).annotations.rename(dict(T1="left", T2="right"))
events, event_id = mne.events_from_annotations(raw, dict(left=1, right=2))

# %%
# What the eyes did
# -----------------
# :func:`~mne_ocular.ocular_events` lists every blink, saccade and closure. The rate and the width
# of blinks are measures in their own right, of fatigue for one.
table = mo.ocular_events(raw, kinds="all")
print(table.groupby(["kind", "direction"]).size())
blinks = table[table["kind"] == "blink"]
print(f"{60 * len(blinks) / raw.duration:.0f} a minute, {blinks['half_width'].median():.2f} s wide")

# %%
# :func:`~mne_ocular.ocular_trials` has one row for each trial. Give it the data before they are
# cleaned. The plot shows that this person looks at the target, which is an effect that no cleaning
# can undo.
trials = mo.ocular_trials(raw, events, tmin=-0.2, tmax=0.8)
print(trials.head().to_string())
figure, axes = plt.subplots(figsize=(7, 2.5), layout="constrained")
axes.plot(1e6 * trials["sideways_step"], events[:, 2], "o", alpha=0.5)
axes.axvline(0, color="k", lw=0.5)
axes.set_yticks([1, 2], ["left target", "right target"])
labels = axes.set(xlabel="Step of the gaze to the right (µV)", ylim=(0.5, 2.5))

# %%
# Clean, and reject what was not seen
# -----------------------------------
# A person who blinked at the cue did not see it, however well the blink is removed. With the table
# as metadata, one line of MNE drops those trials.
model = mo.OcularWiener().fit(raw)
clean = model.apply(raw)
epochs = mne.Epochs(clean, events, event_id, -0.2, 0.8, metadata=trials, preload=True)
seen = epochs["not blink_at_onset and not eyes_closed"]
print(f"{len(seen)} of {len(epochs)} trials were seen")

# %%
# Before the cleaning, the glance to the target is a large difference between the conditions at the
# temples. Afterwards, next to nothing of it is left here. In some people a part stays that the
# verdict cannot tell from brain activity, so be wary of a lateral frontal effect where the eyes
# follow the condition.
before = mne.Epochs(raw, seen.events, event_id, -0.2, 0.8, preload=True)
figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
for label, data in {"before": before, "after": seen}.items():
    difference = mne.combine_evoked([data["left"].average(), data["right"].average()], [1, -1])
    f7, f8 = difference.get_data(["F7", "F8"], units="uV")
    axes.plot(difference.times, f7 - f8, label=label)
axes.set(xlabel="Time (s)", ylabel="F7 − F8 (µV)", title="Left less right target")
axes.legend()
print(mo.assess(raw, clean))

# %%
# The methods text
# ----------------
# Add your own rule for the trials to it. For a whole study, ``mne-ocular clean`` writes one such
# text for all the recordings.
print(model.describe())
