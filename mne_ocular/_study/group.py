"""A study as a group: who needs a look, the average contrasts, and each condition's blinks."""

import base64
import io
import textwrap
from collections import Counter
from html import escape
from itertools import combinations
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from .._checking.task import POOLED
from .._checking.verdict import MEANINGS, Verdict
from .._data.recording import Recording
from .._drawing.style import NEUTRAL, VERSIONS, finish, new_figure, plain
from .._eyes.events import Event
from .._messages import new_sentences
from .writing import FORMAT_LOSS

# A recording's averages are kept at these times, in seconds, which 4 Hz can be drawn from.
_TIMES = np.arange(-8, 65) / 32
_MOST_CONTRASTS = 3  # that the page shows
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>mne-ocular: study</title><style>
body {{ font: 15px system-ui, sans-serif; margin: 2em; }}
p {{ max-width: 60em; }}
img {{ max-width: 100%; }}
table {{ border-collapse: collapse; }}
th, td {{ text-align: left; vertical-align: top; padding: .4em .8em; }}
tr {{ border-bottom: 1px solid #ccc; }}
small {{ color: #555; overflow-wrap: anywhere; }}
td:last-child {{ min-width: 22em; }}
.doubtful {{ background: #fdeee3; }}
</style></head><body><h1>Eye artifact removal</h1><p>{summary}</p>{group}
<h2>The recordings</h2>{meanings}<table>
<tr><th>Recording</th><th>Verdict</th><th>Why</th><th>Eye references</th><th>Blinks</th>
<th>Blinks per minute</th><th>Saccades</th><th>Blink left</th><th>Change between events</th>
<th>Eyes in averages</th></tr>
{rows}
</table></body></html>
"""
_SHOWN = "references blinks blinks_per_minute saccades blink_left change_between_events residual"


def condition_notes(recording: Recording, verdict: Verdict, events: list[Event] | None) -> dict:
    """Return what the group's page needs of one recording's conditions, as plain values."""
    notes = {}
    peaks = sorted(recording.column_of(e.epoch, e.peak) for e in events or () if e.kind == "blink")
    for condition in (each for each in verdict.task.groups[0] if each.name != POOLED):
        note: dict[str, Any] = {}
        if events is not None:
            lags = condition.lags[condition.lags >= 0]  # from the event on, or the whole epoch
            starts, stops = np.searchsorted(peaks, condition.onsets + [[lags[0]], [lags[-1] + 1]])
            minutes = len(lags) * recording.step / recording.sfreq / 60
            note["blinks_per_minute"] = np.mean(stops - starts) / minutes
        curves = verdict.contrasts.curves.get(condition.name)
        if curves is not None and recording.is_in_volts:
            times = verdict.contrasts.times[condition.name]
            kept = [np.interp(_TIMES, times, x, np.nan, np.nan) for x in curves.reshape(4, -1)]
            note |= dict(
                microvolts=np.round(1e6 * np.array(kept), 2).tolist(), leads=verdict.contrasts.leads
            )
        notes[condition.name] = note
    return notes


def remarks(row: Any) -> list[str]:
    """Return what a row's warnings add to its reasons."""
    return new_sentences(row["warnings"], row["reasons"])


def _has_warning(row: Any) -> bool:
    # What a format cannot hold is said of every file, and would bury the rest.
    return any(not text.startswith(FORMAT_LOSS) for text in remarks(row))


def needs_a_look(row: Any) -> bool:
    """Say whether a row of the summary has an error, a reason to check, or a warning."""
    return bool(row["error"] or row["verdict"] == "check" or _has_warning(row))


def _picture(figure: Any, text: str) -> str:
    import matplotlib.pyplot as plt

    png = io.BytesIO()
    finish(figure, False).savefig(png, format="png", dpi=100)
    plt.close(figure)
    content = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{text}" src="data:image/png;base64,{content}">'


def _contrasts(notes: list[dict]) -> dict[str, np.ma.MaskedArray]:
    """Return the largest contrasts (recordings, versions, directions, times) that most have."""
    curves = [{k: np.array(x["microvolts"]) for k, x in n.items() if "leads" in x} for n in notes]
    counts = Counter(name for own in curves for name in own)
    names = sorted(name for name, count in counts.items() if count >= max(counts.values()) / 2)
    found = {name: [own[name] for own in curves if name in own] for name in names[:1]}
    if len(names) > 1:
        found = {
            f"{a} minus {b}": [own[a] - own[b] for own in curves if a in own and b in own]
            for a, b in combinations(names, 2)
        }
    stacks = {k: np.ma.masked_invalid(x).reshape(len(x), 2, 2, -1) for k, x in found.items() if x}
    largest = sorted(stacks, key=lambda name: -np.abs(stacks[name][:, 0].mean(axis=0)).max())
    return {name: stacks[name] for name in largest[:_MOST_CONTRASTS]}


def _contrast_section(notes: list[dict]) -> str:
    contrasts = _contrasts(notes)
    if not contrasts:
        return ""
    leads = Counter(tuple(x["leads"]) for n in notes for x in n.values() if "leads" in x)
    figure = new_figure(3.7 * max(2, len(contrasts)), 5.2)
    panels = figure.subplots(2, len(contrasts), sharex=True, sharey="row", squeeze=False)
    for column, (name, x) in zip(panels.T, contrasts.items()):
        means, errors = x.mean(axis=0), x.std(axis=0) / np.sqrt(np.maximum(x.count(axis=0) - 1, 1))
        for k, axes in enumerate(column):
            for mean, error, (label, colour) in zip(means[:, k], errors[:, k], VERSIONS.items()):
                axes.plot(_TIMES, mean, color=colour, label=label)
                axes.fill_between(
                    _TIMES, mean - error, mean + error, color=colour, alpha=0.25, lw=0
                )
            axes.axhline(0, color=NEUTRAL, lw=0.5)
        column[0].set_title(plain(textwrap.fill(f"{name} (n = {len(x)})", 36)))
        column[1].set(xlabel="Time from the event (s)", xmargin=0)
    for axes, lead in zip(panels[:, 0], leads.most_common(1)[0][0]):
        axes.set_ylabel(plain(f"{lead} (µV)"))
    panels[0, 0].legend(frameon=False)
    return (
        "<h2>The group's average near the eyes</h2><p>These are the contrasts that were largest "
        "before the cleaning, with the standard error over the recordings. The upper row shows "
        "blinks and looks up or down, and the lower row looks to the side. The brain's own "
        f"response is in both versions.</p>{_picture(figure, 'Average contrasts before and after')}"
    )


def _blink_section(notes: list[dict]) -> str:
    rates = pd.DataFrame([{k: x.get("blinks_per_minute") for k, x in n.items()} for n in notes])
    rates = rates.astype(float).dropna(axis=1, how="all").dropna(how="all")
    if rates.empty:
        return ""
    rates = rates.loc[:, rates.count() >= rates.count().max() / 2].sort_index(axis=1)
    # People differ far more than conditions do, so each is compared with their own mean.
    own = rates.sub(rates.mean(axis=1), axis=0)

    def mean_of(x: pd.Series, form: str) -> str:
        return f"{x.mean():{form}}" + (f" ± {x.sem():.1f}" if x.count() > 1 else "")

    table = pd.DataFrame(
        {
            "Condition": rates.columns,
            "Recordings": rates.count().to_numpy(),
            "Blinks per minute": [mean_of(rates[name], ".1f") for name in rates],
            "Over the recording's mean of all conditions": [
                mean_of(own[name], "+.1f") for name in own
            ],
        }
    )
    return (
        "<h2>Blinks in each condition</h2><p>A person who blinks more in one condition sees less "
        "of it, however well the blinks are removed. The table has means and their standard "
        f"errors, within the trials.</p>{table.to_html(index=False, border=0)}"
    )


def _line(row: Any) -> str:
    source = Path(row["input"])
    name = escape(source.name)
    if row["report"]:
        name = f'<a href="{quote(row["report"])}">{name}</a>'
    word = row["status"] if row["error"] else row["verdict"] or "not assessed"
    why = (
        f"{escape(row['error'] or row['reasons'])} <small>{escape(' '.join(remarks(row)))}</small>"
    )
    shown = row[_SHOWN.split()].astype(object).fillna("")
    for key in ("blink_left", "change_between_events"):
        shown[key] = "" if shown[key] == "" else f"{shown[key]:.0%}"
    cells = [f"{name}<br><small>{escape(str(source.parent))}</small>"]
    cells += [escape(word), why, *(escape(str(value)) for value in shown)]
    style = ' class="doubtful"' if needs_a_look(row) else ""
    return f"<tr{style}><td>{'</td><td>'.join(cells)}</td></tr>"


def index_page(table: pd.DataFrame, notes: list[dict]) -> str:
    """Return the page of a study. ``notes`` has the :func:`condition_notes` of its recordings."""

    def urgency(row: Any) -> tuple[bool, ...]:
        is_settled = row["verdict"] != "check", row["status"] != "failed", not row["error"]
        return *is_settled, not needs_a_look(row), row["verdict"] == "good"

    rows = sorted((row for _, row in table.iterrows()), key=urgency)
    count = sum(map(needs_a_look, rows))
    summary = f"Recordings: {len(table)}. In need of a look, and listed first: {count}."
    group = _contrast_section(notes) + _blink_section(notes)
    meanings = "".join(f"<p><b>{name}.</b> {text}</p>" for name, text in MEANINGS.items())
    lines = "\n".join(map(_line, rows))
    return _PAGE.format(summary=summary, group=group, meanings=meanings, rows=lines)
