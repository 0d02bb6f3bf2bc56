"""What the default method leaves of spectra and of slow brain waves, and its ``linear_below``."""

import mne
import numpy as np
import pytest
from helpers import relative, with_data
from numpy.testing import assert_array_equal
from scipy.ndimage import maximum_filter1d
from scipy.signal import welch
from tasks import SFREQ, task

import mne_ocular as mo

FRONT = ["Fp1", "Fp2", "F7", "F8"]


def decibels(raw, low, high):
    freqs, power = welch(raw.copy().set_eeg_reference().get_data(FRONT), SFREQ, nperseg=4 * SFREQ)
    return 10 * np.log10(power[:, (freqs >= low) & (freqs < high)].mean())


@pytest.mark.parametrize("band", [(1, 2), (2, 4), (4, 6), (6, 8)])
def test_frontal_power_is_that_of_the_brain(band):
    run = task()
    assert decibels(mo.remove_ocular(run.raw), *band) == pytest.approx(
        decibels(run.truth, *band), abs=0.6
    )


@pytest.mark.parametrize("live", [False, True])
def test_frontal_delta_waves_stay_between_the_blinks(live):
    run = task()
    waves = 20e-6 * np.outer(run.bump("Fp1", 0.08), np.sin(2 * np.pi * 2 * run.raw.times))
    is_far = ~maximum_filter1d(
        np.abs(run.raw.get_data() - run.truth.get_data())[0] > 15e-6, 2 * SFREQ
    )
    lost = {}
    for below in (0.8, 5):
        model = mo.OcularWiener(linear_below=below).fit(raw := run.plus(waves))
        clean = model.transform(raw).get_data()
        if live:
            stream = model.stream()
            clean = np.roll(stream.process(raw.get_data()), -stream.delay, axis=1)
        kept, added = (clean - run.truth.get_data())[:2, is_far], waves[:2, is_far]
        lost[below] = 1 - np.vdot(kept, added) / np.vdot(added, added)
    assert abs(lost[0.8]) < 0.13 and lost[5] > 0.3


def test_a_fast_glance_goes_with_a_higher_crossover_although_no_trial_shows_it():
    glances = (run := task(saccade_rate=0)).glances(15e-6)
    clean = mo.remove_ocular(run.plus(glances), linear_below=5).get_data()
    stays, whole = (run.sideways @ run.effect(x) for x in (clean - run.truth.get_data(), glances))
    assert abs(stays) < 0.36 * abs(whole)


def test_sparing_is_a_crossover_of_zero(raw):
    zero, sparing = (mo.remove_ocular(raw, **x) for x in (dict(linear_below=0), dict(sparing=True)))
    assert_array_equal(zero.get_data(), sparing.get_data())
    assert relative(zero.get_data(), mo.remove_ocular(raw).get_data()) > 0.01


@pytest.mark.parametrize(
    "settings, message",
    [
        (dict(linear_below=-1), "linear_below must be a number of 0 or more and at most 16"),
        (dict(linear_below=40), "at most 16"),
        (dict(linear_below=None), "must be a number"),
        (dict(linear_below=5, sparing=True), "sparing=True means linear_below=0"),
    ],
)
def test_a_crossover_that_cannot_be_is_refused(raw, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mo.remove_ocular(raw, **settings)


@pytest.mark.parametrize("below", [1e-6, 2.5, 16])
def test_any_crossover_is_saved_described_and_streamed(small, below, tmp_path):
    mo.OcularWiener(linear_below=below).fit(small.raw).save(tmp_path / "model.h5")
    model = mo.read_cleaner(tmp_path / "model.h5")
    assert f"below {below:g} Hz, one fixed spatial filter" in model.describe()
    stream, truth = model.stream(), small.truth.get_data("eeg")
    live = stream.process(small.raw.get_data())[:8, stream.delay :]
    limit = 0.3 * relative(small.raw.get_data("eeg"), truth)
    assert relative(model.transform(small.raw).get_data("eeg"), truth) < limit
    assert relative(live, truth[:, : -stream.delay]) < limit


def test_every_crossover_lists_the_same_events():
    raw = task().raw
    sway = 8e-6 * np.sin(0.3 * raw.times + np.arange(len(raw.ch_names))[:, None] ** 2)
    raw = with_data(raw, raw.get_data() + sway)
    expected = mo.annotate_ocular(raw)
    assert len(expected) > 20
    for below in (0, 0.8, 5):
        assert mo.OcularWiener(linear_below=below).fit(raw).events_ == expected


def test_the_default_has_one_name_in_tables_and_two_synonyms(raw):
    expected = mo.remove_ocular(raw).get_data()
    for name in ("default", "auto", "wiener"):
        assert_array_equal(mo.remove_ocular(raw, name).get_data(), expected)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    assert set(mo.probe(epochs)["method"]) == {"default"}
