"""The channels of a fitted recording, and the checks that other data must pass."""

from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np

from .._messages import listed, warn
from .channels import References, Signal, classify, is_main_type, no_references

# The usual range of an EEG or EOG within a quarter second, in volts, can only lie within these.
PLAUSIBLE_VOLTS = (1e-8, 1e-2)


def check_grade(info: mne.Info, fitted: int | None, what: str) -> None:
    """Refuse MEG with another compensation than was fitted, since its topographies differ."""
    if fitted is not None and info.compensation_grade not in (None, fitted):
        raise ValueError(
            f"{what} was fitted at the compensation grade {fitted}, and is given grade "
            f"{info.compensation_grade}. Use apply_gradient_compensation({fitted}), or fit again."
        )


@dataclass(frozen=True)
class Layout:
    """The channels of a fitted recording.

    ``ch_names`` has all of them. A method sees only ``channels``: first the targets, which it
    cleans, and then the references that it only reads.
    """

    ch_names: list[str]
    bads: list[str]
    sfreq: float
    nave: int
    channels: list[str]
    n_targets: int
    types: list[str]
    references: References | None
    # For each channel: its mean, its usual range in a quarter second, its largest such range, and
    # how far it ever stayed from its mean.
    level: np.ndarray
    typical: np.ndarray
    largest: np.ndarray
    wander: np.ndarray
    covariance: np.ndarray  # without drift; a faulty channel is predicted by it
    average_reference: bool  # of the EEG among the targets
    compensation_grade: int | None  # of CTF's MEG, if it is known

    @property
    def targets(self) -> list[str]:
        """The channels that are cleaned."""
        return self.channels[: self.n_targets]

    @cached_property
    def main_targets(self) -> np.ndarray:
        """The numbers of the targets that :func:`is_main_type` marks."""
        return np.flatnonzero(is_main_type(self.types[: self.n_targets]))

    def weights(self, signals: list[Signal]) -> np.ndarray:
        """Return the matrix that makes the signals from the channels."""
        return np.array([[signal.get(name, 0.0) for name in self.channels] for signal in signals])

    def check(self, info: mne.Info) -> None:
        """Refuse a recording that lacks a fitted channel."""
        missing = [name for name in self.channels if name not in info["ch_names"]]
        if missing:
            raise ValueError(
                f"The model was fitted with {listed(missing)}, missing from these data. "
                "Fit again on the channels that both have."
            )
        bad = [name for name in self.channels if name in info["bads"] and name not in self.bads]
        if bad:
            raise ValueError(
                f"The model was fitted with {listed(bad)}, marked bad in these data. "
                "Mark the same channels bad and fit again, or interpolate them first."
            )
        check_grade(info, self.compensation_grade, "The model")
        known = {*self.ch_names, *info["bads"]}
        new = [name for name, kind in classify(info).items() if kind == "eeg" and name not in known]
        if new:
            warn(f"The model was not fitted with {listed(new)}: left uncleaned.")

    def targets_only(self) -> "Layout":
        """Keep the targets alone, and the references if they are among them."""
        count, references = self.n_targets, self.references
        if references is not None and self.weights(references.signals)[:, count:].any():
            references = None
        names = "channels", "types", "level", "typical", "largest", "wander"
        kept = {name: getattr(self, name)[:count] for name in names}
        covariance = self.covariance[:count, :count]
        return replace(self, references=references, covariance=covariance, **kept)

    def compare(self, other: "Layout", is_flat: np.ndarray, for_matrix: bool) -> None:
        """Warn of another reference and of channels that went flat, and refuse another unit."""
        is_ignored = for_matrix and other.average_reference
        if self.average_reference != other.average_reference and not is_ignored:
            warn(
                "Only one of the fitted data and these data has an average reference, so the "
                "model may not fit. Use one reference for both (Epochs apply projectors)."
            )
        if for_matrix and is_flat.all():  # as one sample is
            return
        live = ~is_flat & (self.typical > 0)
        flat = np.array(self.channels)[is_flat & (self.typical > 0)]
        if len(flat):
            warn(f"Flat in these data but not in the fitted ones: {listed(flat)}. Fit again.")
        ratio = np.median(other.typical[live] / self.typical[live]) if live.any() else 1
        if not for_matrix and not 1e-4 < ratio < 300:
            raise ValueError(
                f"These data are {ratio:.0e} times the size of the fitted ones, so their unit "
                "differs. Convert both to volts."
            )

    def require_references(self) -> References:
        """Return the references, which must be there."""
        if self.references is None:
            raise no_references(self.ch_names, self.types)
        return self.references
