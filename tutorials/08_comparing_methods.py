"""
Which method is best on my data?
================================

:func:`~mne_ocular.compare_methods` measures removal and preservation apart, so that deleting
everything never wins. From a shell it is ``mne-ocular compare FILE``.
"""

# %%
# Real data have no ``truth``; leave it out, and you get all but the two error columns.
import numpy as np

import mne_ocular as mo

raw, truth, events = mo.simulate_eeg()
methods = ["wiener", "ica-rls", "rls", "waf-ad", "aar", "swt-sure"]
table = mo.compare_methods(raw, methods, truth=truth, verbose=False)
print(table[["artifact_left", "quiet_change", "rrmse", "seconds"]].round(2))
figure = mo.viz.plot_comparison(table)

# %%
# Look for a method that is low in both of the first two panels. Neither can reach zero: an average
# of few blinks still holds EEG, and a high-passed blink leaves a slow tail in the quiet.
#
# Settings are compared by passing transformers. One that fails gets a row with the reason.
candidates = {
    "one component": mo.ICARLS(n_remove=1),
    "three components": mo.ICARLS(n_remove=3),
    "a step too large": mo.AdaptiveRegression("lms", step_size=0.1),
}
table = mo.compare_methods(raw, candidates, verbose=False)
print(table[["artifact_left", "quiet_change", "error"]].round(2).to_string())

# %%
# If you have marked the artifacts, score a correction as a detection: does it change the marked
# samples more than the others?
marked = np.zeros(raw.n_times, bool)
for onset in events.onset:
    marked[slice(*raw.time_as_index([onset, onset + 0.4]))] = True
curves = {
    name: mo.metrics.roc_curve(
        raw.get_data("Fp1"), mo.remove_ocular(raw, name, verbose=False).get_data("Fp1"), marked
    )
    for name in ("wiener", "waf-ad", "swt-sure")
}
figure = mo.viz.plot_roc(curves)
