import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from mne_ocular import metrics

TIMES = np.arange(4000) / 200
SINE = np.sin(2 * np.pi * 10 * TIMES)
NOISE = np.random.default_rng(0).standard_normal((2, 4000))


def test_errors_and_ratios():
    truth = np.array([[3.0, -3], [4, -4]])
    assert metrics.snr(truth, 2 * truth) == pytest.approx(0.5)
    assert metrics.rrmse(truth, 0.75 * truth) == pytest.approx(0.25)
    assert metrics.rmse(truth, 0 * truth) == pytest.approx(3.5)
    assert_allclose(metrics.removal_ratio(truth, truth / 4), 9)
    assert metrics.segment_asr([10, 1, 3], [True, False, False]) == pytest.approx(10)


def test_band_power_of_a_sine():
    change = metrics.band_power_change(SINE, 0 * SINE, 200)
    assert change.pop("alpha") == pytest.approx(
        0.5 / 4, rel=1e-3
    )  # its power over the band's width
    assert max(change.values()) < 1e-5
    assert metrics.band_power_change(NOISE, NOISE / 10, 200, db=True)["beta"] == pytest.approx(20)


def test_dependence():
    levels = np.arange(64) % 4
    assert metrics.mutual_information(levels, -levels, bins=4) == pytest.approx(np.log(4))
    assert metrics.mutual_information(levels, np.arange(64) // 16, bins=4) == pytest.approx(0)
    assert_allclose(metrics.correlation(NOISE, NOISE[0]), np.corrcoef(NOISE)[0])
    freqs, coherence = metrics.coherence(NOISE[0], np.convolve(NOISE[0], [2, 1], "same"), 200)
    assert coherence.min() > 0.99
    assert freqs[1] == pytest.approx(200 / 888)


def test_detection():
    marked = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0], bool)
    before = np.array([5, -4, 3, 0.5, 2, 0, 0, 0, 1])
    assert metrics.detection_rates(before, 0 * before, marked, 1) == (0.75, 0.8)
    roc = metrics.roc_curve(before, 0 * before, marked)
    assert roc.best == (2, 0.75, 1)
    assert roc.area == pytest.approx(roc_auc_score(marked, np.abs(before)))


@pytest.mark.parametrize("other, message", [(SINE, "one shape"), (NOISE * np.nan, "finite")])
def test_bad_arrays(other, message):
    with pytest.raises(ValueError, match=message):
        metrics.rrmse(NOISE, other)
