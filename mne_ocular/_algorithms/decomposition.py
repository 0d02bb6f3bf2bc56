"""Decompose arrays by any algorithm, our own or MNE's, and convert to and from MNE's ICA."""

import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from sklearn.base import clone

from .._fixes import drop_projectors, name_components
from .._messages import divert_log
from .._parameters import (
    SETTINGS,
    Rule,
    check_choice,
    check_keywords,
    check_number,
    check_parameters,
    number,
    optional,
)
from .bss import Pieces, Whitening, cca, jade, n_samples, pca, sobi, warn_unconverged, whiten
from .combi import combi, efica, fcombi, multicombi
from .dsp import remove_below
from .spectra import without_hum
from .wedge import bgsep, iwasobi

ALGORITHMS: dict[str, Callable[..., np.ndarray]] = {
    algorithm.__name__: algorithm
    for algorithm in (sobi, jade, cca, pca, iwasobi, efica, combi, multicombi, fcombi, bgsep)
}


# Picard with these settings reaches extended Infomax's optimum, sooner.
_MNE_METHODS: dict[str, dict[str, Any]] = dict(
    picard=dict(ortho=False, extended=True), infomax={}, fastica={}
)
# The eyes are among the strongest sources, and cost grows steeply with this number.
AUTO_COMPONENTS = 24
SAMPLES_PER_COMPONENT = 10  # with fewer, a decomposition is mere chance
# Rows from which mains hum can have components of its own, which keeps it out of the eyes'.
_ENOUGH_FOR_HUM = 12
_GRID = 2**14  # steps per SD, to which the input of MNE's algorithms is rounded


DECOMPOSITION_RULES: dict[str, Rule] = dict(
    n_components=optional(number(above=1, whole=True), "auto"),
    l_freq=optional(number()),
    fit_params=SETTINGS,
)


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "fit")


def check_decomposition(name: str, value: Any) -> None:
    """Refuse anything but a callable, an estimator or the name of an algorithm."""
    if isinstance(value, mne.preprocessing.ICA):
        raise TypeError(f"{name} does not take MNE's ICA. Give a fitted one as ica=.")
    if _is_estimator(value) and isinstance(value, type):
        raise TypeError(f"{name} must be an instance, such as {value.__name__}(), not the class.")
    if not (callable(value) or _is_estimator(value)):
        check_choice("decomposition", value, [*ALGORITHMS, *_MNE_METHODS])


@dataclass(frozen=True)
class IcaSettings:
    """How to decompose."""

    method: Any
    n_components: int | str | None = None
    l_freq: float | None = None
    fit_params: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        check_parameters(vars(self), DECOMPOSITION_RULES | dict(method=check_decomposition))
        if isinstance(self.method, str) and self.method in ALGORITHMS:
            settings = {k: v for k, v in (self.fit_params or {}).items() if k != "eigratio"}
            check_keywords("fit_params", settings, ALGORITHMS[self.method], self.method)
            for name in set(settings) - {"rng"}:
                check_number(name, settings[name], whole=True)

    def most_components(self, n_channels: int) -> int:
        """Return the number of components, unless the data's rank is lower."""
        wanted = AUTO_COMPONENTS if self.n_components == "auto" else self.n_components
        own = getattr(self.method, "n_components", None)
        if isinstance(own, int | np.integer):
            wanted = min(
                int(own), self.n_components if isinstance(self.n_components, int) else int(own)
            )
        return min(n_channels, int(wanted or n_channels))

    def filtered(self, pieces: Pieces, sfreq: float) -> Pieces:
        """High-pass the pieces, and take the hum from few rows, in place in the list."""
        if self.l_freq is not None:
            check_number("l_freq", self.l_freq, at_most=sfreq / 4)
            for k, piece in enumerate(pieces):
                pieces[k] = remove_below(piece, self.l_freq, sfreq)
            if len(pieces[0]) < _ENOUGH_FOR_HUM:
                pieces[:] = without_hum(pieces, sfreq)
        return pieces


@dataclass(frozen=True)
class Decomposition:
    """Channels are divided by ``scale``, whitened, and unmixed by ``rotation``."""

    scale: np.ndarray
    whitening: Whitening
    rotation: np.ndarray

    @property
    def unmixing(self) -> np.ndarray:
        """From centred channels to sources of unit variance."""
        return self.rotation @ self.whitening.matrix / self.scale

    @property
    def mixing(self) -> np.ndarray:
        """From sources to channels."""
        return self.scale[:, None] * np.linalg.pinv(self.rotation @ self.whitening.matrix)


def draw_seed(rng: Any) -> int:
    """Turn an int, a generator or None into a seed."""
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31))
    if isinstance(rng, int | np.integer) and 0 <= rng < 2**32:
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**31))


def _mne_rotation(
    z: np.ndarray, sds: np.ndarray, name: str, settings: dict, seed: int
) -> np.ndarray:
    if name == "picard" and "tol" not in settings:
        z, settings = thinned(z), quick_settings() | settings
    # These iterations amplify rounding. On a grid, a change of unit or order gives the same input.
    z, sds = np.round(z * _GRID) / _GRID, np.exp(np.round(np.log(sds) * _GRID) / _GRID)
    # With the variances put back, MNE's own PCA step finds the axes that we have.
    raw = mne.io.RawArray(z * sds[:, None], mne.create_info(len(z), 1.0, "eeg"), verbose="error")
    settings = _MNE_METHODS[name] | settings
    if name == "infomax":
        settings["verbose"] = True  # its log alone tells whether it converged
    ica = mne.preprocessing.ICA(len(z), method=name, fit_params=settings, verbose="error", rng=seed)
    with warnings.catch_warnings(record=True) as caught, divert_log() as log:
        warnings.simplefilter("always")
        ica.fit(raw, verbose="error")
        limit = ica.fit_params["max_iter"]
        changes = re.findall(rf"step {limit} - .*wchange ([\d.]+)", "\n".join(log))
    warned = [str(w.message).split(". Consider")[0] for w in caught if "converge" in str(w.message)]
    warned += [f"Infomax did not converge: the last change is {change}" for change in changes]
    if warned:
        warn_unconverged(f"{warned[0].rstrip('.')}. It stopped at {limit} iterations")
    return ica_matrices(ica)[0] * sds


def _estimator_rotation(
    estimator: Any, z: np.ndarray, sds: np.ndarray, settings: dict, seed: int
) -> np.ndarray:
    """Fit a copy of a scikit-learn estimator on the principal components."""
    from sklearn.decomposition import FastICA

    estimator = clone(estimator, safe=False)
    for name, value in dict(n_components=len(z), **settings).items():
        if hasattr(estimator, name):
            setattr(estimator, name, value)
        elif name in settings:
            raise TypeError(f"{type(estimator).__name__} has no setting {name}, as in fit_params.")
    if getattr(estimator, "random_state", 0) is None:
        estimator.random_state = seed
    # Only FastICA without its own whitening wants white data. PCA would find nothing in those.
    scales = np.ones(len(z)) if isinstance(estimator, FastICA) and not estimator.whiten else sds
    estimator.fit((z * scales[:, None]).T)
    if not hasattr(estimator, "components_"):
        raise TypeError(f"{type(estimator).__name__} has no components_ after its fit.")
    return np.asarray(estimator.components_) * scales


def decompose(
    pieces: Pieces, types: list[str], ica_settings: IcaSettings, seed: int
) -> Decomposition | None:
    """Decompose filtered pieces. Return None if they hold fewer than two independent signals."""
    settings = dict(ica_settings.fit_params or {})
    powers = np.sum([piece.var(axis=1) * piece.shape[1] for piece in pieces], axis=0)
    kinds = np.array(types)
    scale = np.sqrt([powers[kinds == kind].mean() / n_samples(pieces) or 1.0 for kind in types])
    scaled = [piece / scale[:, None] for piece in pieces]
    whitening = whiten(
        scaled, ica_settings.most_components(len(types)), settings.pop("eigratio", 1e6)
    )
    rank = whitening.rank
    if rank < 2:
        return None
    z, sds = whitening.apply(scaled), np.sqrt(whitening.variances[:rank])
    del scaled
    if _is_estimator(ica_settings.method):
        rotation = _estimator_rotation(ica_settings.method, np.hstack(z), sds, settings, seed)
    elif callable(ica_settings.method):
        rotation = np.asarray(ica_settings.method(np.hstack(z), **settings))
    elif ica_settings.method in _MNE_METHODS:
        rotation = _mne_rotation(np.hstack(z), sds, ica_settings.method, settings, seed)
    else:
        algorithm = ALGORITHMS[ica_settings.method]
        if "rng" in inspect.signature(algorithm).parameters:
            settings.setdefault("rng", np.random.default_rng(seed))
        rotation = algorithm(z, **settings)
    if (
        rotation.shape != (rank, rank)
        or not (np.isrealobj(rotation) and np.isfinite(rotation).all())
        or np.linalg.matrix_rank(rotation) < rank
    ):
        raise ValueError(
            f"The decomposition did not give a real, invertible {rank} x {rank} matrix. "
            "Lower n_components, or choose another algorithm."
        )
    rotation = rotation / np.linalg.norm(rotation, axis=1, keepdims=True)
    patterns = np.linalg.pinv(rotation @ whitening.matrix)
    rotation *= np.where(np.sum(patterns**3, axis=0) < 0, -1, 1)[:, None]
    if ica_settings.method not in ("pca", "cca"):  # whose own order has a meaning
        rotation = rotation[np.argsort(-np.sum(patterns**2, axis=0), kind="stable")]
    return Decomposition(scale, whitening, rotation)


def to_ica(
    decomposition: Decomposition,
    ica_settings: IcaSettings,
    info: mne.Info,
    mean: np.ndarray,
    kind: str,
    count: int,
) -> mne.preprocessing.ICA:
    """Fill in MNE's ICA. With the data's own ``mean``, its ``apply`` keeps their offsets."""
    whitening = decomposition.whitening
    ica = mne.preprocessing.ICA(whitening.rank, method="infomax", verbose="error")
    ica.method = ica_settings.method if isinstance(ica_settings.method, str) else "custom"
    plain = (bool, int, float, str)
    given = {
        key: value for key, value in (ica_settings.fit_params or {}).items() if type(value) in plain
    }
    ica.fit_params = _MNE_METHODS.get(ica.method, {}) | given
    ica.info, ica.ch_names = info, list(info["ch_names"])
    ica.pre_whitener_ = decomposition.scale[:, None]
    ica.pca_mean_ = mean / decomposition.scale
    ica.pca_components_ = whitening.axes
    ica.pca_explained_variance_ = whitening.variances
    ica.n_components_ = whitening.rank
    ica.unmixing_matrix_ = decomposition.rotation / np.sqrt(whitening.variances[: whitening.rank])
    ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
    ica.current_fit, ica.n_samples_, ica.n_iter_, ica.reject_ = kind, count, 0, None
    name_components(ica)
    return drop_projectors(ica)


def ica_matrices(ica: mne.preprocessing.ICA) -> tuple[np.ndarray, np.ndarray]:
    """Return any fitted ICA's unmixing and mixing matrices, in the channels' units."""
    axes = ica.pca_components_[: ica.n_components_]
    unmixing, mixing = ica.unmixing_matrix_ @ axes, axes.T @ ica.mixing_matrix_
    if ica.noise_cov is None and ica.pre_whitener_.shape[1] == 1:
        return unmixing / ica.pre_whitener_.T, ica.pre_whitener_ * mixing
    return unmixing @ ica.pre_whitener_, np.linalg.pinv(ica.pre_whitener_) @ mixing


# Picard sees this many samples for each entry of its matrix, or else the least number.
_SAMPLES_PER_ENTRY, _LEAST_SAMPLES = 32, 18_000
# Chance moves the gradient some seventy times as far, so further steps would only fit noise.
_TOLERANCE = 1e-4


class _SinglePrecisionTanh:
    """Picard's density, with the functions that take most of its time in single precision."""

    def log_lik(self, Y: np.ndarray) -> np.ndarray:
        size = np.abs(Y)
        size += np.log(1 + np.exp(-2 * size.astype(np.float32)))
        return size

    def score_and_der(self, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score = np.tanh(Y.astype(np.float32))
        return score.astype(float), (1 - score**2).astype(float)


def quick_settings() -> dict[str, Any]:
    """Return the keywords for ``picard.picard``."""
    return dict(fun=_SinglePrecisionTanh(), check_fun=False, tol=_TOLERANCE)


def thinned(z: np.ndarray) -> np.ndarray:
    """Keep enough of the samples. Every n-th one could fall in step with mains hum."""
    count = max(_SAMPLES_PER_ENTRY * len(z) ** 2, _LEAST_SAMPLES)
    return z[:, np.sort(np.random.default_rng(0).permutation(z.shape[1])[:count])]
