"""
Can I clean one channel, or a headband?
=======================================

With few channels there is little to separate in space, so time and frequency must do the work.
"""

# %%
# On one channel, the default method and ``swt-sure`` need nothing else. The wavelet-domain
# adaptive filters need an EOG.
import matplotlib.pyplot as plt

import mne_ocular as mo

raw, truth, events = mo.simulate_eeg(channels=["Fp1"], saccade_rate=0)
alone = raw.copy().pick("eeg")
versions = {
    "default, no EOG": mo.remove_ocular(alone, verbose=False),
    "swt-sure, no EOG": mo.remove_ocular(alone, "swt-sure", verbose=False),
    "waf-ad": mo.remove_ocular(raw, "waf-ad", verbose=False),
    "swt-rls": mo.remove_ocular(raw, "swt-rls", verbose=False),
}
span = dict(tmin=events.onset[3] - 1, tmax=events.onset[3] + 2, picks="Fp1", units="uV")
before, times = raw.get_data(**span, return_times=True)
figure, panels = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(9, 5), layout="constrained")
for axes, (label, clean) in zip(panels.flat, versions.items()):
    axes.plot(times, before[0], color="#D55E00", label="before")
    axes.plot(times, truth.get_data(**span)[0], color="#999999", label="truth")
    axes.plot(times, clean.get_data(**span)[0], color="#0072B2", label="after")
    error = mo.metrics.rrmse(truth.get_data("eeg"), clean.get_data("eeg"))
    axes.set_title(f"{label}: error {error:.2f}")
figure.supxlabel("Time (s)")
figure.supylabel("Fp1 (µV)")
legend = panels[0, 0].legend()

# %%
# WAF-AD touches only 0 to 2 Hz, so the sharp part of the blink stays. With one channel and no EOG,
# the slow EEG under a blink goes with it: nothing can tell the two apart.
#
# A headband is referenced to the forehead, so its blinks are negative and largest at the ears.
# That needs no setting.
band = mo.simulate_eeg(channels=["TP9", "AF7", "AF8", "TP10", "Fpz"], eog=False, saccade_rate=0).raw
band.set_eeg_reference(["Fpz"], verbose=False).drop_channels("Fpz")
figure = mo.OcularWiener().fit(band).plot(band)
