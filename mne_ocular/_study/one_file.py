"""Clean one file into another, never holding more of it in memory than the format needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._door.events import count_events
from .._door.files import staged
from .._door.stored import check_room
from .._text.messages import listed, record_warnings
from ..methods.base import Cleaner
from ..methods.cleaning import Cleaning
from .formats import read_recording, write_recording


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
        cleaning = Cleaning.fit(model, raw)
        layout, taken = cleaning.recording.layout, np.zeros(len(model.ch_names_))
        write_recording(cleaning.lazy(taken), temporary, fmt)
        removed = 1e6 * np.sqrt(taken / cleaning.recording.n_times)
        counts = {} if (events := cleaning.events()) is None else count_events(events)
        if report is not None:
            from ..viz.report import write_file_report

            write_file_report(report, model, raw, source.name, said)
        row = dict(
            references=listed(layout.references.ch_names, 99) if layout.references else "",
            blinks=counts.get("blink"),
            saccades=counts.get("saccade"),
            removed_uv=round(float(np.sqrt(np.mean(removed**2))), 3),
            most_removed_uv=round(float(removed.max()), 3),
            most_removed_from=layout.targets[int(np.argmax(removed))] if removed.any() else "",
            outcome=model._outcome(),
            warnings=" ".join(said),
        )
        before_arrival(row)
    return row
