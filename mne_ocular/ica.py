"""Decompositions that MNE lacks as MNE's own ICA object, and criteria for any fitted ICA."""

from typing import Any

import mne
import numpy as np

from . import criteria
from ._decomposition import (
    SAMPLES_PER_COMPONENT,
    Recipe,
    decompose,
    draw_seed,
    ica_matrices,
    to_ica,
)
from ._layout import Layout
from ._messages import listed, logger
from .bss.whitening import Pieces, n_samples
from .channels import classify
from .recording import Recording, check_instance

ONE_CHANNEL_ADVICE = (
    "For one channel use 'wiener' or 'swt-sure' or, with an EOG channel, 'rls' or 'waf-ad'."
)
_HIGHEST_SFREQ = 520.0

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
    info = mne.pick_info(recording.info, [recording.info["ch_names"].index(n) for n in names])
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
    return Recording(inst, eog=eog, picks=picks, helpers=ica.ch_names)


def on_rows(ica: mne.preprocessing.ICA, layout: Layout) -> Matrices:
    """Return an ICA's unmixing and mixing matrices, matched by name to a layout's rows."""
    unmixing, mixing = ica_matrices(ica)
    placement = layout.weights([{name: 1.0} for name in ica.ch_names])
    return unmixing @ placement, placement.T @ mixing


def components_of(
    pieces: Pieces, matrices: Matrices, layout: Layout, sfreq: float, criterion: Any
) -> criteria.Components:
    """Gather what a criterion looks at."""
    unmixing, mixing = matrices
    sources = np.hstack([unmixing @ piece for piece in pieces])
    sources -= sources.mean(axis=1, keepdims=True)
    if layout.references is None:
        return criteria.Components(sources, None, sfreq, mixing, np.zeros(len(mixing), bool))
    signals = layout.references.signals
    apart = [{name: 1.0} for name in layout.references.ch_names]
    # ICA-RLS takes the frontal channels one by one, unless they would explain everything.
    one_by_one = isinstance(criterion, str) and criterion == "eog_rls"
    if one_by_one and layout.references.kind == "eeg" and len(sources) > 2 * len(apart):
        signals = apart
    weights = layout.weights(signals)
    references = np.hstack([weights @ piece for piece in pieces])
    near_eyes = np.asarray(weights.any(axis=0) & mixing.any(axis=1))
    if not near_eyes.any():
        # The EOG was not decomposed, so the two channels that share most with it stand for it.
        shared = np.abs(mixing @ (sources @ references.T)).max(axis=1)
        near_eyes = shared >= np.sort(shared)[-2]
    return criteria.Components(sources, references, sfreq, mixing, near_eyes)


def fit_ica(
    inst: Any,
    method: Any = "sobi",
    *,
    n_components: int | str | None = None,
    l_freq: float | None = 1.0,
    fit_params: dict[str, Any] | None = None,
    picks: Any = None,
    rng: Any = 0,
    verbose: Any = None,
) -> mne.preprocessing.ICA:
    """Decompose a recording, and return MNE's own ICA object.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data, which are not changed. At most 300 s, spread over the recording, are fitted.
        Rates above 520 Hz are first lowered by a whole factor; lags count those samples.
    method : str | callable
        ``"sobi"``, ``"jade"``, ``"cca"``, ``"pca"``, ``"iwasobi"``, ``"efica"``, ``"combi"``,
        ``"multicombi"``, ``"fcombi"`` or ``"bgsep"``; or MNE's ``"picard"`` (as extended Infomax
        unless ``fit_params`` say otherwise), ``"infomax"`` or ``"fastica"``. A callable takes
        whitened data (n_components, n_times) and returns a square unmixing matrix.
    n_components : int | "auto" | None
        The most components to find. None is the rank of the data, and ``"auto"`` at most 24.
    l_freq : float | None
        High-pass in Hz for the copy that is fitted. None fits the data as they are.
    fit_params : dict | None
        The algorithm's settings: ``n_lags`` (SOBI), ``delay`` (CCA), ``ar_order`` (iWASOBI and the
        COMBI family), ``n_blocks`` (BGSEP), ``max_iter`` (SOBI, JADE, EFICA and MNE's), and for all
        ``eigratio``, the largest ratio of variances within the rank (1e6). ``rng=None`` here starts
        EFICA from the identity.
    picks : str | list | slice | None
        Channels to decompose. None means the good EEG channels.
    rng : int | numpy.random.Generator | None
        Seed for the algorithms with a random start.
    verbose : bool | str | None
        MNE's log level for this call.

    Returns
    -------
    mne.preprocessing.ICA
        Fitted, with components of unit variance in order of falling power (for CCA, of falling
        autocorrelation).
    """
    recipe = Recipe(method, n_components, l_freq, fit_params)
    with mne.use_log_level(verbose):
        recording = Recording(inst, picks=picks)
        ica, _ = fit_sample(recording, recipe, recording.layout.n_targets, draw_seed(rng))
        logger.info(f"Found {ica.n_components_} components by {ica.method}")
    return ica


def find_bads(
    ica: mne.preprocessing.ICA,
    inst: Any,
    criterion: Any = "eog_fd",
    *,
    eog: Any = None,
    threshold: float | None = None,
    n_range: tuple[int, int] | None = None,
    l_freq: float | None = None,
    verbose: Any = None,
    **settings: Any,
) -> tuple[list[int], np.ndarray]:
    """Find the artifact components of any fitted ICA.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        The decomposition, which is not changed.
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data to score it on. Channels are matched by name.
    criterion : str | callable
        ``"eog_fd"``, ``"eog_corr"``, ``"eog_rls"``, ``"kurtosis"``, ``"vote"``, ``"peak"`` or, for
        muscle, ``"emg_psd"``; see :ref:`criteria`. A callable takes ``(sources, references,
        sfreq)`` and returns component numbers, or ``(numbers, scores)``.
    eog : str | list | None
        Reference channels, as in :func:`find_references`.
    threshold : float | None
        The criterion's threshold. None is its default.
    n_range : tuple of int | None
        The fewest and the most components to select. None is the criterion's default.
        ``eog_fd`` and ``eog_corr`` select one even in clean data, as they do in AAR.
    l_freq : float | None
        High-pass in Hz before scoring. Offsets and strong drift are always taken off.
    verbose : bool | str | None
        MNE's log level for this call.
    **settings
        The criterion's other settings.

    Returns
    -------
    selected : list of int
        The components, most artifact-like first.
    scores : numpy.ndarray, shape (n_components,)
        Every component's score.
    """
    if threshold is not None:
        settings["threshold"] = threshold
    criteria.check(criterion, n_range, settings)
    with mne.use_log_level(verbose):
        recording = open_with_ica(ica, inst, eog)
        if criteria.needs_references(criterion):
            logger.info(f"Eye references: {recording.require_references()}")
        recording.require_length("scoring components")
        layout, factor = recording.layout, analysis_factor(recording.sfreq)
        sfreq = recording.sfreq / factor
        pieces = Recipe("pca", l_freq=l_freq).filtered(list(recording.sample(factor)), sfreq)
        components = components_of(pieces, on_rows(ica, layout), layout, sfreq, criterion)
        selected, verdict = criteria.judge(components, criterion, n_range, settings)
        logger.info(f"Selected components: {listed(selected) or 'none'}")
    return selected, verdict.scores
