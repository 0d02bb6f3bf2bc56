"""Our rules for how many components to take, on sources that are made to order."""

import numpy as np
import pytest
from scipy import stats

from mne_ocular._math.criteria import Components, judge

N = 20000
RNG = np.random.default_rng(0)


def with_kurtosis(kurtosis):
    """Rare pulses of either sign."""
    x, count = np.zeros(N), round(N / (kurtosis + 3))
    x[RNG.choice(N, count, replace=False)] = RNG.choice([-1, 1], count)
    return stats.zscore(x)


SHAPES = dict(
    plain=stats.zscore(RNG.standard_normal(N)),
    mild=with_kurtosis(1.5),
    peaked=with_kurtosis(3),
    lopsided=stats.zscore(RNG.random(N) < 0.25),
    striking=with_kurtosis(45),
    very=with_kurtosis(22),
)


def select(source, shared, criterion, others=11, **settings):
    """Judge a source, a share of whose variance a reference has, among others that it has not."""
    reference = np.sqrt(shared) * source + np.sqrt(1 - shared) * RNG.standard_normal(N)
    sources = np.vstack([source, RNG.standard_normal((others, N))])
    components = Components(sources, reference[None], 200, np.eye(others + 1), np.zeros(1, bool))
    return judge(components, criterion, None, settings)[0]


@pytest.mark.parametrize(
    "shape, shared, taken",
    [
        ("plain", 0.9, False),
        ("mild", 0.9, False),
        ("peaked", 0.55, True),
        ("peaked", 0.45, False),
        ("lopsided", 0.55, True),
        ("striking", 0.3, True),
        ("striking", 0.2, False),
        ("very", 0.3, False),
    ],
)
def test_eog_rls_takes_what_is_predicted_and_eye_like(shape, shared, taken):
    assert select(SHAPES[shape], shared, "eog_rls", forgetting=0.9999) == [0] * taken


@pytest.mark.parametrize(
    "shape, shared, taken",
    [
        ("plain", 0.9, False),
        ("peaked", 0.3, True),
        ("peaked", 0.2, False),
        ("striking", 0.1, True),
        ("striking", 0.03, False),
    ],
)
def test_eog_corr_asks_for_evidence_of_the_eyes(shape, shared, taken):
    assert select(SHAPES[shape], shared, "eog_corr", threshold=0.06, evidence=0.25) == [0] * taken


@pytest.mark.parametrize("shape, taken", [("mild", False), ("peaked", True)])
def test_min_kurtosis_spares_what_aar_would_take(shape, taken):
    assert len(select(SHAPES[shape], 0.9, "eog_corr", 18)) == 2
    assert select(SHAPES[shape], 0.9, "eog_corr", 18, min_kurtosis=2) == [0] * taken


@pytest.mark.parametrize(
    "criterion, threshold, count",
    [("kurtosis", -9, 6), ("kurtosis", None, 0), ("peak", 0, 12), ("eog_corr", 0, 4)],
)
def test_default_ranges(criterion, threshold, count):
    settings = {} if threshold is None else dict(threshold=threshold)
    assert len(select(SHAPES["peaked"], 0.5, criterion, **settings)) == count


def test_a_mask_selects_as_numbers_do():
    assert select(SHAPES["plain"], 0, np.arange(12) % 5 == 1) == [1, 6, 11]
