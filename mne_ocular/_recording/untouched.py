"""Keep the cleaning out of some spans, and fade it towards them so that it leaves no step."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from .interpolation import ChannelSpan
from .segments import Span

FADE_SECONDS = 0.1


class Untouched:
    """The spans of all channels and of single ones that must stay as they are.

    The cleaning fades over the ``fade`` samples on each side of a span.
    """

    def __init__(
        self, spans: Iterable[Span], of_channels: Iterable[ChannelSpan], fade: int
    ) -> None:
        by_epoch = defaultdict(list)
        for channel, (epoch, start, stop) in [*((-1, span) for span in spans), *of_channels]:
            by_epoch[epoch].append((channel, start, stop))
        self._spans = {epoch: np.array(rows) for epoch, rows in by_epoch.items()}
        self._fade = fade

    def _near(self, epoch: int, start: int, stop: int) -> list[list[int]]:
        if (spans := self._spans.get(epoch)) is None:
            return []
        return spans[
            (spans[:, 1] - self._fade < stop) & (spans[:, 2] + self._fade > start)
        ].tolist()

    def reaches(self, epoch: int, start: int, stop: int) -> bool:
        """Say whether :meth:`apply` would change any of some samples."""
        return bool(self._near(epoch, start, stop))

    def apply(self, artifact: np.ndarray, epoch: int, start: int) -> None:
        """Scale an artifact (targets, samples) that begins at a sample, in place."""
        stop, fade = start + artifact.shape[1], self._fade
        for channel, first, last in self._near(epoch, start, stop):
            times = np.arange(max(start, first - fade), min(stop, last + fade))
            distance = np.maximum(np.maximum(first - times, times - last + 1), 0)
            picks = slice(None) if channel < 0 else slice(channel, channel + 1)
            weights = np.sin(np.pi / 2 * distance / (fade + 1)) ** 2
            artifact[picks, times[0] - start : times[-1] + 1 - start] *= weights
