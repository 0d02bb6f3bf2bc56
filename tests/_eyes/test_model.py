from types import SimpleNamespace

import numpy as np
import plainly
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mne_ocular as mo
from mne_ocular._eyes import bands, gain, network
from mne_ocular._eyes.evidence import weigh
from mne_ocular._eyes.network import network_weights
from mne_ocular._eyes.search import Anchor, Search

RNG = np.random.default_rng(0)


def test_the_bands_are_those_of_db2():
    x = RNG.standard_normal((2, 500))
    wanted = [
        plainly.iswt_band(plainly.swt_band(x, *band), *band)
        for band in plainly.every_band("db2", 5)
    ]
    freqs = np.fft.rfftfreq(500)
    wanted[0] = wanted[0] - np.fft.irfft(np.fft.rfft(x) * np.sin(np.pi * freqs) ** 6)
    assert_allclose(bands.split(x), np.array(wanted)[..., 93:-93], atol=1e-12)


def plain_network(x, context):
    def layer(y, name):
        kernel, bias = (network_weights()[f"{name}.{part}"] for part in ("weight", "bias"))
        y = np.pad(y, ((0, 0), (len(kernel) // 2,) * 2))
        return (
            np.array([signal.correlate(y, k, "valid", "direct")[0] for k in kernel.T])
            + bias[:, None]
        )

    conditioning, levels = layer(context[:, None], "context").clip(0), []
    for k in range(5):
        x = (
            layer(x, f"down.{k}")[:, :: 2 if k else 1] + layer(conditioning, f"condition.{k}")
        ).clip(0)
        levels.append(x)
    x = x + layer(x, "bottom").clip(0)
    for k in (3, 2, 1, 0):
        x = np.kron(layer(x, f"narrow.{k}"), [1, 1]) + levels[k]
        x = layer(x, f"up.{k}").clip(0) + levels[k]
    return layer(x, "head")


def test_the_network_is_a_u_net_that_sees_no_further_than_its_margin():
    sizes = (network_weights()[f"{name}.weight"].shape[1] for name in ("down.0", "context"))
    x, context = RNG.standard_normal((1, next(sizes), 512)), RNG.standard_normal((1, next(sizes)))
    out = network.run_network(network_weights(), x, context)
    assert_allclose(out[0], plain_network(x[0], context[0]), atol=3e-5)
    inner = network.run_network(network_weights(), x[..., 48:-48], context)[
        ..., network.NETWORK_MARGIN : -network.NETWORK_MARGIN
    ]
    assert_allclose(
        inner, out[..., 48 + network.NETWORK_MARGIN : -48 - network.NETWORK_MARGIN], atol=3e-5
    )


def test_the_weights_name_what_the_package_gives_them():
    weights = network_weights()
    for key, names, size in (
        ("features", gain.FEATURES, weights["down.0.weight"].shape[1]),
        ("context", gain.CONTEXT, weights["context.weight"].shape[1]),
        ("outputs", gain.OUTPUTS, weights["head.weight"].shape[2]),
    ):
        assert (tuple(weights[key]), size) == (names, len(names))


def test_the_search_finds_the_pattern_and_the_brains_covariance():
    mixing, pattern = RNG.standard_normal((5, 5)) + 2 * np.eye(5), np.array([1, 0.8, 0.3, 0, -0.1])
    brain = mixing @ RNG.standard_normal((5, 20186))
    pulses = 60 * np.exp(-0.5 * ((np.arange(20186) % 150 - 75) / 4) ** 2)
    search = Search(bands.split(brain + np.outer(pattern, pulses - pulses.mean()))[..., ::2])
    search.add(np.tile(np.eye(5)[0], (6, 1, 1)))
    (found,) = search.patterns.T
    assert_allclose(found / found[0], pattern, atol=0.02)
    # Eyes in the covariance would make it far larger along their pattern.
    for estimate, band in list(zip(search.brain, bands.split(brain)))[:3]:
        assert_allclose(estimate, np.cov(band), atol=0.3 * np.cov(band).max())
    assert np.all(search.brain[2:5, 0, 0] < 0.2 * search.x[2:5, 0].var(axis=1))
    assert_allclose(search.filters() @ found, 1)


def weighed(odds, topographies, strict=True):
    """Judge a blink in the first source, and some activity at another time in the second."""
    out = np.full((4, 3, 400), -8.0)
    out[0] = 0
    out[:3, 0, 50:90], out[:2, 1, 250:290] = odds, 4.5
    eyes = SimpleNamespace(
        odds=np.array(topographies), beamformers=SimpleNamespace(pattern_sizes=1)
    )
    return weigh([gain.Output(*out)], eyes, (6.5, 8) if strict else None)


@pytest.mark.parametrize(
    "odds, topographies, strict, weights, is_doubtful",
    [
        (5, [4, 4, 4], True, [1, 1, 0], False),
        (5, [4, -7, 4], True, [1, 0, 0], False),
        (5, [-7, 4, 4], True, [0, 1, 0], False),
        (2.8, [4, 4, 4], True, [0, 0, 0], True),
        (4.1, [4, 4, 4], False, [1, 1, 0], False),
        (1, [4, 4, 4], False, [0, 1, 0], False),
    ],
)
def test_a_clear_blink_speaks_for_the_active_sources_that_are_like_the_eyes(
    odds, topographies, strict, weights, is_doubtful
):
    evidence = weighed(odds, topographies, strict)
    assert (evidence.weights.tolist(), evidence.is_doubtful) == (weights, is_doubtful)


def test_a_source_that_is_unlike_the_eyes_is_removed_if_it_comes_with_their_blinks():
    out = np.full((4, 3, 400), -8.0)
    out[0] = 0
    out[:3, 0, 50:90] = out[:2, 1, 60:80] = out[:2, 2, 250:270] = 6
    eyes = SimpleNamespace(odds=np.array([4, -9, -9]), beamformers=SimpleNamespace(pattern_sizes=1))
    assert weigh([gain.Output(*out)], eyes, (6.5, 8)).weights.tolist() == [1, 1, 0]


def test_an_anchor_gives_its_shape_and_leaves_the_size_and_the_eog():
    anchor = Anchor(np.array([1.0, -1, 0]), np.eye(3), np.diag([0.0, 0, 1]))
    found = np.array([4.0, -2, 30])
    assert_allclose(found + anchor.correction_of(found), [3, -3, 30])


def test_a_little_more_evidence_removes_only_a_little_more():
    by_events = [weighed(odds, [4, 4, 4]).weights[0] for odds in np.arange(2, 6, 0.05)]
    by_topography = [weighed(5, [4, odds, 4]).weights[1] for odds in np.arange(-7, 1, 0.1)]
    for weights in (by_events, by_topography):
        assert (weights[0], weights[-1]) == (0, 1)
        assert np.abs(np.diff(weights)).max() < 0.25


@pytest.mark.parametrize("wanted", [slice(0, 1), slice(37, 52), slice(122, 137), slice(170, 176)])
def test_the_network_gives_any_part_of_its_output(wanted):
    rng = np.random.default_rng(1)
    x, context = rng.standard_normal((2, 13, 176)), rng.standard_normal((2, 14))
    expected = [plain_network(*source)[:, wanted] for source in zip(x, context)]
    assert_allclose(network.run_network(network_weights(), x, context, wanted), expected, atol=3e-5)


def test_the_network_is_the_same_on_long_signals():
    rng = np.random.default_rng(1)
    x, context = rng.standard_normal((1, 13, 6416)), rng.standard_normal((1, 14))
    assert_allclose(
        network.run_network(network_weights(), x, context)[0],
        plain_network(x[0], context[0]),
        atol=3e-5,
    )


@pytest.mark.parametrize("length", [2, 13, 64, 211])
def test_a_batch_of_pieces_gives_what_each_gives_alone_with_mirrored_ends(length, monkeypatch):
    # With this much of the mirror image, the network's own padding cannot reach its output.
    monkeypatch.setitem(network_weights(), "margin", network.NETWORK_MARGIN)
    raw = mo.simulate_eeg(30, sfreq=64, channels=8).raw
    model = mo.OcularWiener().fit(raw)._fitted.state.model
    components = model.beamformers.basis @ raw.get_data()[:, 100 : 100 + 5 * length]
    pieces = np.array(np.split(components, 5, axis=1))
    margins = gain.ESTIMATE_MARGIN, gain.ESTIMATE_MARGIN + -length % network.STEP
    wanted = slice(network.NETWORK_MARGIN, network.NETWORK_MARGIN + length)
    for piece, together in zip(pieces, gain.estimate_pieces(model, pieces), strict=True):
        features = gain.network_features(model, np.pad(piece, ((0, 0), margins), "reflect"))
        assert_allclose(together, gain.apply_gain(model, features, wanted), atol=2e-3, rtol=1e-3)
