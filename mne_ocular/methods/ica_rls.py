"""ICA-RLS and ICA-LMS (Guerrero-Mosquera and Navia-Vázquez, 2012)."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._algorithms.adaptive import FILTER_RULES
from .._algorithms.decomposition import IcaSettings, check_decomposition
from .._data.channels import standard_names
from .._data.samples import check_instance
from .._docs import fill
from .._messages import listed
from .._parameters import choice, number, optional
from .component_steps import Plan
from .components import COMPONENT_RULES, UNFILTERED, ComponentMethod

_REFERENCES = ("Fp1", "Fp2", "F7", "F8")  # the paper's
_FEW_CHANNELS = 8  # below this, ICA needs the EOG to part the eyes from the brain


@fill
@dataclass(eq=False, repr=False)
class ICARLS(ComponentMethod):
    """Remove the components that an adaptive filter predicts best from the frontal channels.

    This is ICA-RLS, and with ``algorithm="lms"`` ICA-LMS (Guerrero-Mosquera and Navia-Vázquez,
    2012). It needs no EOG. The filter only selects, so the fitted model is purely spatial.

    .. versionadded:: 0.1

    Parameters
    ----------
    algorithm : "rls" | "lms"
        The filter.
    n_remove : int | None
        The number of components to remove. If None, ``threshold`` decides, and may select none.
    threshold : float
        A component is selected if the filter's residual is below twice this share of the median
        residual, and if the criterion ``eye_field`` takes it for the eyes too.
    forgetting : float | None
        The forgetting factor of RLS per sample. If None, it is 0.9 at 200 Hz, and gives the same
        memory at other rates.
    step_size : float | None
        The step of LMS, for references of unit variance. If None, it is 1e-3 at 200 Hz, or less
        if that would be unstable.
    bss : str | callable | estimator
        The decomposition, as in :func:`fit_ica`. ``"auto"`` is the paper's JADE if ``n_remove`` is
        set. Otherwise it is Picard, whose eye components hold less of the brain.
    %(decomposition)s
    %(eog_picks)s
    %(assisted)s

    Attributes
    ----------
    %(components)s
    %(fitted)s

    See Also
    --------
    ComponentCleaner : Any decomposition, criterion and correction.
    mne_ocular.viz.plot_scores : Show how clear the choice of components was.

    Notes
    -----
    :meth:`as_published` takes ``"ica-rls"`` and ``"ica-lms"``. Its references are Fp1, Fp2, F7
    and F8, also if there is an EOG. It removes one component even from clean data, and misses the
    horizontal one.

    %(references Guerrero2012 Cardoso1999 Ablin2018)s

    Examples
    --------
    %(example)s
    >>> clean = mo.ICARLS().fit_transform(raw, verbose=False)
    >>> mo.metrics.rrmse(truth.get_data("eeg"), clean.get_data("eeg")) < 0.8
    True
    """

    _rules = COMPONENT_RULES | dict(
        algorithm=choice(("rls", "lms")),
        n_remove=optional(number(whole=True, or_zero=True)),
        threshold=number(),
        forgetting=FILTER_RULES["forgetting"],
        step_size=FILTER_RULES["step_size"],
        bss=optional(check_decomposition, "auto"),
    )
    _papers = {
        "ica-rls": dict(algorithm="rls", forgetting=0.9, n_remove=1, bss="jade", **UNFILTERED),
        "ica-lms": dict(algorithm="lms", step_size=1e-3, n_remove=1, bss="jade", **UNFILTERED),
    }

    algorithm: str = "rls"
    _: KW_ONLY
    n_remove: int | None = None
    threshold: float = 0.5
    forgetting: float | None = None
    step_size: float | None = None
    bss: Any = "auto"
    n_components: int | str | None = "auto"
    l_freq: float | None = 1.0
    fit_params: dict[str, Any] | None = None
    ica: Any = None
    rng: Any = 0
    eog: Any = None
    picks: Any = None
    assisted: bool = True

    def _references(self, inst: Any) -> Any:
        if self.assisted or self.eog is not None:
            return self.eog
        check_instance(inst)
        good = [name for name in inst.ch_names if name not in inst.info["bads"]]
        channels = {electrode: name for name, electrode in reversed(standard_names(good).items())}
        if missing := [name for name in _REFERENCES if name.upper() not in channels]:
            raise ValueError(
                f"As published, the references are {listed(_REFERENCES)}, and these data have no "
                f"good {listed(missing)}. Name others with eog=, or use the default settings."
            )
        return [channels[name.upper()] for name in _REFERENCES]

    def _plan(self) -> Plan:
        names = ("algorithm", "threshold", "forgetting", "step_size")
        usual = "picard" if self.n_remove is None else "jade"
        bss = usual if isinstance(self.bss, str) and self.bss == "auto" else self.bss
        return Plan(
            # 1. Decompose the EEG, by JADE in the paper.
            ica_settings=IcaSettings(bss, self.n_components, self.l_freq, self.fit_params),
            with_eog_below=_FEW_CHANNELS if self.n_remove is None else 0,
            # 2. Run an adaptive filter from the frontal channels to each component, and select
            # those with the least residual. That is the function ``criteria.eog_rls``.
            criterion="eog_rls",
            criterion_params={name: getattr(self, name) for name in names},
            n_range=None if self.n_remove is None else (self.n_remove, self.n_remove),
            # 3. Project the other components back.
            correction="zero",
            assisted=self.assisted,
        )
