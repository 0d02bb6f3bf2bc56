"""The fast forms of small steps, against NumPy's and SciPy's plain ones."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from mne_ocular._algorithms import dsp


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@given(rows=st.sampled_from([1, 30]), taps=st.integers(1, 130), more=st.integers(0, 900))
@example(rows=30, taps=100, more=800)
def test_convolutions_are_numpys(rows, taps, more):
    x, kernel = noise(rows, taps + more), noise(2, taps)[1]
    expected = [np.convolve(row, kernel, "valid") for row in x]
    assert_allclose(dsp.convolve(x, kernel), expected, atol=1e-12)


@given(count=st.integers(1, 12), before=st.integers(0, 14), after=st.integers(0, 14))
def test_mirror_images_are_numpys(count, before, after):
    x = noise(2, count)
    expected = np.pad(x, ((0, 0), (before, after)), "reflect")
    assert_array_equal(dsp.reflect(x, before, after), expected)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_the_gaussian_is_scipys_and_keeps_the_precision(precision):
    x = noise(2, 20, 333).astype(precision)
    smoothed = dsp.gaussian_smoothed(x, 4.0, 12)
    assert smoothed.dtype == precision
    assert_allclose(smoothed, ndimage.gaussian_filter1d(x, 4.0, radius=12)[..., 12:-12], atol=1e-6)
