"""Turn the eye models of formats 1 to 4, which held filters, into patterns and covariances.

A beamformer shows the brain's covariance only in part. The covariance that is made here has the
saved filters for its beamformers, and the saved whitener for what those leave.
"""

from typing import Any

import mne
import numpy as np
from scipy.optimize import nnls

from .._data.channels import locate
from .._data.head import Head
from .._eyes.bands import FAST, MIDDLE, N_BANDS, SLOW
from .._eyes.fit import channel_scales, montage_statistics, scaled_odds, topography_odds
from .._eyes.model import STATISTICS, EyeModel, whitened_residual
from .._eyes.search import SHRINKAGE

# The statistics of an ordinary source that rest on the data, since format 1 noted none.
_ORDINARY = (0.5, -0.3, -0.45, -1.35, 1, 0.2, -0.2, -1, 1.5, 0.5, 0.2, 0.2, 0.4)
# The columns of an old model's context that hold today's STATISTICS, and the log RMS of some bands.
_STATISTICS, _LOG_RMS = [1, 3, 4, 5, 7, *range(9, 18)], slice(4, 7)
_BAND_SHARES = np.array([0.0002, 0.01, 0.06, 0.18, 0.35, 0.4])  # of the eyes' power
_SOURCE_NOISE = 0.01  # the brain's power along a pattern, which no beamformer depends on


def head_of(layout: dict[str, Any]) -> Head:
    """Return the positions that the channels' names give. No earlier format held any."""
    info = mne.create_info(layout["channels"], layout["sfreq"], layout["types"], verbose="error")
    return locate(info, layout["channels"], layout["types"])


def covariance_for(
    filters: np.ndarray, patterns: np.ndarray, residual: np.ndarray, noise: np.ndarray | float
) -> np.ndarray:
    """Return a covariance whose beamformers are ``filters``, which pass the power ``noise`` (k,).

    What they leave of the data is as in the covariance ``residual``.
    """
    left = np.eye(len(patterns)) - patterns @ filters
    return left @ residual @ left.T + patterns * noise @ patterns.T


def from_wiener_filter(
    old: dict[str, Any], removed: np.ndarray, layout: dict[str, Any]
) -> dict[str, Any]:
    """Give the model of format 1 the keys of format 3. ``removed`` is its RMS on each target."""
    # Both have octaves, of which the last ends near 1 Hz.
    bands = np.maximum(np.arange(N_BANDS) + len(old["roots"]) - N_BANDS, 0)
    unit = np.sqrt(np.sum(old["roots"][bands[MIDDLE]] ** 2, axis=(0, 2)))
    patterns, head, count = old["patterns"] * unit, head_of(layout), len(unit)
    # A range in a quarter second is about 3 SDs.
    sizes = channel_scales(layout["typical"], head.is_eog) / 3
    scales = sizes * np.sqrt(len(sizes))
    residual = whitened_residual(patterns / scales[:, None], np.eye(len(sizes))[None])
    targets = sizes[: len(removed)]
    power = nnls((patterns[: len(removed)] / targets[:, None]) ** 2, (removed / targets) ** 2)[0]
    # That fit had taken all its patterns for the eyes.
    odds = np.maximum(topography_odds(head, patterns.T), [0, -np.inf])
    ordinary = np.tile(_ORDINARY, (count, 1))
    montage = montage_statistics(head, len(residual), count)
    return dict(
        basis=np.diag(1 / scales),
        patterns=patterns,
        filters=(old["roots"] @ old["filters"])[bands] * scales / unit[:, None],
        residuals=np.array([residual, 2 * residual]),
        odds=odds[:, 0],
        context=np.c_[ordinary[:, :9], scaled_odds(odds), ordinary[:, 9:], montage],
        weights=np.ones(count),
        power=power,
    )


def from_first_network(old: dict[str, Any]) -> dict[str, Any]:
    """Give the model of format 2 the keys of format 3."""
    return old | dict(residuals=old["unexplained"], weights=1.0 * old["kept"])


def eye_model(old: dict[str, Any], layout: dict[str, Any]) -> EyeModel:
    """Convert a model with the keys of format 3, which are those of format 4 too."""
    basis, statistics = old["basis"], dict(zip(STATISTICS, old["context"].T[_STATISTICS]))
    power = np.exp(2 * old["context"][:, _LOG_RMS]).sum(axis=1)
    # The basis is orthonormal once each channel is multiplied by its scale.
    products = basis.T @ basis
    norms = np.diag(products)
    cosines = products**2 / np.outer(norms, norms)
    scales = np.sqrt(np.abs(np.linalg.lstsq(cosines, np.ones(len(norms)), 1e-10)[0]) / norms)
    patterns = basis @ old["patterns"]
    n_free = max(1, len(patterns) - patterns.shape[1])
    brain = np.zeros((N_BANDS, len(basis), len(basis)))
    for bands, whitener in zip((SLOW, FAST), old["residuals"]):
        residual = np.linalg.pinv(whitener.T @ whitener, 1e-9) / n_free / len(brain[bands])
        for b in range(N_BANDS)[bands]:
            brain[b] = covariance_for(old["filters"][b], patterns, residual, _SOURCE_NOISE)
            brain[b] += SHRINKAGE**2 * np.trace(brain[b]) * np.eye(len(basis)) / len(basis)
    to_channels = scales[:, None] ** 2 * basis.T
    return EyeModel(
        head=head_of(layout),
        scales=scales,
        patterns=old["patterns"],
        brain=to_channels @ brain @ to_channels.T,
        event_power=np.outer(_BAND_SHARES, old.get("power", power)),
        residual_sizes=np.full(2, np.sqrt(n_free)),
        odds=old["odds"],
        statistics=statistics,
        weights=old["weights"],
    )
