"""Blinks and saccades as MNE annotations."""

from typing import Any

import mne

from ._door.events import count_events, detect
from ._door.eyes import LEAST_SECONDS
from ._door.opening import open_recording
from ._text.docs import fill
from ._text.messages import check_choice, logger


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

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and its BAD spans are skipped.
    eog : str | list | None
        The channels to look at, of either polarity: names, or pairs ``(up, down)``. None uses the
        EOG channels and the frontal EEG.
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

    Notes
    -----
    In a cropped recording with no measurement date, MNE's
    ``raw.set_annotations(raw.annotations + new)`` moves the old annotations. There, use
    ``raw.annotations.append(new.onset + raw.first_time, new.duration, new.description)``.
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"annotate_ocular needs an MNE Raw, got {type(raw).__name__}.")
    check_choice("method", method, ("shape", "haar"))
    with mne.use_log_level(verbose):
        recording = open_recording(raw, eog, cleans=False)
        logger.info(f"Eye references: {recording.layout.require_references()}")
        recording.require_length("finding eye events", LEAST_SECONDS)
        annotations = detect(recording, method, eog is not None, "BAD_" if bad else "", strict)
        logger.info(
            "Found {blink} blinks and {saccade} saccades".format(**count_events(annotations))
        )
    return annotations
