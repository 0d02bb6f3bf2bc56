"""Open any recording as MNE would a tidy one, and pass on what its reader says."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import mne

from .._files import new_folder_in
from .._fixes import has_several_rates
from .._text.messages import divert_log, one_line, warn
from .bids import sidecars
from .bids.reading import with_sidecars
from .finding import advice_for
from .formats import brainvision, edf, eeglab, fif, vendors
from .formats.common import NoRecordingError, SourceFile, link
from .parts import parts_of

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
    return needed + [p for p in others if sidecars.kind_of(p).split(".")[0] in _BESIDE_MEG]


def _readable(path: Path, folder: Path, must_move: bool) -> Path:
    """Return the file, or a stand-in in ``folder`` that MNE reads rightly."""
    if path.suffix.lower() in brainvision.ENDINGS:
        return brainvision.plain_copy(path, folder)
    if path.name.lower().endswith(".fif.gz"):
        return fif.unpacked(path, folder)
    if (path.suffix.islower() or vendors.takes_any_case(path)) and not must_move:
        return path
    for part in _needed_beside(path):
        link(part, lower := folder / (part.stem + part.suffix.lower()))
        if part != path:
            link(lower, folder / part.name)
    return folder / (path.stem + path.suffix.lower())


def _open(path: Path, scratch: Path, root: Path | None) -> SourceFile:
    folder = scratch if root is None else scratch / path.parent.relative_to(root)
    folder.mkdir(parents=True, exist_ok=True)
    readable = _readable(path, folder, root is not None)
    ending = readable.suffix.lower()
    is_edf, is_brainvision = ending in (".edf", ".bdf"), ending in brainvision.ENDINGS
    inst, options = edf.read(readable, vendors.read) if is_edf else vendors.read(readable)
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
        kind = NoRecordingError if isinstance(error, NoRecordingError) else ValueError
        raise kind(f"{path} cannot be read: {reason[:500].rstrip('.')}.") from error
