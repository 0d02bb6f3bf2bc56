"""The user has the last word: kept spans, the choice of sources, and the methods text."""

import re

import mne
import numpy as np
import pytest
from helpers import fitted
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo

SELECTING = ["default", "spatial", "ica-rls", "reg-ica", "wica"]


def test_a_kept_span_stays_and_has_no_step_at_its_edge(method, small, raw):
    model, clean = fitted(method, small.raw)
    taken = raw.get_data() - clean
    top = np.abs(taken[0]).argmax()  # the span begins where most is removed
    raw.annotations.append(top / 128, 1, "ocular_keep")
    now = raw.get_data() - model.transform(raw).get_data()
    assert not now[:, top : top + 128].any()
    assert abs(now[0, top - 1]) < 0.05 * abs(taken[0, top])
    far = np.abs(np.arange(raw.n_times) - top - 64) > 200
    assert_allclose(now[:, far], taken[:, far], atol=1e-12)


@pytest.mark.parametrize("name", SELECTING)
def test_the_choice_of_sources_holds_also_when_saved(name, raw, tmp_path):
    model = mo.METHODS[name]().fit(raw)
    whole, chosen = raw.get_data() - model.transform(raw).get_data(), list(model.selected_)
    model.selected_ = []
    assert_array_equal(model.transform(raw).get_data(), raw.get_data())
    model.selected_ = chosen[:1]
    model.save(tmp_path / "model.h5")
    part = raw.get_data() - mo.read_cleaner(tmp_path / "model.h5").transform(raw).get_data()
    assert np.linalg.matrix_rank(part, 1e-9) == 1
    model.selected_ = chosen[1:]
    rest = raw.get_data() - model.transform(raw).get_data()
    assert np.linalg.norm(part + rest - whole) < 0.05 * np.linalg.norm(whole)
    assert "changed by the user" in model.describe()
    with pytest.raises(ValueError, match="counts from 0"):
        model.selected_ = [99]


@pytest.mark.parametrize("name", SELECTING)
def test_a_source_is_the_blinks(name, small):
    sources = fitted(name, small.raw)[0].get_sources(small.raw)
    artifact = small.raw.get_data("Fp1") - small.truth.get_data("Fp1")
    assert sources.n_times == small.raw.n_times
    assert np.abs(np.corrcoef(artifact, sources.get_data())[0, 1:]).max() > 0.9


def test_the_methods_text_has_the_versions_and_its_references(method, small):
    text, references = fitted(method, small.raw)[0].describe().split("References:")
    assert f"mne-ocular {mo.__version__} in MNE-Python {mne.__version__}" in text
    for year in set(re.findall(r", (\d{4})[);]", text)):
        assert year in references
