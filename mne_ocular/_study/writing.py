"""Write a cleaned recording in any format, read it back, and say what did not survive."""

from pathlib import Path
from typing import Any

import mne

from .._text.messages import ignoring_warnings, warn
from .bids import derivative
from .formats import brainvision, edf, eeglab, fif
from .formats.common import SourceFile, end_to_end, spooled
from .losses import changed_samples, losses
from .reading import read_source

_WRITERS = dict(fif=fif.write, edf=edf.write, brainvision=brainvision.write, eeglab=eeglab.write)


def _write_bids(source: SourceFile, cleaned: Any, path: Path, scratch: Path, made: dict) -> Path:
    """Write into a dataset of its own, and return the main file's place there."""
    main = derivative.output_for(scratch / "d", path.name.rsplit("_", 1)[0], source)
    derivative.write(source, cleaned, main, scratch, made)
    # mne-bids numbers the parts of a split file in their names.
    return main if main.exists() else min(main.parent.glob(f"*{main.suffix}"))


def write_recording(
    source: SourceFile, cleaned: Any, path: Path, fmt: str, scratch: Path, made: dict[str, Any]
) -> Any:
    """Write ``path`` and its other parts; ``made`` says how. A Raw is read once, in order.

    Return the cleaned data in a form that can be read again.
    """
    is_raw = isinstance(cleaned, mne.io.BaseRaw)
    if is_raw and fmt != "fif":
        cleaned = spooled(cleaned, scratch / "cleaned")
    again = cleaned
    if not is_raw and fmt not in ("fif", "eeglab"):
        cleaned = end_to_end(cleaned)
    is_copy = fmt == "edf" and source.path.suffix.lower() == ".edf"
    main = path
    if fmt == "bids":
        main = _write_bids(source, cleaned, path, scratch, made)
    else:
        (edf.rewrite if is_copy else _WRITERS[fmt])(source, cleaned, path)
    with ignoring_warnings():
        written = read_source(main, scratch)
        lost = losses(source, written)
        if fmt != "fif" and not is_copy:
            lost = changed_samples(cleaned, written.inst) + lost
    if lost:
        other = "" if fmt == "fif" else " FIF holds more."
        warn(f"The output does not keep {'; '.join(lost)}.{other}")
    for part in list(main.parent.iterdir()) if fmt == "bids" else ():
        part.rename(path.with_name(part.name))
    return written.inst if is_raw and fmt == "fif" else again
