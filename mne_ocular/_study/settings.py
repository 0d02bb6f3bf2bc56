"""What the user says of every file: the method, the format, bad channels and positions."""

import hashlib
import importlib.util
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._data.channels import classify, electrodes_of
from .._messages import closest, listed, one_line, warn
from .._parameters import check_choice
from ..io import read_cleaner
from ..methods.base import Cleaner, check_settings
from ..methods.table import make_cleaner
from .source import check_numbers, read_cells, read_text

# Each output format's file ending, and the packages that writing it needs.
FORMATS = {
    "fif": (".fif", []),
    "edf": (".edf", ["edfio"]),
    "brainvision": (".vhdr", ["pybv"]),
    "eeglab": (".set", ["eeglabio"]),
    "bids": (".vhdr", ["mne-bids", "pybv"]),
}
_TABLES = {".csv": ",", ".tsv": "\t"}  # and what parts their cells


def check_format(fmt: str) -> None:
    """Refuse an unknown format, or one whose packages are not installed."""
    check_choice("format", fmt, FORMATS)
    missing = [p for p in FORMATS[fmt][1] if not importlib.util.find_spec(p.replace("-", "_"))]
    if missing:
        raise ImportError(f"Writing {fmt} needs {listed(missing)}: pip install {' '.join(missing)}")


def format_named_by(path: Path) -> str | None:
    """Return the format of an output's name, or None if that is a folder's."""
    name = path.name.lower().removesuffix(".gz")
    formats = (fmt for fmt, (ending, _) in FORMATS.items() if name.endswith(ending))
    return None if path.is_dir() else next(formats, None)


def _ordered_table(path: Path, separator: str) -> str:
    """Return a table of positions with its columns in MNE's order, as that skips the header."""
    table = read_cells(path, separator).rename(columns=str.lower)
    coordinates = ["x", "y", "z"]
    if not set(coordinates) < set(table):
        raise ValueError(
            f"its first line must name the electrodes' column and x, y and z, parted by "
            f"{separator!r}. Save it again that way."
        )
    for name in coordinates:
        check_numbers(table[name], path)
    label = min(table.columns.drop(coordinates), key=lambda name: name not in ("name", "label"))
    placed = table[table[coordinates[0]] != "n/a"]  # as BIDS lists an electrode without a position
    return placed[[label, *coordinates]].to_csv(sep=separator, index=False, lineterminator="\n")


def _read_positions(path: Path) -> mne.channels.DigMontage:
    """Read a text file of positions, also as Windows saves it."""
    ending = path.suffix.lower()
    text = _ordered_table(path, _TABLES[ending]) if ending in _TABLES else read_text(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"montage{ending}"
        copy.write_text(text.rstrip() + "\n", encoding="utf-8")
        return mne.channels.read_custom_montage(copy)


def read_montage(montage: Any) -> mne.channels.DigMontage | None:
    """Return a montage that is given as itself, by one of MNE's names, or as a file."""
    if montage is None or isinstance(montage, mne.channels.DigMontage):
        return montage
    name, builtin = os.fspath(montage), mne.channels.get_builtin_montages()
    renamed = name.replace("standard_", "colin27_")  # MNE warns of the name that users know
    if renamed in builtin:
        return mne.channels.make_standard_montage(renamed)
    path = Path(name).expanduser()
    if not path.is_file():
        raise ValueError(
            f"The montage {name!r} is neither a file nor one of MNE's. The closest names are: "
            f"{closest(name, builtin)}."
        )
    try:
        return mne.channels.read_dig_fif(path) if path.suffix == ".fif" else _read_positions(path)
    except Exception as error:
        raise ValueError(f"{path} cannot be read as a montage: {one_line(error)}") from error


def _place(inst: Any, montage: mne.channels.DigMontage) -> None:
    """Set positions on the EEG channels, whose names may be dressed up as in 'EEG FP1-REF'."""
    known = {electrodes_of(name)[0]: name for name in montage.ch_names}
    known |= {name.upper(): name for name in montage.ch_names}
    wanted = [name for name, kind in classify(inst.info).items() if kind == "eeg"]
    found = {name: known.get(name.upper()) or known.get(electrodes_of(name)[0]) for name in wanted}
    if not any(found.values()):
        raise ValueError(
            f"The montage has none of the channels {listed(wanted)}. Choose another montage."
        )
    if missing := [name for name in wanted if not found[name]]:
        warn(f"The montage has no position for {listed(missing)}.")
    positions = montage.get_positions()
    positions["ch_pos"] = {name: positions["ch_pos"][at] for name, at in found.items() if at}
    inst.set_montage(mne.channels.make_dig_montage(**positions), on_missing="ignore")


@dataclass(frozen=True)
class Settings:
    """How each file is to be cleaned and written.

    With a ``model_checksum``, the model is a saved one, which is applied and not fitted.
    """

    model: Cleaner
    fmt: str = "fif"
    bads: tuple[str, ...] = ()
    montage: mne.channels.DigMontage | None = None
    model_checksum: str | None = None

    @classmethod
    def checked(cls, model: Cleaner, fmt: str, bads: Any, montage: Any) -> "Settings":
        """Make the settings from the user's arguments."""
        check_format(fmt)
        check_settings(model)
        names = () if bads is None else tuple(np.atleast_1d(bads).tolist())
        if not all(isinstance(name, str) for name in names):
            raise TypeError(f"bads must be channel names, got {bads!r}.")
        return cls(model, fmt, names, read_montage(montage))

    def prepare(self, inst: Any) -> None:
        """Add the bad channels and the positions to a recording."""
        for name in self.bads:
            if name not in inst.ch_names:
                raise ValueError(
                    f"There is no channel {name!r} to mark bad. The closest names are: "
                    f"{closest(name, inst.ch_names)}."
                )
        inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *self.bads]))
        if self.montage is not None:
            _place(inst, self.montage)


def with_saved_model(settings: Settings, path: Any) -> Settings:
    """Return settings that apply a saved model, if there is a path of one."""
    if path is None:
        return settings
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"model must be the path of a saved model, got {path!r}.")
    if repr(settings.model) != repr(make_cleaner("default")):
        raise ValueError("A saved model has its own method and settings, so give no others.")
    model, content = read_cleaner(path), Path(path).expanduser().read_bytes()
    return replace(settings, model=model, model_checksum=hashlib.sha256(content).hexdigest())
