"""Recognise electrodes, EOG and other signals by their names."""

import re
from functools import cache, lru_cache

import mne
import numpy as np

_EOG = re.compile(r"EOG|^(LOC|ROC|VB|[IL]O[12]|[VH]EO[A-Z]?\d?)$")
_NOT_BRAIN = re.compile(
    r"E[CK]G|EMG|S[AP]O2|PHOTIC|MARK|EVENT|STATUS|TRIG|STIM|RESP|TEMP(?!OR)|PULSE|PLETH|CHIN|SNOR|"
    r"FLOW|THOR|ABD|CHEST|GYRO|COUNTER|^(IBI|BURSTS|SUPPR|HR|PPG\d*|GSR\d*|EDA|DC\d+|ACC.*|\$.*)$"
)
_OLD_NAMES = dict(T3="T7", T4="T8", T5="P7", T6="P8", T1="FT9", T2="FT10")
SCALP_KINDS = ("eeg", "csd")


@lru_cache(maxsize=4096)
def electrodes_of(name: str) -> tuple[str, ...]:
    """Split a label into its electrodes: 'EEG Fp1-REF' gives FP1 and REF."""
    label = re.sub(r"^(EEG|POL)[\s_:.-]*(?=.)", "", name.strip().upper())
    parts = [part for part in re.split(r"[\s.:_/()-]+", label) if part] or [label]
    return tuple(_OLD_NAMES.get(part, part) for part in parts)


@cache
def template() -> dict[str, np.ndarray]:
    """Return the directions of the 10-05 electrodes in head coordinates."""
    montage = standard_montage()
    trans = mne.channels.compute_native_head_t(montage, verbose="error")
    directions = {}
    for name, position in montage.get_positions()["ch_pos"].items():
        head = mne.transforms.apply_trans(trans, position)
        directions[name.upper()] = head / np.linalg.norm(head)
    return directions


def standard_montage() -> mne.channels.DigMontage:
    """Return MNE's 10-05 montage, under whichever name this version has for it."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")


def standard_names(names: list[str]) -> dict[str, str]:
    """Map channels to 10-05 electrodes, in upper case. A pair goes to its more frontal one."""
    return dict(_standard_names(tuple(names)))


@lru_cache(maxsize=16)
def _standard_names(names: tuple[str, ...]) -> dict[str, str]:
    labels = {name: electrodes_of(name) for name in names}
    # On caps numbered A1 to H32, F7 and C3 are not those of the 10-20 system.
    if sum(bool(re.fullmatch(r"[A-H](1[1-9]|[2-9]\d)", p[0])) for p in labels.values()) > 4:
        return {}
    positions, found = template(), {}
    for name, parts in labels.items():
        if parts[0] in positions:
            reversed_pair = parts[1:2] in (("FP1",), ("FP2",)) and not parts[0].startswith("FP")
            found[name] = parts[1] if reversed_pair else parts[0]
    return found


def classify(info: mne.Info) -> dict[str, str]:
    """Give each channel's type, with those typed EEG but named otherwise as "eog" or "other"."""
    # MNE derives a type from these three numbers, so it is asked once for each set of them.
    keys = [(ch["kind"], ch["coil_type"], ch["unit"]) for ch in info["chs"]]
    examples = {key: k for k, key in enumerate(keys)}
    types = {key: mne.channel_type(info, k) for key, k in examples.items()}
    return dict(_classified(tuple(info["ch_names"]), tuple(types[key] for key in keys)))


@lru_cache(maxsize=16)
def _classified(names: tuple[str, ...], types: tuple[str, ...]) -> dict[str, str]:
    kinds = dict(zip(names, types))
    firsts = {electrodes_of(name)[0] for name in kinds}
    for name in [name for name, kind in kinds.items() if kind == "eeg"]:
        first = electrodes_of(name)[0]
        sleep_eog = first in ("E1", "E2") and {"E1", "E2"} <= firsts and "E3" not in firsts
        side_eog = first in ("HL", "HR") and {"HL", "HR"} <= firsts
        if "EOG" in name.upper() or _EOG.search(first) or sleep_eog or side_eog:
            kinds[name] = "eog"
        elif (
            _NOT_BRAIN.search(first)
            or _NOT_BRAIN.search(name.upper())
            or name.upper().startswith("POL ")
            and first not in template()
        ):
            kinds[name] = "other"
    return kinds
