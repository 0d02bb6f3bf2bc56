import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import error
from numpy.testing import assert_allclose

import mne_ocular as mo


@pytest.mark.parametrize("method", ["sobi", "jade", "cca", "pca", "iwasobi", "picard"])
def test_is_mnes_own_ica(raw, method, tmp_path):
    ica = mo.fit_ica(raw, method, n_components=5)
    assert (type(ica), ica.method, ica.n_components_) == (mne.preprocessing.ICA, method, 5)
    assert_allclose(ica.apply(raw.copy()).get_data(), raw.get_data(), atol=1e-15)
    ica.save(tmp_path / "x-ica.fif")
    loaded = mne.preprocessing.read_ica(tmp_path / "x-ica.fif")
    removed = raw.get_data() - loaded.apply(raw.copy(), exclude=[0]).get_data()
    assert abs(np.corrcoef(removed[0], ica.get_sources(raw).get_data()[0])[0, 1]) > 0.9999
    assert len(ica.plot_components(show=False).axes) == 5
    assert method in repr(loaded) + loaded._repr_html_()
    plt.close("all")


def test_rank_comes_from_the_data(raw):
    raw.info["bads"] = ["C3"]
    ica = mo.fit_ica(
        raw.interpolate_bads(origin=(0, 0, 0.04)).set_eeg_reference(), "sobi", n_components=8
    )
    assert ica.n_components_ == 6


def test_epochs(raw):
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    ica = mo.fit_ica(epochs, "sobi")
    assert mo.find_bads(ica, epochs, "eog_corr")[0][0] == 0


def test_an_unfitted_or_foreign_ica_is_refused(raw):
    with pytest.raises(ValueError, match="not fitted"):
        mo.find_bads(mne.preprocessing.ICA(), raw)
    with pytest.raises(ValueError, match="O1, missing"):
        mo.find_bads(mo.fit_ica(raw, "pca"), raw.drop_channels("O1"))


@pytest.mark.parametrize("origin", ["fitted", "given", "saved"])
def test_a_models_ica_removes_what_the_model_does(raw, origin, tmp_path):
    raw.set_eeg_reference(projection=True).apply_proj().info["bads"] = ["C3"]
    given = None
    if origin == "given":
        given = mne.preprocessing.ICA(5, method="picard", rng=0).fit(raw, verbose="error")
    model = mo.ComponentCleaner(ica=given).fit(raw)
    if origin == "saved":
        model.save(tmp_path / "model.h5")
        model = mo.read_cleaner(tmp_path / "model.h5")
    assert model.selected_
    clean = model.transform(raw).get_data()
    assert_allclose(model.ica_.apply(raw.copy()).get_data(), clean, atol=1e-10)


def test_frontal_references_do_not_make_frontal_discharges_the_eyes():
    raw = mo.simulate_eeg(60, sfreq=128, eog=False, saccade_rate=0).raw
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    field = np.exp(-np.sum((places - places[raw.ch_names.index("F7")]) ** 2, axis=1) / 0.002)
    spikes = 200e-6 * np.exp(-0.5 * ((raw.times % 3.1 - 1) / 0.04) ** 2)
    raw.apply_function(lambda x: x + np.outer(field, spikes), channel_wise=False)
    ica = mo.fit_ica(raw, "jade")
    likeness = np.abs([np.corrcoef(x, spikes)[0, 1] for x in ica.get_sources(raw).get_data()])
    selected, _ = mo.find_bads(ica, raw, "eog_rls")
    assert selected
    assert likeness.max() > 0.9 > likeness[selected].max()


def test_the_default_criterion_takes_the_eyes_and_nothing_else(small):
    assert mo.find_bads(mo.fit_ica(small.truth), small.truth)[0] == []
    ica = mo.fit_ica(small.raw)
    cleaned = ica.apply(small.raw.copy(), exclude=mo.find_bads(ica, small.raw)[0])
    assert error(cleaned, small.truth) < 0.5 * error(small.raw, small.truth)


def test_exclude_is_set_as_in_mne(raw, tmp_path):
    model = mo.ICARLS().fit(raw)
    model.ica_.exclude = [6]
    model.ica_.exclude.append(4)
    wanted = model.ica_.apply(raw.copy(), exclude=[4, 6]).get_data()
    model.save(tmp_path / "a-ocular.h5")
    for each in (model, mo.read_cleaner(tmp_path / "a-ocular.h5")):
        assert_allclose(each.transform(raw).get_data(), wanted, atol=1e-10)
        assert each.selected_ == [6, 4] and "changed by the user" in each.describe()
    model.ica_.exclude = [99]
    with pytest.raises(ValueError, match="has 8 sources"):
        model.transform(raw)
