"""One fixed matrix, made of the default method's patterns and a head model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import mne
import numpy as np

from .._algorithms.dsp import peak_values
from .._algorithms.stages import Chain, each, mixing
from .._data.head import LEAST_POSITIONS
from .._data.layout import Layout, check_grade
from .._data.recording import Recording
from .._data.subtraction import Estimate, keep_reference
from .._docs import cite, fill
from .._eyes.detection import Detector, detect, gain_sources, require_detection, warn_of_doubts
from .._eyes.filters import (
    expected_eyes,
    fixed_filter,
    modelled_brain,
    unread_meg,
    warn_of_lost_responses,
    with_sensor_noise,
)
from .._eyes.live import LiveStage
from .._eyes.model import EyeModel
from .._fixes import lead_fields
from .._messages import counted, listed, warn
from .base import SelectingCleaner, fit_of, from_state
from .state import idle_stream
from .wiener import EYE_RULES, EyePatternState

# One dimension goes to the reference and one to the eyes, and one must be left.
_LEAST_CHANNELS = 3
_IGNORED = 0.01  # of a projector's vector, which the matrix may change
_ROUNDING = 1e-8  # of one channel's size; another that adds less to it is not read
_MODEL_SHARE = 0.85  # of the head model in the brain's covariance; the data's own has the rest


@dataclass(frozen=True, kw_only=True, eq=False)
class SpatialState(EyePatternState):
    """The ``filters`` (sources, targets) that go with the patterns."""

    filters: np.ndarray
    has_head_model: bool

    is_spatial = is_linear = True

    def view(self, recording: Recording) -> Recording:
        """Warn of a projector that the matrix does not allow for."""
        vectors = _projected_out(recording.inst.info, self.layout.targets)
        if np.linalg.norm(self.patterns @ self.filters @ vectors) > _IGNORED:
            warn(
                "These data have a projector that the fitted data lacked, so they will not match a "
                "transformed forward model. Add all projectors first, and fit again."
            )
        return recording

    def _estimates(
        self, recording: Recording, filters: np.ndarray, patterns: np.ndarray | None
    ) -> Iterator[Estimate]:
        """Take every sample outside BAD spans, glitches too, since the step must be linear."""
        for span in recording.samples.spans:
            for block in recording.blocks(span):
                x = recording.samples(*block, slice(len(self.patterns)))
                yield Estimate(*block[:2], filters @ x, patterns)

    def artifact(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the selected sources on the targets."""
        chosen = self.selected
        if chosen:
            yield from self._estimates(recording, self.filters[chosen], self.patterns[:, chosen])

    def sources(self, recording: Recording) -> Iterator[Estimate]:
        """Yield the output of each filter."""
        return self._estimates(self.view(recording), self.filters, None)

    def stream(self, lookahead: float | None) -> LiveStage:
        """Apply the matrix to each sample as it comes."""
        chosen = self.selected
        if not chosen:
            return idle_stream() if self.removes_all else LiveStage(None)
        targets = each(itemgetter(slice(len(self.patterns))))
        stage = Chain(targets, mixing(self.filters[chosen]), mixing(self.patterns[:, chosen]))
        return LiveStage(stage, centred=False)

    def outcome(self) -> str:
        """Count the patterns."""
        return self.outcome_with({})

    def findings(self) -> str:
        """Count the sources."""
        return f"The model removed {counted(len(self.selected), 'eye source')}."

    def description(self) -> str:
        """Say what the matrix was made of."""
        brain = "the covariance of the ongoing EEG"
        if self.has_head_model:
            brain = f"a model of the brain in a spherical head (after {cite('Berg1994')})"
        return (
            f"one fixed spatial filter, made of {brain} and of eye patterns that were learnt from "
            "automatically detected blinks and saccades"
        )


@fill
@dataclass(eq=False, repr=False, kw_only=True)
class OcularSpatial(SelectingCleaner):
    """Remove the eyes with one fixed matrix, for analyses that need a linear step.

    The eye topographies are those of :class:`OcularWiener`. The matrix removes them completely, at
    all times and frequencies. It is designed to take as little as possible from a model of the
    brain in a spherical head.

    Because the step is linear, you can clean before or after averaging, and you can transform a
    forward model in the same way as the data. A stream has no delay. The price is that it takes
    more of the ongoing EEG than the default does, and that each topography lowers the rank by one.
    An EOG only helps the fit. See :ref:`spatial-filter`.

    .. versionadded:: 0.3

    Parameters
    ----------
    %(max_patterns)s
    %(strict)s
    %(eog_picks)s

    Attributes
    ----------
    matrix_ : numpy.ndarray, shape (n_channels, n_channels)
        The projection over ``ch_names_``. Away from BAD spans and faulty channels, the output is
        ``matrix_ @ data``. Data with an average reference get that reference again.
    %(found)s
    %(fitted)s

    See Also
    --------
    OcularWiener : The default, which is more accurate in single trials.

    %(references Berg1994 VanVeen1997)s

    Examples
    --------
    %(example)s
    >>> model = mo.OcularSpatial().fit(raw, verbose=False)
    >>> model.matrix_.shape
    (8, 8)
    """

    _rules = EYE_RULES
    _runs = "together"

    max_patterns: int = 3
    strict: bool = True
    eog: Any = None
    picks: Any = None

    patterns_ = from_state(lambda state: state.patterns)

    @property
    def matrix_(self) -> np.ndarray:
        """The projection over ``ch_names_``."""
        state = fit_of(self).state
        assert isinstance(state, SpatialState)
        removed = state.patterns[:, state.selected] @ state.filters[state.selected]
        return np.eye(len(removed)) - removed

    def _screen(self, inst: Any) -> Recording:
        recording = super()._screen(inst)
        if recording.gaze:
            raise ValueError(
                "The spatial filter is one matrix on the EEG, so it cannot use an eye tracker. "
                "Leave the gaze out of eog, or use the default method."
            )
        return recording

    def _fit(self, recording: Recording) -> SpatialState:
        layout, head, count = recording.layout, recording.head, recording.layout.n_targets
        if count < _LEAST_CHANNELS:
            raise ValueError(
                f"A spatial filter needs at least {_LEAST_CHANNELS} channels to clean, and there "
                f"are {count}. The method 'default' works with fewer."
            )
        require_detection(recording, "the spatial filter")
        eyes = warn_of_doubts(detect(recording, Detector(self.max_patterns, self.strict)))
        has_head_model = bool(head.located.sum() >= LEAST_POSITIONS)
        if eyes.model is not None and not has_head_model:
            warn(
                "These channels have no known EEG positions, so the filter uses the data's "
                "covariance and no head model. It may take more of an evoked response. If they "
                "are EEG, set a montage or give them their 10-05 names."
            )
        patterns, filters = _projection(recording, eyes.model)
        return SpatialState(
            settings=self,
            layout=layout,
            uses_network=True,
            selected=list(range(len(filters))),
            patterns=patterns,
            filters=filters,
            has_head_model=has_head_model,
        )

    @fill
    def transform(self, inst: Any, *, copy: bool = True, verbose: Any = None) -> Any:
        """Apply the matrix to data, or to the forward model or the covariance that goes with them.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked | mne.Forward | mne.Covariance
            Anything that has the channels of ``ch_names_``, in any order. A forward model or a
            covariance may lack those that the filter does not read, such as the EOG.
        copy : bool
            If False, change ``inst`` itself. Data must then be loaded.
        %(verbose)s

        Returns
        -------
        mne.io.Raw | mne.Epochs | mne.Evoked | mne.Forward | mne.Covariance
            The result, in which other channels and BAD spans are as they were. To transform it
            again changes nothing. A diagonal covariance becomes a full one.
        """
        if isinstance(inst, mne.Forward | mne.Covariance):
            return _transform_operator(inst, self.matrix_, fit_of(self).state.layout, copy)
        return super().transform(inst, copy=copy, verbose=verbose)


def _projected_out(info: mne.Info, names: list[str]) -> np.ndarray:
    """Return the vectors (channels, n) of the SSP projectors, whether they are applied or not."""
    vectors = [
        dict(zip(projector["data"]["col_names"], row))
        for projector in info["projs"]
        for row in projector["data"]["data"]
    ]
    return np.reshape(
        [[each.get(name, 0.0) for each in vectors] for name in names], (len(names), -1)
    )


def _projection(recording: Recording, model: EyeModel | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the patterns (targets, k) that are worth removing, and their filters."""
    layout, head, count = recording.layout, recording.head, recording.layout.n_targets
    if model is None:
        return np.zeros((count, 0)), np.zeros((0, count))
    measured = with_sensor_noise(model.brain.sum(axis=0)[:count, :count])
    brain = modelled_brain(measured, head, _MODEL_SHARE)
    expected = expected_eyes(model, gain_sources(recording, model).covariance)
    expected = replace(expected, patterns=model.patterns[:count])
    # A forward model has another reference than the data, and gets any projectors after the
    # matrix where the data get them before. So the filter must ignore both.
    common = np.where(head.located, head.common, np.equal(layout.types[:count], "eeg"))
    projected = _projected_out(recording.inst.info, layout.targets)
    eog = np.eye(count)[:, np.equal(layout.types[:count], "eog")]  # it may be cleaned, but not used
    meg = unread_meg(layout.types[:count], head)
    fixed = fixed_filter(expected, brain, measured, np.c_[common, projected, eog, meg])
    patterns = keep_reference(expected.patterns @ fixed.sources, layout)
    patterns /= peak_values(patterns)
    filters = np.linalg.solve(fixed.filters @ patterns, fixed.filters)
    warn_of_lost_responses(patterns @ filters, measured, head, layout)
    return patterns, filters


def _on_channels(
    present: list[str], kind: str, matrix: np.ndarray, layout: Layout
) -> tuple[list[int], np.ndarray]:
    """Return where the fitted channels lie among those present, and their part of the matrix."""
    names, sizes = np.array(layout.targets), layout.typical[: layout.n_targets]
    is_present = np.isin(names, present)
    influence = np.abs(matrix * sizes / sizes[:, None])[is_present].max(axis=0, initial=0)
    is_needed = (influence > _ROUNDING) | ~is_present.any()
    missing = names[is_needed & ~is_present].tolist()
    if missing:
        raise ValueError(
            f"The model was fitted with {listed(missing)}, missing from this {kind}. Make it for "
            "all the fitted channels, or fit again on the channels that both have."
        )
    picks = [present.index(name) for name in names[is_present]]
    return picks, matrix[np.ix_(is_present, is_present)]


def _transform_operator(operator: Any, matrix: np.ndarray, layout: Layout, copy: bool) -> Any:
    """Return the forward model or the covariance of data that are multiplied by the matrix."""
    if isinstance(operator, mne.Forward):
        check_grade(operator["info"], layout.compensation_grade, "The model")
        present = list(operator["sol"]["row_names"])
        picks, matrix = _on_channels(present, "forward model", matrix, layout)
        out = operator.copy() if copy else operator
        for lead_field in lead_fields(out):
            lead_field[picks] = matrix @ lead_field[picks]
        return out
    picks, matrix = _on_channels(list(operator.ch_names), "covariance", matrix, layout)
    data = np.diag(operator.data) if operator["diag"] else operator.data.copy()
    data[picks] = matrix @ data[picks]
    data[:, picks] = data[:, picks] @ matrix.T
    out = operator.copy() if copy else operator
    out.update(data=(data + data.T) / 2, diag=False, eig=None, eigvec=None)
    return out
