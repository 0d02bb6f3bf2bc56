"""What the annotations say of the samples: BAD spans, of all channels or some, and joins."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .mne_private import event_rate
from .segments import Span, without


@dataclass(frozen=True)
class Mark:
    """Samples not to be used, of the named channels or else of all. An empty one is a join."""

    span: Span
    names: frozenset[str]


def is_join(label: str) -> bool:
    """Say whether an annotation is the join of MNE, of EEGLAB or of BrainVision."""
    return label.upper().startswith(("EDGE", "NEW SEGMENT")) or label == "boundary"


def count_epochs(inst: Any) -> int:
    """Return the number of epochs, which is one for Raw and Evoked."""
    return len(inst.events) if isinstance(inst, mne.BaseEpochs) else 1


def first_times(inst: Any) -> np.ndarray:
    """Return the time of each epoch's first sample, on the clock of the annotations."""
    if isinstance(inst, mne.io.BaseRaw):
        return np.array([inst.first_time])
    return inst.events[:, 0] / event_rate(inst) + inst.times[0]


def read_marks(inst: Any) -> list[Mark]:
    """Return the BAD spans and the joins that fall within the data."""
    if not (notes := getattr(inst, "annotations", None)):
        return []
    marks, firsts, n_times = [], first_times(inst), len(inst.times)
    for onset, duration, label, names in zip(
        notes.onset, notes.duration, notes.description, notes.ch_names
    ):
        if not ((is_bad := label.upper().startswith("BAD")) or is_join(label)):
            continue
        # EEGLAB's "boundary" lies between two samples, and lasts as long as what was cut out.
        times = (onset - firsts[:, None] + [0, duration * is_bad]) * inst.info["sfreq"]
        edges = np.clip(np.round(times + 0.25 * (label == "boundary")), 0, n_times).astype(int)
        for epoch in np.flatnonzero((edges[:, 0] < n_times) & (edges[:, 1] > 0)).tolist():
            start, stop = edges[epoch].tolist()
            marks.append(Mark((epoch, start, stop), frozenset(names)))
    return marks


def split_marks(
    inst: Any, targets: list[str], rows: list[str]
) -> tuple[list[Span], list[tuple[int, Span]]]:
    """Return the spans that can be used, and (row, span) for those spoilt in some rows only."""
    gaps, partial = [], []
    for mark in read_marks(inst):
        if not mark.names or mark.names.issuperset(targets or rows):
            gaps.append(mark.span)
        elif mark.span[2] > mark.span[1]:
            partial += [(row, mark.span) for row, name in enumerate(rows) if name in mark.names]
    return without(
        [(epoch, 0, len(inst.times)) for epoch in range(count_epochs(inst))], gaps
    ), partial
