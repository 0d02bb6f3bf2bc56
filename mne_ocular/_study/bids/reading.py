"""Have mne-bids read a recording with tidy copies of the sidecars that count for it."""

import json
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._recording.annotations import is_bad, is_boundary, is_keep
from ..._text.messages import ignoring_warnings, listed, one_line, warn
from ..formats.common import onsets
from .sidecars import (
    OF_POSITIONS,
    entities,
    inherited,
    name_from,
    read_json,
    root_of,
    warn_of_misspelt,
)
from .tables import read_table, table_text

# MNE's annotations have fields of these names, which further columns must not replace.
_RESERVED = ("description", "ch_names")
_POSITIONS_AND_SYSTEM = ("electrodes.tsv", "coordsystem.json")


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


def _tidy_text(kind: str, paths: list[Path], plain: Any) -> str:
    if kind.endswith(".json"):
        content = read_json(*paths)
        if isinstance(plain, mne.io.BaseRaw):
            content.pop("RecordingType", None)  # mne-bids would refuse "epoched"
        return json.dumps(content)
    if (table := read_table(paths[0])).columns.empty:
        warn(f"{paths[0].name} is empty, so it is ignored.")
        return ""
    if kind == "channels.tsv":
        table = _in_file_order(table, plain.ch_names, paths[0])
    return table_text(table.rename(columns={name: f"{name}_" for name in _RESERVED}))


def _tidy_copies(path: Path, stand_in: Path, plain: Any) -> dict[Path, list[Path]]:
    """Put one sidecar of each kind beside the stand-in. Return what each was made from."""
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
    made = {}
    for copy, (kind, paths) in copies.items():
        if text := _tidy_text(kind, paths, plain):
            copy.write_text(text, encoding="utf-8")
            made[copy] = paths
    return made


def _read(stand_in: Path, plain: Any, options: dict[str, Any]) -> Any:
    import mne_bids

    place = mne_bids.get_bids_path_from_fname(stand_in, check=False)
    if isinstance(plain, mne.io.BaseRaw):
        return mne_bids.read_raw_bids(place, dict(options) or None)
    if hasattr(mne_bids, "read_epochs_bids") and stand_in.suffix == ".set":
        return mne_bids.read_epochs_bids(place)
    warn("mne-bids does not read these epochs, so their sidecars are ignored. Use --bads.")
    return plain


def _is_read_without(copy: Path, *arguments: Any) -> bool:
    content = copy.read_bytes()
    copy.unlink()
    try:
        with ignoring_warnings():
            _read(*arguments)
    except Exception:
        return False
    finally:
        copy.write_bytes(content)
    return True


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
    copies = _tidy_copies(path, stand_in, plain)
    try:
        inst = _read(stand_in, plain, options)
    except Exception as error:
        # The errors of mne-bids seldom say which file is at fault.
        for copy in sorted(copies, key=lambda copy: copy.suffix):
            if _is_read_without(copy, stand_in, plain, options):
                # Positions are read together with their coordinate system.
                together = [copy, copy.with_name(copy.name.replace(*_POSITIONS_AND_SYSTEM))]
                names = sorted({part.name for each in together for part in copies.get(each, [])})
                raise ValueError(
                    f"mne-bids fails on {' or '.join(names)} "
                    f"({type(error).__name__}: {one_line(error)[:200]}). Mend that file."
                ) from error
        raise
    if isinstance(inst, mne.io.BaseRaw):
        _add_own_markers(inst, plain)
        _mark_epochs(inst, read_json(*inherited(path).get((f"{path.parent.name}.json", ""), [])))
    return inst
