"""
How do I clean a recording, and check the result?
=================================================

One call removes blinks and eye movements. One figure shows what it took.
"""

# %%
# We simulate a minute of 19-channel EEG with no EOG channel. With your own data, this step is
# ``raw = mne.io.read_raw("recording.edf")``.
import mne_ocular as mo

raw, truth, events = mo.simulate_eeg(eog=False)
clean = mo.remove_ocular(raw)

# %%
# ``clean`` is a copy, and ``raw`` is as it was. The log names the channels that stood for the
# eyes, and says what was found.
#
# To look inside, keep the model. ``remove_ocular`` is short for these two steps:
model = mo.OcularWiener().fit(raw, verbose=False)
clean = model.transform(raw)
figure = model.plot(raw)

# %%
# Check four things:
#
# 1. In the traces, the blinks are gone and the fast waves between them are the same.
# 2. The average blink is flat afterwards.
# 3. The spectra meet from the alpha band upwards.
# 4. The map is frontal.
#
# Here we also know the true EEG, so we can measure the error. 0 is perfect.
for label, version in dict(before=raw, after=clean).items():
    print(f"{label}: {mo.metrics.rrmse(truth.get_data(), version.get_data()):.2f}")

# %%
# A recording without eye activity comes back unchanged.
unchanged = mo.remove_ocular(truth)
print((unchanged.get_data() == truth.get_data()).all())
