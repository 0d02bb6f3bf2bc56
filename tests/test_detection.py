import mne
import numpy as np
import pytest
from helpers import with_data
from numpy.testing import assert_allclose

import mne_ocular as mo
from mne_ocular._eyes import detection


def share_hit(events, others, kind=None):
    events = events if kind is None else events[events.description == kind]
    others = others if kind is None else others[others.description == kind]
    starts, stops = others.onset, others.onset + others.duration
    return np.mean(
        [np.any((starts < e["onset"] + e["duration"]) & (stops > e["onset"])) for e in events]
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("picks", ["all", "eeg", "eog"])
def test_precision_recall_and_durations(minute, picks, sign):
    raw = minute.raw.copy().pick(picks)
    found = mo.annotate_ocular(with_data(raw, sign * raw.get_data()))
    for kind, least, slack in (
        ("blink", 0.9, 0.06),
        ("saccade", 0.8 if picks == "all" else 0.7, 0.035),
    ):
        assert share_hit(found, minute.events, kind) >= least
        assert share_hit(minute.events, found, kind) >= least
        durations = [np.median(x.duration[x.description == kind]) for x in (found, minute.events)]
        assert durations[0] == pytest.approx(durations[1], abs=slack)


def test_haar_zones_cover_the_blinks(minute):
    found = mo.annotate_ocular(minute.raw, method="haar", eog="VEOG", bad=True)
    assert set(found.description) == {"BAD_blink"}
    assert share_hit(minute.events[minute.events.description == "blink"], found) == 1


@pytest.mark.parametrize("date", [None, 1e9])
def test_lands_on_the_event_in_a_cropped_recording(minute, date):
    raw = (
        minute.raw.copy().set_meas_date(date).set_annotations(mne.Annotations([30], [1], ["task"]))
    )
    found = mo.annotate_ocular(raw.crop(20))
    assert raw.annotations.onset.tolist() == [30]
    assert share_hit(raw.set_annotations(found).annotations, minute.events) > 0.9


def test_a_glitch_or_bad_span_does_not_move_the_threshold(minute):
    raw = minute.raw.copy().set_annotations(mne.Annotations([40, 57.25], [15, 0.5], "BAD_"))
    expected = mo.annotate_ocular(raw)
    raw[:, 8000:11000], raw[:, 11500] = 1.0, 0.7
    raw.set_annotations(raw.annotations[:1])
    with pytest.warns(RuntimeWarning, match="Glitch"):
        assert_allclose(mo.annotate_ocular(raw).onset, expected.onset)


@pytest.mark.parametrize("freq, seconds", [(10, 1), (8, 2), (6, 2), (1, 4), (0.7, 6)])
def test_bursts_and_slow_waves_are_not_events(minute, freq, seconds):
    raw = minute.truth.copy().pick("Fp1")
    envelope = np.sin(np.pi * np.minimum(raw.times % 10 / seconds, 1)) ** 2
    waves = 120e-6 * envelope * np.sin(2 * np.pi * freq * raw.times)
    assert len(mo.annotate_ocular(with_data(raw, raw.get_data() + waves))) == 0


@pytest.mark.parametrize("freq, seconds", [(2, 2), (2, 3), (3, 2)])
def test_bursts_of_delta_on_one_channel_are_never_taken_in_silence(minute, freq, seconds):
    raw = minute.truth.copy().pick("Fp1")
    envelope = np.sin(np.pi * np.minimum(raw.times % 10 / seconds, 1)) ** 2
    waves = 120e-6 * envelope * np.sin(2 * np.pi * freq * raw.times)
    model = mo.OcularWiener().fit(with_data(raw, raw.get_data() + waves), verbose="error")
    assert not model.patterns_.size or any("brain" in text for text in model.warnings_)


def test_labelled_blinks_of_a_real_recording(data_dir):
    raw = mne.io.read_raw(data_dir / "recordings" / "ear_eog_raw.fif")
    labelled, found = raw.annotations, mo.annotate_ocular(raw)
    found = raw.set_annotations(found[found.description == "blink"]).annotations
    assert share_hit(labelled, found) >= 0.95


def test_the_table_has_the_true_sizes_and_times():
    raw = mo.simulate_eeg(60, sfreq=250, blink_rate=0, saccade_rate=0).raw
    blinking = mo.simulate_eeg(60, sfreq=250, saccade_rate=0)
    field = blinking.raw.get_data() - blinking.truth.get_data()
    field = field[:, field[19].argmax()] / field[19].max()
    peaks, sizes = np.arange(6, 58, 4.0), np.linspace(250e-6, 600e-6, 13)
    wave = sizes @ np.exp(-0.5 * ((raw.times - peaks[:, None]) / 0.06) ** 2)
    raw = with_data(raw, raw.get_data() + np.outer(field, wave)).crop(3)
    table = mo.ocular_events(raw)
    assert (set(table["kind"]), set(table["channel"])) == ({"blink"}, {"VEOG"})
    assert_allclose(table["onset"], mo.annotate_ocular(raw).onset)
    assert_allclose(table["peak"], peaks - 3, atol=0.02)
    assert_allclose(table["sample"], 250 * peaks, atol=5)
    assert_allclose(table["amplitude"], sizes, atol=40e-6)
    assert_allclose(table["half_width"], 2.355 * 0.06, atol=0.025)
    assert_allclose(table["speed"], sizes / 0.06 * np.exp(-0.5), rtol=0.25)


def test_saccades_have_the_sign_of_their_step_and_no_events_give_no_rows(minute):
    table, heog = mo.ocular_events(minute.raw), minute.raw.get_data("HEOG")[0]
    sideways = table.query("kind == 'saccade' and channel == 'HEOG'")
    assert len(sideways) >= 5
    steps = heog[sideways["sample"] + 12] - heog[sideways["sample"] - 12]
    assert_allclose(sideways["amplitude"], steps, rtol=0.3, atol=20e-6)
    assert mo.ocular_events(minute.truth).shape == (0, table.shape[1])


@pytest.mark.parametrize("sign", [1, -1])
def test_blinks_are_read_from_their_main_source_even_if_another_is_surer(monkeypatch, minute, sign):
    def with_a_sure_second_source(recording, model, outputs, *others):
        model.patterns[:, np.flatnonzero(model.kept)[1]] *= sign
        for out in outputs:
            out.signal[1] *= sign
            out.blink[1] = out.blink[0] + 0.1
        return read_events(recording, model, outputs, *others)

    read_events = detection.read_events
    monkeypatch.setattr(detection, "read_events", with_a_sure_second_source)
    found, true = (
        events.onset[events.description == "blink"]
        for events in (mo.annotate_ocular(minute.raw), minute.events)
    )
    assert len(found) == len(true)
    assert np.abs(found - true).max() < 0.1


def test_haar_refuses_kinds_that_it_cannot_find(raw):
    with pytest.raises(ValueError, match="cannot tell kinds apart"):
        mo.annotate_ocular(raw, method="haar", kinds=["saccade"])
