"""Decompositions that MNE lacks as MNE's own ICA object, and criteria for any fitted ICA."""

from typing import Any

import mne
import numpy as np

from ._algorithms.criteria import check_selection, needs_references, select_components
from ._algorithms.decomposition import IcaSettings, draw_seed
from ._data.screening import screen
from ._docs import fill
from ._messages import listed, logger
from .methods.component_steps import (
    analysis_factor,
    components_of,
    eye_shares,
    fit_sample,
    on_channels,
    scoring_sample,
    screen_with_ica,
    warn_of_brain,
)


@fill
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

    .. versionadded:: 0.1

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data, which are not changed. At most 300 s, spread over the recording, are fitted.
        Rates above 520 Hz are first lowered by a whole factor, and lags count those samples.
    method : str | callable | estimator
        ``"sobi"``, ``"jade"``, ``"cca"``, ``"pca"``, ``"iwasobi"``, ``"efica"``, ``"combi"``,
        ``"multicombi"``, ``"fcombi"`` or ``"bgsep"``; or MNE's ``"picard"`` (as extended Infomax
        unless ``fit_params`` say otherwise), ``"infomax"`` or ``"fastica"``. A callable takes
        whitened data (n_components, n_times) and returns a square unmixing matrix. An estimator
        has scikit-learn's ``fit`` and ``components_``. A copy of it is fitted on the principal
        components, and its ``n_components`` is the largest number of those.
    n_components : int | "auto" | None
        The largest number of components. None means the rank of the data, and ``"auto"`` 24.
    l_freq : float | None
        The copy that is fitted is high-passed at this frequency in Hz, unless it is None.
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
        The fitted decomposition. Its components have unit variance, and the strongest comes
        first. For CCA, the one with the highest autocorrelation comes first.

    See Also
    --------
    find_bads : Choose the artifact components.
    ComponentCleaner : Decompose, choose and correct in one model.

    %(references Belouchrani1997 Cardoso1999 Koldovsky2006 Tichavsky2006 Tichavsky2008 Ablin2018)s

    Examples
    --------
    %(example)s
    >>> ica = mo.fit_ica(raw, "sobi", n_components=6, verbose=False)
    >>> ica.n_components_
    6
    """
    ica_settings = IcaSettings(method, n_components, l_freq, fit_params)
    with mne.use_log_level(verbose):
        # Tools that label components, such as ICLabel, need an ICA of the EEG alone.
        recording = screen(inst, picks=picks, prefers_eeg=True).without_movements()
        ica, _ = fit_sample(recording, ica_settings, recording.layout.n_targets, draw_seed(rng))
        logger.info(f"Found {ica.n_components_} components by {ica.method}")
    return ica


@fill
def find_bads(
    ica: mne.preprocessing.ICA,
    inst: Any,
    criterion: Any = "eye_field",
    *,
    eog: Any = None,
    threshold: float | None = None,
    n_range: tuple[int, int] | None = None,
    l_freq: float | None = None,
    verbose: Any = None,
    **settings: Any,
) -> tuple[list[int], np.ndarray]:
    """Find the artifact components of any fitted ICA.

    .. versionadded:: 0.1

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        The decomposition, which may be of MEG and EEG together. ``"eye_field"`` sets its
        ``labels_["eog"]``; nothing else is changed.
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data to score it on. Channels are matched by name.
    criterion : str | callable
        ``"eye_field"``, which asks our network and chooses nothing in eye-free data; the published
        ``"eog_fd"``, ``"eog_corr"``, ``"kurtosis"``, ``"vote"`` and ``"peak"``; ``"eog_rls"``,
        which ranks as published and lets the network decide how many; or, for muscle,
        ``"emg_psd"``. See :ref:`criteria`. A callable takes ``(sources, references, sfreq)`` and
        returns component numbers, or ``(numbers, scores)``.

        .. versionchanged:: 0.5
           The default was ``"eog_fd"``.
    eog : str | list | None
        Reference channels, as in :func:`find_references`.
    threshold : float | None
        The criterion's threshold. None is its default.
    n_range : tuple of int | None
        The fewest and the most components to select. None is the criterion's default.
        ``eog_fd`` and ``eog_corr`` select one even in clean data, as they do in AAR.
    l_freq : float | None
        A high-pass in Hz, applied before scoring. Offsets and strong drift are always removed.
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

    See Also
    --------
    fit_ica : Decompositions that MNE lacks.
    mne.preprocessing.ICA.find_bads_eog : MNE's own criterion.

    %(references GomezHerrero2006 Guerrero2012 Ghandeharion2010 DeClercq2006)s

    Examples
    --------
    %(example)s
    >>> ica = mo.fit_ica(raw, "jade", verbose=False)
    >>> ica.exclude, scores = mo.find_bads(ica, raw, verbose=False)
    >>> scores.shape
    (8,)
    """
    if threshold is not None:
        settings["threshold"] = threshold
    check_selection(criterion, n_range, settings)
    with mne.use_log_level(verbose):
        recording = screen_with_ica(ica, inst, eog)
        if needs_references(criterion):
            logger.info(f"Eye references: {recording.layout.require_references()}")
        layout, sfreq = recording.layout, recording.sfreq / analysis_factor(recording.sfreq)
        pieces = scoring_sample(recording, IcaSettings("pca", l_freq=l_freq))
        matrices = on_channels(ica, layout)
        shares = eye_shares(recording, matrices)
        components = components_of(pieces, matrices, layout, sfreq, criterion, shares)
        selected, ranking = select_components(components, criterion, n_range, settings)
        logger.info(f"Selected components: {listed(selected) or 'none'}")
        warn_of_brain(recording, criterion, selected, shares)
    if isinstance(criterion, str) and criterion == "eye_field":
        ica.labels_["eog"] = list(selected)
    return selected, ranking.scores
