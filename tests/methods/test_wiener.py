import mne
import numpy as np
import pytest
from helpers import error, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo


def bump(raw, centre, width=0.06):
    """A scalp pattern around an electrode."""
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    distances = np.linalg.norm(places - places[raw.ch_names.index(centre)], axis=1)
    return np.exp(-0.5 * (distances / width) ** 2)[:, None]


def passed(raw, probe):
    """Return what comes out for a probe that is added to the input."""
    with_probe = mo.remove_ocular(with_data(raw, raw.get_data() + probe))
    return with_probe.get_data() - mo.remove_ocular(raw).get_data()


@pytest.fixture(scope="module")
def blinking():
    return mo.simulate_eeg(120, sfreq=200, eog=False, saccade_rate=0, rng=5)


@pytest.mark.parametrize("channels, limit", [(1, 0.5), (4, 0.3), (19, 0.2), (256, 0.2)])
def test_any_number_of_channels(channels, limit):
    raw, truth, _ = mo.simulate_eeg(40, sfreq=128, channels=channels, eog=False)
    assert error(mo.remove_ocular(raw), truth) < limit * error(raw, truth)


@pytest.mark.parametrize("eog", [True, False])
def test_no_eye_activity_changes_nothing_and_says_so(eog):
    raw = mo.simulate_eeg(120, eog=eog, blink_rate=0, saccade_rate=0).raw
    with mne.utils.catch_logging() as log:
        assert_array_equal(mo.remove_ocular(raw, verbose=True).get_data(), raw.get_data())
        assert "no eye activity" in log.getvalue()


@pytest.mark.parametrize("eog", [True, False])
@pytest.mark.parametrize("blinks, saccades", [(1, 0), (0, 20)])
def test_one_blink_or_gaze_alone(eog, blinks, saccades):
    raw, truth, _ = mo.simulate_eeg(eog=eog, blink_rate=blinks, saccade_rate=saccades)
    assert error(mo.remove_ocular(raw), truth) < 0.4 * error(raw, truth)


def test_small_gaze_shifts_alone_need_strict_off():
    raw, truth, _ = mo.simulate_eeg(120, eog=False, blink_rate=0, saccade_rate=20, rng=11)
    assert len(mo.annotate_ocular(raw)) == 0 < len(mo.annotate_ocular(raw, strict=False))
    assert error(mo.remove_ocular(raw, strict=False), truth) < 0.5 * error(raw, truth)


def test_one_blink_is_found_in_a_recording_longer_than_the_sample():
    raw, truth, _ = mo.simulate_eeg(900, sfreq=100, channels=8, blink_rate=1 / 15, saccade_rate=0)
    assert error(mo.remove_ocular(raw), truth) < 0.5 * error(raw, truth)


@pytest.mark.parametrize("channel, band", [("O1", (8, 12)), ("Fz", (4, 8))])
def test_rhythms_stay_between_and_during_blinks(blinking, channel, band):
    raw, truth, events = blinking
    during = np.zeros(raw.n_times, bool)
    for onset, duration in zip(events.onset, events.duration):
        during[int(onset * 200) : int((onset + duration) * 200)] = True
    kept, true = (
        x.copy().filter(*band).get_data(channel)[0] for x in (mo.remove_ocular(raw), truth)
    )
    assert np.var(kept[~during]) / np.var(true[~during]) == pytest.approx(1, abs=0.03)
    assert np.var(kept[during]) / np.var(true[during]) == pytest.approx(1, abs=0.12)


def test_frontal_spike_and_wave_stays(blinking):
    raw, _, events = blinking
    gaps = np.argsort(np.diff(events.onset))[-4:]
    starts = (events.onset[gaps, None] + 2 + np.arange(6) / 3).ravel()
    lags = raw.times - starts[:, None]
    wave = np.exp(-0.5 * (lags / 0.012) ** 2) + 0.8 * np.exp(-0.5 * ((lags - 0.15) / 0.05) ** 2)
    probe = -150e-6 * bump(raw, "Fz") * wave.sum(axis=0)
    assert relative(passed(raw, probe), probe) < 0.15


def test_an_erp_that_blinks_follow_mostly_stays(blinking):
    raw, _, events = blinking
    stimuli = np.r_[events.onset - 0.45, events.onset[::5] + 1.2]
    wave = np.exp(-0.5 * ((raw.times - stimuli[:, None] - 0.3) / 0.06) ** 2).sum(axis=0)
    probe = 10e-6 * bump(raw, "Cz") * wave
    windows = (stimuli[1:-1, None] * 200).astype(int) + np.arange(120)
    assert (
        relative(passed(raw, probe)[:, windows].mean(axis=1), probe[:, windows].mean(axis=1)) < 0.25
    )
    assert mo.OcularWiener().fit(with_data(raw, raw.get_data() + 2 * probe)).patterns_.shape[1] == 1


def test_the_model_shows_what_it_found(blinking):
    raw, truth, events = blinking
    model = mo.OcularWiener().fit(raw)
    artifact = raw.get_data() - truth.get_data()
    assert np.corrcoef(model.patterns_[:, 0], artifact[:, artifact[0].argmax()])[0, 1] > 0.99
    assert_allclose(model.events_.onset, events.onset, atol=0.1)
    assert_allclose(
        model.removed_, (raw.get_data() - model.transform(raw).get_data()).std(axis=1), rtol=0.05
    )
