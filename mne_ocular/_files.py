"""Write files so that a crash leaves nothing half written under a final name."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_output(path: str | os.PathLike, overwrite: bool, remedy: str = "overwrite=True") -> Path:
    """Refuse a path that cannot be written, or may not be."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or use {remedy}.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Make it first.")
    return path


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Yield a hidden folder on the disk of a file to come, clearing what a killed attempt left."""
    outer = path.with_name(f".partial-{path.name}.tmp")
    shutil.rmtree(outer, ignore_errors=True)
    outer.mkdir()
    try:
        # With a name of its own, it cannot be filled by another run that writes the same file.
        yield Path(tempfile.mkdtemp(dir=outer))
    finally:
        shutil.rmtree(outer, ignore_errors=True)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a path of the same name in a hidden folder, and move what is written there into place.

    Formats made of several files name each other, so the folder changes and not the names. The
    main file arrives last.
    """
    with scratch_beside(path) as folder:
        yield folder / path.name
        for part in sorted(folder.iterdir(), key=lambda part: part.name == path.name):
            with open(part, "rb+") as file:
                os.fsync(file.fileno())
            os.replace(part, path.with_name(part.name))


def write_text(path: Path, text: str) -> None:
    """Write a text file whole or not at all."""
    with staged(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
