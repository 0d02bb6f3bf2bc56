"""Resampling by frames, against sines whose values are known at any time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_ocular._algorithms.dsp import mirrored
from mne_ocular._algorithms.resampling import lowered_blocks, resampled


@pytest.mark.parametrize(
    "n_in, n_out", [(125, 16), (62, 16), (25, 16), (12, 16), (16, 125), (16, 9)]
)
def test_a_slow_sine_keeps_its_size_and_its_time(n_in, n_out):
    def sine(seconds):
        return 7 + np.sin(2 * np.pi * 5 * seconds + 1)[None]

    x = sine(np.arange(20 * n_in) / (4 * n_in))
    start, stop = 2 * n_out + 3, 17 * n_out + 1
    expected = sine(np.arange(start, stop) / (4 * n_out))
    assert_allclose(resampled(x, n_in, n_out, start, stop), expected, atol=5e-3)


@pytest.mark.parametrize("hertz", [50, 60, 120])
def test_mains_hum_does_not_fold_into_the_lower_rate(hertz):
    x = np.sin(2 * np.pi * hertz * np.arange(2500) / 500)[None]
    assert np.abs(resampled(x, 125, 16, 16, 300)).max() < 2e-3


@given(count=st.integers(1, 12), before=st.integers(0, 30), after=st.integers(0, 30))
def test_mirror_images_are_numpys(count, before, after):
    x = np.random.default_rng(0).standard_normal((2, count))
    expected = np.pad(x, ((0, 0), (before, after)), "reflect")
    assert_array_equal(mirrored(x, -before, count + after), expected)


@given(count=st.integers(1, 300), n_in=st.sampled_from([8, 16, 25, 40]), size=st.integers(1, 120))
def test_blocks_of_any_size_give_what_the_whole_gives(count, n_in, size):
    x = np.random.default_rng(0).standard_normal((2, count + 20))
    blocks = lowered_blocks(lambda first, last: x[:, first:last], 10, 10 + count, n_in, 16, size)
    expected = resampled(x[:, 10:-10], n_in, 16, 0, 16 * -(-count // n_in))
    assert_allclose(np.hstack([lowered for _, lowered in blocks]), expected, atol=1e-12)
