"""The unbroken stretches of a recording, and a bounded sample of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._math.survey import Survey

Span = tuple[int, int, int]


@dataclass(frozen=True)
class Segment:
    """An unbroken stretch, with its baseline (rows, knots) at the samples ``knots``."""

    epoch: int
    start: int
    stop: int
    knots: np.ndarray
    baseline: np.ndarray

    def __len__(self) -> int:
        return self.stop - self.start

    def baseline_at(self, start: int, stop: int, rows: Any) -> np.ndarray:
        """Return the baseline of some rows at each sample, or as one column if it is constant."""
        if len(self.knots) == 1:
            return self.baseline[rows]
        first, last = np.searchsorted(self.knots, [start, stop])
        near, times = slice(max(0, first - 1), last + 1), np.arange(start, stop, dtype=float)
        return np.array([np.interp(times, self.knots[near], b) for b in self.baseline[rows, near]])


def good_spans(inst: Any) -> list[Span]:
    """Return (epoch, start, stop) of the stretches between BAD spans and boundaries."""
    if not isinstance(inst, mne.io.BaseRaw):
        count = len(inst) if isinstance(inst, mne.BaseEpochs) else 1
        return [(epoch, 0, len(inst.times)) for epoch in range(count)]
    spans, position, notes = [], 0, inst.annotations
    for onset, duration, label in zip(notes.onset, notes.duration, notes.description):
        is_bad = label.upper().startswith("BAD")
        # EEGLAB's "boundary" lasts as long as the data that were cut out.
        if is_bad or label.upper().startswith("EDGE") or label == "boundary":
            times = onset - inst.first_time + np.array([0, duration * is_bad])
            start, stop = np.clip(np.round(times * inst.info["sfreq"]), 0, inst.n_times).astype(int)
            spans.append((0, position, int(start)))
            position = max(position, int(stop))
    spans.append((0, position, int(inst.n_times)))
    return [span for span in spans if span[2] > span[1]]


def spread_sample(
    segments: list[Segment], budget: float, length: int, wanted: Sequence[tuple[int, int]]
) -> list[Span]:
    """Choose (segment number, start, stop) of pieces of ``length`` that total about ``budget``.

    Up to half of it goes to the pieces that hold the ``wanted`` (segment number, sample).
    """
    if sum(map(len, segments)) <= budget:
        return [(k, segment.start, segment.stop) for k, segment in enumerate(segments)]
    pieces = {
        (k, number): (k, start, min(start + length, segment.stop))
        for k, segment in enumerate(segments)
        for number, start in enumerate(range(segment.start, segment.stop, length))
    }

    def total(keys: list[tuple[int, int]]) -> int:
        return sum(pieces[key][2] - pieces[key][1] for key in keys)

    def spread(keys: list[tuple[int, int]], room: float) -> list[tuple[int, int]]:
        count = len(keys) if total(keys) <= room else max(1, int(len(keys) * room / total(keys)))
        return [keys[i] for i in np.linspace(0, len(keys) - 1, count).round().astype(int)]

    holding = {(k, (sample - segments[k].start) // length) for k, sample in wanted}
    chosen = spread(sorted(holding & set(pieces)), budget / 2)
    chosen += spread(sorted(set(pieces) - set(chosen)), budget - total(chosen))
    return [pieces[key] for key in sorted(chosen)]


def cut_segments(found: Survey) -> list[Segment]:
    """Make a segment of each unbroken run of chunks, with its slow wander for a baseline."""
    segments = []
    for part in found.unbroken():
        epochs, starts, stops, _ = part.places.T
        knots = (starts + stops - 1) / 2
        segments.append(
            Segment(int(epochs[0]), int(starts[0]), int(stops[-1]), knots, part.trend())
        )
    return segments
