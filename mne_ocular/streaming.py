"""A fitted model that cleans chunks of live data."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._algorithms.stages import append
from ._data.chunks import CHUNK_SECONDS
from ._data.layout import Layout
from ._data.subtraction import keep_reference
from ._eyes.live import LiveStage
from ._messages import listed, warn

if TYPE_CHECKING:
    import pandas as pd

_STUCK_SECONDS = 2.0  # of samples that pass uncleaned, after which the user is told
_OTHER_UNIT = 100.0  # a stream this many times larger or smaller is not merely another person


class Stream:
    """A fitted model running on live data. Make one with the model's ``stream`` method.

    The output does not depend on how the data are cut into chunks. Samples that hold NaN or a
    glitch come out as they went in, and do not disturb the others. A channel that dies or turns
    noisy is left out until it recovers, with a warning. A deep copy goes on by itself.

    .. versionadded:: 0.1

    Attributes
    ----------
    delay : int
        Samples by which every channel of the output lags the input. The first ``delay`` samples
        of the output are zero.
    ch_names : list of str
        The channels of a chunk, in order: all those of the fitted recording.
    """

    def __init__(self, layout: Layout, live: LiveStage) -> None:
        from ._live.events import LiveEvents
        from ._live.monitor import Monitor  # loads Numba

        self._stage, self.delay = live.stage, live.delay
        self.ch_names = list(layout.ch_names)
        self._events = LiveEvents(layout, live.model)
        self._layout, self._monitor = layout, Monitor(layout, live.centred, self._events.add)
        self._picks = np.array([layout.ch_names.index(name) for name in layout.channels])
        # Queues of what has come in, or been estimated, and has not gone out.
        self._data = np.zeros((len(self.ch_names), self.delay))
        self._valid = np.zeros((layout.n_targets, self.delay), bool)
        self._timestamps: np.ndarray | None = None
        self._artifact = np.zeros((layout.n_targets, self.delay))
        self._stuck = 0
        self._first: np.ndarray | None = np.zeros((len(self._picks), 0))
        if live.stage is not None:
            # Loads the compiled code, which would hold up the first chunks.
            deepcopy(live.stage)(np.zeros((len(self._picks), 128)), False)

    def __repr__(self) -> str:
        return f"<Stream | {len(self.ch_names)} channels, delay of {self.delay} samples>"

    def process(self, chunk: ArrayLike) -> np.ndarray:
        """Clean the next samples.

        Parameters
        ----------
        chunk : array, shape (n_channels, n_times)
            All channels of the fitted recording, in its order and unit. It is not changed.

        Returns
        -------
        numpy.ndarray, shape (n_channels, n_times)
            The cleaned samples, ``delay`` samples late.
        """
        chunk = np.asarray(chunk, dtype=float)
        if chunk.ndim != 2 or len(chunk) != len(self.ch_names):
            raise ValueError(
                f"A chunk must have shape ({len(self.ch_names)}, n_times), with all channels of "
                f"the fitted recording, got {chunk.shape}. For (n_times, n_channels) use callback."
            )
        count = chunk.shape[1]
        if not count:
            return chunk.copy()
        self._check_unit(chunk[self._picks])
        x, valid = self._monitor(chunk[self._picks])
        if self._stage is None:
            return chunk.copy()
        self._watch(np.asarray(valid.any(axis=0)))
        valid = valid[: self._layout.n_targets]
        artifact = self._stage(x, False)
        if artifact is not None:
            self._artifact = append(self._artifact, keep_reference(artifact, self._layout))
        data, valid = append(self._data, chunk), append(self._valid, valid)
        out = data[:, :count].copy()
        out[self._picks[: self._layout.n_targets]] -= self._artifact[:, :count] * valid[:, :count]
        self._data, self._valid = data[:, count:], valid[:, count:]
        self._artifact = self._artifact[:, count:]
        return out

    def take_events(self) -> "pd.DataFrame":
        """Return the blinks and saccades that have ended since the last call.

        An event is ready about a second after it ends, and is kept for ten minutes. The default
        method uses the eyes of its calibration. Other methods learn them from the stream, so their
        events come only once some clear ones have passed.

        .. versionadded:: 0.3

        Returns
        -------
        pandas.DataFrame
            A table like that of :func:`ocular_events`. Times and samples count from the first
            sample that went into the stream, so they do not include ``delay``.
        """
        return self._events.take()

    def _check_unit(self, x: np.ndarray) -> None:
        """Compare the size of the first samples that are alive with that of the calibration."""
        if self._first is None:
            return
        first = append(self._first, x[:, np.isfinite(x).all(axis=0)])
        count = max(2, round(CHUNK_SECONDS * self._layout.sfreq))
        if first.shape[1] < count:
            self._first = first
            return
        first = first[:, : first.shape[1] // count * count].reshape(len(first), -1, count)
        ratio = np.median(np.ptp(first, axis=2) / self._layout.typical[:, None])
        self._first = None if ratio else x[:, :0]
        if ratio and not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
            warn(
                f"The stream is {ratio:.0e} times the size of the calibration, so its unit differs "
                "and the cleaning is wrong. Scale the stream to the calibration's unit."
            )

    def _watch(self, valid: np.ndarray) -> None:
        limit, before = _STUCK_SECONDS * self._layout.sfreq, self._stuck
        self._stuck = 0 if 2 * np.count_nonzero(valid) > len(valid) else before + len(valid)
        if before < limit <= self._stuck:
            warn(
                f"For {_STUCK_SECONDS:g} s most samples have been NaN or far outside the range of "
                "the calibration, and have passed uncleaned. Check the electrodes and the unit."
            )

    def callback(
        self, data: np.ndarray, timestamps: np.ndarray, info: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Clean the next samples, in the form that mne-lsl's ``add_callback`` takes.

        Parameters
        ----------
        data : numpy.ndarray, shape (n_times, n_channels)
            The new samples.
        timestamps : numpy.ndarray, shape (n_times,)
            Their times in seconds.
        info : mne.Info | None
            The stream's info. If it is given, the channels are matched by name.

        Returns
        -------
        data : numpy.ndarray, shape (n_times, n_channels)
            The cleaned samples.
        timestamps : numpy.ndarray, shape (n_times,)
            The time at which each of those samples was recorded, which is ``delay`` samples
            earlier. The zeros with which a stream begins get times before its first sample.
        """
        order: Any = slice(None)
        if info is not None and abs(info["sfreq"] / self._layout.sfreq - 1) > 1e-3:
            raise ValueError(
                f"The stream runs at {info['sfreq']:g} Hz and the model was fitted at "
                f"{self._layout.sfreq:g} Hz. Calibrate at the stream's rate."
            )
        if info is not None and info["ch_names"] != self.ch_names:
            if odd := set(info["ch_names"]) ^ set(self.ch_names):
                raise ValueError(
                    f"The stream and the fitted recording differ in {listed(sorted(odd))}. "
                    "Pick the same channels in both."
                )
            order = [info["ch_names"].index(name) for name in self.ch_names]
        out = np.empty(data.shape, data.dtype if data.dtype.kind == "f" else float)
        out[:, order] = self.process(data[:, order].T).T
        return out, self._delayed(np.asarray(timestamps))

    def _delayed(self, timestamps: np.ndarray) -> np.ndarray:
        """Delay the timestamps as the samples are delayed."""
        if not self.delay or not len(timestamps):
            return timestamps
        if self._timestamps is None:
            self._timestamps = timestamps[0] - np.arange(self.delay, 0, -1) / self._layout.sfreq
        out, self._timestamps = np.split(np.r_[self._timestamps, timestamps], [len(timestamps)])
        return out
