"""A screened recording, as every method, the events and the verdict see it."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from .._algorithms.dsp import interpolated, projected
from .._algorithms.resampling import lowered_blocks, resampled
from .channels import Scalp, locate
from .chunks import CHUNK, CHUNK_SECONDS, Chunks, Reader, chunk_length, slopes_of
from .deflections import peaks_of
from .disturbances import find_movements
from .eog_filter import apply_kernel
from .head import Head
from .layout import PLAUSIBLE_VOLTS, Layout
from .runs import Runs
from .samples import Samples
from .spans import Span

_Result = TypeVar("_Result")
# The most that a method at the full rate is fitted on, which bounds its cost.
SAMPLE_SECONDS, _SAMPLE_VALUES = 300.0, 2**24
_PIECE_CHUNKS = 60  # that stay together when a recording is thinned
_BACKGROUND_SECONDS = 10.0  # in less, the usual size is so unsure that ordinary waves stand out


@dataclass(frozen=True, eq=False)
class Recording:
    """The usable part of some data: one array at 64 Hz, and the way back to their ``samples``.

    ``data`` has the layout's channels in single precision, chunk after chunk, without the ``trend``
    (channels, chunks). It may have further rows, which the samples lack. A *segment* is an unbroken
    stretch of it. Methods at the full rate get their samples without the share of the trend that
    is ``drift`` (chunks), and the EOG through any ``eog_kernel``.
    """

    samples: Samples
    layout: Layout
    chunks: Chunks
    data: np.ndarray
    trend: np.ndarray
    drift: np.ndarray
    eog_kernel: np.ndarray | None = None
    faulty_references: tuple[str, ...] = ()  # the channels that should have shown the eyes
    misplaced: tuple[str, ...] = ()  # those whose signal does not fit their position
    gaze: tuple[str, ...] = ()  # the channels of an eye tracker that the user has named
    eog: Any = None  # the other references that the user has named
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def once(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        """Compute something of these data only the first time that its key is asked for."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    @property
    def inst(self) -> Any:
        """The MNE object."""
        return self.samples.inst

    @property
    def sfreq(self) -> float:
        """The sampling rate of that in Hz."""
        return self.layout.sfreq

    @property
    def step(self) -> float:
        """Its samples for each one of the array."""
        return chunk_length(self.sfreq) / CHUNK

    @cached_property
    def segments(self) -> list[Span]:
        """The epoch, the first sample and the end of each segment."""
        return self.chunks.spans()

    @cached_property
    def n_times(self) -> int:
        """The number of usable samples."""
        return sum(stop - start for _, start, stop in self.segments)

    def head_of(self, picks: Any) -> Head:
        """Say where some of the samples' channels lie."""
        names, types = (
            np.array(x)[picks].tolist() for x in (self.samples.names, self.samples.types)
        )
        types = ["misc" if name in self.misplaced else kind for name, kind in zip(names, types)]
        return locate(self.inst.info, names, types)

    @property
    def head(self) -> Head:
        """Where the targets lie."""
        return self.head_of(slice(self.layout.n_targets))

    @property
    def shows_background(self) -> bool:
        """Whether the data are long enough to tell a few blinks from chance, as a trial is not."""
        return self.n_times >= _BACKGROUND_SECONDS * self.sfreq

    @property
    def is_in_volts(self) -> bool:
        """Whether the EEG, if there is any, has a size that is possible in volts."""
        sizes = self.layout.typical[np.equal(self.layout.types, "eeg")]
        return not len(sizes) or bool(PLAUSIBLE_VOLTS[0] < np.median(sizes) < PLAUSIBLE_VOLTS[1])

    def require_length(self, purpose: str, seconds: float = 0.5, count: int = 0) -> None:
        """Refuse data that last less than ``seconds`` or have fewer than ``count`` samples."""
        needed = max(int(np.ceil(seconds * self.sfreq)), count)
        if self.n_times < needed:
            raise ValueError(
                f"The data are too short: {purpose} needs at least {needed / self.sfreq:.2f} s "
                f"({needed} samples) outside BAD spans, and there are {self.n_times} samples. "
                "Fit on a longer recording, then transform this one."
            )

    # The array.

    @cached_property
    def columns(self) -> list[slice]:
        """Where each segment lies in the array, without what fills up its last chunk."""
        firsts = (CHUNK * self.chunks.edges).tolist()
        lengths = (int(np.ceil((stop - start) / self.step)) for _, start, stop in self.segments)
        return [slice(first, first + length) for first, length in zip(firsts, lengths)]

    def segment_number(self, epoch: int, sample: float) -> int:
        """Return the number of the last segment that begins at or before a sample."""
        return bisect_right(self.segments, (epoch, sample, np.inf)) - 1

    def column_of(self, epoch: int, sample: float) -> int:
        """Return the column of the array that is nearest to a sample, or -1 if it has none."""
        number = self.segment_number(epoch, sample)
        (own_epoch, start, stop), columns = self.segments[number], self.columns[number]
        if own_epoch != epoch or not start <= sample < stop:
            return -1
        return min(columns.start + round((sample - start) / self.step), columns.stop - 1)

    def lowered(self, read: Reader) -> np.ndarray:
        """Return other signals on these samples as an array like ``data``, but with their trend."""
        length, size = chunk_length(self.sfreq), self.samples.block_size
        epoch, start, _ = self.segments[0]
        n_signals = len(read(epoch, start, start + 1))
        out, done = np.empty((n_signals, self.data.shape[1]), np.float32), 0
        for epoch, start, stop in self.segments:
            for _, block in lowered_blocks(partial(read, epoch), start, stop, length, CHUNK, size):
                out[:, done : done + block.shape[1]] = block
                done += block.shape[1]
        return out

    def without_means(self, x: np.ndarray) -> np.ndarray:
        """Take each segment's mean off signals that lie as the array does, in place."""
        for stretch, own in zip(self.chunks.stretches, self.columns):
            x[..., own.start : CHUNK * stretch.stop] -= x[..., own].mean(axis=-1, keepdims=True)
        return x

    def at_full_rate(self, x: np.ndarray, span: Span) -> np.ndarray:
        """Return a span within one segment of some signals that lie as the array does."""
        epoch, start, stop = span
        number = self.segment_number(epoch, start)
        first, own = self.segments[number][1], x[:, self.columns[number]]
        return resampled(own, CHUNK, chunk_length(self.sfreq), start - first, stop - first)

    # Parts of the recording.

    def part(self, is_kept: np.ndarray) -> "Recording":
        """Keep the marked chunks."""
        if is_kept.all():
            return self
        data = self.data.compress(is_kept.repeat(CHUNK), axis=1)
        trend, drift = self.trend[:, is_kept], self.drift[is_kept]
        return replace(self, chunks=self.chunks[is_kept], data=data, trend=trend, drift=drift)

    @cached_property
    def is_movement(self) -> np.ndarray:
        """Which chunks hold a movement or a pulse that nobody has marked."""
        return find_movements(self.data, self.chunks, self.head_of(slice(None)))

    def without_movements(self) -> "Recording":
        """Leave out the movements and pulses."""
        return self if self.is_movement.all() else self.part(~self.is_movement)

    @cached_property
    def blink_trace(self) -> np.ndarray:
        """The slopes of a trace with the blinks: frontal EEG, or else the largest EOG."""
        layout, slopes = self.layout, self.chunks.slopes
        if layout.references is None:
            return np.zeros(slopes.shape[1])
        if len(self.data) > len(slopes):  # the further rows are the eyes' traces
            slopes = slopes_of(self.data)
        signals = layout.references.signals
        vertical = Scalp(self.inst.info, layout.targets).vertical
        if vertical:
            # The back of the head shows the blinks if the reference is on the forehead.
            signals = signals[:1] if layout.references.kind == "eeg" else [vertical]
        traces = projected(layout.weights(signals), slopes)
        return max(traces, key=lambda trace: np.sum(trace[peaks_of(trace)] ** 2))

    @cached_property
    def runs(self) -> Runs:
        """The runs that the blinks show."""
        # The signatures in saved models are of the channels of the first type too.
        types = self.layout.types[: self.layout.n_targets or None]
        picks = np.flatnonzero(np.equal(types, types[0]))
        return Runs(self.data, self.chunks, picks, self.blink_trace)

    @property
    def parts(self) -> list["Recording"]:
        """The recording, divided into its kinds of run."""
        kinds = self.runs.kinds[1]
        if not kinds.any():
            return [self]  # to cache itself would keep the user's data alive
        return self.once("parts", lambda: [self.part(kinds == k) for k in np.unique(kinds)])

    def thinned(self, seconds: float) -> "Recording":
        """Keep evenly spread pieces of at most ``seconds`` in all.

        The blinks weigh as much as the time does, so that rare ones are among them.
        """
        count, edges = len(self.chunks), self.chunks.edges
        if count * CHUNK_SECONDS <= seconds:
            return self
        in_segment = np.arange(count) - np.repeat(edges[:-1], np.diff(edges))
        pieces = np.cumsum(in_segment % _PIECE_CHUNKS == 0) - 1
        blinks = np.bincount(peaks_of(self.blink_trace) // 2, minlength=count)
        totals = np.cumsum(np.bincount(pieces, 1 / count + blinks / max(1, blinks.sum())))
        wanted = max(1, int(len(totals) * seconds / (count * CHUNK_SECONDS)))
        chosen = np.searchsorted(totals, (np.arange(wanted) + 0.5) / wanted * totals[-1])
        return self.part(np.isin(pieces, chosen))

    # The full rate.

    def read(
        self, epoch: int, start: int, stop: int, picks: Any = slice(None), centred: bool = True
    ) -> np.ndarray:
        """Return a copy of a span within one segment, without offset and drift if ``centred``.

        The array's further rows come only with all the channels.
        """
        count = len(self.samples.names)
        x = np.array(self.samples(epoch, start, stop, picks), order="C")
        if centred:
            self._centre(x, (epoch, start, stop), np.arange(count)[picks])
        if len(x) < count or len(self.data) == count:
            return x
        return np.vstack([x, self.at_full_rate(self.data[count:], (epoch, start, stop))])

    def _centre(self, x: np.ndarray, span: Span, picks: np.ndarray) -> None:
        epoch, start, stop = span
        number = self.segment_number(epoch, start)
        is_eog = np.equal(self.samples.types, "eog")[picks]
        if self.eog_kernel is not None and is_eog.any():
            half, (_, first, last) = len(self.eog_kernel) // 2, self.segments[number]
            first, last = max(first, start - half), min(last, stop + half)
            eog = self.samples(epoch, first, last, picks[is_eog])
            x[is_eog] = apply_kernel(eog, self.eog_kernel, start - first, last - stop)
        level, own = self.layout.level[picks, None], self.chunks.stretches[number]
        x -= level
        if self.drift[own.start]:
            centres = self.chunks.bounds[own, 1] + (CHUNK - 1) / 2 * self.step
            drift = self.drift[own.start] * (self.trend[picks, own] - level)
            x -= interpolated(drift, centres, np.arange(start, stop))

    def blocks(self, span: Span) -> Iterator[Span]:
        """Cut a span into those that are read at a time."""
        epoch, start, stop = span
        for first in range(start, stop, self.samples.block_size):
            yield epoch, first, min(first + self.samples.block_size, stop)

    def decimated(
        self, read: Reader, factor: int, weights: np.ndarray | None = None
    ) -> Iterator[np.ndarray]:
        """Yield each segment of some signals, or of weighted sums, decimated by ``factor``."""
        for epoch, start, stop in self.segments:
            blocks = (read(*block) for block in self.blocks((epoch, start, stop)))
            if factor > 1:
                frame, size = (CHUNK * factor, CHUNK), self.samples.block_size
                pairs = lowered_blocks(partial(read, epoch), start, stop, *frame, size)
                blocks = (lowered for _, lowered in pairs)
            x = np.hstack([block if weights is None else weights @ block for block in blocks])
            yield x[:, : -((start - stop) // factor)]

    def sample(
        self, factor: int = 1, seconds: float = SAMPLE_SECONDS, centred: bool = True
    ) -> Iterator[np.ndarray]:
        """Yield the unbroken pieces of a bounded sample, decimated by ``factor``."""
        fitting = _SAMPLE_VALUES * factor / len(self.layout.channels) / self.sfreq
        read = partial(self.read, centred=centred)
        yield from self.thinned(min(seconds, fitting)).decimated(read, factor)
