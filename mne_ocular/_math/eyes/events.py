"""Blinks and saccades: from the network's odds, or from the edges of a reference trace."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks
from scipy.special import expit

from ..dsp import robust_sd, runs
from .constants import BLINK_GAP, BLINK_ODDS, EDGE_ODDS, SACCADE_ODDS, TWITCH


@dataclass(frozen=True)
class Event:
    """A blink, a saccade or a closure of the eyes in one piece, with times in samples.

    A saccade's ``direction`` is left, right, up or down, or empty if that is not known. A blink's
    ``size`` is its rise over the higher of the levels on its two sides.
    """

    kind: str
    piece: int
    start: float
    stop: float
    peak: int
    direction: str = ""
    size: float = 0.0

    def scaled(self, factor: int) -> "Event":
        """Count the times in samples of a rate ``factor`` times as high."""
        times = self.start * factor, self.stop * factor, self.peak * factor
        return Event(self.kind, self.piece, *times, self.direction, self.size)


def mask(events: list[Event], lengths: list[int], margin: float = 0) -> list[np.ndarray]:
    """Mark the samples of each piece that lie within ``margin`` samples of an event."""
    masks = [np.zeros(length, bool) for length in lengths]
    for event in events:
        masks[event.piece][max(0, int(event.start - margin)) : int(event.stop + margin) + 1] = True
    return masks


def _likely(odds: np.ndarray, least: float) -> list[tuple[int, int, int]]:
    """Return the source, the start and the stop of each run of high odds (sources, times)."""
    return [
        (int(odds[:, start:stop].max(axis=1).argmax()), start, stop)
        for start, stop in runs(odds.max(axis=0) > EDGE_ODDS).tolist()
        if odds[:, start:stop].max() > least
    ]


def blink_source(patterns: np.ndarray, outputs: list[np.ndarray]) -> int:
    """Return the source that holds most of the blinks. A small part of them can be the surest."""
    energy = sum(np.sum(expit(2 * out[2]) * np.square(out[0], dtype=float), 1) for out in outputs)
    return int(np.argmax(energy * np.sum(patterns**2, axis=0)))


def blink_weights(patterns: np.ndarray, source: int) -> np.ndarray:
    """Return the sources' weights in the row that shows the source of the blinks best."""
    row = np.abs(patterns[:, source]).argmax()
    return patterns[row] / patterns[row, source]


def _tops(y: np.ndarray) -> list[int]:
    """Return the peaks within a run of blinks, or else its highest sample."""
    rises = y[1:] > y[:-1]
    if not (rises[:-1] < rises[1:]).any():  # it has no valley
        return [int(y.argmax())]
    peaks = find_peaks(y, prominence=0.4 * np.ptp(y), distance=BLINK_GAP)[0].tolist()
    return peaks or [int(y.argmax())]


def find_events(piece: int, out: np.ndarray, weights: np.ndarray) -> list[Event]:
    """Return the events of an estimate in time order. ``weights`` make the trace of the blinks."""
    signals, _, blink_odds, saccade_odds = out
    events, blinking, trace = [], np.zeros(signals.shape[1], bool), weights @ signals
    for _, start, stop in _likely(blink_odds, BLINK_ODDS):
        y = trace[start:stop]
        # Blinks may follow one another without a rest.
        peaks = _tops(y)
        edges = [0, *(a + int(y[a:b].argmin()) for a, b in zip(peaks, peaks[1:])), len(y)]
        for first, last, peak in zip(edges, edges[1:], peaks):
            at = start + peak
            sides = (
                trace[max(0, start + first - BLINK_GAP) : at + 1],
                trace[at : start + last + BLINK_GAP],
            )
            # The recording may begin or end in a blink.
            levels = [side.min() for side in sides if len(side) > BLINK_GAP] or [trace.min()]
            size = float(trace[at] - max(levels))
            times = start + first - 0.5, start + last - 0.5
            events.append(Event("blink", piece, *times, at, size=size))
        blinking[start:stop] = True
    blinking = maximum_filter1d(blinking, BLINK_GAP)
    for _, start, stop in _likely(np.where(blinking, -np.inf, saccade_odds), SACCADE_ODDS):
        events.append(Event("saccade", piece, start, stop - 0.5, (start + stop) // 2))
    return sorted(events, key=lambda event: event.start)


def usual_blink(events: list[Event]) -> float:
    """Return the median size of the blinks, or 0 if there are none."""
    return float(np.median([event.size for event in events if event.kind == "blink"] or [0]))


def without_twitches(events: list[Event], usual: float) -> list[Event]:
    """Drop the blinks that are a small fraction of this person's ``usual`` one."""
    return [event for event in events if event.kind != "blink" or event.size >= TWITCH * usual]


def haar_edges(pieces: list[np.ndarray], sfreq: float, threshold: float = 4.0) -> list[Event]:
    """Find zones with large steps in the Haar approximation of any row (Krishnaveni et al.)."""
    block = 2 ** max(0, round(np.log2(sfreq / 32)))
    whole = [piece[:, : piece.shape[1] // block * block] for piece in pieces]
    steps = [np.diff(x.reshape(len(x), x.shape[1] // block, block).mean(axis=-1)) for x in whole]
    every, zones = np.hstack(steps), []
    # The floor keeps the ratios finite for a synthetic trace with no noise at all.
    sd = np.maximum(
        robust_sd(every[:, :: 1 + every.shape[1] // 30000]), 1e-3 * every.std(axis=1) + 1e-300
    )
    for k, step in enumerate(steps):
        z = np.max(np.abs(step) / sd[:, None], axis=0)
        flagged = np.flatnonzero(z > threshold)
        apart = np.flatnonzero((np.diff(flagged) - 2) * block >= 0.3 * sfreq) + 1
        for group in np.split(flagged, apart) if len(flagged) else []:
            start, stop = group[0] * block, (group[-1] + 2) * block
            zones.append(Event("blink", k, start, stop, (start + stop) // 2))
    return zones
