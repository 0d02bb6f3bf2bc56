"""A recording is a set of files: find them all from the one that is named."""

import contextlib
from pathlib import Path

from .bids import sidecars
from .formats import brainvision, fif

# The other files of a recording, where they have its name and another ending.
_COMPANIONS = {
    ".set": ".fdt .dat",
    ".lay": ".dat",
    ".eeg": ".21e .pnt .log",
    ".cdt": ".cdt.dpa .cdt.dpo .cdt.cef .cdt.ceo .cdt.hpi",
    ".dap": ".dat .rs3 .cef .ceo",
    ".cnt": ".evt .seg .trg",
    ".data": ".head",
}


def _companions(path: Path) -> list[Path]:
    endings = _COMPANIONS.get(path.suffix.lower(), "").split()
    names = (path.with_name(path.stem + case) for end in endings for case in (end, end.upper()))
    return [name for name in names if name.exists()]


def parts_of(path: Path) -> list[Path]:
    """Return the files that a recording is read from, its own first. Some may be missing."""
    parts = [path, *_companions(path)]
    # A file that is broken gets its error when it is read.
    with contextlib.suppress(Exception):
        if path.is_dir():
            parts = sorted(part for part in path.rglob("*") if part.is_file())
        elif path.suffix.lower() in brainvision.ENDINGS:
            parts += brainvision.named_files(path).values()
        elif path.name.lower().endswith(fif.ENDINGS):
            parts += fif.later_parts(path)
    return parts


def everything_of(path: Path) -> list[Path]:
    """Return the parts and the sidecars that are read with them."""
    return parts_of(path) + (sidecars.sidecars_of(path) if sidecars.can_read() else [])
