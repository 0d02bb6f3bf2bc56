"""Check with the plain detector whether a cleaning has left the blinks, and name the cause."""

from dataclasses import replace

import numpy as np
from scipy.signal import welch

from .._data.channels import Scalp, locate
from .._data.chunks import RATE, slope_weights
from .._data.deflections import LEAST_BLINKS, Deflections, find_deflections
from .._data.head import ENOUGH_POSITIONS
from .._data.recording import Recording
from .._data.spans import is_kept
from .._data.subtraction import Estimate
from .._eyes.detection import can_detect, detect, events_of, gain_sources
from .._messages import counted, listed

MOST_BLINK_LEFT = 0.5  # a cleaning that works leaves a far smaller share of the blinks
_FRONTAL = 0.6  # towards the nose, for the electrode at which blinks are largest
_NEXT_TO_NOTHING = 0.02  # of the power of the data, and of that of the eyes
_MOST_WATCHED = 50  # deflections of a group, which are enough for a median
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
    sample = recording.thinned(60)
    pieces = [sample.data[sample.layout.main_targets, own].astype(float) for own in sample.columns]
    length = min(round(2 * RATE), max(x.shape[1] for x in pieces))
    freqs = np.fft.rfftfreq(length, 1 / RATE)
    is_slow = (freqs > 0) & (freqs <= 2)
    is_fast = (freqs >= 4) & (freqs <= min(24, recording.sfreq / 2))
    if not (is_slow.any() and is_fast.any()):
        return False
    power = np.median([welch(x, nperseg=length)[1] for x in pieces if x.shape[1] >= length], 0)
    slow, fast = power[:, is_slow].max(axis=1), np.median(power[:, is_fast], axis=1)
    return bool(np.mean(slow < _LEAST_SLOW_POWER * fast) > 0.5)


class Leftovers:
    """Follow what is taken from the blink-like deflections of a recording.

    ``taken`` has what each target has lost of the ``watched`` slopes.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording, layout = recording, recording.layout
        self._picks, self._bounds = layout.main_targets, recording.chunks.bounds
        names = [layout.channels[k] for k in self._picks]
        vertical = Scalp(recording.inst.info, names).vertical
        frontal = np.array([vertical.get(name, 0.0) for name in names])
        self._slopes = recording.chunks.slopes[self._picks]
        self.found: list[Deflections] = []
        for group in find_deflections(self._slopes, frontal):
            epochs, samples = self._bounds[group.peaks // 2, :2].T
            peaks = group.peaks[~is_kept(recording.inst, epochs, samples)]
            if len(peaks) >= LEAST_BLINKS:
                self.found.append(replace(group, peaks=peaks))
        some = [group.peaks[:: 1 + len(group.peaks) // _MOST_WATCHED] for group in self.found]
        self.watched = np.unique(np.concatenate([np.zeros(0, int), *some]))
        self.taken = np.zeros((layout.n_targets, len(self.watched)))
        self.has_removed = False
        self._energy = 0.0  # of what is removed, if there are no deflections to follow

    def add(self, estimate: Estimate) -> None:
        """Take note of what is removed from the targets."""
        self.has_removed = self.has_removed or bool(estimate.artifact().any())
        if not self.found:
            # Orthogonal mixing keeps the energy.
            signals, patterns = estimate.signals, estimate.patterns
            x = signals if patterns is None else np.linalg.qr(patterns, "r") @ signals
            self._energy += float(np.einsum("ct,ct->", x, x))
        epochs, starts, stops, _ = self._bounds[self.watched // 2].T
        is_met = (epochs == estimate.epoch) & (starts < estimate.stop) & (stops > estimate.start)
        for k in np.flatnonzero(is_met):
            first, last = max(starts[k], estimate.start), min(stops[k], estimate.stop)
            weights = slope_weights(stops[k] - starts[k])[first - starts[k] : last - starts[k]]
            x = estimate.artifact(slice(first - estimate.start, last - estimate.start))
            self.taken[:, k] += x @ weights[:, self.watched[k] % 2]

    def _is_next_to_nothing(self) -> bool:
        """Say whether hardly anything was removed of eyes that the detector finds.

        Blinks that never pause do not stand out, so the plain detector cannot see them.
        """
        recording, removed = self.recording, self._energy / self.recording.n_times
        usual = np.sum((recording.layout.typical[self._picks] / 4) ** 2)
        if self.found or removed >= _NEXT_TO_NOTHING * usual or not can_detect(recording):
            return False
        eyes = detect(recording)
        if eyes.model is None or not eyes.events:
            return False
        patterns = eyes.model.patterns[: recording.layout.n_targets]
        power = np.sum(patterns @ gain_sources(recording, eyes.model).covariance * patterns)
        return bool(removed < _NEXT_TO_NOTHING * power)

    def problem(self, most_left: float, may_ask_network: bool) -> str | None:
        """Say what is wrong, if more than a share of the blinks is left."""
        if not self.recording.shows_background:
            return None
        left = self.largest_left(most_left)
        if left is not None:
            return self.describe(left)
        if may_ask_network and self._is_next_to_nothing():
            return (
                "Next to nothing is removed, but the data hold eye activity. Use the default "
                "method."
            )
        return None

    def largest_left(self, most_left: float) -> Deflections | None:
        """Return the largest group of deflections, if more than a share of each is left."""
        sizes = []
        for group in self.found:
            is_own = np.isin(self.watched, group.peaks)
            before = group.weights @ self._slopes[:, self.watched[is_own]]
            taken = group.weights @ self.taken[np.ix_(self._picks, is_own)]
            if np.median(np.abs(1 - taken / before)) < most_left:
                return None
            sizes.append(np.mean(before**2) * len(group.peaks))
        return self.found[np.argmax(sizes)] if sizes else None

    def with_eye_topography(self, least_share: float) -> np.ndarray:
        """Return the number of each chunk with a deflection that is like the eyes'."""
        head, chunks = self.recording.head, []
        for group in self.found if head.located.sum() >= ENOUGH_POSITIONS else ():
            topography = np.zeros((len(head.located), 1))
            topography[self._picks, 0] = group.topography
            if head.eye_share(topography) > least_share:
                chunks += (group.peaks // 2).tolist()
        return np.array(chunks, int)

    def describe(self, group: Deflections) -> str:
        """Say where the deflections are, and why they may have been left."""
        recording, layout = self.recording, self.recording.layout
        names = [layout.channels[k] for k in self._picks]
        head = locate(recording.inst.info, names, [layout.types[k] for k in self._picks])
        shown = group.topography - (np.median(group.topography) if len(names) > 4 else 0)
        peak, positions = int(np.abs(shown).argmax()), head.leads @ head.positions
        first = recording.samples.when(*self._bounds[group.peaks[0] // 2, :2])
        text = (
            f"{len(group.peaks)} large deflections that may be blinks are left, the first at "
            f"{first}. They are largest at {names[peak]}"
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
    recording: Recording, most_left: float, has_chosen_here: bool, may_ask_network: bool
) -> str | None:
    """Say why data from which nothing was removed may hold eye activity, or return None."""
    if lacks_slow_activity(recording):
        return _HIGH_PASSED
    events = events_of(recording) if may_ask_network else []
    if events:
        cause = (
            "The method did not select any of it. Use the default method."
            if has_chosen_here
            else "The model has not learnt it from the data that it was fitted on. Fit on these "
            "data, or on others with blinks."
        )
        return f"But the data hold eye activity ({counted(len(events), 'event')}). {cause}"
    return Leftovers(recording).problem(most_left, may_ask_network=False)
