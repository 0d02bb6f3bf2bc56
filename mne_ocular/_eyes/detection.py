"""Fit a model of the eyes to a recording, run it over the whole, and judge each of its sources.

The network's *outputs* are those of :func:`estimate_eyes`, one array (4, sources, times) for each
segment. A *ramp* is a pair of limits, between which a weight rises from 0 to 1.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.special import expit, logsumexp

from .._algorithms.stages import Chain, local, mixing
from .._data.channels import locate, modalities
from .._data.head import ENOUGH_POSITIONS, Head
from .._data.recording import Recording
from .._data.spans import Span
from .._messages import warn
from .bands import INTERPOLATION_REACH, LEAST_SFREQ, RATE, working_factor
from .events import Event, Gaze, read_events
from .fit import fit_eyes, principal_components
from .network import ESTIMATE_MARGIN, STEP, EyeModel, Ramp, estimate_eyes, estimate_pieces

_SUGGESTIVE = 2.0  # odds this near to the evidence that is needed, on either side, get a warning
_ONE_BLINK = 4.0  # a listed blink's own odds may be this far below what a recording needs
FADING = 0.15  # what an event's odds lose for each second of distance
_PAUSE_SECONDS = (6.0, 14.0)  # the ramp of a segment's length, for it to show a pause of the eyes
_SACCADE_DISCOUNT = 3.0  # pathological slow waves pass for steps more easily than for blinks
TOPOGRAPHY_ODDS = (-4.0, -2.0)  # the ramp for a source to be the eyes by its topography
# Any other source is removed too if this share of its energy comes during the events of such a
# source, and if the odds of its own topography are not hopeless. Both are ramps.
_COINCIDENCE, _COMPANION_ODDS = (0.55, 0.8), (-14.0, -11.0)
_ACTIVE = (0.0, 2.0)  # the ramp of the odds of a source's clearest activity, for it to be removed
_MOMENT = 16  # the odds of activity are averaged over about a blink
_LEAST_CONFIDENCE = 0.8  # the mean probability of the eyes in what is removed; less gets a warning


@dataclass(frozen=True)
class Evidence:
    """How much of each source to remove, from 0 to 1.

    ``is_doubtful`` says that something which might be the eyes is left, wholly or in part.
    ``is_unsure`` says that some of what is removed might be the brain.
    """

    weights: np.ndarray
    is_doubtful: bool
    is_unsure: bool


def ramp(x: np.ndarray | float, limits: Ramp) -> np.ndarray:
    """Rise from 0 at the first limit to 1 at the second."""
    return np.asarray(np.interp(x, limits, (0, 1)))


def event_odds(
    out: np.ndarray, topography_odds: np.ndarray, discount: np.ndarray | float = _SACCADE_DISCOUNT
) -> np.ndarray:
    """Return the odds at each moment that a source is the eyes', is active, and is in an event."""
    _, active, blink, saccade = out
    with np.errstate(divide="ignore"):
        prior = np.minimum(topography_odds, 0) + np.log(ramp(topography_odds, TOPOGRAPHY_ODDS))
    odds = uniform_filter1d(active, _MOMENT) + np.maximum(blink, saccade - discount)
    return np.asarray(np.max(odds + prior[:, None], axis=0))


def presence(out: np.ndarray, topography_odds: np.ndarray, needed: Ramp) -> np.ndarray:
    """Return weights for one piece that fall to 0 far from any clear event of the eyes.

    A person who blinked a minute ago may now be asleep. A short piece cannot show such a pause.
    """
    if out.shape[-1] / RATE <= _PAUSE_SECONDS[0]:
        return np.ones(out.shape[-1])
    return presence_from(event_odds(out, topography_odds), needed, out.shape[-1] / RATE)


def presence_from(odds: np.ndarray, needed: Ramp, seconds: float) -> np.ndarray:
    """Return the :func:`presence` from some :func:`event_odds` in a piece of so many seconds."""
    fading = np.arange(len(odds)) / RATE * FADING
    earlier = np.maximum.accumulate(odds + fading) - fading
    later = np.maximum.accumulate((odds - fading)[::-1])[::-1] + fading
    absent = 1 - ramp(np.maximum(earlier, later), needed)
    return 1 - absent * ramp(seconds, _PAUSE_SECONDS)


def total_odds(
    outputs: list[np.ndarray], topography_odds: np.ndarray, out_of: float = 0.0
) -> float:
    """Add up the odds of all the events."""
    # Free viewing may have no blinks. Its steps count in full if their topography is clear.
    discount = np.clip(_SACCADE_DISCOUNT - topography_odds[:, None] / 2, 0, _SACCADE_DISCOUNT)
    moments = []
    for out in outputs:
        odds = np.r_[-np.inf, event_odds(out, topography_odds, discount), -np.inf]
        moments += odds[find_peaks(odds, distance=RATE)[0]].tolist()
    minutes = sum(out.shape[-1] for out in outputs) / RATE / 60
    minutes = max(minutes, out_of / 60)
    # Chance has more tries in a long recording, but one clear blink in it must still count.
    return float(logsumexp(moments) - np.log(max(1, minutes)) / 2) if moments else -np.inf


def has_few_channels(head: Head) -> bool:
    """Say whether the network is less sure here, both of the eyes and of what passes for them."""
    return len(head.is_eog) < ENOUGH_POSITIONS and not head.is_eog.any()


def evidence_needed(head: Head, model: EyeModel) -> Ramp:
    """Return the ramp of the evidence for a montage."""
    return model.limits.evidence_if_few if has_few_channels(head) else model.limits.evidence


def weigh(
    outputs: list[np.ndarray],
    model: EyeModel,
    needed: Ramp | None,
    out_of: float = 0.0,
) -> Evidence:
    """Judge the sources. Clear events in one with the eyes' topography speak for the others too.

    ``needed`` is the ramp of the evidence, or None to take any. If the outputs are the most
    eventful parts of a recording, ``out_of`` is its length in seconds.
    """
    likely = ramp(model.odds, TOPOGRAPHY_ODDS)
    active = np.max([uniform_filter1d(out[1], _MOMENT).max(axis=1) for out in outputs], axis=0)
    shared = sum(out[0] ** 2 @ np.max(likely[:, None] * (out[1] > 0), axis=0) for out in outputs)
    energy = sum(np.sum(out[0] ** 2, axis=1) for out in outputs)
    follows = ramp(shared / (energy + 1e-30), _COINCIDENCE)
    # Of many K-complexes, one may come with a blink by chance.
    follows *= ramp(model.odds, _COMPANION_ODDS)
    strength = total_odds(outputs, model.odds, out_of)
    proof = 1.0 if needed is None else ramp(strength, needed)
    weights = proof * np.maximum(likely, follows) * ramp(active, _ACTIVE)
    energies = [(out[0] * (weights * model.sizes)[:, None]) ** 2 for out in outputs]
    sure = sum(np.vdot(energy, expit(out[1])) for energy, out in zip(energies, outputs))
    total = sum(energy.sum() for energy in energies)
    # A burst of delta waves can give just enough evidence too.
    is_weak = needed is not None and total > 0 and strength < needed[1] + _SUGGESTIVE
    is_doubtful, is_unsure = False, is_weak or sure < _LEAST_CONFIDENCE * total
    if needed is not None and strength > needed[0] - _SUGGESTIVE:
        # The share that is left comes from a weak proof, and from the fading between clear events.
        nearby = (presence(out, model.odds, model.limits.evidence_nearby) for out in outputs)
        near = sum(np.sum(x @ weight) for x, weight in zip(energies, nearby))
        is_doubtful = proof * near <= 0.9 * total
    return Evidence(weights, bool(is_doubtful), bool(is_unsure))


LEAST_SECONDS = 1.0  # of data, to tell an event from its background
_SAMPLE_SECONDS = 240.0  # of data that the search sees, which bounds its cost
_BATCH = 3072  # samples at the working rate, beside which the margins cost little
_LONGEST_PIECE = 400  # samples at that rate; a shorter segment has more margin than signal

_FAINT = (
    "Something here might be the eyes, but it might be the brain, so it is left, wholly or in "
    "part. In sleep and in patients it is often the brain. Look at the frontal channels, and "
    "reject the times at which it is the eyes. An EOG, or more clear blinks, would tell the two "
    "apart better."
)
_UNSURE = (
    "Some of what is taken for the eyes may be brain activity. Compare the result with the "
    "original, as model.plot does. More channels, or an EOG, tell the two apart better."
)


@dataclass(frozen=True)
class Detector:
    """How to look for the eyes. With ``references_only`` it sees no other channel."""

    max_patterns: int = 3
    strict: bool = True
    references_only: bool = False


DEFAULT_DETECTOR = Detector()


@dataclass(frozen=True)
class Eyes:
    """What the detector finds in a recording. ``model`` is None if there is no eye activity.

    ``doubts`` are for the user to read. ``signals`` has the sources (k, times) of each segment at
    the working rate. ``brain`` is the covariance of the EEG beside them, in each band.
    """

    head: Head
    doubts: list[str]
    brain: np.ndarray
    model: EyeModel | None = None
    signals: list[np.ndarray] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    gaze: Gaze | None = None


def covariance_of(signals: list[np.ndarray]) -> np.ndarray:
    """Return the mean products of some sources over all segments."""
    return np.sum([x @ x.T for x in signals], axis=0) / sum(x.shape[1] for x in signals)


def can_detect(recording: Recording) -> bool:
    """Say whether a recording has the references, the length and the rate that are needed."""
    is_long = recording.n_times >= LEAST_SECONDS * recording.sfreq
    return recording.layout.references is not None and is_long and recording.sfreq >= LEAST_SFREQ


def working_blocks(
    recording: Recording, span: Span, picks: Any = slice(None)
) -> Iterator[tuple[np.ndarray, bool]]:
    """Yield a span (segment number, start, stop) at the working rate, and mark the last block."""
    factor, segment = working_factor(recording.sfreq), recording.segments[span[0]]
    return recording.blocks(
        segment, *span[1:], factor=factor, margin=INTERPOLATION_REACH, picks=picks
    )


def _sample(recording: Recording, picks: Any) -> list[np.ndarray]:
    """Return the pieces that the search sees, at the working rate."""
    steady = recording.without_non_ocular().without_drift()  # drift makes the patterns unsteady
    spans = steady.sample_spans(working_factor(recording.sfreq), _SAMPLE_SECONDS)
    return [working_signal(steady, span, picks) for span in spans]


def sample_of(recording: Recording) -> Recording:
    """Keep no more of a recording than a fit sees. That holds its clearest eye events."""
    if recording.n_times <= _SAMPLE_SECONDS * recording.sfreq:
        return recording
    steady, (epochs, starts, stops, _) = recording.without_non_ocular(), recording.stats.bounds.T
    is_kept = np.zeros(len(epochs), bool)
    for k, start, stop in steady.sample_spans(working_factor(recording.sfreq), _SAMPLE_SECONDS):
        is_kept |= (epochs == steady.segments[k].epoch) & (starts >= start) & (stops <= stop)
    return recording.part(is_kept) if is_kept.any() else recording


def working_signal(recording: Recording, span: Span, picks: Any = slice(None)) -> np.ndarray:
    """Return the :func:`working_blocks` of a span in one array."""
    return np.hstack([block for block, _ in working_blocks(recording, span, picks)])


def _run_on_blocks(
    recording: Recording, model: EyeModel, span: Span, picks: Any, length: int
) -> tuple[np.ndarray, np.ndarray]:
    out = np.empty((4, model.kept.sum(), length), np.float32)
    signals, done = np.empty(out.shape[1:]), 0
    estimate = local(partial(estimate_eyes, model), ESTIMATE_MARGIN, STEP, _BATCH)
    stage = Chain(mixing(model.basis), estimate)
    for block, last in working_blocks(recording, span, picks):
        if (part := stage(block, last)) is not None:
            part, where = part[..., : length - done], slice(done, done + part.shape[-1])
            out[..., where], signals[:, where] = part, part[0]
            done += part.shape[-1]
    return signals, out


def run_model(
    recording: Recording,
    model: EyeModel,
    picks: Any = slice(None),
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each segment the kept sources, and their whole estimate in single precision.

    Long segments are read block by block. Short ones of one length, as epochs are, go in batches.
    """
    factor = working_factor(recording.sfreq)
    every = [(k, segment.start, segment.stop) for k, segment in enumerate(recording.segments)]
    for length, alike in groupby(every, lambda span: -(-(span[2] - span[1]) // factor)):
        if length > _LONGEST_PIECE:
            yield from (_run_on_blocks(recording, model, span, picks, length) for span in alike)
            continue
        basis = np.ascontiguousarray(model.basis)  # so that a saved model rounds alike
        while batch := list(islice(alike, _BATCH // (length + STEP))):
            pieces = np.array([basis @ working_signal(recording, span, picks) for span in batch])
            yield from ((out[0], out.astype(np.float32)) for out in estimate_pieces(model, pieces))


def _weighted(
    kept: np.ndarray, out: np.ndarray, model: EyeModel, strict: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return one segment's :func:`faded` sources."""
    odds, needed = model.odds[model.kept], model.limits.evidence_nearby
    return faded(kept, model, presence(out, odds, needed) if strict else np.ones(kept.shape[1]))


def faded(kept: np.ndarray, model: EyeModel, nearby: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sources as the gain removes them, and the weight of a fixed filter."""
    signals = np.zeros((len(model.weights), kept.shape[1]))
    signals[model.kept] = kept * model.shares[model.kept, None] * nearby
    # A fixed filter takes more of a brain without eyes than the gain does, so it fades sooner.
    return signals, model.weights.max() * nearby**2


def gain_sources(
    recording: Recording, model: EyeModel, strict: bool = True, n_averaged: float = 1
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return for each segment the sources, and a weight over time that is 1 where the eyes are.

    The data have 1 / ``n_averaged`` of the power of the fitted data's brain.
    """

    def estimated() -> list[tuple[np.ndarray, np.ndarray]]:
        scale = np.sqrt(n_averaged)
        segments = run_model(recording, replace(model, basis=model.basis * scale))
        return [_weighted(kept / scale, out, model, strict) for kept, out in segments]

    return recording.once(model, estimated)


def fit_sources(recording: Recording, detector: Detector, out_of: float = 0.0) -> Eyes:
    """Fit on a sample, and judge each source by the whole recording.

    If that is a :func:`sample_of` a longer one, ``out_of`` gives the seconds of that.
    """
    layout, strict = recording.layout, detector.strict
    references = layout.weights(layout.require_references().signals)
    picks = np.flatnonzero(references.any(axis=0)) if detector.references_only else slice(None)
    names, types = (np.array(each)[picks].tolist() for each in (layout.channels, layout.types))
    head = locate(recording.inst.info, names, types)
    pca = principal_components(_sample(recording, picks), modalities(types))
    model, brain = fit_eyes(pca, head, references[:, picks], detector.max_patterns, strict)
    signals, outputs = map(list, zip(*run_model(recording, model, picks)))
    needed = evidence_needed(head, model) if strict else None
    evidence = weigh(outputs, model, needed, out_of)
    model, doubts = replace(model, weights=evidence.weights), []
    if evidence.is_doubtful:
        doubts.append(_FAINT)
    elif evidence.is_unsure:
        doubts.append(_UNSURE)
    if not (kept := model.kept).any():
        return Eyes(head, doubts, brain)
    outputs = [out[:, kept] for out in outputs]
    # Kept for gain_sources, so that the network need not run on these data again.
    sources = recording.once(
        model, lambda: [_weighted(x[kept], out, model, strict) for x, out in zip(signals, outputs)]
    )
    eyes = Eyes(head, doubts, brain, model, [x for x, _ in sources])
    if out_of:
        return eyes
    events, gaze = listed_events(recording, picks, model, outputs, needed)
    return replace(eyes, events=events, gaze=gaze)


def listed_events(
    recording: Recording,
    picks: Any,
    model: EyeModel,
    outputs: list[np.ndarray],
    needed: Ramp | None,
    known: Gaze | None = None,
) -> tuple[list[Event], Gaze]:
    """Read the events of the kept sources. Each blink needs evidence of its own.

    Closed lids quiver. Many such twitches can add up to the evidence of a recording, or just fail
    to, and a list of them all would then come and go with the crop.
    """
    least = -np.inf if needed is None else needed[0] - _ONE_BLINK
    are_clear = [event_odds(out, model.odds[model.kept]) >= least for out in outputs]
    return read_events(recording, picks, model, outputs, are_clear, known)


def detect(recording: Recording, detector: Detector = DEFAULT_DETECTOR) -> Eyes:
    """Find the eyes in one kind of run. Whoever asks later gets the same answer."""
    return recording.once(detector, partial(fit_sources, recording, detector))


def events_of(
    recording: Recording,
    detector: Detector = DEFAULT_DETECTOR,
    kinds: Collection[str] = ("blink", "saccade"),
) -> list[Event]:
    """Return the events of all runs in time order, or none if the detector cannot look."""
    parts = recording.parts if can_detect(recording) else []
    events = [e for part in parts for e in detect(part, detector).events if e.kind in kinds]
    return sorted(events, key=attrgetter("epoch", "start"))


def warn_of_doubts(eyes: Eyes) -> Eyes:
    """Tell the user what a fit was unsure of."""
    for doubt in eyes.doubts:
        warn(doubt)
    return eyes
