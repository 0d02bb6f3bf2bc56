"""The fit that all component methods share."""

from typing import Any

import mne
import numpy as np

from .._algorithms.adaptive import Constants
from .._algorithms.bss import Pieces, n_samples
from .._algorithms.criteria import Ranking
from .._algorithms.decomposition import (
    DECOMPOSITION_RULES,
    check_decomposition,
    draw_seed,
)
from .._algorithms.spectra import hum_lines
from .._data.recording import Recording
from .._data.screening import screen
from .._eyes.traces import EyeTraces, choose_traces
from .._fixes import drop_projectors
from .._messages import listed, logger, warn
from .._parameters import (
    Rule,
    flag,
    instance,
    number,
    optional,
    seed,
)
from .base import SelectingCleaner, from_state
from .cleaning import RunRule
from .component_state import OF_THE_DECOMPOSITION, ComponentState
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
    filter_departures,
    filter_plan,
    filter_sample,
    reference_weights,
)

ANY_THRESHOLD: Rule = optional(number(above=-np.inf))  # each criterion has its own range
COMPONENT_RULES: dict[str, Rule] = DECOMPOSITION_RULES | dict(
    bss=check_decomposition,
    ica=optional(instance(mne.preprocessing.ICA, "an mne.preprocessing.ICA")),
    rng=seed,
    assisted=flag,
)
UNFILTERED: dict[str, Any] = dict(n_components=None, l_freq=None)  # as every paper decomposes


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

    @property
    def _runs(self) -> RunRule:
        plan = self._plan()
        if plan.window is not None or not plan.is_for_eyes:
            return "ignored"
        return "apart" if self.ica is None and self.assisted else "together"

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
        plan, layout, seed = self._plan(), recording.layout, draw_seed(self.rng)
        traces = self._traces(recording, plan)
        steady = traces.added_to(recording).without_movements() if self.assisted else recording
        references = None
        if plan.filter is not None and not traces.are_missing:
            references = reference_weights(steady, Constants.of(plan.filter))
        n_decomposed = plan.n_decomposed(layout)
        window = plan.window_and_shift(n_decomposed, layout.sfreq)

        # 1. Decompose.
        ica, pieces = self._decompose(steady, plan, n_decomposed, seed)
        excluded = _excluded_in(ica)
        departures = traces.departures(layout) + self._fit_departures(recording, ica, pieces)

        # 2. Select.
        chosen, ranking, has_asked = _select(recording, steady, plan, ica, pieces)
        del pieces
        chosen = [] if traces.are_missing else chosen
        _mark(ica, plan, chosen, excluded)
        if has_asked and plan.criterion_name == "eog_rls":
            departures.append(
                "a component was selected only if a network also took it for the eyes"
            )

        # 3. Learn a correction for every component, since the user may select any.
        corrected = [] if traces.are_missing else list(range(ica.n_components_))
        return ComponentState(
            settings=self,
            layout=layout,
            departures=departures,
            uses_network=has_asked or traces.uses_network,
            selected=list(ica.exclude),
            ica=ica,
            n_decomposed=n_decomposed,
            seed=seed,
            scores=ranking.scores,
            threshold=ranking.threshold,
            correction=_learn_correction(steady, plan, ica, corrected, references),
            corrected=corrected,
            excluded=excluded,
            traces=traces,
            references=references,
            window=window,
        )

    def _traces(self, recording: Recording, plan: Plan) -> EyeTraces:
        """Return the traces that a regression needs in place of an EOG."""
        if plan.filter is None:
            return EyeTraces()
        if self.assisted and plan.filter.assisted:
            return choose_traces(recording, plan.filter.warm_start, cleans_references=False)
        require_given_references(recording)
        return EyeTraces()

    def _decompose(
        self, recording: Recording, plan: Plan, n_decomposed: int, seed: int
    ) -> tuple[mne.preprocessing.ICA, Pieces]:
        """Return a new ICA or a copy of the user's, and the sample to judge its components on."""
        if self.ica is None:
            return fit_sample(recording, plan.ica_settings, n_decomposed, seed)
        return drop_projectors(self.ica.copy()), scoring_sample(recording, plan.ica_settings)

    def _fit_departures(
        self, recording: Recording, ica: mne.preprocessing.ICA, pieces: Pieces
    ) -> list[str]:
        """Say how the settings, and what they came to on these data, differ from the paper."""
        plan, layout, factor = self._plan(), recording.layout, analysis_factor(recording.sfreq)
        clauses = self._departures(() if self.ica is None else OF_THE_DECOMPOSITION)
        if self.ica is None and len(ica.ch_names) > layout.n_targets and not plan.with_eog:
            clauses.append("the EOG was decomposed with the EEG")
        if plan.window is None and (n_samples(pieces) + len(pieces)) * factor < recording.n_times:
            clauses.append("the components were judged on a sample of the recording")
        if plan.window is None and factor > 1:
            clauses.append("the components were judged at a lower sampling rate")
        if self.assisted and len(hum_lines(next(recording.sample(factor)), layout.sfreq / factor)):
            clauses.append("the components were judged without the mains hum")
        is_welch = plan.criterion_params.get("estimator", "welch") == "welch"
        if plan.criterion_name == "emg_psd" and is_welch and "segment" not in plan.criterion_params:
            clauses.append(
                "Welch's segments lasted at most 2 s, as in AAR's code, where its manual has the "
                "whole window"
            )
        if plan.correction == "wavelet":
            clauses.append(OWN_CONSTANTS)
        return clauses + (filter_departures(recording, plan.is_centred) if plan.filter else [])


def _select(
    recording: Recording, steady: Recording, plan: Plan, ica: mne.preprocessing.ICA, pieces: Pieces
) -> tuple[list[int], Ranking, bool]:
    """Return the artifact components and their ranking, and say whether the network was asked."""
    matrices = on_channels(ica, steady.layout)
    # With the number to remove given, ICA-RLS needs only its own ranking.
    is_counted = plan.criterion_name == "eog_rls" and len(set(plan.n_range or ())) == 1
    shares = eye_shares(recording, matrices) if plan.assisted and not is_counted else lambda: None
    rate = recording.sfreq / analysis_factor(recording.sfreq)
    chosen, ranking = plan.select(pieces, matrices, steady.layout, rate, shares)
    if plan.is_spatial:
        warn_of_brain(recording, plan.criterion, chosen, shares)
    has_asked = plan.criterion_name in ("eog_rls", "eye_field") and shares() is not None
    return chosen, ranking, has_asked


def _mark(ica: mne.preprocessing.ICA, plan: Plan, chosen: list[int], excluded: list[int]) -> None:
    """Note the chosen components in the ICA, beside those that the user has excluded."""
    both = [k for k in chosen if k in excluded]
    if both and not plan.is_spatial:
        warn(
            f"The components {listed(both)} are in the ICA's exclude, so they are removed "
            "whole. To have them corrected instead, take them out of exclude."
        )
    ica.exclude = list(dict.fromkeys(chosen + excluded))
    if plan.criterion_name == "eye_field":
        ica.labels_["eog"] = list(chosen)


def _learn_correction(
    recording: Recording,
    plan: Plan,
    ica: mne.preprocessing.ICA,
    components: list[int],
    references: np.ndarray | None,
) -> Correction | None:
    """Learn from a sample how to correct some components."""
    if not components:
        return None
    if plan.filter is None:
        sample = recording.sample()
    else:
        sample = filter_sample(recording, filter_plan(plan.filter, recording.sfreq))
    matrices = on_channels(ica, recording.layout)
    return plan.learn_correction(sample, matrices, components, references, recording.layout)


def _excluded_in(ica: mne.preprocessing.ICA) -> list[int]:
    """Return the components that the user has marked."""
    excluded = list(dict.fromkeys(map(int, ica.exclude)))
    wrong = [k for k in excluded if not 0 <= k < ica.n_components_]
    if wrong:
        raise ValueError(
            f"The ICA's exclude has {listed(wrong)}, but its components are 0 to "
            f"{ica.n_components_ - 1}. Correct exclude."
        )
    if excluded:
        logger.info(f"Removed whole, as the ICA's exclude says: components {listed(excluded)}")
    return excluded
