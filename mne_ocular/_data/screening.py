"""Screen a Raw, Epochs or Evoked: choose its channels, find its faults, and cut its segments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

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
from .chunks import CHUNK_SECONDS, LEAST_TREND_CHUNKS, ChunkStats
from .deflections import eye_moments
from .disturbances import check_finite, without_faults
from .gaze import split_off_gaze
from .recording import Layout, Recording, eeg_kernel, explains_more, is_highpass
from .spans import Segment, count_epochs, count_times, cut_segments
from .stored import StoredData, channel_types, check_instance, stats_of

_DRIFT_CHUNKS = round(60 / CHUNK_SECONDS)  # drift is looked for in each such part by itself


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
    info = inst.info
    targets, kinds = pick_targets(info, picks, prefers_eeg), classify(info)
    gaze, eog = split_off_gaze(inst, eog)
    targets = [name for name in targets if name not in gaze]
    wanted = {*targets, *helpers}.union(*eog_signals(info, eog))
    if not (names := [n for n, kind in kinds.items() if n in wanted or kind in SCALP_KINDS]):
        raise ValueError("There is no EEG or EOG channel. Check the channel types.")
    candidates = StoredData(inst, names, targets, moved := moved_electrodes(info, eog))
    stats = stats_of(candidates)
    left_out = {name for name, is_flat in zip(names, stats.flat) if is_flat}
    if skipped := [name for name in targets if name in left_out]:
        logger.info(f"Flat, so left unchanged: {listed(skipped)}")
    if cleans or eog is None:
        check_one_head(colocated_channels(info, targets), dict(zip(names, stats.means)))
    # Another person's channels must not stand for the eyes.
    left_out |= {name for group in colocated_channels(info, names) for name in group} - wanted
    bads = set(info["bads"]) - set(targets)
    faults = find_channel_faults(candidates, stats, list(wanted - left_out - bads))
    if faults.inverted:
        warn(
            f"{listed(faults.inverted)}: opposite to all the neighbouring electrodes, so a part of "
            "the eyes may stay. It may be inverted, or have been dead when the reference was "
            "changed. Mark it bad."
        )
    if picks is None:
        warn_of_unusable(faults, unusable := [n for n in targets if n in faults.throughout])
        left_out.update(unusable)
    left_out |= faults.throughout - {*targets, *helpers}
    targets = [name for name in targets if name not in left_out]
    references = choose_references(info, eog, left_out)
    used = [] if references is None else [n for signal in references.signals for n in signal]
    if not (channels := list(dict.fromkeys([*targets, *used, *helpers]))):
        raise no_references(info["ch_names"], kinds.values())
    if cleans and not targets:
        raise ValueError(
            "There is no EEG to clean: every EEG channel is bad, flat or a reference. "
            "Check the channel types, or choose channels with picks=."
        )
    stored = StoredData(inst, channels, targets, moved)
    if candidates.bad or candidates.spans != stored.spans:
        stats = stats_of(stored)
    else:
        stats = stats.pick([names.index(name) for name in channels])
    check_finite(stored, stats)
    faulty = [name for name in channels if name in faults.kinds and name not in faults.throughout]
    stats = _without_channel_faults(stored, stats, faults, faulty, references)
    recording = _assemble(stored, stats, len(targets), references)
    covariance = stored.covariance(recording.eye_moments)
    with ignoring_warnings():
        ideal = choose_references(info, eog, set(names) - wanted)
    failing = [
        n for n in (ideal.ch_names if ideal else ()) if n in {*faults.kinds, *faults.throughout}
    ]
    failing += [name for name in faults.inverted if name not in failing]
    layout = replace(recording.layout, covariance=covariance)
    return replace(
        recording, layout=layout, faulty_references=tuple(failing), gaze=tuple(gaze), eog=eog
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
    stored = StoredData(inst, fitted.channels, fitted.targets, eog)
    check_finite(stored, stats := stats_of(stored))
    is_flat = stats.flat
    faults = find_channel_faults(stored, stats, fitted.channels, fitted.typical)
    faulty = [name for name in fitted.channels if name in faults.kinds]
    if not fitted.is_legacy:
        stats = _without_channel_faults(stored, stats, faults, faulty, fitted.references, fitted)
    elif faulty:
        warn(
            f"{describe_faults(stored, faults, faulty)}. A model of an earlier release cannot work "
            "round that, so the other channels are cleaned badly there. Fit again."
        )
    recording = _assemble(stored, stats, fitted.n_targets, fitted.references, fitted, for_matrix)
    if not (for_matrix and recording.layout.average_reference):
        fitted.compare_references(recording.layout)
    fitted.compare_sizes(recording.layout, is_flat & ~np.isin(fitted.channels, faulty), for_matrix)
    used = fitted.references.ch_names if fitted.references else ()
    return replace(recording, faulty_references=tuple(name for name in faulty if name in used))


def screen_without(recording: Recording, estimates: list[Any]) -> Recording:
    """Open the same data again, less some estimates that have patterns for all the channels."""
    stored, layout = recording.stored.less(estimates), recording.layout
    other = _assemble(stored, stats_of(stored), layout.n_targets, layout.references, layout)
    segments = other.segments
    # What the estimates have missed is slow, and would pass for drift and be left.
    if all(len(segment.knots) == 1 for segment in recording.segments):
        segments = [_with_level(segment, layout.level) for segment in segments]
    return replace(recording, stored=stored, stats=other.stats, segments=segments)


def loaded_if_epochs(inst: Any) -> Any:
    """Return the data, or a loaded copy of epochs that are not loaded."""
    check_instance(inst)
    if not isinstance(inst, mne.BaseEpochs) or inst.preload:
        return inst
    loaded, limited = inst.copy().load_data(), set(inst.ch_names)
    rejected = [new for old, new in zip(inst.drop_log, loaded.drop_log) if not old and new]
    if inst.reject and (count := sum(not limited.isdisjoint(reasons) for reasons in rejected)):
        warn(
            f"reject= drops {counted(count, 'epoch')} on loading, before any can be cleaned, so "
            "the trials with blinks are lost. Make the epochs without reject=, clean them, and "
            "then call drop_bad(reject=...). Or clean the Raw first."
        )
    return loaded


def _without_channel_faults(
    stored: StoredData,
    stats: ChunkStats,
    faults: ChannelFaults,
    faulty: list[str],
    references: References | None,
    fitted: Layout | None = None,
) -> ChunkStats:
    """Read a prediction wherever a channel is faulty, and return the stats of the result."""
    if not faulty:
        return stats
    used = [name for name in faulty if references is not None and name in references.ch_names]
    note = f" {listed(used)} should show the eyes, so look at the result there." if used else ""
    warn(
        f"{describe_faults(stored, faults, faulty)}. Such a channel is left out of the estimate "
        f"there. A noisy one still loses the eyes, and a flat one stays as it is.{note} Mark it "
        "bad, or cover it with a BAD_ annotation, to keep it out of later analyses."
    )
    stored.bad += [(stored.names.index(n), span) for n in faulty for span in faults.spans[n]]
    stored.unchanged += [(stored.names.index(n), span) for n in faulty for span in faults.dead[n]]
    if fitted is None:
        is_sound = np.ones(len(stats.bounds), bool)
        for _, (epoch, start, stop) in stored.bad:
            epochs, starts = stats.bounds[:, :2].T
            is_sound &= (epochs != epoch) | (starts < start) | (starts >= stop)
        sound = stats.chunks(is_sound) if is_sound.any() else stats
        covariance = stored.covariance(eye_moments(stored, sound, references))
        stored.interpolate(covariance, sound.level)
    else:
        assert fitted.covariance is not None
        stored.interpolate(fitted.covariance, fitted.level)
    return stats_of(stored)


def _drifting(
    stats: ChunkStats, segments: list[Segment], level: np.ndarray, fitted: Layout | None
) -> list[bool]:
    """Say of each segment whether it wanders so far that a constant is no baseline for it."""
    is_legacy = fitted is not None and fitted.is_legacy
    if fitted and not is_legacy and len(segments) == 1 and len(stats.bounds) < LEAST_TREND_CHUNKS:
        # One short trial cannot tell an offset from the eyes, unless the fit saw nothing as large.
        offsets = np.abs(segments[0].baseline[:, 0] - level)
        return [fitted.drifts or bool(np.any(offsets > fitted.largest))]
    if stats.drifts(np.hstack([segment.baseline for segment in segments]), level):
        return [True] * len(segments)

    def drifts(segment: Segment, part: ChunkStats) -> bool:
        if is_legacy or (count := len(part.bounds)) < 4 * LEAST_TREND_CHUNKS:
            return False
        minutes = np.array_split(np.arange(count), max(1, count // _DRIFT_CHUNKS))
        return any(part.chunks(each).drifts(segment.baseline[:, each], level) for each in minutes)

    return [drifts(segment, part) for segment, part in zip(segments, stats.unbroken())]


def _with_level(segment: Segment, level: np.ndarray) -> Segment:
    return replace(segment, knots=np.zeros(1), baseline=level[:, None])


def _assemble(
    stored: StoredData,
    stats: ChunkStats,
    n_targets: int,
    references: References | None,
    fitted: Layout | None = None,
    keeps_glitches: bool = False,
) -> Recording:
    """Make the layout, and the segments with the baseline that is taken off when they are read."""
    inst, info, types = stored.inst, stored.inst.info, channel_types(stored)
    if bad := count_times(inst) * count_epochs(inst) - sum(b - a for _, a, b in stored.spans):
        logger.info(f"{bad / info['sfreq']:.1f} s in BAD spans are skipped and left unchanged")
    has_steps = False
    if not keeps_glitches:
        stats, has_steps = without_faults(stored, stats, n_targets)
    segments, level = cut_segments(stats), stats.level if fitted is None else fitted.level.copy()
    longest = max(segments, key=len)
    count = min(len(longest), round(60 * info["sfreq"]), 2 * stored.block_size)
    probe = stored(longest.epoch, longest.start, longest.start + count)
    eog = [k for k, kind in enumerate(types) if kind == "eog"]
    eeg = [k for k in range(n_targets) if k not in eog]
    kernel = eeg_kernel(info) if eog and eeg else None
    if kernel is None or not explains_more(probe[eeg], probe[eog], kernel):
        kernel = None
    elif eog[0] < n_targets:
        warn(
            "The EOG was not filtered as the EEG was, so it keeps the eye activity outside the "
            "EEG's band. Filter both, with picks=['eeg', 'eog']."
        )
    else:
        logger.info("The EOG is read through the filter that the EEG has had; it stays unchanged.")
    if is_eog_centred := kernel is not None and is_highpass(kernel):
        stats = replace(stats, means=stats.means.copy())
        stats.means[eog] = level[eog] = 0
        for segment in segments:
            segment.baseline[eog] = 0
    drifting = [True] * len(segments) if has_steps else _drifting(stats, segments, level, fitted)
    segments = [s if drifts else _with_level(s, level) for s, drifts in zip(segments, drifting)]
    # Where a channel is predicted, an average reference no longer shows.
    scalp = [k for k in eeg if types[k] == "eeg"]
    x = stored.recorded(longest.epoch, longest.start, longest.start + min(count, 2048))[scalp]
    x = x if np.isfinite(x).all() else probe[scalp, :2048]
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
        typical=stats.typical(),
        largest=stats.ranges.max(axis=1),
        drifts=any(drifting) or is_eog_centred,
        average_reference=len(scalp) > 2
        and bool(np.std(x.mean(axis=0)) < 1e-3 * np.median(x.std(axis=1))),
        compensation_grade=info.compensation_grade if set(types) & set(MEG_KINDS) else None,
        wander=stats.wander(level),
        covariance=None if fitted is None else fitted.covariance,
    )
    return Recording(stored, layout, segments, eog, kernel, stats)
