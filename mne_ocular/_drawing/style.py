"""What all figures share. Matplotlib is imported only when one is made."""

from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
AFTER, BEFORE, NEUTRAL = COLOURS[0], COLOURS[1], "#999999"
VERSIONS = dict(before=BEFORE, after=AFTER)
HEAD_RADIUS = 0.095  # m, for a map of electrodes whose directions alone are known
LINES = ("-", "--", ":", "-.")


def new_figure(width: float, height: float) -> Any:
    """Make a figure of this size in inches."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of one of many lines."""
    return dict(color=COLOURS[index % len(COLOURS)], ls=LINES[index // len(COLOURS) % len(LINES)])


def plain(text: Any) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return str(text).replace("$", r"\$")


def say(axes: Any, text: str) -> None:
    """Put a sentence where a plot has nothing to show."""
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def finish(figure: "Figure", show: bool) -> "Figure":
    """Tidy the figure, and show it as MNE does."""
    from mne.viz.utils import plt_show

    for axes in figure.axes:
        axes.spines[[side for side in ("top", "right") if side in axes.spines]].set_visible(False)
    plt_show(show)
    return figure


def html_table(entries: dict[str, list[str]]) -> str:
    """Return a table with a row for each label. Every text is escaped."""
    rows = (
        f"<tr><th scope='row' style='text-align:left'>{label}</th>"
        f"<td style='text-align:left'>{'<br>'.join(map(escape, texts))}</td></tr>"
        for label, texts in entries.items()
    )
    return f"<table class='table table-sm'>{''.join(rows)}</table>"
