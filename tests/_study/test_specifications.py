"""Files that use the rarer parts of their format's specification."""

from datetime import UTC, datetime, time
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import mne_ocular as mo
from mne_ocular._study import reading
from mne_ocular._study.settings import read_montage


def signals(raw):
    return [
        edfio.EdfSignal(1e6 * x, 128, label=name, physical_dimension="uV")
        for x, name in zip(raw.get_data(), raw.ch_names)
    ]


def with_gaps(raw, path, notes):
    """Write EDF+D that lacks 5 s before its record 8, and 100 s before its record 16."""
    edfio.Edf(signals(raw), annotations=[edfio.EdfAnnotation(0, None, "x" * 80)]).write(path)
    content, first = bytearray(path.read_bytes()), 256 * 12
    content[192:197], size = b"EDF+D", (len(content) - first) // 24
    for k, start in enumerate(np.arange(24) + np.repeat([0, 5, 105], 8)):
        lists = [f"+{start}\x14\x14\0"]
        lists += [f"+{at}\x15{n}\x14{text}\x14\0" for at, n, text in notes if int(at) == start]
        room = slice(first + k * size + 2560, first + (k + 1) * size)
        content[room] = "".join(lists).encode().ljust(size - 2560, b"\0")
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("fmt", ["fif", "edf"])
def test_markers_of_discontinuous_edf_lie_on_their_samples(raw, tmp_path, clean, fmt):
    path = with_gaps(raw, tmp_path / "a.edf", [(125.5, 0, "go"), (19, 104, "BAD_move")])
    row, after = clean(path, fmt)
    taken = np.abs(after.get_data("Fp1") - raw.get_data("Fp1"))[0]
    assert taken[14 * 128 : 18 * 128].max() < 1e-7 < 5e-5 < taken.max()
    assert ("lengths of the gaps (5 s, 100 s)" in row["warnings"]) == (fmt == "fif")
    if fmt == "fif":
        marks = {(mark["description"], mark["onset"]) for mark in after.annotations}
        assert {("go", 20.5), ("EDGE boundary", 8), ("EDGE boundary", 16)} <= marks
        (bad,) = after.annotations[after.annotations.description == "BAD_move"]
        assert (bad["onset"], bad["duration"]) == (14, 4)


def test_a_start_between_seconds_stays_and_a_hypnogram_is_ignored(raw, tmp_path):
    day = edfio.Recording(startdate=datetime(2020, 1, 2).date())
    start = dict(starttime=time(3, 4, 5, 250000), recording=day, annotations=[])
    edfio.Edf(signals(raw), **start).write(tmp_path / "a.edf")
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(tmp_path / "b.edf")
    table = mo.clean_files(tmp_path, tmp_path / "out")
    assert table["status"].tolist() == ["cleaned", "ignored"]
    date = mne.io.read_raw(table["output"][0]).info["meas_date"]
    assert date == datetime(2020, 1, 2, 3, 4, 5, 250000, UTC)


@pytest.fixture
def header(raw, tmp_path):
    """BrainVision with named references, a second segment, and a bad interval of Fp2 alone."""
    raw.pick("eeg").export(path := tmp_path / "a.vhdr", verbose="error")
    path.write_text(path.read_text("utf-8").replace("=Fp1,,", "=Fp1,Cz,"), "utf-8")
    markers = path.with_suffix(".vmrk").read_text("utf-8").split("\nMk")[0]
    markers += "\nMk1=New Segment,,1,1,0,20200102030405000000\nMk2=Bad Interval,,1,1280,2"
    markers += "\nMk3=New Segment,,2561,1,0,20200102040000000000\n"
    path.with_suffix(".vmrk").write_text(markers, "utf-8")
    return path


def test_a_brainvision_marker_holds_for_its_channel(header, raw, clean):
    row, after = clean(header)
    taken = np.abs(after.get_data() - raw.get_data())[:2, :1280].max(axis=1)
    assert taken[1] < 1e-9 < 5e-5 < taken[0]
    assert "the segments' clock times; the names of the channels' references" in row["warnings"]


def test_brainvision_to_brainvision_keeps_all_but_the_samples(header, clean):
    row, _ = clean(header, "brainvision")
    assert "does not keep" not in row["warnings"]
    assert "=Fp1,Cz," in (output := Path(row["output"])).read_text("utf-8")
    old, new = (
        x.with_suffix(".vmrk").read_text("utf-8").split("\nMk1")[1] for x in (header, output)
    )
    assert old.strip() == new.strip()


@pytest.mark.parametrize("is_nested", [False, True])
def test_eeglab_keeps_the_fields_of_events_or_names_them(raw, tmp_path, clean, is_nested):
    raw.pick("eeg").export(path := tmp_path / "a.set", verbose="error")
    fields = {key: value for key, value in loadmat(path).items() if key[0] != "_"}
    kinds = [(name, object) for name in ("type", "latency", "condition")]
    fields |= dict(event=np.array([("go", 300.0, "rare"), ("go", 900.0, "usual")], kinds), ref="Cz")
    savemat(path, dict(EEG=fields) if is_nested else fields, appendmat=False)
    row, after = clean(path, "eeglab")
    written = loadmat(row["output"], simplify_cells=True)
    written = written["EEG"] if is_nested else written
    assert [event["condition"] for event in written["event"]] == ["rare", "usual"]
    assert written["ref"] == "Cz"
    assert "does not keep" not in row["warnings"]
    assert_allclose(after.get_data(), mo.remove_ocular(raw).get_data(), atol=1e-8)
    assert "the events' fields condition; EEGLAB's ref" in clean(path)[0]["warnings"]


def test_eeglab_gets_its_own_boundaries_and_whole_codes(raw, tmp_path, clean):
    codes = mne.io.RawArray([7.0 * (raw.times == 3)], mne.create_info(["Status"], 128, "stim"))
    raw.add_channels([codes], force_update_info=True).annotations.append(9, 0, "EDGE boundary")
    raw.save(path := tmp_path / "a_raw.fif")
    written = loadmat(output := clean(path, "eeglab")[0]["output"], simplify_cells=True)
    assert (written["event"]["type"], written["data"][-1].max()) == ("boundary", 7)
    assert_array_equal(clean(output)[1].get_data("stim"), codes.get_data())


def test_a_fif_file_with_a_hole_is_not_taken_for_a_short_one(raw, tmp_path):
    raw.save(path := tmp_path / "a_raw.fif")
    content = path.read_bytes()
    path.write_bytes(content[:80000] + bytes(8000) + content[88000:])
    row = mo.clean_files(path, tmp_path / "out").iloc[0]
    assert row["error"] or "damaged or cut short" in row["warnings"]


def test_a_neuroscan_file_never_reaches_the_reader_of_ant(tmp_path, monkeypatch):
    monkeypatch.setattr(mne.io, "read_raw_ant", pytest.fail)
    (path := tmp_path / "a.cnt").write_bytes(b"Version 3.0".ljust(5000, b"\1"))
    assert "sample width" in mo.clean_files(path, tmp_path / "out")["error"][0]


def test_a_missing_reader_is_named_with_its_command(tmp_path, monkeypatch):
    def read(path):
        raise ImportError("No module")

    monkeypatch.setattr(mne.io, "read_raw", read)
    monkeypatch.setitem(reading._PACKAGES, ".mff", ["a_missing_reader"])
    (tmp_path / "in" / "a.mff").mkdir(parents=True)
    error = mo.clean_files(tmp_path / "in", tmp_path / "out")["error"][0]
    assert "pip install a_missing_reader" in error


def test_a_numbered_cap_gets_the_name_of_its_montage():
    info = mne.create_info([f"E{k}" for k in range(1, 257)], 100, "eeg")
    raw = mne.io.RawArray(1e-5 * np.random.default_rng(0).standard_normal((256, 500)), info)
    with pytest.raises(ValueError, match="--montage GSN-HydroCel-256"):
        mo.remove_ocular(raw)


@pytest.mark.parametrize(
    "name, text, encoding",
    [
        ("a.csv", "name,x,y,z\r\nE1,0.5,1,2\r\nE2,-1,1,2\r\n,,,\r\n\r\n", "utf-8-sig"),
        ("a.tsv", "name\tx\ty\tz\r\nE1\t0.5\t1\t2\r\nE2\t-1\t1\t2\r\n\r\n", "utf-16"),
        ("a.csv", "name,y,x,z\nE1,1,0.5,2\nE2,1,-1,2\n", "utf-8"),
        ("a.tsv", "type\tZ\tY\tX\tName\nn/a\t2\t1\t0.5\tE1\ncup\t2\t1\t-1\tE2\n", "utf-8"),
        ("a.sfp", "E1 0.5 1 2\r\nE2 -1 1 2\r\n\r\n", "utf-8-sig"),
        ("a.xyz", "1\t0.5\t1\t2\tE1\n2\t-1\t1\t2\tE2\n\n", "utf-8"),
    ],
)
def test_montages_as_windows_saves_them(tmp_path, name, text, encoding):
    (path := tmp_path / name).write_bytes(text.encode(encoding))
    positions = read_montage(path).get_positions()["ch_pos"]
    assert list(positions) == ["E1", "E2"]
    assert_allclose(positions["E1"] / positions["E1"][1], [0.5, 1, 2])


@pytest.mark.parametrize(
    "name, text, cause",
    [
        ("a.csv", "name;x;y;z\nE1;0.5;1;2\n", "first line must name .* parted by ','"),
        ("a.csv", "E1,0.5,1,2\nE2,-1,1,2\n", "first line must name"),
        ("a.tsv", "name\tx\ty\tz\nE1\t0,5\t1\t2\n", "'0,5' as x in line 2"),
    ],
)
def test_a_montage_that_a_spreadsheet_has_damaged_is_named(tmp_path, name, text, cause):
    (path := tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name} cannot be read as a montage.*{cause}"):
        read_montage(path)
