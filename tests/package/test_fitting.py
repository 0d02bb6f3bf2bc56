"""The command that makes the default method's weights, on a tiny simulated corpus."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_ocular as mo
from mne_ocular._data.head import eye_dipoles
from mne_ocular._eyes import gain, network

NO_TORCH = "the training needs the extra 'train'"


def test_the_weights_were_trained_on_what_the_network_reads_today():
    from fingerprint import fingerprint

    remedy = "The network's inputs have changed. Train it again, as fitting/README.md says."
    assert_allclose(
        fingerprint(), network.network_weights()["fingerprint"], atol=0.002, err_msg=remedy
    )


@pytest.fixture
def study(monkeypatch):
    """One simulated person in place of the downloads."""
    import study
    from corpus import CHANNELS, MORE_OF_64

    raw = mo.simulate_eeg(200, sfreq=160, channels=CHANNELS + MORE_OF_64, saccade_rate=20).raw
    raw.set_annotations(mne.Annotations(range(1, 111, 5), 0, ["T1", "T2"] * 11)).pick("eeg")
    monkeypatch.setattr(study, "recordings", lambda: [raw])


BLINKS = np.arange(3, 58, 5)  # seconds


def headband():
    """Return a minute of noise with blinks at both ears, and a bad contact in its last part."""
    rng, times = np.random.default_rng(0), np.arange(70 * 256) / 256
    data = 10 * rng.standard_normal((4, len(times)))
    data[1, times > 62] *= 30
    blinks = np.exp(-(((times - BLINKS[:, None]) / 0.06) ** 2)).sum(axis=0)
    return data + np.outer([-200, 50, 50, -200], blinks)


def test_a_headband_is_taken_apart():
    import headbands

    x = headbands.at_corpus_rate(headband(), 256)
    blinks, calm, (contact,) = (
        headbands.blinks_of(x),
        headbands.calm_of(x),
        headbands.contacts_of(x),
    )
    assert len(blinks) == len(BLINKS)
    assert_allclose(blinks[..., headbands.BEFORE].mean(axis=0), [-200, 50, 50, -200], atol=12)
    assert calm.shape[1] > 25 * 128
    assert np.abs(calm[[0, 3]]).max() < 40
    assert contact.size / 128 == pytest.approx(8, abs=1.5)


@pytest.fixture
def corpus(tmp_path):
    raw, truth, _ = mo.simulate_eeg(45, sfreq=128, saccade_rate=20)
    brain, eyes = 1e6 * truth.get_data("eeg"), 1e6 * (raw.get_data() - truth.get_data())
    names = np.array(raw.ch_names[:19])
    eeg = dict(data=brain, step=1.0, ch_names=names, quiet=np.ones(raw.n_times, bool))
    pieces = eeg | dict(joins=np.zeros(0, int), still=True)
    patterns = np.linalg.lstsq(eyes[19:].T, eyes[:19].T)[0].T
    folders = dict(clean=eeg, awake=eeg, brain=eeg, wards=pieces, infants=pieces)
    folders["eyes"] = dict(patterns=patterns, sources=eyes[19:], ch_names=names)
    folders["eog"] = dict(data=eyes[19:], step=1.0, ch_names=np.array(["VEOG", "HEOG"]))
    folders["sleep"] = pieces | dict(data=brain[:1], ch_names=np.array(["Fp1-O1"]), labels=["N2"])
    folders["headbands"] = dict(data=headband(), step=1.0, sfreq=256)
    for name, entry in folders.items():
        (tmp_path / name).mkdir()
        np.savez(tmp_path / name / "mumtaz-1.npz", **entry)
    return tmp_path


def test_one_command_makes_all_that_is_shipped(corpus, study, monkeypatch):
    pytest.importorskip("torch", reason=NO_TORCH)
    import build

    monkeypatch.setenv("MNE_OCULAR_CORPUS", "")
    monkeypatch.setenv("MNE_OCULAR_HEADBANDS", "")
    options = "--mixtures 60 --steps 3 --jobs 1".split()
    build.main([str(corpus), str(corpus / "headbands"), "--output", str(corpus / "out"), *options])
    for name, shipped in dict(field=eye_dipoles(), network=network.network_weights()).items():
        made = dict(np.load(corpus / "out" / f"{name}.npz"))
        assert {k: x.shape for k, x in made.items()} == {k: x.shape for k, x in shipped.items()}
    assert tuple(made["features"]) == gain.FEATURES


def test_the_package_runs_the_network_as_pytorch_does(tmp_path):
    torch = pytest.importorskip("torch", reason=NO_TORCH)
    from train import Network

    torch.manual_seed(0)
    twin = Network().eval()
    twin.save(tmp_path / "layers.npz")
    x, context = torch.randn(2, len(gain.FEATURES), 256), torch.randn(2, len(gain.CONTEXT))
    weights = network.read_weights(tmp_path / "layers.npz")
    ours = network.run_network(weights, x.numpy(), context.numpy())
    assert_allclose(ours, twin(x, context).detach().numpy(), atol=2e-3)


@pytest.mark.parametrize("recall_weight, expected", [(0.5, 3), (2, 1)])
def test_a_limit_weighs_missed_against_false_events(recall_weight, expected):
    from limits import best_odds

    # A limit of 3 has a precision of 1 and a recall of 1/2, and one of 1 has 1/2 and 1.
    odds, labels = np.array([0, 1, 2, 2, 3, 9]), np.array([0, 1, 0, 0, 1, -1])
    assert best_odds(odds, labels, recall_weight) == expected


def test_the_loss_measures_band_power_and_the_share_of_a_step():
    torch = pytest.importorskip("torch", reason=NO_TORCH)
    import train

    samples = torch.arange(train.CROP)
    delta = torch.cos(torch.pi * 48 * (samples + 0.5) / train.CROP)  # 2 Hz, with a power of 1/2
    # Halving the amplitude leaves a quarter of that, beside as much power that is not touched.
    bias = train.power_bias(delta / 2, delta, torch.tensor([1.0, 1.0]))
    assert bias == pytest.approx(np.log(0.625) ** 2, rel=0.01)
    steps, is_saccade = 50.0 * (samples // 8), samples % 8 == 0
    assert train.step_left(-0.3 * steps, steps, is_saccade) == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize("hertz, is_replaced", [(0.25, True), (3, False)])
def test_the_loss_counts_the_fixed_filter_below_the_crossover(hertz, is_replaced):
    torch = pytest.importorskip("torch", reason=NO_TORCH)
    import train

    wave = torch.cos(2 * torch.pi * hertz * (torch.arange(train.CROP) + 0.5) / 64)[None, None]
    known = dict.fromkeys(["weight", "is_healthy", "has_crossover"], torch.ones(1, 1))
    known |= dict(wanted=wave, bands=wave, passed=0 * wave, powers=torch.full((1, 2), 1e6))
    known["labels"] = 0 * wave.expand(1, 3, -1)
    default, alone = train.cleaning_error(-0.5 * wave, known)[0].tolist()
    assert alone > 0.3
    assert default == pytest.approx(train.FLOORS[0] if is_replaced else alone, abs=0.02)
