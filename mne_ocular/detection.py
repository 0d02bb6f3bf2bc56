"""What the eyes did: as MNE annotations, as a table of events, or trial by trial."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from ._data.recording import Recording
from ._data.screening import screen
from ._data.spans import annotations_at, count_times, first_times
from ._docs import fill
from ._eyes.detection import Detector, events_of, require_detection
from ._eyes.events import EVENT_KINDS, bounds_of, haar_events
from ._eyes.tables import event_table, trial_table
from ._messages import counted, listed, logger, warn
from ._parameters import check_choice, check_events, check_flags, check_number


def _opened(inst: Any, eog: Any) -> Recording:
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"Finding eye events needs an MNE Raw or Epochs, got {type(inst).__name__}."
        )
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        # Each epoch is looked at, even one that its limits would reject.
        inst = inst.copy()
        inst.reject = inst.flat = None
    recording = screen(inst, eog, cleans=False)
    logger.info(f"Eye references: {recording.layout.require_references()}")
    require_detection(recording, "finding eye events")
    return recording


def _checked_kinds(kinds: Any) -> list[str]:
    if kinds is None or (isinstance(kinds, str) and kinds == "all"):
        return list(EVENT_KINDS[:2] if kinds is None else EVENT_KINDS)
    names = np.atleast_1d(kinds).tolist()
    for kind in names:
        check_choice("kind", kind, EVENT_KINDS)
    return names


def _warn_of_marks_on_epochs(recording: Recording, bad: bool) -> None:
    inst, count = recording.inst, count_times(recording.inst)
    if bad:
        warn(
            "MNE does not drop existing epochs for their annotations. Use "
            "epochs.drop(ocular_trials(epochs).n_blinks.to_numpy() > 0), or annotate the Raw."
        )
    shifts = np.round(np.diff(first_times(inst)) * recording.sfreq).astype(int)
    # Epochs that really overlap hold the same samples there, apart from their baselines.
    for k in np.flatnonzero((shifts >= 0) & (shifts < count / 2))[:1]:
        end = np.diff(recording.samples(k, shifts[k], count))
        start = np.diff(recording.samples(k + 1, 0, count - shifts[k]))
        if np.linalg.norm(end - start) > np.linalg.norm(end):
            warn(
                "By their events these epochs overlap, but their samples differ, as in an "
                "EpochsArray without events. So a mark would land in other epochs too. Give the "
                f"epochs events that are {count} samples apart, or use ocular_events."
            )


@fill
def annotate_ocular(
    raw: Any,
    *,
    eog: Any = None,
    method: str = "shape",
    kinds: Any = None,
    bad: bool = False,
    strict: bool = True,
    verbose: Any = None,
) -> mne.Annotations:
    """Find blinks and saccades, and return them as annotations.

    .. versionadded:: 0.1

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs
        The recording. It is not changed, and its BAD spans are skipped.
    eog : str | list | None
        The channels nearest the eyes. Give names, or pairs ``(up, down)``. Their polarity does not
        matter. If None, they are the EOG, or the frontal EEG. ``"shape"`` reads all the EEG too.
    method : "shape" | "haar"
        ``"shape"`` is the default method's detector, which tells blinks from saccades, brain
        rhythms and slow waves. ``"haar"`` is the edge detector of Kirkove et al. (2013). It names
        every steep zone ``blink``, so ``kinds`` must include that.
    %(kinds)s
    bad : bool
        Whether to put ``BAD_`` before each name, so that MNE drops the epochs that it then cuts
        from the Raw. It does not drop epochs that exist already.
    %(strict)s
    %(verbose)s

    Returns
    -------
    mne.Annotations
        The events, named after their kind, and ready for ``raw.set_annotations``. If epochs
        overlap, an event that lies in two of them is there twice.

    See Also
    --------
    ocular_events : The same events as a table, with their sizes.

    Notes
    -----
    In a cropped recording with no measurement date, MNE's
    ``raw.set_annotations(raw.annotations + new)`` moves the old annotations. There, use
    ``raw.annotations.append(new.onset + raw.first_time, new.duration, new.description)``.

    %(references Kirkove2013)s

    Examples
    --------
    %(example)s
    >>> found = mo.annotate_ocular(raw, verbose=False)
    >>> sorted(set(found.description.tolist()))
    ['blink', 'saccade']
    """
    check_flags(bad=bad, strict=strict)
    check_choice("method", method, ("shape", "haar"))
    kinds = _checked_kinds(kinds)
    if method == "haar" and "blink" not in kinds:
        raise ValueError(
            'The method "haar" cannot tell kinds apart, and names every event a blink. Leave out '
            'kinds, or use the method "shape".'
        )
    with mne.use_log_level(verbose):
        recording = _opened(raw, eog)
        detector = Detector(strict=strict)
        found = (
            haar_events(recording) if method == "haar" else events_of(recording, detector, kinds)
        )
        labels = [event.kind for event in found]
        logger.info(f"Found {listed(counted(labels.count(kind), kind) for kind in kinds)}")
        if isinstance(raw, mne.BaseEpochs):
            _warn_of_marks_on_epochs(recording, bad)
    labels = [f"BAD_{label}" for label in labels] if bad else labels
    return annotations_at(recording.inst, bounds_of(found), labels)


@fill
def ocular_events(
    raw: Any, *, eog: Any = None, kinds: Any = None, strict: bool = True, verbose: Any = None
) -> pd.DataFrame:
    """List the eye events with their size and timing.

    .. versionadded:: 0.2

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs
        The recording. It is not changed, and its BAD spans are skipped.
    eog : str | list | None
        The channels nearest the eyes, as in :func:`annotate_ocular`.
    %(kinds)s
    %(strict)s
    %(verbose)s

    Returns
    -------
    pandas.DataFrame
        One row for each event of :func:`annotate_ocular`, in time order. It has these columns:

        ``onset``, ``duration``, ``kind``
            The times are in seconds, as in those annotations. In epochs, the onset counts from the
            epoch's event.
        ``amplitude``
            The size in volts, with its sign. For a blink or a closure it is the peak over the
            level before. For a saccade it is the step.
        ``channel``
            The reference channel on which the size was measured. For blinks it is the one where
            the median blink is largest. The EEG on that channel adds some noise.
        ``peak``, ``sample``
            The top of a blink or a closure, or the steepest point of a saccade. ``peak`` is on the
            clock of ``onset``. ``sample`` is the number for MNE's events, or the index within
            the epoch.
        ``half_width``
            The seconds for which a blink is above half its amplitude. It is NaN for other events.
        ``speed``
            The steepest slope towards the amplitude in V/s, after smoothing over 20 ms.
        ``direction``
            For a saccade, ``"left"``, ``"right"``, ``"up"`` or ``"down"``, as the person sees it.
            It is empty for other events, and if the channels do not show which side is left.
        ``epoch``
            For epochs only, the index of the epoch, which is its row in :func:`ocular_trials`.

    See Also
    --------
    annotate_ocular : The same events as annotations.
    ocular_trials : One row for each trial.

    Examples
    --------
    %(example)s
    >>> table = mo.ocular_events(raw, verbose=False)
    >>> len(table.query("kind == 'blink'")) == sum(events.description == "blink").item()
    True
    """
    check_flags(strict=strict)
    kinds = _checked_kinds(kinds)
    with mne.use_log_level(verbose):
        recording = _opened(raw, eog)
        detector = Detector(strict=strict)
        table = event_table(recording, events_of(recording, detector, kinds))
    if isinstance(raw, mne.BaseEpochs) and not raw.preload:  # loading drops those in BAD spans
        table["epoch"] = np.flatnonzero(np.isin(raw.selection, recording.inst.selection))[
            table["epoch"]
        ]
    return table


def _trial_samples(inst: Any, events: Any, tmin: float | None, tmax: float | None) -> np.ndarray:
    """Return each trial's time 0, first sample and last sample, with epochs laid end to end."""
    is_raw, sfreq = isinstance(inst, mne.io.BaseRaw), inst.info["sfreq"]
    first, last = (-0.2, 0.8) if is_raw else inst.times[[0, -1]]
    tmin, tmax = first if tmin is None else tmin, last if tmax is None else tmax
    if not tmin < tmax:
        raise ValueError(f"tmin must be before tmax, got {tmin} and {tmax}.")
    if is_raw:
        zeros = np.reshape(events, (-1, 3))[:, 0] - inst.first_samp
        if len(zeros) and not np.any((zeros >= 0) & (zeros <= inst.n_times)):
            raise ValueError("None of the events lies within the data. Count them as MNE does.")
    elif (
        first <= 0.5 / sfreq and last >= 0 and tmin > first - 1 / sfreq and tmax < last + 1 / sfreq
    ):
        zeros = np.arange(len(inst.events)) * count_times(inst) - first * sfreq
    else:
        raise ValueError(
            f"The epochs last from {first:g} to {last:g} s. They must hold 0, tmin and tmax."
        )
    return zeros[:, None] + np.array([0, tmin, tmax]) * sfreq


@fill
def ocular_trials(
    inst: Any,
    events: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    *,
    eog: Any = None,
    strict: bool = True,
    verbose: Any = None,
) -> pd.DataFrame:
    """Say what the eyes did in each trial, in a table for ``epochs.metadata``.

    A person who blinked at a visual stimulus did not see it, however well the blink is removed.
    Use this table to reject such trials. Give it the data **before** they are cleaned.

    .. versionadded:: 0.3

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The data. Prefer the Raw, since an epoch does not show eyes that closed before it began.
    events : numpy.ndarray, shape (n_events, 3) | None
        The trials of a Raw, in MNE's form. For epochs it must be None.
    tmin, tmax : float | None
        The start and the end of a trial, in seconds from its event. If None, they are -0.2 and
        0.8 for a Raw, and the ends of the epochs otherwise.
    eog : str | list | None
        The channels that show the eyes, as in :func:`remove_ocular`.
    %(strict)s
    %(verbose)s

    Returns
    -------
    pandas.DataFrame
        One row for each event or epoch, with these columns:

        ``blink_at_onset``
            Whether a blink is under way at time 0.
        ``eyes_closed``
            Whether the eyes are closed at time 0, for longer than a blink.
        ``sideways_step``
            The furthest that the gaze moves sideways after time 0, from where it was before. It is
            in volts between F8 and F7, or the pair nearest to those. A look to the person's right
            is positive. It is NaN if the channels do not show which side is left.
        ``n_blinks``
            The number of blinks that lie wholly or partly in the trial.
        ``removed``
            The RMS in volts, over the EEG channels, of the eye activity in the trial, as the
            trained gain estimates it. It does not include a gaze that is held for seconds.
        ``blink_share``
            The share of the trial's time that is spent in blinks, from 0 to 1. Closures do not
            count.

        If a trial reaches into a BAD span or beyond the data, its two sizes are NaN, and only the
        events in its usable part are counted.

    See Also
    --------
    ocular_events : One row for each eye event.

    Examples
    --------
    %(example)s
    >>> import mne
    >>> cues = mne.make_fixed_length_events(raw, start=1, stop=29, duration=1)
    >>> trials = mo.ocular_trials(raw, cues, verbose=False)
    >>> clean = mo.remove_ocular(raw, verbose=False)
    >>> epochs = mne.Epochs(clean, cues, metadata=trials, preload=True, verbose=False)
    >>> seen = epochs["not blink_at_onset and not eyes_closed"]
    """
    check_flags(strict=strict)
    for name, value in dict(tmin=tmin, tmax=tmax).items():
        check_number(name, value, -np.inf)
    if isinstance(inst, mne.io.BaseRaw):
        if events is None:
            raise TypeError("A Raw needs events, as from mne.events_from_annotations.")
        check_events(events)
    elif events is not None:
        raise TypeError("Epochs have their own events, so events must be None.")
    with mne.use_log_level(verbose):
        recording = _opened(inst, eog)
        samples = _trial_samples(recording.inst, events, tmin, tmax)
        table = trial_table(recording, Detector(strict=strict), samples)
        if isinstance(inst, mne.BaseEpochs):
            table = table.set_axis(recording.inst.selection).reindex(inst.selection)
            unseen = dict(blink_at_onset=False, eyes_closed=False, n_blinks=0, blink_share=0.0)
            for name, value in unseen.items():
                table[name] = np.where(table[name].isna(), value, table[name]).astype(type(value))
        if count := int(table["removed"].isna().sum()) if recording.layout.n_targets else 0:
            logger.info(f"Partly in a BAD span or beyond the data: {counted(count, 'trial')}")
    return table
