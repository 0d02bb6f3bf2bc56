"""BrainVision: a header that names a file of samples and a file of markers.

MNE misreads headers as Windows saves them, so it gets a tidy copy. pybv needs all samples in
memory, so it writes only the header.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

import mne
import numpy as np

from .._data.spans import is_bad, is_boundary
from .._messages import warn
from .source import SourceFile, blocks, file_units, link, onsets, read_text, start_time, volts

ENDINGS = (".vhdr", ".ahdr")
_CHANNEL = re.compile(r"^(Ch\d+ *= *([^,\n]*),[^,\n]*,[^,\n]*,)([^,\n]*)", re.MULTILINE)
_MARKER = re.compile(r"^Mk\d+ *=(.*)$", re.MULTILINE)
_SPELLINGS = {1.0: "V", 1e-3: "mV", 1e-6: "µV", 1e-9: "nV"}
_BYTES = dict(INT_16=2, UINT_16=2, INT_32=4, IEEE_FLOAT_32=4)
_OF_THE_SAMPLES = ("[common infos", "[binary infos", "[ascii infos", "[channel infos")
_COMMA = r"\1"


def _entry(key: str) -> re.Pattern:
    return re.compile(rf"^{key} *= *(.*?)[ \t]*$", re.MULTILINE | re.IGNORECASE)


def _value(text: str, key: str) -> str:
    found = _entry(key).search(text)
    return found[1] if found else ""


def _named_file(header: Path, name: str) -> Path:
    """Find a file as Windows would, whatever its case."""
    name = name.replace("$b", header.stem)
    path = header.parent / name
    if path.exists():
        return path
    name = PureWindowsPath(name).name.lower()
    return next((other for other in header.parent.iterdir() if other.name.lower() == name), path)


def named_files(header: Path) -> dict[str, Path]:
    """Return the "DataFile" and the "MarkerFile" that a header names."""
    text = read_text(header)
    names = {key: _value(text, key) for key in ("DataFile", "MarkerFile")}
    files = {key: _named_file(header, name) for key, name in names.items() if name}
    # Files that were renamed together still name the old ones.
    for key, path in files.items():
        twin = _named_file(header, header.stem + path.suffix)
        files[key] = twin if twin.exists() and not path.exists() else path
    return files


def _tidy(path: Path) -> str:
    text = re.sub(r"[ \t]+$", "", read_text(path).lstrip(), flags=re.MULTILINE)
    return _entry("Codepage").sub("Codepage=UTF-8", text) + "\n"


def _check_length(text: str, data: Path) -> None:
    frame = _BYTES.get(_value(text, "BinaryFormat"), 0) * int(_value(text, "NumberOfChannels") or 0)
    if frame and data.exists():
        held, stray = divmod(data.stat().st_size, frame)
        if stray or held < int(_value(text, "DataPoints") or 0):
            warn(f"{data.name} ends too soon, so it seems to be truncated. Copy it again.")


def plain_copy(header: Path, folder: Path) -> Path:
    """Write the header and the markers again as MNE expects them, beside a link to the samples."""
    text, files = _tidy(header), named_files(header)
    copy = folder / (header.stem + header.suffix.lower())
    if "DataFile" not in files or not files["DataFile"].exists():
        raise FileNotFoundError(
            f"its samples, {_value(text, 'DataFile') or 'DataFile='}, are missing"
        )
    if copy.suffix == ".vhdr":
        _check_length(text, files["DataFile"])
    names = dict(DataFile=copy.with_suffix(".eeg"), MarkerFile=copy.with_suffix(".vmrk"))
    link(files["DataFile"], names["DataFile"])
    markers = "Brain Vision Data Exchange Marker File, Version 1.0\n"
    if "MarkerFile" in files and files["MarkerFile"].exists():
        markers = _tidy(files["MarkerFile"])
    elif "MarkerFile" in files:
        warn(f"{files['MarkerFile'].name} is missing, so there are no markers. Put it back.")
    names["MarkerFile"].write_text(markers, encoding="utf-8")
    for key, name in names.items():
        text = _entry(key).sub(f"{key}={name.name}".replace("\\", "\\\\"), text)
    text = _CHANNEL.sub(lambda m: m[1] + _SPELLINGS.get(volts(m[3]) or 0, m[3]), text)
    copy.write_text(text, encoding="utf-8")
    return copy


def units_of(header: Path) -> dict[str, str]:
    """Return the units that are not voltages."""
    channels = _CHANNEL.findall(read_text(header))
    return {
        name.replace(_COMMA, ","): unit.strip()
        for _, name, unit in channels
        if unit.strip() not in ("", "n/a") and volts(unit) is None
    }


def _stored_markers(header: Path) -> list[list[str]]:
    """Return each marker's type, description, position, size, channel and date."""
    path = named_files(header).get("MarkerFile")
    lines = [] if path is None else _MARKER.findall(read_text(path))
    return [[*(cell.strip() for cell in line.split(",")), *[""] * 6][:6] for line in lines]


def give_markers_their_channels(raw: mne.io.BaseRaw, header: Path) -> None:
    """Make a marker with a channel number hold for that channel alone. MNE ignores the number."""
    channels = defaultdict(list)
    for kind, text, position, size, number, _ in _stored_markers(header):
        names = raw.ch_names[int(number) - 1 : int(number)] if number.isdigit() else []
        label = f"{kind}/{text}".replace(_COMMA, ",")
        channels[label, int(position) - 1].append((int(size or 0), tuple(names)))
    if not any(names for own in channels.values() for _, names in own):
        return
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    # MNE sorts the markers of one sample by their length.
    for k, (label, onset) in enumerate(zip(marks.description, onsets(raw))):
        if own := channels[label, round(onset * sfreq)]:
            shortest = min(own)
            own.remove(shortest)
            marks.ch_names[k] = shortest[1]


def _references(header: Path) -> list[str]:
    section = re.search(r"^\[Channel Infos\](.*?)(^\[|\Z)", read_text(header), re.M | re.S | re.I)
    lines = re.findall(r"^Ch\d+ *=(.*)$", section[1] if section else "", re.M)
    return [f"{line},".split(",")[1].strip() for line in lines]


def extras_of(header: Path) -> dict[str, Any]:
    """Return what the files hold and MNE does not keep."""
    times = [row[5] for row in _stored_markers(header) if row[0] == "New Segment"][1:]
    references = _references(header)
    extras = {"the segments' clock times": [time for time in times if time.strip("0")]}
    extras["the names of the channels' references"] = references if any(references) else []
    kind = _value(read_text(header), "SegmentationType").upper()
    extras["the division into segments"] = [kind] if kind not in ("", "NOTSEGMENTED") else []
    return {what: value for what, value in extras.items() if value}


def _markers(raw: mne.io.BaseRaw) -> Iterator[str]:
    """Yield the markers. pybv would make comments of the boundaries and the BAD spans."""
    annotations, sfreq, start = raw.annotations, raw.info["sfreq"], start_time(raw)
    yield "New Segment,,1,1,0" + (f",{start.year:04}{start:%m%d%H%M%S%f}" if start else "")
    samples = np.floor(onsets(raw) * sfreq + 0.501).clip(0, raw.n_times - 1).astype(int)
    for sample, duration, label, names in zip(
        samples, annotations.duration, annotations.description, annotations.ch_names
    ):
        label = " ".join(label.splitlines()).replace(",", _COMMA)
        if "/" not in label:
            kind = "Bad Interval" if is_bad(label) else "Comment"
            label = f"{'New Segment' if is_boundary(label) else kind}/{label}"
        for number in [raw.ch_names.index(name) + 1 for name in names] or [0]:
            yield f"{label.replace('/', ',', 1)},{sample + 1},{round(duration * sfreq)},{number}"


def _carry_over(header: Path, path: Path, with_markers: bool) -> None:
    """Add what an input of the same format holds beside its samples."""
    text, references = read_text(path), iter(_references(header))
    text = re.sub(r"^(Ch\d+=[^,]*,)[^,]*", lambda m: m[1] + next(references, ""), text, flags=re.M)
    # Positions, impedances, the amplifier's settings, and sections of other programs.
    sections = re.split(r"^(?=\[[^\]\n]+\]$)", _tidy(header), flags=re.M)[1:]
    rest = [section for section in sections if not section.lower().startswith(_OF_THE_SAMPLES)]
    path.write_text(text.split("[Comment]")[0] + "".join(rest), encoding="utf-8")
    markers = named_files(header).get("MarkerFile")
    if with_markers and markers is not None and markers.exists():
        entry = f"DataFile={path.with_suffix('.eeg').name}"
        text = _entry("DataFile").sub(lambda _: entry, _tidy(markers))
        path.with_suffix(".vmrk").write_text(text, encoding="utf-8")


def write(
    source: SourceFile, raw: mne.io.BaseRaw, path: Path, beside_sidecars: bool = False
) -> None:
    """Write the three files, the samples piece by piece as 32-bit floats."""
    from pybv import write_brainvision

    units, factors = file_units(source)
    with warnings.catch_warnings(action="ignore"):  # of units that are not voltages
        write_brainvision(
            data=np.zeros((len(units), 1)),
            sfreq=raw.info["sfreq"],
            ch_names=raw.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            resolution=1.0,
            unit=["µV" if unit == "uV" else unit or "n/a" for unit in units],
        )
    with open(path.with_suffix(".eeg"), "wb") as file:
        for _, block in blocks(raw):
            file.write((block.T * factors).astype("<f4").tobytes())
    with open(path.with_suffix(".vmrk"), "a", encoding="utf-8") as file:
        file.writelines(f"Mk{k}={marker}\n" for k, marker in enumerate(_markers(raw), 1))
    if source.path.suffix.lower() == ".vhdr":
        # The events of a BIDS input replace its markers, unless they go along as a table.
        _carry_over(source.path, path, beside_sidecars or not source.has_sidecars)
