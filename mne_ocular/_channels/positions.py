"""Where the channels lie on the head, and whether there is one head."""

from collections import defaultdict
from functools import lru_cache

import mne
import numpy as np

from .._math.dsp import standardise
from .._math.head.fields import on_the_face
from .._math.head.head import Head
from .._text.messages import listed
from .names import classify, electrodes_of, standard_names, template


def locate(info: mne.Info, names: list[str], types: list[str]) -> Head:
    """Say where the channels lie, by name or else by montage position. Only EEG has a position."""
    known = standard_names([name for name, kind in classify(info).items() if kind == "eeg"])
    locations = {ch["ch_name"]: ch["loc"] for ch in info["chs"]}

    def place(name: str) -> str | bytes:
        return name if name in known else locations[name][:3].astype(float).tobytes()

    places = (place(name) if kind == "eeg" else None for name, kind in zip(names, types))
    return _head_of(tuple(places), tuple(types))


@lru_cache(maxsize=8)
def _head_of(places: tuple[str | bytes | None, ...], types: tuple[str, ...]) -> Head:
    """Return the head of channels that are given by name or position. It keeps what it computes."""
    columns: dict[tuple[float, ...], dict[int, float]] = {}
    for row, place in enumerate(places):
        positions = []
        if isinstance(place, str):
            positions = [
                template()[part] for part in electrodes_of(place)[:2] if part in template()
            ]
        elif place is not None and (norm := np.linalg.norm(np.frombuffer(place))) > 0:
            positions = [np.frombuffer(place) / norm]
        if not any(map(on_the_face, positions)):
            for position, sign in zip(positions, (1.0, -1.0)):
                columns.setdefault(tuple(position), {})[row] = sign
    leads = np.zeros((len(places), len(columns)))
    for k, column in enumerate(columns.values()):
        leads[list(column), k] = list(column.values())
    return Head(np.reshape(list(columns), (-1, 3)), leads, np.array(types) == "eog")


def colocated_channels(info: mne.Info, names: list[str]) -> list[list[str]]:
    """Return the groups of EEG channels that lie in one position, if most channels are in one."""
    kinds, groups = classify(info), defaultdict(list)
    head = locate(info, names, [kinds[name] for name in names])
    for name, lead in zip(np.array(names)[head.located].tolist(), head.leads[head.located]):
        groups[lead.tobytes()].append(name)
    found = [group for group in groups.values() if len(group) > 1]
    return found if 2 * sum(map(len, found)) > head.located.sum() else []


def check_one_head(groups: list[list[str]], signals: dict[str, np.ndarray]) -> None:
    """Refuse channels that lie in one position and do not show the same."""
    pairs = [np.nan_to_num([signals[name] for name in group[:2]]) for group in groups]
    alike = [abs(np.prod(standardise(np.diff(pair)), axis=0).mean()) for pair in pairs]
    if len(pairs) > 1 and np.median(alike) < 0.4:
        raise ValueError(
            f"{listed(groups[0])} lie in one place and show different signals, as do most "
            "channels, so this seems to be more than one person. Clean each in turn, naming "
            "their channels with picks=, and their EOG with eog=."
        )
