"""Which channels a model cleans and which it only reads, and how it recognises them again."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from .._saving.keys import Keys
from .._text.messages import listed, warn
from .names import classify
from .references import References, Signal, no_references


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
    # For each channel: its mean, its usual range in a quarter second, and its largest such range.
    level: np.ndarray
    typical: np.ndarray
    largest: np.ndarray
    drifts: bool
    average_reference: bool
    # How far each channel ever stayed from its mean, and the covariance by which a faulty channel
    # is predicted. Models of formats 1 and 2 have neither.
    wander: np.ndarray | None
    covariance: np.ndarray | None

    @property
    def is_legacy(self) -> bool:
        """Whether the model was fitted by an earlier release, and must clean as it did then."""
        return self.wander is None

    @property
    def targets(self) -> list[str]:
        """The channels that are cleaned."""
        return self.channels[: self.n_targets]

    def weights(self, signals: list[Signal]) -> np.ndarray:
        """Return the matrix that makes the signals from the channels."""
        return np.array([[signal.get(name, 0.0) for name in self.channels] for signal in signals])

    def check(self, info: mne.Info) -> None:
        """Refuse a recording that lacks a fitted channel."""
        if missing := [name for name in self.channels if name not in info["ch_names"]]:
            raise ValueError(
                f"The model was fitted with {listed(missing)}, missing from these data. "
                "Fit again on the channels that both have."
            )
        if bad := [
            name for name in self.channels if name in info["bads"] and name not in self.bads
        ]:
            raise ValueError(
                f"The model was fitted with {listed(bad)}, marked bad in these data. "
                "Mark the same channels bad and fit again, or interpolate them first."
            )
        known = {*self.ch_names, *info["bads"]}
        if new := [n for n, kind in classify(info).items() if kind == "eeg" and n not in known]:
            warn(f"The model was not fitted with {listed(new)}: left uncleaned.")

    def targets_only(self) -> "Layout":
        """Keep the targets alone, and the references if they are among them."""
        count, references = self.n_targets, self.references
        if references is not None and self.weights(references.signals)[:, count:].any():
            references = None
        cut = {
            key: getattr(self, key)[:count]
            for key in "channels types level typical largest".split()
        }
        if self.wander is not None and self.covariance is not None:
            cut |= dict(wander=self.wander[:count], covariance=self.covariance[:count, :count])
        return replace(self, references=references, **cut)

    def compare_references(self, other: "Layout") -> None:
        """Warn if other data have another reference than these."""
        if self.average_reference != other.average_reference:
            warn(
                "Only one of the fitted data and these data has an average reference, so the "
                "model may not fit. Use one reference for both (Epochs apply projectors)."
            )

    def compare_sizes(self, other: "Layout", is_flat: np.ndarray, for_matrix: bool) -> None:
        """Warn of channels that have gone flat in other data, and refuse another unit."""
        if for_matrix and is_flat.all():  # as one sample is
            return
        live = ~is_flat & (self.typical > 0)
        if flat := [
            name for name, dead in zip(self.channels, is_flat & (self.typical > 0)) if dead
        ]:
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
            raise no_references(self.ch_names)
        return self.references


LAYOUT_KEYS: Keys = Keys(
    "ch_names bads sfreq nave rows:channels n_targets types references level typical largest "
    "drifts average_reference wander covariance",
    Layout,
    references=Keys("ch_names kind signals", References),
)
