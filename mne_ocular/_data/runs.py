"""Divide a recording into runs that differ, as they do if the cap was moved or on another day."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigvalsh
from scipy.ndimage import maximum_filter1d

from .._algorithms.dsp import summed_power, unit_rows
from .chunks import CHUNK, CHUNK_SECONDS, Chunks
from .deflections import LEAST_BLINKS, background, peaks_of, unit_topographies

_LEAST_CHUNKS = round(20 / CHUNK_SECONDS)  # of a run that is fitted by itself
_LEAST_BLINKS_IF_UNMARKED = 10  # on each side of a change that no boundary marks
# Runs differ if the unit topographies of their blinks lie this far apart, beyond some standard
# errors. Without a boundary there are many places to try, so more are taken off.
_OTHER_TOPOGRAPHY, _STANDARD_ERRORS, _STANDARD_ERRORS_IF_UNMARKED = 0.1, 2.0, 3.0
# They also differ if the EEG's log size changes this much, or its log power in most directions
# against that. The runs of one session have about 0.05 and 0.2.
_OTHER_LEVEL, _OTHER_COVARIANCE = 0.7, 0.55
_MOST_CHANNELS = 22  # in a covariance; a short run cannot show that of more
_MOST_SAMPLES = 2**16  # of a run, beyond which it is thinned for that
_LARGE = 20.0  # SDs, beyond which a blink counts no more
_SCATTER = 0.35  # the distance from which an event is taken for something other than a blink
_STRAYS = 0.15  # the share of a run's events that may be clearly nearer to another run's
_MOST_SIGNATURES = 8  # kinds of run; each costs a fit


@dataclass(frozen=True)
class Signature:
    """What tells runs apart.

    ``topography`` is that of the blinks, of unit length. ``error`` is its squared standard error.
    ``level`` is the log size of the EEG, and ``covariance`` is that of some channels, in any unit.
    """

    topography: np.ndarray
    error: float
    level: float
    covariance: np.ndarray

    def distance(self, other: "Signature", errors: float = _STANDARD_ERRORS) -> float:
        """Return the least distance between the topographies that the EEG in them allows."""
        distance = np.linalg.norm(self.topography - other.topography)
        return max(0.0, float(distance - errors * np.sqrt(self.error + other.error)))

    def contrasts(self, other: "Signature") -> list[float]:
        """Return how much the runs differ in each way. Above 1, each needs a fit of its own."""
        changes = np.log(eigvalsh(self.covariance, other.covariance))
        return [
            self.distance(other) / _OTHER_TOPOGRAPHY,
            abs(self.level - other.level) / _OTHER_LEVEL,
            float(np.median(np.abs(changes - np.median(changes)))) / _OTHER_COVARIANCE,
        ]


def compared_channels(count: int) -> np.ndarray:
    """Return the channels, of so many, that a signature's covariance has."""
    return np.linspace(0, count - 1, min(count, _MOST_CHANNELS)).round().astype(int)


def _covariance(x: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """Return a covariance of full rank, in which slow waves and large events count for little."""
    stride = 2 * (1 + x.shape[1] // _MOST_SAMPLES)
    x = x[picks, 2::stride].astype(float) - x[picks, :-2:stride]
    power = summed_power(x)
    x /= np.sqrt(np.maximum(power, np.median(power) + 1e-300))
    return x @ x.T / x.shape[1] + 1e-3 * np.eye(len(x)) / len(x)


class Runs:
    """The blinks of a recording, and the runs that they show.

    ``data`` is the array of the ``chunks``, whose ``picks`` are compared. ``trace`` has slopes that
    show the blinks.
    """

    def __init__(
        self, data: np.ndarray, chunks: Chunks, picks: np.ndarray, trace: np.ndarray
    ) -> None:
        self._chunks = chunks = chunks.pick(picks)
        self._data, self._compared = data, picks[compared_channels(len(picks))]
        epochs, starts, stops, _ = chunks.bounds.T
        inner = chunks.edges[1:-1]
        touches = (epochs[inner] == epochs[inner - 1]) & (starts[inner] == stops[inner - 1])
        self._boundaries = inner[touches]
        trace, usual = trace.copy(), background(trace)
        # Each run may have its own gain.
        for part in np.split(trace, 2 * self._boundaries):
            part /= background(part) if len(part) >= 2 * _LEAST_CHUNKS else usual
        peaks = peaks_of(trace)
        self._blinks = unit_topographies(chunks.slopes[:, peaks], trace[peaks]).T
        self._weights = np.minimum(np.abs(trace[peaks]), _LARGE) ** 2
        self._peaks, self._sizes = peaks // 2, np.abs(trace).reshape(-1, 2).max(axis=1)

    def signature(self, start: int, stop: int) -> Signature | None:
        """Describe some chunks, if they hold enough blinks."""
        inside = (self._peaks >= start) & (self._peaks < stop)
        if inside.sum() < LEAST_BLINKS:
            return None
        blinks, topography = self._blinks[inside], np.median(self._blinks[inside], axis=0)
        for _ in range(3):
            # Glances and movements among the blinks get little weight.
            squares = np.sum((blinks - topography) ** 2, axis=1)
            weights = self._weights[inside] / (1 + squares / _SCATTER**2) ** 2
            weights /= weights.sum()
            topography = weights @ blinks
        error = weights**2 @ squares / max(1 - weights @ weights, 0.1)
        part = self._chunks[start:stop]
        level = np.median(np.log([background(part.ranges), background(part.slopes)]), axis=1).mean()
        covariance = _covariance(self._data[:, CHUNK * start : CHUNK * stop], self._compared)
        return Signature(unit_rows(topography), float(error), float(level), covariance)

    def _is_interleaved(self, start: int, cut: int, stop: int, pair: list[Signature]) -> bool:
        """Say whether both sides have events of both topographies, as with blinks and glances."""
        distances = [np.linalg.norm(self._blinks - each.topography, axis=1) for each in pair]
        for own, other, (first, last) in zip(
            distances, distances[::-1], [(start, cut), (cut, stop)]
        ):
            inside = (self._peaks >= first) & (self._peaks < last)
            if inside.any() and np.mean(other[inside] < 0.7 * own[inside]) > _STRAYS:
                return True
        return False

    def _marked_cut(self, start: int, stop: int) -> int | None:
        """Return the boundary at which the two sides differ most, if they differ."""
        inside = self._boundaries[(self._boundaries > start) & (self._boundaries < stop)]
        edges, contrasts = np.r_[start, inside, stop], {}
        for cut in inside[:: 1 + len(inside) // 200].tolist():
            # Each side reaches to the nearest boundary that leaves it long enough.
            first = edges[edges <= cut - _LEAST_CHUNKS].max(initial=-1)
            last = edges[edges >= cut + _LEAST_CHUNKS].min(initial=stop + 1)
            if first >= start and last <= stop:
                before = self.signature(first, cut) or self.signature(start, cut)
                after = self.signature(cut, last) or self.signature(cut, stop)
                if before is not None and after is not None:
                    is_mixed = self._is_interleaved(first, cut, last, [before, after])
                    after = replace(after, error=np.inf) if is_mixed else after
                    contrasts[cut] = max(before.contrasts(after))
        best = max(contrasts, key=contrasts.__getitem__, default=None)
        return best if best is not None and contrasts[best] > 1 else None

    def _unmarked_cut(self, start: int, stop: int) -> int | None:
        """Return the quietest chunk between the blinks at which their topography changes."""
        inside = (self._peaks >= start) & (self._peaks < stop)
        blinks, peaks, least = self._blinks[inside], self._peaks[inside], _LEAST_BLINKS_IF_UNMARKED
        if len(blinks) < 2 * least:
            return None
        counts = np.arange(1, len(blinks))
        blinks = blinks - np.median(blinks, axis=0)
        blinks /= np.maximum(np.linalg.norm(blinks, axis=1, keepdims=True) / _SCATTER, 1)
        sums = np.cumsum(blinks - blinks.mean(axis=0), axis=0)[:-1]
        k = 1 + int(np.argmax(np.sum(sums**2, axis=1) / (counts * counts[::-1])))
        between = np.arange(peaks[k - 1] + 1, peaks[k] + 1)
        edges = np.intersect1d(between, self._chunks.edges)
        if len(edges):
            between = edges
        cut = int(between[maximum_filter1d(self._sizes, 5)[between].argmin()])
        if min(k, len(blinks) - k) < least or min(cut - start, stop - cut) < _LEAST_CHUNKS:
            return None
        before, after = self.signature(start, cut), self.signature(cut, stop)
        assert before is not None and after is not None
        distance = before.distance(after, _STANDARD_ERRORS_IF_UNMARKED)
        is_mixed = self._is_interleaved(start, cut, stop, [before, after])
        return cut if distance > _OTHER_TOPOGRAPHY and not is_mixed else None

    def spans(self) -> list[tuple[int, int]]:
        """Return the first chunk of each run, and the chunk after its last."""
        waiting, done = [(0, len(self._sizes))], []
        while waiting:
            start, stop = waiting.pop()
            if cut := self._marked_cut(start, stop) or self._unmarked_cut(start, stop):
                waiting += [(start, cut), (cut, stop)]
            else:
                done.append((start, stop))
        return sorted(done)

    def _distinct(self) -> list[Signature]:
        """Return one signature for each group of runs that are alike. The surest comes first."""
        found = filter(None, (self.signature(*span) for span in self.spans()))
        distinct: list[Signature] = []
        for signature in sorted(found, key=lambda each: each.error):
            if all(max(signature.contrasts(other)) > 1 for other in distinct):
                distinct.append(signature)
        return distinct[:_MOST_SIGNATURES]

    def assign(self, signatures: list[Signature]) -> np.ndarray:
        """Return for each chunk the number of the signature that is nearest to its run's."""
        numbers = np.zeros(len(self._sizes), int)
        for start, stop in self.spans() if len(signatures) > 1 else ():
            own = self.signature(start, stop)
            if own is not None:
                contrasts = [own.contrasts(other) for other in signatures]
                numbers[start:stop] = np.linalg.norm(contrasts, axis=1).argmin()
        return numbers

    @cached_property
    def kinds(self) -> tuple[list[Signature], np.ndarray]:
        """The signature of each kind of run, and for each chunk the number of its kind."""
        signatures = self._distinct()
        used, numbers = np.unique(self.assign(signatures), return_inverse=True)
        return [signatures[k] for k in used] if signatures else [], numbers
