"""Subtract an estimated artifact from an MNE object, except where that must stay as it is."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._algorithms.stages import Function, Stage, Windowed
from .._fixes import ComputedRaw, loaded_array
from .._messages import warn
from .chunks import CHUNK_SECONDS
from .layout import Layout
from .recording import Recording
from .samples import as_index
from .spans import Span, count_epochs, count_times, kept_spans, without

FADE_SECONDS = 0.1  # slow enough to leave no step, and shorter than a blink


class Untouched:
    """What must stay as it is: all but the ``seen`` spans, dead channels, and what the user keeps.

    The cleaning fades out on each side of such a span.
    """

    def __init__(self, recording: Recording, seen: list[Span]) -> None:
        inst = recording.inst
        kept, kept_in_channels = kept_spans(inst, recording.layout.targets)
        whole = [(epoch, 0, count_times(inst)) for epoch in range(count_epochs(inst))]
        in_all = [(-1, span) for span in without(whole, seen) + kept]
        by_epoch = defaultdict(list)
        for channel, (epoch, start, stop) in (
            in_all + kept_in_channels + recording.samples.unchanged
        ):
            by_epoch[epoch].append((channel, start, stop))
        self._spans = {epoch: np.array(rows) for epoch, rows in by_epoch.items()}
        self._fade = round(FADE_SECONDS * recording.sfreq)

    def near(self, epoch: int, start: int, stop: int) -> list[list[int]]:
        """Return the channel (-1 for all), start and stop of the spans near some samples."""
        if epoch not in self._spans:
            return []
        spans = self._spans[epoch]
        is_near = (spans[:, 1] - self._fade < stop) & (spans[:, 2] + self._fade > start)
        return spans[is_near].tolist()

    def apply(self, artifact: np.ndarray, epoch: int, start: int) -> None:
        """Scale an artifact (targets, samples) that begins at a sample, in place."""
        stop, fade = start + artifact.shape[1], self._fade
        for channel, first, last in self.near(epoch, start, stop):
            times = np.arange(max(start, first - fade), min(stop, last + fade))
            distance = np.maximum(np.maximum(first - times, times - last + 1), 0)
            picks = slice(None) if channel < 0 else slice(channel, channel + 1)
            weights = np.sin(np.pi / 2 * distance / (fade + 1)) ** 2
            artifact[picks, times[0] - start : times[-1] + 1 - start] *= weights


_N_EPOCHS = 8  # that are read to find their baseline
_EXACT = 1e-4  # a mean, as a share of the usual one, that only baseline correction leaves


def baseline_samples(recording: Recording) -> range:
    """Return the samples of the baseline, which is empty if there is none or it was cropped off.

    ``shift_time`` moves the times and not ``baseline``, so the data are asked first.
    """
    baseline = getattr(recording.inst, "baseline", None)
    if baseline is None:
        return range(0)
    times, sfreq = recording.inst.times, recording.sfreq
    ends = np.array([limit if end is None else end for end, limit in zip(baseline, times[[0, -1]])])
    first, last = np.round(ends * sfreq, 3)
    length = int(np.floor(last) - np.ceil(first)) + 1
    start = round(np.ceil(first) - times[0] * sfreq)
    stated = range(start, start + length) if 0 <= start <= len(times) - length else range(0)
    if not 0 < length <= len(times):
        return stated
    epochs = sorted({epoch for epoch, _, _ in recording.segments})[:_N_EPOCHS]
    picks = slice(recording.layout.n_targets)
    x = np.vstack([recording.samples(epoch, 0, len(times), picks) for epoch in epochs])
    x = x[np.isfinite(x).all(axis=1)]
    if not len(x):
        return stated
    sums = np.cumsum(np.pad(x, ((0, 0), (1, 0))), axis=1)
    means = np.median(np.abs(sums[:, length:] - sums[:, :-length]), axis=0)
    best = int(means.argmin())
    return range(best, best + length) if means[best] < _EXACT * np.median(means) else stated


_CACHED = 2**17  # values; more are subtracted row by row, which keeps each in the cache
_LOUDER = 1.5  # power after over power before


@dataclass(frozen=True)
class Estimate:
    """The artifact from ``start`` on in one epoch.

    It is ``patterns`` (targets, k) times ``signals`` (k, samples), or without those the signals.
    """

    epoch: int
    start: int
    signals: np.ndarray
    patterns: np.ndarray | None = None

    @property
    def stop(self) -> int:
        """The sample after the last."""
        return self.start + self.signals.shape[1]

    def artifact(self, times: slice = slice(None)) -> np.ndarray:
        """Return the artifact (targets, samples), at some samples from the start."""
        signals = self.signals[:, times]
        return signals if self.patterns is None else self.patterns @ signals

    def take_from(self, data: np.ndarray, picks: slice | np.ndarray, first: int = 0) -> None:
        """Subtract it from the targets of some samples of its epoch, which begin at ``first``."""
        part = data[:, max(0, self.start - first) : self.stop - first]
        signals = self.signals[:, max(0, first - self.start) :][:, : part.shape[1]]
        if self.patterns is None:
            part[picks] -= signals
        elif part.size < _CACHED:
            part[picks] -= self.patterns @ signals
        else:
            for row, weights in zip(np.arange(len(data))[picks], self.patterns):
                part[row] -= weights @ signals


def keep_reference(artifact: np.ndarray, layout: Layout) -> np.ndarray:
    """Make an estimate sum to zero over the EEG channels if the data do."""
    if layout.average_reference:
        eeg = as_index(layout.main_targets.tolist())
        artifact[eeg] -= artifact[eeg].mean(axis=0)
    return artifact


def run_stages(
    recording: Recording, stage_for: Callable[[Span], Stage | None], centred: bool = True
) -> Iterator[Estimate]:
    """Feed each segment through a new stage, so that no state crosses a boundary."""
    for segment in recording.segments:
        stage, (epoch, start, stop) = stage_for(segment), segment
        if stage is None:
            continue
        for block in recording.blocks(segment):
            signals = stage(recording.read(*block, centred=centred), block[2] == stop)
            if signals is not None and start < stop and signals.size:
                yield Estimate(epoch, start, signals[:, : stop - start])
                start += signals.shape[1]


def run_in_windows(
    recording: Recording, function: Function, length: int, least_seconds: float, name: str
) -> Iterator[Estimate]:
    """Apply a method to windows of ``length`` samples, and skip the segments that are too short."""

    def stage_for(segment: Span) -> Stage | None:
        if segment[2] - segment[1] >= round(least_seconds * recording.sfreq):
            return Windowed(function, length, length)
        warn(f"{name} leaves stretches shorter than {least_seconds:.3g} s uncorrected.")
        return None

    return run_stages(recording, stage_for)


def ready_to_subtract(
    found: Iterable[Estimate], recording: Recording, untouched: Untouched
) -> Iterator[Estimate]:
    """Give estimates the data's reference, and keep them out of the untouched spans."""
    powers = np.zeros(2)
    for estimate in found:
        if estimate.patterns is None:
            keep_reference(estimate.signals, recording.layout)
        else:
            patterns = keep_reference(estimate.patterns.copy(), recording.layout)
            estimate = replace(estimate, patterns=patterns)
        if untouched.near(estimate.epoch, estimate.start, estimate.stop):
            estimate = Estimate(estimate.epoch, estimate.start, estimate.artifact())
            untouched.apply(estimate.signals, estimate.epoch, estimate.start)
        powers += _powers(recording, estimate)
        yield estimate
    if powers[1] > _LOUDER * powers[0]:
        warn(
            f"The result has {powers[1] / powers[0]:.2g} times the power of the input, so the "
            "model does not suit these data. Fit again on them or, for an adaptive filter, lower "
            "step_size, eta or rho, or raise forgetting."
        )


def _powers(recording: Recording, estimate: Estimate) -> np.ndarray:
    """Return the power of an estimate's last samples before and after it is taken away."""
    count = min(estimate.signals.shape[1], max(2048, estimate.signals.shape[1] // 8))
    picks = slice(recording.layout.n_targets)
    before = recording.samples(estimate.epoch, estimate.stop - count, estimate.stop, picks)
    lag = max(1, round(CHUNK_SECONDS * recording.sfreq))
    step = max(1, lag // 16)  # more samples would add little
    before = before[:, ::step].copy()
    after = before - estimate.artifact(slice(-count, None, step))
    # Differences leave out the offsets and the drift, and any gaze that is held.
    before, after = (x[:, lag // step :] - x[:, : -(lag // step)] for x in (before, after))
    return np.array([np.vdot(before, before), np.vdot(after, after)])


def _target_index(inst: Any, layout: Layout) -> slice | np.ndarray:
    return as_index([inst.ch_names.index(name) for name in layout.targets])


def subtract(
    inst: Any, recording: Recording, found: Iterable[Estimate], window: range, untouched: Untouched
) -> None:
    """Take the estimates from a loaded instance, without moving the mean of a baseline window."""
    data, picks = loaded_array(inst), _target_index(inst, recording.layout)
    taken: dict[int, Any] = defaultdict(float)
    for estimate in found:
        estimate.take_from(data[estimate.epoch], picks)
        if window:
            part = slice(*(max(0, at - estimate.start) for at in (window.start, window.stop)))
            taken[estimate.epoch] += estimate.artifact(part).sum(axis=1) / len(window)
    for epoch, start, stop in (span for span in recording.segments if span[0] in taken):
        shift = np.repeat(taken[epoch][:, None], stop - start, axis=1)
        untouched.apply(shift, epoch, start)
        data[epoch][picks, start:stop] += shift


def subtract_lazily(
    raw: mne.io.BaseRaw, layout: Layout, found: Iterator[Estimate], taken: np.ndarray
) -> mne.io.BaseRaw:
    """Return an unloaded Raw that is cleaned as it is read, which must be in order.

    The energy removed from each target is added to ``taken``.
    """
    picks, pending, passed = _target_index(raw, layout), next(found, None), 0

    def read(start: int, stop: int) -> np.ndarray:
        nonlocal pending, passed
        if start < passed:
            raise RuntimeError("A recording that is cleaned as it is read must be read in order.")
        data = raw.get_data(np.arange(len(raw.ch_names)), start, stop, verbose="error").copy()
        while pending is not None and pending.start < stop:
            first = max(start, pending.start)
            last = max(first, min(stop, pending.stop))
            part = pending.artifact(slice(first - pending.start, last - pending.start))
            data[picks, first - start : last - start] -= part
            taken[:] += np.einsum("ct,ct->c", part, part)
            if pending.stop >= stop:
                break
            passed = pending.stop
            pending = next(found, None)
        if stop >= raw.n_times:
            deque(found, maxlen=0)  # the checks of the whole run when the estimates end
        return data

    return ComputedRaw(raw, read)
