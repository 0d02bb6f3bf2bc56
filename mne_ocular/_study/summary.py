"""The table of a study, with the rows of earlier runs."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from .._files import write_text
from .records import RECORDS, read_json_record, records_in, source_of

_COLUMNS = (
    "input output status references blinks saccades removed_uv most_removed_uv most_removed_from "
    "outcome warnings error report verdict reasons blink_left change_between_events "
    "eyes_in_averages_uv"
).split()
_NUMBERS = dict(blinks="Int64", saccades="Int64", removed_uv=float, most_removed_uv=float)
_NUMBERS |= dict(blink_left=float, change_between_events=float, eyes_in_averages_uv=float)

Rows = dict[str, dict[str, Any]]  # by the name of their record


def as_table(rows: Rows) -> pd.DataFrame:
    """Return the rows with every column."""
    table = pd.DataFrame(rows.values(), columns=_COLUMNS)
    texts = [column for column in _COLUMNS if column not in _NUMBERS]
    table[texts] = table[texts].astype(object).fillna("")
    return table.astype(_NUMBERS)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + cell if risky else cell


def _with_earlier(folder: Path, rows: Rows) -> Rows:
    """Add the outputs that are still there, and the inputs that have not been cleaned since."""
    earlier: Rows = {}
    for key, record in records_in(folder).items():
        output, report = folder / record["output"], folder / f"{record['name']}_report.html"
        if output.exists():
            place = dict(input=str(source_of(record, folder)), output=str(output), status="cleaned")
            earlier[key] = (
                record["row"] | place | dict(report=report.name if report.exists() else "")
            )
    path, again = folder / RECORDS / "failures", {row["input"] for row in rows.values()}
    failures = read_json_record(path)
    failures = {
        key: row
        for key, row in failures.items()
        if row["input"] not in again and key not in earlier and Path(row["input"]).exists()
    }
    failures |= {key: row for key, row in rows.items() if row.get("error")}
    write_text(path, json.dumps(failures))
    return rows | {key: row for key, row in (earlier | failures).items() if key not in rows}


def write_summary(folder: Path, rows: Rows, index: bool) -> None:
    """Write summary.csv and, if it is wanted or was made before, index.html."""
    table = as_table(_with_earlier(folder, rows))
    write_text(folder / "summary.csv", table.astype(object).map(_as_text).to_csv(index=False))
    if index or (table["report"] != "").any():
        from ..viz.report import index_page

        write_text(folder / "index.html", index_page(table))
