"""What every method shares: scikit-learn's manners, the door, saving, plotting and streaming."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import mne
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from .._docs import fill
from .._layout import Layout
from .._messages import logger, record_warnings
from .._stages import Stage
from .._subtraction import Estimate, estimates, subtract
from ..recording import Recording, Segment, check_instance, check_room

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..streaming import Stream


class Cleaner(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """The methods that all transformers have. It is not meant to be made or subclassed."""

    eog: Any
    picks: Any
    _layout: Layout

    # A method fills in these hooks. Its stages get the rows of the layout, block by block, and
    # return the artifact on the targets.

    def _open(self, inst: Any) -> Recording:
        """Open the data for fitting."""
        return Recording(inst, eog=self.eog, picks=self.picks)

    def _fit(self, recording: Recording) -> None:
        raise NotImplementedError

    def _stage(self, recording: Recording, segment: Segment) -> Stage | None:
        """Return a new stage for a segment, or None if there is nothing to remove."""
        raise NotImplementedError

    def _live_stage(self, lookahead: float | None) -> tuple[Stage | None, int]:
        """Return a stage that lags by a bounded number of samples, and that number."""
        raise ValueError(
            f"This {type(self).__name__} cannot stream, because it needs long stretches of data. "
            "OcularWiener, ICARLS, REGICA, AdaptiveRegression and WaveletAdaptive can."
        )

    def _probe(self) -> Any:
        """Return a new view of the adaptive weights, or None if there are none."""
        return None

    def _outcome(self) -> str:
        """Say in a few words what the fit found."""
        raise NotImplementedError

    def _description(self) -> str:
        """Describe the method, with its sources, for a paper's methods section."""
        raise NotImplementedError

    @property
    def _is_spatial(self) -> bool:
        """Whether each output sample rests on the same input sample alone."""
        return False

    @property
    def _wants_centred(self) -> bool:
        """Whether offsets and drift are kept from the stages."""
        return True

    @property
    def _can_fail(self) -> bool:
        """Whether a stage may raise an error halfway through the data."""
        return False

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "warnings_")

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        if not self.__sklearn_is_fitted__():
            return f"<{super().__repr__(N_CHAR_MAX)} | not fitted>"
        fitted = f"fitted to {len(self.ch_names_)} channels: {self._outcome()}"
        return f"<{super().__repr__(N_CHAR_MAX)} | {fitted}>"

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit first.")

    def _learn(self, inst: Any) -> Recording:
        """Fit a copy and take over its state, so that a failure leaves this model as it was."""
        fresh = type(self)(**self.get_params(deep=False))
        with record_warnings() as fresh.warnings_:
            recording = fresh._open(inst)
            layout = fresh._layout = recording.layout
            fresh.ch_names_, fresh.references_ = layout.targets, layout.references
            logger.info(f"Eye references: {layout.references or 'none'}")
            fresh._fit(recording)
        self.__dict__.update(vars(fresh))
        logger.info(f"{type(self).__name__}: {self._outcome()}")
        return recording

    def _reopen(self, inst: Any) -> Recording:
        """Open other data as the fitted ones were."""
        self._check_fitted()
        check_instance(inst)
        fitted, given = self._layout.sfreq, inst.info["sfreq"]
        if abs(given / fitted - 1) > 1e-6 and not self._is_spatial:
            raise ValueError(
                f"The model was fitted at a sampling rate of {fitted:g} Hz and these data are at "
                f"{given:g} Hz. Resample them, or fit again."
            )
        return Recording(inst, fitted=self._layout)

    def _estimates(self, recording: Recording) -> Iterator[Estimate]:
        return estimates(recording, lambda s: self._stage(recording, s), self._wants_centred)

    def _clean(self, recording: Recording, in_place: bool, ours: bool) -> Any:
        """Subtract the artifact. Data that are ``ours`` can be spoilt by an error."""
        out = recording.inst if in_place or ours else recording.inst.copy()
        with record_warnings():
            found = self._estimates(recording)
            subtract(out, recording.layout, list(found) if in_place and self._can_fail else found)
        return out

    @fill
    def fit(self, inst: Any, y: None = None, *, verbose: Any = None) -> Self:
        """Learn what to remove.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            The data, which are not changed and need not be loaded.
        y : None
            Ignored; it is there for scikit-learn's ``Pipeline``.
        %(verbose)s

        Returns
        -------
        self
            The fitted model.
        """
        with mne.use_log_level(verbose):
            self._learn(inst)
        return self

    @fill
    def transform(self, inst: Any, *, copy: bool = True, verbose: Any = None) -> Any:
        """Remove the eye activity.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            Data with the fitted channels, in any order.
        copy : bool
            If False, clean ``inst`` itself, which must be loaded.
        %(verbose)s

        Returns
        -------
        mne.io.Raw | mne.Epochs | mne.Evoked
            The cleaned data. Other channels and BAD spans are as they were.
        """
        self._check_fitted()
        with mne.use_log_level(verbose):
            data = _loaded(inst, copy)
            return self._clean(self._reopen(data), in_place=not copy, ours=data is not inst)

    @fill
    def fit_transform(
        self, inst: Any, y: None = None, *, copy: bool = True, verbose: Any = None
    ) -> Any:
        """Learn what to remove, and remove it.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            The data.
        y : None
            Ignored; it is there for scikit-learn's ``Pipeline``.
        copy : bool
            If False, clean ``inst`` itself, which must be loaded.
        %(verbose)s

        Returns
        -------
        mne.io.Raw | mne.Epochs | mne.Evoked
            The cleaned data.
        """
        with mne.use_log_level(verbose):
            data = _loaded(inst, copy)
            return self._clean(self._learn(data), in_place=not copy, ours=data is not inst)

    def save(self, path: str | os.PathLike, overwrite: bool = False) -> None:
        """Write the model to an HDF5 file, for :func:`read_cleaner`.

        Parameters
        ----------
        path : path-like
            The file, by convention ending in ``-ocular.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        from .._saving import write_model

        self._check_fitted()
        write_model(self, path, overwrite)

    def stream(self, *, lookahead: float | None = None) -> "Stream":
        """Start cleaning live data with this fitted model.

        Parameters
        ----------
        lookahead : float | None
            For the wavelet methods, the seconds of future to wait for: more is more accurate.
            None is the method's default. Spatial and adaptive filters wait for nothing.

        Returns
        -------
        Stream
            A new stream with its own state.
        """
        from ..streaming import Stream

        self._check_fitted()
        return Stream(self._layout, lambda: self._live_stage(lookahead), self._wants_centred)

    def plot(self, inst: Any, show: bool = True) -> "Figure":
        """Show what the model removes: traces, the average blink, spectra and a scalp map.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            The data before cleaning. Of a long recording, five minutes are shown.
        show : bool
            Whether to show the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The overview.
        """
        # The one import that points upwards: a convenience, resolved only when it is called.
        from ..viz.overview import plot_overview

        self._check_fitted()
        return plot_overview(self, inst, show)


def _loaded(inst: Any, copy: bool) -> Any:
    check_instance(inst)
    if copy and isinstance(inst, mne.io.BaseRaw):
        check_room(inst)
    if inst.preload:
        return inst
    if not copy:
        raise ValueError("copy=False needs loaded data. Call load_data() first, or use copy=True.")
    return inst.copy().load_data()
