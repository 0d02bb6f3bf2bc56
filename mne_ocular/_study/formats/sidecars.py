"""BIDS inputs: find a recording's sidecars, and have mne-bids read tidy copies of them."""

import csv
import importlib.util
import io
import json
import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._recording.annotations import is_bad, is_boundary
from ..._text.messages import listed, one_line, warn
from .common import onsets, read_text

DESCRIPTION = "dataset_description.json"
DATATYPES = ("eeg", "ieeg", "meg")
_KINDS = (*DATATYPES, "channels", "events", "electrodes", "coordsystem")
_NEEDED = dict(channels=["name", "type"], events=["onset"], electrodes=["name", "x", "y", "z"])
_NUMBERS = ("onset", "duration", "x", "y", "z")
_LOWER_CASE = (*_NUMBERS, "name", "type", "units", "status", "trial_type", "value")


def root_of(path: Path) -> Path | None:
    """Return the dataset that a recording lies in, if it is named as BIDS says."""
    for subject in list(path.parents)[1:3] if path.parent.name in DATATYPES else ():
        is_named = subject.name.startswith("sub-") and path.name.startswith(f"{subject.name}_")
        if is_named and (subject.parent / DESCRIPTION).exists():
            return subject.parent
    return None


def can_read() -> bool:
    """Say whether mne-bids is installed."""
    return importlib.util.find_spec("mne_bids") is not None


def entities(path: Path) -> dict[str, str]:
    """Return the key-value pairs of a BIDS name."""
    return dict(re.findall(r"([a-z]+)-([^_.]+)", path.name))


def kind_of(path: Path) -> str:
    """Return the end of a BIDS name, such as "events.tsv"."""
    return path.name.split("_")[-1].lower()


def sidecars_of(path: Path, kinds: tuple[str, ...] = _KINDS) -> list[Path]:
    """Return the files that describe a recording, from the most general to its own."""
    if (root := root_of(path)) is None:
        return []
    endings = [f"{kind}.{ending}" for kind in kinds for ending in ("tsv", "json")]
    own, folders = (
        entities(path),
        [folder for folder in path.parents if folder.is_relative_to(root)],
    )
    return [
        other
        for folder in reversed(folders)
        for other in sorted(folder.iterdir(), key=lambda other: (len(other.name), other.name))
        if kind_of(other) in endings
        and not other.name.startswith(".")
        and all(own.get(key) == value for key, value in entities(other).items() if key != "space")
    ]


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON sidecar."""
    try:
        return dict(json.loads(read_text(path)))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path.name} is not valid JSON ({one_line(error)}). Mend it.") from None


def _numbers(cells: pd.Series, name: str) -> pd.Series:
    """Accept decimal commas, unless they might part thousands."""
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


def read_table(path: Path) -> pd.DataFrame:
    """Read a table as text, also as spreadsheets save it."""
    text = read_text(path)
    first = text.strip().split("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max("\t;,", key=first.count), strict=True)
    try:
        lines = [[" ".join(cell.split("\n")).strip() for cell in row] for row in reader]
    except csv.Error:  # a quotation mark that is part of a text
        lines = [[cell.strip() for cell in line.split("\t")] for line in text.split("\n")]
    rows = {number: row for number, row in enumerate(lines, 1) if any(row)}
    kind = kind_of(path).split(".")[0]
    if kind == "channels" and len(rows) < 2:
        raise ValueError(f"{path.name} lists no channels. Export it again.")
    if not rows:
        return pd.DataFrame()
    plain = [(name, name.lower().replace(" ", "_")) for name in rows.pop(min(rows))]
    names = [lower if lower in _LOWER_CASE else name for name, lower in plain]
    table = pd.DataFrame(rows.values(), list(rows), dtype=object).fillna("")
    table = table.reindex(columns=range(max(len(names), table.shape[1])), fill_value="")
    for k in table.columns:
        if not any(names[k : k + 1]) and len(stray := table.index[table[k] != ""]):
            raise ValueError(f"Line {stray[0]} of {path.name} has a cell with no column. Mend it.")
    table = table[[k for k, name in enumerate(names) if name]].set_axis(filter(None, names), axis=1)
    table = table.astype(str).replace(["", "N/A", "NaN", "nan"], "n/a")
    if missing := [name for name in _NEEDED.get(kind, []) if name not in table]:
        raise ValueError(
            f"The first line of {path.name} does not name the column {listed(missing)}. It must "
            "hold the columns' names, parted by tabs."
        )
    for name in set(_NUMBERS) & set(table) if kind in _NEEDED else ():
        table[name] = _numbers(table[name], path.name)
    if kind == "events" and len(lines := table.index[table["onset"] == "n/a"].tolist()):
        warn(f"Events with no onset are not marked: line {listed(lines)} of {path.name}.")
    if kind == "channels":
        table["type"] = table["type"].str.upper()
        status = table["status"] = table.get("status", table["name"].str[:0] + "n/a").str.lower()
        if odd := set(status) - {"good", "bad", "n/a"}:
            raise ValueError(f"{path.name} has the status {listed(odd)}. Use good, bad or n/a.")
    return table


def table_text(table: pd.DataFrame) -> str:
    """Return a table as BIDS wants it."""
    rows = [table.columns, *table.fillna("n/a").itertuples(index=False)]
    return "".join("\t".join(str(cell).replace("\t", " ") for cell in row) + "\n" for row in rows)


def tidy_copies(path: Path, root: Path, folder: Path) -> Path:
    """Copy a recording's sidecars into a new dataset. Return the recording's folder in it."""
    (place := folder / path.parent.relative_to(root)).mkdir(parents=True)
    for sidecar in sidecars_of(path, (*_KINDS, "scans", "participants")):
        is_json = sidecar.suffix.lower() == ".json"
        text = json.dumps(read_json(sidecar)) if is_json else table_text(read_table(sidecar))
        copy = folder / sidecar.relative_to(root)
        copy.with_suffix(copy.suffix.lower()).write_text(text, encoding="utf-8")
    return place


def honour(path: Path, plain: Any, options: dict[str, Any]) -> Any:
    """Read a recording with its sidecars. ``plain`` is the same recording without them."""
    import mne_bids

    place = mne_bids.get_bids_path_from_fname(path, check=False)
    if isinstance(plain, mne.BaseEpochs):
        if hasattr(mne_bids, "read_epochs_bids") and path.suffix == ".set":
            return mne_bids.read_epochs_bids(place)
        warn("mne-bids does not read these epochs, so their sidecars are ignored. Use --bads.")
        return plain
    raw = mne_bids.read_raw_bids(place, options or None)
    # The events stand for the file's own markers, but not for its boundaries and BAD spans.
    events, annotations, dropped = np.r_[onsets(raw), np.inf], plain.annotations, []
    labels, reach = np.array([*raw.annotations.description, ""]), 1.5 / raw.info["sfreq"]
    for onset, duration, label in zip(onsets(plain), annotations.duration, annotations.description):
        near = labels[np.abs(events - onset) < reach]
        if not (is_bad(label) or is_boundary(label)):
            if not len(near):
                dropped.append(label)
        elif not any(
            other in label and other.upper()[:3] in ("BAD", "EDG", "NEW") for other in near
        ):
            raw.annotations.append(onset + raw.first_time, duration, label)
    if dropped:
        warn(f"Markers that events.tsv does not list are left out: {listed(sorted(set(dropped)))}.")
    return raw
