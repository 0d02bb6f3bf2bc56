"""Find the sidecars of a BIDS recording, read its tables, and have mne-bids read it with them.

mne-bids takes one file of each kind, merges no JSON files, and reads only UTF-8. So it gets merged
copies, which have been checked.
"""

import codecs
import importlib.util
import json
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._data.spans import is_bad, is_boundary, is_keep
from .._messages import listed, one_line, warn
from .source import check_numbers, onsets, read_cells, read_text

DESCRIPTION = "dataset_description.json"
DATATYPES = ("eeg", "ieeg", "meg")
OF_A_TRACKER = ("EYEGAZE", "PUPIL")  # channel types that mne-bids fails on in an EEG file
OF_POSITIONS = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
_OF_RECORDINGS = ("channels.tsv", "channels.json", "events.tsv", "events.json", *OF_POSITIONS)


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


def name_from(pairs: dict[str, str], *kind: str) -> str:
    """Return the BIDS name that has some :func:`entities`, and any ending."""
    return "_".join([*(f"{key}-{value}" for key, value in pairs.items()), *kind])


def kind_of(path: Path) -> str:
    """Return the end of a BIDS name, such as "events.tsv"."""
    return path.name.split("_")[-1].lower()


def _applies(sidecar: Path, path: Path) -> bool:
    own, needed = entities(path), entities(sidecar)
    if kind_of(sidecar) in OF_POSITIONS:
        needed.pop("space", None)
    return not sidecar.name.startswith(".") and needed.items() <= own.items()


def _from_the_top(path: Path, root: Path) -> list[Path]:
    """Return the files whose entities let them apply to a recording, the most general first."""
    folders = [folder for folder in reversed(path.parents) if folder.is_relative_to(root)]
    return [
        other
        for folder in folders
        for other in sorted(folder.iterdir(), key=lambda other: (len(entities(other)), other.name))
        if _applies(other, path)
    ]


def inherited(
    path: Path, kinds: tuple[str, ...] | None = None
) -> dict[tuple[str, str], list[Path]]:
    """Return the sidecars that count for a recording, by their kind and their space.

    JSON files are to be merged in their order. Of tables, only the lowest counts.
    """
    root = root_of(path)
    if root is None:
        return {}
    kinds, found = kinds or (f"{path.parent.name}.json", *_OF_RECORDINGS), defaultdict(list)
    for other in _from_the_top(path, root):
        kind = kind_of(other)
        if kind in kinds:
            found[kind, entities(other).get("space", "")].append(other)
    return {key: paths[-1:] if key[0].endswith(".tsv") else paths for key, paths in found.items()}


def sidecars_of(path: Path) -> list[Path]:
    """Return the files of :func:`inherited` in one list."""
    return [sidecar for paths in inherited(path).values() for sidecar in paths]


def warn_of_misspelt(path: Path, root: Path) -> None:
    """Name the files that would be sidecars, but for a slip in the end of their name."""
    kinds = (f"{path.parent.name}.json", *_OF_RECORDINGS)
    valid = (*kinds, *(f"{datatype}.json" for datatype in DATATYPES))
    for other in _from_the_top(path, root):
        if entities(other) and kind_of(other) not in valid:
            for meant in get_close_matches(kind_of(other), kinds, 1, 0.85):
                warn(f"{other.name} is ignored, as a sidecar's name would end in {meant}.")


def read_json(*paths: Path) -> dict[str, Any]:
    """Read JSON sidecars. A key of a later one replaces that of an earlier one."""
    merged: dict[str, Any] = {}
    for path in paths:
        try:
            merged |= json.loads(read_text(path))
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{path.name} is not valid JSON ({one_line(error)}). Mend it."
            ) from None
    return merged


def json_text(content: dict[str, Any]) -> str:
    """Return the text of a JSON sidecar."""
    return json.dumps(content, indent=2) + "\n"


# For each kind of table: the columns that it needs, others that we read, and those with numbers.
_COLUMNS = dict(
    channels=(["name", "type"], ["units", "status"], []),
    events=(["onset"], ["duration", "trial_type"], ["onset", "duration"]),
    electrodes=(["name", "x", "y", "z"], [], ["x", "y", "z"]),
    participants=(["participant_id"], [], []),
    sessions=(["session_id"], [], []),
    scans=(["filename"], ["acq_time"], []),
)


def read_table(path: Path) -> pd.DataFrame:
    """Read a table as text, or say what is wrong with it. An empty file has no columns."""
    table, kind = read_cells(path, "\t").replace("", "n/a"), kind_of(path).split(".")[0]
    needed, others, numeric = _COLUMNS[kind]
    if kind == "channels" and table.empty:
        raise ValueError(f"{path.name} lists no channels. Export it again.")
    if table.columns.empty:
        return table
    respelt = [name.lower().replace(" ", "_") for name in table]
    missing = [n for n in needed + others if n not in table and (n in needed or n in respelt)]
    if missing:
        raise ValueError(
            f"The first line of {path.name} does not name the column {listed(missing)}. It must "
            "hold the columns' names as BIDS spells them, parted by tabs."
        )
    if "" in table or table.columns.has_duplicates:
        raise ValueError(f"{path.name} has a column without a name, or two with one. Mend it.")
    for name in table.columns.intersection(numeric):
        table[name] = table[name].replace(["N/A", "NaN", "nan"], "n/a")
        check_numbers(table[name], path)
    if kind == "events":
        lines = table.index[table["onset"] == "n/a"].tolist()
        if lines:
            warn(f"Events with no onset are not marked: line {listed(lines)} of {path.name}.")
        order = list(dict.fromkeys(["onset", "duration", *table]))
        table = table.reindex(columns=order, fill_value="n/a")
    if kind == "channels":
        table["type"] = table["type"].str.upper()
    if kind == "channels" and "status" in table:
        table["status"] = table["status"].str.lower()
        odd = set(table["status"]) - {"good", "bad", "n/a"}
        if odd:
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


# MNE's annotations have fields of these names, which further columns must not replace. HED tags
# are only carried over, since mne-bids would make annotations that take no untagged boundary.
_RESERVED = ("description", "ch_names", "HED")


def _chosen_space(sidecars: dict[tuple[str, str], list[Path]]) -> str:
    """Choose among the spaces that have positions. CapTrak is MNE's own."""
    spaces = [space for kind, space in sidecars if kind == "electrodes.tsv"]
    return min(
        spaces,
        key=lambda space: (("coordsystem.json", space) not in sidecars, space != "CapTrak"),
        default="",
    )


def _in_file_order(table: pd.DataFrame, names: list[str], sidecar: Path) -> pd.DataFrame:
    if set(table["name"]) == set(names) and len(table) == len(names):
        return table.set_index("name", drop=False).loc[names]
    if len(table) != len(names):
        odd = listed(sorted(set(table["name"]) ^ set(names)))
        raise ValueError(
            f"{sidecar.name} lists {len(table)} channels and the recording has {len(names)}. They "
            f"differ in {odd or 'a repeated name'}. Mend the table."
        )
    return table


def _check_numbers(path: Path) -> None:
    """Refuse a text where the reading needs a number."""
    content = read_json(path)
    for key in ("PowerLineFrequency", "EpochLength"):
        value = content.get(key)
        if isinstance(value, str) and value != "n/a":
            raise ValueError(
                f"{path.name} has the text {value!r} as {key}. Write a plain number, without "
                "quotation marks."
            )


def _tidy_text(kind: str, paths: list[Path], plain: Any) -> str:
    if kind.endswith(".json"):
        for path in paths:
            _check_numbers(path)
        content = read_json(*paths)
        if isinstance(plain, mne.io.BaseRaw):
            content.pop("RecordingType", None)  # mne-bids would refuse "epoched"
        for column in content.values() if kind == "events.json" else ():
            if isinstance(column, dict):
                column.pop("HED", None)
        return json.dumps(content)
    table = read_table(paths[0])
    if table.columns.empty:
        warn(f"{paths[0].name} is empty, so it is ignored.")
        return ""
    if kind == "channels.tsv":
        table = _in_file_order(table, plain.ch_names, paths[0])
        table = table.assign(type=table["type"].replace(dict.fromkeys(OF_A_TRACKER, "MISC")))
    table = table.replace("\t", " ", regex=True)  # mne-bids would part a quoted cell there
    return table_text(table.rename(columns={name: f"{name}_" for name in _RESERVED}))


def _tidy_copies(path: Path, stand_in: Path, plain: Any) -> dict[Path, list[Path]]:
    """Put one sidecar of each kind beside the stand-in. Return the files that each was made of."""
    root, sidecars, own = root_of(path), inherited(path), entities(path)
    assert root is not None
    own.pop("split", None)
    space, copies = _chosen_space(sidecars), {}
    for (kind, its_space), paths in sidecars.items():
        if kind not in OF_POSITIONS:
            copies[stand_in.with_name(name_from(own, kind))] = kind, paths
        elif its_space == space or (not its_space and (kind, space) not in sidecars):
            pairs: dict[str, str] = {key: own[key] for key in ("sub", "ses") if key in own}
            pairs |= dict(space=space) if space else {}
            copies[stand_in.with_name(name_from(pairs, kind))] = kind, paths
    top = stand_in.parents[len(path.relative_to(root).parts) - 1]
    for (kind, _), paths in inherited(path, ("scans.tsv", "participants.tsv")).items():
        copies[top / paths[0].relative_to(root)] = kind, paths
    used = {}
    for copy, (kind, paths) in copies.items():
        if text := _tidy_text(kind, paths, plain):
            copy.write_text(text, encoding="utf-8")
            used[copy] = paths
    return used


def _read(stand_in: Path, plain: Any, options: dict[str, Any]) -> Any:
    import mne_bids

    place = mne_bids.get_bids_path_from_fname(stand_in, check=False)
    if isinstance(plain, mne.io.BaseRaw):
        return mne_bids.read_raw_bids(place, dict(options) or None)
    if stand_in.suffix == ".set":
        return mne_bids.read_epochs_bids(place)
    warn("mne-bids does not read these epochs, so their sidecars are ignored. Use --bads.")
    return plain


def _at_fault(copies: list[Path], read: Callable[[], Any]) -> list[Path]:
    """Delete the copies of the sidecars in turn. Return the last to go before the read works."""
    positions = [copy for copy in copies if kind_of(copy) in OF_POSITIONS]  # they need each other
    for group in [positions, *([copy] for copy in copies if copy not in positions)]:
        for copy in group:
            copy.unlink()
        with suppress(Exception):
            read()
            return group or copies
    return copies


def _add_own_markers(raw: mne.io.BaseRaw, plain: mne.io.BaseRaw) -> None:
    """Keep the file's markers that bear on the cleaning. The events stand for its other ones."""
    events, dropped = np.r_[onsets(raw), np.inf], []
    labels, reach = np.array([*raw.annotations.description, ""]), 1.5 / raw.info["sfreq"]
    names = dict(zip(plain.ch_names, raw.ch_names))
    for onset, mark in zip(onsets(plain), plain.annotations):
        near, label = labels[np.abs(events - onset) < reach], mark["description"]
        channels = tuple(names[name] for name in mark.get("ch_names", ()))
        if not any(is_kind(label) for is_kind in (is_bad, is_boundary, is_keep)):
            dropped += [] if len(near) else [label]
            continue
        is_listed = [
            other in label and other.upper()[:3] in ("BAD", "EDG", "NEW", "OCU") for other in near
        ]
        if not any(is_listed):
            raw.annotations.append(onset + raw.first_time, mark["duration"], label, [channels])
    if dropped:
        warn(f"Markers that events.tsv does not list are left out: {listed(sorted(set(dropped)))}.")


def _give_events_their_channels(raw: mne.io.BaseRaw, meanings: dict[str, Any]) -> None:
    """Make an event hold only for the channels in its column "channel". mne-bids ignores that."""
    delimiter, marks = meanings.get("channel", {}).get("Delimiter", ","), raw.annotations
    for k, extras in enumerate(marks.extras):
        cell = str(extras.get("channel", "n/a"))
        if cell in ("n/a", "None", "nan"):
            continue
        names = [cell] if cell in raw.ch_names else [n.strip() for n in cell.split(delimiter)]
        if unknown := [name for name in names if name not in raw.ch_names]:
            warn(
                f"events.tsv has the unknown channel {listed(unknown)}, so its event holds for all."
            )
        else:
            marks.ch_names[k] = tuple(names)


def _mark_epochs(raw: mne.io.BaseRaw, described: dict[str, Any]) -> None:
    """Put a boundary between the trials of an "epoched" recording, unless it has them."""
    length, sfreq = described.get("EpochLength"), raw.info["sfreq"]
    if described.get("RecordingType") != "epoched" or not isinstance(length, int | float):
        return
    # Some count the time from the first sample to the last.
    for count in (round(length * sfreq), round(length * sfreq) + 1):
        is_whole = count > 1 and raw.n_times % count == 0
        if is_whole and not any(map(is_boundary, raw.annotations.description)):
            times = raw.first_time + np.arange(count, raw.n_times, count) / sfreq
            raw.annotations.append(times, 0, "EDGE boundary")


def with_sidecars(path: Path, stand_in: Path, plain: Any, options: dict[str, Any]) -> Any:
    """Read the stand-in of a recording with the sidecars. ``plain`` is the same without them."""
    root = root_of(path)
    assert root is not None
    warn_of_misspelt(path, root)
    used = _tidy_copies(path, stand_in, plain)
    read = partial(_read, stand_in, plain, options)
    try:
        inst = read()
    except Exception as error:
        names = sorted(each.name for copy in _at_fault(list(used), read) for each in used[copy])
        raise ValueError(
            f"mne-bids fails on {' or '.join(names)} ({type(error).__name__}: "
            f"{one_line(error)[:200]}). Mend it."
        ) from error
    for paths in inherited(path, ("channels.tsv",)).values():
        for name, kind in read_table(paths[0])[["name", "type"]].to_numpy():
            if kind in OF_A_TRACKER:  # set_channel_types would leave out the coil type
                own = mne.create_info(1, 1.0, kind.lower())["chs"][0]
                channel = inst.info["chs"][inst.ch_names.index(name)]
                channel.update({key: own[key] for key in ("kind", "coil_type", "unit")})
    if isinstance(inst, mne.io.BaseRaw):
        _give_events_their_channels(inst, read_json(*inherited(path).get(("events.json", ""), [])))
        _add_own_markers(inst, plain)
        _mark_epochs(inst, read_json(*inherited(path).get((f"{path.parent.name}.json", ""), [])))
    return inst
