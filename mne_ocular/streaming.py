"""Clean data as they arrive."""

from ._stream.stream import Stream

__all__ = ["Stream"]
