"""Find the channels that are dead or noisy, and when. Live and offline cleaning share the tests.

A channel is compared with its *peers*, which are the channels that show how large the EEG is at
each moment. Brain and eyes reach several electrodes, so a channel is noisy only if it is large and
also shares next to nothing with its peers.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, partial

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from .._algorithms.dsp import (
    OUTPUTS_AT_ONCE,
    correlate_rows,
    decimate,
    kurtosis,
    reflect,
    robust_sd,
    stretches,
)
from .._messages import listed, warn
from .channels import is_main_type, locate, modalities
from .chunks import ChunkStats, Reader
from .deflections import in_a_row
from .disturbances import find_lost
from .head import ENOUGH_POSITIONS, Head
from .spans import Span
from .stored import StoredData, channel_types

DEAD, NOISY = "dead", "noisy"
# The chunks that a fault must last. Blinks can fill an EOG for some seconds.
DEAD_CHUNKS, NOISY_CHUNKS, NOISY_EOG_CHUNKS = 4, 8, 32
_LONGEST_BURST = 32  # chunks; alpha bursts last as long, so a shorter fault must be clearer
_LONGEST_LULL = 24  # chunks; a channel is not trusted in a shorter pause of its noise
_THROUGHOUT = 0.85  # a channel that is faulty for this share of the time is left out altogether

_LEAST_PEERS = 4  # the median of fewer says nothing of the size of the EEG
_LARGEST_USUAL = 2.0  # no EEG channel is expected to be more than this many times its peers
# Multiples of the size that is expected of a channel. A channel is tested if it is below _SMALL or
# above _SUSPECT. It is noisy only above _LARGE, and it is dead below _SILENT without further tests.
_SILENT, _SMALL, _SUSPECT, _LARGE = 0.02, 0.2, 2.0, 2.5
# Correlations. Noise stays below the first with every peer, and a live channel exceeds the second.
_UNRELATED, _RELATED = 0.5, 0.7
_TEST_RATE = 32.0  # Hz; mains hum and most of the muscles' activity do not reach it
_WINDOW_CHUNKS, _MOST_WINDOWS = 16, 9  # a long fault is tested in a few windows of 4 s, for speed
_MOST_PEERS, _N_SPREAD, _N_ALIKE = 72, 32, 8  # of more peers, so many of each kind are compared

# An EOG that has come off shares less than this with any peer, and has no higher kurtosis than
# this. Fewer chunks than this cannot show either.
_DETACHED_CORRELATION, _PEAKED, _LEAST_CHUNKS = 0.35, 2.0, 80
# A loose electrode has this many times the others' slow changes and range, and shares little.
_LOOSE_SIZE, _LOOSE_RANGE, _LOOSE_CORRELATION = 3.0, 1.5, 0.45
_INVERTED = -0.2  # a sound electrode has a positive correlation with at least one neighbour
_FRONTAL = 0.45  # towards the nose; further back, no method takes an electrode for the eyes


@dataclass(frozen=True)
class Fault:
    """One channel's fault, from the chunk ``start`` to before the chunk ``stop``."""

    channel: int
    kind: str
    start: int
    stop: int


@dataclass(frozen=True)
class ChannelTest:
    """The tests for one set of channels. ``usual`` is each one's range in a chunk when sound."""

    usual: np.ndarray
    is_peer: np.ndarray
    is_eog: np.ndarray
    sfreq: float

    @cached_property
    def _shares(self) -> np.ndarray:
        """What is expected of each channel, over the median of the peers."""
        shares = self.usual / (np.median(self.usual[self.is_peer]) + 1e-300)
        # An EOG can be on any scale, but EEG that is always large may be always noisy.
        return np.where(self.is_eog, shares, np.minimum(shares, _LARGEST_USUAL))

    def sizes(self, ranges: np.ndarray) -> np.ndarray:
        """Return ranges (channels, chunks) as multiples of what the peers lead one to expect."""
        if self.is_peer.sum() < _LEAST_PEERS:
            relative = ranges / (self.usual[:, None] + 1e-300)
            # Only silence can be told, and only while another channel goes on.
            is_silent = (relative < _SILENT) & (relative.max(axis=0) > _SMALL)
            return np.where(is_silent, 0.0, 1.0)
        expected = np.outer(self._shares, np.median(ranges[self.is_peer], axis=0))
        return np.divide(ranges, expected, out=np.ones_like(ranges), where=expected > 0)

    def suspects(self, ranges: np.ndarray) -> dict[str, np.ndarray]:
        """Mark the chunks in which a channel is so small or so large that it needs a test."""
        sizes = self.sizes(ranges)
        return {DEAD: sizes < _SMALL, NOISY: sizes > _SUSPECT}

    def duration(self, channel: int, kind: str) -> int:
        """Return the number of chunks that a fault must last."""
        if kind == DEAD:
            return DEAD_CHUNKS
        return NOISY_EOG_CHUNKS if self.is_eog[channel] else NOISY_CHUNKS

    def confirms(self, x: np.ndarray, channel: int, kind: str, lasted: int) -> bool:
        """Say whether some unbroken samples show the fault that has ``lasted`` so many chunks."""
        if self.is_peer.sum() < _LEAST_PEERS:
            return True
        factor = max(1, round(self.sfreq / _TEST_RATE))
        if (n_chunks := (count := x.shape[1] // factor) // 8) < 2:
            return False
        spare = -x.shape[1] % (OUTPUTS_AT_ONCE * factor) + 2 * factor  # for whole frames
        x = decimate(reflect(x, 3 * factor, 3 * factor + spare), factor, 3)[:, :count]
        ranges = np.ptp(x[:, : 8 * n_chunks].T.reshape(n_chunks, 8, -1).copy(), axis=1).T
        size = float(np.median(self.sizes(ranges)[channel]))
        # Bursts of alpha and lulls are short, so a short fault must be the more extreme.
        strictness = np.sqrt(max(1, _LONGEST_BURST / lasted))
        if kind == DEAD:
            # A channel that is small but follows another one is alive.
            shared = np.delete(np.abs(correlate_rows(x[[channel]], x))[0], channel).max()
            return bool(size < _SILENT or (size < _SMALL / strictness and shared < _RELATED))
        # Slow noise shows better in the changes over half a second than within a chunk.
        lag = min(16, x.shape[1] // 2)
        changes = np.median(np.abs(x[:, lag:] - x[:, :-lag]), axis=-1)[:, None]
        if max(size, 0.8 * self.sizes(changes)[channel, 0]) <= _LARGE * strictness:
            return False
        slopes, others = np.diff(x), self.is_peer & (np.arange(len(x)) != channel)
        if others.sum() > _LEAST_PEERS:
            # An average reference hands a share of the noise to every channel.
            slopes[~self.is_eog] -= np.median(slopes[others], axis=0)
        shared = np.abs(correlate_rows(slopes[[channel]], slopes[others])).max()
        return bool(shared < _UNRELATED)


def _share_activity(x: np.ndarray) -> bool:
    """Say whether most signals are like some other, as on a head. Independent sources are not."""
    shared = np.abs(correlate_rows(x, x) - np.eye(len(x))).max(axis=1)
    return bool(np.median(shared) > _RELATED)


def _sound_ranges(stats: ChunkStats, is_peer: np.ndarray, is_eog: np.ndarray) -> np.ndarray:
    """Return each channel's usual range, even if it is dead or noisy most of the time."""
    levels = np.quantile(stats.ranges, (0.1, 0.5, 0.9), axis=1) + 1e-300
    peers = np.median(levels[1, is_peer])
    nearest = np.choose(np.abs(np.log(levels / peers)).argmin(axis=0), levels)
    return np.where(is_eog, levels[1], nearest)  # an EOG can be on any scale


def _windows(stats: ChunkStats, start: int, stop: int) -> list[tuple[int, int, int]]:
    """Return a few unbroken spans that are spread over some chunks."""
    spans = [
        (int(part[0, 0]), int(part[0, 1]), int(part[-1, 2]))
        for piece in stats.chunks(slice(start, stop)).unbroken()
        for part in np.array_split(piece.bounds, max(1, len(piece.bounds) // _WINDOW_CHUNKS))
    ]
    return spans[:: 1 + len(spans) // _MOST_WINDOWS]


def _mostly_marked(marked: np.ndarray, width: int) -> np.ndarray:
    """Return the start and the stop of each stretch in which most chunks nearby are marked."""
    return stretches(uniform_filter1d(marked.astype(float), width, mode="nearest") > 0.5)


def _joined(faults: list[Fault], n_chunks: int) -> list[Fault]:
    """Widen one channel's faults of one kind to where they may begin, and close the lulls."""
    is_faulty = np.zeros(n_chunks + 2, bool)
    reach, lull = (1, 0) if faults[0].kind == DEAD else (3, _LONGEST_LULL)
    for fault in faults:
        is_faulty[max(0, fault.start - reach) + 1 : min(n_chunks, fault.stop + reach) + 1] = True
    is_faulty[[0, -1]] = True  # a lull at either end is closed too
    for start, stop in stretches(~is_faulty):
        is_faulty[start:stop] = stop - start <= lull
    return [replace(faults[0], start=a, stop=b) for a, b in stretches(is_faulty[1:-1]).tolist()]


def _shows_eyes(means: np.ndarray, channel: int, test: ChannelTest) -> bool:
    """Say whether a channel is large because of a run of saccades, which others show too."""
    x = np.diff(means)
    x -= np.median(x[test.is_peer], axis=0) * ~test.is_eog[:, None]
    others = test.is_peer & (np.arange(len(x)) != channel)
    shared = np.abs(correlate_rows(x[[channel]], x[others])).max(initial=0)
    # A short stretch of noise can match by chance.
    is_long = means.shape[1] >= _LONGEST_BURST
    return bool(is_long and shared > (_UNRELATED if test.is_eog[channel] else _RELATED))


def _continued(faults: list[Fault], sizes: np.ndarray) -> list[Fault]:
    """Follow a channel's noise for as long as its size is nearer to the noise's than to 1."""
    return [
        replace(fault, start=start, stop=stop)
        for fault in faults
        for start, stop in _mostly_marked(
            sizes**2 > np.median(sizes[fault.start : fault.stop]), _LONGEST_LULL + 1
        ).tolist()
        if fault.start < stop and fault.stop > start
    ]


def _likeness(stats: ChunkStats) -> np.ndarray:
    """Return how much of their activity each two channels share."""
    x = _slow_changes(stats)
    return np.abs(correlate_rows(x, x))


def _compared(
    test: ChannelTest, likeness: np.ndarray | None, channel: int
) -> tuple[np.ndarray | slice, ChannelTest, int]:
    """Return the rows to compare a channel with, the test for those, and its place among them.

    On a dense cap, some peers of every size and those most like it tell as much as all do. The
    cost then grows with the number of channels, and not with its square.
    """
    if likeness is None:
        return slice(None), test, channel
    peers = np.flatnonzero(test.is_peer)
    ranks = np.linspace(0, len(peers) - 1, _N_SPREAD).round().astype(int)
    spread = peers[np.argsort(test.usual[peers])[ranks]]
    alike = peers[np.argsort(likeness[channel, peers])[-_N_ALIKE:]]
    rows = np.unique(np.r_[channel, spread, alike])
    among = ChannelTest(test.usual[rows], test.is_peer[rows], test.is_eog[rows], test.sfreq)
    return rows, among, int(np.searchsorted(rows, channel))


def _find_faults(stats: ChunkStats, read: Reader, test: ChannelTest) -> list[Fault]:
    """Return the stretches in which a channel is dead or noisy."""
    suspects, faults = test.suspects(stats.ranges), []
    changes = np.abs(np.diff(stats.means, prepend=stats.means[:, :1]))
    changes[:, stats.edges[:-1]] = 0
    with_slow = test.sizes(stats.ranges + 2 * changes)
    suspects[NOISY] |= with_slow > _SUSPECT
    likeness = _likeness(stats) if test.is_peer.sum() > _MOST_PEERS else None
    for kind, marked in suspects.items():
        for channel in np.flatnonzero(marked.sum(axis=1) >= DEAD_CHUNKS).tolist():
            own = []
            for start, stop in _mostly_marked(marked[channel], 3 if kind == DEAD else 11).tolist():
                if stop - start < test.duration(channel, kind):
                    continue
                rows, among, row = _compared(test, likeness, channel)
                windows = _windows(stats, start, stop)
                votes = [among.confirms(read(*w)[rows], row, kind, stop - start) for w in windows]
                if np.mean(votes) > 0.4:
                    own.append(Fault(channel, kind, start, stop))
            if own and kind == NOISY:
                own += _continued(own, with_slow[channel])
            faults += _joined(own, marked.shape[1]) if own else []
    return [
        fault
        for fault in faults
        if fault.kind == DEAD
        or not _shows_eyes(stats.means[:, fault.start : fault.stop], fault.channel, test)
    ]


def _slow_changes(stats: ChunkStats) -> np.ndarray:
    x = np.diff(stats.means[:, np.isfinite(stats.means).all(axis=0)])
    return x[:, :: 1 + x.shape[1] // 4000]


def _is_loose(stats: ChunkStats) -> np.ndarray:
    """Mark the channels whose slow activity is large and like no other channel's, throughout."""
    if (x := _slow_changes(stats)).shape[1] < _LEAST_CHUNKS:
        return np.zeros(len(x), bool)
    x = x - np.median(x, axis=0)
    size = robust_sd(x)
    # An electrode that only drifts, as with sweat, still records the EEG.
    is_noisy = stats.typical() > _LOOSE_RANGE * np.median(stats.typical())
    if not (large := is_noisy & (size > _LOOSE_SIZE * np.median(size))).any():
        return large
    # A few blinks may be all that is shared, and a few pops may hide the rest.
    both = x, np.clip(x, -4 * size[:, None], 4 * size[:, None])
    shared = np.max([np.abs(correlate_rows(y, y) - np.eye(len(y))) for y in both], axis=(0, 2))
    return large & (shared < _LOOSE_CORRELATION)


def _is_detached(stats: ChunkStats, is_eog: np.ndarray, is_peer: np.ndarray) -> np.ndarray:
    """Mark the EOG channels that hold only noise, throughout.

    A sound EOG also looks like noise if the eyes are still. So it must be large too, or else the
    EEG must have events that no EOG shows.
    """
    is_noise = np.zeros(len(is_eog), bool)
    if not is_eog.any() or (x := _slow_changes(stats)).shape[1] < _LEAST_CHUNKS:
        return is_noise
    # Slow noise matches a slow EEG by chance, but much less so in its changes.
    shared = np.abs(correlate_rows(np.diff(x[is_eog]), np.diff(x[is_peer]))).max(axis=1)
    is_noise[is_eog] = (shared < _DETACHED_CORRELATION) & (kurtosis(x[is_eog]) < _PEAKED)
    if is_noise[is_eog].all() and kurtosis(x[is_peer]).max() > _PEAKED:
        return is_noise
    typical = stats.typical()
    return is_noise & (typical > _LARGE * np.median(typical[is_peer]))


@dataclass(frozen=True)
class ChannelFaults:
    """By name: where a channel is faulty, where of that it is dead, and its first fault's kind."""

    spans: dict[str, list[Span]]
    dead: dict[str, list[Span]]
    kinds: dict[str, str]
    throughout: set[str]
    inverted: list[str]  # these are only named, since they still show the brain and the eyes


def peers_of(types: list[str], is_located: np.ndarray) -> np.ndarray:
    """Mark the channels that show how large the EEG is. Spare inputs have no position."""
    is_main = is_main_type(types)
    return is_located if is_located.sum() > is_main.sum() / 2 else is_main


def _frontal_neighbours(head: Head) -> np.ndarray:
    """Mark the neighbours (channels, channels) of each frontal electrode that has two or more."""
    is_near = head.neighbours() & ((head.common == 1).sum() >= ENOUGH_POSITIONS)
    is_frontal = (head.leads @ head.positions)[:, 1] > _FRONTAL
    return is_near & (is_frontal & (is_near.sum(axis=1) > 1))[:, None]


def _is_faint(stats: ChunkStats, head: Head) -> np.ndarray:
    """Mark the frontal electrodes that hold only crosstalk.

    An electrode beside the reference is small too, but so are its neighbours.
    """
    sizes, is_near = np.median(stats.ranges, axis=-1), _frontal_neighbours(head)
    smallest = np.where(is_near, sizes, np.inf).min(axis=1)
    return is_near.any(axis=1) & (sizes < _SMALL * smallest)


def _is_inverted(stats: ChunkStats, head: Head) -> np.ndarray:
    """Mark the frontal electrodes whose slow activity opposes that of all their neighbours."""
    is_near, x = _frontal_neighbours(head), _slow_changes(stats)
    if not is_near.any() or x.shape[1] < _LEAST_CHUNKS:
        return np.zeros(len(x), bool)
    x = x - np.median(x[head.common == 1], axis=0)  # the reference may lie between two neighbours
    shared = np.max(correlate_rows(x, x), axis=1, where=is_near, initial=-1)
    return is_near.any(axis=1) & (shared < _INVERTED)


def _is_unsound(stats: ChunkStats, head: Head, is_peer: np.ndarray) -> np.ndarray:
    """Mark the loose frontal electrodes and the detached EOG, which show only over a long time."""
    found, picks = np.zeros(len(is_peer), bool), np.flatnonzero(head.common == 1)
    if (is_frontal := _frontal_neighbours(head).sum(axis=1) > 0).any():
        found[picks] = _is_loose(stats.pick(picks)) & is_frontal[picks]
    if is_peer.sum() >= _LEAST_PEERS and not head.is_eog[is_peer].any():
        found |= _is_detached(stats, head.is_eog, is_peer)
    return found


def find_channel_faults(
    stored: StoredData, stats: ChunkStats, names: list[str], usual: np.ndarray | None = None
) -> ChannelFaults:
    """Test the named channels. ``usual`` has their sound ranges, if a fit has shown those."""
    faults = ChannelFaults(defaultdict(list), defaultdict(list), {}, set(), [])
    is_finite = np.isfinite(stats.means).all(axis=1)
    picks = np.flatnonzero(np.isin(stored.names, names) & is_finite)
    for is_own in modalities(np.array(channel_types(stored))[picks].tolist()):
        if is_own.sum() > 1 and not isinstance(stored.inst, mne.Evoked):
            _add_faults(faults, stored, stats, picks[is_own], usual)
    return faults


def _add_faults(
    faults: ChannelFaults,
    stored: StoredData,
    stats: ChunkStats,
    picks: np.ndarray,
    usual: np.ndarray | None,
) -> None:
    """Compare some channels with each other."""
    own, types = stats.pick(picks), np.array(channel_types(stored))[picks]
    if (is_lost := find_lost(own)).any() and not is_lost.all():
        own = own.chunks(~is_lost)
    names, info = [stored.names[k] for k in picks], stored.inst.info
    head = locate(info, names, list(types))
    is_peer = peers_of(list(types), head.located)
    is_other = types != types[is_peer][0]
    ranges = _sound_ranges(own, is_peer, is_other) if usual is None else usual[picks]
    may_be_sources = not head.located.any() and is_peer.sum() > 1
    if may_be_sources and not _share_activity(in_a_row(own.slopes[is_peer]).astype(float)):
        return
    test = ChannelTest(ranges, is_peer, is_other, info["sfreq"])
    is_faulty = np.zeros(own.ranges.shape, bool)
    for fault in _find_faults(own, partial(stored, picks=picks), test):
        spans = own.chunks(slice(fault.start, fault.stop)).spans()
        faults.spans[names[fault.channel]] += spans
        faults.dead[names[fault.channel]] += spans if fault.kind == DEAD else []
        faults.kinds.setdefault(names[fault.channel], fault.kind)
        is_faulty[fault.channel, fault.start : fault.stop] = True
    faults.throughout.update(np.array(names)[is_faulty.mean(axis=1) > _THROUGHOUT].tolist())
    if usual is not None:
        return
    for k in np.flatnonzero(_is_faint(own, head) & ~is_faulty.any(axis=1)):
        faults.kinds[names[k]] = DEAD
        faults.throughout.add(names[k])
    for k in np.flatnonzero(_is_unsound(own, head, is_peer)):
        # A channel is kept for the time in which it is sound, if there is enough of that.
        rest = own.chunks(~is_faulty[k])
        if len(rest.bounds) <= _LEAST_CHUNKS or _is_unsound(rest, head, is_peer)[k]:
            faults.throughout.add(names[k])
    opposed = (names[k] for k in np.flatnonzero(_is_inverted(own, head)))
    faults.inverted.extend(n for n in opposed if n not in {*faults.kinds, *faults.throughout})


def warn_of_unusable(faults: ChannelFaults, names: list[str]) -> None:
    """Name the channels that are left out of a fit altogether."""
    dead = [name for name in names if faults.kinds.get(name) == DEAD]
    noisy = [name for name in names if name not in dead]
    for group, fault in (
        (dead, "without a signal nearly throughout"),
        (noisy, "large and unlike every other channel, as a loose electrode or an open input is"),
    ):
        if group:
            warn(
                f"{listed(group)}: {fault}, so left out and unchanged. Add it to info['bads'], or "
                "name it in picks to clean it."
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
