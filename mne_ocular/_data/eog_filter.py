"""Give the EOG the filter that the EEG has had, since MNE's ``filter`` passes over the EOG."""

from dataclasses import replace

import mne
import numpy as np

from .._algorithms.dsp import convolve, standardise
from .._messages import logger, warn
from .chunks import CHUNK, RATE, Chunks, with_means
from .samples import Samples


def eeg_kernel(info: mne.Info, sfreq: float) -> np.ndarray | None:
    """Return MNE's default FIR filter for the band that the info states, if it states one."""
    low = info["highpass"] if 0.1 <= info["highpass"] < 5 else None
    high = info["lowpass"] if 5 < info["lowpass"] < 0.45 * sfreq else None
    if low is None and high is None:
        return None
    kernel = mne.filter.create_filter(None, sfreq, low, high, verbose="error")
    # Or a trace of the offset, which can be huge, gets through.
    return kernel if low is None else kernel - kernel.mean()


def apply_kernel(
    eog: np.ndarray, kernel: np.ndarray, before: int = 0, after: int = 0
) -> np.ndarray:
    """Filter all but the given margins. Where they are too short, pad as MNE does."""
    half = len(kernel) // 2
    padding = (0, 0), (half - before, half - after)
    return convolve(np.pad(eog, padding, "reflect", reflect_type="odd"), kernel)


def missing_kernel(samples: Samples, chunks: Chunks, n_targets: int) -> np.ndarray | None:
    """Return the EEG's filter, if it makes the EOG explain clearly more of the EEG."""
    info, is_eog = samples.inst.info, np.equal(samples.types, "eog")
    is_eeg = ~is_eog & (np.arange(len(is_eog)) < n_targets)
    kernel = eeg_kernel(info, info["sfreq"]) if is_eog.any() and is_eeg.any() else None
    if kernel is None:
        return None
    epoch, start, stop = max(chunks.spans(), key=lambda span: span[2] - span[1])
    x = samples(
        epoch, start, min(stop, start + round(60 * info["sfreq"]), start + samples.block_size)
    )
    eeg = standardise(x[is_eeg])
    plain, filtered = (
        np.sum((eeg @ np.linalg.qr(standardise(eog).T)[0]) ** 2)
        for eog in (x[is_eog], apply_kernel(x[is_eog], kernel))
    )
    if filtered <= 1.02 * plain:
        return None
    if is_eog[:n_targets].any():
        warn(
            "The EOG was not filtered as the EEG was, so it keeps the eye activity outside the "
            "EEG's band. Filter both, with picks=['eeg', 'eog']."
        )
    else:
        logger.info("The EOG is read through the filter that the EEG has had; it stays unchanged.")
    return kernel


def filter_eog(samples: Samples, data: np.ndarray, chunks: Chunks) -> Chunks:
    """Filter the EOG in what :func:`read_once` gave, and return the chunks with its new means."""
    kernel, means = eeg_kernel(samples.inst.info, RATE), chunks.means.copy()
    if kernel is None:
        return chunks
    is_eog = np.equal(samples.types, "eog")
    for stretch in chunks.stretches:
        eog = apply_kernel(with_means(data[is_eog, stretch], means[is_eog, stretch]), kernel)
        eog = eog.reshape(len(eog), -1, CHUNK)
        means[is_eog, stretch] = eog.mean(axis=2)
        data[is_eog, stretch] = eog - means[is_eog, stretch, None]
    return replace(chunks, means=means)
