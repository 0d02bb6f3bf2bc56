"""
Can I keep my ICA, and choose components automatically?
=======================================================

The criteria work on any fitted ICA, and the decompositions that MNE lacks come as MNE's own object.
"""

# %%
# We use JADE. An ICA that you fitted with MNE serves as well.
import mne
import numpy as np
from mne.datasets import eegbci
from scipy import signal

import mne_ocular as mo

mne.set_log_level("warning")
raw = mne.io.read_raw(eegbci.load_data(26, 1, update_path=False)[0], preload=True)
eegbci.standardize(raw)
raw.set_montage("spherical_1005", on_missing="ignore").crop(0, 59).filter(0.5, 40)
raw.drop_channels(["T9", "T10", "Iz"])
ica = mo.fit_ica(raw, "jade", n_components=15)

# %%
# :func:`~mne_ocular.find_bads` returns what ``find_bads_eog`` does. The criterion ``eye_field``
# asks for both the eyes' topography and their events. In the map, look for a topography that is
# largest above the eyes.
ica.exclude, scores = mo.find_bads(ica, raw, "eye_field")
figure = ica.plot_components(ica.exclude)

# %%
# The published criteria are there too. ``eog_fd`` and ``kurtosis`` look only at a component's own
# shape, so they can take the brain, and they warn when they seem to.
for criterion in ("eog_fd", "eog_corr", "eog_rls", "kurtosis", "vote"):
    print(f"{criterion:9}", mo.find_bads(ica, raw, criterion, verbose="error")[0])

# %%
# JADE with ``eog_rls`` is the published ICA-RLS. Its scores say how clear the choice was: the eyes'
# residual should lie well below the line. A grey bar below it is a component that the frontal
# channels predict, but that lacks the eyes' topography or their events.
model = mo.ICARLS(ica=ica).fit(raw)
figure = mo.viz.plot_scores(model)


# %%
# Each step of :class:`~mne_ocular.ComponentCleaner` also takes a function on arrays. This criterion
# looks for power below 4 Hz, and this correction keeps what the chosen sources hold above 10 Hz.
def mostly_slow(sources, references, sfreq, share=0.6):
    freqs, power = signal.welch(sources, sfreq, nperseg=int(2 * sfreq))
    scores = power[:, freqs < 4].sum(axis=1) / power.sum(axis=1)
    return np.flatnonzero(scores > share), scores


def keep_fast(sources, references, sfreq):
    return signal.sosfiltfilt(signal.butter(4, 10, "highpass", fs=sfreq, output="sos"), sources)


own = mo.ComponentCleaner(criterion=mostly_slow, correction=keep_fast, ica=ica)
table = mo.compare_methods(raw, {"ICA-RLS": model, "our own": own, "default": "auto"})
print(table[["verdict", "blink_left", "change_between_events"]])

# %%
# A component that is removed whole takes its brain signal with it, at all times. That is the
# change between events.
