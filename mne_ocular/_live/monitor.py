"""Watch live channels for faults and new offsets, and hand a method data that it can trust.

Every decision is taken at the end of a quarter second, so it does not depend on the chunks.
"""

from collections import deque
from collections.abc import Callable

import mne
import numpy as np

from .._algorithms.compilation import compiled
from .._data.channel_faults import DEAD, NOISY, NOISY_CHUNKS, ChannelTest, peers_of
from .._data.channels import locate
from .._data.chunks import chunk_length
from .._data.layout import Layout
from .._data.prediction import prediction_weights
from .._data.screening import DRIFT_SIZES, WANDER_CHUNKS
from .._messages import logger, warn

_RECOVERY_CHUNKS = 8  # without a sign of its fault, after which a channel is used again
_CONFIRMATIONS = 2  # of a noisy channel, in a row
_MOST_FAULTY = 0.5  # of the channels; if more seem so, the fault is not theirs


class Monitor:
    """Centre the channels, and replace those that are faulty by a prediction from the others.

    The ``listener`` gets each quarter second of the result.
    """

    def __init__(
        self, layout: Layout, centred: bool, listener: Callable[[np.ndarray], None]
    ) -> None:
        self._listener = listener
        self._layout, self._centred = layout, centred
        self._gate = Gate(layout)
        info = mne.create_info(layout.channels, layout.sfreq, layout.types, verbose="error")
        is_peer = peers_of(layout.types, locate(info, layout.channels, layout.types).located)
        is_other = np.array(layout.types) != layout.types[int(is_peer.argmax())]
        self._test = ChannelTest(layout.typical, is_peer, is_other, chunk_length(layout.sfreq))
        count = len(layout.channels)
        self._chunk = np.empty((2, count, self._test.length))
        self._n_filled = self._n_seen = 0
        self._recent: deque[np.ndarray] = deque(maxlen=NOISY_CHUNKS)
        self._means: deque[np.ndarray] = deque(maxlen=WANDER_CHUNKS)
        drift = DRIFT_SIZES[1] * np.sqrt(np.diag(layout.covariance))
        self._most_wander = np.minimum(1.5 * layout.wander + 0.25 * layout.typical, drift)
        # For each channel: how long it has been suspect or free of suspicion, in chunks.
        self._suspect_for = {DEAD: np.zeros(count, int), NOISY: np.zeros(count, int)}
        self._sound_for, self._confirmed = np.zeros((2, count), int)
        self._is_faulty = np.zeros(count, bool)
        self._is_used, self._prediction = np.ones(count, bool), np.zeros((0, count))

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the channels for the method, and mark the samples of each that may be cleaned."""
        if not self._n_seen:
            offsets = np.nan_to_num(x[:, 0] - self._gate.level, posinf=0, neginf=0)
            if np.any(np.abs(offsets) > self._layout.largest):  # which no eyes could make
                self._gate.follow(offsets)
        outputs, marks = [], []
        while x.shape[1]:
            room = self._chunk.shape[2] - self._n_filled
            part, x = x[:, :room], x[:, room:]
            centred, valid = self._gate(part, self._is_used)
            out = centred if self._centred else np.where(valid, part, 0.0)
            if len(self._prediction):
                centred[~self._is_used] = predicted = self._prediction @ centred
                levels = 0 if self._centred else self._layout.level[~self._is_used, None]
                out[~self._is_used] = predicted + levels
            self._chunk[..., self._n_filled : self._n_filled + part.shape[1]] = part, centred
            outputs.append(out)
            # A noisy channel still holds the eyes, and a dead one does not.
            marks.append(valid & (self._is_used | (self._suspect_for[DEAD] == 0))[:, None])
            self._n_filled += part.shape[1]
            self._n_seen += part.shape[1]
            if part.shape[1] == room:
                self._n_filled = 0
                self._listener(self._chunk[1])
                self._check_channels(self._chunk[0].copy())
                self._check_offsets(self._chunk[1].mean(axis=1))
        return np.hstack(outputs), np.hstack(marks)

    def _check_offsets(self, means: np.ndarray) -> None:
        """Follow the levels once they drift, or stay further off than in the calibration."""
        if not self._centred:
            return
        self._means.append(np.where(self._is_used, means, 0))
        if len(self._means) == WANDER_CHUNKS:
            offsets = np.median(self._means, axis=0)
            is_off = np.abs(offsets) > self._most_wander
            if is_off.any():
                # The latest chunks show a step in full.
                latest = np.median(list(self._means)[WANDER_CHUNKS // 2 :], axis=0)
                self._gate.follow(np.where(is_off, latest, 0))
                self._means.clear()

    def _check_channels(self, x: np.ndarray) -> None:
        is_lost = ~np.isfinite(x).all(axis=1)
        if is_lost.mean() > _MOST_FAULTY:
            return
        x[is_lost] = 0
        self._recent.append(x)
        suspects = self._test.suspects(np.ptp(x, axis=1, keepdims=True))
        for kind, counts in self._suspect_for.items():
            # One ordinary chunk among noisy ones does not clear a channel.
            lowered = np.maximum(np.minimum(counts, 64) - 2, 0) if kind == NOISY else 0
            counts[:] = np.where(suspects[kind][:, 0], counts + 1, lowered)
        is_suspect = suspects[DEAD][:, 0] | suspects[NOISY][:, 0]
        self._sound_for = np.where(is_suspect, 0, self._sound_for + 1)
        recovered = self._is_faulty & (self._sound_for >= _RECOVERY_CHUNKS)
        for channel in np.flatnonzero(recovered).tolist():
            self._gate.restart(channel, self._level_on_return(channel))
            self._set_faulty(channel, False)
            logger.info(f"{self._layout.channels[channel]} is used again from {self._now()}")
        self._confirmed[~is_suspect] = 0
        for channel in np.flatnonzero(is_suspect & ~self._is_faulty).tolist():
            kind = DEAD if suspects[DEAD][channel, 0] else NOISY
            if self._has_fault(channel, kind) and self._is_faulty.mean() < _MOST_FAULTY:
                self._report(channel, kind)
                self._set_faulty(channel, True)

    def _level_on_return(self, channel: int) -> float:
        level = float(np.median([x[channel] for x in self._recent]))
        layout = self._layout
        is_as_before = abs(level - layout.level[channel]) < layout.typical[channel]
        return layout.level[channel] if is_as_before else level

    def _has_fault(self, channel: int, kind: str) -> bool:
        duration = self._test.duration(channel, kind)
        if self._suspect_for[kind][channel] < duration:
            return False
        recent = np.hstack(list(self._recent)[-duration:])
        is_confirmed = self._test.confirms(recent, channel, kind, self._suspect_for[kind][channel])
        self._confirmed[channel] = self._confirmed[channel] + 1 if is_confirmed else 0
        return bool(self._confirmed[channel] >= (1 if kind == DEAD else _CONFIRMATIONS))

    def _set_faulty(self, channel: int, is_faulty: bool) -> None:
        self._is_faulty[channel] = is_faulty
        self._is_used, covariance = ~self._is_faulty, self._layout.covariance
        faulty = np.flatnonzero(self._is_faulty).tolist()
        self._prediction = np.array(
            [prediction_weights(covariance, k, self._is_used) for k in faulty]
        )

    def _now(self) -> str:
        return f"{self._n_seen / self._layout.sfreq:.2f} s"

    def _report(self, channel: int, kind: str) -> None:
        state = "flat or NaN" if kind == DEAD else "noisy"
        warn(
            f"{self._layout.channels[channel]} is {state} at {self._now()} of the stream. It is "
            "left out of the estimate until it recovers."
        )


_DRIFT_HZ = 0.06  # a level follows slower changes than this; a higher limit bends the blinks
_PATIENCE = 0.5  # seconds after which a jump counts as a new offset


@compiled()
def _screen(
    x: np.ndarray,
    is_used: np.ndarray,
    level: np.ndarray,
    slope: np.ndarray,
    held: np.ndarray,
    limit: np.ndarray,
    waited: np.ndarray,
    rate: float,
    patience: int,
) -> tuple[np.ndarray, np.ndarray]:
    out, valid = np.empty(x.shape), np.ones(x.shape[1], np.bool_)
    used = np.flatnonzero(is_used)
    for t in range(x.shape[1]):
        for c in used:
            if np.isfinite(x[c, t]) and not abs(x[c, t] - level[c]) <= limit[c]:
                waited[c] += 1
                if waited[c] > patience:
                    level[c] = x[c, t]
            if abs(x[c, t] - level[c]) <= limit[c]:
                waited[c] = 0
            else:
                valid[t] = False
        if valid[t]:
            for c in used:
                held[c] = x[c, t] - level[c]
                # Without a slope, the level would lag a steady drift, which looks like a held gaze.
                slope[c] += rate**2 / 4 * held[c]
                level[c] += rate * held[c] + slope[c]
        else:
            held *= 1 - 10 / (patience + 10)
        out[:, t] = held
    return out, valid


class Gate:
    """Centre the channels, and bridge the samples that are not finite or far out of range.

    ``level`` is what is taken off each channel at present.
    """

    def __init__(self, layout: Layout) -> None:
        count, self._sfreq = len(layout.channels), layout.sfreq
        self.level, self._rate = layout.level.copy(), 0.0
        self._slope, self._held = np.zeros((2, count))
        self._limit = np.maximum(4 * layout.largest, 40 * layout.typical)
        self._patience = round(_PATIENCE * layout.sfreq)
        # A first sample that is far off counts as a level at once.
        self._waited = np.full(count, self._patience)
        self(np.zeros((count, 0)), np.ones(count, bool))  # compiles now, and not in the first chunk

    def follow(self, offsets: np.ndarray) -> None:
        """Add offsets to the levels, and follow any drift from now on."""
        self.level += offsets
        self._rate = 2 * np.pi * _DRIFT_HZ / self._sfreq

    def restart(self, channel: int, level: float) -> None:
        """Forget the past of a channel that has come back."""
        self.level[channel], self._slope[channel] = level, 0

    def __call__(self, x: np.ndarray, is_used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the centred channels, and which samples are valid in all that are used."""
        state = self.level, self._slope, self._held, self._limit, self._waited
        return _screen(np.ascontiguousarray(x), is_used, *state, self._rate, self._patience)
