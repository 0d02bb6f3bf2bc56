"""Gaze as a reference. The tracker is late, noisy, not quite linear, and blind in blinks."""

import mne
import numpy as np
import pytest
from helpers import relative, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

import mne_ocular as mo
from mne_ocular._data.channels import template
from mne_ocular._data.head import dipole_potential

SFREQ, COUNT, NAMES = 250, 60 * 250, ["xpos_left", "ypos_left"]


class Viewing:
    """A minute of free viewing, with a look every third of a second and a blink every five."""

    def __init__(self):
        rng = np.random.default_rng(0)
        self.truth = mo.simulate_eeg(60, sfreq=SFREQ, eog=False).truth
        starts = np.cumsum(rng.gamma(4, 0.08, 300)) * SFREQ
        gaze = gaussian_filter1d(rng.normal(size=(2, 301))[:, starts.searchsorted(range(COUNT))], 2)
        lid = np.convolve(np.arange(COUNT) % (5 * SFREQ) == 600, np.hanning(85), "same")
        places = np.array([template()[name.upper()] for name in self.truth.ch_names])
        fields = np.array(
            [
                sum(dipole_potential(places, np.array([x, 0.7, -0.2]), moment) for x in (-0.3, 0.3))
                for moment in ([1, 0, 0], [0, 0.3, 1], [0, 0.5, 1])
            ]
        )
        fields /= np.abs(fields).max(axis=1, keepdims=True)
        artifact = fields.T * [50e-6, 40e-6, 200e-6] @ np.vstack([gaze, lid])
        self.raw = with_data(self.truth, self.truth.get_data() + artifact)
        gaze = gaze + 0.03 * gaze**2 + 0.02 * rng.normal(size=gaze.shape)
        self.gaze, self.is_lost = np.roll(gaze, 8, axis=1), np.roll(lid > 0.3, 8)
        self.plain = mo.remove_ocular(self.raw, "sparing", verbose="error")

    def tracked(self, gaze=None, gap=np.nan, names=NAMES, kind="eyegaze"):
        gaze = np.where(self.is_lost, gap, self.gaze if gaze is None else gaze)
        tracker = mne.io.RawArray(gaze, mne.create_info(names, SFREQ, kind))
        return self.raw.copy().add_channels([tracker], force_update_info=True)

    def error(self, clean, truth=None):
        pair = [x.get_data("eeg") for x in (clean, self.truth if truth is None else truth)]
        return relative(*(x - x.mean(axis=-1, keepdims=True) for x in pair))


@pytest.fixture(scope="module")
def viewing():
    return Viewing()


@pytest.mark.parametrize(
    "scale, offset, gap, names, kind",
    [
        (200, 900, np.nan, NAMES, "eyegaze"),
        (0.1, 0, 0, ["GAZE-X", "GAZE-Y"], "eeg"),
        (200, 900, -1, ["across", "up"], "misc"),
    ],
)
def test_any_unit_and_any_gap(viewing, scale, offset, gap, names, kind):
    raw = viewing.tracked(offset + scale * viewing.gaze, gap, names, kind)
    clean = mo.remove_ocular(raw, "sparing", eog=names)
    assert_array_equal(clean.get_data(names), raw.get_data(names))
    assert viewing.error(clean.drop_channels(names)) < 0.65 * viewing.error(viewing.plain)


@pytest.mark.parametrize("name", ["default", "ica-rls", "rls"])
def test_both_eyes_of_which_one_may_be_off(viewing, name):
    other = 1.1 * viewing.gaze + 0.05 * np.random.default_rng(1).normal(size=(2, COUNT))
    names, without = [*NAMES, "xpos_right", "ypos_right"], mo.remove_ocular(viewing.raw, name)
    for right in (other, np.nan * other):
        raw = viewing.tracked(np.r_[viewing.gaze, right], names=names)
        assert viewing.error(mo.remove_ocular(raw, name, eog=names)) < viewing.error(without)


def test_eeg_that_was_filtered_without_a_note(viewing):
    raw, truth = viewing.tracked(), viewing.truth.copy()
    for each in (raw, truth):
        each.apply_function(lambda x: mne.filter.filter_data(x, SFREQ, 1, 30), "eeg")
    plain, tracked = (mo.remove_ocular(raw, "sparing", eog=eog) for eog in (None, NAMES))
    assert viewing.error(tracked, truth) < 0.6 * viewing.error(plain, truth)
    # The slow gaze, which the EEG has lost, must not come back.
    slow = gaussian_filter1d(tracked.get_data("eeg"), SFREQ / 2)[:, 500:-500]
    assert slow.std() < 0.05 * truth.get_data().std()


@pytest.mark.parametrize(
    "spoil, reason",
    [
        (lambda gaze: np.roll(gaze, 2 * SFREQ, axis=1), "does not agree"),
        (lambda gaze: np.sin(9 * gaze), "does not agree"),
        (lambda gaze: np.nan * gaze, "too few samples"),
        (lambda gaze: 0 * gaze, "too few samples"),
    ],
)
def test_a_bad_tracker_is_not_used(viewing, spoil, reason):
    with pytest.warns(RuntimeWarning, match=f"eye tracker.*is not used.*{reason}"):
        clean = mo.remove_ocular(viewing.tracked(spoil(viewing.gaze)), "sparing", eog=NAMES)
    assert_allclose(clean.get_data("eeg"), viewing.plain.get_data(), atol=1e-10)


def test_a_tracker_that_is_not_named_is_only_mentioned(viewing, capsys):
    clean = mo.remove_ocular(viewing.tracked(), "sparing", verbose="info")
    assert "eye tracker is not used" in capsys.readouterr().out
    assert_allclose(clean.get_data("eeg"), viewing.plain.get_data(), atol=1e-10)


def test_saved_described_and_run_on_files(viewing, tmp_path):
    raw = viewing.tracked().set_annotations(mne.Annotations([20, 40], 2, ["BAD_", "ocular_keep"]))
    clean = (model := mo.OcularWiener(eog=NAMES)).fit_transform(raw).get_data("eeg")
    for start in (20 * SFREQ, 40 * SFREQ):
        assert_array_equal(clean[:, start : start + 500], raw.get_data("eeg", start, start + 500))
    model.save(tmp_path / "model.h5")
    model = mo.read_cleaner(tmp_path / "model.h5")
    assert "eye tracker (xpos_left, ypos_left), and then beamformers" in model.describe()
    assert_allclose(model.transform(raw).get_data("eeg"), clean, atol=1e-10)
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    row = mo.clean_files(tmp_path / "a_raw.fif", tmp_path / "out", eog=NAMES, report=True).iloc[0]
    assert_allclose(mne.io.read_raw(row.output).get_data("eeg"), clean, atol=1e-9)
    assert row.removed_uv == pytest.approx(1e6 * (raw.get_data("eeg") - clean).std(), rel=0.05)
    with pytest.raises(ValueError, match="cannot stream"):
        model.stream()
    with pytest.raises(ValueError, match="tracker's xpos_left, ypos_left, missing"):
        model.transform(viewing.raw)
    with pytest.raises(ValueError, match="cannot use an eye tracker"):
        mo.remove_ocular(raw, "spatial", eog=NAMES)


def test_epochs_keep_their_baseline(viewing):
    events = mne.make_fixed_length_events(viewing.raw, start=1, stop=58, duration=2)
    epochs, truth = (
        mne.Epochs(x, events, tmax=1.7, preload=True) for x in (viewing.tracked(), viewing.truth)
    )
    plain, tracked = (mo.remove_ocular(epochs, "sparing", eog=eog) for eog in (None, NAMES))
    assert viewing.error(tracked, truth) < 0.65 * viewing.error(plain, truth)
    assert_allclose(tracked.get_data("eeg", tmax=0.001 + 1 / SFREQ).mean(axis=2), 0, atol=1e-12)


def test_the_manuals_recipe_joins_two_clocks(viewing):
    times = 1.0003 * np.arange(62_000) / 1000 - 1  # of the tracker's samples, on the EEG's clock
    gaze = [np.interp(times, viewing.raw.times, x) for x in 500 + 200 * viewing.gaze]
    tracker = mne.io.RawArray(gaze, mne.create_info(NAMES, 1000, "eyegaze"))
    tracker.apply_function(lambda x: np.where(times % 5 < 0.2, np.nan, x), picks="all")
    blinks = (np.arange(0, 60, 5) + 1) / 1.0003
    tracker.annotations.append(blinks, 0.2, "BAD_blink", [NAMES] * 12)
    for channel in tracker.info["chs"]:
        channel["loc"][3] = -1  # the left eye
    mne.preprocessing.eyetracking.interpolate_blinks(tracker, interpolate_gaze=True)
    tracker.apply_function(lambda x: np.nan_to_num(x), picks="all")
    raw, triggers = viewing.raw.copy(), np.arange(2.0, 58, 2)
    mne.preprocessing.realign_raw(raw, tracker, triggers, (triggers + 1) / 1.0003)
    raw.add_channels([tracker.pick("eyegaze")], force_update_info=True)
    clean = mo.remove_ocular(raw, "sparing", eog=NAMES)
    assert viewing.error(clean) < 0.9 * viewing.error(viewing.plain)
