"""Open a Raw, Epochs or Evoked: choose its channels, survey them, and cut time into segments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._channels.layout import Layout
from .._channels.names import SCALP_KINDS, classify
from .._channels.picks import pick_targets
from .._channels.positions import check_one_head, colocated_channels
from .._channels.references import (
    References,
    choose_references,
    eog_signals,
    no_references,
    with_posterior_reference,
)
from .._math.survey import Survey
from .._text.messages import listed, logger
from .annotations import count_epochs
from .eog_filter import eeg_kernel, explains_more, is_highpass
from .quality import channel_types, check_finite, loose_electrodes, survey_of, without_faults
from .recording import Recording
from .segments import cut_segments
from .stored import StoredData, check_instance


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
    survey = survey_of(stored := StoredData(inst, names, targets))
    left_out = {name for name, is_flat in zip(names, survey.flat) if is_flat}
    if skipped := [name for name in targets if name in left_out]:
        logger.info(f"Flat, so left unchanged: {listed(skipped)}")
    if cleans or eog is None:
        check_one_head(colocated_channels(info, targets), dict(zip(names, survey.means)))
    # Another person's channels must not stand for the eyes.
    left_out |= {name for group in colocated_channels(info, names) for name in group} - wanted
    if picks is None:
        left_out.update(loose_electrodes(stored, survey, [n for n in targets if n not in left_out]))
    targets = [name for name in targets if name not in left_out]
    references = choose_references(info, eog, left_out)
    if eog is None and references is not None and references.kind == "eeg":
        slow = {name: x for name, x in zip(names, survey.means) if name in targets}
        if kinds[references.ch_names[0]] == "eeg" and set(references.ch_names) <= set(slow):
            references = with_posterior_reference(info, references, slow)
    used = [] if references is None else [n for signal in references.signals for n in signal]
    if not (channels := list(dict.fromkeys([*targets, *used, *helpers]))):
        raise no_references(info["ch_names"])
    if cleans and not targets:
        raise ValueError(
            "There is no EEG to clean: every EEG channel is bad, flat or a reference. "
            "Check the channel types, or choose channels with picks=."
        )
    every, stored = stored, StoredData(inst, channels, targets)
    if every.interpolation or every.spans != stored.spans:
        survey = survey_of(stored)
    else:
        survey = survey.pick([names.index(name) for name in channels])
    return _assemble(stored, survey, len(targets), references, None)


def open_like(inst: Any, fitted: Layout, for_matrix: bool = False) -> Recording:
    """Open data with the channels and levels of a fitted layout.

    A matrix that ignores the reference takes data in any unit and with any faults, and also an
    average reference that the fitted data lacked.
    """
    inst = _usable(inst)
    fitted.check(inst.info)
    survey = survey_of(stored := StoredData(inst, fitted.channels, fitted.targets))
    known = fitted.n_targets, fitted.references, fitted.level
    recording = _assemble(stored, survey, *known, screens=not for_matrix)
    if not (for_matrix and recording.layout.average_reference):
        fitted.compare_references(recording.layout)
    fitted.compare_sizes(recording.layout, survey.flat, for_matrix)
    return recording


def _usable(inst: Any) -> Any:
    check_instance(inst)
    is_unloaded_epochs = isinstance(inst, mne.BaseEpochs) and not inst.preload
    return inst.copy().load_data() if is_unloaded_epochs else inst


def _assemble(
    stored: StoredData,
    survey: Survey,
    n_targets: int,
    references: References | None,
    level: np.ndarray | None,
    screens: bool = True,
) -> Recording:
    """Make the layout, and the segments with the baseline that is taken off when they are read."""
    inst, info, types = stored.inst, stored.inst.info, channel_types(stored)
    if bad := len(inst.times) * count_epochs(inst) - sum(b - a for _, a, b in stored.spans):
        logger.info(f"{bad / info['sfreq']:.1f} s in BAD spans are skipped and left unchanged")
    check_finite(stored, survey)
    survey, has_steps = without_faults(stored, survey, n_targets) if screens else (survey, False)
    segments, level = cut_segments(survey), survey.level if level is None else level.copy()
    longest = max(segments, key=len)
    count = min(len(longest), round(60 * info["sfreq"]), 2 * stored.block_size)
    probe = stored(longest.epoch, longest.start, longest.start + count)
    eog = [k for k in range(n_targets, len(types)) if types[k] == "eog"]
    kernel = eeg_kernel(info) if eog and n_targets else None
    if kernel is not None and explains_more(probe[:n_targets], probe[eog], kernel):
        logger.info("The EOG is read through the filter that the EEG has had; it stays unchanged.")
    else:
        kernel = None
    typical = survey.typical()
    if centred := kernel is not None and is_highpass(kernel):
        survey.means[eog] = level[eog] = 0
        for segment in segments:
            segment.baseline[eog] = 0
    if not (drifts := has_steps or survey.drifts(np.hstack([s.baseline for s in segments]), level)):
        segments = [replace(s, knots=np.zeros(1), baseline=level[:, None]) for s in segments]
    x = probe[:n_targets, :2048]
    layout = Layout(
        ch_names=list(info["ch_names"]),
        bads=list(info["bads"]),
        sfreq=float(info["sfreq"]),
        nave=int(getattr(stored.inst, "nave", 1)) or 1,
        channels=stored.names,
        n_targets=n_targets,
        types=types,
        references=references,
        level=level,
        typical=typical,
        largest=survey.ranges.max(axis=1),
        drifts=drifts or centred,
        average_reference=n_targets > 2
        and set(types[:n_targets]) == {"eeg"}
        and bool(np.std(x.mean(axis=0)) < 1e-3 * np.median(x.std(axis=1))),
    )
    return Recording(stored, layout, segments, eog, kernel, survey)
