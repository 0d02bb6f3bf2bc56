"""Clean one file into another, never holding more of it in memory than the format needs."""

from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._checking.measures import version_of
from .._checking.verdict import verdict_on
from .._eyes.detection import Detector, can_detect, events_of
from .._eyes.events import EVENT_KINDS, Event
from .._files import check_names_for_fif, check_output, staged
from .._messages import listed, one_line, warn
from ..methods.base import fit_of, fit_on
from ..methods.cleaning import Cleaning
from ..methods.table import make_cleaner
from . import fif
from .bids_output import is_shared
from .group import condition_notes
from .settings import Settings
from .source import SourceFile
from .summary import write_events
from .writing import write_recording

Row = dict[str, Any]
_OTHER_UNIT = (
    "The EEG is too large or too small to be in volts. So its sizes in uV are wrong, and it is "
    "left out of the group's averages. Rescale it before you analyse it with other recordings."
)


@dataclass(frozen=True)
class OverwriteGuard:
    """Which files may be replaced: never an input, and others only if they are ``ours``."""

    inputs: Collection[Path]
    overwrite: bool
    remedy: str
    ours: Container[Path] = ()

    def check(self, paths: Iterable[Path]) -> None:
        """Refuse paths that may not be written."""
        inputs = [path for path in self.inputs if path.exists()]
        for path in paths:
            if path.exists() and any(map(path.samefile, inputs)):
                raise ValueError(
                    f"{path} is part of an input, which is never written. Choose another output."
                )
            check_output(path, self.overwrite or path in self.ours or is_shared(path), self.remedy)


def _row(cleaning: Cleaning, events: list[Event] | None, taken: np.ndarray) -> Row:
    layout = cleaning.recording.layout
    in_volts = ~np.isin(layout.types[: layout.n_targets], ("mag", "grad", "csd"))
    removed = np.sqrt(taken / cleaning.recording.n_times)
    most = int(np.argmax(removed))
    counts = Counter(event.kind for event in events or ())
    blinks = [(e.stop - e.start) / layout.sfreq for e in events or () if e.kind == "blink"]
    minutes = cleaning.recording.n_times / layout.sfreq / 60
    sizes = 1e6 * removed[in_volts] if in_volts.any() else np.full(1, np.nan)
    return dict(
        references=listed(layout.references.ch_names, 99) if layout.references else "",
        blinks=None if events is None else counts["blink"],
        saccades=None if events is None else counts["saccade"],
        blinks_per_minute=None if events is None else round(len(blinks) / minutes, 1),
        mean_blink_duration=round(float(np.mean(blinks)), 3) if blinks else None,
        removed_uv=round(float(np.sqrt(np.mean(sizes**2))), 3),
        most_removed_uv=round(float(sizes.max()), 3),
        most_removed_from=layout.targets[most] if removed.any() else "",
        outcome=cleaning.fit.summary(),
        verdict="",
        reasons="",
    )


@contextmanager
def _optional(what: str) -> Iterator[None]:
    """Turn a failure into a warning, so that it does not cost the cleaned file."""
    try:
        yield
    except Exception as error:
        warn(
            f"{what} could not be made ({one_line(error)}). The file was cleaned, so look at it "
            "yourself."
        )


def _cleaned(cleaning: Cleaning, taken: np.ndarray) -> Any:
    """Return the cleaned data. The energy that is removed is in ``taken`` once they are read."""
    inst = cleaning.recording.inst
    if isinstance(inst, mne.io.BaseRaw) and not cleaning.gaze:
        return cleaning.lazy(taken)
    if isinstance(inst, mne.io.BaseRaw):
        inst.load_data()
    out, targets = cleaning.loaded(in_place=False, ours=False), cleaning.recording.layout.targets
    change = np.moveaxis(inst.get_data(targets) - out.get_data(targets), -2, 0)
    taken += np.nansum(change.reshape(len(targets), -1) ** 2, axis=1)
    return out


@dataclass(frozen=True)
class Destination:
    """Where the files of one recording go. Its ``events`` lie beside its ``output``."""

    output: Path
    report: Path | None = None
    model: Path | None = None
    events: str | None = None
    source_uri: str = ""


def _json_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _json_value(item) for key, item in value.items()}
    is_plain = value is None or isinstance(value, str | int)
    return value if is_plain or (isinstance(value, float) and np.isfinite(value)) else repr(value)


def _provenance(cleaning: Cleaning, source_uri: str) -> dict[str, Any]:
    """Return the keys with which a BIDS sidecar says how its recording was made."""
    state, text = cleaning.fit.state, "No ocular artifacts were removed."
    if cleaning.has_found_something:
        text = f"Ocular artifacts were removed using {cleaning.fit.description()}."
    made = dict(Description=text, Parameters=_json_value(state.settings.get_params(deep=False)))
    return made | dict(Sources=[source_uri])


def _methods(cleaning: Cleaning) -> str:
    sentences = cleaning.fit.method_sentences(True)
    if cleaning.is_fresh:
        return f"{sentences} Each recording had a model of its own."
    veto = ", in which the user had chosen what to remove" if cleaning.fit.is_vetoed else ""
    return f"{sentences} One saved model was applied{veto}."


def clean_file(
    source: SourceFile,
    destination: Destination,
    settings: Settings,
    scratch: Path,
    guard: OverwriteGuard,
    warned: list[str],
    before_arrival: Callable[[Row, str, list[Path]], None] = lambda row, methods, parts: None,
) -> Row:
    """Clean an open file, write the outputs, and return its row of the summary.

    ``warned`` records the warnings. ``before_arrival`` gets the row, the sentences on the method
    and the parts, when those are complete but not yet in place.
    """
    output, report = destination.output, destination.report
    others = [output.with_suffix(end) for end in (".eeg", ".vmrk") if output.suffix == ".vhdr"]
    guard.check([output, *others, *filter(None, [report, destination.model])])
    if output.name.lower().endswith(fif.ENDINGS):
        check_names_for_fif(source.inst.ch_names, "Choose another format, such as brainvision.")
    with staged(output) as temporary:
        settings.prepare(source.inst)
        source = replace(source, has_new_montage=settings.montage is not None)
        if settings.model_checksum is None:
            cleaning = fit_on(model := make_cleaner(settings.model), source.inst)
        else:
            cleaning = Cleaning.of(fit_of(model := settings.model), source.inst)
        recording, taken = cleaning.recording, np.zeros(len(model.ch_names_))
        made = _provenance(cleaning, destination.source_uri or source.path.name)
        cleaned = _cleaned(cleaning, taken)
        cleaned = write_recording(source, cleaned, temporary, settings.fmt, scratch, made)
        detector = Detector(strict=getattr(model, "strict", True))
        events = events_of(recording, detector, EVENT_KINDS) if can_detect(recording) else None
        if destination.events is not None:
            path = temporary.with_name(destination.events)
            write_events(recording, events, path, settings.fmt == "bids")
        parts = sorted(temporary.parent.iterdir())
        guard.check(output.with_name(part.name) for part in parts)
        row = _row(cleaning, events, taken)
        if not recording.is_in_volts:
            warn(_OTHER_UNIT)
        if report is not None:
            report.unlink(missing_ok=True)  # an old one must not pass for that of this output
        read = version_of(recording, cleaned)
        with _optional("The verdict" if report is None else "The verdict and the report"):
            verdict = verdict_on(recording, read)
            row |= verdict.as_row() | dict(conditions=condition_notes(recording, verdict, events))
        if report is not None and row["verdict"]:
            from ..viz.report import write_file_report

            with _optional("The report"):
                write_file_report(report, source.path.name, model, recording, read, verdict, warned)
        if destination.model is not None:
            model.save(destination.model, overwrite=True)
        before_arrival(row := row | dict(warnings=" ".join(warned)), _methods(cleaning), parts)
    return row
