import json

import mne
import pytest

import mne_ocular as mo
from mne_ocular._data.channels import classify


def info_of(names):
    return mne.create_info(names, 200, "eeg")


@pytest.mark.parametrize(
    "names, expected",
    [
        ("O1.. F8.. Fp1. F7.. Fp2. Fpz.", "Fp1. Fp2. F7.. F8.."),
        ("FP1-LE FP2-LE T3-LE T4-LE", "FP1-LE FP2-LE T3-LE T4-LE"),
        ("AF3 F7 F3 FC5 T7 O1 T8 FC6 F4 F8 AF4", "AF3 AF4 F7 F8"),
        ("FPz F3 Fz F4 Cz", "FPz F3 F4"),
        ("Fp1 Cz LOC ROC", "LOC ROC"),
        ("C3-M2 E1-M2 E2-M1 HR", "E1-M2 E2-M1"),
        ("TP9 AF7 AF8 TP10", "AF7 AF8 TP9 TP10"),
    ],
)
def test_references_by_name(names, expected):
    assert sorted(mo.find_references(info_of(names.split())).ch_names) == sorted(expected.split())


@pytest.mark.parametrize("name", ["GSN-HydroCel-129", "biosemi128", "biosemi256"])
def test_references_by_position(name):
    montage = mne.channels.make_standard_montage(name)
    info = info_of(montage.ch_names).set_montage(montage)
    places = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}
    left, right, far_left, far_right = (places[n] for n in mo.find_references(info).ch_names)
    assert far_left[0] < left[0] < 0 < right[0] < far_right[0]
    assert min(left[1], right[1]) > 0.85 * max(place[1] for place in places.values())


def test_numbered_names_are_not_taken_for_10_20_ones():
    with pytest.raises(ValueError, match="eog="):
        mo.find_references(info_of(mne.channels.make_standard_montage("biosemi256").ch_names))


def test_pairs_and_reversed_pairs():
    found = mo.find_references(info_of(["up", "down", "Cz"]), [("up", "down")])
    assert found.signals == [dict(up=1, down=-1)]
    found = mo.find_references(info_of(["F7-FP1", "FP2-F8"]))
    assert found.signals[0] == {"F7-FP1": -0.5, "FP2-F8": 0.5}


@pytest.mark.parametrize(
    "system, references, n_others",
    [
        ("eegmmidb", "Fp1.|Fp2.|F7..|F8..", 0),
        ("eegmat", "EEG Fp1|EEG Fp2|EEG F7|EEG F8", 1),
        ("nihon_kohden", "EEG Fp1-Ref|EEG Fp2-Ref|EEG F7-Ref|EEG F8-Ref", 13),
        ("chb_mit_bipolar", "FP1-F3|FP2-F4|F7-T7|F8-T8", 0),
        ("biosemi64", "REOG|LEOG|IEOG", 1),
        ("brainvision", "HL|HR|Vb", 0),
        ("ant", "HEOG|VEOG", 0),
        ("sleep_edf", "EOG horizontal", 4),
        ("temple_ref", "EEG ROC-REF|EEG LOC-REF", 5),
    ],
)
def test_names_as_real_systems_store_them(data_dir, system, references, n_others):
    info = info_of(json.loads((data_dir / "channel_names.json").read_text())[system])
    assert mo.find_references(info).ch_names == references.split("|")
    assert list(classify(info).values()).count("other") == n_others


def test_e1_and_e2_are_eog_only_in_a_sleep_montage():
    cap = mne.channels.make_standard_montage("GSN-HydroCel-128")
    names = [name for name in cap.ch_names if name != "E3"]
    assert mo.find_references(mne.create_info(names, 250, "eeg").set_montage(cap)).kind == "eeg"
    sleep = mne.create_info(["E1-M2", "E2-M2", "F3-M2", "C3-M2"], 250, "eeg")
    assert mo.find_references(sleep).kind == "eog"
