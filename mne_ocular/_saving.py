"""The saved format: a model as a tree of plain values in HDF5, with no pickle.

The names of a model's attributes, of its dataclasses and of their fields are part of the format.
To change one, raise ``FORMAT_VERSION``, add a step to ``_MIGRATIONS`` and keep sample files.
"""

import dataclasses
import json
import os
import tempfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import h5io
import h5py
import mne
import numpy as np

from . import __version__
from ._files import check_output, staged

FORMAT_VERSION = 1
_TITLE = "mne_ocular"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Version n to the function that turns its tree into that of version n + 1.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def _ica_bytes(ica: mne.preprocessing.ICA) -> np.ndarray:
    ica = ica.copy()
    if not isinstance(getattr(ica, "rng", None), int):
        ica.rng = None  # a generator is spent by now, and FIF cannot hold it
    with tempfile.TemporaryDirectory() as folder:
        ica.save(path := Path(folder) / "model-ica.fif", verbose="error")
        return np.frombuffer(path.read_bytes(), np.uint8)


def _read_ica(content: np.ndarray) -> mne.preprocessing.ICA:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model-ica.fif").write_bytes(content.tobytes())
        return mne.preprocessing.read_ica(path, verbose="error")


def _encode(value: Any, arrays: list[np.ndarray], where: str) -> Any:
    """Turn a value into JSON, with its arrays moved to ``arrays``."""

    def inner(item: Any) -> Any:
        return _encode(item, arrays, where)

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [inner(item) for item in value]
    if isinstance(value, tuple):
        return dict(type="tuple", value=inner(list(value)))
    if isinstance(value, slice | range):
        return dict(type=type(value).__name__, value=inner([value.start, value.stop, value.step]))
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return dict(type="dict", value={key: inner(item) for key, item in value.items()})
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            return inner(value.tolist())
        arrays.append(value)
        return dict(type="array", value=len(arrays) - 1)
    if isinstance(value, mne.preprocessing.ICA):
        return dict(type="ica", value=inner(_ica_bytes(value)))
    if isinstance(value, mne.Annotations):
        date = value.orig_time and value.orig_time.isoformat()
        return dict(
            type="events", value=inner([value.onset, value.duration, value.description, date])
        )
    if isinstance(value, np.random.Generator):
        return dict(type="generator", value=inner(value.bit_generator.state))
    if isinstance(value, np.random.RandomState):
        return dict(type="random_state", value=inner(value.get_state(legacy=False)))
    if dataclasses.is_dataclass(value) and type(value).__module__.startswith(_TITLE):
        fields = {
            field.name: inner(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
        return dict(type=type(value).__name__, value=dict(type="dict", value=fields))
    what = "a callable" if callable(value) else f"a {type(value).__name__}"
    raise ValueError(
        f"The model cannot be saved: its {where} is or holds {what}, and saved models hold no "
        "code or pickle. Use a built-in choice, or fit it again from your script."
    )


def _generator(state: dict[str, Any]) -> np.random.BitGenerator:
    kinds = (
        np.random.PCG64,
        np.random.PCG64DXSM,
        np.random.MT19937,
        np.random.Philox,
        np.random.SFC64,
    )
    generator = {kind.__name__: kind for kind in kinds}[state["bit_generator"]]()
    generator.state = state  # type: ignore[assignment]
    return generator


def _decode(tree: Any, arrays: list[np.ndarray], records: dict[str, type]) -> Any:
    if isinstance(tree, list):
        return [_decode(item, arrays, records) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree["type"] == "dict":
        return {key: _decode(item, arrays, records) for key, item in tree["value"].items()}
    value = _decode(tree["value"], arrays, records)
    if tree["type"] in records:
        return records[tree["type"]](**value)
    makers: dict[str, Callable[[], Any]] = {
        "tuple": lambda: tuple(value),
        "slice": lambda: slice(*value),
        "range": lambda: range(*value),
        "array": lambda: arrays[value],
        "ica": lambda: _read_ica(value),
        "events": lambda: mne.Annotations(
            *value[:3], value[3] and datetime.fromisoformat(value[3])
        ),
        "generator": lambda: np.random.Generator(_generator(value)),
        "random_state": lambda: np.random.RandomState(_generator(value)),
    }
    return makers[tree["type"]]()


def write_model(model: Any, path: str | os.PathLike, overwrite: bool) -> None:
    """Write a fitted model's settings and state."""
    path = check_output(path, overwrite)
    if not type(model).__module__.startswith(_TITLE):
        raise ValueError(
            f"{type(model).__name__} is your own subclass, whose code cannot be saved."
        )
    params, arrays = model.get_params(deep=False), list[np.ndarray]()
    tree: dict[str, Any] = {"class": type(model).__name__, "params": {}, "state": {}}
    for name, value in vars(model).items():
        tree["params" if name in params else "state"][name] = _encode(value, arrays, name)
    content = dict(
        format_version=FORMAT_VERSION, written_by=__version__, model=json.dumps(tree), arrays=arrays
    )
    with staged(path) as temporary:
        h5io.write_hdf5(temporary, content, title=_TITLE)


def _read_content(path: Path) -> dict[str, Any]:
    foreign = ValueError(f"{path} is not a model saved by mne-ocular. Check the path.")
    with open(path, "rb") as stream:
        if not _SIGNATURE.startswith(stream.read(len(_SIGNATURE))):
            raise foreign
    try:
        with h5py.File(path, "r") as file:
            if f"{_TITLE}/key_format_version" not in file:
                raise foreign
            version = int(np.ravel(file[f"{_TITLE}/key_format_version"])[0])
            kinds: set[str] = set()
            file[_TITLE].visititems(lambda _, node: kinds.add(str(node.attrs.get("TITLE"))))
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, newer than this mne-ocular reads "
                f"({FORMAT_VERSION}). Upgrade mne-ocular."
            )
        # h5io can build objects of any class that a file names; ours name none.
        if not kinds <= {"int", "unicode", "list", "ndarray"}:
            raise foreign
        return h5io.read_hdf5(path, title=_TITLE)
    except (OSError, KeyError, RuntimeError) as error:
        raise damaged(path) from error


def damaged(path: Path) -> ValueError:
    """Return the error for a file that is ours but cannot be read."""
    return ValueError(f"{path} is truncated or damaged. Copy it again, or fit and save again.")


def read_model(path: Path, classes: dict[str, type], records: dict[str, type]) -> Any:
    """Read a model of one of the classes, whose state may hold the records."""
    content = _read_content(path)
    try:
        tree = json.loads(content["model"])
        for version in range(content["format_version"], FORMAT_VERSION):
            tree = _MIGRATIONS[version](tree)
        params, state = (
            _decode(dict(type="dict", value=tree[part]), content["arrays"], records)
            for part in ("params", "state")
        )
        model = classes[tree["class"]](**params)
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(path) from error
    vars(model).update(state)
    return model
