"""Put new signals on the timeline of an MNE object."""

from typing import Any

import mne
import numpy as np


def like(inst: Any, data: np.ndarray, names: list[str]) -> Any:
    """Return data (epochs, signals, times) as misc channels on the timeline of ``inst``."""
    info = mne.create_info(names, inst.info["sfreq"], "misc")
    info.set_meas_date(inst.info["meas_date"])
    if isinstance(inst, mne.Evoked):
        return mne.EvokedArray(data[0], info, inst.tmin, inst.comment, inst.nave)
    if isinstance(inst, mne.BaseEpochs):
        own = dict(metadata=inst.metadata, selection=inst.selection, drop_log=inst.drop_log)
        return mne.EpochsArray(
            data, info, inst.events, inst.tmin, inst.event_id, on_missing="ignore", **own
        )
    raw, annotations = mne.io.RawArray(data[0], info, inst.first_samp), inst.annotations
    raw.annotations.append(annotations.onset, annotations.duration, annotations.description)
    return raw
