"""HTML reports. Every name is escaped, so that it stays text."""

from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import mne

from .. import __version__
from .._door.files import staged
from .._text.messages import record_warnings
from .overview import excerpt
from .plots import plot_scores, plot_weights

_TAGS = ("ocular",)
# RMS in µV taken from one channel, beyond what the eyes alone explain.
_TOO_MUCH = 150.0
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>mne-ocular: study</title><style>
body {{ font: 15px system-ui, sans-serif; margin: 2em; }}
table {{ border-collapse: collapse; }}
th, td {{ text-align: left; vertical-align: top; padding: .4em .8em; }}
tr {{ border-bottom: 1px solid #ccc; }}
small {{ color: #555; overflow-wrap: anywhere; }}
.doubtful {{ background: #fdeee3; }}
</style></head><body><h1>Eye artifact removal</h1><p>{summary}</p><table>
<tr><th>Recording</th><th>Check</th><th>References</th><th>Blinks</th><th>Saccades</th>
<th>Removed (µV RMS)</th></tr>
{rows}
</table></body></html>
"""


def _methods_sentence(model: Any) -> str:
    used = "" if model.references_ is None else f" The eye references were {model.references_}."
    return (
        f"Ocular artifacts were removed with mne-ocular {__version__} in MNE-Python "
        f"{mne.__version__} (Gramfort et al., 2013), using {model._description()}.{used}"
    )


def _account(model: Any, warnings: list[str]) -> str:
    settings = ", ".join(f"{key}={value!r}" for key, value in model.get_params(deep=False).items())
    entries = {
        "Result": [model._outcome()],
        "References": [str(model.references_ or "none")],
        "Warnings": warnings or ["none"],
        "Settings": [f"{type(model).__name__}({settings})"],
        "For a methods section": [_methods_sentence(model)],
    }
    rows = (
        f"<tr><th scope='row'>{label}</th><td>{'<br>'.join(map(escape, texts))}</td></tr>"
        for label, texts in entries.items()
    )
    return f"<table class='table table-sm'>{''.join(rows)}</table>"


def _add(report: mne.Report, model: Any, inst: Any, title: str, warnings: list[str]) -> None:
    import matplotlib.pyplot as plt

    with record_warnings() as said:
        figures = {"Before and after": model.plot(inst, show=False)}
    if hasattr(model, "scores_"):
        figures["Component scores"] = plot_scores(model, show=False)
    if model._probe() is not None:
        with mne.use_log_level("error"):
            figures["Adaptive weights"] = plot_weights(model, excerpt(inst), show=False)
    warnings = list(dict.fromkeys([*model.warnings_, *warnings, *said]))
    place = dict(section=escape(title), tags=_TAGS)
    report.add_html(_account(model, warnings), "What was done", **place)
    for name, figure in figures.items():
        report.add_figure(figure, name, image_format="png", **place)
        plt.close(figure)


def add_to_report(
    report: mne.Report, model: Any, inst: Any, *, title: str = "Eye artifact removal"
) -> mne.Report:
    """Add a model's figures, settings, references, warnings and a methods sentence to a report.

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
    """
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    _add(report, model, inst, title, [])
    return report


def write_file_report(path: Path, model: Any, raw: Any, name: str, warnings: list[str]) -> None:
    """Write the report of one cleaned file."""
    report = mne.Report(title=escape(name), verbose="error")
    _add(report, model, raw, "Eye artifact removal", warnings)
    with staged(path) as temporary:
        report.save(temporary, open_browser=False, verbose="error")


def _doubt(row: Any) -> tuple[int, str]:
    """Rank how much a file needs a look, most urgent lowest, and say why."""
    if row["status"] == "failed":
        return 0, f"Failed: {row['error']}"
    if row["status"] == "ignored":
        return 1, row["error"]
    if row["warnings"]:
        return 1, row["warnings"]
    if row["most_removed_uv"] > _TOO_MUCH:
        return 2, f"Unusually much was removed from {row['most_removed_from']}."
    if not row["most_removed_from"]:
        return 3, "Nothing was removed. That is right only if the eyes were still."
    return 4, ""


def index_page(table: Any) -> str:
    """Return a page that lists a study's recordings, the doubtful ones first."""
    ranked = sorted(((*_doubt(row), row) for _, row in table.iterrows()), key=lambda item: item[0])
    lines = []
    for _, reason, row in ranked:
        source = Path(row["input"])
        name = escape(source.name)
        if row["report"]:
            name = f'<a href="{quote(row["report"])}">{name}</a>'
        shown = row[["references", "blinks", "saccades", "removed_uv"]].astype(object).fillna("")
        cells = [f"{name}<br><small>{escape(str(source.parent))}</small>"]
        cells += [escape(f"{v:.1f}" if isinstance(v, float) else str(v)) for v in (reason, *shown)]
        style = ' class="doubtful"' if reason else ""
        lines.append(f"<tr{style}><td>{'</td><td>'.join(cells)}</td></tr>")
    doubtful = sum(bool(reason) for _, reason, _ in ranked)
    summary = f"Recordings: {len(table)}. In need of a look, and listed first: {doubtful}."
    return _PAGE.format(summary=summary, rows="\n".join(lines))
