"""A fit together with a screened recording: the one way in which any method is run."""

import heapq
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import mne
import numpy as np

from .._checking.leftovers import Leftovers, eyes_left_alone
from .._data.channels import CLEANABLE, MEG_KINDS
from .._data.recording import Recording
from .._data.runs import Signature
from .._data.screening import screen_like, screen_without
from .._data.spans import (
    count_epochs,
    count_times,
    is_bad,
    is_keep,
    kept_spans,
    read_spans,
    without,
)
from .._data.stored import check_instance
from .._data.subtraction import (
    FADE_SECONDS,
    Estimate,
    Untouched,
    baseline_samples,
    ready_to_subtract,
    subtract,
    subtract_lazily,
)
from .._data.tracker import Tracker, fit_tracker
from .._messages import listed, logger, printable, progress, record_warnings, warn
from .state import Fit, SourceState, State, Tags

_BLINK_SECONDS = 0.4  # a shorter epoch cannot hold a whole blink
_LONG_WORK = 3e7  # values, from which the progress bar shows at once
_OF_THE_EYES = re.compile("blink|saccade|eog|eye|ocular", re.IGNORECASE)
_OTHER_CAP = 0.3  # the distance between two blink topographies that no model can bridge


def _check_epochs(inst: Any) -> None:
    seconds = count_times(inst) / inst.info["sfreq"]
    if isinstance(inst, mne.BaseEpochs) and seconds < _BLINK_SECONDS:
        warn(
            f"Epochs of {seconds:.2g} s are too short to show a whole blink, so much of it may "
            "stay. Clean the Raw, then make the epochs."
        )


def _run_starts(recording: Recording, numbers: np.ndarray) -> list[tuple[str, int]]:
    """Return the time at which each run starts, and the number of its kind."""
    firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
    return [(recording.stored.when(*recording.stats.bounds[k, :2]), numbers[k]) for k in firsts]


def _log_choice(recording: Recording, numbers: np.ndarray) -> None:
    choices = (f"fit {number + 1} from {time}" for time, number in _run_starts(recording, numbers))
    logger.info(f"The model has a fit for each kind of run, and uses {listed(choices)}")


def _parts_to_fit(recording: Recording, tags: Tags) -> tuple[list[Recording], list[Signature]]:
    """Return the parts of a recording that get a state each, and what tells them apart."""
    if tags.runs == "ignored":
        return [recording], []
    signatures, numbers = recording.runs.kinds
    if numbers.any() and tags.runs == "together":
        times = listed(time for time, _ in _run_starts(recording, numbers)[1:])
        warn(
            f"The blinks or the levels change at {times}, as when runs of different days are "
            "joined. This model is the same for all of them, so clean each run by itself."
        )
        return [recording], []
    if numbers.any():
        _log_choice(recording, numbers)
    return recording.parts, signatures


def _assign_runs(fit: Fit, recording: Recording) -> list[tuple[State, Recording]]:
    """Give each run of other data the state whose blinks are most like its own."""
    if not fit.signatures or len(recording.layout.channels) < len(fit.state.layout.channels):
        return [(fit.state, recording)]
    runs = recording.runs
    for span in runs.spans() if recording.shows_background else ():
        own = runs.signature(*span)
        if own is not None and min(map(own.distance, fit.signatures)) > _OTHER_CAP:
            time = recording.stored.when(*recording.stats.bounds[span[0], :2])
            warn(
                f"From {time} on, the blinks have another topography than in the fitted data, as "
                "when the cap has moved or the person is another. Fit again on these data."
            )
    numbers = runs.assign(fit.signatures)
    if len(fit.states) > 1:
        _log_choice(recording, numbers)
    return [(fit.states[k], recording.part(numbers == k)) for k in np.unique(numbers)]


def _leaves_meg(recording: Recording) -> bool:
    return "meg" in recording.inst and set(recording.layout.types).isdisjoint(MEG_KINDS)


def _warn_of_what_stays(recording: Recording, picks: Any) -> None:
    """Name the eye activity that the cleaning will leave by design, if the user may not know."""
    inst = recording.inst
    if picks is None and _leaves_meg(recording):
        warn(
            "The MEG keeps its eye artifacts, as the model or its ICA lacks it. Fit again on both."
        )
    labels = set(inst.annotations.description) if getattr(inst, "annotations", None) else ()
    named = sorted(label for label in labels if is_bad(label) and _OF_THE_EYES.search(label))
    # An eye tracker marks its blinks for its own channels.
    if named := [x for x in named if any(not each.names for each in read_spans(inst, x.__eq__))]:
        warn(
            f"The spans marked {listed(map(repr, map(str, named)))} count as bad data, so the eye "
            "activity in them stays. To have it removed, delete or rename those annotations."
        )


def _fitted_tracker(recording: Recording, tags: Tags) -> Tracker | None:
    if not recording.gaze:
        if "eyegaze" in recording.inst:
            logger.info("The eye tracker is not used. To use it, name its channels with eog=.")
        return None
    if tags.is_linear:
        raise ValueError(
            "The spatial filter is one matrix on the EEG, so it cannot use an eye tracker. Leave "
            "the gaze out of eog, or use the default method."
        )
    return fit_tracker(recording, list(recording.gaze))


def _without_gaze(
    recording: Recording, tracker: Tracker | None
) -> tuple[Recording, list[Estimate]]:
    """Return what a tracker leaves of a recording, and what it takes from the targets."""
    if tracker is None:
        return recording, []
    gaze = list(tracker.estimates(recording))
    patterns = tracker.patterns[: recording.layout.n_targets]
    return screen_without(recording, gaze), [replace(each, patterns=patterns) for each in gaze]


def _remarks(recording: Recording, state: State) -> list[str]:
    """Name the channels that a fit leaves as they are, and those that it found faulty at times."""
    info, cleaned, sentences = recording.inst.info, set(state.cleaned_channels), []
    types = dict(zip(info["ch_names"], info.get_channel_types()))
    left = [
        n for kind in ("eog", *CLEANABLE) for n in types if types[n] == kind and n not in cleaned
    ]
    if _leaves_meg(recording):
        sentences.append("The MEG was left as it was.")
        left = [name for name in left if types[name] not in MEG_KINDS]
    if left:
        sentences.append(f"These channels were left as they were: {listed(left, 24)}.")
    if faulty := sorted({row for row, _ in recording.stored.bad}):
        names = listed((recording.layout.channels[row] for row in faulty), 24)
        sentences.append(
            f"The estimate did without these channels while they were faulty: {names}."
        )
    return sentences


@dataclass
class Cleaning:
    """A fit, and a recording whose ``parts`` each have the state that cleans them.

    The parts lack the ``gaze``, which an eye tracker explains. ``is_fresh`` says that the fit was
    just made on these data. ``has_removed`` is known once the data have been cleaned.
    """

    fit: Fit
    recording: Recording
    parts: list[tuple[State, Recording]]
    gaze: list[Estimate]
    is_fresh: bool = False
    has_removed: bool = False

    @classmethod
    def fitted(
        cls,
        recording: Recording,
        fit_state: Callable[[Recording], State],
        tags: Tags,
        warnings: list[str],
    ) -> "Cleaning":
        """Fit a state on each kind of run."""
        _check_epochs(recording.inst)
        if tags.reads_references:
            logger.info(f"Eye references: {recording.layout.references or 'none'}")
        rest, gaze = _without_gaze(recording, tracker := _fitted_tracker(recording, tags))
        parts, signatures = _parts_to_fit(rest, tags)
        states = [fit_state(part) for part in parts]
        if len(states) > 1:
            states[0] = states[0].with_totals(states, [part.n_times for part in parts])
        selection = list(states[0].selected) if isinstance(states[0], SourceState) else []
        fit = Fit(
            states, tags, signatures, warnings, selection, _remarks(recording, states[0]), tracker
        )
        cleaning = cls(fit, recording, list(zip(states, parts)), gaze, is_fresh=True)
        if not fit.has_found_something:
            cleaning._explain_nothing_removed()
        logger.info(f"{fit.name}: {fit.summary()}")
        for sentence in [*fit.what_ran(fit.has_found_something), *fit.remarks]:
            logger.info(printable(sentence))
        return cleaning

    @classmethod
    def of(cls, fit: Fit, inst: Any) -> "Cleaning":
        """Screen other data as the fitted ones were."""
        check_instance(inst)
        fitted, given = fit.state.layout.sfreq, inst.info["sfreq"]
        if not fit.tags.is_spatial:
            if abs(given / fitted - 1) > 1e-6:
                raise ValueError(
                    f"The model was fitted at a sampling rate of {fitted:g} Hz and these data are "
                    f"at {given:g} Hz. Resample them, or fit again."
                )
            _check_epochs(inst)
        recording = screen_like(inst, fit.state.layout, fit.tags.is_linear)
        rest, gaze = _without_gaze(recording, fit.tracker)
        return cls(fit, recording, _assign_runs(fit, rest), gaze)

    @property
    def has_found_something(self) -> bool:
        """Whether the tracker or the state of any part has something to remove."""
        return bool(self.gaze) or any(state.has_found_something for state, _ in self.parts)

    def _untouched(self, seen: list[Recording]) -> Untouched:
        """Return what must stay as it is: what no state sees, what is bad, and what is kept."""
        inst, layout = self.recording.inst, self.recording.layout
        kept, kept_in_channels = kept_spans(inst, layout.targets)
        bad = self.recording.stored.unchanged
        fade = round(FADE_SECONDS * layout.sfreq)
        if layout.is_legacy:
            return Untouched(kept, kept_in_channels + bad, fade if kept or kept_in_channels else 0)
        whole = [(epoch, 0, count_times(inst)) for epoch in range(count_epochs(inst))]
        gaps = without(whole, [segment.span for each in seen for segment in each.segments])
        return Untouched(gaps + kept, kept_in_channels + bad, fade)

    def _estimates(self) -> tuple[Iterator[Estimate], Untouched]:
        _warn_of_what_stays(self.recording, self.fit.state.settings.picks)
        seen = [state.view(part) for state, part in self.parts]
        untouched = self._untouched(seen)
        each = [state.artifact(view) for (state, _), view in zip(self.parts, seen)]
        merged = heapq.merge(self.gaze, *each, key=attrgetter("epoch", "start"))
        return self._checked(ready_to_subtract(merged, self.recording, untouched)), untouched

    def _checked(self, found: Iterator[Estimate]) -> Iterator[Estimate]:
        """Pass the estimates on, and in the end say if they have left the blinks."""
        recording, most_left = self.recording, self.fit.tags.most_left
        leftovers = Leftovers(recording)
        delay = 0 if recording.n_times * len(recording.layout.channels) > _LONG_WORK else 2
        with progress(recording.n_times, "Cleaning", unit="sample", delay=delay) as bar:
            for estimate in found:
                leftovers.add(estimate)
                self.has_removed = self.has_removed or bool(estimate.artifact().any())
                yield estimate
                bar.update(min(estimate.stop - estimate.start, recording.n_times - bar.n))
            bar.update(max(0, recording.n_times - bar.n))
        if self.fit.is_vetoed:
            logger.info(f"Sources removed by your choice: {listed(self.fit.selection) or 'none'}")
        elif self.has_removed:
            if most_left and (
                problem := leftovers.problem(most_left, self.fit.tags.may_ask_network)
            ):
                warn(problem)
        elif self.has_found_something or not self.is_fresh:  # or the fit has said so already
            self._explain_nothing_removed()

    def _explain_nothing_removed(self) -> None:
        """Log that nothing is removed, or warn if the data may hold eye activity."""
        tags, reason = self.fit.tags, None
        is_kept_by_user = self.has_found_something and read_spans(self.recording.inst, is_keep)
        if tags.most_left and not is_kept_by_user:
            was_fitted_here = self.is_fresh or tags.runs == "ignored"
            reason = eyes_left_alone(
                self.recording, tags.most_left, was_fitted_here, tags.may_ask_network
            )
        if reason is None:
            logger.info("Nothing is removed, as no eye activity was found.")
        else:
            warn(f"Nothing is removed. {reason}")

    def loaded(self, in_place: bool, ours: bool) -> Any:
        """Return the cleaned data. Data that are ``ours`` can be spoilt by an error."""
        out = self.recording.inst if in_place or ours else self.recording.inst.copy()
        with record_warnings():
            found: Iterable[Estimate]
            found, untouched = self._estimates()
            found = list(found) if in_place and self.fit.tags.can_fail else found
            # A matrix keeps a baseline at zero by itself.
            baseline = range(0) if self.fit.tags.is_linear else baseline_samples(self.recording)
            subtract(out, self.recording, found, baseline, untouched)
        return self._noted(out, self.has_removed)

    def _noted(self, inst: Any, has_removed: bool) -> Any:
        lines = [inst.info["description"], self.fit.note(has_removed)]
        inst.info["description"] = "\n".join(line for line in lines if line)
        return inst

    def lazy(self, taken: np.ndarray) -> mne.io.BaseRaw:
        """Return a Raw that is cleaned as it is read; see :func:`subtract_lazily`."""
        inst, layout = self.recording.inst, self.recording.layout
        cleaned = subtract_lazily(inst, layout, self._estimates()[0], taken)
        return self._noted(cleaned, self.has_found_something)
