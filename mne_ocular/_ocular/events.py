"""Run the detector over an open recording, and place its events in time."""

from typing import Any

import mne
import numpy as np

from .._math.eyes.bands import working_factor
from .._math.eyes.events import Event, haar_edges
from .._recording.annotations import count_times, first_times
from .._recording.recording import Recording
from .activity import LEAST_SECONDS, EyeActivity, find_eyes

_HAAR_SFREQ = 100.0


def can_detect(recording: Recording) -> bool:
    """Say whether a recording has the references and the length that the detector needs."""
    long_enough = recording.n_times >= LEAST_SECONDS * recording.sfreq
    return recording.layout.references is not None and long_enough


def to_annotations(events: list[Event], recording: Recording) -> mne.Annotations:
    """Place events in time as MNE's ``annotate_*`` functions do. Epochs are laid end to end."""
    inst, bounds = recording.inst, bounds_of(events, recording)
    labels = [event.kind for event in events]
    if isinstance(inst, mne.io.BaseRaw):
        return annotations_at(inst, bounds, labels)
    starts = bounds[0] * count_times(inst) + bounds[1]
    return mne.Annotations(
        starts / recording.sfreq, (bounds[2] - bounds[1]) / recording.sfreq, labels
    )


def activities_of(
    recording: Recording, references_only: bool, strict: bool
) -> list[tuple[Recording, EyeActivity]]:
    """Run the detector on each kind of run by itself."""
    layout, runs = recording.layout, recording.runs
    weights = layout.weights(layout.require_references().signals)
    picks = np.flatnonzero(weights.any(axis=0)) if references_only else slice(None)
    numbers = runs.assign(runs.distinct())
    parts = [recording.part(numbers == number) for number in np.unique(numbers)]
    return [(part, find_eyes(part, strict=strict, picks=picks)) for part in parts]


def haar_events(recording: Recording) -> list[Event]:
    """Find the steep zones of the references."""
    layout = recording.layout
    weights = layout.weights(layout.require_references().signals)
    working_factor(recording.sfreq)  # refuses a rate that is too low
    factor = max(1, int(recording.sfreq / _HAAR_SFREQ + 1e-3))
    zones = haar_edges(recording.traces(weights, factor), recording.sfreq / factor)
    return [zone.scaled(factor) for zone in zones]


def bounds_of(events: list[Event], recording: Recording) -> np.ndarray:
    """Return the epoch of each event, and its first sample and its end there, as (3, events)."""
    segments = [recording.segments[event.piece] for event in events]
    bounds = [
        (
            segment.epoch,
            segment.start + max(0, event.start),
            segment.start + min(len(segment), event.stop),
        )
        for event, segment in zip(events, segments)
    ]
    return np.reshape(bounds, (-1, 3)).T


def annotations_at(inst: Any, bounds: np.ndarray, labels: list[str]) -> mne.Annotations:
    """Make annotations that ``inst.set_annotations`` puts at some :func:`bounds_of`."""
    (epochs, starts, stops), sfreq, date = bounds, inst.info["sfreq"], inst.info["meas_date"]
    onsets = starts / sfreq
    # Without a date, MNE counts the annotations of a Raw from its first sample.
    if isinstance(inst, mne.BaseEpochs) or date is not None:
        onsets = onsets + first_times(inst)[epochs.astype(int)]
    return mne.Annotations(onsets, (stops - starts) / sfreq, labels, orig_time=date)


def count_events(annotations: mne.Annotations) -> dict[str, int]:
    """Count the blinks and the saccades."""
    labels = annotations.description
    return {kind: sum(label.endswith(kind) for label in labels) for kind in ("blink", "saccade")}
