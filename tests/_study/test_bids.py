import json
import shutil
import sys

import mne
import mne_bids
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular as mo
from mne_ocular.cli import main


@pytest.fixture
def place(raw, tmp_path):
    """A recording whose file knows nothing of its types, its bad channel or its events."""
    raw.rename_channels(dict(VEOG="X1", HEOG="X2")).info["bads"] = ["C3"]
    raw.set_annotations(mne.Annotations([3.5, 9], [0.25, 1], ["öffnen", "BAD_move"]))
    place = mne_bids.BIDSPath("01", task="rest", datatype="eeg", root=tmp_path / "study")
    options = dict(format="BrainVision", allow_preload=True, verbose="error")
    place = mne_bids.write_raw_bids(raw, place, **options)
    markers = place.fpath.with_suffix(".vmrk")
    markers.write_text(markers.read_text("utf-8").split("Mk1")[0], "utf-8")
    return place


def sidecar(place, kind):
    return next(place.directory.glob(f"*_{kind}"))


@pytest.mark.parametrize("fmt", ["fif", "bids"])
def test_sidecars_are_honoured(place, raw, clean, fmt):
    for folder in ("derivatives", "sourcedata"):
        shutil.copytree(place.root / "sub-01", place.root / folder / "sub-01")
    row, after = clean(place.root, fmt)
    assert (row["references"], after.info["bads"]) == ("X1, X2", ["C3"])
    assert list(after.annotations.description) == ["öffnen", "BAD_move"]
    assert_allclose(after.get_data(), mo.remove_ocular(raw).get_data(), atol=1e-8)


def test_a_derivative_says_how_it_was_made(place):
    out = place.root / "derivatives" / "mne-ocular"
    assert main(["clean", str(place.root), "-o", str(out), "--format", "bids"]) == 0
    dataset = json.loads((out / "dataset_description.json").read_text())
    assert (dataset["DatasetType"], dataset["GeneratedBy"][0]["Name"]) == (
        "derivative",
        "mne-ocular",
    )
    own = json.loads((out / "sub-01/eeg/sub-01_task-rest_desc-clean_eeg.json").read_text())
    assert own["Sources"] == ["bids:raw:sub-01/eeg/sub-01_task-rest_eeg.vhdr"]
    assert "trained gain" in own["Description"]
    assert mo.clean_files(place.root, out, fmt="bids")["status"].tolist() == ["skipped"]
    sidecar(place, "events.tsv").write_text("onset\tduration\n1\t0\n")
    assert "have changed" in mo.clean_files(place.root, out, fmt="bids")["error"][0]
    with pytest.raises(FileExistsError, match="another BIDS dataset"):
        mo.clean_files(place.root, place.root, fmt="bids")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.encode("utf-16"),
        lambda text: (text.replace("\n", "\t\t\n") + "\t\t\n\n").encode("utf-8-sig"),
    ],
)
def test_sidecars_as_windows_saves_them(place, clean, save):
    wanted = clean(place.root)[1]
    for path in (sidecar(place, "events.tsv"), sidecar(place, "channels.tsv")):
        path.write_bytes(save(path.read_text("utf-8-sig")))
    after = clean(place.root)[1]
    assert (after.annotations, after.info["bads"]) == (wanted.annotations, ["C3"])
    assert_array_equal(after.get_data(), wanted.get_data())


@pytest.mark.parametrize(
    "kind, text, message",
    [
        ("events.tsv", "onset\tduration\n1,250\t0\n", "'1,250' as onset in line 2"),
        ("events.tsv", "My events\nonset\n1\n", "does not name the column onset"),
        ("events.tsv", "onset;duration\n1,5;0\n", "events.tsv does not name the column onset"),
        ("events.tsv", "onset\tTrial Type\n1\tBAD\n", "does not name the column trial_type"),
        ("events.tsv", 'onset\tnote\n1\t"a\n2\tb"\n', "events.tsv has a quotation that runs"),
        ("events.tsv", "onset\tduration\n1\t0\tgo\n", "events.tsv is not a table"),
        ("channels.tsv", "name\ttype\tStatus\nC3\tEEG\tbad\n", "not name the column status"),
        ("channels.tsv", "name\ttype\n", "lists no channels"),
        ("eeg.json", "{'TaskName': 1}", "not valid JSON"),
        ("eeg.json", '{"PowerLineFrequency": "50"}', "eeg.json has the text '50' as PowerLine"),
        ("eeg.json", '{"EpochLength": "2"}', "eeg.json has the text '2' as EpochLength"),
        ("eeg.json", '{"PowerLineFrequency": [50]}', "fails on sub-01_task-rest_eeg.json ("),
    ],
)
def test_an_unclear_sidecar_is_named(place, tmp_path, kind, text, message):
    sidecar(place, kind).write_text(text)
    assert message in mo.clean_files(place.root, tmp_path / "out")["error"][0]


def test_a_quoted_tab_stays_within_its_cell(place, clean):
    sidecar(place, "events.tsv").write_text('onset\tduration\tnote\ttrial_type\n2\t0\t"a\tb"\tgo\n')
    marks = clean(place.root)[1].annotations
    assert (list(marks.onset), list(marks.description)) == ([2], ["go"])


def test_without_the_extra(place, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mne_bids", None)
    assert main(["clean", str(place.root), "-o", str(tmp_path / "out"), "--format", "bids"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("pip install mne-bids")
    assert "sidecars are ignored" in mo.clean_files(place.root, tmp_path / "out")["warnings"][0]
