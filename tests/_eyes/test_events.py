"""Events and evidence, from outputs of the network that are made by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_ocular._eyes.bands import level_factor
from mne_ocular._eyes.events import (
    Event,
    find_events,
    usual_blink,
    with_directions,
    without_twitches,
)
from mne_ocular._eyes.evidence import presence_in
from mne_ocular._eyes.gain import Output
from mne_ocular._eyes.network import Limits

TIMES = np.arange(400)
LIMITS = Limits((6.5, 8), (2, 5), blink=1, saccade=1, edge=0)


@pytest.fixture(autouse=True)
def _limits_of_no_training(monkeypatch):
    monkeypatch.setattr("mne_ocular._eyes.evidence.network_limits", lambda: LIMITS)


def silent(n_times=400):
    out = np.full((4, 2, n_times), -8.0)
    out[0] = 0
    return out


@pytest.mark.parametrize("source", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_saccade_has_the_source_and_the_sign_of_its_step(source, sign):
    out = silent()
    out[0, source], out[3, source, 98:103] = sign * np.tanh(TIMES - 100), 3
    (event,) = find_events(Output(*out), np.ones(2), np.ones(out.shape[-1], bool), LIMITS)
    assert (event.kind, event.peak) == ("saccade", 100)
    (event,) = with_directions(out[0], [event], True)
    assert event.direction == [["down", "up"], ["left", "right"]][source][sign > 0]


def test_two_blinks_without_a_rest_are_two_and_their_edges_are_no_saccades():
    out = silent()
    out[0, 0] = sum(size * np.exp(-(((TIMES - at) / 5) ** 2)) for at, size in ((100, 9), (125, 6)))
    out[2, 0, 90:135], out[3, 0, 92:96] = 3, 3
    events = find_events(Output(*out), np.array([1.0, 0]), np.ones(out.shape[-1], bool), LIMITS)
    assert [(event.kind, event.peak) for event in events] == [("blink", 100), ("blink", 125)]
    assert_allclose([event.size for event in events], [9, 6], atol=0.05)


def test_only_blinks_can_be_twitches():
    events = [Event("blink", 0, 1, 0, size=size) for size in (10, 12, 11, 4)]
    events.append(Event("saccade", 0, 1, 0))
    assert without_twitches(events, usual_blink(events)) == [*events[:3], events[4]]


def test_an_event_is_placed_within_its_segment():
    placed = Event("blink", -0.5, 99.9, 12).placed((7, 1000, 1398), 4)
    assert placed == Event("blink", 1000, 1398, 1048, epoch=7)


@pytest.mark.parametrize("backwards", [False, True])
def test_the_cleaning_fades_on_both_sides_of_the_last_clear_event(backwards):
    out = silent(64 * 120)
    out[1:3, 0, 100:140] = 5
    step = -1 if backwards else 1
    weights = presence_in(Output(*out[..., ::step]))[::step]
    assert (weights[120], weights[64 * 25], weights[64 * 70]) == (1, 1, 0)
    assert 0 < weights[64 * 45] < 1


def test_a_short_piece_cannot_show_a_pause():
    assert presence_in(Output(*silent(64 * 3))).min() == 1


def test_only_a_large_change_of_level_is_the_amplifiers():
    assert_allclose(level_factor(np.log([1, 1.5, 1 / 1.5, 17, 1 / 17])), [1, 1, 1, 10, 0.1])


def test_a_blink_is_measured_from_the_higher_of_its_two_sides():
    out = silent()
    out[0, 0] = 9 * np.exp(-(((TIMES - 100) / 5) ** 2)) + 20 + 3 * (TIMES >= 100)
    out[2, 0, 90:112] = 3
    assert find_events(Output(*out), np.array([1.0, 0]), np.ones(out.shape[-1], bool), LIMITS)[
        0
    ].size == pytest.approx(9, abs=0.05)
