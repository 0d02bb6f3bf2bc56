"""The one door between MNE objects and arrays.

Methods never see an MNE object's picks, bads, annotations, epochs or offsets. They get unbroken,
finite, centred segments, and hand back an estimate of the artifact.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from ._dsp import runs
from ._eog_filter import apply_kernel, eeg_kernel, explains_more, is_highpass
from ._layout import Layout, pick_targets
from ._messages import listed, logger, warn
from ._mne_private import samples
from ._segments import Segment, Span, good_spans, spread_sample
from ._stages import Stage, chain, decimating, mixing
from ._survey import Survey, find_glitches, survey
from .channels import References, choose_references, classify, eog_signals, no_references

BLOCK_VALUES = 2**20  # values read at a time
SAMPLE_SECONDS = 300.0  # the most that a fit sees
_SAMPLE_VALUES = 2**24
_PIECE_SECONDS = 15.0
_MIN_SECONDS = 0.5


def check_instance(inst: Any) -> None:
    """Refuse anything but Raw, Epochs and Evoked."""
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


def as_index(indices: Sequence[int]) -> slice | np.ndarray:
    """Return a slice where the indices are consecutive, which spares a copy."""
    consecutive = np.all(np.diff(indices) == 1)
    return slice(indices[0], indices[-1] + 1) if consecutive else np.array(indices)


class Recording:
    """A Raw, Epochs or Evoked, opened for a method.

    Without a ``fitted`` layout, the channels are chosen from ``picks`` and ``eog``; ``helpers``
    are further channels to read but not clean.
    """

    def __init__(
        self,
        inst: Any,
        *,
        eog: Any = None,
        picks: Any = None,
        helpers: Sequence[str] = (),
        fitted: Layout | None = None,
        needs_targets: bool = True,
    ) -> None:
        check_instance(inst)
        if isinstance(inst, mne.BaseEpochs) and not inst.preload:
            inst = inst.copy().load_data()
        self.inst, self.info, self.sfreq = inst, inst.info, float(inst.info["sfreq"])
        self.nave = int(getattr(inst, "nave", 1)) or 1
        self._eog_filter: np.ndarray | None = None
        if not (spans := good_spans(inst)):
            raise ValueError("There are no data outside BAD spans, or no epochs. Keep some.")
        if isinstance(inst, mne.io.BaseRaw) and (
            bad := inst.n_times - sum(b - a for _, a, b in spans)
        ):
            logger.info(f"{bad / self.sfreq:.1f} s in BAD spans are skipped and left unchanged")

        if fitted is None:
            found, rows, n_targets, references = self._choose(spans, eog, picks, helpers)
            if not n_targets and needs_targets:
                raise ValueError(
                    "There is no EEG to clean: every EEG channel is bad, flat or a reference. "
                    "Check the channel types, or choose channels with picks=."
                )
        else:
            fitted.check(self.info)
            rows, n_targets, references = fitted.rows, fitted.n_targets, fitted.references
            found = self._survey(spans, rows)
        self._use(rows)
        kinds = classify(self.info)
        types = [kinds[name] if kinds[name] != "other" else "eeg" for name in rows]
        self._check_finite(found)
        found = self._drop_glitches(found, types)
        self.layout = Layout(
            ch_names=list(self.info["ch_names"]),
            bads=list(self.info["bads"]),
            sfreq=self.sfreq,
            nave=self.nave,
            rows=rows,
            n_targets=n_targets,
            types=types,
            references=references,
            level=found.level,
            typical=found.typical(),
            largest=found.ranges.max(axis=1),
            drifts=False,
            average_reference=False,
        )
        self._cut(found, fitted)
        if fitted is not None:
            self._compare(fitted, found)

    def _use(self, names: list[str]) -> None:
        self._indices = [self.info["ch_names"].index(name) for name in names]
        self.block_size = max(1024, BLOCK_VALUES // len(names))

    def _stored(self, epoch: int, start: int, stop: int, rows: Any = slice(None)) -> np.ndarray:
        """Return samples as they are stored. The result may be a view of the user's data."""
        indices = np.array(self._indices)[rows].tolist()
        if not self.inst.preload:
            return self.inst.get_data(indices, int(start), int(stop), verbose="error")
        data = samples(self.inst)[epoch][as_index(indices), start:stop]
        if np.iscomplexobj(data):
            raise TypeError("The data are complex. Remove eye artifacts before apply_hilbert.")
        return data.astype(float, copy=False)

    def _survey(self, spans: list[Span], names: list[str]) -> Survey:
        self._use(names)
        return survey(self._stored, spans, self.sfreq, self.block_size)

    def _choose(
        self, spans: list[Span], eog: Any, picks: Any, helpers: Sequence[str]
    ) -> tuple[Survey, list[str], int, References | None]:
        """Survey the candidates, and choose the rows, the number of targets and the references."""
        targets, kinds = pick_targets(self.info, picks), classify(self.info)
        wanted = {*targets, *helpers}.union(*eog_signals(self.info, eog))
        names = [name for name, kind in kinds.items() if name in wanted or kind == "eeg"]
        if not names:
            raise ValueError("There is no EEG or EOG channel. Check the channel types.")
        found = self._survey(spans, names)
        flat = {name for name, is_flat in zip(names, found.flat) if is_flat}
        if skipped := [name for name in targets if name in flat]:
            logger.info(f"Flat, so left unchanged: {listed(skipped)}")
        targets = [name for name in targets if name not in flat]
        references = choose_references(self.info, eog, flat)
        used = [] if references is None else [n for signal in references.signals for n in signal]
        if not (rows := list(dict.fromkeys([*targets, *used, *helpers]))):
            raise no_references(self.info)
        return found.rows([names.index(name) for name in rows]), rows, len(targets), references

    def _when(self, epoch: int, sample: int) -> str:
        if isinstance(self.inst, mne.io.BaseRaw):
            return f"{sample / self.sfreq:.2f} s"
        of_epoch = f" of epoch {epoch}" if isinstance(self.inst, mne.BaseEpochs) else ""
        return f"{self.inst.times[sample]:.2f} s{of_epoch}"

    def _check_finite(self, found: Survey) -> None:
        for epoch, start, stop, _ in found.places[~np.isfinite(found.means).all(axis=0)][:1]:
            sample, row = np.argwhere(~np.isfinite(self._stored(epoch, start, stop)).T)[0]
            raise ValueError(
                f"Channel {self.info['ch_names'][self._indices[row]]} holds NaN or inf at "
                f"{self._when(epoch, start + sample)}. Cover such samples with a BAD_ annotation "
                "(mne.preprocessing.annotate_nan), drop the epoch, or mark the channel bad."
            )

    def _drop_glitches(self, found: Survey, types: list[str]) -> Survey:
        glitches = find_glitches(found, self._stored, types)
        if not glitches.any() or glitches.all():
            return found
        times = [self._when(*found.places[start, :2]) for start, _ in runs(glitches)]
        warn(
            f"Glitches at {listed(times, 5)} are left as they are and take no part in the "
            "cleaning. Cover them with BAD_ annotations to keep them out of later analyses."
        )
        return found.chunks(~glitches)

    def _cut(self, found: Survey, fitted: Layout | None) -> None:
        """Make the segments, each with the baseline that is taken off when it is read."""
        parts = found.unbroken()
        self.segments = [
            Segment(
                epoch=int(part.places[0, 0]),
                start=int(part.places[0, 1]),
                stop=int(part.places[-1, 2]),
                knots=(part.places[:, 1] + part.places[:, 2] - 1) / 2,
                baseline=part.trend(),
            )
            for part in parts
        ]
        longest = max(self.segments, key=len)
        probe = replace(longest, stop=min(longest.stop, longest.start + round(60 * self.sfreq)))
        probe = replace(probe, stop=min(probe.stop, probe.start + 2 * self.block_size))
        filtered = self._match_eog(probe)
        if filtered:
            found.means[self._eog_rows] = 0
            for segment in self.segments:
                segment.baseline[self._eog_rows] = 0
        level = found.level if fitted is None else fitted.level
        drifts = found.drifts(np.hstack([segment.baseline for segment in self.segments]), level)
        if not drifts:
            self.segments = [
                replace(segment, knots=np.zeros(1), baseline=level[:, None])
                for segment in self.segments
            ]
        self.layout = replace(
            self.layout,
            level=level,
            drifts=drifts or filtered,
            average_reference=self._sums_to_zero(probe),
        )

    @property
    def _eog_rows(self) -> list[int]:
        layout = self.layout
        return [
            row for row in range(layout.n_targets, len(layout.rows)) if layout.types[row] == "eog"
        ]

    def _match_eog(self, probe: Segment) -> bool:
        """Decide whether to read the EOG filtered. Return whether it is then high-passed."""
        rows, count = self._eog_rows, self.layout.n_targets
        if not (rows and count) or (kernel := eeg_kernel(self.info)) is None:
            return False
        data = self.read(probe, centred=False)
        if not explains_more(data[:count], data[rows], kernel):
            return False
        logger.info("The EOG is read through the filter that the EEG has had; it stays unchanged.")
        self._eog_filter = kernel
        return is_highpass(kernel)

    def _filtered_eog(
        self, segment: Segment, start: int, stop: int, kernel: np.ndarray
    ) -> np.ndarray:
        half = len(kernel) // 2
        first, last = max(segment.start, start - half), min(segment.stop, stop + half)
        eog = self._stored(segment.epoch, first, last, self._eog_rows)
        return apply_kernel(eog, kernel, start - first, last - stop)

    def _sums_to_zero(self, probe: Segment) -> bool:
        count = self.layout.n_targets
        if count < 3 or set(self.layout.types[:count]) != {"eeg"}:
            return False
        stop = min(probe.stop, probe.start + 2048)
        x = self._stored(probe.epoch, probe.start, stop, slice(count))
        return bool(np.std(x.mean(axis=0)) < 1e-3 * np.median(x.std(axis=1)))

    def _compare(self, fitted: Layout, found: Survey) -> None:
        """Speak up where these data differ from the fitted ones in a way that breaks a model."""
        if fitted.average_reference != self.layout.average_reference:
            warn(
                "Only one of the fitted data and these data has an average reference, so the "
                "model may not fit. Use one reference for both (Epochs apply projectors)."
            )
        live = ~found.flat & (fitted.typical > 0)
        if flat := [n for n, f, t in zip(fitted.rows, found.flat, fitted.typical) if f and t > 0]:
            warn(f"Flat in these data but not in the fitted ones: {listed(flat)}. Fit again.")
        ratio = np.median(self.layout.typical[live] / fitted.typical[live]) if live.any() else 1
        if not 1e-4 < ratio < 300:
            raise ValueError(
                f"These data are {ratio:.0e} times the size of the fitted ones, so their unit "
                "differs. Convert both to volts."
            )

    @property
    def n_times(self) -> int:
        """The number of usable samples."""
        return sum(map(len, self.segments))

    def require_references(self) -> References:
        """Return the references, which must be there."""
        if self.layout.references is None:
            raise no_references(self.info)
        return self.layout.references

    def require_length(self, purpose: str, seconds: float = _MIN_SECONDS, count: int = 0) -> None:
        """Refuse data that last less than ``seconds`` or have fewer than ``count`` samples."""
        if self.n_times < (needed := max(int(np.ceil(seconds * self.sfreq)), count)):
            raise ValueError(
                f"The data are too short: {purpose} needs at least {needed / self.sfreq:.2f} s "
                f"({needed} samples) outside BAD spans, and there are {self.n_times} samples. "
                "Fit on a longer recording, then transform this one."
            )

    def read(
        self,
        segment: Segment,
        start: int | None = None,
        stop: int | None = None,
        *,
        rows: Any = slice(None),
        centred: bool = True,
    ) -> np.ndarray:
        """Return a copy of a segment's samples, without offset and drift if ``centred``."""
        start, stop = segment.start if start is None else start, stop or segment.stop
        data = self._stored(segment.epoch, start, stop, rows)
        if not centred:
            return np.array(data, order="C")
        baseline = segment.baseline_at(start, stop, rows)
        out = np.subtract(data, baseline, order="C")
        if self._eog_filter is not None:
            asked = np.arange(len(self._indices))[rows]
            if (is_eog := np.isin(asked, self._eog_rows)).any():
                filtered = self._filtered_eog(segment, start, stop, self._eog_filter)
                out[is_eog] = filtered[np.isin(self._eog_rows, asked)] - baseline[is_eog]
        return out

    def run(
        self,
        stage: Stage,
        segment: Segment,
        start: int | None = None,
        stop: int | None = None,
        **options: Any,
    ) -> Iterator[np.ndarray]:
        """Feed a segment through a stage, block by block. ``options`` go to :meth:`read`."""
        start, stop = segment.start if start is None else start, stop or segment.stop
        for first in range(start, stop, self.block_size):
            last = min(first + self.block_size, stop)
            if (out := stage(self.read(segment, first, last, **options), last == stop)) is not None:
                yield out

    def traces(self, weights: np.ndarray, factor: int) -> list[np.ndarray]:
        """Return weighted sums of the rows for every segment, decimated by ``factor``."""
        rows = np.flatnonzero(weights.any(axis=0))
        mix = mixing(weights[:, rows])
        return [
            np.hstack(list(self.run(chain(mix, decimating(factor)), segment, rows=rows)))
            for segment in self.segments
        ]

    def sample_spans(
        self,
        factor: int = 1,
        seconds: float = SAMPLE_SECONDS,
        wanted: Sequence[tuple[int, int]] = (),
    ) -> list[Span]:
        """Choose a bounded sample; see :func:`spread_sample`."""
        budget = min(seconds * self.sfreq, _SAMPLE_VALUES * factor / len(self._indices))
        length = round(_PIECE_SECONDS * self.sfreq / factor) * factor
        return spread_sample(self.segments, budget, length, wanted)

    def sample(
        self, factor: int = 1, spans: list[Span] | None = None, centred: bool = True
    ) -> Iterator[np.ndarray]:
        """Yield the unbroken pieces of a bounded sample, decimated by ``factor``."""
        for k, start, stop in spans or self.sample_spans(factor):
            if factor == 1:
                yield self.read(self.segments[k], start, stop, centred=centred)
            else:
                blocks = self.run(
                    decimating(factor), self.segments[k], start, stop, centred=centred
                )
                yield np.hstack(list(blocks))
