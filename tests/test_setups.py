"""Corrected EOG, moved electrodes, projectors, and what MNE does with epochs."""

import threading

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import error, relative, with_data
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo
from mne_ocular._live.events import LiveEvents


@pytest.mark.parametrize("name", ["default", "spatial", "rls", "reg-ica"])
def test_the_eog_is_cleaned_if_it_is_picked(minute, name):
    raw, truth, _ = minute
    clean = mo.remove_ocular(raw, name, picks=["eeg", "eog"])
    before, after = (relative(x.get_data("eog"), truth.get_data("eog")) for x in (raw, clean))
    # The spatial filter sees the eyes in the EEG alone, and so adds some of that to the EOG.
    assert after < (0.65 if name == "spatial" else 0.3) * before
    assert_array_equal(
        mo.remove_ocular(raw, name, picks="all").get_data("eog"), raw.get_data("eog")
    )


@pytest.mark.parametrize("name", ["default", "spatial"])
def test_picking_an_unfiltered_eog_does_not_change_the_eeg(minute, name):
    raw = minute.raw.copy().filter(1, None)
    with pytest.warns(RuntimeWarning, match="EOG was not filtered"):
        clean = mo.remove_ocular(raw, name, picks=["eeg", "eog"])
    assert error(clean, mo.remove_ocular(raw, name)) < 0.02


@pytest.mark.filterwarnings("ignore:Oz is flat")  # beside the EEG, if it is taken for that
def test_an_electrode_of_the_cap_under_the_eye(minute):
    raw = minute.raw.copy().drop_channels("HEOG").apply_function(lambda x: -0.4 * x, "VEOG")
    expected = mo.remove_ocular(raw).get_data("eeg")
    raw.set_channel_types(dict(VEOG="eeg")).rename_channels(dict(VEOG="Oz"))
    model = mo.OcularWiener(eog="Oz").fit(raw)
    assert relative(model.transform(raw).get_data()[:19], expected) < 0.02
    with pytest.warns(RuntimeWarning, match="set_channel_types.*Oz"):
        mo.OcularWiener(eog=[("Fp1", "Oz")]).fit(raw)


def test_blinks_that_are_marked_bad_get_a_warning(raw):
    with pytest.warns(RuntimeWarning, match="marked 'bad blink' count as bad data"):
        mo.remove_ocular(raw.set_annotations(mne.Annotations([3, 9], 0.5, "bad blink")))


def test_data_and_forward_model_get_a_projector_alike(minute):
    raw = minute.raw.copy().pick("eeg")
    side = np.array([channel["loc"][0] for channel in raw.info["chs"]]) + 0.02 * np.arange(19) / 19
    side /= np.linalg.norm(side)
    data = dict(nrow=1, ncol=19, row_names=None, col_names=raw.ch_names, data=side[None])
    earlier = mo.OcularSpatial().fit(raw)
    matrix = mo.OcularSpatial().fit(raw.add_proj(mne.Projection(data=data, desc="ECG"))).matrix_
    projector = np.eye(19) - np.outer(side, side)
    assert_allclose(projector @ matrix @ projector, projector @ matrix, atol=1e-8)
    with pytest.warns(RuntimeWarning, match="projector that the fitted data lacked"):
        earlier.transform(raw)


def test_both_tables_number_unloaded_epochs_alike(minute):
    raw = minute.raw.copy().set_annotations(mne.Annotations(2, 6, "BAD_x"))
    events = mne.make_fixed_length_events(raw, start=1, stop=58, duration=2)
    epochs = mne.Epochs(raw, events, tmax=1.5, reject=dict(eog=1e-4))
    with_blinks = set(mo.ocular_events(epochs, kinds=["blink"]).epoch)
    assert with_blinks == set(np.flatnonzero(mo.ocular_trials(epochs).n_blinks)) != set()


def test_marks_on_epochs_promise_nothing_false(raw):
    epochs = mne.make_fixed_length_epochs(raw, 4, overlap=3, preload=True)
    assert len(mo.annotate_ocular(epochs.apply_baseline((0, 1))))
    with pytest.warns(RuntimeWarning, match="does not drop existing epochs"):
        mo.annotate_ocular(epochs, bad=True)
    with pytest.warns(RuntimeWarning, match="would land in other epochs"):
        mo.annotate_ocular(mne.EpochsArray(epochs.get_data(), epochs.info))


def test_samples_that_come_while_events_are_taken(minute, monkeypatch):
    """Another thread feeds the stream at the worst moment, which is within the call."""
    stream, chunks = mo.OcularWiener().fit(minute.raw).stream(), np.split(minute.raw[:][0], 60, 1)
    hstack, tables = np.hstack, []

    def interrupted(arrays):
        monkeypatch.setattr(np, "hstack", hstack)
        (thread := threading.Thread(target=stream.process, args=[chunks.pop(0)])).start()
        thread.join()
        return hstack(arrays)

    recent = LiveEvents._recent
    monkeypatch.setattr(
        LiveEvents,
        "_recent",
        lambda *x: monkeypatch.setattr(np, "hstack", interrupted) or recent(*x),
    )
    while len(chunks) > 5:
        stream.process(hstack([chunks.pop(0) for _ in range(4)]))
        tables.append(stream.take_events())
    peaks = pd.concat(tables).query("kind == 'blink'").peak.to_numpy()
    blinks = minute.events[minute.events.description == "blink"]
    assert len(peaks) > len(blinks) / 2
    assert np.all(np.any(np.abs(peaks[:, None] - blinks.onset - blinks.duration / 2) < 0.2, axis=1))


def test_a_blink_that_epochs_cut_in_two_counts_once(minute):
    raw, truth = minute.raw.copy().pick("eeg"), minute.truth.get_data("eeg")
    eyes = raw.get_data() - truth
    # A blink every four seconds, with its top 50 ms before an epoch ends.
    lid = np.convolve(np.arange(raw.n_times) % 800 == 390, np.hanning(71), "same")
    raw = with_data(raw, truth + np.outer(eyes[:, eyes[0].argmax()], lid))
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    assert mo.ocular_events(epochs, kinds=["blink"]).epoch.tolist() == list(range(0, 30, 2))


def test_closed_eyes_give_few_blinks_whatever_the_crop(data_dir):
    """This person's quivering lids add up to about the evidence that a recording needs."""
    with np.load(data_dir / "corpus" / "clean" / "mumtaz-5764.npz") as file:
        info = mne.create_info(file["ch_names"].tolist(), 128, "eeg")
        raw = mne.io.RawArray(1e-6 * file["data"] * file["step"], info)
    versions = raw, raw.copy().crop(5), mne.make_fixed_length_epochs(raw, 5, preload=True)
    assert max(len(mo.ocular_events(each, kinds=["blink"])) for each in versions) <= 11
