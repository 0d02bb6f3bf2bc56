"""Say whether a cleaning worked, and compare methods on one recording."""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from . import metrics
from ._checking.task import Task, checked_predictors, task_of
from ._checking.verdict import verdict_on
from ._checking.versions import event_average, matched_epochs, usable_samples, version_of
from ._data.chunks import Reader
from ._data.recording import Recording
from ._data.samples import check_instance
from ._data.screening import screen
from ._data.spans import annotations_at, count_epochs, count_times
from ._docs import fill
from ._drawing.overview import plot_versions
from ._drawing.style import html_table
from ._eyes.detection import LEAST_SECONDS, events_of
from ._eyes.events import Event
from ._messages import logger, one_line, progress, record_warnings
from .methods.table import labelled_methods, runner_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Seconds on each side of an event that are averaged, and from which the eyes count as quiet.
_HALF_WINDOW, _QUIET_GAP = 0.25, 0.5


class Assessment:
    """Whether a cleaning worked, as :func:`assess` returns it.

    .. versionadded:: 0.2

    Attributes
    ----------
    verdict : str
        ``"good"``, ``"no eye activity"`` (none was found, and nothing was changed) or ``"check"``.
    reasons : list of str
        The reasons to check, with the most serious first. It is empty for the other verdicts.
    blink_left : float
        The RMS of the average blink after the cleaning, divided by that before. The EEG that
        differs from blink to blink is taken off, so a perfect cleaning gives about 0, or up to 0.25
        with a handful of small blinks. It is NaN if there are no blinks.
    change_between_events : float
        The RMS of the change, divided by the RMS of the data, at the times that are 0.5 s or more
        from any eye event. It includes slow eye movements that were rightly removed. It is NaN if
        the eyes never rest.
    residuals : pandas.DataFrame
        One row for each condition, each difference of two conditions, and each predictor, with the
        worst first. It is empty if none could be judged. See :ref:`residuals`. The columns are:

        ``contrast``
            The name.
        ``before``, ``after``
            The amplitude of the eyes' topography in volts, at one ``channel`` and around one
            ``time`` in seconds. ``after`` is negative if too much was removed. For a predictor
            they are volts per SD of that predictor, and the time is its lag.
        ``standard_error``
            That of ``after``, in volts.
        ``within_noise``
            Whether chance can explain ``after``.

        .. versionadded:: 0.4
    eyes_in_averages : float
        The largest part of any ``after`` that neither noise nor a brain response can explain, in
        volts. So 0 means only that nothing stands out. It is NaN if no contrast could be judged.

        .. versionadded:: 0.3
    changes : mne.Annotations
        The spans in which the cleaning changed the data by more than 40 % of the usual EEG, over
        all channels. They are named ``ocular_change``, and are ready for ``set_annotations``.

        .. versionadded:: 0.3
    """

    def __init__(self, recording: Recording, after: Any, task: Task) -> None:
        self._recording, self._read = recording, version_of(recording, after)
        verdict = verdict_on(recording, self._read, task)
        self._verdict = verdict
        self.verdict, self.reasons = verdict.verdict, verdict.reasons
        self.blink_left = verdict.blink_left
        self.change_between_events = verdict.change_between_events
        self.eyes_in_averages = verdict.eyes_in_averages
        self.residuals = verdict.contrasts.table()

    @property
    def changes(self) -> mne.Annotations:
        """The spans in which the cleaning changed more than a little."""
        inst = self._recording.inst
        if isinstance(inst, mne.Evoked):
            raise TypeError("An Evoked has no annotations. Use plot to see what changed.")
        bounds = self._verdict.changes
        return annotations_at(inst, bounds, ["ocular_change"] * bounds.shape[1])

    def __repr__(self) -> str:
        shares = ", ".join(
            f"{name.lower()}: {text}" for name, text in self._verdict.measures().items()
        )
        head = f"<Assessment | {self.verdict} | {shares}>"
        worst = [] if self._verdict.worst is None else [str(self._verdict.worst)]
        return "\n  ".join([head, *self.reasons, *worst, *self._verdict.notes])

    def _repr_html_(self) -> str:
        return html_table(self._verdict.lines())

    def plot(self, show: bool = True) -> "Figure":
        """Show the data before and after, at the place of the first reason if there is one.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            Traces, the average blink, spectra and a scalp map of what was removed. With task
            events, also the averages that hold most of the eyes, before and after.
        """
        title = f"{self.verdict.capitalize()}. {' '.join(self.reasons[:1])}".strip(" .") + "."
        return plot_versions(self._recording, self._read, title, self._verdict, show)


def lines_of(assessment: Assessment) -> dict[str, list[str]]:
    """Return the lines of an assessment's table, by their label."""
    return assessment._verdict.lines()


def _comparable(before: Any, after: Any, predictors: Any, events: Any) -> tuple[Any, Any, dict]:
    """Keep the epochs that both have, and their values of the predictors."""
    if not (isinstance(before, mne.BaseEpochs) and isinstance(after, mne.BaseEpochs)):
        return before, after, checked_predictors(predictors, before, events)
    given = before
    before, after = matched_epochs(before, after)
    try:
        return before, after, checked_predictors(predictors, before, events)
    except ValueError:  # they may count the epochs that were dropped too
        rows = pd.Index(given.selection).get_indexer(before.selection)
        values = checked_predictors(predictors, given, events)
        return before, after, {name: value[rows] for name, value in values.items()}


@fill
def assess(
    before: Any,
    after: Any,
    *,
    events: Any = None,
    predictors: Any = None,
    eog: Any = None,
    picks: Any = None,
    verbose: Any = None,
) -> Assessment:
    """Say whether a cleaning left eye activity in the data, or took anything else from them.

    The cleaning may be by any tool, and the true EEG need not be known.

    .. versionadded:: 0.2

    Parameters
    ----------
    before, after : mne.io.Raw | mne.Epochs
        The same data before and after cleaning, filtered alike. They are not changed, and Raw
        need not be loaded. Epochs must be made from the same events, and those that both have
        kept are judged. With eight or more EEG channels, ``after`` may have another reference.
    events : numpy.ndarray, shape (n_events, 3) | tuple | None
        The conditions of your analysis in MNE's form, or the pair that
        :func:`mne.events_from_annotations` returns. For epochs, they give new codes to the epochs
        with the same samples. If None, the annotations and stim channels, or the epochs' own
        events, are used.

        .. versionadded:: 0.4
    predictors : dict | pandas.DataFrame | None
        Anything else that the eyes might follow, by name. Each has one number for each sample, as
        the loudness of speech does, or one value for each epoch or each of the ``events``, as a
        column of ``epochs.metadata`` does. Words divide the trials into conditions. Trials with NaN
        are left out. An effect is looked for at every lag.

        .. versionadded:: 0.4
    eog : str | list | None
        Reference channels of ``before``, as in :func:`find_references`.
    picks : str | list | slice | None
        The channels to judge. If None, these are the channels that would be cleaned.
    %(verbose)s

    Returns
    -------
    Assessment
        The verdict, its reasons and its measures. See :ref:`checking`.

    See Also
    --------
    probe : How much of a known effect a method keeps.
    compare_methods : The same verdict for several methods.
    add_to_report : Put the verdict and the figures into a report.

    Examples
    --------
    %(example)s
    >>> mo.assess(raw, truth, verbose=False).verdict
    'good'
    >>> mo.assess(raw, raw, verbose=False).verdict
    'check'
    """
    check_instance(before)
    check_instance(after)
    with mne.use_log_level(verbose):
        before, after, predictors = _comparable(before, after, predictors, events)
        recording = screen(before, eog, picks)
        recording.require_length("an assessment", LEAST_SECONDS)
        assessment = Assessment(recording, after, task_of(recording, events, predictors))
        logger.info(repr(assessment))
    return assessment


def _artifact_left(recording: Recording, read: Reader, events: list[Event]) -> float:
    """Return the RMS of the averages around the events, after the cleaning over before."""
    versions, energies = (read, version_of(recording, recording.inst)), np.zeros(2)
    for kind, direction in sorted({(event.kind, event.direction) for event in events}):
        group = [event for event in events if (event.kind, event.direction) == (kind, direction)]
        for k, version in enumerate(versions):
            average = event_average(recording, version, group, _HALF_WINDOW)
            if average is not None:
                energies[k] += len(group) * average.var(axis=1).sum()
    return float(np.sqrt(energies[0] / energies[1])) if energies[1] else np.nan


def _quiet_change(recording: Recording, after: np.ndarray, events: list[Event]) -> float:
    """Return the RMS of the change over that of the data, away from the events."""
    inst, gap = recording.inst, _QUIET_GAP * recording.sfreq
    is_quiet = np.ones((count_epochs(inst), count_times(inst)), bool)
    for event in events:
        is_quiet[event.epoch, max(0, int(event.start - gap)) : int(event.stop + gap) + 1] = False
    quiet = np.hstack([is_quiet[epoch, start:stop] for epoch, start, stop in recording.segments])
    if not quiet.any():
        return np.nan
    change = usable_samples(recording, version_of(recording, inst)) - after
    centred = usable_samples(recording, partial(recording.read, picks=slice(len(after))))
    powers = [x[:, quiet].var(axis=1).sum() for x in (change, centred)]
    return float(np.sqrt(powers[0] / powers[1]))


def _scores(recording: Recording, cleaned: Any, truth: np.ndarray | None) -> dict[str, Any]:
    read, events = version_of(recording, cleaned), events_of(recording)
    after = usable_samples(recording, read)
    scores = dict(
        artifact_left=_artifact_left(recording, read, events),
        quiet_change=_quiet_change(recording, after, events),
    )
    if truth is not None:
        scores |= dict(rrmse=metrics.rrmse(truth, after), rmse_uv=1e6 * metrics.rmse(truth, after))
    return scores | verdict_on(recording, read).as_row()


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

    .. versionadded:: 0.1

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data, which are not changed.
    methods : list | dict | None
        Names of :data:`METHODS`, transformers (which are fitted as copies), functions from an
        instance to its cleaned copy, or fitted ICAs with their ``exclude``. A dict gives each a
        label. If None, every method runs once.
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
        ``verdict``, ``reasons``, ``blink_left``, ``change_between_events``
            What :func:`assess` says.
        ``eyes_in_averages_uv``
            Its ``eyes_in_averages``, in µV.
        ``artifact_left``
            The RMS of the averages around blinks and saccades after the cleaning, divided by that
            before. It covers all frequencies, in the data's own reference. Deleting everything
            gives 0. A perfect cleaning gives more, because the averages also hold EEG.
        ``quiet_change``
            The RMS of the change, divided by that of the data, 0.5 s or more from any event.
            Doing nothing gives 0.
        ``rrmse``, ``rmse_uv``
            With ``truth`` only: the relative error, and the error in µV.
        ``seconds``
            The time to fit and transform. A first call includes loading compiled code.
        ``warnings``, ``error``
            What the method warned of, and why it failed if it did.

    See Also
    --------
    assess : The verdict on one cleaning, with a figure.
    mne_ocular.viz.plot_comparison : Draw the table.

    Notes
    -----
    The events are those of :func:`annotate_ocular`. Without any, ``artifact_left`` is NaN.

    Examples
    --------
    %(example)s
    >>> table = mo.compare_methods(raw, ["sparing", "rls"], truth=truth, verbose=False)
    >>> table["rrmse"].idxmin()
    'sparing'
    """
    check_instance(inst)
    labelled, rows = labelled_methods(methods), []
    with mne.use_log_level(verbose):
        inst = inst if inst.preload else inst.copy().load_data()
        recording = screen(inst, eog, picks)
        known = None if truth is None else usable_samples(recording, version_of(recording, truth))
        logger.info(f"Comparing {len(labelled)} methods on {len(events_of(recording))} eye events")
        with progress(len(labelled), "Comparing", unit="method") as bar:
            for label, method in labelled.items():
                bar.set_postfix_str(label)
                row: dict[str, Any] = dict(method=label, verdict="", reasons="", error="")
                with mne.use_log_level("error"), record_warnings() as warned:
                    try:
                        run, given = runner_of(method, eog, picks), inst.copy()
                        start = time.perf_counter()
                        cleaned = run(given)
                        row |= dict(seconds=time.perf_counter() - start)
                        row |= _scores(recording, cleaned, known)
                    except Exception as error:
                        row["error"] = one_line(error)
                rows.append(row | dict(warnings=" ".join(warned)))
                bar.update()
    errors = [] if truth is None else ["rrmse", "rmse_uv"]
    columns = ["method", "artifact_left", "quiet_change", *errors, "seconds", "warnings", "error"]
    columns += ["verdict", "reasons", "blink_left", "change_between_events", "eyes_in_averages_uv"]
    return pd.DataFrame(rows, columns=columns, index=list(labelled))
