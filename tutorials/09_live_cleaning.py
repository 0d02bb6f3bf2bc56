"""
How do I clean data as they arrive?
===================================

Fit on a short calibration with some blinks and gaze shifts, and open a stream.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("warning")
raw = mne.io.read_raw(eegbci.load_data(3, 3, update_path=False)[0], preload=True)
eegbci.standardize(raw)
model = mo.OcularWiener().fit(raw.copy().crop(0, 60))
stream = model.stream()
print(f"delay: {stream.delay / raw.info['sfreq']:.2f} s")

# %%
# Chunks may have any size, and the result is the same. One of them is lost here.
incoming = raw.get_data(tmin=60, tmax=80)
incoming[:, 1000:1010] = np.nan
live = np.hstack([stream.process(chunk) for chunk in np.array_split(incoming, 500, axis=1)])

# %%
# The output is ``stream.delay`` samples late, so we shift it back. Look for the blinks that are
# gone, also after the lost chunk at 6.3 s.
row, times = raw.ch_names.index("Fp1"), np.arange(incoming.shape[1] - stream.delay) / 160
figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
axes.plot(times, 1e6 * incoming[row, : len(times)], color="#D55E00", lw=0.8, label="incoming")
axes.plot(times, 1e6 * live[row, stream.delay :], color="#0072B2", lw=0.8, label="cleaned live")
axes.set(xlabel="Time (s)", ylabel="Fp1 (µV)", xlim=(0, 15))
legend = figure.legend(loc="outside upper right", ncols=2)

# %%
# If you can afford no delay, use a spatial or adaptive filter. :doc:`/live` has the hook for LSL.
print("delay:", mo.ICARLS().fit(raw).stream().delay)
