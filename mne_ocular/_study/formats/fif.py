"""MNE's own format, which may be split over several files or compressed."""

import gzip
import re
import shutil
from pathlib import Path
from typing import Any

import mne

from ..._fixes import next_fif
from .common import SourceFile, link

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
    for part in path.parent.iterdir() if next_fif(copy) else ():
        link(part, folder / part.name)
    return copy


def read(path: Path) -> Any:
    """Open continuous data or, whatever the file is called, epochs."""
    if not _EPOCHS.search(path.name):
        try:
            return mne.io.read_raw_fif(path, allow_maxshield="yes")
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
            if (kind := mne.what(path)) != "epochs":
                raise ValueError(f"it holds no Raw or Epochs, but {kind} data") from error
    return mne.read_epochs(path, proj=False)


def _is_precise(source: SourceFile) -> bool:
    """Say whether single precision would round the samples."""
    inst = source.inst
    if not source.path.name.lower().endswith(ENDINGS):
        return False
    if isinstance(inst, mne.io.BaseRaw):
        return inst.orig_format in ("double", "int")
    return source.path.stat().st_size >= 8 * len(inst) * len(inst.ch_names) * len(inst.times)


def write(source: SourceFile, inst: Any, path: Path) -> None:
    """Write piece by piece. The date is dropped if it does not fit FIF's 32 bits."""
    if (date := inst.info["meas_date"]) and abs(date.timestamp()) >= 2**31:
        inst.set_meas_date(None)
    inst.save(path, fmt="double" if _is_precise(source) else "single", verbose="error")
