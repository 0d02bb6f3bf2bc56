"""Read saved models, and read and write recordings."""

import os
from pathlib import Path

import mne

from ._layout import Layout
from ._messages import one_line
from ._saving import read_model
from ._wiener import WienerModel
from .adaptive import Design
from .channels import References
from .methods.base import Cleaner
from .methods.components import Correction
from .methods.regression import Regression
from .methods.shrinkage import Shrinkage
from .methods.table import METHODS

_RECORDS = (Correction, Design, Layout, References, Regression, Shrinkage, WienerModel)
# Each output format's file ending, and the package that MNE's exporter needs for it.
FORMATS = {
    "fif": (".fif", "mne"),
    "edf": (".edf", "edfio"),
    "brainvision": (".vhdr", "pybv"),
    "eeglab": (".set", "eeglabio"),
}


def read_cleaner(path: str | os.PathLike) -> Cleaner:
    """Read a model that was written with its ``save`` method.

    Parameters
    ----------
    path : path-like
        The file. Those of every earlier release open; reading runs no code from the file.

    Returns
    -------
    Cleaner
        The fitted transformer, which gives the same output as the one that was saved.
    """
    classes = {type(model).__name__: type(model) for model in (make() for make in METHODS.values())}
    return read_model(Path(path).expanduser(), classes, {kind.__name__: kind for kind in _RECORDS})


def read_recording(path: Path) -> mne.io.BaseRaw:
    """Open a continuous recording without loading it."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    try:
        return mne.io.read_raw(path, verbose="error")
    # MNE's readers raise every kind of error on a broken file.
    except Exception as error:
        reason = one_line(error)[:200]
        raise ValueError(f"{path} cannot be read as a continuous recording: {reason}") from error


def write_recording(raw: mne.io.BaseRaw, path: Path, fmt: str) -> None:
    """Write a recording. FIF is written piece by piece; the exporters need it loaded."""
    if fmt == "fif":
        raw.save(path, verbose="error")
    else:
        # One range for all channels would round small signals away beside large offsets.
        options = dict(physical_range="channelwise") if fmt == "edf" else {}
        mne.export.export_raw(path, raw.load_data(), fmt, verbose="error", **options)
