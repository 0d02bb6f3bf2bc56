"""
Can I keep my ICA, and choose components automatically?
=======================================================

The published criteria, ICA-RLS, REG-ICA and the wavelet filter all work on an ICA that you have
fitted with MNE. We try each on one real minute of 61 channels without EOG.
"""

# %%
# An ICA of MEG and EEG together serves too. :func:`~mne_ocular.fit_ica` gives the decompositions
# that MNE lacks, such as JADE and SOBI, as the same kind of object.
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci
from scipy import signal

import mne_ocular as mo

mne.set_log_level("error")
raw = mne.io.read_raw(eegbci.load_data(26, 1, update_path=False)[0], preload=True)
eegbci.standardize(raw)
raw.set_montage("spherical_1005", on_missing="ignore").crop(0, 59)
raw.drop_channels(["T9", "T10", "Iz"]).filter(0.5, None).notch_filter(60)
ica = mne.preprocessing.ICA(20, method="picard", random_state=0).fit(raw.copy().filter(1, None))

# %%
# The criteria
# ------------
# :func:`~mne_ocular.find_bads` returns what ``find_bads_eog`` does. Its default criterion is
# ``"eye_field"``, which asks our network for both the eyes' topography and their events. In the
# maps, look for a topography that is largest near the eyes.
eyes, scores = mo.find_bads(ica, raw)
figure = ica.plot_components(eyes)

# %%
# The three criteria of the AAR toolbox choose as they were published. ``"eog_fd"`` takes the
# components with the lowest fractal dimension, and ``"eog_corr"`` those that follow the references.
# Both take some even from clean data, and warn if one seems to be the brain's. ``"emg_psd"`` looks
# for muscle, and we mark the two clearest.
for criterion in ("eye_field", "eog_fd", "eog_corr"):
    print(f"{criterion:9}", mo.find_bads(ica, raw, criterion)[0])
ica.exclude, scores = mo.find_bads(ica, raw, "emg_psd", n_range=(0, 2))
print("emg_psd  ", ica.exclude)

# %%
# Every method below removes what is in ``ica.exclude``, and then selects the eyes by itself.
#
# ICA-RLS
# -------
# An adaptive filter predicts each component from Fp1, Fp2, F7 and F8. As published, the one with
# the least residual is removed. Our default also asks the network, and may remove several or none.
# A grey bar below the line is a component that the filter predicts and the network does not take
# for the eyes.
models = {
    "ICA-RLS as published": mo.ICARLS.as_published(ica=ica),
    "ICA-RLS": mo.ICARLS(ica=ica),
}
figure = mo.viz.plot_scores(models["ICA-RLS"].fit(raw))

# %%
# REG-ICA and the wavelet filter
# ------------------------------
# A component that is removed whole takes its brain signal with it. REG-ICA subtracts only what an
# adaptive filter predicts of it, and the wavelet filter does that below about 12 Hz alone. Both
# papers need an EOG. Without one, the references are :ref:`eye traces <eye-traces>`.
models["REG-ICA"] = mo.REGICA(ica=ica)
models["wavelet filter"] = mo.ComponentCleaner(
    ica=ica, criterion="eye_field", correction=mo.WaveletAdaptive()
)
figure, panels = plt.subplots(4, sharex=True, sharey=True, figsize=(9, 6), layout="constrained")
for axes, (label, model) in zip(panels, models.items()):
    versions = raw, model.fit_transform(raw)
    for version, colour in zip(versions, ("#D55E00", "#0072B2")):
        axes.plot(raw.times, version.get_data("Fp1", units="uV")[0], color=colour, lw=0.6)
    axes.set(title=f"{label}: components {model.selected_}", ylabel="Fp1 (µV)", xlim=(10, 25))
panels[0].legend(["before", "after"], loc="upper right")
label = panels[-1].set_xlabel("Time (s)")

# %%
# One component does not hold all of this person's blinks, so the paper's rule leaves a part. The
# methods text says how a fit has departed from its paper, and whether the network has run.
print(models["REG-ICA"].describe().splitlines()[0])


# %%
# Your own steps
# --------------
# Each step of :class:`~mne_ocular.ComponentCleaner` also takes a function on arrays. This criterion
# looks for power below 4 Hz, and this correction keeps what the chosen sources hold above 10 Hz.
def mostly_slow(sources, references, sfreq, share=0.6):
    freqs, power = signal.welch(sources, sfreq, nperseg=int(2 * sfreq))
    scores = power[:, freqs < 4].sum(axis=1) / power.sum(axis=1)
    return np.flatnonzero(scores > share), scores


def keep_fast(sources, references, sfreq):
    return signal.sosfiltfilt(signal.butter(4, 10, "highpass", fs=sfreq, output="sos"), sources)


# %%
# We compare them on the eyes alone, since :func:`~mne_ocular.assess` would say "check" of the
# muscle, which lacks the eyes' topography. The two filters change least between the eye events.
ica.exclude = []
models["our own"] = mo.ComponentCleaner(criterion=mostly_slow, correction=keep_fast, ica=ica)
table = mo.compare_methods(raw, models)
print(table[["verdict", "blink_left", "change_between_events"]])
