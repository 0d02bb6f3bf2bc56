"""
What if I have no EOG channel?
==============================

Frontal EEG stands in for it. This shows which channels are chosen, and ICA-RLS, a published
method made for this case.
"""

# %%
# Channels are recognised in any usual spelling, and a bad one is replaced by its neighbours.
import mne

import mne_ocular as mo

raw, truth, _ = mo.simulate_eeg(channels=32, eog=False)
clinical = raw.copy().rename_channels(lambda name: f"EEG {name.upper()}-REF")
clinical.info["bads"] = ["EEG FP1-REF"]
references = mo.find_references(clinical.info)

# %%
# A cap with numbered electrodes needs a montage. With neither names nor positions, say which
# channels are nearest the eyes: ``mo.remove_ocular(raw, eog=["ch1", "ch2"])``.
montage = mne.channels.make_standard_montage("GSN-HydroCel-128")
info = mne.create_info(montage.ch_names, 250, "eeg").set_montage(montage)
references = mo.find_references(info)

# %%
# ICA-RLS decomposes the EEG with JADE, and removes the components that an adaptive filter predicts
# well from the frontal channels. A low residual marks the eyes.
model = mo.ICARLS().fit(raw)
figure = mo.viz.plot_scores(model)

# %%
# ``model.ica_`` is MNE's own ICA object.
figure = model.ica_.plot_components(model.selected_)

# %%
# The paper removes exactly one component, which leaves the gaze shifts. The default method needs
# no EOG either, and keeps more of the brain.
for label, cleaner in {
    "ICA-RLS, as published": mo.ICARLS(n_remove=1),
    "ICA-RLS": model,
    "default": mo.OcularWiener(),
}.items():
    clean = cleaner.fit_transform(raw, verbose=False)
    print(f"{label}: error {mo.metrics.rrmse(truth.get_data(), clean.get_data()):.2f}")
