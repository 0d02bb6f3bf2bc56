"""Open any recording as MNE would a tidy one, and pass on what its reader says."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from .._fixes import has_several_rates
from .._text.messages import divert_log, one_line, warn
from .finding import advice_for
from .formats import brainvision, edf, eeglab, fif, sidecars
from .formats.common import SourceFile, link

INSTALL_BIDS = "the package mne-bids: pip install mne-bids"
# What says nothing of the data.
_HARMLESS = re.compile(
    "naming conventions|participants.tsv|Did not find any|Unable to map the following column"
    "|Data will be preloaded|MaxShield|The unit for channel|is not listed in"
    "|channels without locations|Not setting position"
)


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


def _readable(path: Path, folder: Path, must_move: bool) -> Path:
    """Return the file, or a stand-in in ``folder`` that MNE reads rightly."""
    if path.suffix.lower() in brainvision.ENDINGS:
        return brainvision.plain_copy(path, folder)
    if path.name.lower().endswith(".fif.gz"):
        return fif.unpacked(path, folder)
    if path.suffix.islower() and not must_move:
        return path
    for other in path.parent.iterdir():
        if other.suffix.lower() not in (".tsv", ".json"):
            link(other, folder / other.name)
            link(other, folder / (other.stem + other.suffix.lower()))
    return folder / (path.stem + path.suffix.lower())


def _read(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return Raw or Epochs, and the options that the reader needed."""
    readers = {".fif": fif.read, ".set": eeglab.read, ".raw": mne.io.read_raw_egi}
    try:
        return readers.get(path.suffix, mne.io.read_raw)(path), {}
    except Exception as error:
        if "encoding='latin1'" not in str(error):
            raise
        return mne.io.read_raw(path, encoding="latin1"), dict(encoding="latin1")


def _open(path: Path, scratch: Path, root: Path | None) -> SourceFile:
    folder = scratch if root is None else sidecars.tidy_copies(path, root, scratch)
    readable = _readable(path, folder, root is not None)
    inst, options = _read(readable)
    if root is not None:
        inst = sidecars.honour(readable, inst, options)
    source = SourceFile(path, inst)
    if readable.suffix in (".edf", ".bdf"):
        return edf.mend(source, scratch)
    if readable.suffix in brainvision.ENDINGS:
        return replace(source, units=brainvision.units_of(readable))
    if readable.suffix == ".gdf" and has_several_rates(inst):
        inst.load_data()
    return replace(source, has_ica=readable.suffix == ".set" and eeglab.has_ica(readable))


def read_source(path: Path, scratch: Path) -> SourceFile:
    """Open a recording, unloaded if it can be. It may read from ``scratch`` while it is in use."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    path, scratch = path.absolute(), Path(tempfile.mkdtemp(dir=scratch))
    if (root := sidecars.root_of(path)) is not None and not sidecars.can_read():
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
        raise ValueError(f"{path} cannot be read: {reason[:400].rstrip('.')}.") from error
