"""Write one recording of a derivative dataset, with sidecars that say how it was made."""

import re
import warnings
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ..formats import brainvision, fif
from ..formats.common import SourceFile, onsets, start_time
from .dataset import GENERATED_BY, Origin
from .sidecars import (
    OF_POSITIONS,
    entities,
    inherited,
    json_text,
    kind_of,
    name_from,
    read_json,
    root_of,
)
from .tables import carried_over, read_table


def is_shared(path: Path) -> bool:
    """Say whether a sidecar belongs to all the recordings of a session."""
    return kind_of(path) in OF_POSITIONS


def name_for(path: Path, origin: Origin, desc: str | None) -> str:
    """Return an output's name, without its suffix and ending."""
    own = entities(path) | dict(sub=origin.subject) if origin.subject else {}
    label = re.sub(r"[^a-zA-Z0-9]", "", re.sub(r"([-_](raw|epo))?\.\w+(\.gz)?$", "", path.name))
    own = own or dict(sub=label or "x", task="unknown")
    own.pop("split", None)
    return name_from(own) if desc is None else described_as(name_from(own), desc)


def described_as(name: str, desc: str) -> str:
    """Add a word to the entity ``desc`` of a name."""
    own = entities(Path(name))
    own["desc"] = own.pop("desc") + desc[:1].upper() + desc[1:] if "desc" in own else desc
    return name_from(own)


def output_for(root: Path, name: str, source: SourceFile) -> Path:
    """Return the path of a recording's main file."""
    own, datatype = entities(Path(name)), "meg" if "meg" in source.inst else "eeg"
    datatype = source.path.parent.name if root_of(source.path) else datatype
    folder = root.joinpath(*(f"{key}-{own[key]}" for key in ("sub", "ses") if key in own), datatype)
    return folder / f"{name}_{datatype}{'.fif' if datatype == 'meg' else '.vhdr'}"


def _on_disk(source: SourceFile, raw: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """Write the samples, and return them with all that is known of them, for mne-bids to copy."""
    if path.suffix == ".fif":
        fif.write(source, raw, path)
        return fif.read(path)
    brainvision.write(source, raw, path, beside_sidecars=True)
    written, annotations = mne.io.read_raw_brainvision(path), raw.annotations
    written.set_channel_types(dict(zip(written.ch_names, raw.get_channel_types())))
    written.set_meas_date(start_time(raw))
    for key in ("bads", "line_freq"):
        written.info[key] = raw.info[key]
    montage = raw.get_montage() if "eeg" in raw else None
    # mne-bids refuses positions without the three landmarks.
    has_landmarks = montage and all(
        montage.get_positions()[k] is not None for k in ("nasion", "lpa", "rpa")
    )
    written.set_montage(montage if has_landmarks else None, on_missing="ignore")
    return written.set_annotations(
        mne.Annotations(onsets(raw), annotations.duration, annotations.description)
    )


def _as_written(table: pd.DataFrame, written: pd.DataFrame) -> pd.DataFrame:
    """Bring the input's table of channels up to date with the one that mne-bids has made."""
    if set(table["name"]) == set(written["name"]):
        table = table.set_index("name", drop=False).loc[written["name"]]
    table, written = table.reset_index(drop=True), written.reset_index(drop=True)
    units = table.get("units", written["units"])
    is_same = units.str.replace("[µμ]", "u", regex=True) == written["units"].replace("µV", "uV")
    table = table.assign(name=written["name"], units=units.where(is_same, written["units"]))
    if "sampling_frequency" in table:
        rates = pd.to_numeric(table["sampling_frequency"], errors="coerce")
        is_slower = rates < 0.999 * written["sampling_frequency"].astype(float)
        table.loc[is_slower, "sampling_frequency"] = written["sampling_frequency"][is_slower]
    if (is_bad := written["status"] == "bad").any():
        table["status"] = table.get("status", written["status"]).where(~is_bad, "bad")
    return table


def _name_of_copy(sidecar: Path, main: Path) -> str:
    own = entities(main)
    own.pop("split", None)
    if not is_shared(sidecar):
        return name_from(own, kind_of(sidecar))
    # Positions at the top of a dataset may be those of other subjects' datasets too.
    session = {key: own[key] for key in ("sub", "ses") if key in own}
    return name_from(session | entities(sidecar) | session, kind_of(sidecar))


def _carry_over(source: SourceFile, main: Path, made: dict[str, Any]) -> None:
    """Replace what mne-bids has made up with the input's own sidecars, which say more."""
    sidecars = inherited(source.path)
    tables = {key: read_table(paths[0]) for key, paths in sidecars.items() if ".tsv" in key[0]}
    tables = {key: table for key, table in tables.items() if not table.columns.empty}
    kinds, own_json = {kind for kind, _ in tables}, main.with_suffix(".json")
    for path in list(main.parent.iterdir()):
        if (is_shared(path) and "electrodes.tsv" in kinds) or (
            kind_of(path).startswith("events.") and "events.tsv" in kinds
        ):
            path.unlink()
    described = read_json(own_json)
    needed = {key: described[key] for key in ("SamplingFrequency", "RecordingDuration")}
    described |= read_json(*sidecars.pop((kind_of(own_json), ""), []))
    own_json.write_text(json_text(described | needed | made), encoding="utf-8")
    for (kind, space), paths in sidecars.items():
        copy = main.with_name(_name_of_copy(paths[-1], main))
        if (table := tables.get((kind, space))) is not None:
            table = _as_written(table, read_table(copy)) if kind == "channels.tsv" else table
            copy.write_bytes(carried_over(paths[0], table))
        elif kind.endswith(".json"):
            has_table = kind == "coordsystem.json" or kind.replace(".json", ".tsv") in kinds
            if has_table or copy.with_suffix(".tsv").exists():
                copy.write_text(json_text(read_json(*paths)), encoding="utf-8")


def _name_the_spaces(folder: Path) -> None:
    """Add the key that a derivative needs for positions in a named space."""
    for table in folder.glob("*_space-*electrodes.tsv"):
        own = read_json(path) if (path := table.with_suffix(".json")).exists() else {}
        path.write_text(json_text(dict(SpatialReference="orig") | own), encoding="utf-8")


def write(source: SourceFile, raw: mne.io.BaseRaw, main: Path, scratch: Path, made: dict) -> None:
    """Write a recording and its sidecars into a new dataset, which ``main`` is a path in."""
    import mne_bids

    with warnings.catch_warnings(action="ignore"):  # what is lost is found by reading it back
        written = _on_disk(source, raw, scratch / f"cleaned_raw{main.suffix}")
        place = mne_bids.get_bids_path_from_fname(main, check=False)
        mne_bids.write_raw_bids(written, place, verbose="error")
    _carry_over(source, main, made | dict(GeneratedBy=GENERATED_BY))
    _name_the_spaces(main.parent)
