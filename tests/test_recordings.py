"""Real files, as they load."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_ocular as mo

pytestmark = pytest.mark.filterwarnings("ignore:Glitches", "ignore:No EOG channel")


def load(data_dir, name):
    return mne.io.read_raw(next(data_dir.rglob(name)), verbose="error")


BLINKING = ["S003R01.edf", "S038R01.edf", "eeglab_data.set", "emotiv_raw.fif"]


@pytest.mark.parametrize(
    "name, method, limit",
    [(name, "default", 0.35) for name in [*BLINKING, "dense_blinks_raw.fif"]]
    + [(name, "ica-rls", 0.5) for name in BLINKING]
    + [("eeglab_data.set", "ica-lms", 0.5), ("eeglab_data.set", "reg-ica", 0.7)],
)
def test_blinks_go(data_dir, name, method, limit):
    raw = load(data_dir, name)
    frontal = next(ch for ch in raw.ch_names if ch.upper().startswith(("FP", "AF3")))
    with mne.use_log_level("error"):
        before, after = (
            x.load_data().pick([frontal]).filter(1, 10)
            for x in (raw.copy(), mo.remove_ocular(raw, method))
        )
    x, y = before.get_data()[0], after.get_data()[0]
    glitch = np.convolve(
        np.abs(raw.get_data([frontal])[0] - np.median(raw.get_data([frontal]))) > 1e-3,
        np.ones(640),
        "same",
    )
    peaks = (x > 0.6 * x[glitch == 0].max()) & (glitch == 0)
    assert abs(y[peaks].mean()) < limit * x[peaks].mean()


@pytest.mark.filterwarnings("ignore:Something here")
@pytest.mark.parametrize("name", ["Subject02_2.edf", "S004R02.edf", "sim10_pure_raw.fif"])
@pytest.mark.filterwarnings("ignore:.*largest at EEG O2, where no eyes can be")
def test_recordings_without_blinks_stay(data_dir, name):
    raw = load(data_dir, name)
    assert_array_equal(mo.remove_ocular(raw).get_data(), raw.get_data())


def test_a_look_to_the_side_goes_from_a_recording_without_blinks(data_dir):
    raw = load(data_dir, "Subject01_2.edf")  # F7 falls and F8 rises at 31.2 s

    def step(x):
        sides = np.subtract(*x.get_data(["EEG F7", "EEG F8"], tmin=30.8, tmax=31.6))
        return sides[:100].mean() - sides[-100:].mean()

    assert step(raw) > 80e-6
    assert abs(step(mo.remove_ocular(raw))) < 0.5 * step(raw)


def test_the_reg_ica_authors_pair(data_dir):
    clean = mo.remove_ocular(load(data_dir, "sim10_contaminated_raw.fif"))
    assert (
        mo.metrics.rmse(load(data_dir, "sim10_pure_raw.fif").get_data(), clean.get_data()) < 3.6e-6
    )


def test_glances_at_a_cue_go_beside_large_blinks(data_dir):
    raw = load(data_dir, "S032R03.edf").load_data().filter(0.1, 30)

    def glance(data):
        epochs = mne.Epochs(data, event_id=["T1", "T2"], tmin=-1, tmax=1, picks=["F7..", "F8.."])
        left, right = (epochs[name].average().get_data(tmin=0.3) for name in ("T1", "T2"))
        return np.diff(left - right, axis=0).mean()

    assert abs(glance(mo.remove_ocular(raw)) / glance(raw)) < 0.35
