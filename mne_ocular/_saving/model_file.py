"""The saved format: a model as a tree of plain values, with no pickle.

The keys are the fields of the states and of the dataclasses within them. To rename a field or
change what it means, raise ``FORMAT_VERSION``, add a step to ``migrations`` and keep sample files.
"""

import json
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, get_args, get_type_hints

import mne
import numpy as np

from .._data.recording import Layout
from .._data.runs import Signature
from .._data.tracker import Tracker
from .._files import check_names_for_fif, check_output
from .._fixes import drop_projectors
from ..methods.base import Cleaner, model_of
from ..methods.state import Fit, State
from ..methods.table import METHODS
from .container import FORMAT_VERSION, Content, damaged, read_content, write_content
from .legacy import EarlierWienerState
from .migrations import MIGRATIONS, from_format_1


def _classes() -> dict[str, type[Cleaner]]:
    return {type(model).__name__: type(model) for model in (make() for make in METHODS.values())}


def _ica_bytes(ica: mne.preprocessing.ICA) -> np.ndarray:
    check_names_for_fif(
        ica.ch_names, "A saved model holds its ICA as FIF, so rename and fit again."
    )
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
    if isinstance(value, Cleaner) and type(value) in _classes().values():
        return dict(
            type="method", value=inner([type(value).__name__, value.get_params(deep=False)])
        )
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
        "method": lambda: _classes()[value[0]](**value[1]),
        "events": lambda: mne.Annotations(
            *value[:3], value[3] and datetime.fromisoformat(value[3])
        ),
        "generator": lambda: np.random.Generator(_generator(value)),
        "random_state": lambda: np.random.RandomState(_generator(value)),
    }
    return makers[tree["type"]]()


def _values(item: Any) -> Any:
    """Turn dataclasses into dicts. All states share the settings and the layout, saved once."""
    if isinstance(item, list):
        return [_values(entry) for entry in item]
    if not is_dataclass(item):
        return item
    values = {each.name: getattr(item, each.name) for each in fields(item)}
    if isinstance(item, State):
        del values["settings"], values["layout"]
        values["kind"] = type(item).__name__
    return {name: _values(value) for name, value in values.items()}


def _rebuilt(hint: Any, value: Any) -> Any:
    """Turn dicts back into the dataclasses that a type annotation names. The file names none."""
    options = [hint, *get_args(hint)]
    if isinstance(value, list):
        return [_rebuilt(options[-1], entry) for entry in value]
    if not isinstance(value, dict) or not (kinds := list(filter(is_dataclass, options))):
        return value
    names: dict[Any, list[str]] = {kind: [each.name for each in fields(kind)] for kind in kinds}
    (kind,) = (kind for kind in names if value.keys() >= set(names[kind]))
    hints = get_type_hints(kind)
    return kind(**{name: _rebuilt(hints[name], value[name]) for name in names[kind]})


def _subclasses(kind: Any) -> Iterator[type]:
    for subclass in kind.__subclasses__():
        yield from (subclass, *_subclasses(subclass))


def write_model(fit: Fit, path: str | os.PathLike, overwrite: bool) -> None:
    """Write a fit, with the settings that it used."""
    path, settings, arrays = check_output(path, overwrite), fit.state.settings, list[np.ndarray]()
    if not type(settings).__module__.startswith("mne_ocular."):
        raise ValueError(f"{fit.name} is your own subclass, whose code cannot be saved.")
    keys = ("states", "signatures", "warnings", "selection", "remarks", "tracker")
    state = {key: getattr(fit, key) for key in keys}
    state = {key: _values(value) for key, value in (state | dict(layout=fit.state.layout)).items()}
    tree: dict[str, Any] = {"class": fit.name}
    for part, values in dict(params=settings.get_params(deep=False), state=state).items():
        tree[part] = {key: _encode(value, arrays, key) for key, value in values.items()}
    write_content(path, Content(json.dumps(tree), arrays))


def _model(tree: dict[str, Any]) -> Cleaner:
    kinds = {kind.__name__: kind for kind in (EarlierWienerState, *_subclasses(State))}
    saved, settings = tree["state"], _classes()[tree["class"]](**tree["params"])
    shared = dict(settings=settings, layout=_rebuilt(Layout, saved["layout"]))
    return model_of(
        [_rebuilt(kinds[each["kind"]], each | shared) for each in saved["states"]],
        signatures=_rebuilt(list[Signature], saved["signatures"]),
        warnings=saved["warnings"],
        selection=saved["selection"],
        remarks=saved["remarks"],
        tracker=_rebuilt(Tracker, saved["tracker"]),
    )


def read_model(path: Path) -> Cleaner:
    """Read a file of any format, and make its fitted model."""
    content = read_content(path)
    try:
        tree = json.loads(content.text)
        tree = from_format_1(tree) if content.version == 1 else tree
        for part in ("params", "state"):
            tree[part] = _decode(dict(type="dict", value=tree[part]), content.arrays)
        for older in range(max(2, content.version), FORMAT_VERSION):
            tree = MIGRATIONS[older](tree)
        return _model(tree)
    except Exception as error:  # a wrong value can fail anywhere, in MNE's reader too
        raise damaged(path) from error
