"""Give each input a name, and clean it unless that is done: here, in processes or on a cluster."""

import hashlib
import json
import re
import time
from collections import Counter, deque
from collections.abc import Container, Iterator
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock
from typing import Any

import joblib
import mne

from .._files import scratch_beside, scratch_folder, write_text
from .._messages import one_line, record_warnings, showing_progress
from .bids_output import Origin, described_as, is_shared, link_sources, name_for, output_for
from .finding import Input
from .one_file import Destination, OverwriteGuard, Row, clean_file
from .reading import everything_of, may_crash, read_source
from .records import RECORDS, Record, checksums_of, origin_of, read_record, records_in, source_of
from .settings import FORMATS, Settings
from .source import NoRecordingError, SourceFile

# MNE's log level, Python's warnings and pyplot are global, and Dask may run files in threads.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class Study:
    """What the jobs of a run share. ``inputs`` are its files that lie among the outputs.

    If the user has named the one ``output``, the ``folder`` is only a temporary one.
    """

    folder: Path
    settings: Settings
    report: bool
    save_models: bool
    overwrite: bool
    desc: str | None
    inputs: tuple[Path, ...]
    output: Path | None = None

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
        return was_interrupted or may_crash(self.input.path)

    def extras(self) -> tuple[Path | None, Path | None]:
        """Return the paths of the report and of the saved model, if they are wanted."""
        study = self.study
        folder = study.folder if study.output is None else study.output.parent
        # mne-bids looks into every folder, and fails on an entity that no underscore ends.
        model = f"code/{self.name}_model-ocular.h5" if study.is_bids else f"{self.name}-ocular.h5"
        return (
            folder / f"{self.name}_report.html" if study.report else None,
            folder / model if study.save_models else None,
        )

    def destination(self, source: SourceFile) -> Destination:
        """Return the paths of the outputs."""
        folder, name = self.study.folder, self.name
        if self.study.output is not None:
            return Destination(self.study.output, *self.extras())
        if self.study.is_bids:
            output = output_for(folder, name, source)
            # With a desc that is not the recording's, the table does not stand for its events.
            stem = name.removesuffix(f"_desc-{self.study.desc}")
            events = f"{described_as(stem, 'ocular')}_events.tsv"
            if self.study.desc is None:  # the recording's name would then fit both tables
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
        output = destination.output
        for target in filter(None, [output, destination.model]):
            target.parent.mkdir(parents=True, exist_ok=True)
        # These arrive before the record, or are the same in every format.
        earlier: Container[Path] = [
            *(intact if same else []),
            *filter(None, [report, None if record.content else model]),
            output.with_name(str(destination.events)),
        ]
        if study.output is not None:
            earlier = ()
        elif record_path.exists() and not record.content:
            earlier = _Anything()  # a spoilt record still shows that this was an output
        guard = OverwriteGuard(
            [*everything_of(path), *study.inputs], study.overwrite, remedy, earlier
        )

        def commit(row: Row, methods: str, parts: list[Path]) -> None:
            # With the old parts gone, a killed run leaves no mixture of old and new.
            stale = [*intact, *(output.with_name(part.name) for part in parts)]
            guard.check(stale)
            for old in stale:
                if not is_shared(old):
                    old.unlink(missing_ok=True)
            own = [part for part in parts if not is_shared(part)]
            notes = dict(name=job.name, desc=study.desc, row=row, methods=methods)
            record.write(origin | notes | dict(checksums=checksums_of(path)), output, own)

        row = clean_file(source, destination, study.settings, scratch, guard, warned, commit)
    if report is not None and not report.exists():
        place["report"] = None
    return row | place | dict(output=str(output), status="cleaned")


def run_job(job: Job) -> Row:
    """Return a job's row. An error becomes the row of a failure."""
    with _ONE_AT_A_TIME, record_warnings() as warned:
        try:
            with mne.use_log_level("error"), showing_progress(False):
                return _clean(job, warned)
        except Exception as error:
            return job.failure(one_line(error)) | dict(warnings=" ".join(warned))


def _earlier_names(inputs: list[Input], study: Study) -> dict[Path, str]:
    """Return the names of earlier runs, by the present place of their inputs."""
    records = {
        key: record
        for key, record in records_in(study.folder).items()
        if key.endswith(".bids.json") == study.is_bids and record["desc"] == study.desc
    }
    names = {source_of(record, study.folder): record["name"] for record in records.values()}
    # An input that has moved by itself is known by its files.
    for key, content in records.items():
        old = source_of(content, study.folder)
        if old.exists() or old not in names:
            continue
        record = Record(study.folder / RECORDS / key, content)
        for path in (each.path for each in inputs if each.path.name == old.name):
            if path not in names and record.has_files(path):
                names[path] = names.pop(old)
                break
    return names


def make_jobs(inputs: list[Input], study: Study) -> list[Job]:
    """Return a job for each input."""
    paths, origins = [each.path for each in inputs], [Origin()] * len(inputs)
    stems = [
        re.sub(r"([-_](raw|epo))?\.\w+(\.gz)?$", "", p.name, flags=re.IGNORECASE) for p in paths
    ]
    if study.is_bids:
        origins = link_sources(study.folder, paths)
        stems = [name_for(*pair, study.desc) for pair in zip(paths, origins)]
    if study.output is not None:
        stems = [Path(study.output.name.removesuffix(".gz")).stem]
    earlier = _earlier_names(inputs, study)
    taken = earlier.values()
    # A stray table must not change the name of the recording beside it.
    sure = [stem for each, stem in zip(inputs, stems) if not each.unsure]
    uses = Counter(name.lower() for name in [*sure, *taken])
    uses_by_all = Counter(name.lower() for name in [*stems, *taken])

    def name(each: Input, stem: str) -> str:
        if each.path in earlier:
            return earlier[each.path]
        if (uses_by_all if each.unsure else uses)[stem.lower()] == 1:
            return stem
        code = hashlib.sha256(bytes(each.path)).hexdigest()[:8]
        if study.is_bids:
            return described_as(stem, code)
        return f"{stem}_{each.path.parent.name}_{code}"

    return [
        Job(each, name(each, stem), study, origin.uri)
        for each, stem, origin in zip(inputs, stems, origins)
    ]


_DIED = "The process that cleaned it died, for lack of memory or because the file is broken."
_PATIENCE = 15.0  # seconds for which a cluster may have no worker


def _in_processes(jobs: list[Job], n_jobs: int) -> Iterator[Row]:
    """Yield each job's row as it ends. If a worker dies, run the rest one at a time."""
    waiting = {str(job.input.path): job for job in jobs}
    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        for row in parallel(joblib.delayed(run_job)(job) for job in jobs):
            del waiting[row["input"]]
            yield row
    except BrokenProcessPool:
        if len(jobs) == 1:
            yield jobs[0].failure(_DIED)
            return
        for job in waiting.values():
            yield from _in_processes([job], n_jobs)


def _outcome(future: Any, job: Job) -> Row:
    try:
        return future.result()
    except BaseException as error:  # a cancelled future's error is no Exception
        if isinstance(error, KeyboardInterrupt):
            raise
        return job.failure(f"The Dask worker failed: {one_line(error)}")


def _on_cluster(jobs: list[Job], scheduler: str) -> Iterator[Row]:
    """Give each worker one job at a time.

    A job is tied to its worker. Dask would hand a file that kills workers to the next one, and wait
    for ever when none is left.
    """
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A scheduler needs Dask: pip install 'dask[distributed]'") from None
    waiting, running, last_seen = deque(jobs), dict[str, tuple[Any, Job]](), time.monotonic()
    with Client(scheduler, timeout=10, set_as_default=False) as client:
        while waiting or running:
            workers = client.nthreads()
            for worker, (future, job) in list(running.items()):
                if future.done() or worker not in workers:
                    del running[worker]
                    yield _outcome(future, job) if future.done() else job.failure(_DIED)
                    future.cancel()
            for worker in [worker for worker in workers if worker not in running][: len(waiting)]:
                job = waiting.popleft()
                running[worker] = client.submit(run_job, job, workers=[worker], pure=False), job
            if workers:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _PATIENCE:
                reason = "The Dask cluster has no worker. Start one, and run this again."
                yield from (job.failure(reason) for job in waiting)
                return
            time.sleep(0.05)


def run_jobs(jobs: list[Job], n_jobs: int, scheduler: str | None) -> Iterator[Row]:
    """Yield each job's row as it ends."""
    if scheduler is not None:
        yield from _on_cluster(jobs, scheduler)
    elif joblib.effective_n_jobs(n_jobs) > 1:
        yield from _in_processes(jobs, n_jobs)
    else:
        for job in jobs:
            yield from _in_processes([job], 2) if job.is_risky else [run_job(job)]
