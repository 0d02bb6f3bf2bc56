"""Blinks and saccades, as MNE annotations or as a table."""

from typing import Any

import mne
import pandas as pd

from ._ocular.activity import LEAST_SECONDS
from ._ocular.event_sizes import measure_events
from ._ocular.events import count_events, events_of, to_annotations
from ._recording.opening import open_recording
from ._recording.recording import Recording
from ._text.docs import fill
from ._text.messages import level_of, logger
from ._text.parameters import check_choice, check_flags


def _opened(raw: Any, eog: Any) -> Recording:
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"Finding eye events needs an MNE Raw, got {type(raw).__name__}.")
    recording = open_recording(raw, eog, cleans=False)
    logger.info(f"Eye references: {recording.layout.require_references()}")
    recording.require_length("finding eye events", LEAST_SECONDS)
    return recording


@fill
def annotate_ocular(
    raw: mne.io.BaseRaw,
    *,
    eog: Any = None,
    method: str = "shape",
    bad: bool = False,
    strict: bool = True,
    verbose: Any = None,
) -> mne.Annotations:
    """Find blinks and saccades.

    .. versionadded:: 0.1

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and its BAD spans are skipped.
    eog : str | list | None
        The channels to look at, of either polarity: names, or pairs ``(up, down)``. None uses the
        EOG channels and all the EEG.
    method : "shape" | "haar"
        ``"shape"`` is the default method's detector, which tells blinks from saccades, brain
        rhythms and slow waves. ``"haar"`` is the edge detector of Kirkove et al. (2013); it names
        every steep zone ``blink``.
    bad : bool
        Whether to name the events ``BAD_blink`` and ``BAD_saccade``, so that MNE rejects them.
    %(strict)s
    %(verbose)s

    Returns
    -------
    mne.Annotations
        Events named ``blink`` and ``saccade``, with onsets and durations in seconds, ready for
        ``raw.set_annotations``.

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
    with mne.use_log_level(level_of(verbose)):
        recording = _opened(raw, eog)
        events = events_of(recording, method, eog is not None, strict)
        annotations = to_annotations(events, recording, "BAD_" if bad else "")
        logger.info(
            "Found {blink} blinks and {saccade} saccades".format(**count_events(annotations))
        )
    return annotations


@fill
def ocular_events(
    raw: mne.io.BaseRaw, *, eog: Any = None, strict: bool = True, verbose: Any = None
) -> pd.DataFrame:
    """List the blinks and saccades with their size and timing.

    .. versionadded:: 0.2

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and its BAD spans are skipped.
    eog : str | list | None
        The channels to look at, as in :func:`annotate_ocular`.
    %(strict)s
    %(verbose)s

    Returns
    -------
    pandas.DataFrame
        One row for each event of :func:`annotate_ocular`, in time order:

        ``onset``, ``duration``, ``kind``
            Seconds as in those annotations, and ``"blink"`` or ``"saccade"``.
        ``amplitude``
            Volts, with their sign: a blink's peak over the level before it, or a saccade's step.
        ``channel``
            Where that was measured: the reference channel on which the saccade, or the median
            blink, is largest. The EEG on that channel adds some noise.
        ``peak``, ``sample``
            A blink's top or a saccade's steepest point, on the clock of ``onset`` and as the
            sample number for MNE's events.
        ``half_width``
            A blink's seconds above half its amplitude; NaN for a saccade.
        ``speed``
            The steepest slope towards the amplitude, in V/s, after smoothing over 20 ms.

    See Also
    --------
    annotate_ocular : The same events as annotations.

    Examples
    --------
    %(example)s
    >>> table = mo.ocular_events(raw, verbose=False)
    >>> len(table.query("kind == 'blink'")) == sum(events.description == "blink").item()
    True
    """
    check_flags(strict=strict)
    with mne.use_log_level(level_of(verbose)):
        recording = _opened(raw, eog)
        events = events_of(recording, "shape", eog is not None, strict)
        annotations = to_annotations(events, recording)
    kinds = dict(amplitude=float, channel=str, sample=int, half_width=float, speed=float)
    table = pd.DataFrame(measure_events(recording, events), columns=list(kinds)).astype(kinds)
    time_zero = 0 if annotations.orig_time is None else raw.first_time
    table.insert(2, "peak", time_zero + table["sample"] / recording.sfreq)
    table["sample"] += raw.first_samp
    first = dict(
        onset=annotations.onset, duration=annotations.duration, kind=[e.kind for e in events]
    )
    return pd.concat([pd.DataFrame(first).astype(dict(kind=str)), table], axis=1)
