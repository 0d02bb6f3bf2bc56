"""Fit mixtures as the package does, and keep what the network reads and what it should give."""

from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from mixtures import mixture
from montages import geometry
from scipy import ndimage

from mne_ocular._algorithms.dsp import reflect
from mne_ocular._eyes import bands
from mne_ocular._eyes.fit import fit_eyes
from mne_ocular._eyes.gain import network_context, network_features

EDGE = 48  # samples at both ends of an example that are read but not scored
SHARD = 250  # mixtures in a file


def fitted(rng, drawn):
    """Return the model of a mixture's sources."""
    head, references = geometry(drawn.names)
    if rng.random() < 0.08 and len(references):  # as with unnamed channels
        head = replace(head, positions=head.positions[:0], leads=head.leads[:, :0])
    data = drawn.brain + drawn.eyes
    references = references.reshape(-1, len(data))
    return fit_eyes([data], head, references, 3)


def examples_of(seed):
    """Return the signals (rows, times) and the constants of each source of one mixture.

    The rows are the features, the source's bands, the true source, and the labels of activity,
    blinks and saccades. The constants are the context, the source's weight in the relative error,
    and whether the brain is a healthy, waking one.
    """
    drawn = mixture(rng := np.random.default_rng(seed))
    eyes = fitted(rng, drawn)
    head, matrices, context = eyes.head, eyes.beamformers, network_context(eyes)
    margin = bands.BAND_MARGIN + EDGE
    pca, artifact = (
        reflect(matrices.basis @ x, margin, margin) for x in (drawn.brain + drawn.eyes, drawn.eyes)
    )
    y, inputs, gain = network_features(eyes, pca)
    wanted = (matrices.bands @ bands.split(artifact)).sum(axis=0) / gain
    labels, scalp = reflect(drawn.labels, EDGE, EDGE), ~head.is_eog | head.is_eog.all()
    shown, truth = eyes.patterns[scalp], drawn.brain[scalp]
    if len(truth) >= 16:
        shown, truth = shown - shown.mean(axis=0), truth - truth.mean(axis=0)
    # Movements must not make every other error look small.
    power = np.sum((truth / gain[EDGE:-EDGE]) ** 2, axis=0)
    weights = np.sum(shown**2, axis=0) / np.minimum(power, 12 * np.median(power)).mean()
    examples = []
    for k, weight in enumerate(weights):
        # Most sources are too weak to matter, and a few of those are enough.
        if rng.random() > max(0.1, 1.7 * np.sqrt(weight * np.mean(y[k, bands.SLOW].sum(0) ** 2))):
            continue
        eye, other = (
            ndimage.gaussian_filter1d(x**2, 8)
            for x in (wanted[k], ndimage.gaussian_filter1d(y[k].sum(axis=0) - wanted[k], 1))
        )
        ratio = eye / np.maximum(other, np.median(other) + 1e-12)
        active = np.where(ratio > 3, 1, np.where(ratio < 0.5, 0, -1))
        sizes = np.array([ndimage.morphological_gradient(wanted[k], width) for width in (25, 7)])
        seen = np.where((labels == 1) & (sizes < 3), -1, labels)
        seen[sizes < 0.7] = 0
        # What only accompanies a blink is not one.
        if weight * np.mean(wanted[k] ** 2) < 0.1 * np.max(weights * np.mean(wanted**2, axis=1)):
            seen[0, seen[0] == 1] = -1
        rows = np.vstack([inputs[k], y[k], wanted[k], active, seen]).clip(-3e4, 3e4)
        is_healthy = drawn.state == "healthy"
        examples.append((rows.astype(np.float16), np.r_[context[k], weight, is_healthy]))
    return examples


def write_shard(path, seeds):
    rows, constant = zip(*(example for seed in seeds for example in examples_of(seed)))
    np.savez(path, rows=np.hstack(rows), constant=constant, lengths=[x.shape[1] for x in rows])


def make_examples(folder, count, jobs):
    """Return the examples of the first ``count`` seeds. Files in ``folder`` are used again."""
    folder.mkdir(parents=True, exist_ok=True)
    shards = [range(count)[first : first + SHARD] for first in range(0, count, SHARD)]
    paths = {folder / f"{seeds.start}-{seeds.stop}.npz": seeds for seeds in shards}
    Parallel(jobs)(delayed(write_shard)(*job) for job in paths.items() if not job[0].exists())
    examples = []
    for path in paths:
        with np.load(path) as shard:
            rows = np.split(shard["rows"], np.cumsum(shard["lengths"])[:-1], axis=1)
            examples += zip(rows, shard["constant"])
    return examples
