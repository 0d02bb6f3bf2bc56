import mne
import pytest

import mne_ocular as mo
from mne_ocular._messages import record_warnings, warn


def test_warnings_that_differ_in_a_number_are_all_given():
    texts = ["EEG 001 is flat.", "EEG 002 is flat."]
    with pytest.warns(RuntimeWarning) as caught, record_warnings() as record:
        for text in 2 * texts:
            warn(text)
    assert record == [str(each.message) for each in caught] == texts


def test_many_windows_that_do_not_converge_give_one_warning(raw):
    model = mo.ComponentCleaner("sobi", window=4, fit_params=dict(max_iter=1))
    model.fit(raw, verbose="error")
    with mne.use_log_level("error"), record_warnings() as record:
        model.transform(raw)
    assert sum("did not converge" in text for text in record) == 1
