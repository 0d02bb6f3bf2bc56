"""HTML reports. Every name is escaped, so that it stays text."""

from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import mne

from .._assessment.measures import Original
from .._assessment.verdict import Verdict, verdict_on
from .._assessment.versions import version_of
from .._files import staged
from .._math.survey import Reader
from .._text.docs import fill
from .._text.messages import ignoring_warnings, record_warnings, showing_progress
from ..methods.base.cleaning import Cleaning
from ..methods.base.description import describe_model
from ..methods.base.selection import SelectingCleaner
from .accounts import html_table, summary_of
from .details import plot_events, plot_sources
from .overview import excerpt, plot_versions
from .plots import plot_scores, plot_weights

_TAGS = ("ocular",)
_URGENCY = ("check", "failed", "ignored", "warned", "other", "good")
_SETTLED = _URGENCY.index("other")  # from here on, a file needs no look
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>mne-ocular: study</title><style>
body {{ font: 15px system-ui, sans-serif; margin: 2em; }}
table {{ border-collapse: collapse; }}
th, td {{ text-align: left; vertical-align: top; padding: .4em .8em; }}
tr {{ border-bottom: 1px solid #ccc; }}
small {{ color: #555; overflow-wrap: anywhere; }}
.doubtful {{ background: #fdeee3; }}
</style></head><body><h1>Eye artifact removal</h1><p>{summary}</p><table>
<tr><th>Recording</th><th>Verdict</th><th>Why</th><th>References</th><th>Blinks</th><th>Saccades</th>
<th>Blink left</th><th>Change between events</th></tr>
{rows}
</table></body></html>
"""


def _account(model: Any, verdict: Verdict, warnings: list[str]) -> str:
    entries = {
        "Result": [model._summary()],
        "References": [str(model.references_ or "none")],
        "Warnings": warnings or ["none"],
        "For a methods section": describe_model(model, verdict.has_changed).splitlines(),
    }
    return html_table(summary_of(verdict) | entries)


def _add(
    report: mne.Report,
    cleaning: Cleaning,
    original: Original,
    read: Reader,
    verdict: Verdict,
    title: str,
    warnings: list[str],
) -> None:
    import matplotlib.pyplot as plt

    model, inst = cleaning.model, cleaning.recording.inst
    heading = f"{type(model).__name__}: {model._summary()}"
    figures = {"Before and after": plot_versions(cleaning.recording, read, heading, verdict, False)}
    with mne.use_log_level("error"), showing_progress(False), ignoring_warnings():
        if isinstance(model, SelectingCleaner) and model._proposed + model._selected:
            figures["Topographies and their signals"] = plot_sources(model, excerpt(inst))
        if (activity := original.activity) is not None and activity.events:
            figures["Eye events"] = plot_events(cleaning.recording, read, activity)
    if hasattr(model, "scores_"):
        figures["Component scores"] = plot_scores(model, show=False)
    if model._probe() is not None:
        with mne.use_log_level("error"):
            figures["Adaptive weights"] = plot_weights(model, excerpt(inst), show=False)
    warnings = list(dict.fromkeys([*model.warnings_, *warnings]))
    place = dict(section=escape(title), tags=_TAGS)
    report.add_html(_account(model, verdict, warnings), "What was done", **place)
    for name, figure in figures.items():
        report.add_figure(figure, name, image_format="png", **place)
        plt.close(figure)


@fill
def add_to_report(
    report: mne.Report, model: Any, inst: Any, *, title: str = "Eye artifact removal"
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
    with mne.use_log_level("error"), showing_progress(False), record_warnings() as warned:
        cleaning = Cleaning.of(model, inst)
        read = version_of(cleaning.recording, model.transform(inst))
        verdict = verdict_on(original := Original(cleaning.recording), read)
    _add(report, cleaning, original, read, verdict, title, warned)
    return report


def write_file_report(
    path: Path,
    name: str,
    cleaning: Cleaning,
    original: Original,
    read: Reader,
    verdict: Verdict,
    warnings: list[str],
) -> None:
    """Write the report of one cleaned file."""
    report = mne.Report(title=escape(name), verbose="error")
    _add(report, cleaning, original, read, verdict, "Eye artifact removal", warnings)
    with staged(path) as temporary:
        report.save(temporary, open_browser=False, verbose="error")


def _standing(row: Any) -> tuple[int, str, str]:
    """Return a file's place in the order of urgency, a word for its state, and the reasons."""
    if row["error"]:
        return _URGENCY.index(row["status"]), row["status"], row["error"]
    # What a format cannot hold is said of every file, and would bury the rest.
    has_warnings = row["warnings"] and not row["warnings"].startswith("The output does not keep")
    if row["verdict"] == "check":
        state = "check"
    elif has_warnings:
        state = "warned"
    else:
        state = "good" if row["verdict"] == "good" else "other"
    reasons = f"{row['reasons']} {row['warnings']}".strip()
    return _URGENCY.index(state), row["verdict"] or "not assessed", reasons


def index_page(table: Any) -> str:
    """Return a page that lists a study's recordings, those to check first."""
    ranked = sorted(((*_standing(row), row) for _, row in table.iterrows()), key=lambda x: x[0])
    lines = []
    for rank, word, reasons, row in ranked:
        source = Path(row["input"])
        name = escape(source.name)
        if row["report"]:
            name = f'<a href="{quote(row["report"])}">{name}</a>'
        shown = row[["references", "blinks", "saccades", "blink_left", "change_between_events"]]
        cells = [f"{name}<br><small>{escape(str(source.parent))}</small>"]
        values = word, reasons, *shown.astype(object).fillna("")
        cells += [escape(f"{v:.0%}" if isinstance(v, float) else str(v)) for v in values]
        style = ' class="doubtful"' if rank < _SETTLED else ""
        lines.append(f"<tr{style}><td>{'</td><td>'.join(cells)}</td></tr>")
    doubtful = sum(rank < _SETTLED for rank, *_ in ranked)
    summary = f"Recordings: {len(table)}. In need of a look, and listed first: {doubtful}."
    return _PAGE.format(summary=summary, rows="\n".join(lines))
