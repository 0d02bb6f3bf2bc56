"""
Can I keep my ICA, and choose components automatically?
=======================================================

The criteria work on any fitted ICA, and the decompositions that MNE lacks come as MNE's own object.
"""

# %%
# Fit an ICA as you always do.
import mne

import mne_ocular as mo

mne.set_log_level("warning")
raw, truth, _ = mo.simulate_eeg()
ica = mne.preprocessing.ICA(12, method="picard", rng=0).fit(raw.copy().filter(1, None))

# %%
# :func:`~mne_ocular.find_bads` returns what ``find_bads_eog`` does. ``eog_fd`` and ``kurtosis``
# need no reference at all.
for criterion in ("eog_fd", "eog_corr", "eog_rls", "kurtosis", "vote"):
    print(f"{criterion:9}", mo.find_bads(ica, raw, criterion)[0])

ica.exclude, scores = mo.find_bads(ica, raw, "eog_rls")
figure = ica.plot_components(ica.exclude)

# %%
# Removing a component whole takes its brain signal too. REG-ICA can reuse your ICA, and take only
# the part that the EOG explains. The ICA is not changed.
for label, clean in {
    "removed whole": ica.apply(raw.copy()),
    "regressed": mo.REGICA(ica=ica).fit_transform(raw),
}.items():
    print(f"{label}: error {mo.metrics.rrmse(truth.get_data('eeg'), clean.get_data('eeg')):.2f}")

# %%
# SOBI, JADE and others plot, apply, save and load with MNE's calls.
sobi = mo.fit_ica(raw, "sobi", n_components=10)
figure = sobi.plot_components()
