"""The three steps of a component method: decompose, select, and correct."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import mne
import numpy as np

from .._algorithms.adaptive import Constants
from .._algorithms.band_filters import Filters
from .._algorithms.bss import Pieces, n_samples
from .._algorithms.criteria import (
    TRACE_OF_EYES,
    Components,
    EyeShares,
    Ranking,
    check_selection,
    needs_references,
    select_components,
)
from .._algorithms.decomposition import (
    SAMPLES_PER_COMPONENT,
    IcaSettings,
    decompose,
    ica_matrices,
    to_ica,
)
from .._algorithms.spectra import without_hum
from .._algorithms.wavelets import Shrinkage, fit_wica
from .._data.channels import classify, standard_names
from .._data.layout import Layout, check_grade
from .._data.recording import Recording
from .._data.samples import check_instance
from .._data.screening import screen
from .._eyes.detection import can_detect, detect
from .._eyes.traces import EyeTraces
from .._messages import listed, logger, warn
from .._parameters import check_keywords
from .base import check_settings
from .published import ONE_CHANNEL_ADVICE
from .regression import AdaptiveRegression, FilterMethod, filter_plan

_HIGHEST_SFREQ = 520.0  # Hz; a decomposition gains nothing from more, and 512 Hz stays as it is
_TRACE = 0.1  # of a component's power, below which what is not hum says nothing of it

Matrices = tuple[np.ndarray, np.ndarray]  # unmixing and mixing
LazyShares = Callable[[], EyeShares | None]  # it runs the detector only if it is called


def analysis_factor(sfreq: float) -> int:
    """Return the decimation before decomposing and scoring: none up to 520 Hz."""
    return int(np.ceil(sfreq / _HIGHEST_SFREQ))


def fit_sample(
    recording: Recording, ica_settings: IcaSettings, n_decomposed: int, seed: int
) -> tuple[mne.preprocessing.ICA, Pieces]:
    """Decompose the first channels. Return the ICA, and the filtered sample of all channels."""
    layout, factor = recording.layout, analysis_factor(recording.sfreq)
    too_few = ValueError(
        f"A decomposition needs at least 2 independent channels. {ONE_CHANNEL_ADVICE}"
    )
    if n_decomposed < 2:
        raise too_few
    count = ica_settings.most_components(n_decomposed)
    recording.require_length(
        f"a decomposition into {count} components", count=SAMPLES_PER_COMPONENT * count * factor
    )
    pieces = list(recording.sample(factor, centred=ica_settings.l_freq is not None))
    pieces = ica_settings.filtered(pieces, recording.sfreq / factor)
    chosen = [piece[:n_decomposed] for piece in pieces]
    decomposition = decompose(chosen, layout.types[:n_decomposed], ica_settings, seed)
    if decomposition is None:
        raise too_few
    rank, asked = decomposition.whitening.rank, ica_settings.n_components
    if isinstance(asked, int) and rank < asked:
        logger.info(f"The data's rank is {rank}, so there are that many components")
    names = layout.channels[:n_decomposed]
    info = mne.pick_info(recording.inst.info, [layout.ch_names.index(name) for name in names])
    info["bads"] = []
    kind = "epochs" if isinstance(recording.inst, mne.BaseEpochs) else "raw"
    level = layout.level[:n_decomposed]
    return to_ica(decomposition, ica_settings, info, level, kind, n_samples(pieces)), pieces


def scoring_sample(recording: Recording, ica_settings: IcaSettings) -> Pieces:
    """Return the filtered sample on which the components of a fitted ICA are scored."""
    recording.require_length("scoring components")
    factor = analysis_factor(recording.sfreq)
    return ica_settings.filtered(list(recording.sample(factor)), recording.sfreq / factor)


def screen_with_ica(ica: Any, inst: Any, eog: Any, picks: Any = None) -> Recording:
    """Open a recording so that its channels hold the channels of the user's ICA."""
    if not isinstance(ica, mne.preprocessing.ICA):
        raise TypeError(f"ica must be an mne.preprocessing.ICA, got {type(ica).__name__}.")
    if ica.current_fit == "unfitted":
        raise ValueError("The ICA is not fitted. Call its fit method first, or use fit_ica.")
    check_instance(inst)
    if missing := [name for name in ica.ch_names if name not in inst.ch_names]:
        raise ValueError(f"The ICA has {listed(missing)}, missing from these data. Fit it again.")
    if bad := [name for name in ica.ch_names if name in inst.info["bads"]]:
        raise ValueError(
            f"The ICA has {listed(bad)}, marked bad in these data. Interpolate them, or fit the "
            "ICA again without them."
        )
    check_grade(inst.info, ica.info.compensation_grade, "The ICA")
    if picks is None:
        kinds = classify(inst.info)
        picks = [name for name in ica.ch_names if kinds[name] not in ("eog", "other")]
    return screen(inst, eog, picks, ica.ch_names)


def on_channels(ica: mne.preprocessing.ICA, layout: Layout) -> Matrices:
    """Return an ICA's unmixing and mixing matrices, matched by name to a layout's channels."""
    unmixing, mixing = ica_matrices(ica)
    placement = layout.weights([{name: 1.0} for name in ica.ch_names])
    return unmixing @ placement, placement.T @ mixing


def _sources(pieces: Pieces, unmixing: np.ndarray, sfreq: float) -> np.ndarray:
    """Unmix, and take off the hum that hides blinks, but not from the hum's own components."""
    humming = [unmixing @ piece for piece in pieces]
    quiet = without_hum(humming, sfreq)
    sources = np.hstack(quiet)
    if quiet is not humming:
        whole = np.hstack(humming)
        is_hum = sources.var(axis=1) < _TRACE * whole.var(axis=1)
        sources[is_hum] = whole[is_hum]
    return sources


def components_of(
    pieces: Pieces,
    matrices: Matrices,
    layout: Layout,
    sfreq: float,
    criterion: Any,
    shares: LazyShares,
    keeps_hum: bool = False,
) -> Components:
    """Gather what a criterion looks at."""
    unmixing, mixing = matrices
    sources = unmixing @ np.hstack(pieces) if keeps_hum else _sources(pieces, unmixing, sfreq)
    sources -= sources.mean(axis=1, keepdims=True)
    if layout.references is None:
        return Components(sources, None, sfreq, mixing, np.zeros(len(mixing), bool))
    signals = layout.references.signals
    apart = [{name: 1.0} for name in layout.references.ch_names]
    # ICA-RLS takes the frontal channels one by one, unless they would explain everything.
    is_rls = isinstance(criterion, str) and criterion == "eog_rls"
    if is_rls and layout.references.kind == "eeg" and len(sources) > 2 * len(apart):
        signals = apart
    parts = [layout.weights(signals) @ piece for piece in pieces]
    references = np.hstack(parts if keeps_hum else without_hum(parts, sfreq))
    near_eyes = np.isin(layout.channels, layout.references.ch_names) & mixing.any(axis=1)
    if not near_eyes.any():
        # The EOG was not decomposed, so the two channels that share most with it stand for it.
        shared = np.abs(mixing @ (sources @ references.T)).max(axis=1)
        near_eyes = shared >= np.sort(shared)[-2]
    return Components(sources, references, sfreq, mixing, near_eyes, shares)


_UNCHECKED_CRITERIA = ("eog_fd", "eog_corr", "kurtosis")  # they look at neither field nor events


def eye_shares(recording: Recording, matrices: Matrices) -> LazyShares:
    """Return a function that measures how much of each component is the eyes, when it is needed."""
    layout, count = recording.layout, len(recording.layout.channels)
    n_targets, unmixing = layout.n_targets or count, matrices[0][:, :count]

    @cache
    def shares() -> EyeShares | None:
        if not can_detect(recording):
            return None
        model = detect(recording).model
        if model is None:
            return EyeShares(np.zeros(len(unmixing)), np.zeros(len(unmixing), bool))
        traces = EyeTraces(model)
        x = traces.added_to(recording).without_movements().data
        signals = np.r_[unmixing.astype(x.dtype) @ x[:count], x[count:]]
        patterns, mixing = traces.patterns(layout), matrices[1][:n_targets]
        return EyeShares.of(np.cov(signals), mixing, unmixing @ patterns, patterns[:n_targets])

    return shares


def warn_of_brain(
    recording: Recording, criterion: Any, selected: list[int], shares: LazyShares
) -> None:
    """Warn of the components that a published criterion has chosen and the eyes do not explain."""
    is_unchecked = isinstance(criterion, str) and criterion in _UNCHECKED_CRITERIA
    info, targets = recording.inst.info, recording.layout.targets
    has_positions = standard_names(targets) or info["dig"]
    found = shares() if is_unchecked and selected and has_positions else None
    if found is None:
        return
    if doubted := [k for k in selected if found.shares[k] < TRACE_OF_EYES]:
        warn(
            f"The criterion {criterion} has chosen the component {listed(doubted)}, which lacks "
            "the eyes' topography or their events, and may be brain activity. Look at it, or use "
            "the criterion eye_field."
        )


_REGRESSION: dict[str, Any] = dict(algorithm="stable-rls", highpass=0.5, warm_start=True)
# AAR's window is this many seconds for each squared component.
_EYE_WINDOW, _MUSCLE_WINDOW = 0.5, 0.02


@dataclass(frozen=True)
class Correction:
    """Some components' matrices, and the ``filters`` or the ``shrinkage`` that correct them."""

    unmixing: np.ndarray
    mixing: np.ndarray
    filters: Filters | None = None
    shrinkage: Shrinkage | None = None

    def only(self, columns: list[int]) -> "Correction":
        """Keep some of the components."""
        filters, shrinkage = self.filters and self.filters.only(columns), self.shrinkage
        if shrinkage is not None:
            shrinkage = replace(shrinkage, thresholds=shrinkage.thresholds[:, columns])
        return Correction(self.unmixing[columns], self.mixing[:, columns], filters, shrinkage)


def _check_filter(model: FilterMethod, params: dict[str, Any]) -> None:
    check_settings(model)
    if params or model.eog is not None or model.picks is not None:
        raise ValueError(
            f"Give the filter's settings to the {type(model).__name__}, and not as "
            "correction_params. Give eog and picks to the ComponentCleaner."
        )


@dataclass(frozen=True)
class Plan:
    """The three steps of a component method, checked."""

    ica_settings: IcaSettings
    criterion: Any
    criterion_params: dict[str, Any]
    n_range: tuple[int, int] | None
    correction: Any = "zero"
    correction_params: dict[str, Any] = field(default_factory=dict)
    window: float | str | None = None
    shift: float | None = None
    with_eog: bool = False
    with_eog_below: int = 0  # channels, from which the EEG is decomposed alone
    assisted: bool = True

    def __post_init__(self) -> None:
        check_selection(self.criterion, self.n_range, self.criterion_params)
        if isinstance(self.correction, FilterMethod):
            _check_filter(self.correction, self.correction_params)
        elif self.filter is None and not callable(self.correction):
            takes = fit_wica if self.correction == "wavelet" else lambda: None
            check_keywords("correction_params", self.correction_params, takes, self.correction)
        if self.criterion_name == "eye_field" and self.window is not None:
            raise ValueError("The criterion eye_field looks at the whole recording. Set no window.")
        if self.criterion_name == "eye_field" and not self.assisted:
            raise ValueError("The criterion eye_field runs the network, so it needs assisted=True.")
        if self.shift is not None and self.window is None:
            raise ValueError("shift needs a window. Set window too, in seconds.")

    @property
    def criterion_name(self) -> str | None:
        """The name of the criterion, or None if it is the user's own."""
        return self.criterion if isinstance(self.criterion, str) else None

    @property
    def is_for_eyes(self) -> bool:
        """Whether the criterion is neither the user's own choice nor that for muscle."""
        return self.criterion_name not in (None, "emg_psd")

    @cached_property
    def filter(self) -> FilterMethod | None:
        """The method whose adaptive filters are the correction, if there is one."""
        if self.correction == "regress":
            return AdaptiveRegression(**asdict(Constants(**_REGRESSION | self.correction_params)))
        return self.correction if isinstance(self.correction, FilterMethod) else None

    @property
    def needs_references(self) -> bool:
        """Whether the criterion or the correction cannot do without references."""
        return needs_references(self.criterion) or self.filter is not None

    @property
    def is_spatial(self) -> bool:
        """Whether the fitted model is one matrix."""
        return self.window is None and self.correction == "zero"

    @property
    def is_centred(self) -> bool:
        """Whether offsets and drift are kept from it. AAR centres each window by its own mean."""
        return self.window is None or self.ica_settings.l_freq is not None

    @property
    def avoids_movements(self) -> bool:
        """Whether it would learn from a movement or spread it, and is not the published form."""
        if self.filter is not None:
            return self.filter.warm_start
        is_for_muscle = self.criterion_name == "emg_psd"
        return not (self.is_spatial or is_for_muscle or self.ica_settings.l_freq is None)

    def n_decomposed(self, layout: Layout) -> int:
        """Return the number of channels to decompose: the targets, or the references too."""
        with_eog = self.with_eog or 1 < layout.n_targets < self.with_eog_below
        return len(layout.channels) if with_eog else layout.n_targets

    def window_and_shift(self, n_decomposed: int, sfreq: float) -> tuple[int, int] | None:
        """Return the length of a window and the step to the next one, in samples."""
        if self.window is None:
            return None
        size = self.ica_settings.most_components(n_decomposed)
        least = max(4 * size, 32)
        if self.window == "auto":
            for_muscle = self.criterion_name == "emg_psd"
            seconds = size**2 * (_MUSCLE_WINDOW if for_muscle else _EYE_WINDOW)
            window = max(least, int(seconds * sfreq + 1e-6))
        else:
            window = int(float(self.window) * sfreq + 1e-6)
        if window < least:
            raise ValueError(
                f"window must be at least {least / sfreq:.3g} s ({least} samples) for {size} "
                "components. Lengthen it, or lower n_components."
            )
        shift = window if self.shift is None else int(self.shift * sfreq + 1e-6)
        if not 1 <= shift <= window:
            raise ValueError(
                f"shift must be from one sample to the window, {window / sfreq:g} s, got "
                f"{self.shift:g} s. A longer shift would leave gaps uncorrected."
            )
        return window, shift

    def select(
        self, pieces: Pieces, matrices: Matrices, rows: Layout, sfreq: float, shares: LazyShares
    ) -> tuple[list[int], Ranking]:
        """Return the artifact components of a filtered sample, and the ranking behind them."""
        components = components_of(
            pieces, matrices, rows, sfreq, self.criterion, shares, keeps_hum=not self.assisted
        )
        return select_components(components, self.criterion, self.n_range, self.criterion_params)

    def learn_correction(
        self,
        pieces: Iterable[np.ndarray],
        matrices: Matrices,
        selected: list[int],
        references: np.ndarray | None,
        layout: Layout,
    ) -> Correction | None:
        """Learn from a sample how to correct some components."""
        if not selected:
            return None
        unmixing = np.ascontiguousarray(matrices[0][selected])
        correction = Correction(unmixing, matrices[1][: layout.n_targets, selected])
        if self.filter is not None:
            pairs = ((unmixing @ x, references @ x) for x in pieces)
            filters = filter_plan(self.filter, layout.sfreq).learn(pairs, layout.sfreq)
            return replace(correction, filters=filters)
        if self.correction == "wavelet":
            sources = [unmixing @ x for x in pieces]
            shrinkage = fit_wica(sources, layout.sfreq, **self.correction_params)
            return replace(correction, shrinkage=shrinkage)
        return correction
