"""
How do I add my own criterion?
==============================

Each of the three steps of :class:`~mne_ocular.ComponentCleaner` takes a plain function on arrays.
Picks, bad spans, epochs and units are handled before it is called.
"""

# %%
# A criterion gets the sources (n_components, n_times), the references (n_references, n_times; None
# if there are none) and the sampling rate. It returns the components to correct and, if you like,
# everyone's score. This one looks for power below 4 Hz.
import numpy as np
from scipy import signal

import mne_ocular as mo


def mostly_slow(sources, references, sfreq, share=0.65):
    freqs, power = signal.welch(sources, sfreq, nperseg=int(2 * sfreq))
    scores = power[:, freqs < 4].sum(axis=1) / power.sum(axis=1)
    return np.flatnonzero(scores > share), scores


raw, truth, _ = mo.simulate_eeg()
model = mo.ComponentCleaner("jade", mostly_slow).fit(raw)
figure = mo.viz.plot_scores(model)

# %%
# It works on any ICA too, and further keywords reach it.
print(mo.find_bads(model.ica_, raw, mostly_slow, share=0.8, verbose=False)[0])


# %%
# A correction gets the selected sources in the same way, and returns them cleaned. This one keeps
# what is above 10 Hz.
def keep_fast(sources, references, sfreq):
    return signal.sosfiltfilt(signal.butter(4, 10, "highpass", fs=sfreq, output="sos"), sources)


candidates = {"zero": model, "keep fast": mo.ComponentCleaner("jade", mostly_slow, keep_fast)}
table = mo.compare_methods(raw, candidates, truth=truth, verbose=False)
print(table[["artifact_left", "quiet_change", "rrmse"]].round(3))

# %%
# A decomposition gets whitened data and returns a square unmixing matrix. A model with your own
# functions cannot be saved, since saved models hold no code.
