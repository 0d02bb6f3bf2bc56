import mne
import numpy as np
import pytest
from helpers import LEFT, as_raw, error, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo
from mne_ocular._algorithms.stages import Windowed
from mne_ocular.methods.awica import renyi_entropy
from mne_ocular.methods.component_steps import Plan
from mne_ocular.methods.rar import combine


@pytest.mark.parametrize("name", ["eye", "eye_overlap", "muscle", "muscle_overlap"])
@pytest.mark.filterwarnings(LEFT)
def test_windows_agree_with_aar(aar, name, monkeypatch):
    x, expected = aar("inputs")["X"], aar(f"windowed_{name}")
    x = x - x.mean(axis=0) * expected["average_reference"]
    model = mo.ComponentCleaner(
        expected["bss"].removeprefix("bss"),
        expected["criterion"],
        window=expected["window"] / 200,
        shift=expected["shift"] / 200,
        n_range=expected["range"],
        l_freq=None,
    ).fit(raw := as_raw(x, 200))
    counts, select = [], Plan.select

    def counting(*arguments):
        selected, verdict = select(*arguments)
        counts.append([len(verdict.scores), len(selected)])
        return selected, verdict

    monkeypatch.setattr(Plan, "select", counting)
    clean, end = 1e6 * model.transform(raw).get_data(), expected["window_bounds"][-1, 1]
    assert relative(clean[:, :end], expected["Y"][:, :end]) < (5e-3 if "eye" in name else 1e-8)
    wanted = np.c_[expected["n_components"], expected["n_removed"]].tolist()
    assert counts[: len(wanted)] == wanted
    assert end == 4000 or not np.allclose(clean[:, end:], x[:, end:])  # AAR leaves the tail


@pytest.mark.parametrize(
    "n_times, shift, expected",
    [
        (9, 4, [0, 0, 0, 0, 4, 4, 4, 4, 5]),  # a last window aligned to the end
        (10, 4, [0, 0, 0, 0, 4, 4, 4, 4, 8, 8]),  # a last window cut short
        (3, 4, [0, 0, 0]),
        (5, 1, [0, 0, 0.5, 1.5, 2]),  # blended samples are blended again
    ],
)
def test_window_bounds_and_blending(n_times, shift, expected):
    stage = Windowed(lambda x: np.full(x.shape, x[0, 0]), 4, shift)
    parts = [stage(np.array([[float(t)]]), t == n_times - 1) for t in range(n_times)]
    assert np.hstack([part for part in parts if part is not None])[0].tolist() == expected


def test_the_model_is_its_ica(raw):
    raw.apply_function(lambda x: x + 0.01)
    model = mo.ICARLS().fit(raw)
    assert model.selected_ == model.ica_.exclude != []
    assert_allclose(
        model.transform(raw).get_data(), model.ica_.apply(raw.copy()).get_data(), atol=1e-14, rtol=0
    )


def test_ica_rls_spares_clean_data_unless_it_is_the_paper(minute):
    assert mo.ICARLS().fit(minute.truth).selected_ == []
    paper = mo.ICARLS(n_remove=1).fit(minute.truth)
    assert paper.selected_ == [np.argmin(paper.scores_)]


def test_reg_ica_on_every_component_is_regression_on_the_channels(raw):
    cold = dict(highpass=None, warm_start=False)
    raw = with_zero_mean(raw)
    every = mo.REGICA(criterion=list(range(8)), bss="sobi", **cold).fit_transform(raw)
    assert error(every, mo.remove_ocular(raw, "stable-rls", **cold)) < 1e-9


def with_zero_mean(raw):
    return raw.apply_function(lambda x: x - x.mean(), picks="all")


def test_the_users_ica_is_neither_refitted_nor_changed(small, raw, tmp_path):
    ica = mne.preprocessing.ICA(8, method="picard", rng=0).fit(raw, picks="all", verbose="error")
    before = ica.copy()
    model = mo.REGICA(ica=ica).fit(raw)
    clean = model.transform(raw)
    assert_array_equal(ica.unmixing_matrix_, before.unmixing_matrix_)
    assert_array_equal(model.ica_.unmixing_matrix_, before.unmixing_matrix_)
    assert ica.exclude == []
    assert_array_equal(clean.get_data("eog"), raw.get_data("eog"))
    assert error(clean, small.truth) < 0.3 * error(raw, small.truth)
    model.save(tmp_path / "m.h5")
    assert_array_equal(
        mo.read_cleaner(tmp_path / "m.h5").transform(raw).get_data(), clean.get_data()
    )


def test_all_three_steps_take_a_callable(raw):
    model = mo.ComponentCleaner(
        lambda z: np.eye(len(z)),
        lambda sources, references, sfreq: [0],
        lambda sources, references, sfreq: sources / 2,
        l_freq=None,
    )
    x = with_zero_mean(raw).get_data("eeg")
    axis = np.linalg.svd(x, full_matrices=False)[0][:, :1]
    assert relative(model.fit_transform(raw).get_data("eeg"), x - axis @ axis.T @ x / 2) < 1e-9


@pytest.mark.parametrize(
    "steps, message",
    [
        (dict(bss=lambda z: np.ones((8, 8))), "invertible"),
        (dict(criterion=lambda *_: [99]), "from 0 to 7"),
        (dict(correction=lambda *_: 0), "shape"),
    ],
)
def test_a_faulty_callable_is_named(raw, steps, message):
    with pytest.raises(ValueError, match=message):
        mo.ComponentCleaner(**steps).fit_transform(raw)


def test_cca_removes_muscle(minute):
    truth = minute.truth.copy().pick("eeg")
    burst = 40e-6 * np.random.default_rng(0).standard_normal(truth.n_times)
    noisy = mne.io.RawArray(
        truth.get_data() + np.outer(0.5 ** np.abs(np.arange(19) - 7), burst), truth.info
    )
    model = mo.ComponentCleaner("cca", "emg_psd", window="auto", n_range=(1, 1))
    assert error(model.fit_transform(noisy), truth) < 0.2 * error(noisy, truth)


def test_renyi_entropy_of_a_gaussian():
    noise = np.random.default_rng(0).standard_normal((2, 20000))
    assert_allclose(renyi_entropy(noise), np.log(2 * np.sqrt(np.pi)), atol=0.02)


def test_rar_averages_the_versions_with_least_artifact():
    def choose(*levels):
        return sorted(combine(np.array(levels, float)[:, None, None], 1))

    assert choose(0.2, 0, 0.5) == [0, 1, 2]
    assert choose(9, 0, 1) == [1, 2]
    assert choose(9, 0, 8) == [1]
    assert choose(0, 0.1, 1.4) == [0, 1, 2]
    assert choose(0, 0.1, 1.5) == [0, 1]


def test_awica_says_that_it_leaves_short_stretches(raw):
    raw.set_annotations(mne.Annotations(0.5, 1, "BAD_"))
    with pytest.warns(RuntimeWarning, match="shorter than 1 s"):
        assert_array_equal(mo.remove_ocular(raw, "awica")[:, :64][0], raw[:, :64][0])


@pytest.mark.parametrize("channels", [4, 19])
@pytest.mark.parametrize("name", ["ica-rls", "reg-ica", "aar", "ica-kurtosis", "sobi-vote"])
def test_mains_hum_does_not_blind_the_criteria(name, channels):
    raw, truth, _ = mo.simulate_eeg(40, sfreq=200, channels=channels, blink_rate=20)
    sizes, phases = np.random.default_rng(0).uniform(0.3, 2, (2, channels + 2, 1))
    hum = 3e-4 * sizes * np.sin(2 * np.pi * 60.02 * raw.times + phases)
    clean = mo.remove_ocular(with_data(raw, raw.get_data() + hum), name)
    usual, clean, truth = (
        x.filter(None, 35).crop(1, 39) for x in (mo.remove_ocular(raw, name), clean, truth)
    )
    assert error(clean, truth) < 1.3 * error(usual, truth) + 0.1
