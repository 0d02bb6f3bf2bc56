"""
Can I take an ERP and a spectrum from one cleaning?
===================================================

Yes. An average and a spectrum ask for opposite things. The average needs even the smallest glance
gone, since it comes on every trial. The spectrum needs the brain's own slow waves left. The default
serves both, so you clean once and analyse the same file in every way.
"""

# %%
# In these runs a target appears on the left or on the right, and the eyes follow it. We join the
# runs, filter them, and clean once.
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("error")
paths = eegbci.load_data(4, [3, 7, 11], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True).crop(0, 122) for path in paths])
eegbci.standardize(raw)
raw.filter(0.1, 40).set_eeg_reference()

clean = mo.remove_ocular(raw)
versions = {"before": (raw, "#D55E00"), "after": (clean, "#0072B2")}

# %%
# The ERP
# -------
# Before the cleaning, the glance is a large difference between the conditions at the temples.
figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
for label, (data, colour) in versions.items():
    epochs = mne.Epochs(data, event_id=["T1", "T2"], tmax=1, preload=True)
    difference = mne.combine_evoked([epochs[side].average() for side in ("T1", "T2")], [1, -1])
    f7, f8 = difference.get_data(["F7", "F8"], units="uV")
    axes.plot(epochs.times, f7 - f8, color=colour, label=label)
axes.set(title="Left minus right target, F7 − F8", xlabel="Time (s)", ylabel="µV")
legend = axes.legend()

# %%
# About a fifth of the difference remains in this person. :func:`~mne_ocular.assess` measures how
# much of that has the eyes' topography, and whether noise or a brain response can explain it.
print(mo.assess(raw, clean, events=mne.events_from_annotations(raw, dict(T1=1, T2=2))))

# %%
# The spectrum
# ------------
# The true spectrum is not known, but the seconds without a blink or a saccade come near it, so we
# draw those of the uncleaned data too. The cleaned recording should lie close to them.
quiet = raw.copy()
eyes = mo.annotate_ocular(raw)
quiet.annotations.append(eyes.onset - 0.5, eyes.duration + 1, "BAD_eyes")
versions["before, between the eye events"] = quiet, "0.2"

figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
for label, (data, colour) in versions.items():
    windows = mne.make_fixed_length_epochs(data, 2, overlap=1.5, preload=True)
    spectrum = windows.compute_psd("welch", 1, 30, picks=["Fp1", "Fp2", "F7", "F8"], n_fft=320)
    power = 1e12 * spectrum.get_data().mean(axis=(0, 1))
    axes.loglog(spectrum.freqs, power, color=colour, label=label)
    exponent = -np.polyfit(np.log(spectrum.freqs), np.log(power), 1)[0]
    print(f"{label}: the 1/f exponent is {exponent:.2f}")
axes.set(xlabel="Frequency (Hz)", ylabel="Frontal power (µV²/Hz)")
legend = axes.legend()

# %%
# The eyes add much power below 7 Hz, and so make the slope too steep. After the cleaning, the whole
# recording has about the spectrum of its quiet seconds. :ref:`crossover` explains how one result
# serves both analyses, and names the one analysis that needs a setting.
