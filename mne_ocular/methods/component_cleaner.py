"""The component method whose three steps the user chooses, and the papers that it holds."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._algorithms.criteria import check_criterion
from .._algorithms.decomposition import IcaSettings
from .._docs import fill
from .._parameters import SETTINGS, check_choice, flag, number, optional, whole_range
from .component_steps import Plan
from .components import ANY_THRESHOLD, COMPONENT_RULES, UNFILTERED, ComponentMethod
from .regression import FilterMethod

_AAR: dict[str, Any] = dict(window="auto", with_eog=True, **UNFILTERED)
_ONE_BY_VOTES: dict[str, Any] = dict(criterion="vote", n_range=(1, 1), **UNFILTERED)
# Kirkove's wavelet levels 3 to 5 begin at 8 Hz, since their rate is 500 Hz.
_FOUR_VOTES: dict[str, Any] = dict(
    criterion="vote", threshold=4, criterion_params=dict(lowest=8.0), with_eog=True, **UNFILTERED
)


def _check_correction(name: str, value: Any) -> None:
    if not (callable(value) or isinstance(value, FilterMethod)):
        check_choice(name, value, ("zero", "regress", "wavelet"))


@fill
@dataclass(eq=False, repr=False)
class ComponentCleaner(ComponentMethod):
    """Decompose the EEG, select the artifact components, and correct them.

    .. versionadded:: 0.1

    Parameters
    ----------
    bss : str | callable | estimator
        The decomposition, as in :func:`fit_ica`.
    criterion : str | callable | list of int
        How to select, as in :func:`find_bads`, or the component numbers themselves.
    correction : "zero" | "regress" | "wavelet" | AdaptiveRegression | WaveletAdaptive | callable
        ``"zero"`` removes the selected components. ``"regress"`` removes from them what an
        adaptive filter predicts from the references. ``"wavelet"`` removes their large wavelet
        coefficients. An :class:`AdaptiveRegression` or a :class:`WaveletAdaptive` lends its
        settings, and its filters run on the components in place of the channels. A callable takes
        ``(sources, references, sfreq)`` for one unbroken stretch, and returns the cleaned sources.
    window : float | "auto" | None
        The length of a window in seconds. If it is set, all three steps are fitted again on each
        window of the data that are transformed, as in AAR. ``"auto"`` is AAR's length, which is
        0.5 s (0.02 s for ``emg_psd``) times the square of the number of components. Stretches
        that are too short for a decomposition, such as epochs, use ``ica_``.
    shift : float | None
        The seconds from one window to the next. Overlapping windows are cross-faded. If None,
        the windows do not overlap.
    n_range : tuple of int | None
        The fewest and the most components to select. If None, the criterion decides.
    threshold : float | None
        The criterion's threshold. If None, its default is used.
    criterion_params : dict | None
        The criterion's other settings; see :ref:`criteria`.
    correction_params : dict | None
        For ``"regress"``, settings of :class:`AdaptiveRegression`. For ``"wavelet"``, ``wavelet``
        (db3) and ``threshold_scale`` (1).
    with_eog : bool
        Whether the EOG channels are decomposed too. They are never changed.
    %(decomposition)s
    %(eog_picks)s
    %(assisted)s

    Attributes
    ----------
    %(components)s
    %(fitted)s

    See Also
    --------
    ICARLS, REGICA : Published choices for the three steps.
    fit_ica, find_bads : The first two steps by themselves.

    Notes
    -----
    The names ``"aar"``, ``"ica-kurtosis"``, ``"ica-vote"``, ``"sobi-vote"`` and ``"wica"`` of
    :data:`METHODS` are settings of this class. :meth:`as_published` takes these names:

    - ``"aar"`` and ``"aar-emg"``: the menu of AAR, for the eyes and for muscle.
    - ``"ica-kurtosis"``, as Guerrero-Mosquera and Navia-Vázquez modified it, and
      ``"ica-kurtosis-original"``. Each paper used seven channels, which ``picks`` can give.
    - ``"ica-vote"`` and ``"sobi-vote"``: the votes of Kirkove et al. Add ``window=2.048`` for the
      epochs of their experiment.
    - ``"wica"``.

    %(references GomezHerrero2006 GomezHerrero2007 Ghandeharion2010 Castellanos2006 DeClercq2006)s

    Examples
    --------
    %(example)s
    >>> model = mo.ComponentCleaner("jade", "kurtosis").fit(raw, verbose=False)
    >>> len(model.selected_) > 0
    True
    """

    _rules = COMPONENT_RULES | dict(
        criterion=check_criterion,
        correction=_check_correction,
        window=optional(number(), "auto"),
        shift=optional(number()),
        n_range=optional(whole_range),
        threshold=ANY_THRESHOLD,
        criterion_params=SETTINGS,
        correction_params=SETTINGS,
        with_eog=flag,
    )
    _papers = {
        "aar": dict(bss="sobi", criterion="eog_fd", **_AAR),
        "aar-emg": dict(bss="cca", criterion="emg_psd", **_AAR),
        "ica-kurtosis": dict(
            bss="jade", criterion_params=dict(per_reference=True, wavelet="db8"), **_ONE_BY_VOTES
        ),
        "ica-kurtosis-original": dict(
            bss="infomax",
            criterion_params=dict(per_reference=True, wavelet="bior4.4", kurtosis="raw"),
            **_ONE_BY_VOTES,
        ),
        "ica-vote": dict(bss="fastica", **_FOUR_VOTES),
        "sobi-vote": dict(bss="sobi", **_FOUR_VOTES),
        "wica": dict(bss="infomax", criterion="peak", correction="wavelet", **UNFILTERED),
    }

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
    assisted: bool = True

    def _plan(self) -> Plan:
        threshold = {} if self.threshold is None else dict(threshold=self.threshold)
        return Plan(
            IcaSettings(self.bss, self.n_components, self.l_freq, self.fit_params),
            self.criterion,
            (self.criterion_params or {}) | threshold,
            self.n_range,
            self.correction,
            self.correction_params or {},
            self.window,
            self.shift,
            self.with_eog,
            assisted=self.assisted,
        )
