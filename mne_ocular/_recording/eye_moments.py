"""Find out from the survey when the eyes are most active, so that a fit can look there."""

import numpy as np

from .._channels.positions import locate
from .._channels.references import References
from .._math.deflections import background, in_a_row, peaks_of
from .._math.dsp import projected
from .._math.head.constants import ENOUGH_POSITIONS
from .._math.survey import CHUNK_SECONDS, Survey
from .quality import channel_types
from .stored import StoredData

_PIECE_SLOPES = 2 * round(15 / CHUNK_SECONDS)
_N_PIECES = (5, 3)  # for the first reference, which shows the blinks, and for each of the others


def _is_eye_like(stored: StoredData, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Mark the deflections that are no movement or discharge, as far as the channels show that.

    ``x`` has the channels' deflections, and ``sizes`` has those of the reference.
    """
    if len(x) < 3:
        return np.ones(x.shape[1], bool)
    head = locate(stored.inst.info, stored.names, channel_types(stored))
    if head.located.sum() < ENOUGH_POSITIONS:
        return np.asarray(sizes > 3 * np.abs(x).min(axis=0))
    inside, outside = (np.sum(part**2, axis=0) for part in head.split(x[head.located]))
    return np.asarray(inside > 2 * outside)


def eye_moments(
    stored: StoredData, survey: Survey, references: References | None
) -> list[tuple[int, int]]:
    """Return (epoch, sample) of the clearest event in each of the pieces that have most events."""
    x, moments = in_a_row(survey.slopes), []
    for k, signal in enumerate(references.signals[:4] if references else ()):
        trace = projected(np.array([signal.get(name, 0.0) for name in stored.names]), x)
        peaks = peaks_of(trace)
        sizes = np.abs(trace[peaks]) / background(trace)
        is_eye_like = _is_eye_like(stored, x[:, peaks] / background(trace), sizes)
        # Anything else is taken if there is nothing better, since the positions may be wrong.
        scores = np.log(sizes) * np.where(is_eye_like, 1, 1e-3)
        pieces = peaks // _PIECE_SLOPES
        totals = np.bincount(pieces, scores)
        for piece in np.argsort(-totals, kind="stable")[: _N_PIECES[min(k, 1)]]:
            if totals[piece]:
                clearest = peaks[np.where(pieces == piece, scores, 0).argmax()]
                epoch, sample = survey.bounds[clearest // 2, :2].tolist()
                moments.append((epoch, sample))
    return moments
