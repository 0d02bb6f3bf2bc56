"""The report's figures of each source, and of the eye events."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._assessment.versions import version_of
from .._ica.components import on_channels
from .._math.eyes.events import Event
from .._math.survey import Reader
from .._ocular.activity import EyeActivity
from .._ocular.events import bounds_of
from .._recording.annotations import count_epochs, count_times
from .._recording.recording import Recording
from .._text.messages import counted
from .overview import UNITS, info_for_a_map
from .style import AFTER, BEFORE, COLOURS, NEUTRAL, finish, new_figure, plain, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SOURCES, _TRACE_SECONDS = 6, 60.0
_MOST_AVERAGED, _HALF_WINDOW = 200, 0.4  # events, and seconds


def plot_sources(model: Any, inst: Any) -> "Figure":
    """Draw the map and the first minute of each source that the fit or the user has selected."""
    numbers = list(dict.fromkeys([*model._selected, *model._proposed]))[:_MOST_SOURCES]
    sources, layout = model.get_sources(inst), model._layout
    x = sources.get_data("misc")
    x = (np.hstack(x) if x.ndim == 3 else x)[:, : round(_TRACE_SECONDS * layout.sfreq)]
    if hasattr(model, "patterns_"):
        patterns, (scale, unit) = model.patterns_, UNITS.get(layout.types[0], (1e6, "µV"))
    else:
        patterns, scale, unit = on_channels(model.ica_, layout)[1][: layout.n_targets], 1, "SD"
    info = info_for_a_map(inst.info, layout.targets)
    figure = new_figure(11, 0.5 + 1.7 * len(numbers))
    panels = figure.subplots(len(numbers), 2, squeeze=False, width_ratios=[1, 5])
    for k, (left, right) in zip(numbers, panels):
        if info is None:
            largest = np.argsort(-np.abs(patterns[:, k]))[:6][::-1]
            left.barh(
                [plain(layout.targets[i]) for i in largest], patterns[largest, k], color=AFTER
            )
        else:
            mne.viz.plot_topomap(patterns[:, k], info, axes=left, contours=0, show=False)
        is_removed = k in model._selected
        left.set_title(f"{sources.ch_names[k]}, {'removed' if is_removed else 'kept'}", fontsize=10)
        times = np.arange(x.shape[1]) / inst.info["sfreq"]
        right.plot(times, scale * x[k], color=BEFORE if is_removed else NEUTRAL, lw=0.7)
        right.set(ylabel=f"Amplitude ({unit})", xmargin=0)
    panels[-1, 1].set_xlabel("Time (s)")
    return finish(figure, False)


def _average(recording: Recording, read: Reader, events: list[Event]) -> np.ndarray | None:
    """Average the data before and after (2, targets, times) around some events."""
    half, windows = round(_HALF_WINDOW * recording.sfreq), []
    for event in events[:: 1 + len(events) // _MOST_AVERAGED]:
        segment = recording.segments[event.piece]
        if half <= event.peak < len(segment) - half:
            span = (
                segment.epoch,
                segment.start + event.peak - half,
                segment.start + event.peak + half,
            )
            pair = np.array([version_of(recording, recording.inst)(*span), read(*span)])
            # Opposite looks would cancel.
            sign = -1 if event.direction in ("left", "down") else 1
            windows.append(sign * (pair - pair[..., : half // 4 + 1].mean(axis=2, keepdims=True)))
    return np.nanmean(windows, axis=0) if len(windows) > 1 else None


def plot_events(recording: Recording, read: Reader, activity: EyeActivity) -> "Figure":
    """Draw when the eye events were, and their averages before and after the cleaning."""
    figure = new_figure(11, 5.4)
    panels = figure.subplot_mosaic([["time"] * 3, ["blink", "sideways", "vertical"]])
    events, inst = activity.events + activity.closures, recording.inst
    epochs, starts, stops = bounds_of(events, recording)
    onsets = (epochs * count_times(inst) + starts) / recording.sfreq
    total, kinds = (
        count_epochs(inst) * count_times(inst) / recording.sfreq,
        np.array([e.kind for e in events]),
    )
    labels = []
    for row, kind in enumerate(("closure", "saccade", "blink")):
        spans = np.c_[onsets, np.maximum((stops - starts) / recording.sfreq, total / 900)][
            kinds == kind
        ]
        panels["time"].broken_barh(spans, (row - 0.35, 0.7), color=COLOURS[2 + row])
        labels.append(counted(len(spans), kind))
    panels["time"].set_yticks(range(3), labels)
    panels["time"].set(xlabel="Time (s)", xlim=(0, total), ylim=(-0.6, 2.6))
    scale, unit = UNITS.get(recording.layout.types[0], (1e6, "µV"))
    groups = dict(
        blink=("blink", [e for e in events if e.kind == "blink"]),
        sideways=("look to the side", [e for e in events if e.direction in ("left", "right")]),
        vertical=("look up or down", [e for e in events if e.direction in ("up", "down")]),
    )
    for key, (title, group) in groups.items():
        if (average := _average(recording, read, group)) is None:
            say(panels[key], f"Not enough for an\naverage {title}")
            continue
        channel = int(np.nanargmax(np.ptp(average[0], axis=1)))
        times = np.linspace(-_HALF_WINDOW, _HALF_WINDOW, average.shape[-1])
        for x, colour, label in zip(average[:, channel], (BEFORE, AFTER), ("before", "after")):
            panels[key].plot(times, scale * x, color=colour, label=label)
        name = plain(recording.layout.targets[channel])
        panels[key].set(
            title=f"Average {title} at {name} (n = {len(group)})",
            xlabel="Time from the event (s)",
            ylabel=f"Amplitude ({unit})",
        )
        panels[key].title.set_fontsize(10)
        panels[key].legend(frameon=False)
    return finish(figure, False)
