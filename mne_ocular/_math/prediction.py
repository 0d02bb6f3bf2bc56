"""Predict one channel from the others, by least squares."""

import numpy as np


def prediction_weights(covariance: np.ndarray, channel: int, is_sound: np.ndarray) -> np.ndarray:
    """Return the weights on the sound channels that predict a channel best."""
    sd, weights = np.sqrt(np.diag(covariance)), np.zeros(len(covariance))
    sound = np.flatnonzero(is_sound & (sd > 0))
    scaled = covariance[sound] / sd[sound, None]
    # Covariances that come from different times need not agree, so some values can be negative.
    values, axes = np.linalg.eigh(scaled[:, sound] / sd[sound])
    ridge = 1e-4 - 2 * values.min(initial=0)
    weights[sound] = axes @ (axes.T @ scaled[:, channel] / (values + ridge)) / sd[sound]
    return weights


def with_free_reference(covariance: np.ndarray, is_eeg: np.ndarray) -> np.ndarray:
    """Add noise at the reference to data that have an average one.

    Such channels sum to zero, so the others would predict a faulty one perfectly, noise and all.
    """
    own = covariance[np.ix_(is_eeg, is_eeg)]
    if len(own) < 3 or own.mean() > 0.02 * np.median(np.diag(own)):
        return covariance
    return covariance + np.median(np.diag(own)) * np.outer(is_eeg, is_eeg)
