"""The eyes' sources over a whole recording: estimated, given their slow bands, and subtracted.

Signals are lists with one array (k, times) for each segment, at the working rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._math.convolution import interpolate
from .._math.dsp import resampled
from .._math.eyes import constants as c
from .._math.eyes.bands import SLOW, working_factor
from .._math.eyes.fixed import FixedFilter, expected_eyes
from .._math.eyes.model import EyeModel
from .._math.eyes.search import robust_covariance
from .._math.eyes.slow import drift_filter, held_gaze, slow_filter, slow_part
from .._math.stages import Mixed, Playback, Stage
from .._math.survey import CHUNK_SECONDS, LEAST_TREND_CHUNKS, trend_of
from .._recording.recording import Recording
from .activity import EyeActivity, run_model, weighted, working_blocks


@dataclass(frozen=True)
class SlowFilters:
    """The fixed filters of a fit. Without a ``matrix`` (k, channels), the gain works alone."""

    matrix: np.ndarray | None
    drift: FixedFilter


def covariance_of(signals: list[np.ndarray]) -> np.ndarray:
    """Return the sources' mean products."""
    return np.sum([x @ x.T for x in signals], axis=0) / sum(x.shape[1] for x in signals)


def estimate_sources(
    recording: Recording, eyes: EyeModel, strict: bool, n_averaged: float
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the gain's sources and the presence of the eyes, as a fit gives them.

    The data have 1 / ``n_averaged`` of the fitted data's brain noise.
    """
    gain = np.sqrt(n_averaged)
    segments = run_model(recording, replace(eyes, basis=eyes.basis * gain))
    signals, presence = zip(*(weighted(kept / gain, out, eyes, strict) for kept, out in segments))
    return list(signals), list(presence)


def _slow_brain(recording: Recording, activity: EyeActivity, patterns: np.ndarray) -> np.ndarray:
    """Return the covariance of what is not the eyes, in the slow bands.

    That of the search leaves out bursts, which a fixed filter would spread over the scalp. That of
    a cleaned sample has them, but is poorly known if the recording is short. So both are added.
    """
    steady, factor, pieces = recording.without_drift(), working_factor(recording.sfreq), []
    for k, start, stop in recording.sample_spans(factor):
        x = np.hstack([block for block, _ in working_blocks(steady, (k, start, stop))])
        first = (start - recording.segments[k].start) // factor
        x = x - patterns @ activity.signals[k][:, first : first + x.shape[1]]
        pieces.append(slow_part(x, recording.sfreq / factor)[:, ::4])
    sizes = recording.layout.typical[:, None]  # an EOG or MEG may have another scale
    cleaned = robust_covariance(np.hstack(pieces) / sizes) * sizes * sizes.T
    return np.asarray(activity.brain[SLOW].sum(axis=0) + cleaned)


def fit_slow_filters(recording: Recording, activity: EyeActivity, sparing: bool) -> SlowFilters:
    """Make the fixed filters for eyes that were found."""
    layout, eyes, head = recording.layout, activity.eyes, activity.head
    assert eyes is not None
    is_centred = (np.arange(len(layout.channels)) < layout.n_targets) & layout.average_reference
    expected = expected_eyes(eyes, covariance_of(activity.signals), head)
    drift = drift_filter(expected, activity.brain.sum(axis=0), head, is_centred)
    if sparing:
        return SlowFilters(None, drift)
    brain = _slow_brain(recording, activity, eyes.patterns)
    return SlowFilters(slow_filter(expected, brain, head, is_centred), drift)


def with_slow_bands(
    recording: Recording,
    patterns: np.ndarray,
    filters: SlowFilters,
    signals: list[np.ndarray],
    presence: list[np.ndarray],
) -> list[np.ndarray]:
    """Put the fixed filter in the gain's place where the eyes are present, and add a held gaze."""
    factor, matrix, out = working_factor(recording.sfreq), filters.matrix, []
    for k, (segment, part) in enumerate(zip(recording.segments, recording.survey.unbroken())):
        x = signals[k]
        if matrix is not None:
            blocks = working_blocks(recording, (k, segment.start, segment.stop))
            linear = np.hstack([matrix @ block for block, _ in blocks])
            x = x + presence[k] * slow_part(linear - x, recording.sfreq / factor)
        # Unless a segment drifts, it is read with its slowest band, and the matrix has seen that.
        if len(part.knots) >= LEAST_TREND_CHUNKS and (matrix is None or len(segment.knots) > 1):
            times, means = np.arange(segment.start, segment.stop, factor), part.means
            if matrix is None:  # the gain has taken a part of that band
                slow = uniform_filter1d(x, round(CHUNK_SECONDS * c.RATE))
                means = means - patterns @ resampled(slow, times, part.knots)
            gaze = held_gaze(filters.drift, patterns, trend_of(means), x)
            x = x + resampled(gaze, part.knots, times)
        out.append(x)
    return out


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
