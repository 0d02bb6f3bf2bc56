"""Give numba a folder where it would find none. MNE's compiled functions fail without one."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def _can_be_made(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def provide_cache() -> None:
    """Use a temporary folder if neither the installation nor the user's cache can be written."""
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    places = Path(__file__).with_name("__pycache__"), users / "numba"
    if not os.environ.get("NUMBA_CACHE_DIR") and not any(map(_can_be_made, places)):
        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="mne-ocular-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
