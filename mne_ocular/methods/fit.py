"""All that a model has learnt, which is enough to clean, to describe and to save."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from sklearn.base import BaseEstimator

from .. import __version__
from .._data.runs import Signature
from .._data.tracker import Tracker
from .._docs import cite, with_references
from .._messages import counted, listed
from .state import SourceState, State

_NETWORK = (
    "The eye activity was judged by the convolutional network of mne-ocular (after "
    f"{cite('Ronneberger2015')}), which was trained beforehand on mixtures of public healthy, "
    "pathological and sleep EEG with real and simulated eye activity."
)


@dataclass(frozen=True)
class Fit:
    """A fitted model: one state for each kind of run, and the ``signatures`` that tell those apart.

    ``selection`` is the list that the user sees as ``selected_``, and may change in place.
    ``remarks`` are sentences on the channels that were left out or faulty. The states get the
    data without what a ``tracker`` explains.
    """

    states: list[State]
    signatures: list[Signature]
    warnings: list[str]
    selection: list[int]
    remarks: list[str]
    tracker: Tracker | None
    is_vetoed: bool = False  # the user's selection has replaced the fit's own

    @property
    def state(self) -> State:
        """The state of the first kind of run."""
        return self.states[0]

    @property
    def has_found_something(self) -> bool:
        """Whether the tracker or any state has something to remove."""
        return self.tracker is not None or any(state.has_found_something for state in self.states)

    def selecting(self, numbers: Any) -> "Fit":
        """Return the fit that follows a choice of sources. The first state then cleans all runs."""
        state = self.state
        if not isinstance(state, SourceState):
            return self
        count = len(state.source_names)
        array = np.asarray(list(numbers) if isinstance(numbers, Iterable) else None)
        if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
            raise TypeError(f"selected_ must be a list of whole numbers, got {numbers!r}.")
        if np.any((array < 0) | (array >= count)):
            raise ValueError(
                f"The model has {count} sources, which selected_ counts from 0. Got {numbers!r}."
            )
        selection = list(dict.fromkeys(array.astype(int).tolist()))
        chosen = state.selecting(selection)
        if sorted(selection) == sorted(state.selected):
            return replace(self, states=[chosen, *self.states[1:]], selection=selection)
        return replace(self, states=[chosen], signatures=[], selection=selection, is_vetoed=True)

    @property
    def name(self) -> str:
        """The name of the model's class."""
        return type(self.state.settings).__name__

    def summary(self) -> str:
        """Say what the fit found, and which of several states is used where."""
        if len(self.states) == 1:
            return self.state.outcome()
        return (
            f"{self.state.outcome()}; {len(self.states)} kinds of run were fitted apart. New data "
            "get the fit whose blinks are most like theirs, and streams and data without blinks "
            "get the first"
        )

    def note(self, has_removed: bool) -> str:
        """Say what was done, for ``info["description"]``."""
        settings = " ".join(BaseEstimator.__repr__(self.state.settings).split())
        what = "Eye artifacts removed" if has_removed else "No eye artifacts removed"
        return f"{what} by mne-ocular {__version__} with {settings}."

    def description(self) -> str:
        """Describe the method, after any step with an eye tracker."""
        if self.tracker is None:
            return self.state.description()
        if not any(state.has_found_something for state in self.states):
            return self.tracker.description()
        return f"{self.tracker.description()}, and then {self.state.description()}"

    def what_ran(self, has_removed: bool) -> list[str]:
        """Return sentences on the departures from the method's paper, and on the network."""
        sentences = [_NETWORK] if any(state.uses_network for state in self.states) else []
        clauses = dict.fromkeys(clause for state in self.states for clause in state.departures)
        if clauses and has_removed:
            sentences.insert(0, f"In departure from the published method, {'; '.join(clauses)}.")
        return sentences

    def method_sentences(self, has_removed: bool) -> str:
        """Name the software, the method, what really ran, and the settings."""
        tool = f"mne-ocular {__version__} in MNE-Python {mne.__version__} ({cite('Gramfort2013')})"
        params = self.state.used_settings
        settings = ", ".join(f"{name}={setting_text(value)}" for name, value in params.items())
        text = f"The data were screened for ocular artifacts with {tool}, and none were removed."
        if has_removed:
            text = f"Ocular artifacts were removed with {tool}, using {self.description()}."
        last = f"The settings were {self.name}({settings})."
        return " ".join([text, *self.what_ran(has_removed), last])

    def describe(self, has_removed: bool) -> str:
        """Write a paragraph for the methods section of a paper, with its references."""
        layout, sentences = self.state.layout, [self.method_sentences(has_removed)]
        references = layout.references
        if references is not None and self.state.reads_references:
            kind = "EOG" if references.kind == "eog" else "frontal EEG"
            names = listed(references.ch_names, 99)
            sentences.append(f"The eyes were seen on the {kind} at {names}.")
        sentences.append(
            f"The model covered {counted(len(self.state.cleaned_channels), 'channel')}."
        )
        sentences += [*self.remarks, self.state.findings()]
        if self.is_vetoed:
            sentences.append("The automatic choice of what to remove was changed by the user.")
        elif len(self.states) > 1:
            sentences.append(f"{len(self.states)} kinds of run were fitted separately.")
        return with_references(" ".join(filter(None, sentences)))


def setting_text(value: Any) -> str:
    """Put the value of a setting into a methods text."""
    if isinstance(value, mne.preprocessing.ICA):
        return "a supplied decomposition"
    if isinstance(value, np.ndarray):
        return f"an array of {len(value)}"
    if hasattr(value, "fit"):
        return " ".join(repr(value).split()).removeprefix("<").removesuffix(" | not fitted>")
    return f"the function {getattr(value, '__name__', '')}" if callable(value) else repr(value)
