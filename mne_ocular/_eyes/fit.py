"""Fit a model of the eyes to some signals at 64 Hz.

1. Scale the channels alike, and reduce many to their principal components.
2. Search for the sources, from a first guess at each.
3. Measure what the network must know of them.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.linalg import orth

from .._algorithms.dsp import in_single_precision, projected, robust_sd, summed_power, unit_rows
from .._data.head import ENOUGH_POSITIONS, LEAST_POSITIONS, Head
from .bands import FAST, MIDDLE, N_BANDS, SLOW, join_mirrored, level_factor, log_level, split
from .model import (
    BAND_MODEL_SHARES,
    NULL,
    STATISTICS,
    EyeModel,
    Subspace,
    whitened_residual,
)
from .search import STRIDE, UNTRUSTED, Anchor, Search, resting_weights, robust_covariance

_ALIKE_IN_SIZE = 4.0  # the factor within which channels are taken to have one unit and scale
_MOST_COMPONENTS = (40, 20)  # of EEG, and of MEG beside it; more channels are reduced, for speed
# White noise in the filters that aim at the mean head's vertical and sideways pattern. Without it
# they would cancel this person's eyes, whose pattern differs a little.
_MEAN_HEAD_MISMATCH = (0.1, 0.5)
_ALREADY_FOUND = 0.7  # the share of the mean head's pattern that earlier sources must explain
_EOG_WEIGHT = 10.0  # in a first guess, of what the EOG confirms of the scalp
_LARGE_EOG = 10.0  # SDs; a larger deflection counts for less in that

Guess = tuple[np.ndarray, Anchor | None]  # a source's first filters (bands, 1, components)


def channel_scales(sizes: np.ndarray, is_eog: np.ndarray) -> np.ndarray:
    """Return one scale for the channels that are alike in size, and their own for the others.

    An EOG always has its own, so that a large or noisy one cannot outweigh the scalp.
    """
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    ratios = sizes / np.median(sizes[~is_eog | is_eog.all()])
    return np.where(is_eog, sizes, sizes / np.clip(ratios, 1 / _ALIKE_IN_SIZE, _ALIKE_IN_SIZE))


def _leading_axes(x: np.ndarray, is_used: np.ndarray, most: int) -> np.ndarray:
    """Return the axes (n, channels) along which the marked channels vary most."""
    variances, axes = np.linalg.eigh(robust_covariance(x[is_used]))
    leading = axes[:, variances >= NULL * variances[-1]][:, -most:]
    return leading.T @ np.eye(len(x))[is_used]


def principal_components(
    pieces: list[np.ndarray], is_eog: np.ndarray, modalities: Sequence[np.ndarray] = ()
) -> tuple[np.ndarray, Subspace]:
    """Return pieces (channels, times) as bands (bands, components, times), at an even level.

    EEG and MEG get components of their own, or the MEG would crowd out the mean head's patterns.
    """
    sample = np.hstack([piece[:, ::STRIDE] for piece in pieces], dtype=float)
    steps = np.diff(sample[:, :: 1 + sample.shape[1] // 2048])
    scales = channel_scales(np.maximum(robust_sd(steps), 1e-2 * steps.std(axis=1)), is_eog)
    sample /= scales[:, None]
    axes, groups = np.eye(len(sample)), modalities or [np.ones(len(sample), bool)]
    if len(sample) > _MOST_COMPONENTS[0] or len(groups) > 1:
        axes = np.vstack([_leading_axes(sample, *each) for each in zip(groups, _MOST_COMPONENTS)])
    del sample
    basis = (axes / scales).astype(pieces[0].dtype)
    joined, own = join_mirrored([in_single_precision(basis @ piece) for piece in pieces])
    level = log_level(joined)[own[::STRIDE]]
    usual = np.median(level)
    x = split(joined, own[::STRIDE])
    x /= (np.exp(usual) * level_factor(level - usual)).astype(x.dtype)
    return x, Subspace(axes, scales * np.exp(usual))


def _skewness(y: np.ndarray) -> np.ndarray:
    """Return each source's lean to one side, from 2 to 16 Hz, where high-passes change little."""
    peaks = y[1:4].sum(axis=0)
    return np.sum(peaks * np.abs(peaks), axis=1) / (np.sum(peaks**2, axis=1) + 1e-300)


def _guesses_from_traces(search: Search, traces: np.ndarray) -> Iterator[Guess]:
    """Yield the traces that show the eyes, with the blinks first whatever their order."""
    traces = traces[np.argsort(-np.abs(_skewness(projected(traces, search.x))))[:2]]
    in_bands = np.ones((N_BANDS, 1, 1))
    if len(traces):
        yield in_bands * traces[0], None
    if len(traces) > 1:
        # Any two derivations give the same trace once the blinks are cancelled between them.
        first, second = traces @ search.patterns[:, 0]
        yield in_bands * unit_rows(first * traces[1] - second * traces[0]), None


def _with_reference(search: Search, filters: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Blend a filter for blinks with one for the reference, by how much each output leans.

    With a reference near the eyes, a few distant channels all show the same blinks.
    """
    both = np.concatenate([filters, search.toward(common)], axis=1)
    y = projected(both, search.x)
    shares = _skewness(y) ** 3 / (y[SLOW].sum(axis=0).std(axis=1) + 1e-30)
    return unit_rows(shares[None]) @ both


def _with_eog(search: Search, filters: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Add to a filter on the scalp as much of each EOG trace as predicts its output.

    A noise that the traces share cancels in that prediction, and a dead trace has no part in it.
    """
    scalp = projected(filters, search.x)[SLOW, 0].sum(axis=0)
    eog = projected(traces, search.x)[SLOW].sum(axis=0)
    sizes = np.max(np.abs(eog) / (robust_sd(eog)[:, None] + 1e-30), axis=0)
    weights = np.maximum(sizes / _LARGE_EOG, 1) ** -0.5
    return filters + _EOG_WEIGHT * np.linalg.lstsq((eog * weights).T, scalp * weights)[0] @ traces


def _guesses_from_head(
    search: Search, space: Subspace, head: Head, traces: np.ndarray
) -> Iterator[Guess]:
    """Yield filters for the mean head's two patterns, unless earlier sources explain them."""
    # The mean head is not this one, and says nothing of the reference or the EOG.
    common, axes = space.common(head), space.axes[:, ~head.located]
    white, unlocated, expected = np.eye(len(axes)) / len(axes), axes @ axes.T, head.expected()
    is_enough = head.located.sum() >= ENOUGH_POSITIONS
    for sideways, pattern in enumerate(expected):
        seen = head.referenced(np.c_[pattern, space.to_channels @ search.patterns][head.located])
        explained = np.sum((seen[:, 0] @ orth(seen[:, 1:])) ** 2) if search.patterns.size else 0
        if explained + 1e-12 * np.sum(expected**2) >= _ALREADY_FOUND * np.sum(seen[:, 0] ** 2):
            continue
        loading = _MEAN_HEAD_MISMATCH[sideways] * white + UNTRUSTED * np.outer(common, common)
        anchor = Anchor(unit_rows(space.basis @ pattern), loading, unlocated)
        filters = search.toward(anchor.pattern, anchor.avoided)
        if not (sideways or is_enough) and common.any():
            filters = _with_reference(search, filters, common)
        if len(traces):
            filters = _with_eog(search, filters, traces)
        # Left free, a source would be given up for anything more striking, as looks to the side
        # are for what is left of the blinks. Few channels give too poor an anchor, and blinks in
        # an EOG need none.
        is_anchored = is_enough and (sideways or not len(traces))
        yield filters, anchor if is_anchored else None


def _guesses(
    search: Search, space: Subspace, head: Head, references: np.ndarray
) -> Iterator[Guess]:
    """Yield one guess after another, in the light of the sources found by then."""
    has_positions = head.located.sum() >= LEAST_POSITIONS
    if has_positions:
        references = references[references[:, ~head.located].any(axis=1)]
    # At a length of 1, single precision rounds the guesses alike in any unit.
    traces = unit_rows(references @ space.to_channels)
    if has_positions:
        yield from _guesses_from_head(search, space, head, traces)
    else:
        yield from _guesses_from_traces(search, traces)
    while True:
        yield search.toward(search.missed_pattern()), None


def topography_odds(head: Head, patterns: np.ndarray) -> np.ndarray:
    """Return the log odds (k, 2) of each pattern, and of what it adds to the other likely ones."""
    odds = [head.odds(pattern) for pattern in patterns]
    added = []
    for k, pattern in enumerate(patterns):
        known = [other for j, other in enumerate(patterns) if j != k and odds[j] > 0]
        added.append(head.odds(pattern, known) if known else -np.inf)
    return np.c_[odds, added]


def scaled_odds(odds: np.ndarray) -> np.ndarray:
    """Return the statistics that stand for the :func:`topography_odds`."""
    return np.clip(odds, [-8, -4], [8, 4]) / [3, 2]


def montage_statistics(head: Head, n_spare: int, n_sources: int) -> np.ndarray:
    """Return the last ``STATISTICS``, which need no data. ``n_spare`` components hold no source."""
    montage = [np.log(1 + min(n_spare, 24)) - 1, head.is_eog.any()]
    return np.c_[np.arange(n_sources) == 0, np.tile(np.array(montage), (n_sources, 1))]


def _statistics(search: Search, head: Head, y: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Describe each source with the bands ``y``, and the montage, as ``STATISTICS`` lists."""
    slowest, events = y[4:].sum(axis=0), search.events
    shared = events @ events.T / (events.sum(axis=1, keepdims=True) + 1e-9)
    return np.c_[
        np.log(robust_sd(y[[3, 0]]).T + 0.05),
        np.log(np.sqrt(np.mean(np.square([slowest, y[3]]), axis=-1)).T + 0.05),
        np.log(np.quantile(np.abs(slowest), 0.15, axis=-1) + 0.05),
        scaled_odds(odds),
        np.log(events.mean(axis=1) + 1e-3) / 2 + 1,
        np.max(shared * (1 - np.eye(len(events))), axis=1),
        np.log(search.strengths() + 3e-4) / 3,
        4 * _skewness(y),
        montage_statistics(head, len(search.patterns) - len(events), len(events)),
    ]


def _residual_size(search: Search, bands: slice) -> float:
    """Return the usual norm of what the sources leave of some bands, once that is whitened."""
    matrix = whitened_residual(search.patterns, search.brain[bands]).astype(np.float32)
    return float(np.sqrt(np.median(summed_power(matrix @ search.x[bands].sum(axis=0))))) + 1e-6


def _measured(search: Search, space: Subspace, head: Head) -> EyeModel:
    """Give the sources of a search their unit, and put them on the channels."""
    filters = search.filters(np.multiply.outer(BAND_MODEL_SHARES, space.modelled_brain(head)))
    y = projected(filters, search.x)
    unit = np.maximum(robust_sd(y[MIDDLE].sum(axis=0)), 1e-3 * y[SLOW].sum(0).std(axis=1) + 1e-30)
    unit *= np.where(_skewness(y) < 0, -1, 1)  # blinks point up
    patterns = space.to_channels @ search.patterns * unit
    odds = topography_odds(head, patterns.T)
    return EyeModel(
        head=head,
        scales=space.scales,
        patterns=patterns,
        brain=space.to_channels @ search.brain @ space.to_channels.T,
        event_power=search.power / unit**2,
        residual_sizes=np.array([_residual_size(search, bands) for bands in (SLOW, FAST)]),
        odds=odds[:, 0],
        statistics=dict(zip(STATISTICS, _statistics(search, head, y / unit[:, None], odds).T)),
        weights=np.ones(len(unit)),
    )


def fit_eyes(
    pieces: list[np.ndarray],
    head: Head,
    references: np.ndarray,
    count: int,
    modalities: Sequence[np.ndarray] = (),
) -> EyeModel:
    """Return a model of ``count`` sources in some unbroken pieces (channels, times).

    ``references`` holds weights on the channels, for traces that show the eyes. Whether a source
    is the eyes is decided later, in :mod:`.evidence`.
    """
    x, space = principal_components(pieces, head.is_eog, modalities)
    del pieces  # they may be a copy of a long recording
    if head.located.sum() >= ENOUGH_POSITIONS:
        located = space.to_channels[head.located] @ x[SLOW].sum(axis=0)
        search = Search(x, resting_weights(*head.split(located)), space.common(head))
        del located
    else:
        search = Search(x)
    for guess in islice(_guesses(search, space, head, references), min(count, len(space.axes))):
        search.add(*guess)
    return _measured(search, space, head)
