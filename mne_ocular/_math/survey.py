"""One pass over a recording for what every method must know: sizes, offsets and drift."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

CHUNK_SECONDS = 0.25
LEAST_TREND_CHUNKS = 16  # fewer have a constant for a trend
_DRIFT_HZ = 0.15
_DRIFT_RATIO = 1.5  # slow wander over everything faster, above which a recording drifts

# read(epoch, start, stop) gives the samples of the surveyed channels.
Reader = Callable[[int, int, int], np.ndarray]


def trend_of(means: np.ndarray) -> np.ndarray:
    """Return the slow wander of signals that have one value for each chunk."""
    count = means.shape[1]
    if count < LEAST_TREND_CHUNKS:
        return np.repeat(np.median(means, axis=1, keepdims=True), count, axis=1)
    # The polynomial follows the slope at the ends, where a mirrored filter cannot.
    rough = signal.savgol_filter(means, min(61, count - 1) | 1, 2 if count > 60 else 1)
    sos = signal.butter(3, _DRIFT_HZ, fs=1 / CHUNK_SECONDS, output="sos")
    rest = means - rough
    return rough + signal.sosfiltfilt(sos, rest, padtype="even", padlen=min(60, count - 1))


@dataclass(frozen=True)
class Survey:
    """Mean and range (channels, chunks) of each chunk; ``bounds`` has epoch, start, stop, span."""

    bounds: np.ndarray
    means: np.ndarray
    ranges: np.ndarray

    def pick(self, picks: list[int] | np.ndarray) -> "Survey":
        """Keep some channels."""
        return replace(self, means=self.means[picks], ranges=self.ranges[picks])

    def chunks(self, which: np.ndarray | slice) -> "Survey":
        """Keep some chunks."""
        return Survey(self.bounds[which], self.means[:, which], self.ranges[:, which])

    @property
    def level(self) -> np.ndarray:
        """Each channel's mean."""
        return np.average(self.means, axis=1, weights=self.bounds[:, 2] - self.bounds[:, 1])

    @property
    def flat(self) -> np.ndarray:
        """Whether each channel is constant, up to rounding, in every chunk."""
        return np.all(self.ranges <= 1e-12 * np.abs(self.means), axis=1)

    def typical(self) -> np.ndarray:
        """Return each channel's usual range within a chunk."""
        usual = np.median(self.ranges, axis=1)
        return np.where(usual > 0, usual, self.ranges.max(axis=1))

    def around(self, k: int, read: Reader) -> tuple[int, np.ndarray]:
        """Return a chunk's samples with those of its neighbours, and the number of the first."""
        near = self.bounds[max(0, k - 1) : k + 2]
        near = near[near[:, 3] == self.bounds[k, 3]]
        return int(near[0, 1]), read(near[0, 0], near[0, 1], near[-1, 2])

    def unbroken(self) -> list["Survey"]:
        """Split into runs of adjacent chunks of one span."""
        _, start, stop, span = self.bounds.T
        cuts = np.flatnonzero((start[1:] != stop[:-1]) | (span[1:] != span[:-1])) + 1
        edges = [0, *cuts, len(span)]
        return [self.chunks(slice(a, b)) for a, b in zip(edges, edges[1:])]

    @property
    def knots(self) -> np.ndarray:
        """The sample in the middle of each chunk."""
        return (self.bounds[:, 1] + self.bounds[:, 2] - 1) / 2

    def trend(self) -> np.ndarray:
        """Return the slow wander of an unbroken run, one value for each chunk."""
        return trend_of(self.means)

    def drifts(self, trend: np.ndarray, level: np.ndarray) -> bool:
        """Say whether any channel wanders so far from ``level`` that a constant will not do."""
        fast = np.sqrt(np.mean((self.ranges / 4) ** 2 + (self.means - trend) ** 2, axis=1))
        slow = np.median(np.abs(trend - level[:, None]), axis=1) / 0.6745
        return bool(np.any(slow > _DRIFT_RATIO * fast))


def take_survey(
    read: Reader, spans: list[tuple[int, int, int]], sfreq: float, block: int
) -> Survey:
    """Summarise the spans (epoch, start, stop), reading about ``block`` samples at a time."""
    chunk = max(2, round(CHUNK_SECONDS * sfreq))
    block = max(1, block // chunk) * chunk
    bounds, means, ranges = [], [], []
    for index, (epoch, first, last) in enumerate(spans):
        for start in range(first, last, block):
            stop = min(start + block, last)
            # One sample more shows a jump from each chunk to the next.
            x = read(epoch, start, min(stop + 1, last))
            starts = np.arange(0, stop - start, chunk)
            stops = np.minimum(starts + chunk, stop - start)
            following, x = x[:, np.minimum(stops, x.shape[1] - 1)], x[:, : stop - start]
            with np.errstate(invalid="ignore", over="ignore"):
                high = np.maximum(np.maximum.reduceat(x, starts, axis=1), following)
                ranges.append(high - np.minimum(np.minimum.reduceat(x, starts, axis=1), following))
                means.append(np.add.reduceat(x, starts, axis=1) / (stops - starts))
            bounds.append(np.broadcast_arrays(epoch, start + starts, start + stops, index))
    return Survey(np.hstack(bounds).T, np.hstack(means), np.hstack(ranges))
