"""Add known signals to a recording, and measure how much of each a cleaning keeps."""

import logging
from collections.abc import Callable, Mapping
from itertools import compress
from typing import Any

import mne
import numpy as np
import pandas as pd

from ._checking.probes import PROBE_SECONDS, Probe, make_probes
from ._checking.residuals import BASELINE_SECONDS
from ._checking.task import LEAST_TRIALS, checked_events
from ._checking.versions import version_of
from ._data.deflections import without_common
from ._data.recording import Recording
from ._data.screening import screen
from ._data.spans import count_times
from ._docs import fill
from ._fixes import loaded_array
from ._messages import (
    ignoring_warnings,
    listed,
    logger,
    one_line,
    progress,
    record_warnings,
    warn,
)
from .methods.table import labelled_methods, runner_of

_INTERVAL = (1.5, 2.5)  # seconds between trials, if there are no events; a fixed one would alias


def _onsets(recording: Recording, events: Any) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the trials' epochs and samples, their codes, and the seconds that a probe may last."""
    inst, sfreq = recording.inst, recording.sfreq
    if isinstance(inst, mne.BaseEpochs):
        if events is not None:
            raise TypeError("Epochs have their own events, so events must be None.")
        # Epochs that end soon after their event, as at a response, get the probes from their start.
        zero = max(0, inst.time_as_index(0.0)[0]) if inst.tmax > PROBE_SECONDS / 3 else 0
        onsets = np.c_[np.arange(len(inst)), np.full(len(inst), zero)]
        return onsets, inst.events[:, 2], min(PROBE_SECONDS, (len(inst.times) - zero) / sfreq)
    if events is None:
        gaps = np.random.default_rng(0).uniform(*_INTERVAL, int(inst.duration))
        samples, codes = np.round((np.cumsum(gaps) - 1) * sfreq).astype(int), 0 * gaps
    else:
        events = checked_events(events)[0]
        samples, codes = events[:, 0] - inst.first_samp, events[:, 2]
    return np.c_[0 * samples, samples], codes, PROBE_SECONDS


class _Trials:
    """One probe at the samples of a recording, and the trials that can hold it."""

    def __init__(
        self, recording: Recording, probe: Probe, onsets: np.ndarray, codes: np.ndarray
    ) -> None:
        self._recording, sfreq = recording, recording.sfreq
        first, last = min(probe.times[0], -BASELINE_SECONDS), probe.times[-1]
        lags = np.arange(round(first * sfreq), round(last * sfreq) + 1)
        if isinstance(recording.inst, mne.BaseEpochs):
            lags = lags[np.isin(onsets[0, 1] + lags, np.arange(count_times(recording.inst)))]
        times = lags / sfreq
        self.signal = np.array([np.interp(times, probe.times, x, 0, 0) for x in probe.signal])
        self._is_baseline = times <= max(0, times[0])
        spans = [(epoch, at + lags[0], at + lags[-1] + 1) for epoch, at in onsets.tolist()]
        segments = [recording.segments[recording.segment_number(*span[:2])] for span in spans]
        is_whole = [
            own_epoch == epoch and first <= start and stop <= last
            for (own_epoch, first, last), (epoch, start, stop) in zip(segments, spans)
        ]
        self._spans, codes = list(compress(spans, is_whole)), codes[is_whole]
        if len(codes) < LEAST_TRIALS or not self.signal.any():
            raise ValueError(
                f"The probe {probe.name!r} needs {LEAST_TRIALS} whole trials from {first:.2f} to "
                f"{last:.2f} s outside BAD spans, and there are {len(codes)}. Give more data or "
                "more events, counted as MNE does."
            )
        ranks = np.unique(codes, return_inverse=True)[1]
        if probe.sign == "random" or not ranks.any():
            ranks = np.random.default_rng(0).permutation(len(codes))
        self._signs = np.ones(len(codes)) if probe.sign == "positive" else 1 - 2.0 * (ranks % 2)

    def added(self) -> Any:
        """Return a copy of the data with the probe in each trial."""
        inst = self._recording.inst.copy()
        rows = [inst.ch_names.index(name) for name in self._recording.layout.channels]
        for (epoch, start, stop), sign in zip(self._spans, self._signs):
            loaded_array(inst)[epoch][rows, start:stop] += sign * self.signal
        return inst

    def average(self, inst: Any) -> np.ndarray:
        """Average the trials of a version with their signs, as an ERP would be measured."""
        read = version_of(self._recording, inst)
        x = np.mean([sign * read(*span) for span, sign in zip(self._spans, self._signs)], axis=0)
        return without_common(x - x[:, self._is_baseline].mean(axis=1, keepdims=True))


def _checked_recording(inst: Any, effects: Any, eog: Any, picks: Any) -> Recording:
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"probe needs an MNE Raw or Epochs, got {type(inst).__name__}.")
    if effects is not None and not (isinstance(effects, Mapping) and effects):
        raise TypeError(f"effects must be a dict of names and Evoked, got {effects!r:.60}.")
    inst = (
        inst.copy().load_data() if isinstance(inst, mne.io.BaseRaw) and not inst.preload else inst
    )
    recording = screen(inst, eog, picks)
    if not recording.head.located.any():
        raise ValueError(
            "The probes need EEG channels with positions. Set a montage, or give the channels "
            "their 10-05 names."
        )
    if not recording.is_in_volts:
        raise ValueError(
            "By its size, the EEG's unit is not volts, and probes of some µV would mean nothing. "
            "Rescale the data to volts."
        )
    return recording


def _measure(
    run: Callable[[Any], Any], recording: Recording, trials: list[_Trials], bar: Any
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Clean without and with each probe. Return the average that was added, and what came out."""
    plain = run(recording.inst.copy())
    unprobed, pairs = [each.average(plain) for each in trials], []
    del plain
    bar.update()
    for each, without_probe in zip(trials, unprobed):
        probed = each.added()
        added = each.average(probed) - each.average(recording.inst)
        with ignoring_warnings():  # they would be of the probe, and not of the user's data
            pairs.append((added, each.average(run(probed)) - without_probe))
        bar.update()
    return pairs


@fill
def probe(
    raw: Any,
    methods: Any = "default",
    *,
    events: Any = None,
    effects: Mapping[str, Any] | None = None,
    eog: Any = None,
    picks: Any = None,
    verbose: Any = None,
) -> pd.DataFrame:
    """Add known signals to your own data, and measure how much of each a cleaning keeps.

    Each probe is added to every trial of a copy, and the copy is cleaned anew. The average of the
    result is compared with that of the data that were cleaned without the probe. So each method
    runs ten times. See :ref:`probing` for the probes and their limits.

    .. versionadded:: 0.4

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs
        The data before cleaning, in volts and with known EEG positions. They are not changed.
    methods : str | transformer | callable | mne.preprocessing.ICA | list | dict | None
        One method or several, as in :func:`compare_methods`. A fitted ICA is applied as it is, with
        its ``exclude``. Every other method is fitted again on the data with the probe.
    events : numpy.ndarray, shape (n_events, 3) | tuple | None
        The trials of a Raw, as in :func:`assess`. Give your task's events, so that the probes meet
        the real eye movements of the task. If None, trials come at random about every 2 s. Epochs
        have their own.
    effects : dict | None
        Names with an :class:`mne.Evoked` each, in place of the standard probes of the brain.
    %(eog_picks)s
    %(verbose)s

    Returns
    -------
    pandas.DataFrame
        One row for each method and probe, with these columns:

        ``method``, ``probe``
            The names.
        ``kind``
            ``"brain"`` or ``"eyes"``.
        ``kept``
            The share of the probe that is in the result. It should be 1 for the brain, and 0 for
            the eyes. It is NaN, with a warning, for one of several methods that fails.
        ``error``
            The RMS of the difference from the right result, over that of the probe. It also counts
            a changed shape, and a fit that the probe has unsettled. It should be 0.

        ``attrs["sources"]`` says where the topography of each probe came from.

    See Also
    --------
    mne_ocular.viz.plot_probe : Draw the table.
    assess : Measure the real eye activity that is left.

    Examples
    --------
    %(example)s
    >>> table = mo.probe(raw, verbose=False).set_index("probe")
    >>> bool(table.loc["parietal", "kept"] > 0.8 > table.loc["blink", "kept"])
    True
    """
    runs = {name: runner_of(each, eog, picks) for name, each in labelled_methods(methods).items()}
    with mne.use_log_level(verbose), record_warnings():
        recording = _checked_recording(raw, effects, eog, picks)
        onsets, codes, seconds = _onsets(recording, events)
        probes, rows = make_probes(recording, effects, seconds), []
        trials = [_Trials(recording, each, onsets, codes) for each in probes]
        eyes = (f"{each.name}: {each.source}" for each in probes if each.kind == "eyes")
        logger.info(f"The topographies of the eye probes are from {listed(eyes)}")
        with progress(len(runs) * (1 + len(probes)), "Probing", unit="cleaning", delay=2) as bar:
            for label, run in runs.items():
                try:
                    with mne.use_log_level(max(logger.level, logging.WARNING)):
                        pairs = _measure(run, recording, trials, bar)
                except Exception as error:
                    if len(runs) == 1:
                        raise
                    warn(f"{label} failed, so its rows are NaN: {one_line(error)}")
                    pairs = [(np.full(1, np.nan),) * 2] * len(probes)
                for each, (added, found) in zip(probes, pairs):
                    right, power = added * (each.kind == "brain"), np.vdot(added, added)
                    miss = np.sqrt(np.sum((found - right) ** 2) / power)
                    rows.append((label, each.name, each.kind, np.vdot(found, added) / power, miss))
    table = pd.DataFrame(rows, columns=["method", "probe", "kind", "kept", "error"])
    table.attrs = _notes(recording, probes)
    return table


def _notes(recording: Recording, probes: list[Probe]) -> dict[str, Any]:
    """Return the probes' sources, and their maps as plain lists, which pandas can compare."""
    head, targets = recording.head, slice(recording.layout.n_targets)
    is_single, maps = head.common == 1, {}
    for each in probes:
        x = each.signal[targets][is_single]
        maps[each.name] = x[:, np.argmax(np.sum(x**2, axis=0))].tolist()
    positions = (head.leads @ head.positions)[is_single].tolist()
    return dict(sources={each.name: each.source for each in probes}, maps=maps, positions=positions)
