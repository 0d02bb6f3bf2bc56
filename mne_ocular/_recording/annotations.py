"""Read the BAD spans and the boundaries from the annotations."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._fixes import event_rate
from .segments import Span, without


@dataclass(frozen=True)
class BadSpan:
    """Samples that must not be used. Without ``names``, this holds for all channels.

    A span of no length is a boundary.
    """

    span: Span
    names: frozenset[str]


def is_bad(label: str) -> bool:
    """Say whether an annotation marks bad data. As in MNE, the case does not matter."""
    return label.upper().startswith("BAD")


def is_boundary(label: str) -> bool:
    """Say whether an annotation is the boundary of MNE, of EEGLAB or of BrainVision."""
    return label.upper().startswith(("EDGE", "NEW SEGMENT")) or label == "boundary"


def count_epochs(inst: Any) -> int:
    """Return the number of epochs, which is one for Raw and Evoked."""
    return len(inst.events) if isinstance(inst, mne.BaseEpochs) else 1


def first_times(inst: Any) -> np.ndarray:
    """Return the time of each epoch's first sample, on the clock of the annotations."""
    if isinstance(inst, mne.io.BaseRaw):
        return np.array([inst.first_time])
    return inst.events[:, 0] / event_rate(inst) + inst.times[0]


def read_bad_spans(inst: Any) -> list[BadSpan]:
    """Return the BAD spans and the boundaries that fall within the data."""
    if not (annotations := getattr(inst, "annotations", None)):
        return []
    spans, firsts, n_times = [], first_times(inst), len(inst.times)
    for onset, duration, label, names in zip(
        annotations.onset, annotations.duration, annotations.description, annotations.ch_names
    ):
        if not (is_bad(label) or is_boundary(label)):
            continue
        # The duration of EEGLAB's "boundary" is that of the data that were cut out.
        length = duration if is_bad(label) else 0
        samples = (onset - firsts[:, None] + [0, length]) * inst.info["sfreq"]
        if label == "boundary":
            samples += 0.25  # it lies between two samples, and must round to the later one
        edges = np.clip(np.round(samples), 0, n_times).astype(int)
        for epoch in np.flatnonzero((edges[:, 0] < n_times) & (edges[:, 1] > 0)).tolist():
            start, stop = edges[epoch].tolist()
            spans.append(BadSpan((epoch, start, stop), frozenset(names)))
    return spans


def usable_spans(
    inst: Any, targets: list[str], channels: list[str]
) -> tuple[list[Span], list[tuple[int, Span]]]:
    """Return the spans that can be used, and (channel index, span) for those bad in a channel."""
    gaps, partial = [], []
    for bad in read_bad_spans(inst):
        if not bad.names or bad.names.issuperset(targets or channels):
            gaps.append(bad.span)
        elif bad.span[2] > bad.span[1]:
            partial += [(k, bad.span) for k, name in enumerate(channels) if name in bad.names]
    whole = [(epoch, 0, len(inst.times)) for epoch in range(count_epochs(inst))]
    return without(whole, gaps), partial
