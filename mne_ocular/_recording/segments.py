"""The unbroken stretches of a recording, and a bounded sample of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._math.convolution import decimate
from .._math.dsp import reflect, resampled
from .._math.survey import Survey

Span = tuple[int, int, int]


@dataclass(frozen=True)
class Segment:
    """An unbroken stretch, with its baseline (channels, knots) at the samples ``knots``."""

    epoch: int
    start: int
    stop: int
    knots: np.ndarray
    baseline: np.ndarray

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def span(self) -> Span:
        """The epoch, the start and the stop."""
        return self.epoch, self.start, self.stop

    def baseline_at(self, times: np.ndarray, picks: Any) -> np.ndarray:
        """Return some channels' baseline at some samples, or as one column if it is constant."""
        if len(self.knots) == 1:
            return self.baseline[picks]
        return resampled(self.baseline, self.knots, times, picks)


@dataclass(frozen=True)
class Block:
    """The samples from ``start`` to ``stop``, which are read from ``first`` to ``last``.

    That gives them margins of ``reach`` samples, as far as their stretch goes.
    """

    start: int
    stop: int
    first: int
    last: int
    reach: int

    def decimate(self, x: np.ndarray, factor: int, kept: int = 0) -> np.ndarray:
        """Lower the rate of what was read. This uses up the margins, but for ``kept`` new samples.

        Where the stretch ends, the margins are its mirror image.
        """
        before = self.reach - (self.start - self.first)
        after = self.reach - (self.last - self.stop) + (self.start - self.stop) % factor
        x = reflect(x, before, after) if before or after else x
        return decimate(x, factor, self.reach // factor - kept)


def overlapping(start: int, stop: int, size: int, reach: int) -> Iterator[Block]:
    """Cut an unbroken stretch into blocks with margins."""
    for at in range(start, stop, size):
        end = min(at + size, stop)
        yield Block(at, end, max(start, at - reach), min(stop, end + reach), reach)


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
        count = (
            len(keys)
            if total(keys) <= max(0, room)
            else max(1, int(len(keys) * room / total(keys)))
        )
        return [keys[i] for i in np.linspace(0, len(keys) - 1, count).round().astype(int)]

    holding = {(k, (sample - segments[k].start) // length) for k, sample in wanted}
    chosen = spread(sorted(holding & set(pieces)), budget / 2)
    chosen += spread(sorted(set(pieces) - set(chosen)), budget - total(chosen))
    return [pieces[key] for key in sorted(chosen)]


def cut_segments(survey: Survey) -> list[Segment]:
    """Make a segment of each unbroken run of chunks, with its slow wander for a baseline."""
    segments = []
    for part in survey.unbroken():
        epochs, starts, stops, _ = part.bounds.T
        segments.append(
            Segment(int(epochs[0]), int(starts[0]), int(stops[-1]), part.knots, part.trend())
        )
    return segments
