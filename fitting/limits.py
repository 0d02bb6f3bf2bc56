"""Derive the odds at which a trained network is believed, from mixtures that it has not seen."""

from dataclasses import asdict, replace

import numpy as np
from examples import EDGE, examples_of, fitted
from eyes import LABELS
from joblib import Parallel, delayed
from mixtures import mixture
from sklearn.metrics import precision_recall_curve

from mne_ocular._algorithms.dsp import reflect, trim
from mne_ocular._eyes import gain, network
from mne_ocular._eyes.bands import BAND_MARGIN, N_BANDS
from mne_ocular._eyes.evidence import total_odds

# The shares of the brains without eyes, sick and sleeping ones among them, whose evidence may pass
# the start and the end of each ramp. These brains are drawn to be hard, and the real ones among
# them hold some eye movements. A smaller share would leave a lone blink.
FALSE_ALARMS = dict(evidence=(0.05, 0.025), evidence_nearby=(0.2, 0.06))
# How many times as much a missed sample of an event counts as a false one.
RECALL_WEIGHTS = dict(blink=0.5, saccade=0.3, edge=1.0)


def evidence_without_eyes(weights, seed):
    """Return the evidence of eyes in a mixture's brain alone."""
    drawn = mixture(rng := np.random.default_rng(seed))
    model = fitted(rng, replace(drawn, eyes=0 * drawn.eyes))
    margin = BAND_MARGIN + EDGE
    components = reflect(model.beamformers.basis @ drawn.brain, margin, margin)
    inputs = gain.network_features(model, components).inputs
    rows = trim(network.run_network(weights, inputs, gain.network_context(model)), EDGE)
    out = gain.Output(*rows[:, N_BANDS:].swapaxes(0, 1))  # whose signal is not needed
    return total_odds([out])


def odds_and_labels(weights, seed):
    """Return the odds of each of the ``LABELS`` in a mixture, and their labels."""
    found = [np.zeros((2, len(LABELS), 0))]
    for rows, constant in examples_of(seed):
        inputs = rows[None, : len(gain.FEATURES)].astype(np.float32)
        out = network.run_network(weights, inputs, constant[None, : len(gain.CONTEXT)])
        found.append(
            trim(np.array([out[0, -len(LABELS) :], rows[-len(LABELS) :]], np.float32), EDGE)
        )
    return np.concatenate(found, axis=-1)


def best_odds(odds, labels, recall_weight):
    """Return the limit with the highest F-score, on the samples whose label is known."""
    precision, recall, limits = precision_recall_curve(labels[labels >= 0], odds[labels >= 0])
    scores = precision * recall / (recall_weight**2 * precision + recall + 1e-12)
    return limits[scores[:-1].argmax()]


def derive_limits(weights, seeds, jobs):
    """Return the fields of :class:`network.Limits`, rounded to a tenth."""
    run = Parallel(jobs)
    evidence = run(delayed(evidence_without_eyes)(weights, seed) for seed in seeds)
    limits = {
        name: np.quantile(evidence, 1 - np.array(shares), method="higher")
        for name, shares in FALSE_ALARMS.items()
    }
    events = run(delayed(odds_and_labels)(weights, seed) for seed in seeds[::3])
    blinks, saccades = np.concatenate(events, axis=-1).swapaxes(0, 1)
    for name, weight in RECALL_WEIGHTS.items():
        limits[name] = best_odds(*(saccades if name == "saccade" else blinks), weight)
    return {
        name: np.round(np.float64(x), 1) for name, x in asdict(network.Limits(**limits)).items()
    }
