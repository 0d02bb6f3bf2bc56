"""Rules for what a parameter may be. A class lists one for each of its parameters."""

import inspect
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from ._messages import listed

# A rule takes a parameter's name and value, and raises an error if the value is not allowed.
Rule = Callable[[str, Any], None]


def check_parameters(values: Mapping[str, Any], rules: Mapping[str, Rule]) -> None:
    """Apply each rule to the value of its name."""
    for name, rule in rules.items():
        rule(name, values[name])


def check_flags(**values: Any) -> None:
    """Refuse anything but True and False, or 1 and 0. The text "no" would count as True."""
    for name, value in values.items():
        if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
            raise TypeError(f"{name} must be True or False, got {value!r}.")


def check_choice(parameter: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {parameter} {value!r}. Choose from: {', '.join(choices)}.")


def check_number(
    parameter: str, value: Any, above: float = 0, at_most: float = math.inf, *, whole: bool = False
) -> None:
    """Refuse a value outside (above, at_most]. None, which stands for a default, passes."""
    optional(number(above, at_most, whole=whole))(parameter, value)


def check_keywords(parameter: str, given: Iterable[str], function: Any, owner: str) -> None:
    """Refuse settings that are not keyword-only arguments of the function."""
    arguments = inspect.signature(function).parameters.values()
    known = [argument.name for argument in arguments if argument.kind is argument.KEYWORD_ONLY]
    if unknown := sorted(set(given) - set(known)):
        raise ValueError(
            f"{owner} has no setting {listed(unknown)} in {parameter}. "
            f"It takes: {listed(known) or 'none'}."
        )


def flag(name: str, value: Any) -> None:
    """Allow True and False."""
    check_flags(**{name: value})


def check_events(events: Any) -> None:
    """Refuse anything but MNE's array of events."""
    array = np.asarray(events if isinstance(events, list | np.ndarray) else 0)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iu":
        raise TypeError(
            "events must be whole numbers of shape (n_events, 3), as from mne.find_events or "
            f"mne.events_from_annotations, got {events!r:.60}."
        )


def seed(name: str, value: Any) -> None:
    """Allow what NumPy can make a random generator from."""
    if isinstance(value, np.random.RandomState):
        return
    try:
        np.random.default_rng(value)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a whole number from 0 on, a generator or None, got {value!r}."
        ) from None


def checked_with_the_data(name: str, value: Any) -> None:
    """Allow anything for now, since only the recording can show whether the value is right."""


def number(
    above: float = 0, at_most: float = math.inf, *, whole: bool = False, or_zero: bool = False
) -> Rule:
    """Allow a finite number in (above, at_most]."""
    wanted = "a whole number" if whole else "a number"
    limits = "of 0 or more" if or_zero else f"above {above:g}"
    if at_most < math.inf:
        limits += f" and at most {at_most:g}"

    def rule(name: str, value: Any) -> None:
        kind = numbers.Integral if whole else numbers.Real
        if isinstance(value, bool) or not isinstance(value, kind):
            raise TypeError(f"{name} must be {wanted}, got {value!r}.")
        size = float(value)
        if not (math.isfinite(size) and above < size <= at_most) and not (or_zero and size == 0):
            raise ValueError(f"{name} must be {wanted} {limits}, got {value!r}.")

    return rule


def choice(choices: Collection[str], *, or_callable: bool = False) -> Rule:
    """Allow one of some names."""

    def rule(name: str, value: Any) -> None:
        if not (or_callable and callable(value)):
            check_choice(name, value, choices)

    return rule


def instance(kinds: Any, wanted: str) -> Rule:
    """Allow objects of some classes. ``wanted`` names them for the user."""

    def rule(name: str, value: Any) -> None:
        if not isinstance(value, kinds):
            raise TypeError(f"{name} must be {wanted}, got {value!r:.80}.")

    return rule


def whole_range(name: str, value: Any) -> None:
    """Allow a pair of whole numbers in rising order."""
    is_pair = np.shape(value) == (2,) and np.asarray(value).dtype.kind in "iu"
    if not (is_pair and 0 <= value[0] <= value[1]):
        raise ValueError(f"{name} must be whole numbers with 0 <= first <= last, got {value!r}.")


def optional(rule: Rule, *words: str) -> Rule:
    """Also allow None and some words, such as "auto"."""

    def wider(name: str, value: Any) -> None:
        if value is not None and not (isinstance(value, str) and value in words):
            rule(name, value)

    return wider


SETTINGS = optional(instance(dict, "a dict"))
