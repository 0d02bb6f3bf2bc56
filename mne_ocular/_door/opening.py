"""Open a Raw, Epochs or Evoked: choose its channels, survey them, and cut time into segments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._math.survey import Survey
from .._text.messages import listed, logger
from .channels import (
    SCALP_KINDS,
    References,
    against_the_back,
    choose_references,
    classify,
    eog_signals,
    no_references,
)
from .eog_filter import eeg_kernel, explains_more, is_highpass
from .layout import Layout, pick_targets
from .marks import count_epochs
from .places import check_one_head, twins
from .recording import Recording
from .screening import check_finite, loose_electrodes, row_types, sound, surveyed
from .segments import cut_segments
from .stored import Stored, check_instance


def open_recording(
    inst: Any, eog: Any = None, picks: Any = None, helpers: Sequence[str] = (), cleans: bool = True
) -> Recording:
    """Open data for a fit. ``helpers`` are further channels to read but not clean."""
    inst = _usable(inst)
    info = inst.info
    targets, kinds = pick_targets(info, picks), classify(info)
    wanted = {*targets, *helpers}.union(*eog_signals(info, eog))
    if not (names := [n for n, kind in kinds.items() if n in wanted or kind in SCALP_KINDS]):
        raise ValueError("There is no EEG or EOG channel. Check the channel types.")
    found = surveyed(stored := Stored(inst, names, targets))
    left_out = {name for name, is_flat in zip(names, found.flat) if is_flat}
    if skipped := [name for name in targets if name in left_out]:
        logger.info(f"Flat, so left unchanged: {listed(skipped)}")
    if cleans or eog is None:
        check_one_head(twins(info, targets), dict(zip(names, found.means)))
    # Another person's channels must not stand for the eyes.
    left_out |= {name for group in twins(info, names) for name in group} - wanted
    if picks is None:
        left_out.update(loose_electrodes(stored, found, [n for n in targets if n not in left_out]))
    targets = [name for name in targets if name not in left_out]
    references = choose_references(info, eog, left_out)
    if eog is None and references is not None and references.kind == "eeg":
        slow = {name: x for name, x in zip(names, found.means) if name in targets}
        if kinds[references.ch_names[0]] == "eeg" and set(references.ch_names) <= set(slow):
            references = against_the_back(info, references, slow)
    used = [] if references is None else [n for signal in references.signals for n in signal]
    if not (rows := list(dict.fromkeys([*targets, *used, *helpers]))):
        raise no_references(info["ch_names"])
    if cleans and not targets:
        raise ValueError(
            "There is no EEG to clean: every EEG channel is bad, flat or a reference. "
            "Check the channel types, or choose channels with picks=."
        )
    every, stored = stored, Stored(inst, rows, targets)
    if every.patches or every.spans != stored.spans:
        found = surveyed(stored)
    else:
        found = found.rows([names.index(name) for name in rows])
    return _assemble(stored, found, len(targets), references, None)


def open_like(inst: Any, fitted: Layout, for_matrix: bool = False) -> Recording:
    """Open data with the channels and levels of a fitted layout.

    A matrix that ignores the reference takes data in any unit and with any faults, and also an
    average reference that the fitted data lacked.
    """
    inst = _usable(inst)
    fitted.check(inst.info)
    found = surveyed(stored := Stored(inst, fitted.rows, fitted.targets))
    known = fitted.n_targets, fitted.references, fitted.level
    recording = _assemble(stored, found, *known, screens=not for_matrix)
    if not (for_matrix and recording.layout.average_reference):
        fitted.compare_references(recording.layout)
    fitted.compare_sizes(recording.layout, found.flat, for_matrix)
    return recording


def _usable(inst: Any) -> Any:
    check_instance(inst)
    is_unloaded_epochs = isinstance(inst, mne.BaseEpochs) and not inst.preload
    return inst.copy().load_data() if is_unloaded_epochs else inst


def _assemble(
    stored: Stored,
    found: Survey,
    n_targets: int,
    references: References | None,
    level: np.ndarray | None,
    screens: bool = True,
) -> Recording:
    """Make the layout, and the segments with the baseline that is taken off when they are read."""
    inst, info, types = stored.inst, stored.inst.info, row_types(stored)
    if bad := len(inst.times) * count_epochs(inst) - sum(b - a for _, a, b in stored.spans):
        logger.info(f"{bad / info['sfreq']:.1f} s in BAD spans are skipped and left unchanged")
    check_finite(stored, found)
    found, has_steps = sound(stored, found, n_targets) if screens else (found, False)
    segments, level = cut_segments(found), found.level if level is None else level.copy()
    longest = max(segments, key=len)
    count = min(len(longest), round(60 * info["sfreq"]), 2 * stored.block_size)
    probe = stored(longest.epoch, longest.start, longest.start + count)
    eog = [row for row in range(n_targets, len(types)) if types[row] == "eog"]
    kernel = eeg_kernel(info) if eog and n_targets else None
    if kernel is not None and explains_more(probe[:n_targets], probe[eog], kernel):
        logger.info("The EOG is read through the filter that the EEG has had; it stays unchanged.")
    else:
        kernel = None
    typical = found.typical()
    if centred := kernel is not None and is_highpass(kernel):
        found.means[eog] = level[eog] = 0
        for segment in segments:
            segment.baseline[eog] = 0
    if not (drifts := has_steps or found.drifts(np.hstack([s.baseline for s in segments]), level)):
        segments = [replace(s, knots=np.zeros(1), baseline=level[:, None]) for s in segments]
    x = probe[:n_targets, :2048]
    layout = Layout(
        ch_names=list(info["ch_names"]),
        bads=list(info["bads"]),
        sfreq=float(info["sfreq"]),
        nave=int(getattr(stored.inst, "nave", 1)) or 1,
        rows=stored.names,
        n_targets=n_targets,
        types=types,
        references=references,
        level=level,
        typical=typical,
        largest=found.ranges.max(axis=1),
        drifts=drifts or centred,
        average_reference=n_targets > 2
        and set(types[:n_targets]) == {"eeg"}
        and bool(np.std(x.mean(axis=0)) < 1e-3 * np.median(x.std(axis=1))),
    )
    return Recording(stored, layout, segments, eog, kernel, found)
