"""Clean each file of a study unless its record says that this is done."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

import joblib
import mne

from .._files import scratch_beside
from .._text.messages import one_line, record_warnings, showing_progress
from .finding import Input
from .formats import derivative
from .formats.common import SourceFile
from .one_file import OverwriteGuard, Row, clean_file
from .parts import everything_of
from .reading import read_source
from .records import RECORDS, Record, origin_of, read_record, records_in
from .settings import FORMATS, Settings

# MNE's log level, Python's warnings and pyplot are global, and Dask may run files in threads.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class Job:
    """One input. ``inputs`` are the files of the whole run that lie among the outputs."""

    input: Input
    folder: Path
    name: str
    settings: Settings
    report: bool
    overwrite: bool
    inputs: tuple[Path, ...]

    @property
    def key(self) -> str:
        """The name of the record."""
        ending = ".bids" if self.settings.fmt == "bids" else FORMATS[self.settings.fmt][0]
        return f"{self.name}_clean_raw{ending}.json"

    def output(self, source: SourceFile) -> Path:
        """Return the path of the output's main file."""
        if self.settings.fmt == "bids":
            return derivative.output_for(self.folder, self.name, source)
        kind = "-epo" if isinstance(source.inst, mne.BaseEpochs) else "_raw"
        return self.folder / f"{self.name}_clean{kind}{FORMATS[self.settings.fmt][0]}"

    def failure(self, reason: str, status: str = "failed") -> Row:
        """Return the row of a file that was not cleaned."""
        return dict(input=str(self.input.path), status=status, error=reason)


def output_names(inputs: list[Input], out_dir: Path, fmt: str) -> list[str]:
    """Give each input a name that no other has, in this run or an earlier one."""
    is_bids = fmt == "bids"
    records = [r for key, r in records_in(out_dir).items() if key.endswith(".bids.json") == is_bids]
    earlier = {record["source"]: record["name"] for record in records}
    stems = [
        derivative.name_for(each.path)
        if is_bids
        else re.sub(r"([-_](raw|epo))?\.\w+(\.gz)?$", "", each.path.name, flags=re.IGNORECASE)
        for each in inputs
    ]
    # A stray table must not change the name of the recording beside it.
    sure = [stem for each, stem in zip(inputs, stems) if not each.unsure]
    uses = Counter(name.lower() for name in [*sure, *earlier.values()])
    uses_by_all = Counter(name.lower() for name in [*stems, *earlier.values()])

    def name(each: Input, stem: str) -> str:
        if str(each.path) in earlier:
            return earlier[str(each.path)]
        if (uses_by_all if each.unsure else uses)[stem.lower()] == 1:
            return stem
        code = hashlib.sha256(bytes(each.path)).hexdigest()[:8]
        return stem + code if is_bids else f"{stem}_{each.path.parent.name}_{code}"

    return [name(each, stem) for each, stem in zip(inputs, stems)]


def _clean(job: Job, warned: list[str]) -> Row:
    """Clean one file unless that is done. The record is written before the output arrives."""
    path, record_path = job.input.path, job.folder / RECORDS / job.key
    report = job.folder / f"{job.name}_report.html" if job.report else None
    record, origin = Record(record_path, read_record(record_path)), origin_of(path, job.settings)
    same, intact = record.has_origin(origin), record.intact()
    place = dict(input=str(path), report=report and report.name)
    if same and intact == record.parts() and not job.overwrite and (not report or report.exists()):
        output = job.folder / record.content["output"]
        return record.content["row"] | place | dict(output=str(output), status="skipped")
    remedy = "overwrite to replace it"
    if record.content:
        remedy += ": it, its input or the settings have changed since it was written"
    # A report arrives before its record, so one with no output is what a killed run left.
    ours = (intact if same else []) + ([report] if report else [])
    guard = OverwriteGuard([*everything_of(path), *job.inputs], job.overwrite, remedy, ours)
    with scratch_beside(record_path) as scratch:
        try:
            source = read_source(path, scratch)
        except ValueError as error:
            return job.failure(one_line(error), "ignored" if job.input.unsure else "failed")
        (output := job.output(source)).parent.mkdir(parents=True, exist_ok=True)

        def commit(row: Row, parts: list[Path]) -> None:
            # With the old parts gone, a killed run leaves no mixture of old and new.
            guard.check(stale := [*intact, *(output.with_name(part.name) for part in parts)])
            for old in stale:
                if not derivative.is_shared(old):
                    old.unlink(missing_ok=True)
            own = [part for part in parts if not derivative.is_shared(part)]
            record.write(origin | dict(name=job.name, row=row), output, own)

        row = clean_file(source, output, job.settings, scratch, guard, warned, report, commit)
    return row | place | dict(output=str(output), status="cleaned")


def _run(job: Job) -> Row:
    with _ONE_AT_A_TIME, record_warnings() as warned:
        try:
            with mne.use_log_level("error"), showing_progress(False):
                return _clean(job, warned)
        except Exception as error:
            return job.failure(one_line(error)) | dict(warnings=" ".join(warned))


@contextmanager
def _workers(n_jobs: int, scheduler: str | None) -> Iterator[joblib.Parallel]:
    if scheduler is None:
        yield joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A scheduler needs Dask: pip install 'dask[distributed]'") from None
    with Client(scheduler, timeout=10), joblib.parallel_config("dask"):
        yield joblib.Parallel(-1, return_as="generator_unordered", batch_size=1)


def run_jobs(jobs: list[Job], n_jobs: int, scheduler: str | None) -> Iterator[Row]:
    """Yield each job's row as it ends. If a worker dies, run the rest one at a time."""
    waiting = {str(job.input.path): job for job in jobs}
    try:
        with _workers(n_jobs, scheduler) as parallel:
            for row in parallel(joblib.delayed(_run)(job) for job in jobs):
                del waiting[row["input"]]
                yield row
    except BrokenProcessPool:
        if len(jobs) == 1:
            yield jobs[0].failure("The worker process died, perhaps for lack of memory.")
            return
        for job in waiting.values():
            yield from run_jobs([job], n_jobs, scheduler)
