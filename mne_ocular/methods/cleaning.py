"""A fitted method together with an open recording: the one way that any method is run."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._door.opening import open_like
from .._door.recording import Recording
from .._door.stored import check_instance
from .._door.subtraction import estimates, subtract, subtract_lazily
from .._text.messages import logger, record_warnings


@dataclass(frozen=True)
class Cleaning:
    """A model, and a recording that it can clean."""

    model: Any
    recording: Recording

    @classmethod
    def fit(cls, model: Any, inst: Any) -> "Cleaning":
        """Fit a copy and take over its state, so that a failure leaves the model as it was."""
        fresh = type(model)(**model.get_params(deep=False))
        with record_warnings() as fresh.warnings_:
            recording = fresh._open(inst)
            fresh._layout = recording.layout
            logger.info(f"Eye references: {fresh.references_ or 'none'}")
            fresh._fit(recording)
        vars(model).update(vars(fresh))
        logger.info(f"{type(model).__name__}: {model._outcome()}")
        return cls(model, recording)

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
        return cls(model, open_like(inst, model._layout))

    def loaded(self, in_place: bool, ours: bool) -> Any:
        """Return the cleaned data. Data that are ``ours`` can be spoilt by an error."""
        model, recording = self.model, self.recording
        out = recording.inst if in_place or ours else recording.inst.copy()
        with record_warnings():
            found = estimates(recording, model._stage, model._wants_centred)
            subtract(out, recording.layout, list(found) if in_place and model._can_fail else found)
        return out

    def lazy(self, taken: np.ndarray) -> mne.io.BaseRaw:
        """Return a Raw that is cleaned as it is read; see :func:`subtract_lazily`."""
        found = estimates(self.recording, self.model._stage, self.model._wants_centred)
        return subtract_lazily(self.recording.inst, self.recording.layout, found, taken)

    def events(self) -> mne.Annotations | None:
        """Return the eye events of the fitted recording, if they can be looked for."""
        return self.model._events(self.recording)
