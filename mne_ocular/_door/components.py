"""Decompose an open recording, and gather what a criterion looks at."""

from typing import Any

import mne
import numpy as np

from .._math import criteria
from .._math.bss.whitening import Pieces, n_samples
from .._math.eyes.constants import ENOUGH_PLACES
from .._math.spectra import without_hum
from .._text.messages import listed, logger
from .channels import classify
from .decomposition import SAMPLES_PER_COMPONENT, Recipe, decompose, ica_matrices, to_ica
from .layout import Layout
from .opening import open_recording
from .places import locate
from .recording import Recording
from .stored import check_instance

ONE_CHANNEL_ADVICE = (
    "For one channel use 'wiener' or 'swt-sure' or, with an EOG channel, 'rls' or 'waf-ad'."
)
_HIGHEST_SFREQ = 520.0
_TRACE = 0.1  # of a component's power, below which what is not hum says nothing of it
_IN_FIELD = 0.7  # of a pattern's energy

Matrices = tuple[np.ndarray, np.ndarray]  # unmixing and mixing


def analysis_factor(sfreq: float) -> int:
    """Return the decimation before decomposing and scoring: none up to 520 Hz."""
    return int(np.ceil(sfreq / _HIGHEST_SFREQ))


def fit_sample(
    recording: Recording, recipe: Recipe, n_rows: int, seed: int
) -> tuple[mne.preprocessing.ICA, Pieces]:
    """Decompose a recording's first rows. Return the ICA and the filtered sample of all rows."""
    layout, factor = recording.layout, analysis_factor(recording.sfreq)
    too_few = ValueError(
        f"A decomposition needs at least 2 independent channels. {ONE_CHANNEL_ADVICE}"
    )
    if n_rows < 2:
        raise too_few
    count = recipe.most_components(n_rows)
    recording.require_length(
        f"a decomposition into {count} components", count=SAMPLES_PER_COMPONENT * count * factor
    )
    pieces = list(recording.sample(factor, centred=recipe.l_freq is not None))
    pieces = recipe.filtered(pieces, recording.sfreq / factor)
    chosen = [piece[:n_rows] for piece in pieces]
    if (found := decompose(chosen, layout.types[:n_rows], recipe, seed)) is None:
        raise too_few
    if isinstance(recipe.n_components, int) and found.whitening.rank < recipe.n_components:
        logger.info(f"The data's rank is {found.whitening.rank}, so there are that many components")
    names = layout.rows[:n_rows]
    info = mne.pick_info(recording.inst.info, [layout.ch_names.index(name) for name in names])
    info["bads"] = []
    kind = "epochs" if isinstance(recording.inst, mne.BaseEpochs) else "raw"
    return to_ica(found, recipe, info, layout.level[:n_rows], kind, n_samples(pieces)), pieces


def open_with_ica(ica: Any, inst: Any, eog: Any, picks: Any = None) -> Recording:
    """Open a recording so that its rows hold the channels of the user's ICA."""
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
    if picks is None:
        kinds = classify(inst.info)
        picks = [name for name in ica.ch_names if kinds[name] not in ("eog", "other")]
    return open_recording(inst, eog, picks, ica.ch_names)


def on_rows(ica: mne.preprocessing.ICA, layout: Layout) -> Matrices:
    """Return an ICA's unmixing and mixing matrices, matched by name to a layout's rows."""
    unmixing, mixing = ica_matrices(ica)
    placement = layout.weights([{name: 1.0} for name in ica.ch_names])
    return unmixing @ placement, placement.T @ mixing


def _sources(pieces: Pieces, unmixing: np.ndarray, sfreq: float) -> np.ndarray:
    """Unmix, and take off the hum that drowns blinks, but not from the hum's own components."""
    humming = [unmixing @ piece for piece in pieces]
    sources = np.hstack(quiet := without_hum(humming, sfreq))
    if quiet is not humming:
        whole = np.hstack(humming)
        is_hum = sources.var(axis=1) < _TRACE * whole.var(axis=1)
        sources[is_hum] = whole[is_hum]
    return sources


def _in_field(mixing: np.ndarray, layout: Layout) -> np.ndarray | bool:
    """Mark the patterns that lie mostly in the field of the mean head's eyes."""
    info = mne.create_info(layout.rows, layout.sfreq, layout.types, verbose="error")
    if (head := locate(info, layout.rows, layout.types)).located.sum() < ENOUGH_PLACES:
        return True
    inside, outside = (np.sum(x**2, axis=0) for x in head.split(mixing[head.located]))
    return np.asarray(inside > _IN_FIELD * (inside + outside))


def components_of(
    pieces: Pieces, matrices: Matrices, layout: Layout, sfreq: float, criterion: Any
) -> criteria.Components:
    """Gather what a criterion looks at."""
    unmixing, mixing = matrices
    sources = _sources(pieces, unmixing, sfreq)
    sources -= sources.mean(axis=1, keepdims=True)
    if layout.references is None:
        return criteria.Components(sources, None, sfreq, mixing, np.zeros(len(mixing), bool))
    signals = layout.references.signals
    apart = [{name: 1.0} for name in layout.references.ch_names]
    # ICA-RLS takes the frontal channels one by one, unless they would explain everything.
    is_rls = isinstance(criterion, str) and criterion == "eog_rls"
    on_frontal_eeg = is_rls and layout.references.kind == "eeg"
    if on_frontal_eeg and len(sources) > 2 * len(apart):
        signals = apart
    weights = layout.weights(signals)
    references = np.hstack(without_hum([weights @ piece for piece in pieces], sfreq))
    near_eyes = np.isin(layout.rows, layout.references.ch_names) & mixing.any(axis=1)
    if not near_eyes.any():
        # The EOG was not decomposed, so the two channels that share most with it stand for it.
        shared = np.abs(mixing @ (sources @ references.T)).max(axis=1)
        near_eyes = shared >= np.sort(shared)[-2]
    # Frontal EEG predicts the brain's components too.
    in_field = _in_field(mixing, layout) if on_frontal_eeg else True
    return criteria.Components(sources, references, sfreq, mixing, near_eyes, in_field)
