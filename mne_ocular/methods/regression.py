"""Adaptive regression on the eye references, as in the AAR toolbox.

1. :func:`choose_regressors` makes the references, in µV.
2. :meth:`FilterPlan.learn` sets the filter's constants and its first weights.
3. The filter runs over the data, and what it predicts of each channel is the artifact.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._algorithms.adaptive import FILTER_RULES, MENU, AdaptiveFilter, Constants
from .._algorithms.band_filters import FilterPlan, Filters
from .._algorithms.stages import Stage, Sum, each
from .._algorithms.wavelets import WAVELET_SAMPLE_SECONDS
from .._data.layout import PLAUSIBLE_VOLTS, Layout
from .._data.recording import Recording
from .._data.spans import Span, count_times
from .._data.subtraction import Estimate, run_stages
from .._docs import cite, fill
from .._eyes.live import LiveStage
from .._eyes.traces import EyeTraces, choose_traces
from .._messages import closest, counted, listed, warn
from .._parameters import check_number, flag
from .base import fit_of
from .cleaning import RunRule, screen_for
from .published import ONE_CHANNEL_ADVICE, PublishedCleaner, require_given_references
from .state import State, idle_stream, without_movements

_MICROVOLTS = 1e6
# The constants of Valipour et al., also for their AF-T.
WAF_CONSTANTS: dict[str, float] = dict(forgetting=0.9998, sigma=1e-4)
COLD: dict[str, Any] = dict(highpass=None, warm_start=False)  # as in every paper
_FILTER_TEXTS = {
    "lms": "an LMS adaptive filter",
    "rls": f"an RLS adaptive filter ({cite('He2004')})",
    "stable-rls": f"an inverse-QR RLS adaptive filter ({cite('Ghirnikar1990')})",
    "hinf-tv": f"a time-varying H∞ filter ({cite('Puthusserypady2005')})",
    "hinf-ew": f"an exponentially weighted H∞ filter ({cite('Puthusserypady2005')})",
}


def reference_weights(recording: Recording, constants: Constants) -> np.ndarray:
    """Return the matrix that makes references in µV from the channels."""
    references, layout = recording.layout.require_references(), recording.layout
    signals = references.signals
    if references.kind == "eeg":
        warn(
            f"The EEG channels {listed(references.ch_names)} stand in for an EOG, so brain signal "
            "that they share with other channels is removed too. Leave eog unset to avoid this."
        )
        # The sum and the difference of one pair would explain both channels away.
        if len(signals) == len(references.ch_names) and len(signals[0]) > 1:
            signals = signals[:1]
    weights = layout.weights(signals)
    size = np.max(layout.typical[weights.any(axis=0)])
    if constants.has_units and not PLAUSIBLE_VOLTS[0] < size < PLAUSIBLE_VOLTS[1]:
        raise ValueError(
            f"The references span about {size:.2g} V, so their unit is not volts (µV stored as "
            "volts?), and the filter's constants in µV would be wrong. Rescale the data to volts, "
            "or use warm_start=True and leave step_size, eta and rho unset."
        )
    recording.require_length("an adaptive filter", count=10 * len(weights) * constants.n_taps)
    return _MICROVOLTS * weights


def regressable(layout: Layout, references: np.ndarray) -> np.ndarray:
    """Mark the targets that are not themselves references, which regression would flatten."""
    own = np.diag(np.linalg.pinv(references) @ references)[: layout.n_targets] > 1 - 1e-6
    if own.all():
        raise ValueError(
            "Regression needs at least 2 channels: a reference, and another to clean. "
            + ONE_CHANNEL_ADVICE
        )
    return ~own


@dataclass(frozen=True)
class Regressors:
    """What is regressed on what, among the channels and the ``traces`` below them.

    ``references`` makes the references in µV from those rows. ``is_regressed`` marks the targets
    that are :func:`regressable`.
    """

    traces: EyeTraces
    references: np.ndarray
    is_regressed: np.ndarray

    def split(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a block's targets, with zeros for those not regressed, and its references."""
        targets = block[: len(self.is_regressed)]
        if not self.is_regressed.all():
            targets = targets * self.is_regressed[:, None]
        return targets, self.references @ block


def choose_regressors(
    recording: Recording, traces: EyeTraces, constants: Constants
) -> tuple[Regressors, Recording]:
    """Make the references. Also return the rows and the samples to learn from."""
    steady, layout = traces.added_to(recording).without_movements(), recording.layout
    if traces.are_missing:
        return Regressors(traces, np.zeros((0, 0)), np.zeros(layout.n_targets, bool)), steady
    references = reference_weights(steady, constants)
    return Regressors(traces, references, regressable(layout, references)), steady


def filter_sample(recording: Recording, plan: FilterPlan) -> Iterator[np.ndarray]:
    """Return the pieces that filters are designed on."""
    if plan.wavelet is None:
        return recording.sample()
    recording.require_length(f"a transform of level {plan.level}", count=2**plan.level)
    seconds = WAVELET_SAMPLE_SECONDS if plan.constants.warm_start else 1
    return recording.sample(seconds=seconds)


def filter_departures(recording: Recording, is_centred: bool) -> list[str]:
    """Say what the way in which a recording is read means for a filter that runs over it."""
    clauses = []
    if len(recording.segments) > 1:
        clauses.append("the filter started anew in each epoch or unbroken stretch")
    if is_centred and recording.eog_kernel is not None:
        clauses.append("the EOG was filtered as the EEG had been")
    return clauses


def filter_text(model: "FilterMethod", filters: Filters) -> str:
    """Name the filter and any transform, for a methods text."""
    text = f"with {_FILTER_TEXTS[model.algorithm]}"
    if filters.wavelet is None:
        return f"{text}, as in the AAR toolbox ({cite('GomezHerrero2007')})"
    source = cite("Kirkove2013" if model.get_params()["bands"] == "all" else "Valipour2016")
    transform = f"{filters.wavelet}, level {filters.level}; {source}"
    return f"within stationary-wavelet bands ({transform}) {text}"


@dataclass(frozen=True)
class WeightsView:
    """A new stage whose filter can be watched, with the names of what goes in and comes out."""

    stage: Stage
    filter: AdaptiveFilter
    references: np.ndarray
    channels: list[str]
    outputs: list[str]
    centred: bool = True
    unit: str = "µV per µV"
    scale: float = _MICROVOLTS

    @property
    def inputs(self) -> list[str]:
        """The references' names."""
        terms = [zip(self.channels, row) for row in self.references]
        names = ["".join(f" {'+' if w > 0 else '−'} {n}" for n, w in row if w) for row in terms]
        return [name.lstrip(" +") for name in names]


@runtime_checkable
class Adaptive(Protocol):
    """A state that may have an adaptive filter."""

    def weights_view(self) -> WeightsView | None:
        """Return a view of the filter, if there is one."""


def weights_view_of(state: State) -> WeightsView | None:
    """Return a view of any state's adaptive filter, if it has one."""
    return state.weights_view() if isinstance(state, Adaptive) else None


@dataclass(frozen=True, kw_only=True, eq=False)
class RegressionState(State):
    """The ``filters`` are None if there is nothing to regress on."""

    regressors: Regressors
    filters: Filters | None

    @property
    def has_found_something(self) -> bool:
        """Whether there are references."""
        return self.filters is not None

    @property
    def can_fail(self) -> bool:
        """Whether the filter can diverge."""
        return "rls" not in self.settings.algorithm

    @property
    def cleaned_channels(self) -> list[str]:
        """The targets, without any references that no traces clean."""
        is_cleaned = self.regressors.is_regressed | self.regressors.traces.uses_network
        return np.array(self.layout.targets)[is_cleaned].tolist()

    @property
    def is_centred(self) -> bool:
        """Whether offsets are kept from the filter. The published one gets the data as they are."""
        is_published = not self.settings.warm_start and self.settings.highpass is None
        return not is_published or self.regressors.traces.are_references

    def view(self, recording: Recording) -> Recording:
        """Add any traces. A cold start is the published filter, which takes whatever comes."""
        traced = self.regressors.traces.added_to(recording, self.n_averaged(recording))
        return without_movements(traced) if self.settings.warm_start else traced

    def _with_references_cleaned(self, stage: Stage) -> Stage:
        """Take the traces from the targets that are references, which the filter must leave."""
        traces, is_left = self.regressors.traces, ~self.regressors.is_regressed
        if traces.model is None or not is_left.any():
            return stage
        patterns = traces.patterns(self.layout)[: len(is_left)] * is_left[:, None]
        return Sum([stage, each(lambda x: patterns @ x[-patterns.shape[1] :])])

    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Run a new filter over each segment."""
        filters = self.filters
        if filters is not None:
            yield from run_stages(
                recording,
                lambda _: self._with_references_cleaned(filters.stage(self.regressors.split)),
                self.is_centred,
            )

    def stream(self, lookahead: float | None) -> LiveStage:
        """Run the filter on live samples."""
        if self.filters is None:
            return idle_stream()
        stage, delay = self.filters.live(self.regressors.split, self.layout.sfreq, lookahead)
        live = LiveStage(self._with_references_cleaned(stage), delay, self.is_centred)
        return self.regressors.traces.added_live(live, self.layout, lookahead)

    def weights_view(self) -> WeightsView | None:
        """Return a view of the filter, if there is one."""
        if self.filters is None:
            return None
        rows, references = self.regressors.traces.rows(self.layout), self.regressors.references
        watched = self.filters.watched(self.regressors.split)
        return WeightsView(*watched, references, rows.channels, rows.targets, self.is_centred)

    def outcome(self) -> str:
        """Name the filter and its references."""
        if self.filters is None:
            return "no eye activity found, so the data are left unchanged"
        references = str(self.layout.references)
        if self.regressors.traces.are_references:
            references = counted(len(self.regressors.references), "eye trace")
        return f"{self.settings.algorithm} regression on {references}"

    def description(self) -> str:
        """Name the references and the filter."""
        how = "" if self.filters is None else f" {filter_text(self.settings, self.filters)}"
        return f"regression on {self.regressors.traces.description()}{how}"


class FilterMethod(PublishedCleaner):
    """The fit of a regression. A subclass says what its :class:`FilterPlan` is."""

    algorithm: str
    warm_start: bool

    def _filter_plan(self, sfreq: float) -> FilterPlan:
        raise NotImplementedError

    @property
    def _runs(self) -> RunRule:
        # A filter that starts cold has learnt nothing from its fit.
        return "apart" if self.warm_start else "ignored"

    def _fit(self, recording: Recording) -> RegressionState:
        layout, plan, traces = recording.layout, self._filter_plan(recording.sfreq), EyeTraces()
        if self.assisted:
            traces = choose_traces(recording, self.warm_start, cleans_references=True)
        else:
            require_given_references(recording)
        regressors, steady = choose_regressors(recording, traces, plan.constants)
        filters = None
        if not traces.are_missing:
            filters = plan.learn(map(regressors.split, filter_sample(steady, plan)), layout.sfreq)
        state = RegressionState(
            settings=self,
            layout=layout,
            uses_network=traces.uses_network,
            regressors=regressors,
            filters=filters,
        )
        departures = self._departures() + filter_departures(recording, state.is_centred)
        return replace(state, departures=traces.departures(layout) + departures)


def filter_plan(model: FilterMethod, sfreq: float) -> FilterPlan:
    """Return the filters that a model's settings ask for."""
    return model._filter_plan(sfreq)


@fill
@dataclass(eq=False, repr=False)
class AdaptiveRegression(FilterMethod):
    """Subtract from each channel what an adaptive filter predicts from the EOG.

    The filters are those of the AAR toolbox. EOG also picks up brain signal, which regression
    removes with the artifact. Without a usable EOG, the references are the default method's eye
    traces; see :ref:`eye-traces`.

    .. versionadded:: 0.1

    Parameters
    ----------
    algorithm : "rls" | "stable-rls" | "lms" | "hinf-tv" | "hinf-ew"
        The filter. Both RLS names run the inverse-QR form, which equals the conventional one
        and cannot lose stability.
    n_taps : int
        The number of samples of each reference that the filter sees.
    %(adaptive)s
    %(eog_picks)s
    %(assisted)s

    Attributes
    ----------
    weights_ : numpy.ndarray, shape (n_references * n_taps, n_channels)
        The weights that the filter starts from. They are grouped by reference, with the newest
        sample first.
    %(fitted)s

    See Also
    --------
    WaveletAdaptive : One such filter for each wavelet band.
    weight_history : The weights after each sample.

    Notes
    -----
    :meth:`as_published` takes ``"rls"``, ``"stable-rls"``, ``"lms"``, ``"hinf-tv"`` and
    ``"hinf-ew"``, which are the filters of AAR's menu, and ``"af-t"`` of Valipour et al.

    %(references GomezHerrero2007 He2004 Ghirnikar1990 Puthusserypady2005 Valipour2016)s

    Examples
    --------
    %(example)s
    >>> clean = mo.AdaptiveRegression("rls").fit_transform(raw, verbose=False)
    >>> mo.metrics.rrmse(truth.get_data("eeg"), clean.get_data("eeg")) < 0.6
    True
    """

    _rules = FILTER_RULES | dict(assisted=flag)
    _papers = {name: dict(algorithm=name, **COLD, **constants) for name, constants in MENU.items()}
    _papers["af-t"] = dict(n_taps=4, **COLD, **WAF_CONSTANTS)

    algorithm: str = "rls"
    _: KW_ONLY
    n_taps: int = 3
    step_size: float | None = None
    forgetting: float | None = None
    sigma: float | None = None
    eta: float | None = None
    rho: float | None = None
    epsilon: float = 1.5
    aligned: bool | None = None
    highpass: float | None = 0.5
    warm_start: bool = True
    eog: Any = None
    picks: Any = None
    assisted: bool = True

    @property
    def weights_(self) -> np.ndarray:
        """The weights that the filter starts from."""
        state = fit_of(self).state
        assert isinstance(state, RegressionState)
        if state.filters is None:
            return np.zeros((0, state.layout.n_targets))
        return state.filters.designs[0].weights * _MICROVOLTS

    def _filter_plan(self, sfreq: float) -> FilterPlan:
        return FilterPlan(Constants.of(self))


def require_weights(state: State) -> WeightsView:
    """Return a view of a state's adaptive filter, which it must have."""
    view = weights_view_of(state)
    if view is None:
        raise TypeError(
            f"This {type(state.settings).__name__} has no adaptive weights. AdaptiveRegression, "
            "WaveletAdaptive and component methods that regress have, if they found something to "
            "remove."
        )
    return view


def _follow(
    view: WeightsView, recording: Recording, segment: Span, columns: list[int], decim: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return some of one segment's weights, and the last sample that each has seen."""
    kept, count = [], 0

    def keep(weights: np.ndarray) -> None:
        nonlocal count
        if count % decim == 0:
            kept.append(view.scale * weights[:, columns])
        count += 1

    view.filter.watch(keep)
    for block in recording.blocks(segment):
        view.stage(recording.read(*block, centred=view.centred), False)
    return kept, np.arange(segment[2] - count, segment[2], decim)


@fill
def weight_history(
    model: Any, inst: Any, channels: Any = None, *, decim: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Run a fitted adaptive filter, and return its weights after each sample (AAR's ``Hh``).

    .. versionadded:: 0.2

    Parameters
    ----------
    model : AdaptiveRegression | WaveletAdaptive | REGICA | ComponentCleaner
        The fitted model. For a wavelet method, the lowest band is followed.
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data to run it on. Epochs are laid end to end.
    channels : str | list of str | None
        The channels or the components (such as ``"ICA000"``). If None, all are kept.
    decim : int
        Keep the weights of every ``decim``-th sample, to save memory.

    Returns
    -------
    weights : numpy.ndarray, shape (n_references * n_taps, n_channels, n_times)
        They are grouped by reference, with the newest sample first. The unit is µV per µV, or SDs
        per µV for a component.
        AAR's H∞ EW updates one sample late, so its weights lag by one.
    times : numpy.ndarray, shape (n_times,)
        Seconds from the start to the last sample that the weights have seen. BAD spans, and the
        samples before a filter's first update, have none.

    See Also
    --------
    mne_ocular.viz.plot_weights : Draw the weights.

    %(references GomezHerrero2007)s

    Examples
    --------
    %(example)s
    >>> model = mo.AdaptiveRegression(n_taps=3).fit(raw, verbose=False)
    >>> weights, times = mo.weight_history(model, raw, "Fp1", decim=128)
    >>> weights.shape
    (6, 1, 30)
    """
    check_number("decim", decim, whole=True)
    fit = fit_of(model)
    outputs = require_weights(fit.state).outputs
    names = outputs if channels is None else np.atleast_1d(channels).tolist()
    for name in set(names) - set(outputs):
        raise ValueError(f"No weights for {name!r}. The closest: {closest(str(name), outputs)}.")
    recording = fit.state.view(screen_for(fit, inst))
    columns, weights, samples = [outputs.index(name) for name in names], [], []
    for segment in recording.segments:
        kept, seen = _follow(require_weights(fit.state), recording, segment, columns, decim)
        weights += kept
        samples.append(segment[0] * count_times(inst) + seen)
    if not weights:
        raise ValueError("The data are too short for the filter to adapt. Give a longer stretch.")
    return np.stack(weights, axis=-1), np.hstack(samples) / recording.sfreq
