"""The recordings that the constants are fitted to, and the people who are kept for scoring.

README.md says where they come from. The folder is named by MNE_OCULAR_CORPUS, which ``build.py``
sets, or else is ``corpus/`` in MNE_OCULAR_DATA. MNE_OCULAR_HEADBANDS names that of the headbands.
"""

import os
import sys
from pathlib import Path

import numpy as np

SFREQ = 128
CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
# The electrodes that caps of 32 and of 64 have beside those of the 10-20 system.
MORE_OF_32 = "AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz".split()
MORE_OF_64 = [
    *MORE_OF_32,
    *"Fpz AF7 AFz AF8 F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6".split(),
    *"TP7 CP3 CPz CP4 TP8 P5 P1 P2 P6 PO7 POz PO8 T9 T10 Iz".split(),
]


def is_left_out(name):
    """Say whether a person is kept for scoring. One name in several folders is one person."""
    source, number = name.split("-")[0], name.split("-")[-1]
    if source in ("mumtaz", "vecams", "norb", "muse", "lode"):
        return int(number) % 3 == 0
    if source == "eegmat":
        return int(number) < 8
    if source == "klados":
        return int(number) <= 12
    if source == "sparcnet":
        return number == "2"
    return source not in ("l2d", "neo")


def folder():
    if corpus := os.environ.get("MNE_OCULAR_CORPUS"):
        return Path(corpus)
    if not (data := os.environ.get("MNE_OCULAR_DATA")):
        sys.exit("Set MNE_OCULAR_DATA to the folder that holds corpus/.")
    return Path(data) / "corpus"


def read(kind, left_out=False):
    """Return the entries of one folder, in µV and with the 10-20 channels in one order."""
    entries = []
    for path in sorted((folder() / kind).glob("*.npz")):
        if is_left_out(path.stem) == left_out:
            entry = dict(np.load(path), name=path.stem)
            names = entry["ch_names"].tolist()
            rows = [names.index(n) for n in CHANNELS] if len(names) >= 19 else slice(None)
            if "data" in entry:
                entry["data"] = entry["data"][rows] * entry["step"]
            else:
                entry["patterns"] = entry["patterns"][rows]
            entries.append(entry)
    return entries


def read_headbands(left_out=False):
    """Return the samples (4, times) in µV and the rate of each headband."""
    paths = sorted(Path(os.environ["MNE_OCULAR_HEADBANDS"]).glob("*.npz"))
    entries = [np.load(path) for path in paths if is_left_out(path.stem) == left_out]
    return [(entry["data"] * entry["step"], int(entry["sfreq"])) for entry in entries]


def donor_patterns():
    """Return the donors' vertical patterns (1 at Fp) and horizontal ones (±1 at F8 and F7)."""
    every = np.hstack([entry["patterns"] for entry in read("eyes")]).T.astype(float)
    every /= np.linalg.norm(every, axis=1, keepdims=True)
    up, side = every[:, :2].mean(axis=1), (every[:, 6] - every[:, 2]) / 2
    return (every / up[:, None])[abs(up) > 0.52], (every / side[:, None])[abs(side) > 0.42]
