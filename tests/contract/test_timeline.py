"""Every method, on recordings with gaps, joins, glitches, drift and odd lengths."""

import mne
import numpy as np
import pytest
from helpers import REGRESSIONS, error, fitted, passed_on, relative, with_data
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo
from mne_ocular._messages import record_warnings

# These know an artifact by its peaks, which blinks without a pause do not have.
NEED_A_PAUSE = (
    "ica-rls ica-lms reg-ica aar ica-kurtosis ica-vote sobi-vote wica awica rar swt-sure".split()
)


def test_bad_spans_take_no_part(method, small, raw):
    raw.set_annotations(mne.Annotations([10], [2], ["BAD_movement"]))
    expected, span = mo.remove_ocular(raw, method).get_data(), slice(1280, 1536)
    assert error(with_data(raw, expected), small.truth) < 0.7 * error(raw, small.truth)
    raw.annotations.rename(dict(BAD_movement="bad_movement"))  # the case does not matter
    raw[:4, span], raw[4:, span] = np.nan, 1e3
    expected[:, span] = raw.get_data()[:, span]
    assert_array_equal(mo.remove_ocular(raw, method).get_data(), expected)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_outside_bad_spans(method, raw, value):
    raw["C3", 640] = value
    with pytest.raises(ValueError, match=r"C3 holds NaN or inf at 5\.00 s.*BAD_"):
        mo.remove_ocular(raw, method)


def test_one_huge_glitch(method, small, raw):
    raw[:3, 1500] = 0.7
    with pytest.warns(RuntimeWarning, match=r"Glitches at 11\.50 s"):
        clean = mo.remove_ocular(raw, method).get_data()
    rest, truth = np.abs(np.arange(raw.n_times) - 1500) > 64, small.truth.get_data()
    usual = relative(fitted(method, small.raw)[1][:8, rest], truth[:8, rest])
    assert relative(clean[:8, rest], truth[:8, rest]) < 1.25 * usual
    assert method == "spatial" or np.all(clean[:3, 1500] == 0.7)


def test_nothing_crosses_a_boundary(method, small, raw):
    model, alone = fitted(method, small.raw)
    clean = model.transform(mne.concatenate_raws([small.raw.copy().crop(3, 17), raw]))
    assert_allclose(clean.get_data()[:, -raw.n_times :], alone, rtol=0, atol=1e-13)


def test_offsets_and_drift_stay_and_do_little_harm(method, minute):
    raw, truth = (
        x.copy().pick(["Fp1", "Fp2", "F7", "F8", "Cz", "O1", "VEOG", "HEOG"]) for x in minute[:2]
    )
    size = np.random.default_rng(0).uniform(-1, 1, (3, 8, 1))
    slow = 40e-3 * size[0] + 20e-6 * size[1] * raw.times + 3e-4 * size[2] * np.sin(0.15 * raw.times)
    clean = (model := mo.METHODS[method]()).fit_transform(with_data(raw, raw.get_data() + slow))
    slow = passed_on(model, slow, raw.ch_names)
    usual = error(mo.remove_ocular(raw, method), truth)
    assert usual < 0.7 * error(raw, truth)
    assert error(with_data(raw, clean.get_data() - slow), truth) < 1.1 * usual + 0.02


def test_filtered_eeg_beside_unfiltered_eog(method, raw):
    raw["VEOG"] = raw.get_data("VEOG") + 0.02 + 1e-5 * raw.times
    expected = mo.remove_ocular(raw.copy().filter(1, 30, picks="all"), method)
    raw.filter(1, 30)
    clean = mo.remove_ocular(raw, method)
    assert_array_equal(clean.get_data("eog"), raw.get_data("eog"))
    assert error(clean, expected) < min(0.05, 0.2 * error(raw, expected))


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.parametrize("kind", ["edges", "one", "only", "none"])
def test_odd_amounts_of_blinks(method, kind):
    rate = dict(edges=20, one=4, only=78, none=0)[kind]
    raw, truth, events = mo.simulate_eeg(15, sfreq=128, channels=8, blink_rate=rate, saccade_rate=0)
    if kind == "edges":
        raw, truth = (x.crop(events.onset[0] + 0.05, events.onset[-1] + 0.2) for x in (raw, truth))
    with record_warnings() as warned:
        clean = mo.remove_ocular(raw, method, verbose="error")
    assert np.isfinite(clean.get_data()).all()
    if kind == "none":
        # Regression also takes the brain signal that the EOG picks up.
        limit = 0.65 if method in [*REGRESSIONS, "example"] and method != "reg-ica" else 0.2
        assert error(clean, truth) <= (
            0 if method in ("default", "auto", "wiener", "sparing", "spatial") else limit
        )
    elif method in NEED_A_PAUSE if kind == "only" else (method, kind) == ("aar", "one"):
        assert error(clean, truth) < 1.01 * error(raw, truth)  # these are not claimed to work
        assert (
            warned
            or method in ("awica", "swt-sure")
            or error(clean, truth) < 0.9 * error(raw, truth)
        )
    else:
        limit = dict(sparing=0.2, default=0.3, auto=0.3, wiener=0.3, spatial=0.8).get(method, 0.7)
        assert error(clean, truth) < limit * error(raw, truth)


@pytest.mark.filterwarnings("ignore:.*uncorrected")
def test_scraps_between_bad_spans(method, small, raw):
    lengths = np.array([1, 2, 3, 5, 17, 40])
    onsets = 1 + np.cumsum(lengths + 32) / 128
    raw.set_annotations(mne.Annotations([1, *onsets], 0.25, "BAD_"))
    assert error(mo.remove_ocular(raw, method), small.truth) < 0.8 * error(raw, small.truth)


def test_a_recording_past_memory_is_refused_at_once(raw, monkeypatch):
    monkeypatch.setattr("os.sysconf", lambda name: 100, raising=False)
    with pytest.raises(ValueError, match="mne-ocular clean"):
        mo.remove_ocular(raw)


def test_too_short(method, raw):
    with pytest.raises(ValueError, match=r"too short.*at least [\d.]+ s"):
        mo.remove_ocular(raw.crop(0, 0.3), method)


def test_the_same_quality_at_any_rate(method, small):
    raw, truth = (x.copy().resample(2048) for x in small[:2])
    usual = relative(fitted(method, small.raw)[1][:8], small.truth.get_data("eeg"))
    assert error(mo.remove_ocular(raw, method), truth) < 1.2 * usual + 0.03


@pytest.mark.parametrize(
    "method, params, name",
    [
        ("lms", dict(step_size=2e-3), "step_size"),
        ("swt-lms", dict(step_size=1e-2), "step_size"),
        ("hinf-tv", dict(epsilon=1.001, eta=1e3, rho=1e3, warm_start=False), "rho"),
    ],
)
def test_divergence_names_the_parameter_and_spares_the_data(raw, method, params, name):
    before = raw.get_data()
    with pytest.raises((ValueError, RuntimeWarning), match=name):
        mo.METHODS[method](**params).fit_transform(raw, copy=False)
    assert_array_equal(raw.get_data(), before)


@pytest.mark.parametrize("name", list(mo.METHODS))
@settings(max_examples=3)
@given(
    order=st.permutations(range(10)),
    exponent=st.floats(-3, 6),
    offsets=st.lists(st.floats(-0.05, 0.05), min_size=10, max_size=10),
)
def test_order_names_offset_and_unit_matter_only_as_they_should(
    name, small, order, exponent, offsets
):
    offsets, unit = np.array(offsets)[:, None], 10**exponent
    raw = with_data(small.raw, (small.raw.get_data() + offsets) * unit).pick(list(order))
    model = mo.METHODS[name]()
    clean = model.fit_transform(raw.rename_channels(lambda label: f"{label.upper()}."))
    offsets = passed_on(model, offsets, [raw.ch_names[k] for k in np.argsort(order)])
    restored = clean.get_data()[np.argsort(order)] / unit - offsets
    assert relative(restored, fitted(name, small.raw)[1]) < 1e-4


@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_removing_next_to_nothing_from_blinks_that_never_pause_is_not_silent():
    raw = mo.simulate_eeg(15, sfreq=128, channels=8, blink_rate=78, saccade_rate=0).raw
    model = mo.ComponentCleaner(
        bss="pca", criterion="eog_corr", n_range=(1, 1), correction=lambda x, *_: 0.99 * x
    )
    with pytest.warns(RuntimeWarning, match="Next to nothing is removed, but .* eye activity"):
        model.fit_transform(raw)


def test_no_annotation_or_trigger_changes_a_sample(method, small, raw):
    raw.set_annotations(mne.Annotations(small.events.onset - 0.1, 0, "spike"))
    raw.annotations.append(np.arange(1, 23), 0.5, ["left", "right"] * 11)
    codes = np.arange(raw.n_times)[None] // 100 % 3
    raw.add_channels([mne.io.RawArray(codes, mne.create_info(["STI"], 128, "stim"))], True)
    assert_array_equal(mo.remove_ocular(raw, method).get_data()[:-1], fitted(method, small.raw)[1])
