"""The default method."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._door.channels import Scalp
from .._door.events import LEAST_SECONDS, count_events, eye_traces, to_annotations, working_factor
from .._door.layout import Layout
from .._door.recording import Recording
from .._door.saving import Keys
from .._math.dsp import reflect
from .._math.eyes.events import activity, find_events, mask
from .._math.eyes.wiener import SourceEstimator, WienerModel, fit_wiener
from .._math.stages import Lookahead, Stage, chain, local, mixing
from .._text.docs import fill
from .._text.messages import check_number, warn
from .base import Cleaner

_SAMPLE_SECONDS = 240.0
_LOOKAHEAD, _HOP, _FADE = 0.05, 0.15, 0.15  # seconds, when live


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class OcularWiener(Cleaner):
    """Remove the eyes' share of the signal, and no more, with a Wiener filter in wavelet bands.

    It finds eye events, learns their scalp patterns, and subtracts the eye sources only at the
    times and in the bands where they stand above the brain's own activity. It needs no EOG,
    montage or tuning, works from one channel up, and is deterministic and independent of the
    unit. If it finds no eye activity, it changes nothing. See :ref:`default-method`.

    Parameters
    ----------
    max_patterns : int
        The most eye patterns to learn. Blinks and gaze together usually need two or three.
    %(strict)s
    %(eog_picks)s

    Attributes
    ----------
    patterns_ : numpy.ndarray, shape (n_channels, n_patterns)
        The eye patterns over ``ch_names_``, strongest first; none if there was no eye activity.
    events_ : mne.Annotations
        The blinks and saccades that were found, as :func:`annotate_ocular` gives them. Epochs
        are counted end to end.
    removed_ : numpy.ndarray, shape (n_channels,)
        The RMS taken from each channel of the fitted sample, in the data's unit.
    %(fitted)s
    """

    _saved = Keys(
        "events:events_ patterns:patterns_ removed:removed_ wiener:_model",
        wiener=Keys("patterns filters roots half_gain caution", WienerModel),
    )
    max_patterns: int = 3
    strict: bool = True
    eog: Any = None
    picks: Any = None

    def _fit(self, recording: Recording) -> None:
        check_number("max_patterns", self.max_patterns, at_most=8, whole=True)
        recording.require_length("the default method", LEAST_SECONDS)
        n_targets = recording.layout.n_targets
        traces = eye_traces(recording, references_only=False)
        factor, sfreq = traces.factor, traces.sfreq
        events = find_events(traces.pieces, traces.roles, sfreq, self.strict)
        self.events_ = to_annotations(events, recording, factor)
        self._model: WienerModel | None = None
        self.patterns_, self.removed_ = np.zeros((n_targets, 0)), np.zeros(n_targets)
        if not events:
            return

        known = mask(events, [piece.shape[1] for piece in traces.pieces])
        levels = activity(traces.pieces, traces.roles, sfreq, known)
        starts = [segment.start for segment in recording.segments]
        wanted = [(event.piece, starts[event.piece] + event.peak * factor) for event in events]
        spans = recording.sample_spans(factor, _SAMPLE_SECONDS, wanted)
        pieces = list(recording.sample(factor, spans))
        active = [
            levels[k][(start - starts[k]) // factor :][: piece.shape[1]]
            for (k, start, _), piece in zip(spans, pieces)
        ]
        rows = recording.layout.rows
        frontal = ~np.isin(rows, Scalp(recording.inst.info, rows).far_from_the_eyes())
        has_eog = "eog" in recording.layout.types
        self._model = model = fit_wiener(pieces, active, sfreq, frontal, self.max_patterns, has_eog)
        self.patterns_ = model.patterns[:n_targets]

        estimator = SourceEstimator(model, sfreq, 1)
        filtered = np.hstack([model.stacked_filters @ piece for piece in pieces])
        sources = estimator(reflect(filtered, estimator.margin, estimator.margin))
        power = sources @ sources.T / sources.shape[1]
        self.removed_ = np.sqrt(np.abs(np.sum(self.patterns_ @ power * self.patterns_, axis=1)))

    def _between(self, model: WienerModel, middle: Stage) -> Stage:
        """Put a stage between the spatial filters and the patterns."""
        return chain(mixing(model.stacked_filters), middle, mixing(self.patterns_))

    def _stage(self, layout: Layout, n_times: int) -> Stage | None:
        if self._model is None:
            return None
        # An average of n trials has 1/n of the brain noise.
        gain = np.sqrt(layout.nave / self._layout.nave)
        factor = working_factor(self._layout.sfreq)
        model = replace(
            self._model, filters=self._model.filters * gain, roots=self._model.roots / gain
        )
        estimator = SourceEstimator(model, self._layout.sfreq, factor)
        return self._between(model, local(estimator, estimator.margin, factor))

    def _live_stage(self, lookahead: float | None) -> tuple[Stage | None, int]:
        check_number("lookahead", lookahead or None)
        if self._model is None:
            warn(
                "The calibration had no eye activity, so the stream removes nothing. Calibrate "
                "on a recording with some blinks and gaze shifts."
            )
            return None, 0
        sfreq, factor = self._layout.sfreq, working_factor(self._layout.sfreq)
        ahead = round((_LOOKAHEAD if lookahead is None else lookahead) * sfreq)
        hop = max(1, round(_HOP * sfreq / factor)) * factor
        estimator = SourceEstimator(self._model, sfreq, factor)
        waiting = Lookahead(estimator, estimator.margin, ahead, hop, _FADE * sfreq)
        return self._between(self._model, waiting), waiting.delay

    def _events(self, recording: Recording) -> Any:
        return self.events_

    def _outcome(self) -> str:
        if self._model is None:
            return "no eye activity found, so the data are left unchanged"
        found = count_events(self.events_) | {"eye pattern": self.patterns_.shape[1]}
        return ", ".join(f"{count} {name}{'s' * (count != 1)}" for name, count in found.items())

    def _description(self) -> str:
        return (
            "a multichannel Wiener filter in stationary-wavelet bands, whose eye patterns were "
            "learnt from automatically detected blinks and saccades"
        )
