"""The way back through the door: run a method over a recording and take its estimate away."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._math.stages import Stage
from .._text.messages import progress, warn
from .layout import Layout
from .mne_private import ComputedRaw, samples
from .recording import Recording
from .segments import Segment
from .stored import as_index

_LOUDER = 1.5  # power after over power before
_LONG_WORK = 3e7  # values


@dataclass(frozen=True)
class Estimate:
    """The artifact (targets, samples) from ``start`` on in one epoch."""

    epoch: int
    start: int
    artifact: np.ndarray

    @property
    def stop(self) -> int:
        """The sample after the last."""
        return self.start + self.artifact.shape[1]


def keep_reference(artifact: np.ndarray, layout: Layout) -> np.ndarray:
    """Make an estimate sum to zero over channels if the data do."""
    if layout.average_reference:
        artifact -= artifact.mean(axis=0)
    return artifact


def estimates(
    recording: Recording, make_stage: Callable[[Layout, int], Stage | None], centred: bool
) -> Iterator[Estimate]:
    """Yield the artifact in time order. Each segment gets a new stage, so no state crosses."""
    layout, powers = recording.layout, np.zeros(2)
    delay = 0 if recording.n_times * len(layout.rows) > _LONG_WORK else 2
    with progress(recording.n_times, "Cleaning", unit="sample", delay=delay) as bar:
        for segment in recording.segments:
            start, stage = segment.start, make_stage(layout, len(segment))
            for artifact in [] if stage is None else recording.run(stage, segment, centred=centred):
                artifact = keep_reference(artifact[:, : segment.stop - start], layout)
                if not artifact.size:
                    continue
                estimate = Estimate(segment.epoch, start, artifact)
                powers += _powers(recording, segment, estimate)
                yield estimate
                start = estimate.stop
                bar.update(artifact.shape[1])
            bar.update(segment.stop - start)
    if powers[1] > _LOUDER * powers[0]:
        warn(
            f"The result has {powers[1] / powers[0]:.2g} times the power of the input, so the "
            "model does not suit these data. Fit again on them or, for an adaptive filter, lower "
            "step_size, eta or rho, or raise forgetting."
        )


def _powers(recording: Recording, segment: Segment, estimate: Estimate) -> np.ndarray:
    """Return the power of an estimate's last samples before and after it is taken away."""
    count = min(estimate.artifact.shape[1], max(2048, estimate.artifact.shape[1] // 4))
    rows = slice(recording.layout.n_targets)
    before = recording.read(segment, estimate.stop - count, estimate.stop, rows=rows)
    after = before - estimate.artifact[:, -count:]
    return np.array([np.vdot(before, before), np.vdot(after, after)])


def _target_index(inst: Any, layout: Layout) -> slice | np.ndarray:
    return as_index([inst.ch_names.index(name) for name in layout.targets])


def subtract(inst: Any, layout: Layout, found: Iterable[Estimate]) -> None:
    """Take the estimates from a loaded instance, and apply its baseline again."""
    data, rows, changed = samples(inst), _target_index(inst, layout), set()
    for estimate in found:
        data[estimate.epoch][rows, estimate.start : estimate.stop] -= estimate.artifact
        changed.add(estimate.epoch)
    if (baseline := getattr(inst, "baseline", None)) is None:
        return
    slack = 0.5 / inst.info["sfreq"]
    low, high = (limit if end is None else end for end, limit in zip(baseline, inst.times[[0, -1]]))
    # After cropping, the baseline may be gone.
    if low >= inst.times[0] - slack and high <= inst.times[-1] + slack:
        for epoch in changed:
            data[epoch][rows] = mne.baseline.rescale(
                data[epoch][rows], inst.times, baseline, verbose="error"
            )


def subtract_lazily(
    raw: mne.io.BaseRaw, layout: Layout, found: Iterator[Estimate], taken: np.ndarray
) -> mne.io.BaseRaw:
    """Return an unloaded Raw that is cleaned as it is read, which must be in order.

    The energy removed from each target is added to ``taken``.
    """
    rows, pending, passed = _target_index(raw, layout), next(found, None), 0

    def read(start: int, stop: int) -> np.ndarray:
        nonlocal pending, passed
        if start < passed:
            raise RuntimeError("A recording that is cleaned as it is read must be read in order.")
        data = raw.get_data(np.arange(len(raw.ch_names)), start, stop, verbose="error").copy()
        while (estimate := pending) is not None and estimate.start < stop:
            first = max(start, estimate.start)
            last = max(first, min(stop, estimate.stop))
            part = estimate.artifact[:, first - estimate.start : last - estimate.start]
            data[rows, first - start : last - start] -= part
            taken[:] += np.einsum("ct,ct->c", part, part)
            if estimate.stop >= stop:
                break
            pending, passed = next(found, None), estimate.stop
        return data

    return ComputedRaw(raw, read)
