"""Varied BIDS studies give derivatives that say the same, and that the validator accepts."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import mne_bids
import pandas as pd
import pytest

import mne_ocular as mo

EVENTS = (
    "onset\tduration\ttrial_type\tValue\tX\tword\tstim_file\tdescription\n"
    "2.0\t0\tgo\t7\tleft\tnan\tcat.png\ta\n5.00\t0\tstop\t8\tright\tcat\tn/a\tb\n"
)


def write(raw, root, subject, session=None, task="x", fmt="BrainVision"):
    raw = raw.copy().set_meas_date(1.6e9).set_annotations(mne.Annotations([2], 0, ["go"]))
    raw.info["line_freq"] = 50
    place = mne_bids.BIDSPath(subject, session, task, root=root, datatype="eeg")
    return mne_bids.write_raw_bids(raw, place, format=fmt, allow_preload=True, verbose="error")


def own(place, kind):
    return next(place.directory.glob(f"*{kind}"))


@pytest.fixture(scope="module")
def derived(small, tmp_path_factory):
    top = tmp_path_factory.mktemp("bids")
    root, other = top / "study", top / "other"
    plain, inheriting = write(small.raw, root, "01", "a"), write(small.raw, root, "02", "a", "y")
    epoched, _ = write(small.raw, root, "03", "a", fmt="EDF"), write(small.raw, other, "01")
    own(plain, "events.tsv").write_text(EVENTS)
    (root / "stimuli").mkdir()
    (root / "stimuli/cat.png").write_bytes(b"a picture")
    for path in list(plain.directory.glob("*space-CapTrak*")):
        text = path.read_text("utf-8").replace("CapTrak", "EEGLAB")
        path.with_name(path.name.replace("CapTrak", "EEGLAB")).write_text(text, "utf-8")
    own(inheriting, "eeg.json").replace(root / "task-y_eeg.json")
    inheriting.fpath.with_suffix(".json").write_text('{"PowerLineFrequency": 60}')
    (root / "task-y_meg.json").write_text('{"TaskName": "not this one"}')
    head, *lines = own(inheriting, "channels.tsv").read_text("utf-8").splitlines()
    (root / "task-y_channels.tsv").write_text(f"{head}\n{lines[0]}\n", "utf-8")
    lines[4] = lines[4].replace("good", "bad")
    own(inheriting, "channels.tsv").write_text("\n".join([head, *sorted(lines)]) + "\n", "utf-8")
    for path in list(inheriting.directory.glob("*space-*")):
        path.replace(root / "sub-02" / path.name.replace("_ses-a", ""))
    described = json.loads(own(epoched, "eeg.json").read_text("utf-8"))
    described |= dict(RecordingType="epoched", EpochLength=6)
    own(epoched, "eeg.json").write_text(json.dumps(described))
    for path in other.rglob("*electrodes.json"):
        path.unlink()
    small.raw.save(top / "loose_raw.fif")
    out = root / "derivatives" / "mne-ocular"
    table = mo.clean_files([root, other, top / "loose_raw.fif"], out, fmt="bids", save_models=True)
    assert table["error"].tolist() == [""] * 5
    return root, out


def validator_errors(folder):
    if not (program := shutil.which("bids-validator-deno", path=Path(sys.executable).parent)):
        pytest.skip("The BIDS validator is not installed")
    run = subprocess.run([program, "--format", "json", folder], capture_output=True, text=True)
    issues = json.loads(run.stdout)["issues"]["issues"]
    return [issue for issue in issues if issue["severity"] == "error"]


def test_the_validator_accepts_it(derived):
    assert validator_errors(derived[1]) == []


def test_what_needs_no_change_is_copied(derived):
    root, out = derived
    folder = out / "sub-01/ses-a/eeg"
    assert (folder / "sub-01_ses-a_task-x_desc-clean_events.tsv").read_text() == EVENTS
    assert len(tables := list(folder.glob("*electrodes.tsv"))) == 2
    for table in tables:
        assert table.read_bytes() == (root / table.relative_to(out)).read_bytes()
    scans = pd.read_csv(out / "sub-01/ses-a/sub-01_ses-a_scans.tsv", sep="\t")
    assert scans["filename"].tolist() == ["eeg/sub-01_ses-a_task-x_desc-clean_eeg.vhdr"]
    assert scans["acq_time"][0].startswith("2020-09-13")


def test_sidecars_are_inherited(derived, small):
    stem = derived[1] / "sub-02/ses-a/eeg/sub-02_ses-a_task-y_desc-clean"
    described = json.loads(Path(f"{stem}_eeg.json").read_text())
    assert (described["TaskName"], described["PowerLineFrequency"]) == ("y", 60)
    assert (described["Parameters"]["strict"], described["Parameters"]["eog"]) == (True, None)
    channels = pd.read_csv(f"{stem}_channels.tsv", sep="\t")
    assert channels["name"].tolist() == small.raw.ch_names
    assert channels.query("status == 'bad'")["name"].tolist() == [small.raw.ch_names[4]]


def test_two_datasets_keep_their_people_apart(derived):
    out = derived[1]
    links = json.loads((out / "dataset_description.json").read_text())["DatasetLinks"]
    described = json.loads(next(out.glob("sub-01raw2/eeg/*_eeg.json")).read_text())
    assert described["Sources"] == ["bids:raw2:sub-01/eeg/sub-01_task-x_eeg.vhdr"]
    assert (links["raw"], links["raw2"][-6:]) == ("../..", "/other")


def test_the_account_for_a_paper(derived, small):
    out = derived[1]
    assert "This was done for 5 recordings" in (out / "README").read_text("utf-8")
    events = pd.read_csv(next(out.glob("sub-01/*/eeg/*desc-ocular_events.tsv")), sep="\t")
    blinks = small.events.onset[small.events.description == "blink"]
    assert events.query("trial_type == 'blink'")["onset"].tolist() == pytest.approx(
        blinks, abs=0.15
    )
    assert len(list(out.glob("code/*-ocular.h5"))) == 5


def test_without_desc_mne_bids_finds_the_task_events(small, tmp_path):
    place = write(small.raw, tmp_path / "study", "01")
    mo.clean_files(place.root, out := tmp_path / "out", fmt="bids", desc=None)
    raw = mne_bids.read_raw_bids(place.copy().update(root=out), verbose="error")
    assert list(raw.annotations.description) == ["go"]
    assert raw.get_data("Fp1").std() < 0.5 * small.raw.get_data("Fp1").std()
    assert validator_errors(out) == []


@pytest.mark.parametrize(
    "kind, text", [("events.tsv", ""), ("eeg.json", ""), ("coordsystem.json", '{"Units": "m"}')]
)
def test_a_broken_sidecar_is_named(small, tmp_path, kind, text):
    (path := own(write(small.raw, tmp_path / "study", "01"), kind)).write_text(text)
    row = mo.clean_files(tmp_path / "study", tmp_path / "out").iloc[0]
    assert path.name in row["error"] + row["warnings"]


def test_a_misspelt_sidecar_is_named(small, tmp_path):
    path = own(write(small.raw, tmp_path / "study", "01"), "channels.tsv")
    path.rename(path.with_name(path.name.replace("channels", "channel")))
    warned = mo.clean_files(tmp_path / "study", tmp_path / "out")["warnings"][0]
    assert "_channel.tsv is ignored" in warned
