"""The default method."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._door.events import count_events, to_annotations
from .._door.eyes import LEAST_SECONDS, Outputs, estimating, find_eyes, projecting, working_factor
from .._door.layout import Layout
from .._door.recording import Recording
from .._door.saving import Keys
from .._door.task import check_task_events
from .._math.eyes.live import LiveEstimator
from .._math.eyes.model import EyeModel
from .._math.eyes.wiener import SourceEstimator, WienerModel
from .._math.stages import Lookahead, Stage, chain, each, local, mixing
from .._text.docs import fill
from .._text.messages import check_number, warn
from .base import Cleaner

_LOOKAHEAD, _HOP, _FADE = 0.05, 0.15, 0.15  # seconds, when live


def _replaying(outputs: Outputs) -> Stage:
    remaining = iter(outputs)
    return lambda block, last: next(remaining)


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class OcularWiener(Cleaner):
    """Remove the eyes' share of the signal, and no more, with a gain in wavelet bands.

    It knows the eyes by their field on the scalp, learns this person's patterns, and subtracts
    the eye sources only at the times and in the bands where a small trained network takes them
    for the eyes. It needs no EOG, montage or tuning, works from one channel up, and is
    deterministic and independent of the unit. If it finds no eye activity, it changes nothing,
    and if it is unsure, it warns. See :ref:`default-method`.

    Parameters
    ----------
    max_patterns : int
        The most eye patterns to learn. Blinks and gaze together usually need two or three.
    %(strict)s
    task_events : numpy.ndarray, shape (n_events, 3) | False | None
        Events in MNE's form. If the eyes move in time with them, the brain's response to them is
        kept out of the eye patterns. None takes them from the annotations, the stim channels and
        the epochs; False uses none.
    %(eog_picks)s

    Attributes
    ----------
    patterns_ : numpy.ndarray, shape (n_channels, n_patterns)
        The eye patterns over ``ch_names_``, strongest first; none if there was no eye activity.
    events_ : mne.Annotations
        The blinks and saccades that were found, as :func:`annotate_ocular` gives them. Epochs
        are counted end to end.
    removed_ : numpy.ndarray, shape (n_channels,)
        The RMS taken from each channel of the fitted data, in the data's unit.
    %(fitted)s
    """

    _saved = Keys(
        "events:events_ patterns:patterns_ removed:removed_ eyes:_eyes wiener:_wiener",
        eyes=Keys(
            "basis patterns filters plain unexplained sizes odds company context kept", EyeModel
        ),
        wiener=Keys("patterns filters roots half_gain caution", WienerModel),
    )
    _withstands_upsets = True
    max_patterns: int = 3
    strict: bool = True
    task_events: Any = None
    eog: Any = None
    picks: Any = None

    def _fit(self, recording: Recording) -> Iterator[Stage] | None:
        check_number("max_patterns", self.max_patterns, at_most=8, whole=True)
        check_task_events(self.task_events)
        recording.require_length("the default method", LEAST_SECONDS)
        found = find_eyes(
            recording, self.max_patterns, self.strict, self.task_events, with_signals=True
        )
        for doubt in found.doubts:
            warn(doubt)
        self._eyes, self.events_ = found.eyes, to_annotations(found.events, recording)
        self._wiener: WienerModel | None = None  # only models of format 1 have one
        patterns = self._patterns()
        self.removed_ = np.sqrt(np.abs(np.sum(patterns @ found.power * patterns, axis=1)))
        peaks = patterns[np.abs(patterns).argmax(axis=0), range(patterns.shape[1])]
        self.patterns_ = patterns / np.where(peaks, peaks, 1)
        if found.eyes is None:
            return None
        factor = working_factor(recording.sfreq)
        return (chain(_replaying(x), projecting(patterns, factor)) for x in found.signals)

    def _patterns(self) -> np.ndarray:
        if self._eyes is None:
            return np.zeros((self._layout.n_targets, 0))
        return self._eyes.patterns[: self._layout.n_targets, self._eyes.kept]

    def _stage(self, layout: Layout, n_times: int) -> Stage | None:
        # An average of n trials has 1/n of the brain noise.
        gain = np.sqrt(layout.nave / self._layout.nave)
        if (old := self._wiener) is not None:
            old = replace(old, filters=old.filters * gain, roots=old.roots / gain)
            estimator = SourceEstimator(old, self._layout.sfreq)
            middle = local(estimator, estimator.margin, estimator.factor)
            return chain(mixing(old.stacked_filters), middle, mixing(self.patterns_))
        if self._eyes is None:
            return None
        factor = working_factor(self._layout.sfreq)
        return chain(
            estimating(replace(self._eyes, basis=self._eyes.basis * gain), factor),
            each(lambda out: out[0]),
            projecting(self._patterns() / gain, factor),
        )

    def _live_stage(self, lookahead: float | None) -> tuple[Stage | None, int]:
        check_number("lookahead", lookahead or None)
        sfreq = self._layout.sfreq
        estimator: LiveEstimator | SourceEstimator
        if self._wiener is not None:
            estimator = SourceEstimator(self._wiener, sfreq)
            first, patterns = self._wiener.stacked_filters, self.patterns_
        elif self._eyes is not None:
            estimator = LiveEstimator(self._eyes, working_factor(sfreq))
            first, patterns = self._eyes.basis, self._patterns()
        else:
            warn(
                "The calibration had no eye activity, so the stream removes nothing. Calibrate "
                "on a recording with some blinks and gaze shifts."
            )
            return None, 0
        ahead = round((_LOOKAHEAD if lookahead is None else lookahead) * sfreq)
        hop = max(1, round(_HOP * sfreq / estimator.factor)) * estimator.factor
        waiting = Lookahead(estimator, estimator.margin, ahead, hop, _FADE * sfreq)
        return chain(mixing(first), waiting, mixing(patterns)), waiting.delay

    def _outcome(self) -> str:
        if not self.patterns_.size:
            return "no eye activity found, so the data are left unchanged"
        found = count_events(self.events_) | {"eye pattern": self.patterns_.shape[1]}
        return ", ".join(f"{count} {name}{'s' * (count != 1)}" for name, count in found.items())

    def _description(self) -> str:
        gain = "a trained gain" if self._wiener is None else "a Wiener gain"
        return (
            f"spatial filters and {gain} in stationary-wavelet bands, with eye patterns that were "
            "learnt from automatically detected blinks and saccades"
        )
