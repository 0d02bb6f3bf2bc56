"""BIDS outputs: a derivative dataset, in which each recording says how it was made."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ... import __version__
from ..._files import write_text
from . import brainvision, fif
from .common import SourceFile, onsets
from .sidecars import (
    DESCRIPTION,
    entities,
    kind_of,
    read_json,
    read_table,
    root_of,
    sidecars_of,
    table_text,
)

_BIDS_VERSION = "1.9.0"
_GENERATED_BY = [dict(Name="mne-ocular", Version=__version__)]
_OF_THE_SESSION = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
_AS_WRITTEN = ("name", "units", "status", "sampling_frequency")  # columns of channels.tsv


def is_shared(path: Path) -> bool:
    """Say whether a sidecar belongs to all the recordings of a session."""
    return kind_of(path) in _OF_THE_SESSION


def name_for(path: Path) -> str:
    """Return an output's path in the dataset, without its datatype's folder, suffix and ending."""
    own = entities(path) if root_of(path) else {}
    label = re.sub(r"[^a-zA-Z0-9]", "", re.sub(r"([-_](raw|epo))?\.\w+(\.gz)?$", "", path.name))
    own = own or dict(sub=label or "x", task="unknown")
    own["desc"] = own.pop("desc", "") + "Clean" if "desc" in own else "clean"
    return "_".join(f"{key}-{value}" for key, value in own.items() if key != "split")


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
    brainvision.write(source, raw, path)
    written, annotations = mne.io.read_raw_brainvision(path), raw.annotations
    written.set_channel_types(dict(zip(raw.ch_names, raw.get_channel_types())))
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


def _carry_over(source: SourceFile, main: Path, made: dict[str, Any]) -> None:
    """Replace what mne-bids has made up with the input's own sidecars, which say more."""
    stem, own = main.name.rsplit("_", 1)[0], sidecars_of(source.path)
    described = read_json(main.with_suffix(".json"))
    if any(map(is_shared, own)):
        for path in filter(is_shared, list(main.parent.iterdir())):
            path.unlink()
    merged: dict[Path, dict[str, Any]] = {main.with_suffix(".json"): dict(described)}
    for sidecar in own:
        copy = main.with_name(sidecar.name if is_shared(sidecar) else f"{stem}_{kind_of(sidecar)}")
        if copy.suffix.lower() == ".json":
            merged[copy] = merged.get(copy, {}) | read_json(sidecar)
            continue
        table = read_table(sidecar)
        if kind_of(sidecar) == "channels.tsv":
            written = read_table(copy)[list(_AS_WRITTEN)]
            table = table.reset_index(drop=True).assign(**written.reset_index(drop=True))
        copy.write_text(table_text(table), encoding="utf-8")
    kept = {key: described[key] for key in ("SamplingFrequency", "RecordingDuration")}
    merged[main.with_suffix(".json")] |= kept | made
    for path, content in merged.items():
        path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def write(source: SourceFile, raw: mne.io.BaseRaw, main: Path, scratch: Path, made: dict) -> None:
    """Write a recording and its sidecars into a new dataset, which ``main`` is a path in."""
    import mne_bids

    root = root_of(source.path)
    origin = f"bids:raw:{source.path.relative_to(root).as_posix()}" if root else source.path.name
    with warnings.catch_warnings(action="ignore"):  # what is lost is found by reading it back
        written = _on_disk(source, raw, scratch / f"cleaned_raw{main.suffix}")
        place = mne_bids.get_bids_path_from_fname(main, check=False)
        mne_bids.write_raw_bids(written, place, verbose="error")
    _carry_over(source, main, made | dict(Sources=[origin], GeneratedBy=_GENERATED_BY))


def check_root(folder: Path) -> None:
    """Refuse to write into a dataset that is not ours."""
    if (path := folder / DESCRIPTION).exists():
        makers = read_json(path).get("GeneratedBy") or [{}]
        if makers[0].get("Name") != "mne-ocular":
            raise FileExistsError(
                f"{folder} is another BIDS dataset. Write to a folder of its own, such as "
                f"{folder / 'derivatives' / 'mne-ocular'}."
            )


def describe(folder: Path, sources: list[Path]) -> None:
    """Write the files that a dataset has once."""
    roots = list(dict.fromkeys(filter(None, map(root_of, sources))))
    if not (folder / DESCRIPTION).exists():
        content: dict[str, Any] = dict(
            Name="EEG with the eye artifacts removed",
            BIDSVersion=_BIDS_VERSION,
            DatasetType="derivative",
            GeneratedBy=_GENERATED_BY,
        )
        for root in roots[:1]:
            address = root.as_uri()
            content |= dict(SourceDatasets=[dict(URL=address)], DatasetLinks=dict(raw=address))
        write_text(folder / DESCRIPTION, json.dumps(content, indent=2) + "\n")
        write_text(folder / ".bidsignore", "summary.csv\n*.html\n")
    people = pd.DataFrame(dict(participant_id=sorted(p.name for p in folder.glob("sub-*/"))))
    paths = [root / "participants.tsv" for root in (*roots, folder)]
    known = pd.concat([*(read_table(path) for path in paths if path.exists()), people])
    known = known.drop_duplicates("participant_id")
    write_text(folder / "participants.tsv", table_text(people.astype(str).merge(known)))
    for path in (root / "participants.json" for root in roots[:1]):
        if path.exists():
            write_text(folder / path.name, json.dumps(read_json(path), indent=2) + "\n")
