"""The default method.

1. :func:`detect` finds this person's eye topographies, and the trained gain estimates their signal.
2. Below the crossover, a fixed filter takes the place of the gain.
3. The artifact is the topographies times that signal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment

from .._algorithms.dsp import peak_values
from .._checking.leftovers import MOST_BLINK_LEFT
from .._data.recording import Recording
from .._data.subtraction import Estimate
from .._docs import cite, fill
from .._eyes.bands import LEAST_SFREQ
from .._eyes.crossover import (
    LINEAR_BELOW,
    SlowFilters,
    least_for_crossover,
    slow_brain,
    slow_filters,
    with_slow_bands,
)
from .._eyes.detection import Detector, detect, gain_sources, require_detection, warn_of_doubts
from .._eyes.events import to_annotations
from .._eyes.filters import warn_of_lost_responses
from .._eyes.live import LiveStage, live_estimate
from .._eyes.model import EyeModel
from .._messages import counted, logger
from .._parameters import Rule, flag, number
from .base import SelectingCleaner, from_state
from .state import SourceState, idle_stream

EYE_RULES: dict[str, Rule] = dict(max_patterns=number(at_most=8, whole=True), strict=flag)
_HIGHEST_CROSSOVER = LEAST_SFREQ / 2
_NEGLIGIBLE = 1e-3  # a source with a smaller share of the removed energy is not shown


@dataclass(frozen=True, kw_only=True, eq=False)
class EyePatternState(SourceState):
    """A state whose sources are eye topographies. The largest value of each pattern is 1."""

    patterns: np.ndarray

    most_left = MOST_BLINK_LEFT
    can_fail = False

    @property
    def source_names(self) -> list[str]:
        """The name of each pattern."""
        return [f"EYE{k:03d}" for k in range(self.patterns.shape[1])]

    @property
    def removes_all(self) -> bool:
        """Whether the user has left every pattern selected."""
        return len(self.selected) == self.patterns.shape[1]

    def topographies(self) -> np.ndarray:
        """Return the patterns."""
        return self.patterns

    def outcome_with(self, events: dict[str, int]) -> str:
        """Count some events, and the patterns."""
        if not self.patterns.size and not any(events.values()):
            return "no eye activity found, so the data are left unchanged"
        counts = events | {"eye pattern": self.patterns.shape[1]}
        text = ", ".join(counted(count, name) for name, count in counts.items())
        return text if self.removes_all else f"{text}, of which you selected {len(self.selected)}"


@dataclass(frozen=True, kw_only=True, eq=False)
class WienerState(EyePatternState):
    """The ``model`` of the eyes, and two covariances for the fixed filters, if eyes were found.

    One is that of the sources, and the other that of the slow brain. A ``crossover`` of 0 Hz
    leaves the gain alone.
    """

    settings: "OcularWiener"
    events: mne.Annotations
    removed: np.ndarray
    model: EyeModel | None = None
    source_covariance: np.ndarray | None = None
    slow_brain: np.ndarray | None = None
    crossover: float = 0.0

    @cached_property
    def slow(self) -> SlowFilters:
        """The fixed filters."""
        assert self.model and self.source_covariance is not None and self.slow_brain is not None
        return slow_filters(self.model, self.source_covariance, self.slow_brain, self.layout)

    def signals(self, recording: Recording) -> np.ndarray:
        """Return the signals of all sources, which lie as the recording's array does."""
        model = self.model
        assert model is not None
        sources = gain_sources(recording, model, self.settings.strict, self.n_averaged(recording))
        return recording.once(
            (model, self.crossover),
            lambda: with_slow_bands(recording, model, sources, self.slow, self.crossover),
        )

    def all_patterns(self) -> np.ndarray:
        """Return the patterns of all sources over the targets, also of those that are not shown."""
        assert self.model is not None
        return self.model.patterns[: self.layout.n_targets]

    def _to_shown(self) -> np.ndarray:
        """Return the matrix from all sources to those of ``patterns``, in their order and size."""
        every, shown = self.all_patterns(), self.patterns
        products, squares = shown.T @ every, np.sum(shown**2, axis=0)[:, None]
        cosines = np.abs(products) / np.sqrt(squares * np.sum(every**2, axis=0) + 1e-300)
        matrix, pairs = np.zeros_like(products), linear_sum_assignment(-cosines)
        matrix[pairs] = (products / squares)[pairs]
        return matrix

    def selected_patterns(self) -> np.ndarray:
        """Return the patterns of all sources, with zeros for those that the user has refused."""
        if self.removes_all:
            return self.all_patterns()
        return self.patterns[:, self.selected] @ self._to_shown()[self.selected]

    def estimates(self, recording: Recording, patterns: np.ndarray) -> Iterator[Estimate]:
        """Yield the signals of all sources, times some patterns."""
        signals = self.signals(recording)
        for segment in recording.segments:
            for block in recording.blocks(segment):
                yield Estimate(*block[:2], recording.at_full_rate(signals, block), patterns)

    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the selected sources on the targets."""
        if self.selected:
            yield from self.estimates(recording, self.selected_patterns())

    def sources(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the signal of each pattern."""
        return self.estimates(recording, self._to_shown())

    def stream(self, lookahead: float | None) -> LiveStage:
        """Run the network on the newest samples."""
        if self.model is None:
            return idle_stream()
        patterns, sfreq, strict = self.selected_patterns(), self.layout.sfreq, self.settings.strict
        matrix, below = self.slow.matrix, self.crossover
        live = live_estimate(self.model, patterns, sfreq, lookahead, strict, matrix, below)
        return replace(live, model=self.model)

    def with_totals(self, states: list[Any], lengths: list[int]) -> Self:
        """Add up the events, and what was removed."""
        removed = np.sqrt(np.average([state.removed**2 for state in states], 0, lengths))
        events = sum((state.events for state in states[1:]), self.events)
        return replace(self, events=events, removed=removed)

    def _event_counts(self) -> dict[str, int]:
        return {kind: list(self.events.description).count(kind) for kind in ("blink", "saccade")}

    def outcome(self) -> str:
        """Count the events and the patterns."""
        return self.outcome_with(self._event_counts())

    def findings(self) -> str:
        """Count the events and the sources."""
        events = " and ".join(counted(count, kind) for kind, count in self._event_counts().items())
        sources = counted(len(self.selected), "eye source")
        return f"The detector found {events}, and the model removed {sources}."

    def description(self) -> str:
        """Name the gain and any fixed filter."""
        text = (
            f"beamformers ({cite('VanVeen1997')}) and a trained gain in stationary-wavelet bands, "
            "with eye patterns that were learnt from automatically detected blinks and saccades"
        )
        if not self.crossover:
            return text
        return (
            f"{text}; below {self.crossover:g} Hz, one fixed spatial filter (after "
            f"{cite('Berg1994')}) took the place of the gain, and no task events were used"
        )


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class OcularWiener(SelectingCleaner):
    """Remove the eyes with a fixed filter and a trained gain. This is the default method.

    The method learns this person's eye topographies. Below 0.8 Hz it removes them with one fixed
    matrix, which keeps even small glances out of averages. Above that, a small trained
    network decides how much to subtract at each time, which spares spectra and a patient's slow
    waves. It reads no task events.

    It needs an EOG channel, or a frontal EEG channel with a known name or position. The result is
    the same on every run and in any unit. If the method finds no eye activity, it changes nothing.
    If it is unsure, it warns. See :ref:`default-method`.

    .. versionadded:: 0.1

    Parameters
    ----------
    %(max_patterns)s
    %(strict)s
    linear_below : float
        The crossover in Hz, from 0 to 16, below which the fixed matrix acts. A higher one removes
        more of small eye movements, and more of the brain. See :ref:`crossover`. With fewer than
        five channels, or three if one is an EOG, it counts as 0.

        .. versionadded:: 0.5
    sparing : bool
        True means ``linear_below=0``. The network then decides in all bands, so the EEG changes
        only while the eyes move, and a part of every small eye movement stays in an average.

        .. versionadded:: 0.4
    %(eog_picks)s

    Attributes
    ----------
    %(found)s
    events_ : mne.Annotations
        The blinks and saccades that were found, as :func:`annotate_ocular` gives them. For epochs,
        the times count as if the epochs were laid end to end.
    removed_ : numpy.ndarray, shape (n_channels,)
        The RMS taken from each channel of the fitted data, in the data's unit.
    %(fitted)s

    See Also
    --------
    OcularSpatial : One fixed matrix, in all bands, for source analysis.
    remove_ocular : Fit and transform in one call.

    Notes
    -----
    The name comes from the Wiener gain that the network has replaced.

    %(references VanVeen1997 Ronneberger2015 Berg1994)s

    Examples
    --------
    %(example)s
    >>> model = mo.OcularWiener().fit(raw, verbose=False)
    >>> clean = model.transform(raw, verbose=False)
    >>> model.ch_names_[model.removed_.argmax()] in ("Fp1", "Fp2", "F7", "F8")
    True
    """

    _rules = EYE_RULES | dict(
        linear_below=number(at_most=_HIGHEST_CROSSOVER, or_zero=True), sparing=flag
    )

    max_patterns: int = 3
    strict: bool = True
    eog: Any = None
    picks: Any = None
    linear_below: float = LINEAR_BELOW
    sparing: bool = False

    patterns_ = from_state(lambda state: state.patterns)
    events_ = from_state(lambda state: state.events)
    removed_ = from_state(lambda state: state.removed)

    def _fit(self, recording: Recording) -> WienerState:
        layout, crossover = recording.layout, self._crossover(recording)
        require_detection(recording, "the default method")
        eyes = warn_of_doubts(detect(recording, Detector(self.max_patterns, self.strict)))
        state = WienerState(
            settings=self,
            layout=layout,
            uses_network=True,
            events=to_annotations([e for e in eyes.events if e.kind != "closure"], recording.inst),
            patterns=np.zeros((layout.n_targets, 0)),
            selected=[],
            removed=np.zeros(layout.n_targets),
        )
        model = eyes.model
        if model is None:
            return state
        sources = gain_sources(recording, model)
        brain = slow_brain(recording, model, sources)
        state = replace(
            state,
            model=model,
            source_covariance=sources.covariance,
            slow_brain=brain,
            crossover=crossover,
        )
        # The gain alone takes nearly as much, since it cannot tell the two apart either.
        warn_of_lost_responses(model.patterns @ state.slow.matrix, brain, model.head, layout)

        # Show the user the sources, with the largest first.
        signals = np.hstack([state.signals(recording)[:, own] for own in recording.columns])
        power, patterns = signals @ signals.T / signals.shape[1], state.all_patterns()
        energies = np.diag(power) * np.sum(patterns**2, axis=0)
        order = np.argsort(-energies)
        # A source may hold nothing but what the fixed filter passes.
        is_shown = model.kept | (energies > _NEGLIGIBLE * energies.sum())
        shown = patterns[:, order[is_shown[order]]]
        return replace(
            state,
            patterns=shown / peak_values(shown),
            selected=list(range(shown.shape[1])),
            removed=np.sqrt(np.abs(np.sum(patterns @ power * patterns, axis=1))),
        )

    def _crossover(self, recording: Recording) -> float:
        if self.sparing and self.linear_below not in (0, LINEAR_BELOW):
            raise ValueError(
                f"sparing=True means linear_below=0, but that is {self.linear_below:g}. Give only "
                "one of the two."
            )
        if self.sparing or self.linear_below == 0:
            return 0.0
        types = recording.layout.types
        least = least_for_crossover("eog" in types)
        if len(types) < least:
            logger.info(
                f"A fixed filter needs {least} channels, so the trained gain works alone, as with "
                "'sparing'. A part of any small eye movement stays in averages."
            )
            return 0.0
        return float(self.linear_below)
