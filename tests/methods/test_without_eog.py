"""The published methods without a usable EOG, and criteria and decompositions of the user's own."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import STAND_INS, error, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA, FastICA

import mne_ocular as mo
from mne_ocular._algorithms import criteria

NEED_EOG = ["rls", "lms", "hinf-tv", "waf-ad", "swt-rls", "reg-ica"]
FRONT = ["Fp1", "Fp2", "F7", "F8"]


@pytest.fixture(scope="module")
def eeg(small):
    return [x.copy().pick("eeg") for x in small[:2]]


@pytest.mark.parametrize("name", NEED_EOG)
def test_eye_traces_stand_in_offline_saved_and_live(name, eeg, tmp_path):
    raw, truth = eeg
    model = mo.METHODS[name]()
    clean = model.fit_transform(raw)
    assert error(clean, truth) < 0.25 * error(raw, truth)
    assert "eye traces" in model.describe()
    model.save(tmp_path / "model.h5")
    model = mo.read_cleaner(tmp_path / "model.h5")
    assert_allclose(model.transform(raw).get_data(), clean.get_data(), atol=1e-11)
    stream = model.stream()
    live = np.hstack([stream.process(x) for x in np.array_split(raw.get_data(), 37, axis=1)])
    late = relative(live[:, stream.delay :], truth.get_data()[:, : -stream.delay])
    assert late < 0.35 * error(raw, truth)


@pytest.mark.parametrize("name", NEED_EOG)
def test_eye_free_eeg_stays(name, eeg, tmp_path):
    mo.METHODS[name]().fit(truth := eeg[1]).save(tmp_path / "model.h5")
    model = mo.read_cleaner(tmp_path / "model.h5")
    assert_array_equal(model.transform(truth).get_data(), truth.get_data())


@pytest.mark.filterwarnings(STAND_INS)
@pytest.mark.parametrize("name", ["rls", "waf-ad"])
def test_named_frontal_references_are_literal_and_are_cleaned_too(name, eeg):
    raw, truth = eeg
    clean = mo.remove_ocular(raw, name, eog=FRONT)
    own = [x.get_data(FRONT) for x in (clean, truth, raw)]
    assert relative(own[0], own[1]) < 0.25 * relative(own[2], own[1])
    as_eog = raw.copy().set_channel_types(dict.fromkeys(FRONT, "eog"))
    expected = mo.remove_ocular(as_eog, name, eog=FRONT)
    assert_allclose(clean.get_data(["C3", "O1"]), expected.get_data(["C3", "O1"]), atol=1e-12)


def test_a_unipolar_eog_is_combined_with_the_eeg(small):
    data, truth = small.raw.get_data(), small.truth.get_data()
    data[8] = 1.5 * truth[4] - 0.3 * (data[0] - truth[0])  # below an eye, against a far reference
    raw = with_data(small.raw, data).drop_channels("HEOG")
    literal = mo.remove_ocular(raw, "rls", eog="VEOG", verbose="error")
    assert error(mo.remove_ocular(raw, "rls"), small.truth) < 0.4 * error(literal, small.truth)


@pytest.fixture(scope="module")
def popping(minute):
    """An ICA of MNE's own, on data whose most peaked source is a train of spikes at P3."""
    raw, truth = (x.copy().pick("eeg") for x in minute[:2])
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    field = np.exp(-np.sum((places - places[raw.ch_names.index("P3")]) ** 2, axis=1) / 0.004)
    spikes = np.outer(field, 2e-4 * np.exp(-(((raw.times % 4 - 2) / 0.02) ** 2)))
    raw, truth = (with_data(x, x.get_data() + spikes) for x in (raw, truth))
    ica = mne.preprocessing.ICA(12, method="picard", rng=0).fit(raw.copy().filter(1, None))
    spiking = np.abs(np.corrcoef(spikes.sum(axis=0), ica.get_sources(raw).get_data())[0, 1:])
    return ica, raw, truth, spiking.argmax()


def test_eye_field_takes_the_eyes_and_spares_spikes(popping):
    ica, raw, truth, spiking = popping
    selected, scores = mo.find_bads(ica := ica.copy(), raw, "eye_field")
    assert ica.labels_["eog"] == selected
    assert scores[spiking] < 0.05 < 0.8 < scores[selected[0]]
    assert error(ica.apply(raw.copy(), exclude=selected), truth) < 0.5 * error(raw, truth)
    assert mo.find_bads(ica, truth, "eye_field")[0] == []
    plt.close(ica.plot_scores(scores, show=False))


def test_a_published_criterion_warns_of_a_brain_component(popping):
    ica, raw, _, spiking = popping
    with pytest.warns(RuntimeWarning, match=f"component {spiking}, which lacks the eyes'"):
        assert spiking in mo.find_bads(ica, raw, "kurtosis")[0]


def test_an_estimator_decomposes(eeg):
    raw, truth = eeg
    estimator = FastICA(20, max_iter=1000)
    model = mo.ComponentCleaner(estimator, "eye_field").fit(raw)
    assert error(model.transform(raw), truth) < 0.5 * error(raw, truth)
    assert not hasattr(estimator, "components_")
    assert "FastICA(" in model.describe()
    own, expected = (mo.fit_ica(raw, method, n_components=3) for method in (PCA(), "pca"))
    assert_allclose(np.abs(own.get_components()), np.abs(expected.get_components()), atol=1e-6)
    with pytest.raises(TypeError, match="an instance"):
        mo.fit_ica(raw, FastICA)


def test_a_criterion_is_one_function_with_one_entry(eeg, monkeypatch, tmp_path):
    def skewness(components, *, threshold=1.0):
        scores = np.abs(np.mean(components.sources**3, axis=1) / components.sources.std(1) ** 3)
        return criteria.Ranking.above(scores, threshold, (0, len(scores)))

    monkeypatch.setitem(criteria.CRITERIA, "skewness", skewness)
    raw, truth = eeg
    mo.ComponentCleaner("jade", "skewness").fit(raw).save(tmp_path / "model.h5")
    model = mo.read_cleaner(tmp_path / "model.h5")
    assert error(model.transform(raw), truth) < 0.6 * error(raw, truth)
    assert "selected by skewness" in model.describe()
    plt.close(mo.viz.plot_scores(model, show=False))
