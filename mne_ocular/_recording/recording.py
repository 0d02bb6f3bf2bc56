"""A recording as methods see it: unbroken segments of finite, centred samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._channels.layout import Layout
from .._channels.references import Scalp
from .._math.convolution import OUTPUTS_AT_ONCE, RESAMPLING_MARGIN
from .._math.deflections import in_a_row, peaks_of
from .._math.dsp import projected
from .._math.runs import Runs
from .._math.stages import Playback, Stage, chain, decimating, mixing
from .._math.survey import CHUNK_SECONDS, LEAST_TREND_CHUNKS, Survey
from .eog_filter import apply_kernel
from .eye_moments import eye_moments
from .quality import non_ocular_spans
from .segments import Block, Segment, Span, overlapping, spread_sample, without
from .stored import StoredData

_SAMPLE_SECONDS, _SAMPLE_VALUES = 300.0, 2**24  # the most that a fit sees
_PIECE_SECONDS, _MIN_SECONDS = 15.0, 0.5


@dataclass(frozen=True)
class Recording:
    """The channels of a layout, ready to be read segment by segment.

    If there is an ``eog_kernel``, the channels ``eog_picks`` are read through that filter.
    """

    stored: StoredData
    layout: Layout
    segments: list[Segment]
    eog_picks: list[int]
    eog_kernel: np.ndarray | None
    survey: Survey
    faulty_references: tuple[str, ...] = ()  # the channels that should have shown the eyes
    # What a fit has found of the eyes in just these segments, which a check need not find again.
    found: list[Any] = field(default_factory=list, init=False)

    @property
    def inst(self) -> Any:
        """The MNE object."""
        return self.stored.inst

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self.layout.sfreq

    @property
    def n_times(self) -> int:
        """The number of usable samples."""
        return sum(map(len, self.segments))

    @cached_property
    def non_ocular(self) -> list[Span]:
        """The movements and pulses that nobody has marked."""
        return non_ocular_spans(self.stored, self.survey)

    @cached_property
    def eye_moments(self) -> list[tuple[int, int]]:
        """The epoch and the sample of some clear eye events."""
        return eye_moments(self.stored, self.survey, self.layout.references)

    @cached_property
    def runs(self) -> Runs:
        """The blinks, and the runs that they show."""
        layout = self.layout
        is_eeg = np.array(layout.types) == layout.types[0]
        is_eeg[layout.n_targets or len(is_eeg) :] = False
        return Runs(self.survey, self._blink_weights(), is_eeg)

    def _blink_weights(self) -> np.ndarray:
        """Return the weights of a trace with the blinks: frontal EEG, or else the largest EOG."""
        layout = self.layout
        if layout.references is None:
            return np.zeros(len(layout.channels))
        if vertical := Scalp(self.inst.info, layout.targets).vertical:
            # The back of the head shows the blinks if the reference is on the forehead.
            signals = layout.references.signals if layout.references.kind == "eeg" else [vertical]
            return layout.weights(signals)[0]
        weights = layout.weights(layout.references.signals)
        traces = projected(weights, in_a_row(self.survey.slopes))
        return weights[np.argmax([np.sum(trace[peaks_of(trace)] ** 2) for trace in traces])]

    def part(self, chunks: np.ndarray) -> "Recording":
        """Keep the marked chunks of the survey."""
        if chunks.all():
            return self
        survey, segments = self.survey.chunks(chunks), []
        wholes = iter(self.segments)
        whole = next(wholes)
        for epoch, start, stop in survey.spans():
            while whole.epoch != epoch or whole.stop < stop:
                whole = next(wholes)
            segments.append(replace(whole, start=start, stop=stop))
        return replace(self, survey=survey, segments=segments)

    def without_non_ocular(self) -> "Recording":
        """Leave out the non-ocular artifacts."""
        segments = [
            replace(segment, start=start, stop=stop)
            for segment in self.segments
            for _, start, stop in without([segment.span], self.non_ocular)
        ]
        return replace(self, segments=segments or self.segments)

    def without_drift(self) -> "Recording":
        """Take the slow wander off every segment that is long enough, however small it is.

        Whether a recording counts as drifting can turn on a microvolt. This hardly depends on it.
        """
        (epochs, starts, _, _), segments = self.survey.bounds.T, list(self.segments)
        for k, each in enumerate(segments):
            if len(each.knots) == 1 and len(each) > LEAST_TREND_CHUNKS * CHUNK_SECONDS * self.sfreq:
                is_inside = (epochs == each.epoch) & (starts >= each.start) & (starts < each.stop)
                part = self.survey.chunks(is_inside)
                wander = (trend := part.trend()) - trend.mean(axis=1, keepdims=True)
                segments[k] = replace(each, knots=part.knots, baseline=each.baseline + wander)
        return replace(self, segments=segments)

    def with_faults(self) -> "Recording":
        """Take in the glitches and the lost signal, and join up what was cut at steps."""
        level = self.layout.level[:, None]
        segments = [Segment(*span, np.zeros(1), level) for span in self.stored.spans]
        return replace(self, segments=segments)

    def require_length(self, purpose: str, seconds: float = _MIN_SECONDS, count: int = 0) -> None:
        """Refuse data that last less than ``seconds`` or have fewer than ``count`` samples."""
        if self.n_times < (needed := max(int(np.ceil(seconds * self.sfreq)), count)):
            raise ValueError(
                f"The data are too short: {purpose} needs at least {needed / self.sfreq:.2f} s "
                f"({needed} samples) outside BAD spans, and there are {self.n_times} samples. "
                "Fit on a longer recording, then transform this one."
            )

    def read(
        self,
        segment: Segment,
        start: int | None = None,
        stop: int | None = None,
        *,
        picks: Any = slice(None),
        centred: bool = True,
    ) -> np.ndarray:
        """Return a copy of a segment's samples, without offset and drift if ``centred``."""
        start, stop = segment.start if start is None else start, stop or segment.stop
        data = self.stored(segment.epoch, start, stop, picks)
        if not centred:
            return np.array(data, order="C")
        baseline = segment.baseline_at(np.arange(start, stop), picks)
        out = np.subtract(data, baseline, order="C")
        asked = np.arange(len(self.layout.channels))[picks]
        if self.eog_kernel is not None and (is_eog := np.isin(asked, self.eog_picks)).any():
            half = len(self.eog_kernel) // 2
            first, last = max(segment.start, start - half), min(segment.stop, stop + half)
            eog = self.stored(segment.epoch, first, last, asked[is_eog])
            eog = apply_kernel(eog, self.eog_kernel, start - first, last - stop)
            out[is_eog] = eog - baseline[is_eog]
        return out

    def read_decimated(
        self,
        segment: Segment,
        block: Block,
        factor: int,
        picks: Any = slice(None),
        centred: bool = True,
        kept: int = 0,
    ) -> np.ndarray:
        """Return a block at a lower rate, with ``kept`` new samples of its margins.

        It is centred afterwards, which spares a copy at the full rate.
        """
        out = block.decimate(
            self.stored(segment.epoch, block.first, block.last, picks), factor, kept
        )
        if not centred:
            return out
        times = block.start + factor * np.arange(-kept, out.shape[1] - kept)
        # Margins beyond the ends are mirror images, and so must their baseline be.
        times = block.first + np.abs(times - block.first)
        out = out - segment.baseline_at(block.last - 1 - np.abs(block.last - 1 - times), picks)
        asked = np.arange(len(self.layout.channels))[picks]
        if self.eog_kernel is not None and (is_eog := np.isin(asked, self.eog_picks)).any():
            eog = self.read(segment, block.first, block.last, picks=asked[is_eog])
            out[is_eog] = block.decimate(eog, factor, kept)
        return out

    def blocks(
        self,
        segment: Segment,
        start: int | None = None,
        stop: int | None = None,
        *,
        factor: int = 1,
        margin: int = RESAMPLING_MARGIN,
        **options: Any,
    ) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield a segment's blocks, and whether each is the last. See :meth:`read`.

        They are decimated by ``factor``, with a filter that reaches ``margin`` of their samples.
        """
        start, stop = segment.start if start is None else start, stop or segment.stop
        size, reach = self.stored.block_size, 0
        if factor > 1:
            frame = OUTPUTS_AT_ONCE * factor
            size, reach = max(1, size // frame) * frame, margin * factor
        for part in overlapping(start, stop, size, reach):
            if factor > 1:
                yield self.read_decimated(segment, part, factor, **options), part.stop == stop
            else:
                yield self.read(segment, part.start, part.stop, **options), part.stop == stop

    def run(self, stage: Stage, segment: Segment, **options: Any) -> Iterator[np.ndarray]:
        """Feed the :meth:`blocks` of a segment through a stage."""
        if isinstance(stage, Playback):
            for part in overlapping(segment.start, segment.stop, self.stored.block_size, 0):
                yield stage.take(part.stop - part.start)
            return
        for block, last in self.blocks(segment, **options):
            if (out := stage(block, last)) is not None:
                yield out

    def traces(self, weights: np.ndarray, factor: int) -> list[np.ndarray]:
        """Return weighted sums of the channels for every segment, decimated by ``factor``."""
        picks = np.flatnonzero(weights.any(axis=0))
        mix = mixing(weights[:, picks])
        return [
            np.hstack(list(self.run(chain(mix, decimating(factor)), segment, picks=picks)))
            for segment in self.segments
        ]

    def sample_spans(self, factor: int = 1, seconds: float = _SAMPLE_SECONDS) -> list[Span]:
        """Choose a bounded sample that holds some eye events, however rare they are."""
        budget = min(seconds * self.sfreq, _SAMPLE_VALUES * factor / len(self.layout.channels))
        length = round(_PIECE_SECONDS * self.sfreq / factor) * factor
        wanted = [
            (k, sample)
            for epoch, sample in (self.eye_moments if self.n_times > budget else ())
            for k, segment in enumerate(self.segments)
            if segment.epoch == epoch and segment.start <= sample < segment.stop
        ]
        return spread_sample(self.segments, budget, length, wanted)

    def sample(
        self, factor: int = 1, spans: list[Span] | None = None, centred: bool = True
    ) -> Iterator[np.ndarray]:
        """Yield the unbroken pieces of a bounded sample, decimated by ``factor``."""
        for k, start, stop in spans or self.sample_spans(factor):
            blocks = self.blocks(self.segments[k], start, stop, factor=factor, centred=centred)
            yield np.hstack([block for block, _ in blocks])
