"""Any method as a step of a scikit-learn pipeline on arrays."""

import zlib
from collections import defaultdict
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._docs import fill
from ._messages import ignoring_warnings, listed, record_warnings, warn
from .methods.table import make_cleaner


def _checksum(trial: np.ndarray) -> int:
    return zlib.crc32(trial.tobytes())


@fill
class OcularTransformer(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Clean arrays of epochs, as the transformers of :mod:`mne.decoding` work on them.

    In cross-validation it learns the eyes from the training folds only. It never reads the
    labels, and it cleans a trial alike, alone or in a batch. ``fit`` warns of blinks that are left
    in its trials, taken together. ``transform`` warns only of other trials, which it counts from 0.

    .. versionadded:: 0.2

    Parameters
    ----------
    info : mne.Info
        The channels of the arrays, in their order, and the sampling rate.
    method : str | transformer
        A name of :data:`METHODS`, or a transformer whose settings are used. Those can be searched,
        as in ``method__max_patterns``.
    %(eog_picks)s
    %(verbose)s

    Attributes
    ----------
    model_ : transformer
        The fitted method.

    See Also
    --------
    OcularWiener : The same method on MNE objects.

    Examples
    --------
    %(example)s
    >>> import mne
    >>> epochs = mne.make_fixed_length_epochs(raw, 3, preload=True, verbose=False)
    >>> step = mo.OcularTransformer(epochs.info, verbose=False)
    >>> step.fit_transform(epochs.get_data()).shape
    (10, 10, 384)
    """

    def __init__(
        self,
        info: mne.Info,
        method: Any = "default",
        *,
        eog: Any = None,
        picks: Any = None,
        verbose: Any = None,
    ) -> None:
        self.info, self.method, self.eog, self.picks = info, method, eog, picks
        self.verbose = verbose

    def _order(self, epochs: mne.BaseEpochs) -> list[int]:
        """Return where each channel of ``info`` lies in some epochs."""
        names = self.info["ch_names"]
        if odd := sorted(set(names) ^ set(epochs.ch_names)):
            raise ValueError(
                f"The epochs and info differ in {listed(odd)}. Pick the same channels in both."
            )
        if abs(epochs.info["sfreq"] / self.info["sfreq"] - 1) > 1e-6:
            raise ValueError("The epochs and info differ in their sampling rate. Resample them.")
        return [epochs.ch_names.index(name) for name in names]

    def _epochs(self, X: Any) -> mne.BaseEpochs:
        if not isinstance(self.info, mne.Info):
            raise TypeError(f"info must be an mne.Info, got {type(self.info).__name__}.")
        data = X.get_data(self._order(X)) if isinstance(X, mne.BaseEpochs) else np.asarray(X)
        if data.ndim not in (2, 3) or data.shape[-2] != len(self.info["ch_names"]):
            raise ValueError(
                f"X must have the shape (n_epochs, {len(self.info['ch_names'])}, n_times), with "
                f"the channels of info, got {data.shape}. Pick the same channels in both."
            )
        data = data.reshape(-1, *data.shape[-2:])
        return mne.EpochsArray(data, self.info, proj=False, verbose="error")

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what to remove.

        Parameters
        ----------
        X : numpy.ndarray, shape (n_epochs, n_channels, n_times)
            The epochs in volts, or one stretch of shape (n_channels, n_times).
        y : array | None
            Ignored.

        Returns
        -------
        self
            The fitted step.
        """
        model = make_cleaner(self.method, eog=self.eog, picks=self.picks)
        epochs = self._epochs(X)
        model.fit_transform(epochs, verbose=self.verbose)  # for its warnings of what is left
        self.model_ = model
        self._fitted_trials = set(map(_checksum, epochs.get_data(copy=False)))
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Remove the eye activity, from each epoch by itself.

        Parameters
        ----------
        X : numpy.ndarray, shape (n_epochs, n_channels, n_times)
            The epochs in volts, or one stretch of shape (n_channels, n_times).

        Returns
        -------
        numpy.ndarray
            A cleaned copy of the same shape. EOG and bad channels are in it, unchanged.
            If ``X`` is :class:`mne.Epochs`, its channels are put into the order of ``info``.
        """
        check_is_fitted(self)
        epochs = self._epochs(X)
        data = np.empty((len(epochs), len(epochs.ch_names), len(epochs.times)))
        warned_of = defaultdict(list)
        # In a batch, the screening for faults would let one trial sway another.
        for k, trial in enumerate(epochs.get_data(copy=False)):
            try:
                with ignoring_warnings(), record_warnings() as warned:
                    cleaned = self.model_.transform(epochs[k], copy=False, verbose="error")
            except ValueError as error:
                raise ValueError(str(error).replace("of epoch 0", f"of epoch {k}")) from None
            data[k] = cleaned.get_data(np.arange(data.shape[1]), copy=False)[0]
            if warned and _checksum(trial) not in self._fitted_trials:
                for message in warned:
                    warned_of[message.replace(" of epoch 0", "")].append(f"epoch {k}")
        with mne.use_log_level(self.verbose):
            for message, trials in warned_of.items():
                warn(f"In {listed(trials, 5)}: {message}")
        return data if isinstance(X, mne.BaseEpochs) else data.reshape(np.shape(X))
