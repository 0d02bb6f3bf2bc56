"""The public methods that every transformer has, in the manner of scikit-learn."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from .._checking.versions import version_of
from .._data.recording import Recording
from .._data.samples import check_instance, check_room
from .._data.screening import loaded_if_epochs, screen
from .._data.spans import count_epochs, count_times
from .._docs import fill
from .._drawing.overview import excerpt, plot_versions
from .._messages import record_warnings, showing_progress, warn
from .._parameters import (
    Rule,
    check_flags,
    check_parameters,
    checked_with_the_data,
    instance,
    number,
    optional,
)
from .._saving.writing import write_model
from ..streaming import Stream
from .cleaning import RunRule, clean, fit_recording, screen_for
from .fit import Fit
from .state import SourceState, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHANNEL_RULES: dict[str, Rule] = dict(
    eog=optional(instance(str | list | tuple | np.ndarray, "a name, or a list of names or pairs")),
    picks=checked_with_the_data,
)


def from_state(read: Callable[[Any], Any]) -> Any:
    """Make a fitted attribute that shows something of the model's first state."""
    return property(lambda model: read(stored_fit(model).state))


class Cleaner(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """The methods that all transformers have. It is not meant to be made or subclassed."""

    _rules: ClassVar[dict[str, Rule]] = {}  # what each parameter may be, beside eog and picks
    _fitted: Fit
    eog: Any
    picks: Any

    ch_names_ = from_state(lambda state: state.layout.targets)
    references_ = from_state(lambda state: state.layout.references)
    warnings_: Any = property(lambda self: stored_fit(self).warnings)

    def _fit(self, recording: Recording) -> State:
        """Learn from one kind of run. This is the one method that a subclass must supply."""
        raise NotImplementedError

    @property
    def _runs(self) -> RunRule:
        return "apart"

    def _screen(self, inst: Any) -> Recording:
        return screen(inst, self.eog, self.picks)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        if not self.__sklearn_is_fitted__():
            return f"<{super().__repr__(N_CHAR_MAX)} | not fitted>"
        fitted = f"fitted to {len(self.ch_names_)} channels: {fit_of(self).summary()}"
        return f"<{super().__repr__(N_CHAR_MAX)} | {fitted}>"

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
            fit_on(self, inst)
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
        fit = fit_of(self)
        with mne.use_log_level(verbose):
            data = _loaded(inst, copy)
            return clean(fit, screen_for(fit, data), _output(data, inst, copy), not copy)

    @fill
    def apply(self, inst: Any, copy: bool = True, *, verbose: Any = None) -> Any:
        """Remove the eye activity. This is :meth:`transform` under MNE's name for it.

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
            The cleaned data.
        """
        return self.transform(inst, copy=copy, verbose=verbose)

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
            recording = fit_on(self, data)
            return clean(self._fitted, recording, _output(data, inst, copy), not copy)

    def describe(self) -> str:
        """Write a paragraph for the methods section of a paper.

        .. versionadded:: 0.3

        Returns
        -------
        str
            The software and its version, the method, its settings, each departure from its paper,
            any use of the network, and what the fit found. The full references follow, one on each
            line.
        """
        fit = fit_of(self)
        return fit.describe(fit.has_found_something)

    def save(self, path: str | os.PathLike, overwrite: bool = False) -> None:
        """Write the model to an HDF5 file, for :func:`read_cleaner`.

        Parameters
        ----------
        path : path-like
            The file, by convention ending in ``-ocular.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        check_flags(overwrite=overwrite)
        fit = replace(stored_fit(self), selection=fit_of(self).selection)
        write_model(fit, path, overwrite)

    def stream(self, *, lookahead: float | None = None) -> Stream:
        """Start cleaning live data with this fitted model.

        Parameters
        ----------
        lookahead : float | None
            For the default and the wavelet methods, the seconds of future to wait for: more is more
            accurate. None is the method's default. Spatial and adaptive filters wait for nothing.

        Returns
        -------
        Stream
            A new stream with its own state.
        """
        if fit_of(self).tracker is not None:
            raise ValueError("A model with an eye tracker cannot stream. Fit it without the gaze.")
        state = fit_of(self).state
        optional(number(or_zero=True))("lookahead", lookahead)
        return Stream(state.layout, state.stream(lookahead))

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
        fit = fit_of(self)
        with mne.use_log_level("error"), showing_progress(False):
            part, is_cut = excerpt(inst)
            recording = screen_for(fit, part)
            read = version_of(recording, clean(fit, recording, part.copy()))
        title = f"{fit.name}: {fit.summary()}{' (the first five minutes)' if is_cut else ''}"
        return plot_versions(recording, read, title, None, show)


class SelectingCleaner(Cleaner):
    """A method whose state is a :class:`SourceState`, and whose choice the user can change."""

    @property
    def selected_(self) -> list[int]:
        """The numbers of the sources that are removed."""
        return self._choice()

    @selected_.setter
    def selected_(self, numbers: Any) -> None:
        stored = stored_fit(self)
        chosen = stored.selecting(numbers)
        if len(chosen.states) < len(stored.states):
            warn(
                "This model has a fit for each kind of run, and selected_ is of the first. That "
                "fit and your choice now apply to all runs. To choose for each, fit each by itself."
            )
        self._choose(chosen.selection)

    def _choice(self) -> list[int]:
        """Return the list that holds the user's choice."""
        return stored_fit(self).selection

    def _choose(self, selection: list[int]) -> None:
        self._fitted = replace(stored_fit(self), selection=selection)

    @fill
    def get_sources(self, inst: Any, *, verbose: Any = None) -> Any:
        """Return the signals of all the sources, whether they are selected or not.

        .. versionadded:: 0.3

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            The data before cleaning.
        %(verbose)s

        Returns
        -------
        mne.io.Raw | mne.Epochs | mne.Evoked
            One ``misc`` channel for each source, in the order that ``selected_`` counts them. An
            eye source is in volts at the channel where its topography is largest. An independent
            component is in SDs, and has no offset. BAD spans hold zeros.
        """
        fit = fit_of(self)
        # The states of other runs have sources of their own, which the numbers do not count.
        state = fit.state
        assert isinstance(state, SourceState)
        names = state.source_names
        if not names:
            raise ValueError("The model has found no eye activity, so it has no sources.")
        with mne.use_log_level(verbose):
            recording = screen_for(fit, inst)
            data = np.zeros((count_epochs(recording.inst), len(names), count_times(inst)))
            for each in state.sources(recording):
                data[each.epoch, :, each.start : each.stop] = each.artifact()
            return _on_timeline_of(recording.inst, data, names)


def check_settings(model: Cleaner) -> None:
    """Refuse a parameter that no recording could make right."""
    check_parameters(vars(model), _CHANNEL_RULES | model._rules)


def _unfitted_copy(model: Cleaner) -> Cleaner:
    """Copy the settings. ``clone`` would also copy a random generator and the user's ICA."""
    params = model.get_params(deep=False)
    copies = {k: v.copy() for k, v in params.items() if isinstance(v, list | dict | np.ndarray)}
    copies |= {k: _unfitted_copy(v) for k, v in params.items() if isinstance(v, Cleaner)}
    return type(model)(**params | copies)


def fit_on(model: Cleaner, inst: Any) -> Recording:
    """Fit a model, and return the screened data. A failure leaves the model as it was."""
    check_settings(model)
    settings = _unfitted_copy(model)
    with record_warnings() as warnings:
        recording = settings._screen(inst)
        model._fitted = fit_recording(recording, settings._fit, settings._runs, warnings)
    return recording


def stored_fit(model: Cleaner) -> Fit:
    """Return a model's fit as it was made."""
    if not model.__sklearn_is_fitted__():
        raise NotFittedError(f"This {type(model).__name__} is not fitted. Call fit first.")
    return model._fitted


def fit_of(model: Cleaner) -> Fit:
    """Return a model's fit, with the sources that the user has selected."""
    stored = stored_fit(model)
    return stored.selecting(model.selected_) if isinstance(model, SelectingCleaner) else stored


def model_of(fit: Fit) -> Cleaner:
    """Make a fitted model from a saved fit."""
    model = _unfitted_copy(fit.state.settings)
    model._fitted = fit
    if isinstance(model, SelectingCleaner):
        model._choose(model._fitted.selection)
    return model


def _loaded(inst: Any, copy: bool) -> Any:
    check_instance(inst)
    check_flags(copy=copy)
    if copy and isinstance(inst, mne.io.BaseRaw):
        check_room(inst)
    if inst.preload:
        return inst
    if not copy:
        raise ValueError("copy=False needs loaded data. Call load_data() first, or use copy=True.")
    return loaded_if_epochs(inst) if isinstance(inst, mne.BaseEpochs) else inst.copy().load_data()


def _output(data: Any, inst: Any, copy: bool) -> Any:
    """Return the object to clean. What :func:`_loaded` has copied needs no further copy."""
    return data.copy() if copy and data is inst else data


def _on_timeline_of(inst: Any, data: np.ndarray, names: list[str]) -> Any:
    """Return data (epochs, signals, times) as misc channels on the timeline of ``inst``."""
    info = mne.create_info(names, inst.info["sfreq"], "misc")
    info.set_meas_date(inst.info["meas_date"])
    if isinstance(inst, mne.Evoked):
        return mne.EvokedArray(data[0], info, inst.tmin, inst.comment, inst.nave)
    if isinstance(inst, mne.BaseEpochs):
        own = dict(metadata=inst.metadata, selection=inst.selection, drop_log=inst.drop_log)
        return mne.EpochsArray(
            data, info, inst.events, inst.tmin, inst.event_id, on_missing="ignore", **own
        )
    raw, annotations = mne.io.RawArray(data[0], info, inst.first_samp), inst.annotations
    raw.annotations.append(annotations.onset, annotations.duration, annotations.description)
    return raw
