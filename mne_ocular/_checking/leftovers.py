"""Check with the plain detector whether a cleaning has left the blinks, and name the cause."""

from dataclasses import replace

import numpy as np
from scipy.signal import welch

from .._algorithms.dsp import projected
from .._data.channels import Scalp, locate
from .._data.chunks import slopes_of, thirds
from .._data.deflections import Deflections, find_deflections, in_a_row
from .._data.head import ENOUGH_POSITIONS
from .._data.recording import Recording
from .._data.spans import count_times, is_kept
from .._data.subtraction import Estimate
from .._eyes.bands import RATE
from .._eyes.detection import can_detect, covariance_of, detect, events_of
from .._messages import counted, listed

MOST_BLINK_LEFT = 0.5  # a cleaning that works leaves a far smaller share of the blinks
_FRONTAL = 0.6  # towards the nose, for the electrode at which blinks are largest
_NEXT_TO_NOTHING = 0.02  # of the power of the data, and of that of the eyes
_HIGHEST_HIGHPASS = 3.0  # Hz; beyond it, little of a blink's shape is left
# The most power below 2 Hz, over the median from 4 to 24 Hz. EEG has over 3 unless it is filtered.
_LEAST_SLOW_POWER = 0.5
_HIGH_PASSED = (
    "The data have been high-passed so far that blinks cannot be recognised in them. Clean first, "
    "and filter afterwards."
)


def lacks_slow_activity(recording: Recording) -> bool:
    """Say whether the data were high-passed so far that blinks cannot be recognised.

    The info of an array does not tell, so the spectrum is asked too.
    """
    if recording.inst.info["highpass"] > _HIGHEST_HIGHPASS:
        return True
    factor = max(1, int(recording.sfreq // RATE))
    rate, spans = recording.sfreq / factor, recording.sample_spans(factor, seconds=60)
    pieces = [x[recording.layout.main_targets] for x in recording.sample(factor, spans, False)]
    length = min(round(2 * rate), max(x.shape[1] for x in pieces))
    freqs = np.fft.rfftfreq(length, 1 / rate)
    is_slow, is_fast = (freqs > 0) & (freqs <= 2), (freqs >= 4) & (freqs <= 24)
    if not (is_slow.any() and is_fast.any()):
        return False
    power = np.median([welch(x, nperseg=length)[1] for x in pieces if x.shape[1] >= length], 0)
    slow, fast = power[:, is_slow].max(axis=1), np.median(power[:, is_fast], axis=1)
    return bool(np.mean(slow < _LEAST_SLOW_POWER * fast) > 0.5)


class Leftovers:
    """Follow what is taken from the blink-like deflections of a recording."""

    def __init__(self, recording: Recording) -> None:
        self._recording, layout = recording, recording.layout
        self._picks = layout.main_targets
        names = [layout.channels[k] for k in self._picks]
        vertical = Scalp(recording.inst.info, names).vertical
        frontal = np.array([vertical.get(name, 0.0) for name in names])
        self._stats = recording.stats.pick(self._picks)
        self._slopes = in_a_row(self._stats.slopes)
        self.found: list[Deflections] = []
        for group in find_deflections(self._slopes, frontal):
            epochs, samples = self._stats.bounds[group.peaks // 2, :2].T
            if len(peaks := group.peaks[~is_kept(recording.inst, epochs, samples)]) > 1:
                self.found.append(replace(group, peaks=peaks))
        self._weights = np.zeros((len(self.found), layout.n_targets))
        for row, group in zip(self._weights, self.found):
            row[self._picks] = group.weights
        epochs, starts, stops, _ = self._stats.bounds.T
        # Samples are counted as if the epochs were laid end to end.
        self._edges = thirds(starts, stops) + epochs[:, None] * count_times(recording.inst)
        self._starts, self._stops = self._edges[:, :3].ravel(), self._edges[:, 1:].ravel()
        self._sums = np.zeros((len(self._weights), len(self._starts)))
        self._energy = 0.0  # of what is removed, if there are no deflections to follow

    def add(self, estimate: Estimate) -> None:
        """Take note of what is removed from the targets."""
        signals, patterns = estimate.signals, estimate.patterns
        if not self.found:
            # Orthogonal mixing keeps the energy.
            x = signals if patterns is None else np.linalg.qr(patterns, "r") @ signals
            self._energy += float(np.einsum("ct,ct->", x, x))
            return
        weights = self._weights if patterns is None else self._weights @ patterns
        first = estimate.epoch * count_times(self._recording.inst) + estimate.start
        count = signals.shape[1]
        inside = slice(
            np.searchsorted(self._stops, first), np.searchsorted(self._starts, first + count)
        )
        starts, stops = (np.clip(x[inside] - first, 0, count) for x in (self._starts, self._stops))
        edges = np.unique(np.r_[0, starts, stops, count])
        parts = weights @ np.add.reduceat(signals, edges[:-1], axis=1)
        totals = np.c_[np.zeros(len(parts)), np.cumsum(parts, axis=1)]
        starts, stops = np.searchsorted(edges, [starts, stops])
        self._sums[:, inside] += totals[:, stops] - totals[:, starts]

    def _is_next_to_nothing(self) -> bool:
        """Say whether hardly anything was removed of eyes that the detector finds.

        Blinks that never pause do not stand out, so the plain detector cannot see them.
        """
        recording, removed = self._recording, self._energy / self._recording.n_times
        if self.found or removed >= _NEXT_TO_NOTHING * np.sum((self._stats.typical() / 4) ** 2):
            return False
        if not can_detect(recording) or (eyes := detect(recording)).model is None:
            return False
        patterns = eyes.model.patterns[: recording.layout.n_targets]
        power = np.sum(patterns @ covariance_of(eyes.signals) * patterns)
        return bool(eyes.events) and removed < _NEXT_TO_NOTHING * power

    def problem(self, most_left: float, may_ask_network: bool) -> str | None:
        """Say what is wrong, if more than a share of the blinks is left."""
        if not self._recording.shows_background:
            return None
        if (left := self.largest_left(most_left)) is not None:
            return self.describe(left)
        if may_ask_network and self._is_next_to_nothing():
            return (
                "Next to nothing is removed, but the data hold eye activity. Use the default "
                "method."
            )
        return None

    def largest_left(self, most_left: float) -> Deflections | None:
        """Return the largest group of deflections, if more than a share of each is left."""
        if not self.found:
            return None
        before = projected(self._weights[:, self._picks], self._slopes)
        taken = in_a_row(slopes_of(self._sums.reshape(len(before), -1, 3), self._edges))
        sizes = []
        for group, x, y in zip(self.found, before, taken):
            if np.median(np.abs(1 - y[group.peaks] / x[group.peaks])) < most_left:
                return None
            sizes.append(np.sum(x[group.peaks] ** 2))
        return self.found[np.argmax(sizes)]

    def with_eye_topography(self, least_share: float) -> np.ndarray:
        """Return the epoch and the first sample of each chunk with a deflection like the eyes'."""
        head, chunks = self._recording.head, []
        for group in self.found if head.located.sum() >= ENOUGH_POSITIONS else ():
            topography = np.zeros((len(head.located), 1))
            topography[self._picks, 0] = group.topography
            if head.eye_share(topography) > least_share:
                chunks += (group.peaks // 2).tolist()
        return self._stats.bounds[chunks, :2]

    def first_event(self, group: Deflections) -> tuple[int, int]:
        """Return the epoch and the sample of the first of some deflections."""
        epoch, sample = self._stats.bounds[group.peaks[0] // 2, :2].tolist()
        return epoch, sample

    def describe(self, group: Deflections) -> str:
        """Say where the deflections are, and why they may have been left."""
        recording, layout = self._recording, self._recording.layout
        names = [layout.channels[k] for k in self._picks]
        head = locate(recording.inst.info, names, [layout.types[k] for k in self._picks])
        shown = group.topography - (np.median(group.topography) if len(names) > 4 else 0)
        peak, positions = int(np.abs(shown).argmax()), head.leads @ head.positions
        text = (
            f"{len(group.peaks)} large deflections that may be blinks are left, the first at "
            f"{recording.stored.when(*self.first_event(group))}. They are largest at {names[peak]}"
        )
        opposed = head.neighbours()[peak] & (shown / shown[peak] < -0.5)
        if lacks_slow_activity(recording):
            return f"{text}. {_HIGH_PASSED}"
        if head.common[peak] == 1 and len(names) > 4 and positions[peak, 1] < _FRONTAL:
            return (
                f"{text}, where no eyes can be. They may be brain activity. If they are blinks, "
                "the channels' names and positions do not fit the data, as when connectors were "
                "swapped or the montage is turned. Correct those, and clean again."
            )
        if opposed.any():
            return (
                f"{text}, and have the opposite sign at {listed(np.array(names)[opposed])}. One "
                "of these channels may be inverted, or the names and positions may be wrong. "
                "Mark it bad or correct those, and clean again."
            )
        return (
            f"{text}. They may be brain activity. If they are blinks, check the channels' names "
            "and positions, mark faulty ones bad, and fit the default method on these data."
        )


def eyes_left_alone(
    recording: Recording, most_left: float, was_fitted_here: bool, may_ask_network: bool
) -> str | None:
    """Say why data from which nothing was removed may hold eye activity, or return None."""
    if lacks_slow_activity(recording):
        return _HIGH_PASSED
    if may_ask_network and (events := events_of(recording)):
        cause = (
            "The method did not select any of it. Use the default method."
            if was_fitted_here
            else "The model has not learnt it from the data that it was fitted on. Fit on these "
            "data, or on others with blinks."
        )
        return f"But the data hold eye activity ({counted(len(events), 'event')}). {cause}"
    return Leftovers(recording).problem(most_left, may_ask_network=False)
