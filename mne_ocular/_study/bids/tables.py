"""Read the tables of BIDS, also as spreadsheets save them, and write them as BIDS wants them."""

import codecs
import csv
import io
from pathlib import Path

import pandas as pd

from ..._text.messages import listed, warn
from ..formats.common import read_text
from .sidecars import kind_of

# For each kind of table: the columns that it needs, those that hold numbers, and other known ones.
_COLUMNS = dict(
    channels=(["name", "type"], [], ["units", "status"]),
    events=(["onset"], ["onset", "duration"], ["trial_type", "value"]),
    electrodes=(["name", "x", "y", "z"], ["x", "y", "z"], ["type"]),
    participants=(["participant_id"], [], []),
    sessions=(["session_id"], [], []),
    scans=(["filename"], [], ["acq_time"]),
)
_MISSING = ["N/A", "NaN", "nan"]


def _numbers(cells: pd.Series, name: str) -> pd.Series:
    """Accept decimal commas, unless they might part thousands."""
    cells = cells.replace(_MISSING, "n/a")
    commas = cells[cells.str.contains(",")]
    if not cells.str.contains(".", regex=False).any() and not (
        commas.str.fullmatch(r"-?[1-9]\d{0,2},\d{3}").all()
    ):
        cells = cells.str.replace(",", ".")
    if len(wrong := cells[pd.to_numeric(cells, errors="coerce").isna() & (cells != "n/a")]):
        raise ValueError(
            f"{name} has {wrong.iloc[0]!r} as {cells.name} in line {wrong.index[0]}. Write a plain "
            "number with a decimal point, or n/a."
        )
    return cells


def _rows(text: str) -> dict[int, list[str]]:
    """Return the cells of the lines that have any, by the line's number."""
    first = text.strip().split("\n")[0]
    delimiter = "\t" if "\t" in first else max("\t;,", key=first.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    try:
        lines = [[" ".join(cell.split("\n")).strip() for cell in row] for row in reader]
    except csv.Error:  # a quotation mark that is part of a text
        lines = [[cell.strip() for cell in line.split("\t")] for line in text.split("\n")]
    return {number: row for number, row in enumerate(lines, 1) if any(row)}


def _spelt_right(names: list[str], known: list[str]) -> list[str]:
    """Mend the case of the known columns. Beside "name", "Name" is a column of its own."""
    names = list(names)
    for k, name in enumerate(names):
        if (plain := name.lower().replace(" ", "_")) in known and plain not in names:
            names[k] = plain
    return names


def read_table(path: Path) -> pd.DataFrame:
    """Read a table as text. An empty file gives a table without columns."""
    rows, kind = _rows(read_text(path)), kind_of(path).split(".")[0]
    needed, numeric, others = _COLUMNS[kind]
    if kind == "channels" and len(rows) < 2:
        raise ValueError(f"{path.name} lists no channels. Export it again.")
    if not rows:
        return pd.DataFrame()
    names = rows.pop(min(rows))
    # In a valid table of events, "Value" is a further column.
    is_valid = kind == "events" and names[:2] == numeric
    names = _spelt_right(names, ["trial_type"] if is_valid else needed + numeric + others)
    table = pd.DataFrame(rows.values(), list(rows), dtype=object).fillna("")
    table = table.reindex(columns=range(max(len(names), table.shape[1])), fill_value="")
    for k in table.columns:
        if not any(names[k : k + 1]) and len(stray := table.index[table[k] != ""]):
            raise ValueError(f"Line {stray[0]} of {path.name} has a cell with no column. Mend it.")
    table = table[[k for k, name in enumerate(names) if name]].set_axis(filter(None, names), axis=1)
    if len(twice := table.columns[table.columns.duplicated()]):
        raise ValueError(f"{path.name} has the column {listed(twice)} twice. Rename one.")
    table = table.astype(str).replace("", "n/a")
    if missing := [name for name in needed if name not in table]:
        raise ValueError(
            f"The first line of {path.name} does not name the column {listed(missing)}. It must "
            "hold the columns' names, parted by tabs."
        )
    for name in set(numeric) & set(table):
        table[name] = _numbers(table[name], path.name)
    if kind == "events":
        if len(lines := table.index[table["onset"] == "n/a"].tolist()):
            warn(f"Events with no onset are not marked: line {listed(lines)} of {path.name}.")
        order = list(dict.fromkeys(["onset", "duration", *table]))
        table = table.reindex(columns=order, fill_value="n/a")
    if kind == "channels":
        table["type"] = table["type"].str.upper()
    if kind == "channels" and "status" in table:
        table["status"] = table["status"].str.lower()
        if odd := set(table["status"]) - {"good", "bad", "n/a"}:
            raise ValueError(f"{path.name} has the status {listed(odd)}. Use good, bad or n/a.")
    return table


def _cell(value: object) -> str:
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if "\t" in text else text


def table_text(table: pd.DataFrame) -> str:
    """Return a table as BIDS wants it."""
    rows = [table.columns, *table.astype(object).fillna("n/a").itertuples(index=False)]
    return "".join("\t".join(map(_cell, row)) + "\n" for row in rows)


def carried_over(path: Path, table: pd.DataFrame) -> bytes:
    """Return the bytes of a table's file if they are valid and say what ``table`` does."""
    content = path.read_bytes()
    text = content.removeprefix(codecs.BOM_UTF8).decode(errors="replace")
    lines = [line.split("\t") for line in text.removesuffix("\n").split("\n")]
    cells = [list(table.columns), *table.to_numpy().tolist()]
    unquoted = [[cell.strip(" ").replace('"', "") for cell in line] for line in lines]
    is_same = unquoted == [[cell.replace('"', "") for cell in row] for row in cells]
    return content if is_same and lines[0] == cells[0] else table_text(table).encode()
