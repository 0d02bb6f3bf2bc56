"""Write a fit as a tree of plain values, with no pickle.

The keys are the fields of the states and of the dataclasses within them. To rename a field or
change what it means, raise ``FORMAT_VERSION``, add a step to ``migrations`` and keep sample files.
"""

import json
import os
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from sklearn.base import BaseEstimator

from .._files import check_names_for_fif, check_output
from .container import Content, write_content


def _is_ours(value: Any) -> bool:
    return isinstance(value, BaseEstimator) and type(value).__module__.startswith("mne_ocular.")


def _ica_bytes(ica: mne.preprocessing.ICA) -> np.ndarray:
    check_names_for_fif(
        ica.ch_names, "A saved model holds its ICA as FIF, so rename and fit again."
    )
    ica = ica.copy()
    for name in {"rng", "random_state"} & set(vars(ica)):
        if not isinstance(getattr(ica, name), int):
            setattr(ica, name, None)  # a generator is spent by now, and FIF cannot hold it
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model-ica.fif"
        ica.save(path, verbose="error")
        return np.frombuffer(path.read_bytes(), np.uint8)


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
    if _is_ours(value):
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


def _values(item: Any) -> Any:
    """Turn dataclasses into dicts."""
    if isinstance(item, list):
        return [_values(entry) for entry in item]
    if not is_dataclass(item):
        return item
    return {each.name: _values(getattr(item, each.name)) for each in fields(item)}


def write_model(fit: Any, path: str | os.PathLike, overwrite: bool) -> None:
    """Write a fit. All its states share the settings and the layout, which are saved once."""
    path, settings = check_output(path, overwrite), fit.state.settings
    if not _is_ours(settings):
        raise ValueError(f"{fit.name} is your own subclass, whose code cannot be saved.")
    saved = _values(fit) | dict(layout=_values(fit.state.layout))
    del saved["is_vetoed"]
    for state, values in zip(fit.states, saved["states"]):
        del values["settings"], values["layout"]
        values["kind"] = type(state).__name__
    arrays: list[np.ndarray] = []
    tree: dict[str, Any] = {"class": fit.name}
    for part, values in dict(params=settings.get_params(deep=False), state=saved).items():
        tree[part] = {key: _encode(value, arrays, key) for key, value in values.items()}
    write_content(path, Content(json.dumps(tree), arrays))
