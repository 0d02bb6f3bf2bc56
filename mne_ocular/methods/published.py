"""What the classes of the papers share: the published settings, and the departures from them."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, ClassVar, Self

from .._data.channels import eog_signals
from .._data.recording import Recording
from .._parameters import check_choice
from .base import Cleaner
from .state import setting_text

ONE_CHANNEL_ADVICE = (
    "For one channel use 'default', 'swt-sure' or, with eog unset, 'rls' or 'waf-ad'."
)
OWN_CONSTANTS = "the thresholds were those of mne-ocular, since the source gives none"

# The choices that tell apart the published methods of one class.
_DEFINING = ("criterion", "correction", "algorithm", "bands")
# How a methods text puts the choices that no paper has.
_ADDITIONS = dict(
    l_freq="the components were judged on a copy that was high-passed at {} Hz",
    min_kurtosis="only components with an excess kurtosis above {} could be selected",
    evidence="a peaked component with a squared correlation above {} was required",
    warm_start="the filter started from least-squares weights",
    memory="the filter had a memory of {} s",
    highpass="the filter learnt from the data above {} Hz",
)
_IF_UNSET = dict(
    n_range="the scores decided how many components were selected",
    window="the recording was not cut into windows",
)


class PublishedCleaner(Cleaner):
    """A method of a paper. ``_papers`` has the settings of each of its published forms."""

    _papers: ClassVar[dict[str, dict[str, Any]]]
    assisted: bool

    @classmethod
    def as_published(cls, name: str | None = None, **params: Any) -> Self:
        """Make the method with its paper's own settings.

        The network of the default method never runs in it. If the paper needs an EOG, data without
        one are refused. See :ref:`as-published`.

        .. versionadded:: 0.4

        Parameters
        ----------
        name : str | None
            Which method, if the class holds several. The *Notes* of the class list them. If None,
            it is the first.
        **params
            Settings to add or to change, such as ``eog``, ``picks`` or ``ica``.

        Returns
        -------
        self
            A new model that is not yet fitted.
        """
        check_choice("name", name := next(iter(cls._papers)) if name is None else name, cls._papers)
        return cls(**dict(assisted=False) | deepcopy(cls._papers[name]) | params)

    def _departures(self, choices_of: Callable[[Self], dict[str, Any]]) -> list[str]:
        """Say how this model's choices differ from those of the paper that is most like it."""

        def texts(model: Self) -> dict[str, str]:
            return {key: setting_text(value) for key, value in choices_of(model).items()}

        ours, papers = texts(self), [texts(self.as_published(name)) for name in self._papers]
        if len(papers) > 1:
            papers = [p for p in papers if all(p.get(k) == ours.get(k) for k in _DEFINING)]
        # A combination of the user's own has no paper, so only our additions count.
        own = {key: value for key, value in ours.items() if key not in _ADDITIONS}
        paper = min(papers, key=lambda each: len(ours.items() - each.items()), default=own)
        return [_clause(key, x, paper.get(key)) for key, x in ours.items() if x != paper.get(key)]


def _clause(key: str, value: str, published: str | None) -> str:
    if key == "lowest":
        return f"the wavelet bands of the vote began at {value} Hz and not at {published} Hz"
    if key in _ADDITIONS:
        return _ADDITIONS[key].format(value)
    if key in _IF_UNSET and value == "None":
        return _IF_UNSET[key]
    return f"{key} was {value}" + ("" if published in (None, "None") else f" and not {published}")


def own_settings(model: Cleaner) -> dict[str, Any]:
    """Return the settings that a paper could have."""
    params = model.get_params(deep=False)
    return {key: params[key] for key in params if key not in ("eog", "picks", "rng", "assisted")}


def published_names(model: Cleaner) -> list[str]:
    """Return the names that a model's ``as_published`` takes, if it has that method."""
    return list(model._papers) if isinstance(model, PublishedCleaner) else []


def require_given_references(recording: Recording) -> None:
    """Refuse references that are neither EOG nor named, since their choice would be ours."""
    given = {name for signal in eog_signals(recording.inst.info, recording.eog) for name in signal}
    references = recording.layout.references
    if references is None or not given.issuperset(references.ch_names):
        raise ValueError(
            "As published, this method needs an EOG, and these data have no usable one. Name the "
            "reference channels with eog=, or use the method's default settings, which need none."
        )
