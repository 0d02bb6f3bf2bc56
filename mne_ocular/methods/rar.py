"""RAR: BGSEP in three staggered partitions, combined where they agree."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._algorithms.criteria import sparsity
from .._algorithms.decomposition import DECOMPOSITION_RULES, IcaSettings, decompose
from .._algorithms.wavelets import large_part
from .._data.recording import Recording
from .._data.subtraction import Estimate, run_in_windows
from .._docs import cite, fill
from .._parameters import check_number, flag, number
from .published import ONE_CHANNEL_ADVICE, OWN_CONSTANTS, PublishedCleaner
from .state import State

_COMBINING_SECONDS = 2.0  # about the longest artifact that the method is meant for
_FRAMES_AT_ONCE = 3  # which bounds the memory
# BGSEP's ten blocks must each be a few times longer than the number of components.
_SAMPLES_PER_COMPONENT = 40


def combine(versions: np.ndarray, usual_energy: float) -> np.ndarray:
    """Return which of three versions of a short stretch to average: those with least artifact."""
    order = np.argsort(np.abs(versions).max(axis=(1, 2)), kind="stable")
    first, second, third = versions[order]
    gaps = [np.sum((a - b) ** 2) for a, b in ((first, second), (second, third), (first, third))]
    if max(gaps) < 2 * usual_energy or max(gaps) <= 2 * min(gaps):
        return order
    return order[:2] if gaps[0] < gaps[1] else order[:1]


@dataclass(frozen=True, kw_only=True, eq=False)
class RarState(State):
    """The number of components, and the data's usual ``power``. Each frame is fitted anew."""

    settings: "RAR"
    most_components: int
    power: float

    reads_references = False

    def _frame_artifact(self, x: np.ndarray) -> np.ndarray:
        """Decompose by BGSEP, and take the large wavelet coefficients of the sparse components."""
        x, layout = x - x.mean(axis=1, keepdims=True), self.layout
        how = IcaSettings("bgsep", min(self.most_components, x.shape[1] // _SAMPLES_PER_COMPONENT))
        found = decompose([x], layout.types[: len(x)], how, 0)
        if found is None:
            return np.zeros_like(x)
        sources = found.unmixing @ x
        sparse = sparsity(sources) > self.settings.threshold
        if not sparse.any():
            return np.zeros_like(x)
        large = large_part(sources[sparse], layout.sfreq, self.settings.per_band)
        return found.mixing[:, sparse] @ large

    def _window_artifact(self, window: np.ndarray) -> np.ndarray:
        x, sfreq = window[: self.layout.n_targets], self.layout.sfreq
        frame, n_times = round(self.settings.frame * sfreq), x.shape[1]
        # 1. Clean the frames of three partitions that are offset by thirds.
        artifacts = np.empty((3, *x.shape))
        for third, artifact in enumerate(artifacts):
            cuts = [c for c in range(third * frame // 3, n_times - frame // 4, frame) if c]
            for start, stop in zip([0, *cuts], [*cuts, n_times]):
                artifact[:, start:stop] = self._frame_artifact(x[:, start:stop])
        # 2. In each short stretch, average the versions that hold least artifact.
        length, out = round(_COMBINING_SECONDS * sfreq), np.empty_like(x)
        for start in range(0, n_times, length):
            part = artifacts[..., start : start + length]
            chosen = combine(x[:, start : start + length] - part, self.power * part.shape[-1])
            out[:, start : start + length] = part[chosen].mean(axis=0)
        return out

    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Go through the data a few frames at a time."""
        length = _FRAMES_AT_ONCE * round(self.settings.frame * self.layout.sfreq)
        least = 2 * _SAMPLES_PER_COMPONENT / self.layout.sfreq
        return run_in_windows(recording, self._window_artifact, length, least, "RAR")

    def outcome(self) -> str:
        """Give the length of the frames."""
        return f"components are selected anew in frames of {self.settings.frame:g} s"

    def description(self) -> str:
        """Name the paper."""
        return f"robust artifact removal (RAR; {cite('Zima2012')})"


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class RAR(PublishedCleaner):
    """Remove the large wavelet coefficients of sparse BGSEP components, in staggered frames.

    This is robust artifact removal (Zima, Tichavský, Paul and Krajča, 2012), method 12 of Kirkove
    et al. (2013). It needs no reference, and removes any short, large artifact. Each frame of the
    data that are transformed is fitted anew.

    .. versionadded:: 0.1

    Parameters
    ----------
    frame : float
        The length of a frame in seconds. The three partitions are offset by thirds of it.
    threshold : float
        The sparsity above which a component is corrected. Gaussian noise has about 1.5.
    n_components : int | "auto" | None
        The largest number of components in a frame. ``"auto"`` means 24, and None means the rank.
    per_band : bool
        Whether each wavelet band has a threshold of its own. That changes clean EEG less, but
        leaves most of frequent blinks.
    %(eog_picks)s
    %(assisted)s

    Attributes
    ----------
    %(fitted)s

    See Also
    --------
    AWICA : Another method for short, large artifacts of any origin.

    Notes
    -----
    Kirkove et al. give no constants for RAR, so these are ours. :meth:`as_published` only lifts
    the limit on the number of components.

    %(references Zima2012 Tichavsky2009 Kirkove2013)s

    Examples
    --------
    %(example)s
    >>> clean = mo.RAR().fit_transform(raw, verbose=False)
    >>> mo.metrics.rrmse(truth.get_data("eeg"), clean.get_data("eeg")) < 1.5
    True
    """

    _rules = dict(
        frame=number(),
        threshold=number(),
        n_components=DECOMPOSITION_RULES["n_components"],
        per_band=flag,
        assisted=flag,
    )
    _runs = "ignored"
    _papers = dict(rar=dict(n_components=None))

    frame: float = 40.0
    threshold: float = 2.5
    n_components: int | str | None = "auto"
    per_band: bool = False
    eog: Any = None
    picks: Any = None
    assisted: bool = True

    def _fit(self, recording: Recording) -> RarState:
        check_number("frame", self.frame, 12 * _SAMPLES_PER_COMPONENT / recording.sfreq)
        count = recording.layout.n_targets
        if count < 2:
            raise ValueError(f"RAR needs at least 2 channels. {ONE_CHANNEL_ADVICE}")
        recording.require_length("RAR", count=2 * _SAMPLES_PER_COMPONENT)
        sample = recording.without_movements().sample()
        energy, n_times = np.sum([(np.sum(x[:count] ** 2), x.shape[1]) for x in sample], axis=0)
        most = IcaSettings("bgsep", self.n_components).most_components(count)
        return RarState(
            settings=self,
            layout=recording.layout,
            departures=[*self._departures(), OWN_CONSTANTS],
            most_components=most,
            power=float(energy / n_times),
        )
