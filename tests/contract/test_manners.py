"""What every method promises on ordinary data."""

import gc
import pickle
import re
import weakref

import mne
import numpy as np
import pytest
from helpers import LEFT, error, fitted, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import mne_ocular as mo
from mne_ocular._data import samples


@pytest.mark.filterwarnings(LEFT)
def test_lowers_the_error(method, minute):
    assert error(mo.remove_ocular(minute.raw, method), minute.truth) < (
        0.99 if method == "ica-vote" else 0.7
    ) * error(minute.raw, minute.truth)


def test_input_and_everything_but_the_eeg_survive(method, raw):
    others = mne.create_info(["STI", "REF1", "misc"], 128, ["stim", "ref_meg", "misc"])
    noise = np.random.default_rng(0).standard_normal((3, raw.n_times))
    raw.add_channels([mne.io.RawArray(noise, others)], force_update_info=True)
    raw.set_meas_date(1e9).set_annotations(mne.Annotations([3], [1], ["task"])).crop(1)
    raw.info["bads"], raw.info["description"] = ["C3"], "Pilot"
    before = raw.copy()
    clean = mo.remove_ocular(raw, method)
    assert_array_equal(raw.get_data(), before.get_data())
    kept = ["C3", "VEOG", "HEOG", "STI", "REF1", "misc"]
    assert_array_equal(clean.get_data(kept), before.get_data(kept))
    name = type(mo.METHODS[method]()).__name__
    assert re.fullmatch(
        f"Pilot\n.*mne-ocular {mo.__version__} with {name}.*", clean.info["description"]
    )
    clean.info["description"] = raw.info["description"]
    assert mne.utils.object_diff(clean.info, before.info) == ""
    assert (clean.annotations, clean.first_samp) == (before.annotations, before.first_samp)
    assert not np.array_equal(clean.get_data("Fp1"), before.get_data("Fp1"))


@pytest.mark.parametrize("has_bad_span", [False, True])
def test_the_input_is_freed_on_return(method, small, has_bad_span):
    raw = small.raw.copy()
    if has_bad_span:
        raw.annotations.append(3, 2, "BAD_pop", [["C3"]])
    alive = weakref.ref(raw)
    gc.disable()
    try:
        model = mo.METHODS[method]()
        model.fit_transform(raw)
        del raw
        assert alive() is None
    finally:
        gc.enable()


def test_fit_then_transform_is_fit_transform_and_repeats(method, small, raw):
    model, expected = fitted(method, small.raw)
    assert_array_equal(make_pipeline(clone(model)).fit_transform(raw).get_data(), expected)
    assert_array_equal(model.apply(raw).get_data(), expected)
    assert pickle.loads(pickle.dumps(model)).transform(raw, copy=False) is raw
    assert_array_equal(raw.get_data(), expected)


def test_scikit_learn_manners(method, small):
    model = mo.METHODS[method](eog=["VEOG"])
    assert clone(model).get_params() == model.get_params()
    assert model.set_params(picks="eeg").picks == "eeg"
    assert "not fitted" in repr(model)
    assert "fitted to 8 channels" in repr(fitted(method, small.raw)[0])
    with pytest.raises(NotFittedError, match="Call fit"):
        model.transform(small.raw)


def test_blocks_equal_one_pass(method, small, monkeypatch):
    model, expected = fitted(method, small.raw)
    monkeypatch.setattr(samples, "BLOCK_VALUES", 1)
    in_place = model.transform(small.raw.copy(), copy=False)
    assert_allclose(in_place.get_data(), expected, rtol=0, atol=1e-13)


def test_saved_model_gives_the_same_bits(method, small, tmp_path):
    model, expected = fitted(method, small.raw)
    model.save(tmp_path / "model.h5")
    loaded = mo.read_cleaner(tmp_path / "model.h5")
    assert_array_equal(loaded.transform(small.raw).get_data(), expected)
    assert (loaded.get_params(), repr(loaded)) == (model.get_params(), repr(model))
    assert vars(loaded).keys() == vars(model).keys()


def test_unloaded_input_stays_unloaded(method, raw, small, tmp_path):
    raw.save(tmp_path / "x_raw.fif", fmt="double")
    lazy = mne.io.read_raw(tmp_path / "x_raw.fif")
    clean = mo.METHODS[method]().fit(lazy).transform(lazy)
    assert not lazy.preload
    assert relative(clean.get_data(), fitted(method, small.raw)[1]) < 1e-6


def test_transform_matches_channels_by_name(method, small, raw):
    model, expected = fitted(method, small.raw)
    clean = model.transform(raw.reorder_channels(raw.ch_names[::-1]))
    assert_allclose(clean.get_data()[::-1], expected, rtol=0, atol=1e-13)
    with pytest.raises(ValueError, match="C4, missing.*Fit again"):
        model.transform(raw.copy().drop_channels("C4"))
    raw.info["bads"] = ["O1"]
    with pytest.raises(ValueError, match="O1, marked bad"):
        model.transform(raw)


def test_another_rate_only_for_spatial_models(method, small, raw):
    model = fitted(method, small.raw)[0]
    raw.resample(256)
    if method in "spatial ica-rls ica-lms ica-kurtosis ica-vote sobi-vote example".split():
        clean = model.transform(raw).resample(128)
        assert relative(clean.get_data(), fitted(method, small.raw)[1]) < 1e-2
    else:
        with pytest.raises(ValueError, match="128 Hz.*256 Hz"):
            model.transform(raw)


def test_another_unit_at_transform_is_refused(method, small):
    if method == "spatial":  # a matrix suits any unit
        model, expected = fitted(method, small.raw)
        scaled = model.transform(with_data(small.raw, 1e6 * small.raw.get_data()))
        return assert_allclose(scaled.get_data(), 1e6 * expected, atol=1e-9)
    with pytest.raises(ValueError, match="unit"):
        fitted(method, small.raw)[0].transform(with_data(small.raw, 1e6 * small.raw.get_data()))


@pytest.mark.filterwarnings(LEFT)
def test_epochs_keep_their_own_and_do_not_leak(method, small, raw):
    import pandas as pd

    events = mne.make_fixed_length_events(raw, start=0.5, stop=22, duration=3)
    metadata = pd.DataFrame(dict(trial=range(len(events))))
    epochs = mne.Epochs(raw, events, tmin=-0.4, tmax=2.5, metadata=metadata)
    model = mo.METHODS[method]().fit(epochs)
    clean = model.transform(epochs)
    assert not epochs.preload
    assert_array_equal(clean.events, events)
    assert clean.metadata.equals(metadata)
    assert_allclose(clean.get_data("eeg")[..., clean.times <= 0].mean(-1), 0, atol=1e-15)
    assert_array_equal(clean.get_data("eog"), epochs.get_data("eog"))
    assert_allclose(
        model.transform(epochs[1:3]).get_data(), clean.get_data()[1:3], atol=1e-9, rtol=0
    )


def test_evoked(method, small):
    blinks = small.events.onset[small.events.description == "blink"]
    events = np.array([[round(onset * 128), 0, 1] for onset in blinks])
    evoked, truth = (
        mne.Epochs(x, events, tmin=-1, tmax=1.5, baseline=(None, -0.5)).average(picks="all")
        for x in (small.raw, small.truth)
    )
    clean = fitted(method, small.raw)[0].transform(evoked)
    assert (type(clean), clean.nave) == (type(evoked), evoked.nave)
    assert_allclose(clean.get_data("eeg")[:, clean.times <= -0.5].mean(-1), 0, atol=1e-15)
    # AWICA and RAR look for short outliers, and here the blink is the whole signal.
    assert error(clean, truth) <= error(evoked, truth) * (
        1.01 if method in ("awica", "rar") else 0.99
    )


def test_a_failed_fit_leaves_the_model_as_it_was(small):
    model = mo.ICARLS().fit(small.raw)
    expected = model.transform(small.raw).get_data()
    with pytest.raises(ValueError, match="too short"):
        model.fit(small.raw.copy().crop(0, 0.1))
    assert_array_equal(model.transform(small.raw).get_data(), expected)


@pytest.mark.parametrize(
    "arguments, kind, message",
    [
        (dict(method="ica-rsl"), ValueError, "closest are: ica-rls"),
        (dict(method="rls", taps=2), TypeError, "no setting taps.*n_taps"),
        (dict(method="rls", forgetting=2), ValueError, "forgetting"),
        (dict(method="rls", n_taps=1.5), TypeError, "n_taps"),
        (dict(method="waf-ad", wavelet="db99"), ValueError, "wavelet"),
        (dict(method="aar", window=4, shift=5), ValueError, "shift.*gaps"),
        (dict(method="aar", window=0.1), ValueError, "window must be at least"),
        (dict(method="aar", n_range=(3, 1)), ValueError, "n_range"),
        (dict(method="aar", fit_params=dict(lags=3)), ValueError, "n_lags"),
        (dict(method="aar", criterion="eog"), ValueError, "eog_fd"),
        (dict(eog=3), TypeError, "eog"),
    ],
)
def test_bad_arguments(raw, arguments, kind, message):
    with pytest.raises(kind, match=message):
        mo.remove_ocular(raw, **arguments)


@pytest.mark.parametrize("verbose", [True, False])
def test_long_work_has_a_progress_bar_that_follows_verbose(raw, verbose, monkeypatch, capsys):
    monkeypatch.setattr("mne_ocular.methods.cleaning._LONG_WORK", 1000)
    mo.remove_ocular(raw, verbose=verbose)
    assert ("100%" in capsys.readouterr().err) == verbose


def test_an_array_is_refused():
    with pytest.raises(TypeError, match="RawArray"):
        mo.remove_ocular(np.zeros((2, 1000)))


def test_every_parameter_has_a_rule_that_refuses_nonsense_before_any_work(method):
    for name in set(mo.METHODS[method]().get_params()) - {"picks"}:
        model = mo.METHODS[method]().set_params(**{name: 1.5j if name == "eog" else "no"})
        with pytest.raises((TypeError, ValueError), match=f"{name}|decomposition"):
            model.fit("not even data")


def test_flags_of_functions_refuse_text(raw, tmp_path):
    model = mo.OcularWiener(strict=np.True_).fit(raw)
    for call in (
        lambda: mo.annotate_ocular(raw, strict="no"),
        lambda: mo.ocular_events(raw, strict="no"),
        lambda: model.transform(raw, copy="no"),
        lambda: model.save(tmp_path / "model.h5", overwrite="no"),
        lambda: mo.clean_files(tmp_path, tmp_path / "out", overwrite="no"),
        lambda: mo.clean_files(tmp_path, tmp_path / "out", strict="no"),
    ):
        with pytest.raises(TypeError, match="must be True or False, got 'no'"):
            call()
