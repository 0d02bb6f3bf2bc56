"""Read the BAD spans, the boundaries and the spans to keep from the annotations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._fixes import event_rate
from .segments import Span, without

KEEP = "ocular_keep"


@dataclass(frozen=True)
class MarkedSpan:
    """The samples of an annotation. Without ``names``, it holds for all channels.

    A span of no length is a boundary.
    """

    span: Span
    names: frozenset[str]


def is_bad(label: str) -> bool:
    """Say whether an annotation marks bad data. As in MNE, the case does not matter."""
    return label.upper().startswith("BAD")


def is_keep(label: str) -> bool:
    """Say whether an annotation forbids cleaning. A file format may have put a type before it."""
    return label.lower().rsplit("/", 1)[-1].strip() == KEEP


def is_boundary(label: str) -> bool:
    """Say whether an annotation is the boundary of MNE, of EEGLAB or of BrainVision."""
    return label.upper().startswith(("EDGE", "NEW SEGMENT")) or label == "boundary"


def count_times(inst: Any) -> int:
    """Return the samples in an epoch, without making a Raw compute all its times."""
    return int(inst.n_times) if isinstance(inst, mne.io.BaseRaw) else len(inst.times)


def count_epochs(inst: Any) -> int:
    """Return the number of epochs, which is one for Raw and Evoked."""
    return len(inst.events) if isinstance(inst, mne.BaseEpochs) else 1


def first_times(inst: Any) -> np.ndarray:
    """Return the time of each epoch's first sample, on the clock of the annotations."""
    if isinstance(inst, mne.io.BaseRaw):
        return np.array([inst.first_time])
    return inst.events[:, 0] / event_rate(inst) + inst.times[0]


def read_spans(inst: Any, *kinds: Callable[[str], bool]) -> list[MarkedSpan]:
    """Return the annotations of some kinds that fall within the data."""
    if not (annotations := getattr(inst, "annotations", None)):
        return []
    spans, firsts, n_times = [], first_times(inst), count_times(inst)
    for onset, duration, label, names in zip(
        annotations.onset, annotations.duration, annotations.description, annotations.ch_names
    ):
        if not any(is_kind(label) for is_kind in kinds):
            continue
        # The duration of EEGLAB's "boundary" is that of the data that were cut out.
        length = 0 if is_boundary(label) else duration
        samples = (onset - firsts[:, None] + [0, length]) * inst.info["sfreq"]
        if label == "boundary":
            samples += 0.25  # it lies between two samples, and must round to the later one
        edges = np.clip(np.round(samples), 0, n_times).astype(int)
        for epoch in np.flatnonzero((edges[:, 0] < n_times) & (edges[:, 1] > 0)).tolist():
            start, stop = edges[epoch].tolist()
            spans.append(MarkedSpan((epoch, start, stop), frozenset(names)))
    return spans


def usable_spans(
    inst: Any, targets: list[str], channels: list[str]
) -> tuple[list[Span], list[tuple[int, Span]]]:
    """Return the spans that can be used, and (channel index, span) for those bad in a channel."""
    gaps, partial = [], []
    for bad in read_spans(inst, is_bad, is_boundary):
        if not bad.names or bad.names.issuperset(targets or channels):
            gaps.append(bad.span)
        elif bad.span[2] > bad.span[1]:
            partial += [(k, bad.span) for k, name in enumerate(channels) if name in bad.names]
    whole = [(epoch, 0, count_times(inst)) for epoch in range(count_epochs(inst))]
    return without(whole, gaps), partial


def kept_spans(inst: Any, targets: list[str]) -> tuple[list[Span], list[tuple[int, Span]]]:
    """Return the spans that the user keeps in all channels, and (index, span) for single ones."""
    marked = [each for each in read_spans(inst, is_keep) if each.span[2] > each.span[1]]
    single = [
        (k, each.span) for each in marked for k, name in enumerate(targets) if name in each.names
    ]
    return [each.span for each in marked if not each.names], single


def is_kept(inst: Any, epochs: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Mark the samples that lie in or next to a span that the user keeps."""
    marked, margin = np.zeros(len(samples), bool), 0.3 * inst.info["sfreq"]
    for epoch, start, stop in (each.span for each in read_spans(inst, is_keep)):
        marked |= (epochs == epoch) & (samples > start - margin) & (samples < stop + margin)
    return marked
