"""What the default method and the spatial filter leave in averages and in slow waves."""

import mne
import numpy as np
import pytest
from helpers import relative, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from tasks import SFREQ, task

import mne_ocular as mo

BOTH = pytest.mark.parametrize("name", ["default", "spatial"])


def passed(run, added, name="default", **options):
    """Return what comes out for something that is added to the input."""
    plain, probed = (mo.remove_ocular(run.plus(x), name, **options) for x in (0, added))
    return probed.get_data() - plain.get_data()


def share(part, whole):
    return np.linalg.norm(part) / np.linalg.norm(whole)


@BOTH
@pytest.mark.parametrize("interval, volts", [(1.5, 15e-6), (0.7, 15e-6), (1.5, 80e-6)])
def test_a_glance_after_every_cue_leaves_the_average(name, interval, volts):
    glances = (run := task(interval)).glances(volts)
    assert share(run.effect(passed(run, glances, name)), run.effect(glances)) < 0.27


def test_the_fixed_filter_is_what_removes_that_bias():
    glances = (run := task()).glances(15e-6)
    assert share(*(run.effect(passed(run, glances, name)) for name in ("default", "sparing"))) < 0.7


@pytest.mark.parametrize("eog", [False, True])
@pytest.mark.parametrize("settings, top", [({}, 0.5), (dict(linear_below=5), 3)])
def test_the_slow_bands_are_one_matrix_whatever_the_signal_and_its_size(eog, settings, top):
    raw = mo.simulate_eeg(360, sfreq=SFREQ, eog=eog, rng=3).raw
    model, rng = mo.OcularWiener(**settings).fit(raw), np.random.default_rng(0)
    freqs = np.fft.rfftfreq(raw.n_times, 1 / SFREQ)

    def in_band(x):
        """Keep what lies between the trend and the crossover."""
        return np.fft.irfft(np.fft.rfft(x) * ((freqs > 0.3) & (freqs < top)))

    waves = in_band(rng.normal(size=(2, len(raw.ch_names), raw.n_times))) * np.hanning(raw.n_times)
    small, large = 1e-6 * waves[0] / waves.std(), 4e-6 * waves[1] / waves.std()
    plain = model.transform(raw).get_data()
    taken = [
        x + plain - model.transform(with_data(raw, raw.get_data() + x)).get_data()
        for x in (small, large)
    ]
    matrix = np.linalg.lstsq(small.T, taken[0].T)[0].T
    assert relative(in_band(matrix @ large), in_band(taken[1])) < 0.03
    assert np.any(np.abs(matrix[:19, 19:]) > 0.05) == eog


def test_a_gaze_that_follows_something_unmarked_goes_with_a_higher_crossover():
    run = task()
    loudness = mne.filter.filter_data(
        np.random.default_rng(0).normal(size=run.raw.n_times), SFREQ, 0.5, 3
    )
    gaze = 5e-6 * np.outer(run.sideways, loudness / loudness.std())
    assert abs(np.vdot(passed(run, gaze, linear_below=5), gaze)) < 0.08 * np.vdot(gaze, gaze)


@pytest.mark.parametrize("name, most", [("default", 0.7), ("spatial", 0.36)])
def test_a_glance_that_shows_only_in_the_average(name, most):
    glances = (run := task(saccade_rate=0)).glances(15e-6)
    clean = mo.remove_ocular(run.plus(glances), name).get_data()
    assert abs(run.sideways @ run.effect(clean - run.truth.get_data())) < most * abs(
        run.sideways @ run.effect(glances)
    )


@BOTH
@pytest.mark.parametrize("signs", [(1, -1), (1, 1)])
def test_a_response_passes_while_the_eyes_glance(name, signs):
    run = task()
    run = run._replace(raw=run.plus(run.glances(80e-6)))
    scalp = run.bump("Fz") if signs == (1, 1) else run.bump("C3", 0.04) - run.bump("C4", 0.04)
    response = 5e-6 * np.outer(scalp, run.train(np.hanning(64), signs=signs))
    # A fit on data with the response would take a part of it for the glance's topography.
    model = mo.METHODS[name]().fit(run.raw)
    kept = run.effect(
        np.subtract(*(model.transform(run.plus(x)).get_data() for x in (response, 0))), signs
    )
    assert relative(kept, run.effect(response, signs)) < 0.2


def test_a_gaze_that_is_held_through_the_trial_leaves_all_of_it():
    glances = (run := task(5)).glances(60e-6, seconds=4)
    late = dict(window=(3, 4))
    assert share(run.effect(passed(run, glances), **late), run.effect(glances, **late)) < 0.2


@pytest.mark.filterwarnings("ignore:On these channels a parietal")  # they have no midline
def test_sparing_keeps_marked_frontal_spikes():
    run = task(5, channels=8)
    wave = np.exp(-0.5 * ((np.arange(64) - 32) / 4) ** 2)
    scalp = np.array([{"F": 1.0, "C": 0.7, "O": 0.1}[name[0]] for name in run.raw.ch_names])
    spikes = -200e-6 * np.outer(scalp, run.train(wave, signs=(1, 1)))
    at_peak = dict(signs=(1, 1), window=(0.43, 0.47))
    kept = passed(run, spikes, "sparing")
    assert relative(run.effect(kept, **at_peak), run.effect(spikes, **at_peak)) < 0.2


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
        assert abs(sides(clean) - sides(truth[condition].average())) < 6e-6


def test_a_stream_leaves_about_as_much_of_a_glance_as_the_raw():
    glances = (run := task()).glances(20e-6)
    model = mo.OcularWiener().fit(run.plus(glances))

    def offline(raw):
        return model.transform(raw).get_data()

    def live(raw):
        stream = model.stream()
        return np.roll(stream.process(raw.get_data()), -stream.delay, axis=1)

    left = [
        share(run.effect(clean(run.plus(glances)) - clean(run.raw)), run.effect(glances))
        for clean in (offline, live)
    ]
    assert left[1] < left[0] + 0.1


def test_evenly_spaced_epochs_lose_the_glance_too():
    run = task()._replace(onsets=dict(left=np.arange(256, 14000, 192)))
    run = run._replace(raw=run.raw.copy().set_annotations(None))
    events = np.c_[run.onsets["left"], np.zeros(72, int), np.ones(72, int)]
    epochs, truth = (
        mne.Epochs(x, events, tmin=-0.3, tmax=1) for x in (run.plus(run.glances(20e-6)), run.truth)
    )
    assert abs(sides(mo.remove_ocular(epochs).average()) - sides(truth.average())) < 3.5e-6


def test_trials_stay_apart_for_a_decoder():
    epochs = epochs_of((run := task()).plus(run.glances(20e-6)))
    model = mo.OcularWiener().fit(epochs)
    few, every = (model.transform(x).get_data() for x in (epochs[:9], epochs))
    assert_allclose(few, every[:9], rtol=0, atol=1e-9)


@BOTH
def test_codes_change_nothing(name):
    epochs = epochs_of((run := task()).plus(run.glances(20e-6)))
    expected = mo.remove_ocular(epochs, name).get_data()
    epochs.events[:, 2] = np.random.default_rng(0).integers(5, 8, len(epochs))
    assert_array_equal(mo.remove_ocular(epochs, name).get_data(), expected)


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


def test_a_little_more_drift_changes_the_result_only_a_little():
    raw = task().raw
    drift = np.sin(2 * np.pi * 0.02 * raw.times + np.arange(19)[:, None])
    outputs = [
        mo.remove_ocular(task().plus(volts * drift)).get_data() - volts * drift
        for volts in np.geomspace(8e-6, 4e-5, 16)
    ]
    assert max(map(relative, outputs, outputs[1:])) < 0.1


@BOTH
def test_a_few_samples_less_give_the_same_result(name):
    raw = task().raw
    whole, cut = (mo.remove_ocular(raw.copy().crop(k / SFREQ), name).get_data() for k in (0, 3))
    assert relative(cut[:, 500:], whole[:, 503:]) < 0.06
