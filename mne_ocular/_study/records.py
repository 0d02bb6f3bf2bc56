"""What each output of a study was made from, so that a run can be resumed."""

import json
import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import mne
import numpy as np

from .._files import write_text
from .._ica.decomposition import ica_matrices
from .parts import everything_of
from .settings import Settings

RECORDS = ".records"
PAGES = ("summary.csv", "index.html")


def read_record(path: Path) -> dict[str, Any]:
    """Return a record, which is empty if there is none."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    # Release 1 noted nothing of the output, and named the record after it.
    return dict(output=path.stem, parts={path.stem: None}) | record


def records_in(folder: Path) -> dict[str, dict[str, Any]]:
    """Return the records of a folder of outputs, by the name of their file."""
    records = {path.name: read_record(path) for path in sorted((folder / RECORDS).glob("*.json"))}
    return {name: record for name, record in records.items() if record}


def outputs_in(folder: Path) -> set[str]:
    """Return the names in a folder that earlier runs have written."""
    if not (folder / RECORDS).is_dir():
        return set()
    names = {Path(part).parts[0] for r in records_in(folder).values() for part in r["parts"]}
    headers = [name.removesuffix(".vhdr") for name in names if name.endswith(".vhdr")]
    return {*PAGES, *names, *(name + end for name in headers for end in (".eeg", ".vmrk"))}


def _stamp(path: Path) -> list[int] | None:
    return [(stat := path.stat()).st_size, stat.st_mtime_ns] if path.exists() else None


def _checksum(path: Path) -> int:
    total = 0
    with open(path, "rb") as file:
        while block := file.read(2**22):
            total = zlib.crc32(block, total)
    return total


def _content(value: Any) -> Any:
    """Return what a setting holds that its repr does not show."""
    if isinstance(value, mne.preprocessing.ICA) and value.current_fit != "unfitted":
        return value.ch_names, [np.ascontiguousarray(m) for m in ica_matrices(value)]
    if isinstance(value, mne.channels.DigMontage):
        return value.ch_names, np.array([point["r"] for point in value.dig])
    if isinstance(value, dict):
        return [_content(item) for item in value.values()]
    return value.tolist() if isinstance(value, np.ndarray) else None


def origin_of(source: Path, settings: Settings) -> dict[str, Any]:
    """Describe the files and the settings that an output is made from."""
    values = settings.model.get_params(deep=False)
    values |= dict(bads=settings.bads or None, montage=settings.montage)
    texts = {"class": type(settings.model).__name__}
    for key, value in values.items():
        content = _content(value)
        texts[key] = repr(value) + (f" {joblib.hash(content)}" if content else "")
    stamps = {os.path.relpath(part, source.parent): _stamp(part) for part in everything_of(source)}
    return dict(source=str(source), stamps=stamps, settings=texts)


@dataclass(frozen=True)
class Record:
    """The file that notes one output's origin, its parts and its row of the summary."""

    path: Path
    content: dict[str, Any]

    @property
    def folder(self) -> Path:
        """The study's folder of outputs."""
        return self.path.parents[1]

    def has_origin(self, origin: dict[str, Any]) -> bool:
        """Say whether the output was made from these files with these settings."""
        old = self.content
        if old.get("source") != origin["source"]:
            return False
        # A setting that came with a later release counts as left at None.
        if any(
            old["settings"].get(key, "None") != text for key, text in origin["settings"].items()
        ):
            return False
        if "stamps" in old:
            return old["stamps"] == origin["stamps"]
        written = self.path.stat().st_mtime_ns
        later = any(not stamp or stamp[1] > written for stamp in origin["stamps"].values())
        return old["stamp"] == _stamp(Path(old["source"])) and not later

    def parts(self) -> list[Path]:
        """Return the output's files."""
        return [self.folder / name for name in self.content.get("parts", {})]

    def intact(self) -> list[Path]:
        """Return the output's files that are as they were written, or are copies of those."""
        return [
            path
            for path, noted in zip(self.parts(), self.content.get("parts", {}).values())
            if path.exists()
            and (not noted or _stamp(path) == noted[:2] or _checksum(path) == noted[2])
        ]

    def write(self, content: dict[str, Any], output: Path, staged_parts: list[Path]) -> None:
        """Note an output that is about to arrive."""
        place = output.parent.relative_to(self.folder)
        parts = {
            (place / p.name).as_posix(): [*(_stamp(p) or []), _checksum(p)] for p in staged_parts
        }
        names = dict(output=(place / output.name).as_posix(), parts=parts)
        write_text(self.path, json.dumps(content | names))
