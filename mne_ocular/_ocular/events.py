"""Run the detector over an open recording, and place its events in time."""

import mne
import numpy as np

from .._math.eyes.bands import working_factor
from .._math.eyes.events import Event, haar_edges
from .._recording.recording import Recording
from .activity import LEAST_SECONDS, find_eyes

_HAAR_SFREQ = 100.0


def can_detect(recording: Recording) -> bool:
    """Say whether a recording has the references and the length that the detector needs."""
    long_enough = recording.n_times >= LEAST_SECONDS * recording.sfreq
    return recording.layout.references is not None and long_enough


def to_annotations(events: list[Event], recording: Recording, prefix: str = "") -> mne.Annotations:
    """Place events in time as MNE's ``annotate_*`` functions do. Epochs are laid end to end."""
    inst, starts, stops = recording.inst, [], []
    is_raw = isinstance(inst, mne.io.BaseRaw)
    for event in events:
        segment = recording.segments[event.piece]
        first = segment.start + (0 if is_raw else segment.epoch * len(inst.times))
        starts.append(first + max(0, event.start))
        stops.append(first + min(len(segment), event.stop))
    date = inst.info["meas_date"] if is_raw else None
    return mne.Annotations(
        np.array(starts) / recording.sfreq + (0 if date is None else inst.first_time),
        np.subtract(stops, starts) / recording.sfreq,
        [prefix + event.kind for event in events],
        orig_time=date,
    )


def events_of(
    recording: Recording, method: str, references_only: bool, strict: bool
) -> list[Event]:
    """Find the eye events of an open recording."""
    layout = recording.layout
    weights = layout.weights(layout.require_references().signals)
    if method == "haar":
        working_factor(recording.sfreq)
        factor = max(1, int(recording.sfreq / _HAAR_SFREQ + 1e-3))
        zones = haar_edges(recording.traces(weights, factor), recording.sfreq / factor)
        return [zone.scaled(factor) for zone in zones]
    picks = np.flatnonzero(weights.any(axis=0)) if references_only else slice(None)
    return find_eyes(recording, strict=strict, picks=picks).events


def count_events(annotations: mne.Annotations) -> dict[str, int]:
    """Count the blinks and the saccades."""
    labels = annotations.description
    return {kind: sum(label.endswith(kind) for label in labels) for kind in ("blink", "saccade")}
