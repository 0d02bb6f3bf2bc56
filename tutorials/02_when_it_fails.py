"""
How do I see that a cleaning failed, and what then?
===================================================

Three failures on real data: eyes that are left, brain that is taken, and channels under the wrong
names.
"""

# %%
import mne
import numpy as np
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("error")


def load(subject, run):
    raw = mne.io.read_raw(eegbci.load_data(subject, run, update_path=False)[0], preload=True)
    eegbci.standardize(raw)
    return raw.crop(0, 59).filter(0.5, 40)


raw = load(3, 1)

# %%
# The eyes are left
# -----------------
# A model is reused that was fitted on a recording with the eyes closed. It has learnt no eyes, so
# it removes none. In the figure the blue line lies on the orange one, blinks and all.
model = mo.OcularWiener().fit(load(4, 2))
check = mo.assess(raw, model.apply(raw))
print(check)
figure = check.plot()

# %%
# The remedy is to fit on data with some blinks, from the same person and cap.
print(mo.assess(raw, mo.remove_ocular(raw)))

# %%
# The brain is taken
# ------------------
# ``assess`` judges any tool. Here an ICA loses its five largest components, as happens when they
# are picked in a hurry. The blinks are gone, so the traces alone would pass. But the spectra stay
# apart at all frequencies, and the map is no longer largest above the eyes.
ica = mo.fit_ica(raw, "sobi", n_components=20)
check = mo.assess(raw, ica.apply(raw.copy(), exclude=range(5)))
print(check)
figure = check.plot()

# %%
# The remedy is to remove fewer, or to let a criterion choose.
print(mo.assess(raw, ica.apply(raw.copy(), exclude=mo.find_bads(ica, raw)[0])))

# %%
# The names are wrong
# -------------------
# The default method knows the eyes by their place on the head. If the cables were mixed up, it
# sees pulses where no eyes can be. They might be a brain's discharges, so it leaves them and warns.
shuffled = raw.get_data()[np.random.default_rng(0).permutation(64)]
model = mo.OcularWiener().fit(mne.io.RawArray(shuffled, raw.info))
print(*model.warnings_, sep="\n")

# %%
# The remedy is to mend the names. :ref:`checking` lists every reason, with what to do.
