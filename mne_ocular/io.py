"""Read saved models."""

import os
from pathlib import Path

from ._saving.model_file import read_model
from .methods.base.cleaner import SHARED_KEYS, Cleaner
from .methods.table import METHODS


def _restore(name: str, params: dict, state: dict) -> Cleaner:
    classes = {type(model).__name__: type(model) for model in (make() for make in METHODS.values())}
    model: Cleaner = classes[name](**params)
    model.__dict__.update(SHARED_KEYS.load(state) | model._saved.load(state))
    return model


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
    return read_model(Path(path).expanduser(), _restore)
