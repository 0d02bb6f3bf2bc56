"""Clean each file of a study unless its record says that this is done."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import mne

from .._door.files import check_output, write_text
from .._text.messages import one_line, showing_progress
from ..methods.base import Cleaner
from ..methods.table import make_cleaner
from .finding import RECORDS
from .formats import FORMATS
from .one_file import clean_file


@dataclass(frozen=True)
class Job:
    source: Path
    folder: Path
    name: str
    model: Cleaner
    fmt: str
    report: bool
    overwrite: bool

    @property
    def output(self) -> Path:
        return self.folder / f"{self.name}_clean_raw{FORMATS[self.fmt][0]}"

    @property
    def record(self) -> Path:
        return self.folder / RECORDS / f"{self.output.name}.json"

    def failure(self, reason: str) -> dict[str, Any]:
        return dict(input=str(self.source), status="failed", error=reason)


def _read_record(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def output_names(sources: list[Path], out_dir: Path) -> list[str]:
    """Give each input a name that no other has, in this run or an earlier one."""
    records = map(_read_record, (out_dir / RECORDS).glob("*.json"))
    earlier = {record["source"]: record["name"] for record in records if record}
    stems = [re.sub(r"([-_]raw)?\.\w+(\.gz)?$", "", source.name) for source in sources]
    uses = Counter(name.lower() for name in [*stems, *earlier.values()])

    def name(source: Path, stem: str) -> str:
        if str(source) in earlier:
            return earlier[str(source)]
        if uses[stem.lower()] == 1:
            return stem
        return f"{stem}_{source.parent.name}_{hashlib.sha256(bytes(source)).hexdigest()[:8]}"

    return [name(source, stem) for source, stem in zip(sources, stems)]


def _run(job: Job) -> dict[str, Any]:
    """Clean one file unless that is done. The record is written before the output arrives."""
    report = job.folder / f"{job.name}_report.html" if job.report else None
    place = dict(input=str(job.source), output=str(job.output), report=report and report.name)
    try:
        stat = job.source.stat() if job.source.exists() else None
        settings = {key: repr(value) for key, value in job.model.get_params(deep=False).items()}
        identity = dict(
            source=str(job.source),
            name=job.name,
            stamp=stat and [stat.st_size, stat.st_mtime_ns],
            settings={"class": type(job.model).__name__, **settings},
        )
        record = _read_record(job.record)
        row = record.pop("row", {})
        same = record == identity and job.output.exists()
        if same and not job.overwrite and (report is None or report.exists()):
            return row | place | dict(status="skipped")
        check_output(job.output, job.overwrite or same, "overwrite to replace it")

        def commit(row: dict[str, Any]) -> None:
            job.output.unlink(missing_ok=True)
            write_text(job.record, json.dumps(identity | dict(row=row)))

        with mne.use_log_level("error"), showing_progress(False):
            row = clean_file(
                job.source, job.output, make_cleaner(job.model), job.fmt, report, commit
            )
        return row | place | dict(status="cleaned")
    except Exception as error:
        return job.failure(one_line(error))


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


def run_jobs(jobs: list[Job], n_jobs: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """Yield each job's row as it ends. If a worker dies, run the rest one at a time."""
    waiting = {str(job.source): job for job in jobs}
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
