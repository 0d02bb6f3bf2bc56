"""Choose MNE's reader for a file, and name the package that it may need."""

import importlib.util
from pathlib import Path
from typing import Any

import mne

from . import eeglab, fif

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
    ".bdf": "read_raw_bdf",
    ".edf": "read_raw_edf",
    ".gdf": "read_raw_gdf",
    ".raw": "read_raw_egi",
}
_OWN_READERS = {".cnt": _read_cnt, ".fif": fif.read, ".set": eeglab.read}


def takes_any_case(path: Path) -> bool:
    """Say whether the reader also takes an ending in capitals."""
    return path.suffix.lower() in (".bdf", ".edf", ".gdf", ".cnt") and not _is_ant(path)


def read(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return Raw or Epochs, and the options that the reader needed."""
    ending = path.suffix.lower()
    reader = _OWN_READERS.get(ending) or getattr(mne.io, _READERS.get(ending, "read_raw"))
    try:
        return reader(path), {}
    except Exception as error:
        if "encoding='latin1'" in str(error):
            return reader(path, encoding="latin1"), dict(encoding="latin1")  # type: ignore[call-arg]
        missing = [name for name in _PACKAGES.get(ending, []) if not importlib.util.find_spec(name)]
        is_the_cause = isinstance(error, ImportError | NotImplementedError)
        if missing and (is_the_cause or any(name in str(error) for name in missing)):
            raise ValueError(
                f"MNE needs {' and '.join(missing)} for it: pip install {' '.join(missing)}"
            ) from error
        raise
