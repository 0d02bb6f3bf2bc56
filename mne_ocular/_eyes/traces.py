"""The eyes' traces, as the trained gain estimates them, in the place of EOG channels."""

from dataclasses import dataclass, replace

import numpy as np

from .._algorithms.dsp import peak_values, projected
from .._algorithms.stages import Chain, Sum, each
from .._data.channels import References, Scalp
from .._data.deflections import clearness
from .._data.layout import Layout
from .._data.recording import Recording
from .._docs import cite
from .._messages import listed, logger
from .detection import detect, gain_sources, require_detection, warn_of_doubts
from .live import LiveStage, live_estimate
from .model import EyeModel


@dataclass(frozen=True)
class EyeTraces:
    """The rows that a method gets below the channels. Without a ``model`` there are none.

    Unless the traces ``are_references``, they only clean the EEG channels that are.
    """

    model: EyeModel | None = None
    are_references: bool = False

    @property
    def are_missing(self) -> bool:
        """Whether the traces would be the references, had the fitted data shown any eyes."""
        return self.are_references and self.model is None

    @property
    def uses_network(self) -> bool:
        """Whether the network has run for them."""
        return self.are_references or self.model is not None

    def departures(self, layout: Layout) -> list[str]:
        """Say what the traces did, which no paper has."""
        if self.are_references:
            source = "the EEG" if layout.require_references().kind == "eeg" else "EEG and EOG"
            return [
                f"the references were not an EOG, but were estimated from {source} by a beamformer "
                f"({cite('VanVeen1997')}) and a trained network"
            ]
        if self.model is None:
            return []
        return ["the channels that served as references were cleaned by a trained network"]

    def _scales(self, layout: Layout) -> np.ndarray:
        """Return the matrix from the sources to the traces: volts at each one's largest target."""
        assert self.model is not None
        return np.diag(peak_values(self.model.patterns[: layout.n_targets]))[self.model.kept]

    def patterns(self, layout: Layout) -> np.ndarray:
        """Return the topography of each trace over the channels."""
        assert self.model is not None
        return self.model.patterns @ np.linalg.pinv(self._scales(layout))

    def rows(self, layout: Layout) -> Layout:
        """Add a row for each trace to a layout."""
        if self.model is None:
            return layout
        names = [f"EYE{k:03d}" for k in range(self.model.kept.sum())]
        references = References(names, "eog", [{name: 1.0} for name in names])
        typical = np.full(len(names), np.median(layout.typical[: layout.n_targets]))
        return replace(
            layout,
            channels=layout.channels + names,
            types=layout.types + ["eog"] * len(names),
            typical=np.r_[layout.typical, typical],
            references=references if self.are_references else layout.references,
        )

    def added_to(self, recording: Recording, n_averaged: float = 1) -> Recording:
        """Estimate the traces of a recording, and add them. See :func:`gain_sources`."""
        if self.model is None:
            return recording
        sources = gain_sources(recording, self.model, n_averaged=n_averaged)
        traces = self._scales(recording.layout) @ sources.signals
        data = np.vstack([recording.data, traces], dtype=np.float32)
        return replace(recording, layout=self.rows(recording.layout), data=data)

    def added_live(self, live: LiveStage, layout: Layout, lookahead: float | None) -> LiveStage:
        """Put the live traces below the channels that a stage gets."""
        if live.stage is None or self.model is None:
            return live
        scales = self._scales(layout)
        placed = np.pad(scales, ((len(layout.channels), 0), (0, 0)))
        traces = live_estimate(self.model, placed, layout.sfreq, lookahead)
        assert traces.stage is not None
        channels = each(lambda x: np.pad(x, ((0, len(scales)), (0, 0))))
        stage = Chain(Sum([channels, traces.stage]), live.stage)
        return replace(live, stage=stage, delay=live.delay + traces.delay)

    def description(self) -> str:
        """Name the references, for a paper's methods section."""
        return "eye traces" if self.are_references else "the eye references"


def _has_poor_eog(recording: Recording) -> bool:
    """Say whether every EOG channel shows the blinks less clearly than the frontal EEG does."""
    layout = recording.layout
    vertical = Scalp(recording.inst.info, layout.targets).vertical
    if not vertical:
        return False
    weights = layout.weights([vertical, *layout.require_references().signals])
    traces = projected(weights, recording.chunks.slopes)
    return clearness(traces[0], traces[1:]) < 1


def choose_traces(recording: Recording, warm_start: bool, cleans_references: bool) -> EyeTraces:
    """Give traces to a regression that has no EOG, or only a poor one.

    One that ``cleans_references`` needs them also for references that are to be cleaned.
    """
    references, eog, reason = recording.layout.require_references(), recording.eog, None
    if eog is None and references.kind == "eeg":
        reason = "There is no EOG channel, so the references are eye traces from the EEG."
    # A cold start asks for the published filter, whatever the EOG is like.
    elif eog is None and warm_start and _has_poor_eog(recording):
        reason = (
            f"{listed(references.ch_names)} show blinks less clearly than the frontal EEG, as "
            "unipolar electrodes do. So they are combined with the EEG into eye traces, which are "
            "the references."
        )
    are_targets = not set(references.ch_names).isdisjoint(recording.layout.targets)
    types = dict(zip(recording.layout.channels, recording.layout.types))
    is_known = references.kind == "eeg" or "eog" in map(types.get, references.ch_names)
    if reason is not None:
        logger.info(f"{reason} To regress on channels as they are, name them with eog=.")
    elif not (cleans_references and are_targets and is_known):
        return EyeTraces()
    require_detection(recording, "finding the eyes' traces")
    eyes = warn_of_doubts(detect(recording))
    return EyeTraces(eyes.model, reason is not None)
