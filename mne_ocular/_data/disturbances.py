"""Find the moments that are not EEG: lost signal, steps, glitches and movements.

Sizes are multiples of a channel's typical range within a chunk.
"""

import mne
import numpy as np

from .._algorithms.dsp import stretches
from .._messages import listed, logger, warn
from .channels import is_main_type, locate
from .chunks import CHUNK_SECONDS, ChunkStats, Reader
from .head import ENOUGH_POSITIONS
from .spans import Span, without
from .stored import StoredData, channel_types, stats_of

# A glitch is this large within one sample, which no EOG is, or else enormous. It lasts as long as
# it rings.
_ABRUPT, _ENORMOUS, _RINGING = 30.0, 1000.0, 6.0
# The signal is lost if all channels stay this small for this long.
_SILENT, _LOST_SECONDS = 0.003, 0.5
# A step in most channels is this large, and this many times the changes next to it.
_STEP, _STEP_CONTRAST = 1.2, 4.0
# A movement reaches the first size in most channels, and lasts while it has the second. If they
# fill more than this share of the time, they are the EEG.
_MOVEMENT, _MOVEMENT_EDGE, _MOST_MOVEMENT = 2.5, 1.8, 0.25
_MOST_EYE_SHARE = 0.6  # a deflection with a larger Head.eye_share may be the eyes, and is kept


def _sizes(stats: ChunkStats, typical: np.ndarray) -> np.ndarray:
    return stats.ranges / np.where(typical > 0, typical, np.inf)[:, None]


def find_lost(stats: ChunkStats) -> np.ndarray:
    """Mark the chunks of the stretches in which every channel is silent."""
    upper = np.quantile(stats.ranges, 0.9, axis=-1)[:, None]
    lost = np.all(stats.ranges <= _SILENT * upper, axis=0)
    for start, stop in stretches(lost):
        lost[start:stop] = (stop - start) * CHUNK_SECONDS >= _LOST_SECONDS and not lost.all()
    return lost


def find_steps(stats: ChunkStats, read: Reader, typical: np.ndarray) -> list[tuple[int, int]]:
    """Return (epoch, sample) where most channels take another level within one sample."""
    if not (live := typical > 0).any():
        return []
    stats, scale, steps = stats.pick(live), typical[live, None], set()
    means = np.pad(stats.means, ((0, 0), (1, 1)), "edge")
    moved = np.minimum(stats.ranges, 1.5 * np.abs(means[:, 2:] - means[:, :-2])) > _STEP * scale
    for k in np.flatnonzero(moved.mean(axis=0) >= 0.5):
        first, x = stats.around(int(k), read)
        if x.shape[1] < 8:
            continue
        jumps = np.median(np.abs(np.diff(x[live])) / scale, axis=0)
        at, reach = int(jumps.argmax()), max(3, len(jumps) // 20)
        beside = np.r_[jumps[max(0, at - reach) : at], jumps[at + 1 : at + 1 + reach]]
        if 0 < at < len(jumps) - 1 and jumps[at] > max(_STEP, _STEP_CONTRAST * beside.max()):
            steps.add((int(stats.bounds[k, 0]), first + at + 1))
    return sorted(steps)


def find_glitches(stats: ChunkStats, read: Reader, types: list[str]) -> np.ndarray:
    """Mark the chunks with a rare jump that neither brain nor eyes can make, and its ringing."""
    typical = stats.typical()
    # An unusually quiet channel is judged by the others. EOG is at least as large as EEG.
    families = np.array(["eeg" if kind == "eog" else kind for kind in types])
    for family in set(families):
        members = families == family
        typical[members] = np.maximum(typical[members], np.median(typical[members]))
    size = _sizes(stats, typical)
    seeds = size > _ENORMOUS
    for k in np.flatnonzero(np.any((size > _ABRUPT) & ~seeds, axis=0)):
        epoch, start, stop, span = stats.bounds[k]
        joined = k + 1 < len(stats.bounds) and stats.bounds[k + 1, 3] == span
        jump = np.abs(np.diff(read(epoch, start, stop + joined))).max(axis=1)
        seeds[:, k] |= (size[:, k] > _ABRUPT) & (jump > 0.7 * stats.ranges[:, k])
    glitches = np.zeros(len(stats.bounds), bool)
    # A channel that jumps all the time is faulty, and must not stop the others being cleaned.
    rare = seeds.sum(axis=1) <= max(4, 0.05 * len(glitches))
    for row in np.flatnonzero(seeds.any(axis=1) & rare):
        for start, stop in stretches(size[row] > _RINGING):
            spans = stats.bounds[start:stop, 3]
            glitches[start:stop] |= np.isin(spans, spans[seeds[row, start:stop]])
    return glitches


def non_ocular_spans(stored: StoredData, stats: ChunkStats) -> list[Span]:
    """Return the rare, slow deflections of most channels that the eyes cannot make.

    These are movements and pulses. Only enough electrodes with positions can show them.
    """
    head = locate(stored.inst.info, stored.names, channel_types(stored))
    if head.located.sum() < ENOUGH_POSITIONS:
        return []
    located = stats.pick(np.flatnonzero(head.located))
    typical = located.typical()
    size = np.median(_sizes(located, typical), axis=0)
    non_ocular, is_large = np.zeros(len(size), bool), size > _MOVEMENT
    for k in np.flatnonzero(is_large) if is_large.mean() <= _MOST_MOVEMENT else ():
        x = stored(*stats.bounds[k, :3])
        # Eight means in a chunk leave out the muscles.
        x = np.transpose([part.mean(axis=1) for part in np.array_split(x, min(8, x.shape[1]), 1)])
        x -= x.mean(axis=1, keepdims=True)
        rest = head.split(x[head.located])[1]
        large = np.sqrt(np.mean(np.ptp(rest, axis=1) ** 2)) > _MOVEMENT_EDGE * np.median(typical)
        non_ocular[k] = large and head.eye_share(x, axis=None) < _MOST_EYE_SHARE
    seeds = non_ocular.copy()
    for start, stop in stretches(size > _MOVEMENT_EDGE):
        # A movement fades in and out, and what is left of it would get components of its own.
        fading = min(2, (stop - start) // 4)
        non_ocular[max(0, start - fading) : stop + fading] |= seeds[start:stop].any()
    return stats.chunks(non_ocular).spans()


def times_of(stored: StoredData, spans: list[Span]) -> str:
    """List when some spans start."""
    return listed((stored.when(epoch, start) for epoch, start, _ in spans), 5)


def check_finite(stored: StoredData, stats: ChunkStats) -> None:
    """Refuse NaN and inf."""
    for epoch, start, stop, _ in stats.bounds[~np.isfinite(stats.means).all(axis=0)][:1]:
        sample, row = np.argwhere(~np.isfinite(stored(epoch, start, stop)).T)[0]
        raise ValueError(
            f"Channel {stored.names[row]} holds NaN or inf at "
            f"{stored.when(epoch, start + sample)}. Cover such samples with a BAD_ annotation "
            "(mne.preprocessing.annotate_nan), drop the epoch, or mark the channel bad."
        )


def without_faults(
    stored: StoredData, stats: ChunkStats, n_targets: int
) -> tuple[ChunkStats, bool]:
    """Cut at steps, and leave out lost signal and glitches. Also say whether there were steps."""
    types = channel_types(stored)
    targets = np.flatnonzero(is_main_type(types[: n_targets or None]))
    lost = find_lost(stats.pick(targets))
    typical = stats.chunks(~lost).typical() * np.isin(range(len(stored.names)), targets)
    if steps := [(epoch, at, at) for epoch, at in find_steps(stats, stored, typical)]:
        logger.info(f"Steps at {times_of(stored, steps)} are treated as boundaries")
        stats = stats_of(stored, without(stored.spans, steps))
        lost = find_lost(stats.pick(targets))
    if lost.any():
        logger.info(f"No signal from {times_of(stored, stats.chunks(lost).spans())}: left as it is")
        stats = stats.chunks(~lost)
    glitches = find_glitches(stats, stored, types)
    if glitches.any() and not glitches.all():
        times = [stored.when(*stats.bounds[start, :2]) for start, _ in stretches(glitches)]
        warn(
            f"Glitches at {listed(times, 5)} stay in the data, and take no part in the "
            "fit. Cover them with BAD_ annotations to keep them out of later analyses."
        )
        stats = stats.chunks(~glitches)
    return stats, bool(steps) and isinstance(stored.inst, mne.io.BaseRaw)
