"""Find a study's recordings."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

RECORDS = ".records"
_ENDINGS = ".edf .bdf .gdf .vhdr .ahdr .set .fif .fif.gz .cnt .mff .cdt .nxe .nedf .lay .ds".split()
_NOT_CONTINUOUS = re.compile(r"[-_](epo|ave|ica|cov|eve|fwd|inv|proj|trans|annot)\.fif(\.gz)?$")


def _is_later_part(path: Path) -> bool:
    """Say whether a FIF file continues another, which MNE reads along with the first."""
    first = re.sub(r"-\d+(\.fif(\.gz)?)$", r"\1", path.name)
    return (first != path.name and path.with_name(first).exists()) or bool(
        re.search(r"_split-(?!0*1_)\d+_", path.name)
    )


def _recordings_in(folder: Path, out_dir: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        ours = (folder / RECORDS / f"{path.name}.json").exists() or path.resolve() == out_dir
        if name.startswith(".") or ours:
            continue
        if name.endswith(tuple(_ENDINGS)):
            if not _NOT_CONTINUOUS.search(name) and not _is_later_part(path):
                yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _recordings_in(path, out_dir)


def is_study_folder(path: Path) -> bool:
    """Say whether a path is a folder of recordings, and not a recording that is a folder."""
    return path.is_dir() and not path.name.lower().endswith(tuple(_ENDINGS))


def gather(inputs: Any, out_dir: Path) -> list[Path]:
    """List the files that are named, and those in the folders that are."""
    found: list[Path] = []
    for entry in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        # Links keep their own names: data managers link to files named by a hash.
        path = Path(os.path.abspath(Path(entry).expanduser()))
        found += _recordings_in(path, out_dir) if is_study_folder(path) else [path]
    if not found:
        raise ValueError(
            f"No recordings were found. Folders are searched for {' '.join(_ENDINGS)}."
        )
    return list(dict.fromkeys(found))
