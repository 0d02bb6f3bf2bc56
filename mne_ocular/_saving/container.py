"""The HDF5 file around a saved model. Of a file, only plain groups and arrays are ever read.

h5io writes it. Its reader would import any class that a file names and follow links to other files,
so we walk the file with h5py. HDF5's own checksums do not cover all of a file, so we add one.
"""

import hashlib
import io
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5io
import h5py
import numpy as np

from .. import __version__
from .._files import staged

FORMAT_VERSION = 5
LARGEST = 2**30  # bytes of a file, and of its arrays together
_TITLE = "mne_ocular"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"mne-ocular sha256 "
_SEAL_SIZE = len(_SEAL) + 64
# Under any other title, h5io keeps an object whose class it would import.
_PLAIN = {b"dict", b"list", b"int", b"unicode", b"ndarray"}


@dataclass(frozen=True)
class Content:
    """A model as JSON, and the arrays that the JSON refers to."""

    text: str
    arrays: list[np.ndarray]
    version: int = FORMAT_VERSION


class Refused(ValueError):
    """A file that is not read, with the reason for the user."""


def damaged(path: Path) -> Refused:
    """Return the error for a file that is ours but cannot be read."""
    return Refused(f"{path} is truncated or damaged. Copy it again, or fit and save again.")


def _foreign(path: Path, why: str = "") -> Refused:
    return Refused(f"{path} is not a model saved by mne-ocular{why and ': '}{why}. Check the path.")


def _seal(body: bytes) -> bytes:
    return _SEAL + hashlib.sha256(body).hexdigest().encode()


def write_content(path: Path, content: Content) -> None:
    """Write the file, and after it a checksum of every byte."""
    if sum(array.nbytes for array in content.arrays) > 0.9 * LARGEST:
        raise ValueError("The model cannot be saved: it is larger than 1 GiB. Use fewer taps.")
    values = dict(
        format_version=content.version,
        written_by=__version__,
        model=content.text,
        arrays=content.arrays,
    )
    with staged(path) as temporary:
        h5io.write_hdf5(temporary, values, title=_TITLE)
        body = temporary.read_bytes()
        temporary.write_bytes(body + _seal(body))


def _titles(whole: bytes) -> Iterator[bytes]:
    """Yield the texts in HDF5's heaps. Its own reader of these can hang or crash on a bad one."""
    for heap in re.finditer(b"GCOL\x01\0\0\0", whole):
        at = heap.end() + 8
        end = heap.start() + struct.unpack_from("<Q", whole, heap.end())[0]
        while at + 16 <= end and (entry := struct.unpack_from("<H6xQ", whole, at))[0]:
            yield whole[at + 16 : at + 16 + entry[1]]
            at += 16 + entry[1] + -entry[1] % 8


class _Reader:
    """Walk a file, within a budget of bytes that its arrays may take."""

    def __init__(self, path: Path) -> None:
        self._path, self._budget = path, LARGEST

    def node(self, group: h5py.Group, name: str) -> Any:
        """Open a member that lies in this file."""
        if not isinstance(group.get(name, getlink=True), h5py.HardLink | None):
            raise _foreign(self._path, "it holds a link")
        return group[name]

    def array(self, group: h5py.Group, name: str) -> np.ndarray:
        """Read numbers that are stored as they are, or bytes that are deflated, as text is."""
        node = self.node(group, name)
        storage = node.id.get_create_plist()
        is_plain = storage.get_layout() == h5py.h5d.CONTIGUOUS and node.dtype.kind in "biuf"
        is_text = node.compression == "gzip" and node.dtype == np.uint8 and node.ndim == 1
        if storage.get_external_count() or not (is_plain or is_text):
            raise _foreign(self._path, "it holds something other than plain arrays")
        self._budget -= node.nbytes
        if self._budget < 0:
            raise _foreign(self._path, "its arrays claim to be larger than 1 GiB")
        if is_plain:
            return np.asarray(node[()])
        # HDF5 would inflate a chunk to any size, and load any further filter that the file names.
        text, size = bytearray(), min(node.chunks[0], node.size)
        for start in range(0, node.size, size):
            text += zlib.decompressobj().decompress(node.id.read_direct_chunk((start,))[1], size)
        return np.frombuffer(text, np.uint8, node.size)

    def content(self, top: h5py.Group, version: int) -> Content:
        """Read the model, once no member is found that a model does not have."""
        listed = self.node(top, "key_arrays")
        if set(top) != {f"key_{key}" for key in "format_version written_by model arrays".split()}:
            raise _foreign(self._path, "it holds other keys")
        arrays = [self.array(listed, f"idx_{k}") for k in range(len(listed))]
        return Content(self.array(top, "key_model").tobytes().decode(), arrays, version)


def read_content(path: Path) -> Content:
    """Read a file of this or an earlier format."""
    if path.stat().st_size > LARGEST:
        raise _foreign(path, "it is larger than 1 GiB")
    whole = path.read_bytes()
    if not _SIGNATURE.startswith(whole[: len(_SIGNATURE)]):
        raise _foreign(path)
    end = whole[-_SEAL_SIZE:]
    reader, is_intact = _Reader(path), end == _seal(whole[:-_SEAL_SIZE])
    try:
        with h5py.File(io.BytesIO(whole), "r") as file:
            if not file.id.links.exists(_TITLE.encode()) and _SEAL not in end:
                raise _foreign(path)
            top = reader.node(file, _TITLE)
            version = int(reader.array(top, "key_format_version").item())
            if version > FORMAT_VERSION:
                raise Refused(
                    f"{path} has format version {version}, newer than this mne-ocular reads "
                    f"({FORMAT_VERSION}). Upgrade mne-ocular."
                )
            if not is_intact and (version != 1 or _SEAL in end):  # format 1 has no checksum
                raise damaged(path)
            content = reader.content(top, version)
        if not _PLAIN.issuperset(_titles(whole)):
            raise _foreign(path, "it names a class, or is damaged")
        return content
    except Refused:
        raise
    except Exception as error:  # h5py raises many kinds
        raise damaged(path) from error
