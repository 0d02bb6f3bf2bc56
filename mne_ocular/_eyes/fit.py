"""Scale the channels of a sample alike, and reduce many to their principal components."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import orth
from scipy.special import expit

from .._algorithms.dsp import in_single_precision, projected, robust_sd, unit_rows
from .._data.head import ENOUGH_POSITIONS, LEAST_POSITIONS, Head
from .bands import FAST, MIDDLE, N_BANDS, SLOW, join_mirrored, level_factor, log_level, split
from .network import WEIGHTS_VERSION, EyeModel
from .search import (
    SHRINKAGE,
    STRIDE,
    Anchor,
    Search,
    lcmv,
    resting_weights,
    robust_covariance,
    whitener,
)

_ALIKE_IN_SIZE = 4.0  # the factor within which channels are taken to have one unit and scale
_MOST_COMPONENTS = 40  # more channels are reduced to this many principal components, for speed
_MEG_COMPONENTS = 20  # beside those of the EEG
_NULL = 1e-10  # of the largest variance; a direction with less was projected out of the data


_ENOUGH_SAMPLES = 4096  # to estimate a channel's size


@dataclass(frozen=True)
class PrincipalComponents:
    """A sample as bands ``x`` (bands, components, times), at an even level, in single precision."""

    x: np.ndarray
    basis: np.ndarray  # (components, channels)
    to_channels: np.ndarray  # (channels, components)
    scales: np.ndarray  # (channels,): by which they were divided

    def directions(self, rows: np.ndarray) -> np.ndarray:
        """Return the directions (components, n) of the marked channels. None is longer than 1."""
        return self.basis[:, rows] * self.scales[rows]


def _scales(x: np.ndarray) -> np.ndarray:
    """Return one scale for the channels that are alike in size, and their own for the others."""
    steps = np.diff(x[:, :: 1 + x.shape[1] // _ENOUGH_SAMPLES])
    sd = np.maximum(robust_sd(steps), 1e-2 * steps.std(axis=1))
    sd[sd == 0] = sd.max() or 1.0
    return sd / np.clip(sd / np.median(sd), 1 / _ALIKE_IN_SIZE, _ALIKE_IN_SIZE)


def _leading_axes(x: np.ndarray, is_used: np.ndarray, most: int) -> np.ndarray:
    """Return the axes (n, channels) along which the marked channels vary most."""
    variances, axes = np.linalg.eigh(robust_covariance(x[is_used]))
    leading = axes[:, variances >= _NULL * variances[-1]][:, -most:]
    return leading.T @ np.eye(len(x))[is_used]


def principal_components(
    pieces: list[np.ndarray], modalities: Sequence[np.ndarray] = ()
) -> PrincipalComponents:
    """Prepare pieces (channels, times) at the working rate for the search.

    EEG and MEG get components of their own, or the MEG would crowd out the mean head's patterns.
    """
    sample = np.hstack(pieces)
    scales = _scales(sample)
    sample = sample[:, ::STRIDE] / scales[:, None]
    axes, groups = np.eye(len(sample)), modalities or [np.ones(len(sample), bool)]
    if len(sample) > _MOST_COMPONENTS or len(groups) > 1:
        limits = zip(groups, (_MOST_COMPONENTS, _MEG_COMPONENTS))
        axes = np.vstack([_leading_axes(sample, is_used, most) for is_used, most in limits])
    joined, own = join_mirrored([axes / scales @ piece for piece in pieces])
    joined = in_single_precision(joined)
    level = log_level(joined)[own[::STRIDE]]
    usual = np.median(level)
    x = split(joined, own[::STRIDE])
    x /= (np.exp(usual) * level_factor(level - usual)).astype(x.dtype)
    scales = scales * np.exp(usual)
    return PrincipalComponents(x, axes / scales, scales[:, None] * axes.T, scales)


# White noise in the filters that aim at the mean head's vertical and sideways pattern. Without it
# they would cancel this person's eyes, whose pattern differs a little.
_MEAN_HEAD_MISMATCH = (0.1, 0.5)
_ALREADY_FOUND = 0.7  # the share of the mean head's pattern that earlier sources must explain
# The head model's share in each band's covariance. It protects slow evoked responses.
_BAND_MODEL_SHARES = (0, 0, 0.3, 0.6, 1, 1)


_UNTRUSTED = 100.0  # the loading that keeps a filter away from a direction
# If the principal components hold less of the common pattern, it counts for less.
_LEAST_COMMON = 0.1


def _common(pca: PrincipalComponents, head: Head) -> np.ndarray:
    """Return the unit pattern that a change of reference adds, as far as the components hold it.

    Those of many channels with an average reference hold only rounding errors of it.
    """
    common, whole = pca.basis @ head.common, np.linalg.norm(head.common / pca.scales)
    return common / (max(np.linalg.norm(common), _LEAST_COMMON * whole) or 1)


def _skewness(y: np.ndarray) -> np.ndarray:
    """Return each source's lean to one side, from 2 to 16 Hz, where high-passes change little."""
    peaks = y[1:4].sum(axis=0)
    return np.sum(peaks * np.abs(peaks), axis=1) / (np.sum(peaks**2, axis=1) + 1e-300)


def _guesses(
    search: Search, pca: PrincipalComponents, head: Head, references: np.ndarray
) -> Iterator[tuple[np.ndarray, Anchor | None]]:
    """Yield first filters and any anchor, in the light of the sources found by then.

    They come from the EOG, then from the mean head, then from what the sources still miss.
    """
    has_positions = head.located.sum() >= LEAST_POSITIONS
    if has_positions:
        references = references[references[:, ~head.located].any(axis=1)]
    # At a length of 1, single precision rounds the guesses alike in any unit.
    traces = unit_rows(references @ pca.to_channels)
    # Blinks come first, whatever the order of the channels.
    traces = traces[np.argsort(-np.abs(_skewness(projected(traces, pca.x))))[:2]]
    in_bands = np.ones((N_BANDS, 1, 1))
    if len(traces):
        yield in_bands * traces[0], None
    if len(traces) > 1:
        # Any two derivations give the same trace once the blinks are cancelled between them.
        first, second = traces @ search.patterns[:, 0]
        yield in_bands * unit_rows(first * traces[1] - second * traces[0]), None
    # The mean head is not this one, and says nothing of the reference or the EOG.
    unknown = np.c_[_common(pca, head), pca.directions(~head.located)]
    white = np.eye(len(unknown)) / len(unknown)
    expected = head.expected() if has_positions else np.zeros((0, len(head.located)))
    for sideways, pattern in enumerate(expected):
        seen = head.referenced(np.c_[pattern, pca.to_channels @ search.patterns][head.located])
        explained = np.sum((seen[:, 0] @ orth(seen[:, 1:])) ** 2) if search.patterns.size else 0
        if explained + 1e-12 * np.sum(expected**2) < _ALREADY_FOUND * np.sum(seen[:, 0] ** 2):
            loading = _MEAN_HEAD_MISMATCH[sideways] * white + _UNTRUSTED * unknown @ unknown.T
            aim = unit_rows(pca.basis @ pattern), loading
            # Left free, a source would be given up for anything more striking, as looks to the
            # side are for what is left of the blinks. Few channels give too poor an anchor.
            yield search.toward(*aim), aim if head.located.sum() >= ENOUGH_POSITIONS else None
    while True:
        yield search.toward(search.missed_pattern()), None


def _search(
    pca: PrincipalComponents,
    head: Head,
    references: np.ndarray,
    count: int,
    strict: bool,
) -> Search:
    if head.located.sum() >= ENOUGH_POSITIONS:
        located = pca.to_channels[head.located] @ pca.x[SLOW].sum(axis=0)
        search = Search(pca.x, resting_weights(*head.split(located)), _common(pca, head), strict)
    else:
        search = Search(pca.x, strict=strict)
    for guess in islice(_guesses(search, pca, head, references), min(count, len(pca.basis))):
        search.add(*guess)
    return search


def _modelled_brain(pca: PrincipalComponents, head: Head) -> np.ndarray:
    """Return the head model's covariance of the components, with a trace near 1."""
    model = pca.basis @ head.brain_covariance @ pca.basis.T
    unknown = pca.directions(~head.located)
    located = model / (np.trace(model) or 1) * head.located.mean()
    return located + unknown @ unknown.T / len(head.located)


def _odds(head: Head, patterns: np.ndarray) -> np.ndarray:
    """Return the log odds (k, 2) of each pattern, and of what it adds to the other likely ones."""
    odds = [head.odds(pattern) for pattern in patterns]
    added = []
    for k, pattern in enumerate(patterns):
        known = [other for j, other in enumerate(patterns) if j != k and odds[j] > 0]
        added.append(head.odds(pattern, known) if known else -np.inf)
    return np.c_[odds, added]


def _residual_matrix(patterns: np.ndarray, brain: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the matrix to what the patterns leave of whitened data, whose usual norm is 1."""
    whiten = whitener(brain)
    span = np.linalg.qr(whiten @ patterns)[0]
    if span.shape[1] >= len(span):
        return np.zeros_like(whiten)
    matrix = whiten - span @ (span.T @ whiten)
    return matrix / (np.median(np.linalg.norm(projected(matrix, x[:, ::2]), axis=0)) + 1e-6)


def _weights_on_others(slow: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Return weights (3, k, k) on the other sources: the likely, the unlikely, and the largest."""
    others, likely = 1 - np.eye(len(odds)), expit(odds + 1)
    power = (others * likely * np.mean(slow**2, axis=1)) ** 2
    largest = power / (power.sum(axis=1, keepdims=True) + 1e-300)
    return np.array([others * likely, others * (1 - likely), largest])


def _context(search: Search, head: Head, y: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Describe each source and the montage, in the order of ``network.CONTEXT``."""
    groups = np.array([y[4:].sum(axis=0), y[3], y[2], y[0]])
    events = search.events
    free = len(search.patterns) - len(events)
    shared = events @ events.T / (events.sum(axis=1, keepdims=True) + 1e-9)
    montage = [np.log(1 + min(free, 24)) - 1, head.is_eog.any(), not free, head.located.any()]
    return np.c_[
        np.log(robust_sd(groups).T + 0.05),
        np.log(np.sqrt(np.mean(groups[:3] ** 2, axis=-1)).T + 0.05),
        np.log(np.quantile(np.abs(groups[0]), [0.15, 0.9], axis=-1).T + 0.05),
        np.clip(odds, [-8, -4], [8, 4]) / [3, 2],
        np.log(events.mean(axis=1) + 1e-3) / 2 + 1,
        np.max(shared * (1 - np.eye(len(events))), axis=1),
        np.log(search.strengths() + 3e-4) / 3,
        4 * _skewness(y),
        np.arange(len(events)) == 0,
        np.tile(np.array(montage), (len(events), 1)),
    ]


def _make_model(search: Search, pca: PrincipalComponents, head: Head) -> EyeModel:
    """Make the matrices that the estimate needs, for the sources of a search."""
    modelled, x = _modelled_brain(pca, head), search.x
    filters = search.filters(np.multiply.outer(_BAND_MODEL_SHARES, modelled))
    y = projected(filters, x)
    slow = y[SLOW].sum(axis=0)
    unit = np.maximum(robust_sd(y[MIDDLE].sum(axis=0)), 1e-3 * slow.std(axis=1) + 1e-30)
    # Blinks point up.
    unit *= np.where(_skewness(y) < 0, -1, 1)
    patterns, count = search.patterns * unit, len(unit)
    common = _common(pca, head)
    if head.common.sum() < LEAST_POSITIONS + count:
        common[:] = 0  # too few channels to spare one for the reference
    referenced = np.eye(len(patterns)) - np.outer(common, common)
    shown, sizes = referenced @ patterns, np.linalg.norm(patterns, axis=0) + 1e-30
    least_squares = np.linalg.solve(shown.T @ shown + 1e-3 * np.diag(sizes**2), shown.T)
    noise = modelled + SHRINKAGE / len(common) * np.eye(len(common))
    noise += _UNTRUSTED * (np.outer(common, common) + (patterns / sizes) @ (patterns / sizes).T)
    residuals = [_residual_matrix(patterns, search.brain[b], x[b].sum(0)) for b in (SLOW, FAST)]
    odds = _odds(head, (pca.to_channels @ patterns).T)
    return EyeModel(
        basis=pca.basis,
        patterns=pca.to_channels @ patterns,
        filters=filters / unit[:, None],
        checks=np.array([least_squares, lcmv(patterns, noise)]),
        residuals=np.array([*residuals, referenced - shown @ least_squares]),
        sizes=np.linalg.norm(shown, axis=0) + 1e-3 * sizes,
        odds=odds[:, 0],
        others=_weights_on_others(slow / unit[:, None], odds[:, 0]),
        context=_context(search, head, y / unit[:, None], odds),
        weights=np.ones(count),
        network=WEIGHTS_VERSION,
    )


def fit_eyes(
    pca: PrincipalComponents,
    head: Head,
    references: np.ndarray,
    count: int,
    strict: bool = True,
) -> tuple[EyeModel, np.ndarray]:
    """Return a model of ``count`` sources, and the brain's covariance in each band.

    ``references`` holds weights on the channels, for traces that show the eyes. Whether a source
    is the eyes is decided later, in :mod:`.detection`.
    """
    search = _search(pca, head, references, count, strict)
    return _make_model(search, pca, head), pca.to_channels @ search.brain @ pca.to_channels.T
