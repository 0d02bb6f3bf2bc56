"""Read saved models."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ._data.layout import Layout
from ._docs import fill
from ._saving.container import Content, damaged, read_content
from ._saving.reading import read_tree, rebuilt
from .methods.base import Cleaner, model_of
from .methods.fit import Fit
from .methods.state import State
from .methods.table import METHODS


def _subclasses(kind: Any) -> Iterator[type]:
    for subclass in kind.__subclasses__():
        yield from (subclass, *_subclasses(subclass))


def _fit_in(content: Content) -> Fit:
    classes = {type(model).__name__: type(model) for model in (make() for make in METHODS.values())}
    kinds = {kind.__name__: kind for kind in _subclasses(State)}
    tree = read_tree(content, classes)
    saved, settings = tree["state"], classes[tree["class"]](**tree["params"])
    shared = dict(settings=settings, layout=rebuilt(Layout, saved["layout"]))
    states = [rebuilt(kinds[each["kind"]], each | shared) for each in saved["states"]]
    return rebuilt(Fit, saved | dict(states=states, is_vetoed=False))


@fill
def read_cleaner(path: str | os.PathLike) -> Cleaner:
    """Read a model that was written with its ``save`` method.

    .. versionadded:: 0.1

    Parameters
    ----------
    path : path-like
        The file. Files of every earlier release can be read. No code from the file is run.

    Returns
    -------
    Cleaner
        The fitted transformer, which gives the same output as the one that was saved.

    See Also
    --------
    OcularWiener.save : Write a model.

    Examples
    --------
    %(example)s
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mo.OcularWiener().fit(raw, verbose=False).save(f"{folder}/rest-ocular.h5")
    ...     model = mo.read_cleaner(f"{folder}/rest-ocular.h5")
    >>> clean = model.transform(raw, verbose=False)
    """
    path = Path(path).expanduser()
    content = read_content(path)
    try:
        return model_of(_fit_in(content))
    except Exception as error:  # a wrong value can fail anywhere, in MNE's reader too
        raise damaged(path) from error
