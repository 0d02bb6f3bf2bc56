"""Clean a whole study: in parallel, resumably, and with one row of a summary for each file."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import mne
import pandas as pd

from ._docs import fill
from ._files import check_output, write_text
from ._messages import logger, one_line, progress, showing_progress
from ._one_file import check_format, clean_file
from .io import FORMATS
from .methods.base import Cleaner
from .methods.table import make_cleaner

_RECORDS = ".records"
_ENDINGS = [
    ".edf",
    ".bdf",
    ".gdf",
    ".vhdr",
    ".ahdr",
    ".set",
    ".fif",
    ".fif.gz",
    ".cnt",
    ".mff",
    ".cdt",
    ".nxe",
    ".nedf",
    ".lay",
    ".ds",
]
_NOT_CONTINUOUS = re.compile(r"[-_](epo|ave|ica|cov|eve|fwd|inv|proj|trans|annot)\.fif(\.gz)?$")
_COLUMNS = [
    "input",
    "output",
    "status",
    "references",
    "blinks",
    "saccades",
    "removed_uv",
    "most_removed_uv",
    "most_removed_from",
    "outcome",
    "warnings",
    "error",
    "report",
]


@dataclass(frozen=True)
class _Job:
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
        return self.folder / _RECORDS / f"{self.output.name}.json"

    def failure(self, reason: str) -> dict[str, Any]:
        return dict(input=str(self.source), status="failed", error=reason)


def _is_later_part(path: Path) -> bool:
    """Say whether a FIF file continues another, which MNE reads along with the first."""
    first = re.sub(r"-\d+(\.fif(\.gz)?)$", r"\1", path.name)
    return (first != path.name and path.with_name(first).exists()) or bool(
        re.search(r"_split-(?!0*1_)\d+_", path.name)
    )


def _recordings_in(folder: Path, out_dir: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        ours = (folder / _RECORDS / f"{path.name}.json").exists() or path.resolve() == out_dir
        if name.startswith(".") or ours:
            continue
        if name.endswith(tuple(_ENDINGS)):
            if not _NOT_CONTINUOUS.search(name) and not _is_later_part(path):
                yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _recordings_in(path, out_dir)


def is_study_folder(path: Path) -> bool:
    """Say whether a path is a folder of recordings, and not a recording that is a folder."""
    return path.is_dir() and not path.name.lower().endswith(tuple(_ENDINGS))


def _gather(inputs: Any, out_dir: Path) -> list[Path]:
    found: list[Path] = []
    for entry in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        # Links keep their own names: data managers link to files named by a hash.
        path = Path(os.path.abspath(Path(entry).expanduser()))
        found += _recordings_in(path, out_dir) if is_study_folder(path) else [path]
    if not found:
        raise ValueError(
            f"No recordings were found. Folders are searched for {' '.join(_ENDINGS)}."
        )
    return list(dict.fromkeys(found))


def _read_record(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _names(sources: list[Path], out_dir: Path) -> list[str]:
    """Give each input a name that no other has, in this run or an earlier one."""
    records = map(_read_record, (out_dir / _RECORDS).glob("*.json"))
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


def _run(job: _Job) -> dict[str, Any]:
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


def _rows(jobs: list[_Job], n_jobs: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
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
            yield from _rows([job], n_jobs, scheduler)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + cell if risky else cell


@fill
def clean_files(
    inputs: str | os.PathLike | Sequence[str | os.PathLike],
    out_dir: str | os.PathLike,
    method: Any = "auto",
    *,
    eog: Any = None,
    picks: Any = None,
    fmt: str = "fif",
    report: bool = False,
    overwrite: bool = False,
    n_jobs: int = 1,
    scheduler: str | None = None,
    verbose: Any = None,
    **params: Any,
) -> pd.DataFrame:
    """Clean many recordings, each with a model of its own.

    A file that fails does not stop the others. A run that was killed is finished by running it
    again: files that were cleaned from the same input with the same settings are skipped.

    Parameters
    ----------
    inputs : path-like | list of path-like
        Files that :func:`mne.io.read_raw` reads, and folders to search for them.
    out_dir : path-like
        The folder for ``NAME_clean_raw.fif`` and ``summary.csv``. Inputs with the same name get
        their folder's name and a short code added.
    method : str | transformer
        A name of :data:`METHODS`, or a transformer whose settings are used.
    %(eog_picks)s
    fmt : "fif" | "edf" | "brainvision" | "eeglab"
        The output format. Only FIF is written without loading the recording.
    report : bool
        Whether to write ``NAME_report.html`` for each file, and ``index.html``, which lists the
        doubtful recordings first.
    overwrite : bool
        Whether to clean every file again and replace existing outputs.
    n_jobs : int
        Files to clean at a time; -1 for one on each core.
    scheduler : str | None
        The address of a Dask scheduler, whose workers must see the same paths.
    %(verbose)s
    **params
        Settings for the method's class.

    Returns
    -------
    pandas.DataFrame
        The summary, with one row for each input; see :ref:`summary-table`. ``status`` is
        ``"cleaned"``, ``"skipped"`` or ``"failed"``.
    """
    model = make_cleaner(method, eog=eog, picks=picks, **params)
    check_format(fmt)
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise ValueError(
            f"The number of jobs must be 1 or more, or -1 for all cores, got {n_jobs}."
        )
    folder = Path(out_dir).expanduser().resolve()
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the outputs.")
    sources = _gather(inputs, folder)
    if not (folder / _RECORDS).is_dir():
        for name in ["summary.csv"] + ["index.html"] * report:
            if folder.is_dir():
                check_output(folder / name, overwrite, "overwrite to replace it")
        (folder / _RECORDS).mkdir(parents=True)
    names = _names(sources, folder)
    jobs = [
        _Job(source, folder, name, model, fmt, report, overwrite)
        for source, name in zip(sources, names)
    ]
    done = {}
    with mne.use_log_level(verbose), progress(len(jobs), "Cleaning", unit="file") as bar:
        for row in _rows(jobs, n_jobs, scheduler):
            done[row["input"]] = row
            logger.info(f"{row['input']}: {row['status']}: {row.get('error') or row['outcome']}")
            bar.update()
    table = pd.DataFrame([done[str(source)] for source in sources], columns=_COLUMNS)
    texts = [column for column in _COLUMNS if not column.endswith(("blinks", "saccades", "_uv"))]
    table[texts] = table[texts].astype(object).fillna("")
    table = table.astype(dict(blinks="Int64", saccades="Int64"))
    write_text(folder / "summary.csv", table.astype(object).map(_as_text).to_csv(index=False))
    if report:
        from .viz.report import index_page

        write_text(folder / "index.html", index_page(table))
    return table
