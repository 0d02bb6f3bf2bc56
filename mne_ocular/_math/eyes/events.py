"""Find blinks and gaze shifts in reference traces, by their size and shape.

Traces come as a list of unbroken pieces. ``roles`` says of each row whether it may show blinks
("vertical"), shows only gaze ("horizontal"), or lies further back on the scalp ("rival").
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from ..dsp import robust_sd, runs

# Sizes are in robust SDs of the trace's background, and times in seconds.
_BLINK_SIZE, _SACCADE_SIZE = 5.0, 5.0
_BLINK_WIDTH = (0.075, 0.55)  # at half height: wider than a spike, narrower than a slow wave
_SACCADE_WIDTH = 0.13  # of the velocity peak at half height; a 2.5 Hz wave's is wider
# EEG alone makes the odd event of threshold size. The eyes make a large one, or several.
_CERTAIN_SIZE = dict(blink=12.0, saccade=15.0)
_SEVERAL, _SEVERAL_SIZE = 3, dict(blink=6.5, saccade=10.0)


@dataclass(frozen=True)
class Event:
    """A blink or saccade in one piece, with times in samples."""

    kind: str
    piece: int
    start: float
    stop: float
    peak: int
    size: float

    def scaled(self, factor: int) -> "Event":
        """Count the times in samples of a rate ``factor`` times as high."""
        return replace(
            self, start=self.start * factor, stop=self.stop * factor, peak=self.peak * factor
        )


def _blur(x: np.ndarray, seconds: float, sfreq: float) -> np.ndarray:
    return gaussian_filter1d(x, seconds * sfreq, axis=-1, mode="mirror", truncate=3)


def _mean_over(x: np.ndarray, seconds: float, sfreq: float) -> np.ndarray:
    return uniform_filter1d(x, round(seconds * sfreq) | 1, axis=-1, mode="mirror")


def _blink_band(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Keep about 1 to 8 Hz, with no ringing."""
    return _blur(x, 0.02, sfreq) - _mean_over(_mean_over(x, 0.4, sfreq), 0.4, sfreq)


def _step(x: np.ndarray, gap: float, length: float, sfreq: float) -> np.ndarray:
    """Return the mean over ``length`` seconds after each sample minus that before it."""
    lag = round((gap + length / 2) * sfreq)
    mean = np.pad(_mean_over(x, length, sfreq), [(0, 0)] * (x.ndim - 1) + [(lag, lag)], "edge")
    return mean[..., 2 * lag :] - mean[..., : -2 * lag]


def _background(pieces: list[np.ndarray], busy: list[np.ndarray] | None = None) -> np.ndarray:
    """Return each row's robust SD, outside the busy samples if enough others are left."""
    x = np.hstack(pieces)
    # The floor keeps the ratios finite for a synthetic trace with no noise at all.
    floor = 1e-3 * x.std(axis=-1) + 1e-300
    if busy is not None and np.mean(free := ~np.hstack(busy)) > 0.1:
        x = x[..., free]
    return np.maximum(robust_sd(x[..., :: 1 + x.shape[-1] // 30000]), floor)


def _outdone(x: np.ndarray, sd: np.ndarray, row: int, rivals: np.ndarray) -> np.ndarray:
    """Say where a rival shows a deflection better than the eye trace does."""
    own, other = np.abs(x[row]), np.abs(x[rivals])
    return np.any((other > 0.7 * own) & (other / sd[rivals, None] > 1.2 * own / sd[row]), axis=0)


def mask(events: list[Event], lengths: list[int], margin: float = 0) -> list[np.ndarray]:
    """Mark the samples of each piece that lie within ``margin`` samples of an event."""
    masks = [np.zeros(length, bool) for length in lengths]
    for event in events:
        masks[event.piece][max(0, int(event.start - margin)) : int(event.stop + margin) + 1] = True
    return masks


def _pulses(trace: np.ndarray, piece: int, least: float, sfreq: float) -> list[Event]:
    """Find blink-shaped pulses, and measure each against the level on both sides of it."""
    if len(trace) < 3:
        return []
    y = _blur(trace, 0.02, sfreq)
    peaks, found = signal.find_peaks(
        y,
        distance=max(1, 0.15 * sfreq),
        prominence=least,
        wlen=round(1.2 * sfreq),
        width=(_BLINK_WIDTH[0] * sfreq, _BLINK_WIDTH[1] * sfreq),
    )
    slope, pulses = np.gradient(y), []
    for peak, rise, fall in zip(peaks, found["left_ips"], found["right_ips"]):
        width, reach = fall - rise, round(1.5 * sfreq)
        around = np.sort(y[max(0, peak - reach) : peak + reach])
        level = around[len(around) // 2]
        before = y[max(0, int(rise - 0.75 * width)) : peak + 1].min()
        after = y[peak : int(fall + 0.75 * width) + 1].min()
        # A wave swings as far below the level as above it; a blink does not.
        if 2 * level - before - after > 1.3 * (y[peak] - level):
            continue
        # A high-passed step rises at once and sinks slowly; a blink's flanks are alike.
        up, down = slope[int(rise) : peak + 1].max(), -slope[peak : int(fall) + 2].min()
        if min(up, down) <= 0.25 * max(up, down):
            continue
        size = y[peak] - max(level, before, after)
        # A glance up and back is flat on top, with flanks far shorter than its width.
        if size / up + size / down < 0.5 * width:
            continue
        start, stop = max(0, 2 * rise - peak), min(len(y), 2 * fall - peak)
        pulses.append(Event("blink", piece, start, stop, int(peak), float(size)))
    return pulses


def _blinks(pieces: list[np.ndarray], roles: np.ndarray, sfreq: float) -> list[Event]:
    vertical = np.flatnonzero(roles == "vertical").tolist()
    rivals = np.flatnonzero(roles == "rival")
    if not vertical:
        return []
    bands = [_blink_band(piece, sfreq) for piece in pieces]
    sd = _background(bands)

    def clearness(choice: tuple[int, float]) -> float:
        row, sign = choice
        least = _BLINK_SIZE * sd[row]
        found = [p for piece in pieces for p in _pulses(sign * piece[row], 0, least, sfreq)]
        leaning = sum(sign * (band[row] @ np.abs(band[row])) for band in bands)
        return sum(np.log(max(p.size / least, 1)) for p in found) + 1e-3 * np.sign(leaning)

    # Blinks all point one way, and so choose the trace and its polarity.
    row, sign = max(((row, sign) for row in vertical for sign in (1.0, -1.0)), key=clearness)
    traces = [sign * piece[row] for piece in pieces]
    pulses = [p for k, y in enumerate(traces) for p in _pulses(y, k, 2 * sd[row], sfreq)]

    # Frequent blinks swell the background, so measure it again with the pulses bridged.
    busy = mask(pulses, [len(trace) for trace in traces])
    bridged = [
        np.interp(np.arange(len(y)), np.flatnonzero(~b), y[~b]) if not b.all() else y
        for y, b in zip(traces, busy)
    ]
    between = 1.5 * _background([_blink_band(y, sfreq) for y in bridged], busy)
    noise = min(sd[row], float(between))
    blinks = []
    for pulse in pulses:
        at_peak = bands[pulse.piece][:, pulse.peak]
        # The band keeps about 0.6 of a blink's height, and less of a slow swell under it.
        size = min(pulse.size, sign * at_peak[row] / 0.6) / noise
        if size >= _BLINK_SIZE and not _outdone(at_peak[:, None], sd, row, rivals)[0]:
            blinks.append(replace(pulse, size=float(size)))
    # On a clean EOG, twitches of the lid pass the threshold too.
    usual = np.percentile([blink.size for blink in blinks] or [0], 75)
    return [blink for blink in blinks if blink.size >= usual / 4]


def _saccades(
    pieces: list[np.ndarray], roles: np.ndarray, sfreq: float, blinks: list[Event]
) -> list[Event]:
    blinking = mask(blinks, [piece.shape[1] for piece in pieces], 0.1 * sfreq)
    steps = [_step(piece, 0.02, 0.06, sfreq) for piece in pieces]
    sd, rivals = _background(steps, blinking), np.flatnonzero(roles == "rival")
    eyes = np.flatnonzero(roles != "rival")
    saccades = []
    for k, (piece, step) in enumerate(zip(pieces, steps)):
        z = np.abs(step[eyes]) / sd[eyes, None]
        peaks, _ = signal.find_peaks(z.max(axis=0), _SACCADE_SIZE, distance=max(1, 0.15 * sfreq))
        for peak in peaks[~blinking[k][peaks]]:
            row = eyes[np.argmax(z[:, peak])]
            if _outdone(step[:, peak, None], sd, row, rivals)[0]:
                continue
            first = max(0, peak - round(0.3 * sfreq))
            around = piece[row, first : 2 * peak - first + 1] / step[row, peak]
            if (span := _gaze_shift(around, peak - first, sfreq)) is not None:
                size = float(z[:, peak].max())
                saccades.append(Event("saccade", k, first + span[0], first + span[1], peak, size))
    return saccades


def _gaze_shift(y: np.ndarray, centre: int, sfreq: float) -> tuple[float, float] | None:
    """Return the span of a step of size 1 if it is quick and the level stays."""
    near, far = round(0.09 * sfreq), round(0.22 * sfreq)
    if centre <= near or len(y) - centre <= near + 1:
        return None
    before, after = y[max(0, centre - far) : centre - near], y[centre + near : centre + far]
    if np.sort(after)[len(after) // 4] - np.sort(before)[-1 - len(before) // 4] < 0.3:
        return None
    # A slow wave goes on rising long after a saccade would have landed.
    if after[: near // 2].mean() - before[-(near // 2) :].mean() > 1.45:
        return None
    speed = np.gradient(_blur(y, 0.01, sfreq))
    top = centre - near // 2 + int(np.argmax(speed[centre - near // 2 : centre + near // 2 + 1]))
    for start, stop in runs(speed > speed[top] / 2):
        if start <= top < stop and (width := stop - start) <= _SACCADE_WIDTH * sfreq:
            return start - 0.5 - 0.2 * width, stop - 0.5 + 0.2 * width
    return None


def _convincing(events: list[Event], seconds: float) -> bool:
    large = sum(event.size >= _SEVERAL_SIZE[event.kind] for event in events)
    certain = any(event.size >= _CERTAIN_SIZE[event.kind] for event in events)
    return certain or large >= max(_SEVERAL, seconds / 120)


def find_events(
    pieces: list[np.ndarray], roles: np.ndarray, sfreq: float, strict: bool = True
) -> list[Event]:
    """Return the events in time order; if ``strict``, none unless some are beyond doubt."""
    blinks = _blinks(pieces, roles, sfreq)
    events = blinks + _saccades(pieces, roles, sfreq, blinks)
    if strict and not _convincing(events, sum(piece.shape[1] for piece in pieces) / sfreq):
        return []
    return sorted(events, key=lambda event: (event.piece, event.start))


def activity(
    pieces: list[np.ndarray], roles: np.ndarray, sfreq: float, events: list[np.ndarray]
) -> list[np.ndarray]:
    """Say how active the eyes are at each sample, in robust SDs; infinite in the event masks."""
    bands = [_blink_band(piece, sfreq) for piece in pieces]
    sd, rivals = _background(bands, events), np.flatnonzero(roles == "rival")
    levels = []
    for band, known in zip(bands, events):
        local = maximum_filter1d(np.abs(band), round(0.3 * sfreq), axis=-1)
        rows = [
            np.where(_outdone(local, sd, row, rivals), 0, np.abs(band[row]) / sd[row])
            for row in np.flatnonzero(roles != "rival").tolist()
        ]
        levels.append(np.where(known, np.inf, np.max(rows, axis=0)))
    return levels


def haar_edges(pieces: list[np.ndarray], sfreq: float, threshold: float = 4.0) -> list[Event]:
    """Find zones with large steps in the Haar approximation of any row (Krishnaveni et al.)."""
    block = 2 ** max(0, round(np.log2(sfreq / 32)))
    whole = [piece[:, : piece.shape[1] // block * block] for piece in pieces]
    steps = [np.diff(x.reshape(len(x), x.shape[1] // block, block).mean(axis=-1)) for x in whole]
    sd, zones = _background(steps), []
    for k, step in enumerate(steps):
        z = np.max(np.abs(step) / sd[:, None], axis=0)
        flagged = np.flatnonzero(z > threshold)
        apart = np.flatnonzero((np.diff(flagged) - 2) * block >= 0.3 * sfreq) + 1
        for group in np.split(flagged, apart) if len(flagged) else []:
            start, stop = group[0] * block, (group[-1] + 2) * block
            zones.append(Event("blink", k, start, stop, (start + stop) // 2, float(z[group].max())))
    return zones
