"""
How do I get from raw files to a group result that I can publish?
=================================================================

In these runs a target appears on the left or on the right, and the person moves the fist on that
side. The eyes follow the target. Averaging does not remove that glance, because it comes on every
trial, and in the difference between the conditions it looks like a lateral brain response. We clean
three people, show what is left of the eyes and of a known effect, and write the methods text.
"""

# %%
# Prepare the files
# -----------------
# Each person has three runs, which we join and filter. T1 and T2 mark the targets on the left and
# on the right, and T0 marks the rest between them.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("error")
folder, raws = Path(tempfile.mkdtemp()), {}
for person in (2, 3, 4):
    paths = eegbci.load_data(person, [3, 7, 11], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True).crop(0, 122) for path in paths])
    eegbci.standardize(raw)
    raw.set_montage("colin27_1005")
    raw.filter(0.1, 40).set_eeg_reference()
    raw.annotations.rename(dict(T0="rest", T1="left", T2="right"))
    raw.save(folder / f"sub-{person}_raw.fif")
    raws[person] = raw

# %%
# Clean them all
# --------------
# The default method never reads the conditions, so it treats them all alike. With ``report=True``
# the output folder also gets a page for the group, ``index.html``. The command
# ``mne-ocular clean FOLDER -o OUT --report`` does the same.
summary = mo.clean_files(sorted(folder.glob("*.fif")), folder / "out")
print(summary[["verdict", "blinks_per_minute", "mean_blink_duration", "residual"]].to_string())
cleaned = {person: mne.io.read_raw(path) for person, path in zip(raws, summary["output"])}

# %%
# Reject what was not seen
# ------------------------
# A person who blinked at the target did not see it, however well the blink is removed.
# :func:`~mne_ocular.ocular_trials` has one row for each trial. Give it the data before they are
# cleaned. With that table as metadata, one line of MNE drops those trials.
differences, tables = dict(before=[], after=[]), {}
for person, raw in raws.items():
    events, event_id = mne.events_from_annotations(raw, dict(left=1, right=2))
    tables[person] = trials = mo.ocular_trials(raw, events, tmin=-0.2, tmax=1.5)
    trials["side"] = np.where(events[:, 2] == 1, "left", "right")
    for version, data in dict(before=raw, after=cleaned[person]).items():
        epochs = mne.Epochs(data, events, event_id, -0.2, 1.5, metadata=trials, preload=True)
        seen = epochs["not blink_at_onset and not eyes_closed"]
        sides = [seen[side].average() for side in event_id]
        differences[version].append(mne.combine_evoked(sides, [1, -1]))
    print(f"Person {person} saw {len(seen)} of {len(epochs)} targets")

# %%
# A difference in blinking between the conditions would be a confound of its own. This is the share
# of a trial that each person spent blinking.
shares = {person: table.groupby("side")["blink_share"].mean() for person, table in tables.items()}
print(pd.DataFrame(shares).round(2))

# %%
# The group result
# ----------------
# Before the cleaning, the glance is a large difference between the conditions at the temples.
figure, panels = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for (version, evokeds), colour in zip(differences.items(), ("#D55E00", "#0072B2")):
    group = mne.grand_average(evokeds).filter(None, 10)
    for axes, pair in zip(panels, (["F7", "F8"], ["C3", "C4"])):
        left, right = group.get_data(pair, units="uV")
        axes.plot(group.times, left - right, color=colour, label=version)
        axes.axhline(0, color="k", lw=0.5)
        axes.set(xlabel="Time from the target (s)", title=" − ".join(pair))
panels[0].set_ylabel("Left minus right target (µV)")
legend = panels[1].legend()

# %%
# How much of the eyes is left in my contrast?
# --------------------------------------------
# :func:`~mne_ocular.assess` measures the eyes' topography in the contrasts that you give it, with
# a standard error. We compare the default with MNE's ICA. There is no EOG, so we exclude the
# components that follow Fp1 and Fp2, and the one that best follows F7 − F8.
icas, residuals = {}, {}
for person, raw in raws.items():
    ica = mne.preprocessing.ICA(20, method="picard", random_state=0)
    ica.fit(filtered := raw.copy().filter(1, None), decim=3)
    gaze = ica.score_sources(filtered, np.subtract(*filtered.get_data(["F7", "F8"])))
    ica.exclude = [*ica.find_bads_eog(filtered, ["Fp1", "Fp2"])[0], int(np.abs(gaze).argmax())]
    icas[person], events = ica, mne.events_from_annotations(raw, event_id)
    for name, data in dict(default=cleaned[person], ICA=ica.apply(raw.copy())).items():
        check = mo.assess(raw, data, events=events)
        residuals[name, person] = check.residuals.set_index("contrast").loc["left minus right"]
residuals = pd.DataFrame(residuals).T.sort_index().infer_objects()
residuals[["before", "after", "standard_error"]] *= 1e6
print(residuals.round(1).to_string())

# %%
# The amplitudes are in µV. A residual that is ``within_noise`` is not known to be 0. The standard
# error says how much could hide there. Where the ICA leaves most of the glance, our quick rule has
# missed a component, and a choice by eye may do better. This table is how you would notice.
#
# How much of my effect survives?
# -------------------------------
# :func:`~mne_ocular.probe` adds known signals to each trial, cleans again, and measures what is
# kept. The brain's probes should stay at 1, and those of the eyes should fall to 0. The figure has
# a dot for each person, and can go into a paper's supplement. :ref:`probing` says how to describe
# it.
probed = [
    mo.probe(
        raw,
        {"mne-ocular": "default", "MNE's ICA": icas[person]},
        events=mne.events_from_annotations(raw, event_id),
    )
    for person, raw in raws.items()
]
figure = mo.viz.plot_probe(pd.concat(probed))

# %%
# The methods text
# ----------------
# The study's folder has one text for all the recordings. Add your own rule for the trials to it.
print((folder / "out" / "methods.txt").read_text(encoding="utf-8"))
