import mne
import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import mne_ocular as mo
from mne_ocular._algorithms import wavelets
from mne_ocular._algorithms.dsp import reflect, smooth

X = np.random.default_rng(0).standard_normal((2, 1024))


@pytest.mark.parametrize("name", ["haar", "db2", "sym3", "db8", "bior4.4"])
def test_bands_are_pywavelets_and_sum_to_the_signal(name):
    bands = wavelets.filter_bank(name, 4)
    padded = reflect(X, bands[-1].span, bands[-1].span)
    assert_allclose(wavelets.map_bands(padded, bands, lambda index, y: y), X, atol=1e-9)
    for band, theirs in zip(bands, pywt.swt(X, name, 4, trim_approx=True)[::-1]):
        ours = band.analyse(np.pad(X, ((0, 0), (band.span, 0)), "wrap")) * 2 ** (band.level / 2)
        assert_allclose(np.sort(ours), np.sort(theirs), atol=1e-9)  # equal up to a shift


def test_rhythms_land_in_their_bands():
    sines = np.sin(2 * np.pi * np.outer([1.5, 5.7, 11.3, 40], np.arange(2560) / 256))
    rhythms = wavelets.split_rhythms(sines, 256)
    assert rhythms.var(axis=-1).argmax(axis=0).tolist() == [0, 1, 2, 3]
    assert_allclose(rhythms.sum(axis=0), sines, atol=1e-12)


def test_smooth_shrink_has_its_closed_form():
    assert_allclose(wavelets.smooth_shrink(np.array([-5.0, 1]), 2), [-5 + 12 / 7, 1 / (7 * 64)])


def test_sure_threshold_is_nearly_the_oracles():
    rng = np.random.default_rng(0)
    truth = 8 * rng.standard_normal(8000) * (rng.random(8000) < 0.05)
    y = truth + rng.standard_normal(8000)
    risks = [np.mean((wavelets.smooth_shrink(y, t) - truth) ** 2) for t in np.linspace(0.2, 5, 50)]
    assert np.mean(
        (wavelets.smooth_shrink(y, wavelets.sure_threshold(y)) - truth) ** 2
    ) < 1.1 * min(risks)


@pytest.mark.parametrize(
    "method, removed", [("waf-a", [0.3]), ("waf-ad", [0.3, 1.4]), ("swt-rls", [0.3, 1.4, 9])]
)
def test_each_wavelet_filter_touches_its_own_bands(method, removed):
    times = np.arange(256 * 60) / 256
    for freq in (0.3, 1.4, 9):
        eog = 1e-4 * np.sin(2 * np.pi * freq * times)
        raw = mne.io.RawArray([eog / 2, eog], mne.create_info(["Cz", "EOG"], 256, ["eeg", "eog"]))
        left = (
            mo.remove_ocular(raw, method, level=7).get_data()[0, 2000:-2000].std() / (eog / 2).std()
        )
        assert left == pytest.approx(float(freq not in removed), abs=0.05)


@pytest.mark.parametrize("half", [1, 2, 5])
def test_smoothing_does_not_shift(half):
    assert_allclose(smooth(np.arange(30.0), half), np.arange(half, 30 - half))
