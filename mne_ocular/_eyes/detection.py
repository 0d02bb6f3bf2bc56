"""Find the eyes in a recording: fit a model, run the network, and read the events."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._algorithms.dsp import mirrored
from .._data.channels import modalities
from .._data.recording import Recording
from .._messages import warn
from .bands import LEAST_SFREQ
from .events import Event, Gaze, read_events
from .evidence import faded, presence_in, weigh
from .fit import fit_eyes
from .gain import ESTIMATE_MARGIN, Output, estimate_eyes, estimate_pieces
from .model import EyeModel
from .network import STEP, network_limits

LEAST_SECONDS = 1.0  # of data, to tell an event from its background
_LONGEST_FIT = 1800.0  # seconds; a longer recording is thinned for the search, to bound its memory
_BATCH = 3072  # samples that the network gets at once, beside which the margins cost little
_LONGEST_PIECE = 400  # samples; a shorter segment has more margin than signal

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
    """How to look for the eyes."""

    max_patterns: int = 3
    strict: bool = True


DEFAULT_DETECTOR = Detector()


class Sources(NamedTuple):
    """The ``signals`` (k, times) that the gain removes, and the eyes' ``presence`` from 0 to 1.

    Both lie as a recording's array does.
    """

    signals: np.ndarray
    presence: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        """The mean products of the signals."""
        return self.signals @ self.signals.T / self.signals.shape[1]


@dataclass(frozen=True)
class Eyes:
    """What the detector finds in a recording. ``model`` is None if there is no eye activity.

    ``doubts`` are for the user to read.
    """

    doubts: list[str]
    model: EyeModel | None = None
    events: list[Event] = field(default_factory=list)
    gaze: Gaze | None = None


def can_detect(recording: Recording) -> bool:
    """Say whether a recording has the references, the length and the rate that are needed."""
    is_long = recording.n_times >= LEAST_SECONDS * recording.sfreq
    return recording.layout.references is not None and is_long and recording.sfreq >= LEAST_SFREQ


def require_detection(recording: Recording, purpose: str) -> None:
    """Refuse a recording that is too short or too coarse to show the eyes."""
    recording.require_length(purpose, LEAST_SECONDS)
    if recording.sfreq < LEAST_SFREQ:
        raise ValueError(
            f"A rate of {recording.sfreq:g} Hz is too low to follow a blink: the least is "
            f"{LEAST_SFREQ:g} Hz."
        )


def _run_on_blocks(model: EyeModel, basis: np.ndarray, x: np.ndarray) -> Output:
    count, outputs = x.shape[1], []
    for start in range(0, count, _BATCH):
        stop = min(start + _BATCH, count + -count % STEP)
        block = mirrored(x, start - ESTIMATE_MARGIN, stop + ESTIMATE_MARGIN)
        outputs.append(estimate_eyes(model, basis @ block))
    return Output(*np.concatenate(outputs, axis=-1)[..., :count])


def run_model(recording: Recording, model: EyeModel, scale: float = 1.0) -> Iterator[Output]:
    """Yield the network's output for each segment, which is first multiplied by ``scale``.

    Long segments go block by block. Short ones of one length, as epochs are, go in batches.
    """
    basis, data = model.beamformers.basis * np.float32(scale), recording.data
    for length, alike in groupby(recording.columns, lambda own: own.stop - own.start):
        if length > _LONGEST_PIECE:
            yield from (_run_on_blocks(model, basis, data[:, own]) for own in alike)
            continue
        while batch := list(islice(alike, _BATCH // (length + STEP))):
            yield from estimate_pieces(model, np.array([basis @ data[:, own] for own in batch]))


def _sources(recording: Recording, model: EyeModel, outputs: list[Output], strict: bool) -> Sources:
    signals = np.zeros((model.kept.sum(), recording.data.shape[1]))
    nearby = np.ones(recording.data.shape[1])
    for own, out in zip(recording.columns, outputs):
        signals[:, own] = out.signal
        nearby[own] = presence_in(out) if strict else 1
    return Sources(*faded(signals, model, nearby))


def gain_sources(
    recording: Recording, model: EyeModel, strict: bool = True, n_averaged: float = 1
) -> Sources:
    """Return the sources of data that have 1 / ``n_averaged`` of the fitted brain's power."""

    def estimated() -> Sources:
        scale = np.sqrt(n_averaged)
        outputs = list(run_model(recording, model, scale=scale))
        signals, presence = _sources(recording, model, outputs, strict)
        return Sources(signals / scale, presence)

    return recording.once(model, estimated)


def _pieces_to_search(recording: Recording) -> list[np.ndarray]:
    steady = recording.thinned(_LONGEST_FIT).without_movements()
    return [steady.data[:, own] for own in steady.columns]


def _find_eyes(recording: Recording, detector: Detector) -> Eyes:
    layout = recording.layout
    references = layout.weights(layout.require_references().signals)
    head = recording.head_of(slice(None))

    # 1. Search for the sources.
    model = fit_eyes(
        _pieces_to_search(recording),
        head,
        references,
        detector.max_patterns,
        modalities(layout.types),
    )

    # 2. Keep those that the network takes for the eyes.
    outputs = list(run_model(recording, model))
    needed = network_limits().evidence if detector.strict else None
    evidence = weigh(outputs, model, needed)
    doubts = [_FAINT] if evidence.is_doubtful else [_UNSURE] if evidence.is_unsure else []
    model = replace(model, weights=evidence.weights)
    if not model.kept.any():
        return Eyes(doubts)
    outputs = [Output(*(x[model.kept] for x in out)) for out in outputs]
    # Kept for gain_sources, so that the network need not run on these data again.
    recording.once(model, partial(_sources, recording, model, outputs, detector.strict))

    # 3. Read their events.
    return Eyes(doubts, model, *read_events(recording, model, outputs, needed))


def detect(recording: Recording, detector: Detector = DEFAULT_DETECTOR) -> Eyes:
    """Find the eyes in one kind of run. Whoever asks later gets the same answer."""
    return recording.once(detector, partial(_find_eyes, recording, detector))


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
