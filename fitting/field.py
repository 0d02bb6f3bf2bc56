"""Fit a pair of dipoles to the donors' median vertical pattern, and one to the horizontal."""

import mne
import numpy as np
from corpus import CHANNELS, donor_patterns
from scipy.optimize import least_squares

from mne_ocular._channels.positions import locate
from mne_ocular._math.head.fields import EARS, dipole_fields

POSITIONS = locate(mne.create_info(CHANNELS, 1, "eeg"), CHANNELS, ["eeg"] * 19).positions
# Near the orbit, and fading about as a dipole does.
BOUNDS = [0.3, 0.7, -0.5, 2.4, -1, -0.15, -1], [0.5, 0.85, -0.15, 3.2, 1, 0.15, 1]


def misfit(dipole, pattern, sideways):
    field = dipole_fields(np.vstack([POSITIONS, EARS]), dipole[None], sideways).sum(0)[0]
    return field[:-2] - field[-2:].mean() - pattern


def fit_field(output):
    fitted = {}
    for name, patterns in zip(("vertical", "horizontal"), donor_patterns()):
        median, start = np.median(patterns, axis=0), [0.45, 0.75, -0.2, 2.7, 0.1, 0, 0.1]
        found = least_squares(misfit, start, bounds=BOUNDS, args=(median, name == "horizontal"))
        fitted[name] = found.x.round(4)
        print(name, fitted[name], f"misses {2 * found.cost / (median @ median):.4f} of the energy")
    np.savez(output, **fitted)
