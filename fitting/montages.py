"""Random montages, from one electrode to 64, with any reference and with or without EOG."""

from functools import cache

import mne
import numpy as np
import study
from brains import background
from corpus import CHANNELS, MORE_OF_32, MORE_OF_64
from field import POSITIONS
from headbands import bad_contact
from signals import RATE, between, noise, pick, shaped

from mne_ocular._data.channels import choose_references, locate
from mne_ocular._data.head import EARS, random_eye_fields, scalp_covariance

FACE = ["forehead", "nose"]  # places for a reference
ROWS = dict(zip(CHANNELS + FACE, np.eye(21)))
BANANA = "Fp1 F7 T7 P7 O1|Fp2 F8 T8 P8 O2|Fp1 F3 C3 P3 O1|Fp2 F4 C4 P4 O2|Fz Cz Pz"
CENTRAL_CAPS = ["Fz Cz Pz", "Fz Cz", "Fz C3 Cz C4 Pz", "Fz C3 Cz C4 P3 Pz P4 O1"]
SLEEP_CAPS = [
    "F3 F4 C3 C4 O1 O2",
    "F4 C4 O2",
    "Fp1 C3 O1",
    "Fz Cz Pz",
    "Fp1 F3 C3 O1",
    "C4",
    "Fz Cz C3 C4",
    "F3 Fz F4 C3 Cz C4 P3 Pz P4 O1 O2",
    "Fp1 Fp2 F3 F4 C3 C4 O1 O2",
]


@cache
def geometry(names):
    """Return what the package makes of some channel names."""
    types = ["eog" if "EOG" in name else "eeg" for name in names]
    info = mne.create_info(list(names), RATE, types)
    references = choose_references(info, None, set())
    signals = references.signals if references else []
    weights = np.array([[weights.get(name, 0.0) for name in names] for weights in signals])
    return locate(info, list(names), types), weights


def with_face(rng, brain_part, eye_part):
    """Add the rows of the ``FACE`` to both parts. Blinks are reversed or small at the nose."""
    brain, eyes = (x[:2].mean(axis=0) for x in (brain_part, eye_part))
    own = between(rng, 0.1, 0.8, (2, 1)) * background(rng, len(brain))[:2]
    brain_seen, eyes_seen = rng.uniform([[0.7, 0], [0.6, -0.5]], [[1.05, 0.5], [1.5, 0.3]])
    return np.r_[brain_part, np.outer(brain_seen, brain) + own], np.r_[
        eye_part, np.outer(eyes_seen, eyes)
    ]


def headband(rng):
    """Return the matrix of four electrodes against the forehead."""
    near = rng.uniform(0.4, 1.3)
    brows = [near * ROWS[a] + (1 - near) * ROWS[b] for a, b in (("Fp1", "F7"), ("Fp2", "F8"))]
    brows += rng.uniform(0, 0.5) * np.outer([1, -1], ROWS["F7"] - ROWS["F8"])
    ears = [0.35 * ROWS[a] + 0.25 * ROWS[b] for a, b in (("T7", "P7"), ("T8", "P8"))]
    return np.array([ears[0], *brows, ears[1]]) - ROWS["forehead"]


def montage(rng, state):
    """Return channel names, and the matrix that makes the channels of the ``ROWS``."""
    # One or two channels show too little of pathological EEG, and are seldom used for it.
    few = [13, 3, 19, 7] if state == "healthy" else [10, 0.6, 3, 1]
    shares = [24, 8, 14, *few, 5, 60 if state in ("sleep", "infants") and rng.random() < 0.7 else 5]
    kind = pick(rng, [19, "some", 8, 4, 2, 1, "central", "bipolar", "sleep"], shares)
    if kind == "bipolar":
        pairs = [
            pair for chain in BANANA.split("|") for pair in zip(chain.split(), chain.split()[1:])
        ]
        pairs = pairs if rng.random() < 0.7 else pairs[:8]
        return [f"{a}-{b}" for a, b in pairs], np.array([ROWS[a] - ROWS[b] for a, b in pairs])
    names = {
        19: CHANNELS,
        "some": [c for c in CHANNELS if c == "F3" or rng.random() < 0.5],
        8: pick(rng, ["Fp1 Fp2 F7 F8 C3 C4 O1 O2", "Fp1 Fp2 C3 C4 P7 P8 O1 O2"], [3, 1]).split(),
        4: pick(rng, ["Fp1 Fp2 T7 T8", "Fp1 Fp2 F3 Fz F4", "Fp1 Fp2 F7 F8"], [4, 1, 1]).split(),
        2: pick(rng, ["Fp1 Fp2", "Fp1 Cz", "F7 F8"]).split(),
        1: [pick(rng, ["Fp1", "Fp2", "Fz", "F7"], [6, 2, 1, 1])],
        "central": pick(rng, CENTRAL_CAPS, [6, 1, 1, 2]).split(),
        "sleep": pick(rng, SLEEP_CAPS).split(),
    }[kind]
    matrix = np.array([ROWS[name] for name in names])
    references = [
        (0, 37 if kind == "sleep" else 7),
        (matrix.mean(axis=0) if len(names) > 3 else 0, 2),
        (0 if "Cz" in names else ROWS["Cz"], 0.5),
        (ROWS["forehead"], 12 if kind == "central" else 0.8 * (len(names) > 2)),
        (ROWS["nose"], 0.7),
    ]
    return names, matrix - pick(rng, *zip(*references))


@cache
def interpolators():
    """Return what makes 64 channels of 19: for the brain, its missing detail, and for the eyes.

    Each is the mean or the spread of a Gaussian process, given the 19 channels.
    """
    positions = np.vstack([POSITIONS, geometry(tuple(MORE_OF_64))[0].positions, EARS])
    to_ears = np.c_[np.eye(64), np.full((64, 2), -0.5)]
    brain = to_ears @ scalp_covariance(positions) @ to_ears.T
    fields = random_eye_fields(positions, np.random.default_rng(0)).reshape(-1, 66) @ to_ears.T
    fields /= np.linalg.norm(fields, axis=1, keepdims=True)
    eyes = 64 * fields.T @ fields / len(fields) + 0.01 * brain
    of_brain, of_eyes = (np.linalg.solve(k[:19, :19], k[:19]).T for k in (brain, eyes))
    variances, axes = np.linalg.eigh(brain - of_brain @ brain[:19])
    return of_brain, axes[:, -38:] * np.sqrt(variances[-38:]), of_eyes


def local_activity(rng, n):
    """Return random activity (64, n) that 19 channels do not show, with each electrode's noise."""
    local = noise(rng, (38, n), 0.3, between(rng, 2, 12)) * np.exp(rng.normal(0, 0.4, (38, 1)))
    sizes = between(rng, 0.03, 0.4) * np.exp(rng.normal(0, 0.6, (64, 1)))
    own = sizes * (0.6 * rng.normal(size=(64, n)) + noise(rng, (64, n), 0.2, 2))
    return interpolators()[1] @ local * between(rng, 0.2, 1) + own


def dense_cap(rng, brain_part, eye_part, real=None):
    """Return the names of a cap of 32 or 64 electrodes, and the brain's and the eyes' part.

    If the brain is that of a ``real`` recording (64, times), it keeps its own local activity.
    """
    of_brain, _, of_eyes = interpolators()
    names, n = CHANNELS + pick(rng, [MORE_OF_32, MORE_OF_64], [1, 3]), brain_part.shape[1]
    local = local_activity(rng, n) if real is None else real - of_brain @ real[:19]
    brain_part = of_brain @ brain_part + local
    # What the head model misses of a real person's patterns is added to it.
    own = pick(rng, study.donors()).patterns.loc[CHANNELS + MORE_OF_64].to_numpy()
    of_eyes = of_eyes + (own - of_eyes @ own[:19]) @ np.linalg.pinv(own[:19])
    eye_part = of_eyes @ eye_part * rng.normal(1, 0.05, (64, 1))
    parts = np.array([brain_part, eye_part])[:, : len(names)]
    if rng.random() < 0.5:
        parts -= parts.mean(axis=1, keepdims=True)
    return names, list(parts)


def with_eog(rng, brain_part, eye_part, sleep_cap):
    """Return the names of some EOG channels, and the brain's and the eyes' part of them."""
    up, side, other = np.zeros(19), np.zeros(19), background(rng, brain_part.shape[1])
    up[:2], side[[2, 6]] = 0.5, [1, -1]
    gains = between(rng, 1.2, 3, 2)
    if sleep_cap or rng.random() < 0.15:
        names, near = ["EOG1", "EOG2"], np.zeros((2, 19))
        near[0, [0, 2, 3]] = near[1, [1, 6, 5]] = rng.dirichlet([2, 1, 1]) * rng.uniform(0.45, 1.15)
        sees = np.outer(rng.uniform(0.3, 1.2, 2) * [pick(rng, [1, -1]), 1], up) + np.outer(
            [0.4, -0.4] * gains, side
        )
        return names, near @ brain_part + rng.uniform(0.1, 0.6) * other[:2], sees @ eye_part
    leads = np.array([up, side])[: pick(rng, [2, 2, 2, 1])]
    leak = rng.uniform(0.1, 0.8) * brain_part + between(rng, 0.2, 1) * other
    return (
        ["VEOG", "HEOG"][: len(leads)],
        leads @ leak,
        gains[: len(leads), None] * leads @ eye_part,
    )


def poor_eog(rng, brain_part, eye_part):
    """Spoil both parts of an EOG in some of the ways in which real ones are poor."""
    count, n = brain_part.shape
    parts, one = np.array([brain_part, eye_part]), rng.integers(count)
    if rng.random() < 0.2:  # an electrode is far from the eyes, or off
        parts[1, one] *= pick(rng, [0, rng.uniform(0, 0.5)])
    if count > 1 and rng.random() < 0.25:  # other derivations
        parts = (np.eye(count) + rng.normal(0, 0.6, (count, count))) @ parts
    if rng.random() < 0.5:  # another reference than the EEG's
        parts[0] += between(rng, 0.5, 8) * noise(rng, n, 0.3, between(rng, 0.7, 8))
    if rng.random() < 0.25:
        parts[0, one] += between(rng, 0.5, 8) * noise(rng, n, 0.3, between(rng, 0.7, 30))
    if rng.random() < 0.12:
        parts[0, one] += bad_contact(rng, n)
    if rng.random() < 0.15:  # an amplifier of its own
        corner = between(rng, 0.05, 0.6)
        parts = shaped(parts, lambda f: 1j * f / (1j * f + corner)) * between(rng, 0.1, 10)
    return parts
