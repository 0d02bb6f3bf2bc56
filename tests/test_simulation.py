import numpy as np
from numpy.testing import assert_array_equal

import mne_ocular as mo


def test_is_seeded_and_the_truth_has_no_eyes(minute):
    again = mo.simulate_eeg(60, sfreq=200, blink_rate=0, saccade_rate=0, rng=2)
    assert_array_equal(again.raw.get_data(), minute.truth.get_data())
    assert (minute.events.description == "blink").sum() == 15


def test_looks_like_eeg(minute):
    spectrum = minute.truth.compute_psd(fmin=1, fmax=40, n_fft=400)
    power, freqs = spectrum.get_data(), spectrum.freqs
    assert 8 <= freqs[power[-1].argmax()] <= 12  # occipital alpha
    assert power[0, freqs < 4].mean() > 10 * power[0, freqs > 25].mean()
    assert 5e-6 < np.median(minute.truth.get_data("eeg").std(axis=1)) < 30e-6
    artifact = dict(zip(minute.raw.ch_names, minute.raw.get_data() - minute.truth.get_data()))
    assert artifact["Fp1"].max() > 2 * artifact["Fz"].max() > 2 * artifact["O1"].max()
    assert np.corrcoef(artifact["F7"] - artifact["F8"], artifact["HEOG"])[0, 1] > 0.95
