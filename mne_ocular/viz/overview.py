"""The one figure that shows what a model removed."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from scipy import signal

from .._door.judging import Assessment, assess
from .._door.stored import check_instance
from .._text.messages import showing_progress
from ..methods.cleaning import Cleaning
from .style import AFTER, BEFORE, NEUTRAL, finish, new_figure, plain, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXCERPT_SECONDS, _TRACE_SECONDS, _LOCKED_SECONDS = 300.0, 10.0, 0.5
_MOST_BARS = 20
_SHOWN_HZ = 35
_UNITS = dict(mag=(1e15, "fT"), grad=(1e13, "fT/cm"), csd=(1e3, "mV/m²"))


def excerpt(inst: Any) -> Any:
    """Return the data or, if they are long, their first minutes."""
    check_instance(inst)
    if isinstance(inst, mne.BaseEpochs):
        return inst[
            : max(1, int(_EXCERPT_SECONDS * inst.info["sfreq"] / len(inst.times)))
        ].load_data()
    count = round(_EXCERPT_SECONDS * inst.info["sfreq"])
    if isinstance(inst, mne.Evoked) or (inst.preload and inst.n_times <= count):
        return inst
    part = mne.io.RawArray(inst.get_data(stop=count), inst.info.copy(), inst.first_samp)
    notes = inst.annotations
    part.annotations.append(notes.onset, notes.duration, notes.description)
    return part


def _traces(axes: Any, seen: Assessment, pair: np.ndarray, rows: np.ndarray, unit: str) -> None:
    """Draw the ten seconds in which most was removed."""
    recording = seen.recording
    count = min(round(_TRACE_SECONDS * recording.sfreq), pair.shape[-1])
    # Capped, so that a stretch with several events wins over one with a single huge one.
    change = np.abs(pair[0, 0] - pair[1, 0])
    total = np.cumsum(np.append(0, np.minimum(change, np.percentile(change, 99.5)) ** 2))
    start = int(np.argmax(total[count:] - total[:-count]))
    length = len(recording.inst.times)
    samples = np.hstack([s.epoch * length + np.arange(s.start, s.stop) for s in recording.segments])
    times = samples[start : start + count] / recording.sfreq
    if isinstance(recording.inst, mne.Evoked):
        times += recording.inst.tmin
    shown = pair[..., start : start + count].copy()
    shown[..., 1:][..., np.diff(times) > 1.5 / recording.sfreq] = np.nan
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
    axes.set(xlabel=f"Time (s){joined}", xmargin=0.005)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)


def _locked(axes: Any, seen: Assessment, pair: np.ndarray, name: str, unit: str) -> None:
    kinds, counts = np.unique(seen.kinds, return_counts=True)
    kind = "blink" if "blink" in kinds or not len(kinds) else kinds[np.argmax(counts)]
    for seconds in (_LOCKED_SECONDS, _LOCKED_SECONDS / 2):  # the shorter for short epochs
        if (average := seen.locked(pair, kind, seconds)) is not None:
            times = np.linspace(-seconds, seconds, average.shape[1])
            axes.plot(times, average[0], color=BEFORE)
            axes.plot(times, average[1], color=AFTER)
            axes.axhline(0, color=NEUTRAL, lw=0.5)
            title = f"Average {kind.split()[0]} at {name} (n = {np.sum(seen.kinds == kind)})"
            axes.set(xlabel="Time from the event (s)", ylabel=f"Amplitude ({unit})", title=title)
            return
    axes.set_title("Average blink")
    say(axes, "No blink to average")


def _spectra(axes: Any, pair: np.ndarray, sfreq: float, name: str, unit: str) -> None:
    freqs, density = signal.welch(pair, sfreq, nperseg=min(round(2 * sfreq), pair.shape[-1]))
    shown = (freqs > 0) & (freqs <= 45)
    for power, colour in zip(density, (BEFORE, AFTER)):
        axes.semilogy(freqs[shown], power[shown], color=colour)
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Density ({unit}²/Hz)", title=f"Spectrum at {name}")


def _positioned(info: mne.Info, names: list[str]) -> mne.Info | None:
    """Return the channels' info if a map can be drawn from it."""
    picked = mne.pick_info(info, [info["ch_names"].index(name) for name in names])
    places = np.array([ch["loc"][:3] for ch in picked["chs"]])
    distinct = np.isfinite(places).all() and len(np.unique(places, axis=0)) == len(places)
    one_type = len(set(picked.get_channel_types())) == 1
    return picked if distinct and len(names) > 4 and one_type else None


def _amounts(axes: Any, info: mne.Info, names: list[str], removed: np.ndarray, unit: str) -> None:
    axes.set_title("Removed")
    if not removed.any():
        say(axes, "Nothing was removed")
    elif (located := _positioned(info, names)) is not None:
        image, _ = mne.viz.plot_topomap(
            removed, located, axes=axes, cmap="cividis", vlim=(0, None), contours=0, show=False
        )
        axes.figure.colorbar(image, ax=axes, shrink=0.8, label=f"RMS ({unit})")
    else:
        order = np.argsort(-removed)[:_MOST_BARS]
        axes.bar(range(len(order)), removed[order], color=AFTER)
        labels = [plain(names[row]) for row in order]
        axes.set_xticks(range(len(order)), labels, rotation=90 * (len(order) > 2), fontsize=8)
        most = f", top {len(order)} channels" if len(order) < len(names) else ""
        axes.set(ylabel=f"RMS ({unit})", title="Removed" + most, xlim=(-1, len(order)))


def plot_overview(model: Any, inst: Any, show: bool) -> "Figure":
    """Draw traces, the average blink, spectra and the amount removed, before and after."""
    with mne.use_log_level("error"), showing_progress(False):
        part = excerpt(inst)
        seen = assess(Cleaning.of(model, part).recording)
        after = seen.samples_of(model.transform(part)) - (seen.recorded - seen.before)
    layout = seen.recording.layout
    scale, unit = _UNITS.get(layout.types[0], (1e6, "µV"))
    pair = scale * np.array([seen.before, after])
    removed = np.std(pair[0] - pair[1], axis=1)
    removed[removed < 1e-9 * pair[0].std()] = 0
    # The references first, since they are nearest the eyes; then where most was removed.
    frontal = np.isin(layout.targets, layout.references.ch_names if layout.references else [])
    rows = np.lexsort((-removed, ~(frontal & ((removed > 0) | ~removed.any()))))[:3]
    name = plain(layout.targets[rows[0]])

    traces, note = pair[:, rows], ""
    if min(seen.recording.sfreq / 2, part.info["lowpass"]) > 48 and traces.shape[-1] > 50:
        # Mains hum would hide the traces. The spectra show the data as they are.
        sos = signal.butter(8, _SHOWN_HZ, fs=seen.recording.sfreq, output="sos")
        traces, note = signal.sosfiltfilt(sos, traces, padtype="even"), f", below {_SHOWN_HZ} Hz"

    figure = new_figure(11, 6.5)
    panels = figure.subplot_mosaic([["traces"] * 3, ["locked", "spectra", "amounts"]])
    _traces(panels["traces"], seen, traces, rows, unit)
    panels["traces"].set_ylabel(f"Amplitude ({unit}){note}")
    panels["traces"].set_title(plain(f"{type(model).__name__}: {model._outcome()}"), loc="left")
    _locked(panels["locked"], seen, traces[:, 0], name, unit)
    _spectra(panels["spectra"], pair[:, rows[0]], seen.recording.sfreq, name, unit)
    _amounts(panels["amounts"], part.info, layout.targets, removed, unit)
    return finish(figure, show)
