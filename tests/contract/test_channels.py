"""Every method, on the channel sets that users bring."""

import mne
import numpy as np
import pytest
from helpers import LEFT, REGRESSIONS, STAND_INS, error, fitted, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo

NEED_NO_REFERENCES = ("aar", "wica", "awica", "rar", "swt-sure")


def blink_left(clean, raw, events, channel):
    """Return the size of the average blink, after over before."""
    blinks = events[events.description == "blink"]
    peaks = ((blinks.onset + 0.4 * blinks.duration) * raw.info["sfreq"]).astype(int)
    after, before = (x.get_data([channel])[0] for x in (clean, raw))
    return abs(
        (after[peaks].mean() - np.median(after)) / (before[peaks].mean() - np.median(before))
    )


def assert_works(clean, raw, events, channel):
    assert np.isfinite(clean.get_data()).all()
    assert blink_left(clean, raw, events, channel) < 0.5


def test_named_like_eog_or_other_signals_but_typed_eeg(method, small, raw):
    names = ["ECG ECG", "EMG submental", "SaO2 X9", "PHOTIC-REF", "Event marker"]
    noise = np.random.default_rng(0).standard_normal((5, raw.n_times))
    raw.add_channels([mne.io.RawArray(noise, mne.create_info(names, 128, "eeg"))], True)
    raw.set_channel_types(dict(VEOG="eeg", HEOG="eeg"))
    clean = mo.remove_ocular(raw, method)
    assert_array_equal(clean.get_data()[8:], raw.get_data()[8:])
    assert_allclose(clean.get_data()[:10], fitted(method, small.raw)[1], rtol=0, atol=1e-12)
    assert clean.get_channel_types() == raw.get_channel_types()


@pytest.mark.filterwarnings(STAND_INS)
def test_spelling_and_numbered_caps_change_nothing(method, small, raw):
    raw.pick("eeg")
    expected = mo.remove_ocular(raw, method).get_data()
    assert_works(with_data(raw, expected), raw, small.events, "F8")
    spelled = raw.copy().set_montage(None).rename_channels(lambda name: f"EEG {name.upper()}-REF")
    numbered = raw.copy().rename_channels(lambda name: f"E{raw.ch_names.index(name) + 1}")
    for other in (spelled, numbered):
        clean = mo.remove_ocular(other, method)
        assert clean.ch_names == other.ch_names
        assert_allclose(clean.get_data(), expected, rtol=0, atol=1e-12)


def test_no_names_and_no_positions(method, small, raw):
    raw.pick("eeg").set_montage(None).rename_channels(lambda name: f"ch{raw.ch_names.index(name)}")
    if method in NEED_NO_REFERENCES:
        assert_allclose(
            mo.remove_ocular(raw, method).get_data(), fitted(method, small.raw)[1][:8], atol=1e-12
        )
    else:
        with pytest.raises(ValueError, match=r"eog=\["):
            mo.remove_ocular(raw, method)


@pytest.mark.filterwarnings(STAND_INS)
def test_bipolar_montage_with_a_duplicate(method, minute):
    pairs = [
        "FP1-F7",
        "F7-T7",
        "T7-P7",
        "FP1-F3",
        "F3-C3",
        "FP2-F4",
        "F4-C4",
        "FP2-F8",
        "F8-T8",
        "T8-P8-0",
        "FZ-CZ",
        "T8-P8-1",
    ]
    rows = dict(zip(map(str.upper, minute.raw.ch_names), minute.raw.get_data(tmax=30)))
    data = [rows[pair.split("-")[0]] - rows[pair.split("-")[1]] for pair in pairs]
    raw = mne.io.RawArray(data, mne.create_info(pairs, 200, "eeg"))
    events = minute.events[minute.events.onset < 29]
    assert_works(mo.remove_ocular(raw, method), raw, events, "FP1-F3")


@pytest.mark.filterwarnings(STAND_INS)
def test_bad_fp1(method, small, raw):
    raw.pick("eeg").info["bads"] = ["Fp1"]
    raw[0] = np.nan
    model = mo.METHODS[method]().fit(raw)
    assert model.references_.ch_names == ["Fp2", "F7", "F8"]
    clean = model.transform(raw)
    assert np.isnan(clean.get_data([0])).all()
    assert_works(clean.drop_channels("Fp1"), raw, small.events, "F8")


@pytest.mark.filterwarnings(STAND_INS)
def test_headband_with_a_forehead_reference(method):
    raw, _, events = mo.simulate_eeg(
        30, sfreq=128, channels=["TP9", "AF7", "AF8", "TP10", "Fpz"], eog=False, saccade_rate=0
    )
    raw.set_eeg_reference(["Fpz"]).drop_channels("Fpz")
    assert_works(mo.remove_ocular(raw, method), raw, events, "TP9")


@pytest.mark.parametrize("eog", ["VEOG", ["up", "down", "HEOG", "VEOG"], [("up", "down"), "HEOG"]])
def test_one_collinear_or_paired_eog(method, small, raw, eog):
    veog, heog = raw.get_data("eog")
    info = mne.create_info(["up", "down"], 128, "eog")
    raw.add_channels([mne.io.RawArray([veog / 2 + heog, heog - veog / 2], info)], True)
    assert_works(mo.remove_ocular(raw, method, eog=eog), raw, small.events, "Fp1")


def test_missing_eog_name(method, raw):
    with pytest.raises(ValueError, match="'VEGO'.*closest names are: VEOG"):
        mo.remove_ocular(raw, method, eog="VEGO")


@pytest.mark.parametrize("fault", ["flat", "bad"])
def test_flat_or_bad_eog_is_skipped(method, raw, fault):
    if fault == "flat":
        raw["HEOG"] = 1e-3
    else:
        raw.info["bads"] = ["HEOG"]
    with pytest.warns(RuntimeWarning, match="Skipping the EOG reference HEOG"):
        model = mo.METHODS[method]().fit(raw)
    assert model.references_.ch_names == ["VEOG"]
    assert "HEOG" in model.warnings_[0]


def test_flat_eog_and_nothing_to_stand_in(raw):
    raw.pick(["C3", "O1", "VEOG"])["VEOG"] = 0
    with pytest.warns(RuntimeWarning, match="VEOG"), pytest.raises(ValueError, match="eog="):
        mo.remove_ocular(raw, "rls")


@pytest.mark.parametrize("method", REGRESSIONS)
def test_regression_on_eeg_warns_at_the_users_line(method, small, raw):
    with pytest.warns(RuntimeWarning, match="brain signal") as caught:
        clean = mo.remove_ocular(raw.pick("eeg"), method, eog=["Fp1", "F7"])
    assert caught[0].filename == __file__
    assert error(clean, small.truth) < 0.8 * error(raw, small.truth)


def test_average_reference_in_gives_average_reference_out(method, small, raw):
    clean = mo.remove_ocular(raw.set_eeg_reference(), method)
    assert_allclose(clean.get_data("eeg").sum(axis=0), 0, atol=1e-15)
    assert_works(clean, raw, small.events, "Fp1")


def test_projector_flat_and_duplicated_channels(method, small, raw):
    raw["O2"], raw["C4"] = 0, raw.get_data("C3")
    clean = mo.remove_ocular(raw.set_eeg_reference(projection=True), method)
    assert not clean.get_data("O2").any()
    assert not clean.info["projs"][0]["active"]
    assert_works(clean, raw, small.events, "Fp1")


def test_a_changed_reference_is_not_silent(small, raw):
    with pytest.warns(RuntimeWarning, match="average reference"):
        fitted("wiener", small.raw)[0].transform(raw.set_eeg_reference())


@pytest.mark.filterwarnings(LEFT)
def test_picks_and_four_channels(method, small, raw):
    picks = ["Fp1", "Fp2", "F7", "O1"]
    raw.info["bads"] = ["F7"]
    model = mo.METHODS[method](picks=picks).fit(raw)
    clean = model.transform(raw)
    assert model.ch_names_ == picks
    others = [name for name in raw.ch_names if name not in picks]
    assert_array_equal(clean.get_data(others), raw.get_data(others))
    truth = small.truth.get_data(picks)
    assert relative(clean.get_data(picks), truth) < 0.99 * relative(raw.get_data(picks), truth)


@pytest.mark.filterwarnings(STAND_INS)
@pytest.mark.parametrize("eog", [[], ["VEOG"]])
def test_one_channel(method, small, raw, eog):
    raw.pick(["Fp1", *eog])
    able = ["default", "auto", "wiener", "sparing", "swt-sure"]
    able += [name for name in REGRESSIONS if name != "reg-ica"]
    if eog:
        able += ["ica-vote", "sobi-vote", "example"]
    if method in able:
        assert_works(mo.remove_ocular(raw, method), raw, small.events, "Fp1")
    else:
        with pytest.raises(ValueError, match=r"at least \d.*'default'"):
            mo.remove_ocular(raw, method)


def test_microvolts_stored_as_volts(method, small):
    clean = mo.remove_ocular(with_data(small.raw, small.raw.get_data() * 1e6), method)
    assert relative(clean.get_data() * 1e-6, fitted(method, small.raw)[1]) < 1e-6


@pytest.mark.parametrize("method", REGRESSIONS)
def test_published_constants_refuse_another_unit(method, raw):
    with pytest.raises(ValueError, match="unit is not volts"):
        mo.remove_ocular(with_data(raw, raw.get_data() * 1e6), method, warm_start=False)
