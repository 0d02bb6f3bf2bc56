import mne
import numpy as np
import pytest
from helpers import error, with_data
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo


@pytest.fixture(scope="module")
def model(minute):
    return mo.OcularSpatial().fit(minute.raw)


@pytest.fixture(scope="module")
def forward(minute):
    sphere = mne.make_sphere_model((0, 0.015, 0.04), 0.095, verbose="error")
    space = mne.setup_volume_source_space(pos=20.0, sphere=sphere, exclude=20, verbose="error")
    return mne.make_forward_solution(minute.raw.info, None, space, sphere, verbose="error")


def test_the_matrix_is_a_projection_that_ignores_the_reference(model, minute):
    matrix = model.matrix_
    assert model.ch_names_ == minute.raw.ch_names[:19]
    assert_allclose(matrix @ matrix, matrix, atol=1e-10)
    assert_allclose(matrix @ model.patterns_, 0, atol=1e-10)
    assert_allclose(matrix.sum(axis=1), 1)
    assert np.linalg.matrix_rank(matrix, 1e-8) == 19 - model.patterns_.shape[1] < 19
    assert error(model.transform(minute.raw), minute.truth) < 0.33 * error(*minute[:2])


def test_the_output_is_the_matrix_times_the_data_whatever_they_hold(model, minute):
    data = 1e6 * (minute.raw.get_data("eeg") + np.linspace(-0.02, 0.02, 19)[:, None])
    data[:3, 1500], data[:, 3000:4000], data[:, 6000:] = (
        7e5,
        data[:, 2999:3000],
        data[:, 6000:] + 900,
    )
    raw = with_data(minute.raw.copy().pick("eeg"), data)
    assert_allclose(model.transform(raw).get_data(), model.matrix_ @ data, atol=1e-8)


@pytest.mark.parametrize("projection", [False, True])
def test_cleaning_and_averaging_commute(model, minute, projection):
    raw = minute.raw.copy().set_eeg_reference(projection=True) if projection else minute.raw
    events = mne.make_fixed_length_events(raw, start=1, stop=58, duration=1.3)
    first, then = (mne.Epochs(x, events, preload=True) for x in (model.transform(raw), raw))
    assert_allclose(model.transform(then).get_data(), first.get_data(), atol=1e-15)
    assert_allclose(model.transform(then.average()).data, first.average().data, atol=1e-15)


def test_without_eye_activity_it_is_the_identity(minute):
    model = mo.OcularSpatial().fit(minute.truth)
    assert_array_equal(model.matrix_, np.eye(19))
    assert "no eye activity" in repr(model)


def test_without_positions_it_says_what_it_falls_back_to(minute):
    raw, truth = (
        x.copy().set_montage(None).rename_channels(lambda n: n if "EOG" in n else f"ch_{n[::-1]}_")
        for x in minute[:2]
    )
    with pytest.warns(RuntimeWarning, match="no known EEG positions.*data's covariance"):
        clean = mo.remove_ocular(raw, "spatial")
    assert error(clean, truth) < 0.3 * error(raw, truth)


def test_a_covariance_becomes_that_of_the_cleaned_data(model, minute):
    raw = minute.raw.copy().reorder_channels(minute.raw.ch_names[::-1])
    before, after = (
        mne.compute_raw_covariance(x, picks="all") for x in (raw, model.transform(raw))
    )
    kept = before.data.copy()
    assert_allclose(model.transform(before).data, after.data, atol=1e-20)
    assert_array_equal(before.data, kept)
    diagonal = mne.make_ad_hoc_cov(minute.raw.info, std=2.0)
    assert model.transform(diagonal, copy=False) is diagonal
    assert_allclose(diagonal.data, 4 * model.matrix_ @ model.matrix_.T)


def test_a_forward_model_gives_the_cleaned_data_in_any_orientation(model, forward, tmp_path):
    kept = forward["sol"]["data"].copy()
    mne.write_forward_solution(tmp_path / "x-fwd.fif", model.transform(forward))
    assert_array_equal(forward["sol"]["data"], kept)
    for out in (model.transform(forward), mne.read_forward_solution(tmp_path / "x-fwd.fif")):
        gain = mne.convert_forward_solution(out, surf_ori=False)["sol"]["data"]
        assert_allclose(gain, model.matrix_ @ kept, atol=1e-5 * kept.max())
    with pytest.raises(ValueError, match="Cz, missing from this forward model"):
        model.transform(mne.pick_channels_forward(forward, exclude=["Cz"]))


@pytest.mark.parametrize("montage", ["plain", "Cz reference", "interpolated"])
def test_the_manuals_recipe_finds_a_frontal_source_under_a_blink(montage, minute, forward):
    raw, places = minute.raw.copy().pick("eeg"), forward["source_rr"]
    true = np.linalg.norm(places - [0.02, 0.07, 0.06], axis=1).argmin()
    if montage == "Cz reference":
        raw.set_eeg_reference(["Cz"])
    if montage == "interpolated":
        raw.info["bads"] = ["P3", "O2"]
        raw.interpolate_bads(origin=(0, 0.015, 0.04))
    model = mo.OcularSpatial(picks="eeg").fit(raw)
    field = forward["sol"]["data"][:, 3 * true + 1]
    data = 1e-5 * field / np.abs(field).max()
    data[np.isin(raw.ch_names, model.ch_names_)] += 5e-5 * model.patterns_[:, 0]
    epochs = mne.make_fixed_length_epochs(raw, 2)
    epochs = model.transform(epochs.load_data().set_eeg_reference(projection=True))
    evoked = model.transform(mne.EvokedArray(data[:, None], epochs.info, nave=100).apply_proj())
    rank = mne.compute_rank(epochs, tol=1e-6, tol_kind="relative")
    assert rank == dict(eeg=18 - model.patterns_.shape[1] - 2 * (montage == "interpolated"))
    noise = mne.compute_covariance(epochs.apply_baseline((None, None)), method="shrunk", rank=rank)
    inverse = mne.minimum_norm.make_inverse_operator(
        evoked.info, model.transform(forward), noise, depth=None, rank=rank
    )
    estimate = mne.minimum_norm.apply_inverse(evoked, inverse, 1e-3, "eLORETA")
    assert estimate.data.argmax() == true


def test_a_forward_model_needs_no_eog_even_if_that_is_cleaned(minute, forward):
    model = mo.OcularSpatial(picks=["eeg", "eog"]).fit(minute.raw)
    gain = forward["sol"]["data"]
    data = np.r_[gain, np.ones((2, gain.shape[1]))]
    wanted = model.transform(mne.EvokedArray(data, minute.raw.info), verbose="error").data[:19]
    assert_allclose(model.transform(forward)["sol"]["data"], wanted, atol=1e-5 * gain.max())


def test_other_methods_send_a_forward_model_to_the_spatial_filter(minute, forward):
    for clean in (mo.remove_ocular, mo.OcularWiener().fit(minute.raw).transform):
        with pytest.raises(TypeError, match='"spatial" can transform a Forward'):
            clean(forward)


def test_the_eog_only_helps_the_fit(model, minute):
    alone = model.transform(minute.raw.copy().pick("eeg"))
    assert_array_equal(alone.get_data(), model.transform(minute.raw).get_data("eeg"))
    assert model.plot(minute.raw.copy().pick("eeg"), show=False).axes[0].lines


def test_eyes_that_show_only_at_the_end_are_found():
    still = mo.simulate_eeg(300, sfreq=128, blink_rate=0, saccade_rate=0).raw
    raw, truth, _ = mo.simulate_eeg(30, sfreq=128)
    model = mo.OcularSpatial().fit(with_data(still, np.c_[still.get_data(), raw.get_data()]))
    eyes = raw.get_data("eeg") - truth.get_data("eeg")
    assert np.linalg.norm(model.matrix_ @ eyes) < 0.2 * np.linalg.norm(eyes)
