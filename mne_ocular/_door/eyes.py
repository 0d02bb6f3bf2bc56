"""Fit the model of the eyes to an open recording, and run it over the whole."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._math.dsp import interpolate
from .._math.eyes import bands, model
from .._math.eyes.events import Event, blink_weights, find_events, without_twitches
from .._math.eyes.evidence import count_blinks, weigh
from .._math.eyes.fit import fit_eyes
from .._math.eyes.mixing import Mixed, mix
from .._math.eyes.model import EyeModel
from .._math.eyes.prior import Head
from .._math.stages import Stage, chain, decimating, local, mixing
from .places import locate
from .recording import Recording
from .segments import Span
from .task import task_onsets

LEAST_SECONDS = 1.0  # of data, to tell an event from its background
_LEAST_SFREQ = 32.0
_SAMPLE_SECONDS = 240.0
_LEAST_SURENESS, _ENOUGH_BLINKS = 0.8, 3
_BATCH = 2048  # samples at the working rate, beside which the margins cost little

Outputs = list[np.ndarray | None]  # of a stage, one for each block of a segment


def working_factor(sfreq: float) -> int:
    """Return the decimation at which the model works."""
    if sfreq < _LEAST_SFREQ:
        raise ValueError(
            f"A rate of {sfreq:g} Hz is too low to follow a blink: the least is "
            f"{_LEAST_SFREQ:g} Hz."
        )
    return bands.working_factor(sfreq)


def estimating(eyes: EyeModel, factor: int) -> Stage:
    """Return a stage from the rows to :func:`model.estimate`, at the working rate."""
    return chain(
        decimating(factor, bands.RESAMPLING_MARGIN),
        mixing(eyes.basis),
        local(partial(model.estimate, eyes), model.MARGIN, model.STEP, _BATCH),
    )


def projecting(patterns: np.ndarray, factor: int) -> Stage:
    """Return a stage from the eyes' signals at the working rate to the artifact."""
    margin = bands.RESAMPLING_MARGIN
    return chain(local(lambda x: interpolate(x, factor, margin), margin), mixing(patterns))


@dataclass(frozen=True)
class Found:
    """What a recording holds. ``eyes`` is None if nothing in it is taken for the eyes.

    ``signals`` has the kept sources of each segment, block by block, if they were asked for, and
    ``power`` their covariance. The events count samples of their segment. ``doubts`` are for the
    user to read.
    """

    eyes: EyeModel | None
    signals: list[Outputs]
    events: list[Event]
    power: np.ndarray
    doubts: list[str]


def _telling_spans(recording: Recording, factor: int) -> list[Span]:
    """Choose a sample that holds the largest deflections of the references, however rare."""
    layout, found = recording.layout, recording.survey
    used = layout.weights(layout.require_references().signals).any(axis=0)
    size = np.max(found.ranges[used] / (found.typical()[used, None] + 1e-300), axis=0)
    starts = np.array([(s.epoch << 40) + s.start for s in recording.segments])
    wanted = []
    for k in np.argsort(-size)[:24]:
        epoch, sample = found.places[k, :2].tolist()
        wanted.append((int(np.searchsorted(starts, (epoch << 40) + sample, "right")) - 1, sample))
    return recording.sample_spans(factor, _SAMPLE_SECONDS, wanted)


def _sample(
    recording: Recording, rows: Any, factor: int, task_events: Any
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return pieces at the working rate, and the task's onsets in them."""
    spans, pieces = _telling_spans(recording, factor), []
    for k, start, stop in spans:
        stage = decimating(factor, bands.RESAMPLING_MARGIN)
        blocks = recording.run(stage, recording.segments[k], start, stop, rows=rows)
        pieces.append(np.hstack(list(blocks)))
    placed = [(recording.segments[k].epoch, start, stop) for k, start, stop in spans]
    firsts = np.cumsum([0, *(piece.shape[1] for piece in pieces)])
    onsets = task_onsets(recording, task_events, placed)
    return pieces, [firsts[kind[:, 0]] + kind[:, 1] // factor for kind in onsets]


def _outputs(
    recording: Recording, eyes: EyeModel, rows: Any, factor: int, signals: list[Outputs] | None
) -> Iterator[np.ndarray]:
    """Yield each segment's estimate in single precision, and add the exact ``signals``."""
    for segment in recording.segments:
        stage, exact, done = estimating(eyes, factor), list[np.ndarray | None](), 0
        whole = np.empty((4, len(eyes.kept), -(-len(segment) // factor)), np.float32)
        for block, last in recording.blocks(segment, rows=rows):
            if (out := stage(block, last)) is not None:
                whole[..., done : done + out.shape[-1]] = out[..., : max(0, whole.shape[-1] - done)]
                done += out.shape[-1]
            exact.append(None if out is None or signals is None else out[0].copy())
        if signals is not None:
            signals.append(exact)
        yield whole


def _misplaced_blinks(
    pieces: list[np.ndarray], mixed: Mixed, head: Head, references: np.ndarray
) -> list[str]:
    """Say so if there would be blinks, were the places of the electrodes not known."""
    nowhere = Head(head.places[:0], head.leads[:, :0], head.is_eog)
    if not head.located.any() or (eyes := fit_eyes(mixed, nowhere, references[:1], 1)) is None:
        return []
    stages = (local(partial(model.estimate, eyes), model.MARGIN, model.STEP) for _ in pieces)
    outputs: list[Any] = [stage(eyes.basis @ x, True) for stage, x in zip(stages, pieces)]
    return [
        "There are pulses with the shape of blinks but not the eyes' field on the scalp, so they "
        "are left. They may be brain activity. If they are blinks, check that the channels have "
        "the right names and positions, and mark faulty ones bad."
    ] * (count_blinks(outputs, eyes) >= _ENOUGH_BLINKS)


def find_eyes(
    recording: Recording,
    most: int = 3,
    strict: bool = True,
    task_events: Any = False,
    rows: Any = slice(None),
    with_signals: bool = False,
) -> Found:
    """Fit on a sample of some rows, and judge each source by the whole recording."""
    layout, factor = recording.layout, working_factor(recording.sfreq)
    references = layout.weights(layout.require_references().signals)[:, rows]
    names, types = (np.array(each)[rows].tolist() for each in (layout.rows, layout.types))
    head = locate(recording.inst.info, names, types)
    pieces, onsets = _sample(recording.calm(), rows, factor, task_events)
    mixed = mix(pieces)
    nothing = partial(Found, None, [], [], np.zeros((0, 0)))
    if (eyes := fit_eyes(mixed, head, references, most, onsets)) is None:
        return nothing(_misplaced_blinks(pieces, mixed, head, references))
    signals: list[Outputs] = []
    whole = list(_outputs(recording, eyes, rows, factor, signals if with_signals else None))
    evidence = weigh(whole, eyes, strict)
    if not (kept := evidence.kept).any():
        faint = [
            "Something here might be the eyes, but it might be the brain, so it is left. Look at "
            "the frontal channels, and if it is the eyes, use strict=False."
        ] * bool(evidence.suggestive)
        return nothing(faint or _misplaced_blinks(pieces, mixed, head, references))
    surest = np.max([out[2, kept].max(axis=1) for out in whole], axis=0)
    weights = blink_weights(eyes.patterns[:, kept], surest)
    events = [
        event.scaled(factor)
        for k, out in enumerate(whole)
        for event in find_events(k, out[:, kept], weights)
    ]
    power = sum(out[0, kept] @ out[0, kept].T for out in whole) / sum(o.shape[-1] for o in whole)
    signals = [[x if x is None else x[kept] for x in blocks] for blocks in signals]
    doubts = [
        "Some of what is taken for the eyes may be brain activity. Compare the result with the "
        "original, as model.plot does. More channels, or an EOG, tell the two apart better."
    ] * bool(evidence.sureness < _LEAST_SURENESS)
    return Found(
        replace(eyes, kept=kept),
        signals,
        without_twitches(events),
        np.asarray(power, float),
        doubts,
    )
