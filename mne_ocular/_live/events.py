"""Find the eye events of a stream, when the user asks for them."""

from collections import deque

import mne
import numpy as np
import pandas as pd

from .._algorithms.resampling import resample
from .._data.chunks import CHUNK, CHUNK_SECONDS, chunk_length
from .._data.layout import Layout
from .._data.recording import Recording
from .._data.samples import Samples
from .._data.screening import assemble
from .._eyes.detection import detect, run_model
from .._eyes.events import Gaze, read_events
from .._eyes.model import EyeModel
from .._eyes.network import network_limits
from .._eyes.tables import empty_event_table, event_table
from .._messages import warn

_KEPT_SECONDS = 600.0  # of the past; events that are not taken within that time are lost
_SETTLING, _CONTEXT = 0.75, 6.0  # seconds after an event, and before it, that the detector needs
_LEARNING, _RETRY = 60.0, 5.0  # seconds that a detector is fitted on, and until the next attempt
_KEPT = 2 * CHUNK  # samples of each chunk, which are enough to measure an event
_SAME_EVENT = 0.12  # seconds

Piece = tuple[np.ndarray, int]


class LiveEvents:
    """Keep the recent past at a lower rate, and run the detector on its newest part.

    Without a model of the ``eyes``, one is fitted to the stream once that shows them.
    """

    def __init__(self, layout: Layout, eyes: EyeModel | None) -> None:
        self._layout, self._eyes = layout, eyes
        self._gaze: Gaze | None = None
        self._length = chunk_length(layout.sfreq)
        self._rate = layout.sfreq * _KEPT / self._length
        self._held = np.zeros((len(layout.channels), 0))
        # Each piece has the count of samples at its end, so that one copy is a consistent state
        # even while another thread adds to it.
        self._past: deque[Piece] = deque(maxlen=round(_KEPT_SECONDS / CHUNK_SECONDS))
        self._count, self._done, self._next_attempt = 0, 0.0, 0.0
        self._taken = list[tuple[str, float]]()

    def add(self, chunk: np.ndarray) -> None:
        """Take in the next quarter second of the centred channels."""
        margin = self._length // 4
        held = np.hstack([self._held if self._held.size else chunk[:, margin - 1 :: -1], chunk])
        if held.shape[1] > self._length + 2 * margin:
            x = resample(held[:, : self._length + 2 * margin], self._length, _KEPT, margin)
            self._count += _KEPT
            self._past.append((x.astype(np.float32), self._count))
            held = held[:, self._length :]
        self._held = held

    def _recent(self, past: list[Piece], seconds: float) -> tuple[Recording, float]:
        """Open the last seconds as a recording, and return the time at which it starts."""
        count = int(np.ceil(seconds / CHUNK_SECONDS)) + 1
        x, layout = np.hstack([piece for piece, _ in past[-count:]]).astype(float), self._layout
        info = mne.create_info(layout.channels, self._rate, layout.types, verbose="error")
        samples = Samples(
            mne.io.RawArray(x, info, verbose="error"), layout.channels, layout.targets
        )
        recording = assemble(samples, *samples.lowered(), layout.n_targets, layout.references)
        return recording, (past[-1][1] - x.shape[1]) / self._rate

    def _detect(self, past: list[Piece], now: float) -> pd.DataFrame | None:
        """Return the events of the newest samples, with times from the start of the stream."""
        if self._eyes is None and now >= max(self._next_attempt, _RETRY):
            self._next_attempt = now + _RETRY
            self._eyes = detect(self._recent(past, max(_LEARNING, now - self._done))[0]).model
        eyes = self._eyes
        if eyes is None:
            return None
        # The usual blink and the traces are learnt anew until there has been a minute.
        is_learning = self._gaze is None or now < _LEARNING or not self._gaze.usual_blink
        recording, start = self._recent(
            past, now - self._done + (_LEARNING if is_learning else _CONTEXT)
        )
        if start > self._done + 1:
            warn(
                f"Events are kept for {_KEPT_SECONDS:g} s, so those before {start:.0f} s are lost."
            )
        outputs = list(run_model(recording, eyes))
        needed = network_limits().evidence
        known = None if is_learning else self._gaze
        events, self._gaze = read_events(recording, eyes, outputs, needed, known)
        table = event_table(recording, [event for event in events if event.kind != "closure"])
        table[["onset", "peak"]] += start
        table["sample"] = np.round(table["peak"] * self._layout.sfreq).astype(int)
        return table

    def take(self) -> pd.DataFrame:
        """Return the events that have ended and have not been returned before."""
        self._layout.require_references()
        past, table = list(self._past), None
        now = past[-1][1] / self._rate if past else 0.0
        if now - _SETTLING >= self._done + CHUNK_SECONDS:
            table = self._detect(past, now)
        if table is None:
            return empty_event_table()
        ends = table["onset"] + table["duration"]
        # An event can move a little as more samples come, so the newest are looked at again.
        is_due = (ends <= now - _SETTLING) & (ends > self._done - 0.5)
        is_new = [
            not any(kind == other and abs(peak - at) < _SAME_EVENT for other, at in self._taken)
            for kind, peak in zip(table["kind"], table["peak"])
        ]
        table = table[is_due & np.array(is_new, bool)].reset_index(drop=True)
        self._done = now - _SETTLING
        self._taken = [*self._taken, *zip(table["kind"], table["peak"])][-8:]
        return table
