"""Go through a recording and its cleaned version, and measure what has changed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from .._channels.positions import locate
from .._math.change import DRIFT_REACH, FRAME, Topographies, frame_powers, without_drift
from .._math.dsp import in_single_precision, trim
from .._math.eyes.bands import working_factor
from .._math.head.constants import ENOUGH_POSITIONS
from .._math.head.head import Head
from .._math.survey import Reader
from .._ocular.activity import EyeActivity, find_eyes
from .._ocular.events import can_detect
from .._ocular.leftovers import Leftovers
from .._recording.recording import Recording
from .._recording.segments import Segment, overlapping
from .._recording.subtraction import Estimate
from .versions import version_of

_HALF_BLINK, _RESAMPLING = 16, 6  # samples at the working rate


@dataclass(frozen=True)
class Measures:
    """Powers for each frame, which begins at ``positions`` (epoch, sample), and sums over all.

    ``blinks`` and ``saccades`` mark the frames of detected events. ``blink`` is the sum (2,
    channels, times) around the blinks before and after, and ``fast`` each channel's energy (2,
    channels) above the eyes' band.
    """

    powers: dict[str, np.ndarray]
    frame_starts: np.ndarray
    blinks: np.ndarray
    saccades: np.ndarray
    blink: np.ndarray
    fast: np.ndarray
    lost: np.ndarray  # marks the channels that were finite and no longer are
    leftovers: Leftovers


@dataclass(frozen=True)
class Original:
    """A recording before cleaning, and what can be known of its eyes."""

    recording: Recording

    @cached_property
    def activity(self) -> EyeActivity | None:
        """What the detector finds, if it can look."""
        if self.recording.found:
            return self.recording.found[0]
        return find_eyes(self.recording) if can_detect(self.recording) else None

    @cached_property
    def head(self) -> Head:
        """Where the targets lie."""
        layout = self.recording.layout
        return locate(self.recording.inst.info, layout.targets, layout.types[: layout.n_targets])

    @cached_property
    def _scales(self) -> np.ndarray:
        """One size for each type of channel."""
        layout = self.recording.layout
        types, typical = np.array(layout.types), layout.typical
        return np.array([[np.median(typical[types == t])] for t in types[: layout.n_targets]])

    @cached_property
    def topographies(self) -> Topographies:
        """Where the eyes show."""
        head, count = self.head, self.recording.layout.n_targets
        mean_head, common, own = np.zeros((3, count, 0))
        if head.located.sum() >= ENOUGH_POSITIONS:
            common = orth(head.common[:, None])
            mean_head = np.zeros((count, head.span.shape[1]))
            mean_head[head.located] = head.span
        if self.activity is not None and (eyes := self.activity.eyes) is not None:
            own = eyes.patterns[:count, eyes.kept] / self._scales
            own /= np.linalg.norm(own, axis=0) + 1e-300
        mean_head, own = (x - common @ (common.T @ x) for x in (mean_head, own))
        either = np.c_[mean_head, own]
        mean_head, own, either = (orth(x, 1e-3) if x.size else x for x in (mean_head, own, either))
        included = head.located if mean_head.size else np.ones(count, bool)
        return Topographies(mean_head, own, either, common, included)

    def _pairs(
        self, segment: Segment, read: Reader, lost: np.ndarray, leftovers: Leftovers
    ) -> Iterator[np.ndarray]:
        """Yield pieces of the data and their change, decimated, with margins of half a blink."""
        recording, factor = self.recording, working_factor(self.recording.sfreq)
        recorded, picks = version_of(recording, recording.inst), slice(len(lost))
        size = max(16, recording.stored.block_size // (FRAME * factor)) * FRAME * factor
        margin = _HALF_BLINK + DRIFT_REACH
        reach = (margin + _RESAMPLING) * factor
        for block in overlapping(segment.start, segment.stop, size, reach):
            start, stop, first, last = block.start, block.stop, block.first, block.last
            original = recorded(segment.epoch, first, last)
            with np.errstate(invalid="ignore"):
                change = original - read(segment.epoch, first, last)
                lowered = block.decimate(change, factor, margin)
            if not np.isfinite(lowered).all():
                lost |= np.any(np.isfinite(original) & ~np.isfinite(change), axis=1)
                change[~np.isfinite(change)] = 0
                lowered = block.decimate(change, factor, margin)
            leftovers.add(Estimate(segment.epoch, start, change[:, start - first : stop - first]))
            before = recording.read_decimated(segment, block, factor, picks, kept=margin)
            pair = np.array([before, lowered])
            pair /= self._scales
            yield without_drift(in_single_precision(pair))

    def measure(self, read: Reader) -> Measures:
        """Read both versions once, piece by piece."""
        count, factor = self.recording.layout.n_targets, working_factor(self.recording.sfreq)
        powers, frame_starts, marks, events = defaultdict(list), [], [], defaultdict(list)
        blink, fast = np.zeros((2, count, 2 * _HALF_BLINK)), np.zeros((2, count))
        lost, leftovers = np.zeros(count, bool), Leftovers(self.recording)
        for event in self.activity.events if self.activity else ():
            events[event.piece].append(event)
        for closure in self.activity.closures if self.activity else ():
            for at in (closure.start, closure.stop):  # its edges are steps, as saccades are
                events[closure.piece].append(
                    replace(closure, kind="saccade", start=at - 8 * factor, stop=at + 8 * factor)
                )
        for k, segment in enumerate(self.recording.segments):
            peaks = np.array([e.peak // factor for e in events[k] if e.kind == "blink"], int)
            done = 0
            for pair in self._pairs(segment, read, lost, leftovers):
                length = pair.shape[-1] - 2 * _HALF_BLINK
                for name, power in frame_powers(pair, self.topographies, _HALF_BLINK).items():
                    powers[name].append(power)
                pair[1] = pair[0] - pair[1]
                for peak in peaks[(peaks >= done) & (peaks < done + length)]:
                    blink += pair[..., peak - done : peak - done + 2 * _HALF_BLINK]
                bends = np.diff(trim(pair, _HALF_BLINK - 1), 2)
                fast += np.einsum("vct,vct->vc", bends, bends)
                done += length
            starts = np.arange(0, done, FRAME) * factor
            frame_starts.append(np.c_[np.full(len(starts), segment.epoch), segment.start + starts])
            marks.append(marked := np.zeros((2, len(starts)), bool))
            for event in events[k]:
                first, last = (
                    int(max(0, at) // (FRAME * factor)) for at in (event.start, event.stop)
                )
                marked[int(event.kind == "saccade"), first : last + 1] = True
        joined = {name: np.hstack(parts) for name, parts in powers.items()}
        blink -= self.topographies.common @ (self.topographies.common.T @ blink)
        blinks, saccades = np.hstack(marks)
        return Measures(
            joined, np.vstack(frame_starts), blinks, saccades, blink, fast, lost, leftovers
        )
