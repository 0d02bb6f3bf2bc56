"""EEGLAB's datasets, continuous or epoched."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._recording.stored import check_room
from .common import SourceFile, onsets, read_block


def read(path: Path) -> Any:
    """Open a dataset. Samples that lie within the .set file cannot be read in pieces."""
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(path)
    return raw.load_data() if Path(raw.filenames[0]).suffix.lower() == ".set" else raw


def has_ica(path: Path) -> bool:
    """Say whether a dataset holds an ICA."""
    try:
        mne.preprocessing.read_ica_eeglab(path, verbose="error")
    except Exception:  # of several kinds, where there is none
        return False
    return True


def write(source: SourceFile, inst: Any, path: Path) -> None:
    """Write a dataset. MNE's exporter would drop the channel types, and some trigger channels."""
    import eeglabio.epochs
    import eeglabio.raw

    types = inst.get_channel_types()
    positions = np.array([ch["loc"][[1, 0, 2]] * [1, -1, 1] for ch in inst.info["chs"]])
    shared = dict(
        sfreq=inst.info["sfreq"],
        ch_names=inst.ch_names,
        ch_locs=positions if np.nan_to_num(positions).any() else None,
    )
    if is_raw := isinstance(inst, mne.io.BaseRaw):
        check_room(inst)
    data = read_block(inst, 0, None) if is_raw else inst.get_data()
    for row in np.flatnonzero(np.array(types) == "stim"):
        # Through µV in single precision, 255 may come back as 254.99999, which MNE takes for 254.
        codes = data[..., row, :]
        codes[np.abs((codes * 1e6).astype(np.float32).astype(float) * 1e-6) < np.abs(codes)] *= (
            1 + 1e-7
        )
    if is_raw:
        annotations = inst.annotations
        marks = (
            [np.array(list(annotations.description)), onsets(inst), annotations.duration]
            if annotations
            else None
        )
        types = [kind.upper() for kind in types]
        eeglabio.raw.export_set(str(path), data, annotations=marks, ch_types=types, **shared)
    else:
        times = dict(tmin=inst.tmin, tmax=inst.tmax, events=inst.events, event_id=inst.event_id)
        eeglabio.epochs.export_set(str(path), data, **times, **shared)
