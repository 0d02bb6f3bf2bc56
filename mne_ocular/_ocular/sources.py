"""The eyes' sources over a whole recording: estimated, freed of their bias, and subtracted.

Signals are lists with one array (k, times) for each segment, at the working rate.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from .._math.averages.bias import (
    BiasFilters,
    bias_in_averages,
    fit_bias_filters,
    held_gaze,
    within_trials,
)
from .._math.averages.fixed import FixedFilter
from .._math.averages.trials import Averager, Condition
from .._math.convolution import interpolate
from .._math.dsp import resampled
from .._math.eyes import constants as c
from .._math.eyes.bands import working_factor
from .._math.eyes.model import EyeModel
from .._math.stages import Mixed, Playback, Stage
from .._math.survey import CHUNK_SECONDS, LEAST_TREND_CHUNKS, Survey, trend_of
from .._recording.recording import Recording
from .._recording.segments import Segment
from .._recording.task_events import are_windows, conditions_of, may_be_windows
from .._text.messages import listed, logger
from .activity import EyeActivity, run_model, weighted

Trend = tuple[np.ndarray, np.ndarray]  # the samples of the knots, and the channels there


def covariance_of(signals: list[np.ndarray]) -> np.ndarray:
    """Return the sources' mean products."""
    return np.sum([x @ x.T for x in signals], axis=0) / sum(x.shape[1] for x in signals)


def estimate_sources(
    recording: Recording, eyes: EyeModel, strict: bool, n_averaged: float
) -> list[np.ndarray]:
    """Estimate the sources in data with 1 / ``n_averaged`` of the fitted data's brain noise."""
    gain = np.sqrt(n_averaged)
    segments = run_model(recording, replace(eyes, basis=eyes.basis * gain))
    return [weighted(kept / gain, out, eyes, strict) for kept, out in segments]


def bias_filters_for(recording: Recording, activity: EyeActivity) -> BiasFilters:
    """Make the fixed filters for eyes that were found."""
    layout = recording.layout
    assert activity.eyes is not None
    is_centred = (np.arange(len(layout.channels)) < layout.n_targets) & layout.average_reference
    return fit_bias_filters(
        activity.eyes, covariance_of(activity.signals), activity.brain, activity.head, is_centred
    )


def _add_held_gaze(
    x: np.ndarray, eyes: EyeModel, fixed: FixedFilter, segment: Segment, part: Survey, factor: int
) -> Trend | None:
    """Add the slowest band to a segment's estimate.

    Return what the channels' baseline then still holds, if the segment is long enough.
    """
    if len(part.knots) < LEAST_TREND_CHUNKS:
        return None
    times = np.arange(segment.start, segment.stop, factor)
    slow = resampled(uniform_filter1d(x, round(CHUNK_SECONDS * c.RATE)), times, part.knots)
    gaze = held_gaze(fixed, eyes.patterns, trend_of(part.means - eyes.patterns @ slow), x)
    x += resampled(gaze, part.knots, times)
    return part.knots, segment.baseline - eyes.patterns @ gaze


def _conditions(recording: Recording, task_events: Any, n_averaged: float) -> list[Condition]:
    inst, factor = recording.inst, working_factor(recording.sfreq)
    spans = [segment.span for segment in recording.segments]
    if isinstance(inst, mne.Evoked) and task_events is not False:
        count = sum(-(-len(segment) // factor) for segment in recording.segments)
        average = Condition(np.array([[0, 0, count]]), np.arange(count), inst.comment or "", True)
        return [average] if n_averaged >= c.LEAST_TRIALS else []
    if task_events is None and are_windows(inst):
        return []
    return conditions_of(recording, task_events, spans, factor)


def has_trials(recording: Recording, task_events: Any) -> bool:
    """Say whether :func:`without_bias` has any averages to correct."""
    return bool(_conditions(recording, task_events, 1))


def _averaged(
    recording: Recording, trends: list[Trend | None], filters: np.ndarray, averager: Averager
) -> np.ndarray:
    """Feed the channels to an averager, and return them filtered.

    They are centred, but for the part of their ``trends`` that could follow a task.
    """
    factor, done, components = working_factor(recording.sfreq), 0, []
    for segment, trend in zip(recording.segments, trends):
        first, following = done, None if trend is None else (trend[0], within_trials(trend[1]))
        for block, _ in recording.blocks(segment, factor=factor, margin=c.INTERPOLATION_REACH):
            if following is not None:
                times = segment.start + factor * (done - first + np.arange(block.shape[1]))
                block += resampled(following[1], following[0], times)
            averager.add(done, block)
            components.append(filters @ block)
            done += block.shape[1]
    return np.hstack(components)


def without_bias(
    recording: Recording,
    eyes: EyeModel,
    corrections: BiasFilters,
    signals: list[np.ndarray],
    task_events: Any,
    n_averaged: float = 1.0,
) -> list[np.ndarray]:
    """Add the gaze that is held to an estimate, and correct its averages over the task's trials."""
    factor, estimate = working_factor(recording.sfreq), np.hstack(signals)
    corrected = [x.copy() for x in signals]
    trends = [
        _add_held_gaze(x, eyes, corrections.drift, segment, part, factor)
        for x, segment, part in zip(corrected, recording.segments, recording.survey.unbroken())
    ]
    fixed = corrections.averages
    if len(fixed.filters) and (conditions := _conditions(recording, task_events, n_averaged)):
        averager = Averager(conditions, estimate.shape[1])
        components = _averaged(recording, trends, fixed.filters, averager)
        may_be_no_task = task_events is None and may_be_windows(recording.inst)
        bias = bias_in_averages(
            fixed, eyes, estimate, components, conditions, averager.averages(), may_be_no_task
        )
        edges = np.cumsum([x.shape[1] for x in signals])[:-1]
        for x, part in zip(corrected, np.split(bias, edges, axis=1)):
            x += eyes.weights.max() * part
        logger.info(f"Averages corrected for: {listed(each.name for each in conditions)}")
    return corrected


def padded(signals: np.ndarray) -> np.ndarray:
    """Add the margins that :func:`at_full_rate` uses up."""
    return np.pad(signals, ((0, 0), (c.INTERPOLATION_REACH,) * 2), "reflect")


def at_full_rate(signals: np.ndarray, factor: int, start: int, stop: int) -> np.ndarray:
    """Return some samples of :func:`padded` signals at the recording's rate."""
    (first, skipped), reach = divmod(start, factor), c.INTERPOLATION_REACH
    part = interpolate(signals[:, first : -(-stop // factor) + 2 * reach], factor, reach)
    return part[:, skipped : skipped + stop - start]


def artifact_stages(
    patterns: np.ndarray, signals: list[np.ndarray], factor: int
) -> Iterator[Stage]:
    """Yield for each segment a stage that gives the artifact, whatever the blocks hold."""
    return (Mixed(Playback(partial(at_full_rate, padded(x), factor)), patterns) for x in signals)
