"""Stages that process a signal block by block, with the result of a single pass.

A stage is called with consecutive blocks (time last) and told which is the last. It returns as
many further output samples as have become final, or None. A stage serves one unbroken stretch
of signal, and never keeps a view of its input, which may be overwritten. It keeps its state in
attributes and not in a closure, so that a deep copy of a stream has its own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .dsp import reflect

Stage = Callable[[np.ndarray, bool], np.ndarray | None]
Function = Callable[[np.ndarray], np.ndarray]


def append(held: np.ndarray | None, block: np.ndarray) -> np.ndarray:
    """Return a new array with the block after the held samples."""
    return block.copy() if held is None else np.concatenate([held, block], axis=-1)


def each(function: Function) -> Stage:
    """Make a stage of a function that returns one sample for each sample."""
    return lambda block, last: function(block)


def mixing(matrix: np.ndarray) -> Stage:
    """Make a stage that multiplies by a matrix."""
    # One memory order, so that a saved model rounds exactly like the original.
    return each(np.ascontiguousarray(matrix).__matmul__)


class Chain:
    """Feed each stage with the output of the one before."""

    def __init__(self, *stages: Stage) -> None:
        self._stages = stages

    def __call__(self, block: np.ndarray, last: bool) -> np.ndarray | None:
        for stage in self._stages:
            out = stage(block, last)
            if out is None:
                return None
            block = out
        return block


class Sum:
    """Add the outputs of stages that share an input and may lag by different amounts."""

    def __init__(self, stages: list[Stage]) -> None:
        self._stages = stages
        self._counts = [0] * len(stages)
        self._held: np.ndarray | None = None

    def __call__(self, block: np.ndarray, last: bool) -> np.ndarray | None:
        for index, stage in enumerate(self._stages):
            out = stage(block, last)
            if out is None:
                continue
            start, stop = self._counts[index], self._counts[index] + out.shape[-1]
            missing = stop - (0 if self._held is None else self._held.shape[-1])
            if self._held is None or missing > 0:
                self._held = append(self._held, np.zeros((len(out), missing)))
            self._held[:, start:stop] += out
            self._counts[index] = stop
        ready = min(self._counts)
        if self._held is None or not ready:
            return None
        self._counts = [count - ready for count in self._counts]
        out, self._held = self._held[:, :ready], self._held[:, ready:]
        return out


class Pad:
    """Mirror ``margin`` samples at both ends."""

    def __init__(self, margin: int) -> None:
        self._margin = margin
        self._held: np.ndarray | None = None
        self._started = False

    def __call__(self, block: np.ndarray, last: bool) -> np.ndarray | None:
        keep = self._margin + 1
        before = 0 if self._started else self._margin
        data = append(self._held, block)
        if last:
            return reflect(data, before, self._margin)
        if data.shape[-1] <= keep:
            self._held = data
            return None
        self._held, self._started = data[..., -keep:], True
        return (reflect(data, before, 0) if before else data)[..., :-keep]


class Sliding:
    """Apply a function that uses up ``span`` samples."""

    def __init__(self, function: Function, span: int) -> None:
        self._function, self._span = function, span
        self._held: np.ndarray | None = None

    def __call__(self, block: np.ndarray, last: bool) -> np.ndarray | None:
        data = self._held = append(self._held, block)
        ready = data.shape[-1] - self._span
        if ready < 1:
            return None
        self._held = data[..., ready:]
        return self._function(data)


def local(function: Function, margin: int) -> Stage:
    """Apply a function that uses up ``margin`` samples at each end."""
    return Chain(Pad(margin), Sliding(function, 2 * margin))


class Lookahead:
    """Apply a function like :func:`local`, but wait for only ``ahead`` samples of the future.

    The rest of the future is taken to fade from the newest sample. Work is done every ``hop``
    samples, so the result does not depend on the blocks. To spread it over two blocks, ``finish``
    takes up each of the function's results ``pause`` samples later, which is at most a hop.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        margin: int,
        ahead: int,
        hop: int,
        fade: float,
        finish: Callable[[Any], np.ndarray] = np.asarray,
        pause: int = 0,
    ) -> None:
        self._function, self._margin, self._hop = function, margin, hop
        self._finish, self._pause, self._begun = finish, pause, list[Any]()
        ahead = min(ahead, margin)
        self._needed = margin + hop + ahead
        self._fading = np.exp(-np.arange(1, margin - ahead + 1) / fade)
        self._held: list[np.ndarray] = []
        self._count = margin
        self.delay = hop + ahead + pause - 1

    def __call__(self, block: np.ndarray, last: bool) -> np.ndarray | None:
        if not self._held:
            self._held.append(np.zeros((len(block), self._margin)))
        self._held.append(block.copy())
        self._count += block.shape[-1]
        outputs = self._due()
        while self._count >= self._needed:
            data = self._held[0] if len(self._held) == 1 else np.hstack(self._held)
            known = data[:, : self._needed]
            self._begun.append(self._function(np.hstack([known, known[:, -1:] * self._fading])))
            self._held, self._count = [data[:, self._hop :]], self._count - self._hop
            outputs += self._due()
        return np.hstack(outputs) if outputs else None

    def _due(self) -> list[np.ndarray]:
        """Finish the work that was begun, if the pause is over."""
        is_due = self._begun and self._count + self._hop >= self._needed + self._pause
        return [self._finish(self._begun.pop())] if is_due else []


class Windowed:
    """Apply a function to windows, and cross-fade where they overlap.

    The window that runs past the end is cut if at least half of it is there. Otherwise the
    remaining samples are taken from one more window, aligned to the end.
    """

    def __init__(self, function: Function, window: int, shift: int) -> None:
        self._function, self._window, self._shift = function, window, shift
        self._held: np.ndarray | None = None
        self._start = 0  # of the next window, within the held samples
        self._overlap: np.ndarray | None = None  # output so far, from that start on

    def __call__(self, block: np.ndarray, last: bool) -> np.ndarray | None:
        data, outputs = append(self._held, block), []
        while data.shape[-1] - self._start >= self._window:
            out = self._blend(data[:, self._start : self._start + self._window])
            outputs.append(out[:, : self._shift])
            self._overlap = out[:, self._shift :]
            data, self._start = data[:, self._start :], self._shift
        self._held = data
        if last:
            outputs.append(self._finish(data))
        return np.hstack(outputs) if outputs else None

    def _blend(self, window: np.ndarray) -> np.ndarray:
        out = self._function(window)
        if self._overlap is not None:
            n = self._overlap.shape[-1]
            share = np.linspace(0, 1, n) if n > 1 else 1.0
            out[:, :n] = (1 - share) * self._overlap + share * out[:, :n]
        return out

    def _finish(self, data: np.ndarray) -> np.ndarray:
        rest = data[:, self._start :]
        if self._overlap is None or 2 * rest.shape[-1] >= self._window:
            return self._blend(rest)
        uncovered = rest.shape[-1] - self._overlap.shape[-1]
        if not uncovered:
            return self._overlap
        return append(self._overlap, self._function(data[:, -self._window :])[:, -uncovered:])
