import numpy as np
import pytest
from helpers import STREAMING, fitted, relative, with_data
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

import mne_ocular as mo
from mne_ocular._eyes import live as live_eyes
from mne_ocular.methods.base import fit_of


def aligned(stream, data):
    return stream.process(np.pad(data, ((0, 0), (0, stream.delay)), "edge"))[:, stream.delay :]


@pytest.mark.parametrize("name", STREAMING)
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, 900), max_size=25))
def test_any_cutting_gives_the_same_output(name, small, cuts):
    model, data = fitted(name, small.raw)[0], small.raw.get_data(stop=900)
    data[2, 300:320], data[0, 500] = np.nan, 0.7
    stream, chunks = model.stream(), np.split(data, sorted([1, 2, *cuts]), axis=1)
    outputs = [stream.process(chunk) for chunk in chunks]
    assert [out.shape for out in outputs] == [chunk.shape for chunk in chunks]
    assert_allclose(np.hstack(outputs), model.stream().process(data), rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", STREAMING)
def test_live_is_about_as_good_as_offline(name, small):
    (model, offline), truth = fitted(name, small.raw), small.truth.get_data("eeg")
    live = aligned(stream := model.stream(), small.raw.get_data())
    assert_array_equal(live[8:], offline[8:])
    if name in ("default", "sparing", "waf-ad", "swt-rls"):
        assert 0 < stream.delay <= 0.2 * 128
        assert relative(live[:8], truth) < 1.3 * relative(offline[:8], truth)
    else:
        assert stream.delay == 0
        assert_allclose(live, offline, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", STREAMING)
@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.7])
def test_a_fault_does_not_spoil_later_chunks(name, small, fault):
    model, data = fitted(name, small.raw)[0], small.raw.get_data()
    expected = aligned(model.stream(), data)
    data[[0, 8], 500:510] = fault
    out = aligned(model.stream(), data)
    assert_array_equal(out[:, 500:510], data[:, 500:510])
    assert np.isfinite(np.delete(out, range(500, 510), axis=1)).all()
    assert relative(out[:8, 800:], expected[:8, 800:]) < 0.03


def test_a_new_offset_is_taken_up(small):
    data, truth = small.raw.get_data(), small.truth.get_data("eeg")
    offsets = np.linspace(-0.03, 0.03, 10)[:, None] + 3e-5 * small.raw.times
    stream = mo.OcularWiener().fit(with_data(small.raw, data + offsets)).stream()
    out = aligned(stream, data - offsets) + offsets
    assert relative(np.diff(out[:8]), np.diff(truth)) < 0.6 * relative(
        np.diff(data[:8]), np.diff(truth)
    )


def test_callback_has_mne_lsls_form(small, raw):
    model, expected = fitted("rls", small.raw)
    stream, raw = model.stream(), raw.reorder_channels(raw.ch_names[::-1])
    data, times = stream.callback(raw.get_data().T.astype(np.float32), raw.times, raw.info)
    assert data.dtype == np.float32
    assert_array_equal(times, raw.times)
    assert_allclose(data.T[::-1], expected, atol=1e-9)
    with pytest.raises(ValueError, match=r"shape \(10, n_times\)"):
        stream.process(raw.get_data().T)


@pytest.mark.parametrize("name", ["aar", "wica", "awica", "rar", "swt-sure"])
def test_the_others_name_those_that_can(name, small):
    with pytest.raises(ValueError, match="cannot stream.*OcularWiener"):
        fitted(name, small.raw)[0].stream()


def test_a_calibration_without_eye_activity_is_not_silent(small):
    with pytest.warns(RuntimeWarning, match="removes nothing"):
        mo.OcularWiener().fit(small.truth).stream()


def test_delayed_samples_keep_their_timestamps(small):
    stream, data = fitted("default", small.raw)[0].stream(), small.raw.get_data().T
    stamps = 100 + small.raw.times + np.random.default_rng(0).uniform(0, 1e-3, len(data))
    parts = [stream.callback(data[k : k + 7], stamps[k : k + 7]) for k in range(0, 700, 7)]
    output, times = (np.concatenate(each) for each in zip(*parts))
    assert np.all(np.diff(times) > 0)
    assert_array_equal(
        output[stream.delay :, -1], data[np.searchsorted(stamps, times[stream.delay :]), -1]
    )


@pytest.mark.parametrize("sfreq", [100, 160, 250, 512, 1000])
def test_the_default_is_within_100_ms_and_spreads_its_work(monkeypatch, sfreq):
    raw, truth, _ = mo.simulate_eeg(20, sfreq=sfreq, channels=8)
    model, calls = mo.OcularWiener().fit(raw), []
    stream, offline = model.stream(), model.transform(raw).get_data("eeg")
    assert stream.delay <= 0.1 * sfreq
    live, truth = aligned(stream, raw.get_data())[:8], truth.get_data("eeg")
    assert relative(live, truth) < 1.5 * relative(offline, truth)
    for name in ("network_features", "apply_gain"):
        step = getattr(live_eyes, name)
        monkeypatch.setattr(live_eyes, name, lambda *a, step=step: calls.append(1) or step(*a))
    counts = []
    for chunk in np.split(raw.get_data(stop=100 * (sfreq // 100)), 100, axis=1):
        stream.process(chunk)
        counts.append(len(calls))
    assert np.diff(counts).max() == 1


@pytest.mark.parametrize("lookahead", [0, 0.5, 30])
def test_the_default_takes_any_lookahead(small, lookahead):
    (model, offline), truth = fitted("default", small.raw), small.truth.get_data("eeg")
    live = aligned(model.stream(lookahead=lookahead), small.raw.get_data())
    assert relative(live[:8], truth) < (1.1 if lookahead else 1.5) * relative(offline[:8], truth)


@pytest.mark.parametrize("sfreq", [128, 500])
@pytest.mark.parametrize("below, hertz, stays", [(0.8, 0.4, 0.15), (5, 1.5, 0.3)])
def test_the_default_removes_live_what_is_too_small_for_the_gain(sfreq, below, hertz, stays):
    raw = mo.simulate_eeg(60, sfreq=sfreq, eog=False, saccade_rate=20).raw
    left = []
    for model in (mo.OcularWiener(linear_below=x).fit(raw) for x in (below, 0)):
        gaze = 2e-6 * np.outer(model.patterns_[:, 1], np.sin(2 * np.pi * hertz * raw.times))
        plain, probed = (aligned(model.stream(), raw.get_data() + x) for x in (0, gaze))
        left.append(np.vdot(probed - plain, gaze) / np.vdot(gaze, gaze))
    assert abs(left[0]) < 0.1
    assert left[1] > stays


@pytest.mark.parametrize("strict", [True, False])
def test_a_stream_fades_while_the_eyes_rest_and_comes_back_with_them(strict):
    raw, truth, _ = mo.simulate_eeg(60, sfreq=128, eog=False)
    blinking, brain = raw.get_data(), truth.get_data()
    data = np.c_[blinking, brain[:, ::-1], brain, brain[:, ::-1], blinking]
    minutes = np.split(aligned(mo.OcularWiener(strict=strict).fit(raw).stream(), data), 5, axis=1)
    assert (relative(minutes[3], brain[:, ::-1]) < 0.005) == strict
    assert relative(minutes[4], brain) < 1.15 * relative(minutes[0], brain)


def test_the_default_remembers_the_past_as_it_was(monkeypatch, small):
    model, windows, features = fitted("default", small.raw)[0], [], live_eyes.network_features
    stream, data = model.stream(), small.raw.get_data(stop=1200)
    monkeypatch.setattr(
        live_eyes, "network_features", lambda eyes, x: windows.append(x.copy()) or features(eyes, x)
    )
    stream.process(data)
    past, state = windows[-1][:, :200], fit_of(model).state
    components = state.model.beamformers.basis @ (data - state.layout.level[:, None])
    whole = resample_poly(components, 1, 2, axis=1)
    assert min(relative(past, whole[:, k : k + 200]) for k in range(400)) < 0.05
