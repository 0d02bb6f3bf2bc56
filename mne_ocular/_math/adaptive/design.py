"""The constants and the starting state of an adaptive filter."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..._text.parameters import (
    Rule,
    check_number,
    check_parameters,
    choice,
    flag,
    number,
    optional,
)

FILTERS = ("lms", "rls", "stable-rls", "hinf-tv", "hinf-ew")

# AAR's menu values, for references in µV.
_PUBLISHED = dict(step_size=1e-6, forgetting=0.9999, sigma=0.01, eta=5e-3, rho=1e-5)
_PUBLISHED_EW_FORGETTING = 0.99
# Seconds that a warm filter remembers: the menu's RLS at 200 Hz.
_MEMORY = 50.0

FILTER_RULES: dict[str, Rule] = dict(
    algorithm=choice(FILTERS),
    n_taps=number(at_most=64, whole=True),
    step_size=optional(number()),
    forgetting=optional(number(at_most=1)),
    sigma=optional(number()),
    eta=optional(number()),
    rho=optional(number(or_zero=True)),
    epsilon=number(above=1),
    aligned=optional(flag),
    highpass=optional(number()),
    warm_start=flag,
)


@dataclass(frozen=True)
class Constants:
    """What the user set. None leaves the choice to :func:`design_filter`."""

    algorithm: str = "rls"
    n_taps: int = 3
    step_size: float | None = None
    forgetting: float | None = None
    sigma: float | None = None
    eta: float | None = None
    rho: float | None = None
    epsilon: float = 1.5
    aligned: bool | None = None
    highpass: float | None = None
    warm_start: bool = False

    def __post_init__(self) -> None:
        check_parameters(vars(self), FILTER_RULES)

    @property
    def has_units(self) -> bool:
        """Whether the result rests on the references being in µV."""
        return not self.warm_start or any((self.step_size, self.eta, self.rho))


@dataclass(frozen=True)
class Design:
    """A filter that is ready to run. ``p`` is the first inverse information matrix."""

    algorithm: str
    n_taps: int
    step_size: float
    forgetting: float
    rho: float
    epsilon: float
    aligned: bool
    slow_rate: float
    warm: bool
    weights: np.ndarray
    p: np.ndarray


def regressors(references: np.ndarray, n_taps: int) -> np.ndarray:
    """Return the complete regressors: grouped by reference, newest sample first."""
    count = references.shape[1] - n_taps + 1
    u = np.empty((count, len(references) * n_taps))
    for lag in range(n_taps):
        u[:, lag::n_taps] = references[:, n_taps - 1 - lag :][:, :count].T
    return u


def _moments(
    pieces: Iterable[tuple[np.ndarray, np.ndarray]], n_taps: int, slow_rate: float
) -> tuple[np.ndarray, np.ndarray, float, int]:
    """Return the means of u uᵀ and u xᵀ, the largest uᵀu and the number of samples."""
    from .kernels import remove_slow

    auto: Any = 0.0
    cross: Any = 0.0
    peak, count = 0.0, 0
    for targets, references in pieces:
        if targets.shape[1] < n_taps:
            continue
        if slow_rate:
            targets = remove_slow(targets, targets[:, 0].copy(), slow_rate)
            references = remove_slow(references, references[:, 0].copy(), slow_rate)
        u = regressors(references, n_taps)
        auto, cross = auto + u.T @ u, cross + (targets[:, n_taps - 1 :] @ u).T
        peak, count = max(peak, np.einsum("ti,ti->t", u, u).max()), count + len(u)
    if not peak:
        raise ValueError("The references are flat. Name working channels with eog=.")
    return auto / count, cross / count, peak, count


def design_filter(
    constants: Constants, pieces: Iterable[tuple[np.ndarray, np.ndarray]], sfreq: float
) -> Design:
    """Design a filter for pieces of (targets, references).

    A cold filter starts at zero, and unset constants take their published values. A warm one
    starts at the least-squares weights; it only has to track, so unset constants are set from
    the references' power to give one memory in seconds, whatever the unit and sampling rate.
    """
    check_number("highpass", constants.highpass, at_most=sfreq / 4)
    given = {key: value for key, value in asdict(constants).items() if value is not None}
    algorithm, n_taps = constants.algorithm, constants.n_taps
    aligned = given.get("aligned", constants.warm_start)
    c = 1 - constants.epsilon**-2
    slow_rate = float(-np.expm1(-2 * np.pi * given.get("highpass", 0.0) / sfreq))
    if constants.warm_start:
        auto, cross, peak, count = _moments(pieces, n_taps, slow_rate)
        size, power, memory = len(auto), np.trace(auto) / len(auto), _MEMORY * sfreq
        values = {
            "step_size": min(1 / (memory * power), 0.5 / peak),
            "forgetting": 1 - 1 / memory,
            "rho": c / (memory**2 * power),
            **given,
        }
        # Neighbouring taps are nearly collinear; the ridge keeps their weights small.
        information = auto + (1e-4 * power + given.get("sigma", 0.0) / count) * np.eye(size)
        weights = np.linalg.solve(information, cross)
        p = np.linalg.inv(information) * max(1 - values["forgetting"], 1 / memory)
        if algorithm.startswith("hinf") and "eta" in given:
            p = given["eta"] * np.eye(size)
        elif algorithm == "hinf-ew":
            p /= c
    else:
        if algorithm == "hinf-ew":
            given.setdefault("forgetting", _PUBLISHED_EW_FORGETTING)
        values = {**_PUBLISHED, **given}
        targets, references = next(iter(pieces))
        weights = np.zeros((len(references) * n_taps, len(targets)))
        p = np.eye(len(weights)) * (values["eta"] if "hinf" in algorithm else 1 / values["sigma"])
    return Design(
        algorithm=algorithm,
        n_taps=int(n_taps),
        step_size=float(values["step_size"]),
        forgetting=float(values["forgetting"]),
        rho=float(values["rho"]),
        epsilon=float(constants.epsilon),
        aligned=bool(aligned),
        slow_rate=slow_rate,
        warm=bool(constants.warm_start),
        weights=weights,
        p=p,
    )
