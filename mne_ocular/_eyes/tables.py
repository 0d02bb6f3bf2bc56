"""The eye events of a recording as a table, with a row for each event or for each trial."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import peak_widths

from .._data.recording import Recording
from .._data.spans import count_times
from .detection import Detector, detect, events_of, gain_sources
from .events import Event, bounds_of

_SMOOTHING = 0.008  # s; a Gaussian that takes off mains hum, and 2 % of a blink
# Seconds before and after an event, at which its levels are taken.
_BESIDE = dict(blink=0.1, saccade=0.04, closure=0.15)


def _trace(recording: Recording, event: Event, picks: list[int]) -> tuple[int, np.ndarray]:
    """Return the smoothed channels around an event, after the number of their first sample."""
    epoch, first, last = recording.segments[recording.segment_number(event.epoch, event.peak)]
    beside = _BESIDE[event.kind] * recording.sfreq
    # A closure is measured as it begins.
    end = event.peak if event.kind == "closure" else event.stop
    start = max(first, int(event.start - beside))
    x = recording.read(epoch, start, min(last, int(end + beside) + 1), picks)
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


def _measure(recording: Recording, events: list[Event]) -> list[dict[str, Any]]:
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
                sample=start + peak,
                half_width=width,
                speed=slope.max(),
            )
        )
    return measured


_MEASURES = dict(amplitude=float, channel=str, sample=int, half_width=float, speed=float)
_COLUMNS = "onset duration kind amplitude channel peak sample half_width speed direction".split()
_GAZE_SMOOTHING = 2.0  # samples at 64 Hz; the SD of a Gaussian


def event_table(recording: Recording, events: list[Event]) -> pd.DataFrame:
    """Measure some events. In epochs, times count from each epoch's event."""
    inst, sfreq = recording.inst, recording.sfreq
    epochs, starts, stops = bounds_of(events)
    table = pd.DataFrame(_measure(recording, events), columns=list(_MEASURES)).astype(_MEASURES)
    is_raw, time_zero = isinstance(inst, mne.io.BaseRaw), inst.times[0]
    if is_raw and inst.info["meas_date"] is not None:
        time_zero = inst.first_time
    table = table.assign(
        onset=time_zero + starts / sfreq,
        duration=(stops - starts) / sfreq,
        kind=pd.Series([event.kind for event in events], dtype=str),
        peak=time_zero + table["sample"] / sfreq,
        direction=pd.Series([event.direction for event in events], dtype=str),
    )[_COLUMNS]
    if is_raw:
        return table.assign(sample=table["sample"] + inst.first_samp)
    return table.assign(epoch=epochs.astype(int))


class _Timeline:
    """The eyes over a whole recording, with samples counted as if epochs were laid end to end."""

    def __init__(self, whole: Recording, detector: Detector) -> None:
        n_times, self.step = count_times(whole.inst), whole.step
        self.spans: dict[str, Any] = {}
        for kind in ("blink", "closure"):
            epochs, *ends = bounds_of(events_of(whole, detector, [kind]))
            self.spans[kind] = epochs * n_times + ends
        gazes = [detect(part, detector).gaze for part in whole.parts]
        self.has_sides = all(gaze is None or gaze.has_sides for gaze in gazes)
        pieces = []
        for part in whole.parts:
            traces = self._traces(part, detector)
            for (epoch, start, _), own in zip(part.segments, part.columns):
                sideways, power = traces[:, own]
                times = epoch * n_times + start + self.step * np.arange(len(power))
                pieces.append([times, gaussian_filter1d(sideways, _GAZE_SMOOTHING), power])
        joined = np.hstack(pieces)
        self.times, self.sideways, self.power = joined[:, np.argsort(joined[0], kind="stable")]

    @staticmethod
    def _traces(recording: Recording, detector: Detector) -> np.ndarray:
        """Return the sideways trace, and the artifact's mean power over the EEG."""
        eyes = detect(recording, detector)
        if eyes.model is None or eyes.gaze is None:
            return np.zeros((2, recording.data.shape[1]))
        x = gain_sources(recording, eyes.model).signals
        patterns = eyes.model.patterns[recording.layout.main_targets]
        power = np.sum(patterns.T @ patterns @ x * x, axis=0) / (len(patterns) or np.nan)
        return np.array([eyes.gaze.weights[1] @ x[eyes.model.kept], power])

    def trial(self, zero: float, first: float, last: float) -> dict[str, Any]:
        """Describe the trial that has these three samples as its time 0 and its ends."""
        blinks, closures = self.spans["blink"], self.spans["closure"]
        row = dict(
            blink_at_onset=np.any((blinks[0] <= zero) & (zero <= blinks[1])),
            eyes_closed=np.any((closures[0] <= zero) & (zero <= closures[1])),
            sideways_step=np.nan,
            n_blinks=np.sum((blinks[0] < last) & (blinks[1] > first)),
            removed=np.nan,
            blink_share=np.sum(np.diff(np.clip(blinks, first, last), axis=0)) / (last - first),
        )
        start, stop = np.searchsorted(self.times, [first, last + 0.5])
        if (stop - start + 1) * self.step < 0.95 * (last - first) or stop == start:
            return row
        x, is_before = self.sideways[start:stop], self.times[start:stop] <= zero
        moved = x - (x[is_before].mean() if is_before.any() else x[0])
        moved = moved if is_before.all() else moved[~is_before]
        step = moved[np.abs(moved).argmax()] if self.has_sides else np.nan
        return row | dict(sideways_step=step, removed=np.sqrt(abs(self.power[start:stop].mean())))


def trial_table(recording: Recording, detector: Detector, samples: np.ndarray) -> pd.DataFrame:
    """Describe each trial. A row of ``samples`` has its time 0, its first sample and its last."""
    timeline = _Timeline(recording, detector)
    kinds = dict(
        blink_at_onset=bool,
        eyes_closed=bool,
        sideways_step=float,
        n_blinks=int,
        removed=float,
        blink_share=float,
    )
    return pd.DataFrame([timeline.trial(*row) for row in samples], columns=list(kinds)).astype(
        kinds
    )


def empty_event_table() -> pd.DataFrame:
    """Return a table of events that has no rows."""
    kinds = dict.fromkeys(_COLUMNS, float) | _MEASURES | dict(kind=str, direction=str)
    return pd.DataFrame(columns=_COLUMNS).astype(kinds)
