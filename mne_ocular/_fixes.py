"""Every use of MNE's private interface, in one place."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne._fiff.open import _get_next_fname, fiff_open
from mne._fiff.pick import _picks_to_idx
from mne._fiff.utils import _mult_cal_one


def loaded_array(inst: Any) -> np.ndarray:
    """Return a loaded instance's own array, as a view of shape (epochs, channels, times)."""
    return inst._data if inst._data.ndim == 3 else inst._data[None]


def event_rate(epochs: mne.BaseEpochs) -> float:
    """Return the rate at which the events of epochs are counted, whatever came after."""
    return float(np.ravel(epochs._raw_sfreq)[0])  # an array, if they were read from a file


def pick_indices(info: mne.Info, picks: Any) -> np.ndarray:
    """Resolve ``picks`` as MNE does: types leave out bad channels, names and numbers do not."""
    return _picks_to_idx(info, picks, exclude="bads")


def name_components(ica: mne.preprocessing.ICA) -> None:
    """Give a hand-filled ICA its component names."""
    ica._update_ica_names()


def drop_projectors(ica: mne.preprocessing.ICA) -> mne.preprocessing.ICA:
    """Keep an ICA's ``apply`` from projecting the data again, onto the channels that it has."""
    with ica.info._unlock():
        ica.info["projs"] = []
    return ica


def lead_fields(forward: mne.Forward) -> list[np.ndarray]:
    """Return a forward model's own arrays that have a row for each channel.

    MNE keeps each a second time, and starts from that copy when it changes the orientation.
    """
    shown = [forward[key]["data"] for key in ("sol", "sol_grad") if forward.get(key) is not None]
    kept = [forward[key] for key in ("_orig_sol", "_orig_sol_grad") if forward.get(key) is not None]
    return shown + [x for x in kept if not any(np.shares_memory(x, other) for other in shown)]


def next_fif(path: Path) -> Path | None:
    """Return the file that continues a split FIF file."""
    file, tree, _ = fiff_open(path, verbose="error")
    with file:
        return _get_next_fname(file, path, tree)


def has_several_rates(raw: mne.io.BaseRaw) -> bool:
    """Say whether the signals of a GDF file differ in their rates."""
    return len(set(raw._raw_extras[0]["n_samps"])) > 1


class ComputedRaw(mne.io.BaseRaw):
    """An unloaded Raw like ``source``, whose samples come from ``read(start, stop)``."""

    def __init__(self, source: mne.io.BaseRaw, read: Callable[[int, int], np.ndarray]) -> None:
        info = source.info.copy()
        for channel in info["chs"]:
            channel["cal"] = channel["range"] = 1.0
        # MNE would write CTF's compensation for the old calibrations, and read it with the new.
        for compensation in info["comps"]:
            compensation["save_calibrated"] = True
        super().__init__(
            info,
            first_samps=[source.first_samp],
            last_samps=[source.last_samp],
            raw_extras=[dict(read=read, first=source.first_samp)],
        )
        # set_annotations would shift them when there is no measurement date.
        self._annotations = source.annotations.copy()

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        block = extras["read"](start - extras["first"], stop - extras["first"])
        _mult_cal_one(data, block, idx, cals, mult)
