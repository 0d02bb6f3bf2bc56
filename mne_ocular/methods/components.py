"""The fit and the state that all component methods share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import mne
import numpy as np

from .._algorithms.adaptive import Constants, Split
from .._algorithms.bss import n_samples
from .._algorithms.decomposition import (
    DECOMPOSITION_RULES,
    check_decomposition,
    decompose,
    draw_seed,
)
from .._algorithms.spectra import hum_lines
from .._algorithms.stages import Chain, Stage, Sum, Windowed, mixing
from .._data.recording import Recording
from .._data.screening import screen
from .._data.spans import Segment
from .._data.subtraction import Estimate, run_stages
from .._docs import cite
from .._eyes.live import LiveStage
from .._eyes.traces import EyeTraces, choose_traces
from .._fixes import drop_projectors
from .._messages import counted, listed, logger, warn
from .._parameters import (
    Rule,
    flag,
    instance,
    number,
    optional,
    seed,
)
from .base import SelectingCleaner, from_state
from .component_steps import (
    Correction,
    Plan,
    analysis_factor,
    eye_shares,
    fit_sample,
    on_channels,
    scoring_sample,
    screen_with_ica,
    warn_of_brain,
)
from .published import OWN_CONSTANTS, PublishedCleaner, require_given_references
from .regression import (
    FilterMethod,
    WeightsView,
    filter_departures,
    filter_plan,
    filter_sample,
    filter_text,
    reference_weights,
)
from .state import SourceState, Tags, idle_stream, without_movements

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
ANY_THRESHOLD: Rule = optional(number(above=-np.inf))  # each criterion has its own range
COMPONENT_RULES: dict[str, Rule] = DECOMPOSITION_RULES | dict(
    bss=check_decomposition,
    ica=optional(instance(mne.preprocessing.ICA, "an mne.preprocessing.ICA")),
    rng=seed,
    assisted=flag,
)
UNFILTERED: dict[str, Any] = dict(n_components=None, l_freq=None)  # as every paper decomposes


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentState(SourceState):
    """A decomposition of the first ``n_decomposed`` channels, and its components' ``scores``.

    The ``correction`` is for the components that ``corrected`` lists. If it is a regression,
    ``references`` makes its references from the channels and the ``traces``. With a ``window``
    (length and shift), all three steps are taken anew in each window. The components that the user
    had ``excluded`` are among those selected, and are removed whole.
    """

    settings: "ComponentMethod"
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
        unused = ("bss", "n_components", "fit_params", "with_eog", "rng")
        settings = super().used_settings
        return {k: v for k, v in settings.items() if self.settings.ica is None or k not in unused}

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
        return replace(self, selected=selected)

    def _selected_correction(self) -> Correction | None:
        if not (chosen := self.to_correct):
            return None
        if self.correction and set(chosen) <= set(self.corrected):
            return self.correction.only([self.corrected.index(k) for k in chosen])
        return self._plain(chosen)  # an earlier release kept only the selected components' matrices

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
        if not (excluded := [k for k in self.selected if k in self.excluded]):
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

        def stage_for(segment: Segment) -> Stage | None:
            # An epoch is too short for a decomposition of its own, and takes the fitted one.
            if window is None or len(segment) < min(window[0], 30 * len(self.scores) ** 2):
                return self._with_excluded(self._correcting(correction))
            return Windowed(self._window_artifact, *window)

        return run_stages(recording, stage_for, self.plan.is_centred)

    def stream(self, lookahead: float | None) -> LiveStage:
        """Correct each sample as it comes, if the correction needs no long stretch."""
        if self.window is not None or not (self.plan.is_spatial or self.plan.filter):
            return super().stream(lookahead)
        if self.traces.are_missing and not self.selected:
            return idle_stream()
        stage, delay = self._correcting(correction := self._selected_correction()), 0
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
        if count := len(self.selected) - len(self.to_correct):
            text += f", and removed {count} more that the user had marked"
        return f"{text}."

    def description(self) -> str:
        """Name the three steps."""
        windows = "" if self.window is None else f" in sliding windows ({cite('GomezHerrero2007')})"
        chosen = _CRITERIA.get(name := self.plan.criterion_name or "a custom rule", name)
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


class ComponentMethod(SelectingCleaner, PublishedCleaner):
    """The fit of every component method. A subclass says what its :class:`Plan` is."""

    ica: Any
    rng: Any

    ica_ = from_state(lambda state: state.ica)
    scores_ = from_state(lambda state: state.scores)
    threshold_ = from_state(lambda state: state.threshold)

    def _plan(self) -> Plan:
        raise NotImplementedError

    def _choice(self) -> list[int]:
        """Return the ICA's own list, which MNE's users and plots change."""
        return self.ica_.exclude

    def _choose(self, selection: list[int]) -> None:
        self.ica_.exclude = selection

    def _tags(self) -> Tags:
        plan = self._plan()
        tags = Tags(
            is_spatial=plan.is_spatial,
            can_fail=not plan.is_spatial,
            reads_references=plan.needs_references
            or callable(plan.criterion)
            or callable(plan.correction),
            may_ask_network=self.assisted,
        )
        # The user's own choice of components, or a criterion for muscle, may well leave the eyes.
        if plan.criterion_name in (None, "emg_psd"):
            return replace(tags, runs="ignored", most_left=None)
        if plan.window is not None:
            return replace(tags, runs="ignored")
        return tags if self.ica is None and self.assisted else replace(tags, runs="together")

    def _references(self, inst: Any) -> Any:
        """Return the references to use, in the form of ``eog``."""
        return self.eog

    def _screen(self, inst: Any) -> Recording:
        plan, eog = self._plan(), self._references(inst)
        if self.ica is None:
            recording = screen(inst, eog, self.picks)
        elif plan.window is not None:
            raise ValueError("A given ica is never refitted, so it cannot have a window. Drop one.")
        else:
            recording = screen_with_ica(self.ica, inst, eog, self.picks)
        if plan.needs_references:
            if not self.assisted:
                require_given_references(recording)
            recording.layout.require_references()
        return recording

    def _fit(self, recording: Recording) -> ComponentState:
        plan, layout, traces, references = self._plan(), recording.layout, EyeTraces(), None
        if plan.filter is not None and self.assisted and plan.filter.assisted:
            warm_start = plan.filter.warm_start
            traces = choose_traces(recording, warm_start, cleans_references=False)
        elif plan.filter is not None:
            require_given_references(recording)
        steady = traces.added_to(recording).without_non_ocular() if self.assisted else recording
        if plan.filter is not None and not traces.are_missing:
            references = reference_weights(steady, Constants.of(plan.filter))

        # 1. Decompose.
        with_eog = plan.with_eog or 1 < layout.n_targets < plan.with_eog_below
        n_decomposed = len(layout.channels) if with_eog else layout.n_targets
        window, drawn = plan.window_and_shift(n_decomposed, layout.sfreq), draw_seed(self.rng)
        if self.ica is None:
            ica, pieces = fit_sample(steady, plan.ica_settings, n_decomposed, drawn)
        else:
            ica = drop_projectors(self.ica.copy())
            pieces = scoring_sample(steady, plan.ica_settings)
        matrices, excluded = on_channels(ica, steady.layout), _excluded_in(ica)

        # 2. Select. With the number to remove given, ICA-RLS needs only its own ranking.
        is_counted = plan.criterion_name == "eog_rls" and len(set(plan.n_range or ())) == 1
        shares = (
            eye_shares(recording, matrices) if self.assisted and not is_counted else lambda: None
        )
        rate = layout.sfreq / analysis_factor(layout.sfreq)
        chosen, ranking = plan.select(pieces, matrices, steady.layout, rate, shares)
        chosen = [] if traces.are_missing else chosen
        has_asked = plan.criterion_name in ("eog_rls", "eye_field") and shares() is not None
        departures = traces.departures(layout) + self._fit_departures(recording, ica, pieces)
        if has_asked and plan.criterion_name == "eog_rls":
            departures.append(
                "a component was selected only if a network also took it for the eyes"
            )
        del pieces
        if plan.is_spatial:
            warn_of_brain(recording, plan.criterion, chosen, shares)
        elif both := [k for k in chosen if k in excluded]:
            warn(
                f"The components {listed(both)} are in the ICA's exclude, so they are removed "
                "whole. To have them corrected instead, take them out of exclude."
            )
        ica.exclude = list(dict.fromkeys(chosen + excluded))
        if plan.criterion_name == "eye_field":
            ica.labels_["eog"] = list(chosen)

        # 3. Learn a correction for every component, since the user may select any.
        every, sample = list(range(len(ranking.scores))), steady.sample()
        if traces.are_missing:
            every = []
        elif plan.filter is not None:
            sample = filter_sample(steady, filter_plan(plan.filter, layout.sfreq))
        return ComponentState(
            settings=self,
            layout=layout,
            departures=departures,
            uses_network=has_asked or traces.uses_network,
            selected=list(ica.exclude),
            ica=ica,
            n_decomposed=n_decomposed,
            seed=drawn,
            scores=ranking.scores,
            threshold=ranking.threshold,
            correction=plan.learn_correction(sample, matrices, every, references, layout),
            corrected=every,
            excluded=excluded,
            traces=traces,
            references=references,
            window=window,
        )

    def _fit_departures(
        self, recording: Recording, ica: mne.preprocessing.ICA, pieces: list[np.ndarray]
    ) -> list[str]:
        """Say how the settings, and what they came to on these data, differ from the paper."""
        plan, layout, factor = self._plan(), recording.layout, analysis_factor(recording.sfreq)
        is_supplied, size = self.ica is not None, len(ica.ch_names)
        clauses = self._departures(lambda model: model._plan().choices(layout, is_supplied))
        if not is_supplied:
            if ica.n_components_ == plan.ica_settings.most_components(size) < size:
                clauses.append(f"only {ica.n_components_} principal components were decomposed")
            if size > layout.n_targets and not plan.with_eog:
                clauses.append("the EOG was decomposed with the EEG")
        if plan.window is None and (n_samples(pieces) + len(pieces)) * factor < recording.n_times:
            clauses.append("the components were judged on a sample of the recording")
        if plan.window is None and factor > 1:
            clauses.append("the components were judged at a lower sampling rate")
        if self.assisted and len(hum_lines(next(recording.sample(factor)), layout.sfreq / factor)):
            clauses.append("the components were judged without the mains hum")
        is_set = any(map(plan.criterion_params.get, ("forgetting", "step_size")))
        if plan.criterion_name == "eog_rls" and not is_set:
            clauses.append("the selecting filter's constant was set from the data")
        is_welch = plan.criterion_params.get("estimator", "welch") == "welch"
        if plan.criterion_name == "emg_psd" and is_welch and "segment" not in plan.criterion_params:
            clauses.append(
                "Welch's segments lasted at most 2 s, as in AAR's code, where its manual has the "
                "whole window"
            )
        if plan.correction == "wavelet":
            clauses.append(OWN_CONSTANTS)
        return clauses + (filter_departures(recording, plan.is_centred) if plan.filter else [])


def _excluded_in(ica: mne.preprocessing.ICA) -> list[int]:
    """Return the components that the user has marked."""
    excluded = list(dict.fromkeys(map(int, ica.exclude)))
    if wrong := [k for k in excluded if not 0 <= k < ica.n_components_]:
        raise ValueError(
            f"The ICA's exclude has {listed(wrong)}, but its components are 0 to "
            f"{ica.n_components_ - 1}. Correct exclude."
        )
    if excluded:
        logger.info(f"Removed whole, as the ICA's exclude says: components {listed(excluded)}")
    return excluded
