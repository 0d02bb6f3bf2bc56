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
import numpy as np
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
# Below 5 Hz the default method is one fixed filter. ``"sparing"`` acts only while it sees the eyes
# move.
versions = {
    "not cleaned": raw,
    "sparing": mo.remove_ocular(raw, "sparing"),
    "default": mo.remove_ocular(raw),
}
figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for (label, data), colour in zip(versions.items(), ("#D55E00", "#999999", "#0072B2")):
    difference = left_minus_right(data).filter(None, 10)
    left, right = difference.get_data(["F7", "F8"], units="uV")
    axes.plot(difference.times, left - right, color=colour, label=label)
axes.axhline(0, color="k", lw=0.5)
axes.set(xlabel="Time from the target (s)", ylabel="F7 - F8 (µV)", title="Left minus right")
legend = axes.legend()

# %%
# With ``"sparing"``, a part of every glance stays, and it would still pass for an effect. The
# default leaves next to nothing.
#
# :func:`~mne_ocular.assess` measures how much of the eyes' topography is in the averages, beyond
# their noise. A value of 0 means that nothing stands out from that noise, not that nothing is left.
checks = {label: mo.assess(raw, data) for label, data in versions.items()}
for label, check in checks.items():
    print(f"{label:20} {1e6 * check.eyes_in_averages:5.1f} µV")
print(*checks["sparing"].reasons, sep="\n")
figure = checks["sparing"].plot()

# %%
# The bottom row of its figure shows the averages that hold most of the eyes, before and after.
#
# The labels play no part
# -----------------------
# The default never read the annotations. So it does the same to any contrast that you think of
# later, and it cannot create a difference between your conditions. Here every trial gets a random
# label.
relabelled = raw.copy()
names = relabelled.annotations.description
is_trial = np.isin(names, ["left", "right"])
names[is_trial] = np.random.default_rng(0).permutation(names[is_trial])
print(np.array_equal(mo.remove_ocular(relabelled).get_data(), versions["default"].get_data()))

# %%
# The price
# ---------
# A fixed filter acts at all times, so the default changes more of the EEG between the eye events.
# Part of that change is a gaze that was held and rightly removed.
for label in ("sparing", "default"):
    print(f"{label:10} changes {checks[label].change_between_events:.0%} between the events")

# %%
# Use the default for averages, contrasts and decoding. Use ``"sparing"`` for clinical reading,
# sleep and absolute power, and ``"spatial"`` for :ref:`source analysis <spatial-filter>`. All run
# on files too:
#
# .. code-block:: bash
#
#    mne-ocular clean S003R03.edf S003R07.edf S003R11.edf -o default --report
#    mne-ocular clean S003R03.edf S003R07.edf S003R11.edf -o sparing --report --method sparing
#
# The column ``eyes_in_averages_uv`` of each ``summary.csv`` has the measure from above.
