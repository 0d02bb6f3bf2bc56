"""Find the moments that are not EEG: lost signal, steps, glitches and movements.

Sizes are multiples of a channel's typical range within a chunk of the survey.
"""

import numpy as np

from ..dsp import runs
from ..quantiles import median, quantile
from ..survey import CHUNK_SECONDS, Reader, Survey

_ABRUPT, _ENORMOUS, _RINGING = 30.0, 1000.0, 6.0  # a clean EOG reaches 30, but not in one sample
_SILENT, _LOST_SECONDS = 0.003, 0.5
_STEP, _STEP_CONTRAST = 1.2, 4.0  # the second is over the changes next to it
_MOVEMENT, _MOVEMENT_EDGE, _MOST_MOVEMENT = 2.5, 1.8, 0.25  # the last is a share of the time


def _sizes(survey: Survey, typical: np.ndarray) -> np.ndarray:
    return survey.ranges / np.where(typical > 0, typical, np.inf)[:, None]


def find_lost(survey: Survey) -> np.ndarray:
    """Mark the chunks of the stretches in which every channel is silent."""
    upper = quantile(survey.ranges, 0.9)[:, None]
    lost = np.all(survey.ranges <= _SILENT * upper, axis=0)
    for start, stop in runs(lost):
        lost[start:stop] = (stop - start) * CHUNK_SECONDS >= _LOST_SECONDS and not lost.all()
    return lost


def find_steps(survey: Survey, read: Reader, typical: np.ndarray) -> list[tuple[int, int]]:
    """Return (epoch, sample) where most channels take another level within one sample."""
    if not (live := typical > 0).any():
        return []
    survey, scale, steps = survey.pick(live), typical[live, None], set()
    means = np.pad(survey.means, ((0, 0), (1, 1)), "edge")
    moved = np.minimum(survey.ranges, 1.5 * np.abs(means[:, 2:] - means[:, :-2])) > _STEP * scale
    for k in np.flatnonzero(moved.mean(axis=0) >= 0.5):
        first, x = survey.around(int(k), read)
        if x.shape[1] < 8:
            continue
        jumps = np.median(np.abs(np.diff(x[live])) / scale, axis=0)
        at, reach = int(jumps.argmax()), max(3, len(jumps) // 20)
        beside = np.r_[jumps[max(0, at - reach) : at], jumps[at + 1 : at + 1 + reach]]
        if 0 < at < len(jumps) - 1 and jumps[at] > max(_STEP, _STEP_CONTRAST * beside.max()):
            steps.add((int(survey.bounds[k, 0]), first + at + 1))
    return sorted(steps)


def find_glitches(survey: Survey, read: Reader, types: list[str]) -> np.ndarray:
    """Mark the chunks with a rare jump that neither brain nor eyes can make, and its ringing."""
    typical = survey.typical()
    # An unusually quiet channel is judged by the others. EOG is at least as large as EEG.
    families = np.array(["eeg" if kind == "eog" else kind for kind in types])
    for family in set(families):
        members = families == family
        typical[members] = np.maximum(typical[members], np.median(typical[members]))
    size = _sizes(survey, typical)
    seeds = size > _ENORMOUS
    for k in np.flatnonzero(np.any((size > _ABRUPT) & ~seeds, axis=0)):
        epoch, start, stop, span = survey.bounds[k]
        joined = k + 1 < len(survey.bounds) and survey.bounds[k + 1, 3] == span
        jump = np.abs(np.diff(read(epoch, start, stop + joined))).max(axis=1)
        seeds[:, k] |= (size[:, k] > _ABRUPT) & (jump > 0.7 * survey.ranges[:, k])
    glitches = np.zeros(len(survey.bounds), bool)
    # A channel that jumps all the time is faulty, and must not stop the others being cleaned.
    rare = seeds.sum(axis=1) <= max(4, 0.05 * len(glitches))
    for row in np.flatnonzero(seeds.any(axis=1) & rare):
        for start, stop in runs(size[row] > _RINGING):
            spans = survey.bounds[start:stop, 3]
            glitches[start:stop] |= np.isin(spans, spans[seeds[row, start:stop]])
    return glitches


def find_non_ocular(survey: Survey, read: Reader, fields: np.ndarray) -> np.ndarray:
    """Mark the chunks with a rare, slow deflection of most channels that the eyes cannot make.

    ``fields`` (channels, n) are orthonormal, and span what the eyes and the reference can.
    """
    typical = survey.typical()
    size = median(_sizes(survey, typical), axis=0)
    non_ocular = np.zeros(len(size), bool)
    for k in (
        np.flatnonzero(size > _MOVEMENT) if np.mean(size > _MOVEMENT) <= _MOST_MOVEMENT else ()
    ):
        x = read(*survey.bounds[k, :3])
        # Eight means in a chunk leave out the muscles.
        x = np.transpose([part.mean(axis=1) for part in np.array_split(x, min(8, x.shape[1]), 1)])
        x -= x.mean(axis=1, keepdims=True)
        rest = x - fields @ (fields.T @ x)
        large = np.sqrt(np.mean(np.ptp(rest, axis=1) ** 2)) > _MOVEMENT_EDGE * np.median(typical)
        non_ocular[k] = large and np.sum(rest**2) > 0.4 * np.sum((x - x.mean(axis=0)) ** 2)
    seeds = non_ocular.copy()
    for start, stop in runs(size > _MOVEMENT_EDGE):
        # A movement fades in and out, and what is left of it would get components of its own.
        fading = min(2, (stop - start) // 4)
        non_ocular[max(0, start - fading) : stop + fading] |= seeds[start:stop].any()
    return non_ocular
