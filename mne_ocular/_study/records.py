"""What each output of a study was made from, so that a run can be resumed."""

import json
import os
import sys
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import mne
import numpy as np
from filelock import FileLock, Timeout

import mne_ocular

from .._algorithms.decomposition import ica_matrices
from .._files import write_text
from .._messages import listed, printable, warn
from .reading import everything_of
from .settings import Settings

RECORDS = ".records"
PAGES = ("summary.csv", "index.html")


def read_json_record(path: Path) -> dict[str, Any]:
    """Return the content of one of our JSON files, which is empty if a crash has spoilt it."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def read_record(path: Path) -> dict[str, Any]:
    """Return a record, which is empty if there is none or if it is spoilt."""
    record = read_json_record(path)
    if not record.keys() >= {"source", "settings", "name", "row"}:
        return {}
    # Earlier releases noted less. Their outputs are only ever refused or replaced.
    earlier = dict(output=path.stem, parts={path.stem: None}, relative=record["source"], stamps={})
    return earlier | dict(desc="clean", version=None) | record


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return str(path)


def source_of(record: dict[str, Any], folder: Path) -> Path:
    """Return the place of a record's input, also after the study has been moved or copied."""
    beside = Path(os.path.normpath(folder / record["relative"]))
    has_moved = _relative(Path(record["source"]), folder) != record["relative"]
    return beside if has_moved and beside.exists() else Path(record["source"])


def records_in(folder: Path) -> dict[str, dict[str, Any]]:
    """Return the records of a folder of outputs, by the name of their file."""
    records = {path.name: read_record(path) for path in sorted((folder / RECORDS).glob("*.json"))}
    return {name: record for name, record in records.items() if record}


def check_one_release(folder: Path, replaced: Container[str]) -> None:
    """Refuse a run that would leave the outputs of another release beside its own."""
    others = [
        record["output"]
        for key, record in records_in(folder).items()
        if record["version"] != mne_ocular.__version__
        and key not in replaced
        and (folder / record["output"]).exists()
    ]
    if others:
        raise FileExistsError(
            f"Another release of mne-ocular wrote {listed(others, 3)} in {folder}, and releases "
            "clean differently. Choose a new folder, or clean all of those again with overwrite."
        )


def outputs_in(folder: Path) -> set[str]:
    """Return the names in a folder that earlier runs have written."""
    if not (folder / RECORDS).is_dir():
        return set()
    names = {Path(part).parts[0] for r in records_in(folder).values() for part in r["parts"]}
    # A record that is spoilt still has the name of its output.
    names |= {path.stem for path in (folder / RECORDS).glob("*.json")}
    headers = [name.removesuffix(".vhdr") for name in names if name.endswith(".vhdr")]
    return {
        *PAGES,
        "methods.txt",
        *names,
        *(name + end for name in headers for end in (".eeg", ".vmrk")),
    }


def _stamp(path: Path) -> list[int] | None:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else None


def _checksum(path: Path) -> int:
    total = 0
    with open(path, "rb") as file:
        while block := file.read(2**22):
            total = zlib.crc32(block, total)
    return total


def _stamps(source: Path) -> dict[str, list[int] | None]:
    return {os.path.relpath(part, source.parent): _stamp(part) for part in everything_of(source)}


def checksums_of(source: Path) -> list[int]:
    """Return the checksums of a recording's files, by which a copy of it is known."""
    return [_checksum(part) for part in everything_of(source) if part.exists()]


def _content(value: Any) -> Any:
    """Return what a setting holds that its repr does not show."""
    if isinstance(value, mne.preprocessing.ICA) and value.current_fit != "unfitted":
        matrices = [np.ascontiguousarray(m) for m in ica_matrices(value)]
        return value.ch_names, matrices, sorted(map(int, value.exclude))
    if isinstance(value, mne.channels.DigMontage):
        return value.ch_names, np.array([point["r"] for point in value.dig])
    if isinstance(value, dict):
        return [_content(item) for item in value.values()]
    return value.tolist() if isinstance(value, np.ndarray) else None


def origin_of(source: Path, settings: Settings, folder: Path) -> dict[str, Any]:
    """Describe the files, the settings and the release that an output is made from."""
    values = settings.model.get_params(deep=False)
    values |= dict(
        bads=settings.bads or None, montage=settings.montage, model=settings.model_checksum
    )
    texts = {"class": type(settings.model).__name__}
    for key, value in values.items():
        content = _content(value)
        texts[key] = repr(value) + (f" {joblib.hash(content)}" if content else "")
    return dict(
        source=str(source),
        relative=_relative(source, folder),
        stamps=_stamps(source),
        settings=texts,
        version=mne_ocular.__version__,
    )


@dataclass(frozen=True)
class Record:
    """The file that notes one output's origin, its parts and its row of the summary."""

    path: Path
    content: dict[str, Any]

    @property
    def folder(self) -> Path:
        """The study's folder of outputs."""
        return self.path.parents[1]

    def has_files(self, source: Path) -> bool:
        """Say whether the output was made from a recording's files, wherever they were then."""
        old, stamps = self.content, _stamps(source)
        noted = old["stamps"]
        if noted == stamps:
            return True
        # A copy has new times.
        has_moved = old["source"] != str(source) and noted.keys() == stamps.keys()
        return has_moved and old.get("checksums") == checksums_of(source)

    def has_origin(self, origin: dict[str, Any]) -> bool:
        """Say whether the output was made from these files, and in the same way."""
        is_same_way = all(self.content.get(key) == origin[key] for key in ("settings", "version"))
        return is_same_way and self.has_files(Path(origin["source"]))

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
        place = Path(os.path.relpath(output.parent, self.folder))
        parts = {
            (place / p.name).as_posix(): [*(_stamp(p) or []), _checksum(p)] for p in staged_parts
        }
        names = dict(output=(place / output.name).as_posix(), parts=parts)
        write_text(self.path, json.dumps(content | names))


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Wait until no other run works in a folder of outputs. A run that dies frees it."""
    lock = FileLock(folder / RECORDS / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(printable(f"Waiting for another run that writes to {folder}"), file=sys.stderr)
        lock.acquire()
    except NotImplementedError:
        warn(f"The disk of {folder} has no locks. Start no other run there until this one ends.")
    try:
        yield
    finally:
        lock.release()
