import mne
import numpy as np
import pytest
from helpers import as_raw
from numpy.testing import assert_allclose
from scipy import signal

import mne_ocular as mo
from mne_ocular._algorithms.criteria import katz, sevcik, sparsity

FILES = [
    "eog_fd",
    "eog_fd_d8",
    "eog_fd_leftover",
    "eog_fd_sevcik",
    "eog_fd_sevcik_var",
    "eog_fd_katz",
    "eog_corr",
    "eog_corr_capped",
    "eog_corr_none",
    "emg_psd",
    "emg_psd_short",
    "emg_psd_menu",
]


def select_components(sources, criterion, references=(), **options):
    """Score given signals, through an ICA that leaves them as they are."""
    raw = as_raw(sources, 200, references)
    ica = mo.fit_ica(raw, "pca", l_freq=None)
    ica.pre_whitener_[:] = 1e-6
    ica.pca_components_ = ica.unmixing_matrix_ = ica.mixing_matrix_ = np.eye(len(sources))
    return mo.find_bads(ica, raw, criterion, **options)


@pytest.mark.parametrize("name", FILES)
def test_agrees_with_aar(aar, name):
    inputs, expected = aar("inputs"), aar(f"criterion_{name}")
    count = expected["n_samples"]
    settings = {
        key: expected[key] for key in ("method", "threshold", "f_emg", "segment") if key in expected
    }
    sources = inputs["components"][: expected["n_components"], :count]
    selected, scores = select_components(
        sources,
        expected["criterion"],
        inputs["ref"][:, :count],
        n_range=expected["range"],
        **settings,
    )
    assert_allclose(scores, expected["scores"], rtol=1e-9)
    assert selected == expected["selected"].tolist()


def test_dimensions_of_a_line_and_a_zigzag():
    line, zigzag = np.arange(101.0)[None], np.arange(101.0)[None] % 2
    assert_allclose(sevcik(line), 1 + np.log(np.sqrt(2)) / np.log(200))
    assert_allclose(sevcik(zigzag), 1 + np.log(np.hypot(100, 1)) / np.log(200))
    assert_allclose([katz(line), sevcik(0 * line)], 1)


def test_eog_corr_is_squared_and_follows_the_ranking():
    times = np.arange(2000) / 200
    a, b, c = (np.sin(2 * np.pi * freq * times) for freq in (3, 5, 7))
    selected, scores = select_components(
        [c, 0.6 * a + 0.8 * b, 0.96 * b + 0.28 * c], "eog_corr", [b], threshold=0.6, n_range=(0, 3)
    )
    assert_allclose(scores, [0, 0.64, 0.96**2], atol=1e-12)
    assert selected == [2, 1]


def test_kurtosis_and_muscle_of_known_signals():
    rng = np.random.default_rng(0)
    sine = np.sin(2 * np.pi * 5 * np.arange(60000) / 200)
    sources = [rng.standard_normal(60000), rng.laplace(size=60000), sine]
    selected, scores = select_components(sources, "kurtosis", threshold=2)
    assert_allclose(scores, [0, 3, -1.5], atol=0.2)
    assert selected == [1]
    selected, scores = select_components(sources, "emg_psd", n_range=(0, 3))
    assert_allclose(scores[:2], 1, atol=0.1)  # white noise is flat
    assert sorted(selected) == [0, 1]
    assert 1.3 < sparsity(np.array(sources))[0] < 1.9


@pytest.mark.parametrize(
    "criterion, settings",
    [
        ("eog_fd", dict(segment=400, step=200)),
        ("eog_fd", dict(method="katz_mean")),
        ("eog_corr", {}),
        ("eog_rls", {}),
        ("eog_rls", dict(algorithm="lms")),
        ("kurtosis", {}),
        ("peak", {}),
        ("vote", {}),
        ("vote", dict(per_reference=True, kurtosis="raw")),
    ],
)
def test_finds_the_blink_in_mnes_own_ica(criterion, settings):
    raw, truth, _ = mo.simulate_eeg(30, sfreq=128, channels=8, saccade_rate=0)
    with mne.use_log_level("error"):
        ica = mne.preprocessing.ICA(6, method="picard", rng=0).fit(raw)
    blink = (raw.get_data() - truth.get_data())[0]
    expected = np.argmax(np.abs(np.corrcoef(blink, ica.get_sources(raw).get_data())[0, 1:]))
    selected, scores = mo.find_bads(
        ica, raw.reorder_channels(raw.ch_names[::-1]), criterion, **settings
    )
    assert selected[0] == expected
    assert scores.shape == (6,)
    assert criterion != "vote" or scores.sum() == (9 if settings else 7)
    assert ica.exclude == []


@pytest.mark.parametrize("seed", range(12))
def test_the_cut_of_eog_fd(seed):
    rng = np.random.default_rng(seed)
    poles = 1 - 10 ** rng.uniform(-3, 0, 9)
    sources = [signal.lfilter([1], [1, -pole], rng.standard_normal(1000)) for pole in poles]
    selected, scores = select_components(sources, "eog_fd", n_range=(0, 9))
    d, count = np.r_[np.nan, np.sort(scores)], 1  # counted from 1, as in the paper
    for j in range(7, 0, -1):
        within = np.mean([d[i] - d[1] for i in range(2, j + 2)])
        beyond = np.mean([d[i] - d[j + 1] for i in range(j + 2, 10)])
        count = j if beyond < within else count
    assert selected == np.argsort(scores)[:count].tolist()


@pytest.mark.parametrize(
    "estimator",
    [
        "welch",
        "periodogram",
        "multitaper",
        "yule-walker",
        lambda x, sfreq: mne.time_frequency.psd_array_welch(x, sfreq, n_fft=2048)[::-1],
    ],
)
def test_every_estimator_gives_the_ratio_of_a_known_spectrum(estimator):
    poles, freqs = np.array([0, 0.6, 0.9]), np.linspace(0, 100, 2001)
    noise = np.random.default_rng(0).standard_normal((3, 60000))
    sources = [signal.lfilter([1], [1, -pole], x) for pole, x in zip(poles, noise)]
    power = np.abs(1 - poles[:, None] * np.exp(2j * np.pi * freqs / 200)) ** -2
    expected = power[:, freqs < 20].mean(axis=1) / power[:, freqs > 20].mean(axis=1)
    assert_allclose(
        select_components(sources, "emg_psd", estimator=estimator, f_emg=20)[1], expected, rtol=0.1
    )
