"""Clean a whole study: in parallel, resumably, and with one row of a summary for each file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ._files import check_output
from ._study.finding import gather
from ._study.formats import derivative
from ._study.jobs import Job, output_names, run_jobs
from ._study.parts import parts_of
from ._study.records import PAGES, RECORDS
from ._study.settings import Settings
from ._study.summary import as_table, write_summary
from ._text.docs import fill
from ._text.messages import level_of, logger, progress
from ._text.parameters import check_flags
from .methods.table import make_cleaner


@fill
def clean_files(
    inputs: str | os.PathLike | Sequence[str | os.PathLike],
    out_dir: str | os.PathLike,
    method: Any = "auto",
    *,
    eog: Any = None,
    picks: Any = None,
    bads: Sequence[str] | None = None,
    montage: Any = None,
    fmt: str = "fif",
    report: bool = False,
    overwrite: bool = False,
    n_jobs: int = 1,
    scheduler: str | None = None,
    verbose: Any = None,
    **params: Any,
) -> pd.DataFrame:
    """Clean many recordings, each with a model of its own.

    If one file fails, the others are still cleaned. If a run is killed, run it again to finish it.
    Files that were cleaned from the same input with the same settings are then skipped.

    An output holds everything that its input held, and only the eye activity is removed. If the
    format cannot hold something, the column ``warnings`` of the summary names it.

    .. versionadded:: 0.1

    Parameters
    ----------
    inputs : path-like | list of path-like
        Files that :func:`mne.io.read_raw` reads, files of epochs, and folders to search for
        them. The sidecars of a BIDS dataset are honoured.
    out_dir : path-like
        The folder for ``NAME_clean_raw.fif`` and ``summary.csv``. Inputs with the same name get
        their folder's name and a short code added.
    method : str | transformer
        A name of :data:`METHODS`, or a transformer whose settings are used.
    %(eog_picks)s
    bads : list of str | None
        Channels to mark bad in every file, beside those that the file marks.
    montage : str | path-like | mne.channels.DigMontage | None
        Positions to set in every file: one of MNE's montages by name, or a file of positions.
    fmt : "fif" | "edf" | "brainvision" | "eeglab" | "bids"
        The output format; see :ref:`formats`. With ``"bids"``, ``out_dir`` becomes a derivative.
    report : bool
        Whether to write ``NAME_report.html`` for each file, and ``index.html``, which lists the
        recordings to check first.
    overwrite : bool
        Whether to clean every file again and replace existing outputs.
    n_jobs : int
        The number of files to clean at a time. Use -1 for one on each core.
    scheduler : str | None
        The address of a Dask scheduler, whose workers must see the same paths.
    %(verbose)s
    **params
        Settings for the method's class.

    Returns
    -------
    pandas.DataFrame
        The summary's rows for these inputs; see :ref:`summary-table`. ``status`` is
        ``"cleaned"``, ``"skipped"``, ``"failed"`` or, for other data in a folder, ``"ignored"``.

    See Also
    --------
    remove_ocular : Clean one recording in memory.

    Examples
    --------
    %(example)s
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     saved = raw.save(f"{folder}/rest_raw.fif", verbose=False)
    ...     table = mo.clean_files(f"{folder}/rest_raw.fif", f"{folder}/clean", verbose=False)
    >>> table["status"].tolist()
    ['cleaned']
    """
    check_flags(report=report, overwrite=overwrite)
    model = make_cleaner(method, eog=eog, picks=picks, **params)
    settings = Settings.checked(model, fmt, bads, montage)
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise ValueError(
            f"The number of jobs must be 1 or more, or -1 for all cores, got {n_jobs}."
        )
    folder = Path(out_dir).expanduser().resolve()
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the outputs.")
    found = gather(inputs, folder)
    if fmt == "bids":
        derivative.check_root(folder)
    if not (folder / RECORDS).is_dir():
        pages = PAGES if report else PAGES[:1]
        for name in pages if folder.is_dir() else ():
            check_output(folder / name, overwrite, "overwrite to replace it")
        (folder / RECORDS).mkdir(parents=True)
    # Only an input that is named like an output can be in the way of one.
    alike = [each.path for each in found if each.path.resolve().is_relative_to(folder)]
    exposed = tuple(
        part for path in alike for part in parts_of(path) if "clean" in part.name.lower()
    )
    jobs = [
        Job(each, folder, name, settings, report, overwrite, exposed)
        for each, name in zip(found, output_names(found, folder, fmt))
    ]
    done = {}
    with mne.use_log_level(level_of(verbose)), progress(len(jobs), "Cleaning", unit="file") as bar:
        for row in run_jobs(jobs, n_jobs, scheduler):
            done[row["input"]] = row
            logger.info(f"{row['input']}: {row['status']}: {row.get('error') or row['outcome']}")
            bar.update()
    rows = {job.key: done[str(job.input.path)] for job in jobs}
    write_summary(folder, rows, report)
    if fmt == "bids":
        derivative.describe(folder, [each.path for each in found])
    return as_table(rows)
