"""Find the channels that are dead or noisy, and when. Live and offline cleaning share the tests.

A channel is compared with its *peers*, which are the channels that show how large the EEG is at
each moment. Brain and eyes reach several electrodes, so a channel is noisy only if it is large and
also shares next to nothing with its peers.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from .._algorithms.dsp import correlate_rows, kurtosis, robust_sd, stretches
from .._algorithms.resampling import resampled
from .._messages import listed, warn
from .channels import is_main_type, locate, modalities
from .chunks import CHUNK, Chunks, with_means
from .disturbances import find_lost
from .head import ENOUGH_POSITIONS, Head
from .samples import Samples
from .spans import Span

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
_TESTED = CHUNK // 2  # samples of a chunk; mains hum and most of the muscles do not reach that rate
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
    """The tests for one set of channels, whose chunks have ``length`` samples.

    ``usual`` is each one's range in a chunk when it is sound.
    """

    usual: np.ndarray
    is_peer: np.ndarray
    is_eog: np.ndarray
    length: int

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
        n_chunks = x.shape[1] // self.length
        if n_chunks < 2:
            return False
        x = resampled(x, self.length, _TESTED, 0, n_chunks * _TESTED)
        ranges = np.ptp(x.reshape(len(x), n_chunks, _TESTED), axis=2)
        size = float(np.median(self.sizes(ranges)[channel]))
        # Bursts of alpha and lulls are short, so a short fault must be the more extreme.
        strictness = np.sqrt(max(1, _LONGEST_BURST / lasted))
        if kind == DEAD:
            # A channel that is small but follows another one is alive.
            shared = np.delete(np.abs(correlate_rows(x[[channel]], x))[0], channel).max()
            return bool(size < _SILENT or (size < _SMALL / strictness and shared < _RELATED))
        # Slow noise shows better in the changes over half a second than within a chunk.
        lag = min(2 * _TESTED, x.shape[1] // 2)
        changes = np.median(np.abs(x[:, lag:] - x[:, :-lag]), axis=-1)[:, None]
        if max(size, 0.8 * self.sizes(changes)[channel, 0]) <= _LARGE * strictness:
            return False
        others = self.is_peer & (np.arange(len(x)) != channel)
        # A movement of all channels must not drown what they share at other times.
        level = np.median(ranges[others], axis=0).repeat(_TESTED)[1:]
        slopes = np.diff(x) / np.maximum(level, np.median(level) + 1e-300)
        if others.sum() > _LEAST_PEERS:
            # An average reference hands a share of the noise to every channel.
            slopes[~self.is_eog] -= np.median(slopes[others], axis=0)
        shared = np.abs(correlate_rows(slopes[[channel]], slopes[others])).max()
        return bool(shared < _UNRELATED)


def _share_activity(x: np.ndarray) -> bool:
    """Say whether most signals are like some other, as on a head. Independent sources are not."""
    shared = np.abs(correlate_rows(x, x) - np.eye(len(x))).max(axis=1)
    return bool(np.median(shared) > _RELATED)


def _sound_ranges(chunks: Chunks, is_peer: np.ndarray, is_eog: np.ndarray) -> np.ndarray:
    """Return each channel's usual range, even if it is dead or noisy most of the time."""
    levels = np.quantile(chunks.ranges, (0.1, 0.5, 0.9), axis=1) + 1e-300
    peers = np.median(levels[1, is_peer])
    nearest = np.choose(np.abs(np.log(levels / peers)).argmin(axis=0), levels)
    return np.where(is_eog, levels[1], nearest)  # an EOG can be on any scale


def _windows(chunks: Chunks, start: int, stop: int) -> list[np.ndarray]:
    """Return the numbers of the chunks in a few unbroken windows, spread from start to stop."""
    cuts = chunks.edges[(chunks.edges > start) & (chunks.edges < stop)]
    windows = [
        window
        for stretch in np.split(np.arange(start, stop), cuts - start)
        for window in np.array_split(stretch, max(1, len(stretch) // _WINDOW_CHUNKS))
    ]
    return windows[:: 1 + len(windows) // _MOST_WINDOWS]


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
    among = ChannelTest(test.usual[rows], test.is_peer[rows], test.is_eog[rows], test.length)
    return rows, among, int(np.searchsorted(rows, channel))


def _find_faults(
    chunks: Chunks, read: Callable[[np.ndarray], np.ndarray], test: ChannelTest
) -> list[Fault]:
    """Return the stretches in which a channel is dead or noisy. ``read`` gives some chunks."""
    suspects, faults = test.suspects(chunks.ranges), []
    changes = np.abs(np.diff(chunks.means, prepend=chunks.means[:, :1]))
    changes[:, chunks.edges[:-1]] = 0
    with_slow = test.sizes(chunks.ranges + 2 * changes)
    suspects[NOISY] |= with_slow > _SUSPECT
    likeness = None
    if test.is_peer.sum() > _MOST_PEERS:
        slow = _slow_changes(chunks)
        likeness = np.abs(correlate_rows(slow, slow))
    for kind, marked in suspects.items():
        for channel in np.flatnonzero(marked.sum(axis=1) >= DEAD_CHUNKS).tolist():
            own = []
            for start, stop in _mostly_marked(marked[channel], 3 if kind == DEAD else 11).tolist():
                if stop - start < test.duration(channel, kind):
                    continue
                rows, among, row = _compared(test, likeness, channel)
                windows = _windows(chunks, start, stop)
                votes = [among.confirms(read(w)[rows], row, kind, stop - start) for w in windows]
                if np.mean(votes) > 0.4:
                    own.append(Fault(channel, kind, start, stop))
            if own and kind == NOISY:
                own += _continued(own, with_slow[channel])
            faults += _joined(own, marked.shape[1]) if own else []
    return [
        fault
        for fault in faults
        if fault.kind == DEAD
        or not _shows_eyes(chunks.means[:, fault.start : fault.stop], fault.channel, test)
    ]


def _slow_changes(chunks: Chunks) -> np.ndarray:
    x = np.diff(chunks.means[:, np.isfinite(chunks.means).all(axis=0)])
    return x[:, :: 1 + x.shape[1] // 4000]


def _is_loose(chunks: Chunks) -> np.ndarray:
    """Mark the channels whose slow activity is large and like no other channel's, throughout."""
    x = _slow_changes(chunks)
    if x.shape[1] < _LEAST_CHUNKS:
        return np.zeros(len(x), bool)
    x = x - np.median(x, axis=0)
    size = robust_sd(x)
    # An electrode that only drifts, as with sweat, still records the EEG.
    is_noisy = chunks.typical > _LOOSE_RANGE * np.median(chunks.typical)
    large = is_noisy & (size > _LOOSE_SIZE * np.median(size))
    if not large.any():
        return large
    # A few blinks may be all that is shared, and a few pops may hide the rest.
    both = x, np.clip(x, -4 * size[:, None], 4 * size[:, None])
    shared = np.max([np.abs(correlate_rows(y, y) - np.eye(len(y))) for y in both], axis=(0, 2))
    return large & (shared < _LOOSE_CORRELATION)


def _is_detached(chunks: Chunks, is_eog: np.ndarray, is_peer: np.ndarray) -> np.ndarray:
    """Mark the EOG channels that hold only noise, throughout.

    A sound EOG also looks like noise if the eyes are still. So it must be large too, or else the
    EEG must have events that no EOG shows.
    """
    is_noise = np.zeros(len(is_eog), bool)
    if not is_eog.any() or len(chunks) <= _LEAST_CHUNKS:
        return is_noise
    x = _slow_changes(chunks)
    # Slow noise matches a slow EEG by chance, but much less so in its changes.
    shared = np.abs(correlate_rows(np.diff(x[is_eog]), np.diff(x[is_peer]))).max(axis=1)
    is_noise[is_eog] = (shared < _DETACHED_CORRELATION) & (kurtosis(x[is_eog]) < _PEAKED)
    if is_noise[is_eog].all() and kurtosis(x[is_peer]).max() > _PEAKED:
        return is_noise
    typical = chunks.typical
    return is_noise & (typical > _LARGE * np.median(typical[is_peer]))


@dataclass(frozen=True)
class ChannelFaults:
    """By name: where a channel is faulty, where of that it is dead, and its first fault's kind."""

    spans: dict[str, list[Span]]
    dead: dict[str, list[Span]]
    kinds: dict[str, str]
    throughout: set[str]
    inverted: list[str]  # these still show the brain and the eyes, but not as their place would

    @property
    def names(self) -> set[str]:
        """The channels that are faulty at any time."""
        return {*self.kinds, *self.throughout}


def peers_of(types: list[str], is_located: np.ndarray) -> np.ndarray:
    """Mark the channels that show how large the EEG is. Spare inputs have no position."""
    is_main = is_main_type(types)
    return is_located if is_located.sum() > is_main.sum() / 2 else is_main


def _frontal_neighbours(head: Head) -> np.ndarray:
    """Mark the neighbours (channels, channels) of each frontal electrode that has two or more."""
    is_near = head.neighbours() & ((head.common == 1).sum() >= ENOUGH_POSITIONS)
    is_frontal = (head.leads @ head.positions)[:, 1] > _FRONTAL
    return is_near & (is_frontal & (is_near.sum(axis=1) > 1))[:, None]


def _is_faint(chunks: Chunks, head: Head) -> np.ndarray:
    """Mark the frontal electrodes that hold only crosstalk.

    An electrode beside the reference is small too, but so are its neighbours.
    """
    sizes, is_near = np.median(chunks.ranges, axis=-1), _frontal_neighbours(head)
    smallest = np.where(is_near, sizes, np.inf).min(axis=1)
    return is_near.any(axis=1) & (sizes < _SMALL * smallest)


def _is_inverted(chunks: Chunks, head: Head) -> np.ndarray:
    """Mark the frontal electrodes whose slow activity opposes that of all their neighbours."""
    is_near, x = _frontal_neighbours(head), _slow_changes(chunks)
    if not is_near.any() or x.shape[1] < _LEAST_CHUNKS:
        return np.zeros(len(x), bool)
    x = x - np.median(x[head.common == 1], axis=0)  # the reference may lie between two neighbours
    shared = np.max(correlate_rows(x, x), axis=1, where=is_near, initial=-1)
    return is_near.any(axis=1) & (shared < _INVERTED)


def _is_unsound(chunks: Chunks, head: Head, is_peer: np.ndarray) -> np.ndarray:
    """Mark the loose frontal electrodes and the detached EOG, which show only over a long time."""
    found, picks = np.zeros(len(is_peer), bool), np.flatnonzero(head.common == 1)
    is_frontal = _frontal_neighbours(head).sum(axis=1) > 0
    if is_frontal.any():
        found[picks] = _is_loose(chunks.pick(picks)) & is_frontal[picks]
    if is_peer.sum() >= _LEAST_PEERS and not head.is_eog[is_peer].any():
        found |= _is_detached(chunks, head.is_eog, is_peer)
    return found


def find_channel_faults(
    samples: Samples,
    data: np.ndarray,
    chunks: Chunks,
    names: list[str],
    usual: np.ndarray | None = None,
) -> ChannelFaults:
    """Test the named channels in what :func:`read_once` gave.

    ``usual`` has their sound ranges, if a fit has shown those.
    """
    faults = ChannelFaults(defaultdict(list), defaultdict(list), {}, set(), [])
    is_finite = np.isfinite(chunks.means).all(axis=1)
    picks = np.flatnonzero(np.isin(samples.names, names) & is_finite)
    for is_own in modalities(np.array(samples.types)[picks].tolist()):
        if is_own.sum() > 1 and not isinstance(samples.inst, mne.Evoked):
            _add_faults(faults, samples, data, chunks, picks[is_own], usual)
    return faults


def _add_faults(
    faults: ChannelFaults,
    samples: Samples,
    data: np.ndarray,
    chunks: Chunks,
    picks: np.ndarray,
    usual: np.ndarray | None,
) -> None:
    """Compare some channels with each other."""
    own, types = chunks.pick(picks), np.array(samples.types)[picks]
    numbers = np.flatnonzero(~find_lost(own))
    own = own if len(numbers) == len(own) else own[numbers]

    def read(window: np.ndarray) -> np.ndarray:
        return with_means(data[np.ix_(picks, numbers[window])], own.means[:, window])

    names, info = [samples.names[k] for k in picks], samples.inst.info
    head = locate(info, names, list(types))
    is_peer = peers_of(list(types), head.located)
    is_other = types != types[is_peer][0]
    ranges = _sound_ranges(own, is_peer, is_other) if usual is None else usual[picks]
    may_be_sources = not head.located.any() and is_peer.sum() > 1
    if may_be_sources and not _share_activity(own.slopes[is_peer].astype(float)):
        return
    test = ChannelTest(ranges, is_peer, is_other, CHUNK)
    is_faulty = np.zeros(own.ranges.shape, bool)
    for fault in _find_faults(own, read, test):
        spans = own[fault.start : fault.stop].spans()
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
        sound = own[~is_faulty[k]]
        if len(sound) <= _LEAST_CHUNKS or _is_unsound(sound, head, is_peer)[k]:
            faults.throughout.add(names[k])
    opposed = (names[k] for k in np.flatnonzero(_is_inverted(own, head)))
    faults.inverted.extend(n for n in opposed if n not in faults.names)


def warn_of_unusable(faults: ChannelFaults, names: list[str]) -> None:
    """Name the channels that are left out of a fit altogether, and any that may be inverted."""
    if faults.inverted:
        warn(
            f"{listed(faults.inverted)}: opposite to all the neighbouring electrodes, so it is "
            "cleaned as a channel without a position. It may be inverted, or have been dead when "
            "the reference was changed. Mark it bad."
        )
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


def describe_faults(samples: Samples, faults: ChannelFaults, names: list[str]) -> str:
    """Say which channels are faulty, and when."""
    texts = []
    for name in names:
        spans, state = sorted(faults.spans[name]), "flat" if faults.kinds[name] == DEAD else "noisy"
        first, last = samples.when(*spans[0][:2]), samples.when(spans[-1][0], spans[-1][2] - 1)
        if len(spans) == 1:
            texts.append(f"{name} is {state} from {first} to {last}")
        else:
            texts.append(f"{name} is {state} in {len(spans)} stretches between {first} and {last}")
    return listed(texts, 8)
