"""The header and the records of an EDF or BDF file, byte for byte."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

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
