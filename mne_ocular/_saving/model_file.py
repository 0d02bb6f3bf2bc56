"""The saved format: a model as a tree of plain values, with no pickle.

Each model states its ``Keys``. To change what a key means, raise ``FORMAT_VERSION``, add a step
to ``migrations`` and keep sample files.
"""

import json
import os
import tempfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._files import check_output
from .._fixes import drop_projectors
from .container import FORMAT_VERSION, Content, damaged, read_content, write_content
from .migrations import MIGRATIONS


def _ica_bytes(ica: mne.preprocessing.ICA) -> np.ndarray:
    ica = ica.copy()
    for name in {"rng", "random_state"} & set(vars(ica)):
        if not isinstance(getattr(ica, name), int):
            setattr(ica, name, None)  # a generator is spent by now, and FIF cannot hold it
    with tempfile.TemporaryDirectory() as folder:
        ica.save(path := Path(folder) / "model-ica.fif", verbose="error")
        return np.frombuffer(path.read_bytes(), np.uint8)


def _read_ica(content: np.ndarray) -> mne.preprocessing.ICA:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model-ica.fif").write_bytes(content.tobytes())
        return drop_projectors(mne.preprocessing.read_ica(path, verbose="error"))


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
    what = "a callable" if callable(value) else f"a {type(value).__name__}"
    raise ValueError(
        f"The model cannot be saved: its {where} is or holds {what}, and saved models hold no "
        "code or pickle. Use a built-in choice, or fit it again from your script."
    )


def _generator(state: dict[str, Any]) -> np.random.BitGenerator:
    if (name := state["bit_generator"]) not in "PCG64 PCG64DXSM MT19937 Philox SFC64".split():
        raise KeyError(name)
    generator = getattr(np.random, name)()
    generator.state = state
    return generator


def _decode(tree: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(tree, list):
        return [_decode(item, arrays) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree["type"] == "dict":
        return {key: _decode(item, arrays) for key, item in tree["value"].items()}
    value = _decode(tree["value"], arrays)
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


def write_model(model: Any, state: dict, path: str | os.PathLike, overwrite: bool) -> None:
    """Write a fitted model's settings and state."""
    path, name, arrays = check_output(path, overwrite), type(model).__name__, list[np.ndarray]()
    if not type(model).__module__.startswith("mne_ocular."):
        raise ValueError(f"{name} is your own subclass, whose code cannot be saved.")
    tree: dict[str, Any] = {"class": name}
    for part, values in dict(params=model.get_params(deep=False), state=state).items():
        tree[part] = {key: _encode(value, arrays, key) for key, value in values.items()}
    write_content(path, Content(json.dumps(tree), arrays))


def read_model(path: Path, make: Callable[[str, dict, dict], Any]) -> Any:
    """Read a file, and make its model from the name of the class, the settings and the state."""
    content = read_content(path)
    try:
        tree = json.loads(content.text)
        for older in range(content.version, FORMAT_VERSION):
            tree = MIGRATIONS[older](tree)
        parts = (dict(type="dict", value=tree[part]) for part in ("params", "state"))
        return make(tree["class"], *(_decode(part, content.arrays) for part in parts))
    except Exception as error:  # a wrong value can fail anywhere, in MNE's reader too
        raise damaged(path) from error
