"""Write files so that a crash leaves nothing half written under a final name."""

import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._messages import listed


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


def check_names_for_fif(names: list[str], remedy: str) -> None:
    """Refuse the channel names that MNE cannot write."""
    if refused := [name for name in names if not name.isascii()]:
        raise ValueError(
            f"FIF holds only ASCII in a channel's name, and so not {listed(refused)}. {remedy}"
        )


def new_folder_in(parent: Path) -> Path:
    """Make a folder with a short name of its own. Windows allows a path only 260 characters."""
    while True:
        with suppress(FileExistsError):
            folder = parent / secrets.token_hex(2)
            folder.mkdir()
            return folder


def scratch_folder(path: Path) -> Path:
    """Return the hidden folder in which a file is prepared."""
    return path.with_name(f".~{zlib.crc32(os.fsencode(path.name)):08x}")


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Yield a hidden folder on the disk of a file to come, clearing what a killed attempt left."""
    outer = scratch_folder(path)
    shutil.rmtree(outer, ignore_errors=True)
    outer.mkdir()
    try:
        # With a name of its own, it cannot be filled by another run that writes the same file.
        yield new_folder_in(outer)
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
    temporary = scratch_folder(path)
    with open(temporary, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    os.replace(temporary, path)
