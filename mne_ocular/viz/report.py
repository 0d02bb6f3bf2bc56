"""The HTML report of one cleaning. Every name is escaped, so that it stays text."""

from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from .._checking.verdict import Verdict, verdict_on
from .._checking.versions import version_of
from .._data.chunks import Reader
from .._data.recording import Recording
from .._data.spans import count_epochs, count_times
from .._docs import fill
from .._drawing.overview import (
    draw_average,
    draw_map,
    excerpt,
    plot_versions,
    shown_types,
    targets_of,
    unit_of,
)
from .._drawing.style import AFTER, BEFORE, COLOURS, NEUTRAL, finish, html_table, new_figure, plain
from .._eyes.detection import events_of
from .._eyes.events import EVENT_KINDS, Event, bounds_of
from .._files import staged
from .._messages import counted, ignoring_warnings, new_sentences, record_warnings, showing_progress
from ..methods.base import Cleaner, SelectingCleaner, fit_of, stored_fit
from ..methods.cleaning import screen_for
from ..methods.component_state import ComponentState
from ..methods.regression import weights_view_of
from ..methods.state import SourceState
from .plots import plot_probe, plot_scores, plot_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SOURCES, _TRACE_SECONDS = 6, 60.0


def _draw_pattern(axes: Any, info: mne.Info, names: list[str], values: np.ndarray) -> None:
    if draw_map(axes, info, names, values) is None:
        largest = np.argsort(-np.abs(values))[:6][::-1]
        axes.barh([plain(names[k]) for k in largest], values[largest], color=AFTER)


def plot_sources(model: SelectingCleaner, inst: Any) -> "Figure | None":
    """Draw the map and the first minute of each source that the fit or the user has selected."""
    state = stored_fit(model).state
    assert isinstance(state, SourceState)
    numbers = list(dict.fromkeys([*model.selected_, *state.selected]))[:_MOST_SOURCES]
    if not numbers:
        return None
    sources, layout, patterns = model.get_sources(inst), state.layout, state.topographies()
    x = sources.get_data("misc")
    x = (np.hstack(x) if x.ndim == 3 else x)[:, : round(_TRACE_SECONDS * layout.sfreq)]
    kinds = shown_types(layout)
    # An eye source has the unit of the channel at which its pattern is largest.
    largest = layout.types[np.abs(patterns).max(axis=1).argmax()]
    scale, unit = (1, "SD") if isinstance(state, ComponentState) else unit_of(largest)
    figure, widths = new_figure(11, 0.5 + 1.7 * len(numbers)), [1] * len(kinds) + [5]
    panels = figure.subplots(len(numbers), len(widths), squeeze=False, width_ratios=widths)
    for k, (*maps, right) in zip(numbers, panels):
        for kind, axes in zip(kinds, maps):
            rows = targets_of(layout, kind)
            _draw_pattern(axes, inst.info, [layout.targets[i] for i in rows], patterns[rows, k])
            axes.set_xlabel(kind if len(kinds) > 1 else "")
        is_removed = k in model.selected_
        maps[0].set_title(
            f"{sources.ch_names[k]}, {'removed' if is_removed else 'kept'}", fontsize=10
        )
        times = np.arange(x.shape[1]) / inst.info["sfreq"]
        right.plot(times, scale * x[k], color=BEFORE if is_removed else NEUTRAL, lw=0.7)
        right.set(ylabel=f"Amplitude ({unit})", xmargin=0)
    panels[-1, -1].set_xlabel("Time (s)")
    return finish(figure, False)


def plot_events(recording: Recording, read: Reader, events: list[Event]) -> "Figure":
    """Draw when the eye events were, and their averages before and after the cleaning."""
    figure = new_figure(11, 5.4)
    panels = figure.subplot_mosaic([["time"] * 3, ["blink", "sideways", "vertical"]])
    inst, (epochs, starts, stops) = recording.inst, bounds_of(events)
    onsets = (epochs * count_times(inst) + starts) / recording.sfreq
    total = count_epochs(inst) * count_times(inst) / recording.sfreq
    kinds = np.array([e.kind for e in events])
    labels = []
    for row, kind in enumerate(("closure", "saccade", "blink")):
        spans = np.c_[onsets, np.maximum((stops - starts) / recording.sfreq, total / 900)][
            kinds == kind
        ]
        panels["time"].broken_barh(spans, (row - 0.35, 0.7), color=COLOURS[2 + row])
        labels.append(counted(len(spans), kind))
    panels["time"].set_yticks(range(3), labels)
    panels["time"].set(xlabel="Time (s)", xlim=(0, total), ylim=(-0.6, 2.6))
    groups = dict(
        blink=("blink", [e for e in events if e.kind == "blink"]),
        sideways=("look to the side", [e for e in events if e.direction in ("left", "right")]),
        vertical=("look up or down", [e for e in events if e.direction in ("up", "down")]),
    )
    for key, (title, group) in groups.items():
        draw_average(panels[key], recording, read, group, title)
        panels[key].title.set_fontsize(10)
        if panels[key].lines:
            panels[key].legend(frameon=False)
    return finish(figure, False)


_TAGS = ("ocular",)


def _add_figure(report: mne.Report, figure: "Figure", name: str, title: str) -> None:
    import matplotlib.pyplot as plt

    report.add_figure(figure, name, image_format="png", section=escape(title), tags=_TAGS)
    plt.close(figure)


def _numbers_html(table: pd.DataFrame) -> str:
    # pandas sets the headers to the right of their columns, and MNE's page the cells to the left.
    return table.to_html(
        index=False, float_format="%.2f", classes="table table-sm", justify="left", border=0
    )


def _contrasts_html(verdict: Verdict) -> str:
    table = verdict.contrasts.table()
    table[["before", "after", "standard_error"]] *= 1e6
    table["within_noise"] = np.where(table["within_noise"], "yes", "no")
    headers = dict(
        contrast="Contrast",
        before="Before (µV)",
        after="After (µV)",
        standard_error="Its standard error (µV)",
        within_noise="Within the noise",
        channel="Channel",
        time="Time (s)",
    )
    return (
        "<p>Each row gives the size of the eyes' topography in the average of a condition, or in "
        "the difference of two. A negative size means that too much was removed. What counts as "
        "noise allows for the number of trials and of contrasts.</p>"
        f"{_numbers_html(table.rename(columns=headers))}"
    )


def _add(
    report: mne.Report,
    model: Cleaner,
    recording: Recording,
    read: Reader,
    verdict: Verdict,
    title: str,
    warnings: list[str],
) -> None:
    fit, figures = fit_of(model), dict[str, Any]()
    heading = f"{fit.name}: {fit.summary()}"
    figures["Before and after"] = plot_versions(recording, read, heading, verdict, False)
    with mne.use_log_level("error"), showing_progress(False), ignoring_warnings():
        start, events = excerpt(recording.inst)[0], events_of(recording, kinds=EVENT_KINDS)
        if isinstance(model, SelectingCleaner):
            figures["Topographies and their signals"] = plot_sources(model, start)
        if events:
            figures["Eye events"] = plot_events(recording, read, events)
        if isinstance(fit.state, ComponentState):
            figures["Component scores"] = plot_scores(model, show=False)
        if weights_view_of(fit.state) is not None:
            figures["Adaptive weights"] = plot_weights(model, start, show=False)
    remarks = new_sentences(" ".join([*fit.warnings, *warnings]), " ".join(verdict.reasons))
    account = verdict.lines() | {
        "Result": [fit.summary()],
        "Eye references": [str(model.references_ or "none")],
        "Warnings": [" ".join(remarks) or "none"],
        "For a methods section": fit.describe(verdict.has_changed).splitlines(),
    }
    place = dict(section=escape(title), tags=_TAGS)
    report.add_html(html_table(account), "What was done", **place)
    if verdict.contrasts.residuals:
        report.add_html(_contrasts_html(verdict), "The eyes in each contrast", **place)
    for name, figure in figures.items():
        if figure is not None:
            _add_figure(report, figure, name, title)


@fill
def add_to_report(
    report: mne.Report,
    model: Any,
    inst: Any,
    *,
    title: str = "Eye artifact removal",
    probe: Any = None,
) -> mne.Report:
    """Add a model's verdict, figures, settings, warnings and a methods sentence to a report.

    .. versionadded:: 0.1

    Parameters
    ----------
    report : mne.Report
        The report, which is changed in place.
    model : transformer
        Any fitted model of this package.
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data before cleaning.
    title : str
        The name of the section.
    probe : pandas.DataFrame | None
        A table from :func:`probe`, whose figure and numbers are added too.

        .. versionadded:: 0.4

    Returns
    -------
    mne.Report
        The same report.

    See Also
    --------
    assess : The verdict by itself.

    Examples
    --------
    %(example)s
    >>> import mne
    >>> model = mo.OcularWiener().fit(raw, verbose=False)
    >>> report = mo.add_to_report(mne.Report(verbose=False), model, raw)
    """
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    figure = None if probe is None else plot_probe(probe, show=False)
    with mne.use_log_level("error"), showing_progress(False), record_warnings() as warned:
        recording = screen_for(fit_of(model), inst)
        read = version_of(recording, model.transform(inst))
        verdict = verdict_on(recording, read)
    _add(report, model, recording, read, verdict, title, warned)
    if figure is not None:
        _add_figure(report, figure, "Known signals after the cleaning", title)
        numbers = _numbers_html(probe)
        report.add_html(numbers, "Known signals, as numbers", section=escape(title), tags=_TAGS)
    return report


def write_file_report(
    path: Path,
    name: str,
    model: Cleaner,
    recording: Recording,
    read: Reader,
    verdict: Verdict,
    warnings: list[str],
) -> None:
    """Write the report of one cleaned file."""
    report = mne.Report(title=escape(name), verbose="error")
    _add(report, model, recording, read, verdict, "Eye artifact removal", warnings)
    with staged(path) as temporary:
        report.save(temporary, open_browser=False, verbose="error")
