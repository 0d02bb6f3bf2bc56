import pytest

import mne_ocular as mo


@pytest.fixture
def simulated():
    """Make a recording with zero means. Return it, and its EEG and EOG in µV."""

    def make(seconds, sfreq, channels=8, rng=1, **options):
        options = dict(blink_rate=20) | options
        raw = mo.simulate_eeg(seconds, sfreq=sfreq, channels=channels, rng=rng, **options).raw
        raw.apply_function(lambda x: x - x.mean(), picks="all")
        return raw, 1e6 * raw.get_data("eeg"), 1e6 * raw.get_data("eog")

    return make
