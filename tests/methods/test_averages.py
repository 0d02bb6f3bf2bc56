"""What the default method and the spatial filter leave in averages and in slow waves."""

import mne
import numpy as np
import pytest
from helpers import relative, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from tasks import SFREQ, task

import mne_ocular as mo

BOTH = pytest.mark.parametrize("name", ["auto", "spatial"])


def passed(run, added, name="auto", **options):
    """Return what comes out for something that is added to the input."""
    plain, probed = (mo.remove_ocular(run.plus(x), name, **options) for x in (0, added))
    return probed.get_data() - plain.get_data()


def share(part, whole):
    return np.linalg.norm(part) / np.linalg.norm(whole)


@BOTH
@pytest.mark.parametrize("interval, volts", [(1.5, 15e-6), (0.7, 15e-6), (1.5, 80e-6)])
def test_a_glance_after_every_cue_leaves_the_average(name, interval, volts):
    glances = (run := task(interval)).glances(volts)
    assert share(run.effect(passed(run, glances, name)), run.effect(glances)) < 0.14


def test_the_events_are_what_removes_that_bias():
    glances = (run := task()).glances(15e-6)
    left = (run.effect(passed(run, glances, task_events=x)) for x in (None, False))
    assert share(*left) < 0.5


@BOTH
def test_a_glance_that_shows_only_in_the_average(name):
    glances = (run := task(saccade_rate=0)).glances(15e-6)
    clean = mo.remove_ocular(run.plus(glances), name).get_data()
    assert abs(run.sideways @ run.effect(clean - run.truth.get_data())) < 0.36 * abs(
        run.sideways @ run.effect(glances)
    )


@BOTH
@pytest.mark.parametrize("signs", [(1, -1), (1, 1)])
def test_a_response_at_the_time_of_a_glance_stays(name, signs):
    run = task()
    run = run._replace(raw=run.plus(run.glances(80e-6)))
    scalp = run.bump("Fz") if signs == (1, 1) else run.bump("C3", 0.04) - run.bump("C4", 0.04)
    response = 5e-6 * np.outer(scalp, run.train(np.hanning(64), signs=signs))
    kept = run.effect(passed(run, response, name), signs)
    assert relative(kept, run.effect(response, signs)) < 0.2


def test_a_gaze_that_is_held_through_the_trial_leaves_all_of_it():
    glances = (run := task(5)).glances(60e-6, seconds=4)
    late = dict(window=(3, 4))
    assert share(run.effect(passed(run, glances), **late), run.effect(glances, **late)) < 0.2


def test_marked_frontal_spikes_are_not_taken_for_a_bias():
    run = task(5, channels=8)
    wave = np.exp(-0.5 * ((np.arange(64) - 32) / 4) ** 2)
    scalp = np.array([{"F": 1.0, "C": 0.7, "O": 0.1}[name[0]] for name in run.raw.ch_names])
    spikes = -200e-6 * np.outer(scalp, run.train(wave, signs=(1, 1)))
    at_peak = dict(signs=(1, 1), window=(0.43, 0.47))
    assert relative(run.effect(passed(run, spikes), **at_peak), run.effect(spikes, **at_peak)) < 0.2


def epochs_of(raw):
    return mne.Epochs(raw, *mne.events_from_annotations(raw), tmin=-0.3, tmax=1, preload=True)


def sides(evoked):
    return np.subtract(*evoked.get_data(["F7", "F8"], tmin=0.25, tmax=0.65)).mean()


@pytest.mark.parametrize("route", ["epochs", "raw to epochs", "raw to evoked", "saved"])
def test_the_glance_goes_whichever_way_the_average_is_made(route, tmp_path):
    raw = (run := task()).plus(run.glances(20e-6))
    epochs, truth = epochs_of(raw), epochs_of(run.plus(0, brain_only=True))
    model = mo.OcularWiener().fit(epochs if route == "epochs" else raw)
    if route == "saved":
        model.save(tmp_path / "model.h5")
        model = mo.read_cleaner(tmp_path / "model.h5")
    for condition in ("left", "right"):
        if route == "raw to evoked":
            clean = model.transform(epochs[condition].average())
        else:
            clean = model.transform(epochs)[condition].average()
        assert abs(sides(clean) - sides(truth[condition].average())) < 4e-6


def test_evenly_spaced_epochs_of_one_kind_are_corrected_if_the_eyes_follow_them():
    run = task()._replace(onsets=dict(left=np.arange(256, 14000, 192)))
    run = run._replace(raw=run.raw.copy().set_annotations(None))
    events = np.c_[run.onsets["left"], np.zeros(72, int), np.ones(72, int)]
    epochs, truth = (
        mne.Epochs(x, events, tmin=-0.3, tmax=1) for x in (run.plus(run.glances(20e-6)), run.truth)
    )
    assert abs(sides(mo.remove_ocular(epochs).average()) - sides(truth.average())) < 2e-6


def test_trials_stay_apart_for_a_decoder():
    epochs = epochs_of((run := task()).plus(run.glances(20e-6)))
    model = mo.OcularWiener(task_events=False).fit(epochs)
    assert_array_equal(
        model.transform(epochs[:9]).get_data(), model.transform(epochs).get_data()[:9]
    )
    step = mo.OcularTransformer(epochs.info).fit(x := epochs.get_data())
    assert_array_equal(step.transform(x[:9]), step.transform(x)[:9])


def test_given_events_are_not_applied_to_another_recording():
    raw = (run := task()).plus(run.glances(20e-6)).set_meas_date(1e9)
    events = mne.events_from_annotations(raw)[0]
    model = mo.OcularWiener(task_events=events).fit(raw.copy().set_annotations(None))
    other = raw.copy().crop(10).set_meas_date(2e9)
    other = with_data(other, other.get_data())
    clean = model.transform(other).get_data()
    assert_array_equal(clean, model.set_params(task_events=False).transform(other).get_data())


def test_every_trial_may_have_a_name_of_its_own():
    run = task()
    glances = np.outer(15e-6 * run.sideways, run.train(np.ones(64), signs=(1, 1)))
    raw = run.raw.copy()
    notes = raw.annotations
    raw.set_annotations(mne.Annotations(notes.onset, 0, [f"trial {k}" for k in range(len(notes))]))
    left = passed(run._replace(raw=raw), glances)
    assert share(run.effect(left, (1, 1)), run.effect(glances, (1, 1))) < 0.16


@BOTH
@pytest.mark.parametrize("first", ["filter", "clean"])
def test_a_held_gaze_does_not_become_a_slow_wave(name, first):
    run, rng = task(), np.random.default_rng(0)
    spots = np.searchsorted(np.cumsum(rng.uniform(2, 8, 60)), run.raw.times)
    gaze = np.outer(run.sideways, 150e-6 * gaussian_filter1d(rng.normal(size=60)[spots], 1.5))
    drift = gaussian_filter1d(rng.normal(size=gaze.shape), 400)
    truth = with_data(run.truth, run.truth.get_data() + 10e-6 * drift / drift.std())
    raw = with_data(truth, truth.get_data() - run.truth.get_data() + run.raw.get_data() + gaze)
    clean = mo.remove_ocular(raw.copy().filter(0.1, None) if first == "filter" else raw, name)
    clean = clean if first == "filter" else clean.filter(0.1, None)
    after, before, truth = (
        x.filter(None, 0.3).get_data()
        for x in (clean, *(y.filter(0.1, None) for y in (raw, truth)))
    )
    assert share(after - truth, before - truth) < 0.25


def test_drift_that_dwarfs_the_eyes_stays_in_its_own_channel():
    run = task()
    drift = np.outer(np.eye(19)[0], 2e-3 * np.sin(0.1 * run.raw.times))
    assert_allclose(gaussian_filter1d(passed(run, drift) - drift, 2 * SFREQ)[1:], 0, atol=15e-6)


@BOTH
def test_a_few_samples_less_give_the_same_result(name):
    raw = task().raw
    whole, cut = (mo.remove_ocular(raw.copy().crop(k / SFREQ), name).get_data() for k in (0, 3))
    assert relative(cut[:, 500:], whole[:, 503:]) < 0.06
