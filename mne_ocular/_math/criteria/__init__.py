"""Criteria that say which components are artifacts.

A criterion takes :class:`Components` and keyword-only settings, and returns a :class:`Ranking`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._text.parameters import check_choice, check_keywords, optional, whole_range
from .. import dsp
from .fractal import eog_fd
from .ranking import Components, Ranking
from .reference import eog_corr, eog_rls, eye_field
from .shape import emg_psd, kurtosis, peak, sparsity
from .vote import vote

CRITERIA: dict[str, Callable[..., Ranking]] = {
    criterion.__name__: criterion
    for criterion in (eog_fd, eog_corr, eog_rls, eye_field, kurtosis, vote, emg_psd, peak)
}

__all__ = [
    "CRITERIA",
    "Components",
    "Ranking",
    "check_criterion",
    "check_selection",
    "select_components",
    "needs_references",
    "sparsity",
]


def needs_references(criterion: Any) -> bool:
    """Say whether a criterion cannot do without eye references."""
    return isinstance(criterion, str) and criterion in ("eog_corr", "eog_rls", "eye_field", "vote")


def check_criterion(name: str, value: Any) -> None:
    """Refuse anything but the name of a criterion, a callable or a list of components."""
    if isinstance(value, str):
        check_choice(name, value, CRITERIA)
    elif not callable(value) and not isinstance(value, list | tuple | np.ndarray):
        raise TypeError(f"{name} must be a name, a callable or a list, got {value!r}.")


def check_selection(criterion: Any, n_range: Any, settings: dict[str, Any]) -> None:
    """Refuse a bad criterion, range or setting before any long work."""
    check_criterion("criterion", criterion)
    optional(whole_range)("n_range", n_range)
    if isinstance(criterion, str):
        own = [name for name in settings if name != "min_kurtosis"]
        check_keywords("its settings", own, CRITERIA[criterion], f"The criterion {criterion}")


def select_components(
    components: Components, criterion: Any, n_range: Any, settings: dict[str, Any]
) -> tuple[list[int], Ranking]:
    """Return the selected components, most artifact-like first, and the ranking behind them."""
    if isinstance(criterion, str):
        settings = dict(settings)
        least = settings.pop("min_kurtosis", None)
        ranking = CRITERIA[criterion](components, **settings)
        if least is not None:
            ranking = ranking.only(dsp.kurtosis(components.sources) > least)
    elif callable(criterion):
        answer = criterion(components.sources, components.references, components.sfreq, **settings)
        paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[1]) == 1
        chosen, scores = answer if paired else (answer, None)
        ranking = Ranking.given(chosen, scores, len(components.sources))
    else:
        ranking = Ranking.given(criterion, None, len(components.sources))
    return ranking.select(n_range), ranking
