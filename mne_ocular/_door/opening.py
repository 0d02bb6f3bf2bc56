"""Open a Raw, Epochs or Evoked: choose its channels, survey them, and cut time into segments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._math.dsp import runs
from .._math.survey import Survey, find_glitches, survey
from .._text.messages import listed, logger, warn
from .channels import References, choose_references, classify, eog_signals, no_references
from .eog_filter import eeg_kernel, explains_more, is_highpass
from .layout import Layout, pick_targets
from .recording import Recording
from .segments import Span, cut_segments, good_spans
from .stored import Stored, check_instance


def open_recording(
    inst: Any, eog: Any = None, picks: Any = None, helpers: Sequence[str] = (), cleans: bool = True
) -> Recording:
    """Open data for a fit. ``helpers`` are further channels to read but not clean."""
    inst, spans = _usable(inst)
    info = inst.info
    targets, kinds = pick_targets(info, picks), classify(info)
    wanted = {*targets, *helpers}.union(*eog_signals(info, eog))
    if not (names := [name for name, kind in kinds.items() if name in wanted or kind == "eeg"]):
        raise ValueError("There is no EEG or EOG channel. Check the channel types.")
    found = _survey(Stored(inst, names), spans)
    flat = {name for name, is_flat in zip(names, found.flat) if is_flat}
    if skipped := [name for name in targets if name in flat]:
        logger.info(f"Flat, so left unchanged: {listed(skipped)}")
    targets = [name for name in targets if name not in flat]
    references = choose_references(info, eog, flat)
    used = [] if references is None else [n for signal in references.signals for n in signal]
    if not (rows := list(dict.fromkeys([*targets, *used, *helpers]))):
        raise no_references(info["ch_names"])
    if cleans and not targets:
        raise ValueError(
            "There is no EEG to clean: every EEG channel is bad, flat or a reference. "
            "Check the channel types, or choose channels with picks=."
        )
    stored = Stored(inst, rows)
    found = _sound(stored, found.rows([names.index(name) for name in rows]))
    return _assemble(stored, found, len(targets), references, found.level)


def open_like(inst: Any, fitted: Layout) -> Recording:
    """Open data with the channels and levels of a fitted layout."""
    inst, spans = _usable(inst)
    fitted.check(inst.info)
    stored = Stored(inst, fitted.rows)
    found = _sound(stored, _survey(stored, spans))
    recording = _assemble(stored, found, fitted.n_targets, fitted.references, fitted.level)
    fitted.compare(recording.layout, found.flat)
    return recording


def _usable(inst: Any) -> tuple[Any, list[Span]]:
    check_instance(inst)
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        inst = inst.copy().load_data()
    if not (spans := good_spans(inst)):
        raise ValueError("There are no data outside BAD spans, or no epochs. Keep some.")
    if isinstance(inst, mne.io.BaseRaw) and (bad := inst.n_times - sum(b - a for _, a, b in spans)):
        logger.info(f"{bad / inst.info['sfreq']:.1f} s in BAD spans are skipped and left unchanged")
    return inst, spans


def _survey(stored: Stored, spans: list[Span]) -> Survey:
    return survey(stored, spans, stored.inst.info["sfreq"], stored.block_size)


def _sound(stored: Stored, found: Survey) -> Survey:
    """Refuse NaN and inf, and leave out the chunks with glitches."""
    for epoch, start, stop, _ in found.places[~np.isfinite(found.means).all(axis=0)][:1]:
        sample, row = np.argwhere(~np.isfinite(stored(epoch, start, stop)).T)[0]
        raise ValueError(
            f"Channel {stored.names[row]} holds NaN or inf at "
            f"{stored.when(epoch, start + sample)}. Cover such samples with a BAD_ annotation "
            "(mne.preprocessing.annotate_nan), drop the epoch, or mark the channel bad."
        )
    glitches = find_glitches(found, stored, _types(stored))
    if not glitches.any() or glitches.all():
        return found
    times = [stored.when(*found.places[start, :2]) for start, _ in runs(glitches)]
    warn(
        f"Glitches at {listed(times, 5)} are left as they are and take no part in the "
        "cleaning. Cover them with BAD_ annotations to keep them out of later analyses."
    )
    return found.chunks(~glitches)


def _types(stored: Stored) -> list[str]:
    kinds = classify(stored.inst.info)
    return [kinds[name] if kinds[name] != "other" else "eeg" for name in stored.names]


def _assemble(
    stored: Stored, found: Survey, n_targets: int, references: References | None, level: np.ndarray
) -> Recording:
    """Make the layout, and the segments with the baseline that is taken off when they are read."""
    info, types, segments = stored.inst.info, _types(stored), cut_segments(found)
    longest = max(segments, key=len)
    count = min(len(longest), round(60 * info["sfreq"]), 2 * stored.block_size)
    probe = stored(longest.epoch, longest.start, longest.start + count)
    eog = [row for row in range(n_targets, len(types)) if types[row] == "eog"]
    kernel = eeg_kernel(info) if eog and n_targets else None
    if kernel is not None and explains_more(probe[:n_targets], probe[eog], kernel):
        logger.info("The EOG is read through the filter that the EEG has had; it stays unchanged.")
    else:
        kernel = None
    typical, level = found.typical(), level.copy()
    if centred := kernel is not None and is_highpass(kernel):
        found.means[eog] = level[eog] = 0
        for segment in segments:
            segment.baseline[eog] = 0
    if not (drifts := found.drifts(np.hstack([s.baseline for s in segments]), level)):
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
    return Recording(stored, layout, segments, eog, kernel)
