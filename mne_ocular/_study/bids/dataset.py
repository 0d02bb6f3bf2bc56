"""The files that a derivative dataset has once, or once for each subject."""

import os
import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import pandas as pd

from ... import __version__
from ..._files import staged, write_text
from ..._text.messages import one_line, warn
from ..formats.common import read_text
from .sidecars import DESCRIPTION, entities, inherited, json_text, name_from, read_json, root_of
from .tables import read_table, table_text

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
    if (path := folder / DESCRIPTION).exists():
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
    write_text(folder / DESCRIPTION, json_text(content))
    ignored = read_text(path).splitlines() if (path := folder / ".bidsignore").exists() else []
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
        if key in (table := read_table(paths[0])):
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
        if path.exists() and (key := table.columns[0]) in (earlier := read_table(path)):
            if path.name.endswith("scans.tsv"):
                earlier = earlier[[(path.parent / name).exists() for name in earlier[key]]]
            table = pd.concat([table, earlier])
        table = table.groupby(table.columns[0], as_index=False).first()
        write_text(path, table_text(table))
        if meanings[path]:
            write_text(path.with_suffix(".json"), json_text(meanings[path]))
