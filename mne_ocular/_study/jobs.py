"""Clean each file of a study unless its record says that this is done."""

import json
from collections.abc import Container
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock

import mne

from .._files import scratch_beside, scratch_folder, write_text
from .._text.messages import one_line, record_warnings, showing_progress
from .bids import derivative
from .finding import Input
from .formats import vendors
from .formats.common import NoRecordingError, SourceFile
from .one_file import Destination, OverwriteGuard, Row, clean_file
from .parts import everything_of
from .reading import read_source
from .records import RECORDS, Record, checksums_of, origin_of, read_record
from .settings import FORMATS, Settings

# MNE's log level, Python's warnings and pyplot are global, and Dask may run files in threads.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class Study:
    """What the jobs of a run share. ``inputs`` are its files that lie among the outputs."""

    folder: Path
    settings: Settings
    report: bool
    save_models: bool
    overwrite: bool
    desc: str | None
    inputs: tuple[Path, ...]

    @property
    def is_bids(self) -> bool:
        """Whether the outputs are a derivative dataset."""
        return self.settings.fmt == "bids"


@dataclass(frozen=True)
class Job:
    """One input, and the name of its outputs."""

    input: Input
    name: str
    study: Study
    source_uri: str = ""

    @property
    def key(self) -> str:
        """The name of the record."""
        ending = ".bids" if self.study.is_bids else FORMATS[self.study.settings.fmt][0]
        return f"{self.name}_clean_raw{ending}.json"

    @property
    def is_risky(self) -> bool:
        """Whether it may kill its process, or was under way when the last run died."""
        was_interrupted = scratch_folder(self.study.folder / self.key).exists()
        return was_interrupted or vendors.may_crash(self.input.path)

    def extras(self) -> tuple[Path | None, Path | None]:
        """Return the paths of the report and of the saved model, if they are wanted."""
        study = self.study
        # mne-bids looks into every folder, and fails on an entity that no underscore ends.
        model = f"code/{self.name}_model-ocular.h5" if study.is_bids else f"{self.name}-ocular.h5"
        return (
            study.folder / f"{self.name}_report.html" if study.report else None,
            study.folder / model if study.save_models else None,
        )

    def destination(self, source: SourceFile) -> Destination:
        """Return the paths of the outputs."""
        folder, name = self.study.folder, self.name
        if self.study.is_bids:
            output = derivative.output_for(folder, name, source)
            # With a desc that is not the recording's, the table does not stand for its events.
            stem = name.removesuffix(f"_desc-{self.study.desc}")
            events = f"{derivative.described_as(stem, 'ocular')}_events.tsv"
            if self.study.desc is None:  # mne-bids 0.17 would then read neither table
                events = f"{name}_ocular.tsv"
        else:
            kind = "-epo" if isinstance(source.inst, mne.BaseEpochs) else "_raw"
            output = folder / f"{name}_clean{kind}{FORMATS[self.study.settings.fmt][0]}"
            events = f"{name}_ocular_events.tsv"
        return Destination(output, *self.extras(), events, self.source_uri)

    def failure(self, reason: str, status: str = "failed") -> Row:
        """Return the row of a file that was not cleaned."""
        return dict(input=str(self.input.path), status=status, error=reason)


class _Anything(Container[Path]):
    def __contains__(self, path: object) -> bool:
        return True


def _clean(job: Job, warned: list[str]) -> Row:
    """Clean one file unless that is done. The record is written before the output arrives."""
    study, path, record_path = job.study, job.input.path, job.study.folder / RECORDS / job.key
    record = Record(record_path, read_record(record_path))
    origin, (report, model) = origin_of(path, study.settings, study.folder), job.extras()
    same, intact = record.has_origin(origin), record.intact()
    place = dict(input=str(path), report=report and report.name)
    has_extras = all(extra.exists() for extra in (report, model) if extra)
    if same and intact == record.parts() and has_extras and not study.overwrite:
        if any(record.content.get(key) != value for key, value in origin.items()):
            write_text(record_path, json.dumps(record.content | origin))  # it has moved
        output = study.folder / record.content["output"]
        return record.content["row"] | place | dict(output=str(output), status="skipped")
    remedy = "overwrite to replace it"
    if record.content:
        remedy += ": it, its input or the settings have changed since it was written"
    with scratch_beside(study.folder / job.key) as scratch:
        try:
            source = read_source(path, scratch)
        except ValueError as error:
            is_other = job.input.unsure or isinstance(error, NoRecordingError)
            return job.failure(one_line(error), "ignored" if is_other else "failed")
        destination = job.destination(source)
        if model is not None and model.exists() and same and not study.overwrite:
            destination = replace(destination, model=None)  # the user may have put a veto in it
        for target in filter(None, [output := destination.output, destination.model]):
            target.parent.mkdir(parents=True, exist_ok=True)
        # These arrive before the record, or are the same in every format.
        ours: Container[Path] = [
            *(intact if same else []),
            *filter(None, [report, None if record.content else model]),
            output.with_name(str(destination.events)),
        ]
        if record_path.exists() and not record.content:
            ours = _Anything()  # a spoilt record still shows that this name was ours
        guard = OverwriteGuard([*everything_of(path), *study.inputs], study.overwrite, remedy, ours)

        def commit(row: Row, methods: str, parts: list[Path]) -> None:
            # With the old parts gone, a killed run leaves no mixture of old and new.
            guard.check(stale := [*intact, *(output.with_name(part.name) for part in parts)])
            for old in stale:
                if not derivative.is_shared(old):
                    old.unlink(missing_ok=True)
            own = [part for part in parts if not derivative.is_shared(part)]
            notes = dict(name=job.name, desc=study.desc, row=row, methods=methods)
            record.write(origin | notes | dict(checksums=checksums_of(path)), output, own)

        row = clean_file(source, destination, study.settings, scratch, guard, warned, commit)
    return row | place | dict(output=str(output), status="cleaned")


def run_job(job: Job) -> Row:
    """Return a job's row. An error becomes the row of a failure."""
    with _ONE_AT_A_TIME, record_warnings() as warned:
        try:
            with mne.use_log_level("error"), showing_progress(False):
                return _clean(job, warned)
        except Exception as error:
            return job.failure(one_line(error)) | dict(warnings=" ".join(warned))
