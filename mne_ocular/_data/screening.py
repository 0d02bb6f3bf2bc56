"""Screen a Raw, Epochs or Evoked: choose its channels, find its faults, and split off its trend.

The samples are read once. Only if a fault is found are they read again, without it.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import gen_batches

from .._algorithms.dsp import ramp
from .._messages import counted, ignoring_warnings, listed, logger, warn
from .channel_faults import ChannelFaults, describe_faults, find_channel_faults, warn_of_unusable
from .channels import (
    MEG_KINDS,
    SCALP_KINDS,
    References,
    check_one_head,
    choose_references,
    classify,
    colocated_channels,
    eog_signals,
    moved_electrodes,
    no_references,
    pick_targets,
)
from .chunks import LEAST_TREND_CHUNKS, Chunks, trend_of
from .disturbances import check_finite, without_disturbances
from .eog_filter import filter_eog, missing_kernel
from .gaze import split_off_gaze
from .layout import Layout
from .prediction import channel_covariance, good_chunks, predicted_gaps
from .recording import Recording
from .samples import BLOCK_VALUES, Samples, check_instance
from .spans import count_epochs, count_times

WANDER_CHUNKS = 12  # over which a level must hold, to be an offset and no eye movement
# As a trend grows between these many SDs of some channel, it turns from brain and eyes into drift.
DRIFT_SIZES = (2.5, 5.0)


def screen(
    inst: Any,
    eog: Any = None,
    picks: Any = None,
    helpers: Sequence[str] = (),
    cleans: bool = True,
    prefers_eeg: bool = False,
) -> Recording:
    """Open data for a fit. ``helpers`` are further channels to read but not clean."""
    inst = loaded_if_epochs(inst)
    info, kinds = inst.info, classify(inst.info)
    gaze, eog = split_off_gaze(inst, eog)
    targets = [name for name in pick_targets(info, picks, prefers_eeg) if name not in gaze]
    wanted = {*targets, *helpers}.union(*eog_signals(info, eog))

    # 1. Read all the channels that may be needed.
    names = [name for name, kind in kinds.items() if name in wanted or kind in SCALP_KINDS]
    if not names:
        raise ValueError("There is no EEG or EOG channel. Check the channel types.")
    moved = moved_electrodes(info, eog)
    candidates = Samples(inst, names, targets, moved)
    data, chunks = _predicted(candidates, *candidates.lowered())

    # 2. Leave out those that are flat, another person's, or faulty throughout.
    left_out = set(np.array(names)[chunks.flat].tolist())
    flat = [name for name in targets if name in left_out]
    if flat:
        logger.info(f"Flat, so left unchanged: {listed(flat)}")
    if cleans or eog is None:
        check_one_head(colocated_channels(info, targets), dict(zip(names, chunks.means)))
    left_out |= {name for group in colocated_channels(info, names) for name in group} - wanted
    bads = set(info["bads"]) - set(targets)
    faults = find_channel_faults(candidates, data, chunks, list(wanted - left_out - bads))
    unusable = [name for name in targets if name in faults.throughout and picks is None]
    warn_of_unusable(faults, unusable)
    left_out |= {*unusable, *(faults.throughout - {*targets, *helpers})}

    # 3. Choose the targets and the references among the rest.
    targets = [name for name in targets if name not in left_out]
    references = choose_references(
        info, eog, left_out | {*faults.inverted} if eog is None else left_out
    )
    used = [] if references is None else [n for signal in references.signals for n in signal]
    channels = list(dict.fromkeys([*targets, *used, *helpers]))
    if not channels:
        raise no_references(info["ch_names"], kinds.values())
    if cleans and not targets:
        raise ValueError(
            "There is no EEG to clean: every EEG channel is bad, flat or a reference. "
            "Check the channel types, or choose channels with picks=."
        )
    samples = Samples(inst, channels, targets, moved)
    if candidates.bad or candidates.spans != samples.spans:
        data, chunks = _predicted(samples, *samples.lowered())
    elif channels != names:
        rows = [names.index(name) for name in channels]
        data, chunks = data[rows], chunks.pick(rows)
    check_finite(samples, chunks)

    # 4. Work round the faults of single channels, and those of all.
    faulty = [name for name in channels if name in faults.kinds and name not in faults.throughout]
    if faulty:
        _mark_faults(samples, faults, faulty, references)
        data, chunks = _predicted(samples, data, chunks)
    data, chunks = without_disturbances(samples, data, chunks, len(targets))
    recording = assemble(samples, data, chunks, len(targets), references)

    with ignoring_warnings():
        ideal = choose_references(info, eog, set(names) - wanted)
    failing = [n for n in (ideal.ch_names if ideal else ()) if n in faults.names]
    failing = list(dict.fromkeys(failing + faults.inverted))
    return replace(
        recording,
        faulty_references=tuple(failing),
        misplaced=tuple(faults.inverted),
        gaze=tuple(gaze),
        eog=eog,
    )


def screen_like(inst: Any, fitted: Layout, for_matrix: bool = False) -> Recording:
    """Open data with the channels and levels of a fitted layout.

    A matrix that ignores the reference takes data in any unit and with any glitches. It also takes
    an average reference that the fitted data lacked, and needs no EOG.
    """
    inst = loaded_if_epochs(inst)
    if for_matrix and not set(fitted.channels) <= set(inst.ch_names) - set(inst.info["bads"]):
        fitted = fitted.targets_only()
    fitted.check(inst.info)
    eog = [name for name, kind in zip(fitted.channels, fitted.types) if kind == "eog"]
    samples = Samples(inst, fitted.channels, fitted.targets, eog)
    data, chunks = _predicted(samples, *samples.lowered(), fitted.covariance)
    check_finite(samples, chunks)
    faults = find_channel_faults(samples, data, chunks, fitted.channels, fitted.typical)
    faulty = [name for name in fitted.channels if name in faults.kinds]
    is_flat = chunks.flat & ~np.isin(fitted.channels, faulty)
    if faulty:
        _mark_faults(samples, faults, faulty, fitted.references)
        data, chunks = _predicted(samples, data, chunks, fitted.covariance)
    if not for_matrix:
        data, chunks = without_disturbances(samples, data, chunks, fitted.n_targets)
    recording = assemble(samples, data, chunks, fitted.n_targets, fitted.references, fitted)
    fitted.compare(recording.layout, is_flat, for_matrix)
    used = fitted.references.ch_names if fitted.references else ()
    return replace(recording, faulty_references=tuple(name for name in faulty if name in used))


def screen_without(recording: Recording, estimates: list[Any]) -> Recording:
    """Open the same segments again, less some estimates that have patterns for all the channels."""
    samples, layout = copy(recording.samples), recording.layout
    samples.subtracted = defaultdict(list)
    for estimate in estimates:
        samples.subtracted[estimate.epoch].append(estimate)
    data, chunks = samples.lowered(recording.segments)
    other = assemble(samples, data, chunks, layout.n_targets, layout.references, layout)
    return replace(other, layout=layout, misplaced=recording.misplaced, eog=recording.eog)


def loaded_if_epochs(inst: Any) -> Any:
    """Return the data, or a loaded copy of epochs that are not loaded."""
    check_instance(inst)
    if not isinstance(inst, mne.BaseEpochs) or inst.preload:
        return inst
    loaded, names = inst.copy().load_data(), set(inst.ch_names)
    dropped = [new for old, new in zip(inst.drop_log, loaded.drop_log) if not old and new]
    n_rejected = sum(not names.isdisjoint(reasons) for reasons in dropped)
    if inst.reject and n_rejected:
        warn(
            f"reject= drops {counted(n_rejected, 'epoch')} on loading, before any can be cleaned, "
            "so the trials with blinks are lost. Make the epochs without reject=, clean them, and "
            "then call drop_bad(reject=...). Or clean the Raw first."
        )
    return loaded


def _mark_faults(
    samples: Samples, faults: ChannelFaults, faulty: list[str], references: References | None
) -> None:
    """Add the faults of some channels to their bad spans, and tell the user."""
    used = [name for name in faulty if references is not None and name in references.ch_names]
    note = f" {listed(used)} should show the eyes, so look at the result there." if used else ""
    warn(
        f"{describe_faults(samples, faults, faulty)}. Such a channel is left out of the estimate "
        f"there. A noisy one still loses the eyes, and a flat one stays as it is.{note} Mark it "
        "bad, or cover it with a BAD_ annotation, to keep it out of later analyses."
    )
    for name in faulty:
        row = samples.names.index(name)
        samples.bad += [(row, span) for span in faults.spans[name]]
        samples.unchanged += [(row, span) for span in faults.dead[name]]


def _covariance(samples: Samples, data: np.ndarray, chunks: Chunks) -> np.ndarray:
    is_eeg = np.equal(samples.types, "eeg")
    return channel_covariance(data, chunks, good_chunks(chunks, samples.bad), is_eeg)


def _predicted(
    samples: Samples, data: np.ndarray, chunks: Chunks, covariance: np.ndarray | None = None
) -> tuple[np.ndarray, Chunks]:
    """Predict the bad spans of single channels, if there are any, and read the samples again."""
    if not samples.bad:
        return data, chunks
    if covariance is None:
        covariance = _covariance(samples, data, chunks)
    samples.gaps = predicted_gaps(samples.bad, chunks, covariance)
    return samples.lowered()


def _has_average_reference(samples: Samples, chunks: Chunks, n_targets: int) -> bool:
    """Say whether the EEG sums to zero. That no longer shows where a channel is predicted."""
    eeg = np.flatnonzero(np.equal(samples.types, "eeg")[:n_targets])
    if len(eeg) < 3:
        return False
    epoch, start, stop = max(chunks.spans(), key=lambda span: span[2] - span[1])
    span = epoch, start, min(stop, start + 2048)
    x = samples.recorded(*span, eeg)
    x = x if np.isfinite(x).all() else samples(*span, eeg)
    return bool(np.std(x.mean(axis=0)) < 1e-3 * np.median(x.std(axis=1)))


def _wander(chunks: Chunks, level: np.ndarray) -> np.ndarray:
    """Return how far each channel ever stays from its ``level`` for some seconds."""
    count = min(WANDER_CHUNKS, len(chunks))
    windows = sliding_window_view(chunks.means, count, axis=1)[:, :: max(1, count // 2)]
    return np.abs(np.median(windows, axis=-1) - level[:, None]).max(axis=1)


def _split_off_trend(
    data: np.ndarray, chunks: Chunks, layout: Layout
) -> tuple[np.ndarray, np.ndarray]:
    """Give the array its chunks' means less their trend. Return that, and its share of drift.

    The trend of a short stretch is its offset. Only the drift in that is taken for one.
    """
    level, variances = layout.level[:, None], np.diag(layout.covariance)
    trend, drift = np.empty_like(chunks.means), np.ones(len(chunks))
    for stretch in chunks.stretches:
        means = chunks.means[:, stretch] - level
        slow = trend_of(means)
        sizes = np.sqrt(variances + np.mean((means - slow) ** 2, axis=1)) + 1e-300
        largest = np.sort(np.abs(slow))[:, int(0.9 * slow.shape[1])]
        share = ramp(np.max(largest / sizes), DRIFT_SIZES)
        if slow.shape[1] < LEAST_TREND_CHUNKS:
            slow, share = share * slow, np.ceil(share)
        trend[:, stretch], drift[stretch] = level + slow, share
    for rows in gen_batches(len(data), max(1, BLOCK_VALUES // data[0].size)):
        lines = chunks.between_centres(trend[rows]).reshape(data[rows].shape)
        data[rows] += chunks.means[rows, :, None] - lines
    return trend, drift


def assemble(
    samples: Samples,
    data: np.ndarray,
    chunks: Chunks,
    n_targets: int,
    references: References | None,
    fitted: Layout | None = None,
) -> Recording:
    """Make a recording of what :func:`read_once` gave. ``data`` is changed in place."""
    inst, info = samples.inst, samples.inst.info
    n_usable = sum(stop - start for _, start, stop in samples.spans)
    skipped = (count_times(inst) * count_epochs(inst) - n_usable) / info["sfreq"]
    if skipped:
        logger.info(f"{skipped:.1f} s in BAD spans are skipped and left unchanged")
    covariance = _covariance(samples, data, chunks) if fitted is None else fitted.covariance
    level = chunks.level if fitted is None else fitted.level
    kernel = missing_kernel(samples, chunks, n_targets)
    if kernel is not None:
        chunks = filter_eog(samples, data, chunks)
        level = np.where(np.equal(samples.types, "eog"), chunks.level, level)
    layout = Layout(
        ch_names=list(info["ch_names"]),
        bads=list(info["bads"]),
        sfreq=float(info["sfreq"]),
        nave=int(getattr(inst, "nave", 1)) or 1,
        channels=samples.names,
        n_targets=n_targets,
        types=samples.types,
        references=references,
        level=level,
        typical=chunks.typical,
        largest=chunks.ranges.max(axis=1),
        wander=_wander(chunks, level),
        covariance=covariance,
        average_reference=_has_average_reference(samples, chunks, n_targets),
        compensation_grade=info.compensation_grade if set(samples.types) & set(MEG_KINDS) else None,
    )
    trend, drift = _split_off_trend(data, chunks, layout)
    return Recording(samples, layout, chunks, data.reshape(len(data), -1), trend, drift, kernel)
