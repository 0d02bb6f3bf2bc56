"""Read the samples of an MNE object, at its own rate."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._fixes import loaded_array
from .channels import classify
from .chunks import Chunks, read_once
from .prediction import Gap
from .spans import Span, usable_spans

BLOCK_VALUES = 2**20  # values read at a time


def check_instance(inst: Any) -> None:
    """Refuse anything but Raw, Epochs and Evoked."""
    if isinstance(inst, mne.Forward | mne.Covariance):
        raise TypeError(
            f'Only a fitted model of the method "spatial" can transform a {type(inst).__name__}. '
            "Fit OcularSpatial on the data, and give both to its transform."
        )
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
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise ValueError(
            f"Cleaning a copy needs {needed / 1e9:.0f} GB, and this machine has {memory / 1e9:.0f} "
            "GB. Use clean_files or 'mne-ocular clean', which write FIF without loading the data."
        )


def as_index(indices: list[int]) -> slice | np.ndarray:
    """Return a slice where the indices are consecutive, which spares a copy."""
    whole = range(indices[0], indices[-1] + 1)
    return slice(whole.start, whole.stop) if list(whole) == indices else np.array(indices)


class Samples:
    """Some channels of an MNE object. A Raw need not be loaded.

    ``spans`` are the stretches that can be used. They end at boundaries, and at BAD spans that
    hold for all the ``targets``. ``bad`` lists the spans that are bad in one channel, and those in
    ``unchanged`` are not cleaned either. In their place, the ``gaps`` are read, which hold NaN
    until the screening has predicted them. The ``types`` are those of :func:`classify`, but for
    the channels that are to count ``as_eog``.
    """

    def __init__(
        self, inst: Any, names: list[str], targets: list[str], as_eog: Sequence[str] = ()
    ) -> None:
        self.inst, self.names = inst, names
        kinds = classify(inst.info) | dict.fromkeys(as_eog, "eog")
        self.types = ["eeg" if kinds[name] == "other" else kinds[name] for name in names]
        self._indices = np.array([inst.ch_names.index(name) for name in names])
        self.block_size = max(1024, BLOCK_VALUES // len(names))
        self.spans, self.bad = usable_spans(inst, targets, names)
        if not self.spans:
            raise ValueError("There are no data outside BAD spans, or no epochs. Keep some.")
        self.unchanged = list(self.bad)
        self.gaps: dict[int, list[Gap]] = defaultdict(list)
        unknown = np.zeros(len(names)), np.full(2, np.nan)
        for channel, (epoch, start, stop) in self.bad:
            self.gaps[epoch].append(Gap(channel, start, stop, *unknown))
        self.subtracted: dict[int, list[Any]] = {}  # each epoch's estimates of an eye tracker

    def __call__(self, epoch: int, start: int, stop: int, picks: Any = slice(None)) -> np.ndarray:
        """Return the samples that a method may use. They may be a view of the user's data."""
        gaps = [gap for gap in self.gaps.get(epoch, ()) if gap.start < stop and gap.stop > start]
        taken = [x for x in self.subtracted.get(epoch, ()) if x.start < stop and x.stop > start]
        if not (gaps or taken):
            return self.recorded(epoch, start, stop, picks)
        x = np.array(self.recorded(epoch, start, stop))
        for gap in gaps:
            gap.fill(x, start)
        for estimate in taken:
            estimate.take_from(x, slice(None), start)
        return x[picks]

    def recorded(self, epoch: int, start: int, stop: int, picks: Any = slice(None)) -> np.ndarray:
        """Return samples as they were recorded, the bad ones too."""
        indices = self._indices[picks]
        if not self.inst.preload:
            return self.inst.get_data(indices, int(start), int(stop), verbose="error")
        data = loaded_array(self.inst)[epoch][as_index(indices.tolist()), start:stop]
        if np.iscomplexobj(data):
            raise TypeError("The data are complex. Remove eye artifacts before apply_hilbert.")
        return data.astype(float, copy=False)

    def lowered(self, spans: list[Span] | None = None) -> tuple[np.ndarray, Chunks]:
        """Return :func:`read_once` of the usable spans, or of others."""
        return read_once(self, spans or self.spans, self.inst.info["sfreq"], self.block_size)

    def when(self, epoch: int, sample: int) -> str:
        """Put the time of a sample into words."""
        if isinstance(self.inst, mne.io.BaseRaw):
            return f"{sample / self.inst.info['sfreq']:.2f} s"
        of_epoch = f" of epoch {epoch}" if isinstance(self.inst, mne.BaseEpochs) else ""
        return f"{self.inst.times[sample]:.2f} s{of_epoch}"
