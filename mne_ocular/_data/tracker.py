"""An eye tracker: what its gaze explains of the EEG is taken off before a method sees the data.

A tracker holds no brain signal, but it is blind during blinks, its unit is arbitrary, and it has
not been through the EEG's filters. So the fit takes three steps:

1. Find the lag at which the steps of the gaze agree best with those of the EEG.
2. Keep the directions of gaze that the EEG confirms, and get their topographies by least squares.
3. Learn how much of the gaze the EEG holds at each frequency.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct
from scipy.optimize import lsq_linear

from .._algorithms.bss import whiten
from .._messages import counted, listed, logger, warn
from .gaze import Tracked, read_gaze
from .recording import SAMPLE_SECONDS, Recording
from .subtraction import Estimate

_RATE = 128  # Hz, above which the fit decimates
_STEP = 0.2  # s over which a step is measured. That leaves out the electrodes' drift.
_LONGEST_LAG = 0.25  # s
_OUTLYING = 2.5  # times the median misfit; beyond it the EEG holds a blink or a movement
_LEAST_AGREEMENT = 0.8  # the share of a direction's variance that the EEG must show
_STEPS_PER_CHANNEL = 3
_KNOTS = 2.0 ** np.linspace(-6, 6, 19)  # Hz, between which the gain is interpolated


def _filtered(x: np.ndarray, gains: np.ndarray, sfreq: float) -> np.ndarray:
    """Give each row its ``gains`` at the knots, with no shift of phase and no offset."""
    freqs = np.arange(1, x.shape[1]) * sfreq / (2 * x.shape[1])
    response = [np.r_[0, np.interp(np.log(freqs), np.log(_KNOTS), row)] for row in gains]
    return np.asarray(idct(dct(x) * response))


def _delayed(x: np.ndarray, lag: int) -> np.ndarray:
    return np.take(x, np.arange(x.shape[-1]) - lag, axis=-1, mode="clip")


@dataclass(frozen=True, eq=False)
class Tracker:
    """The ``weights`` make k directions of gaze, which the EEG shows ``lag`` seconds later."""

    ch_names: list[str]
    lag: float
    weights: np.ndarray  # (k, tracker's channels)
    gains: np.ndarray  # (k, knots)
    patterns: np.ndarray  # (the layout's channels, k)

    def description(self) -> str:
        """Describe the step for a methods text."""
        return f"least squares on the gaze of an eye tracker ({listed(self.ch_names)})"

    def estimates(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the gaze's artifact on all the layout's channels, for each segment."""
        lag = round(self.lag * recording.sfreq)
        gaze = read_gaze(recording, self.ch_names)
        for (epoch, start, _), (x, _) in zip(recording.segments, gaze):
            signals = _filtered(_delayed(self.weights @ x, lag), self.gains, recording.sfreq)
            yield Estimate(epoch, start, signals, self.patterns)


def _whitener(x: np.ndarray) -> np.ndarray:
    sizes = np.maximum(x.std(axis=1), 1e-300)  # the channels have several units
    return whiten([x / sizes[:, None]]).matrix / sizes


def _steps(recording: Recording, gaze: Tracked, factor: int) -> list[np.ndarray]:
    """Return a sample of the steps of the channels and of the gaze, and where the latter hold."""
    step, sample = round(_STEP * recording.sfreq / factor), recording.thinned(SAMPLE_SECONDS)
    pieces = []
    for (epoch, start, stop), x in zip(sample.segments, sample.decimated(sample.samples, factor)):
        k = recording.segment_number(epoch, start)
        first = recording.segments[k][1]
        position, is_seen = (y[..., start - first : stop - first : factor] for y in gaze[k])
        steps = [y[:, step:] - y[:, :-step] for y in (x, position)]
        pieces.append([*steps, is_seen[step:] & is_seen[:-step]])
    return [np.hstack(parts) for parts in zip(*pieces)]


def _best_lag(x: np.ndarray, g: np.ndarray, times: np.ndarray, reach: int) -> int:
    x, g = _whitener(x[:, times]) @ x, _whitener(g[:, times]) @ g[:, times]
    lags = range(-reach, reach + 1)
    return max(lags, key=lambda lag: np.sum((x.take(times + lag, 1, mode="clip") @ g.T) ** 2))


def _directions(x: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return by canonical correlation the weights on the gaze, those on the EEG, and patterns."""
    g_white = _whitener(g) @ g
    misfit = x - x @ g_white.T @ g_white / x.shape[1]
    misfit = np.linalg.norm(misfit / (misfit.std(axis=1, keepdims=True) + 1e-300), axis=0)
    is_typical = misfit < _OUTLYING * np.median(misfit)
    x, g = x[:, is_typical], g[:, is_typical]
    of_eeg, of_gaze = _whitener(x), _whitener(g)
    left, correlations, right = np.linalg.svd(of_eeg @ x @ (of_gaze @ g).T / x.shape[1], False)
    # Half of a gaze is harder to recognise than all of it, so both directions are taken or none.
    count = 2 if correlations[0] ** 2 > _LEAST_AGREEMENT else 0
    weights, filters = right[:count] @ of_gaze, (left / correlations)[:, :count].T @ of_eeg
    return weights, filters, x @ (weights @ g).T / x.shape[1]


def _gains(
    recording: Recording,
    gaze: Tracked,
    factor: int,
    lag: int,
    weights: np.ndarray,
    filters: np.ndarray,
) -> np.ndarray:
    """Fit the gains. Held within 0 and 1, they cannot add more than the gaze if the EEG drifts."""
    pieces, rate = [], recording.sfreq / factor
    for in_eeg, (position, is_seen) in zip(
        recording.decimated(recording.samples, factor, filters), gaze
    ):
        is_kept = _delayed(is_seen[::factor], lag)
        if is_kept.any():
            position = _delayed(weights @ position[:, ::factor], lag)
            bands = [_filtered(row[None], np.eye(len(_KNOTS)), rate) for row in position]
            both = np.concatenate([in_eeg[:, None], bands], axis=1)[..., is_kept]
            pieces.append(both - both.mean(axis=-1, keepdims=True))
    rows = np.concatenate(pieces, axis=-1)
    return np.array([lsq_linear(x[1:].T, x[0], (0, 1), "bvls").x for x in rows])


def fit_tracker(recording: Recording, names: list[str]) -> Tracker | None:
    """Learn the artifact of the gaze. Warn, and return None, if the EEG does not confirm it."""
    factor, gaze = max(1, int(recording.sfreq / _RATE)), read_gaze(recording, names)
    rate, (x, g, is_usable) = recording.sfreq / factor, _steps(recording, gaze, factor)
    times, problem = np.flatnonzero(is_usable), "it has too few samples outside its gaps"
    # With fewer independent steps, some mixture of the channels agrees with any signal.
    if len(times) > _STEPS_PER_CHANNEL * len(x) * _STEP * rate and g[:, times].any():
        lag = _best_lag(x, g, times, round(_LONGEST_LAG * rate))
        weights, filters, patterns = _directions(x.take(times + lag, 1, mode="clip"), g[:, times])
        if len(weights):
            found = counted(len(weights), "direction")
            logger.info(f"Eye tracker: {found} of gaze, at a lag of {lag / rate:.3f} s")
            gains = _gains(recording, gaze, factor, lag, weights, filters)
            return Tracker(names, lag / rate, weights, gains, patterns)
        problem = "it does not agree with the EEG"
    warn(
        f"The eye tracker ({listed(names)}) is not used, because {problem}. Check its calibration, "
        "and align the two clocks with mne.preprocessing.realign_raw."
    )
    return None
