"""
How do I clean a recording, and did it work?
============================================

One call removes blinks and eye movements. Another says whether to trust the result.
"""

# %%
# This is a minute of rest with the eyes open. With your own data, the first step is
# ``raw = mne.io.read_raw("recording.edf")``. No montage, EOG or filter is needed.
import mne
from mne.datasets import eegbci

import mne_ocular as mo

raw = mne.io.read_raw(eegbci.load_data(3, 1, update_path=False)[0], verbose=False)
clean = mo.remove_ocular(raw)

# %%
# ``clean`` is a copy, and ``raw`` is as it was. The log names the channels that stood for the eyes,
# and says what was found. :func:`~mne_ocular.assess` compares the two, and gives a verdict.
check = mo.assess(raw, clean, verbose=False)
print(check)

# %%
# Then see for yourself.
figure = check.plot()

# %%
# Look for four things:
#
# 1. In the traces, the blinks are gone, with the slow swing that the amplifier adds to each.
# 2. The average blink is nearly flat afterwards. Some EEG always remains in it.
# 3. The spectra meet from about 15 Hz upwards.
# 4. The map is largest above the eyes, and falls off fast.
#
# To clean several runs alike, keep the model. ``remove_ocular`` is short for these two steps:
model = mo.OcularWiener().fit(raw, verbose=False)
clean = model.apply(raw)
print(clean.info["description"])

# %%
# A recording without eye activity comes back unchanged. This person had their eyes closed.
closed = mne.io.read_raw(eegbci.load_data(4, 2, update_path=False)[0], verbose=False)
print(mo.assess(closed, mo.remove_ocular(closed, verbose=False), verbose=False))
