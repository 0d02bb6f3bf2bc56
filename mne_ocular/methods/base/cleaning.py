"""A fitted method together with an open recording: the one way that any method is run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..._math.stages import Stage
from ..._recording.baseline import baseline_samples
from ..._recording.quality import times_of
from ..._recording.recording import Recording
from ..._recording.stored import check_instance
from ..._recording.subtraction import Estimate, estimates, subtract, subtract_lazily
from ..._text.messages import logger, record_warnings, warn

_BLINK_SECONDS = 0.4


def _check_epochs(inst: Any) -> None:
    seconds = len(inst.times) / inst.info["sfreq"]
    if isinstance(inst, mne.BaseEpochs) and seconds < _BLINK_SECONDS:
        warn(
            f"Epochs of {seconds:.2g} s are too short to show a whole blink, so much of it may "
            "stay. Clean the Raw, then make the epochs."
        )


@dataclass(frozen=True)
class Cleaning:
    """A model, and a recording that it can clean. The fit may have left ``stages`` for it."""

    model: Any
    recording: Recording
    stages: Iterable[Stage] | None = None

    @classmethod
    def fit(cls, model: Any, inst: Any) -> "Cleaning":
        """Fit a copy and take over its state, so that a failure leaves the model as it was."""
        model._check_parameters()
        fresh = type(model)(**model.get_params(deep=False))
        with record_warnings() as fresh.warnings_:
            recording = fresh._open(inst)
            _check_epochs(inst)
            fresh._layout = recording.layout
            logger.info(f"Eye references: {fresh.references_ or 'none'}")
            stages = fresh._fit(
                recording if fresh._ignores_non_ocular else recording.without_non_ocular()
            )
        vars(model).update(vars(fresh))
        logger.info(f"{type(model).__name__}: {model._outcome()}")
        return cls(model, recording, stages)

    @classmethod
    def of(cls, model: Any, inst: Any) -> "Cleaning":
        """Open other data as the fitted ones were."""
        model._check_fitted()
        check_instance(inst)
        fitted, given = model._layout.sfreq, inst.info["sfreq"]
        if abs(given / fitted - 1) > 1e-6 and not model._is_spatial:
            raise ValueError(
                f"The model was fitted at a sampling rate of {fitted:g} Hz and these data are at "
                f"{given:g} Hz. Resample them, or fit again."
            )
        if not model._is_spatial:
            _check_epochs(inst)
        return cls(model, model._open_like(inst))

    def adapting(self) -> Recording:
        """Return the recording as the stages see it."""
        recording = self.recording
        if self.model._is_linear:
            return recording.with_faults()
        if self.model._adapts and recording.non_ocular:
            warn(
                f"Movements or pulses at {times_of(recording.stored, recording.non_ocular)} would "
                "disturb this method, and are left as they are. Cover them with BAD_ "
                "annotations to keep them out of later analyses."
            )
            return recording.without_non_ocular()
        return recording

    def _estimates(self) -> Iterator[Estimate]:
        model, recording = self.model, self.adapting()
        return estimates(recording, self.stages or model._stages(recording), model._wants_centred)

    def loaded(self, in_place: bool, ours: bool) -> Any:
        """Return the cleaned data. Data that are ``ours`` can be spoilt by an error."""
        out = self.recording.inst if in_place or ours else self.recording.inst.copy()
        with record_warnings():
            found: Iterable[Estimate] = self._estimates()
            found = list(found) if in_place and self.model._can_fail else found
            # A matrix keeps a baseline at zero by itself.
            baseline = range(0) if self.model._is_linear else baseline_samples(self.recording)
            subtract(out, self.recording, found, baseline)
        return self._noted(out)

    def _noted(self, inst: Any) -> Any:
        lines = [inst.info["description"], self.model._note()]
        inst.info["description"] = "\n".join(line for line in lines if line)
        return inst

    def lazy(self, taken: np.ndarray) -> mne.io.BaseRaw:
        """Return a Raw that is cleaned as it is read; see :func:`subtract_lazily`."""
        inst, layout = self.recording.inst, self.recording.layout
        return self._noted(subtract_lazily(inst, layout, self._estimates(), taken))
