import numpy as np
import pytest

import mne_ocular as mo


def test_removal_and_preservation_are_apart_and_failures_are_rows(minute):
    methods = {
        "default": "auto",
        "nothing": lambda raw: raw,
        "everything": lambda raw: raw.apply_function(lambda x: 0 * x),
        "diverges": mo.AdaptiveRegression("lms", step_size=1),
        "unknown": "magic",
    }
    table = mo.compare_methods(minute.raw, methods, truth=minute.truth)
    measures = ["artifact_left", "quiet_change"]
    assert table.loc["nothing", measures].tolist() == pytest.approx([1, 0], abs=1e-9)
    assert table.loc["everything", [*measures, "rrmse"]].tolist() == pytest.approx([0, 1, 1])
    assert table["rrmse"].idxmin() == "default"
    assert "step_size" in table.loc["diverges", "error"]
    assert "Unknown method" in table.loc["unknown", "error"]


def test_no_events_warnings_and_progress(small, capsys):
    table = mo.compare_methods(small.truth.copy().pick("eeg"), ["wiener", "rls"], verbose=True)
    assert np.isnan(table["artifact_left"]).all()
    assert "stand in" in table.loc["rls", "warnings"]
    assert "2/2" in capsys.readouterr().err


def test_a_truth_of_another_length_is_refused(small, raw):
    with pytest.raises(ValueError, match="samples"):
        mo.compare_methods(raw.crop(0, 10), ["rls"], truth=small.truth)
