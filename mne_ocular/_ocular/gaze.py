"""Turn the eyes' sources into a vertical and a sideways trace, and find the events in those."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._channels.names import classify
from .._channels.references import Scalp
from .._math.deflections import background, in_a_row
from .._math.dsp import projected
from .._math.eyes.events import (
    Event,
    blink_source,
    blink_weights,
    find_events,
    usual_blink,
    without_twitches,
)
from .._math.eyes.gaze import find_closures, with_directions, with_large_steps
from .._recording.recording import Recording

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
    if up and len(back := scalp.back()) > 1 and min(up.values()) > 0 and up.keys().isdisjoint(back):
        up |= {name: -weight for name, weight in back.items()}
    if not left:
        kinds = classify(recording.inst.info)
        eog = [name for name in names if kinds[name] == "eog"]
        sides = [[name for name in eog if side.search(name.upper())] for side in (_LEFT, _RIGHT)]
        left = {sides[0][0]: 1.0, sides[1][0]: -1.0} if all(sides) else {}
    return np.array([[up.get(name, 0.0), -left.get(name, 0.0)] for name in names]).T


def _gaze_of(
    recording: Recording, picks: Any, patterns: np.ndarray, blink: np.ndarray, has_blinks: bool
) -> Gaze:
    """Choose the two traces. ``blink`` has the sources at the top of the usual blink."""
    leads = _leads(recording, np.array(recording.layout.channels)[picks].tolist())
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
    slopes = projected(leads, in_a_row(recording.survey.slopes[picks]))
    floor = 0.05 * np.abs(leads) @ recording.layout.typical[picks]
    return Gaze(weights, np.maximum(background(slopes), floor), has_sides)


def read_events(
    recording: Recording,
    picks: Any,
    patterns: np.ndarray,
    outputs: list[np.ndarray],
    known: Gaze | None = None,
) -> tuple[list[Event], list[Event], Gaze]:
    """Return the blinks and saccades, the closures, and the traces that they were read from.

    ``outputs`` has the network's estimate of each segment. Times count samples of the working rate.
    """
    weights = blink_weights(patterns, source := blink_source(patterns, outputs))
    found = [find_events(k, out, weights) for k, out in enumerate(outputs)]
    every = [event for events in found for event in events]
    blinks = [e for e in without_twitches(every, usual_blink(every)) if e.kind == "blink"]
    blink = np.eye(len(weights))[source]
    if blinks:
        blink = np.median([outputs[e.piece][0, :, e.peak] for e in blinks], axis=0)
    gaze = known or _gaze_of(recording, picks, patterns, blink, len(blinks) > 1)
    # The sizes of blinks are wanted in the unit of the vertical trace.
    scale = abs(gaze.weights[0] @ blink / (weights @ blink or 1))
    if known is None or not known.usual_blink:
        gaze = replace(gaze, usual_blink=scale * usual_blink(every))
    events, closures = [], []
    for k, (out, own) in enumerate(zip(outputs, found)):
        traces = gaze.weights @ out[0]
        own = without_twitches([replace(e, size=scale * e.size) for e in own], gaze.usual_blink)
        closed = find_closures(k, traces, own, gaze.usual_blink, gaze.noise)
        own = with_large_steps(k, traces, own, closed, gaze.noise)
        events += with_directions(traces, own, gaze.has_sides)
        closures += closed
    return events, closures, gaze
