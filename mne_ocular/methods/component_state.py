"""What a component method has learnt, and how that gives the artifact."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import mne
import numpy as np

from .._algorithms.adaptive import Split
from .._algorithms.decomposition import (
    decompose,
)
from .._algorithms.stages import Chain, Stage, Sum, Windowed, mixing
from .._data.recording import Recording
from .._data.spans import Span
from .._data.subtraction import Estimate, run_stages
from .._docs import cite
from .._eyes.live import LiveStage
from .._eyes.traces import EyeTraces
from .._messages import counted, listed, warn
from .component_steps import (
    Correction,
    Plan,
    on_channels,
)
from .regression import (
    FilterMethod,
    WeightsView,
    filter_text,
)
from .state import SourceState, idle_stream, without_movements

OF_THE_DECOMPOSITION = ("bss", "n_components", "fit_params", "with_eog", "rng")
_CRITERIA = {
    "eog_fd": f"their fractal dimension ({cite('GomezHerrero2006')})",
    "eog_corr": "their correlation with the eye references",
    "eog_rls": f"the residual of an adaptive filter on the eye references ({cite('Guerrero2012')})",
    "eye_field": "the share of their variance that the eyes' topographies and events explain",
    "kurtosis": "their kurtosis",
    "vote": f"a vote of several measures ({cite('Ghandeharion2010')})",
    "emg_psd": f"their ratio of low to high frequency power ({cite('DeClercq2006')})",
    "peak": "their peak amplitude",
}
_CORRECTIONS = {
    "zero": "removed",
    "regress": f"regressed on the references with an adaptive filter ({cite('Klados2011')})",
    "wavelet": f"freed of their large wavelet coefficients ({cite('Castellanos2006')})",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentState(SourceState):
    """A decomposition of the first ``n_decomposed`` channels, and its components' ``scores``.

    The ``correction`` is for the components that ``corrected`` lists. If it is a regression,
    ``references`` makes its references from the channels and the ``traces``. With a ``window``
    (length and shift), all three steps are taken anew in each window. The components that the user
    had ``excluded`` are among those selected, and are removed whole.
    """

    ica: mne.preprocessing.ICA
    n_decomposed: int
    seed: int
    scores: np.ndarray
    threshold: float | None
    correction: Correction | None
    corrected: list[int]
    excluded: list[int]
    traces: EyeTraces
    references: np.ndarray | None
    window: tuple[int, int] | None

    @cached_property
    def plan(self) -> Plan:
        """The three steps."""
        return self.settings._plan()

    @property
    def is_spatial(self) -> bool:
        """Whether the model is one matrix."""
        return self.plan.is_spatial

    @property
    def reads_references(self) -> bool:
        """Whether a step needs the references, or is the user's own and gets them."""
        plan = self.plan
        return plan.needs_references or callable(plan.criterion) or callable(plan.correction)

    @property
    def most_left(self) -> float | None:
        """The usual share, unless the method may well leave the eyes."""
        return super().most_left if self.plan.is_for_eyes else None

    @property
    def source_names(self) -> list[str]:
        """MNE's name of each component."""
        return [f"ICA{k:03d}" for k in range(len(self.scores))]

    @property
    def has_found_something(self) -> bool:
        """Whether any component is selected, or may be in a window."""
        return self.window is not None or bool(self.selected)

    @property
    def to_correct(self) -> list[int]:
        """The selected components that get the method's correction."""
        return [k for k in self.selected if k not in self.excluded]

    @property
    def used_settings(self) -> dict[str, Any]:
        """The settings, without those of the decomposition if the user has supplied one."""
        unused = () if self.settings.ica is None else OF_THE_DECOMPOSITION
        return {key: value for key, value in super().used_settings.items() if key not in unused}

    def topographies(self) -> np.ndarray:
        """Return the columns of the mixing matrix."""
        return on_channels(self.ica, self.layout)[1][: self.layout.n_targets]

    def sources(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the components."""
        unmixing = mixing(on_channels(self.ica, self.layout)[0])
        return run_stages(recording, lambda _: unmixing)

    def selecting(self, selected: list[int]) -> Self:
        """Follow another choice, if the correction allows it."""
        if self.window is not None and sorted(selected) != sorted(self.selected):
            raise ValueError(
                "This model selects anew in every window, so it cannot follow selected_. Use "
                "window=None, or mark the spans to leave with ocular_keep annotations."
            )
        to_correct = set(selected) - set(self.excluded)
        if to_correct and self.traces.are_missing:
            raise ValueError(
                "The fitted data have no EOG and show no eye activity, so there is nothing to "
                "regress a component on. Name the references with eog=."
            )
        if self.plan.correction in ("regress", "wavelet") and to_correct - set(self.corrected):
            raise ValueError(
                "A model of an earlier release has learnt to correct only the components "
                f"{listed(self.corrected) or 'that it selected'}. Fit it again to select others."
            )
        return super().selecting(selected)

    def _selected_correction(self) -> Correction | None:
        if not self.to_correct:
            return None
        if self.correction is None:  # earlier formats did not hold that of every component
            return self._plain(self.to_correct)
        return self.correction.only([self.corrected.index(k) for k in self.to_correct])

    def _plain(self, components: list[int]) -> Correction:
        unmixing, patterns = on_channels(self.ica, self.traces.rows(self.layout))
        return Correction(unmixing[components], patterns[: self.layout.n_targets, components])

    def _split(self, correction: Correction) -> Split:
        return lambda x: (correction.unmixing @ x, self.references @ x)

    def _correcting(self, correction: Correction | None) -> Stage | None:
        """Make the stage from the rows to the artifact in some components."""
        if correction is None:
            return None
        sources = mixing(correction.unmixing)
        if correction.filters is not None:
            sources = correction.filters.stage(self._split(correction))
        elif correction.shrinkage is not None:
            sources = Chain(sources, correction.shrinkage.stage())
        elif callable(self.plan.correction):
            whole = np.iinfo(int).max // 4
            sources = Windowed(partial(self._users_artifact, correction), whole, whole)
        return Chain(sources, mixing(correction.mixing))

    def _with_excluded(self, stage: Stage | None) -> Stage | None:
        """Add the whole of the components that the user had excluded to a stage's artifact."""
        excluded = [k for k in self.selected if k in self.excluded]
        if not excluded:
            return stage
        matrices = self._plain(excluded)
        whole = Chain(mixing(matrices.unmixing), mixing(matrices.mixing))
        return whole if stage is None else Sum([stage, whole])

    def _users_artifact(self, correction: Correction, x: np.ndarray) -> np.ndarray:
        plan, layout, sources = self.plan, self.layout, correction.unmixing @ x
        references = layout.references and layout.weights(layout.references.signals) @ x
        cleaned = plan.correction(
            sources.copy(), references, layout.sfreq, **plan.correction_params
        )
        if np.shape(cleaned) != sources.shape or not np.isfinite(cleaned).all():
            raise ValueError(
                f"The correction must return the cleaned sources, finite and of shape "
                f"{sources.shape}, got {np.shape(cleaned)}."
            )
        return sources - cleaned

    def _window_artifact(self, x: np.ndarray) -> np.ndarray:
        """Take all three steps on one window, and return its artifact."""
        plan, layout, count = self.plan, self.traces.rows(self.layout), self.n_decomposed
        x, nothing = x - x.mean(axis=1, keepdims=True), np.zeros((layout.n_targets, x.shape[1]))
        pieces = plan.ica_settings.filtered([x], layout.sfreq)
        found = decompose([pieces[0][:count]], layout.types[:count], plan.ica_settings, self.seed)
        if found is None:
            warn("Some windows hold fewer than two independent signals, and are left uncorrected.")
            return nothing
        placement = np.eye(count, len(x))
        matrices = found.unmixing @ placement, placement.T @ found.mixing
        selected, _ = plan.select(pieces, matrices, layout, layout.sfreq, lambda: None)
        correction = plan.learn_correction([x], matrices, selected, self.references, layout)
        stage = self._correcting(correction)
        artifact = None if stage is None else stage(x, True)
        return nothing if artifact is None else artifact

    def view(self, recording: Recording) -> Recording:
        """Add any traces, and leave out the movements if they would do harm."""
        traced = self.traces.added_to(recording, self.n_averaged(recording))
        return without_movements(traced) if self.plan.avoids_movements else traced

    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Yield what the correction takes from the selected components, on the targets."""
        correction = self._selected_correction()
        window = None if self.traces.are_missing else self.window

        def stage_for(segment: Span) -> Stage | None:
            # An epoch is too short for a decomposition of its own, and takes the fitted one.
            _, start, stop = segment
            if window is None or stop - start < min(window[0], 30 * len(self.scores) ** 2):
                return self._with_excluded(self._correcting(correction))
            return Windowed(self._window_artifact, *window)

        return run_stages(recording, stage_for, self.plan.is_centred)

    def stream(self, lookahead: float | None) -> LiveStage:
        """Correct each sample as it comes, if the correction needs no long stretch."""
        if self.window is not None or not (self.plan.is_spatial or self.plan.filter):
            return super().stream(lookahead)
        if self.traces.are_missing and not self.selected:
            return idle_stream()
        correction = self._selected_correction()
        stage, delay = self._correcting(correction), 0
        if correction is not None and correction.filters is not None:
            split, sfreq = self._split(correction), self.layout.sfreq
            sources, delay = correction.filters.live(split, sfreq, lookahead)
            stage = Chain(sources, mixing(correction.mixing))
        live = LiveStage(self._with_excluded(stage), delay)
        return self.traces.added_live(live, self.layout, lookahead)

    def weights_view(self) -> WeightsView | None:
        """Return a view of the adaptive filter, if the correction has one."""
        correction = self._selected_correction()
        if correction is None or correction.filters is None or self.references is None:
            return None
        watched = correction.filters.watched(self._split(correction))
        names = [self.source_names[k] for k in self.to_correct]
        rows, centred = self.traces.rows(self.layout).channels, self.plan.is_centred
        return WeightsView(*watched, self.references, rows, names, centred, "SD per µV", 1)

    def outcome(self) -> str:
        """Name the selected components."""
        if self.window is not None:
            seconds = self.window[0] / self.layout.sfreq
            return f"components are selected anew in windows of {seconds:g} s"
        which = f" ({listed(self.selected)})" if self.selected else ", so nothing is removed"
        return f"{len(self.selected)} of {len(self.scores)} components selected{which}"

    def findings(self) -> str:
        """Count the components, unless each window has its own."""
        if self.window is not None:
            return ""
        components = counted(len(self.scores), "component")
        text = f"Of {components}, the model corrected {len(self.to_correct)}"
        n_marked = len(self.selected) - len(self.to_correct)
        if n_marked:
            text += f", and removed {n_marked} more that the user had marked"
        return f"{text}."

    def description(self) -> str:
        """Name the three steps."""
        windows = "" if self.window is None else f" in sliding windows ({cite('GomezHerrero2007')})"
        name = self.plan.criterion_name or "a custom rule"
        chosen = _CRITERIA.get(name, name)
        corrected = _CORRECTIONS.get(self.plan.correction, "corrected by a custom function")
        filters = self.correction and self.correction.filters
        if filters and isinstance(self.plan.correction, FilterMethod):
            corrected = f"regressed on the references {filter_text(self.plan.correction, filters)}"
        corrected = corrected.replace("the references", self.traces.description())
        steps = f"components were selected by {chosen} and {corrected}"
        if self.selected and not self.to_correct:
            steps = "the components that the user had marked were removed"
        whose = "" if self.settings.ica is None else ", fitted by the user"
        return (
            f"blind source separation ({self.ica.method}, {len(self.scores)} components{whose})"
            f"{windows}; {steps}"
        )
