"""Find the sidecars of a recording, by the inheritance principle of the BIDS specification."""

import importlib.util
import json
import re
from collections import defaultdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..._text.messages import one_line, warn
from ..formats.common import read_text

DESCRIPTION = "dataset_description.json"
DATATYPES = ("eeg", "ieeg", "meg")
OF_POSITIONS = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
_OF_RECORDINGS = ("channels.tsv", "channels.json", "events.tsv", "events.json", *OF_POSITIONS)


def root_of(path: Path) -> Path | None:
    """Return the dataset that a recording lies in, if it is named as BIDS says."""
    for subject in list(path.parents)[1:3] if path.parent.name in DATATYPES else ():
        is_named = subject.name.startswith("sub-") and path.name.startswith(f"{subject.name}_")
        if is_named and (subject.parent / DESCRIPTION).exists():
            return subject.parent
    return None


def can_read() -> bool:
    """Say whether mne-bids is installed."""
    return importlib.util.find_spec("mne_bids") is not None


def entities(path: Path) -> dict[str, str]:
    """Return the key-value pairs of a BIDS name."""
    return dict(re.findall(r"([a-z]+)-([^_.]+)", path.name))


def name_from(pairs: dict[str, str], *kind: str) -> str:
    """Return the BIDS name that has some :func:`entities`, and any ending."""
    return "_".join([*(f"{key}-{value}" for key, value in pairs.items()), *kind])


def kind_of(path: Path) -> str:
    """Return the end of a BIDS name, such as "events.tsv"."""
    return path.name.split("_")[-1].lower()


def _applies(sidecar: Path, path: Path) -> bool:
    own, needed = entities(path), entities(sidecar)
    if kind_of(sidecar) in OF_POSITIONS:
        needed.pop("space", None)
    return not sidecar.name.startswith(".") and needed.items() <= own.items()


def _from_the_top(path: Path, root: Path) -> list[Path]:
    """Return the files whose entities let them apply to a recording, the most general first."""
    folders = [folder for folder in reversed(path.parents) if folder.is_relative_to(root)]
    return [
        other
        for folder in folders
        for other in sorted(folder.iterdir(), key=lambda other: (len(entities(other)), other.name))
        if _applies(other, path)
    ]


def inherited(
    path: Path, kinds: tuple[str, ...] | None = None
) -> dict[tuple[str, str], list[Path]]:
    """Return the sidecars that count for a recording, by their kind and their space.

    JSON files are to be merged in their order. Of tables, only the lowest counts.
    """
    if (root := root_of(path)) is None:
        return {}
    kinds, found = kinds or (f"{path.parent.name}.json", *_OF_RECORDINGS), defaultdict(list)
    for other in _from_the_top(path, root):
        if (kind := kind_of(other)) in kinds:
            found[kind, entities(other).get("space", "")].append(other)
    return {key: paths[-1:] if key[0].endswith(".tsv") else paths for key, paths in found.items()}


def sidecars_of(path: Path) -> list[Path]:
    """Return the files of :func:`inherited` in one list."""
    return [sidecar for paths in inherited(path).values() for sidecar in paths]


def warn_of_misspelt(path: Path, root: Path) -> None:
    """Name the files that would be sidecars, but for a slip in the end of their name."""
    kinds = (f"{path.parent.name}.json", *_OF_RECORDINGS)
    valid = (*kinds, *(f"{datatype}.json" for datatype in DATATYPES))
    for other in _from_the_top(path, root):
        if entities(other) and kind_of(other) not in valid:
            for meant in get_close_matches(kind_of(other), kinds, 1, 0.85):
                warn(f"{other.name} is ignored, as a sidecar's name would end in {meant}.")


def read_json(*paths: Path) -> dict[str, Any]:
    """Read JSON sidecars. A key of a later one replaces that of an earlier one."""
    merged: dict[str, Any] = {}
    for path in paths:
        try:
            merged |= json.loads(read_text(path))
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{path.name} is not valid JSON ({one_line(error)}). Mend it."
            ) from None
    return merged


def json_text(content: dict[str, Any]) -> str:
    """Return the text of a JSON sidecar."""
    return json.dumps(content, indent=2) + "\n"
