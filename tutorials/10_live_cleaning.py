"""
How do I clean data as they arrive?
===================================

Fit on a short calibration with some blinks and gaze shifts, and open a stream.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import mne_ocular as mo

raw, truth, _ = mo.simulate_eeg(90, eog=False)
model = mo.OcularWiener().fit(raw.copy().crop(0, 60))
stream = model.stream()
print(f"delay: {stream.delay / raw.info['sfreq']:.2f} s")

# %%
# Chunks may have any size, and the result is the same. One of them is lost here, which does not
# spoil the rest.
incoming = raw.get_data(tmin=60)
incoming[:, 1000:1010] = np.nan
live = np.hstack([stream.process(chunk) for chunk in np.array_split(incoming, 750, axis=1)])

# %%
# The output is ``stream.delay`` samples late. We shift it back to compare.
live = live[:, stream.delay :]
times = np.arange(live.shape[1]) / raw.info["sfreq"]
figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
axes.plot(times, 1e6 * incoming[0, : len(times)], color="#D55E00", lw=0.8, label="incoming")
axes.plot(times, 1e6 * live[0], color="#0072B2", lw=0.8, label="cleaned live")
axes.set(xlabel="Time (s)", ylabel="Fp1 (µV)", xlim=(0, 15))
legend = figure.legend(loc="outside upper right", ncols=2)

later = slice(1100, live.shape[1])
for label, data in dict(live=live, offline=model.transform(raw).get_data(tmin=60)).items():
    print(
        f"{label}: error {mo.metrics.rrmse(truth.get_data(tmin=60)[:, later], data[:, later]):.2f}"
    )

# %%
# If you can afford no delay, use a spatial or adaptive filter.
print("delay:", mo.ICARLS().fit(raw, verbose=False).stream().delay)

# %%
# With mne-lsl, hand over the callback:
#
# .. code-block:: python
#
#    lsl_stream = mne_lsl.stream.StreamLSL(bufsize=10).connect()
#    lsl_stream.add_callback(model.stream().callback)
