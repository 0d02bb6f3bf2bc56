"""A browser that shows all channels before and after a cleaning, and lets the user refuse it."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._algorithms.dsp import stretches
from .._data.channels import pick_targets
from .._data.spans import KEEP, is_keep
from .._docs import fill
from .._drawing.overview import UNITS
from .._drawing.style import AFTER, BEFORE, COLOURS, finish, new_figure, plain
from .._messages import listed
from .._parameters import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_N_CHANNELS, _MOST_POINTS = 20, 3000
_FRAME, _BLOCK = 0.25, 30.0  # seconds in which a change is measured, and that are read at a time
_LARGE, _SMALL = 2.0, 0.5  # the change of some channel, in SDs of the EEG, at its top and its ends
_HELP = (
    "←→ ↑↓ scroll    + − scale    home end duration    n p next and previous large change    "
    "drag to select    k keep as recorded, or undo"
)


class _Overlay:
    """The state of the browser. Only what is on the screen, or is searched, is ever read."""

    def __init__(
        self, raw: Any, clean: Any, names: list[str], start: float, duration: float
    ) -> None:
        self._raw, self._clean, self._names = raw, clean, names
        self._sfreq, self._length = raw.info["sfreq"], raw.n_times / raw.info["sfreq"]
        self._start, self._duration = start, duration
        self._top, self._n_shown, self._gain = 0, min(_N_CHANNELS, len(names)), 1.0
        self._selection: tuple[float, float] | None = None
        self._pressed_at: float | None = None
        self._note, self._sizes = "", dict[int, np.ndarray]()
        self._types = np.array(raw.get_channel_types(names))
        self._scales = self._usual_sizes()
        self.figure = new_figure(12, 7.5)
        self._axes = self.figure.subplots()
        self.figure.supxlabel(_HELP, fontsize=9, color="0.35")
        canvas = self.figure.canvas
        # Matplotlib's own keys would zoom, pan and change the scale of the axes.
        canvas.mpl_disconnect(canvas.manager.key_press_handler_id)
        # Matplotlib holds a method only weakly, and these keep the browser alive with its figure.
        canvas.mpl_connect("key_press_event", lambda event: self._on_key(event.key))
        canvas.mpl_connect("button_press_event", lambda event: self._on_press(event))
        canvas.mpl_connect("button_release_event", lambda event: self._on_release(event))
        self._draw()

    def _read(self, start: float, stop: float, names: list[str]) -> np.ndarray:
        first = min(round(start * self._sfreq), self._raw.n_times - 2)
        last = int(np.clip(round(stop * self._sfreq), first + 2, self._raw.n_times))
        return np.array(
            [x.get_data(names, first, last, verbose="error") for x in (self._raw, self._clean)]
        )

    def _usual_sizes(self) -> np.ndarray:
        """Return one SD for all the channels of each type, from a few places in the recording."""
        starts = np.linspace(0, max(0, self._length - 2), 12)
        sds = np.nan_to_num([self._read(at, at + 2, self._names)[1].std(axis=1) for at in starts])
        by_type = {kind: np.median(sds[:, self._types == kind]) or 1.0 for kind in set(self._types)}
        return np.array([by_type[kind] for kind in self._types])

    def _change_sizes(self, block: int) -> np.ndarray:
        """Return the largest change of any channel in each frame of one block."""
        if block not in self._sizes:
            change = np.subtract(*self._read(block * _BLOCK, (block + 1) * _BLOCK, self._names))
            change = np.nan_to_num(change - np.median(change, axis=1, keepdims=True))
            sizes = np.max(np.abs(change) / self._scales[:, None], axis=0)
            edges = np.round(np.arange(0, len(sizes) - 1, _FRAME * self._sfreq)).astype(int)
            self._sizes[block] = np.maximum.reduceat(sizes, edges)[: round(_BLOCK / _FRAME)]
        return self._sizes[block]

    def _changes_in(self, block: int) -> list[tuple[float, float]]:
        """Return the large changes that have their top in one block."""
        blocks = [b for b in (block - 1, block, block + 1) if 0 <= b * _BLOCK < self._length]
        sizes, changes = np.hstack([self._change_sizes(b) for b in blocks]), []
        for first, last in stretches(sizes > _LARGE):
            lowest = max(_SMALL, 0.15 * sizes[first:last].max())
            before, after = (
                np.r_[side[:4] > lowest, False].argmin()
                for side in (sizes[:first][::-1], sizes[last:])
            )
            start, stop = blocks[0] * _BLOCK + _FRAME * np.array([first - before, last + after])
            if (blocks[0] * _BLOCK + first * _FRAME) // _BLOCK == block:
                changes.append((start, min(stop, self._length)))
        return changes

    def _jump(self, step: int) -> None:
        """Select the next or the previous large change, and put it in the middle."""
        here = self._start if step > 0 else self._start + self._duration
        if (
            self._selection is not None
            and self._start <= np.mean(self._selection) <= self._start + self._duration
        ):
            here = self._selection[1 if step > 0 else 0]
        block = int(min(here, self._length - 1e-6) // _BLOCK)
        while 0 <= block * _BLOCK < self._length:
            for start, stop in self._changes_in(block)[::step]:
                if step * ((start + stop) / 2 - here) > 0:
                    self._selection = (start, stop)
                    self._start = (start + stop - self._duration) / 2
                    return
            block += step
        self._note = f"There is no {'later' if step > 0 else 'earlier'} large change."

    def _kept(self) -> list[tuple[int, float, float]]:
        """Return the index, the start and the end of each annotation that forbids cleaning."""
        annotations = self._raw.annotations
        starts = annotations.onset - self._raw.first_time
        marks = enumerate(zip(annotations.description, starts, starts + annotations.duration))
        return [(k, start, stop) for k, (label, start, stop) in marks if is_keep(label)]

    def _toggle_keep(self) -> None:
        start, stop = self._start, self._start + self._duration
        if self._selection is not None and self._selection[0] < stop and self._selection[1] > start:
            start, stop = self._selection
        same = [
            k for k, first, last in self._kept() if first - 1e-3 <= start and stop <= last + 1e-3
        ]
        if same:
            self._raw.annotations.delete(same)
        else:
            self._raw.annotations.append(start + self._raw.first_time, stop - start, KEEP)
        done = "is no longer kept" if same else f"is marked {KEEP}"
        self._note = f"{start:.2f} to {stop:.2f} s {done}. Clean again to apply that."

    def _on_key(self, key: str | None) -> None:
        self._note = ""
        pages = {"left": -0.25, "right": 0.25, "shift+left": -1, "shift+right": 1}
        if key in pages:
            self._start += pages[key] * self._duration
        elif key in ("up", "down"):
            self._top += self._n_shown if key == "down" else -self._n_shown
        elif key in ("pageup", "pagedown"):
            self._n_shown += 1 if key == "pageup" else -1
        elif key in ("home", "end"):
            self._duration = max(1.0, self._duration * (0.8 if key == "home" else 1.25))
        elif key in ("+", "=", "-"):
            self._gain *= 1 / 1.1 if key == "-" else 1.1
        elif key in ("n", "p"):
            self._jump(1 if key == "n" else -1)
        elif key == "k":
            self._toggle_keep()
        elif key == "escape":
            import matplotlib.pyplot as plt

            return plt.close(self.figure)
        self._draw()

    def _on_press(self, event: Any) -> None:
        self._pressed_at = event.xdata if event.inaxes is self._axes else None

    def _on_release(self, event: Any) -> None:
        if self._pressed_at is not None and event.xdata is not None:
            start, stop = sorted((self._pressed_at, event.xdata))
            self._selection = (start, stop) if stop - start > 0.003 * self._duration else None
            self._draw()

    def _draw(self) -> None:
        self._duration = min(self._duration, self._length)
        self._start = float(np.clip(self._start, 0, self._length - self._duration))
        self._n_shown = int(np.clip(self._n_shown, 1, len(self._names)))
        self._top = int(np.clip(self._top, 0, len(self._names) - self._n_shown))
        shown, stop = slice(self._top, self._top + self._n_shown), self._start + self._duration
        pair = self._read(self._start, stop, self._names[shown])
        pair -= np.median(np.nan_to_num(pair[1]), axis=1, keepdims=True)
        step, spacing = 1 + pair.shape[-1] // _MOST_POINTS, 7 * self._scales[shown] / self._gain
        times = (round(self._start * self._sfreq) + np.arange(pair.shape[-1])) / self._sfreq
        axes, rows = self._axes, np.arange(self._n_shown)
        axes.clear()
        for x, colour, label in zip(pair, (BEFORE, AFTER), ("before", "after")):
            traces = (x / spacing[:, None] - rows[:, None]).T
            axes.plot(times[::step], traces[::step], color=colour, lw=0.7)[0].set_label(label)
        for _, first, last in self._kept():
            if first < stop and last > self._start:
                axes.axvspan(first, last, color=COLOURS[2], alpha=0.2, lw=0)
        if self._selection is not None:
            axes.axvspan(*self._selection, fill=False, edgecolor="k", ls="--", lw=0.8)
        scale, unit = UNITS.get(self._types[self._top], (1e6, "µV"))
        axes.set_yticks(-rows, [plain(name) for name in self._names[shown]])
        axes.set(xlim=(self._start, stop), ylim=(-self._n_shown, 1.5), xlabel="Time (s)")
        axes.set_title(
            f"{scale * spacing[0]:.3g} {unit} between traces. {self._note}", loc="left", fontsize=10
        )
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0
        )
        self.figure.canvas.draw_idle()


@fill
def plot_overlay(
    raw: Any,
    clean: Any,
    start: float = 0.0,
    duration: float = 10.0,
    picks: Any = None,
    show: bool = True,
) -> "Figure":
    """Browse all channels before and after a cleaning, and mark spans that must stay as recorded.

    The keys of MNE's browser scroll and scale: the arrows, with shift for a whole page, ``+`` and
    ``-``, home and end, and page up and page down. ``n`` and ``p`` select the next and the previous
    large change, and you can also drag over a span.

    ``k`` adds an ``ocular_keep`` annotation to ``raw`` for the selected span, or for the whole
    screen if none is selected. Press it again to undo that. No method changes such a span, so
    clean ``raw`` again afterwards.

    .. versionadded:: 0.3

    Parameters
    ----------
    raw, clean : mne.io.Raw
        The same recording before and after cleaning by any tool. They need not be loaded.
    start, duration : float
        The first time that is shown, and how much is shown, in seconds.
    picks : str | list | slice | None
        The channels to show. If None, these are the channels that would be cleaned.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The browser. Its keys need an interactive backend of Matplotlib.

    See Also
    --------
    mne_ocular.assess : Its ``changes`` show the changed spans in MNE's own browser.

    Examples
    --------
    %(example)s
    >>> figure = mo.viz.plot_overlay(raw, mo.remove_ocular(raw, verbose=False), show=False)
    """
    if not (isinstance(raw, mne.io.BaseRaw) and isinstance(clean, mne.io.BaseRaw)):
        raise TypeError("plot_overlay needs two Raw objects. For epochs, use assess(...).plot().")
    number(at_most=raw.times[-1], or_zero=True)("start", start)
    number()("duration", duration)
    names = pick_targets(raw.info, picks)
    if not names:
        raise ValueError("There is no EEG channel to show. Choose channels with picks=.")
    if missing := [name for name in names if name not in clean.ch_names]:
        raise ValueError(f"The cleaned data lack {listed(missing)}. Leave those out with picks=.")
    if clean.n_times != raw.n_times or abs(clean.info["sfreq"] / raw.info["sfreq"] - 1) > 1e-6:
        raise ValueError(
            "The two recordings differ in length or rate. Crop and resample both alike."
        )
    return finish(_Overlay(raw, clean, names, start, duration).figure, show)
