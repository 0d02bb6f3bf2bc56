"""
Where does cleaning belong in an ERP pipeline?
==============================================

After filtering and marking bad channels, and before epoching. It saves the trials that rejection
would lose.
"""

# %%
# We add a P300 to simulated EEG, once every 1.5 s.
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_ocular as mo

mne.set_log_level("warning")
raw, truth, _ = mo.simulate_eeg(180, eog=False, blink_rate=25)
events = mne.make_fixed_length_events(raw, start=1, stop=178, duration=1.5)
lags = raw.times - events[:, :1] / raw.info["sfreq"]
wave = 10e-6 * np.exp(-0.5 * ((lags - 0.3) / 0.06) ** 2).sum(axis=0)
places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
pattern = np.exp(-np.sum((places - places[raw.ch_names.index("Cz")]) ** 2, axis=1) / 0.015)
for recording in (raw, truth):
    recording.apply_function(lambda x: x + np.outer(pattern, wave), channel_wise=False)
    recording.filter(0.3, 30)

# %%
# Clean the continuous data, where the method sees whole blinks and the quiet between them. Keep
# the rejection for whatever else went wrong.
clean = mo.remove_ocular(raw)
limit = dict(eeg=150e-6)
epochs = {
    label: mne.Epochs(data, events, tmin=-0.2, tmax=0.8, reject=reject, preload=True)
    for label, data, reject in [
        ("no eye activity", truth, None),
        ("nothing done", raw, None),
        ("rejected", raw, limit),
        ("cleaned", clean, limit),
    ]
}
for label, kept in epochs.items():
    print(f"{label}: {len(kept)} of {len(events)} trials")

# %%
# The cleaned average follows the one without eye activity, at the forehead too.
figure, panels = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for axes, channel in zip(panels, ("Fp1", "Cz")):
    for (label, kept), colour in zip(epochs.items(), ("k", "#D55E00", "#999999", "#0072B2")):
        average = kept.average().get_data(channel, units="uV")[0]
        axes.plot(kept.times, average, color=colour, label=f"{label} (n = {len(kept)})")
    axes.set(title=channel, xlabel="Time (s)", ylabel="Amplitude (µV)")
legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)

# %%
# Cleaning cannot restore what a closed eye did not see. If the stimulus is visual, still drop the
# trials with a blink at its onset; the next tutorial finds them. If you have only epochs,
# ``mo.remove_ocular(epochs)`` works too.
