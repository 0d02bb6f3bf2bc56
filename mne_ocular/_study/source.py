"""What the file formats share: an opened file, its text and units, and its samples in blocks."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from ftfy import guess_bytes

from .._data.samples import BLOCK_VALUES
from .._fixes import ComputedRaw
from .._messages import one_line

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
# The micro sign and the Greek mu; then both in UTF-8, and the mu in Shift JIS, read as Latin-1.
_MICROS = ("\xc2\xb5", "\xce\xbc", "\x83\xca", "\xb5", "\u03bc")


class NoRecordingError(ValueError):
    """A valid file that holds no signals."""


@dataclass(frozen=True)
class SourceFile:
    """A file as MNE reads it, and what MNE does not keep of it.

    ``units`` has the channels that are not in volts, and ``rates`` the slower ones, in Hz.
    ``extras`` has whatever else the file holds, under the words that name its loss.
    """

    path: Path
    inst: Any
    units: dict[str, str] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    has_sidecars: bool = False
    has_new_montage: bool = False


def volts(unit: str) -> float | None:
    """Return the size of a unit of voltage, however it is spelt, or None for any other unit."""
    for micro in _MICROS:
        unit = unit.replace(micro, "u")
    return _VOLTS.get(unit.strip().lower())


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16 or Windows' ANSI, with any line ends."""
    text, _ = guess_bytes(path.read_bytes())
    return io.StringIO(text.removeprefix("\ufeff"), newline=None).read()


def read_cells(path: Path, separator: str) -> pd.DataFrame:
    """Read a table as text, without its empty rows and columns. The index counts its lines."""
    try:
        cells = pd.read_csv(
            io.StringIO(read_text(path)),
            sep=separator,
            header=None,
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except pd.errors.ParserError as error:
        raise ValueError(f"{path.name} is not a table ({one_line(error)}). Mend it.") from None
    cells = cells.fillna("").map(str.strip).set_axis(cells.index + 1)
    if cells.map(lambda cell: "\n" in cell).any(axis=None):
        raise ValueError(f"{path.name} has a quotation that runs over several lines. Mend it.")
    cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
    return cells[1:].set_axis(list(cells.iloc[0]), axis=1) if len(cells) else pd.DataFrame()


def check_numbers(cells: pd.Series, path: Path) -> None:
    """Refuse a column of a table that holds anything but numbers and n/a."""
    wrong = cells[pd.to_numeric(cells, errors="coerce").isna() & (cells != "n/a")]
    if len(wrong):
        raise ValueError(
            f"{path.name} has {wrong.iloc[0]!r} as {cells.name} in line {wrong.index[0]}. Write a "
            "plain number with a decimal point, or n/a."
        )


def link(path: Path, name: Path) -> None:
    """Make a recording's file or folder appear under another name, to be read only.

    Windows allows few users a symbolic link. A hard link needs the same disk, and a copy is last.
    """
    if os.path.lexists(name):
        return
    with suppress(OSError):
        return name.symlink_to(path.absolute(), path.is_dir())
    if path.is_dir():
        name.mkdir()
        for part in path.iterdir():
            link(part, name / part.name)
        return
    with suppress(OSError):
        return os.link(path, name)
    shutil.copyfile(path, name)


def start_time(inst: Any) -> datetime | None:
    """Return the time of the first sample."""
    date = inst.info["meas_date"]
    return date and date + timedelta(seconds=getattr(inst, "first_time", 0))


def onsets(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the seconds from the first sample to each annotation."""
    return raw.annotations.onset - raw.first_time


def file_units(source: SourceFile) -> tuple[list[str], np.ndarray]:
    """Return the unit in which to write each channel, and the factor to it from MNE's values."""
    si_units, inst = mne.defaults.DEFAULTS["si_units"], source.inst
    units = []
    for channel, kind in zip(inst.info["chs"], inst.get_channel_types()):
        in_volts = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V and kind != "stim"
        other = si_units[kind] if kind in ("mag", "grad", "ref_meg") else ""
        units.append(source.units.get(channel["ch_name"], "uV" if in_volts else other))
    return units, np.where(np.array(units) == "uV", 1e6, 1.0)


def read_block(raw: mne.io.BaseRaw, start: int, stop: int | None) -> np.ndarray:
    """Return samples of every channel, the bad ones too."""
    return raw.get_data(np.arange(len(raw.ch_names)), start, stop, verbose="error")


def blocks(raw: mne.io.BaseRaw, multiple: int = 1) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the start and the samples of blocks of a bounded size."""
    size = max(1, BLOCK_VALUES // len(raw.ch_names) // multiple) * multiple
    for start in range(0, raw.n_times, size):
        yield start, read_block(raw, start, min(start + size, raw.n_times))


def spooled(raw: mne.io.BaseRaw, path: Path) -> mne.io.BaseRaw:
    """Read a Raw once, in order, into a file. Return a Raw that reads from there at will."""
    with open(path, "wb") as file:
        for _, block in blocks(raw):
            file.write(block.T.tobytes())
    width = len(raw.ch_names)

    def read(start: int, stop: int) -> np.ndarray:
        count, offset = int(stop - start) * width, 8 * width * int(start)
        return np.fromfile(path, float, count, offset=offset).reshape(-1, width).T

    return ComputedRaw(raw, read)


def end_to_end(epochs: mne.BaseEpochs) -> mne.io.BaseRaw:
    """Lay epochs in a row, with a boundary before each and a marker at its event."""
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info.copy(), verbose="error")
    starts = np.arange(len(epochs)) * len(epochs.times) / epochs.info["sfreq"]
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]] + ["EDGE boundary"] * len(starts[1:])
    times = np.r_[starts - np.clip(epochs.tmin, epochs.tmin - epochs.tmax, 0), starts[1:]]
    return raw.set_annotations(mne.Annotations(times, 0, labels))
