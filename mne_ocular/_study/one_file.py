"""Clean one file into another, never holding more of it in memory than the format needs."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._assessment.measures import Original
from .._assessment.verdict import verdict_on
from .._assessment.versions import version_of
from .._files import check_output, staged
from .._ocular.events import count_events, to_annotations
from .._text.messages import listed
from ..methods.base.cleaning import Cleaning
from ..methods.table import make_cleaner
from .formats.common import SourceFile
from .formats.derivative import is_shared
from .settings import Settings
from .writing import write_recording

Row = dict[str, Any]


@dataclass(frozen=True)
class OverwriteGuard:
    """Which files may be replaced: never an input, and others only if they are ``ours``."""

    inputs: Collection[Path]
    overwrite: bool
    remedy: str
    ours: Collection[Path] = ()

    def check(self, paths: Iterable[Path]) -> None:
        """Refuse paths that may not be written."""
        inputs = [path for path in self.inputs if path.exists()]
        for path in paths:
            if path.exists() and any(map(path.samefile, inputs)):
                raise ValueError(
                    f"{path} is part of an input, which is never written. Choose another output."
                )
            check_output(path, self.overwrite or path in self.ours or is_shared(path), self.remedy)


def _row(cleaning: Cleaning, original: Original, taken: np.ndarray) -> Row:
    layout = cleaning.recording.layout
    in_volts = ~np.isin(layout.types[: layout.n_targets], ("mag", "grad", "csd"))
    removed = np.sqrt(taken / cleaning.recording.n_times)
    most = int(np.argmax(removed))
    events = getattr(cleaning.model, "events_", None)
    if events is None and original.activity is not None:
        events = to_annotations(original.activity.events, original.recording)
    counts = {} if events is None else count_events(events)
    sizes = 1e6 * removed[in_volts] if in_volts.any() else np.full(1, np.nan)
    return dict(
        references=listed(layout.references.ch_names, 99) if layout.references else "",
        blinks=counts.get("blink"),
        saccades=counts.get("saccade"),
        removed_uv=round(float(np.sqrt(np.mean(sizes**2))), 3),
        most_removed_uv=round(float(sizes.max()), 3),
        most_removed_from=layout.targets[most] if removed.any() else "",
        outcome=cleaning.model._summary(),
    )


def _cleaned(cleaning: Cleaning, taken: np.ndarray) -> Any:
    """Return the cleaned data. The energy that is removed is in ``taken`` once they are read."""
    inst = cleaning.recording.inst
    if isinstance(inst, mne.io.BaseRaw):
        return cleaning.lazy(taken)
    out, targets = cleaning.loaded(in_place=False, ours=False), cleaning.recording.layout.targets
    taken += np.nansum((inst.get_data(targets) - out.get_data(targets)) ** 2, axis=(0, 2))
    return out


def clean_file(
    source: SourceFile,
    output: Path,
    settings: Settings,
    scratch: Path,
    guard: OverwriteGuard,
    warned: list[str],
    report: Path | None = None,
    before_arrival: Callable[[Row, list[Path]], None] = lambda row, parts: None,
) -> Row:
    """Fit a model on an open file, write the cleaned file, and return its row of the summary.

    ``said`` records the warnings. ``before_arrival`` gets the row and the parts when they are
    complete but not yet in place.
    """
    others = [output.with_suffix(end) for end in (".eeg", ".vmrk") if output.suffix == ".vhdr"]
    guard.check([output, *others, *filter(None, [report])])
    model = make_cleaner(settings.model)
    with staged(output) as temporary:
        settings.prepare(source.inst)
        cleaning = Cleaning.fit(model, source.inst)
        taken = np.zeros(len(model.ch_names_))
        done = f"Ocular artifacts were removed using {model._description()}."
        made = dict(
            Description=done
            if cleaning.has_found_something
            else "No ocular artifacts were removed.",
            Parameters={key: repr(value) for key, value in model.get_params(deep=False).items()},
        )
        cleaned = _cleaned(cleaning, taken)
        cleaned = write_recording(source, cleaned, temporary, settings.fmt, scratch, made)
        parts = sorted(temporary.parent.iterdir())
        guard.check(output.with_name(part.name) for part in parts)
        original, read = Original(cleaning.recording), version_of(cleaning.recording, cleaned)
        verdict = verdict_on(original, read)
        row = _row(cleaning, original, taken) | verdict.as_row()
        if report is not None:
            from ..viz.report import write_file_report

            write_file_report(report, source.path.name, cleaning, read, verdict, warned)
        before_arrival(row := row | dict(warnings=" ".join(warned)), parts)
    return row
