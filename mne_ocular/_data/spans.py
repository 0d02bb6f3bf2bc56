"""Stretches of time: those that annotations mark, and the usable ones between them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._fixes import event_rate

Span = tuple[int, int, int]  # an epoch, the first sample and the end
ChannelSpan = tuple[int, Span]  # the index of a channel, and a span of it


def between(start: int, stop: int, gaps: Iterable[Sequence[int]]) -> list[tuple[int, int]]:
    """Return what is left of a range by some gaps (start, stop). An empty gap only cuts it."""
    left = []
    for first, last in sorted(map(tuple, gaps)):
        left.append((start, min(first, stop)))
        start = max(start, last)
    return [(first, last) for first, last in [*left, (start, stop)] if last > first]


def without(spans: Iterable[Span], gaps: Iterable[Span]) -> list[Span]:
    """Return what is left of some spans (epoch, start, stop) by others."""
    by_epoch = defaultdict(list)
    for epoch, start, stop in gaps:
        by_epoch[epoch].append((start, stop))
    return [(e, *part) for e, start, stop in spans for part in between(start, stop, by_epoch[e])]


KEEP = "ocular_keep"


@dataclass(frozen=True)
class MarkedSpan:
    """The samples of an annotation. Without ``names``, it holds for all channels.

    A span of no length is a boundary.
    """

    span: Span
    names: frozenset[str]


def is_bad(label: str) -> bool:
    """Say whether an annotation marks bad data. As in MNE, the case does not matter.

    MNE exports annotations to BrainVision as comments.
    """
    return label.upper().startswith(("BAD", "COMMENT/BAD_", "COMMENT/BAD BOUNDARY"))


def is_keep(label: str) -> bool:
    """Say whether an annotation forbids cleaning. A file format may have put a type before it."""
    return label.lower().rsplit("/", 1)[-1].strip() == KEEP


def is_boundary(label: str) -> bool:
    """Say whether an annotation is the boundary of MNE, of EEGLAB or of BrainVision."""
    return (
        label.upper().startswith(("EDGE", "NEW SEGMENT", "COMMENT/EDGE BOUNDARY"))
        or label == "boundary"
    )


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
    annotations = getattr(inst, "annotations", None)
    if not annotations:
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
) -> tuple[list[Span], list[ChannelSpan]]:
    """Return the spans that can be used, and (channel index, span) for those bad in a channel."""
    gaps, partial = [], []
    for bad in read_spans(inst, is_bad, is_boundary):
        if not bad.names or bad.names.issuperset(targets or channels):
            gaps.append(bad.span)
        elif bad.span[2] > bad.span[1]:
            partial += [(k, bad.span) for k, name in enumerate(channels) if name in bad.names]
    whole = [(epoch, 0, count_times(inst)) for epoch in range(count_epochs(inst))]
    return without(whole, gaps), partial


def kept_spans(inst: Any, targets: list[str]) -> tuple[list[Span], list[ChannelSpan]]:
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


def annotations_at(inst: Any, bounds: np.ndarray, labels: list[str]) -> mne.Annotations:
    """Make annotations that ``inst.set_annotations`` puts at rows of epochs, starts and stops."""
    (epochs, starts, stops), sfreq, date = bounds, inst.info["sfreq"], inst.info["meas_date"]
    onsets = starts / sfreq
    # Without a date, MNE counts the annotations of a Raw from its first sample.
    if isinstance(inst, mne.BaseEpochs) or date is not None:
        onsets = onsets + first_times(inst)[epochs.astype(int)]
    return mne.Annotations(onsets, (stops - starts) / sfreq, labels, orig_time=date)
