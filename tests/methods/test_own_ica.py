"""The component methods on an ICA that the user has fitted with MNE."""

import mne
import numpy as np
import pytest
from helpers import error, relative
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo

MODELS = {
    "ica-rls": mo.ICARLS,
    "reg-ica": mo.REGICA,
    "wavelet filter": lambda ica: mo.ComponentCleaner(
        criterion="eye_field", correction=mo.WaveletAdaptive(), ica=ica
    ),
    "lms": lambda ica: mo.ComponentCleaner(
        criterion="eye_field", correction=mo.AdaptiveRegression("lms"), ica=ica
    ),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


def fitted_ica(raw):
    return mne.preprocessing.ICA(12, method="picard", rng=0).fit(raw.copy().filter(1, None))


@pytest.fixture(scope="module")
def _decomposed(minute):
    ica = fitted_ica(minute.raw)
    eyes = np.abs([ica.score_sources(minute.raw, name) for name in ("VEOG", "HEOG")])
    return ica, int(eyes[0].argmax()), np.argsort(eyes.max(axis=0))[:2].tolist()


@pytest.fixture
def decomposed(_decomposed):
    """An ICA, its component of the blinks, and two that have nothing of the eyes."""
    return _decomposed[0].copy(), *_decomposed[1:]


@each_model
@pytest.mark.parametrize("picks", ["all", "eeg"])
def test_excluded_components_go_too_offline_saved_and_live(
    make, picks, decomposed, minute, tmp_path
):
    (ica, _, marked), raw = decomposed, minute.raw.copy().pick(picks)
    plain = make(ica=ica).fit(raw)
    assert error(plain.transform(raw), minute.truth) < 0.5 * error(raw, minute.truth)
    ica.exclude = marked
    make(ica=ica).fit(raw).save(tmp_path / "model.h5")
    model = mo.read_cleaner(tmp_path / "model.h5")
    assert model.selected_ == plain.selected_ + marked
    assert "2 more that the user had marked" in model.describe()
    assert "bss=" not in model.describe()
    x = raw.get_data()
    by_mne = x - ica.apply(raw.copy()).get_data()
    more = plain.transform(raw).get_data() - model.transform(raw).get_data()
    assert relative(more, by_mne) < 0.02
    streams = plain.stream(), model.stream()
    more, delay = np.subtract(*(stream.process(x) for stream in streams)), streams[1].delay
    assert relative(more[:, delay:], by_mne[:, : x.shape[1] - delay]) < 0.1


def test_an_excluded_eye_component_is_removed_whole_with_a_warning(decomposed, minute):
    ica, blinks, _ = decomposed
    ica.exclude = [blinks]
    with pytest.warns(RuntimeWarning, match="take them out of exclude"):
        clean = mo.REGICA(ica=ica).fit_transform(minute.raw)
    before, after = (ica.get_sources(x).get_data()[blinks].std() for x in (minute.raw, clean))
    assert after < 1e-3 * before


def test_exclude_holds_without_eye_activity_and_can_be_vetoed(decomposed, minute):
    (ica, _, marked), truth = decomposed, minute.truth.copy().pick("eeg")
    ica.exclude = marked
    model = mo.REGICA(ica=ica).fit(truth)
    assert error(model.transform(truth), ica.apply(truth.copy())) < 0.01
    assert "regressed" not in model.describe()
    model.selected_ = []
    assert_array_equal(model.transform(truth).get_data(), truth.get_data())


def test_a_resumed_study_notices_another_exclude(decomposed, minute, tmp_path):
    (ica, _, marked), statuses = decomposed, []
    minute.raw.save(path := tmp_path / "a_raw.fif")
    for component in (marked[0], *marked):
        ica.exclude = [component]
        statuses += mo.clean_files(path, tmp_path / "out", "ica-rls", ica=ica)["status"].tolist()
    assert statuses == ["cleaned", "skipped", "failed"]  # without overwrite


def test_bad_requests_are_refused(decomposed, minute):
    ica = decomposed[0]
    with pytest.raises(ValueError, match="eog and picks to the ComponentCleaner"):
        mo.ComponentCleaner(ica=ica, correction=mo.WaveletAdaptive(eog="VEOG")).fit(minute.raw)
    with pytest.raises(ValueError, match="Unknown correction"):
        mo.ComponentCleaner(ica=ica, correction=mo.RAR()).fit(minute.raw)
    ica.exclude = [12]
    with pytest.raises(ValueError, match="exclude has 12"):
        mo.ICARLS(ica=ica).fit(minute.raw)


def test_the_filter_keeps_the_settings_of_the_fit(decomposed, minute):
    model = MODELS["wavelet filter"](decomposed[0]).fit(minute.raw)
    text, clean = model.describe(), model.transform(minute.raw).get_data()
    model.set_params(correction__algorithm="lms", correction__warm_start=False)
    assert model.describe() == text and "stationary-wavelet bands" in text
    assert_allclose(model.transform(minute.raw).get_data(), clean)
    assert mo.weight_history(model, minute.raw, decim=200)[0].shape[:2] == (8, len(model.selected_))


@pytest.fixture(scope="module")
def with_meg(minute):
    """Add 30 MEG channels, which see the same eyes and another brain."""
    rng, eyes = np.random.default_rng(0), minute.raw.get_data("eeg") - minute.truth.get_data("eeg")
    brain = mo.simulate_eeg(60, sfreq=200, rng=5).truth.get_data("eeg")
    types = ["mag"] * 10 + ["grad"] * 20
    units = np.array([[1e-8 if kind == "mag" else 3e-7] for kind in types])
    brain, eyes = (units * rng.normal(size=(30, 19)) / 4 @ x for x in (brain, eyes))
    info = mne.create_info([f"MEG{k:03d}" for k in range(30)], 200, types)
    raw, truth = (
        x.copy().add_channels([mne.io.RawArray(meg, info.copy())], force_update_info=True)
        for x, meg in ((minute.raw, brain + eyes), (minute.truth, brain))
    )
    return raw, truth, fitted_ica(raw)


@pytest.mark.parametrize("eog", [[], ["VEOG", "HEOG"]])
@pytest.mark.parametrize("name", [*MODELS, "find_bads"])
def test_an_ica_of_meg_and_eeg_cleans_both(name, eog, with_meg):
    raw, truth, ica = with_meg
    raw = raw.copy().drop_channels(eog)
    if name == "find_bads":
        clean = ica.apply(raw.copy(), exclude=mo.find_bads(ica.copy(), raw, "eye_field")[0])
    else:
        clean = MODELS[name](ica=ica).fit_transform(raw)
    for kind in ("mag", "grad", "eeg"):
        before, after = (relative(x.get_data(kind), truth.get_data(kind)) for x in (raw, clean))
        assert after < 0.5 * before
