"""Clean one file into another, never holding more of it in memory than the format needs."""

import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ._files import staged
from ._messages import check_choice, listed, record_warnings
from ._subtraction import subtract_lazily
from .detection import can_detect, count_events, detect
from .io import FORMATS, read_recording, write_recording
from .methods.base import Cleaner
from .methods.wiener import OcularWiener
from .recording import Recording, check_room


def check_format(fmt: str) -> None:
    """Refuse an unknown format, or one whose exporter is not installed."""
    check_choice("format", fmt, FORMATS)
    if importlib.util.find_spec(package := FORMATS[fmt][1]) is None:
        raise ImportError(f"Writing {fmt} needs the package {package}: pip install {package}")


def _event_counts(model: Cleaner, recording: Recording) -> dict[str, int | None]:
    if isinstance(model, OcularWiener):
        return dict(count_events(model.events_))
    if not can_detect(recording):
        return dict(blink=None, saccade=None)
    return dict(count_events(detect(recording)))


def clean_file(
    source: Path,
    output: Path,
    model: Cleaner,
    fmt: str,
    report: Path | None = None,
    before_arrival: Callable[[dict[str, Any]], None] = lambda row: None,
) -> dict[str, Any]:
    """Fit the model on a file, write the cleaned file, and return its row of the summary.

    ``before_arrival`` gets the row when the output is complete but not yet under its name.
    """
    raw = read_recording(source)
    if output.resolve() in {Path(name).resolve() for name in (source, *raw.filenames) if name}:
        raise ValueError(f"{output} is the input, which is never written. Choose another output.")
    if fmt != "fif":
        check_room(raw)
    with record_warnings() as said, staged(output) as temporary:
        recording = model._learn(raw)
        layout, taken = recording.layout, np.zeros(recording.layout.n_targets)
        cleaned = subtract_lazily(raw, layout, model._estimates(recording), taken)
        write_recording(cleaned, temporary, fmt)
        removed, counts = 1e6 * np.sqrt(taken / recording.n_times), _event_counts(model, recording)
        if report is not None:
            from .viz.report import write_file_report

            write_file_report(report, model, raw, source.name, said)
        row = dict(
            references=listed(layout.references.ch_names, 99) if layout.references else "",
            blinks=counts["blink"],
            saccades=counts["saccade"],
            removed_uv=round(float(np.sqrt(np.mean(removed**2))), 3),
            most_removed_uv=round(float(removed.max()), 3),
            most_removed_from=layout.targets[int(np.argmax(removed))] if removed.any() else "",
            outcome=model._outcome(),
            warnings=" ".join(said),
        )
        before_arrival(row)
    return row
