"""Logs, warnings, progress bars and argument errors. They follow MNE's log level."""

import logging
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Any

# MNE's logger, reached by name so that the command can start without importing MNE.
logger = logging.getLogger("mne")

_NUMBER = re.compile(r"\b\d[\d.e+-]*")
_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())
_show_progress: ContextVar[bool] = ContextVar("show_progress")


def warn(message: str, numbers_vary: bool = False) -> None:
    """Warn as MNE does. Within a record, a message that recurs is given once.

    With ``numbers_vary``, so is one that recurs with other numbers, as for each of many windows.
    """
    import mne

    def gist(text: str) -> str:
        return _NUMBER.sub("", text) if numbers_vary else text

    records = _records.get()
    known = [gist(message) in map(gist, record) for record in records]
    for record, is_known in zip(records, known):
        if not is_known:
            record.append(message)
    if not any(known[-1:]) and logger.isEnabledFor(logging.WARNING):
        mne.utils.warn(message, module="mne_ocular", ignore_namespaces=("mne", "mne_ocular"))


@contextmanager
def record_warnings() -> Iterator[list[str]]:
    """Collect the package's warnings, whatever the log level."""
    record: list[str] = []
    token = _records.set((*_records.get(), record))
    try:
        yield record
    finally:
        _records.reset(token)


@contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Keep the package's warnings out of the records, and from the user."""
    token = _records.set(())
    try:
        with warnings.catch_warnings(action="ignore"), divert_log():
            yield
    finally:
        _records.reset(token)


def progress(total: int, label: str, *, unit: str, delay: float = 0.0) -> Any:
    """Return a progress bar that appears after ``delay`` seconds, at log level "info"."""
    from tqdm.auto import tqdm

    quiet = not _show_progress.get(logger.isEnabledFor(logging.INFO))
    return tqdm(
        total=total, desc=label, unit=unit, unit_scale=total > 9999, delay=delay, disable=quiet
    )


@contextmanager
def divert_log() -> Iterator[list[str]]:
    """Collect MNE's log lines instead of printing them, leaving its handlers as they are."""
    lines: list[str] = []

    def divert(record: logging.LogRecord) -> bool:
        lines.append(record.getMessage())
        return False

    logger.addFilter(divert)
    try:
        yield lines
    finally:
        logger.removeFilter(divert)


@contextmanager
def showing_progress(show: bool) -> Iterator[None]:
    """Show or hide progress bars, whatever the log level."""
    token = _show_progress.set(show)
    try:
        yield
    finally:
        _show_progress.reset(token)


def one_line(error: BaseException | str) -> str:
    """Put an error's message on one line."""
    return " ".join(str(error).split()) or type(error).__name__


def new_sentences(warnings: str, reasons: str) -> list[str]:
    """Return the sentences of the warnings that the reasons do not hold, each once."""
    warned, told = (re.split(r"(?<=\.) (?=[A-Z\d])", text) for text in (warnings, reasons))
    return [text for text in dict.fromkeys(warned) if text and text not in told]


def listed(names: Iterable[Any], limit: int = 12) -> str:
    """Join names for a message."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def closest(name: str, names: Iterable[str]) -> str:
    """List the three names most like a mistyped one."""
    by_lower = {other.lower(): other for other in names}
    return listed(by_lower[match] for match in get_close_matches(name.lower(), by_lower, 3, 0.0))


def counted(count: int, noun: str) -> str:
    """Put a number before a noun, in the plural if need be."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def printable(text: str) -> str:
    """Escape the characters that the console's code page lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
