"""The samples of an MNE object, as they are stored."""

import os
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._channels.names import classify
from .._fixes import samples
from .._math.prediction import with_free_reference
from .annotations import usable_spans
from .interpolation import GoodSamples, Interpolation

BLOCK_VALUES = 2**20  # values read at a time


def check_instance(inst: Any) -> None:
    """Refuse anything but Raw, Epochs and Evoked."""
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise TypeError(
            f"Expected an MNE Raw, Epochs or Evoked, got {type(inst).__name__}. "
            "Read a file with mne.io.read_raw, or wrap an array in mne.io.RawArray."
        )


def check_room(raw: mne.io.BaseRaw) -> None:
    """Refuse a recording whose loaded copy is larger than the machine's memory."""
    if not hasattr(os, "sysconf"):  # Windows
        return
    needed = 8 * len(raw.ch_names) * int(raw.n_times) * (1 + raw.preload)
    if needed > (memory := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")):
        raise ValueError(
            f"Cleaning a copy needs {needed / 1e9:.0f} GB, and this machine has {memory / 1e9:.0f} "
            "GB. Use clean_files or 'mne-ocular clean', which write FIF without loading the data."
        )


def as_index(indices: list[int]) -> slice | np.ndarray:
    """Return a slice where the indices are consecutive, which spares a copy."""
    whole = range(indices[0], indices[-1] + 1)
    return slice(whole.start, whole.stop) if list(whole) == indices else np.array(indices)


class StoredData:
    """Some channels of an MNE object. A Raw need not be loaded.

    ``spans`` are the stretches that can be used. They end at boundaries, and at BAD spans that
    hold for all the ``targets``. ``bad`` lists the spans that are bad in one channel. None of
    them feeds an estimate, and those in ``unchanged`` are not cleaned either.
    """

    def __init__(self, inst: Any, names: list[str], targets: list[str]) -> None:
        self.inst, self.names = inst, names
        self._indices = np.array([inst.ch_names.index(name) for name in names])
        self.block_size = max(1024, BLOCK_VALUES // len(names))
        self.spans, self.bad = usable_spans(inst, targets, names)
        if not self.spans:
            raise ValueError("There are no data outside BAD spans, or no epochs. Keep some.")
        self.unchanged = list(self.bad)
        self.interpolation: Interpolation | None = None
        if self.bad:
            self.interpolate(self.covariance(), np.zeros(len(names)))

    def _good_samples(self) -> GoodSamples:
        return GoodSamples(self.recorded, self.spans, self.bad, self.inst.info["sfreq"])

    def covariance(self, wanted: Sequence[tuple[int, int]] = ()) -> np.ndarray:
        """Return the covariance from which one channel is predicted by the others."""
        kinds = classify(self.inst.info)
        is_eeg = np.array([kinds[name] == "eeg" for name in self.names])
        return with_free_reference(self._good_samples().covariance(wanted), is_eeg)

    def interpolate(self, covariance: np.ndarray, levels: np.ndarray) -> None:
        """From now on, read a prediction in place of the samples that ``bad`` lists."""
        self.interpolation = Interpolation(self._good_samples(), covariance, levels)

    def __call__(self, epoch: int, start: int, stop: int, picks: Any = slice(None)) -> np.ndarray:
        """Return samples. The result may be a view of the user's data."""
        if self.interpolation is not None:
            return self.interpolation.read(epoch, start, stop)[picks]
        return self.recorded(epoch, start, stop, picks)

    def recorded(self, epoch: int, start: int, stop: int, picks: Any = slice(None)) -> np.ndarray:
        """Return samples as they were recorded, the bad ones too."""
        indices = self._indices[picks].tolist()
        if not self.inst.preload:
            return self.inst.get_data(indices, int(start), int(stop), verbose="error")
        data = samples(self.inst)[epoch][as_index(indices), start:stop]
        if np.iscomplexobj(data):
            raise TypeError("The data are complex. Remove eye artifacts before apply_hilbert.")
        return data.astype(float, copy=False)

    def when(self, epoch: int, sample: int) -> str:
        """Put the time of a sample into words."""
        if isinstance(self.inst, mne.io.BaseRaw):
            return f"{sample / self.inst.info['sfreq']:.2f} s"
        of_epoch = f" of epoch {epoch}" if isinstance(self.inst, mne.BaseEpochs) else ""
        return f"{self.inst.times[sample]:.2f} s{of_epoch}"
