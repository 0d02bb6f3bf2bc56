"""Clean a whole study: in parallel, resumably, and with one row of a summary for each file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ._door.files import check_output, write_text
from ._study.finding import RECORDS, gather
from ._study.formats import check_format
from ._study.jobs import Job, output_names, run_jobs
from ._text.docs import fill
from ._text.messages import logger, progress
from .methods.table import make_cleaner

_COLUMNS = (
    "input output status references blinks saccades removed_uv most_removed_uv most_removed_from "
    "outcome warnings error report"
).split()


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
    sources = gather(inputs, folder)
    if not (folder / RECORDS).is_dir():
        for name in ["summary.csv"] + ["index.html"] * report:
            if folder.is_dir():
                check_output(folder / name, overwrite, "overwrite to replace it")
        (folder / RECORDS).mkdir(parents=True)
    names = output_names(sources, folder)
    jobs = [
        Job(source, folder, name, model, fmt, report, overwrite)
        for source, name in zip(sources, names)
    ]
    done = {}
    with mne.use_log_level(verbose), progress(len(jobs), "Cleaning", unit="file") as bar:
        for row in run_jobs(jobs, n_jobs, scheduler):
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
