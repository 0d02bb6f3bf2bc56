"""Stand in for the samples that are bad in some channels, so that the others can be cleaned."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._math.prediction import prediction_weights
from .._math.survey import Reader
from .segments import Span, between, without

_N_PIECES, _PIECE_SECONDS, _EDGE_SECONDS = 60, 2.0, 0.25
_COVARIANCE_RATE = 64.0  # Hz; more samples would add little

ChannelSpan = tuple[int, Span]  # the index of a channel, and where it is bad


@dataclass(frozen=True)
class _Gap:
    channel: int
    start: int
    stop: int
    weights: np.ndarray  # on the channels that are good throughout
    offsets: np.ndarray  # at both ends, so that it meets the samples beside it


class GoodSamples:
    """The samples of some ``spans``, of which those in ``bad`` count as missing."""

    def __init__(
        self, read: Reader, spans: list[Span], bad: list[ChannelSpan], sfreq: float
    ) -> None:
        self.read, self.spans, self.sfreq = read, spans, sfreq
        self.bad = np.array([(channel, *span) for channel, span in bad], int).reshape(-1, 4)

    def bad_within(self, epoch: int, start: int, stop: int) -> np.ndarray:
        """Return the rows of ``bad`` that overlap a span."""
        _, epochs, starts, stops = self.bad.T
        return self.bad[(epochs == epoch) & (starts < stop) & (stops > start)]

    def with_nan(self, epoch: int, start: int, stop: int, step: int = 1) -> np.ndarray:
        """Return a copy of some samples, with NaN in place of the bad ones."""
        x = np.array(self.read(epoch, start, stop)[:, ::step])
        for channel, _, first, last in self.bad_within(epoch, start, stop):
            x[channel, max(0, -((start - first) // step)) : -((start - last) // step)] = np.nan
        return x

    def covariance(self, wanted: Sequence[tuple[int, int]] = ()) -> np.ndarray:
        """Return the covariance of some pieces, including those that hold an (epoch, sample)."""
        length, step = (
            round(_PIECE_SECONDS * self.sfreq),
            max(1, int(self.sfreq / _COVARIANCE_RATE)),
        )
        pieces = [
            (epoch, first, min(first + length, stop))
            for epoch, start, stop in self.spans
            for first in range(start, stop, length)
        ]
        epochs, starts, stops = np.transpose(pieces)
        chosen = np.arange(len(pieces)) % (1 + len(pieces) // _N_PIECES) == 0
        for epoch, sample in wanted:
            chosen |= (epochs == epoch) & (starts <= sample) & (sample < stops)
        sums, counts = [], []
        for k in np.flatnonzero(chosen):
            x = self.with_nan(*pieces[k], step=step)
            if (is_good := np.isfinite(x)).all():
                x -= x.mean(axis=1, keepdims=True)
                counts.append(np.full((len(x), len(x)), float(x.shape[1])))
            else:
                x, good = np.where(is_good, x, 0), is_good.astype(float)
                x -= good * (x.sum(axis=1) / np.maximum(good.sum(axis=1), 1))[:, None]
                counts.append(good @ good.T)
            sums.append(x @ x.T)
        # Pieces with bad samples or glitches count for little, unless there are no others.
        powers, whole = np.trace(sums, axis1=1, axis2=2), np.all(counts, axis=(1, 2))
        weights = np.where(whole, 1, 1e-6) / np.maximum(powers / (10 * np.median(powers) or 1), 1)
        return np.tensordot(weights, sums, 1) / np.maximum(np.tensordot(weights, counts, 1), 1e-300)


class Interpolation:
    """Predict each bad span of a channel from the channels that are good there.

    A span with no good samples beside it is put at the channel's entry in ``levels``.
    """

    def __init__(self, samples: GoodSamples, covariance: np.ndarray, levels: np.ndarray) -> None:
        self._samples, self._covariance, self._levels = samples, covariance, levels
        self._spans = np.array(samples.spans)
        self._gaps: dict[int, list[_Gap]] = defaultdict(list)
        for channel in np.unique(samples.bad[:, 0]).tolist():
            good = without(samples.spans, samples.bad[samples.bad[:, 0] == channel, 1:].tolist())
            for span in without(samples.spans, good):
                # Which others are good changes wherever one of them goes bad or comes back.
                others = samples.bad_within(*span)
                cuts = [(span[0], at, at) for at in np.unique(others[:, 2:]).tolist()]
                for part in without([span], cuts):
                    self._gaps[span[0]].append(self._gap(channel, part))

    def _gap(self, channel: int, span: Span) -> _Gap:
        (epoch, start, stop), samples = span, self._samples
        is_good = ~np.isin(np.arange(len(self._covariance)), samples.bad_within(*span)[:, 0])
        weights = prediction_weights(self._covariance, channel, is_good)
        epochs, firsts, lasts = self._spans.T
        _, first, last = self._spans[(epochs == epoch) & (firsts <= start) & (lasts >= stop)][0]
        edge, offsets = max(1, round(_EDGE_SECONDS * samples.sfreq)), []
        for side in between(max(first, start - edge), min(last, stop + edge), [(start, stop)]):
            x = samples.with_nan(epoch, *side)
            if side[1] == start:  # the channel may have been predicted there already
                x = self.read(epoch, *side)
                x[is_good] = samples.with_nan(epoch, *side)[is_good]
            if np.isfinite(residual := x[channel] - weights[is_good] @ x[is_good]).any():
                offsets.append(residual[np.isfinite(residual)].mean())
        if not offsets:
            inside = samples.read(epoch, start, min(stop, start + 8 * edge))[is_good].mean(axis=1)
            offsets.append(self._levels[channel] - weights[is_good] @ inside)
        return _Gap(channel, start, stop, weights, np.resize(offsets, 2))

    def read(self, epoch: int, start: int, stop: int) -> np.ndarray:
        """Return a copy of all channels, with the bad samples predicted."""
        x = np.array(self._samples.read(epoch, start, stop))
        for gap in self._gaps[epoch]:
            if gap.start < stop and gap.stop > start:
                times = np.arange(max(start, gap.start), min(stop, gap.stop))
                used, part = gap.weights != 0, slice(times[0] - start, times[-1] + 1 - start)
                others = np.nan_to_num(x[used, part], posinf=0, neginf=0)
                offset = np.interp(times, [gap.start, gap.stop], gap.offsets)
                x[gap.channel, part] = gap.weights[used] @ others + offset
        return x
