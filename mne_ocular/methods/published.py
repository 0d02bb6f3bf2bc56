"""What the classes of the papers share: the published settings, and the departures from them."""

from collections.abc import Collection
from copy import deepcopy
from typing import Any, ClassVar, Self

from .._data.channels import eog_signals
from .._data.recording import Recording
from .._parameters import check_choice
from .base import Cleaner
from .fit import setting_text

ONE_CHANNEL_ADVICE = (
    "For one channel use 'default', 'swt-sure' or, with eog unset, 'rls' or 'waf-ad'."
)
OWN_CONSTANTS = "the thresholds were those of mne-ocular, since the source gives none"

# The choices that tell apart the published methods of one class.
_DEFINING = ("criterion", "correction", "algorithm", "bands")
_NOT_OF_THE_METHOD = ("eog", "picks", "rng", "ica", "assisted")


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
        name = next(iter(cls._papers)) if name is None else name
        check_choice("name", name, cls._papers)
        return cls(**dict(assisted=False) | deepcopy(cls._papers[name]) | params)

    def _departures(self, unused: Collection[str] = ()) -> list[str]:
        """Compare the settings, but for ``unused`` ones, with those of the nearest paper.

        A combination of the user's own has no paper, and so no departures.
        """
        used = _settings(self, unused)
        papers = [_settings(self.as_published(name), unused) for name in self._papers]
        if len(papers) > 1:
            papers = [p for p in papers if all(p.get(key) == used.get(key) for key in _DEFINING)]
        paper = min(papers, key=lambda each: len(used.items() - each.items()), default=used)
        return [f"{k} was {used[k]} and not {paper[k]}" for k in used if used[k] != paper[k]]


def _settings(model: Cleaner, unused: Collection[str]) -> dict[str, str]:
    params = model.get_params(deep=False)
    return {k: setting_text(params[k]) for k in params if k not in (*_NOT_OF_THE_METHOD, *unused)}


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
