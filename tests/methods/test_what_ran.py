"""The published forms run no network, and the log and the methods text say what really ran."""

import mne
import numpy as np
import pytest
from helpers import LEFT, STAND_INS, with_data
from numpy.testing import assert_array_equal
from sklearn.base import clone

import mne_ocular as mo
from mne_ocular._eyes import detection
from mne_ocular.methods.table import published_method

NEED_EOG = "rls stable-rls lms hinf-tv hinf-ew af-t waf-ad waf-a swt-lms swt-rls swt-hinf".split()
NEED_EOG += "reg-ica ica-kurtosis ica-kurtosis-original ica-vote sobi-vote".split()
OTHERS = "ica-rls ica-lms aar aar-emg wica awica rar swt-sure".split()
pytestmark = pytest.mark.filterwarnings(LEFT, "ignore:.*(did not converge|times the power)")


@pytest.fixture
def network_calls(monkeypatch):
    calls, estimate = [], detection.estimate_eyes
    monkeypatch.setattr(detection, "estimate_eyes", lambda *x: calls.append(1) or estimate(*x))
    return calls


@pytest.mark.parametrize("name", NEED_EOG + OTHERS)
def test_a_published_form_runs_no_network_and_has_no_departure(
    name, small, network_calls, tmp_path
):
    for data in (small.truth, small.raw):
        model = clone(published_method(name))
        clean = model.fit_transform(data.copy().crop(0, 12))
    assert not network_calls
    text = model.describe().replace("method, the thresholds were those of mne-ocular", "")
    if name == "aar-emg":  # its code and its manual disagree
        text = text.replace("method, Welch's segments lasted at most 2 s", "")
    assert "network" not in text and "published method" not in text
    model.save(tmp_path / "model.h5")
    again = mo.read_cleaner(tmp_path / "model.h5")
    assert again.describe() == model.describe()
    assert_array_equal(again.transform(data.copy().crop(0, 12)).get_data(), clean.get_data())


@pytest.mark.parametrize("name", NEED_EOG)
@pytest.mark.filterwarnings("ignore:Skipping the EOG")
def test_a_paper_that_needs_eog_refuses_without_it(name, raw):
    flat = raw.copy().apply_function(lambda x: 0 * x, picks="eog")
    for data in (raw.pick("eeg"), flat):
        with pytest.raises(ValueError, match="needs an EOG"):
            published_method(name).fit(data)


def test_published_ica_rls_names_a_missing_reference(raw):
    raw.info["bads"] = ["F7"]
    with pytest.raises(ValueError, match="no good F7"):
        mo.ICARLS.as_published().fit(raw)
    assert mo.ICARLS.as_published(eog="VEOG").fit(raw).references_.ch_names == ["VEOG"]


def test_wrong_requests_are_refused(raw):
    with pytest.raises(ValueError, match="Choose from: ica-rls, ica-lms"):
        mo.ICARLS.as_published("rls")
    with pytest.raises(ValueError, match="runs the network"):
        mo.ComponentCleaner(criterion="eye_field", assisted=False).fit(raw)


@pytest.mark.parametrize("picks", ["all", "eeg"])
def test_the_network_is_named_if_and_only_if_it_ran(method, picks, raw, network_calls, capsys):
    model = mo.METHODS[method]().fit(raw.pick(picks), verbose="info")
    said = "was trained beforehand on"
    assert (said in model.describe()) == (said in capsys.readouterr().out) == bool(network_calls)


@pytest.mark.parametrize(
    "model, said, unsaid",
    [
        (mo.ICARLS(), ["n_remove was None and not 1", "a network also took"], ["sample"]),
        (mo.ICARLS(n_remove=1, n_components=5), ["n_components was 5 and not None"], ["network"]),
        (mo.REGICA(), ["threshold was None and not 0.6", "warm_start was True"], ["network"]),
        (mo.AdaptiveRegression(forgetting=0.99), ["0.99 and not 0.9999"], ["n_taps was"]),
        (mo.AdaptiveRegression.as_published("lms", n_taps=5), ["5 and not 3"], ["warm_start was"]),
        (mo.WaveletAdaptive(), ["warm_start was True and not False"], ["highpass was"]),
        (mo.METHODS["aar"](), ["was {'min_kurtosis': 2.0}"], ["The eyes were seen", "hum"]),
        (mo.METHODS["sobi-vote"](), ["and not {'lowest': 8.0}"], ["bss was"]),
        (mo.METHODS["ica-kurtosis"](), ["n_range was None and not (1, 1)"], ["lowest"]),
        (mo.AWICA(), ["'jade' and not 'fastica'", "with_eog was False and not True"], []),
        (mo.ComponentCleaner.as_published("aar-emg"), ["manual has the whole window"], []),
        (mo.ComponentCleaner("jade", "kurtosis"), [], ["published method"]),
    ],
)
def test_departures(model, said, unsaid, raw, capsys):
    text, log = model.fit(raw, verbose="info").describe(), capsys.readouterr().out
    assert [part for part in said if part not in text or part not in log] == []
    assert [part for part in unsaid if part in text or part in log] == []


def test_departures_that_the_data_cause(raw):
    hum = 3e-4 * np.sin(2 * np.pi * 50 * raw.times) * np.linspace(0.5, 1.5, 10)[:, None]
    assert "mains hum" in mo.ICARLS().fit(with_data(raw, raw.get_data() + hum)).describe()
    long = with_data(raw, np.tile(raw.get_data(), 14))
    assert "on a sample" in mo.ICARLS.as_published().fit(long).describe()
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True)
    assert "started anew" in mo.AdaptiveRegression.as_published().fit(epochs).describe()


@pytest.mark.filterwarnings(STAND_INS)
def test_channels_that_stay_are_named(raw, capsys):
    raw.info["bads"] = ["O1"]
    model = mo.AdaptiveRegression.as_published(eog=["Fp1", "F7"])
    clean = model.fit_transform(raw, verbose="info")
    same = [n for n in raw.ch_names if np.array_equal(clean.get_data(n), raw.get_data(n))]
    assert same == ["Fp1", "F7", "O1", "VEOG", "HEOG"]
    sentence = "left as they were: VEOG, HEOG, Fp1, F7, O1."
    assert sentence in model.describe() and sentence in capsys.readouterr().out
