"""Clean one file into another, never holding more of it in memory than the format needs."""

from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._checking.verdict import verdict_on
from .._checking.versions import version_of
from .._data.recording import Recording
from .._eyes.detection import Detector, can_detect, events_of
from .._eyes.events import EVENT_KINDS, Event
from .._files import check_names_for_fif, check_output, staged
from .._messages import listed, one_line, warn
from ..methods.base import fit_of, fit_on
from ..methods.cleaning import clean, clean_lazily, is_fitted_on, screen_for
from ..methods.fit import Fit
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
    """Which files may be replaced: never an input, and others only ``earlier_outputs``."""

    inputs: Collection[Path]
    overwrite: bool
    remedy: str
    earlier_outputs: Container[Path] = ()

    def check(self, paths: Iterable[Path]) -> None:
        """Refuse paths that may not be written."""
        inputs = [path for path in self.inputs if path.exists()]
        for path in paths:
            if path.exists() and any(map(path.samefile, inputs)):
                raise ValueError(
                    f"{path} is part of an input, which is never written. Choose another output."
                )
            may_replace = self.overwrite or path in self.earlier_outputs or is_shared(path)
            check_output(path, may_replace, self.remedy)


def _row(fit: Fit, recording: Recording, events: list[Event] | None, taken: np.ndarray) -> Row:
    layout = recording.layout
    in_volts = ~np.isin(layout.types[: layout.n_targets], ("mag", "grad", "csd"))
    removed = np.sqrt(taken / recording.n_times)
    most = int(np.argmax(removed))
    counts = Counter(event.kind for event in events or ())
    blinks = [(e.stop - e.start) / layout.sfreq for e in events or () if e.kind == "blink"]
    minutes = recording.n_times / layout.sfreq / 60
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
        outcome=fit.summary(),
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


def _cleaned(fit: Fit, recording: Recording, taken: np.ndarray) -> Any:
    """Return the cleaned data. The energy that is removed is in ``taken`` once they are read."""
    inst = recording.inst
    if isinstance(inst, mne.io.BaseRaw) and fit.tracker is None:
        return clean_lazily(fit, recording, taken)
    if isinstance(inst, mne.io.BaseRaw):
        inst.load_data()
    out, targets = clean(fit, recording, inst.copy()), recording.layout.targets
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


def _provenance(fit: Fit, source_uri: str) -> dict[str, Any]:
    """Return the keys with which a BIDS sidecar says how its recording was made."""
    state, text = fit.state, "No ocular artifacts were removed."
    if fit.has_found_something:
        text = f"Ocular artifacts were removed using {fit.description()}."
    made = dict(Description=text, Parameters=_json_value(state.settings.get_params(deep=False)))
    return made | dict(Sources=[source_uri])


def _methods(fit: Fit, recording: Recording) -> str:
    sentences = fit.method_sentences(True)
    if is_fitted_on(fit, recording):
        return f"{sentences} Each recording had a model of its own."
    veto = ", in which the user had chosen what to remove" if fit.is_vetoed else ""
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
            model = make_cleaner(settings.model)
            recording = fit_on(model, source.inst)
        else:
            model = settings.model
            recording = screen_for(fit_of(model), source.inst)
        fit, taken = fit_of(model), np.zeros(len(model.ch_names_))
        made = _provenance(fit, destination.source_uri or source.path.name)
        cleaned = _cleaned(fit, recording, taken)
        cleaned = write_recording(source, cleaned, temporary, settings.fmt, scratch, made)
        detector = Detector(strict=getattr(model, "strict", True))
        events = events_of(recording, detector, EVENT_KINDS) if can_detect(recording) else None
        if destination.events is not None:
            path = temporary.with_name(destination.events)
            write_events(recording, events, path, settings.fmt == "bids")
        parts = sorted(temporary.parent.iterdir())
        guard.check(output.with_name(part.name) for part in parts)
        row = _row(fit, recording, events, taken)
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
        row["warnings"] = " ".join(warned)
        before_arrival(row, _methods(fit, recording), parts)
    return row
