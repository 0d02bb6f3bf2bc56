"""Least-squares regression on the eye references."""

from dataclasses import dataclass

import numpy as np

from mne_ocular._algorithms.adaptive import Constants
from mne_ocular._algorithms.stages import mixing
from mne_ocular._data.subtraction import run_stages
from mne_ocular.methods.base import Cleaner
from mne_ocular.methods.regression import reference_weights, regressable
from mne_ocular.methods.state import State


@dataclass(frozen=True, kw_only=True, eq=False)
class PlainState(State):
    """The ``matrix`` from the channels to the artifact on the targets."""

    matrix: np.ndarray

    is_spatial = True

    def artifact(self, recording):
        """Multiply each block by the matrix."""
        return run_stages(recording, lambda segment: mixing(self.matrix))

    def outcome(self):
        """Name the references."""
        return f"regression on {self.layout.references}"

    def description(self):
        """Name the method."""
        return "least-squares regression on the eye references"


@dataclass(eq=False, repr=False, kw_only=True)
class PlainRegression(Cleaner):
    """Subtract from each channel a fixed multiple of each reference."""

    eog: str | list | None = None
    picks: str | list | None = None

    def _fit(self, recording):
        weights, layout = reference_weights(recording, Constants(warm_start=True)), recording.layout
        x = np.hstack(list(recording.without_movements().sample()))
        slopes = np.linalg.lstsq((weights @ x).T, x[: layout.n_targets].T, rcond=1e-6)[0]
        matrix = (slopes * regressable(layout, weights)).T @ weights
        return PlainState(settings=self, layout=layout, matrix=matrix)
