"""Choose the channels to clean."""

from typing import Any

import mne
import numpy as np

from .._fixes import pick_indices
from .._text.messages import listed, logger
from .names import SCALP_KINDS, classify

_MEG = ("mag", "grad")
_CLEANABLE = (*SCALP_KINDS, *_MEG, "ecog", "seeg", "dbs")


def pick_targets(info: mne.Info, picks: Any) -> list[str]:
    """Return the channels to clean. Picks by name or number are taken as they are."""
    kinds, names = classify(info), info["ch_names"]
    if picks is None:
        types = info.get_channel_types()
        has_scalp = not set(kinds.values()).isdisjoint(SCALP_KINDS)
        wanted = SCALP_KINDS if has_scalp else ("eeg", *_MEG)
        if has_scalp and not set(types).isdisjoint(_MEG):
            logger.info("The MEG is left unchanged. To clean it too, use picks=['meg', 'eeg'].")
        picked = [n for n, kind in zip(names, types) if kind in wanted and n not in info["bads"]]
    else:
        picked = list(dict.fromkeys(names[index] for index in pick_indices(info, picks)))
        entries = np.atleast_1d(picks).tolist()
        if not any(isinstance(entry, str) and entry not in names for entry in entries):
            return picked
    if others := [name for name in picked if kinds[name] == "other"]:
        logger.info(f"Typed EEG but named as other signals, so left unchanged: {listed(others)}")
    typed_eeg = {name for name, kind in zip(names, info.get_channel_types()) if kind == "eeg"}
    if eog := [name for name in picked if kinds[name] == "eog" and name in typed_eeg]:
        logger.info(f"Typed EEG but named as EOG, so left unchanged: {listed(eog)}")
    return [name for name in picked if kinds[name] in _CLEANABLE]
