"""Compile the sequential recursions with numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Callable], Callable]:
    """Return a decorator that keeps the compiled code on disk, where that can be written."""

    def decorate(function: Callable) -> Callable:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # numba has found no folder for its cache
            return njit(nogil=True, **options)(function)

    return decorate
