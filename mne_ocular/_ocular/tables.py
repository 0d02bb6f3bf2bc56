"""The eye events of a recording as a table, with a row for each event or for each trial."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from .._math.eyes.bands import working_factor
from .._math.eyes.events import Event
from .._recording.annotations import count_times
from .._recording.recording import Recording
from .activity import EyeActivity
from .event_sizes import measure_events
from .events import bounds_of

_MEASURES = dict(amplitude=float, channel=str, sample=int, half_width=float, speed=float)
_COLUMNS = "onset duration kind amplitude channel peak sample half_width speed direction".split()
_SMOOTHING = 2.0  # samples at the working rate; the SD of a Gaussian


def event_table(recording: Recording, events: list[Event]) -> pd.DataFrame:
    """Measure some events. In epochs, times count from each epoch's event."""
    inst, sfreq = recording.inst, recording.sfreq
    epochs, starts, stops = bounds_of(events, recording)
    table = pd.DataFrame(measure_events(recording, events), columns=list(_MEASURES)).astype(
        _MEASURES
    )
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


def in_time_order(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of several runs."""
    table = pd.concat([each for each in tables if len(each)] or tables[:1])
    keys = ["epoch", "onset"] if "epoch" in table else ["onset"]
    return table.sort_values(keys, kind="stable", ignore_index=True)


class _Timeline:
    """The eyes over a whole recording, with samples counted as if epochs were laid end to end."""

    def __init__(self, found: list[tuple[Recording, EyeActivity]]) -> None:
        inst, self.factor = found[0][0].inst, working_factor(found[0][0].sfreq)
        self.spans: dict[str, Any] = dict(blink=[], closure=[])
        times, values = [], []
        self.has_sides = all(a.gaze is None or a.gaze.has_sides for _, a in found)
        for recording, activity in found:
            events = activity.events + activity.closures
            for event, (epoch, start, stop) in zip(events, bounds_of(events, recording).T):
                if event.kind in self.spans:
                    self.spans[event.kind].append(epoch * count_times(inst) + np.r_[start, stop])
            for k, segment in enumerate(recording.segments):
                own = np.arange(segment.start, segment.stop, self.factor)
                times.append(segment.epoch * count_times(inst) + own)
                values.append(self._traces(recording, activity, k, len(own)))
        order = np.argsort(np.hstack(times), kind="stable")
        self.times, (self.sideways, self.power) = (
            np.hstack(times)[order],
            np.hstack(values)[:, order],
        )
        self.spans = {kind: np.reshape(spans, (-1, 2)).T for kind, spans in self.spans.items()}

    @staticmethod
    def _traces(recording: Recording, activity: EyeActivity, k: int, count: int) -> np.ndarray:
        """Return one segment's sideways trace, and the artifact's mean power over the targets."""
        if activity.eyes is None or activity.gaze is None:
            return np.zeros((2, count))
        x, patterns = activity.signals[k], activity.eyes.patterns[: recording.layout.n_targets]
        sideways = gaussian_filter1d(activity.gaze.weights[1] @ x[activity.eyes.kept], _SMOOTHING)
        power = np.sum(patterns.T @ patterns @ x * x, axis=0) / (len(patterns) or np.nan)
        return np.array([sideways, power])

    def trial(self, zero: float, first: float, last: float) -> dict[str, Any]:
        """Describe the trial that has these three samples as its time 0 and its ends."""
        blinks, closures = self.spans["blink"], self.spans["closure"]
        row = dict(
            blink_at_onset=np.any((blinks[0] <= zero) & (zero <= blinks[1])),
            eyes_closed=np.any((closures[0] <= zero) & (zero <= closures[1])),
            sideways_step=np.nan,
            n_blinks=np.sum((blinks[0] < last) & (blinks[1] > first)),
            removed=np.nan,
        )
        start, stop = np.searchsorted(self.times, [first, last + 0.5])
        if (stop - start + 1) * self.factor < 0.95 * (last - first) or stop == start:
            return row
        x, is_before = self.sideways[start:stop], self.times[start:stop] <= zero
        moved = x - (x[is_before].mean() if is_before.any() else x[0])
        moved = moved if is_before.all() else moved[~is_before]
        step = moved[np.abs(moved).argmax()] if self.has_sides else np.nan
        return row | dict(sideways_step=step, removed=np.sqrt(abs(self.power[start:stop].mean())))


def trial_table(found: list[tuple[Recording, EyeActivity]], samples: np.ndarray) -> pd.DataFrame:
    """Describe each trial. A row of ``samples`` has its time 0, its first sample and its last."""
    timeline = _Timeline(found)
    kinds = dict(
        blink_at_onset=bool, eyes_closed=bool, sideways_step=float, n_blinks=int, removed=float
    )
    return pd.DataFrame([timeline.trial(*row) for row in samples], columns=list(kinds)).astype(
        kinds
    )


def empty_event_table() -> pd.DataFrame:
    """Return a table of events that has no rows."""
    kinds = dict.fromkeys(_COLUMNS, float) | _MEASURES | dict(kind=str, direction=str)
    return pd.DataFrame(columns=_COLUMNS).astype(kinds)
