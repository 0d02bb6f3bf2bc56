"""From what a cleaning changed to a verdict, with its reasons."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.channels import CLEANABLE, MEG_KINDS, classify
from .._data.chunks import Reader, slopes_of
from .._data.recording import Recording
from .._data.spans import is_kept
from .._eyes.detection import can_detect, detect
from .._messages import listed
from .leftovers import MOST_BLINK_LEFT, Leftovers
from .measures import far_from, left_in, measure, share, worst_stretch
from .residuals import Contrasts, Residual, measure_contrasts
from .task import POOLED, Task, task_of
from .versions import change_of

# Ratios of RMS values.
_MOST_OF_AVERAGE = 0.3  # of the average blink
_MOST_LEFT = 0.4  # of single eye events, which also hold the movements that come with them
_LEAST_FAST = 0.2  # of a channel, above the eyes' band
_MOST_WITHOUT_EYES, _MOST_UNEXPLAINED = 0.1, 0.2  # of the EEG, in the worst ten seconds
_NOTICEABLE = 0.4  # of the usual EEG, for a change to be listed
_MISFIT = 0.15  # of what was removed, which any eye pattern may miss
_LEAST_EYE_SHARE = 0.9  # of a change or a deflection, for its topography alone to prove the eyes
# Between the eye events, where no topography can tell. A fixed filter takes all that lies in the
# eyes' directions, which is much of the EEG if the channels are few.
_MOST_BETWEEN = 0.8
_MOST_FAST_BETWEEN = 0.15  # of the activity above 8 Hz, of which a held gaze has none
_STRIKING = 8.0  # of a slow deflection, over the usual
_ENOUGH_CHUNKS = 10  # of small events, for the EEG in them to even out

MEANINGS = {
    "Blink left": f"How much of the average blink stays. The limit is {_MOST_OF_AVERAGE:.0%}.",
    "Change between events": (
        "The size of what was removed between blinks and saccades, as a share of the EEG there. "
        "The eyes also move slowly then, so even a perfect cleaning has some. A change counts "
        "against the cleaning only if it is unlike the eyes."
    ),
}
_IF_LEFT = (
    "Reject the trials with eye events, or mark any faulty frontal channel bad and clean again "
    "with the default method."
)
_IF_TAKEN = (
    "Look at that time. To spare it, cover it with an ocular_keep annotation, or clean with the "
    'method "sparing".'
)

Reason = tuple[str, int | None]  # a sentence, and any chunk that shows it


@dataclass(frozen=True)
class Verdict:
    """The outcome. ``focus`` is the chunk that shows the first reason."""

    verdict: str
    reasons: list[str]
    blink_left: float
    change_between_events: float
    focus: int | None
    task: Task
    contrasts: Contrasts
    has_changed: bool
    changes: np.ndarray  # the epoch, the first sample and the end of each large change
    change: np.ndarray  # what was removed from the recording's array
    judged: str  # the channel types, in words

    @property
    def eyes_in_averages(self) -> float:
        """The volts of the eyes that are left in any contrast beyond chance, or NaN."""
        judged = [r.excess for r in self.contrasts.residuals if r.excess or r.contrast != POOLED]
        return max(judged, default=np.nan)

    @property
    def worst(self) -> Residual | None:
        """The contrast that holds most of the eyes or, if none stands out, that held most."""
        return None if np.isnan(self.eyes_in_averages) else self.contrasts.residuals[0]

    @property
    def notes(self) -> list[str]:
        """What could not be judged, unless it is among the reasons."""
        return [gap for gap in self.task.gaps if gap not in " ".join(self.reasons)]

    def as_row(self) -> dict[str, Any]:
        """Return the columns that tables have of it."""
        return dict(
            verdict=self.verdict,
            reasons=" ".join(self.reasons),
            blink_left=round(self.blink_left, 3),
            change_between_events=round(self.change_between_events, 3),
            eyes_in_averages_uv=round(1e6 * self.eyes_in_averages, 2),
            residual=str(self.worst or ""),
        )

    def measures(self) -> dict[str, str]:
        """Put the measures into a few words each."""
        shares = {
            "Blink left": self.blink_left,
            "Change between events": self.change_between_events,
        }
        texts = {name: "not measured" if np.isnan(x) else f"{x:.0%}" for name, x in shares.items()}
        if self.worst is not None:
            size = f"{1e6 * self.eyes_in_averages:.1f} uV beyond chance"
            texts["Eyes in averages"] = size if self.worst.stands_out else "nothing stands out"
        elif self.task.gaps:
            texts["Eyes in averages"] = "not judged"
        return texts | {"Channels judged": self.judged}

    def lines(self) -> dict[str, list[str]]:
        """Return the lines of a table by their label. Each measure has its meaning below it."""
        meanings = MEANINGS | {"Eyes in averages": str(self.worst or "")}
        measures = {
            name: [text, meanings[name]] if meanings.get(name) else [text]
            for name, text in self.measures().items()
        }
        lines = {"Verdict": [self.verdict], "Reasons": self.reasons} | measures
        return {name: texts for name, texts in (lines | {"Notes": self.notes}).items() if texts}


class _Case:
    """The measures of one cleaning, and the questions that are put to them."""

    def __init__(self, recording: Recording, change: np.ndarray, is_lost: np.ndarray) -> None:
        measures = measure(recording, change)
        self.recording, self.measures, self.powers = recording, measures, measures.powers
        self.is_lost, self.leftovers = is_lost, Leftovers(recording)
        self.leftovers.taken = slopes_of(change)[:, self.leftovers.watched]
        self.has_positions = bool(measures.topographies.mean_head.size)
        # These rest on no fit and no network, so they can show what the default method missed.
        self.by_topography = np.zeros(len(measures.blinks), bool)
        for chunk in self.leftovers.with_eye_topography(_LEAST_EYE_SHARE):
            self.by_topography[chunk : chunk + 2] = True
        self.detected = measures.blinks | measures.saccades
        self.events = self.detected | self.by_topography
        self.quiet = far_from(self.events)
        # What the user has chosen to keep is not left by mistake.
        self.is_judged = ~is_kept(recording.inst, *recording.chunks.bounds[:, :2].T)
        self.between = share(*(self.powers[key][self.quiet] for key in ("change", "before")))
        self.usual = np.minimum(self.powers["before"], self.powers["after"]).mean()
        self.worst_change, self.worst_chunk = self._worst(self.powers["change"])

    def _when(self, chunk: int) -> str:
        return self.recording.samples.when(*self.recording.chunks.bounds[chunk, :2])

    def _worst(self, power: np.ndarray) -> tuple[float, int]:
        """Return the worst stretch's RMS over the usual EEG's, and its largest chunk."""
        stretch = worst_stretch(power)
        size = np.sqrt(power[stretch].mean() / max(self.usual, 0.05 * self.powers["before"].mean()))
        return float(size), stretch.start + int(power[stretch].argmax())

    def changes(self) -> np.ndarray:
        """Return the bounds (3, spans) of the chunks that changed by more than a little."""
        is_large = self.powers["change"] > _NOTICEABLE**2 * np.median(self.powers["before"])
        return np.reshape(self.recording.chunks[is_large].spans(), (-1, 3)).T

    def lost_channels(self) -> Iterator[Reason]:
        before, after = self.measures.fast
        names, chunk = np.array(self.recording.layout.targets), self.worst_chunk
        if self.is_lost.any():
            text = f"The result has NaN or inf in {listed(names[self.is_lost])}."
            yield f"{text} Clean again with another method, or mark those channels bad.", chunk
        flat = after < _LEAST_FAST**2 * before
        if flat.any():
            text = f"Nearly all the signal is gone from {listed(names[flat])}, brain included."
            yield f"{text} Use the default method, or leave those channels out.", chunk

    def eyes_left(self) -> Iterator[Reason]:
        # Beside the blinks, all the saccades together may be a small share.
        apart = self.events & far_from(self.measures.blinks)
        if apart.sum() < _ENOUGH_CHUNKS:
            apart[:] = False
        for view, events, which in (
            ("own", self.detected, ""),
            ("mean_head", self.by_topography, ""),
            ("mean_head", apart, " between the blinks"),
        ):
            events = events & self.is_judged
            before, after = (self.powers[f"{view}_{when}"] for when in ("before", "after"))
            left = left_in(events, before, after)
            if left > _MOST_LEFT:
                chunk = int(np.argmax(after * events))
                text = f"{left:.0%} of the eye activity{which} is left, most at"
                yield f"{text} {self._when(chunk)}. {_IF_LEFT}", chunk
                return
        left = self.measures.blink_left
        if left > _MOST_OF_AVERAGE:
            chunk = int(np.argmax(self.powers["slow_after"] * self.measures.blinks))
            text = f"{left:.0%} of the average blink is left, most at {self._when(chunk)}."
            yield f"{text} {_IF_LEFT}", chunk
            return
        deflections = self.leftovers.largest_left(MOST_BLINK_LEFT)
        if deflections is not None:
            yield self.leftovers.describe(deflections), int(deflections.peaks[0] // 2)

    def faulty_references(self) -> Iterator[Reason]:
        faulty = self.recording.faulty_references
        if faulty:
            text = f"{listed(faulty)} should show the eyes, but is flat, noisy or inverted"
            yield f"{text}, at least at times. Look at the frontal channels, and mark it bad.", None

    def brain_taken(self) -> Iterator[Reason]:
        size, chunk = self.worst_change, self.worst_chunk
        if not size > _MOST_WITHOUT_EYES:
            return
        # Each chunk has its own allowance, so that a large blink excuses nothing around it.
        excess = self.powers["unexplained"] - _MISFIT**2 * self.powers["change"]
        unexplained, at = self._worst(np.maximum(excess, 0))
        inside = share(self.powers["mean_head_change"], self.powers["slow_change"])
        # A gaze that is held is slow. A method that takes the brain takes its fast activity too.
        fast = share(*(self.powers[key][self.quiet] for key in ("fast_change", "fast_before")))
        if not self.events.any():
            text = f"No eye activity was found, yet the EEG changed by {size:.0%} around"
            yield f"{text} {self._when(chunk)}. That may be brain activity. {_IF_TAKEN}", chunk
        elif self.has_positions and inside < _LEAST_EYE_SHARE:
            text = "What was removed does not have the eyes' topography. It may be brain activity."
            yield f"{text} Most was taken at {self._when(chunk)}. {_IF_TAKEN}", chunk
        elif unexplained > _MOST_UNEXPLAINED:
            text = f"Around {self._when(at)} the EEG changed by {unexplained:.0%} in a way that"
            yield f"{text} the eyes cannot explain. {_IF_TAKEN}", at
        elif not self.has_positions and self.between > _MOST_BETWEEN and fast > _MOST_FAST_BETWEEN:
            text = f"Between the eye events the EEG changed by {self.between:.0%}, so brain"
            at = int(np.argmax(self.powers["change"] * self.quiet))
            yield f"{text} activity was probably removed, most at {self._when(at)}. {_IF_TAKEN}", at

    def doubts(self) -> Iterator[Reason]:
        parts = self.recording.parts if can_detect(self.recording) else []
        slow = self.powers["slow_after"]
        chunk, is_doubted = int(slow.argmax()), any(detect(part).doubts for part in parts)
        stands_out = np.sum(slow > _STRIKING**2 * np.median(slow)) > 1 and not self.has_positions
        # The network's doubt counts only if the plain detector sees something too.
        stands_out |= is_doubted and bool(self.leftovers.found)
        if not parts and not self.has_positions:
            yield "The eyes cannot be found in these channels. Name the nearest with eog=.", chunk
        elif not self.events.any() and stands_out:
            text = f"Deflections are left, as at {self._when(chunk)}, that may be the eyes or"
            yield f"{text} may be something else. Look at them, and reject those times.", chunk
        elif is_doubted and not self.has_positions and self.worst_change > _MOST_WITHOUT_EYES:
            text = "With these few channels, some of what was removed cannot be told from brain"
            chunk = self.worst_chunk
            yield f"{text} activity, most at {self._when(chunk)}. {_IF_TAKEN}", chunk


def _false_effects(task: Task, contrasts: Contrasts, has_eyes: bool) -> Iterator[Reason]:
    """Name the worst average, and the worst effect of a predictor, that hold the eyes."""
    worst_of: dict[str, Residual] = {}
    for each in contrasts.residuals:
        if each.stands_out:
            # A predictor that holds words gives conditions such as "side=left".
            is_effect = any(f"{each.contrast}=".startswith(f"{x}=") for x in task.predictors)
            worst_of.setdefault("effect" if is_effect else "average", each)
    for what, worst in worst_of.items():
        text = (
            f"The {what} of {worst.contrast} holds {1e6 * abs(worst.after):.1f} uV with the eyes' "
            f"topography, at {worst.channel} around {worst.time:.2f} s, with a standard error of "
            f"{1e6 * worst.standard_error:.1f} uV. That could pass for an effect."
        )
        if what == "effect":
            text += " For this analysis, clean with the default method and linear_below=5."
        else:
            text += " Reject the trials in which ocular_trials finds the eyes, and see if it stays."
        yield text, None
    if task.has_gap and has_eyes:
        yield " ".join(task.gaps), None


def _judged(recording: Recording) -> str:
    """Name the channel types that a verdict is of, and those of the brain that it is not of."""
    own = recording.layout.types[: recording.layout.n_targets]
    present = set(classify(recording.inst.info).values()) & set(CLEANABLE)
    judged, others = (
        " and ".join(sorted({"MEG" if kind in MEG_KINDS else kind.upper() for kind in kinds}))
        for kinds in (own, present - set(own))
    )
    return f"{judged}, but not {'all ' * (others == judged)}{others}" if others else judged


def verdict_on(recording: Recording, read: Reader, task: Task | None = None) -> Verdict:
    """Judge one cleaned version. Harm comes before what is left, and doubts last."""
    change, is_lost = change_of(recording, read)
    case = _Case(recording, change, is_lost)
    task = task or task_of(recording)
    contrasts = measure_contrasts(recording, change, task)
    reasons = [*case.lost_channels(), *case.brain_taken(), *case.eyes_left()]
    reasons += [*_false_effects(task, contrasts, case.events.any()), *case.faulty_references()]
    reasons = reasons or [*case.doubts()]
    return Verdict(
        verdict="check" if reasons else "good" if case.events.any() else "no eye activity",
        reasons=[text for text, _ in reasons],
        blink_left=case.measures.blink_left,
        change_between_events=case.between,
        focus=reasons[0][1] if reasons else None,
        task=task,
        contrasts=contrasts,
        # A format may have rounded the samples.
        has_changed=bool(case.powers["change"].max() > 1e-4 * case.usual),
        changes=case.changes(),
        change=change,
        judged=_judged(recording),
    )
