import pytest
from new_method import PlainRegression

import mne_ocular as mo
from mne_ocular.methods import regression


@pytest.fixture(params=[*mo.METHODS, "example"])
def method(request, monkeypatch):
    """Every name, and the new method that the manual shows, entered as the manual says."""
    if request.param == "example":
        monkeypatch.setitem(mo.METHODS, "example", PlainRegression)
        monkeypatch.setattr(PlainRegression, "__module__", regression.__name__)
        monkeypatch.setattr(regression, "PlainRegression", PlainRegression, raising=False)
    return request.param
