"""Thresholding of stationary-wavelet coefficients (Krishnaveni et al., 2006).

1. Each channel is split into bands by a stationary wavelet transform.
2. Each band gets the threshold with the least Stein's unbiased risk estimate.
3. What exceeds it is transformed back, and is the artifact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from .._algorithms.stages import Chain, each
from .._algorithms.wavelets import (
    WAVELET_SAMPLE_SECONDS,
    Shrinkage,
    check_wavelet,
    filter_bank,
    level_below,
    sampled_coefficients,
    sure_threshold,
)
from .._data.recording import Recording
from .._data.subtraction import Estimate, run_stages
from .._docs import cite, fill
from .._parameters import check_number, flag, number, optional, whole_range
from .base import from_state
from .published import PublishedCleaner
from .state import State


@dataclass(frozen=True, kw_only=True, eq=False)
class ThresholdState(State):
    """The thresholds of each band and channel."""

    shrinkage: Shrinkage

    reads_references = can_fail = False

    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the large coefficients of the targets, transformed back."""
        targets = each(itemgetter(slice(self.layout.n_targets)))
        return run_stages(recording, lambda _: Chain(targets, self.shrinkage.stage()))

    def outcome(self) -> str:
        """Count the bands."""
        return f"thresholds for {len(self.shrinkage.thresholds)} wavelet bands"

    def description(self) -> str:
        """Name the wavelet and the rule."""
        return (
            f"thresholding of stationary-wavelet coefficients ({self.shrinkage.wavelet}) by "
            f"Stein's unbiased risk estimate ({cite('Krishnaveni2006', 'Kirkove2013')})"
        )


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class WaveletThreshold(PublishedCleaner):
    """Remove the large stationary-wavelet coefficients of each channel (SWT with SURE).

    This is method 2 of Kirkove et al. (2013). It needs no reference and works on one channel,
    but it removes any large transient, from the brain too.

    .. versionadded:: 0.1

    Parameters
    ----------
    wavelet : str
        A discrete wavelet of PyWavelets.
    levels : tuple of int | None
        The first and last detail level to shrink. If None, everything below about 16 Hz is
        shrunk, including the approximation.
    threshold_scale : float
        The factor on the threshold that minimises Stein's risk estimate.
    literal : bool
        If True, keep the large coefficients and remove the small ones, as the paper's words say.
    %(eog_picks)s
    %(assisted)s

    Attributes
    ----------
    thresholds_ : numpy.ndarray, shape (n_bands, n_channels)
        The thresholds, from the highest band to the lowest, in the data's unit.
    %(fitted)s

    See Also
    --------
    OcularWiener : Spares the brain far better, if there is a frontal channel.

    Notes
    -----
    :meth:`as_published` has the levels 3 to 6. At the paper's 500 Hz they cover 4 to 62 Hz, above
    most of a blink, and its authors found that the method did not work.

    %(references Krishnaveni2006 Kirkove2013)s

    Examples
    --------
    %(example)s
    >>> clean = mo.WaveletThreshold().fit_transform(raw, verbose=False)
    >>> mo.metrics.rrmse(truth.get_data("eeg"), clean.get_data("eeg")) < 1.2
    True
    """

    _rules = dict(
        wavelet=check_wavelet,
        levels=optional(whole_range),
        threshold_scale=number(),
        literal=flag,
        assisted=flag,
    )
    _runs = "ignored"
    _papers = {"swt-sure": dict(levels=(3, 6), threshold_scale=1)}

    wavelet: str = "coif3"
    levels: tuple[int, int] | None = None
    threshold_scale: float = 1.5
    literal: bool = False
    eog: Any = None
    picks: Any = None
    assisted: bool = True

    thresholds_ = from_state(lambda state: state.shrinkage.thresholds)

    def _fit(self, recording: Recording) -> ThresholdState:
        sfreq, layout = recording.sfreq, recording.layout
        first, last = self.levels or (level_below(8, sfreq), level_below(1, sfreq))
        check_number("The last of levels", last, at_most=level_below(0.1, sfreq), whole=True)
        check_number("The first of levels", first, at_most=last, whole=True)
        recording.require_length(f"a transform of level {last}", count=2**last)
        bands = filter_bank(self.wavelet, last)[first - 1 :]
        if self.levels is not None:
            bands = bands[:-1]  # the approximation stays as it is
        sample = recording.without_movements().sample(seconds=WAVELET_SAMPLE_SECONDS)
        pieces = [x[: layout.n_targets] for x in sample]
        thresholds = self.threshold_scale * np.array(
            [[sure_threshold(row) for row in sampled_coefficients(band, pieces)] for band in bands]
        )
        rule = "literal" if self.literal else "smooth"
        shrinkage = Shrinkage(self.wavelet, int(last), int(first) - 1, rule, thresholds)
        departures = self._departures()
        return ThresholdState(
            settings=self, layout=layout, departures=departures, shrinkage=shrinkage
        )
