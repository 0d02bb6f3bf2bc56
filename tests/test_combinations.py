"""Where two features meet. Each of them is tested alone elsewhere."""

from copy import deepcopy

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import STREAMING, error, fitted, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo
from mne_ocular._data import samples


@pytest.mark.parametrize("method", ["default", "spatial", "rls", "waf-ad", "reg-ica"])
def test_many_blocks_after_a_bad_span_without_eog(method, monkeypatch):
    raw, truth, _ = mo.simulate_eeg(50, sfreq=200, channels=8, eog=False, blink_rate=20)
    raw.annotations.append(6, 1.003, "BAD_move")
    model = mo.METHODS[method]()
    whole = model.fit_transform(raw).crop(8)
    monkeypatch.setattr(samples, "BLOCK_VALUES", 1)
    in_blocks = model.transform(raw).crop(8)
    assert error(in_blocks, truth.crop(8)) < 0.5 * error(raw.crop(8), truth)
    assert_allclose(in_blocks.get_data(), whole.get_data(), rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["default", "sparing", "rls"])
def test_an_average_of_25_trials_is_cleaned_as_a_trial_five_times_its_size(method, small):
    raw = small.raw.copy().pick("eeg")
    x = raw.get_data() - raw.get_data().mean(axis=1, keepdims=True)
    model = mo.METHODS[method]().fit(with_data(raw, x))
    trial = model.transform(mne.EvokedArray(x, raw.info, nave=1))
    average = model.transform(mne.EvokedArray(x / 5, raw.info, nave=25))
    assert relative(trial.data, x) > 0.5
    assert relative(5 * average.data, trial.data) < 0.05


@pytest.mark.parametrize("method", ["spatial", "default"])
def test_a_live_channel_with_an_offset_dies(method, minute):
    data = minute.raw.get_data() + np.linspace(-5e-3, 5e-3, 21)[:, None]
    model = mo.METHODS[method]().fit(with_data(minute.raw, data))
    expected = model.stream().process(data)[2:19, 6000:]
    data[1, 4000:] = data[1, 4000]
    with pytest.warns(RuntimeWarning, match="Fp2 is flat"):
        found = model.stream().process(data)[2:19, 6000:]
    assert np.sqrt(np.mean((found - expected) ** 2)) < 0.3 * expected.std(axis=1).mean()


@pytest.mark.parametrize("share, n_fits", [(0, 2), (0.3, 1)])
def test_two_topographies_make_two_runs_only_if_they_do_not_alternate(share, n_fits):
    still = mo.simulate_eeg(120, sfreq=128, eog=False, blink_rate=0, saccade_rate=0).raw
    blink = fitted("default", mo.simulate_eeg(30, sfreq=128).raw)[0].patterns_[:, 0]
    topographies, data = (blink, blink * np.linspace(1, -1, 19) ** 3), still.get_data()
    for k in range(40):
        which = (k >= 20) != (k % 10 < 10 * share)
        data[:, 384 * k + 170 :][:, :40] += 4e-4 * np.outer(topographies[which], np.hanning(40))
    raw = with_data(still, data).set_annotations(mne.Annotations(60, 0, "EDGE boundary"))
    assert ("2 kinds of run" in repr(mo.OcularWiener().fit(raw))) == (n_fits == 2)


@pytest.mark.parametrize(
    "method, changed",
    [
        ("default", dict(max_patterns=1, strict=False, sparing=True)),
        ("waf-ad", dict(algorithm="lms", warm_start=False, wavelet="db2")),
        ("reg-ica", dict(criterion="kurtosis", warm_start=False)),
        ("awica", dict(threshold=3.0, window=5.0)),
    ],
)
def test_settings_that_change_after_the_fit_reach_only_the_next(method, changed, small, tmp_path):
    (before, expected), model = fitted(method, small.raw), mo.METHODS[method]().fit(small.raw)
    model.set_params(**changed).save(tmp_path / "model.h5")
    for each in (model, mo.read_cleaner(tmp_path / "model.h5")):
        assert each.describe() == before.describe()
        assert_array_equal(each.transform(small.raw).get_data(), expected)
    assert all(f"{k}={v!r}" in model.fit(small.raw).describe() for k, v in changed.items())


@pytest.mark.parametrize("has_eog", [True, False])
@pytest.mark.parametrize("method", STREAMING)
def test_a_copy_of_a_stream_goes_on_by_itself(method, has_eog, raw):
    data = (raw if has_eog else raw.pick("eeg")).get_data()
    model = mo.METHODS[method]().fit(raw)
    whole, stream = model.stream().process(data[:, :1500]), model.stream()
    stream.process(data[:, :700])
    for each in (deepcopy(stream), stream):
        assert_allclose(each.process(data[:, 700:1500]), whole[:, 700:], rtol=0, atol=1e-13)


def test_a_warning_points_at_the_user_and_reaches_the_log_file(raw, tmp_path):
    raw["C3", 1000:] = 0
    mne.set_log_file(tmp_path / "log.txt")
    try:
        with pytest.warns(RuntimeWarning, match="C3 is flat") as caught:
            mo.remove_ocular(raw)
    finally:
        mne.set_log_file(None)
    assert caught[0].filename == __file__
    assert (tmp_path / "log.txt").read_text().count("C3 is flat") == 1


@pytest.mark.parametrize("method", ["default", "sparing", "rls"])
def test_joined_runs_have_the_same_events_in_every_table(method, tmp_path):
    first, second = (mo.simulate_eeg(40, sfreq=128, eog=False, rng=k) for k in (1, 2))
    gains = np.exp(np.random.default_rng(0).normal(0.5, 0.4, (19, 1)))
    raw = with_data(first.raw, np.hstack([first.raw.get_data(), gains * second.raw.get_data()]))
    raw.set_annotations(mne.Annotations(40, 0, "EDGE")).save(tmp_path / "a_raw.fif", fmt="double")
    (row,) = mo.clean_files(tmp_path / "a_raw.fif", tmp_path / "out", method).itertuples()
    listed = pd.read_csv(tmp_path / "out" / "a_ocular_events.tsv", sep="\t")
    assert "2 kinds of run" in row.outcome
    assert_allclose(listed["onset"], mo.ocular_events(raw, kinds="all")["onset"], atol=1e-4)
    assert [row.blinks, row.saccades] == [sum(listed["kind"] == x) for x in ("blink", "saccade")]
    assert row.blinks == sum(np.r_[first.events.description, second.events.description] == "blink")
