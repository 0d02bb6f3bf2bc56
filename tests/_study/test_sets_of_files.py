"""A recording is a set of files, for finding, protecting, overwriting and resuming."""

import json

import mne
import numpy as np
import pandas as pd
import pytest

import mne_ocular as mo
from mne_ocular.cli import main


@pytest.fixture
def header(raw, tmp_path):
    (tmp_path / "study").mkdir()
    mne.export.export_raw(path := tmp_path / "study" / "a.vhdr", raw, verbose="error")
    return path


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


def test_an_inputs_samples_are_never_written(header, capsys):
    renamed = header.rename(header.with_name("b.vhdr"))  # which still names a.eeg
    before = contents(header.parent)
    assert main(["clean", str(renamed), "-o", str(header), "--overwrite"]) == 1
    assert "a.eeg is part of an input" in capsys.readouterr().err
    assert contents(header.parent) == before


def test_no_part_of_an_output_is_replaced_unasked(header, tmp_path):
    (tmp_path / "a_clean_raw.eeg").write_text("mine")
    assert "overwrite" in mo.clean_files(header, tmp_path, fmt="brainvision")["error"][0]
    assert (tmp_path / "a_clean_raw.eeg").read_text() == "mine"


@pytest.mark.parametrize("part", [".eeg", ".vmrk"])
def test_resuming_sees_a_change_to_any_part(header, tmp_path, part):
    statuses = [mo.clean_files(header, tmp_path / "out")["status"][0] for _ in range(2)]
    assert statuses == ["cleaned", "skipped"]
    with open(header.with_suffix(part), "ab") as file:
        file.write(b"\n" * 40)
    assert "have changed" in mo.clean_files(header, tmp_path / "out")["error"][0]


def test_resuming_writes_a_lost_part_again(header, tmp_path):
    mo.clean_files(header, out := tmp_path / "out", fmt="brainvision")
    (out / "a_clean_raw.eeg").unlink()
    assert mo.clean_files(header, out, fmt="brainvision")["status"][0] == "cleaned"
    assert (out / "a_clean_raw.eeg").exists()


def test_another_ica_is_another_setting(raw, tmp_path):
    raw.save(path := tmp_path / "a_raw.fif")
    first, second = (mo.fit_ica(raw.copy().crop(start), "sobi") for start in (0, 4))
    second.n_samples_ = first.n_samples_
    tables = [
        mo.clean_files(path, tmp_path / "out", "aar", ica=ica, window=None)
        for ica in (first, first, second)
    ]
    assert [table["status"][0] for table in tables] == ["cleaned", "skipped", "failed"]


def test_every_recording_in_a_folder_has_one_row(raw, header, tmp_path):
    study = header.parent
    for name in ("rest.fif", "rest-1.fif"):
        raw.save(study / name, verbose="error")
    raw.save(study / "split_raw.fif", split_size=2**20 + 50_000)
    mne.make_fixed_length_epochs(raw, 4).save(study / "task-epo.fif")
    np.savetxt(study / "band.csv", raw.get_data().T, delimiter=",")
    (study / "lab.xdf").write_bytes(b"XDF:")
    (study / "notes.txt").write_text("Tired.")
    assert (study / "split_raw-1.fif").exists()
    table = mo.clean_files(study, tmp_path / "out")
    table.index = [path.removeprefix(str(study))[1:] for path in table["input"]]
    cleaned = "a.vhdr rest-1.fif rest.fif split_raw.fif task-epo.fif".split()
    expected = dict.fromkeys(cleaned, "cleaned") | {"band.csv": "ignored", "lab.xdf": "ignored"}
    assert table["status"].to_dict() == expected
    assert "RawArray" in table["error"]["band.csv"]


def test_a_run_on_part_of_a_study_keeps_the_other_rows(raw, header, tmp_path):
    raw.save(other := header.with_name("b_raw.fif"))
    header.with_name("broken.edf").write_text("not EEG")
    mo.clean_files(header.parent, out := tmp_path / "out")
    assert len(mo.clean_files(other, out, overwrite=True)) == 1
    assert sorted(pd.read_csv(out / "summary.csv")["status"]) == ["cleaned", "cleaned", "failed"]


def test_a_study_of_the_first_release_is_cleaned_again(raw, tmp_path):
    raw.save(path := tmp_path / "a_raw.fif")
    mo.clean_files(path, out := tmp_path / "out")
    (record,) = (out / ".records").glob("*.json")
    now, stat = json.loads(record.read_text()), path.stat()
    texts = {"class": "OcularWiener", "eog": "None", "picks": "None"}
    texts |= {k: v for k, v in now["settings"].items() if k not in "bads montage"}
    then = dict(source=str(path), stamp=[stat.st_size, stat.st_mtime_ns], settings=texts)
    record.write_text(json.dumps(then | dict(name="a", row=now["row"])))
    with pytest.raises(FileExistsError, match="Another release"):
        mo.clean_files(path, out)
    assert mo.clean_files(path, out, overwrite=True)["status"][0] == "cleaned"


def test_bads_and_montage(header, tmp_path):
    words = f"clean {header} -o {tmp_path / 'b_raw.fif'} --bads C3 --montage standard_1020"
    assert main(words.split()) == 0
    before, after = (mne.io.read_raw(path) for path in (header, tmp_path / "b_raw.fif"))
    assert after.info["bads"] == ["C3"]
    assert np.allclose(after.get_data("C3"), before.get_data("C3"), rtol=1e-6, atol=0)
    left, right = (after.get_montage().get_positions()["ch_pos"][n] for n in ("Fp1", "Fp2"))
    assert left[0] < 0 < right[0]
    assert "closest names are: C3" in mo.clean_files(header, tmp_path, bads=["C33"])["error"][0]
