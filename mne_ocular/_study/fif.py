"""MNE's own format, which may be split over several files or compressed.

MNE reads a file with a hole as a shorter one, so the chain of tags is checked here.
"""

import gzip
import re
import shutil
import struct
from pathlib import Path
from typing import Any

import mne
from mne.io.constants import FIFF

from .._data.spans import count_times
from .._fixes import next_fif
from .._messages import warn
from .source import SourceFile, link

ENDINGS = (".fif", ".fif.gz")
_EPOCHS = re.compile(r"[-_]epo(-\d+)?\.fif(\.gz)?$")


def later_parts(path: Path) -> list[Path]:
    """Return the files that continue a split one."""
    parts = [path]
    while parts[-1].exists() and (name := next_fif(parts[-1])) and name not in parts:
        parts.append(name)
    return parts[1:]


def unpacked(path: Path, folder: Path) -> Path:
    """Decompress a file once; MNE would start again from the top for every piece."""
    copy = folder / (path.name[: -len(".fif.gz")] + ".fif")
    with gzip.open(path) as packed, open(copy, "wb") as plain:
        shutil.copyfileobj(packed, plain)
    for part in later_parts(path) if next_fif(copy) else ():
        link(part, folder / part.name)
    return copy


def _damage(path: Path) -> int | None:
    """Return the byte at which the chain of tags breaks, if it does."""
    size, position, depth, seen = path.stat().st_size, 0, 0, set()
    with open(path, "rb") as file:
        while 0 <= position < size and position not in seen:
            seen.add(position)
            file.seek(position)
            kind, _, length, following = struct.unpack(">iIii", file.read(16).ljust(16, b"\0"))
            if kind <= 0 or length < 0 or position + 16 + length > size:
                return position
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            position = following or position + 16 + length
    return max(seen) if depth else None


def check_whole(path: Path, readable: Path) -> None:
    """Warn of a damaged file, of which MNE reads the first part without a word."""
    for part in (readable, *later_parts(readable)):
        if part.suffix == ".fif" and part.exists() and (position := _damage(part)) is not None:
            warn(
                f"{path.name if part == readable else part.name} is damaged or cut short at byte "
                f"{position}, so the end of the recording may be missing. Copy it again."
            )


def read(path: Path) -> Any:
    """Open continuous data or, whatever the file is called, epochs."""
    if not _EPOCHS.search(path.name):
        try:
            return mne.io.read_raw_fif(path, allow_maxshield="yes")
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
            kind = mne.what(path)
            if kind != "epochs":
                raise ValueError(f"it holds no Raw or Epochs, but {kind} data") from error
    return mne.read_epochs(path, proj=False)


def _is_precise(source: SourceFile) -> bool:
    """Say whether single precision would round the samples."""
    inst = source.inst
    if not source.path.name.lower().endswith(ENDINGS):
        return False
    if isinstance(inst, mne.io.BaseRaw):
        return inst.orig_format in ("double", "int")
    return source.path.stat().st_size >= 8 * len(inst) * len(inst.ch_names) * count_times(inst)


def write(source: SourceFile, inst: Any, path: Path) -> None:
    """Write piece by piece. The date is dropped if it does not fit FIF's 32 bits."""
    date = inst.info["meas_date"]
    if date and abs(date.timestamp()) >= 2**31:
        inst.set_meas_date(None)
    inst.save(path, fmt="double" if _is_precise(source) else "single", verbose="error")
