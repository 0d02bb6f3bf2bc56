"""Predict a channel from the others, for the spans in which it is bad."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .chunks import CHUNK, Chunks
from .spans import ChannelSpan, without


class Gap(NamedTuple):
    """A channel's bad samples, and what stands in for them.

    That is a weighted sum of the channels that are good there, and a straight line between two
    ``offsets``, by which it meets the samples on both sides.
    """

    channel: int
    start: int
    stop: int
    weights: np.ndarray
    offsets: np.ndarray

    def fill(self, x: np.ndarray, first: int) -> None:
        """Write the prediction into all channels of some samples, which begin at ``first``."""
        times = np.arange(max(first, self.start), min(first + x.shape[1], self.stop))
        if len(times):
            part = x[:, times[0] - first : times[-1] + 1 - first]
            used = self.weights != 0
            others = np.nan_to_num(part[used], posinf=0, neginf=0)
            offset = np.interp(times, [self.start, self.stop], self.offsets)
            part[self.channel] = self.weights[used] @ others + offset


def good_chunks(chunks: Chunks, bad: list[ChannelSpan]) -> np.ndarray:
    """Mark the chunks (channels, chunks) that are finite, and outside each channel's bad spans."""
    # A slope is finite only if all that reaches its chunk in the array is.
    is_good = np.isfinite(chunks.means) & np.isfinite(chunks.slopes[:, ::2])
    for channel, span in bad:
        is_good[channel] &= ~chunks.overlapping(*span)
    return is_good


def channel_covariance(
    data: np.ndarray, chunks: Chunks, is_good: np.ndarray, is_eeg: np.ndarray
) -> np.ndarray:
    """Return the covariance of the good chunks of :func:`read_once`, without offsets and drift."""
    ranges = np.where(is_good, chunks.ranges, 0)
    scales = np.quantile(ranges, 0.9, axis=1, keepdims=True)
    scales = np.where(scales > 0, scales, ranges.max(axis=1, keepdims=True) + 1e-300)
    # Chunks with a bad channel or a glitch count for little, unless there are no others.
    power = np.sum((ranges / scales) ** 2, axis=0)
    weights = np.where(is_good.all(axis=0), 1, 1e-6)
    weights /= np.maximum(power / (10 * np.median(power) or 1), 1)
    factors = is_good * np.sqrt(weights)
    # What is slower than a chunk shows in the steps from one to the next.
    steps = np.diff(np.where(is_good, chunks.means, 0)) / scales
    steps *= np.minimum(factors[:, 1:], factors[:, :-1])
    steps[:, chunks.edges[1:-1] - 1] = 0
    products = steps @ steps.T / 2
    for k in range(0, CHUNK, 4):  # more samples would add little
        x = np.where(is_good, data[..., k], 0) * (factors / scales)
        products += x @ x.T * (4 / CHUNK)
    covariance = products / np.maximum(factors @ factors.T, 1e-300) * scales * scales.T
    # A few chunks cannot show how all the channels go together.
    doubt = (len(covariance) / max(1, 2 * is_good.all(axis=0).sum())) ** 2
    covariance += min(doubt, 1) * np.diag(np.diag(covariance))
    return _with_free_reference(covariance, is_eeg)


def _with_free_reference(covariance: np.ndarray, is_eeg: np.ndarray) -> np.ndarray:
    """Add noise at the reference to data that have an average one.

    Such channels sum to zero, so the others would predict a faulty one perfectly, noise and all.
    """
    own = covariance[np.ix_(is_eeg, is_eeg)]
    if len(own) < 3 or own.mean() > 0.02 * np.median(np.diag(own)):
        return covariance
    return covariance + np.median(np.diag(own)) * np.outer(is_eeg, is_eeg)


def prediction_weights(covariance: np.ndarray, channel: int, is_sound: np.ndarray) -> np.ndarray:
    """Return the weights on the sound channels that predict a channel best."""
    sd = np.sqrt(np.diag(covariance))
    sound = np.flatnonzero(is_sound & (sd > 0))
    scaled = covariance[sound] / sd[sound, None]
    # Covariances that come from different times need not agree, so some values can be negative.
    values, axes = np.linalg.eigh(scaled[:, sound] / sd[sound])
    ridge = 1e-4 - 2 * values.min(initial=0)
    weights = np.zeros(len(covariance))
    weights[sound] = axes @ (axes.T @ scaled[:, channel] / (values + ridge)) / sd[sound]
    return weights


def predicted_gaps(
    bad: list[ChannelSpan], chunks: Chunks, covariance: np.ndarray
) -> dict[int, list[Gap]]:
    """Return the gaps of each epoch. One that fills a whole stretch gets the channel's mean."""
    is_good = good_chunks(chunks, bad)
    means = np.where(is_good, chunks.means, 0)
    levels = means.sum(axis=1) / np.maximum(is_good.sum(axis=1), 1)
    channels, epochs, starts, stops = np.transpose([(channel, *span) for channel, span in bad])
    # Which others are good changes wherever one of them goes bad or comes back.
    cuts = [(epoch, at, at) for _, (epoch, *ends) in bad for at in ends]
    gaps = defaultdict(list)
    for epoch, start, stop in without(chunks.spans(), cuts):
        faulty = np.unique(channels[(epochs == epoch) & (starts < stop) & (stops > start)])
        if not len(faulty):
            continue
        is_sound = ~np.isin(range(len(covariance)), faulty)
        is_inside = chunks.overlapping(epoch, start, stop)
        is_beside = chunks.bounds[:, 3] == chunks.bounds[is_inside.argmax(), 3]
        for channel in faulty.tolist():
            weights = prediction_weights(covariance, channel, is_sound)
            is_usable = is_good[weights != 0].all(axis=0)
            known = is_usable & is_beside & is_good[channel]
            if np.any(known):
                misses = means[channel, known] - weights @ means[:, known]
                offsets = np.interp([start, stop], chunks.bounds[known, 1], misses)
            else:
                others = np.where(is_good[:, is_inside], means[:, is_inside], levels[:, None])
                offsets = np.full(2, levels[channel] - weights @ others.mean(axis=1))
            gaps[epoch].append(Gap(channel, start, stop, weights, offsets))
    return dict(gaps)
