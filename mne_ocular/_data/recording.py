"""A recording as methods see it: the layout of its channels, and segments of centred samples."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

import mne
import numpy as np

from .._algorithms.dsp import OUTPUTS_AT_ONCE, RESAMPLING_MARGIN, convolve, projected, standardise
from .._algorithms.stages import Chain, Stage, decimating, mixing
from .._messages import listed, warn
from .channels import References, Scalp, Signal, classify, is_main_type, locate, no_references
from .chunks import CHUNK_SECONDS, LEAST_TREND_CHUNKS, ChunkStats
from .deflections import eye_moments, in_a_row, peaks_of
from .disturbances import non_ocular_spans
from .head import Head
from .runs import Runs
from .spans import Block, Segment, Span, overlapping, spread_sample, without
from .stored import StoredData

# The usual range of an EEG or EOG within a quarter second, in volts, can only lie within these.
PLAUSIBLE_VOLTS = (1e-8, 1e-2)


def check_grade(info: mne.Info, fitted: int | None, what: str) -> None:
    """Refuse MEG with another compensation than was fitted, since its topographies differ."""
    if fitted is not None and info.compensation_grade not in (None, fitted):
        raise ValueError(
            f"{what} was fitted at the compensation grade {fitted}, and is given grade "
            f"{info.compensation_grade}. Use apply_gradient_compensation({fitted}), or fit again."
        )


@dataclass(frozen=True)
class Layout:
    """The channels of a fitted recording.

    ``ch_names`` has all of them. A method sees only ``channels``: first the targets, which it
    cleans, and then the references that it only reads.
    """

    ch_names: list[str]
    bads: list[str]
    sfreq: float
    nave: int
    channels: list[str]
    n_targets: int
    types: list[str]
    references: References | None
    # For each channel: its mean, its usual range in a quarter second, and its largest such range.
    level: np.ndarray
    typical: np.ndarray
    largest: np.ndarray
    drifts: bool
    average_reference: bool  # of the EEG among the targets
    compensation_grade: int | None  # of CTF's MEG; None without MEG, and before format 5
    # How far each channel ever stayed from its mean, and the covariance by which a faulty channel
    # is predicted. Models of formats 1 and 2 have neither.
    wander: np.ndarray | None
    covariance: np.ndarray | None

    @property
    def is_legacy(self) -> bool:
        """Whether the model was fitted by an earlier release, and must clean as it did then."""
        return self.wander is None

    @property
    def targets(self) -> list[str]:
        """The channels that are cleaned."""
        return self.channels[: self.n_targets]

    @cached_property
    def main_targets(self) -> np.ndarray:
        """The numbers of the targets that :func:`is_main_type` marks."""
        return np.flatnonzero(is_main_type(self.types[: self.n_targets]))

    def weights(self, signals: list[Signal]) -> np.ndarray:
        """Return the matrix that makes the signals from the channels."""
        return np.array([[signal.get(name, 0.0) for name in self.channels] for signal in signals])

    def check(self, info: mne.Info) -> None:
        """Refuse a recording that lacks a fitted channel."""
        if missing := [name for name in self.channels if name not in info["ch_names"]]:
            raise ValueError(
                f"The model was fitted with {listed(missing)}, missing from these data. "
                "Fit again on the channels that both have."
            )
        if bad := [
            name for name in self.channels if name in info["bads"] and name not in self.bads
        ]:
            raise ValueError(
                f"The model was fitted with {listed(bad)}, marked bad in these data. "
                "Mark the same channels bad and fit again, or interpolate them first."
            )
        check_grade(info, self.compensation_grade, "The model")
        known = {*self.ch_names, *info["bads"]}
        if new := [n for n, kind in classify(info).items() if kind == "eeg" and n not in known]:
            warn(f"The model was not fitted with {listed(new)}: left uncleaned.")

    def targets_only(self) -> "Layout":
        """Keep the targets alone, and the references if they are among them."""
        count, references = self.n_targets, self.references
        if references is not None and self.weights(references.signals)[:, count:].any():
            references = None
        cut = {
            key: getattr(self, key)[:count]
            for key in "channels types level typical largest".split()
        }
        if self.wander is not None and self.covariance is not None:
            cut |= dict(wander=self.wander[:count], covariance=self.covariance[:count, :count])
        return replace(self, references=references, **cut)

    def compare_references(self, other: "Layout") -> None:
        """Warn if other data have another reference than these."""
        if self.average_reference != other.average_reference:
            warn(
                "Only one of the fitted data and these data has an average reference, so the "
                "model may not fit. Use one reference for both (Epochs apply projectors)."
            )

    def compare_sizes(self, other: "Layout", is_flat: np.ndarray, for_matrix: bool) -> None:
        """Warn of channels that have gone flat in other data, and refuse another unit."""
        if for_matrix and is_flat.all():  # as one sample is
            return
        live = ~is_flat & (self.typical > 0)
        if flat := [
            name for name, dead in zip(self.channels, is_flat & (self.typical > 0)) if dead
        ]:
            warn(f"Flat in these data but not in the fitted ones: {listed(flat)}. Fit again.")
        ratio = np.median(other.typical[live] / self.typical[live]) if live.any() else 1
        if not for_matrix and not 1e-4 < ratio < 300:
            raise ValueError(
                f"These data are {ratio:.0e} times the size of the fitted ones, so their unit "
                "differs. Convert both to volts."
            )

    def require_references(self) -> References:
        """Return the references, which must be there."""
        if self.references is None:
            raise no_references(self.ch_names, self.types)
        return self.references


def eeg_kernel(info: mne.Info) -> np.ndarray | None:
    """Return MNE's default FIR filter for the band that the info states, if it states one."""
    low = info["highpass"] if 0.1 <= info["highpass"] < 5 else None
    high = info["lowpass"] if 5 < info["lowpass"] < 0.45 * info["sfreq"] else None
    if low is None and high is None:
        return None
    kernel = mne.filter.create_filter(None, info["sfreq"], low, high, verbose="error")
    # Or a trace of the offset, which can be huge, gets through.
    return kernel if low is None else kernel - kernel.mean()


def is_highpass(kernel: np.ndarray) -> bool:
    """Say whether a filter takes offsets off."""
    return bool(abs(kernel.sum()) < 0.5)


def apply_kernel(eog: np.ndarray, kernel: np.ndarray, before: int, after: int) -> np.ndarray:
    """Filter all but the given margins. Where they are too short, pad as MNE does."""
    half = len(kernel) // 2
    padding = (0, 0), (half - before, half - after)
    return convolve(np.pad(eog, padding, "reflect", reflect_type="odd"), kernel)


def explains_more(eeg: np.ndarray, eog: np.ndarray, kernel: np.ndarray) -> bool:
    """Say whether filtering makes the EOG explain clearly more of the EEG."""
    eeg = standardise(eeg)

    def explained(references: np.ndarray) -> float:
        return float(np.sum((eeg @ np.linalg.qr(standardise(references).T)[0]) ** 2))

    return explained(apply_kernel(eog, kernel, 0, 0)) > 1.02 * explained(eog)


_Result = TypeVar("_Result")
_SAMPLE_SECONDS, _SAMPLE_VALUES = 300.0, 2**24  # the most that a fit sees, which bounds its cost
# Of a piece of that sample, and of the shortest data to fit on.
_PIECE_SECONDS, _MIN_SECONDS = 15.0, 0.5
_BACKGROUND_SECONDS = 10.0  # in less, the usual size is so unsure that ordinary waves stand out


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
    stats: ChunkStats
    faulty_references: tuple[str, ...] = ()  # the channels that should have shown the eyes
    gaze: tuple[str, ...] = ()  # the channels of an eye tracker that the user has named
    eog: Any = None  # the other references that the user has named
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def once(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        """Compute something of these segments only the first time that its key is asked for."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    @property
    def inst(self) -> Any:
        """The MNE object."""
        return self.stored.inst

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self.layout.sfreq

    @cached_property
    def n_times(self) -> int:
        """The number of usable samples."""
        return sum(map(len, self.segments))

    @property
    def head(self) -> Head:
        """Where the targets lie."""
        layout = self.layout
        return locate(self.inst.info, layout.targets, layout.types[: layout.n_targets])

    @property
    def shows_background(self) -> bool:
        """Whether the data are long enough to tell a few blinks from chance, as a trial is not."""
        return self.n_times >= _BACKGROUND_SECONDS * self.sfreq

    @property
    def is_in_volts(self) -> bool:
        """Whether the EEG, if there is any, has a size that is possible in volts."""
        sizes = self.layout.typical[np.equal(self.layout.types, "eeg")]
        return not len(sizes) or bool(PLAUSIBLE_VOLTS[0] < np.median(sizes) < PLAUSIBLE_VOLTS[1])

    @cached_property
    def non_ocular(self) -> list[Span]:
        """The movements and pulses that nobody has marked."""
        return non_ocular_spans(self.stored, self.stats)

    @cached_property
    def eye_moments(self) -> list[tuple[int, int]]:
        """The epoch and the sample of some clear eye events."""
        return eye_moments(self.stored, self.stats, self.layout.references)

    @cached_property
    def runs(self) -> Runs:
        """The blinks, and the runs that they show."""
        layout = self.layout
        is_eeg = np.array(layout.types) == layout.types[0]
        is_eeg[layout.n_targets or len(is_eeg) :] = False
        return Runs(self.stats, self._blink_weights(), is_eeg)

    @property
    def parts(self) -> list["Recording"]:
        """The recording, divided into its kinds of run."""
        numbers = self.runs.kinds[1]
        if not numbers.any():
            return [self]  # to cache itself would keep the user's data alive
        kinds = range(numbers.max() + 1)
        return self.once("parts", lambda: [self.part(numbers == kind) for kind in kinds])

    def segment_number(self, epoch: int, sample: float) -> int:
        """Return the number of the segment in which a sample lies."""
        return bisect_right(self.segments, (epoch, sample), key=attrgetter("epoch", "start")) - 1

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
        traces = projected(weights, in_a_row(self.stats.slopes))
        return weights[np.argmax([np.sum(trace[peaks_of(trace)] ** 2) for trace in traces])]

    def part(self, chunks: np.ndarray) -> "Recording":
        """Keep the marked chunks."""
        if chunks.all():
            return self
        stats, segments = self.stats.chunks(chunks), []
        wholes = iter(self.segments)
        whole = next(wholes)
        for epoch, start, stop in stats.spans():
            while whole.epoch != epoch or whole.stop < stop:
                whole = next(wholes)
            segments.append(replace(whole, start=start, stop=stop))
        return replace(self, stats=stats, segments=segments)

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
        (epochs, starts, _, _), segments = self.stats.bounds.T, list(self.segments)
        for k, each in enumerate(segments):
            if len(each.knots) == 1 and len(each) > LEAST_TREND_CHUNKS * CHUNK_SECONDS * self.sfreq:
                is_inside = (epochs == each.epoch) & (starts >= each.start) & (starts < each.stop)
                part = self.stats.chunks(is_inside)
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

    def centred_targets(self) -> np.ndarray:
        """Return all usable samples of the targets, end to end, without offset and drift."""
        picks = slice(self.layout.n_targets)
        return np.hstack([self.read(segment, picks=picks) for segment in self.segments])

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
        for block, last in self.blocks(segment, **options):
            if (out := stage(block, last)) is not None:
                yield out

    def traces(self, weights: np.ndarray, factor: int) -> list[np.ndarray]:
        """Return weighted sums of the channels for every segment, decimated by ``factor``."""
        picks = np.flatnonzero(weights.any(axis=0))
        mix = mixing(weights[:, picks])
        return [
            np.hstack(list(self.run(Chain(mix, decimating(factor)), segment, picks=picks)))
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
