"""
What if people blink after every stimulus?
==========================================

Then the response and the blink come together, and a method that learns the blink learns the
response with it. Only a simulation can show how much is lost.
"""

# %%
# Two minutes of rest come before the task. In the task we put a stimulus shortly before each blink,
# and add a response that is largest at Cz.
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_ocular as mo

mne.set_log_level("warning")
raw, truth, blinks = mo.simulate_eeg(360, eog=False, blink_rate=25, saccade_rate=0)
rest = raw.copy().crop(0, 120)
raw, truth, blinks = raw.crop(120), truth.crop(120), blinks[blinks.onset > 120]
cues = blinks.onset[1:-1] - 120 - np.random.default_rng(0).uniform(0.05, 0.25, len(blinks) - 2)
wave = 15e-6 * np.exp(-0.5 * ((raw.times - cues[:, None] - 0.25) / 0.06) ** 2).sum(axis=0)
places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
pattern = np.exp(-np.sum((places - places[raw.ch_names.index("Cz")]) ** 2, axis=1) / 0.008)
for recording in (raw, truth):
    recording.apply_function(lambda x: x + np.outer(pattern, wave), channel_wise=False)
    recording.set_annotations(mne.Annotations(cues, 0, "cue"))

# %%
# We fit the default method on the task, and also on the rest before it.
versions = {
    "truth": (truth, "k"),
    "not cleaned": (raw, "#D55E00"),
    "fitted on the task": (mo.remove_ocular(raw), "#999999"),
    "fitted on the rest": (mo.OcularWiener().fit(rest).transform(raw), "#0072B2"),
}
figure, panels = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for label, (data, colour) in versions.items():
    evoked = mne.Epochs(data, tmin=-0.2, tmax=0.8).average()
    for axes, channel in zip(panels, ("Fz", "Cz")):
        axes.plot(evoked.times, evoked.get_data(channel, units="uV")[0], color=colour, label=label)
        axes.set(title=channel, xlabel="Time (s)", ylabel="Amplitude (µV)")
legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)

# %%
# Look at the peak at Cz. The grey line falls short, because a part of the response has become part
# of the blink's topography. At rest the blinks come without the response, so in the blue line the
# response is whole. It lies a few µV above the truth, which is what stays of the blink. If your
# task makes people blink on cue, record some blinks outside it, and fit on those.
