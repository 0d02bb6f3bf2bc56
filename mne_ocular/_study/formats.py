"""Read and write recordings."""

import importlib.util
from pathlib import Path

import mne

from .._text.messages import check_choice, one_line

# Each output format's file ending, and the package that MNE's exporter needs for it.
FORMATS = {
    "fif": (".fif", "mne"),
    "edf": (".edf", "edfio"),
    "brainvision": (".vhdr", "pybv"),
    "eeglab": (".set", "eeglabio"),
}


def check_format(fmt: str) -> None:
    """Refuse an unknown format, or one whose exporter is not installed."""
    check_choice("format", fmt, FORMATS)
    if importlib.util.find_spec(package := FORMATS[fmt][1]) is None:
        raise ImportError(f"Writing {fmt} needs the package {package}: pip install {package}")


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
