"""Compare methods on one recording."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from . import metrics
from ._door.judging import Assessment, assess
from ._door.opening import open_recording
from ._door.stored import check_instance
from ._text.docs import fill
from ._text.messages import logger, one_line, progress, record_warnings
from .methods.table import METHODS, make_cleaner


def _labelled(methods: Any) -> dict[str, Any]:
    if methods is None:
        methods = [name for name in METHODS if name != "auto"]
    if isinstance(methods, Mapping):
        return dict(methods)
    labelled: dict[str, Any] = {}
    for method in [methods] if isinstance(methods, str) else methods:
        label = getattr(method, "__name__", type(method).__name__)
        label = method if isinstance(method, str) else label
        labelled[label if label not in labelled else f"{label} ({len(labelled) + 1})"] = method
    return labelled


def _scores(assessment: Assessment, cleaned: Any, truth: np.ndarray | None) -> dict[str, float]:
    after = assessment.samples_of(cleaned)
    scores = dict(
        artifact_left=assessment.artifact_left(after), quiet_change=assessment.quiet_change(after)
    )
    if truth is not None:
        scores |= dict(rrmse=metrics.rrmse(truth, after), rmse_uv=1e6 * metrics.rmse(truth, after))
    return scores


@fill
def compare_methods(
    inst: Any,
    methods: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    truth: Any = None,
    eog: Any = None,
    picks: Any = None,
    verbose: Any = None,
) -> pd.DataFrame:
    """Run several methods on the same data, and tabulate what each removes and what it keeps.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data, which are not changed.
    methods : list | dict | None
        Names of :data:`METHODS`, transformers (which are fitted as copies), or functions from an
        instance to its cleaned copy. A dict gives each a label. None means every name.
    truth : mne.io.Raw | mne.Epochs | mne.Evoked | array | None
        The same data without eye activity, if known. An array has all the channels of ``inst``,
        or those that are cleaned.
    %(eog_picks)s
    %(verbose)s

    Returns
    -------
    pandas.DataFrame
        One row for each method, with these columns:

        ``method``
            The name or label, which is the index too.
        ``artifact_left``
            RMS of the event-locked average after over before. Deleting everything gives 0; the
            EEG left in an average of few events puts a floor under a faithful method.
        ``quiet_change``
            RMS of the change over RMS of the data, 0.5 s or more away from any event. Doing
            nothing gives 0.
        ``rrmse``, ``rmse_uv``
            With ``truth`` only: the relative error, and the error in µV.
        ``seconds``
            The time to fit and transform. A first call includes loading compiled code.
        ``warnings``, ``error``
            What the method warned of, and why it failed if it did.

    Notes
    -----
    The events are those of :func:`annotate_ocular`. Without any, ``artifact_left`` is NaN.
    """
    check_instance(inst)
    labelled, rows = _labelled(methods), []
    with mne.use_log_level(verbose):
        inst = inst if inst.preload else inst.copy().load_data()
        assessment = assess(open_recording(inst, eog, picks))
        known = None if truth is None else assessment.samples_of(truth)
        logger.info(f"Comparing {len(labelled)} methods on {len(assessment.events)} eye events")
        with progress(len(labelled), "Comparing", unit="method") as bar:
            for label, method in labelled.items():
                bar.set_postfix_str(label)
                row: dict[str, Any] = dict(method=label, error="")
                with mne.use_log_level("error"), record_warnings() as said:
                    try:
                        run = method
                        if not callable(method):
                            run = make_cleaner(method, eog=eog, picks=picks).fit_transform
                        given = inst.copy() if callable(method) else inst
                        start = time.perf_counter()
                        cleaned = run(given)
                        row |= dict(seconds=time.perf_counter() - start)
                        row |= _scores(assessment, cleaned, known)
                    except Exception as error:
                        row["error"] = one_line(error)
                rows.append(row | dict(warnings=" ".join(said)))
                bar.update()
    errors = [] if truth is None else ["rrmse", "rmse_uv"]
    columns = ["method", "artifact_left", "quiet_change", *errors, "seconds", "warnings", "error"]
    return pd.DataFrame(rows, columns=columns, index=list(labelled))
