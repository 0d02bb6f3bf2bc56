"""From channel names and positions to the channels that stand for the eyes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._text.messages import closest, listed, warn
from .names import SCALP_KINDS, classify, electrodes_of, standard_names, template

_NUMBERED_CAPS = ("GSN", "EGI", "biosemi128", "biosemi160", "biosemi256")
_HEADBAND = {"TP9", "AF7", "AF8", "TP10"}
# Degrees seen from the centre of the head. Fz is within the first, T7 within the second.
_FRONTAL_REACH, _LATERAL_REACH = 47.0, 45.0


Signal = dict[str, float]


@dataclass(frozen=True)
class References:
    """The channels that stand for the eyes, as :func:`find_references` returns them.

    .. versionadded:: 0.1

    Attributes
    ----------
    ch_names : list of str
        The channels, spelled as in the recording.
    kind : str
        ``"eog"``, or ``"eeg"`` where frontal EEG stands in.
    signals : list of dict
        Each reference signal, as the weight of each of its channels.
    """

    ch_names: list[str]
    kind: str
    signals: list[dict[str, float]]

    def __str__(self) -> str:
        return f"{listed(self.ch_names)} ({'EOG' if self.kind == 'eog' else 'frontal EEG'})"


class Scalp:
    """Where EEG channels lie relative to the eyes, by name or else by montage position."""

    def __init__(self, info: mne.Info, names: list[str]) -> None:
        kinds = classify(info)
        known = standard_names([n for n, kind in kinds.items() if kind in SCALP_KINDS])
        self._standard = {name: known[name] for name in names if name in known}
        locations = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}
        self._directions = {}
        for name in sorted(names):
            if name in known:
                self._directions[name] = template()[known[name]]
            elif kinds[name] in SCALP_KINDS and (norm := np.linalg.norm(locations[name])) > 0:
                self._directions[name] = locations[name] / norm
        self.vertical = self._vertical()
        self.horizontal = self._horizontal()

    def _angle(self, name: str, electrode: str) -> float:
        cosine = self._directions[name].dot(template()[electrode])
        return math.degrees(math.acos(max(-1, min(cosine, 1))))

    def _nearest(self, electrode: str, among: list[str], reach: float) -> list[str]:
        best = sorted(among, key=lambda name: self._angle(name, electrode))[:1]
        return [name for name in best if self._angle(name, electrode) <= reach]

    def _mean(self, names: list[str], weight: float = 1.0) -> Signal:
        # A pair such as F7-FP1 shows the blink upside down.
        flipped = [
            n for n in names if self._standard.get(n, electrodes_of(n)[0]) != electrodes_of(n)[0]
        ]
        return {name: (-weight if name in flipped else weight) / len(names) for name in names}

    def _vertical(self) -> Signal:
        every = list(self._directions)
        electrodes = set(self._standard.values())
        if len(self._standard) == len(every) and electrodes <= _HEADBAND:
            # A forehead reference moves the blink to the ears; the difference has it either way.
            ears = [name for name in every if self._standard[name].startswith("TP")]
            return self._mean([n for n in every if n not in ears]) | self._mean(ears, -1.0)
        pair = [n for e in ("FP1", "FP2") for n in self._nearest(e, every, _FRONTAL_REACH)]
        nearest = min((self._angle(name, "FPZ") for name in pair), default=0)
        return self._mean([n for n in dict.fromkeys(pair) if self._angle(n, "FPZ") < nearest + 12])

    def back(self) -> Signal:
        """Return the mean of the channels at the back of the head."""
        return self._mean(
            [name for name, position in self._directions.items() if position[1] < -0.4]
        )

    def _horizontal(self) -> Signal:
        for taken in (self.vertical, {}):
            free = [name for name in self._directions if name not in taken]
            left = [name for name in free if self._directions[name][0] < -0.15]
            right = [name for name in free if self._directions[name][0] > 0.15]
            pair = self._nearest("F7", left, _LATERAL_REACH)
            pair += self._nearest("F8", right, _LATERAL_REACH)
            if len(pair) == 2:
                return {pair[0]: 1.0, pair[1]: -1.0}
        return {}


def parse_eog(info: mne.Info, eog: Any) -> list[Signal]:
    """Turn the ``eog`` argument into signals."""
    entries = [eog] if isinstance(eog, str) else eog
    if not isinstance(entries, list | tuple | np.ndarray) or not len(entries):
        raise TypeError(f"eog must be a channel name, or a list of names or pairs, got {eog!r}.")
    signals = []
    for entry in entries:
        names = list(entry) if isinstance(entry, list | tuple) else [entry]
        distinct = all(isinstance(n, str) for n in names) and len(names) == len(set(names))
        if not distinct or len(names) not in (1, 2):
            raise TypeError(f"Each entry of eog must be a name or two different names: {entry!r}.")
        for name in names:
            if name not in info["ch_names"]:
                raise ValueError(
                    f"eog names {name!r}, which is not in the recording. "
                    f"The closest names are: {closest(name, info['ch_names'])}."
                )
        signals.append(dict(zip(map(str, names), (1.0, -1.0))))
    return signals


def eog_signals(info: mne.Info, eog: Any) -> list[Signal]:
    """Return the signals that ``eog`` names or, for None, every EOG channel."""
    if eog is not None:
        return parse_eog(info, eog)
    kinds = classify(info)
    return [{name: 1.0} for name in kinds if kinds[name] == "eog"]


def choose_references(info: mne.Info, eog: Any, left_out: set[str]) -> References | None:
    """Choose the references among the channels that are neither bad nor left out."""
    kinds, unusable = classify(info), left_out | set(info["bads"])
    wanted = eog_signals(info, eog)
    signals = [signal for signal in wanted if unusable.isdisjoint(signal)]
    if skipped := [name for signal in wanted for name in signal if name in unusable]:
        warn(f"Skipping the EOG reference {listed(skipped)}: it is flat, noise or marked bad.")
    if signals:
        names = [name for signal in signals for name in signal]
        names = list(dict.fromkeys(names)) if eog is not None else [n for n in kinds if n in names]
        eeg = all(kinds[name] in SCALP_KINDS for name in names) and standard_names(names)
        return References(names, "eeg" if eeg else "eog", signals)
    usable = [name for name, kind in kinds.items() if kind in SCALP_KINDS and name not in unusable]
    scalp = Scalp(info, usable)
    if scalp.vertical:
        signals = [signal for signal in (scalp.vertical, scalp.horizontal) if signal]
        return References(list(scalp.vertical | scalp.horizontal), "eeg", signals)
    if len(usable) == 1 and not standard_names(usable):
        return References(usable, "eeg", [{usable[0]: 1.0}])
    return None


def with_posterior_reference(
    info: mne.Info, references: References, slow: dict[str, np.ndarray]
) -> References:
    """Take the back of the head from frontal stand-ins, if the data's reference hides the eyes.

    A reference on the forehead moves them to the back; none at all drowns them in common noise.
    """
    single = [name for name in slow if len(set(electrodes_of(name)) & set(template())) < 2]
    front, back = references.signals[0], Scalp(info, single).back()
    if len(back) < 2 or min(front.values()) < 0 or not front.keys().isdisjoint(back):
        return references
    x, y = (np.diff(sum(w * slow[name] for name, w in side.items())) for side in (front, back))
    x, y = np.nan_to_num([x, y], posinf=0, neginf=0)
    sizes = [np.mean(np.abs(trace)) if len(trace) > 16 else 1 for trace in (x, y, x - y)]
    if sizes[1] < 1.25 * sizes[0] and sizes[2] > 0.5 * sizes[0]:
        return references
    vertical = front | {name: -weight for name, weight in back.items()}
    return replace(references, signals=[vertical, *references.signals[1:]])


def _fitting_montages(names: list[str]) -> list[str]:
    """Return MNE's montages of numbered caps that have about these channels."""
    misfits, wanted = {}, {name.upper() for name in names}
    for montage in mne.channels.get_builtin_montages():
        if montage.startswith(_NUMBERED_CAPS):
            own = {name.upper() for name in mne.channels.make_standard_montage(montage).ch_names}
            if len(own & wanted) >= max(0.9 * len(own), 0.8 * len(wanted)):
                misfits[montage] = len(own ^ wanted), not montage.startswith("GSN")
    return sorted(misfits, key=lambda montage: misfits[montage])


def no_references(names: list[str]) -> ValueError:
    """Return the error for a recording in which nothing can stand for the eyes."""
    remedy = "or set a montage."
    if montages := _fitting_montages(names):
        remedy = (
            f"or set a montage. The channels fit --montage {montages[0]}, or "
            f"set_montage({montages[0]!r}) in Python. Check that this is your cap"
            + (f", and not {' or '.join(montages[1:3])}." if montages[1:] else ".")
        )
    return ValueError(
        "No usable EOG channel and no frontal EEG channel was found by name or position among: "
        f"{listed(names, 8)}. Name the channels nearest the eyes with eog=[...], "
        f"or with --eog in the command, {remedy}"
    )
