"""Measure how much of each component is the eyes, and warn of a choice that holds little."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._channels.names import standard_names
from .._math.criteria.ranking import TRACE_OF_EYES, EyeShares
from .._math.eyes.bands import LEAST_SFREQ, working_factor
from .._ocular.activity import find_eyes
from .._ocular.events import can_detect
from .._ocular.traces import TracedRecording, trace_patterns, with_traces
from .._recording.recording import Recording
from .._text.messages import listed, warn
from .components import Matrices

_UNCHECKED_CRITERIA = ("eog_fd", "eog_corr", "kurtosis")  # they look at neither field nor events


def eye_shares(recording: Recording, matrices: Matrices) -> Callable[[], EyeShares | None]:
    """Return a function that measures the components when it is first called."""
    recording = recording.base if isinstance(recording, TracedRecording) else recording
    count = len(recording.layout.channels)
    n_targets, unmixing = recording.layout.n_targets or count, matrices[0][:, :count]

    @cache
    def shares() -> EyeShares | None:
        if not can_detect(recording) or recording.sfreq < LEAST_SFREQ:
            return None
        if (activity := find_eyes(recording, for_gain=True)).eyes is None:
            return EyeShares(np.zeros(len(unmixing)), np.zeros(len(unmixing), bool))
        traced = with_traces(recording, activity.eyes, activity.signals)
        pieces = traced.sample(working_factor(recording.sfreq))
        signals = np.hstack([np.r_[unmixing @ x[:count], x[count:]] for x in pieces])
        patterns = trace_patterns(activity.eyes, n_targets)
        mixing = matrices[1][:n_targets]
        return EyeShares.of(np.cov(signals), mixing, unmixing @ patterns, patterns[:n_targets])

    return shares


def warn_of_brain(
    recording: Recording, criterion: Any, selected: list[int], shares: Callable[[], Any]
) -> None:
    """Warn of the components that a published criterion has chosen and the eyes do not explain."""
    is_unchecked = isinstance(criterion, str) and criterion in _UNCHECKED_CRITERIA
    info, targets = recording.inst.info, recording.layout.targets
    has_positions = standard_names(targets) or info["dig"]
    if not (is_unchecked and selected and has_positions) or shares() is None:
        return
    if doubted := [k for k in selected if shares().shares[k] < TRACE_OF_EYES]:
        warn(
            f"The criterion {criterion} has chosen the component {listed(doubted)}, which lacks "
            "the eyes' topography or their events, and may be brain activity. Look at it, or use "
            "the criterion eye_field."
        )
