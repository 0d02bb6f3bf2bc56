"""Find a study's recordings, and the data files that cannot be read."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._messages import listed
from .bids_input import DESCRIPTION
from .reading import TABLE_ENDINGS, advice_for, parts_of
from .records import outputs_in

_ENDINGS = tuple(
    ".edf .bdf .gdf .vhdr .ahdr .set .fif .fif.gz .cnt .mff .cdt .dap .nxe .nedf .lay .ds .mefd "
    ".sqd .con .ns3 .eeg".split()
)
# MNE reads these too, but so do many programs that have nothing to do with EEG.
_UNSURE = (".mat", ".dat", ".bin", ".data", ".hdr", ".raw", ".asc", ".snirf")
_NO_RECORDING = re.compile(
    r"[-_](ica|cov|eve|fwd|inv|proj|trans|annot|src|bem|sol|head|fiducials|dig)\.fif(\.gz)?$"
)
_AVERAGES = re.compile(r"[-_]ave\.fif(\.gz)?$")
_NOT_INPUTS_OF_BIDS = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")
_NUMBERS = re.compile(rb"^[-+ \t]*\d[-+\d.e]*[,;\t ]+[-+]?\d", re.MULTILINE)


@dataclass(frozen=True)
class Input:
    """A file to clean. One that is ``unsure`` was found in a folder, and may be no recording."""

    path: Path
    unsure: bool = False


def _may_hold_data(path: Path, in_bids: bool) -> bool:
    name = path.name.lower()
    if not path.is_file() or (in_bids and name.endswith(TABLE_ENDINGS)):
        return False
    if name.endswith((".txt", ".tsv")):  # more often notes than samples
        with open(path, "rb") as file:
            return len(_NUMBERS.findall(file.read(8192))) >= 5
    return name.endswith(_UNSURE) or advice_for(path) is not None


def _inputs_in(folder: Path, out_dir: Path, seen: set[Path]) -> Iterator[Input]:
    seen.add(folder.resolve())
    outputs = outputs_in(folder)
    in_bids = any((p / DESCRIPTION).exists() for p in (folder, *folder.parents))
    paths = [
        p for p in sorted(folder.iterdir()) if not p.name.startswith(".") and p.name not in outputs
    ]
    mains = [p for p in paths if p.name.lower().endswith(_ENDINGS)]
    mains = [p for p in mains if not _NO_RECORDING.search(p.name.lower())]
    # Only a FIF file's content says which other continues it, and names say which may.
    has_splits = any(re.search(r"-\d+[._].*(fif|gz)$", p.name.lower()) for p in mains)
    opened = (p for p in mains if has_splits or ".fif" not in p.name.lower())
    claimed = {part for main in opened for part in parts_of(main)[1:]}
    for path in (p for p in paths if p not in claimed):
        if path in mains:
            yield Input(path, bool(_AVERAGES.search(path.name.lower())))
        elif path.is_dir():
            skipped = (folder / DESCRIPTION).exists() and path.name in _NOT_INPUTS_OF_BIDS
            if not skipped and path.resolve() not in {out_dir, *seen}:
                yield from _inputs_in(path, out_dir, seen)
        elif _may_hold_data(path, in_bids):
            yield Input(path, True)


def _is_study_folder(path: Path) -> bool:
    """Say whether a path is a folder of recordings, and not a recording that is a folder."""
    return path.is_dir() and not path.name.lower().endswith(_ENDINGS)


def gather(inputs: Any, out_dir: Path) -> list[Input]:
    """List the files that are named, and those in the folders that are."""
    found: dict[Path, Input] = {}
    for entry in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        # Links keep their own names: data managers link to files named by a hash.
        path = Path(os.path.abspath(Path(entry).expanduser()))
        for each in _inputs_in(path, out_dir, set()) if _is_study_folder(path) else [Input(path)]:
            if each.path not in found or not each.unsure:
                found[each.path] = each
    if all(each.unsure and advice_for(path) for path, each in found.items()):
        others = [f" As for {path.name}, {advice_for(path)}." for path in found]
        raise ValueError(
            f"No recordings were found. Folders are searched for {listed(_ENDINGS, 99)}."
            + "".join(others[:2])
        )
    return list(found.values())
