"""Read the direction of gaze, its large steps, and closed eyes from the eyes' two traces.

A *gaze* is an array (2, times) at the working rate. Its first row rises when the lids close or the
eyes look up, and its second row rises when they look to the right.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from ..quantiles import median
from . import constants as c
from .events import Event

_EVENT_GAP = 8  # samples, within which two steps are one saccade


def _level_change(x: np.ndarray, near: int, far: int) -> np.ndarray:
    """Return the mean from ``near`` to ``far`` samples after each time, less that before it."""
    sums = np.cumsum(np.pad(x, far + 1, "edge"))
    at = np.arange(len(x)) + far + 1
    after, before = sums[at + far] - sums[at + near - 1], sums[at - near] - sums[at - far - 1]
    return (after - before) / (far - near + 1)


def steps_of(x: np.ndarray, least: float) -> list[tuple[int, float]]:
    """Return the time and the size of each quick change of level that lasts."""
    near = _level_change(x, c.STEP_GAP, c.STEP_NEAR)
    far = _level_change(x, c.STEP_FAR - c.STEP_NEAR, c.STEP_FAR)
    slope, steps = np.gradient(gaussian_filter1d(x, 1)) if len(x) > 1 else 0 * x, []
    for sign in (1, -1):
        for at in find_peaks(sign * near, least, distance=_EVENT_GAP, prominence=least / 2)[0]:
            around = slice(max(0, at - c.STEP_GAP), at + c.STEP_GAP + 1)
            lasts = far[at] / near[at] > c.LASTING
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
    return float(median(x[max(0, at - c.BASELINE_REACH) : at + c.BASELINE_REACH]))


def _is_rebound(x: np.ndarray, start: int, rise: float) -> bool:
    """Say whether a rise only comes back from the undershoot that a causal high-pass gives."""
    has_fallen = x[max(0, start - c.REBOUND_REACH) : start + 1].max() - x[start] > 0.75 * rise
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
        rise, held = x[stop] - x[start], x[stop : stop + c.CLOSURE_HOLD]
        if rise <= least or slope[at] >= c.CLOSING_SLOPE * rise:
            continue
        # A high-pass without phase shift digs a dip before the rise, which counts for half.
        before = (x[start] + float(median(x[max(0, start - 24) : start + 1]))) / 2
        stays = len(held) == c.CLOSURE_HOLD and held.min() - before > c.STILL_CLOSED * rise
        if stays and not _is_rebound(x, start, rise):
            closings.append((start, stop, rise))
    return closings


def find_closures(
    piece: int, gaze: np.ndarray, events: list[Event], usual_blink: float, noise: np.ndarray
) -> list[Event]:
    """Return the times for which the eyes stay closed.

    A high-pass filter leaves only the edges of a closure, so each closing is paired with the next
    opening. ``noise`` has the SD of the EEG in both leads.
    """
    if gaze.shape[1] <= c.CLOSURE_HOLD:
        return []
    x, closures = gaussian_filter1d(gaze[0], 1), list[Event]()
    least = c.LEAST_CLOSURE * usual_blink or c.CLOSURE_IF_NO_BLINKS * noise[0]
    falls = -_level_change(x, 12, 30)
    fall_times = find_peaks(falls, c.OPENING * least, distance=32, prominence=c.OPENING * least)[0]
    done = 0
    for start, top, rise in _closings(x, least):
        earlier = fall_times[
            (fall_times > max(done, start - c.LONGEST_LOOK_DOWN * c.RATE)) & (fall_times < start)
        ]
        is_return = any(
            falls[at] > 0.7 * rise and x[start] < x[max(0, at - 30)] - 0.4 * rise for at in earlier
        )
        if start < done or is_return or abs(gaze[1, top] - gaze[1, start]) > rise:
            continue
        blinks = [
            e.peak
            for e in events
            if e.kind == "blink" and e.start > top + c.CLOSURE_HOLD and e.size > 0.6 * rise
        ]
        limit = min(blinks, default=len(x))
        stop = _opening(
            x, falls, fall_times[(fall_times > top) & (fall_times < limit + 48)], top, rise
        )
        if stop is None:
            # Without an opening, the eyes count as closed for as long as that shows.
            shown = x[top:limit] > x[start] + c.STILL_CLOSED * rise
            stop = top + (int(shown.argmin()) if not shown.all() else len(shown))
        half_closed = start + int(np.argmax(x[start : top + 1] > x[start] + rise / 2))
        closures.append(Event("closure", piece, half_closed, stop, top, size=rise))
        done = stop + 32
    return closures


def _opening(
    x: np.ndarray, falls: np.ndarray, times: np.ndarray, top: int, rise: float
) -> int | None:
    """Return the first of some falls that ends below the level before the closing, or near it."""
    for at in times.tolist():
        # The decay that a high-pass gives to the closing is a fall too, but it stops at zero.
        lowest = x[at : at + 48].min()
        is_decay = at < top + 1.5 * c.RATE and lowest > _usual_level(x, top) - 0.15 * rise
        near = slice(max(top, at - 24), at + 24)
        slope = np.gradient(gaussian_filter1d(x[near], 2)) if len(x[near]) > 1 else np.zeros(1)
        if falls[at] > c.OPENING * rise and not (is_decay and -slope.min() < 0.055 * rise):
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
    piece: int, gaze: np.ndarray, events: list[Event], closures: list[Event], noise: np.ndarray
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
        for at, size in steps_of(gaze[axis], c.LARGE_STEP * noise[axis]):
            is_blink = blink_sizes[at] > 0 and abs(size) < of_a_blink * blink_sizes[at]
            if not (is_listed[at] or is_edge[at] or is_blink):
                events.append(
                    Event("saccade", piece, max(0, at - 2), min(at + 2.5, count - 0.5), at)
                )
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
