"""The mathematics of the default method: a multichannel Wiener filter in wavelet bands.

In band b the data are x = A s(t) + n. The brain's n has a fixed covariance C_b; the eyes' s has
a covariance that changes in time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.ndimage import maximum_filter1d

from ._dsp import RESAMPLING_MARGIN, decimate, interpolate, reflect, robust_sd, smooth, trim
from .wavelets import Band, filter_bank, level_below

_WAVELET = "db2"  # short, so that a blink's edges stay in few coefficients
_LOWEST_BAND = 0.8  # Hz
_EVENT_LEVEL, _QUIET_LEVEL = 4.0, 3.0  # of the eye activity, in robust SDs
_PATTERN_BAND = (1.0, 12.0)  # Hz
_LEAST_CONTRAST = 2.2  # a pattern's power in events over that in quiet
_SHRINKAGE = 0.01
_POOLING = 3.0  # independent samples per channel at which a band trusts its own covariance by half
_REFERENCE_BAND = 4.5  # Hz; little eye activity is left there between events
_HALF_GAIN = 3.5  # local power over brain noise at which half is removed
_N_REFINEMENTS = 2
_WIN, _DIL, _TL, _NORM = 2.0, 0.2, 0.25, 1


@dataclass(frozen=True)
class WienerModel:
    """Patterns (channels, k); for each band, filters (k, channels) and noise roots (k, k).

    A band's filters give sources whose brain noise is white, and its root scales them back.
    """

    patterns: np.ndarray
    filters: np.ndarray
    roots: np.ndarray


def bands_for(sfreq: float) -> tuple[Band, ...]:
    """Return the bands of the model, from high to low."""
    return filter_bank(_WAVELET, level_below(_LOWEST_BAND, sfreq))


def _centres(sfreq: float) -> np.ndarray:
    return sfreq / 2 ** (np.arange(len(bands_for(sfreq))) + 1.5)


def _half_windows(sfreq: float) -> np.ndarray:
    """Return the reach, in samples, over which each band's power is taken: one period."""
    return np.round(sfreq * np.maximum(0.1, _WIN / 2 / _centres(sfreq))).astype(int)


def _inverse(m: np.ndarray) -> np.ndarray:
    """Invert positive definite matrices (k, k, n_times) in place; LAPACK is slow on tiny ones."""
    for i in range(len(m)):
        pivot = 1 / m[i, i]
        m[i, i] = 1
        m[i] *= pivot
        for j in set(range(len(m))) - {i}:
            factor, m[j, i] = m[j, i].copy(), 0
            m[j] -= factor * m[i]
    return m


def _local_power(y: np.ndarray, half: int) -> np.ndarray:
    """Return the local covariance (k, k, n_times - 2 half) of the sources."""
    i, j = np.triu_indices(len(y))
    power = np.empty((len(y), len(y), y.shape[1] - 2 * half))
    power[i, j] = power[j, i] = smooth(y[i] * y[j], half)
    return power


def _kept(power: np.ndarray) -> np.ndarray:
    """Return one minus the gain: (I + (power / c)²)⁻¹.

    Squaring makes the gain steeper than Wiener's, since chance alone often doubles a local power.
    """
    m = np.einsum("ijt,jkt->ikt", power, power) / _HALF_GAIN**2
    for i in range(len(m)):
        # The second term keeps the matrix invertible when one source dwarfs another.
        m[i, i] = m[i, i] * (1 + 1e-12) + 1
    return _inverse(m)


def _eye_share(y: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return y - np.einsum("ijt,jt->it", kept, y)


def _covariance(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    x = x * np.sqrt(weights / weights.sum())
    return x @ x.T


def _regularise(covariances: list[np.ndarray], counts: np.ndarray) -> list[np.ndarray]:
    """Lend each band the shape of its neighbours, the more the fewer independent samples it has."""
    size = len(covariances[0])
    powers = np.array([np.trace(c) for c in covariances])
    powers = np.maximum(powers, 1e-12 * powers.max())
    out = []
    for b, own in enumerate(covariances):
        near = [a for a in (b - 1, b + 1) if 0 <= a < len(counts)]
        shape = np.average([covariances[a] / powers[a] for a in near], 0, counts[near])
        lent = _POOLING * size / (_POOLING * size + counts[b])
        out.append((1 - lent) * own + powers[b] * (lent * shape + _SHRINKAGE / size * np.eye(size)))
    return out


def _patterns(
    active: list[np.ndarray], brain: list[np.ndarray], count: float, most: int
) -> np.ndarray:
    """Return the patterns whose power in events most exceeds that in quiet."""
    quiet = sum(c / np.trace(c) for c in brain)
    contrasts, vectors = eigh(sum(a / np.trace(c) for a, c in zip(active, brain)), quiet)
    by_chance = (1 + np.sqrt(len(contrasts) / count)) ** 2
    k = np.clip(np.sum(contrasts > max(_LEAST_CONTRAST, by_chance)), 1, most)
    return quiet @ vectors[:, ::-1][:, :k]


def _solve(patterns: np.ndarray, brain: list[np.ndarray], centres: np.ndarray) -> WienerModel:
    """Make each band's minimum-variance filters, and whiten their brain noise."""
    reference = int(np.argmin(np.abs(np.log(centres / _REFERENCE_BAND))))
    rest = null_space(patterns.T)
    filters, roots = [], []
    for b, covariance in enumerate(brain):
        weighted = np.linalg.solve(covariance, patterns)
        noise = np.linalg.inv(patterns.T @ weighted)
        unmixing = noise @ weighted.T
        if b > reference and rest.size:
            # Slow eye activity between events passes for brain. Cap the noise at what the
            # reference band predicts from the directions that the eyes cannot reach.
            ratio = np.linalg.solve(rest.T @ brain[reference] @ rest, rest.T @ covariance @ rest)
            cap = np.trace(ratio) / len(ratio) * unmixing @ brain[reference] @ unmixing.T
            excess, axes = eigh(noise, cap)
            noise = (cap @ axes * np.minimum(excess, 1)) @ axes.T @ cap
        roots.append(np.linalg.cholesky(noise))
        filters.append(np.linalg.solve(roots[-1], unmixing))
    return WienerModel(patterns, np.array(filters), np.array(roots))


def _brain_covariance(
    model: WienerModel, b: int, x: np.ndarray, half: int
) -> tuple[np.ndarray, np.ndarray]:
    """Take one EM step for a band's brain covariance. Return it and the samples' weights."""
    y = model.filters[b] @ x
    power = _local_power(reflect(y, half, half), half)
    kept, mixing = _kept(power), model.patterns @ model.roots[b]
    weights = 1 / np.maximum(np.trace(power) / (2 * len(y)), 1)
    doubt = np.eye(len(y)) - np.average(kept, axis=-1, weights=weights)
    residual = x - mixing @ _eye_share(y, kept)
    return _covariance(residual, weights) + mixing @ doubt @ mixing.T, weights


def fit_wiener(
    pieces: list[np.ndarray], activity: list[np.ndarray], sfreq: float, max_patterns: int
) -> WienerModel:
    """Fit the model to pieces of data, given how active the eyes are at each sample."""
    bands, centres = bands_for(sfreq), _centres(sfreq)
    # Slow bands are oversampled, so every few coefficients say it all.
    steps = [max(1, 2 ** (band.level - 2)) for band in bands]
    data = [
        np.hstack([band.coefficients(piece, step) for piece in pieces])
        for band, step in zip(bands, steps)
    ]

    def near(level: float, seconds: float, step: int) -> np.ndarray:
        width = 2 * round(seconds * sfreq) + 1
        return np.hstack([maximum_filter1d(a > level, width)[::step] for a in activity])

    def counts(weights: list[np.ndarray]) -> np.ndarray:
        seconds = np.array([w.sum() ** 2 / (w @ w) for w in weights]) * steps / sfreq
        return 1.4 * centres * seconds

    # Channels of any type and gain are brought to one scale.
    used = np.flatnonzero((centres > _PATTERN_BAND[0]) & (centres < _PATTERN_BAND[1]))
    scale = np.sqrt(sum(robust_sd(data[b]) ** 2 for b in used[:2]))
    scale = np.maximum(scale, 1e-3 * data[used[0]].std(axis=1))[:, None]
    scale[scale == 0] = scale.max()
    if not _NORM:
        scale[:] = 1
    for x in data:
        x /= scale

    # The floor leaves something to estimate from when the eyes never rest.
    quiet = [1e-3 + ~near(_QUIET_LEVEL, _DIL + _TL / f, s) for f, s in zip(centres, steps)]
    brain = _regularise([_covariance(x, w) for x, w in zip(data, quiet)], counts(quiet))
    events = [1e-9 + near(_EVENT_LEVEL, 0.15, step) for step in steps]
    active = [_covariance(data[b], events[b]) for b in used]
    patterns = _patterns(active, [brain[b] for b in used], counts(events)[used].sum(), max_patterns)

    model = _solve(patterns, brain, centres)
    halves = np.maximum(1, np.round(_half_windows(sfreq) / steps).astype(int))
    for _ in range(_N_REFINEMENTS):
        refined = [_brain_covariance(model, b, x, int(halves[b])) for b, x in enumerate(data)]
        brain = _regularise([c for c, _ in refined], counts([w for _, w in refined]))
        model = _solve(patterns, brain, centres)

    # Each pattern peaks at +1, so that its source is in the unit of the data.
    patterns = patterns * scale
    peaks = patterns[np.abs(patterns).argmax(axis=0), np.arange(patterns.shape[1])]
    return WienerModel(patterns / peaks, model.filters / scale.T, model.roots * peaks[:, None])


class SourceEstimator:
    """Turn the output of the stacked filters into eye sources, using up ``margin`` at each end.

    The work is done at ``sfreq / factor``, the rate at which the model was fitted.
    """

    def __init__(self, roots: np.ndarray, sfreq: float, factor: int) -> None:
        self._roots, self._factor = roots, factor
        self._bands, self._halves = (
            bands_for(sfreq / factor),
            _half_windows(sfreq / factor).tolist(),
        )
        self._reach = max(band.span + half for band, half in zip(self._bands, self._halves))
        self.margin = (self._reach + 2 * RESAMPLING_MARGIN) * factor

    def __call__(self, filtered: np.ndarray) -> np.ndarray:
        stacks = np.split(filtered, len(self._bands))
        shares = []
        for x, root, band, half in zip(stacks, self._roots, self._bands, self._halves):
            x = trim(x, (self._reach - band.span - half) * self._factor)
            y = band.analyse(decimate(x, self._factor))
            share = _eye_share(trim(y, half), _kept(_local_power(y, half)))
            shares.append(root @ band.synthesise(share))
        return interpolate(np.sum(shares, axis=0), self._factor)
