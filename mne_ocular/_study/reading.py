"""Find a recording's files, open it as MNE would a tidy one, and pass on what its reader says."""

import contextlib
import importlib.util
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from .._files import new_folder_in
from .._fixes import has_several_rates
from .._messages import divert_log, one_line, warn
from . import brainvision, edf, eeglab, fif
from .bids_input import can_read, kind_of, root_of, sidecars_of, with_sidecars
from .source import NoRecordingError, SourceFile, link

# The packages that MNE may need for each ending.
_PACKAGES = {
    ".cdt": ["curryreader"],
    ".cnt": ["antio"],
    ".dap": ["curryreader"],
    ".mat": ["pymatreader"],
    ".mefd": ["pymef"],
    ".mff": ["mffpy", "defusedxml"],
    ".nedf": ["defusedxml"],
    ".ns3": ["neo"],
    ".set": ["pymatreader"],
}


TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".npy", ".npz")
_STRAY = (".fdt", ".vmrk")
_FOREIGN = (".xdf", ".xdfz", ".xdf.gz", ".nwb", ".trc", ".easy", ".poly5", ".rec", ".edf.gz")


def advice_for(path: Path) -> str | None:
    """Say what to do with a data file that MNE does not read."""
    name = path.name.lower()
    if name.endswith(TABLE_ENDINGS):
        return (
            "a table does not say what its columns are. If it is EEG, wrap it in mne.io.RawArray, "
            "in volts, and save that as FIF"
        )
    if name.endswith(_FOREIGN):
        how = "pyxdf or mnelab" if ".xdf" in name else "its maker's software"
        return f"MNE does not read this format. Convert it to FIF or EDF with {how}"
    if name.endswith(_STRAY):
        return "it is part of a recording whose .set or .vhdr file is needed. Give that one"
    return None


def _is_ant(path: Path) -> bool:
    """Tell ANT's .cnt from Neuroscan's."""
    if path.suffix.lower() != ".cnt" or not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def may_crash(path: Path) -> bool:
    """Say whether a file's reader is a C library, which a broken file can bring down."""
    return path.suffix.lower() == ".mefd" or _is_ant(path)


def _read_cnt(path: Path) -> Any:
    # read_raw would hand a file that it cannot read as Neuroscan's to ANT's reader.
    if _is_ant(path):
        return mne.io.read_raw_ant(path)
    try:
        return mne.io.read_raw_cnt(path)
    except Exception as error:
        raise ValueError(
            "MNE cannot read it as a Neuroscan file, most often because it cannot infer the sample "
            "width (16 or 32 bits). Read it with mne.io.read_raw_cnt(path, data_format='int16') or "
            f"'int32', look at it, and save it as FIF. MNE says: {error}"
        ) from error


_READERS = {
    ".cnt": _read_cnt,
    ".fif": fif.read,
    ".gdf": mne.io.read_raw_gdf,
    ".raw": mne.io.read_raw_egi,
    ".set": eeglab.read,
}


def takes_any_case(path: Path) -> bool:
    """Say whether the reader also takes an ending in capitals."""
    return path.suffix.lower() in (".bdf", ".edf", ".gdf", ".cnt") and not _is_ant(path)


def read_with_mne(path: Path) -> Any:
    """Return Raw or Epochs, or name the package that MNE lacks to read them."""
    ending = path.suffix.lower()
    try:
        return _READERS.get(ending, mne.io.read_raw)(path)
    except Exception as error:
        missing = [name for name in _PACKAGES.get(ending, []) if not importlib.util.find_spec(name)]
        is_the_cause = isinstance(error, ImportError | NotImplementedError)
        if missing and (is_the_cause or any(name in str(error) for name in missing)):
            raise ValueError(
                f"MNE needs {' and '.join(missing)} for it: pip install {' '.join(missing)}"
            ) from error
        raise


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
    return parts_of(path) + (sidecars_of(path) if can_read() else [])


INSTALL_BIDS = "the package mne-bids: pip install mne-bids"
# What says nothing of the data.
_HARMLESS = re.compile(
    "naming conventions|participants.tsv|Did not find any|Unable to map the following column"
    "|Data will be preloaded|MaxShield|The unit for channel|is not listed in"
    "|channels without locations|Not setting position"
)
_BESIDE_MEG = ("markers", "headshape")


@contextmanager
def _passing_on_warnings(scratch: Path, folder: Path) -> Iterator[None]:
    """Make MNE's warnings ours, whatever the log level."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"), divert_log():
        warnings.simplefilter("always")
        yield
    for warning in caught:
        text = one_line(warning.message).replace(str(scratch), str(folder))
        if issubclass(warning.category, RuntimeWarning | UserWarning) and not _HARMLESS.search(
            text
        ):
            warn(text.rstrip(".") + ".")


def _needed_beside(path: Path) -> list[Path]:
    """Return the files that a reader may look for in a recording's folder."""
    needed = [path] if path.is_dir() else [part for part in parts_of(path) if part.exists()]
    others = list(path.parent.iterdir())
    if path.suffix.lower() == ".set":
        needed += [other for other in others if other.name == eeglab.data_file_of(path)]
    return needed + [p for p in others if kind_of(p).split(".")[0] in _BESIDE_MEG]


def _readable(path: Path, folder: Path, must_move: bool) -> Path:
    """Return the file, or a stand-in in ``folder`` that MNE reads rightly."""
    if path.suffix.lower() in brainvision.ENDINGS:
        return brainvision.plain_copy(path, folder)
    if path.name.lower().endswith(".fif.gz"):
        return fif.unpacked(path, folder)
    if (path.suffix.islower() or takes_any_case(path)) and not must_move:
        return path
    for part in _needed_beside(path):
        lower = folder / (part.stem + part.suffix.lower())
        link(part, lower)
        if part != path:
            link(lower, folder / part.name)
    return folder / (path.stem + path.suffix.lower())


def _open(path: Path, scratch: Path, root: Path | None) -> SourceFile:
    folder = scratch if root is None else scratch / path.parent.relative_to(root)
    folder.mkdir(parents=True, exist_ok=True)
    readable = _readable(path, folder, root is not None)
    ending = readable.suffix.lower()
    is_edf, is_brainvision = ending in (".edf", ".bdf"), ending in brainvision.ENDINGS
    inst, options = edf.read(readable) if is_edf else (read_with_mne(readable), {})
    if is_brainvision:
        brainvision.give_markers_their_channels(inst, readable)
    if root is not None:
        inst = with_sidecars(path, readable, inst, options)
    source = SourceFile(path, inst, has_sidecars=root is not None)
    if is_edf:
        return edf.mend(source, scratch)
    if is_brainvision:
        return replace(
            source, units=brainvision.units_of(readable), extras=brainvision.extras_of(readable)
        )
    if ending == ".gdf" and has_several_rates(inst):
        inst.load_data()
    if ending == ".fif":
        fif.check_whole(path, readable)
    return eeglab.mend(source) if ending == ".set" else source


def read_source(path: Path, scratch: Path) -> SourceFile:
    """Open a recording, unloaded if it can be. It may read from ``scratch`` while it is in use."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    path, scratch = path.absolute(), new_folder_in(scratch)
    root = root_of(path)
    if root is not None and not can_read():
        warn(f"The BIDS sidecars are ignored, as reading them needs {INSTALL_BIDS}")
        root = None
    try:
        with _passing_on_warnings(scratch, root or path.parent):
            return _open(path, scratch, root)
    except MemoryError:
        raise
    # MNE's readers raise every kind of error on a broken file.
    except Exception as error:
        reason = advice_for(path) or one_line(error).replace(str(scratch), str(root or path.parent))
        kind = NoRecordingError if isinstance(error, NoRecordingError) else ValueError
        raise kind(f"{path} cannot be read: {reason[:500].rstrip('.')}.") from error
