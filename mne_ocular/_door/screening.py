"""Survey stored channels, and deal with what is no EEG in them."""

import mne
import numpy as np

from .._math import faults
from .._math.dsp import runs
from .._math.eyes.constants import ENOUGH_PLACES
from .._math.survey import Survey, survey
from .._text.messages import listed, logger, warn
from .channels import classify
from .places import locate
from .segments import Span, without
from .stored import Stored

_FRONTAL = 0.45  # towards the nose; further back, no method takes an electrode for the eyes
_NEIGHBOUR = np.cos(np.radians(45))


def row_types(stored: Stored) -> list[str]:
    """Return the type of each channel, with those that are named as EOG as such."""
    kinds = classify(stored.inst.info)
    return [kinds[name] if kinds[name] != "other" else "eeg" for name in stored.names]


def surveyed(stored: Stored, spans: list[Span] | None = None) -> Survey:
    """Survey the usable spans, or others."""
    return survey(stored, spans or stored.spans, stored.inst.info["sfreq"], stored.block_size)


def times_of(stored: Stored, spans: list[Span]) -> str:
    """List when some spans start."""
    return listed((stored.when(epoch, start) for epoch, start, _ in spans), 5)


def _spans(found: Survey, which: np.ndarray) -> list[Span]:
    if not which.any():
        return []
    places = [part.places.tolist() for part in found.chunks(which).unbroken()]
    return [(part[0][0], part[0][1], part[-1][2]) for part in places]


def loose_electrodes(stored: Stored, found: Survey, usable: list[str]) -> list[str]:
    """Return the usable frontal electrodes that have neighbours and share nothing with them."""
    head = locate(stored.inst.info, stored.names, row_types(stored))
    rows = np.flatnonzero((head.common == 1) & np.isin(stored.names, usable))
    if len(rows) < ENOUGH_PLACES:
        return []
    places = head.leads[rows] @ head.places
    has_neighbours = np.sum(places @ places.T > _NEIGHBOUR, axis=1) > 2
    matter = has_neighbours & (places[:, 1] > _FRONTAL)
    loose = [stored.names[row] for row in rows[faults.find_loose(found.rows(rows)) & matter]]
    if loose:
        warn(
            f"{listed(loose)}: large and unlike every other channel, as a loose electrode is, so "
            "left out and unchanged. Add it to info['bads'], or name it in picks to clean it."
        )
    return loose


def check_finite(stored: Stored, found: Survey) -> None:
    """Refuse NaN and inf."""
    for epoch, start, stop, _ in found.places[~np.isfinite(found.means).all(axis=0)][:1]:
        sample, row = np.argwhere(~np.isfinite(stored(epoch, start, stop)).T)[0]
        raise ValueError(
            f"Channel {stored.names[row]} holds NaN or inf at "
            f"{stored.when(epoch, start + sample)}. Cover such samples with a BAD_ annotation "
            "(mne.preprocessing.annotate_nan), drop the epoch, or mark the channel bad."
        )


def sound(stored: Stored, found: Survey, n_targets: int) -> tuple[Survey, bool]:
    """Cut at steps, and leave out lost signal and glitches. Also say whether there were steps."""
    targets = np.arange(n_targets or len(stored.names))
    lost = faults.find_lost(found.rows(targets))
    typical = found.chunks(~lost).typical() * np.isin(range(len(stored.names)), targets)
    if steps := [(epoch, at, at) for epoch, at in faults.find_steps(found, stored, typical)]:
        logger.info(f"Steps at {times_of(stored, steps)} are taken for joins")
        found = surveyed(stored, without(stored.spans, steps))
        lost = faults.find_lost(found.rows(targets))
    if lost.any():
        logger.info(f"No signal from {times_of(stored, _spans(found, lost))}: left as it is")
        found = found.chunks(~lost)
    glitches = faults.find_glitches(found, stored, row_types(stored))
    if glitches.any() and not glitches.all():
        times = [stored.when(*found.places[start, :2]) for start, _ in runs(glitches)]
        warn(
            f"Glitches at {listed(times, 5)} stay in the data, and take no part in the "
            "fit. Cover them with BAD_ annotations to keep them out of later analyses."
        )
        found = found.chunks(~glitches)
    return found, bool(steps) and isinstance(stored.inst, mne.io.BaseRaw)


def upset_spans(stored: Stored, found: Survey) -> list[Span]:
    """Return the movements and pulses, as far as the places of the electrodes show them."""
    head = locate(stored.inst.info, stored.names, row_types(stored))
    if len(rows := np.flatnonzero(head.located)) < ENOUGH_PLACES:
        return []
    upsets = faults.find_upsets(found.rows(rows), lambda *span: stored(*span)[rows], head.span())
    return _spans(found, upsets)
