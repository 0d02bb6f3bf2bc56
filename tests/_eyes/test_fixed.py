import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfiltfilt

from mne_ocular._data.channels import locate
from mne_ocular._data.head import SOURCE_RADIUS, SPHERE_CENTRE, scalp_covariance
from mne_ocular._eyes.crossover import slow_part
from mne_ocular._eyes.filters import Expected, fixed_filter, with_head_model

NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P3 Pz P4 O1 O2".split()
RNG = np.random.default_rng(0)


def random_covariance(size):
    root = RNG.standard_normal((size, 2 * size))
    return root @ root.T / size


def test_the_head_model_is_that_of_mnes_lead_field():
    # Electrodes on the sphere itself, since MNE does not move them onto it.
    centre, outward = np.array(SPHERE_CENTRE), RNG.standard_normal((17, 3))
    places = centre + outward / np.linalg.norm(outward, axis=1, keepdims=True)
    montage = mne.channels.make_dig_montage(dict(zip(NAMES, 0.095 * places)), coord_frame="head")
    info = mne.create_info(NAMES, 100, "eeg").set_montage(montage)
    sphere = mne.make_sphere_model(0.095 * centre, 0.095)
    grid = np.mgrid[-1:1:31j, -1:1:31j, -1:1:31j].reshape(3, -1).T
    inside = 0.095 * grid[np.linalg.norm(grid, axis=1) < SOURCE_RADIUS] + 1e-5
    sources = dict(rr=inside + sphere["r0"], nn=np.tile([0.0, 0, 1], (len(inside), 1)))
    space = mne.setup_volume_source_space(pos=sources)
    gain = mne.make_forward_solution(info, None, space, sphere, meg=False)["sol"]["data"]
    expected = gain @ gain.T / np.mean(np.sum(gain**2, axis=1))
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    assert_allclose(scalp_covariance(places), expected, atol=0.03)


def test_the_filter_is_the_textbook_beamformer_and_ignores_what_it_is_told_to():
    patterns, brain, common = RNG.standard_normal((7, 2)), random_covariance(7), np.ones((7, 1))
    fixed = fixed_filter(Expected(patterns, 100 * np.eye(2), np.zeros(2)), brain, brain, common)
    both = np.c_[patterns, common]
    weighted = np.linalg.solve(brain, both).T
    assert_allclose(fixed.sources @ fixed.filters, np.linalg.solve(weighted @ both, weighted)[:2])
    assert_allclose(fixed.filters @ brain @ fixed.filters.T, np.eye(2), atol=1e-12)
    assert_allclose(fixed.residual @ both, 0, atol=1e-12)
    noise = RNG.multivariate_normal(np.zeros(7), 9 * brain, 20000).T
    assert_allclose(fixed.leak * np.sum((fixed.residual @ noise) ** 2) / 20000, 9, rtol=0.03)


def test_a_pattern_that_is_nearly_the_reference_is_not_removed():
    patterns = np.c_[[1.0, 1, 0, 0, 0], 1 + 1e-3 * RNG.standard_normal(5)]
    eyes = Expected(patterns, 50 * np.eye(2), np.ones(2))
    fixed = fixed_filter(eyes, np.eye(5), np.eye(5), np.ones((5, 1)))
    assert len(fixed.filters) == 1
    assert np.linalg.norm(patterns @ fixed.sources @ fixed.filters, 2) < 1.5


def test_the_eog_follows_the_modelled_eeg_as_it_follows_the_measured():
    info = mne.create_info([*NAMES, "VEOG"], 100, ["eeg"] * 17 + ["eog"])
    head = locate(info, info.ch_names, info.get_channel_types())
    rows = np.r_[np.eye(17), [np.eye(17)[0] - np.eye(17)[9]]]
    measured = rows @ random_covariance(17) @ rows.T + np.diag([0] * 17 + [0.5])
    modelled, centre = with_head_model(measured, head, 1.0), np.eye(17) - 1 / 17
    own = np.r_[-rows[-1], 1]
    assert own @ modelled @ own == pytest.approx(0.5)
    pair = (centre @ x[:17, :17] @ centre for x in (modelled, head.brain_covariance))
    assert_allclose(*(x / np.trace(x) for x in pair), atol=1e-3)


def test_a_main_source_is_removed_however_small_and_another_by_degrees():
    def shares(power):
        eyes = Expected(np.eye(5, 2), np.diag([0, power]), np.array([1, 0]))
        fixed = fixed_filter(eyes, np.eye(5), np.eye(5), np.zeros((5, 1)), gradual=True)
        return np.diag(fixed.sources @ fixed.filters)

    main, other = np.transpose([shares(power) for power in np.geomspace(0.01, 3, 60)])
    assert_allclose(main, 1)
    assert_allclose(other[[0, -1]], [0, 1], atol=1e-12)
    assert np.abs(np.diff(other)).max() < 0.05


@pytest.mark.parametrize("rate", [50, 64, 80])
@pytest.mark.parametrize("below", [0.8, 2])
def test_the_crossover_is_a_butterworth_filter_run_both_ways(rate, below):
    x = np.random.default_rng(0).normal(size=(2, 20 * rate))
    mirrored = np.c_[x[:, ::-1], x, x[:, ::-1]]
    expected = sosfiltfilt(butter(6, below, fs=rate, output="sos"), mirrored)
    assert_allclose(slow_part(x, below, rate), np.split(expected, 3, axis=1)[1], atol=0.005)
