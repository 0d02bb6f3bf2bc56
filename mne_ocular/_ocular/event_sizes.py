"""Measure eye events on the channels that show them best."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import peak_widths

from .._math.eyes.events import Event
from .._recording.recording import Recording

_SMOOTHING = 0.008  # s; a Gaussian that takes off mains hum, and 2 % of a blink
_BESIDE = dict(
    blink=0.1, saccade=0.04, closure=0.15
)  # s before and after an event, where its levels are taken


def _trace(recording: Recording, event: Event, picks: list[int]) -> tuple[int, np.ndarray]:
    """Return the smoothed channels around an event, after the number of their first sample."""
    segment, beside = recording.segments[event.piece], _BESIDE[event.kind] * recording.sfreq
    end = (
        event.peak if event.kind == "closure" else event.stop
    )  # a closure is measured as it begins
    start, stop = max(0, int(event.start - beside)), int(end + beside) + 1
    stop = min(len(segment), stop)
    x = recording.read(segment, segment.start + start, segment.start + stop, picks=picks)
    return start, gaussian_filter1d(x, _SMOOTHING * recording.sfreq, mode="nearest")


def _amplitudes(event: Event, x: np.ndarray) -> np.ndarray:
    if event.kind == "saccade":
        return x[:, -1] - x[:, 0]
    if event.kind == "closure":
        x = x - x[:, :1]
        return x[range(len(x)), np.abs(x).argmax(axis=1)]
    # A high-pass makes a blink undershoot, so it is measured from the level before it.
    x = x - x[:, :1]
    middle = x[:, x.shape[1] // 8 : x.shape[1] - x.shape[1] // 4]
    return middle[range(len(x)), np.abs(middle).argmax(axis=1)]


def measure_events(recording: Recording, events: list[Event]) -> list[dict[str, Any]]:
    """Return each event's channel, amplitude, peak sample in the data, width and speed."""
    layout, sfreq = recording.layout, recording.sfreq
    picks = np.flatnonzero(layout.weights(layout.require_references().signals).any(axis=0)).tolist()
    traces = [_trace(recording, event, picks) for event in events]
    sizes = [_amplitudes(event, x) for event, (_, x) in zip(events, traces)]
    blinks = [np.abs(size) for event, size in zip(events, sizes) if event.kind == "blink"]
    # All blinks are measured on one channel, so that they can be compared.
    usual, measured = int(np.median(blinks, axis=0).argmax()) if blinks else 0, []
    for event, (start, x), size in zip(events, traces, sizes):
        row = usual if event.kind == "blink" else int(np.abs(size).argmax())
        y = np.sign(size[row]) * (x[row] - x[row, 0])
        slope, width = np.gradient(y) * sfreq, np.nan
        first = int(np.clip(np.ceil(event.start) - start, 0, len(y) - 1))
        inside = slice(first, max(first, int(event.stop) - start) + 1)
        peak = first + int((slope if event.kind == "saccade" else y)[inside].argmax())
        if event.kind == "blink" and y[peak] > 0:
            bases = np.array([y[peak]]), np.array([0]), np.array([len(y) - 1])
            width = peak_widths(y, [peak], prominence_data=bases)[0][0] / sfreq
        measured.append(
            dict(
                amplitude=y[peak] * np.sign(size[row]) if event.kind == "blink" else size[row],
                channel=layout.channels[picks[row]],
                sample=recording.segments[event.piece].start + start + peak,
                half_width=width,
                speed=slope.max(),
            )
        )
    return measured
