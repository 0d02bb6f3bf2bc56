"""Average two versions of a recording over the task's trials, and look for the eyes in them."""

from dataclasses import dataclass
from itertools import combinations

import mne
import numpy as np

from .._math.averages.remaining import Average, average_of, eyes_in, mean_head_filter
from .._math.averages.trials import Averager, Condition
from .._math.eyes.bands import working_factor
from .._math.eyes.constants import INTERPOLATION_REACH
from .._math.eyes.fixed import FixedFilter
from .._math.head.head import Head
from .._math.stages import decimating
from .._math.survey import Reader
from .._recording.recording import Recording
from .conditions import conditions_of
from .versions import version_of

_BASELINE_SECONDS = 0.2
_POSITIONS_NEEDED = 5  # one for the reference, two for the eyes, and two to show the brain


@dataclass(frozen=True)
class EyesInAverages:
    """The largest trace of the eyes in any condition's average, or in the difference of two.

    It is ``volts`` in size, at ``channel`` and at ``time`` seconds, in the ``contrast`` of that
    name. ``curves`` has that contrast and those next to it, each as times, before and after.
    """

    volts: float
    contrast: str
    channel: str
    time: float
    curves: dict[str, np.ndarray]


def _contrasts(
    recording: Recording,
    read: Reader,
    head: Head,
    fixed: FixedFilter,
    conditions: list[Condition],
    times: np.ndarray,
) -> dict[tuple[str, ...], Average]:
    """Read one version, and return each condition's average and the difference of each two."""
    factor, size = working_factor(recording.sfreq), recording.stored.block_size
    n_times = sum(-(-len(segment) // factor) for segment in recording.segments)
    averager, done = Averager(conditions, n_times), 0
    components = np.empty((len(fixed.filters), n_times))
    for epoch, start, stop in (segment.span for segment in recording.segments):
        stage = decimating(factor, INTERPOLATION_REACH)
        for first in range(start, stop, size):
            block = read(epoch, first, min(first + size, stop))[head.located]
            if (
                block := stage(np.where(np.isfinite(block), block, 0), first + size >= stop)
            ) is None:
                continue
            averager.add(done, head.referenced(block))
            components[:, done : done + block.shape[1]] = fixed.filters @ block
            done += block.shape[1]
    contrasts: dict[tuple[str, ...], Average] = {}
    for condition, mean in zip(conditions, averager.averages()):
        own = times[: len(condition.lags)]
        baseline = (own >= -_BASELINE_SECONDS) & (own < 0)
        trials = components[:, condition.onsets[:, None] + condition.lags]
        contrasts[condition.name,] = average_of(mean, trials, baseline | ~baseline.any())
    return contrasts | {a + b: contrasts[a] - contrasts[b] for a, b in combinations(contrasts, 2)}


def eyes_in_averages(recording: Recording, head: Head, read: Reader) -> EyesInAverages | None:
    """Look at the cleaned version. None means that there are no trials, or too few positions."""
    inst, factor = recording.inst, working_factor(recording.sfreq)
    rate = recording.sfreq / factor
    if head.located.sum() < _POSITIONS_NEEDED:
        return None
    if not (conditions := conditions_of(recording, factor)):
        return None
    times = max((condition.lags for condition in conditions), key=len) / rate
    times += inst.times[0] if isinstance(inst, mne.BaseEpochs) else 0
    fixed, patterns = mean_head_filter(head)
    before, after = (
        _contrasts(recording, version, head, fixed, conditions, times)
        for version in (version_of(recording, inst), read)
    )
    there = {key: eyes_in(average, fixed) for key, average in before.items()}
    left = {key: eyes_in(average, fixed, there[key]) for key, average in after.items()}
    left, there = ({key: np.abs(patterns @ x[key]) for key in x} for x in (left, there))
    # If nothing is left, the figure shows where there was most.
    worst = max(left, key=lambda key: (left[key].max(), there[key].max(), len(key)))
    sizes = next((x[worst] for x in (left, there) if x[worst].any()), np.abs(patterns[:, :1]))
    row, lag = np.unravel_index(sizes.argmax(), sizes.shape)
    pair = next((key for key in left if len(key) == 2 and set(worst) <= set(key)), worst)
    curves = {}
    for key in dict.fromkeys([pair[:1], pair[-1:], pair]):
        traces = before[key].mean[row], after[key].mean[row]
        curves[" minus ".join(key)] = np.array([times[: len(traces[0])], *traces])
    channel = str(np.array(recording.layout.targets)[head.located][row])
    return EyesInAverages(
        float(left[worst].max()), " minus ".join(worst), channel, float(times[lag]), curves
    )
