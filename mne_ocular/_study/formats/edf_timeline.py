"""The times of an EDF+ file: its start between two seconds, and the gaps of EDF+D."""

import re
from datetime import timedelta

import mne
import numpy as np

from .edf_layout import EdfLayout

_LIST = re.compile(r"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14(.*)", re.DOTALL)


def gaps_in(layout: EdfLayout) -> dict[int, float]:
    """Return the seconds that are missing before each record that does not follow the last."""
    missing = np.diff(layout.start_times) - layout.record_seconds
    half_sample = layout.record_seconds / max(layout.counts[k] for k in layout.signals) / 2
    return {
        k + 1: round(missing[k], 6) for k in np.flatnonzero(np.abs(missing) > half_sample).tolist()
    }


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def place_markers(raw: mne.io.BaseRaw, layout: EdfLayout) -> None:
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
    found = (_LIST.match(_decoded(t)) for ts in layout.annotation_lists(len(starts)) for t in ts)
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
