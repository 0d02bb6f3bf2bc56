"""What the channels are: their names and positions, which to clean, and which show the eyes."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import mne
import numpy as np

from .._algorithms.dsp import standardise, unit_rows
from .._fixes import pick_indices
from .._messages import closest, listed, logger, warn
from .head import Head, on_the_face

_EOG = re.compile(r"EOG|^(LOC|ROC|VB|[IL]O[12]|[VH]EO[A-Z]?\d?)$")
_NOT_BRAIN = re.compile(
    r"E[CK]G|EMG|S[AP]O2|PHOTIC|MARK|EVENT|STATUS|TRIG|STIM|RESP|TEMP(?!OR)|PULSE|PLETH|CHIN|SNOR|PUPIL|"
    r"FLOW|THOR|ABD|CHEST|GYRO|COUNTER|^(IBI|BURSTS|SUPPR|HR|PPG\d*|GSR\d*|EDA|DC\d+|ACC.*|\$.*)$"
)
GAZE_NAME = re.compile(r"GAZE|(?<![A-Z])([XY][ _-]?POS|POS[ _-]?[XY])")
_OLD_NAMES = dict(T3="T7", T4="T8", T5="P7", T6="P8", T1="FT9", T2="FT10")
STANDARD_MONTAGE = "colin27_1005"
SCALP_KINDS = ("eeg", "csd")


@lru_cache(maxsize=4096)
def electrodes_of(name: str) -> tuple[str, ...]:
    """Split a label into its electrodes: 'EEG Fp1-REF' gives FP1 and REF."""
    label = re.sub(r"^(EEG|POL)[\s_:.-]*(?=.)", "", name.strip().upper())
    parts = [part for part in re.split(r"[\s.:_/()-]+", label) if part] or [label]
    return tuple(_OLD_NAMES.get(part, part) for part in parts)


@cache
def template() -> dict[str, np.ndarray]:
    """Return the directions of the 10-05 electrodes in head coordinates."""
    montage = mne.channels.make_standard_montage(STANDARD_MONTAGE)
    trans = mne.channels.compute_native_head_t(montage, verbose="error")
    directions = {}
    for name, position in montage.get_positions()["ch_pos"].items():
        head = mne.transforms.apply_trans(trans, position)
        directions[name.upper()] = head / np.linalg.norm(head)
    return directions


def standard_names(names: list[str]) -> dict[str, str]:
    """Map channels to 10-05 electrodes, in upper case. A pair goes to its more frontal one."""
    return dict(_standard_names(tuple(names)))


@lru_cache(maxsize=16)
def _standard_names(names: tuple[str, ...]) -> dict[str, str]:
    labels = {name: electrodes_of(name) for name in names}
    # On caps numbered A1 to H32, F7 and C3 are not those of the 10-20 system.
    if sum(bool(re.fullmatch(r"[A-H](1[1-9]|[2-9]\d)", p[0])) for p in labels.values()) > 4:
        return {}
    positions, found = template(), {}
    for name, parts in labels.items():
        if parts[0] in positions:
            reversed_pair = parts[1:2] in (("FP1",), ("FP2",)) and not parts[0].startswith("FP")
            found[name] = parts[1] if reversed_pair else parts[0]
    return found


def classify(info: mne.Info) -> dict[str, str]:
    """Give each channel's type, with those typed EEG but named otherwise as "eog" or "other"."""
    # MNE derives a type from these three numbers, so it is asked once for each set of them.
    keys = [(ch["kind"], ch["coil_type"], ch["unit"]) for ch in info["chs"]]
    examples = {key: k for k, key in enumerate(keys)}
    types = {key: mne.channel_type(info, k) for key, k in examples.items()}
    return dict(_classified(tuple(info["ch_names"]), tuple(types[key] for key in keys)))


@lru_cache(maxsize=16)
def _classified(names: tuple[str, ...], types: tuple[str, ...]) -> dict[str, str]:
    kinds = dict(zip(names, types))
    firsts = {electrodes_of(name)[0] for name in kinds}
    # E1 and E2 are a sleep montage's EOG, unless they begin a numbered cap.
    is_sleep = {first for first in firsts if re.fullmatch(r"E\d+", first)} == {"E1", "E2"}
    for name in [name for name, kind in kinds.items() if kind == "eeg"]:
        first = electrodes_of(name)[0]
        sleep_eog = is_sleep and first in ("E1", "E2")
        side_eog = first in ("HL", "HR") and {"HL", "HR"} <= firsts
        if "EOG" in name.upper() or _EOG.search(first) or sleep_eog or side_eog:
            kinds[name] = "eog"
        elif (
            _NOT_BRAIN.search(first)
            or GAZE_NAME.search(name.upper())
            or _NOT_BRAIN.search(name.upper())
            or name.upper().startswith("POL ")
            and first not in template()
        ):
            kinds[name] = "other"
    return kinds


MEG_KINDS = ("mag", "grad")
CLEANABLE = (*SCALP_KINDS, *MEG_KINDS, "ecog", "seeg", "dbs")


def is_main_type(types: list[str]) -> np.ndarray:
    """Mark the channels of one type, and so of one unit: the EEG, or else the first but EOG."""
    main = min(types, key=lambda kind: (kind not in SCALP_KINDS, kind == "eog"), default="")
    return np.array(types, str) == main


def modalities(types: list[str]) -> list[np.ndarray]:
    """Mark the EEG with its EOG, and then the MEG. Without both, mark all channels at once."""
    is_meg = np.isin(types, MEG_KINDS)
    has_both = is_meg.any() and np.isin(types, SCALP_KINDS).any()
    return [~is_meg, is_meg] if has_both else [np.ones(len(types), bool)]


def pick_targets(info: mne.Info, picks: Any, prefers_eeg: bool = False) -> list[str]:
    """Return the channels to clean. Picks by name or number are taken as they are.

    Without picks, ``prefers_eeg`` leaves out MEG that lies beside EEG.
    """
    kinds, names, cleanable = classify(info), info["ch_names"], set(CLEANABLE)
    if picks is None:
        types = info.get_channel_types()
        has_scalp = not set(kinds.values()).isdisjoint(SCALP_KINDS)
        wanted = SCALP_KINDS if prefers_eeg and has_scalp else (*SCALP_KINDS, *MEG_KINDS)
        picked = [n for n, kind in zip(names, types) if kind in wanted and n not in info["bads"]]
    else:
        picked = list(dict.fromkeys(names[index] for index in pick_indices(info, picks)))
        entries = np.atleast_1d(picks).tolist()
        if not any(isinstance(entry, str) and entry not in names for entry in entries):
            return picked
        cleanable |= {"eog"} & set(entries)
    if others := [name for name in picked if kinds[name] == "other"]:
        logger.info(f"Typed EEG but named as other signals, so left unchanged: {listed(others)}")
    typed_eeg = {name for name, kind in zip(names, info.get_channel_types()) if kind == "eeg"}
    eog = [name for name in picked if kinds[name] == "eog" and name in typed_eeg]
    if eog and "eog" not in cleanable:
        logger.info(f"Typed EEG but named as EOG, so left unchanged: {listed(eog)}")
    return [name for name in picked if kinds[name] in cleanable]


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
        elif place is not None and np.linalg.norm(np.frombuffer(place)) > 0:
            positions = [unit_rows(np.frombuffer(place))]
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
            elif kinds[name] in SCALP_KINDS and np.linalg.norm(locations[name]) > 0:
                self._directions[name] = unit_rows(locations[name])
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


def moved_electrodes(info: mne.Info, eog: Any) -> list[str]:
    """Return the electrodes from the back of a cap that ``eog`` names by themselves.

    They show no eyes in their own place, so they must have been put on the face.
    """
    signals = [] if eog is None else parse_eog(info, eog)
    behind = Scalp(info, [name for signal in signals for name in signal]).back()
    paired = [name for signal in signals for name in signal if name in behind and len(signal) > 1]
    if paired:
        warn(
            f"eog names {listed(paired)}, which is taken to lie at the back of the head. If it was "
            f"put near an eye, first call set_channel_types({{{paired[0]!r}: 'eog'}})."
        )
    return [name for name in behind if name not in paired]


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
        kind = "eeg" if eeg and not moved_electrodes(info, eog) else "eog"
        return References(names, kind, signals)
    usable = [name for name, kind in kinds.items() if kind in SCALP_KINDS and name not in unusable]
    scalp = Scalp(info, usable)
    if scalp.vertical:
        signals = [signal for signal in (scalp.vertical, scalp.horizontal) if signal]
        return References(list(scalp.vertical | scalp.horizontal), "eeg", signals)
    if len(usable) == 1 and not standard_names(usable):
        return References(usable, "eeg", [{usable[0]: 1.0}])
    return None


def _fitting_montages(names: list[str]) -> list[str]:
    """Return MNE's montages of numbered caps that have about these channels."""
    misfits, wanted = {}, {name.upper() for name in names}
    for montage in mne.channels.get_builtin_montages():
        if montage.startswith(_NUMBERED_CAPS):
            own = {name.upper() for name in mne.channels.make_standard_montage(montage).ch_names}
            if len(own & wanted) >= max(0.9 * len(own), 0.8 * len(wanted)):
                misfits[montage] = len(own ^ wanted), not montage.startswith("GSN")
    return sorted(misfits, key=lambda montage: misfits[montage])


def no_references(names: list[str], types: Collection[str]) -> ValueError:
    """Return the error for a recording in which nothing can stand for the eyes."""
    if set(types) & set(MEG_KINDS) and not set(types) & set(SCALP_KINDS):
        return ValueError(
            "The eyes cannot be found in MEG alone, and these data have no usable EOG or EEG. Keep "
            "the EOG channels in the data, and name them with eog= if they have another type."
        )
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
