"""The public component methods: each says which three steps it takes."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._ica.decomposition import IcaSettings
from .._text.docs import fill
from .._text.messages import check_number
from .components import ComponentMethod, Plan


def _set(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


@fill
@dataclass(eq=False, repr=False)
class ComponentCleaner(ComponentMethod):
    """Decompose the EEG, select the artifact components, and correct them.

    Parameters
    ----------
    bss : str | callable
        The decomposition, as in :func:`fit_ica`.
    criterion : str | callable | list of int
        How to select, as in :func:`find_bads`, or the component numbers themselves.
    correction : "zero" | "regress" | "wavelet" | callable
        Remove the components whole, remove what an adaptive filter predicts from the references,
        or remove their large wavelet coefficients. A callable takes ``(sources, references,
        sfreq)`` for one unbroken stretch and returns the cleaned sources.
    window : float | "auto" | None
        Seconds. If set, all three steps are fitted anew on each window of the data that are
        transformed, as in AAR. ``"auto"`` is AAR's 0.5 s (for ``emg_psd``, 0.02 s) for each
        squared component. Stretches too short for that, such as epochs, take ``ica_``.
    shift : float | None
        Seconds from one window to the next; overlaps are cross-faded. None is the window.
    n_range : tuple of int | None
        The fewest and the most components to select. None is the criterion's default.
    threshold : float | None
        The criterion's threshold. None is its default.
    criterion_params : dict | None
        The criterion's other settings; see :ref:`criteria`.
    correction_params : dict | None
        For ``"regress"``, settings of :class:`AdaptiveRegression`. For ``"wavelet"``, ``wavelet``
        (db3) and ``threshold_scale`` (1).
    with_eog : bool
        Whether the EOG channels are decomposed too. They are never changed.
    %(decomposition)s
    %(eog_picks)s

    Attributes
    ----------
    %(components)s
    %(fitted)s

    Notes
    -----
    The names ``"aar"``, ``"ica-kurtosis"``, ``"ica-vote"``, ``"sobi-vote"`` and ``"wica"`` of
    :data:`METHODS` are settings of this class. The published calls are:

    - AAR for the eyes: ``ComponentCleaner(window="auto", n_components=None, l_freq=None)``.
    - AAR for muscle: the same with ``bss="cca", criterion="emg_psd"``.
    - ICA-kurtosis, modified: ``remove_ocular(raw, "ica-kurtosis", n_range=(1, 1))``.
    - ICA-kurtosis, original: the same with ``bss="infomax"`` and
      ``criterion_params=dict(per_reference=True, wavelet="bior4.4", kurtosis="raw")``.
    - The votes of Kirkove et al.: ``remove_ocular(raw, "ica-vote", bss="fastica", threshold=4)``
      and ``remove_ocular(raw, "sobi-vote", threshold=4)``; ``window=2.048`` gives their epochs.
    - wICA: ``remove_ocular(raw, "wica", bss="infomax", n_components=None)``.
    """

    bss: Any = "sobi"
    criterion: Any = "eog_fd"
    correction: Any = "zero"
    _: KW_ONLY
    window: float | str | None = None
    shift: float | None = None
    n_range: tuple[int, int] | None = None
    threshold: float | None = None
    criterion_params: dict[str, Any] | None = None
    correction_params: dict[str, Any] | None = None
    with_eog: bool = False
    n_components: int | str | None = "auto"
    l_freq: float | None = 1.0
    fit_params: dict[str, Any] | None = None
    ica: Any = None
    rng: Any = 0
    eog: Any = None
    picks: Any = None

    def _plan(self) -> Plan:
        return Plan(
            IcaSettings(self.bss, self.n_components, self.l_freq, self.fit_params),
            self.criterion,
            (self.criterion_params or {}) | _set(threshold=self.threshold),
            self.n_range,
            self.correction,
            self.correction_params or {},
            self.window,
            self.shift,
            self.with_eog,
        )


@fill
@dataclass(eq=False, repr=False)
class ICARLS(ComponentMethod):
    """Remove the components that an adaptive filter predicts best from the frontal channels.

    This is ICA-RLS, and with ``algorithm="lms"`` ICA-LMS (Guerrero-Mosquera and Navia-Vázquez,
    2012). It needs no EOG. The filter only selects, so the fitted model is purely spatial.

    Parameters
    ----------
    algorithm : "rls" | "lms"
        The filter.
    n_remove : int | None
        How many components to remove. None takes those that leave a residual under ``threshold``
        times the median and are peaked or lopsided, as blinks are; that may be none.
    threshold : float
        See ``n_remove``.
    forgetting : float | None
        RLS forgetting factor per sample. None is 0.9 at 200 Hz, and the same memory at other rates.
    step_size : float | None
        LMS step for references of unit variance. None is 1e-3 at 200 Hz, or less if unstable.
    bss : str | callable
        The decomposition, as in :func:`fit_ica`.
    %(decomposition)s
    %(eog_picks)s

    Attributes
    ----------
    %(components)s
    %(fitted)s

    Notes
    -----
    The paper is ``ICARLS(n_remove=1, forgetting=0.9, n_components=None, l_freq=None)``. It removes
    one component even from clean data, and misses the horizontal one.
    """

    algorithm: str = "rls"
    _: KW_ONLY
    n_remove: int | None = None
    threshold: float = 0.5
    forgetting: float | None = None
    step_size: float | None = None
    bss: Any = "jade"
    n_components: int | str | None = "auto"
    l_freq: float | None = 1.0
    fit_params: dict[str, Any] | None = None
    ica: Any = None
    rng: Any = 0
    eog: Any = None
    picks: Any = None

    def _plan(self) -> Plan:
        check_number("n_remove", self.n_remove, -1, whole=True)
        names = ("algorithm", "threshold", "forgetting", "step_size")
        return Plan(
            IcaSettings(self.bss, self.n_components, self.l_freq, self.fit_params),
            "eog_rls",
            {name: getattr(self, name) for name in names},
            None if self.n_remove is None else (self.n_remove, self.n_remove),
        )


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class REGICA(ComponentMethod):
    """Regress the EOG out of the eye components only, and leave the other components alone.

    This is REG-ICA (Klados et al., 2011).

    Parameters
    ----------
    criterion : str | callable | list of int
        How to select, as in :func:`find_bads`, or the component numbers themselves.
    threshold : float | None
        The criterion's threshold. For ``"eog_corr"`` it applies to the squared correlation, and
        None is 0.06. Nothing is selected unless some component looks like the eyes: see
        ``evidence`` (here 0.25) under :ref:`criteria`.
    n_range : tuple of int | None
        The fewest and the most components to select.
    n_taps : int
        Samples of each reference that the stable RLS filter sees.
    forgetting, sigma, highpass, warm_start
        As in :class:`AdaptiveRegression`.
    bss : str | callable
        The decomposition, as in :func:`fit_ica`. Picard stands for extended Infomax.
    %(decomposition)s
    %(eog_picks)s

    Attributes
    ----------
    %(components)s
    %(fitted)s

    Notes
    -----
    The authors' plug-in is ``REGICA(threshold=0.6, n_range=(1, 21), highpass=None,
    warm_start=False, n_components=None, l_freq=None)``.
    """

    criterion: Any = "eog_corr"
    threshold: float | None = None
    n_range: tuple[int, int] | None = None
    n_taps: int = 3
    forgetting: float | None = None
    sigma: float | None = None
    highpass: float | None = 0.5
    warm_start: bool = True
    bss: Any = "picard"
    n_components: int | str | None = "auto"
    l_freq: float | None = 1.0
    fit_params: dict[str, Any] | None = None
    ica: Any = None
    rng: Any = 0
    eog: Any = None
    picks: Any = None

    def _plan(self) -> Plan:
        settings = _set(threshold=self.threshold)
        if isinstance(self.criterion, str) and self.criterion == "eog_corr":
            settings = dict(threshold=0.06, evidence=0.25) | settings
        names = ("n_taps", "forgetting", "sigma", "highpass", "warm_start")
        return Plan(
            IcaSettings(self.bss, self.n_components, self.l_freq, self.fit_params),
            self.criterion,
            settings,
            self.n_range,
            "regress",
            {name: getattr(self, name) for name in names},
        )
