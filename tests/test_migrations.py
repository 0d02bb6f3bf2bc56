"""Models that earlier releases saved. tests/data/README.md describes the files."""

from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import LEFT, relative
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo

DATA = Path(__file__).parent / "data"
WITHOUT_NETWORK = ["ica-rls", "reg-ica", "rls", "waf-ad", "wica", "awica", "rar", "swt-sure"]
DEFAULTS = [f"format-{version}/cap-wiener" for version in (1, 2, 3, 4)]
DEFAULTS += [f"format-4/cap-wiener-from-{version}" for version in (1, 2)]


def small_recording(version):
    signals = dict(np.load(DATA / f"format-{version}" / "signals.npz"))
    info = mne.create_info(signals["ch_names"].tolist(), 64, ["eeg"] * 4 + ["eog"] * 2)
    return mne.io.RawArray(signals["input"], info), signals


def cap(key="recorded", start=24, picks="eeg"):
    """The models were fitted on the first 24 s."""
    with np.load(DATA / "cap.npz") as file:
        info = mne.create_info(file["ch_names"].tolist(), 100, ["eeg"] * 19 + ["eog"] * 2)
        return mne.io.RawArray(1e-7 * file[key][:, 100 * start :][:, :2400], info).pick(picks)


def error(model):
    return relative(model.transform(cap()).get_data(), cap("truth").get_data())


@pytest.mark.filterwarnings(LEFT)
@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize("name", WITHOUT_NETWORK)
def test_models_without_the_network_clean_as_they_did(version, name):
    raw, signals = small_recording(version)
    clean = mo.read_cleaner(DATA / f"format-{version}" / f"{name}.h5").transform(raw)
    assert_allclose(clean.get_data("eeg"), signals[name], rtol=0, atol=1e-7)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_default_model_with_eog_takes_about_what_it_took(version):
    raw, signals = small_recording(version)
    model, before = mo.read_cleaner(DATA / f"format-{version}" / "wiener.h5"), raw.get_data("eeg")
    assert model.get_params() == mo.OcularWiener(sparing=version < 4).get_params()
    taken = before - model.transform(raw).get_data("eeg")
    assert relative(taken, before - signals["wiener"]) < 0.2


@pytest.mark.parametrize("name", [*DEFAULTS, "format-3/cap-rls", "format-4/cap-rls"])
def test_a_converted_model_is_nearly_as_good_as_a_new_fit(name, tmp_path):
    model = mo.read_cleaner(DATA / f"{name}.h5")
    new = type(model)(**model.get_params()).fit(cap(start=0))
    assert error(model) < 1.3 * error(new)
    assert error(model) < 0.25 * relative(cap().get_data(), cap("truth").get_data())
    model.save(tmp_path / "again.h5")
    again = mo.read_cleaner(tmp_path / "again.h5")
    assert_array_equal(again.transform(cap()).get_data(), model.transform(cap()).get_data())


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_converted_model_streams_and_follows_a_choice(name):
    model = mo.read_cleaner(DATA / f"{name}.h5")
    stream, x, truth = model.stream(), cap().get_data(), cap("truth").get_data()
    out, kept = stream.process(x)[:, stream.delay :], slice(-stream.delay)
    assert relative(out, truth[:, kept]) < 0.35 * relative(x, truth)
    model.selected_ = [0]
    taken = x - model.transform(cap()).get_data()
    source = model.get_sources(cap()).get_data([0])
    assert_allclose(taken, model.patterns_[:, :1] @ source, atol=1e-12)


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_converted_model_works_round_a_dead_channel(name):
    raw, model = cap(), mo.read_cleaner(DATA / f"{name}.h5")
    raw[0, 1200:] = 0
    with pytest.warns(RuntimeWarning, match="Fp1 is flat"):
        clean = model.transform(raw).get_data()
    late = np.s_[1:, 1300:]
    truth = cap("truth").get_data()[late]
    assert relative(clean[late], truth) < 0.4 * relative(raw.get_data()[late], truth)


def test_format_4_overlooked_an_average_reference_if_the_eog_was_cleaned_too():
    raw = cap(picks="all").set_eeg_reference()
    clean = mo.read_cleaner(DATA / "format-4" / "cap-eog-too.h5").transform(raw)
    assert_allclose(clean.get_data("eeg").sum(axis=0), 0, atol=1e-15)


@pytest.mark.parametrize(
    "name, limit", [("spatial", 1e-3), ("wiener-task", 0.2), ("wiener-runs", 0.2)]
)
def test_models_of_format_3_take_about_what_they_took_without_events(name, limit):
    folder = DATA / "format-3"
    signals = dict(np.load(folder / "task.npz")) | dict(np.load(folder / "without-events.npz"))
    data, marks = signals["input"], mne.Annotations(signals["onsets"], 0, signals["conditions"])
    if name == "wiener-runs":
        data, marks = signals["runs"], mne.Annotations(22, 0, "EDGE")
    raw = mne.io.RawArray(data, mne.create_info(signals["ch_names"].tolist(), 64, "eeg"))
    clean = mo.read_cleaner(folder / f"{name}.h5").transform(raw.set_annotations(marks))
    assert relative(data - clean.get_data(), data - signals[name]) < limit
