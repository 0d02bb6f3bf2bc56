"""Find the sources that may be one person's eyes, and make a model of them."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from ..dsp import robust_sd
from .bands import FAST, MIDDLE, N_BANDS, SLOW
from .evidence import LEAST_ODDS
from .locking import unlocking
from .mixing import Mixed
from .model import EyeModel
from .prior import ENOUGH_PLACES, Head
from .search import Search, Source, Weights, at_rest, whitener

_LEAST_ADDED_ODDS = -1.0  # in the log, for what a pattern adds to the eyes' patterns
_LEAST_STRENGTH = 3e-4
_LEAST_RISE = 2.0
_ENOUGH_FOR_A_FIELD = 3  # located rows
_N_JOINT_TURNS = 2


def _common(mixed: Mixed, head: Head) -> np.ndarray:
    common = mixed.basis @ head.common
    return common / (np.linalg.norm(common) or 1)


def _at_rest(mixed: Mixed, head: Head) -> np.ndarray | float:
    if head.located.sum() < ENOUGH_PLACES:
        return 1.0
    return at_rest(*head.split(mixed.to_rows[head.located] @ mixed.x[SLOW].sum(axis=0)))


def _less_known(search: Search, weights: np.ndarray) -> np.ndarray:
    """Return the filters for a trace, less what the sources so far put into it."""
    return np.tile(weights, (N_BANDS, 1)) - sum(
        weights @ source.pattern * search.filters(source.pattern, search.others(source))
        for source in search.sources
    )


def _guesses(
    search: Search, mixed: Mixed, head: Head, references: np.ndarray
) -> Iterator[tuple[np.ndarray, Weights]]:
    """Yield first filters and the moments to heed, in the light of the sources found by then."""
    has_field = head.located.sum() >= _ENOUGH_FOR_A_FIELD
    # Blinks come first, whatever the order of the channels.
    leans = np.abs(_skewness(references @ mixed.to_rows @ mixed.x))
    for weights in references[np.argsort(-leans)]:
        if has_field and head.located[weights != 0].all():
            continue
        yield _less_known(search, weights @ mixed.to_rows), 1.0
    # The mean head's field is not this one's, and says nothing of the reference or the EOG.
    common, expected = _common(mixed, head), head.expected() @ mixed.basis.T
    unknown = np.c_[common, mixed.directions(~head.located)]
    loose = 0.1 / len(common) * np.eye(len(common)) + 100 * unknown @ unknown.T
    for sideways, pattern in enumerate(expected if has_field else ()):
        if np.linalg.norm(pattern - common * (common @ pattern)) > 1e-6 * np.linalg.norm(expected):
            # Small looks to the side would be given up for what the first pattern misses of blinks.
            heeded = search.between_events() if sideways else 1.0
            yield search.filters(pattern, search.sources, loose), heeded
    if has_field and search.sources:
        # Frequent blinks that differ a little from the first source pass for brain activity, and
        # every filter that adapts to the brain cancels them.
        yield _less_known(search, np.linalg.solve(loose, expected[0])), 1.0
    if 0 < len(search.sources) < len(common) and (found := search.companion())[1] > _LEAST_RISE:
        yield search.filters(found[0], search.sources), 1.0


def _odds(search: Search, mixed: Mixed, head: Head, source: Source) -> tuple[float, float]:
    """Return the log odds of a pattern, and of what it adds to the other likely ones."""
    pattern = mixed.to_rows @ source.pattern
    others = [mixed.to_rows @ other.pattern for other in search.others(source)]
    known = [other for other in others if head.odds(other) > 0]
    odds = head.odds(pattern)
    return odds, head.odds(pattern, known) if known else -np.inf


def _blinks_are_locked(search: Search, onsets: Sequence[np.ndarray]) -> bool:
    """Say whether the task is followed by more than the glances learnt between the blinks."""
    if search.unlock is None:
        return False
    blinking = [source.bursts for source in search.sources if np.isscalar(source.heeded)]
    return unlocking(blinking, onsets) is not None


def _find_sources(
    mixed: Mixed, head: Head, references: np.ndarray, most: int, onsets: Sequence[np.ndarray]
) -> Search:
    common = _common(mixed, head) if head.located.sum() >= ENOUGH_PLACES else None
    search = Search(mixed.x, common, _at_rest(mixed, head))
    for guess in _guesses(search, mixed, head, references):
        if len(search.sources) == len(mixed.basis):
            break
        source = search.follow(*guess)
        if not search.strength(source) > _LEAST_STRENGTH or source.repeats(search.sources):
            continue
        odds, added = _odds(search, mixed, head, source)
        # What comes with every blink is part of it, unless it may be the response to a task.
        in_company = np.isfinite(added) and any(map(source.comes_with, search.sources))
        is_part = in_company and not _blinks_are_locked(search, onsets)
        if odds > LEAST_ODDS or added > _LEAST_ADDED_ODDS or is_part:
            search.sources.append(source)
            search.unlock = unlocking([source.bursts for source in search.sources], onsets)
            search.learn_brain()
    # A brain source that is larger than the eyes must not crowd them out.
    search.sources = sorted(
        search.sources,
        key=lambda s: -np.log(search.strength(s)) - min(0, max(_odds(search, mixed, head, s))),
    )[:most]
    for _ in range(_N_JOINT_TURNS * bool(search.sources)):
        for k, source in enumerate(search.sources):
            search.sources[k] = search.refined(source)
        search.learn_brain()
    search.sources = [s for k, s in enumerate(search.sources) if not s.repeats(search.sources[:k])]
    # An EOG shows each direction by itself, which no turning improves on.
    patterns = [mixed.to_rows @ source.pattern for source in search.sources]
    search.untangle([head.is_eog.any() and head.odds(each) > LEAST_ODDS for each in patterns])
    return search


def _rest_matrix(patterns: np.ndarray, brain: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the matrix to what the patterns leave of whitened data, whose usual norm is 1."""
    whiten = whitener(brain)
    span = np.linalg.qr(whiten @ patterns)[0]
    if span.shape[1] >= len(span):
        return np.zeros_like(whiten)
    matrix = whiten - span @ (span.T @ whiten)
    return matrix / (np.median(np.linalg.norm(matrix @ x[:, ::2], axis=0)) + 1e-6)


def _skewness(y: np.ndarray) -> np.ndarray:
    """Return each source's lean to one side, from 2 to 16 Hz, where high-passes change little."""
    peaks = y[1:4].sum(axis=0)
    return np.sum(peaks * np.abs(peaks), axis=1) / (np.sum(peaks**2, axis=1) + 1e-300)


def _company(slow: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Return weights (3, k, k) on the other sources: the likely, the unlikely, and the largest."""
    others, likely = 1 - np.eye(len(odds)), expit(odds + 1)
    power = others * likely * np.mean(slow**2, axis=1)
    largest = others * (power == power.max(axis=1, keepdims=True))
    return np.array([others * likely, others * (1 - likely), largest])


def _context(search: Search, head: Head, y: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Describe each source's spectrum, field and events, the montage and the task."""
    sources, groups = search.sources, np.array([y[4:].sum(axis=0), y[3], y[2], y[0]])
    events, free = np.array([s.events for s in sources]), len(search.slow) - len(sources)
    shared = events @ events.T / (events.sum(axis=1, keepdims=True) + 1e-9)
    montage = [np.log(1 + min(free, 18)) - 1, head.is_eog.any(), not free, head.located.any()]
    montage.append(search.unlock is not None)
    return np.c_[
        np.log(robust_sd(groups).T + 0.05),
        np.log(np.sqrt(np.mean(groups[:3] ** 2, axis=-1)).T + 0.05),
        np.log(np.quantile(np.abs(groups[0]), [0.15, 0.9], axis=-1).T + 0.05),
        np.clip(odds, [-8, -4], [8, 4]) / [3, 2],
        np.log(events.mean(axis=1) + 1e-3) / 2 + 1,
        np.max(shared * (1 - np.eye(len(sources))), axis=1),
        np.log([search.strength(source) + _LEAST_STRENGTH for source in sources]) / 3,
        4 * _skewness(y),
        np.arange(len(sources)) == 0,
        np.tile(np.array(montage), (len(sources), 1)),
    ]


def _make_model(search: Search, mixed: Mixed, head: Head) -> EyeModel:
    """Make the matrices for the sources of a search, of which there must be some."""
    sources, x = search.sources, search.x
    filters = np.stack([search.filters(s.pattern, search.others(s)) for s in sources], axis=1)
    y = filters @ x
    slow = y[SLOW].sum(axis=0)
    unit = np.maximum(robust_sd(y[MIDDLE].sum(axis=0)), 1e-3 * slow.std(axis=1) + 1e-30)
    # Blinks point up.
    unit *= np.where(_skewness(y) < 0, -1, 1)
    patterns = np.transpose([source.pattern for source in sources]) * unit
    common = _common(mixed, head) * (head.common.sum() >= _ENOUGH_FOR_A_FIELD + len(sources))
    seen = np.eye(len(patterns)) - np.outer(common, common)
    shown, sizes = seen @ patterns, np.linalg.norm(patterns, axis=0)
    plain = np.linalg.solve(shown.T @ shown + 1e-3 * np.diag(sizes**2), shown.T)
    rests = [_rest_matrix(patterns, search.brain[b], x[b].sum(axis=0)) for b in (SLOW, FAST)]
    odds = np.array([_odds(search, mixed, head, source) for source in sources])
    return EyeModel(
        basis=mixed.basis,
        patterns=mixed.to_rows @ patterns,
        filters=filters / unit[:, None],
        plain=plain,
        unexplained=np.array([*rests, seen - shown @ plain]),
        sizes=np.linalg.norm(shown, axis=0) + 1e-3 * sizes,
        odds=odds[:, 0],
        company=_company(slow / unit[:, None], odds[:, 0]),
        context=_context(search, head, y / unit[:, None], odds),
        kept=np.ones(len(sources), bool),
    )


def fit_eyes(
    mixed: Mixed, head: Head, references: np.ndarray, most: int, onsets: Sequence[np.ndarray] = ()
) -> EyeModel | None:
    """Return a model of up to ``most`` sources, if any may be the eyes.

    ``references`` are weights on the rows, for traces that show the eyes. ``onsets`` has the
    samples of each kind of task event, with the pieces laid end to end.
    """
    search = _find_sources(mixed, head, references, most, onsets)
    return _make_model(search, mixed, head) if search.sources else None
