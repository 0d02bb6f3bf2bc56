"""Measures of how well a correction worked.

All take arrays of shape (n_channels, n_times) or (n_times,), as ``raw.get_data()`` returns them,
in any one unit. ``truth`` is the clean EEG, ``contaminated`` the recording and ``corrected`` the
result of cleaning it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ._algorithms import dsp
from ._docs import fill
from ._parameters import check_number

__all__ = [
    "ROC",
    "band_power_change",
    "coherence",
    "correlation",
    "detection_rates",
    "mutual_information",
    "removal_ratio",
    "rmse",
    "roc_curve",
    "rrmse",
    "segment_asr",
    "snr",
]

_BANDS = dict(delta=(0.5, 4), theta=(4, 8), alpha=(8, 12), beta=(12, 30), gamma=(30, 40))


def _array(x: ArrayLike) -> np.ndarray:
    if hasattr(x, "get_data"):
        raise TypeError("Metrics take arrays. Pass inst.get_data('eeg').")
    x = np.asarray(x, dtype=float)
    if x.ndim == 0 or x.size == 0 or not np.isfinite(x).all():
        raise ValueError("Metrics need finite samples. Leave out the spans that hold NaN or inf.")
    return x


def _pair(a: ArrayLike, b: ArrayLike, shared_row: bool = False) -> tuple[np.ndarray, np.ndarray]:
    a, b = _array(a), _array(b)
    one_row = shared_row and 1 in (a.ndim, b.ndim) and a.shape[-1] == b.shape[-1]
    if a.shape != b.shape and not one_row:
        raise ValueError(f"The arrays must have one shape, got {a.shape} and {b.shape}.")
    return a, b


def _mask(marked: ArrayLike, n_times: int) -> np.ndarray:
    marked = np.asarray(marked)
    if marked.shape != (n_times,) or not np.isin(marked, (0, 1)).all():
        raise ValueError(f"marked must hold one boolean for each of the {n_times} samples.")
    if marked.all() or not marked.any():
        raise ValueError("marked must hold both artifact samples (True) and clean ones (False).")
    return marked.astype(bool)


def _ratio(above: np.ndarray | float, below: np.ndarray | float) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(above, below)


@fill
def snr(truth: ArrayLike, artifact: ArrayLike) -> float:
    """Compute RMS(truth) / RMS(artifact), an amplitude ratio and not in dB.

    .. versionadded:: 0.1

    Parameters
    ----------
    truth, artifact : array
        The clean EEG and what was added to it.

    Returns
    -------
    float
        The ratio over all channels and samples.

    See Also
    --------
    rrmse : The error of a correction.

    %(references Guerrero2012)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> metrics.snr([2, -2], [1, -1])
    2.0
    """
    truth, artifact = _pair(truth, artifact)
    return float(_ratio(np.sum(truth**2), np.sum(artifact**2)) ** 0.5)


@fill
def rrmse(truth: ArrayLike, corrected: ArrayLike) -> float:
    """Compute RMS(truth - corrected) / RMS(truth). 0 is perfect; deleting everything gives 1.

    .. versionadded:: 0.1

    Parameters
    ----------
    truth, corrected : array
        The clean EEG and its estimate.

    Returns
    -------
    float
        The relative error over all channels and samples.

    See Also
    --------
    rmse : The error in the unit of the data.

    %(references Guerrero2012)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> metrics.rrmse([2, -2], [1, -1])
    0.5
    """
    truth, corrected = _pair(truth, corrected)
    return snr(truth - corrected, truth)


@fill
def rmse(truth: ArrayLike, corrected: ArrayLike) -> float:
    """Compute each channel's root-mean-square error, and average them.

    .. versionadded:: 0.1

    Parameters
    ----------
    truth, corrected : array
        The clean EEG and its estimate.

    Returns
    -------
    float
        The error in the unit of the data.

    See Also
    --------
    rrmse : The error relative to the true EEG.

    %(references Klados2011)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> metrics.rmse([2, -2], [1, -1])
    1.0
    """
    truth, corrected = _pair(truth, corrected)
    return float(np.mean(np.mean((truth - corrected) ** 2, axis=-1) ** 0.5))


@fill
def segment_asr(data: ArrayLike, marked: ArrayLike) -> np.ndarray:
    """Compare the total energy of marked samples with that of the others (Klados et al.).

    .. versionadded:: 0.1

    Parameters
    ----------
    data : array
        Channels or components.
    marked : array of bool, shape (n_times,)
        The artifact samples.

    Returns
    -------
    array
        The artifact-to-signal ratio of each row, in dB.

    See Also
    --------
    removal_ratio : Another measure that has been called ASR.

    %(references Klados2011)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> float(metrics.segment_asr([10, 1], [True, False]))
    20.0
    """
    energy = _array(data) ** 2
    marked = _mask(marked, energy.shape[-1])
    return 10 * np.log10(_ratio(energy[..., marked].sum(-1), energy[..., ~marked].sum(-1)))


@fill
def removal_ratio(contaminated: ArrayLike, corrected: ArrayLike) -> np.ndarray:
    """Compute the energy removed over the energy left (Valipour et al.'s ASR).

    It says how much was removed, not whether that was artifact: it rewards over-correction.

    .. versionadded:: 0.1

    Parameters
    ----------
    contaminated, corrected : array
        The data before and after.

    Returns
    -------
    array
        The ratio for each channel.

    See Also
    --------
    segment_asr : Another measure that has been called ASR.

    %(references Valipour2016)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> float(metrics.removal_ratio([3, -3], [1, -1]))
    4.0
    """
    before, after = _pair(contaminated, corrected)
    return _ratio(np.sum((before - after) ** 2, axis=-1), np.sum(after**2, axis=-1))


@fill
def band_power_change(
    truth: ArrayLike,
    corrected: ArrayLike,
    sfreq: float,
    *,
    bands: dict[str, tuple[float, float]] | None = None,
    db: bool = False,
) -> dict[str, float]:
    """Compute the absolute change of the mean spectral density in each band (Klados et al.).

    The density is Welch's, from Hamming segments of 2 s that overlap by one sample.

    .. versionadded:: 0.1

    Parameters
    ----------
    truth, corrected : array
        The clean EEG and its estimate.
    sfreq : float
        Sampling rate in Hz.
    bands : dict | None
        Name to (low, high) in Hz, the upper edge excluded. None means delta 0.5-4, theta 4-8,
        alpha 8-12, beta 12-30 and gamma 30-40.
    db : bool
        Whether to compare in dB instead of the data's unit squared per Hz.

    Returns
    -------
    dict
        The change in each band, averaged over channels.

    See Also
    --------
    coherence : Agreement at each frequency.

    %(references Klados2011)s

    Examples
    --------
    >>> import numpy as np
    >>> from mne_ocular import metrics
    >>> x = np.random.default_rng(0).standard_normal(1000)
    >>> round(metrics.band_power_change(x, x / 10, 100, db=True)["alpha"])
    20
    """
    both = np.array(_pair(truth, corrected))
    length = min(round(2 * sfreq), both.shape[-1])
    freqs, density = signal.welch(both, sfreq, np.hamming(length), noverlap=1, detrend=False)
    changes = {}
    for name, (low, high) in (bands or _BANDS).items():
        inside = (freqs >= low) & (freqs < high)
        if not inside.any():
            raise ValueError(f"No frequency of these data lies in {name}. Choose other bands.")
        power = density[..., inside].mean(axis=-1)
        power = 10 * np.log10(power) if db else power
        changes[name] = float(np.mean(np.abs(power[0] - power[1])))
    return changes


@fill
def mutual_information(x: ArrayLike, y: ArrayLike, *, bins: int = 32) -> np.ndarray:
    """Estimate the mutual information from a joint histogram with bins of equal width.

    .. versionadded:: 0.1

    Parameters
    ----------
    x, y : array
        Signals, paired row by row. A single signal is paired with every row of the other.
    bins : int
        Bins along each axis.

    Returns
    -------
    array
        The information of each pair, in nats.

    See Also
    --------
    correlation : Linear dependence alone.

    %(references Klados2011)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> float(metrics.mutual_information([0, 0, 1, 1], [0, 1, 0, 1]))
    0.0
    """
    check_number("bins", bins, 1, whole=True)
    return dsp.mutual_information(*_pair(x, y, shared_row=True), bins)


@fill
def correlation(x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """Compute Pearson's correlation. Slice the arrays to score one stretch.

    .. versionadded:: 0.1

    Parameters
    ----------
    x, y : array
        Signals, paired row by row. A single signal, such as an EOG, is paired with every row.

    Returns
    -------
    array
        The correlation of each pair; 0 where one is flat.

    See Also
    --------
    mutual_information : Any kind of dependence.

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> float(metrics.correlation([1, -1], [-3, 3]))
    -1.0
    """
    x, y = _pair(x, y, shared_row=True)
    return np.mean(dsp.standardise(x) * dsp.standardise(y), axis=-1)


@fill
def coherence(x: ArrayLike, y: ArrayLike, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Compute magnitude-squared coherence from eight half-overlapping Hamming segments.

    .. versionadded:: 0.1

    Parameters
    ----------
    x, y : array
        Signals, paired row by row.
    sfreq : float
        Sampling rate in Hz.

    Returns
    -------
    freqs : array
        Frequencies in Hz.
    coherence : array
        Values from 0 to 1, with frequency on the last axis.

    See Also
    --------
    correlation : One value for all frequencies.

    %(references Valipour2016)s

    Examples
    --------
    >>> import numpy as np
    >>> from mne_ocular import metrics
    >>> x = np.random.default_rng(0).standard_normal(1000)
    >>> freqs, values = metrics.coherence(x, 2 * x, 100)
    >>> np.allclose(values, 1)
    True
    """
    x, y = _pair(x, y, shared_row=True)
    return signal.coherence(x, y, sfreq, np.hamming(int(x.shape[-1] / 4.5)), detrend=False)


class ROC(NamedTuple):
    """The ROC curve of a correction scored as a detection, as :func:`roc_curve` returns it."""

    thresholds: np.ndarray
    """Rising thresholds, in the unit of the data."""
    sensitivity: np.ndarray
    """Share of the artifact samples that are flagged."""
    specificity: np.ndarray
    """Share of the clean samples that are not."""

    @property
    def best(self) -> tuple[float, float, float]:
        """Threshold, sensitivity and specificity where the last two have the largest sum."""
        k = np.argmax(self.sensitivity + self.specificity)
        return float(self.thresholds[k]), float(self.sensitivity[k]), float(self.specificity[k])

    @property
    def area(self) -> float:
        """The area under the curve."""
        return float(np.trapezoid(self.sensitivity, self.specificity))


def _rates(
    contaminated: ArrayLike, corrected: ArrayLike, marked: ArrayLike, thresholds: np.ndarray | None
) -> ROC:
    before, after = _pair(contaminated, corrected)
    change, marked = np.abs(before - after), _mask(marked, before.shape[-1])
    if thresholds is None:
        thresholds = np.append(-np.inf, np.unique(change))
    inside, outside = np.sort(change[..., marked], None), np.sort(change[..., ~marked], None)
    missed = np.searchsorted(inside, thresholds, "right") / len(inside)
    return ROC(thresholds, 1 - missed, np.searchsorted(outside, thresholds, "right") / len(outside))


@fill
def detection_rates(
    contaminated: ArrayLike, corrected: ArrayLike, marked: ArrayLike, threshold: float
) -> tuple[float, float]:
    """Score a correction as a detection (Kirkove et al.), counting samples of all channels.

    .. versionadded:: 0.1

    Parameters
    ----------
    contaminated, corrected : array
        The data before and after.
    marked : array of bool, shape (n_times,)
        The artifact samples.
    threshold : float
        A sample is flagged if it was changed by more than this, in the unit of the data.

    Returns
    -------
    sensitivity, specificity : float
        TP / (TP + FN) and TN / (TN + FP), as those words usually mean. The paper prints
        TP / (TP + FP) and 1 - FP / (TN + FN) for them.

    See Also
    --------
    roc_curve : The same for every threshold.

    %(references Kirkove2013)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> metrics.detection_rates([9, 2, 1], [1, 1, 1], [True, True, False], threshold=5)
    (0.5, 1.0)
    """
    return _rates(contaminated, corrected, marked, np.array([threshold])).best[1:]


@fill
def roc_curve(contaminated: ArrayLike, corrected: ArrayLike, marked: ArrayLike) -> ROC:
    """Sweep the threshold of :func:`detection_rates`.

    .. versionadded:: 0.1

    Parameters
    ----------
    contaminated, corrected : array
        The data before and after.
    marked : array of bool, shape (n_times,)
        The artifact samples.

    Returns
    -------
    ROC
        The curve, with its best point and its area.

    See Also
    --------
    mne_ocular.viz.plot_roc : Draw the curve.

    %(references Kirkove2013)s

    Examples
    --------
    >>> from mne_ocular import metrics
    >>> metrics.roc_curve([9, 2, 1], [1, 1, 1], [True, True, False]).area
    1.0
    """
    return _rates(contaminated, corrected, marked, None)
