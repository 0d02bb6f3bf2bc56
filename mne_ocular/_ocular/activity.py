"""Fit the model of the eyes to an open recording, and run it over the whole."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._channels.positions import locate
from .._math.eyes import model
from .._math.eyes.bands import working_factor
from .._math.eyes.constants import INTERPOLATION_REACH, LEAST_CONFIDENCE
from .._math.eyes.events import Event
from .._math.eyes.evidence import evidence_needed, presence, weigh
from .._math.eyes.fit import fit_eyes
from .._math.eyes.model import EyeModel
from .._math.eyes.network import STEP
from .._math.eyes.principal import principal_components
from .._math.head.head import Head
from .._math.stages import Stage, chain, local, mixing
from .._recording.recording import Recording
from .._recording.segments import Span
from .gaze import Gaze, read_events

LEAST_SECONDS = 1.0  # of data, to tell an event from its background
_SAMPLE_SECONDS = 240.0
_BATCH = 3072  # samples at the working rate, beside which the margins cost little

_FAINT = (
    "Something here might be the eyes, but it might be the brain, so it is left, wholly or in "
    "part. Look at the frontal channels, and if it is the eyes, use strict=False."
)
_UNSURE = (
    "Some of what is taken for the eyes may be brain activity. Compare the result with the "
    "original, as model.plot does. More channels, or an EOG, tell the two apart better."
)


@dataclass(frozen=True)
class EyeActivity:
    """The eye activity of a recording. ``eyes`` is None if there is none.

    ``doubts`` are for the user to read. ``events`` has the blinks and saccades. They and the
    ``closures`` count the samples of their segment. ``signals`` has the sources (k, times) of each
    segment at the working rate, and ``presence`` is 1 where the eyes are there and 0 where
    they are not. ``brain`` is the covariance of the EEG beside them, in each band.
    """

    head: Head
    doubts: list[str]
    eyes: EyeModel | None = None
    events: list[Event] = field(default_factory=list)
    signals: list[np.ndarray] = field(default_factory=list)
    presence: list[np.ndarray] = field(default_factory=list)
    brain: Any = None
    closures: list[Event] = field(default_factory=list)
    gaze: Gaze | None = None


def working_blocks(
    recording: Recording, span: Span, picks: Any = slice(None)
) -> Iterator[tuple[np.ndarray, bool]]:
    """Yield a span (segment number, start, stop) at the working rate, and mark the last block."""
    factor, segment = working_factor(recording.sfreq), recording.segments[span[0]]
    return recording.blocks(
        segment, *span[1:], factor=factor, margin=INTERPOLATION_REACH, picks=picks
    )


def _sample(recording: Recording, picks: Any, for_gain: bool) -> list[np.ndarray]:
    """Return the pieces that the search sees, at the working rate."""
    steady = recording.without_non_ocular()
    # Slow noise makes the patterns unsteady, but the gain's filters must know what they meet.
    if recording.layout.drifts or not for_gain:
        steady = steady.without_drift()
    spans = steady.sample_spans(working_factor(recording.sfreq), _SAMPLE_SECONDS)
    return [np.hstack([x for x, _ in working_blocks(steady, span, picks)]) for span in spans]


def sample_of(recording: Recording) -> Recording:
    """Keep no more of a recording than a fit sees. That holds its clearest eye events."""
    if recording.n_times <= _SAMPLE_SECONDS * recording.sfreq:
        return recording
    steady, (epochs, starts, stops, _) = recording.without_non_ocular(), recording.survey.bounds.T
    is_kept = np.zeros(len(epochs), bool)
    for k, start, stop in steady.sample_spans(working_factor(recording.sfreq), _SAMPLE_SECONDS):
        is_kept |= (epochs == steady.segments[k].epoch) & (starts >= start) & (stops <= stop)
    return recording.part(is_kept) if is_kept.any() else recording


def _estimating(eyes: EyeModel, least: int = 1) -> Stage:
    """Return a stage from the channels at the working rate to :func:`model.estimate`."""
    estimate = local(partial(model.estimate, eyes), model.MARGIN, STEP, least)
    return chain(mixing(eyes.basis), estimate)


def run_model(
    recording: Recording,
    eyes: EyeModel,
    picks: Any = slice(None),
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each segment the kept sources, and their whole estimate in single precision."""
    factor = working_factor(recording.sfreq)
    for k, segment in enumerate(recording.segments):
        out = np.empty((4, eyes.kept.sum(), -(-len(segment) // factor)), np.float32)
        signals, done, stage = np.empty(out.shape[1:]), 0, _estimating(eyes, _BATCH)
        for block, last in working_blocks(recording, (k, segment.start, segment.stop), picks):
            if (part := stage(block, last)) is not None:
                part, where = part[..., : out.shape[-1] - done], slice(done, done + part.shape[-1])
                out[..., where], signals[:, where] = part, part[0]
                done += part.shape[-1]
        yield signals, out


def weighted(
    kept: np.ndarray, out: np.ndarray, eyes: EyeModel, strict: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return all sources as the gain removes them, and the weight of a fixed filter over time.

    ``kept`` and ``out`` are what :func:`run_model` gave for a segment.
    """
    nearby = presence(out, eyes.odds[eyes.kept]) if strict else np.ones(kept.shape[1])
    signals = np.zeros((len(eyes.weights), kept.shape[1]))
    signals[eyes.kept] = kept * eyes.weights[eyes.kept, None] * nearby
    # A fixed filter takes more of a brain without eyes than the gain does, so it fades sooner.
    return signals, eyes.weights.max() * nearby**2


def find_eyes(
    recording: Recording,
    most: int = 3,
    strict: bool = True,
    picks: Any = slice(None),
    out_of: float = 0.0,
    for_gain: bool = False,
) -> EyeActivity:
    """Fit on a sample of some channels, and judge each source by the whole recording.

    If that is a :func:`sample_of` a longer one, ``out_of`` gives the seconds of that, and no
    events are listed. ``for_gain`` says that no fixed filter will replace the slow bands.
    """
    layout, factor = recording.layout, working_factor(recording.sfreq)
    references = layout.weights(layout.require_references().signals)[:, picks]
    names, types = (np.array(each)[picks].tolist() for each in (layout.channels, layout.types))
    head = locate(recording.inst.info, names, types)
    pca = principal_components(_sample(recording, picks, for_gain))
    eyes, brain = fit_eyes(pca, head, references, most, strict)
    signals, outputs = map(list, zip(*run_model(recording, eyes, picks)))
    evidence = weigh(outputs, eyes, evidence_needed(head) if strict else None, out_of)
    eyes, doubts = replace(eyes, weights=evidence.weights), []
    if evidence.is_doubtful:
        doubts.append(_FAINT)
    elif evidence.confidence < LEAST_CONFIDENCE:
        doubts.append(_UNSURE)
    if not (kept := eyes.kept).any():
        return EyeActivity(head, doubts)
    own = [out[:, kept] for out in outputs]
    signals, present = map(
        list, zip(*(weighted(x[kept], out, eyes, strict) for x, out in zip(signals, own)))
    )
    activity = EyeActivity(head, doubts, eyes, signals=signals, presence=present, brain=brain)
    if out_of:
        return activity
    events, closures, gaze = read_events(recording, picks, eyes.patterns[:, kept], own)
    events, closures = ([event.scaled(factor) for event in each] for each in (events, closures))
    return replace(activity, events=events, closures=closures, gaze=gaze)
