"""Survey the stored channels, and leave out the moments that are not EEG."""

import mne
import numpy as np

from .._channels.names import classify
from .._channels.positions import locate
from .._math.dsp import runs
from .._math.faults.moments import find_glitches, find_lost, find_non_ocular, find_steps
from .._math.head.constants import ENOUGH_POSITIONS
from .._math.survey import Survey, take_survey
from .._text.messages import listed, logger, warn
from .segments import Span, without
from .stored import StoredData


def channel_types(stored: StoredData) -> list[str]:
    """Return the type of each channel, with those that are named as EOG as such."""
    kinds = classify(stored.inst.info)
    return [kinds[name] if kinds[name] != "other" else "eeg" for name in stored.names]


def survey_of(stored: StoredData, spans: list[Span] | None = None) -> Survey:
    """Survey the usable spans, or others."""
    return take_survey(stored, spans or stored.spans, stored.inst.info["sfreq"], stored.block_size)


def times_of(stored: StoredData, spans: list[Span]) -> str:
    """List when some spans start."""
    return listed((stored.when(epoch, start) for epoch, start, _ in spans), 5)


def check_finite(stored: StoredData, survey: Survey) -> None:
    """Refuse NaN and inf."""
    for epoch, start, stop, _ in survey.bounds[~np.isfinite(survey.means).all(axis=0)][:1]:
        sample, row = np.argwhere(~np.isfinite(stored(epoch, start, stop)).T)[0]
        raise ValueError(
            f"Channel {stored.names[row]} holds NaN or inf at "
            f"{stored.when(epoch, start + sample)}. Cover such samples with a BAD_ annotation "
            "(mne.preprocessing.annotate_nan), drop the epoch, or mark the channel bad."
        )


def without_faults(stored: StoredData, survey: Survey, n_targets: int) -> tuple[Survey, bool]:
    """Cut at steps, and leave out lost signal and glitches. Also say whether there were steps."""
    targets = np.arange(n_targets or len(stored.names))
    lost = find_lost(survey.pick(targets))
    typical = survey.chunks(~lost).typical() * np.isin(range(len(stored.names)), targets)
    if steps := [(epoch, at, at) for epoch, at in find_steps(survey, stored, typical)]:
        logger.info(f"Steps at {times_of(stored, steps)} are treated as boundaries")
        survey = survey_of(stored, without(stored.spans, steps))
        lost = find_lost(survey.pick(targets))
    if lost.any():
        logger.info(
            f"No signal from {times_of(stored, survey.chunks(lost).spans())}: left as it is"
        )
        survey = survey.chunks(~lost)
    glitches = find_glitches(survey, stored, channel_types(stored))
    if glitches.any() and not glitches.all():
        times = [stored.when(*survey.bounds[start, :2]) for start, _ in runs(glitches)]
        warn(
            f"Glitches at {listed(times, 5)} stay in the data, and take no part in the "
            "fit. Cover them with BAD_ annotations to keep them out of later analyses."
        )
        survey = survey.chunks(~glitches)
    return survey, bool(steps) and isinstance(stored.inst, mne.io.BaseRaw)


def non_ocular_spans(stored: StoredData, survey: Survey) -> list[Span]:
    """Return the movements and pulses, as far as the positions of the electrodes show them."""
    head = locate(stored.inst.info, stored.names, channel_types(stored))
    if len(picks := np.flatnonzero(head.located)) < ENOUGH_POSITIONS:
        return []
    non_ocular = find_non_ocular(survey.pick(picks), lambda *span: stored(*span)[picks], head.span)
    return survey.chunks(non_ocular).spans()
