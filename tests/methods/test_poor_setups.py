"""The default method with poor EOGs, references near the eyes, and headbands."""

import mne
import numpy as np
import pytest
from helpers import relative, with_data
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import mne_ocular as mo
from mne_ocular._eyes.fit import channel_scales

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*brain activity", "ignore:.*(Skipping|is noisy|is flat)"
)


def slow_noise(raw, seed):
    noise = gaussian_filter1d(np.random.default_rng(seed).standard_normal(raw.n_times), 8)
    return noise / noise.std()


def scalp_error(raw, truth):
    return relative(mo.remove_ocular(raw).get_data("eeg"), truth.get_data("eeg"))


FAULTS = dict(
    shared_noise=lambda eog, noise: eog + 3e-4 * noise,
    one_is_noisy=lambda eog, noise: eog + np.outer([3e-4, 0], noise),
    unplugged=lambda eog, noise: 5e-5 * np.array([noise, noise[::-1]]),
    far_larger=lambda eog, noise: 30 * eog,
)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_poor_eog_is_about_as_good_as_none(fault, seed):
    raw, truth, _ = mo.simulate_eeg(60, sfreq=128, rng=seed)
    data = raw.get_data()
    data[-2:] = FAULTS[fault](data[-2:], slow_noise(raw, seed))
    without = scalp_error(raw.copy().pick("eeg"), truth)
    assert scalp_error(with_data(raw, data), truth) < 1.2 * without + 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_noise_that_the_eogs_share_is_not_the_first_source(seed):
    raw, truth, _ = mo.simulate_eeg(60, sfreq=128, rng=seed)
    data, eyes = raw.get_data(), raw.get_data("eeg") - truth.get_data("eeg")
    data[-2:] += 4e-4 * slow_noise(raw, seed) ** 3
    first = mo.OcularWiener().fit(with_data(raw, data))._fitted.state.model.patterns[:, 0]
    assert abs(first[0]) > 0.2 * np.abs(first).max()
    assert abs(np.corrcoef(first[:19], eyes[:, eyes[0].argmax()])[0, 1]) > 0.95


def test_an_eog_has_its_own_scale_however_near_the_eegs_it_is():
    scales = channel_scales(np.array([1.0, 2, 3, 40, 5]), np.arange(5) == 4)
    assert_allclose(scales, [2.5, 2.5, 2.5, 10, 5])


@pytest.mark.parametrize("seed", range(3))
def test_blinks_that_are_alike_on_the_midline_are_the_first_source(seed):
    raw, truth, _ = mo.simulate_eeg(90, sfreq=128, eog=False, saccade_rate=0, rng=seed)
    names, lid = ["Fz", "Cz", "Pz"], raw.get_data("Fp1") - truth.get_data("Fp1")
    # The amplifier's high-pass gives each blink a rebound, and the electrodes are dry.
    blinks = -lfilter([1, -1], [1, -0.96], lid)
    noise = np.array([slow_noise(raw, 3 * seed + k) ** 3 for k in range(3)])
    brain = truth.get_data(names) - truth.get_data("Fp1") + 2e-6 * noise
    model = mo.OcularWiener().fit(raw := with_data(raw.pick(names), brain + blinks))
    first = model._fitted.state.model.patterns[:, 0]
    assert_allclose(first / first.mean(), 1, atol=0.1)
    left = np.vdot((model.transform(raw).get_data() - brain).mean(axis=0), blinks)
    assert abs(left) < 0.1 * np.vdot(blinks, blinks)


def test_large_blinks_in_flurries_go():
    raw, truth, _ = mo.simulate_eeg(60, sfreq=128, eog=False, saccade_rate=0)
    eyes = raw.get_data() - truth.get_data()
    field = eyes[:, eyes[0].argmax()] / eyes[0].max()
    tops = np.add.outer(np.arange(1, 58, 3.1), np.arange(4) * 0.35).ravel()
    blinks = 4e-4 * np.outer(field, np.exp(-(((raw.times - tops[:, None]) / 0.09) ** 2)).sum(0))
    blinks -= blinks.mean(axis=1, keepdims=True)
    clean = mo.remove_ocular(with_data(raw, truth.get_data() + blinks))
    assert np.linalg.norm(clean.get_data() - truth.get_data()) < 0.1 * np.linalg.norm(blinks)


def test_naming_an_electrode_hides_no_other_from_the_detector():
    raw, truth, events = mo.simulate_eeg(60, sfreq=128, eog=False, saccade_rate=0)
    faint = with_data(raw, 0.5 * raw.get_data() + 0.5 * truth.get_data()).set_eeg_reference()
    named, plain = (mo.ocular_events(faint, eog=eog, kinds=["blink"]) for eog in ("Fp1", None))
    assert len(named) >= 0.8 * len(events)
    assert_allclose(named["onset"], plain["onset"])


# People whom the training left out, and whose electrodes mostly held.
@pytest.mark.parametrize("person", ["0108", "0210", "0309", "1104", "1416"])
def test_the_blinks_of_a_real_headband_go(data_dir, person):
    with np.load(data_dir / "labs" / "headbands" / f"muse-{person}.npz") as file:
        info = mne.create_info(file["ch_names"].tolist(), int(file["sfreq"]), "eeg")
        raw = mne.io.RawArray(1e-6 * file["data"] * file["step"], info).filter(0.5, 30)
    ears = ["TP9", "TP10"]
    is_blink = raw.get_data(ears).max(axis=0) < -80e-6
    clean = mo.remove_ocular(raw, verbose="error")
    before, after = (np.median(x.get_data(ears)[:, is_blink]) for x in (raw, clean))
    assert abs(after / before) < 0.1
