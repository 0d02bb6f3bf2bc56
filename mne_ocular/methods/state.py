"""What one method learns from one kind of run, and how that gives the artifact."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._data.disturbances import times_of
from .._data.layout import Layout
from .._data.recording import Recording
from .._data.subtraction import Estimate
from .._eyes.live import LiveStage
from .._messages import warn


@dataclass(frozen=True, kw_only=True, eq=False)
class State(ABC):
    """What a method has learnt from one kind of run. Its fields are saved under their names.

    ``settings`` is an unfitted copy of the model, which later calls of ``set_params`` do not reach.
    ``departures`` has a clause for each way in which the fit differed from the method's paper.
    """

    settings: Any
    layout: Layout
    departures: list[str] = field(default_factory=list)
    uses_network: bool = False

    @abstractmethod
    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the artifact on the targets, in time order, for what :meth:`view` gave."""

    @abstractmethod
    def outcome(self) -> str:
        """Say in a few words what the fit found."""

    @abstractmethod
    def description(self) -> str:
        """Describe the method, with its sources, for a paper's methods section."""

    def view(self, recording: Recording) -> Recording:
        """Return the samples that the method cleans, with any further rows that it needs."""
        return recording

    def stream(self, lookahead: float | None) -> LiveStage:
        """Return a new stage that lags by a bounded number of samples."""
        raise ValueError(
            f"This {type(self.settings).__name__} needs long stretches, so it cannot stream. "
            "OcularWiener, OcularSpatial, ICARLS, REGICA, AdaptiveRegression and WaveletAdaptive "
            "can."
        )

    @property
    def is_spatial(self) -> bool:
        """Whether each output sample rests on the same input sample alone, so any rate will do."""
        return False

    @property
    def is_linear(self) -> bool:
        """Whether one matrix acts on every sample outside BAD spans, whatever that holds."""
        return False

    @property
    def can_fail(self) -> bool:
        """Whether :meth:`artifact` may raise an error halfway through the data."""
        return not self.is_spatial

    @property
    def reads_references(self) -> bool:
        """Whether the method looks at the eye references."""
        return True

    @property
    def most_left(self) -> float | None:
        """The share of the blinks that may stay without a warning, or None for any."""
        return 0.85

    @property
    def has_found_something(self) -> bool:
        """Whether the fit has found anything to remove, as far as it can know."""
        return True

    @property
    def cleaned_channels(self) -> list[str]:
        """The targets that the method can change."""
        return self.layout.targets

    @property
    def used_settings(self) -> dict[str, Any]:
        """The settings, without those of a step that did not run."""
        return self.settings.get_params(deep=False)

    def findings(self) -> str:
        """Give the counts of what the fit found, as a sentence for a paper."""
        return ""

    def with_totals(self, states: list[Any], lengths: list[int]) -> Self:
        """Let the counts that the user sees cover the states of all runs, of so many samples."""
        return self

    def n_averaged(self, recording: Recording) -> float:
        """Return the trials in each sample of a recording, over those in the fitted data."""
        return recording.layout.nave / self.layout.nave


@dataclass(frozen=True, kw_only=True, eq=False)
class SourceState(State):
    """The state of a method that has some sources, and removes those that are ``selected``."""

    selected: list[int]

    @property
    @abstractmethod
    def source_names(self) -> list[str]:
        """The name of each source."""

    @abstractmethod
    def topographies(self) -> np.ndarray:
        """Return the pattern (targets, sources) of each source."""

    @abstractmethod
    def sources(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the signals of all the sources."""

    def selecting(self, selected: list[int]) -> Self:
        """Return the state with another choice, or refuse one that it cannot follow."""
        # The same state keeps the filters that it has derived.
        return self if selected == self.selected else replace(self, selected=selected)

    @property
    def has_found_something(self) -> bool:
        """Whether any source is selected."""
        return bool(self.selected)


def idle_stream() -> LiveStage:
    """Warn that a stream will remove nothing, and return its stage."""
    warn(
        "The calibration had no eye activity, so the stream removes nothing. Calibrate on a "
        "recording with some blinks and gaze shifts."
    )
    return LiveStage(None)


def without_movements(recording: Recording) -> Recording:
    """Keep movements from a method that would learn from them or spread them."""
    if recording.is_movement.any():
        times = times_of(recording.samples, recording.chunks[recording.is_movement].spans())
        warn(
            f"Movements or pulses at {times} would disturb this method, and are left as they are. "
            "Cover them with BAD_ annotations to keep them out of later analyses."
        )
    return recording.without_movements()
