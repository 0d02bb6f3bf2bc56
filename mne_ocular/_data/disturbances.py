"""Find the moments that are not EEG: lost signal, steps, glitches and movements.

Sizes are multiples of a channel's typical range within a chunk.
"""

import numpy as np

from .._algorithms.dsp import stretches
from .._messages import listed, logger, warn
from .channels import is_main_type
from .chunks import CHUNK, CHUNK_SECONDS, Chunks, Reader
from .head import ENOUGH_POSITIONS, Head
from .samples import Samples
from .spans import Span, without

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


def _sizes(chunks: Chunks, typical: np.ndarray) -> np.ndarray:
    return chunks.ranges / np.where(typical > 0, typical, np.inf)[:, None]


def find_lost(chunks: Chunks) -> np.ndarray:
    """Mark the chunks of the stretches in which every channel is silent."""
    upper = np.quantile(chunks.ranges, 0.9, axis=-1)[:, None]
    lost = np.all(chunks.ranges <= _SILENT * upper, axis=0)
    for start, stop in stretches(lost):
        lost[start:stop] = (stop - start) * CHUNK_SECONDS >= _LOST_SECONDS and not lost.all()
    return lost


def find_steps(chunks: Chunks, read: Reader, typical: np.ndarray) -> list[tuple[int, int]]:
    """Return (epoch, sample) where most channels take another level within one sample."""
    live = typical > 0
    if not live.any():
        return []
    chunks, scale, steps = chunks.pick(live), typical[live, None], set()
    means = np.pad(chunks.means, ((0, 0), (1, 1)), "edge")
    moved = np.minimum(chunks.ranges, 1.5 * np.abs(means[:, 2:] - means[:, :-2])) > _STEP * scale
    for k in np.flatnonzero(moved.mean(axis=0) >= 0.5):
        near = chunks.bounds[max(0, k - 1) : k + 2]
        near = near[near[:, 3] == chunks.bounds[k, 3]]
        first, x = int(near[0, 1]), read(near[0, 0], near[0, 1], near[-1, 2])
        if x.shape[1] < 8:
            continue
        jumps = np.median(np.abs(np.diff(x[live])) / scale, axis=0)
        at, reach = int(jumps.argmax()), max(3, len(jumps) // 20)
        beside = np.r_[jumps[max(0, at - reach) : at], jumps[at + 1 : at + 1 + reach]]
        if 0 < at < len(jumps) - 1 and jumps[at] > max(_STEP, _STEP_CONTRAST * beside.max()):
            steps.add((int(chunks.bounds[k, 0]), first + at + 1))
    return sorted(steps)


def find_glitches(chunks: Chunks, read: Reader, types: list[str]) -> np.ndarray:
    """Mark the chunks with a rare jump that neither brain nor eyes can make, and its ringing."""
    typical = chunks.typical.copy()
    # An unusually quiet channel is judged by the others. EOG is at least as large as EEG.
    families = np.array(["eeg" if kind == "eog" else kind for kind in types])
    for family in set(families):
        members = families == family
        typical[members] = np.maximum(typical[members], np.median(typical[members]))
    size = _sizes(chunks, typical)
    seeds = size > _ENORMOUS
    for k in np.flatnonzero(np.any((size > _ABRUPT) & ~seeds, axis=0)):
        epoch, start, stop, span = chunks.bounds[k]
        joined = k + 1 < len(chunks) and chunks.bounds[k + 1, 3] == span
        jump = np.abs(np.diff(read(epoch, start, stop + joined))).max(axis=1)
        seeds[:, k] |= (size[:, k] > _ABRUPT) & (jump > 0.7 * chunks.ranges[:, k])
    glitches = np.zeros(len(chunks), bool)
    # A channel that jumps all the time is faulty, and must not stop the others being cleaned.
    rare = seeds.sum(axis=1) <= max(4, 0.05 * len(glitches))
    for row in np.flatnonzero(seeds.any(axis=1) & rare):
        for start, stop in stretches(size[row] > _RINGING):
            spans = chunks.bounds[start:stop, 3]
            glitches[start:stop] |= np.isin(spans, spans[seeds[row, start:stop]])
    return glitches


def find_movements(data: np.ndarray, chunks: Chunks, head: Head) -> np.ndarray:
    """Mark the chunks with a rare, slow deflection of most channels that the eyes cannot make.

    These are movements and pulses. Only enough electrodes with positions can show them.
    """
    is_movement = np.zeros(len(chunks), bool)
    if head.located.sum() < ENOUGH_POSITIONS:
        return is_movement
    typical = np.median(chunks.typical[head.located])
    size = np.median(_sizes(chunks, chunks.typical)[head.located], axis=0)
    is_large = size > _MOVEMENT
    for k in np.flatnonzero(is_large) if is_large.mean() <= _MOST_MOVEMENT else ():
        x = data[: len(head.located), k * CHUNK : (k + 1) * CHUNK].astype(float)
        x = x.reshape(len(x), -1, 2).mean(axis=2)  # which leaves out the muscles
        x -= x.mean(axis=1, keepdims=True)
        outside = head.split(x[head.located])[1]
        is_wide = np.sqrt(np.mean(np.ptp(outside, axis=1) ** 2)) > _MOVEMENT_EDGE * typical
        is_movement[k] = is_wide and head.eye_share(x, axis=None) < _MOST_EYE_SHARE
    seeds = is_movement.copy()
    for start, stop in stretches(size > _MOVEMENT_EDGE):
        # A movement fades in and out, and what is left of it would get components of its own.
        fading = min(2, (stop - start) // 4)
        is_movement[max(0, start - fading) : stop + fading] |= seeds[start:stop].any()
    return is_movement


def times_of(samples: Samples, spans: list[Span]) -> str:
    """List when some spans start."""
    return listed((samples.when(epoch, start) for epoch, start, _ in spans), 5)


def check_finite(samples: Samples, chunks: Chunks) -> None:
    """Refuse NaN and inf."""
    for epoch, start, stop, _ in chunks.bounds[~np.isfinite(chunks.ranges).all(axis=0)][:1]:
        sample, row = np.argwhere(~np.isfinite(samples(epoch, start, stop + 1)).T)[0]
        raise ValueError(
            f"Channel {samples.names[row]} holds NaN or inf at "
            f"{samples.when(epoch, start + sample)}. Cover such samples with a BAD_ annotation "
            "(mne.preprocessing.annotate_nan), drop the epoch, or mark the channel bad."
        )


def without_disturbances(
    samples: Samples, data: np.ndarray, chunks: Chunks, n_targets: int
) -> tuple[np.ndarray, Chunks]:
    """Cut at steps, and leave out lost signal and glitches.

    Those would ring into the array around them, so the rest is then read again.
    """
    targets = np.flatnonzero(is_main_type(samples.types[: n_targets or None]))
    is_lost = find_lost(chunks.pick(targets))
    typical = chunks[~is_lost].typical if is_lost.any() else chunks.typical
    typical = typical * np.isin(range(len(typical)), targets)
    steps = [(epoch, at, at) for epoch, at in find_steps(chunks, samples, typical)]
    if steps:
        logger.info(f"Steps at {times_of(samples, steps)} are treated as boundaries")
        data, chunks = samples.lowered(without(samples.spans, steps))
        is_lost = find_lost(chunks.pick(targets))
    kept = chunks
    if is_lost.any():
        logger.info(f"No signal from {times_of(samples, chunks[is_lost].spans())}: left as it is")
        kept = kept[~is_lost]
    is_glitch = find_glitches(kept, samples, samples.types)
    if is_glitch.any() and not is_glitch.all():
        warn(
            f"Glitches at {times_of(samples, kept[is_glitch].spans())} stay in the data, and take "
            "no part in the fit. Cover them with BAD_ annotations to keep them out of later "
            "analyses."
        )
        kept = kept[~is_glitch]
    return (data, chunks) if kept is chunks else samples.lowered(kept.spans())
