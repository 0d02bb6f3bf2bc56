"""The one figure that shows what a model removed."""

import textwrap
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from scipy import signal

from .._checking.residuals import Contrasts
from .._checking.verdict import Verdict
from .._checking.versions import change_of, event_average, version_of
from .._data.channels import MEG_KINDS, SCALP_KINDS, standard_names, template
from .._data.chunks import CHUNK, RATE, Reader
from .._data.layout import Layout
from .._data.recording import Recording
from .._data.samples import check_instance
from .._data.spans import count_times
from .._eyes.detection import events_of
from .._eyes.events import Event
from .._messages import showing_progress
from .style import AFTER, BEFORE, HEAD_RADIUS, NEUTRAL, finish, new_figure, plain, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXCERPT_SECONDS, _TRACE_SECONDS, _LOCKED_SECONDS = 300.0, 10.0, 0.5
_MOST_BARS, _MOST_AVERAGED = 20, 200
UNITS = dict(mag=(1e15, "fT"), grad=(1e13, "fT/cm"), csd=(1e3, "mV/m²"))


def shown_types(layout: Layout) -> list[str]:
    """Return the types of targets that get a map: one of EEG and one of MEG, or else the first."""
    types = layout.types[: layout.n_targets] or layout.types
    each = (next((k for k in kinds if k in types), "") for kinds in (SCALP_KINDS, MEG_KINDS))
    return list(filter(None, each)) or types[:1]


def targets_of(layout: Layout, kind: str) -> np.ndarray:
    """Return the numbers of the targets of one type."""
    return np.flatnonzero(np.array(layout.types[: layout.n_targets]) == kind)


def unit_of(kind: str) -> tuple[float, str]:
    """Return the factor to the unit in which a channel type is drawn, and its name."""
    return UNITS.get(kind, (1e6, "µV"))


def excerpt(inst: Any) -> tuple[Any, bool]:
    """Return the loaded data or, if they are long, their first minutes. Say if they are cut."""
    check_instance(inst)
    count = round(_EXCERPT_SECONDS * inst.info["sfreq"])
    if isinstance(inst, mne.BaseEpochs):
        n_epochs = max(1, count // count_times(inst))
        return inst[:n_epochs].load_data(), n_epochs < len(inst.events)
    if isinstance(inst, mne.Evoked) or (inst.preload and inst.n_times <= count):
        return inst, False
    part = mne.io.RawArray(inst.get_data(stop=count), inst.info.copy(), inst.first_samp)
    annotations = inst.annotations
    part.annotations.append(
        annotations.onset, annotations.duration, annotations.description, annotations.ch_names
    )
    return part, count < inst.n_times


def _stretch(pair: np.ndarray, count: int, middle: int | None) -> tuple[int, str]:
    """Choose where the traces of one channel start, and say why."""
    if middle is not None:
        return int(np.clip(middle - count // 2, 0, pair.shape[1] - count)), "the place to check"
    size, why = np.abs(pair[0] - pair[1]), "where most was removed"
    if size.max() <= 1e-9 * pair[0].std():
        size, why = np.abs(pair[0]), "where the signal is largest"
    # Capped, so that a stretch with several events wins over one with a single huge one.
    total = np.cumsum(np.append(0, np.minimum(size, np.percentile(size, 99.5)) ** 2))
    return int(np.argmax(total[count:] - total[:-count])), why


def _traces(
    axes: Any, recording: Recording, pair: np.ndarray, rows: np.ndarray, unit: str, middle: Any
) -> None:
    """Draw ten seconds."""
    count = min(round(_TRACE_SECONDS * RATE), pair.shape[-1])
    start, why = _stretch(pair[:, 0], count, middle)
    epochs, starts, stops, _ = recording.chunks.bounds.T[..., None]
    samples = starts + recording.step * np.arange(CHUNK)
    times = (epochs * count_times(recording.inst) + samples).ravel() / recording.sfreq
    if isinstance(recording.inst, mne.Evoked):
        times += recording.inst.tmin
    # What fills up a segment's last chunk is not drawn, and neither is a line across a gap.
    is_shown = (samples < stops).ravel()[start : start + count]
    times, shown = (x[..., start : start + count][..., is_shown] for x in (times, pair))
    shown[..., 1:][..., np.diff(times) > 1.5 / RATE] = np.nan
    spacing = 0.9 * (np.nanmax(shown[:, 0]) - np.nanmin(shown[:, 0])) or 1.0
    offsets = -spacing * np.arange(len(rows))
    for data, colour, label in zip(shown, (BEFORE, AFTER), ("before", "after")):
        axes.plot(times, data.T + offsets, color=colour, lw=0.8)[0].set_label(label)
    bar = float(f"{spacing / 2:.1g}")
    edge = times[-1] + 0.012 * np.ptp(times)
    axes.plot([edge, edge], [0, bar], color="k", lw=1.5)
    axes.annotate(f" {bar:g} {unit}", (edge, bar / 2), va="center", annotation_clip=False)
    axes.set_yticks(offsets, [plain(recording.layout.targets[row]) for row in rows])
    joined = " (epochs end to end)" if isinstance(recording.inst, mne.BaseEpochs) else ""
    which = f": {times[0]:.0f} to {times[-1]:.0f} s, {why}" if count < pair.shape[-1] else ""
    axes.set(xlabel=f"Time (s){joined}{which}", xmargin=0.005)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)


def draw_average(
    axes: Any,
    recording: Recording,
    read: Reader,
    events: list[Event],
    what: str,
    row: int | None = None,
) -> None:
    """Draw the average of some events before and after, at one target or where it is largest."""
    kind, some = shown_types(recording.layout)[0], events[:: 1 + len(events) // _MOST_AVERAGED]
    (scale, unit), shown = unit_of(kind), targets_of(recording.layout, kind)
    for seconds in (_LOCKED_SECONDS, _LOCKED_SECONDS / 2):  # the shorter for short epochs
        before = event_average(recording, version_of(recording, recording.inst), some, seconds)
        after = event_average(recording, read, some, seconds)
        if before is None or after is None:
            continue
        row = shown[np.nanargmax(np.ptp(before[shown], axis=1))] if row is None else row
        times = np.linspace(-seconds, seconds, before.shape[1])
        for x, colour, label in zip(
            (before[row], after[row]), (BEFORE, AFTER), ("before", "after")
        ):
            axes.plot(times, scale * (x - x[: len(x) // 8 + 1].mean()), color=colour, label=label)
        axes.axhline(0, color=NEUTRAL, lw=0.5)
        title = f"Average {what} at {plain(recording.layout.targets[row])} (n = {len(events)})"
        axes.set(xlabel="Time from the event (s)", ylabel=f"Amplitude ({unit})", title=title)
        return
    axes.set_title(f"Average {what}")
    say(axes, f"No {what} to average")


def _spectra(axes: Any, recording: Recording, read: Reader, row: int, kind: str) -> None:
    """Draw one target's spectra, from its samples at the full rate."""
    (scale, unit), name = unit_of(kind), plain(recording.layout.targets[row])
    blocks = [block for segment in recording.segments for block in recording.blocks(segment)]
    before = np.hstack([recording.read(*block, [row])[0] for block in blocks])
    change = np.hstack([recording.samples.recorded(*b, [row])[0] - read(*b)[row] for b in blocks])
    pair = scale * np.array([before, before - np.nan_to_num(change, posinf=0, neginf=0)])
    sfreq = recording.sfreq
    freqs, density = signal.welch(pair, sfreq, nperseg=min(round(2 * sfreq), pair.shape[-1]))
    shown = (freqs > 0) & (freqs <= 45)
    for power, colour in zip(density, (BEFORE, AFTER)):
        axes.semilogy(freqs[shown], power[shown], color=colour)
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Density ({unit}²/Hz)", title=f"Spectrum at {name}")


def _averages(panels: list[Any], contrasts: Contrasts, names: list[str]) -> None:
    direction = contrasts.residuals[0].direction
    for axes, name in zip(panels, names):
        for curve, colour in zip(contrasts.curves[name][:, direction], (BEFORE, AFTER)):
            axes.plot(contrasts.times[name], 1e6 * curve, color=colour)
        axes.axhline(0, color=NEUTRAL, lw=0.5)
        title = textwrap.fill(f"{name} at {contrasts.leads[direction]}", 38)
        axes.set(xlabel="Time from the task event, or lag (s)", title=plain(title), xmargin=0)
    panels[0].set_ylabel("Amplitude (µV), average reference")


def _contrasts_to_show(contrasts: Contrasts) -> list[str]:
    """Return the worst contrast, with the conditions or the difference that go with it."""
    worst = contrasts.residuals[0].contrast
    pairs = (name.split(" minus ") for name in contrasts.curves if " minus " in name)
    pair = next((each for each in pairs if worst in (*each, " minus ".join(each))), None)
    return (
        [worst]
        if pair is None
        else [n for n in (*pair, " minus ".join(pair)) if n in contrasts.curves]
    )


def draw_map(axes: Any, info: mne.Info, names: list[str], values: np.ndarray, **style: Any) -> Any:
    """Draw a topographic map of channels of one type. Return None if their positions do not do."""
    picked = mne.pick_info(info, [info["ch_names"].index(name) for name in names])
    known = standard_names(names)
    if len(known) == len(names) and not np.nan_to_num([ch["loc"] for ch in picked["chs"]]).any():
        usual = {name: HEAD_RADIUS * template()[known[name]] for name in names}
        picked = mne.create_info(names, info["sfreq"], "eeg")
        picked.set_montage(
            mne.channels.make_dig_montage(usual, coord_frame="head"), verbose="error"
        )
    positions = np.array([ch["loc"][:3] for ch in picked["chs"]])
    _, firsts, places = np.unique(
        positions.round(3), return_index=True, return_inverse=True, axis=0
    )
    if "grad" in picked.get_channel_types():  # they lie in pairs, and a map shows their RMS
        values = np.sqrt(np.bincount(places, values**2) / np.bincount(places))
        picked = mne.pick_info(picked, firsts)
        picked.set_channel_types(dict.fromkeys(picked.ch_names, "mag"), on_unit_change="ignore")
    if not (np.isfinite(positions).all() and len(firsts) == len(values) > 4):
        return None
    return mne.viz.plot_topomap(values, picked, axes=axes, contours=0, show=False, **style)[0]


def _amounts(axes: Any, info: mne.Info, names: list[str], removed: np.ndarray, unit: str) -> None:
    axes.set_title("Removed")
    if not removed.any():
        say(axes, "Nothing was removed")
    elif image := draw_map(axes, info, names, removed, cmap="cividis", vlim=(0, None)):
        axes.figure.colorbar(image, ax=axes, shrink=0.8, label=f"RMS ({unit})")
    else:
        order = np.argsort(-removed)[:_MOST_BARS]
        axes.bar(range(len(order)), removed[order], color=AFTER)
        labels = [plain(names[row]) for row in order]
        axes.set_xticks(range(len(order)), labels, rotation=90 if len(order) > 2 else 0, fontsize=8)
        most = f", top {len(order)} channels" if len(order) < len(names) else ""
        axes.set(ylabel=f"RMS ({unit})", title="Removed" + most, xlim=(-1, len(order)))


def plot_versions(
    recording: Recording, read: Reader, title: str, verdict: Verdict | None, show: bool
) -> "Figure":
    """Draw traces, the average blink, spectra and the amount removed, before and after.

    A verdict adds the averages over the task's trials, and says where to look.
    """
    layout, info = recording.layout, recording.inst.info
    with mne.use_log_level("error"), showing_progress(False):
        change = change_of(recording, read)[0] if verdict is None else verdict.change
        events = events_of(recording)
    kind = shown_types(layout)[0]
    (scale, unit), own = unit_of(kind), targets_of(layout, kind)
    removed = np.array([np.std(row, dtype=float) for row in change])
    removed[removed < 1e-9 * np.median(layout.typical[own])] = 0
    # The references first, since they are nearest the eyes; then where most was removed.
    frontal = np.isin(layout.targets, layout.references.ch_names if layout.references else [])
    rows = np.lexsort((-removed, ~(frontal & ((removed > 0) | ~removed.any()))))
    rows = rows[np.isin(rows, own)][:3]
    # The traces have no drift, and no mains hum, which would hide them.
    slow = (1 - recording.drift) * (recording.trend[rows] - layout.level[rows, None])
    before = recording.data[rows] + recording.chunks.between_centres(slow)
    pair = scale * np.array([before, before - change[rows] + np.median(change[rows], 1)[:, None]])

    shown = _contrasts_to_show(verdict.contrasts) if verdict and verdict.worst else []
    mosaic: list[list[Any]] = [["traces"] * 3, ["locked", "spectra", "amounts"]]
    if shown:
        mosaic.append([f"average {k % len(shown)}" for k in range(3)])
    figure = new_figure(11, 3.25 * len(mosaic))
    panels = figure.subplot_mosaic(mosaic)
    if verdict and shown:
        _averages([panels[key] for key in dict.fromkeys(mosaic[2])], verdict.contrasts, shown)
    middle = None if verdict is None or verdict.focus is None else CHUNK * verdict.focus
    _traces(panels["traces"], recording, pair, rows, unit, middle)
    note = (
        f", below {RATE / 2:g} Hz" if min(recording.sfreq / 2, info["lowpass"]) > RATE / 2 else ""
    )
    panels["traces"].set_ylabel(f"Amplitude ({unit}){note}")
    panels["traces"].set_title(plain(textwrap.fill(title, 95)), loc="left", fontsize=11)
    blinks = [event for event in events if event.kind == "blink"]
    what = "saccade" if events and not blinks else "blink"
    draw_average(panels["locked"], recording, read, blinks or events, what, rows[0])
    _spectra(panels["spectra"], recording.thinned(_EXCERPT_SECONDS), read, rows[0], kind)
    _amounts(panels["amounts"], info, [layout.targets[k] for k in own], scale * removed[own], unit)
    return finish(figure, show)
