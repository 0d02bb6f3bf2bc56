"""AWICA: ICA on the wavelet bands that look abnormal (Mammone, La Foresta and Morabito, 2012)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._algorithms.decomposition import (
    DECOMPOSITION_RULES,
    IcaSettings,
    check_decomposition,
    decompose,
    draw_seed,
)
from .._algorithms.dsp import kurtosis, standardise
from .._algorithms.wavelets import large_part, split_rhythms
from .._data.recording import Recording
from .._data.subtraction import Estimate, run_in_windows
from .._docs import cite, fill
from .._parameters import check_number, flag, number, optional, seed
from .published import ONE_CHANNEL_ADVICE, OWN_CONSTANTS, PublishedCleaner
from .state import State

_LEAST_SECONDS = 1.0  # a shorter stretch has too few samples for a decomposition


def renyi_entropy(x: np.ndarray) -> np.ndarray:
    """Estimate the order-2 entropy of each row at unit variance, from a histogram."""
    n_times = x.shape[-1]
    width = 2 * 1.06 * n_times**-0.2
    bins = np.floor(standardise(x).reshape(-1, n_times) / width).astype(int)
    bins -= bins.min()
    n_bins = bins.max() + 1
    counts = np.bincount(
        (bins + n_bins * np.arange(len(bins))[:, None]).ravel(), minlength=len(bins) * n_bins
    )
    squares = np.sum(counts.reshape(len(bins), n_bins) ** 2.0, axis=1)
    return -np.log(squares / (n_times**2 * width)).reshape(x.shape[:-1])


def _stands_out(x: np.ndarray, threshold: float, two_sided: bool) -> np.ndarray:
    """Mark the rows that are unusually peaked or orderly among those of the first axis."""
    z = standardise(np.moveaxis(np.array([kurtosis(x), -renyi_entropy(x)]), 1, -1))
    return np.moveaxis(np.any((np.abs(z) if two_sided else z) > threshold, axis=0), -1, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class AwicaState(State):
    """Only the ``seed``, since each window is fitted anew."""

    settings: "AWICA"
    seed: int

    reads_references = False

    def _window_artifact(self, window: np.ndarray) -> np.ndarray:
        layout, settings = self.layout, self.settings
        x = window if settings.with_eog else window[: layout.n_targets]
        x = x - x.mean(axis=1, keepdims=True)
        # 1. Split each channel into its rhythms, and pick the abnormal ones.
        rhythms = split_rhythms(x, layout.sfreq).reshape(-1, x.shape[1])
        critical = np.flatnonzero(_stands_out(rhythms, settings.threshold, settings.two_sided))
        channels, artifact = critical % len(x), np.zeros((layout.n_targets, x.shape[1]))
        if len(critical) < 2:
            return artifact
        # 2. Decompose those.
        how = IcaSettings(settings.bss, settings.n_components)
        found = decompose([rhythms[critical]], [layout.types[c] for c in channels], how, self.seed)
        if found is None:
            return artifact
        sources = found.unmixing @ rhythms[critical]
        # 3. Drop the components that are abnormal in many trials.
        length = min(x.shape[1], round((settings.trial or settings.window) * layout.sfreq))
        trials = sources[:, : x.shape[1] // length * length].reshape(len(sources), -1, length)
        is_abnormal = _stands_out(trials, settings.threshold, settings.two_sided)
        dropped = is_abnormal.mean(axis=1) > settings.share
        if dropped.any():
            taken = sources[dropped]
            taken = taken if settings.whole else large_part(taken, layout.sfreq, settings.per_band)
            is_target = channels < layout.n_targets
            np.add.at(artifact, channels[is_target], found.mixing[is_target][:, dropped] @ taken)
        return artifact

    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Go through the data window by window."""
        length, least = round(self.settings.window * self.layout.sfreq), _LEAST_SECONDS
        return run_in_windows(recording, self._window_artifact, length, least, "AWICA")

    def outcome(self) -> str:
        """Give the length of the windows."""
        return f"components are selected anew in windows of {self.settings.window:g} s"

    def description(self) -> str:
        """Name the paper."""
        return f"automatic wavelet ICA (AWICA; {cite('Mammone2012')})"


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class AWICA(PublishedCleaner):
    """Split channels into rhythms, decompose the abnormal ones, and drop abnormal components.

    This is AWICA (Mammone, La Foresta and Morabito, 2012), method 11 of Kirkove et al. (2013).
    It needs no reference, and removes any artifact with unusual kurtosis or entropy. Each window
    of the data that are transformed is fitted anew.

    .. versionadded:: 0.1

    Parameters
    ----------
    window : float
        The length in seconds of the windows that are processed by themselves.
    threshold : float
        The z-score of kurtosis or Rényi entropy above which a signal is abnormal.
    two_sided : bool
        Whether low kurtosis and high entropy count as abnormal too. They mark brain rhythms.
    trial : float | None
        Components are judged on trials of this length in seconds. If None, a trial is a window.
    share : float
        A component is dropped if it is abnormal in more than this share of its trials.
    whole : bool
        Whether to drop such a component whole, or only its large wavelet coefficients.
    per_band : bool
        Whether each wavelet band has a threshold of its own. That changes clean EEG less, but
        leaves most of frequent blinks.
    with_eog : bool
        Whether the EOG channels are split and decomposed too, if there are any. They are never
        changed.

        .. versionadded:: 0.5
    bss : str | callable
        The decomposition, as in :func:`fit_ica`.
    n_components : int | None
        The largest number of components in a window.
    rng : int | numpy.random.Generator | None
        The seed for algorithms that have a random start.
    %(eog_picks)s
    %(assisted)s

    Attributes
    ----------
    %(fitted)s

    See Also
    --------
    RAR : Another method for short, large artifacts of any origin.

    Notes
    -----
    :meth:`as_published` follows Kirkove et al., who use FastICA and decompose the EOG too. In it,
    the threshold of 1.5 and the trials of 0.5 s are our choices. That form can raise the error, for
    two reasons. Z-scores find an outlier in clean data too. And a blink fills a short trial, so it
    does not look peaked there.

    %(references Mammone2012 Kirkove2013)s

    Examples
    --------
    %(example)s
    >>> clean = mo.AWICA().fit_transform(raw, verbose=False)
    >>> mo.metrics.rrmse(truth.get_data("eeg"), clean.get_data("eeg")) < 1.5
    True
    """

    _rules = dict(
        window=number(above=2 * _LEAST_SECONDS - 1e-9),
        threshold=number(),
        two_sided=flag,
        trial=optional(number()),
        share=number(at_most=1, or_zero=True),
        whole=flag,
        per_band=flag,
        with_eog=flag,
        bss=check_decomposition,
        n_components=DECOMPOSITION_RULES["n_components"],
        rng=seed,
        assisted=flag,
    )
    _runs = "ignored"
    _papers = dict(
        awica=dict(
            window=2.048,
            threshold=1.5,
            two_sided=True,
            trial=0.5,
            whole=True,
            with_eog=True,
            bss="fastica",
            n_components=None,
        )
    )

    window: float = 20.0
    threshold: float = 0.5
    two_sided: bool = False
    trial: float | None = None
    share: float = 0.2
    whole: bool = False
    per_band: bool = False
    with_eog: bool = False
    bss: Any = "jade"
    n_components: int | None = 16
    rng: Any = 0
    eog: Any = None
    picks: Any = None
    assisted: bool = True

    def _fit(self, recording: Recording) -> AwicaState:
        check_number("trial", self.trial, 16 / recording.sfreq, self.window)
        if recording.layout.n_targets < 4:
            raise ValueError(
                "AWICA needs at least 4 channels, to compare their bands with each other. "
                + ONE_CHANNEL_ADVICE
            )
        recording.require_length("AWICA", _LEAST_SECONDS)
        departures = [*self._departures(), OWN_CONSTANTS]
        return AwicaState(
            settings=self, layout=recording.layout, departures=departures, seed=draw_seed(self.rng)
        )
