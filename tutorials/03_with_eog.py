"""
How do I make use of my EOG channels?
=====================================

Every method finds EOG channels by type or name. This compares adaptive regression with REG-ICA.
"""

# %%
# An adaptive filter predicts each channel from the EOG, and subtracts the prediction.
import mne_ocular as mo

raw, truth, _ = mo.simulate_eeg()
rls = mo.AdaptiveRegression("rls").fit(raw)
figure = rls.plot(raw)

# %%
# By default it starts from good weights. The published filter starts from zero, and must first
# see the eyes move.
published = mo.AdaptiveRegression("rls", highpass=None, warm_start=False).fit(raw)
figure = mo.viz.plot_weights(published, raw, "Fp1")

# %%
# EOG also picks up the brain, and regression takes that from every channel. REG-ICA limits the
# harm: it regresses only the components that resemble the EOG.
regica = mo.REGICA().fit(raw)
figure = mo.viz.plot_scores(regica)

# %%
# The damage is what the method changes in data with no eye activity.
for method in ("rls", "lms", "hinf-tv", "reg-ica", "auto"):
    error, damage = (
        mo.metrics.rrmse(
            truth.get_data("eeg"), mo.remove_ocular(x, method, verbose=False).get_data("eeg")
        )
        for x in (raw, truth)
    )
    print(f"{method:8} error {error:.2f}, damage {damage:.2f}")

# %%
# If your EOG electrodes were recorded one by one, you can name pairs:
# ``mo.remove_ocular(raw, "rls", eog=[("above", "below"), ("left", "right")])``.
