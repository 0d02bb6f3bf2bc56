"""Plots of why a model did what it did, and of how methods compare."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._data.head import ENOUGH_POSITIONS
from .._data.spans import count_epochs, count_times
from .._docs import fill
from .._drawing.style import (
    AFTER,
    BEFORE,
    COLOURS,
    HEAD_RADIUS,
    NEUTRAL,
    finish,
    line_style,
    new_figure,
    plain,
    say,
)
from ..methods.base import fit_of
from ..methods.component_state import ComponentState
from ..methods.regression import require_weights, weight_history

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..metrics import ROC

_SCORE_LABELS = {
    "eog_fd": "Fractal dimension",
    "eog_corr": "Squared correlation",
    "eog_rls": "Residual (share of variance)",
    "eye_field": "Share of the eyes in the variance",
    "kurtosis": "Excess kurtosis",
    "vote": "Votes",
    "emg_psd": "Power ratio, low to high",
    "peak": "Peak (robust SDs)",
}
_COLUMN_LABELS = {
    "artifact_left": "Artifact left (ratio)",
    "quiet_change": "Change in quiet (ratio)",
    "rrmse": "Error against truth (RRMSE)",
    "seconds": "Time (s)",
}
_MOST_POINTS = 2000


@fill
def plot_scores(model: Any, show: bool = True) -> "Figure":
    """Show each component's score, the threshold, and which components were selected.

    .. versionadded:: 0.1

    Parameters
    ----------
    model : ComponentCleaner | ICARLS | REGICA
        A fitted model.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each component.

    See Also
    --------
    mne_ocular.find_bads : The scores for your own ICA.

    Examples
    --------
    %(example)s
    >>> figure = mo.viz.plot_scores(mo.ICARLS().fit(raw, verbose=False), show=False)
    """
    state = fit_of(model).state
    if not isinstance(state, ComponentState):
        raise TypeError(
            f"{type(model).__name__} has no component scores. ComponentCleaner, ICARLS and REGICA "
            "have; for any model, use model.plot(inst)."
        )
    figure = new_figure(8, 3.4)
    axes, numbers = figure.subplots(), np.arange(len(state.scores))
    selected, corrected = np.isin(numbers, state.selected), np.isin(numbers, state.to_correct)
    for which, label, style in (
        (~selected, "kept", dict(color=NEUTRAL)),
        (corrected, "selected", dict(color=BEFORE, hatch="//", edgecolor="white")),
        (selected & ~corrected, "in the ICA's exclude", dict(color="white", edgecolor=BEFORE)),
    ):
        if which.any():
            axes.bar(numbers[which], state.scores[which], label=label, **style)
    if state.threshold is not None:
        axes.axhline(state.threshold, color="k", ls="--", lw=1, label="threshold")
    label = _SCORE_LABELS.get(state.plan.criterion_name or "", "Score")
    if label == _SCORE_LABELS["emg_psd"]:
        axes.set_yscale("log")
    elif label == _SCORE_LABELS["eog_fd"] and state.scores.min() >= 1:
        axes.set_ylim(bottom=1)
    axes.set(xlabel="Component", ylabel=label, xticks=numbers[:: 1 + len(numbers) // 32])
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return finish(figure, show)


@fill
def plot_weights(model: Any, inst: Any, channel: str | None = None, show: bool = True) -> "Figure":
    """Show how an adaptive filter's weights move over time.

    .. versionadded:: 0.1

    Parameters
    ----------
    model : AdaptiveRegression | WaveletAdaptive | REGICA
        A fitted model with an adaptive filter. For a wavelet method, the lowest band is shown.
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data to run it on. Epochs are laid end to end.
    channel : str | None
        The channel or, for REG-ICA, the component (such as ``"ICA000"``). None is the one with
        the largest weights.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        One line for each reference: the sum of its taps, which is the gain for slow signals.

    See Also
    --------
    mne_ocular.weight_history : The weights as an array.

    Examples
    --------
    %(example)s
    >>> model = mo.AdaptiveRegression().fit(raw, verbose=False)
    >>> figure = mo.viz.plot_weights(model, raw, "Fp1", show=False)
    """
    view, n_times = require_weights(fit_of(model).state), count_times(inst) * count_epochs(inst)
    weights, times = weight_history(model, inst, channel, decim=max(1, n_times // _MOST_POINTS))
    gains = weights.reshape(len(view.inputs), -1, *weights.shape[1:]).sum(axis=1)
    index = np.argmax(np.abs(gains).mean(axis=(0, 2)))
    figure = new_figure(8, 3.4)
    axes = figure.subplots()
    for k, name in enumerate(view.inputs):
        axes.plot(times, gains[k, index], label=plain(name), **line_style(k))
    axes.axhline(0, color=NEUTRAL, lw=0.5)
    title = plain(channel or view.outputs[index])
    axes.set(xlabel="Time (s)", ylabel=f"Weight ({view.unit})", title=title)
    figure.legend(loc="outside right center", frameon=False, title="Reference")
    return finish(figure, show)


@fill
def plot_comparison(table: Any, show: bool = True) -> "Figure":
    """Show the table of :func:`~mne_ocular.compare_methods` as bars. Shorter is better.

    .. versionadded:: 0.1

    Parameters
    ----------
    table : pandas.DataFrame
        The table.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        One panel for each measure.

    See Also
    --------
    mne_ocular.compare_methods : Make the table.

    Examples
    --------
    %(example)s
    >>> table = mo.compare_methods(raw, ["default", "rls"], verbose=False)
    >>> figure = mo.viz.plot_comparison(table, show=False)
    """
    columns = [column for column in _COLUMN_LABELS if column in table]
    figure = new_figure(2.6 * len(columns) + 1, 1.2 + 0.3 * len(table))
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    rows = np.arange(len(table))
    for axes, column in zip(panels, columns):
        values = table[column].to_numpy(float)
        axes.set_xlabel(_COLUMN_LABELS[column])
        if np.isnan(values).all():
            axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
            continue
        bars = axes.barh(
            rows, np.nan_to_num(values), color=NEUTRAL if column == "seconds" else AFTER
        )
        axes.bar_label(
            bars, ["failed" if np.isnan(v) else f"{v:.2f}" for v in values], padding=2, fontsize=8
        )
        axes.margins(x=0.22)
    panels[0].set_yticks(rows, [plain(name) for name in table["method"]])
    panels[0].set_ylim(len(table) - 0.4, -0.6)
    return finish(figure, show)


def _draw_map(axes: Any, values: list[float], positions: list[list[float]]) -> None:
    """Draw a topography, from the directions in which its electrodes lie."""
    names = [str(k) for k in range(len(values))]
    places = dict(zip(names, HEAD_RADIUS * np.array(positions)))
    info = mne.create_info(names, 1.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    mne.viz.plot_topomap(np.array(values), info, axes=axes, contours=0, sensors=False, show=False)


@fill
def plot_probe(table: Any, show: bool = True) -> "Figure":
    """Show the table of :func:`~mne_ocular.probe`, for the supplement of a paper.

    .. versionadded:: 0.4

    Parameters
    ----------
    table : pandas.DataFrame
        The table. If it joins the tables of several people, as :func:`pandas.concat` does, each
        person is a small dot and the bars are the means.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The share that is kept and the error, for each probe and method. A dashed line marks the
        right result. The table of one recording also gives each probe's topography.

    See Also
    --------
    mne_ocular.probe : Make the table.

    Examples
    --------
    %(example)s
    >>> figure = mo.viz.plot_probe(mo.probe(raw, "spatial", verbose=False), show=False)
    """
    if not {"method", "probe", "kind", "kept", "error"} <= set(getattr(table, "columns", ())):
        raise TypeError("plot_probe needs the table that mne_ocular.probe returns.")
    kinds = table.groupby("probe", sort=False)["kind"].first()
    methods, notes = list(dict.fromkeys(table["method"])), table.attrs
    positions = notes.get("positions", [])
    has_maps = len(np.unique(positions, axis=0)) == len(positions) >= ENOUGH_POSITIONS
    figure = new_figure(max(6, len(kinds) * max(1.1, 0.25 * len(methods))), 5.2 + has_maps)
    rows = [list(kinds.index)] * has_maps + [[0] * len(kinds), [1] * len(kinds)]
    panels = figure.subplot_mosaic(rows, height_ratios=[0.45] * has_maps + [1, 0.7])
    for name in kinds.index if has_maps else ():
        _draw_map(panels[name], notes["maps"][name], positions)
        panels[name].set_title(notes["sources"][name], fontsize=8, color="0.35")
    places, width = np.arange(len(kinds)), 0.8 / len(methods)
    for axes, column in ((panels[0], "kept"), (panels[1], "error")):
        for k, method in enumerate(methods):
            own, shift = table[table["method"] == method], (k + 0.5) * width - 0.4
            means = own.groupby("probe")[column].mean().reindex(kinds.index)
            style = dict(color=COLOURS[k % len(COLOURS)], hatch="/" * (k // len(COLOURS)) * 2)
            axes.bar(places + shift, means, 0.9 * width, label=plain(method), **style)
            if len(own) > len(kinds):
                axes.plot(kinds.index.get_indexer(own["probe"]) + shift, own[column], "k.", ms=3)
        axes.axhline(0, color="k", lw=0.6)
        for place in places[kinds == "eyes"]:
            axes.axvspan(place - 0.5, place + 0.5, color="0.94", lw=0, zorder=0)
        axes.set(xlim=(-0.5, len(kinds) - 0.5), xticks=[])
    right = panels[0].hlines(
        1.0 * (kinds == "brain"), places - 0.48, places + 0.48, "k", "--", lw=1
    )
    right.set_label("right result")
    panels[0].set_ylabel("Share of the probe that is kept")
    panels[1].set(ylabel="Relative error", xlabel="Probe (the eyes are on grey)")
    panels[1].set_xticks(places, [plain(textwrap.fill(name, 11)) for name in kinds.index])
    entries = panels[0].get_legend_handles_labels()
    figure.legend(
        *entries, loc="outside upper center", ncols=min(6, len(methods) + 1), frameon=False
    )
    return finish(figure, show)


@fill
def plot_roc(curves: "ROC | Mapping[str, ROC]", show: bool = True) -> "Figure":
    """Show ROC curves, each with a dot at its best point.

    .. versionadded:: 0.1

    Parameters
    ----------
    curves : ROC | dict
        What :func:`~mne_ocular.metrics.roc_curve` returned, or labels with one each.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        Sensitivity against the false positive rate.

    See Also
    --------
    mne_ocular.metrics.roc_curve : Make a curve.

    %(references Kirkove2013)s

    Examples
    --------
    %(example)s
    >>> before, after = raw.get_data("Fp1")[0], truth.get_data("Fp1")[0]
    >>> roc = mo.metrics.roc_curve(before, after, abs(before) > 100e-6)
    >>> figure = mo.viz.plot_roc(roc, show=False)
    """
    figure = new_figure(5, 4.8)
    axes = figure.subplots()
    labelled = curves if isinstance(curves, Mapping) else {"correction": curves}
    for k, (name, roc) in enumerate(labelled.items()):
        shown = np.linspace(0, len(roc.thresholds) - 1, _MOST_POINTS).astype(int)
        label = f"{plain(name)} (area {roc.area:.2f})"
        axes.plot(1 - roc.specificity[shown], roc.sensitivity[shown], label=label, **line_style(k))
        axes.plot(1 - roc.best[2], roc.best[1], "o", color=line_style(k)["color"])
    axes.plot([0, 1], [0, 1], color=NEUTRAL, lw=0.8, ls=":")
    axes.set(
        xlabel="1 − specificity (share of samples)",
        ylabel="Sensitivity (share of samples)",
        aspect=1,
    )
    if labelled:
        axes.legend(loc="lower right", frameon=False)
    else:
        say(axes, "No curves")
    return finish(figure, show)
