"""
Which method is best, and what does an EOG add?
===============================================

:func:`~mne_ocular.compare_methods` measures removal and preservation apart, so that deleting
everything never wins. From a shell it is ``mne-ocular compare FILE``.
"""

# %%
# Every method finds EOG channels by type or name. Real data have no ``truth``; leave it out, and
# you get all but the error.
import mne

import mne_ocular as mo

mne.set_log_level("warning")
raw, truth, _ = mo.simulate_eeg()
methods = ["default", "reg-ica", "ica-rls", "rls", "waf-ad", "aar", "swt-sure"]
table = mo.compare_methods(raw, methods, truth=truth)
print(table[["verdict", "artifact_left", "quiet_change", "rrmse"]].round(2))
figure = mo.viz.plot_comparison(table)

# %%
# Look for a method that is low in both of the first two panels. Neither can reach zero: an average
# of few blinks still holds EEG, and a high-passed blink leaves a slow tail in the quiet.
#
# EOG also picks up the brain, and regression takes that from every channel. It shows best in data
# with no eye activity, where any change is damage.
print(mo.compare_methods(truth, methods[:4], truth=truth)[["verdict", "rrmse"]].round(2))

# %%
# Settings are compared by passing transformers. By default an adaptive filter starts from good
# weights. The published one starts from zero: in the figure, each weight is wrong until the eyes
# have first moved that way.
published = mo.AdaptiveRegression.as_published("rls")
print(mo.compare_methods(raw, dict(ours="rls", published=published), truth=truth)["rrmse"].round(2))
figure = mo.viz.plot_weights(published.fit(raw), raw, "Fp1")
