"""Write a derivative dataset: each recording with its sidecars, and the files that they share."""

import os
import re
import shutil
import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import mne
import pandas as pd

from .. import __version__
from .._files import staged, write_text
from .._messages import one_line, warn
from . import brainvision, fif
from .bids_input import (
    DESCRIPTION,
    OF_A_TRACKER,
    OF_POSITIONS,
    carried_over,
    entities,
    inherited,
    json_text,
    kind_of,
    name_from,
    read_json,
    read_table,
    root_of,
    table_text,
)
from .source import SourceFile, onsets, read_text, start_time

_BIDS_VERSION = "1.9.0"
_IGNORED = ("summary.csv", "*.html", "*_ocular.tsv", "*_ocular.json")
GENERATED_BY = [dict(Name="mne-ocular", Version=__version__)]


@dataclass(frozen=True)
class Origin:
    """What a derivative calls an input: its BIDS URI and its subject, if it is in a dataset."""

    uri: str = ""
    subject: str = ""


def check_root(folder: Path) -> None:
    """Refuse to write into a dataset that is not ours."""
    path = folder / DESCRIPTION
    if path.exists():
        makers = read_json(path).get("GeneratedBy") or [{}]
        if makers[0].get("Name") != "mne-ocular":
            raise FileExistsError(
                f"{folder} is another BIDS dataset. Write to a folder of its own, such as "
                f"{folder / 'derivatives' / 'mne-ocular'}."
            )


def _target(address: str, folder: Path) -> Path:
    is_uri = address.startswith("file:")
    return (folder / (url2pathname(urlparse(address).path) if is_uri else address)).resolve()


def _linked(links: dict[str, str], root: Path, folder: Path) -> str:
    """Return the name of a source dataset, and enter it if it is new or has moved."""
    targets = {name: _target(address, folder) for name, address in links.items()}
    names = [name for name, target in targets.items() if target == root.resolve()]
    names += [name for name, at in targets.items() if not at.exists() and at.name == root.name]
    name = names[0] if names else f"raw{len(links) + 1}" if links else "raw"
    # A derivative within its source moves with it.
    is_within = folder.is_relative_to(root.resolve())
    links[name] = (
        Path(os.path.relpath(root.resolve(), folder)).as_posix() if is_within else root.as_uri()
    )
    return name


def link_sources(folder: Path, paths: list[Path]) -> list[Origin]:
    """Write the dataset's description, with a link to each dataset that an input lies in."""
    content: dict[str, Any] = dict(
        Name="EEG with the eye artifacts removed",
        BIDSVersion=_BIDS_VERSION,
        DatasetType="derivative",
        GeneratedBy=GENERATED_BY,
    )
    if (folder / DESCRIPTION).exists():
        content = read_json(folder / DESCRIPTION)
    links, roots = content.get("DatasetLinks", {}), [root_of(path) for path in paths]
    names = {root: _linked(links, root, folder) for root in dict.fromkeys(roots) if root}
    if links:
        content |= dict(DatasetLinks=links, SourceDatasets=[dict(URL=at) for at in links.values()])
    # The events' HED tags are carried over, and are not valid without the version of their schema.
    for described in (read_json(root / DESCRIPTION) for root in names):
        content |= {
            key: described[key] for key in {"HEDVersion"} & described.keys() - content.keys()
        }
    write_text(folder / DESCRIPTION, json_text(content))
    path = folder / ".bidsignore"
    ignored = read_text(path).splitlines() if path.exists() else []
    write_text(path, "".join(f"{line}\n" for line in dict.fromkeys([*ignored, *_IGNORED])))

    def origin(path: Path, root: Path) -> Origin:
        name, label = names[root], entities(path)["sub"]
        earlier = list(links.values())[: list(links).index(name)]
        # The same label in two datasets is two people.
        is_taken = any((_target(at, folder) / f"sub-{label}").exists() for at in earlier)
        uri = f"bids:{name}:{path.relative_to(root).as_posix()}"
        return Origin(uri, label + name if is_taken else label)

    return [origin(path, root) if root else Origin() for path, root in zip(paths, roots)]


def _row_in(source: Path, kind: str, key: str, value: str) -> dict[str, str]:
    """Return the row of one of the source's lists."""
    for paths in inherited(source, (f"{kind}.tsv",)).values():
        table = read_table(paths[0])
        if key in table:
            for row in table[table[key].str.replace("\\", "/") == value].to_dict("records"):
                return row
    return {}


def _lists_of(source: Path, output: Path) -> dict[tuple[Path, str], tuple[str, str, str]]:
    """Return the lists that name a recording: their key, and its value in input and output."""
    old, new = entities(source), entities(output)
    session, subject = output.parents[1], output.parents[1 + ("ses" in new)]
    place = name_from({key: new[key] for key in ("sub", "ses") if key in new})
    files = [f"{path.parent.name}/{path.name}" for path in (source, output)]
    lists = {
        (subject.parent / "participants.tsv", "participants"): (
            "participant_id",
            f"sub-{old.get('sub')}",
            subject.name,
        ),
        (session / f"{place}_scans.tsv", "scans"): ("filename", files[0], files[1]),
    }
    if "ses" in new:
        path = subject / f"{subject.name}_sessions.tsv"
        lists[path, "sessions"] = "session_id", session.name, session.name
    return lists


def _copy_stimuli(source: Path, folder: Path) -> None:
    """Copy the files that the events name, without which the dataset is not valid."""
    root = root_of(source)
    for paths in inherited(source, ("events.tsv",)).values():
        for name in set(read_table(paths[0]).get("stim_file", ())):
            assert root is not None
            old, new = (Path(os.path.normpath(top / "stimuli" / name)) for top in (root, folder))
            if old.is_file() and new.is_relative_to(folder / "stimuli") and not new.exists():
                new.parent.mkdir(parents=True, exist_ok=True)
                with staged(new) as temporary:
                    shutil.copyfile(old, temporary)


def write_lists(folder: Path, outputs: dict[Path, Path]) -> None:
    """Carry the lists of participants, sessions and scans over. ``outputs`` has their inputs."""
    rows, meanings = defaultdict(list), defaultdict[Path, dict[str, Any]](dict)
    for output, source in sorted(outputs.items()):
        for (path, kind), (key, old, new) in _lists_of(source, output).items():
            row = {}
            try:
                row = _row_in(source, kind, key, old)
                meanings[path] |= read_json(
                    *inherited(source, (f"{kind}.json",)).get((f"{kind}.json", ""), [])
                )
            except ValueError as error:
                warn(f"The list of {kind} is not carried over: {one_line(error)}")
            if row or kind == "participants":
                rows[path].append({key: new} | row | {key: new})
        _copy_stimuli(source, folder)
    for path, own in rows.items():
        table = pd.DataFrame(own)
        # An input that is out of reach today keeps the row that it got before.
        key, earlier = table.columns[0], read_table(path) if path.exists() else pd.DataFrame()
        if key in earlier:
            if path.name.endswith("scans.tsv"):
                earlier = earlier[[(path.parent / name).exists() for name in earlier[key]]]
            table = pd.concat([table, earlier])
        table = table.groupby(key, as_index=False).first()
        write_text(path, table_text(table))
        if meanings[path]:
            write_text(path.with_suffix(".json"), json_text(meanings[path]))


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
    # mne-bids would move a tracker to files of its own, which need the screen's geometry.
    types = ["misc" if kind.upper() in OF_A_TRACKER else kind for kind in raw.get_channel_types()]
    written.set_channel_types(dict(zip(written.ch_names, types)))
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
    is_bad = written["status"] == "bad"
    if is_bad.any():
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
        table = tables.get((kind, space))
        if table is not None:
            table = _as_written(table, read_table(copy)) if kind == "channels.tsv" else table
            copy.write_bytes(carried_over(paths[0], table))
        elif kind.endswith(".json"):
            has_table = kind == "coordsystem.json" or kind.replace(".json", ".tsv") in kinds
            if has_table or copy.with_suffix(".tsv").exists():
                copy.write_text(json_text(read_json(*paths)), encoding="utf-8")


def _type_the_tracker(raw: mne.io.BaseRaw, folder: Path) -> None:
    types = pd.Series(raw.get_channel_types()).str.upper()
    for path in folder.glob("*_channels.tsv") if types.isin(OF_A_TRACKER).any() else ():
        table = read_table(path).reset_index(drop=True)
        table["type"] = table["type"].mask(types.isin(OF_A_TRACKER), types)
        path.write_text(table_text(table), encoding="utf-8")


def _name_the_spaces(folder: Path) -> None:
    """Add the key that a derivative needs for positions in a named space."""
    for table in folder.glob("*_space-*electrodes.tsv"):
        path = table.with_suffix(".json")
        own = read_json(path) if path.exists() else {}
        path.write_text(json_text(dict(SpatialReference="orig") | own), encoding="utf-8")


def write_derivative(
    source: SourceFile, raw: mne.io.BaseRaw, main: Path, scratch: Path, made: dict
) -> None:
    """Write a recording and its sidecars into a new dataset, which ``main`` is a path in."""
    import mne_bids

    with warnings.catch_warnings(action="ignore"):  # what is lost is found by reading it back
        written = _on_disk(source, raw, scratch / f"cleaned_raw{main.suffix}")
        place = mne_bids.get_bids_path_from_fname(main, check=False)
        mne_bids.write_raw_bids(written, place, verbose="error")
    _type_the_tracker(raw, main.parent)
    _carry_over(source, main, made | dict(GeneratedBy=GENERATED_BY))
    _name_the_spaces(main.parent)
