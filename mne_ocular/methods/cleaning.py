"""The one way in which any method is fitted to a recording, and in which it then cleans one."""

import heapq
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, Literal

import mne
import numpy as np

from .._checking.leftovers import Leftovers, eyes_left_alone
from .._data.channels import CLEANABLE, MEG_KINDS
from .._data.recording import Recording
from .._data.runs import Signature
from .._data.samples import check_instance
from .._data.screening import screen_like, screen_without
from .._data.spans import count_times, is_bad, is_keep, read_spans
from .._data.subtraction import (
    Estimate,
    Untouched,
    baseline_samples,
    ready_to_subtract,
    subtract,
    subtract_lazily,
)
from .._data.tracker import Tracker, fit_tracker
from .._messages import listed, logger, printable, progress, record_warnings, warn
from .fit import Fit
from .state import SourceState, State

# Runs that differ get a fit each, or one fit and a warning, or do not matter to the method.
RunRule = Literal["apart", "together", "ignored"]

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
    return [(recording.samples.when(*recording.chunks.bounds[k, :2]), numbers[k]) for k in firsts]


def _log_choice(recording: Recording, numbers: np.ndarray) -> None:
    choices = (f"fit {number + 1} from {time}" for time, number in _run_starts(recording, numbers))
    logger.info(f"The model has a fit for each kind of run, and uses {listed(choices)}")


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
    named = [x for x in named if any(not each.names for each in read_spans(inst, x.__eq__))]
    if named:
        warn(
            f"The spans marked {listed(map(repr, map(str, named)))} count as bad data, so the eye "
            "activity in them stays. To have it removed, delete or rename those annotations."
        )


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
    faulty = sorted({row for row, _ in recording.samples.bad})
    if faulty:
        names = listed((recording.layout.channels[row] for row in faulty), 24)
        sentences.append(
            f"The estimate did without these channels while they were faulty: {names}."
        )
    return sentences


def _without_gaze(
    recording: Recording, tracker: Tracker | None
) -> tuple[Recording, list[Estimate]]:
    """Return what a tracker leaves of a recording, and what it takes from the targets."""
    if tracker is None:
        return recording, []
    gaze = recording.once((tracker, "gaze"), lambda: list(tracker.estimates(recording)))
    remainder = recording.once(tracker, partial(screen_without, recording, gaze))
    patterns = tracker.patterns[: recording.layout.n_targets]
    return remainder, [replace(each, patterns=patterns) for each in gaze]


def _parts_to_fit(recording: Recording, runs: RunRule) -> tuple[list[Recording], list[Signature]]:
    """Return the parts of a recording that get a state each, and what tells them apart."""
    if runs == "ignored":
        return [recording], []
    signatures, kinds = recording.runs.kinds
    if kinds.any() and runs == "together":
        times = listed(time for time, _ in _run_starts(recording, kinds)[1:])
        warn(
            f"The blinks or the levels change at {times}, as when runs of different days are "
            "joined. This model is the same for all of them, so clean each run by itself."
        )
        return [recording], []
    if kinds.any():
        _log_choice(recording, kinds)
    return recording.parts, signatures


def fit_recording(
    recording: Recording,
    fit_state: Callable[[Recording], State],
    runs: RunRule,
    warnings: list[str],
) -> Fit:
    """Fit any eye tracker, and then a state on each kind of run."""
    _check_epochs(recording.inst)
    tracker = fit_tracker(recording, list(recording.gaze)) if recording.gaze else None
    if "eyegaze" in recording.inst and not recording.gaze:
        logger.info("The eye tracker is not used. To use it, name its channels with eog=.")
    parts, signatures = _parts_to_fit(_without_gaze(recording, tracker)[0], runs)
    states = [fit_state(part) for part in parts]
    if len(states) > 1:
        states[0] = states[0].with_totals(states, [part.n_times for part in parts])
    selection = list(states[0].selected) if isinstance(states[0], SourceState) else []
    fit = Fit(states, signatures, warnings, selection, _remarks(recording, states[0]), tracker)
    if fit.state.reads_references:
        logger.info(f"Eye references: {recording.layout.references or 'none'}")
    if not fit.has_found_something:
        _explain_nothing_removed(fit, recording)
    logger.info(f"{fit.name}: {fit.summary()}")
    for sentence in [*fit.what_ran(fit.has_found_something), *fit.remarks]:
        logger.info(printable(sentence))
    return fit


def screen_for(fit: Fit, inst: Any) -> Recording:
    """Screen other data as the fitted ones were."""
    check_instance(inst)
    fitted, given = fit.state.layout.sfreq, inst.info["sfreq"]
    if not fit.state.is_spatial:
        if abs(given / fitted - 1) > 1e-6:
            raise ValueError(
                f"The model was fitted at a sampling rate of {fitted:g} Hz and these data are "
                f"at {given:g} Hz. Resample them, or fit again."
            )
        _check_epochs(inst)
    return screen_like(inst, fit.state.layout, fit.state.is_linear)


def is_fitted_on(fit: Fit, recording: Recording) -> bool:
    """Say whether a fit was just made on this very recording."""
    return fit.state.layout is recording.layout


def _assign_runs(fit: Fit, recording: Recording) -> Iterable[tuple[State, Recording]]:
    """Give each run the state whose blinks are most like its own."""
    if not fit.signatures or len(recording.layout.channels) < len(fit.state.layout.channels):
        return [(fit.state, recording)]
    if is_fitted_on(fit, recording):
        return zip(fit.states, recording.parts)
    runs = recording.runs
    for span in runs.spans() if recording.shows_background else ():
        own = runs.signature(*span)
        if own is not None and min(map(own.distance, fit.signatures)) > _OTHER_CAP:
            time = recording.samples.when(*recording.chunks.bounds[span[0], :2])
            warn(
                f"From {time} on, the blinks have another topography than in the fitted data, as "
                "when the cap has moved or the person is another. Fit again on these data."
            )
    kinds = runs.assign(fit.signatures)
    if len(fit.states) > 1:
        _log_choice(recording, kinds)
    return [(fit.states[k], recording.part(kinds == k)) for k in np.unique(kinds)]


def _estimates(fit: Fit, recording: Recording) -> tuple[Iterator[Estimate], Untouched]:
    """Return the artifact in time order, ready to be subtracted, and what must stay as it is."""
    _warn_of_what_stays(recording, fit.state.settings.picks)
    remainder, gaze = _without_gaze(recording, fit.tracker)
    views = [(state, state.view(part)) for state, part in _assign_runs(fit, remainder)]
    seen = [segment for _, view in views for segment in view.segments]
    untouched = Untouched(recording, recording.samples.spans if fit.state.is_linear else seen)
    artifacts = [state.artifact(view) for state, view in views]
    merged = heapq.merge(gaze, *artifacts, key=attrgetter("epoch", "start"))
    return ready_to_subtract(merged, recording, untouched), untouched


def _checked(fit: Fit, found: Iterator[Estimate], leftovers: Leftovers) -> Iterator[Estimate]:
    """Pass the estimates on, and in the end say if they have left the blinks."""
    recording, most_left = leftovers.recording, fit.state.most_left
    delay = 0 if recording.n_times * len(recording.layout.channels) > _LONG_WORK else 2
    with progress(recording.n_times, "Cleaning", unit="sample", delay=delay) as bar:
        for estimate in found:
            leftovers.add(estimate)
            yield estimate
            bar.update(min(estimate.stop - estimate.start, recording.n_times - bar.n))
        bar.update(max(0, recording.n_times - bar.n))
    if fit.is_vetoed:
        logger.info(f"Sources removed by your choice: {listed(fit.selection) or 'none'}")
    elif leftovers.has_removed:
        problem = most_left and leftovers.problem(most_left, _may_ask_network(fit))
        if problem:
            warn(problem)
    elif fit.has_found_something or not is_fitted_on(fit, recording):  # or the fit has said so
        _explain_nothing_removed(fit, recording)


def _may_ask_network(fit: Fit) -> bool:
    return getattr(fit.state.settings, "assisted", True)


def _explain_nothing_removed(fit: Fit, recording: Recording) -> None:
    """Log that nothing is removed, or warn if the data may hold eye activity."""
    reason, most_left = None, fit.state.most_left
    is_kept_by_user = fit.has_found_something and read_spans(recording.inst, is_keep)
    if most_left and not is_kept_by_user:
        has_chosen_here = is_fitted_on(fit, recording) or fit.has_found_something
        reason = eyes_left_alone(recording, most_left, has_chosen_here, _may_ask_network(fit))
    if reason is None:
        logger.info("Nothing is removed, as no eye activity was found.")
    else:
        warn(f"Nothing is removed. {reason}")


def _noted(inst: Any, note: str) -> Any:
    inst.info["description"] = "\n".join(filter(None, [inst.info["description"], note]))
    return inst


def clean(fit: Fit, recording: Recording, out: Any, is_users: bool = False) -> Any:
    """Subtract the artifact from ``out``, which is the recording's loaded object or a copy of it.

    If that ``is_users`` own, an error leaves it as it was.
    """
    with record_warnings():
        estimates, untouched = _estimates(fit, recording)
        leftovers = Leftovers(recording)
        found: Iterable[Estimate] = _checked(fit, estimates, leftovers)
        found = list(found) if is_users and fit.state.can_fail else found
        # A matrix keeps a baseline at zero by itself.
        baseline = range(0) if fit.state.is_linear else baseline_samples(recording)
        subtract(out, recording, found, baseline, untouched)
    return _noted(out, fit.note(leftovers.has_removed))


def clean_lazily(fit: Fit, recording: Recording, taken: np.ndarray) -> mne.io.BaseRaw:
    """Return a Raw that is cleaned as it is read; see :func:`subtract_lazily`."""
    found = _checked(fit, _estimates(fit, recording)[0], Leftovers(recording))
    cleaned = subtract_lazily(recording.inst, recording.layout, found, taken)
    return _noted(cleaned, fit.note(fit.has_found_something))
