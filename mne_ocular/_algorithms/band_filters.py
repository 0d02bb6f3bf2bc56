"""Adaptive filters as stages: one on the samples, or one in each of some wavelet bands."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from .adaptive import (
    AdaptiveFilter,
    Constants,
    Design,
    FilterStage,
    Split,
    design_filter,
    lagged_references,
)
from .dsp import convolve, trim
from .stages import Chain, Lookahead, Pad, Sliding, Stage, Sum, each
from .wavelets import Band, filter_bank

_LOOKAHEAD, _HOP, _FADE, _LEARNING_PERIOD = 0.05, 0.1, 0.15, 2.0  # seconds, when live


@dataclass(frozen=True)
class FilterPlan:
    """Filters for the ``n_bands`` lowest bands of a transform, or one if there is no wavelet."""

    constants: Constants
    wavelet: str | None = None
    level: int = 0
    n_bands: int = 1

    def learn(self, pairs: Iterable[tuple[np.ndarray, np.ndarray]], sfreq: float) -> "Filters":
        """Design the filters for pieces of (targets, references)."""
        if self.wavelet is None:
            return Filters([design_filter(self.constants, pairs, sfreq)], None, 0)
        pairs, designs = list(pairs), []
        for band in filter_bank(self.wavelet, self.level)[-self.n_bands :]:
            in_band = ((band.coefficients(x), band.coefficients(r)) for x, r in pairs)
            designs.append(design_filter(self.constants, in_band, sfreq))
        return Filters(designs, self.wavelet, self.level)


@dataclass(frozen=True)
class Filters:
    """A design for each of the lowest bands of a transform, or one if there is no wavelet.

    The methods that make a stage take a ``split``, which gives a block's targets and references.
    """

    designs: list[Design]
    wavelet: str | None
    level: int

    @property
    def n_targets(self) -> int:
        """The number of signals that are predicted."""
        return self.designs[0].weights.shape[1]

    @property
    def bank(self) -> tuple[Band, ...]:
        """The bands that are filtered."""
        return filter_bank(self.wavelet, self.level)[-len(self.designs) :]

    def only(self, targets: list[int]) -> "Filters":
        """Keep some of the targets."""
        designs = [replace(each, weights=each.weights[:, targets]) for each in self.designs]
        return replace(self, designs=designs)

    def on_coefficients(self) -> list[FilterStage]:
        """Return each band's filter, for the coefficients of the targets above the references."""
        count = self.n_targets
        return [FilterStage(design, lambda x: (x[:count], x[count:])) for design in self.designs]

    def stage(self, split: Split) -> Stage:
        """Transform, filter each band, and transform the predictions back."""
        if self.wavelet is None:
            return FilterStage(self.designs[0], split)
        branches: list[Stage] = [
            Chain(Pad(band.span), _adapting(band, adaptive), Sliding(band.synthesise, band.span))
            for band, adaptive in zip(self.bank, self.on_coefficients())
        ]
        return Chain(_stacking(split), Sum(branches))

    def live(self, split: Split, sfreq: float, lookahead: float | None) -> tuple[Stage, int]:
        """Return a stage that waits for less than the whole transform, with its delay."""
        if self.wavelet is None:
            return self.stage(split), 0
        filters = _LiveFilters(self, sfreq, lookahead)
        return Chain(_stacking(split), filters), filters.applying.delay

    def watched(self, split: Split) -> tuple[Stage, AdaptiveFilter]:
        """Return a stage that feeds the lowest band's filter, and that filter."""
        if self.wavelet is None:
            stage = FilterStage(self.designs[0], split)
            return stage, stage.filter
        lowest = self.on_coefficients()[-1]
        return Chain(_stacking(split), _adapting(self.bank[-1], lowest)), lowest.filter


def _stacking(split: Split) -> Stage:
    """Make the stage that puts the references below the targets, to be transformed as one."""
    return each(lambda block: np.vstack(split(block)))


def _adapting(band: Band, adaptive: FilterStage) -> Stage:
    """Make the stage from the stacked signals to the artifact's coefficients in one band."""
    return Chain(Sliding(band.analyse, band.span), adaptive)


class _LiveFilters:
    """Let the filters learn at their own pace, and apply their newest weights at once.

    Only the references then need a quick, approximate split into bands. The filters take turns,
    which spreads their cost.
    """

    def __init__(self, filters: Filters, sfreq: float, lookahead: float | None) -> None:
        self._n_taps, self._n_targets = filters.designs[0].n_taps, filters.n_targets
        self._filters = filters.on_coefficients()
        self._learners = [_adapting(*pair) for pair in zip(filters.bank, self._filters)]
        self._kernels = [fftconvolve(band.analysis, band.synthesis) for band in filters.bank]
        self._span = max(band.span for band in filters.bank)
        ahead = round((_LOOKAHEAD if lookahead is None else lookahead) * sfreq)
        margin, hop = self._span + self._n_taps - 1, max(1, round(_HOP * sfreq))
        self.applying = Lookahead(self._estimate, margin, ahead, hop, _FADE * sfreq)
        self._turn_length = max(1, round(_LEARNING_PERIOD * sfreq) // len(self._learners))
        self._unlearnt: list[list[np.ndarray]] = [[] for _ in self._learners]
        self._count = 0

    def _estimate(self, references: np.ndarray) -> np.ndarray:
        bands = (convolve(trim(references, self._span - len(k) // 2), k) for k in self._kernels)
        lagged = np.hstack([lagged_references(band, self._n_taps) for band in bands])
        weights = np.vstack([each.filter.weights for each in self._filters])
        return weights.T @ lagged[: 1 - self._n_taps or None].T

    def __call__(self, block: np.ndarray, last: bool) -> np.ndarray | None:
        outputs = []
        while block.shape[-1]:
            # Cutting at the turns makes the order of the work independent of the blocks.
            room = self._turn_length - self._count % self._turn_length
            part, block = block[:, :room].copy(), block[:, room:]
            self._count += part.shape[-1]
            for parts in self._unlearnt:
                parts.append(part)
            out = self.applying(part[self._n_targets :], False)
            if out is not None:
                outputs.append(out)
            if part.shape[-1] == room:
                turn = self._count // self._turn_length % len(self._learners)
                self._learners[turn](np.hstack(self._unlearnt[turn]), False)
                self._unlearnt[turn] = []
        return np.hstack(outputs) if outputs else None
