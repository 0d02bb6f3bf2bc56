"""Fit mixtures as the package does, and keep what the network reads and what it should give."""

from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from mixtures import mixture
from montages import geometry
from scipy import ndimage, signal
from signals import RATE

from mne_ocular._algorithms.dsp import reflect
from mne_ocular._eyes import bands
from mne_ocular._eyes.crossover import least_for_crossover, slow_filter
from mne_ocular._eyes.filters import expected_eyes
from mne_ocular._eyes.fit import fit_eyes
from mne_ocular._eyes.gain import network_context, network_features
from mne_ocular._eyes.search import robust_covariance

EDGE = 48  # samples at both ends of an example that are read but not scored
SHARD = 250  # mixtures in a file
POWER_BANDS = (1, 4), (4, 8)  # Hz, in which the loss counts the bias of the power
# What the loss knows of a source, and how many rows or numbers each thing has. "wanted" is the
# eyes' part of the source, and "passed" the brain that the fixed filter passes. "weight" turns its
# power into a relative error, and "powers" are the brain's where its pattern is largest.
KNOWN_ROWS = dict(bands=bands.N_BANDS, wanted=1, passed=1, labels=3)
KNOWN_CONSTANTS = dict(weight=1, is_healthy=1, has_crossover=1, powers=len(POWER_BANDS))


def fitted(rng, drawn):
    """Return the model of a mixture's sources."""
    head, references = geometry(drawn.names)
    if rng.random() < 0.08 and len(references):  # as with unnamed channels
        head = replace(head, positions=head.positions[:0], leads=head.leads[:, :0])
    data = drawn.brain + drawn.eyes
    references = references.reshape(-1, len(data))
    return fit_eyes([data], head, references, 3)


def passed_brain(model, sources, brain):
    """Return what the fixed filter passes of a brain. It passes the eyes wholly."""
    expected = expected_eyes(model, sources @ sources.T / sources.shape[1])
    slow = ndimage.uniform_filter1d(brain, 4)[:, ::4] / model.scales[:, None]
    cleaned = robust_covariance(slow) * np.outer(model.scales, model.scales)
    covariance = model.brain[bands.SLOW].sum(axis=0) + cleaned
    return slow_filter(expected, covariance, model.head, np.zeros((len(brain), 0))) @ brain


def band_powers(x):
    """Return the power (rows, bands) in each of the ``POWER_BANDS``."""
    freqs, density = signal.welch(x, RATE, nperseg=2 * RATE)
    return np.transpose([density[:, (freqs >= a) & (freqs < b)].sum(1) / 2 for a, b in POWER_BANDS])


def labels_of(source, wanted, labels):
    """Return the labels of activity and of each event, as far as one source shows them."""
    eyes = ndimage.gaussian_filter1d(wanted**2, 8)
    other = ndimage.gaussian_filter1d(ndimage.gaussian_filter1d(source - wanted, 1) ** 2, 8)
    ratio = eyes / np.maximum(other, np.median(other) + 1e-12)
    sizes = np.array([ndimage.morphological_gradient(wanted, width) for width in (25, 7)])
    seen = np.where((labels == 1) & (sizes < [[3], [2]]), -1, labels)
    seen[sizes < 0.7] = 0
    return np.vstack([np.where(ratio > 3, 1, np.where(ratio < 0.5, 0, -1)), seen])


def examples_of(seed):
    """Return the signals (rows, times) and the constants of each source of one mixture.

    The rows are the features and then the ``KNOWN_ROWS``. The constants are the context and then
    the ``KNOWN_CONSTANTS``.
    """
    drawn = mixture(rng := np.random.default_rng(seed))
    model = fitted(rng, drawn)
    head, matrices, context = model.head, model.beamformers, network_context(model)
    margin = bands.BAND_MARGIN + EDGE
    components, artifact = (
        reflect(matrices.basis @ x, margin, margin) for x in (drawn.brain + drawn.eyes, drawn.eyes)
    )
    y, inputs, level = network_features(model, components)
    wanted = (matrices.bands @ bands.split(artifact)).sum(axis=0) / level
    passed = reflect(passed_brain(model, wanted * level, drawn.brain), EDGE, EDGE) / level
    has_crossover = len(drawn.names) >= least_for_crossover(head.is_eog.any())
    labels, scalp = reflect(drawn.labels, EDGE, EDGE), ~head.is_eog | head.is_eog.all()
    shown, truth = model.patterns[scalp], drawn.brain[scalp] / level[EDGE:-EDGE]
    if len(truth) >= 16:
        shown, truth = shown - shown.mean(axis=0), truth - truth.mean(axis=0)
    # Movements must not make every other error look small.
    power = np.sum(truth**2, axis=0)
    weights = np.sum(shown**2, axis=0) / np.minimum(power, 12 * np.median(power)).mean()
    peaks = np.abs(shown).argmax(axis=0)
    powers = band_powers(truth[peaks]) / (np.max(shown**2, axis=0)[:, None] + 1e-30)
    energies, examples = weights * np.mean(wanted**2, axis=1), []
    for k, weight in enumerate(weights):
        # Most sources are too weak to matter, and a few of those are enough.
        if rng.random() > max(0.2, 1.7 * np.sqrt(weight * np.mean(y[k, bands.SLOW].sum(0) ** 2))):
            continue
        seen = labels_of(y[k].sum(axis=0), wanted[k], labels)
        if energies[k] < 0.1 * energies.max():  # what only accompanies a blink is not one
            seen[1, seen[1] == 1] = -1
        rows = np.vstack([inputs[k], y[k], wanted[k], passed[k], seen]).clip(-3e4, 3e4)
        known = weight, drawn.state == "healthy", has_crossover, *powers[k].clip(0, 1e9)
        examples.append((rows.astype(np.float16), np.r_[context[k], known]))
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
