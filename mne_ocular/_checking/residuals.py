"""Measure the eyes in each contrast of a task, before and after a cleaning.

A fixed filter for the mean head turns the channels into a vertical and a sideways signal. It rests
on no fit and no network, so it judges every tool alike.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, combinations, pairwise
from operator import itemgetter

import mne
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve
from scipy.stats import t as student

from .._algorithms.dsp import peak_values, standardise, stretches
from .._data.head import Head
from .._data.recording import Recording
from .._eyes.filters import LEAST_FOR_FIXED, Expected, fixed_filter, leak_of
from .task import LEAST_TRIALS, TRIAL_SECONDS, Condition, Task

_MISMATCH = 1.5  # white noise over the brain; with less, a real head's eyes are cancelled
_N_OTHER = 12  # topographies beside the eyes', which hold nearly all of a smooth brain response
_SMOOTHING = 3.0  # samples; the SD of a Gaussian that keeps what could pass for an evoked response
BASELINE_SECONDS = 0.2  # before the event, as in MNE's default epochs
_N_BLOCKS = 30  # into which time is cut, to see how a predictor's effect varies
# How often chance may make some contrast stand out: where the eyes clearly were before the
# cleaning, and at any other time. The second is lower because many times are tried.
_CHANCE_IF_KNOWN, _CHANCE = 0.03, 0.0004
_LEAK = 5.0  # a brain response can give this many times the power that a typical brain does
_SMALLEST_EFFECT = 1e-6  # volts; less is no reason to look


@dataclass(frozen=True)
class Residual:
    """The eyes in one contrast, in volts at a ``channel``, around the ``time`` in seconds.

    ``excess`` is the part of ``after`` that neither noise nor a brain response can explain.
    """

    contrast: str
    before: float
    after: float
    standard_error: float
    within_noise: bool
    channel: str
    time: float
    direction: int
    excess: float

    @property
    def stands_out(self) -> bool:
        """Whether what is left could pass for an effect."""
        return self.excess > _SMALLEST_EFFECT

    def __str__(self) -> str:
        text = (
            f'The contrast "{self.contrast}" held {1e6 * self.before:.1f} uV of the eyes before '
            f"the cleaning. It now holds {1e6 * self.after:.1f} uV, with a standard error of "
            f"{1e6 * self.standard_error:.1f} uV."
        )
        if self.within_noise:
            return f"{text} That is within the noise."
        return text if self.stands_out else f"{text} A brain response could explain that."


@dataclass(frozen=True)
class _Effect:
    """A contrast's ``mean`` (versions, rows, times), over some trials.

    ``variance(direction, weights)`` gives each version's squared standard error, of a weighted sum
    over the first times. It reads the trials again, since to keep them would take much memory.
    """

    times: np.ndarray
    mean: np.ndarray
    n_trials: int
    variance: Callable[[int, np.ndarray], np.ndarray]

    def __sub__(self, other: "_Effect") -> "_Effect":
        shared = np.s_[..., : min(len(self.times), len(other.times))]
        return _Effect(
            self.times[shared],
            self.mean[shared] - other.mean[shared],
            self.n_trials + other.n_trials,
            lambda k, weights: self.variance(k, weights) + other.variance(k, weights),
        )


def _variance(amplitudes: np.ndarray, z: np.ndarray | None = None) -> np.ndarray:
    """Return the squared standard error of a mean (versions, trials), or of its slope on ``z``."""
    count = amplitudes.shape[1]
    if z is None:
        return amplitudes.var(axis=1, ddof=1) / count
    slopes = amplitudes @ z / count
    misfit = amplitudes - amplitudes.mean(axis=1, keepdims=True) - np.outer(slopes, z)
    return misfit**2 @ z**2 / (count * (count - 2))


@dataclass(frozen=True)
class Contrasts:
    """The ``residuals``, the worst first, and the ``curves`` (versions, directions, times).

    A curve shows the ``leads`` near the eyes, in volts at its ``times``.
    """

    residuals: list[Residual]
    leads: tuple[str, str]
    times: dict[str, np.ndarray]
    curves: dict[str, np.ndarray]

    def table(self) -> pd.DataFrame:
        """Return the residuals as the user sees them."""
        kinds = dict(contrast=str, before=float, after=float, standard_error=float)
        kinds |= dict(within_noise=bool, channel=str, time=float)
        return pd.DataFrame(map(vars, self.residuals), columns=list(kinds)).astype(kinds)


def _rows(head: Head) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the matrix from the located channels to the rows, the eyes' patterns, and their leak.

    The rows are the two signals of the eyes, two leads near the eyes, and the other topographies.
    """
    patterns = head.referenced(head.expected().T[head.located])
    patterns /= np.abs(peak_values(patterns))
    brain = head.referenced(head.referenced(head.brain_covariance[head.located][:, head.located]).T)
    brain /= np.mean(np.diag(brain))
    loaded = brain + _MISMATCH * np.eye(len(brain))
    # Both directions of the eyes are wanted, however little of them the cap sees.
    eyes = Expected(patterns, 1e6 * np.eye(2) / np.sum(patterns**2), np.zeros(2))
    fixed = fixed_filter(eyes, loaded, loaded, head.common[head.located, None])
    filters, single = fixed.sources @ fixed.filters, head.referenced(np.eye(len(brain)))
    (top, right), left = patterns.argmax(axis=0), patterns[:, 1].argmin()
    axes = np.linalg.eigh(fixed.residual @ brain @ fixed.residual.T)[1][:, -_N_OTHER:]
    others = axes.T @ fixed.residual
    matrix = np.vstack([filters, single[top], single[right] - single[left], others])
    return matrix, patterns, leak_of(filters, others, brain)


def _versions(recording: Recording, change: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return the rows before and after a change, with their trend but for each segment's mean."""
    count, weights = len(change), matrix.astype(np.float32)
    trend = matrix @ (recording.trend - recording.layout.level[:, None])[:count]
    before = weights @ recording.data[:count]
    for row, own in zip(before, trend):
        row += recording.chunks.between_centres(own)
    return recording.without_means(np.array([before, before - weights @ change]))


def _of_trials(rows: np.ndarray, condition: Condition, rate: float, start: float) -> _Effect:
    """Measure a condition whose lag 0 lies ``start`` seconds from its events."""
    times = start + condition.lags / rate
    z = None if condition.values is None else standardise(condition.values)
    count, firsts = len(condition.onsets), condition.onsets + condition.lags[0]
    is_baseline = (times >= -BASELINE_SECONDS) & (times < 0)
    is_baseline |= ~is_baseline.any()
    baseline = is_baseline / is_baseline.sum()
    factors = np.ones(count) if z is None else z
    mean = np.stack([rows[..., firsts + lag] @ factors / count for lag in range(len(times))], -1)
    mean = gaussian_filter1d(mean - mean @ baseline[:, None], _SMOOTHING)

    def variance(direction: int, weights: np.ndarray) -> np.ndarray:
        # The smoothing and the baseline are linear, so they can act on the weights instead.
        weights = gaussian_filter1d(np.pad(weights, (0, len(times) - len(weights))), _SMOOTHING)
        weights = (weights - weights.sum() * baseline).astype(rows.dtype)
        trials = sliding_window_view(rows[:, direction], len(times), axis=1)[:, firsts]
        return _variance((trials @ weights).astype(float), z)

    return _Effect(times, mean, count, variance)


def _of_signal(rows: np.ndarray, predictor: np.ndarray, rate: float) -> _Effect:
    """Measure the covariance with a predictor at each lag. Blocks of time stand for trials."""
    first, last = (round(seconds * rate) for seconds in TRIAL_SECONDS[:2])
    z, padded_rows = standardise(predictor), np.pad(rows, ((0, 0), (0, 0), (-first, last)))
    count = int(np.clip(len(z) // (last - first), LEAST_TRIALS, _N_BLOCKS))
    blocks = [
        fftconvolve(
            padded_rows[..., a : b + last - first], z[None, None, a:b][..., ::-1], "valid", -1
        )
        for a, b in pairwise(np.linspace(0, len(z), count + 1).astype(int))
    ]
    trials = np.stack(blocks, axis=2) * count / len(z)
    times = np.arange(first, last + 1) / rate
    return _Effect(times, trials.mean(axis=2), count, lambda k, w: _variance(trials[:, k] @ w))


def _residual(
    name: str, effect: _Effect, channels: list[str], leak: np.ndarray, n_contrasts: int
) -> Residual:
    """Measure where the eyes stand out after the cleaning or, if nowhere, where they were largest.

    An amplitude is that of the peak's own waveform, so the whole peak averages the noise.
    """
    chances = np.array([_CHANCE, _CHANCE_IF_KNOWN]) / 2 / n_contrasts
    limit, limit_if_known = student.isf(chances, effect.n_trials - 2)
    found = []
    for version, k in np.ndindex(2, 2):
        curve = effect.mean[version, k]
        peak = int(np.abs(curve).argmax())
        shape = curve / (curve[peak] or 1)
        shape[peak] = 1
        (start, stop), weights = next(s for s in stretches(shape > 0.5) if s[1] > peak), 0 * shape
        weights[start:stop] = shape[start:stop] / np.sum(shape[start:stop] ** 2)
        before, after = effect.mean[:, k] @ weights * (np.sign(effect.mean[0, k] @ weights) or 1)
        errors = np.sqrt(effect.variance(k, weights))
        is_known = version == 0 and before > limit * errors[0]
        noise = (limit_if_known if is_known else limit) * errors[1]
        brain = _LEAK * leak[k] * np.sum((effect.mean[1, 4:] @ weights) ** 2)
        excess = np.sqrt(max(after**2 - max(noise**2, brain), 0))
        sizes = float(before), float(after), float(errors[1])
        place = channels[k], float(effect.times[peak]), k
        residual = Residual(name, *sizes, bool(abs(after) <= noise), *place, float(excess))
        found.append(
            (residual.stands_out * excess, version == 0, before / (errors[0] or 1), residual)
        )
    return max(found, key=itemgetter(0, 1, 2))[-1]


def measure_contrasts(recording: Recording, change: np.ndarray, task: Task) -> Contrasts:
    """Measure each condition, the difference of each two, and each predictor."""
    inst, head = recording.inst, recording.head
    if not (any(task.groups) or task.signals) or head.located.sum() < LEAST_FOR_FIXED:
        return Contrasts([], ("", ""), {}, {})
    located, patterns, leak = _rows(head)
    matrix = located @ np.eye(len(head.located))[head.located]
    rows, rate = _versions(recording, change, matrix), recording.sfreq / recording.step
    start = inst.times[0] if isinstance(inst, mne.BaseEpochs) else 0
    effects = {name: _of_signal(rows, x, rate) for name, x in task.signals.items()}
    pairs = list[tuple[str, str]]()
    for group in task.groups:
        own = {each.name: _of_trials(rows, each, rate, start) for each in group}
        effects |= own
        pairs += combinations(own, 2)
    names = np.array(recording.layout.targets)[head.located]
    channels = names[np.abs(patterns).argmax(axis=0)].tolist()
    differences = ((f"{a} minus {b}", effects[a] - effects[b]) for a, b in pairs)
    residuals, times, curves = [], {}, {}
    for name, effect in chain(effects.items(), differences):
        residuals.append(_residual(name, effect, channels, leak, len(effects) + len(pairs)))
        times[name], curves[name] = effect.times, effect.mean[:, 2:4]
    residuals.sort(key=lambda each: (-each.stands_out * each.excess, -each.before))
    (top, right), left = names[patterns.argmax(axis=0)], names[patterns[:, 1].argmin()]
    return Contrasts(residuals, (str(top), f"{right} - {left}"), times, curves)
