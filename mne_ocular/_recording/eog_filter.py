"""Read the EOG through the filter that the EEG has had, since ``raw.filter`` skips EOG."""

import mne
import numpy as np

from .._math.convolution import convolve
from .._math.dsp import standardise


def eeg_kernel(info: mne.Info) -> np.ndarray | None:
    """Return MNE's default FIR filter for the band that the info states, if it states one."""
    low = info["highpass"] if 0.1 <= info["highpass"] < 5 else None
    high = info["lowpass"] if 5 < info["lowpass"] < 0.45 * info["sfreq"] else None
    if low is None and high is None:
        return None
    kernel = mne.filter.create_filter(None, info["sfreq"], low, high, verbose="error")
    # Or a trace of the offset, which can be huge, gets through.
    return kernel if low is None else kernel - kernel.mean()


def is_highpass(kernel: np.ndarray) -> bool:
    """Say whether a filter takes offsets off."""
    return bool(abs(kernel.sum()) < 0.5)


def apply_kernel(eog: np.ndarray, kernel: np.ndarray, before: int, after: int) -> np.ndarray:
    """Filter all but the given margins. Where they are too short, pad as MNE does."""
    half = len(kernel) // 2
    padding = (0, 0), (half - before, half - after)
    return convolve(np.pad(eog, padding, "reflect", reflect_type="odd"), kernel)


def explains_more(eeg: np.ndarray, eog: np.ndarray, kernel: np.ndarray) -> bool:
    """Say whether filtering makes the EOG explain clearly more of the EEG."""
    eeg = standardise(eeg)

    def explained(references: np.ndarray) -> float:
        return float(np.sum((eeg @ np.linalg.qr(standardise(references).T)[0]) ** 2))

    return explained(apply_kernel(eog, kernel, 0, 0)) > 1.02 * explained(eog)
