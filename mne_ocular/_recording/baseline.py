"""The samples from which the baseline of epochs was taken."""

import numpy as np

from .recording import Recording

_N_EPOCHS = 8
_EXACT = 1e-4  # a mean, as a share of the usual one, that only baseline correction leaves


def baseline_samples(recording: Recording) -> range:
    """Return the samples of the baseline, which is empty if there is none or it was cropped off.

    ``shift_time`` moves the times and not ``baseline``, so the data are asked first.
    """
    if (baseline := getattr(recording.inst, "baseline", None)) is None:
        return range(0)
    times, sfreq = recording.inst.times, recording.sfreq
    ends = np.array([limit if end is None else end for end, limit in zip(baseline, times[[0, -1]])])
    first, last = np.round(ends * sfreq, 3)
    length = int(np.floor(last) - np.ceil(first)) + 1
    start = round(np.ceil(first) - times[0] * sfreq)
    stated = range(start, start + length) if 0 <= start <= len(times) - length else range(0)
    if not 0 < length <= len(times):
        return stated
    epochs = sorted({segment.epoch for segment in recording.segments})[:_N_EPOCHS]
    picks = slice(recording.layout.n_targets)
    x = np.vstack([recording.stored(epoch, 0, len(times), picks) for epoch in epochs])
    if not len(x := x[np.isfinite(x).all(axis=1)]):
        return stated
    sums = np.cumsum(np.pad(x, ((0, 0), (1, 0))), axis=1)
    means = np.median(np.abs(sums[:, length:] - sums[:, :-length]), axis=0)
    best = int(means.argmin())
    return range(best, best + length) if means[best] < _EXACT * np.median(means) else stated
