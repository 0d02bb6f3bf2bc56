"""Read a file of any format as a tree of plain values. Nothing in a file names code to run."""

import json
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, get_args, get_type_hints

import mne
import numpy as np

from .._fixes import drop_projectors
from .container import FORMAT_VERSION, Content
from .migrations import MIGRATIONS, from_format_1


def _read_ica(content: np.ndarray) -> mne.preprocessing.ICA:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model-ica.fif"
        path.write_bytes(content.tobytes())
        return drop_projectors(mne.preprocessing.read_ica(path, verbose="error"))


def _generator(state: dict[str, Any]) -> np.random.BitGenerator:
    name = state["bit_generator"]
    if name not in "PCG64 PCG64DXSM MT19937 Philox SFC64".split():
        raise KeyError(name)
    generator = getattr(np.random, name)()
    generator.state = state
    return generator


def _decode(tree: Any, arrays: list[np.ndarray], classes: Mapping[str, Any]) -> Any:
    if isinstance(tree, list):
        return [_decode(item, arrays, classes) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree["type"] == "dict":
        return {key: _decode(item, arrays, classes) for key, item in tree["value"].items()}
    value = _decode(tree["value"], arrays, classes)
    makers: dict[str, Callable[[], Any]] = {
        "tuple": lambda: tuple(value),
        "slice": lambda: slice(*value),
        "range": lambda: range(*value),
        "array": lambda: arrays[value],
        "ica": lambda: _read_ica(value),
        "method": lambda: classes[value[0]](**value[1]),
        "events": lambda: mne.Annotations(
            *value[:3], value[3] and datetime.fromisoformat(value[3])
        ),
        "generator": lambda: np.random.Generator(_generator(value)),
        "random_state": lambda: np.random.RandomState(_generator(value)),
    }
    return makers[tree["type"]]()


def rebuilt(hint: Any, value: Any) -> Any:
    """Turn dicts back into the dataclasses that a type annotation names. The file names none."""
    options = [hint, *get_args(hint)]
    if isinstance(value, list):
        return [rebuilt(options[-1], entry) for entry in value]
    kind: Any = next(filter(is_dataclass, options), None)
    if not isinstance(value, dict) or kind is None:
        return value
    hints = get_type_hints(kind)
    return kind(**{each.name: rebuilt(hints[each.name], value[each.name]) for each in fields(kind)})


def read_tree(content: Content, classes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the ``class``, the ``params`` and the ``state`` in a file, as today's format has them.

    ``classes`` has the methods that can be among the settings, by name.
    """
    tree = json.loads(content.text)
    tree = from_format_1(tree) if content.version == 1 else tree
    for part in ("params", "state"):
        tree[part] = _decode(dict(type="dict", value=tree[part]), content.arrays, classes)
    for older in range(max(2, content.version), FORMAT_VERSION):
        tree = MIGRATIONS[older](tree)
    return tree
