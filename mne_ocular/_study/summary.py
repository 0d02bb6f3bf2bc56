"""What a paper needs of a study: each recording's eye events, the summary and the methods text."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._data.recording import Recording
from .._data.spans import count_times
from .._docs import with_references
from .._eyes.events import Event
from .._eyes.tables import empty_event_table, event_table
from .._files import write_text
from .._messages import counted, warn
from .bids_input import json_text, table_text
from .group import index_page, needs_a_look
from .records import RECORDS, read_json_record, records_in, source_of

_MEANINGS: dict[str, dict[str, Any]] = dict(
    trial_type=dict(
        Description="What the eyes did, as the detector of mne-ocular found it in the input.",
        Levels=dict(blink="A blink.", saccade="A quick shift of gaze.", closure="Closed eyes."),
    ),
    amplitude=dict(Description="The size at the channel that shows the event best.", Units="V"),
    channel=dict(Description="The channel that shows the event best."),
    peak=dict(Description="The time of the event's peak.", Units="s"),
    half_width=dict(Description="A blink's width at half its height.", Units="s"),
    speed=dict(Description="The steepest slope of the event.", Units="V/s"),
    direction=dict(Description="A saccade's direction: left, right, up or down."),
    epoch=dict(Description="The number of the input's epoch, from 0."),
)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + cell if risky else cell


def write_events(
    recording: Recording, events: list[Event] | None, path: Path, is_bids: bool
) -> None:
    """Write a table of eye events. Times count from the first sample, or from an epoch's event."""
    inst = recording.inst
    table = empty_event_table() if events is None else event_table(recording, events)
    shift: Any = 0.0
    if isinstance(inst, mne.io.BaseRaw) and inst.info["meas_date"] is not None:
        shift = -inst.first_time
    elif is_bids and "epoch" in table:  # the epochs lie end to end there
        shift = table["epoch"] * count_times(inst) / recording.sfreq - inst.tmin
    table = table.assign(onset=table["onset"] + shift, peak=table["peak"] + shift)
    table = table.drop(columns="sample").replace("", np.nan)
    table["channel"] = table["channel"].map(_as_text)
    table = table.round(dict(onset=4, duration=4, peak=4, half_width=4, amplitude=9, speed=8))
    if is_bids:
        table = table.rename(columns=dict(kind="trial_type"))
        meanings = {name: meaning for name, meaning in _MEANINGS.items() if name in table}
        path.with_suffix(".json").write_text(json_text(meanings), encoding="utf-8")
    path.write_text(table_text(table), encoding="utf-8", newline="")


def _findings(table: pd.DataFrame) -> list[str]:
    sentences = [f"This was done for {counted(len(table), 'recording')}."]
    found = table[["blinks", "saccades"]].dropna()
    if len(found):
        blinks, saccades = (
            f"{x.median():g} {kind} (range {x.min():g} to {x.max():g})" for kind, x in found.items()
        )
        sentences.append(f"The detector found a median of {blinks} and {saccades} in each.")
    if unchanged := (table["most_removed_from"] == "").sum():
        sentences.append(f"Nothing was removed from {unchanged} of them.")
    return sentences


def methods_text(records: list[dict[str, Any]]) -> str:
    """Describe the cleaning of some outputs, with a paragraph for each way in which it was done."""
    ways = defaultdict(list)
    for record in records:
        ways[record["methods"]].append(record["row"])
    paragraphs = [" ".join([way, *_findings(pd.DataFrame(rows))]) for way, rows in ways.items()]
    return with_references("\n\n".join(paragraphs)) + "\n"


def write_methods(folder: Path, records: list[dict[str, Any]], is_bids: bool) -> None:
    """Write the methods text, unless the user has one of that name or has changed ours."""
    path, last = folder / ("README" if is_bids else "methods.txt"), folder / RECORDS / "methods"
    if not records:
        return
    text = methods_text(records)
    known = [text.encode(), last.read_bytes()] if last.exists() else [text.encode()]
    if path.exists() and path.read_bytes() not in known:
        warn(f"{path} has been changed, so it is not updated. Remove it to get the new text.")
        return
    write_text(path, text)
    write_text(last, text)


_COLUMNS = (
    "input output status references blinks saccades removed_uv most_removed_uv most_removed_from "
    "outcome warnings error report verdict reasons blink_left change_between_events "
    "eyes_in_averages_uv residual blinks_per_minute mean_blink_duration"
).split()
_NUMBERS = dict(blinks="Int64", saccades="Int64", removed_uv=float, most_removed_uv=float)
_NUMBERS |= dict(blink_left=float, change_between_events=float, eyes_in_averages_uv=float)
_NUMBERS |= dict(blinks_per_minute=float, mean_blink_duration=float)

Rows = dict[str, dict[str, Any]]  # by the name of their record


def as_table(rows: Rows) -> pd.DataFrame:
    """Return the rows with every column."""
    table = pd.DataFrame(rows.values(), columns=_COLUMNS)
    texts = [column for column in _COLUMNS if column not in _NUMBERS]
    table[texts] = table[texts].astype(object).fillna("")
    return table.astype(_NUMBERS)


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
    rows = _with_earlier(folder, rows)
    table = as_table(rows)
    write_text(folder / "summary.csv", table.astype(object).map(_as_text).to_csv(index=False))
    if index or (table["report"] != "").any():
        notes = [row.get("conditions", {}) for row in rows.values()]
        write_text(folder / "index.html", index_page(table, notes))


def count_to_check(folder: Path) -> int:
    """Return the number of recordings in a study's summary that need a look."""
    table = pd.read_csv(folder / "summary.csv", keep_default_na=False, dtype=str)
    return sum(map(needs_a_look, table.to_dict("records")))
