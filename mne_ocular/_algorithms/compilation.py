"""Compile the sequential recursions with Numba, and give it a folder for its cache."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any


def _can_be_made(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def provide_cache() -> None:
    """Use a temporary folder if neither the installation nor the user's cache can be written.

    MNE's own compiled functions need one too.
    """
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    places = Path(__file__).with_name("__pycache__"), users / "numba"
    if not os.environ.get("NUMBA_CACHE_DIR") and not any(map(_can_be_made, places)):
        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="mne-ocular-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def compiled(**options: Any) -> Callable[[Callable], Callable]:
    """Return a decorator that keeps the compiled code on disk, where that can be written."""
    from numba import njit

    def decorate(function: Callable) -> Callable:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # numba was imported before provide_cache could name a folder
            return njit(nogil=True, **options)(function)

    return decorate
