"""EEGLAB's datasets, continuous or epoched.

eeglabio is called directly, because MNE's exporter drops types, units and some trigger channels.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.io import loadmat, savemat

from .._data.samples import check_room
from .._data.spans import is_boundary
from .._fixes import ComputedRaw
from .._messages import listed, warn
from .source import SourceFile, onsets, read_block

_READ_BY_MNE = {"type", "latency", "duration", "epoch", "urevent"}  # of an event
_NOTES = dict(
    urevent="EEGLAB's urevent",
    icaweights="EEGLAB's ICA",
    ref="EEGLAB's ref",
    condition="EEGLAB's condition",
    group="EEGLAB's group",
)
_NO_REFERENCE = ("common", "n/a")


def read(path: Path) -> Any:
    """Open a dataset. Samples that lie within the .set file cannot be read in pieces."""
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(path)
    return raw.load_data() if Path(raw.filenames[0]).suffix.lower() == ".set" else raw


def _fields(path: Path, names: list[str]) -> dict[str, Any]:
    """Read some of a dataset's fields, which may lie in a structure named EEG."""
    try:
        content = loadmat(path, simplify_cells=True, variable_names=["EEG", *names])
    except NotImplementedError:  # MATLAB 7.3, which MNE has read with the same package
        from pymatreader import read_mat

        content = read_mat(path, variable_names=["EEG", *names])
    return content.get("EEG", content)


def data_file_of(path: Path) -> str:
    """Return the name that a dataset gives for its file of samples, if any."""
    name = _fields(path, ["datfile"]).get("datfile")
    return name if isinstance(name, str) else ""


def _extras(path: Path) -> dict[str, Any]:
    fields, extras = _fields(path, ["event", *_NOTES]), {}
    events = fields.get("event", [])
    # One event is a dict, and pymatreader gives all of them as a dict of lists.
    events = [events] if isinstance(events, dict) else events
    own = {key for event in events for key, value in event.items() if np.size(value) > 0}
    if own := own - _READ_BY_MNE:
        extras[f"the events' fields {listed(sorted(own), 99)}"] = True
    for key, what in _NOTES.items():
        value = fields.get(key, [])
        if np.size(value) and not (isinstance(value, str) and value in ("", *_NO_REFERENCE)):
            extras[what] = True
    return extras


def _factors(inst: Any) -> np.ndarray:
    """Return the factors (channels, 1) from MNE's values to EEGLAB's. Codes are not scaled."""
    return np.where(np.array(inst.get_channel_types()) == "stim", 1.0, 1e6)[:, None]


def mend(source: SourceFile) -> SourceFile:
    """Note what MNE does not keep, and undo its reading of trigger codes as microvolts."""
    inst, source = source.inst, replace(source, extras=_extras(source.path))
    # Other exporters scale the codes as they do the EEG, and then MNE reads them rightly.
    if "stim" not in inst or np.abs(inst.get_data("stim")).max() > 0.9:
        return source
    stim = np.flatnonzero(_factors(inst) == 1)

    def with_codes(data: np.ndarray) -> np.ndarray:
        data[..., stim, :] = np.round(data[..., stim, :] * 1e6, 6)
        return data

    if inst.preload:
        inst.apply_function(lambda x: np.round(x * 1e6, 6), stim)
        return source
    coded = ComputedRaw(inst, lambda start, stop: with_codes(read_block(inst, start, stop)))
    return replace(source, inst=coded)


def _copy_with(source: SourceFile, data: np.ndarray, path: Path) -> bool:
    """Copy a dataset with new samples. Say whether SciPy could read and write all its fields."""
    try:
        content = {k: v for k, v in loadmat(source.path, mat_dtype=True).items() if k[0] != "_"}
        fields: Any = content["EEG"][0, 0] if "EEG" in content else content
        names = fields.dtype.names if "EEG" in content else fields
        # EEGLAB computes the components' signals again when they are empty.
        new = dict(data=data, filename=path.name, filepath="", datfile="", icaact=np.zeros((0, 0)))
        for name in new.keys() & set(names):
            fields[name] = new[name]
        savemat(path, content, appendmat=False, long_field_names=True)
    except (NotImplementedError, TypeError, ValueError):  # MATLAB 7.3, or its objects
        return False
    return True


def _events(raw: mne.io.BaseRaw) -> list[np.ndarray] | None:
    marks, boundaries = [], set()
    for label, onset, duration in zip(
        raw.annotations.description, onsets(raw), raw.annotations.duration
    ):
        if not is_boundary(label):
            marks.append((label, onset, duration))
        elif onset not in boundaries:
            marks.append(("boundary", onset, duration if label == "boundary" else 0.0))
            boundaries.add(onset)
    return [np.array(column) for column in zip(*marks)] or None


def write(source: SourceFile, inst: Any, path: Path) -> None:
    """Write a dataset. MNE's exporter would drop the channel types, and scale trigger codes."""
    import eeglabio.epochs
    import eeglabio.raw

    if is_raw := isinstance(inst, mne.io.BaseRaw):
        check_room(inst)
    data = read_block(inst, 0, None) if is_raw else inst.get_data()
    data *= _factors(inst)
    if "stim" in inst:
        names = listed(np.array(inst.ch_names)[_factors(inst)[:, 0] == 1])
        warn(f"{names} holds its codes as EEGLAB wants them. MNE divides those by a million.")
    if source.path.suffix.lower() == ".set" and not (source.has_sidecars or source.has_new_montage):
        stored = data if is_raw else np.moveaxis(data, 0, -1)
        if _copy_with(source, stored.astype(np.float32), path):
            return
    data /= 1e6  # which eeglabio undoes
    positions = np.array([ch["loc"][[1, 0, 2]] * [1, -1, 1] for ch in inst.info["chs"]])
    shared = dict(
        sfreq=inst.info["sfreq"],
        ch_names=inst.ch_names,
        ch_locs=positions if np.nan_to_num(positions).any() else None,
    )
    if is_raw:
        types = [kind.upper() for kind in inst.get_channel_types()]
        eeglabio.raw.export_set(
            str(path), data, annotations=_events(inst), ch_types=types, **shared
        )
    else:
        times = dict(tmin=inst.tmin, tmax=inst.tmax, events=inst.events, event_id=inst.event_id)
        eeglabio.epochs.export_set(str(path), data, **times, **shared)
