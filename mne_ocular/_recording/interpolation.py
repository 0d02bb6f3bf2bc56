"""Stand in for samples that are marked bad in some channels, so that the others can be cleaned."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .._math.survey import Reader
from .segments import Span, between, without

_N_PIECES, _PIECE_SECONDS, _EDGE_SECONDS = 60, 2.0, 0.25


@dataclass(frozen=True)
class _Gap:
    row: int
    start: int
    stop: int
    weights: np.ndarray  # on the channels that are good throughout
    offsets: np.ndarray  # at both ends, so that it joins the samples beside it


class Interpolation:
    """Predict each marked (channel, span) from the other channels, by least squares."""

    def __init__(
        self, read: Reader, spans: list[Span], marked: list[tuple[int, Span]], sfreq: float
    ) -> None:
        self._read, self._spans = read, np.array(spans)
        self._marks = np.array([(row, *span) for row, span in marked])
        self._gaps: dict[int, list[_Gap]] = defaultdict(list)
        covariance = self._covariance(round(_PIECE_SECONDS * sfreq))
        for row in np.unique(self._marks[:, 0]).tolist():
            good = without(spans, self._marks[self._marks[:, 0] == row, 1:].tolist())
            for span in without(spans, good):
                gap = self._gap(row, span, covariance, max(1, round(_EDGE_SECONDS * sfreq)))
                self._gaps[span[0]].append(gap)

    def _within(self, epoch: int, start: int, stop: int) -> np.ndarray:
        _, epochs, starts, stops = self._marks.T
        return self._marks[(epochs == epoch) & (starts < stop) & (stops > start)]

    def _unmarked(self, epoch: int, start: int, stop: int) -> np.ndarray:
        """Return samples with NaN in place of the marked ones."""
        x = np.array(self._read(epoch, start, stop))
        for row, _, first, last in self._within(epoch, start, stop):
            x[row, max(0, first - start) : last - start] = np.nan
        return x

    def _covariance(self, length: int) -> np.ndarray:
        pieces = [
            (epoch, first, min(first + length, stop))
            for epoch, start, stop in self._spans.tolist()
            for first in range(start, stop, length)
        ]
        sums, counts = [], []
        for piece in pieces[:: 1 + len(pieces) // _N_PIECES]:
            x = np.ma.masked_invalid(self._unmarked(*piece))
            good, x = 1.0 * ~np.ma.getmaskarray(x), (x - x.mean(axis=1)[:, None]).filled(0)
            sums.append(x @ x.T)
            counts.append(good @ good.T)
        # Pieces with marks or glitches count for little, unless there are no others.
        powers, whole = np.trace(sums, axis1=1, axis2=2), np.all(counts, axis=(1, 2))
        weights = np.where(whole, 1, 1e-6) / np.maximum(powers / (10 * np.median(powers) or 1), 1)
        return np.tensordot(weights, sums, 1) / np.maximum(np.tensordot(weights, counts, 1), 1e-300)

    def _gap(self, row: int, span: Span, covariance: np.ndarray, edge: int) -> _Gap:
        epoch, start, stop = span
        sd, weights = np.sqrt(np.diag(covariance)), np.zeros(len(covariance))
        good = np.setdiff1d(np.flatnonzero(sd), self._within(*span)[:, 0])
        scaled = covariance[good] / sd[good, None]
        # Covariances that come from different times need not agree.
        values, axes = np.linalg.eigh(scaled[:, good] / sd[good])
        ridge = 1e-4 - 2 * values.min(initial=0)
        weights[good] = axes @ (axes.T @ scaled[:, row] / (values + ridge)) / sd[good]
        epochs, firsts, lasts = self._spans.T
        _, first, last = self._spans[(epochs == epoch) & (firsts <= start) & (lasts >= stop)][0]
        offsets = []
        for side in between(max(first, start - edge), min(last, stop + edge), [(start, stop)]):
            x = self._unmarked(epoch, *side)
            if np.isfinite(rest := x[row] - weights[good] @ x[good]).any():
                offsets.append(rest[np.isfinite(rest)].mean())
        return _Gap(row, start, stop, weights, np.resize(offsets, 2))

    def _overlaps(self, epoch: int, start: int, stop: int) -> list[tuple[_Gap, slice]]:
        return [
            (gap, slice(max(0, gap.start - start), min(stop, gap.stop) - start))
            for gap in self._gaps[epoch]
            if gap.start < stop and gap.stop > start
        ]

    def read(self, epoch: int, start: int, stop: int) -> np.ndarray:
        """Return a copy of all channels, with the marked samples predicted."""
        x = np.array(self._read(epoch, start, stop))
        for gap, part in self._overlaps(epoch, start, stop):
            used, times = gap.weights != 0, start + np.arange(part.start, part.stop)
            others = np.nan_to_num(x[used, part], posinf=0, neginf=0)
            offset = np.interp(times, [gap.start, gap.stop], gap.offsets)
            x[gap.row, part] = gap.weights[used] @ others + offset
        return x

    def spare(self, artifact: np.ndarray, epoch: int, start: int) -> None:
        """Set an estimate to zero at the marked samples."""
        for gap, part in self._overlaps(epoch, start, start + artifact.shape[1]):
            artifact[gap.row : gap.row + 1, part] = 0
