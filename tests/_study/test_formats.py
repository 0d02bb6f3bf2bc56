"""Everything in the input is in the output, or the summary names what is not."""

import gzip
import re
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from helpers import relative
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo

FORMATS = ["fif", "edf", "brainvision", "eeglab", "bids"]
QUIET = dict(verbose="error")


def write_edf(path, raw, *others, **header):
    rate = raw.info["sfreq"]
    signals = [
        edfio.EdfSignal(1e6 * x, rate, label=name, physical_dimension="uV")
        for name, x in zip(raw.ch_names, raw.get_data())
    ]
    edfio.Edf([*signals, *others], **header).write(path)
    return path


def export(path, raw):
    if path.suffix == ".fif":
        raw.save(path, **QUIET)
    else:
        mne.export.export_raw(path, raw, **QUIET)
    return path


@st.composite
def recordings(draw):
    rate = draw(st.sampled_from([100, 128, 250]))
    raw = mo.simulate_eeg(12, sfreq=rate, channels=4, blink_rate=25, rng=3).raw
    others = np.zeros((2, raw.n_times))
    others[0] = draw(st.sampled_from([1e-3, 1, 97])) * (2 + np.sin(raw.times))
    for k, code in enumerate(draw(st.lists(st.integers(1, 70_000), max_size=3)), 3):
        others[1, k * rate : k * rate + 5] = code
    info = mne.create_info(["Temp", "STI 014"], rate, ["misc", "stim"])
    raw.add_channels([mne.io.RawArray(others, info)], force_update_info=True)
    raw.set_meas_date(draw(st.sampled_from([None, datetime(2020, 5, 4, 3, 2, 1, tzinfo=UTC)])))
    labels = st.sampled_from(["go", "BAD_move", "Stimulus/S  1", "Augen öffnen", "a, b"])
    marks = st.tuples(st.integers(3 * rate, 10 * rate), st.sampled_from([0, 0.5]), labels)
    for sample, duration, label in draw(st.lists(marks, max_size=4, unique_by=lambda m: m[0])):
        raw.annotations.append(sample / rate, duration, label)
    raw.info["bads"] = draw(st.sampled_from([[], ["T7"]]))
    return raw.crop(draw(st.sampled_from([0, 1, 1.5])))


@pytest.mark.parametrize("fmt", FORMATS)
@pytest.mark.parametrize("ending", [".fif", ".edf", ".vhdr", ".set"])
@settings(max_examples=4, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(recordings())
def test_all_is_kept_or_named(clean, tmp_path, ending, fmt, made):
    if ending == ".vhdr":  # MNE would write a comma as it is, and not read it again
        made.annotations.rename({x: x.replace(",", "") for x in made.annotations.description})
    path = export(Path(tempfile.mkdtemp(dir=tmp_path)) / f"a_raw{ending}", made)
    before = mne.io.read_raw(path, preload=True, **QUIET)
    (row, after), wanted = clean(path, fmt), mo.remove_ocular(before, **QUIET)
    lost, rate = row["warnings"].partition("does not keep")[2], before.info["sfreq"]
    assert after.ch_names == before.ch_names
    assert after.info["sfreq"] == rate
    assert after.n_times == before.n_times or "the length" in lost
    for name, x, y in zip(before.ch_names, wanted.get_data(), after.get_data()):
        limit = 0.1 if name == "STI 014" and ending == ".fif" else 1e-3 * np.abs(x).max()
        y = y * 1e6 if f"{name} holds its codes" in row["warnings"] else y
        is_named = re.search(f"exact values of [^;]*{name}", lost)
        assert is_named or np.abs(x - y[: len(x)]).max() <= limit, name
    assert after.info["bads"] == before.info["bads"] or "bad mark of T7" in lost
    for name, a, b in zip(before.ch_names, before.get_channel_types(), after.get_channel_types()):
        assert a == b or f"{name} ({a})" in lost
    notes = after.annotations
    for mark in before.annotations:
        gaps = np.abs(notes.onset - after.first_time - mark["onset"] + before.first_time)
        same = (gaps + np.abs(notes.duration - mark["duration"])) < 0.6 / rate
        found = [text for text in notes.description[same] if text.endswith(mark["description"])]
        assert found
        assert mark["description"] in found or mark["description"] in lost
    assert fmt != "fif" or not lost or "unit" in lost


@pytest.fixture
def several_rates(small, tmp_path):
    rng = np.random.default_rng(0)
    slow = [
        edfio.EdfSignal(95 + rng.random(24), 1, label="SaO2", physical_dimension="%"),
        edfio.EdfSignal(rng.random(24 * 32), 32, label="EMG chin", physical_dimension="mV"),
    ]
    return write_edf(tmp_path / "psg.edf", small.raw, *slow)


def test_slower_signals_are_as_mne_loads_them(several_rates, clean, monkeypatch):
    monkeypatch.setattr("mne_ocular._study.edf.BLOCK_VALUES", 5000)
    whole = mne.io.read_raw(several_rates, preload=True, **QUIET)
    row, after = clean(several_rates)
    assert_allclose(after.get_data()[-2:], whole.get_data()[-2:], rtol=1e-6, atol=1e-10)
    assert "slower rate of SaO2 (1 Hz), EMG chin (32 Hz)" in row["warnings"]


def test_edf_to_edf_changes_only_the_cleaned_samples(several_rates, clean):
    row, after = clean(several_rates, "edf")
    old, new = (edfio.read_edf(path).signals for path in (several_rates, row["output"]))
    for a, b in zip(old[8:], new[8:], strict=True):
        assert (a.label, a.physical_dimension, a.sampling_frequency, a.physical_range) == (
            b.label,
            b.physical_dimension,
            b.sampling_frequency,
            b.physical_range,
        )
        assert_array_equal(a.digital, b.digital)
    wanted = mo.remove_ocular(mne.io.read_raw(several_rates, preload=True, **QUIET))
    assert_allclose(after.get_data()[:8], wanted.get_data()[:8], atol=2e-8)
    assert not row["warnings"]


@pytest.mark.parametrize("ending", [".edf", ".fif"])
def test_an_odd_rate(clean, tmp_path, ending):
    made = mo.simulate_eeg(21, sfreq=200.3, channels=4).raw.crop(0, 4005 / 200.3)
    path = write_edf(tmp_path / "a.edf", made, data_record_duration=10)
    if ending == ".fif":
        path = export(tmp_path / "a_raw.fif", made)
    _, after = clean(path, "edf")
    assert (after.info["sfreq"], after.n_times) == (pytest.approx(200.3, rel=1e-6), 4006)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "greek"])
def test_brainvision_as_windows_saves_it(raw, clean, tmp_path, encoding):
    path = export(tmp_path / "a.vhdr", raw.set_annotations(mne.Annotations(3, 0, "öffnen")))
    wanted = clean(path)[1]
    for part in (path, path.with_suffix(".vmrk")):
        text = part.read_text("utf-8").replace("\n", "\r\n")
        if encoding == "greek":
            part.write_bytes(text.replace("\xb5", "\u03bc").encode())
        else:
            part.write_bytes(text.replace("UTF-8", "ANSI").encode(encoding))
    for part in list(tmp_path.glob("a.*")):
        part.rename(part.with_name(part.name.upper()))
    after = clean(tmp_path / "A.VHDR")[1]
    assert_array_equal(after.get_data(), wanted.get_data())
    assert list(after.annotations.description) == ["Comment/öffnen"]


@pytest.mark.parametrize("ending, part", [(".edf", ".edf"), (".vhdr", ".eeg"), (".fif", ".fif")])
def test_a_truncated_file_is_named(raw, tmp_path, ending, part):
    path = export(tmp_path / f"a_raw{ending}", raw)
    whole = path.with_suffix(part).read_bytes()
    path.with_suffix(part).write_bytes(whole[: len(whole) * 3 // 4 + 1])
    row = mo.clean_files(path, tmp_path / "out", **QUIET).iloc[0]
    assert row["warnings"] or row["error"]


def test_a_date_that_fif_cannot_hold(raw, clean, tmp_path):
    recording = edfio.Recording(startdate=datetime(2060, 1, 2).date())
    row, after = clean(write_edf(tmp_path / "a.edf", raw, recording=recording))
    assert "the date, 2060-01-02" in row["warnings"]
    assert after.info["meas_date"] is None


def test_compressed_fif(raw, clean, tmp_path):
    path = export(tmp_path / "a_raw.fif", raw)
    (packed := tmp_path / "b_raw.fif.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert_array_equal(clean(packed)[1].get_data(), clean(path)[1].get_data())


@pytest.mark.parametrize("fmt", FORMATS)
def test_epochs_are_cleaned_as_epochs(raw, clean, tmp_path, fmt):
    epochs = mne.make_fixed_length_epochs(raw, 3, preload=True)
    epochs.save(path := tmp_path / "a-epo.fif", fmt="double")
    row, after = clean(path, fmt)
    data = after.get_data() if fmt in ("fif", "eeglab") else after.get_data()[None]
    assert relative(np.hstack(data), np.hstack(mo.remove_ocular(epochs).get_data())) < 1e-3
    assert ("the epochs as such" in row["warnings"]) == (fmt not in ("fif", "eeglab"))


@pytest.mark.parametrize("fmt", FORMATS)
def test_real_files_go_into_every_format(data_dir, tmp_path, fmt):
    (study := tmp_path / "study").mkdir()
    for name in ("short_psg.edf", "chb01_01_sample.edf", "dense_blinks_raw.fif", "muse_raw.fif"):
        shutil.copy(data_dir / "recordings" / name, study)
    table = mo.clean_files(study, tmp_path / "out", fmt=fmt)
    assert table["error"].tolist() == [""] * 4


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_long_file_is_never_loaded(small, tmp_path):
    # A fast signal among slower ones makes a small file large in memory: 0.8 GB here.
    count, rate = 60, 4096
    eeg = [
        edfio.EdfSignal(np.tile(1e6 * x, 17), 128, label=name, physical_dimension="uV")
        for name, x in zip(small.raw.ch_names, small.raw.get_data())
    ]
    slow = [edfio.EdfSignal(np.arange(408.0), 1, label=f"Resp {k}") for k in range(count - 11)]
    fast = edfio.EdfSignal(np.arange(408.0 * rate) % 7, rate, label="ECG")
    edfio.Edf([*eeg, *slow, fast]).write(path := tmp_path / "a.edf")
    code = (
        "import re, sys; from mne_ocular.cli import main; assert not main(sys.argv[1:]); "
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    words = [sys.executable, "-c", code, "clean", path, "-o", tmp_path / "b_raw.fif"]
    assert 1024 * int(subprocess.check_output(words).split()[-1]) < 0.8 * 8 * count * rate * 408


def test_a_name_that_fif_cannot_hold_is_named(raw, tmp_path, clean):
    raw.rename_channels({raw.ch_names[5]: "Réf"}).export(
        path := tmp_path / "a.vhdr", verbose="error"
    )
    assert "not Réf. Choose another format" in mo.clean_files(path, tmp_path / "out")["error"][0]
    assert clean(path, "brainvision")[1].ch_names == raw.ch_names
    with pytest.raises(ValueError, match="not Réf"):
        mo.ICARLS().fit(raw).save(tmp_path / "a-ocular.h5")


def test_a_name_like_a_formula_stays_text_in_the_table_of_events(raw, tmp_path):
    raw.rename_channels(dict(VEOG="=1+1", HEOG="@x")).save(tmp_path / "a_raw.fif")
    mo.clean_files(tmp_path / "a_raw.fif", tmp_path / "out")
    lines = (tmp_path / "out/a_ocular_events.tsv").read_text().splitlines()
    assert {line.split("\t")[4] for line in lines} == {"channel", "'=1+1", "'@x"}
