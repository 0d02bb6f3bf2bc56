"""The methods by name, and the one call that runs any of them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import mne
import numpy as np

from .._docs import fill
from .._messages import closest, listed
from .awica import AWICA
from .base import Cleaner
from .component_cleaner import ComponentCleaner
from .ica_rls import ICARLS
from .published import published_names
from .rar import RAR
from .reg_ica import REGICA
from .regression import WAF_CONSTANTS, AdaptiveRegression
from .spatial import OcularSpatial
from .wavelet_adaptive import SWT, WaveletAdaptive
from .wavelet_threshold import WaveletThreshold
from .wiener import OcularWiener


def _af_t(**params: Any) -> AdaptiveRegression:
    published = {} if params.get("warm_start", True) else WAF_CONSTANTS
    return AdaptiveRegression(**{"n_taps": 4, **published, **params})


def _guarded(criterion: str, measures: dict[str, Any], /, **params: Any) -> ComponentCleaner:
    """Make a preset that spares components which are not peaked, unless the user sets the rule."""
    if params.setdefault("criterion", criterion) == criterion:
        guard = {} if {"n_range", "threshold"} & set(params) else dict(min_kurtosis=2.0)
        params["criterion_params"] = measures | guard | (params.get("criterion_params") or {})
        if criterion == "vote":
            params.setdefault("threshold", 2)
    return ComponentCleaner(**params)


def _ica_vote(**params: Any) -> ComponentCleaner:
    # Orthogonal Picard has FastICA's optimum, and reaches it on EEG, where FastICA often cycles.
    algorithm = {} if "bss" in params else dict(bss="picard", fit_params=dict(ortho=True))
    return _vote(**algorithm | params)


_swt = partial(WaveletAdaptive, **SWT)
_vote = partial(_guarded, "vote", {}, with_eog=True)

METHODS: dict[str, Callable[..., Cleaner]] = {
    "default": OcularWiener,
    "auto": OcularWiener,
    "wiener": OcularWiener,
    "sparing": partial(OcularWiener, sparing=True),
    "spatial": OcularSpatial,
    "ica-rls": ICARLS,
    "ica-lms": partial(ICARLS, algorithm="lms"),
    "reg-ica": REGICA,
    "lms": partial(AdaptiveRegression, algorithm="lms"),
    "rls": partial(AdaptiveRegression, algorithm="rls"),
    "stable-rls": partial(AdaptiveRegression, algorithm="stable-rls"),
    "hinf-tv": partial(AdaptiveRegression, algorithm="hinf-tv"),
    "hinf-ew": partial(AdaptiveRegression, algorithm="hinf-ew"),
    "waf-ad": WaveletAdaptive,
    "waf-a": partial(WaveletAdaptive, bands="a"),
    "af-t": _af_t,
    "swt-lms": partial(_swt, algorithm="lms"),
    "swt-rls": partial(_swt, algorithm="rls"),
    "swt-hinf": partial(_swt, algorithm="hinf-tv"),
    "aar": partial(_guarded, "eog_fd", {}, window="auto"),
    "ica-kurtosis": partial(_guarded, "vote", dict(per_reference=True, wavelet="db8"), bss="jade"),
    "ica-vote": _ica_vote,
    "sobi-vote": partial(_vote, bss="sobi"),
    "wica": partial(ComponentCleaner, bss="picard", criterion="peak", correction="wavelet"),
    "awica": AWICA,
    "rar": RAR,
    "swt-sure": WaveletThreshold,
}
"""Each method's name, with a callable that takes settings and makes its transformer."""

SYNONYMS = ("auto", "wiener")  # of "default"


def published_method(name: str) -> Cleaner:
    """Make the published form of a method from its name."""
    models: list[Any] = [make() for make in METHODS.values()]
    classes = {each: model for model in models for each in published_names(model)}
    if name not in classes:
        raise ValueError(f"{name!r} has no published form. These have: {listed(classes, 30)}.")
    return classes[name].as_published(name)


def make_cleaner(method: Any, **params: Any) -> Cleaner:
    """Make an unfitted transformer from a name or after another one."""
    if isinstance(method, Cleaner):
        make: Callable[..., Cleaner] = partial(type(method), **method.get_params(deep=False))
    elif not isinstance(method, str):
        raise TypeError(f"method must be a name or a transformer, got {method!r}.")
    elif method not in METHODS:
        raise ValueError(
            f"Unknown method {method!r}. The closest are: {closest(method, METHODS)}. "
            f"All: {listed(METHODS, len(METHODS))}."
        )
    else:
        make = METHODS[method]
    known = make().get_params(deep=False)
    if unknown := [name for name in params if name not in known]:
        raise TypeError(
            f"{method!r} has no setting {listed(unknown)}. It takes: {listed(known, 30)}."
        )
    unset = [name for name in ("eog", "picks") if params.get(name) is None]
    return make(**{name: value for name, value in params.items() if name not in unset})


def labelled_methods(methods: Any) -> dict[str, Any]:
    """Give a label to one method, or to each of several. None stands for all the methods."""
    if methods is None:
        methods = [name for name in METHODS if name not in SYNONYMS]
    if isinstance(methods, Mapping):
        return dict(methods)
    labelled: dict[str, Any] = {}
    for method in [methods] if isinstance(methods, str) or not np.iterable(methods) else methods:
        label = getattr(method, "__name__", type(method).__name__)
        label = method if isinstance(method, str) else label
        labelled[label if label not in labelled else f"{label} ({len(labelled) + 1})"] = method
    return labelled


def _apply_ica(ica: mne.preprocessing.ICA, inst: Any) -> Any:
    # MNE's apply gives wrong data without a word if the channels are in another order.
    if [name for name in inst.ch_names if name in ica.ch_names] != ica.ch_names:
        inst.reorder_channels(ica.ch_names + [n for n in inst.ch_names if n not in ica.ch_names])
    return ica.apply(inst)


def runner_of(method: Any, eog: Any, picks: Any) -> Callable[[Any], Any]:
    """Return the function that cleans loaded data by a method. It may change them."""
    if isinstance(method, mne.preprocessing.ICA):
        if method.current_fit == "unfitted":
            raise ValueError("The ICA is not fitted. Call its fit method, and set its exclude.")
        return partial(_apply_ica, method)
    if callable(method):
        return method
    return partial(make_cleaner(method, eog=eog, picks=picks).fit_transform, copy=False)


@fill
def remove_ocular(
    inst: Any,
    method: Any = "default",
    *,
    eog: Any = None,
    picks: Any = None,
    verbose: Any = None,
    **params: Any,
) -> Any:
    """Remove blinks and eye movements, and return a cleaned copy.

    .. versionadded:: 0.1

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data, which are not changed and need not be loaded.
    method : str | transformer
        A name of :data:`METHODS`, or a transformer whose settings are used, such as
        ``ICARLS.as_published()``. ``"default"`` is :class:`OcularWiener`, whose one result serves
        averages, spectra and clinical reading. It needs an EOG channel, or a frontal EEG channel
        with a known name or position.
    %(eog_picks)s
    %(verbose)s
    **params
        Settings for the method's class.

    Returns
    -------
    mne.io.Raw | mne.Epochs | mne.Evoked
        The cleaned data. Other channels, bad channels and BAD spans are as they were.

    See Also
    --------
    assess : Say whether the cleaning worked.
    OcularWiener : The default method, as a model that can be kept and applied to other data.
    clean_files : Clean a whole study.

    %(references VanVeen1997 Berg1994)s

    Examples
    --------
    %(example)s
    >>> clean = mo.remove_ocular(raw, verbose=False)
    >>> mo.metrics.rrmse(truth.get_data("eeg"), clean.get_data("eeg")) < 0.3
    True
    >>> clean = mo.remove_ocular(raw, "rls", eog=["VEOG", "HEOG"], verbose=False)
    """
    return make_cleaner(method, eog=eog, picks=picks, **params).fit_transform(inst, verbose=verbose)
