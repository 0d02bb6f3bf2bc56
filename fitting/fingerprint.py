"""Sum up what the network reads of some fixed recordings, so that a test can see it change."""

import numpy as np
from montages import geometry
from signals import RATE

import mne_ocular as mo
from mne_ocular._eyes.fit import fit_eyes
from mne_ocular._eyes.gain import network_context, network_features

MONTAGES = [(64, False), (19, True), (8, False), (1, False)]  # channels, and whether with EOG


def fingerprint():
    """Return each feature's mean and SD, and the context, for the blinks of each montage."""
    rows = []
    for channels, eog in MONTAGES:
        raw = mo.simulate_eeg(40, sfreq=RATE, channels=channels, eog=eog, saccade_rate=20).raw
        data, (head, references) = 1e6 * raw.get_data(), geometry(tuple(raw.ch_names))
        data[:, -10 * RATE :] *= 3  # the features allow for a change of the amplifier's gain
        model = fit_eyes([data], head, references, 3)
        inputs = network_features(model, model.beamformers.basis @ data).inputs[0]
        rows.append(np.r_[inputs.mean(axis=1), inputs.std(axis=1), network_context(model)[0]])
    return np.array(rows)
