"""The eyes as data: trials, closures, directions, and events in epochs and live."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

import mne_ocular as mo

CLOSED, LOOKS = (40, 43), {10: 1, 11.5: -1, 25: -1, 26.5: 1, 50: 1, 51.5: -1}


@pytest.fixture(scope="module")
def acted():
    """EEG with blinks, one closure, and looks whose sign is known: the cornea is positive."""
    raw, truth, blinks = mo.simulate_eeg(60, sfreq=128, eog=False, saccade_rate=0, rng=3)
    eyes, times = raw.get_data() - truth.get_data(), raw.times
    peak = eyes[:, eyes[0].argmax()].copy()
    busy = np.r_[list(LOOKS), 40, 41.5, 43]
    is_free = np.abs(blinks.onset[:, None] - busy).min(axis=1) > 1.5
    for blink in blinks[~is_free]:
        eyes[:, (times > blink["onset"] - 0.2) & (times < blink["onset"] + 0.8)] = 0
    closed = gaussian_filter1d(1.0 * ((times > CLOSED[0]) & (times < CLOSED[1])), 5)
    gaze = gaussian_filter1d(sum(sign * (times > at) for at, sign in LOOKS.items()) * 1.0, 1)
    x, y, _ = np.array([channel["loc"][:3] for channel in raw.info["chs"]]).T
    side = x * np.exp(y / 0.05)
    side *= 2e-4 / (side[raw.ch_names.index("F8")] - side[raw.ch_names.index("F7")])
    data = truth.get_data() + eyes + np.outer(peak, closed) + np.outer(side, gaze)
    return mne.io.RawArray(data, raw.info), blinks[is_free]


def cues(times):
    return np.c_[np.round(128 * np.array(times)), np.zeros(len(times)), np.ones(len(times))].astype(
        int
    )


@pytest.mark.parametrize("highpass", [None, 0.1, 0.5])
def test_a_closure_has_its_start_and_its_end(acted, highpass):
    raw = acted[0].copy().filter(highpass, 40)
    (closure,) = mo.ocular_events(raw, kinds="all").query("kind == 'closure'").itertuples()
    assert_allclose([closure.onset, closure.onset + closure.duration], CLOSED, atol=0.15)
    assert "closure" not in set(mo.ocular_events(raw)["kind"])


def test_looks_have_their_direction_and_their_peak_within(acted):
    looks = mo.ocular_events(acted[0]).query("kind == 'saccade'")
    assert ((looks.onset <= looks.peak) & (looks.peak <= looks.onset + looks.duration)).all()
    for at, sign in LOOKS.items():
        (direction,) = looks["direction"][np.abs(looks["peak"] - at) < 0.1]
        assert direction == ("right" if sign > 0 else "left")


def test_trials_say_what_the_eyes_did(acted):
    raw, blinks = acted
    events = cues([blinks.onset[1] + blinks.duration[1] / 2, 9.8, 24.8, 41.5, 59.9])
    trials = mo.ocular_trials(raw, events)
    assert trials["blink_at_onset"][:4].tolist() == [True, False, False, False]
    assert trials["eyes_closed"].tolist() == [False, False, False, True, False]
    assert_allclose(trials["sideways_step"][1:3], [2e-4, -2e-4], rtol=0.25)
    assert trials["n_blinks"][:3].tolist() == [1, 0, 0]
    assert trials["removed"][0] > 5e-6
    assert np.isnan(trials["removed"][4])


def test_epochs_give_the_rows_of_their_raw(acted):
    raw, events = acted[0], cues(np.arange(1, 38, 1.3))
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=0.8, baseline=None, preload=True)
    expected, epochs.metadata = mo.ocular_trials(raw, events, -0.5, 0.8), mo.ocular_trials(epochs)
    assert expected["n_blinks"].sum() > 3
    assert_array_equal(epochs.metadata["blink_at_onset"], expected["blink_at_onset"])
    blinks = mo.ocular_events(epochs).query("kind == 'blink'")
    times = events[blinks["epoch"], 0] / 128 + blinks["peak"].to_numpy()
    middles = acted[1].onset + acted[1].duration / 2
    assert len(times) > 3
    assert np.abs(times[:, None] - middles).min(axis=1).max() < 0.2


def test_a_raw_needs_its_events(acted):
    with pytest.raises(TypeError, match="needs events"):
        mo.ocular_trials(acted[0])
    with pytest.raises(ValueError, match="None of the events"):
        mo.ocular_trials(acted[0], cues([100]))


@pytest.mark.parametrize("name", ["default", "spatial"])
def test_a_stream_gives_each_blink_once_and_soon(acted, name):
    (raw, blinks), found = acted, []
    stream = mo.METHODS[name]().fit(raw).stream()
    for k, chunk in enumerate(np.split(raw.get_data(), 120, axis=1)):
        stream.process(chunk)
        new = stream.take_events().query("kind == 'blink'")
        assert ((k + 1) / 2 - new["peak"] < 3).all()
        found += new["peak"].tolist()
    middles = (blinks.onset + blinks.duration / 2)[blinks.onset < 57]
    counts = np.sum(np.abs(np.array(found)[:, None] - middles) < 0.25, axis=0)
    assert counts.max() == 1
    assert counts.mean() > 0.8


def test_the_rebound_after_a_blink_is_no_closure():
    raw = mo.simulate_eeg(60, sfreq=128, eog=False, saccade_rate=0, rng=4).raw
    raw.filter(0.5, None, method="iir", phase="forward")
    assert "closure" not in set(mo.ocular_events(raw, kinds="all")["kind"])
