"""Read blinks, saccades and closed eyes from the network's outputs.

The *gaze traces* are an array (2, times). Its first row rises when the lids close or the eyes look
up, and its second row rises when they look to the right.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.signal import find_peaks
from scipy.special import expit

from .._algorithms.dsp import projected, robust_sd, stretches
from .._data.channels import Scalp, classify
from .._data.chunks import RATE
from .._data.deflections import background
from .._data.recording import Recording
from .._data.spans import Span, annotations_at, count_times
from .evidence import event_odds
from .gain import Output
from .model import EyeModel
from .network import Limits, Ramp, network_limits

_BLINK_GAP = 10  # nobody blinks twice, or blinks and looks away, in less time
_TWITCH = 0.5  # of the median blink; a smaller one is a twitch of the lid, and is not listed
_ONE_BLINK = 4.0  # a listed blink's own odds may be this far below what a recording needs
EVENT_KINDS = ("blink", "saccade", "closure")


@dataclass(frozen=True)
class Event:
    """A blink, a saccade or a closure of the eyes, with times in samples.

    A saccade's ``direction`` is left, right, up or down, or empty if that is not known. A blink's
    ``size`` is its rise over the higher of the levels on its two sides.
    """

    kind: str
    start: float
    stop: float
    peak: int
    direction: str = ""
    size: float = 0.0
    epoch: int = 0

    def placed(self, segment: Span, step: float) -> "Event":
        """Move an event to the recording, from a segment that has ``step`` times fewer samples."""
        epoch, first, last = segment
        start, stop = first + max(0, self.start * step), min(last, first + self.stop * step)
        peak = min(last - 1, first + round(self.peak * step))
        return replace(self, start=start, stop=stop, peak=peak, epoch=epoch)


def bounds_of(events: list[Event]) -> np.ndarray:
    """Return the epoch, the first sample and the end of each event, as (3, events)."""
    return np.reshape([(event.epoch, event.start, event.stop) for event in events], (-1, 3)).T


def _likely(odds: np.ndarray, least: float, edge: float) -> list[list[int]]:
    """Return the start and the stop of each run of high odds (sources, times)."""
    highest = odds.max(axis=0)
    return [run for run in stretches(highest > edge).tolist() if highest[slice(*run)].max() > least]


def blink_source(patterns: np.ndarray, outputs: list[Output]) -> int:
    """Return the source that holds most of the blinks. A small part of them can be the surest."""
    energy = sum(np.sum(expit(2 * x.blink) * np.square(x.signal, dtype=float), 1) for x in outputs)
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
    peaks = find_peaks(y, prominence=0.4 * np.ptp(y), distance=_BLINK_GAP)[0].tolist()
    return peaks or [int(y.argmax())]


def find_events(
    out: Output, weights: np.ndarray, is_clear: np.ndarray, limits: Limits
) -> list[Event]:
    """Return the events of an estimate in time order. ``weights`` make the trace of the blinks.

    A blink must hold a moment that ``is_clear``.
    """
    trace = weights @ out.signal
    events, blinking = [], np.zeros(len(trace), bool)
    for start, stop in _likely(out.blink, limits.blink, limits.edge):
        y = trace[start:stop]
        # Blinks may follow one another without a pause.
        peaks = _tops(y)
        edges = [0, *(a + int(y[a:b].argmin()) for a, b in zip(peaks, peaks[1:])), len(y)]
        for first, last, peak in zip(edges, edges[1:], peaks):
            at = start + peak
            # A blink that is cut in two belongs to the part that has its top.
            if at in (0, len(trace) - 1) or not is_clear[start + first : start + last].any():
                continue
            sides = (
                trace[max(0, start + first - _BLINK_GAP) : at + 1],
                trace[at : start + last + _BLINK_GAP],
            )
            # The recording may begin or end in a blink.
            levels = [side.min() for side in sides if len(side) > _BLINK_GAP] or [trace.min()]
            size = float(trace[at] - max(levels))
            times = start + first - 0.5, start + last - 0.5
            events.append(Event("blink", *times, at, size=size))
        blinking[start:stop] = True
    blinking = maximum_filter1d(blinking, _BLINK_GAP)
    saccade_odds = np.where(blinking, -np.inf, out.saccade)
    for start, stop in _likely(saccade_odds, limits.saccade, limits.edge):
        events.append(Event("saccade", start, stop - 0.5, (start + stop) // 2))
    return sorted(events, key=lambda event: event.start)


def usual_blink(events: list[Event]) -> float:
    """Return the median size of the blinks, or 0 if there are none."""
    return float(np.median([event.size for event in events if event.kind == "blink"] or [0]))


def without_twitches(events: list[Event], usual: float) -> list[Event]:
    """Drop the blinks that are a small fraction of this person's ``usual`` one."""
    return [event for event in events if event.kind != "blink" or event.size >= _TWITCH * usual]


_HAAR_SFREQ = 100.0  # Hz; faster data are first decimated to about this


def haar_events(recording: Recording, threshold: float = 4.0) -> list[Event]:
    """Find zones with large steps in the Haar approximation of a reference (Krishnaveni et al.)."""
    layout = recording.layout
    weights = layout.weights(layout.require_references().signals)
    factor = max(1, int(recording.sfreq / _HAAR_SFREQ + 1e-3))
    sfreq = recording.sfreq / factor
    pieces = recording.decimated(recording.read, factor, weights)
    block = 2 ** max(0, round(np.log2(sfreq / 32)))
    whole = [piece[:, : piece.shape[1] // block * block] for piece in pieces]
    steps = [np.diff(x.reshape(len(x), x.shape[1] // block, block).mean(axis=-1)) for x in whole]
    every, zones = np.hstack(steps), []
    # The floor keeps the ratios finite for a synthetic trace with no noise at all.
    sd = np.maximum(
        robust_sd(every[:, :: 1 + every.shape[1] // 30000]), 1e-3 * every.std(axis=1) + 1e-300
    )
    for segment, step in zip(recording.segments, steps):
        z = np.max(np.abs(step) / sd[:, None], axis=0)
        flagged = np.flatnonzero(z > threshold)
        apart = np.flatnonzero((np.diff(flagged) - 2) * block >= 0.3 * sfreq) + 1
        for group in np.split(flagged, apart) if len(flagged) else []:
            start, stop = group[0] * block, (group[-1] + 2) * block
            zones.append(Event("blink", start, stop, (start + stop) // 2).placed(segment, factor))
    return zones


# A step's size is the change of level from _STEP_GAP to _STEP_NEAR samples on each side. A share
# _LASTING of it must still be there at _STEP_FAR, or it is a wave of the EEG.
_STEP_GAP, _STEP_NEAR, _STEP_FAR, _LASTING = 3, 9, 22, 0.55
_LARGE_STEP = 4.0  # SDs of the EEG; such a step is listed even if the network misses it
# The rise with which the eyes close: a share of the usual blink or, without blinks, SDs of the EEG.
_LEAST_CLOSURE, _CLOSURE_IF_NO_BLINKS = 0.55, 9.0
_CLOSING_SLOPE = 0.21  # the most of its rise that a lid makes in one sample; a saccade is faster
# A blink falls back at once. A closure keeps this share of its rise for this many samples.
_STILL_CLOSED, _CLOSURE_HOLD = 0.33, 26
_REBOUND_REACH = 80  # a rise this soon after a fall may be the rebound of a high-pass filter
_BASELINE_REACH = 640  # the usual level is the median of 10 s on each side
# The step down that ends a closure, and its steepest part in one sample, as shares of the rise.
_OPENING, _OPENING_SLOPE = 0.25, 0.055
_LONGEST_LOOK_DOWN = 6.0  # seconds, within which a rise is the return from a look down


_EVENT_GAP = 8  # samples, within which two steps are one saccade


def _level_change(x: np.ndarray, near: int, far: int) -> np.ndarray:
    """Return the mean from ``near`` to ``far`` samples after each time, less that before it."""
    sums = np.cumsum(x.take(np.arange(-far - 1, len(x) + far + 1), mode="clip"))
    at = np.arange(len(x)) + far + 1
    after, before = sums[at + far] - sums[at + near - 1], sums[at - near] - sums[at - far - 1]
    return (after - before) / (far - near + 1)


def steps_of(x: np.ndarray, least: float) -> list[tuple[int, float]]:
    """Return the time and the size of each quick change of level that lasts."""
    near = _level_change(x, _STEP_GAP, _STEP_NEAR)
    if np.abs(near).max() < least:
        return []
    far = _level_change(x, _STEP_FAR - _STEP_NEAR, _STEP_FAR)
    slope, steps = np.gradient(gaussian_filter1d(x, 1)) if len(x) > 1 else 0 * x, []
    for sign in (1, -1):
        for at in find_peaks(sign * near, least, distance=_EVENT_GAP, prominence=least / 2)[0]:
            around = slice(max(0, at - _STEP_GAP), at + _STEP_GAP + 1)
            lasts = far[at] / near[at] > _LASTING
            if lasts and (sign * slope[around]).max() > 0.1 * abs(near[at]):
                steps.append((around.start + int(np.argmax(sign * slope[around])), near[at]))
    return sorted(steps)


def _covered(spans: list[tuple[float, float]], margin: int, count: int) -> np.ndarray:
    """Mark the samples that lie within a margin of some spans."""
    is_covered = np.zeros(count, bool)
    for start, stop in spans:
        is_covered[max(0, int(start) - margin) : int(stop) + margin + 1] = True
    return is_covered


def _usual_level(x: np.ndarray, at: int) -> float:
    return float(np.median(x[max(0, at - _BASELINE_REACH) : at + _BASELINE_REACH]))


def _is_rebound(x: np.ndarray, start: int, rise: float) -> bool:
    """Say whether a rise only comes back from the undershoot that a causal high-pass gives."""
    has_fallen = x[max(0, start - _REBOUND_REACH) : start + 1].max() - x[start] > 0.75 * rise
    return bool(has_fallen and x[start] < _usual_level(x, start) - 0.3 * rise)


def _closings(x: np.ndarray, least: float) -> list[tuple[int, int, float]]:
    """Return the start, the top and the size of each rise that is slow and large, and stays."""
    slope, closings = np.gradient(x), list[tuple[int, int, float]]()
    for at in find_peaks(slope, least / 40, distance=16)[0].tolist():
        start = stop = at
        while start > max(0, at - 32) and slope[start - 1] > 0.12 * slope[at]:
            start -= 1
        while stop < min(len(x) - 1, at + 32) and slope[stop + 1] > 0.12 * slope[at]:
            stop += 1
        rise, held = x[stop] - x[start], x[stop : stop + _CLOSURE_HOLD]
        if rise <= least or slope[at] >= _CLOSING_SLOPE * rise:
            continue
        # A high-pass without phase shift digs a dip before the rise, which counts for half.
        before = (x[start] + float(np.median(x[max(0, start - 24) : start + 1]))) / 2
        stays = len(held) == _CLOSURE_HOLD and held.min() - before > _STILL_CLOSED * rise
        if stays and not _is_rebound(x, start, rise):
            closings.append((start, stop, rise))
    return closings


def find_closures(
    gaze: np.ndarray, events: list[Event], usual_blink: float, noise: np.ndarray
) -> list[Event]:
    """Return the times for which the eyes stay closed.

    A high-pass filter leaves only the edges of a closure, so each closing is paired with the next
    opening. ``noise`` has the SD of the EEG in both leads.
    """
    least = _LEAST_CLOSURE * usual_blink or _CLOSURE_IF_NO_BLINKS * noise[0]
    if gaze.shape[1] <= _CLOSURE_HOLD or np.ptp(gaze[0]) <= least:
        return []
    x, closures = gaussian_filter1d(gaze[0], 1), list[Event]()
    falls = -_level_change(x, 12, 30)
    fall_times = find_peaks(falls, _OPENING * least, distance=32, prominence=_OPENING * least)[0]
    done = 0
    for start, top, rise in _closings(x, least):
        earlier = fall_times[
            (fall_times > max(done, start - _LONGEST_LOOK_DOWN * RATE)) & (fall_times < start)
        ]
        is_return = any(
            falls[at] > 0.7 * rise and x[start] < x[max(0, at - 30)] - 0.4 * rise for at in earlier
        )
        if start < done or is_return or abs(gaze[1, top] - gaze[1, start]) > rise:
            continue
        blinks = [
            e.peak
            for e in events
            if e.kind == "blink" and e.start > top + _CLOSURE_HOLD and e.size > 0.6 * rise
        ]
        limit = min(blinks, default=len(x))
        stop = _opening(
            x, falls, fall_times[(fall_times > top) & (fall_times < limit + 48)], top, rise
        )
        if stop is None:
            # Without an opening, the eyes count as closed for as long as that shows.
            shown = x[top:limit] > x[start] + _STILL_CLOSED * rise
            stop = top + (int(shown.argmin()) if not shown.all() else len(shown))
        half_closed = start + int(np.argmax(x[start : top + 1] > x[start] + rise / 2))
        closures.append(Event("closure", half_closed, stop, top, size=rise))
        done = stop + 32
    return closures


def _opening(
    x: np.ndarray, falls: np.ndarray, times: np.ndarray, top: int, rise: float
) -> int | None:
    """Return the first of some falls that ends below the level before the closing, or near it."""
    for at in times.tolist():
        # The decay that a high-pass gives to the closing is a fall too, but it stops at zero.
        lowest = x[at : at + 48].min()
        is_decay = at < top + 1.5 * RATE and lowest > _usual_level(x, top) - 0.15 * rise
        near = slice(max(top, at - 24), at + 24)
        slope = np.gradient(gaussian_filter1d(x[near], 2)) if len(x[near]) > 1 else np.zeros(1)
        is_steep = -slope.min() >= _OPENING_SLOPE * rise
        if falls[at] > _OPENING * rise and (is_steep or not is_decay):
            return near.start + int(slope.argmin())
    return None


def _direction(gaze: np.ndarray, event: Event, has_sides: bool) -> str:
    first, last = max(0, int(event.start) - 5), int(event.stop) + 1
    before, after = gaze[:, first : max(first, int(event.start)) + 1], gaze[:, last - 1 : last + 5]
    up, right = after.mean(axis=1) - before.mean(axis=1)
    if abs(right) > abs(up):
        return ("right" if right > 0 else "left") if has_sides else ""
    return "up" if up > 0 else "down"


def with_large_steps(
    gaze: np.ndarray, events: list[Event], closures: list[Event], noise: np.ndarray
) -> list[Event]:
    """Add the saccades that the network has missed, and drop those that are a closure's edges."""
    count = gaze.shape[1]
    is_edge = _covered([(at, at) for e in closures for at in (e.start, e.stop)], 14, count)
    events = [e for e in events if not is_edge[min(e.peak, count - 1)]]
    is_listed = _covered([(e.start, e.stop) for e in events if e.kind == "saccade"], 5, count)
    blink_sizes = np.zeros(count)
    for blink in (event for event in events if event.kind == "blink"):
        blink_sizes[max(0, int(blink.start) - 6) : int(blink.stop) + 7] = blink.size
    # People often blink with a large look to the side, but a blink has steep sides of its own.
    for axis, of_a_blink in ((1, 0.5), (0, np.inf)):
        for at, size in steps_of(gaze[axis], _LARGE_STEP * noise[axis]):
            is_blink = blink_sizes[at] > 0 and abs(size) < of_a_blink * blink_sizes[at]
            if not (is_listed[at] or is_edge[at] or is_blink):
                events.append(Event("saccade", max(0, at - 2), min(at + 2.5, count - 0.5), at))
                is_listed[max(0, at - 7) : at + 8] = True
    return sorted(events, key=lambda event: event.start)


def with_directions(gaze: np.ndarray, events: list[Event], has_sides: bool) -> list[Event]:
    """Give each saccade its direction. Without ``has_sides``, left and right cannot be told."""
    return [
        replace(event, direction=_direction(gaze, event, has_sides))
        if event.kind == "saccade"
        else event
        for event in events
    ]


_LEFT = re.compile(r"^(LOC|E1|LO1|HL|L.?H?EOG?|H?EOG?.?L)(\W|$)|LEFT")
_RIGHT = re.compile(r"^(ROC|E2|LO2|HR|R.?H?EOG?|H?EOG?.?R)(\W|$)|RIGHT")


@dataclass(frozen=True)
class Gaze:
    """The weights (2, sources) that give the two traces, and the SD of the EEG in each.

    Without ``has_sides``, the second trace has an unknown sign and size.
    """

    weights: np.ndarray
    noise: np.ndarray
    has_sides: bool
    usual_blink: float = 0.0


def _leads(recording: Recording, names: list[str]) -> np.ndarray:
    """Return weights (2, channels) for up and for right, which are zero if they are not known."""
    scalp = Scalp(recording.inst.info, names)
    up, left = dict(scalp.vertical), scalp.horizontal
    back = scalp.back()
    if up and len(back) > 1 and min(up.values()) > 0 and up.keys().isdisjoint(back):
        up |= {name: -weight for name, weight in back.items()}
    if not left:
        kinds = classify(recording.inst.info)
        eog = [name for name in names if kinds[name] == "eog"]
        sides = [[name for name in eog if side.search(name.upper())] for side in (_LEFT, _RIGHT)]
        left = {sides[0][0]: 1.0, sides[1][0]: -1.0} if all(sides) else {}
    return np.array([[up.get(name, 0.0), -left.get(name, 0.0)] for name in names]).T


def _gaze_of(
    recording: Recording, patterns: np.ndarray, blink: np.ndarray, has_blinks: bool
) -> Gaze:
    """Choose the two traces. ``blink`` has the sources at the top of the usual blink."""
    leads = _leads(recording, recording.layout.channels)
    topography, has_sides = patterns @ blink, bool(leads[1].any())
    if not leads[0].any():
        peak = np.abs(topography).argmax()
        leads[0, peak] = np.sign(topography[peak])
    elif has_blinks and leads[0] @ topography < 0:
        leads *= -1  # some systems store the data upside down
    if not has_sides:
        beside = patterns - np.outer(topography, leads[0] @ patterns) / (leads[0] @ topography or 1)
        leads[1, np.abs(beside).max(axis=1).argmax()] = 1
    weights = leads @ patterns
    if has_blinks:
        # A blink is seldom the same on both sides, and that is no look.
        weights[1] -= weights[0] * (weights[1] @ blink) / (weights[0] @ blink or 1)
    slopes = projected(leads, recording.chunks.slopes)
    floor = 0.05 * np.abs(leads) @ recording.layout.typical
    return Gaze(weights, np.maximum(background(slopes), floor), has_sides)


def read_events(
    recording: Recording,
    model: EyeModel,
    outputs: list[Output],
    needed: Ramp | None,
    known: Gaze | None = None,
) -> tuple[list[Event], Gaze]:
    """Return the events of all kinds, and the traces that they were read from.

    ``outputs`` has the kept sources of each segment. ``known`` are traces from earlier data.
    """
    patterns = model.patterns[:, model.kept]
    source = blink_source(patterns, outputs)
    weights = blink_weights(patterns, source)
    # Closed lids quiver. Many such twitches can just reach the evidence that is ``needed``, and a
    # list of them all would then come and go with the crop. So each blink needs its own.
    least = -np.inf if needed is None else needed[0] - _ONE_BLINK
    limits = network_limits()
    found = [find_events(out, weights, event_odds(out).max(0) >= least, limits) for out in outputs]
    usual = usual_blink([event for events in found for event in events])
    tops = [
        out.signal[:, event.peak]
        for out, events in zip(outputs, found)
        for event in without_twitches(events, usual)
        if event.kind == "blink"
    ]
    blink = np.median(tops, axis=0) if tops else np.eye(len(weights))[source]
    gaze = known or _gaze_of(recording, patterns, blink, len(tops) > 1)
    # The sizes of blinks are wanted in the unit of the vertical trace.
    scale = abs(gaze.weights[0] @ blink / (weights @ blink or 1))
    if known is None or not known.usual_blink:
        gaze = replace(gaze, usual_blink=scale * usual)
    events = []
    for segment, out, own in zip(recording.segments, outputs, found):
        traces = gaze.weights @ out.signal
        own = without_twitches([replace(e, size=scale * e.size) for e in own], gaze.usual_blink)
        closed = find_closures(traces, own, gaze.usual_blink, gaze.noise)
        own = with_large_steps(traces, own, closed, gaze.noise)
        own = with_directions(traces, own, gaze.has_sides) + closed
        events += [event.placed(segment, recording.step) for event in own]
    return events, gaze


def to_annotations(events: list[Event], inst: Any) -> mne.Annotations:
    """Place events in time as MNE's ``annotate_*`` functions do. Epochs are laid end to end."""
    bounds, labels = bounds_of(events), [event.kind for event in events]
    if isinstance(inst, mne.io.BaseRaw):
        return annotations_at(inst, bounds, labels)
    starts, sfreq = bounds[0] * count_times(inst) + bounds[1], inst.info["sfreq"]
    return mne.Annotations(starts / sfreq, (bounds[2] - bounds[1]) / sfreq, labels)
