"""The search, the evidence and the trained gain. test_averages.py has the fixed filter."""

import mne
import numpy as np
import pytest
from helpers import LEFT, error, need_evidence, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from tasks import task

import mne_ocular as mo

BOTH = pytest.mark.parametrize("name", ["default", "sparing"])


def spare(raw, **options):
    return mo.remove_ocular(raw, "sparing", **options)


def bump(raw, centre, width=0.06):
    """A scalp pattern around an electrode."""
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    distances = np.linalg.norm(places - places[raw.ch_names.index(centre)], axis=1)
    return np.exp(-0.5 * (distances / width) ** 2)[:, None]


def passed(raw, probe):
    """Return what comes out for a probe that is added to the input."""
    with_probe = spare(with_data(raw, raw.get_data() + probe))
    return with_probe.get_data() - spare(raw).get_data()


@pytest.fixture(scope="module")
def blinking():
    return mo.simulate_eeg(120, sfreq=200, eog=False, saccade_rate=0, rng=5)


@pytest.mark.parametrize("channels, limit", [(1, 0.5), (4, 0.3), (19, 0.2), (256, 0.2)])
def test_any_number_of_channels(channels, limit):
    raw, truth, _ = mo.simulate_eeg(40, sfreq=128, channels=channels, eog=False)
    assert error(spare(raw), truth) < limit * error(raw, truth)


@pytest.mark.parametrize("eog", [True, False])
def test_no_eye_activity_changes_nothing_and_says_so(eog):
    raw = mo.simulate_eeg(120, eog=eog, blink_rate=0, saccade_rate=0).raw
    with mne.utils.catch_logging() as log:
        assert_array_equal(mo.remove_ocular(raw, verbose=True).get_data(), raw.get_data())
        assert "no eye activity" in log.getvalue()


@pytest.mark.filterwarnings("ignore:Some of what is taken")
@pytest.mark.parametrize("eog", [True, False])
@pytest.mark.parametrize("blinks, saccades", [(1, 0), (0, 20)])
def test_one_blink_or_gaze_alone(eog, blinks, saccades):
    raw, truth, _ = mo.simulate_eeg(eog=eog, blink_rate=blinks, saccade_rate=saccades)
    assert error(spare(raw), truth) < 0.4 * error(raw, truth)


@pytest.mark.filterwarnings("ignore:Some of what is taken")
def test_with_strict_off_it_needs_no_evidence(monkeypatch):
    need_evidence(monkeypatch, 1e3)
    raw, truth, _ = mo.simulate_eeg(120, eog=False, blink_rate=0, saccade_rate=20, rng=11)
    raw = with_data(raw, 0.6 * raw.get_data() + 0.4 * truth.get_data())
    assert len(mo.annotate_ocular(raw)) == 0 < len(mo.annotate_ocular(raw, strict=False))
    assert error(spare(raw, strict=False), truth) < 0.7 * error(raw, truth)


def test_one_blink_is_found_in_a_long_recording():
    raw, truth, _ = mo.simulate_eeg(900, sfreq=100, channels=8, blink_rate=1 / 15, saccade_rate=0)
    assert error(spare(raw), truth) < 0.5 * error(raw, truth)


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
    model = mo.OcularWiener(sparing=True).fit(with_data(raw, raw.get_data() + 2 * probe))
    assert model.patterns_.shape[1] == 1


def test_the_model_shows_what_it_found(blinking):
    raw, truth, events = blinking
    model = mo.OcularWiener().fit(raw)
    artifact = raw.get_data() - truth.get_data()
    assert np.corrcoef(model.patterns_[:, 0], artifact[:, artifact[0].argmax()])[0, 1] > 0.99
    assert_allclose(model.events_.onset, events.onset, atol=0.1)
    assert_allclose(
        model.removed_, (raw.get_data() - model.transform(raw).get_data()).std(axis=1), rtol=0.05
    )


def pathological(raw, kind):
    """Return what a diseased or sleeping brain adds to a recording."""
    t = raw.times

    def pulse(period, at, width):
        return np.exp(-0.5 * ((t % period - at) / width) ** 2)

    waves = {
        "periodic discharges": 1.5 * pulse(0.9, 0.4, 0.05) - 0.6 * pulse(0.9, 0.55, 0.09),
        "rhythmic delta": np.sin(2 * np.pi * 2 * t) * pulse(9, 4, 1),
        "K-complexes": pulse(11, 5.5, 0.2) - 1.6 * pulse(11, 5, 0.13),
    }
    return 100e-6 * bump(raw, "Fz", 0.09) * waves[kind]


@pytest.mark.filterwarnings("ignore:.*may be blinks", "ignore:Something here")
@pytest.mark.parametrize("kind", ["periodic discharges", "rhythmic delta", "K-complexes"])
def test_pathological_eeg_stays_and_its_blinks_go(blinking, kind):
    raw, truth, _ = blinking
    brain = with_data(truth, truth.get_data() + pathological(truth, kind))
    assert error(mo.remove_ocular(brain), brain) < 0.02
    both = with_data(raw, raw.get_data() + pathological(raw, kind))
    assert error(mo.remove_ocular(both), brain) < 0.25 * error(both, brain)


@BOTH
def test_a_stretch_without_eye_events_stays_as_it_is(blinking, name):
    raw, truth, _ = blinking
    asleep = with_data(truth, truth.get_data() + pathological(truth, "rhythmic delta"))
    both = mne.concatenate_raws([raw.copy(), asleep.copy()])
    changed = mo.remove_ocular(both, name).get_data() - both.get_data()
    assert changed[:, : raw.n_times].any()
    assert not changed[:, raw.n_times :].any()


@pytest.mark.filterwarnings("ignore:Something here")
@pytest.mark.filterwarnings(LEFT)
def test_sleep_that_is_as_large_on_the_eog_stays(blinking):
    truth = blinking.truth
    x = (truth.get_data() + pathological(truth, "K-complexes"))[
        [truth.ch_names.index(name) for name in ("Fz", "C3", "O1", "F3", "F4")]
    ]
    info = mne.create_info(["Fz-M2", "C3-M2", "O1-M2", "LOC", "ROC"], 200, "eeg")
    assert relative(mo.remove_ocular(mne.io.RawArray(x, info)).get_data(), x) < 0.02


@pytest.mark.parametrize(
    "channels, eog, is_fixed", [(4, False, False), (1, True, True), (8, False, True)]
)
def test_with_too_few_channels_the_gain_works_alone_and_the_log_says_so(channels, eog, is_fixed):
    raw = mo.simulate_eeg(30, sfreq=128, channels=channels, eog=eog).raw
    with mne.utils.catch_logging() as log:
        clean = (model := mo.OcularWiener()).fit_transform(raw, verbose=True)
        assert ("gain works alone" in log.getvalue()) != is_fixed
    assert ("fixed spatial filter" in model.describe()) == is_fixed
    assert np.array_equal(clean.get_data(), spare(raw).get_data()) != is_fixed


@BOTH
@pytest.mark.parametrize("seed", range(1, 4))
def test_blinks_that_never_pause_are_not_subtracted_twice(name, seed):
    options = dict(sfreq=128, channels=8, blink_rate=78, saccade_rate=0, rng=seed)
    raw, truth, _ = mo.simulate_eeg(15, **options)
    assert error(mo.remove_ocular(raw, name, verbose="error"), truth) < 0.3 * error(raw, truth)


def test_the_same_eog_in_other_derivations():
    raw, truth, _ = mo.simulate_eeg(60, sfreq=128, saccade_rate=4, rng=0)
    usual = raw.get_data()
    usual[19] += 2 * truth.get_data()[0, ::-1]  # a VEOG with much noise of its own
    oblique = np.r_[usual[:19], [[1, 0.5], [1, -0.5]] @ usual[19:]]
    errors = [error(spare(with_data(raw, x)), truth) for x in (usual, oblique)]
    assert errors[1] == pytest.approx(errors[0], rel=0.12)


@BOTH
def test_slow_bursts_at_one_ear_stay_there(blinking, name):
    raw, truth, _ = blinking
    waves = gaussian_filter1d(np.random.default_rng(0).standard_normal(raw.n_times), 12)
    bursts = 1.5e-4 * bump(raw, "T8", 0.04) * waves / waves.std() * np.sin(raw.times / 2) ** 8
    output = mo.remove_ocular(with_data(raw, raw.get_data() + bursts), name).get_data() - bursts
    assert (
        relative(output, truth.get_data()) < 1.3 * error(mo.remove_ocular(raw, name), truth) + 0.055
    )


@pytest.mark.parametrize("seed", range(3))
def test_free_viewing_without_blinks_is_cleaned(blinking, seed):
    truth, rng = blinking.truth, np.random.default_rng(seed)
    fixations = np.searchsorted(np.cumsum(rng.gamma(6, 0.045, 600)), truth.times)
    gaze = gaussian_filter1d(lfilter([1], [1, -0.7], rng.normal(size=600))[fixations], 2)
    eyes = 5e-5 * np.outer(task().sideways, gaze)
    clean = mo.remove_ocular(with_data(truth, truth.get_data() + eyes), verbose="error")
    assert np.vdot(clean.get_data() - truth.get_data(), eyes) < 0.25 * np.vdot(eyes, eyes)


@pytest.mark.parametrize("seed", range(3))
def test_reading_without_blinks_is_cleaned(blinking, seed):
    truth, rng = blinking.truth, np.random.default_rng(seed)
    words = np.searchsorted(np.cumsum(rng.gamma(8, 0.03, 800)), truth.times)
    gaze = gaussian_filter1d(words % 8 - 3.5, 2)
    eyes = 2.5e-5 * np.outer(task().sideways, gaze)
    clean = mo.remove_ocular(with_data(truth, truth.get_data() + eyes), verbose="error")
    assert np.vdot(clean.get_data() - truth.get_data(), eyes) < 0.15 * np.vdot(eyes, eyes)


def test_blinks_under_the_wrong_names_are_not_left_in_silence(blinking):
    raw = blinking.raw
    with pytest.warns(RuntimeWarning, match="may be blinks.*names and positions"):
        mo.remove_ocular(with_data(raw, np.roll(raw.get_data(), 9, axis=0)))


def test_the_gain_of_the_amplifier_changes(blinking):
    raw, truth, _ = blinking
    gain = np.where(raw.times < 60, 1, 8)
    clean = mo.remove_ocular(with_data(raw, raw.get_data() * gain)).get_data() / gain
    for half in (gain == 1, gain > 1):
        assert relative(clean[:, half], truth.get_data()[:, half]) < 0.2


@pytest.mark.parametrize("sfreq, limit", [(32, 0.35), (45, 0.25), (90, 0.25), (2048, 0.25)])
def test_any_rate(sfreq, limit):
    raw, truth, _ = mo.simulate_eeg(40, sfreq=max(sfreq, 128), channels=8, eog=False)
    raw, truth = raw.resample(sfreq), truth.resample(sfreq)
    assert error(spare(raw), truth) < limit * error(raw, truth)


@pytest.mark.parametrize("seconds", [0.3, 0.6, 0.9])
def test_dropouts_are_not_taken_for_a_lower_gain(blinking, seconds):
    raw, truth, _ = blinking
    data, lost = (
        raw.get_data() + 20e-6 * np.arange(19)[:, None] % 7e-5,
        raw.times % 20 > 20 - seconds,
    )
    clean = mo.remove_ocular(with_data(raw, data * ~lost)).get_data() - (data - raw.get_data())
    far = np.abs(raw.times % 20 - 9.5) < 8
    assert relative(clean[:, far], truth.get_data()[:, far]) < 0.2


@pytest.mark.parametrize("size", [0.45, 1])
def test_it_warns_if_what_it_removes_is_hardly_larger_than_the_eeg(size):
    raw, truth, _ = mo.simulate_eeg(60, sfreq=128, channels=1, eog=False)
    raw = with_data(raw, size * raw.get_data() + (1 - size) * truth.get_data())
    warnings = mo.OcularWiener().fit(raw, verbose="error").warnings_
    assert ["may be brain activity" in text for text in warnings] == ([True] if size < 1 else [])


def test_it_warns_if_the_evidence_is_just_too_weak(blinking, monkeypatch):
    warned = {}
    for needed in range(6, 30):
        need_evidence(monkeypatch, needed)
        model = mo.OcularWiener().fit(blinking.raw.copy().crop(0, 20), verbose="error")
        if not model.patterns_.size:
            warned[needed] = any("might be the eyes" in text for text in model.warnings_)
        assert "strict" not in " ".join(model.warnings_)  # that would take the waves of sleep
    first, second, _, fourth = list(warned.values())[:4]
    assert (first, second, fourth) == (True, True, False)


@pytest.mark.parametrize("change", [lambda x: 3.3 * x, np.float32], ids=["gain", "rounding"])
def test_rounding_does_not_sway_a_dense_cap_with_an_average_reference(change):
    raw = mo.simulate_eeg(40, sfreq=128, channels=64).raw.pick("eeg").set_eeg_reference()
    changed = with_data(raw, change(raw.get_data()).astype(float))
    cleaned = [mo.remove_ocular(x).get_data() / x.get_data().std() for x in (raw, changed)]
    assert relative(*cleaned) < 1e-5


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_values_beyond_single_precision_give_no_nan(minute):
    model, data = mo.OcularWiener().fit(minute.raw), minute.raw.get_data()
    data[[0, 5, 9], 100::300] += 1e15
    assert np.isfinite(model.transform(with_data(minute.raw, data)).get_data()).all()
