"""Write a cleaned recording in any format, read it back, and say what did not survive."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.spatial import KDTree

from .._algorithms.dsp import robust_sd
from .._data.spans import is_boundary
from .._messages import ignoring_warnings, listed, warn
from . import brainvision, edf, eeglab, fif
from .bids_output import output_for, write_derivative
from .reading import read_source
from .source import SourceFile, blocks, end_to_end, onsets, read_block, spooled, start_time

FORMAT_LOSS = "The output does not keep"  # how a warning of what a format cannot hold begins
_INFO = dict(
    line_freq="the mains frequency",
    experimenter="the experimenter",
    device_info="the device",
    proc_history="the history of Maxwell filtering",
    comps="the compensation grades",
    projs="the projectors",
)
_NOTICEABLE = 0.02  # of a channel's usual size; a format may round by less
_MANY = 8  # channels, from which a message says "all channels"


def _of_channels(what: str, names: list[str], total: int) -> list[str]:
    whose = "all channels" if len(names) == total > _MANY else listed(names, 99)
    return [f"{what} of {whose}"] if names else []


def _channels(before: SourceFile, after: SourceFile) -> Iterator[str]:
    old, new = before.inst.info, after.inst.info
    pairs = list(zip(old["ch_names"], new["ch_names"]))
    types = zip(before.inst.get_channel_types(), after.inst.get_channel_types())
    positions = [[np.nan_to_num(ch["loc"][:3]) for ch in info["chs"]] for info in (old, new)]
    for what, names in {
        "the name": [f"{a} (now {b})" for a, b in pairs if a != b],
        "the type": [f"{name} ({a})" for (name, _), (a, b) in zip(pairs, types) if a != b],
        "the unit": [
            f"{a} ({before.units[a]})"
            for a, b in pairs
            if before.units.get(a, after.units.get(b)) != after.units.get(b)
        ],
        "the slower rate": [
            f"{a} ({before.rates[a]:g} Hz)"
            for a, b in pairs
            if a in before.rates and b not in after.rates
        ],
        "the bad mark": [a for a, b in pairs if a in old["bads"] and b not in new["bads"]],
    }.items():
        yield from _of_channels(what, names, len(pairs))
    if any(a.any() and np.abs(a - b).max() > 1e-4 for a, b in zip(*positions)):
        yield "the sensors' positions"


def _known(person: Any) -> set:
    return {item for item in (person or {}).items() if item[1] not in (None, "X", "", 0)}


def _header(before: Any, after: Any) -> Iterator[str]:
    old, new = before.info, after.info
    if abs(new["sfreq"] / old["sfreq"] - 1) > 1e-6:
        yield f"the rate of {old['sfreq']:.9g} Hz (now {new['sfreq']:.9g} Hz)"
    start, written = start_time(before), start_time(after)
    if start and not (written and abs((written - start).total_seconds()) < 1e-3):
        yield f"the date, {start:%Y-%m-%d %H:%M:%S}"
    if _known(old["subject_info"]) - _known(new["subject_info"]):
        yield "the subject's details"
    bands = [[info["highpass"], min(info["lowpass"], info["sfreq"] / 2)] for info in (old, new)]
    if not np.allclose(bands[0], bands[1], rtol=1e-4):
        yield "the note of the filters"
    if (old["description"] or "") not in (new["description"] or ""):
        yield "the description"
    yield from (what for key, what in _INFO.items() if old.get(key) and not new.get(key))


def _by_label(raw: mne.io.BaseRaw) -> dict[str, list[tuple[float, float]]]:
    marks = defaultdict(list)
    for label, *times in zip(raw.annotations.description, onsets(raw), raw.annotations.duration):
        marks[str(label)].append((times[0], times[1]))
    return marks


def _markers(before: mne.io.BaseRaw, after: mne.io.BaseRaw) -> Iterator[str]:
    written, lost, renamed = _by_label(after), [], []
    typed = {label.split("/", 1)[-1]: label for label in written}
    for label, marks in _by_label(before).items():
        name = label if label in written else typed.get(label)
        if name is None and is_boundary(label):
            name = next(filter(is_boundary, written), None)
        if name is not None and name != label:
            renamed.append(f"{label} (now {name})")
        # A marker that moves to the nearest sample is where it was.
        gaps = KDTree(written[name]).query(marks, p=np.inf)[0] if name else np.full(1, np.inf)
        if name is None or len(written[name]) < len(marks):
            lost.append(label)
        elif gaps.max() > 0.51 / before.info["sfreq"]:
            lost.append(f"{label} (off by up to {gaps.max():.3g} s)")
    if lost:
        yield f"the markers {listed(lost, 99)}"
    if renamed:
        # Those that bear on which data count come first.
        renamed.sort(key=lambda text: not text.upper().startswith(("BAD", "EDGE")))
        yield f"the names of the markers {listed(renamed)}"
    for key, what in dict(ch_names="channels", extras="further fields").items():
        old, new = (getattr(raw.annotations, key, []) for raw in (before, after))
        if sum(map(len, old)) > sum(map(len, new)):
            yield f"the markers' {what}"


def _timeline(before: mne.io.BaseRaw, after: mne.io.BaseRaw) -> Iterator[str]:
    extra = after.n_times - before.n_times
    if extra > 0:
        yield f"the length ({extra} samples of padding are marked BAD_ACQ_SKIP)"
    if before.first_samp != after.first_samp:
        yield f"the number of the first sample, {before.first_samp}"
    yield from _markers(before, after)


def _trials(before: mne.BaseEpochs, after: Any) -> Iterator[str]:
    if not isinstance(after, mne.BaseEpochs):
        yield "the epochs as such (they lie end to end, with a marker at each event)"
    else:
        names = [
            [{code: name for name, code in x.event_id.items()}[code] for code in x.events[:, 2]]
            for x in (before, after)
        ]
        if names[0] != names[1] or abs(before.tmin - after.tmin) > 0.51 / before.info["sfreq"]:
            yield "the epochs' names or time zero"
        if not np.array_equal(before.events, after.events):
            yield "the events' samples and codes"
        if before.baseline and not after.baseline:
            yield "the note of the baseline"
    if before.metadata is not None and getattr(after, "metadata", None) is None:
        yield "the metadata"
    if before.annotations and not (isinstance(after, mne.BaseEpochs) and after.annotations):
        yield "the annotations"


def changed_samples(wanted: Any, after: Any) -> list[str]:
    """Name the channels that a format has rounded noticeably, and any changed trigger code."""
    if isinstance(wanted, mne.BaseEpochs):
        pairs: Any = [(np.hstack(wanted.get_data()), np.hstack(after.get_data()))]
    else:
        pairs = ((x, read_block(after, start, start + x.shape[1])) for start, x in blocks(wanted))
    is_stim = np.array(wanted.get_channel_types()) == "stim"
    errors, sizes = np.zeros(len(is_stim)), []
    for x, y in pairs:
        missed = np.where(np.isfinite(x) == np.isfinite(y), np.nan_to_num(np.abs(x - y)), np.inf)
        x, y = np.nan_to_num(x), np.nan_to_num(y)
        # MNE finds events in the whole part of the values.
        missed[is_stim] += np.trunc(x[is_stim]) != np.trunc(y[is_stim])
        errors = np.maximum(errors, missed.max(axis=1))
        x = x[:, :: 1 + x.shape[1] // 2000]
        size = robust_sd(x - np.median(x, axis=1, keepdims=True))
        sizes.append(np.where(size > 0, size, 0.01 * np.abs(x).max(axis=1)))
    limits = np.where(is_stim, 0.1, _NOTICEABLE * np.median(sizes, axis=0))
    limits = np.where(limits > 0, limits, _NOTICEABLE * np.max(sizes, axis=0))
    names = [name for name, error, limit in zip(wanted.ch_names, errors, limits) if error > limit]
    return _of_channels("the exact values", names, len(limits))


def losses(before: SourceFile, after: SourceFile) -> list[str]:
    """Name what was lost, the samples aside."""
    old, new = before.inst, after.inst
    counts = [
        len(x.times) * len(x) if isinstance(x, mne.BaseEpochs) else len(x) for x in (old, new)
    ]
    if len(old.ch_names) != len(new.ch_names) or counts[1] < counts[0]:
        raise OSError("The output does not read back whole. Check the disk, or write FIF.")
    in_time = _trials if isinstance(old, mne.BaseEpochs) else _timeline
    extras = [what for what, value in before.extras.items() if after.extras.get(what) != value]
    return [*_channels(before, after), *in_time(old, new), *_header(old, new), *extras]


_WRITERS = dict(fif=fif.write, edf=edf.write, brainvision=brainvision.write, eeglab=eeglab.write)


def _write_bids(source: SourceFile, cleaned: Any, path: Path, scratch: Path, made: dict) -> Path:
    """Write into a dataset of its own, and return the main file's place there."""
    main = output_for(scratch / "d", path.name.rsplit("_", 1)[0], source)
    write_derivative(source, cleaned, main, scratch, made)
    # mne-bids numbers the parts of a split file in their names.
    return main if main.exists() else min(main.parent.glob(f"*{main.suffix}"))


def write_recording(
    source: SourceFile, cleaned: Any, path: Path, fmt: str, scratch: Path, made: dict[str, Any]
) -> Any:
    """Write ``path`` and its other parts; ``made`` says how. A Raw is read once, in order.

    Return the cleaned data in a form that can be read again.
    """
    is_raw = isinstance(cleaned, mne.io.BaseRaw)
    if is_raw and fmt != "fif":
        cleaned = spooled(cleaned, scratch / "cleaned")
    again = cleaned
    if not is_raw and fmt not in ("fif", "eeglab"):
        cleaned = end_to_end(cleaned)
    is_copy = fmt == "edf" and source.path.suffix.lower() == ".edf"
    main = path
    if fmt == "bids":
        main = _write_bids(source, cleaned, path, scratch, made)
    else:
        (edf.rewrite if is_copy else _WRITERS[fmt])(source, cleaned, path)
    with ignoring_warnings():
        written = read_source(main, scratch)
        lost = losses(source, written)
        if fmt != "fif" and not is_copy:
            lost = changed_samples(cleaned, written.inst) + lost
    if lost:
        remedy = "" if fmt == "fif" else " (FIF holds more)"
        warn(f"{FORMAT_LOSS} {'; '.join(lost)}{remedy}.")
    for part in list(main.parent.iterdir()) if fmt == "bids" else ():
        part.rename(path.with_name(part.name))
    return written.inst if is_raw and fmt == "fif" else again
