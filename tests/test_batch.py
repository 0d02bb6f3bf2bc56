import os
import signal
import subprocess
import sys
from functools import partialmethod

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import fitted
from numpy.testing import assert_allclose

import mne_ocular as mo

# Kills its own process when the second file is half written.
KILLED = """
import os, signal, sys
import mne_ocular as mo
from mne_ocular._study import one_file
write = one_file.write_recording
def half(source, cleaned, path, *others):
    again = write(source, cleaned, path, *others)
    if path.name.startswith("two"):
        os.truncate(path, path.stat().st_size // 2)
        os.kill(os.getpid(), signal.SIGKILL)
    return again
one_file.write_recording = half
mo.clean_files(*sys.argv[1:])
"""


@pytest.fixture
def study(small, tmp_path):
    (folder := tmp_path / "study" / "inner").mkdir(parents=True)
    for path in (folder.parent / "two_raw.fif", folder / "one_raw.fif"):
        small.raw.save(path, fmt="double")
    return folder.parent


def assert_cleaned(table, small):
    for output in table["output"]:
        assert_allclose(
            mne.io.read_raw(output).get_data(), fitted("default", small.raw)[1], atol=1e-10
        )


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_broken_file_does_not_stop_the_others(study, small, n_jobs):
    (study / "broken.edf").write_text("not EEG")
    table = mo.clean_files(study, study / "out", n_jobs=n_jobs)
    assert table["status"].tolist() == ["failed", "cleaned", "cleaned"]
    assert "cannot be read" in table["error"][0]
    assert_cleaned(table[1:], small)
    summary = pd.read_csv(study / "out" / "summary.csv").iloc[1]
    removed = (small.raw.get_data() - fitted("default", small.raw)[1])[:8]
    assert summary["removed_uv"] == pytest.approx(1e6 * np.sqrt(np.mean(removed**2)), abs=1e-3)
    assert (summary["references"], summary["blinks"]) == ("VEOG, HEOG", 8)
    assert mo.clean_files(study, study / "out")["status"].tolist() == [
        "failed",
        "skipped",
        "skipped",
    ]


def test_the_same_name_never_overwrites(study, small, tmp_path):
    small.truth.save(twin := study / "inner" / "two_raw.fif")
    apart = [
        mo.clean_files(p, tmp_path / "a", overwrite=True)["output"][0]
        for p in (study / "two_raw.fif", twin)
    ]
    assert len(set(apart)) == 2
    assert mo.clean_files(study, tmp_path / "b")["output"].nunique() == 3


def test_other_settings_or_a_strangers_file_are_not_replaced(study, tmp_path):
    mo.clean_files(study / "inner", out := tmp_path / "out")
    (stranger := out / "two_clean_raw.fif").write_text("mine")
    assert mo.clean_files(study, out, "rls")["error"].str.contains("overwrite").all()
    assert stranger.read_text() == "mine"
    assert (mo.clean_files(study, out, "rls", overwrite=True)["status"] == "cleaned").all()


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_killed_in_mid_write_leaves_no_half_file_and_resumes(study, small, tmp_path):
    out = tmp_path / "out"
    run = subprocess.run([sys.executable, "-c", KILLED, study, out], capture_output=True)
    assert run.returncode == -signal.SIGKILL
    assert [path.name for path in out.glob("*.fif")] == ["one_clean_raw.fif"]
    table = mo.clean_files(study, out)
    assert table["status"].tolist() == ["skipped", "cleaned"]
    assert_cleaned(table, small)
    assert not list(out.rglob(".partial*"))


@pytest.mark.parametrize("fmt", ["edf", "brainvision", "eeglab"])
def test_exports(study, small, tmp_path, fmt):
    table = mo.clean_files(study / "inner", tmp_path / "out", fmt=fmt)
    written = mne.io.read_raw(table["output"][0], verbose="error")
    assert_allclose(written.get_data(), fitted("default", small.raw)[1], atol=2e-8)


def test_gaps_annotations_and_first_sample_reach_the_file(raw, tmp_path):
    raw.set_annotations(mne.Annotations([5, 9], [1, 0], ["BAD_x", "task"])).crop(2)
    raw.save(tmp_path / "x_raw.fif")
    table = mo.clean_files(tmp_path / "x_raw.fif", tmp_path, "swt-rls")
    written, source = (mne.io.read_raw(path) for path in (table["output"][0], table["input"][0]))
    assert (written.first_samp, written.annotations) == (source.first_samp, source.annotations)
    assert_allclose(written.get_data(), mo.remove_ocular(source, "swt-rls").get_data(), atol=1e-10)


def test_an_output_split_over_several_files(study, small, tmp_path, monkeypatch):
    in_parts = partialmethod(mne.io.BaseRaw.save, split_size=2**20 + 50_000)
    monkeypatch.setattr(mne.io.BaseRaw, "save", in_parts)
    assert_cleaned(mo.clean_files(study / "inner", tmp_path / "out"), small)
    assert len(list((tmp_path / "out").glob("*.fif"))) > 1


def test_names_stay_text(raw, tmp_path):
    raw.rename_channels(dict(VEOG="=1+1", HEOG="<b>x</b>")).save(
        source := tmp_path / "<i>y&_raw.fif"
    )
    mo.clean_files([source, tmp_path / "missing.edf"], out := tmp_path / "out", "rls", report=True)
    assert pd.read_csv(out / "summary.csv")["references"][0] == "'=1+1, <b>x</b>"
    index, report = ((out / name).read_text() for name in ("index.html", "<i>y&_report.html"))
    for page in (index, report):
        assert "&lt;b&gt;x" in page
        assert "<b>x" not in page
        assert "<i>y" not in page
    assert index.index("missing.edf") < index.index("&lt;i&gt;y")


def test_on_a_dask_cluster(study, small, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = dict(host="127.0.0.1", dashboard_address=None, scheduler_kwargs=dict(dashboard=False))
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        table = mo.clean_files(study, tmp_path / "out", scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 2
    assert_cleaned(table, small)


def test_the_summary_has_verdicts_and_the_index_puts_checks_first(small, tmp_path):
    small.truth.save(tmp_path / "a_raw.fif")
    small.raw.save(tmp_path / "b_raw.fif")
    settings = dict(method="ica-rls", n_remove=0, report=True)
    table = mo.clean_files(tmp_path, out := tmp_path / "out", **settings)
    assert table["verdict"].tolist() == ["no eye activity", "check"]
    assert table["blink_left"][1] == 1
    index = (out / "index.html").read_text()
    assert index.index("b_raw") < index.index(table["reasons"][1]) < index.index("a_raw")
    assert table["reasons"][1] in (out / "b_report.html").read_text(encoding="utf-8")
    assert "mne-ocular" in mne.io.read_raw(table["output"][0]).info["description"]
