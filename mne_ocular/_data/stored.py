"""Read the samples of an MNE object, with a prediction wherever one channel is bad."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np

from .._fixes import samples
from .channels import classify
from .chunks import ChunkStats, Reader, chunk_stats
from .spans import Span, between, usable_spans, without


def prediction_weights(covariance: np.ndarray, channel: int, is_sound: np.ndarray) -> np.ndarray:
    """Return the weights on the sound channels that predict a channel best."""
    sd, weights = np.sqrt(np.diag(covariance)), np.zeros(len(covariance))
    sound = np.flatnonzero(is_sound & (sd > 0))
    scaled = covariance[sound] / sd[sound, None]
    # Covariances that come from different times need not agree, so some values can be negative.
    values, axes = np.linalg.eigh(scaled[:, sound] / sd[sound])
    ridge = 1e-4 - 2 * values.min(initial=0)
    weights[sound] = axes @ (axes.T @ scaled[:, channel] / (values + ridge)) / sd[sound]
    return weights


def with_free_reference(covariance: np.ndarray, is_eeg: np.ndarray) -> np.ndarray:
    """Add noise at the reference to data that have an average one.

    Such channels sum to zero, so the others would predict a faulty one perfectly, noise and all.
    """
    own = covariance[np.ix_(is_eeg, is_eeg)]
    if len(own) < 3 or own.mean() > 0.02 * np.median(np.diag(own)):
        return covariance
    return covariance + np.median(np.diag(own)) * np.outer(is_eeg, is_eeg)


# The covariance comes from so many pieces of this length, and a prediction is joined to this much
# on each side.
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
        length = round(_PIECE_SECONDS * self.sfreq)
        step = max(1, int(self.sfreq / _COVARIANCE_RATE))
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


BLOCK_VALUES = 2**20  # values read at a time


def check_instance(inst: Any) -> None:
    """Refuse anything but Raw, Epochs and Evoked."""
    if isinstance(inst, mne.Forward | mne.Covariance):
        raise TypeError(
            f'Only a fitted model of the method "spatial" can transform a {type(inst).__name__}. '
            "Fit OcularSpatial on the data, and give both to its transform."
        )
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise TypeError(
            f"Expected an MNE Raw, Epochs or Evoked, got {type(inst).__name__}. "
            "Read a file with mne.io.read_raw, or wrap an array in mne.io.RawArray."
        )


def check_room(raw: mne.io.BaseRaw) -> None:
    """Refuse a recording whose loaded copy is larger than the machine's memory."""
    if not hasattr(os, "sysconf"):  # Windows
        return
    needed = 8 * len(raw.ch_names) * int(raw.n_times) * (1 + raw.preload)
    if needed > (memory := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")):
        raise ValueError(
            f"Cleaning a copy needs {needed / 1e9:.0f} GB, and this machine has {memory / 1e9:.0f} "
            "GB. Use clean_files or 'mne-ocular clean', which write FIF without loading the data."
        )


def as_index(indices: list[int]) -> slice | np.ndarray:
    """Return a slice where the indices are consecutive, which spares a copy."""
    whole = range(indices[0], indices[-1] + 1)
    return slice(whole.start, whole.stop) if list(whole) == indices else np.array(indices)


def _recorded(inst: Any, indices: np.ndarray, epoch: int, start: int, stop: int) -> np.ndarray:
    if not inst.preload:
        return inst.get_data(indices, int(start), int(stop), verbose="error")
    data = samples(inst)[epoch][as_index(indices.tolist()), start:stop]
    if np.iscomplexobj(data):
        raise TypeError("The data are complex. Remove eye artifacts before apply_hilbert.")
    return data.astype(float, copy=False)


class StoredData:
    """Some channels of an MNE object. A Raw need not be loaded.

    ``spans`` are the stretches that can be used. They end at boundaries, and at BAD spans that
    hold for all the ``targets``. ``bad`` lists the spans that are bad in one channel. None of
    them feeds an estimate, and those in ``unchanged`` are not cleaned either. The ``kinds``
    of the channels are those of :func:`classify`, but for those that are to count ``as_eog``.
    """

    def __init__(
        self, inst: Any, names: list[str], targets: list[str], as_eog: Sequence[str] = ()
    ) -> None:
        self.inst, self.names = inst, names
        self.kinds = classify(inst.info) | dict.fromkeys(as_eog, "eog")
        self._indices = np.array([inst.ch_names.index(name) for name in names])
        self.block_size = max(1024, BLOCK_VALUES // len(names))
        self.spans, self.bad = usable_spans(inst, targets, names)
        if not self.spans:
            raise ValueError("There are no data outside BAD spans, or no epochs. Keep some.")
        self.unchanged = list(self.bad)
        self.interpolation: Interpolation | None = None
        self.subtracted: dict[int, list[tuple[int, np.ndarray, np.ndarray]]] = {}
        if self.bad:
            self.interpolate(self.covariance(), np.zeros(len(names)))

    def _good_samples(self) -> GoodSamples:
        # A bound method would make a cycle, which keeps the user's data alive.
        read = partial(_recorded, self.inst, self._indices)
        return GoodSamples(read, self.spans, self.bad, self.inst.info["sfreq"])

    def covariance(self, wanted: Sequence[tuple[int, int]] = ()) -> np.ndarray:
        """Return the covariance from which one channel is predicted by the others."""
        is_eeg = np.array([self.kinds[name] == "eeg" for name in self.names])
        return with_free_reference(self._good_samples().covariance(wanted), is_eeg)

    def interpolate(self, covariance: np.ndarray, levels: np.ndarray) -> None:
        """From now on, read a prediction in place of the samples that ``bad`` lists."""
        self.interpolation = Interpolation(self._good_samples(), covariance, levels)

    def __call__(self, epoch: int, start: int, stop: int, picks: Any = slice(None)) -> np.ndarray:
        """Return samples. The result may be a view of the user's data."""
        if self.interpolation is not None:
            x = self.interpolation.read(epoch, start, stop)[picks]
        else:
            x = self.recorded(epoch, start, stop, picks)
        for at, patterns, signals in self.subtracted.get(epoch, ()):
            if (first := max(start, at)) < (last := min(stop, at + signals.shape[1])):
                x = x.copy()
                x[:, first - start : last - start] -= (
                    patterns[picks] @ signals[:, first - at : last - at]
                )
        return x

    def less(self, estimates: Iterable[Any]) -> "StoredData":
        """Return the same data, read without some estimates that have patterns for all channels."""
        other, by_epoch = copy(self), defaultdict(list)
        for each in estimates:
            by_epoch[each.epoch].append((each.start, each.patterns, each.signals))
        other.subtracted = dict(by_epoch)
        return other

    def recorded(self, epoch: int, start: int, stop: int, picks: Any = slice(None)) -> np.ndarray:
        """Return samples as they were recorded, the bad ones too."""
        return _recorded(self.inst, self._indices[picks], epoch, start, stop)

    def when(self, epoch: int, sample: int) -> str:
        """Put the time of a sample into words."""
        if isinstance(self.inst, mne.io.BaseRaw):
            return f"{sample / self.inst.info['sfreq']:.2f} s"
        of_epoch = f" of epoch {epoch}" if isinstance(self.inst, mne.BaseEpochs) else ""
        return f"{self.inst.times[sample]:.2f} s{of_epoch}"


def channel_types(stored: StoredData) -> list[str]:
    """Return the type of each channel, with those that are named as EOG as such."""
    return [kind if (kind := stored.kinds[name]) != "other" else "eeg" for name in stored.names]


def stats_of(stored: StoredData, spans: list[Span] | None = None) -> ChunkStats:
    """Return the statistics of the usable spans, or of others."""
    return chunk_stats(stored, spans or stored.spans, stored.inst.info["sfreq"], stored.block_size)
