"""A run survives other runs, moves, crashes, and the limits of Windows, which are simulated."""

import io
import os
import shutil
import sys
import threading
from pathlib import Path

import mne
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_ocular as mo
from mne_ocular._files import scratch_folder
from mne_ocular._study import jobs
from mne_ocular._study.records import alone_in
from mne_ocular.cli import main


@pytest.fixture
def study(small, tmp_path):
    (folder := tmp_path / "a" / "in").mkdir(parents=True)
    for name in "pq":
        small.raw.save(folder / f"{name}_raw.fif")
    return folder


def statuses(folder, **options):
    return mo.clean_files(folder, folder.parent / "out", **options)["status"].tolist()


def test_a_second_run_waits(study):
    (out := study.parent / "out" / ".records").mkdir(parents=True)
    second = threading.Thread(target=statuses, args=[study])
    with alone_in(out.parent):
        second.start()
        second.join(1)
        assert not list(out.parent.glob("*.fif"))
    second.join()
    assert statuses(study) == ["skipped"] * 2


@pytest.mark.parametrize("how", ["moved", "copied", "inputs moved"])
def test_a_study_in_another_place_is_resumed(study, tmp_path, how):
    statuses(study)
    if how == "inputs moved":
        new = study.rename(study.with_name("elsewhere"))
    elif how == "moved":
        new = study.parent.rename(tmp_path / "b") / "in"
    else:
        new = shutil.copytree(study.parent, tmp_path / "b", copy_function=shutil.copy) / "in"
    assert statuses(new) == ["skipped"] * 2
    assert len(pd.read_csv(new.parent / "out/summary.csv")) == 2


def test_two_releases_never_share_a_folder(study, monkeypatch):
    p, q, out = study / "p_raw.fif", study / "q_raw.fif", study.parent / "out"
    with monkeypatch.context() as earlier:
        earlier.setattr(mo, "__version__", "0.0.1")
        mo.clean_files(p, out)
    for inputs, overwrite in ((study, False), (q, False), (q, True)):
        with pytest.raises(FileExistsError, match=r"wrote p_clean_raw\.fif .* overwrite"):
            mo.clean_files(inputs, out, overwrite=overwrite)
    assert [path.name for path in out.glob("*.fif")] == ["p_clean_raw.fif"]
    assert statuses(study, overwrite=True) == ["cleaned"] * 2
    assert statuses(study) == ["skipped"] * 2


@pytest.mark.parametrize(
    "step, missing, verdict",
    [
        ("_study.one_file.verdict_on", "The verdict and the report", ""),
        ("viz.report.plot_versions", "The report", "good"),
    ],
)
def test_a_failed_check_does_not_cost_the_file(small, study, step, missing, verdict, monkeypatch):
    def fail(*arguments):
        raise MemoryError

    path, out = study / "p_raw.fif", study.parent / "out"
    (out / ".records").mkdir(parents=True)
    (out / "p_report.html").write_text("of an earlier output")
    monkeypatch.setattr(f"mne_ocular.{step}", fail)
    mo.clean_files(path, out, report=True)
    row = pd.read_csv(out / "summary.csv", keep_default_na=False).iloc[0]
    assert (row.status, row.verdict, row.report) == ("cleaned", verdict, "")
    assert f"{missing} could not be made (MemoryError)" in row.warnings
    assert "listed first: 1" in (out / "index.html").read_text("utf-8")
    written = mne.io.read_raw(row.output).get_data()
    assert_allclose(written, mo.remove_ocular(small.raw).get_data(), atol=1e-8)
    assert main(["clean", str(path), "-o", str(study.parent / "one_raw.fif"), "--report"]) == 0


def test_records_that_are_cut_short_are_rebuilt(study):
    statuses(study)
    for path in (study.parent / "out/.records").glob("[pf]*"):
        path.write_bytes(path.read_bytes()[:1])
    assert statuses(study) == ["cleaned", "skipped"]
    assert statuses(study) == ["skipped"] * 2


def killing():
    """Return a method that ends its process."""
    return mo.ComponentCleaner("pca", lambda *arguments: os._exit(1))


def test_a_file_that_killed_the_last_run_gets_a_process_of_its_own(study):
    scratch_folder(study.parent / "out/p_clean_raw.fif.json").mkdir(parents=True)
    table = mo.clean_files(study / "p_raw.fif", study.parent / "out", killing())
    assert "died" in table["error"][0]


def test_a_dead_dask_worker_fails_its_file_and_the_run_ends(study, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(jobs, "_PATIENCE", 0.0)
    local = dict(host="127.0.0.1", dashboard_address=None, scheduler_kwargs=dict(dashboard=False))
    with distributed.LocalCluster(n_workers=1, silence_logs=50, **local) as cluster:
        found = statuses(study, method=killing(), scheduler=cluster.scheduler_address)
    assert found == ["failed"] * 2


def test_without_links_only_a_recordings_own_files_are_copied(small, study, monkeypatch):
    def refuse(*arguments):
        raise OSError

    copied, copy = [], shutil.copyfile
    small.raw.export(study / "r.vhdr", verbose="error")
    (study / "p_raw.fif").rename(study / "P_RAW.FIF")
    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.setattr(os, "link", refuse)
    monkeypatch.setattr(shutil, "copyfile", lambda a, b: copied.append(a.name) or copy(a, b))
    assert statuses(study) == ["cleaned"] * 3
    assert sorted(copied) == ["P_RAW.FIF", "r.eeg"]


@pytest.mark.parametrize("fmt", ["brainvision", "bids"])
def test_scratch_paths_are_hardly_longer_than_the_outputs(study, fmt, monkeypatch):
    path, longest, remove = (
        (study / "p_raw.fif").rename(study / f"{'p' * 60}_raw.fif"),
        [],
        shutil.rmtree,
    )

    def measured(folder, **options):
        longest.extend(len(str(part)) for part in Path(folder).rglob("*"))
        remove(folder, **options)

    monkeypatch.setattr(shutil, "rmtree", measured)
    output = mo.clean_files(path, study.parent / "out", fmt=fmt)["output"][0]
    assert len(output) < max(longest) < len(output) + 32


def test_names_print_on_a_legacy_console(study, monkeypatch):
    path = (study / "p_raw.fif").rename(study / "łąka_raw.fif")
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["clean", str(path), "-o", str(study.parent / "out")]) == 0
    console.seek(0)
    assert r"\u0142\u0105ka_raw.fif" in console.read()


def test_vetoes_hold_in_the_command(small, raw, study):
    out, path = study.parent / "out", study / "p_raw.fif"
    assert main(["clean", str(path), "-o", str(out), "--save-models"]) == 0
    assert "This was done for 1 recording." in (out / "methods.txt").read_text("utf-8")
    assert "blink" in set(pd.read_csv(out / "p_ocular_events.tsv", sep="\t")["kind"])
    model = mo.read_cleaner(out / "p-ocular.h5")
    model.selected_ = [1]
    model.save(out / "p-ocular.h5", overwrite=True)
    raw.annotations.append(3, 5, "ocular_keep")
    raw.save(path, overwrite=True)
    words = ["clean", str(path), "-o", str(out), "--model", str(out / "p-ocular.h5")]
    assert main([*words, "--overwrite"]) == 0
    after = mne.io.read_raw(out / "p_clean_raw.fif").get_data()
    assert_allclose(after, model.transform(raw).get_data(), atol=1e-9)
    assert "the user had chosen" in (out / "methods.txt").read_text("utf-8")
    assert main([*words, "--method", "rls"]) == 1


def test_a_changed_methods_text_is_not_replaced(study):
    statuses(study)
    (path := study.parent / "out/methods.txt").write_text("mine")
    with pytest.warns(RuntimeWarning, match="has been changed"):
        statuses(study)
    assert path.read_text() == "mine"
