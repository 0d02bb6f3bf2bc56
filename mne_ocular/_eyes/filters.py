"""Fixed spatial filters for the eyes, and their place in the default method's slow bands.

A beamformer made from the ongoing EEG passes whatever had little variance in it, and an evoked
response is such a thing. A head model knows of every source, active or not (Berg and Scherg, 1994).

The trained gain is made for the least error in single samples. It leaves the same share of every
glance and takes the same share of every response, and averaging removes neither error. A fixed
filter passes more of the ongoing EEG, but has the same effect on every average and every contrast.
Below the limit of the drift there is a second fixed filter, for a gaze that is held.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import null_space, orth
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .._algorithms.dsp import interpolate, reflect, resampled
from .._data.channels import MEG_KINDS, template
from .._data.chunks import CHUNK_SECONDS, LEAST_TREND_CHUNKS, trend_of
from .._data.deflections import without_common
from .._data.head import ENOUGH_POSITIONS, LEAST_POSITIONS, Head, response_fields
from .._data.recording import Layout, Recording
from .._data.subtraction import keep_reference
from .._messages import warn
from .bands import INTERPOLATION_REACH, RATE, SLOW, working_factor
from .detection import (
    TOPOGRAPHY_ODDS,
    Eyes,
    covariance_of,
    gain_sources,
    ramp,
    working_blocks,
    working_signal,
)
from .network import EyeModel
from .search import robust_covariance

_SENSOR_NOISE = 0.01  # of each channel's variance
# The power of the eyes over that of the EEG, from a direction that stays to one that is removed.
_BENEFIT = (0.05, 0.7)
# A source without the eyes' topography is often broad and frontal, and would take frontal
# responses with it. Its size counts for this much, and for more as the odds of its topography rise.
_UNLIKELY_SOURCE, _SIZE_ODDS = 0.3, (-6.0, 4.0)
# White noise on each electrode, as a share of the variance of all together. Without it, a dense
# cap lets a filter cancel the eyes by the least error in their pattern.
_PATTERN_ERROR = 0.001
# A fixed filter gives up a channel for the reference and two for the eyes, and must leave some
# to the brain.
LEAST_FOR_FIXED = 5
_SITES = dict(CZ="central", PZ="parietal")  # of the responses that a user expects to be safe
_MOST_LOST = 0.3  # of such a response, without a warning


@dataclass(frozen=True)
class FixedFilter:
    """Filters for j directions of the eyes. Each output is in SDs of the EEG that it passes."""

    filters: np.ndarray  # (j, channels)
    sources: np.ndarray  # (k, j): the sources that each output stands for
    residual: np.ndarray  # (channels, channels): to what the outputs leave, in even units
    leak: np.ndarray  # (j,): the power that a filter passes of a brain whose residual has power 1


def _inverse(covariance: np.ndarray) -> np.ndarray:
    """Invert a covariance whose channels may be in different units."""
    sd = np.sqrt(np.diag(covariance))
    return np.linalg.inv(covariance / np.outer(sd, sd)) / np.outer(sd, sd)


def with_sensor_noise(covariance: np.ndarray) -> np.ndarray:
    """Add noise to each channel, which also gives full rank to a covariance of low rank."""
    return covariance + np.diag(_SENSOR_NOISE * np.diag(covariance) + 1e-300)


def _following(measured: np.ndarray, head: Head) -> tuple[np.ndarray, np.ndarray]:
    """Return the differences (channels, n) between located electrodes, and how all follow those."""
    known = orth(head.referenced(np.eye(head.located.sum())))
    differences = np.eye(len(measured))[:, head.located] @ known
    own = differences.T @ measured @ differences
    return differences, np.linalg.solve(own, differences.T @ measured).T


def with_head_model(measured: np.ndarray, head: Head, share: float) -> np.ndarray:
    """Return a brain covariance in which the head model has a share.

    The model knows only the differences between electrodes with positions. The EOG, the reference
    and any other channels follow those as they do in the ``measured`` covariance, of full rank.
    """
    if head.located.sum() < LEAST_POSITIONS:
        return measured
    differences, following = _following(measured, head)
    own, model = (differences.T @ x @ differences for x in (measured, head.brain_covariance))
    model = model / np.trace(model) + _SENSOR_NOISE * np.eye(len(own)) / len(own)
    return measured + share * following @ (model * np.trace(own) - own) @ following.T


def warn_of_lost_responses(
    removal: np.ndarray, brain: np.ndarray, head: Head, layout: Layout
) -> None:
    """Say if a fixed filter takes much of a broad response at the vertex or behind it.

    ``removal`` (channels, channels) gives what it takes, and ``brain`` is the EEG's covariance.
    """
    if head.located.sum() < LEAST_FOR_FIXED:
        return
    fields = head.leads @ response_fields(head.positions, np.array([template()[x] for x in _SITES]))
    differences, following = _following(with_sensor_noise(brain), head)
    fields = np.where(head.located[:, None], fields, following @ differences.T @ fields)
    keep_reference(fields[: layout.n_targets], layout)
    given, taken = (without_common(x[head.located]) for x in (fields, removal @ fields))
    losses = np.sum(given * taken, axis=0) / np.sum(given**2, axis=0)
    if losses.max() > _MOST_LOST:
        kind = list(_SITES.values())[losses.argmax()]
        share = min(losses.max().round(1), 1)
        warn(
            f"On these channels a {kind} response looks like the eyes. By the head model, the "
            f"cleaning takes about {share:.0%} of a slow one. Measure that with probe. To keep "
            "the response, record more channels, with Fz, Cz and Pz among them."
        )


@dataclass(frozen=True)
class Expected:
    """What a fixed filter should expect of k sources.

    A glance can be too small to show in any one trial and still bias an average. So the ``main``
    sources, the vertical and the horizontal one, are taken to be at least as large as the EEG.
    """

    patterns: np.ndarray  # (channels, k)
    power: np.ndarray  # (k, k): their covariance
    main: np.ndarray  # (k,): from 0 to 1


def expected_eyes(eyes: Eyes, head: Head) -> Expected:
    """Weigh the sources that were found by their topography."""
    model, power = eyes.model, covariance_of(eyes.signals)
    assert model is not None
    sizes = np.maximum(ramp(model.odds, _SIZE_ODDS), _UNLIKELY_SOURCE)
    # Without positions, only its events show that a source is the eyes'.
    main = ramp(model.odds, TOPOGRAPHY_ODDS) if head.located.any() else model.weights.copy()
    main[np.argsort(-model.odds, kind="stable")[2:]] = 0
    # If the first source is idle, the blinks have another topography than the mean head's.
    main[0] *= model.weights[0]
    return Expected(model.patterns, power * np.outer(sizes, sizes), main)


def modelled_brain(measured: np.ndarray, head: Head, share: float) -> np.ndarray:
    """Return the covariance against which a filter for evoked responses is made."""
    brain = with_head_model(measured, head, share)
    return brain + _PATTERN_ERROR * np.diag(brain)[head.located].sum() * np.diag(head.located)


def unread_meg(types: list[str], head: Head) -> np.ndarray:
    """Return a pattern (channels, n) for each MEG channel, if a fixed filter can do with the EEG.

    The mean head has no MEG. A filter that read it would miss a glance too small to be learnt.
    """
    is_unread = np.isin(types, MEG_KINDS) & (head.located.sum() >= ENOUGH_POSITIONS)
    return np.eye(len(types))[:, is_unread]


def leak_of(filters: np.ndarray, residual: np.ndarray, brain: np.ndarray) -> np.ndarray:
    """Return the power that each filter passes of a brain, over the power of its residual."""
    return np.sum(filters @ brain * filters, axis=1) / (np.vdot(residual @ brain, residual) or 1)


def fixed_filter(
    eyes: Expected,
    brain: np.ndarray,
    measured: np.ndarray,
    ignored: np.ndarray,
    gradual: bool = False,
) -> FixedFilter:
    """Return the filters that pass the eyes wholly, and as little as they can of the ``brain``.

    ``measured`` is the covariance of the EEG. The filters pass nothing of the ``ignored`` patterns
    (channels, n). Directions in which the eyes are weak are dropped, because removing them would
    cost more EEG than it gains. If ``gradual``, those near that limit are removed in part, so that
    like data give like results. The filter is then no projection.
    """
    sd = np.sqrt(np.diag(brain))
    seen = null_space((ignored / sd[:, None]).T).T / sd if ignored.any() else np.diag(1 / sd)
    precision = seen.T @ _inverse(seen @ brain @ seen.T) @ seen
    # The power at which each main source is as large as the EEG that its filter passes. It is
    # capped, since a pattern that is nearly an ignored one would need a huge filter.
    patterns = eyes.patterns
    least = eyes.main / (
        np.diag(patterns.T @ (precision + 1e-3 * _inverse(brain)) @ patterns) + 1e-300
    )
    variances, axes = np.linalg.eigh(eyes.power + np.diag(least))
    root = axes * np.sqrt(np.maximum(variances, 0))
    benefits, axes = np.linalg.eigh(root.T @ patterns.T @ precision @ patterns @ root)
    shares = np.interp(np.log(np.maximum(benefits, 1e-300)), np.log(_BENEFIT), (0, 1))
    shares = shares if gradual else shares.round()
    # Something must be left of the data.
    chosen = np.flatnonzero(shares)[::-1][: max(len(seen) - 1, 0)]
    sources = root @ axes[:, chosen]
    filters = (precision @ patterns @ sources / benefits[chosen]).T
    noise = np.sqrt(np.sum(filters @ measured * filters, axis=1))
    filters, sources = filters / noise[:, None], sources * noise * shares[chosen]
    residual = np.zeros_like(brain)
    residual[: len(seen)] = seen - seen @ patterns @ sources @ filters
    return FixedFilter(filters, sources, residual, leak_of(filters, residual, brain))


_CROSSOVER_ORDER = 6  # a lower one takes more delta, and a higher one rings for longer
_SLOW_BRAIN_BELOW = 5.0  # Hz; a narrower band has too few samples for a covariance
# The electrodes at which the head model has half of the brain's covariance. A larger share protects
# evoked responses, and a smaller one is more accurate in single samples. A dense cap resolves the
# model well, and gives the data's own covariance more entries to estimate.
_HALF_MODELLED = 12
_DRIFT_MODEL_SHARE = 0.3  # of the head model in the drift's covariance
_GAZE_SECONDS = 0.35  # the SD of the Gaussian that leaves the slowest part of the estimate
_HELD_GAZE = 3.0  # the eyes' power below the drift's limit, over their power in that part
_LONGEST_GAZE = 10.0  # how many times that they can be at most


def slow_filter(eyes: Expected, brain: np.ndarray, head: Head, ignored: np.ndarray) -> np.ndarray:
    """Return the matrix from the channels to the sources, for the slow bands.

    ``brain`` is the covariance of the EEG in those bands. The filter passes nothing of the
    ``ignored`` patterns (channels, n).
    """
    measured = with_sensor_noise(brain)
    # The head model knows nothing of the reference, but a few channels cannot do without it.
    ignored = np.c_[ignored, head.common * (head.located.sum() >= ENOUGH_POSITIONS)]
    share = head.located.sum() / (head.located.sum() + _HALF_MODELLED)
    modelled = modelled_brain(measured, head, share)
    fixed = fixed_filter(eyes, modelled, measured, ignored, gradual=True)
    return fixed.sources @ fixed.filters


def slow_part(x: np.ndarray, below: float, rate: float) -> np.ndarray:
    """Low-pass as a Butterworth filter does that is run both ways. Frequencies are in Hz.

    The cosine transform mirrors both ends, so a short epoch has no transient of the filter.
    """
    freqs = np.linspace(0, rate / 2, x.shape[-1], endpoint=False)
    return idct(dct(x) / (1 + (freqs / below) ** (2 * _CROSSOVER_ORDER)))


def drift_filter(eyes: Expected, brain: np.ndarray, head: Head, ignored: np.ndarray) -> FixedFilter:
    """Return the filter for the band in which electrodes drift. See :func:`slow_filter`."""
    # Electrodes drift each by itself, and the reference's drift is in all.
    sizes = np.diag(with_sensor_noise(brain)).copy()
    sizes[head.located] = sizes[head.located].mean() if head.located.any() else 0
    drift = with_head_model(np.diag(sizes), head, _DRIFT_MODEL_SHARE)
    return fixed_filter(eyes, drift, drift, np.c_[ignored, head.common])


def held_gaze(fixed: FixedFilter, trend: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Return the sources (k, knots) in the ``trend`` (channels, knots) that an estimate has left.

    Drift can have any size, but a gaze must move to be held. So the faster ``estimate`` of the
    filter's outputs says how large the eyes can be here. They are removed if the drift is smaller.
    """
    trend = trend - trend.mean(axis=1, keepdims=True)
    outputs = fixed.filters @ trend
    moves = gaussian_filter1d(estimate, _GAZE_SECONDS * RATE)
    eyes = _HELD_GAZE * np.mean(moves**2, axis=1)
    leak = fixed.leak * np.mean(np.sum((fixed.residual @ trend) ** 2, axis=0))
    noise = np.maximum(leak, np.mean(outputs**2, axis=1) - _LONGEST_GAZE * eyes)
    return fixed.sources * (eyes**2 / (eyes**2 + noise**2 + 1e-300)) @ outputs


@dataclass(frozen=True, eq=False)
class SlowFilters:
    """The fixed filters of a fit. Without a ``matrix`` (k, channels), the gain works alone."""

    matrix: np.ndarray | None
    drift: FixedFilter


def _slow_brain(recording: Recording, eyes: Eyes, patterns: np.ndarray) -> np.ndarray:
    """Return the covariance of what is not the eyes, in the slow bands.

    That of the search leaves out bursts, which a fixed filter would spread over the scalp. That of
    a cleaned sample has them, but is poorly known if the recording is short. So both are added.
    """
    steady, factor, pieces = recording.without_drift(), working_factor(recording.sfreq), []
    for k, start, stop in recording.sample_spans(factor):
        x = working_signal(steady, (k, start, stop))
        first = (start - recording.segments[k].start) // factor
        x = x - patterns @ eyes.signals[k][:, first : first + x.shape[1]]
        pieces.append(slow_part(x, _SLOW_BRAIN_BELOW, recording.sfreq / factor)[:, ::4])
    sizes = recording.layout.typical[:, None]  # an EOG or MEG may have another scale
    cleaned = robust_covariance(np.hstack(pieces) / sizes) * sizes * sizes.T
    return np.asarray(eyes.brain[SLOW].sum(axis=0) + cleaned)


def fit_slow_filters(recording: Recording, eyes: Eyes, sparing: bool) -> SlowFilters:
    """Make the fixed filters for eyes that were found."""
    layout, head = recording.layout, eyes.head
    assert eyes.model is not None
    is_main = np.isin(range(len(layout.channels)), layout.main_targets)
    ignored = np.c_[is_main & layout.average_reference, unread_meg(layout.types, head)]
    expected = expected_eyes(eyes, head)
    drift = drift_filter(expected, eyes.brain.sum(axis=0), head, ignored)
    patterns = eyes.model.patterns
    brain = eyes.brain[SLOW].sum(axis=0) if sparing else _slow_brain(recording, eyes, patterns)
    matrix = slow_filter(expected, brain, head, ignored)
    # The gain alone takes nearly as much, since it cannot tell the two apart either.
    warn_of_lost_responses(patterns @ matrix, brain, head, layout)
    return SlowFilters(None if sparing else matrix, drift)


def _with_slow_bands(
    recording: Recording,
    patterns: np.ndarray,
    filters: SlowFilters,
    linear_below: float,
    sources: list[tuple[np.ndarray, np.ndarray]],
) -> list[np.ndarray]:
    """Put the fixed filter into the slow bands of :func:`gain_sources`, and add a held gaze."""
    factor, matrix, out = working_factor(recording.sfreq), filters.matrix, []
    for k, (segment, part) in enumerate(zip(recording.segments, recording.stats.unbroken())):
        x, presence = sources[k]
        if matrix is not None:
            blocks = working_blocks(recording, (k, segment.start, segment.stop))
            linear = np.hstack([matrix @ block for block, _ in blocks])
            x = x + presence * slow_part(linear - x, linear_below, recording.sfreq / factor)
        # Unless a segment drifts, it is read with its slowest band, and the matrix has seen that.
        if len(part.knots) >= LEAST_TREND_CHUNKS and (matrix is None or len(segment.knots) > 1):
            times, means = np.arange(segment.start, segment.stop, factor), part.means
            if matrix is None:  # the gain has taken a part of that band
                slow = uniform_filter1d(x, round(CHUNK_SECONDS * RATE))
                means = means - patterns @ resampled(slow, times, part.knots)
            moves = filters.drift.filters @ patterns @ x
            # What an eye tracker has explained was a move too, whose slow part it may miss.
            for at, tracked, signals in recording.stored.subtracted.get(segment.epoch, ()):
                if at <= segment.start and segment.stop <= at + signals.shape[1]:
                    moves += filters.drift.filters @ tracked @ signals[:, times - at]
            gaze = held_gaze(filters.drift, trend_of(means), moves)
            x = x + resampled(gaze, part.knots, times)
        out.append(x)
    return out


def eye_signals(
    recording: Recording,
    model: EyeModel,
    slow: SlowFilters,
    linear_below: float,
    strict: bool,
    n_averaged: float = 1,
) -> list[np.ndarray]:
    """Return the default method's sources (k, times) for each segment, at the working rate."""
    sources = gain_sources(recording, model, strict, n_averaged)
    combine = partial(_with_slow_bands, recording, model.patterns, slow, linear_below, sources)
    return recording.once(slow, combine)


def padded(signals: np.ndarray) -> np.ndarray:
    """Add the margins that :func:`at_full_rate` uses up."""
    return reflect(signals, INTERPOLATION_REACH, INTERPOLATION_REACH)


def at_full_rate(signals: np.ndarray, factor: int, start: int, stop: int) -> np.ndarray:
    """Return some samples of :func:`padded` signals at the recording's rate."""
    (first, skipped), reach = divmod(start, factor), INTERPOLATION_REACH
    part = interpolate(signals[:, first : -(-stop // factor) + 2 * reach], factor, reach)
    return part[:, skipped : skipped + stop - start]
