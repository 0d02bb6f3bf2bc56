"""Clean data as they arrive."""

from ._door.live import Stream

__all__ = ["Stream"]
