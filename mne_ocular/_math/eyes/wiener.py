"""The mathematics of the default method: a multichannel Wiener filter in wavelet bands.

In band b the data are x = A s(t) + n. The brain's n has a fixed covariance C_b; the eyes' s has
a covariance that changes in time.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..dsp import RESAMPLING_MARGIN, decimate, interpolate, reflect, robust_sd, smooth, trim
from ..wavelets import Band, filter_bank, level_below

_WAVELET = "db2"  # short, so that a blink's edges stay in few coefficients
_LOWEST_BAND, _HIGHEST_BAND = 0.8, 25.0  # Hz; above, there is more mains hum and muscle than eye
_EVENT_LEVEL, _QUIET_LEVEL = 4.0, 3.5  # of the eye activity, in robust SDs
_PATTERN_BAND, _EVIDENCE_BAND = (1.0, 12.0), (1.0, 6.5)  # Hz; the second stops short of alpha
# Contrast is power in events over power in quiet.
_LEAST_CONTRAST, _WEAK_CONTRAST, _STRONG_CONTRAST = 2.2, 4.0, 6.0
_FRONTAL_SHARE = 0.2  # of what an even spread over the channels would give
_SHRINKAGE = 0.01
_POOLING = 3.0  # independent samples per channel at which a band trusts its own covariance by half
_N_REFINEMENTS = 2
# Local power over brain noise at which half is removed. Chance alone often doubles a local power.
# With EOG, much of what passes for noise is small eye movements, so less is asked for.
_HALF_GAIN, _HALF_GAIN_WITH_EOG = 3.0, 1.8
_EVIDENCE = 6.0  # local power over brain noise that speaks for an event


@dataclass(frozen=True)
class WienerModel:
    """Patterns (channels, k); for each band, filters (k, channels) and noise roots (k, k).

    A band's filters give sources whose brain noise is white, and its root scales them back.
    Away from events ``half_gain`` is multiplied by ``caution``, which is high if they are rare.
    """

    patterns: np.ndarray
    filters: np.ndarray
    roots: np.ndarray
    half_gain: float
    caution: float = 1.0

    @property
    def stacked_filters(self) -> np.ndarray:
        """All bands' filters as one matrix."""
        return self.filters.reshape(-1, self.filters.shape[-1])


def bands_for(sfreq: float) -> tuple[Band, ...]:
    """Return the bands of the model, from high to low."""
    bank = filter_bank(_WAVELET, level_below(_LOWEST_BAND, sfreq))
    return tuple(band for band in bank if sfreq / 2 ** (band.level + 0.5) < _HIGHEST_BAND)


def _centres(sfreq: float) -> np.ndarray:
    bands = bands_for(sfreq)
    return sfreq / 2 ** (bands[0].level + np.arange(len(bands)) + 0.5)


def _half_windows(sfreq: float) -> np.ndarray:
    """Return the reach, in samples, over which each band's power is taken: one period."""
    return np.round(sfreq * np.maximum(0.1, 1 / _centres(sfreq))).astype(int)


def _tail(freq: float) -> float:
    """Return the seconds by which an event spreads in a band."""
    return 0.15 + 0.25 / freq


def _within(centres: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    return np.flatnonzero((centres > band[0]) & (centres < band[1]))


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


def _kept(power: np.ndarray, half_gain: np.ndarray | float) -> np.ndarray:
    """Return one minus the gain: (I + (power / half_gain)²)⁻¹, steeper than Wiener's."""
    m = np.einsum("ijt,jkt->ikt", power, power) / half_gain**2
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
    active: list[np.ndarray], brain: list[np.ndarray], count: float, frontal: np.ndarray, most: int
) -> np.ndarray:
    """Return the patterns whose power in events exceeds that in quiet, strongest first."""
    quiet = sum(c / np.trace(c) for c in brain)
    contrasts, vectors = eigh(sum(a / np.trace(c) for a, c in zip(active, brain)), quiet)
    contrasts, patterns = contrasts[::-1][:most], quiet @ vectors[:, ::-1][:, :most]
    by_chance = 1.2 * (1 + np.sqrt(len(patterns) / count)) ** 2
    kept = [0]
    for k in range(1, np.sum(contrasts > max(_LEAST_CONTRAST, by_chance))):
        # A brain response that comes with the blinks is weak, and spares the front of the head
        # once it is mixed with the right amount of the earlier patterns.
        front = np.linalg.qr(patterns[:, [*kept, k]])[0][frontal]
        least_share = np.linalg.eigvalsh(front.T @ front)[0] / max(frontal.mean(), 1e-9)
        if contrasts[k] > _STRONG_CONTRAST or least_share >= _FRONTAL_SHARE:
            kept.append(k)
    return patterns[:, kept]


def _solve(patterns: np.ndarray, brain: list[np.ndarray], half_gain: float) -> WienerModel:
    """Make each band's minimum-variance filters, and whiten their brain noise."""
    weighted = np.linalg.solve(np.array(brain), patterns).mT
    roots = np.linalg.cholesky(np.linalg.inv(weighted @ patterns))
    return WienerModel(patterns, roots.mT @ weighted, roots, half_gain)


def _doubt_weak(model: WienerModel, active: list[np.ndarray]) -> WienerModel:
    """Raise the noise in the directions of each band that barely stand out in events."""
    contrasts, axes = np.linalg.eigh(model.filters @ np.array(active) @ model.filters.mT)
    raised = np.sqrt(1 + (_WEAK_CONTRAST / np.maximum(contrasts, 1e-3)) ** 3)
    filters = axes.mT @ model.filters / raised[..., None]
    return replace(model, filters=filters, roots=model.roots @ axes * raised[:, None])


def _brain_covariance(
    model: WienerModel, b: int, x: np.ndarray, half: int
) -> tuple[np.ndarray, np.ndarray]:
    """Take one EM step for a band's brain covariance. Return it and the samples' weights."""
    y = model.filters[b] @ x
    power = _local_power(reflect(y, half, half), half)
    kept, mixing = _kept(power, model.half_gain), model.patterns @ model.roots[b]
    weights = 1 / np.maximum(np.trace(power) / (2 * len(y)), 1)
    doubt = np.eye(len(y)) - np.average(kept, axis=-1, weights=weights)
    residual = x - mixing @ _eye_share(y, kept)
    return _covariance(residual, weights) + mixing @ doubt @ mixing.T, weights


def fit_wiener(
    pieces: list[np.ndarray],
    activity: list[np.ndarray],
    sfreq: float,
    frontal: np.ndarray,
    max_patterns: int,
    has_eog: bool,
) -> WienerModel:
    """Fit the model to pieces of data, given how active the eyes are at each sample.

    ``frontal`` marks the channels that are not known to lie far from the eyes.
    """
    bands, centres = bands_for(sfreq), _centres(sfreq)
    # Slow bands are oversampled, so every few coefficients say it all.
    steps = [max(2, 2 ** (band.level - 2)) for band in bands]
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
    used = _within(centres, _PATTERN_BAND)
    scale = np.sqrt(sum(robust_sd(data[b]) ** 2 for b in used[:2]))
    scale = np.maximum(scale, 1e-3 * data[used[0]].std(axis=1))[:, None]
    scale[scale == 0] = scale.max()
    for x in data:
        x /= scale

    # The floor leaves something to estimate from when the eyes never rest.
    quiet = [1e-3 + ~near(_QUIET_LEVEL, _tail(f), s) for f, s in zip(centres, steps)]
    brain = _regularise([_covariance(x, w) for x, w in zip(data, quiet)], counts(quiet))
    events = [1e-9 + near(_EVENT_LEVEL, 0.15, step) for step in steps]
    active = [_covariance(x, w) for x, w in zip(data, events)]
    count = counts(events)[used].sum()
    patterns = _patterns(
        [active[b] for b in used], [brain[b] for b in used], count, frontal, max_patterns
    )

    model = _solve(patterns, brain, _HALF_GAIN_WITH_EOG if has_eog else _HALF_GAIN)
    halves = np.maximum(1, np.round(_half_windows(sfreq) / steps).astype(int))
    for _ in range(_N_REFINEMENTS):
        refined = [_brain_covariance(model, b, x, int(halves[b])) for b, x in enumerate(data)]
        brain = _regularise([c for c, _ in refined], counts([w for _, w in refined]))
        model = _solve(patterns, brain, model.half_gain)
    model = _doubt_weak(model, active)

    # Each pattern peaks at +1, so that its source is in the unit of the data.
    patterns = patterns * scale
    peaks = patterns[np.abs(patterns).argmax(axis=0), np.arange(patterns.shape[1])]
    filters, roots = model.filters / scale.T, model.roots * peaks[:, None]
    caution = float(max(events[0].mean(), 1e-3) ** -0.5)
    return WienerModel(patterns / peaks, filters, roots, model.half_gain, caution)


class SourceEstimator:
    """Turn the output of the stacked filters into eye sources, using up ``margin`` at each end.

    The work is done at ``sfreq / factor``, the rate at which the model was fitted.
    """

    def __init__(self, model: WienerModel, sfreq: float, factor: int) -> None:
        self._model, self._factor, rate = model, factor, sfreq / factor
        self._bands, self._halves = bands_for(rate), _half_windows(rate).tolist()
        self._telling = _within(_centres(rate), _EVIDENCE_BAND).tolist()
        self._tails = [round(rate * _tail(freq)) for freq in _centres(rate)]
        # How far beyond the output each band's power is needed, and then its input.
        evidence = max(band.span + 2 * tail for band, tail in zip(self._bands, self._tails))
        self._extents = [
            evidence if b in self._telling else band.span for b, band in enumerate(self._bands)
        ]
        self._evidence_extent = evidence
        self._reach = max(
            extent + half + band.span
            for extent, half, band in zip(self._extents, self._halves, self._bands)
        )
        self.margin = (self._reach + 2 * RESAMPLING_MARGIN) * factor

    def __call__(self, filtered: np.ndarray) -> np.ndarray:
        model, sources, powers = self._model, [], []
        stacks = np.split(filtered, len(self._bands))
        for x, band, extent, half in zip(stacks, self._bands, self._extents, self._halves):
            x = decimate(
                trim(x, (self._reach - extent - half - band.span) * self._factor), self._factor
            )
            y = band.analyse(x[:, band.lag : x.shape[1] - band.span + band.lag])
            sources.append(trim(y, half + extent - band.span))
            powers.append(_local_power(y, half))
        evidence = np.max([np.trace(powers[b]) for b in self._telling], axis=0) / len(sources[0])
        odds = np.square(np.square(evidence / (_EVIDENCE * np.sqrt(model.caution))))
        doubt = 1 / (1 + odds)

        shares = []
        for b, (band, tail) in enumerate(zip(self._bands, self._tails)):
            far = trim(doubt, self._evidence_extent - band.span - 2 * tail)
            far = smooth(trim(minimum_filter1d(far, 2 * tail + 1), tail), tail)
            power = trim(powers[b], self._extents[b] - band.span)
            share = _eye_share(sources[b], _kept(power, model.half_gain * model.caution**far))
            aligned = share[:, band.span - band.lag : share.shape[1] - band.lag]
            shares.append(model.roots[b] @ band.synthesise(aligned))
        return interpolate(np.sum(shares, axis=0), self._factor)
