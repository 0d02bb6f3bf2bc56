"""Read a recording once, into one array at 64 Hz and a table of its quarter seconds.

A quarter of a second is a *chunk*. It has a whole number of samples in the recording, and 16 in the
array. So that is at 64 Hz if the recording's rate is a multiple of 4 Hz, and else very nearly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np
from scipy import signal
from scipy.ndimage import median_filter, uniform_filter1d

from .._algorithms.dsp import trim
from .._algorithms.resampling import lowered_blocks
from .spans import Span

RATE = 64.0  # Hz; the eyes' activity lies below half of it
CHUNK = 16  # samples at that rate, which is about a blink
CHUNK_SECONDS = CHUNK / RATE
LEAST_TREND_CHUNKS = 16  # fewer have a constant for a trend
_TREND_CHUNKS = 61  # that a trend is fitted to at a time
_OUTLIER = 4.0  # times the distance from the running median within which most chunks stay
# Below this frequency in Hz, electrodes drift more than the eyes move.
_TREND_FILTER = signal.butter(3, 0.15, fs=1 / CHUNK_SECONDS, output="sos")
# A chunk's value, and the steps before and after it, make the lines between the chunks' centres.
_FROM_CENTRE = (np.arange(CHUNK) + 0.5) / CHUNK - 0.5
_LINES = np.array([np.ones(CHUNK), np.minimum(_FROM_CENTRE, 0), np.maximum(_FROM_CENTRE, 0)])

# read(epoch, start, stop) gives the samples of some channels.
Reader = Callable[[int, int, int], np.ndarray]


def chunk_length(sfreq: float) -> int:
    """Return the number of a recording's samples in a chunk."""
    return max(2, round(CHUNK_SECONDS * sfreq))


@lru_cache(maxsize=16)
def slope_weights(length: int) -> np.ndarray:
    """Return the matrix (length, 2) to the steps between the means of a chunk's thirds."""
    before_edge = np.clip(np.linspace(0, length, 4) - np.arange(length)[:, None], 0, 1)
    return np.diff(before_edge, 2) * 3 / length


def slopes_of(data: np.ndarray) -> np.ndarray:
    """Return two slopes for each chunk of some signals at 64 Hz."""
    with np.errstate(invalid="ignore", over="ignore"):
        slopes = data.reshape(-1, CHUNK) @ slope_weights(CHUNK).astype(data.dtype)
    return slopes.reshape(len(data), -1)


def _without_outliers(means: np.ndarray) -> np.ndarray:
    """Cut a movement down to the size of the usual events, or a trend would spread it widely.

    All channels get the same weights, so the trend keeps the data's reference and rank.
    """
    half = _TREND_CHUNKS // 2
    padded = np.pad(means, ((0, 0), (half, half)), "edge")
    # SciPy's median is fast in one dimension only.
    usual = trim(median_filter(padded.ravel(), _TREND_CHUNKS).reshape(padded.shape), half)
    distances = np.abs(means - usual)
    limits = _OUTLIER * np.quantile(distances, 0.9, axis=1, keepdims=True) + 1e-300
    weights = 1 / np.clip(np.median(distances / limits, axis=0), 1, 1e3)
    sums, counts = (uniform_filter1d(x * weights**4, _TREND_CHUNKS) for x in (means, 1))
    return weights * means + (1 - weights) * sums / np.maximum(counts, 1e-12)


def trend_of(means: np.ndarray) -> np.ndarray:
    """Return the slow wander of signals that have one value for each chunk."""
    count = means.shape[1]
    if count < LEAST_TREND_CHUNKS:
        return np.repeat(np.median(means, axis=1, keepdims=True), count, axis=1)
    means = _without_outliers(means)
    # The polynomial follows the slope at the ends, where a mirrored filter cannot. One pass of it
    # would keep up to a tenth of the faster waves.
    window, order = min(_TREND_CHUNKS, count - 1) | 1, 2 if count >= _TREND_CHUNKS else 1
    rough = signal.savgol_filter(signal.savgol_filter(means, window, order), window, order)
    padding = min(_TREND_CHUNKS, count) - 1
    return rough + signal.sosfiltfilt(_TREND_FILTER, means - rough, padtype="even", padlen=padding)


@dataclass(frozen=True)
class Chunks:
    """A table of chunks, in time order.

    ``bounds`` has a row for each: its epoch, its first sample, its end, and the number of the span
    that it lies in. ``means`` and ``ranges`` are (channels, chunks). The ranges are those at the
    full rate, so they show a glitch of one sample. ``slopes`` has two columns for each chunk, the
    steps between its thirds, in which a blink stands out and alpha does not.
    """

    bounds: np.ndarray
    means: np.ndarray
    ranges: np.ndarray
    slopes: np.ndarray

    def __len__(self) -> int:
        return len(self.bounds)

    def __getitem__(self, which: np.ndarray | slice) -> "Chunks":
        """Keep some chunks."""
        slopes = self.slopes.reshape(len(self.slopes), -1, 2)[:, which]
        slopes = slopes.reshape(len(slopes), 2 * slopes.shape[1])
        return Chunks(self.bounds[which], self.means[:, which], self.ranges[:, which], slopes)

    def pick(self, picks: list[int] | np.ndarray) -> "Chunks":
        """Keep some channels."""
        return Chunks(self.bounds, self.means[picks], self.ranges[picks], self.slopes[picks])

    @property
    def level(self) -> np.ndarray:
        """Each channel's mean."""
        return np.average(self.means, axis=1, weights=self.bounds[:, 2] - self.bounds[:, 1])

    @property
    def flat(self) -> np.ndarray:
        """Whether each channel is constant, up to rounding, in every chunk."""
        return np.all(self.ranges <= 1e-12 * np.abs(self.means), axis=1)

    @cached_property
    def typical(self) -> np.ndarray:
        """Each channel's usual range within a chunk."""
        usual = np.median(self.ranges, axis=-1)
        return np.where(usual > 0, usual, self.ranges.max(axis=1))

    @cached_property
    def edges(self) -> np.ndarray:
        """The first chunk of each unbroken stretch, and then the number of chunks."""
        _, starts, stops, spans = self.bounds.T
        cuts = np.flatnonzero((starts[1:] != stops[:-1]) | (spans[1:] != spans[:-1])) + 1
        return np.r_[0, cuts, len(self)]

    @cached_property
    def stretches(self) -> list[slice]:
        """The chunks of each unbroken stretch."""
        return [slice(start, stop) for start, stop in pairwise(self.edges.tolist())]

    def spans(self) -> list[Span]:
        """Return the epoch, the first sample and the end of each unbroken stretch."""
        if not len(self):
            return []
        first, last = self.bounds[self.edges[:-1]], self.bounds[self.edges[1:] - 1]
        return list(zip(first[:, 0].tolist(), first[:, 1].tolist(), last[:, 2].tolist()))

    def between_centres(self, values: np.ndarray) -> np.ndarray:
        """Join values (..., chunks) by straight lines within each stretch, at the array's rate."""
        steps = np.diff(values, prepend=0, append=0)
        steps[..., self.edges] = 0
        terms = np.stack([values, steps[..., :-1], steps[..., 1:]], axis=-1)
        return (terms @ _LINES).reshape(*values.shape[:-1], -1)

    def overlapping(self, epoch: int, start: int, stop: int) -> np.ndarray:
        """Mark the chunks that hold a part of a span."""
        epochs, starts, stops, _ = self.bounds.T
        return (epochs == epoch) & (starts < stop) & (stops > start)


def read_once(
    read: Reader, spans: list[Span], sfreq: float, block_size: int
) -> tuple[np.ndarray, Chunks]:
    """Return the array (channels, chunks, ``CHUNK``) of some spans, and the table of its chunks.

    Each chunk lacks its mean, so that single precision loses nothing beside an offset. The last
    chunk of a span is filled up with the span's mirror image.
    """
    length, bounds = chunk_length(sfreq), []
    for number, (epoch, first, last) in enumerate(spans):
        starts = np.arange(first, last, length)
        bounds.append(np.broadcast_arrays(epoch, starts, np.minimum(starts + length, last), number))
    table = np.hstack(bounds).T
    shape = len(read(spans[0][0], spans[0][1], spans[0][1] + 1)), len(table)
    data = np.empty((*shape, CHUNK), np.float32)
    means, ranges = np.empty(shape), np.empty(shape)
    lengths, done = table[:, 2] - table[:, 1], 0
    for epoch, first, last in spans:
        blocks = lowered_blocks(partial(read, epoch), first, last, length, CHUNK, block_size)
        for x, lowered in blocks:
            lowered = lowered.reshape(len(x), -1, CHUNK)
            own = slice(done, done + lowered.shape[1])
            inside = x[:, :-1].reshape(len(x), -1, length)
            following = x[:, length::length]  # which shows a jump from one chunk to the next
            with np.errstate(invalid="ignore", over="ignore"):
                ranges[:, own] = np.maximum(inside.max(axis=2), following)
                ranges[:, own] -= np.minimum(inside.min(axis=2), following)
                means[:, own] = inside @ np.full(length, 1 / length)
                means[:, own.stop - 1] = inside[:, -1, : lengths[own.stop - 1]].mean(axis=1)
                data[:, own] = lowered - means[:, own, None]
            done = own.stop
    return data, Chunks(table, means, ranges, slopes_of(data))


def with_means(data: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Join some chunks of :func:`read_once` and their means into signals (channels, times)."""
    return (data + means[..., None]).reshape(len(data), -1)
