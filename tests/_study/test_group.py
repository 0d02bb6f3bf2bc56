"""A study as a group."""

import json
import re

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import with_data
from tasks import SFREQ, task

import mne_ocular as mo
from mne_ocular._study import group
from mne_ocular.cli import main


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three people who look at the cue, and blink once after each cue on the left."""
    run, folder = task(saccade_rate=0), tmp_path_factory.mktemp("study")
    blinking = mo.simulate_eeg(20, sfreq=SFREQ, eog=False, saccade_rate=0)
    eyes = blinking.raw.get_data() - blinking.truth.get_data()
    blinks = np.outer(eyes[:, eyes[0].argmax()], run.train(np.hanning(40), 0.8, signs=(1, 0)))
    for k, volts in enumerate([100e-6, 125e-6, 150e-6]):
        run.plus(blinks + run.glances(volts), brain_only=True).save(folder / f"p{k}_raw.fif")
    return folder


def test_the_page_has_the_groups_contrast_and_blink_rates(study, tmp_path, monkeypatch):
    figures, picture = [], group._picture
    monkeypatch.setattr(group, "_picture", lambda *a: figures.append(a[0]) or picture(*a))
    table = mo.clean_files(sorted(study.iterdir())[:2], tmp_path, report=True)
    assert table["blinks_per_minute"].tolist() == [19, 19]  # 38 in two minutes
    assert table["mean_blink_duration"].between(0.15, 0.4).all()
    mo.clean_files(study / "p2_raw.fif", tmp_path)
    vertical, sideways = figures[-1].axes
    assert vertical.get_title() == "left minus right (n = 3)"
    assert sideways.get_ylabel() == "F8 - F7 (µV)"
    before, after = (np.interp(0.45, *line.get_data()) for line in sideways.lines[:2])
    assert (before, after) == (pytest.approx(-250, rel=0.1), pytest.approx(0, abs=25))
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    rates = dict(re.findall(r"<td>(left|right)</td>\s*<td>3</td>\s*<td>([\d.]+) ±", page))
    # One blink in a trial of about 1.3 s.
    assert (float(rates["left"]), float(rates["right"])) == (pytest.approx(46, abs=3), 0)


def test_a_file_in_microvolts_is_flagged_and_not_averaged(study, tmp_path, monkeypatch):
    figures, picture = [], group._picture
    monkeypatch.setattr(group, "_picture", lambda *a: figures.append(a[0]) or picture(*a))
    raw = mne.io.read_raw(study / "p2_raw.fif", preload=True)
    raw.apply_function(lambda x: 1e6 * x).save(odd := tmp_path / "odd_raw.fif")
    table = mo.clean_files([*sorted(study.iterdir())[:2], odd], tmp_path / "out", report=True)
    assert ["to be in volts" in text for text in table["warnings"]] == [False, False, True]
    vertical, sideways = figures[-1].axes
    assert vertical.get_title() == "left minus right (n = 2)"
    assert np.interp(0.45, *sideways.lines[0].get_data()) == pytest.approx(-225, rel=0.1)


def test_records_without_conditions_still_get_a_page(study, tmp_path):
    mo.clean_files(study / "p0_raw.fif", tmp_path, report=True)
    (path,) = (tmp_path / ".records").glob("*.json")
    record = json.loads(path.read_text())
    for key in ("conditions", "residual", "blinks_per_minute", "mean_blink_duration"):
        del record["row"][key]
    path.write_text(json.dumps(record))
    (row,) = mo.clean_files(study / "p0_raw.fif", tmp_path, report=True).itertuples()
    assert row.status == "skipped" and np.isnan(row.blinks_per_minute)
    assert "p0_raw.fif" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_the_command_and_the_page_count_alike_and_say_each_thing_once(minute, tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    raw = minute.raw.copy().pick("eeg")
    raw.save(folder / "good_raw.fif")
    with_data(raw, np.roll(raw.get_data(), 9, axis=0)).save(folder / "swapped_raw.fif")
    raw["O1", 6000:] = 0
    raw.save(folder / "warned_raw.fif")
    (folder / "broken_raw.fif").write_text("no")
    main(["clean", str(folder), "-o", str(tmp_path / "out"), "--report"])
    printed = "".join(capsys.readouterr())
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    report = (tmp_path / "out" / "swapped_report.html").read_text(encoding="utf-8")
    assert "3 to check" in printed and "listed first: 3." in page
    assert page.count('<tr class="doubtful">') == 3
    for text in (printed, page, report):
        assert text.count("that may be blinks are left") == 1
    verdicts = pd.read_csv(tmp_path / "out" / "summary.csv")["verdict"]
    assert verdicts.dropna().tolist() == ["good", "check", "good"]


def test_the_share_of_a_trial_that_is_spent_blinking(minute):
    blinks = mo.ocular_events(minute.raw).query("kind == 'blink'")
    true = minute.events[minute.events.description == "blink"]
    events = mne.make_fixed_length_events(minute.raw, duration=5)
    shares = mo.ocular_trials(minute.raw, events, 0, 5)["blink_share"]
    assert 5 * shares.sum() == pytest.approx(blinks["duration"].sum())
    assert 5 * shares.sum() == pytest.approx(true.duration.sum(), rel=0.35)
    middle = np.array([[round(200 * blinks["peak"].iloc[0]), 0, 1]])
    assert mo.ocular_trials(minute.raw, middle, -0.03, 0.03)["blink_share"][0] == pytest.approx(1)
