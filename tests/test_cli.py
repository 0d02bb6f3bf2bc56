import re
import subprocess
import sys

import mne
import pytest
from numpy.testing import assert_allclose

import mne_ocular as mo
from mne_ocular.cli import main


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_recording(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small.raw.save("in_raw.fif")
    (tmp_path / "bad.edf").write_text("not EEG")


def test_demo(capsys):
    assert main(["demo"]) == 0
    before, after = map(float, re.findall(r"(?:before|after) +([\d.]+)", capsys.readouterr().out))
    assert after < before / 3


def test_clean_one_file(small, capsys):
    assert (
        main(
            [
                "clean",
                "in_raw.fif",
                "-o",
                "out.fif",
                "--method",
                "rls",
                "--eog",
                "VEOG",
                "--set",
                "n_taps=2",
            ]
        )
        == 0
    )
    assert re.search(r"references: VEOG\n.*\n.*removed.*from Fp", capsys.readouterr().out)
    expected = mo.remove_ocular(small.raw, "rls", eog="VEOG", n_taps=2)
    assert_allclose(
        mne.io.read_raw("out.fif", verbose="error").get_data(), expected.get_data(), atol=1e-9
    )


def test_one_named_file_leaves_nothing_else(tmp_path):
    assert main("clean in_raw.fif -o a.vhdr --save-models".split()) == 0
    made = {path.name for path in tmp_path.iterdir()} - {"in_raw.fif", "bad.edf"}
    assert made == {"a.vhdr", "a.eeg", "a.vmrk", "a-ocular.h5"}


@pytest.mark.parametrize("output", ["out.fif", "folder"])
def test_the_papers_own_settings(small, output, tmp_path):
    assert main(f"clean in_raw.fif -o {output} --method rls --as-published".split()) == 0
    (path,) = (path for path in tmp_path.rglob("*.fif") if path.name != "in_raw.fif")
    expected = mo.remove_ocular(small.raw, "rls", highpass=None, warm_start=False)
    assert_allclose(
        mne.io.read_raw(path, verbose="error").get_data(), expected.get_data(), atol=1e-9
    )


def test_compare_adds_the_published_forms(capsys):
    assert main("compare in_raw.fif --methods default rls --as-published".split()) == 0
    rows = re.findall(r"^ *([a-z ]+?) +\d", capsys.readouterr().out, re.MULTILINE)
    assert rows == ["default", "rls", "rls as published"]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("clean in_raw.fif -o out.fif --as-published", "'default' has no published form"),
        ("clean none.edf -o out.fif", "does not exist"),
        ("clean bad.edf -o out.fif", "cannot be read"),
        ("clean in_raw.fif -o out.fif --eog VEG", "closest names are: VEOG"),
        ("clean in_raw.fif -o out.fif --method magic", "Unknown method"),
        ("clean in_raw.fif -o out.fif --method lms --set step_size=1", "step_size"),
        ("clean in_raw.fif -o bad.edf", "overwrite"),
        ("clean in_raw.fif -o in_raw.fif --overwrite", "never written"),
        ("clean in_raw.fif bad.edf -o out.fif", "give a folder"),
        ("clean in_raw.fif -o out --format csv", "Unknown format"),
        ("compare in_raw.fif --methods magic", "Unknown method"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(tmp_path, capsys, arguments, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(arguments.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_study_with_a_broken_file(tmp_path, capsys):
    assert main(["clean", "in_raw.fif", "bad.edf", "-o", "out"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "bad.edf" in line
    assert (tmp_path / "out" / "in_clean_raw.fif").exists()


def test_compare(capsys):
    assert main(["compare", "in_raw.fif", "--methods", "default", "rls"]) == 0
    assert re.search(r"quiet_change.*\n *default .*\n *rls ", capsys.readouterr().out)


def test_runs_as_a_module():
    run = subprocess.run(
        [sys.executable, "-m", "mne_ocular", "clean"], capture_output=True, text=True
    )
    assert run.returncode == 2
    assert len(run.stderr.splitlines()) == 1


def test_assess(small, tmp_path, capsys):
    small.truth.save("true_raw.fif")
    assert main(["assess", "in_raw.fif", "true_raw.fif", "--plot", "a.png"]) == 0
    assert re.match(r"Verdict: +good\nBlink left: +1?\d%", capsys.readouterr().out)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert main(["assess", "in_raw.fif", "in_raw.fif"]) == 0
    assert re.match(r"Verdict: +check\nReasons: .*is left", capsys.readouterr().out)


@pytest.mark.parametrize("value, code", [("false", 0), ("no", 1)])
def test_a_flag_is_true_or_false(raw, tmp_path, capsys, value, code):
    raw.save(path := tmp_path / "x_raw.fif")
    arguments = ["clean", str(path), "-o", str(tmp_path / "out"), "--set", f"strict={value}"]
    assert main(arguments) == code
    assert ("True or False" in capsys.readouterr().err) == bool(code)
