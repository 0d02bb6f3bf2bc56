import os

# One thread for each worker is faster on small matrices, and must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import settings

import mne_ocular as mo

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(scope="session")
def data_dir():
    """The public recordings and reference outputs, which are not part of the project."""
    folder = os.environ.get("MNE_OCULAR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MNE_OCULAR_DATA does not name the folder of recordings and reference outputs")
    return Path(folder)


@pytest.fixture(scope="session")
def aar(data_dir):
    """Load a file of the AAR toolbox's outputs."""

    def load(name):
        with np.load(data_dir / "aar" / f"{name}.npz") as file:
            return {key: value.item() if value.ndim == 0 else value for key, value in file.items()}

    return load


@pytest.fixture(scope="session")
def small():
    return mo.simulate_eeg(24, sfreq=128, channels=8, blink_rate=20, rng=1)


@pytest.fixture
def raw(small):
    return small.raw.copy()


@pytest.fixture(scope="session")
def minute():
    return mo.simulate_eeg(60, sfreq=200, rng=2)


@pytest.fixture(params=list(mo.METHODS))
def method(request):
    return request.param
