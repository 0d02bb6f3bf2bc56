"""Run the detector over an open recording, and place its events in time."""

from dataclasses import dataclass

import mne
import numpy as np

from .._math.eyes.events import Event, find_events, haar_edges
from .channels import Scalp, Signal, is_sideways
from .recording import Recording

# The eyes have little to say above 40 Hz, so detection and the default method work near this rate.
_WORKING_SFREQ = 100.0
LEAST_SECONDS = 1.0  # of data, to tell an event from its background


def can_detect(recording: Recording) -> bool:
    """Say whether a recording has the references and the length that the detector needs."""
    long_enough = recording.n_times >= LEAST_SECONDS * recording.sfreq
    return recording.layout.references is not None and long_enough


def working_factor(sfreq: float) -> int:
    """Return the decimation that brings the rate to between 100 and 200 Hz."""
    if sfreq < 32:
        raise ValueError(
            f"A rate of {sfreq:g} Hz is too low to follow a blink: the least is 32 Hz."
        )
    return max(1, int(sfreq / _WORKING_SFREQ + 1e-3))


@dataclass(frozen=True)
class EyeTraces:
    """For each segment, the traces that the detector reads, decimated by ``factor``."""

    pieces: list[np.ndarray]
    roles: np.ndarray
    factor: int
    sfreq: float


def eye_traces(recording: Recording, *, references_only: bool) -> EyeTraces:
    """Read the references and, unless told not to, the frontal EEG beside them."""
    references, layout = recording.layout.require_references(), recording.layout
    eeg = [name for name, kind in zip(layout.rows, layout.types) if kind == "eeg"]
    scalp = Scalp(recording.inst.info, eeg)
    roles: list[tuple[Signal, str]] = []
    frontal = [] if references_only else [scalp.vertical, scalp.horizontal]
    for signal in [*references.signals, *frontal]:
        if signal and signal not in [known for known, _ in roles]:
            sideways = signal == scalp.horizontal or is_sideways(signal)
            roles.append((signal, "horizontal" if sideways else "vertical"))
    roles += [({name: 1.0}, "rival") for name in scalp.rivals() if name not in references.ch_names]
    factor = working_factor(recording.sfreq)
    pieces = recording.traces(layout.weights([signal for signal, _ in roles]), factor)
    return EyeTraces(
        pieces, np.array([role for _, role in roles]), factor, recording.sfreq / factor
    )


def to_annotations(
    events: list[Event], recording: Recording, factor: int, prefix: str = ""
) -> mne.Annotations:
    """Place events in time as MNE's ``annotate_*`` functions do. Epochs are laid end to end."""
    inst, starts, stops = recording.inst, [], []
    is_raw = isinstance(inst, mne.io.BaseRaw)
    for event in events:
        segment = recording.segments[event.piece]
        first = segment.start + (0 if is_raw else segment.epoch * len(inst.times))
        starts.append(first + max(0, event.start * factor))
        stops.append(first + min(len(segment), event.stop * factor))
    date = inst.info["meas_date"] if is_raw else None
    return mne.Annotations(
        np.array(starts) / recording.sfreq + (0 if date is None else inst.first_time),
        np.subtract(stops, starts) / recording.sfreq,
        [prefix + event.kind for event in events],
        orig_time=date,
    )


def detect(
    recording: Recording,
    method: str = "shape",
    references_only: bool = False,
    prefix: str = "",
    strict: bool = True,
) -> mne.Annotations:
    """Find the eye events of an open recording."""
    traces = eye_traces(recording, references_only=references_only or method == "haar")
    if method == "haar":
        events = haar_edges([x[traces.roles != "rival"] for x in traces.pieces], traces.sfreq)
    else:
        events = find_events(traces.pieces, traces.roles, traces.sfreq, strict)
    return to_annotations(events, recording, traces.factor, prefix)


def count_events(annotations: mne.Annotations) -> dict[str, int]:
    """Count the blinks and the saccades."""
    labels = annotations.description
    return {kind: sum(label.endswith(kind) for label in labels) for kind in ("blink", "saccade")}
