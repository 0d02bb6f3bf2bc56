"""
Is my effect the brain, or the eyes?
====================================

In these runs a target appears on the left or on the right, and the person moves the fist on that
side. The eyes follow the target. Averaging does not remove that glance, because it comes on every
trial, and in the difference between the conditions it looks like a lateral brain response.
"""

# %%
# We join the three runs of this task. The annotations T1 and T2 mark the targets on the left and on
# the right, and T0 marks the rest between them.
import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("error")
paths = eegbci.load_data(3, [3, 7, 11], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True).crop(0, 122) for path in paths])
eegbci.standardize(raw)
renamed = "colin27_1005" in mne.channels.get_builtin_montages()
raw.set_montage("colin27_1005" if renamed else "standard_1005").filter(0.1, 40).set_eeg_reference()
raw.annotations.rename(dict(T0="rest", T1="left", T2="right"))


def left_minus_right(data):
    epochs = mne.Epochs(data, event_id=["left", "right"], tmin=-0.2, tmax=1.5)
    return mne.combine_evoked([epochs[side].average() for side in ("left", "right")], [1, -1])


# %%
# The false effect
# ----------------
# Without cleaning, the difference has a large wave with opposite signs at the two temples. That is
# the topography of a look to the side.
figure = left_minus_right(raw).plot_joint(times=[0.4], title="Left minus right, not cleaned")

# %%
# What each method leaves
# -----------------------
# The default method reads the events from the annotations, and corrects each condition's average.
# We also run it without events, and run the fixed spatial filter.
spatial = mo.OcularSpatial().fit(raw)
versions = {
    "not cleaned": raw,
    "default, no events": mo.remove_ocular(raw, task_events=False),
    "default": mo.remove_ocular(raw),
    "spatial": spatial.transform(raw),
}
figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for (label, data), colour in zip(versions.items(), ("#D55E00", "#999999", "#0072B2", "#009E73")):
    difference = left_minus_right(data).filter(None, 10)
    left, right = difference.get_data(["F7", "F8"], units="uV")
    axes.plot(difference.times, left - right, color=colour, label=label)
axes.axhline(0, color="k", lw=0.5)
axes.set(xlabel="Time from the target (s)", ylabel="F7 - F8 (µV)", title="Left minus right")
legend = axes.legend()

# %%
# Without the events, a large part of every glance stays, and it would still pass for an effect.
# With them, about a tenth is left. The spatial filter leaves a third here, because this person's
# runs differ and one matrix cannot suit them all. It warns of that, so heed its warnings.
#
# :func:`~mne_ocular.assess` measures how much of the eyes' topography is in the averages, beyond
# their noise. A value of 0 means that nothing stands out from that noise, not that nothing is left.
checks = {label: mo.assess(raw, data) for label, data in versions.items()}
for label, check in checks.items():
    print(f"{label:20} {1e6 * check.eyes_in_averages:5.1f} µV")
print(*checks["default, no events"].reasons, sep="\n")
figure = checks["default, no events"].plot()

# %%
# The bottom row of its figure shows the averages that hold most of the eyes, before and after.
#
# When to choose the spatial filter
# ---------------------------------
# The default corrects only the averages of the events that it knows. The spatial filter is one
# matrix, so it gives the same result before and after any averaging, and it can transform a forward
# model for :ref:`source analysis <spatial-filter>`.
cleaned_first = left_minus_right(versions["spatial"]).data
averaged_first = spatial.transform(left_minus_right(raw)).data
print(f"The two orders differ by {mo.metrics.rrmse(cleaned_first, averaged_first):.6f}")

# %%
# Its price is that it acts at all times, and so changes more of the EEG between the eye events.
# Part of that change is a gaze that was held and rightly removed.
for label in ("default", "spatial"):
    print(f"{label:10} changes {checks[label].change_between_events:.0%} between the events")

# %%
# Use the default for ERPs by known events, for single trials and for spectra. Use ``"spatial"`` for
# source analysis, and for averages that you cannot name yet. Both run on files too:
#
# .. code-block:: bash
#
#    mne-ocular clean S003R03.edf S003R07.edf S003R11.edf -o default --report
#    mne-ocular clean S003R03.edf S003R07.edf S003R11.edf -o spatial --report --method spatial
#
# The column ``eyes_in_averages_uv`` of each ``summary.csv`` has the measure from above.
