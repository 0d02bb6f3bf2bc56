"""EDF and BDF: read several rates and gaps rightly, and write with as little change as can be.

MNE resamples slower signals piece by piece, which spoils them, and misplaces markers after a gap.
edfio loads a signal whole to change it, so a copy is made record by record. MNE's exporter would
drop types, units and some trigger channels.
"""

import copy
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
import numpy as np
from ftfy import guess_bytes

from .._data.samples import BLOCK_VALUES, check_room
from .._fixes import ComputedRaw
from .._messages import listed
from .source import (
    NoRecordingError,
    SourceFile,
    blocks,
    file_units,
    onsets,
    read_block,
    start_time,
    volts,
)

# The fields that each signal has, in their order, and their widths.
_WIDTHS = dict(
    label=16,
    transducer=80,
    unit=8,
    physical_min=8,
    physical_max=8,
    digital_min=8,
    digital_max=8,
    filters=80,
    count=8,
)
_LIMITS = ("physical_min", "physical_max", "digital_min", "digital_max")
_STAMP = re.compile(rb"[+-]\d+(\.\d*)?")
_FIXED = 256  # bytes of the header for the file, and for each signal


def _number(text: str) -> float:
    return float(text.split("\0")[0].replace(",", "."))


class EdfLayout:
    """Where the samples of each signal lie. ``signals`` are those that MNE has as channels."""

    def __init__(self, path: Path) -> None:
        self.path, self._width = path, 3 if path.suffix.lower() == ".bdf" else 2
        with open(path, "rb") as file:
            self.header = bytearray(file.read(_FIXED))
            self._n_signals = int(_number(self.header[252:].decode("latin-1")))
            self.header += file.read(int(_number(self.header[184:192].decode("latin-1"))) - _FIXED)
        self.counts = [int(_number(self.text("count", k))) for k in range(self._n_signals)]
        self._starts = self._width * np.cumsum([0, *self.counts])
        self.n_records = (path.stat().st_size - len(self.header)) // int(self._starts[-1])
        labels = [self.text("label", k) for k in range(self._n_signals)]
        self.annotation_signals = [
            k for k, x in enumerate(labels) if x in ("EDF Annotations", "BDF Annotations")
        ]
        self.signals = [k for k in range(self._n_signals) if k not in self.annotation_signals]

    def _field(self, name: str, signal: int) -> slice:
        before = sum(list(_WIDTHS.values())[: list(_WIDTHS).index(name)])
        start = _FIXED + before * self._n_signals + _WIDTHS[name] * signal
        return slice(start, start + _WIDTHS[name])

    def text(self, name: str, signal: int) -> str:
        """Return a field of the header."""
        return self.header[self._field(name, signal)].decode("latin-1").strip(" \0")

    def limits(self, signal: int) -> list[float]:
        """Return the least and the greatest physical value, then the digital ones."""
        return [_number(self.text(name, signal)) for name in _LIMITS]

    def set_limits(self, signal: int, texts: list[str]) -> None:
        """Change the :meth:`limits` in the header."""
        for name, text in zip(_LIMITS, texts):
            self.header[self._field(name, signal)] = text.ljust(8).encode()

    def calibration(self, signal: int) -> tuple[float, float]:
        """Return the gain and the offset from digital to physical values."""
        low, high, least, most = self.limits(signal)
        gain = ((high - low) or 1) / ((most - least) or 1)
        return gain, low - least * gain

    def records(self, first: int, count: int) -> np.ndarray:
        """Read up to ``count`` records, as bytes (records, size)."""
        size, count = int(self._starts[-1]), min(count, self.n_records - first)
        offset = len(self.header) + first * size
        return np.fromfile(self.path, np.uint8, count * size, offset=offset).reshape(count, size)

    def part(self, records: np.ndarray, signal: int) -> np.ndarray:
        """Return a view of one signal's bytes."""
        return records[:, self._starts[signal] : self._starts[signal + 1]]

    def physical(self, records: np.ndarray, signal: int) -> np.ndarray:
        """Return one signal's samples, in its own unit."""
        padded = np.zeros((len(records) * self.counts[signal], 4), np.uint8)
        padded[:, 4 - self._width :] = self.part(records, signal).reshape(-1, self._width)
        gain, offset = self.calibration(signal)
        return (padded.view("<i4")[:, 0] >> 8 * (4 - self._width)) * gain + offset

    @property
    def record_seconds(self) -> float:
        """The duration of a record."""
        return _number(self.header[244:252].decode("latin-1"))

    @property
    def is_discontinuous(self) -> bool:
        """Whether each record has a time of its own (EDF+D)."""
        return self.header[195:197] == b"+D" and bool(self.annotation_signals)

    def annotation_lists(self, count: int) -> Iterator[list[bytes]]:
        """Yield the annotation lists of the first records. A record's time comes first."""
        step = max(1, 2**24 // int(self._starts[-1]))
        for first in range(0, count, step):
            records = self.records(first, min(step, count - first))
            for parts in zip(*(self.part(records, k) for k in self.annotation_signals)):
                yield [text for part in parts for text in part.tobytes().split(b"\0") if text]

    @cached_property
    def start_times(self) -> np.ndarray:
        """Each record's start, in seconds after the time in the header."""
        count = self.n_records if self.is_discontinuous else min(1, self.n_records)
        stamps = [
            _STAMP.match(lists[0]) if lists else None for lists in self.annotation_lists(count)
        ]
        starts = np.arange(self.n_records) * self.record_seconds
        if self.is_discontinuous and not all(stamps):
            raise ValueError("it is EDF+D, but some of its records have no time")
        times = np.array([float(stamp[0]) for stamp in stamps if stamp] or [0.0])
        return times if self.is_discontinuous else starts + times[0]


_LIST = re.compile(r"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14(.*)", re.DOTALL)


def gaps_in(layout: EdfLayout) -> dict[int, float]:
    """Return the seconds that are missing before each record that does not follow the last."""
    missing = np.diff(layout.start_times) - layout.record_seconds
    half_sample = layout.record_seconds / max(layout.counts[k] for k in layout.signals) / 2
    return {
        k + 1: round(missing[k], 6) for k in np.flatnonzero(np.abs(missing) > half_sample).tolist()
    }


def place_markers(raw: mne.io.BaseRaw, layout: EdfLayout, encoding: str) -> None:
    """Put the markers of EDF+D on their samples, and a boundary at each gap.

    MNE joins the records, but leaves the markers at their clock times.
    """
    starts, seconds = layout.start_times, layout.record_seconds
    boundaries = [k * seconds for k in gaps_in(layout)]

    def joined(time: float) -> float:
        record = max(0, int(np.searchsorted(starts, time + 1e-7)) - 1)
        return record * seconds + float(np.clip(time - starts[record], 0, seconds))

    marks = mne.Annotations([], [], [])
    for label in ("BAD boundary", "EDGE boundary"):
        marks.append(boundaries, np.zeros(len(boundaries)), [label] * len(boundaries))
    found = (
        _LIST.match(t.decode(encoding)) for ts in layout.annotation_lists(len(starts)) for t in ts
    )
    rows = []
    for match in filter(None, found):
        onset, end = joined(float(match[1])), joined(float(match[1]) + float(match[2] or 0))
        for text in filter(None, match[3].split("\x14")):
            label, _, name = text.partition("@@")
            is_of_channel = name in raw.ch_names
            rows.append((onset, end - onset, *((label, (name,)) if is_of_channel else (text, ()))))
    if rows:
        marks.append(*zip(*rows))
    raw.set_annotations(marks)


def keep_start(raw: mne.io.BaseRaw, layout: EdfLayout) -> None:
    """Add the fraction of a second that the first record has, which MNE drops."""
    fraction, date = layout.start_times[0], raw.info["meas_date"]
    if fraction and date is not None and not date.microsecond:
        raw.set_meas_date(date + timedelta(seconds=float(fraction)))


_LEAST, _MOST = -32768, 32767
_KNOWN_TO_MNE = ("uV", "\xb5V", "\x83\xcaV", "mV")
_LABEL_WIDTH = 16


def read(path: Path) -> tuple[mne.io.BaseRaw, dict[str, Any]]:
    """Open a file and put its markers where they belong. Also return the reader's options."""
    reader = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    try:
        layout = EdfLayout(path)
    except (ValueError, ZeroDivisionError):
        return reader(path), {}  # whose error says more
    if not layout.signals:
        raise NoRecordingError("it holds only annotations, as a hypnogram does")
    lists = layout.annotation_lists(layout.n_records if layout.annotation_signals else 0)
    encoding = guess_bytes(b"".join(map(b"".join, lists)))[1]
    with warnings.catch_warnings():
        if gaps := gaps_in(layout):
            warnings.filterwarnings("ignore", "(Omitted|Limited) .* annotation")
        raw = reader(path, encoding=encoding)
    if gaps:
        place_markers(raw, layout, encoding)
    return raw, dict(encoding=encoding)


def _extras(layout: EdfLayout) -> dict[str, Any]:
    gaps = list(gaps_in(layout).values())
    return (
        {f"the lengths of the gaps ({listed(f'{gap:g} s' for gap in gaps)})": True} if gaps else {}
    )


def mend(source: SourceFile, scratch: Path) -> SourceFile:
    """Make every piece that is read equal to that part of the whole, in volts.

    MNE brings a slower signal to the common rate piece by piece. Here it is done once for each
    signal, as ``preload=True`` does, and kept on disk.
    """
    raw, layout = source.inst, EdfLayout(source.path)
    keep_start(raw, layout)
    units, rates, slow, factors = {}, {}, {}, np.ones((len(raw.ch_names), 1))
    common, step = raw.n_times // layout.n_records, max(1, BLOCK_VALUES // sum(layout.counts))
    for row, (name, signal) in enumerate(zip(raw.ch_names, layout.signals)):
        unit, count = layout.text("unit", signal), layout.counts[signal]
        if count != common:
            rates[name] = raw.info["sfreq"] * count / common
        # MNE holds a trigger's value, which is right in any piece, and takes no unit for it.
        if mne.channel_type(raw.info, row) == "stim" or name.lower() in ("status", "trigger"):
            continue
        size = volts(unit)
        if size is None and unit:
            units[name] = unit
        if count != common:
            firsts = range(0, layout.n_records, step)
            x = np.hstack([layout.physical(layout.records(k, step), signal) for k in firsts])
            x = mne.filter.resample(x * (size or 1), raw.n_times, len(x), npad=0, verbose="error")
            slow[row] = scratch / f"signal-{row}"
            x.tofile(slow[row])
        elif size and unit not in _KNOWN_TO_MNE:
            factors[row] = size
    fast = [row for row in range(len(raw.ch_names)) if row not in slow]

    def read_mended(start: int, stop: int) -> np.ndarray:
        data = np.empty((len(factors), stop - start))
        data[fast] = raw.get_data(fast, int(start), int(stop), verbose="error") * factors[fast]
        for row, path in slow.items():
            data[row] = np.fromfile(path, float, stop - start, offset=8 * int(start))
        return data

    inst = ComputedRaw(raw, read_mended) if slow or np.any(factors != 1) else raw
    return replace(source, inst=inst, units=units, rates=rates, extras=_extras(layout))


def _in_8_characters(value: float, rounding: Callable[[float], int] = round) -> str:
    for decimals in range(6, -1, -1):
        text = f"{rounding(value * 10**decimals) / 10**decimals:.{decimals}f}"
        if len(text) <= 8:
            return text
    raise ValueError(f"EDF cannot hold the value {value:g}. Write FIF, or check the unit.")


def _less_artifact(
    layout: EdfLayout, before: mne.io.BaseRaw, after: mne.io.BaseRaw
) -> Iterator[tuple[np.ndarray, Callable[[int], np.ndarray], list[int]]]:
    """Yield records, what gives a signal's cleaned samples in them, and the changed signals."""
    common = before.n_times // layout.n_records
    for start, block in blocks(before, common):
        artifact = block - read_block(after, start, start + block.shape[1])
        records = layout.records(start // common, block.shape[1] // common)

        def cleaned(signal: int, records: Any = records, artifact: Any = artifact) -> np.ndarray:
            x, taken = layout.physical(records, signal), artifact[layout.signals.index(signal)]
            taken = np.interp(np.arange(len(x)) * len(taken) / len(x), np.arange(len(taken)), taken)
            return x - taken / (volts(layout.text("unit", signal)) or 1)

        yield records, cleaned, [k for k, row in zip(layout.signals, artifact) if row.any()]


def rewrite(source: SourceFile, cleaned: mne.io.BaseRaw, path: Path) -> None:
    """Copy an EDF file, with new samples in the signals that were cleaned."""
    old, extremes = EdfLayout(source.path), dict[int, list[float]]()
    for _, samples_of, changed in _less_artifact(old, source.inst, cleaned):
        for signal in changed:
            x = np.r_[samples_of(signal), extremes.get(signal, old.limits(signal)[:2])]
            extremes[signal] = [x.min(), x.max()]
    new = copy.deepcopy(old)
    new.header[236:244] = f"{old.n_records:<8}".encode()
    for signal, (low, high) in extremes.items():
        if high - low > np.ptp(old.limits(signal)[:2]) + abs(old.calibration(signal)[0]) / 2:
            limits = _in_8_characters(low, math.floor), _in_8_characters(high, math.ceil)
            new.set_limits(signal, [*limits, str(_LEAST), str(_MOST)])
    with open(path, "wb") as file:
        file.write(new.header)
        for records, samples_of, _ in _less_artifact(old, source.inst, cleaned):
            for signal in extremes:
                gain, offset = new.calibration(signal)
                digital = np.rint((samples_of(signal) - offset) / gain).clip(_LEAST, _MOST)
                part = old.part(records, signal)
                part[:] = digital.astype("<i2").view(np.uint8).reshape(part.shape)
            file.write(records.tobytes())


def _record_size(n_times: int, sfreq: float) -> tuple[int, float]:
    """Choose the samples and the seconds of a record: the rate exact, then no padding, then 1 s."""
    choices = []
    for count in range(max(1, int(sfreq / 20)), int(20 * sfreq)):
        seconds, padded = float(_in_8_characters(count / sfreq)), n_times + -n_times % count
        # edfio wants the number of records to come out whole in floating point.
        if (padded / (count / seconds) / seconds).is_integer():
            misfit = max(abs(count / seconds / sfreq - 1), 1e-7)
            choices.append((misfit, padded > n_times, abs(math.log(seconds)), count, seconds))
    return min(choices)[-2:]


def _ascii(text: str, width: int) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "".join(filter(str.isprintable, plain))[:width]


def _patient(info: mne.Info) -> Any:
    from edfio import Patient

    person = info["subject_info"] or {}
    names = filter(None, (person.get(f"{part}_name") for part in ("first", "middle", "last")))
    code, name = (
        _ascii(text, 30).replace(" ", "_") or "X"
        for text in (person.get("his_id") or "", "_".join(names))
    )
    sexes: dict[Any, Any] = {1: "M", 2: "F"}
    sex = sexes.get(person.get("sex"), "X")
    return Patient(code=code, name=name, sex=sex, birthdate=person.get("birthday"))


def write(source: SourceFile, raw: mne.io.BaseRaw, path: Path) -> None:
    """Write a new EDF+ file, in which each signal has its own range."""
    from edfio import Edf, EdfAnnotation, EdfSignal, Recording

    check_room(raw)
    sfreq = raw.info["sfreq"]
    count, seconds = _record_size(raw.n_times, sfreq)
    padding, signals = -raw.n_times % count, []
    labels = {name: _ascii(name, _LABEL_WIDTH) or "channel" for name in raw.ch_names}
    filters = f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz"
    for x, label, unit, factor in zip(
        read_block(raw, 0, None), labels.values(), *file_units(source)
    ):
        x = np.pad(np.nan_to_num(x * factor, posinf=0, neginf=0), (0, padding), "edge")
        if unit == "uV" and np.abs(x).max() >= 1e7:  # the header has 8 characters for a limit
            x, unit = x / 1e6, "V"
        if unit.startswith("T") and np.abs(x).max() < 1e-6:
            x, unit = x * 1e12, f"p{unit}"
        # Whole numbers, such as trigger codes, stay exact.
        is_whole = np.ptp(x) <= _MOST - _LEAST and np.all(x == np.rint(x))
        limits = (x.min(), x.min() + _MOST - _LEAST) if is_whole else (x.min(), x.max() + 1e-6)
        low, high = map(_in_8_characters, limits, (math.floor, math.ceil))
        fields: dict[str, Any] = dict(
            label=label, physical_dimension=_ascii(unit, 8), prefiltering=filters
        )
        limits = float(low), float(high)
        signals.append(EdfSignal(x.clip(*limits), count / seconds, physical_range=limits, **fields))
    annotations = raw.annotations
    marks = [
        EdfAnnotation(onset, duration, f"{text}@@{labels[name]}" if name else text)
        for onset, duration, text, names in zip(
            onsets(raw), annotations.duration, annotations.description, annotations.ch_names
        )
        for name in names or [""]
    ]
    if padding:
        marks.append(EdfAnnotation(raw.n_times / sfreq, padding / sfreq, "BAD_ACQ_SKIP"))
    start = start_time(raw)
    start = start if start and 1985 <= start.year <= 2084 else None
    Edf(
        signals,
        patient=_patient(raw.info),
        recording=Recording(startdate=start and start.date()),
        starttime=start.time() if start else None,
        data_record_duration=seconds,
        annotations=marks,
    ).write(path)
