"""A verdict in words, and as an HTML table. Every text is escaped."""

from html import escape
from math import isnan

from .._assessment.verdict import Verdict


def measures_of(verdict: Verdict) -> dict[str, str]:
    """Put the measures into words."""
    shares = {
        "Blink left": verdict.blink_left,
        "Change between events": verdict.change_between_events,
    }
    texts = {name: "not measured" if isnan(x) else f"{x:.0%}" for name, x in shares.items()}
    if verdict.averages is not None:
        texts["Eyes in averages"] = f"{1e6 * verdict.averages.volts:.1f} uV"
    return texts


def summary_of(verdict: Verdict) -> dict[str, list[str]]:
    """Return the lines of a table, by their label."""
    lines = {"Verdict": [verdict.verdict]} | (
        {"Reasons": verdict.reasons} if verdict.reasons else {}
    )
    return lines | {name: [text] for name, text in measures_of(verdict).items()}


def html_table(entries: dict[str, list[str]]) -> str:
    """Return a table with a row for each label."""
    rows = (
        f"<tr><th scope='row' style='text-align:left'>{label}</th>"
        f"<td style='text-align:left'>{'<br>'.join(map(escape, texts))}</td></tr>"
        for label, texts in entries.items()
    )
    return f"<table class='table table-sm'>{''.join(rows)}</table>"
