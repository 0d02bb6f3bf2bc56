"""Each method that has no reference output, against its paper's steps as ``plainly`` has them."""

import numpy as np
import plainly
import pytest
import pywt
from helpers import LEFT, as_raw, relative
from numpy.testing import assert_allclose
from scipy import stats

import mne_ocular as mo
from mne_ocular.methods.table import published_method

COLD = dict(highpass=None, warm_start=False)
ANY_ICA = dict(bss=plainly.fobi, n_components=None, l_freq=None)


def taken(raw, method, **settings):
    clean = mo.remove_ocular(raw, method, **settings)
    return 1e6 * (raw.get_data("eeg") - clean.get_data("eeg"))


def in_bands(x, eog, bands, adapt, normalised):
    total = 0
    for band in bands:
        scale = 2 ** (band[1] / 2) if normalised else 1
        c, r = (plainly.swt_band(signal, *band) / scale for signal in (x, eog))
        total += plainly.iswt_band(scale * (c - adapt(c, r)), *band)
    return total


def test_the_plain_transform_inverts():
    x = np.random.default_rng(0).standard_normal((1, 300))
    assert_allclose(in_bands(x, x, plainly.every_band("sym3", 4), lambda c, r: 0, True), x)


@pytest.mark.parametrize("name, count", [("waf-ad", 2), ("waf-a", 1)])
@pytest.mark.parametrize("given", [{}, dict(forgetting=0.99, sigma=1e4)])
@pytest.mark.filterwarnings(LEFT)
def test_waf(simulated, name, count, given):
    raw, x, eog = simulated(20, 64, 4)
    constants = dict(forgetting=0.9998, sigma=1e-4) | given
    bands = plainly.every_band("db8", 5)[-count:]
    wanted = in_bands(x, eog[:1], bands, lambda c, r: plainly.rls(c, r, 4, **constants), False)
    assert relative(taken(raw, name, eog="VEOG", warm_start=False, **given), wanted) < 1e-5
    assert relative(taken(raw, published_method(name), eog="VEOG", **given), wanted) < 1e-5


def test_the_constants_of_waf_show_on_small_signals(simulated):
    raw, x, eog = simulated(20, 64, 1)
    raw.apply_function(lambda y: y / 1000, picks="all")
    wanted = x / 1000 - plainly.rls(x / 1000, eog[:1] / 1000, 4, 0.9998, 1e-4)
    assert relative(taken(raw, "af-t", eog="VEOG", **COLD), wanted) < 1e-7
    assert relative(taken(raw, published_method("af-t"), eog="VEOG"), wanted) < 1e-7


def test_af_t(simulated):
    raw, x, eog = simulated(10, 250, 4)
    wanted = x - plainly.rls(x, eog[:1], 4, 0.9998, 1e-4)
    assert relative(taken(raw, "af-t", eog="VEOG", **COLD), wanted) < 1e-7


@pytest.mark.parametrize(
    "name, adapt",
    [
        ("swt-lms", lambda c, r: plainly.lms(c, r, 3, 1e-6)),
        ("swt-rls", lambda c, r: plainly.rls(c, r, 3, 0.9999, 0.01)),
        ("swt-hinf", lambda c, r: plainly.hinf(c, r, 3)),
    ],
)
@pytest.mark.filterwarnings(LEFT)
def test_filters_in_every_band(simulated, name, adapt):
    raw, x, eog = simulated(10, 64, 4)
    wanted = in_bands(x, eog, plainly.every_band("sym3", 5), adapt, True)
    assert relative(taken(raw, name, warm_start=False), wanted) < 1e-6
    assert relative(taken(raw, published_method(name)), wanted) < 1e-6


@pytest.mark.parametrize(
    "name, sfreq, level",
    [("waf-ad", 200, 4), ("waf-a", 200, 3), ("waf-ad", 1000, 6), ("swt-rls", 500, 8)],
)
def test_default_levels(simulated, name, sfreq, level):
    assert mo.METHODS[name]().fit(simulated(4, sfreq, 1)[0]).level_ == level


@pytest.mark.parametrize(
    "sfreq, settings, adapt",
    [
        (200, {}, lambda s, t: plainly.rls(s, t, 1, 0.9, 1e-4)),
        (100, {}, lambda s, t: plainly.rls(s, t, 1, 0.81, 1e-4)),
        (100, dict(forgetting=0.97), lambda s, t: plainly.rls(s, t, 1, 0.97, 1e-4)),
        (200, dict(algorithm="lms"), lambda s, t: plainly.lms(s, t, 1, 1e-3)),
        (100, dict(algorithm="lms"), lambda s, t: plainly.lms(s, t, 1, 2e-3)),
        (100, dict(algorithm="lms", step_size=5e-3), lambda s, t: plainly.lms(s, t, 1, 5e-3)),
    ],
)
def test_ica_rls(simulated, sfreq, settings, adapt):
    raw, x, _ = simulated(15, sfreq, 19)
    mixing, sources = plainly.separate(x)
    frontal = x[[raw.ch_names.index(name) for name in ("Fp1", "Fp2", "F7", "F8")]]
    residuals = np.mean(adapt(sources, plainly.separate(frontal)[1]) ** 2, axis=1)
    model, eye = mo.ICARLS(n_remove=1, **settings, **ANY_ICA), residuals.argmin()
    clean = 1e6 * model.fit_transform(raw.pick("eeg")).get_data()
    assert_allclose(np.sort(model.scores_), np.sort(residuals), rtol=2e-3)
    assert relative(x - clean, np.outer(mixing[:, eye], sources[eye])) < 1e-6


@pytest.mark.parametrize(
    "name, adapt",
    [
        ("ica-rls", lambda s, t: plainly.rls(s, t, 1, 0.9, 1e-4)),
        ("ica-lms", lambda s, t: plainly.lms(s, t, 1, 1e-3)),
    ],
)
def test_published_ica_rls_takes_four_frontal_channels_beside_an_eog(simulated, name, adapt):
    raw, x, _ = simulated(15, 128, 19)
    mixing, sources = plainly.separate(x)
    frontal = x[[raw.ch_names.index(name) for name in ("Fp1", "Fp2", "F7", "F8")]]
    residuals = np.mean(adapt(sources, plainly.separate(frontal)[1]) ** 2, axis=1)
    raw.rename_channels(lambda name: name if "EOG" in name else f"EEG {name.upper()}-REF")
    model, eye = mo.ICARLS.as_published(name, bss=plainly.fobi), residuals.argmin()
    clean = 1e6 * model.fit_transform(raw).get_data("eeg")
    assert_allclose(np.sort(model.scores_), np.sort(residuals), rtol=2e-3)
    assert relative(x - clean, np.outer(mixing[:, eye], sources[eye])) < 1e-6


@pytest.mark.parametrize(
    "name, adapt",
    [
        ("lms", lambda c, r: plainly.lms(c, r, 3, 1e-6)),
        ("rls", lambda c, r: plainly.rls(c, r, 3, 0.9999, 0.01)),
        ("hinf-tv", lambda c, r: plainly.hinf(c, r, 3)),
    ],
)
@pytest.mark.filterwarnings(LEFT)
def test_the_filters_of_aars_menu(simulated, name, adapt):
    raw, x, eog = simulated(10, 64, 4)
    assert relative(taken(raw, published_method(name)), x - adapt(x, eog)) < 1e-6


@pytest.mark.parametrize("name", ["waf-ad", "af-t"])
@pytest.mark.filterwarnings(LEFT)
def test_a_filter_as_the_correction_of_some_components(simulated, name):
    raw, x, eog = simulated(20, 64)
    mixing, sources = plainly.separate(x)

    def adapt(c, r):
        return plainly.rls(c, r, 4, 0.9998, 1e-4)

    eye = sources[[k := np.abs(sources @ eog[0]).argmax()]]
    wanted = eye - adapt(eye, eog)
    if name == "waf-ad":
        wanted = in_bands(eye, eog, plainly.every_band("db8", 5)[-2:], adapt, False)
    steps = dict(criterion="eog_corr", n_range=(1, 1), correction=published_method(name))
    model = mo.ComponentCleaner(**steps, **ANY_ICA)
    assert relative(taken(raw, model), mixing[:, [k]] @ wanted) < 1e-5


@pytest.mark.parametrize("threshold", [0.6, 0.05])
def test_reg_ica(simulated, threshold):
    raw, x, eog = simulated(15, 200)
    mixing, sources = plainly.separate(x)
    eyes = np.max(np.corrcoef(sources, eog)[:8, 8:] ** 2, axis=1) > threshold
    assert 0 < eyes.sum() < 8
    sources[eyes] = plainly.rls(sources[eyes], eog, 3, 0.9999, 0.01)
    found = taken(raw, "reg-ica", threshold=threshold, n_range=(1, 21), **COLD, **ANY_ICA)
    assert relative(found, x - mixing @ sources) < 1e-6
    given = dict(bss=plainly.fobi, fit_params=None) | (
        {} if threshold == 0.6 else dict(threshold=0.05)
    )
    assert relative(taken(raw, mo.REGICA.as_published(**given)), x - mixing @ sources) < 1e-6


@pytest.mark.parametrize("scale, given", [(1, None), (0.6, dict(threshold_scale=0.6))])
def test_wica(simulated, scale, given):
    raw, x, _ = simulated(60, 64, 4, blink_rate=8)
    mixing, sources = plainly.separate(x)
    peaked = np.abs(sources).max(axis=1) > 4 * plainly.noise_sd(sources)[:, 0]
    artifact = 0
    for band in plainly.every_band("db3", 5):
        c = plainly.swt_band(sources[peaked], *band)
        limit = scale * plainly.noise_sd(c) * np.sqrt(2 * np.log(x.shape[1]))
        artifact += plainly.iswt_band(np.where(np.abs(c) > limit, c, 0), *band)
    found = taken(raw, "wica", correction_params=given, **ANY_ICA)
    assert relative(found, mixing[:, peaked] @ artifact) < 0.02


def information(a, b):
    joint = np.histogram2d(a, b, 32)[0]
    return sum(map(stats.entropy, (joint.sum(0), joint.sum(1)))) - stats.entropy(joint.ravel())


def raw_kurtosis(y, axis):
    return np.mean(y**4, axis) - 3 * np.mean(y**2, axis) ** 2


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "name, settings, wavelet, kurtosis",
    [
        ("sobi-vote", {}, "bior4.4", stats.kurtosis),
        ("sobi-vote", "as published", "bior4.4", stats.kurtosis),
        ("ica-kurtosis", {}, "db8", stats.kurtosis),
        ("ica-kurtosis", dict(wavelet="bior4.4", kurtosis="raw"), "bior4.4", raw_kurtosis),
    ],
)
@pytest.mark.filterwarnings(LEFT)
def test_votes(simulated, seed, name, settings, wavelet, kurtosis):
    sfreq, levels = 256 * (1 + seed % 2), np.arange(3, 6) + seed % 2
    if settings == "as published":
        sfreq, levels, settings = 500, (3, 4, 5), published_method(name).criterion_params
    raw, x, eog = simulated(20, sfreq, rng=seed, saccade_rate=30)
    is_seven = name == "sobi-vote"
    mixing, sources = plainly.separate(np.r_[x, eog] if is_seven else x)
    measures = [kurtosis(sources, axis=1)]
    for measure in (information, lambda a, b: abs(np.corrcoef(a, b)[0, 1])):
        each = [[measure(source, reference) for source in sources] for reference in eog]
        measures += [np.max(each, axis=0)] if is_seven else each
    for level in levels:
        c = plainly.swt_band(sources, wavelet, level, True)
        measures.append(kurtosis(c[:, (c.shape[1] - x.shape[1]) // 2 :][:, : x.shape[1]], axis=1))
    near = [8, 9] if is_seven else np.argsort(np.abs(x @ eog.T).max(axis=1))[-2:]
    measures.append(np.abs(mixing[near]).sum(axis=0) / np.abs(mixing).sum(axis=0))
    votes = np.bincount(np.argmax(measures, axis=1), minlength=len(sources))
    rule = dict(threshold=4) if is_seven else dict(n_range=(1, 1))
    model = mo.METHODS[name](criterion_params=settings, **rule, **ANY_ICA).fit(raw)
    theirs = np.abs(sources @ model.ica_.get_sources(raw).get_data().T).argmax(axis=0)
    assert model.scores_.tolist() == votes[theirs].tolist()
    winner = np.lexsort((measures[0], votes))[-1]
    assert theirs[model.selected_].tolist() == [winner] * bool(not is_seven or votes[winner] >= 4)


def smooth_threshold(y, t):
    return np.where(np.abs(y) <= t, y**7 / (7 * t**6), y - np.sign(y) * t * 6 / 7)


@pytest.mark.parametrize(
    "settings, bands, scale",
    [
        (dict(levels=(2, 4), threshold_scale=1), slice(1, 4), 1),
        (dict(levels=(2, 4), threshold_scale=1, literal=True), slice(1, 4), 1),
        ({}, slice(2, 7), 1.5),
    ],
)
@pytest.mark.filterwarnings(LEFT)
def test_swt_with_sure(simulated, settings, bands, scale):
    raw, x, _ = simulated(30, 128, 1)
    model, wanted = mo.WaveletThreshold(**settings).fit(raw), 0
    chosen = plainly.every_band("coif3", 6)[bands]
    for band, threshold in zip(chosen, 1e6 * model.thresholds_[:, 0], strict=True):
        c = plainly.swt_band(x, *band) / 2 ** (band[1] / 2)
        own = c[0, (c.shape[1] - x.shape[1]) // 2 :][: x.shape[1]]
        y = own / plainly.noise_sd(own)

        def risk(t, y=y):
            return np.mean((smooth_threshold(y, t) - y) ** 2 + 2 * np.minimum(y**6 / t**6, 1))

        best = min(map(risk, np.linspace(0.1, np.sqrt(2 * np.log(len(y))), 200)))
        assert risk(threshold / scale / plainly.noise_sd(own)) < best + 0.03
        large = smooth_threshold(c, threshold)
        part = c - large if settings.get("literal") else large
        wanted += plainly.iswt_band(part * 2 ** (band[1] / 2), *band)
    assert relative(taken(raw, "swt-sure", **settings), wanted) < 1e-6


def entropy(y):
    width = 2 * 1.06 * len(y) ** -0.2
    counts = np.unique(np.floor(stats.zscore(y) / width), return_counts=True)[1]
    return -np.log(np.sum((counts / len(y)) ** 2) / width)


def plain_awica(x, sfreq, threshold, two_sided, trial, share, whole, per_band=False):
    def abnormal(signals):
        z = stats.zscore([[stats.kurtosis(y), -entropy(y)] for y in signals])
        return np.any((np.abs(z) if two_sided else z) > threshold, axis=1)

    c, rhythms = pywt.wavedec(plainly.centred(x), "db4", level=round(np.log2(sfreq / 8))), []
    for kept in ([0], [1], [2], range(3, len(c))):
        rhythms += list(pywt.waverec([part * (k in kept) for k, part in enumerate(c)], "db4"))
    rhythms = np.array(rhythms)
    critical, artifact = abnormal(rhythms), np.zeros(rhythms.shape)
    mixing, sources = plainly.separate(rhythms[critical])
    trials = np.split(sources, round(x.shape[1] / sfreq / trial), axis=1)
    for k in np.flatnonzero(np.mean([abnormal(part) for part in trials], axis=0) > share):
        part = sources[k] if whole else plainly.large_dwt_part(sources[k], 6, per_band)
        artifact[critical] += np.outer(mixing[:, k], part)
    return artifact.reshape(4, *x.shape).sum(axis=0)


@pytest.mark.parametrize(
    "settings",
    [
        dict(threshold=1.2, two_sided=True, trial=0.5, share=0.3, whole=True),
        dict(threshold=1, two_sided=True, trial=2, share=0.2, whole=False, per_band=True),
        {},
    ],
)
def test_awica(simulated, settings):
    raw, x, _ = simulated(40, 128)
    full = dict(threshold=0.5, two_sided=False, trial=20, share=0.2, whole=False) | settings
    wanted = np.hstack([plain_awica(part, 128, **full) for part in np.split(x, 2, axis=1)])
    assert (
        relative(taken(raw, "awica", bss=plainly.fobi, n_components=None, **settings), wanted)
        < 3e-3
    )


@pytest.mark.filterwarnings(LEFT)
def test_awica_as_published_decomposes_the_eog_too(simulated):
    raw, x, eog = simulated(20, 128)
    model = mo.AWICA.as_published(bss=plainly.fobi, window=20, threshold=1.2)
    wanted = plain_awica(np.r_[x, eog], 128, 1.2, True, 0.5, 0.2, True)[: len(x)]
    assert relative(taken(raw, model), wanted) < 3e-3


def plain_rar(x, frame, threshold, per_band):
    def corrected(part):
        raw = as_raw(plainly.centred(part), 128)
        ica = mo.fit_ica(raw, "bgsep", l_freq=None)  # which is held to its author's output
        sources = ica.get_sources(raw).get_data()
        mixing = np.linalg.lstsq(sources.T, plainly.centred(part).T)[0].T
        for pattern, s in zip(mixing.T, sources):
            if np.abs(s).max() / s.std() * np.log(s.std() / np.median(np.abs(s))) > threshold:
                part = part - np.outer(pattern, plainly.large_dwt_part(s, 6, per_band))
        return part

    cuts = [[frame, 2 * frame], *(range(k * frame // 3, 3 * frame, frame) for k in (1, 2))]
    versions = [np.hstack([corrected(part) for part in np.split(x, list(c), axis=1)]) for c in cuts]
    usual, out = np.mean(np.sum(x**2, axis=0)) * 256, []
    for three in np.split(np.array(versions), x.shape[1] // 256, axis=2):
        a, b, c = sorted(three, key=lambda y: np.abs(y).max())
        gaps = [np.sum((p - q) ** 2) for p, q in ((a, b), (b, c), (a, c))]
        if max(gaps) < 2 * usual or max(gaps) <= 2 * min(gaps):
            out.append((a + b + c) / 3)
        else:
            out.append((a + b) / 2 if gaps[0] < gaps[1] else a)
    return np.hstack(out)


@pytest.mark.parametrize("settings", [{}, dict(threshold=8, per_band=True)])
def test_rar(simulated, settings):
    raw, x, _ = simulated(54, 128, 4, blink_rate=settings.get("threshold", 40), saccade_rate=6)
    wanted = x - plain_rar(x, 18 * 128, **dict(threshold=2.5, per_band=False) | settings)
    assert relative(taken(raw, "rar", frame=18, **settings), wanted) < 1e-3


def test_haar_detector(simulated):
    raw, _, eog = simulated(40, 128)
    steps = np.diff(pywt.wavedec(eog[0], "haar", level=2)[0])
    zones = []
    for k in np.flatnonzero(np.abs(steps) > 4 * plainly.noise_sd(steps)):
        if zones and k / 32 - zones[-1][1] < 0.3:
            zones[-1][1] = (k + 2) / 32
        else:
            zones.append([k / 32, (k + 2) / 32])
    found = mo.annotate_ocular(raw, method="haar", eog="VEOG")
    assert_allclose(np.c_[found.onset, found.onset + found.duration], zones, atol=1e-6)


@pytest.mark.parametrize("name", ["lms", "rls", "hinf-tv", "hinf-ew"])
def test_the_weights_history_gives_the_output(simulated, name):
    raw, x, eog = simulated(6, 64, 4)
    model = mo.METHODS[name](**COLD, aligned=True).fit(raw)
    weights, times = mo.weight_history(model, raw, ["T7", "Fp1"])
    assert_allclose(mo.weight_history(model, raw, "Fp1", decim=7)[0], weights[:, 1:, ::7])
    assert times[-1] == raw.times[-1]
    u = np.array([u for _, u in plainly.regressors(eog, 3)])
    # Filters that give the a-priori error use the weights of the sample before.
    late = int(name in ("lms", "hinf-ew"))
    estimate = np.einsum("ti,ict->ct", u[late:], weights[..., : len(u) - late])
    assert_allclose(estimate, taken(raw, name, **COLD, aligned=True)[[2, 0], 2 + late :], atol=1e-6)
