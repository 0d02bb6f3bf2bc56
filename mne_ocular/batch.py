"""Clean a whole study: in parallel, resumably, and with one row of a summary for each file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ._docs import fill
from ._files import check_output, scratch_beside
from ._messages import logger, printable, progress, warn
from ._parameters import check_flags
from ._study.bids_output import check_root, write_lists
from ._study.finding import gather
from ._study.jobs import Job, Study, make_jobs, run_jobs
from ._study.reading import parts_of
from ._study.records import PAGES, RECORDS, alone_in, check_one_release, records_in, source_of
from ._study.settings import Settings, format_named_by, with_saved_model
from ._study.summary import as_table, write_methods, write_summary
from .methods.base import fit_of
from .methods.table import make_cleaner


@fill
def clean_files(
    inputs: str | os.PathLike | Sequence[str | os.PathLike],
    out_dir: str | os.PathLike,
    method: Any = "default",
    *,
    eog: Any = None,
    picks: Any = None,
    bads: Sequence[str] | None = None,
    montage: Any = None,
    model: str | os.PathLike | None = None,
    fmt: str = "fif",
    desc: str | None = "clean",
    report: bool = False,
    save_models: bool = False,
    overwrite: bool = False,
    n_jobs: int = 1,
    scheduler: str | None = None,
    verbose: Any = None,
    **params: Any,
) -> pd.DataFrame:
    """Clean many recordings, each with a model of its own.

    If one file fails, the others are still cleaned. If a run is killed, run it again to finish it.
    Files that were cleaned from the same input with the same settings are then skipped, also if the
    study has been moved. A second run on the same folder waits for the first. A folder with outputs
    of another release is refused, unless ``overwrite`` replaces them all.

    An output holds everything that its input held, and only the eye activity is removed. If the
    format cannot hold something, the column ``warnings`` of the summary names it.

    .. versionadded:: 0.1

    Parameters
    ----------
    inputs : path-like | list of path-like
        Files that :func:`mne.io.read_raw` reads, files of epochs, and folders to search for
        them. The sidecars of a BIDS dataset are honoured.
    out_dir : path-like
        The folder for ``NAME_clean_raw.fif``, ``NAME_ocular_events.tsv``, ``summary.csv`` and
        ``methods.txt``. Inputs with the same name get their folder's name and a short code added.
        For one input, it may be the name of the cleaned file, whose ending gives the format. Then
        no tables are written.
    method : str | transformer
        A name of :data:`METHODS`, or a transformer whose settings are used.
    %(eog_picks)s
    bads : list of str | None
        Channels to mark bad in every file, beside those that the file marks.
    montage : str | path-like | mne.channels.DigMontage | None
        Positions to set in every file: one of MNE's montages by name, or a file of positions.
    model : path-like | None
        A saved model to apply to every file, in place of a fit on each. Its ``selected_`` holds.

        .. versionadded:: 0.3
    fmt : "fif" | "edf" | "brainvision" | "eeglab" | "bids"
        The output format; see :ref:`formats`. With ``"bids"``, ``out_dir`` becomes a derivative.
    desc : str | None
        The label of the entity ``desc`` in the names of a derivative. None leaves it out, as
        mne-bids-pipeline needs.

        .. versionadded:: 0.3
    report : bool
        Whether to write ``NAME_report.html`` for each file, and ``index.html``, which lists the
        recordings to check first.
    save_models : bool
        Whether to write each file's model to ``NAME-ocular.h5``, for :func:`read_cleaner`.

        .. versionadded:: 0.3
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
    check_flags(report=report, save_models=save_models, overwrite=overwrite)
    folder = Path(out_dir).expanduser().resolve()
    named = format_named_by(folder)
    if named is not None and fmt not in ("fif", named):
        raise ValueError(f"{out_dir} names one file, not of the format {fmt}. Give a folder.")
    cleaner = make_cleaner(method, eog=eog, picks=picks, **params)
    settings = with_saved_model(Settings.checked(cleaner, named or fmt, bads, montage), model)
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise ValueError(
            f"The number of jobs must be 1 or more, or -1 for all cores, got {n_jobs}."
        )
    _check_desc(desc, fmt)
    found = gather(inputs, folder)
    if named is not None:
        if len(found) > 1:
            raise ValueError(f"{out_dir} names one file. For several inputs, give a folder.")
        with scratch_beside(check_output(folder, True).with_suffix(".study")) as scratch:
            study = Study(scratch, settings, report, save_models, overwrite, desc, (), folder)
            (scratch / RECORDS).mkdir()
            return as_table(_run(make_jobs(found, study), n_jobs, scheduler))
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the outputs.")
    if fmt == "bids":
        check_root(folder)
    if not (folder / RECORDS).is_dir():
        pages = PAGES if report else PAGES[:1]
        for name in pages if folder.is_dir() else ():
            check_output(folder / name, overwrite, "overwrite to replace it")
        (folder / RECORDS).mkdir(parents=True, exist_ok=True)
    # Only an input that is named like an output can be in the way of one.
    alike = [each.path for each in found if each.path.resolve().is_relative_to(folder)]
    exposed = tuple(
        part for path in alike for part in parts_of(path) if "clean" in part.name.lower()
    )
    study = Study(folder, settings, report, save_models, overwrite, desc, exposed)
    with mne.use_log_level(verbose), alone_in(folder):
        if hasattr(method, "selected_") and fit_of(method).is_vetoed:
            warn(
                "Each file gets a new fit, so the change to selected_ does not hold. To apply this "
                "model as it is, save it and give its path as model=."
            )
        jobs = make_jobs(found, study)
        check_one_release(folder, replaced={job.key for job in jobs} if overwrite else ())
        rows = _run(jobs, n_jobs, scheduler)
        _write_pages(study, rows)
    return as_table(rows)


def _check_desc(desc: Any, fmt: str) -> None:
    is_label = isinstance(desc, str) and desc.isascii() and desc.isalnum() and desc != "ocular"
    if desc is not None and not is_label:
        raise ValueError(
            f"desc must be None, or letters and digits other than 'ocular', got {desc!r}."
        )
    if desc != "clean" and fmt != "bids":
        raise ValueError("desc is part of the names in a derivative, so it needs the format bids.")


def _run(jobs: list[Job], n_jobs: int, scheduler: str | None) -> dict[str, Any]:
    """Run the jobs, and return their rows by the name of their record."""
    done = {}
    with progress(len(jobs), "Cleaning", unit="file") as bar:
        for row in run_jobs(jobs, n_jobs, scheduler):
            done[row["input"]] = row
            outcome = row.get("error") or row["outcome"]
            logger.info(printable(f"{row['input']}: {row['status']}: {outcome}"))
            bar.update()
    return {job.key: done[str(job.input.path)] for job in jobs}


def _write_pages(study: Study, rows: dict[str, Any]) -> None:
    """Write what a study has once."""
    folder = study.folder
    write_summary(folder, rows, study.report)
    records = [r for r in records_in(folder).values() if (folder / r["output"]).exists()]
    write_methods(folder, records, study.is_bids)
    if study.is_bids:
        in_dataset = (r for r in records if len(Path(r["output"]).parts) > 2)
        write_lists(folder, {folder / r["output"]: source_of(r, folder) for r in in_dataset})
