"""Find the faulty channels of a recording, keep them out of the cleaning, and name them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import mne
import numpy as np

from .._channels.positions import locate
from .._channels.references import Scalp
from .._math.deflections import background, clearness, in_a_row
from .._math.dsp import projected
from .._math.faults.channels import (
    DEAD,
    LEAST_CHUNKS,
    ChannelTest,
    find_detached,
    find_faults,
    find_loose,
    share_activity,
    sound_ranges,
)
from .._math.faults.moments import find_lost
from .._math.head.constants import ENOUGH_POSITIONS
from .._math.quantiles import median
from .._math.survey import Survey
from .._text.messages import listed, warn
from .quality import channel_types
from .segments import Span
from .stored import StoredData

_FRONTAL = 0.45  # towards the nose; further back, no method takes an electrode for the eyes
_NEIGHBOUR = np.cos(np.radians(45))
_DROWNED_SIZE, _DROWNED_CLEARNESS = 2.5, 0.5  # of an EOG, over the frontal EEG
_FAINT = 0.2  # of the smallest neighbour
_THROUGHOUT = 0.85  # the share of the time from which a channel is left out altogether


@dataclass(frozen=True)
class ChannelFaults:
    """By name: where a channel is faulty, where of that it is dead, and its first fault's kind."""

    spans: dict[str, list[Span]]
    dead: dict[str, list[Span]]
    kinds: dict[str, str]
    throughout: set[str]


def peers_of(types: list[str], is_located: np.ndarray) -> np.ndarray:
    """Mark the channels that show how large the EEG is. Spare inputs have no position."""
    main = next((kind for kind in types if kind != "eog"), "eog")
    is_main = np.array(types) == main
    return is_located if is_located.sum() > is_main.sum() / 2 else is_main


def _frontal(info: mne.Info, names: list[str], types: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the located electrodes, and mark the neighbours of each frontal one that has some."""
    head = locate(info, names, list(types))
    if len(picks := np.flatnonzero(head.common == 1)) < ENOUGH_POSITIONS:
        return picks[:0], np.zeros((0, 0), bool)
    positions = head.leads[picks] @ head.positions
    neighbours = (positions @ positions.T > _NEIGHBOUR) & ~np.eye(len(picks), dtype=bool)
    return picks, neighbours & ((neighbours.sum(axis=1) > 1) & (positions[:, 1] > _FRONTAL))[
        :, None
    ]


def _loose(info: mne.Info, survey: Survey, names: list[str], types: np.ndarray) -> list[str]:
    """Return the frontal electrodes that share nothing slow with the others."""
    picks, neighbours = _frontal(info, names, types)
    is_loose = find_loose(survey.pick(picks)) & neighbours.any(axis=1) if len(picks) else []
    return [names[k] for k in picks[is_loose]]


def _faint(info: mne.Info, survey: Survey, names: list[str], types: np.ndarray) -> list[str]:
    """Return the frontal electrodes that hold only crosstalk.

    An electrode beside the reference is small too, but so are its neighbours.
    """
    picks, neighbours = _frontal(info, names, types)
    sizes = median(survey.ranges[picks])
    return [
        names[k]
        for k, size, near in zip(picks, sizes, neighbours)
        if near.any() and size < _FAINT * sizes[near].min()
    ]


def _drowned(info: mne.Info, survey: Survey, names: list[str], is_eog: np.ndarray) -> list[str]:
    """Return the EOG channels if all are large, and yet hardly show the frontal EEG's blinks."""
    if not is_eog.any() or not (vertical := Scalp(info, names).vertical):
        return []
    slopes = in_a_row(survey.slopes)
    frontal = projected(np.array([vertical.get(name, 0.0) for name in names]), slopes)
    is_large = background(slopes[is_eog]).min() > _DROWNED_SIZE * background(frontal)
    is_drowned = is_large and clearness(frontal, slopes[is_eog]) < _DROWNED_CLEARNESS
    return np.array(names)[is_eog].tolist() if is_drowned else []


def _unsound(
    info: mne.Info, survey: Survey, names: list[str], types: np.ndarray, is_peer: np.ndarray
) -> list[str]:
    """Return the channels that fail a test on the survey as a whole."""
    found, is_eog = _loose(info, survey, names, types), types == "eog"
    if is_peer.sum() >= ENOUGH_POSITIONS / 2 and not is_eog[is_peer].any():
        found += np.array(names)[find_detached(survey, is_eog, is_peer)].tolist()
        found += _drowned(info, survey, names, is_eog)
    return found


def find_channel_faults(
    stored: StoredData, survey: Survey, names: list[str], usual: np.ndarray | None = None
) -> ChannelFaults:
    """Test the named channels. ``usual`` has their sound ranges, if a fit has shown those."""
    faults = ChannelFaults(defaultdict(list), defaultdict(list), {}, set())
    is_finite = np.isfinite(survey.means).all(axis=1)
    picks = np.flatnonzero(np.isin(stored.names, names) & is_finite)
    if len(picks) < 2 or isinstance(stored.inst, mne.Evoked):
        return faults
    own, types = survey.pick(picks), np.array(channel_types(stored))[picks]
    if (is_lost := find_lost(own)).any() and not is_lost.all():
        own = own.chunks(~is_lost)
    names, info = [stored.names[k] for k in picks], stored.inst.info
    is_located = locate(info, names, list(types)).located
    is_peer = peers_of(list(types), is_located)
    is_other = types != types[is_peer][0]
    ranges = sound_ranges(own, is_peer, is_other) if usual is None else usual[picks]
    changes = in_a_row(own.slopes[is_peer]).astype(float)
    if not is_located.any() and is_peer.sum() > 1 and not share_activity(changes @ changes.T):
        return faults
    test = ChannelTest(ranges, is_peer, is_other, info["sfreq"])
    is_faulty = np.zeros(own.ranges.shape, bool)
    for fault in find_faults(own, partial(stored, picks=picks), test):
        spans = own.chunks(slice(fault.start, fault.stop)).spans()
        faults.spans[names[fault.channel]] += spans
        faults.dead[names[fault.channel]] += spans if fault.kind == DEAD else []
        faults.kinds.setdefault(names[fault.channel], fault.kind)
        is_faulty[fault.channel, fault.start : fault.stop] = True
    faults.throughout.update(np.array(names)[is_faulty.mean(axis=1) > _THROUGHOUT].tolist())
    for name in _faint(info, own, names, types) if usual is None else ():
        if name not in faults.kinds:
            faults.kinds[name] = DEAD
            faults.throughout.add(name)
    for name in _unsound(info, own, names, types, is_peer) if usual is None else ():
        # A channel is kept for the time in which it is sound, if there is enough of that.
        is_left = ~is_faulty[names.index(name)]
        if is_left.sum() <= LEAST_CHUNKS or name in _unsound(
            info, own.chunks(is_left), names, types, is_peer
        ):
            faults.throughout.add(name)
    return faults


def warn_of_unusable(faults: ChannelFaults, names: list[str]) -> None:
    """Name the channels that are left out of a fit altogether."""
    if dead := [name for name in names if faults.kinds.get(name) == DEAD]:
        warn(f"{listed(dead)}: without a signal nearly throughout, so left out and unchanged.")
    if noisy := [name for name in names if name not in dead]:
        warn(
            f"{listed(noisy)}: large and unlike every other channel, as a loose electrode or an "
            "open input is, so left out and unchanged. Add it to info['bads'], or name it in picks "
            "to clean it."
        )


def describe_faults(stored: StoredData, faults: ChannelFaults, names: list[str]) -> str:
    """Say which channels are faulty, and when."""
    texts = []
    for name in names:
        spans, state = sorted(faults.spans[name]), "flat" if faults.kinds[name] == DEAD else "noisy"
        first, last = stored.when(*spans[0][:2]), stored.when(spans[-1][0], spans[-1][2] - 1)
        if len(spans) == 1:
            texts.append(f"{name} is {state} from {first} to {last}")
        else:
            texts.append(f"{name} is {state} in {len(spans)} stretches between {first} and {last}")
    return listed(texts, 8)
