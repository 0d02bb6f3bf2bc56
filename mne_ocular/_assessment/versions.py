"""Read another version of an open recording: the same channels, at the same samples."""

from typing import Any

import mne
import numpy as np

from .._fixes import samples
from .._math.survey import Reader
from .._recording.annotations import count_epochs, count_times
from .._recording.recording import Recording
from .._recording.stored import as_index
from .._text.messages import listed


def version_of(recording: Recording, other: Any) -> Reader:
    """Return what reads the targets of an instance, or of an array with all or only those.

    What it returns may be a view of the user's data.
    """
    inst, targets, data = recording.inst, recording.layout.targets, None
    if hasattr(other, "ch_names"):
        if missing := [name for name in targets if name not in other.ch_names]:
            raise ValueError(
                f"The data to compare lack the channels {listed(missing)}. Leave those out with "
                "picks=."
            )
        if abs(other.info["sfreq"] / recording.sfreq - 1) > 1e-6:
            raise ValueError(
                f"The data to compare are at {other.info['sfreq']:g} Hz, not {recording.sfreq:g} "
                "Hz. Resample both alike."
            )
        if isinstance(other, mne.BaseEpochs) and not other.preload:
            other = other.copy().load_data()
        names, data = other.ch_names, samples(other) if other.preload else None
    else:
        data = np.asarray(other, dtype=float)
        data = data[None] if data.ndim == 2 else data
        names = inst.ch_names if data.shape[1:2] == (len(inst.ch_names),) else targets
    shape = (1, len(names), other.n_times) if data is None else data.shape
    if shape != (expected := (count_epochs(inst), len(names), count_times(inst))):
        raise ValueError(
            f"The data to compare must have (epochs, channels, samples) = {expected}, got "
            f"{tuple(map(int, shape))}. Crop and epoch both alike."
        )
    picks = [names.index(name) for name in targets]
    if data is None:
        return lambda _, start, stop: other.get_data(picks, int(start), int(stop), verbose="error")
    rows = as_index(picks)
    return lambda epoch, start, stop: data[epoch][rows, start:stop]


def usable_samples(recording: Recording, read: Reader) -> np.ndarray:
    """Return a version's samples in the recording's segments, end to end."""
    return np.hstack([read(*segment.span) for segment in recording.segments])
