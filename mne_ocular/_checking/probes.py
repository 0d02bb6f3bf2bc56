"""Known signals to add to a recording: standard effects of the brain, and eye movements.

Nothing here uses the network or the filters' model of the head, which are among what is judged.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import tukey
from scipy.stats import trim_mean

from .._algorithms.dsp import projected, unit_rows
from .._data.channels import Scalp, locate
from .._data.deflections import EVENT_REACH, near, peaks_of, without_common
from .._data.head import EARS, ENOUGH_POSITIONS, dipole_potential, on_scalp
from .._data.prediction import prediction_weights
from .._data.recording import Recording
from .._data.subtraction import keep_reference
from .._eyes.search import robust_covariance
from .._messages import counted, listed

# A head of three shells with a skull that conducts three times as well as that of the filters'
# model. Lengths are in metres, with x to the right, y to the nose and z up.
_CENTRE, _RADIUS = np.array([0.0, 0.0, 0.04]), 0.095
_SHELLS = dict(relative_radii=(0.87, 0.92, 1.0), sigmas=(0.33, 0.0132, 0.33))
# For each effect: a radial dipole in the right hemisphere, from the centre; the sign of its twin on
# the left; its size in µV; and the middle and the length of its wave in seconds. The dipoles lie
# deeper than the cortex, since a real source is a patch with a broad field.
_EFFECTS = {
    "midfrontal": ((0.008, 0.021, 0.035), 1, -5, 0.3, 0.3),
    "parietal": ((0.02, -0.018, 0.036), 1, 8, 0.4, 0.5),
    "lateral motor": ((0.034, 0.011, 0.036), -1, 3, 0.4, 0.5),
    "lateral posterior": ((0.034, -0.04, 0.008), -1, 3, 0.25, 0.2),
    "frontopolar": ((0.015, 0.052, 0.012), 1, 4, 0.45, 0.5),
}
_THETA_HZ, _THETA_MICROVOLTS = 6.0, 6.0
# A look of two or three degrees, which no trace shows, and an ordinary blink.
_EYE_MICROVOLTS = {"sideways glance": 15, "upward glance": 20, "blink": 100}
_RIGHT_EYE = np.array([0.032, 0.085, -0.025])
# A topography is the person's own if this many events leave less than this share of EEG in it, by
# power. Every method rightly keeps that EEG, which would count as eye activity that is left.
_LEAST_EVENTS, _MOST_NOISE = 5, 0.02
PROBE_SECONDS = 0.8  # after its event, by which every standard probe has ended


@dataclass(frozen=True)
class Probe:
    """A ``signal`` (channels, times) in volts, at ``times`` from each trial's event.

    Its ``sign`` in a trial is always "positive", follows the "condition", or is "random".
    ``source`` says where its topography comes from.
    """

    name: str
    kind: str
    source: str
    times: np.ndarray
    signal: np.ndarray
    sign: Literal["positive", "condition", "random"] = "positive"


@cache
def _sphere() -> Any:
    return mne.make_sphere_model(tuple(_CENTRE), _RADIUS, verbose="error", **_SHELLS)


def _brain_potentials(places: np.ndarray) -> np.ndarray:
    """Return the potentials (places, effects) by MNE's forward solution."""
    names = [f"E{k}" for k in range(len(places))]
    montage = mne.channels.make_dig_montage(dict(zip(names, places)), coord_frame="head")
    info = mne.create_info(names, 100.0, "eeg").set_montage(montage, verbose="error")
    right, signs = (np.array([each[k] for each in _EFFECTS.values()]) for k in (0, 1))
    dipoles = np.vstack([right, right * [-1, 1, 1]])
    axes = unit_rows(dipoles)
    space = mne.setup_volume_source_space(pos=dict(rr=_CENTRE + dipoles, nn=axes), verbose="error")
    forward = mne.make_forward_solution(info, None, space, _sphere(), verbose="error")
    fields = np.einsum("pdk,dk->pd", forward["sol"]["data"].reshape(len(places), -1, 3), axes)
    return fields[:, : len(right)] + signs * fields[:, len(right) :]


def _eye_potentials(places: np.ndarray, moment: list[float]) -> np.ndarray:
    """Return the potentials of one dipole in each eye, in a medium without bounds."""
    right, left = (dipole_potential(places, _RIGHT_EYE * [x, 1, 1], moment) for x in (1, -1))
    return right + left


class _Montage:
    """Turn potentials on the scalp into what a recording's channels would show."""

    def __init__(self, recording: Recording) -> None:
        self.layout = layout = recording.layout
        self.head = locate(recording.inst.info, layout.channels, layout.types)
        self.places = on_scalp(np.vstack([self.head.positions, unit_rows(EARS)]), _CENTRE, _RADIUS)
        # The eyes are slow, so the changes from sample to sample are mostly the brain's.
        changes = np.hstack([np.diff(recording.data[:, own]) for own in recording.columns])
        sizes = layout.typical[:, None]
        self.brain = robust_covariance(changes / sizes) * sizes * sizes.T

    def completed(self, x: np.ndarray, is_known: np.ndarray, covariance: Any) -> np.ndarray:
        """Predict the other channels, such as an EOG, as they follow those that are known."""
        x = x.copy()
        for k in np.flatnonzero(~is_known).tolist():
            x[k] = prediction_weights(covariance, k, is_known) @ x
        keep_reference(x[: self.layout.n_targets], self.layout)
        return x

    def topography(self, potentials: np.ndarray, covariance: Any) -> np.ndarray:
        """Give potentials at the ``places`` the data's reference, which is seldom noted."""
        head, own = self.head, np.ix_(self.head.located, self.head.located)
        x = head.leads @ (potentials[:-2] - potentials[-2:].mean())
        if head.common.sum() >= ENOUGH_POSITIONS:
            # The offset that makes it most like the ongoing EEG. Few channels keep the ears.
            brain, common = self.brain[own], head.common[head.located]
            weights = np.linalg.solve(brain + 1e-3 * np.diag(np.diag(brain)), common)
            x -= head.common * (weights @ x[head.located]) / (weights @ common)
        return self.completed(x, head.located, covariance)


def _noise_share(events: np.ndarray) -> float:
    """Return the squared standard error of a mean topography, over that topography's power."""
    x = without_common(events.astype(float))
    mean = x.mean(axis=1)
    others = x - np.outer(mean, mean @ x) / (mean @ mean)  # events may differ in size
    return float(np.sum(others**2) / x.shape[1] ** 2 / (mean @ mean))


def _own_eyes(recording: Recording) -> dict[str, tuple[np.ndarray, int]]:
    """Return the topography and the number of each kind of event that the plain detector finds.

    A glance is found by its slope and measured by the step that it leaves, so that the EEG which
    helped to find it does not get into its topography.
    """
    layout, chunks = recording.layout, recording.chunks
    scalp, slopes, found = Scalp(recording.inst.info, layout.targets), chunks.slopes, {}
    means = np.pad(chunks.means, ((0, 0), (1, 1)), "edge")
    steps, is_blink = means[:, 2:] - means[:, :-2], np.zeros(slopes.shape[1], bool)
    is_inside = ~np.isin(np.arange(steps.shape[1]), np.r_[chunks.edges, chunks.edges - 1])
    for name, lead in {
        "upward glance": scalp.vertical,
        "sideways glance": scalp.horizontal,
    }.items():
        weights = layout.weights([lead])[0]
        trace = projected(weights, slopes)
        peaks = peaks_of(trace)
        peaks = peaks[~is_blink[peaks] & is_inside[peaks // 2]]
        signs = np.sign(trace[peaks])
        if name == "upward glance":
            # A blink has a steep side of each sign, and a glance has only one.
            sides = sliding_window_view(np.pad(trace, EVENT_REACH), 2 * EVENT_REACH + 1)[peaks]
            returns = np.max(-signs[:, None] * sides, axis=1) > 0.4 * np.abs(trace[peaks])
            found["blink"] = (slopes[:, peaks] * signs)[:, returns]
            is_blink, peaks, signs = near(peaks, len(trace)), peaks[~returns], signs[~returns]
        found[name] = steps[:, peaks // 2] * signs
    own = {
        name: (trim_mean(x.astype(float), 0.1, axis=1), x.shape[1])
        for name, x in found.items()
        if x.shape[1] >= _LEAST_EVENTS and _noise_share(x) < _MOST_NOISE
    }
    upward = own.get("blink") or own.get("upward glance")
    if "sideways glance" in own and upward:
        # A real glance is seldom level, and often comes with a blink.
        vertical, x = layout.weights([scalp.vertical])[0], own["sideways glance"][0]
        x -= upward[0] * (vertical @ x) / (vertical @ upward[0])
    return own


def _wave(times: np.ndarray, middle: float, length: float, flat: float = 0) -> np.ndarray:
    """Return a smooth bump of height 1, which stays there for a share ``flat`` of its length."""
    from_edge = np.clip((1 - 2 * np.abs(times - middle) / length) / (1 - flat), 0, 1)
    return np.sin(np.pi / 2 * from_edge) ** 2


def _users_probe(name: str, evoked: Any, montage: _Montage) -> Probe:
    layout = montage.layout
    if not isinstance(evoked, mne.Evoked):
        raise TypeError(f"The effect {name!r} must be an mne.Evoked, got {type(evoked).__name__}.")
    eeg = [layout.channels[k] for k in layout.main_targets]
    if missing := [each for each in eeg if each not in evoked.ch_names]:
        raise ValueError(
            f"The effect {name!r} lacks the channels {listed(missing)}. Interpolate them, or leave "
            "them out with picks=."
        )
    is_known = np.isin(layout.channels, evoked.ch_names)
    rows = dict(zip(evoked.ch_names, evoked.data))
    x = np.array([rows.get(each, 0 * evoked.times) for each in layout.channels])
    if not (np.isfinite(x).all() and np.ptp(x[: layout.n_targets], axis=1).any()):
        raise ValueError(f"The effect {name!r} is flat, or holds NaN or inf. Give a finite wave.")
    # Its ends are faded, since a step at each trial would be a probe of another kind.
    x = montage.completed(x, is_known, montage.brain) * tukey(x.shape[1], 0.1)
    return Probe(str(name), "brain", "given", evoked.times, x)


def make_probes(
    recording: Recording, effects: Mapping[str, Any] | None, seconds: float
) -> list[Probe]:
    """Make the brain's probes and the eyes'. The standard ones end within ``seconds``."""
    montage, layout, probes = _Montage(recording), recording.layout, []
    own_times = np.arange(0, seconds, 1 / recording.sfreq)
    times = own_times * PROBE_SECONDS / seconds

    def add(name: str, kind: str, source: str, x: np.ndarray, wave: np.ndarray, sign: Any) -> None:
        shape = x / np.abs(x[: layout.n_targets]).max()
        probes.append(Probe(name, kind, source, own_times, 1e-6 * np.outer(shape, wave), sign))

    if effects is not None:
        probes += [_users_probe(name, evoked, montage) for name, evoked in effects.items()]
    else:
        shapes = [montage.topography(x, montage.brain) for x in _brain_potentials(montage.places).T]
        for (name, (_, twin, size, *when)), x in zip(_EFFECTS.items(), shapes):
            sign = "positive" if twin > 0 else "condition"
            add(name, "brain", "dipoles", x, size * _wave(times, *when), sign)
        burst = np.cos(2 * np.pi * _THETA_HZ * own_times) * _wave(times, 0.4, 0.6)
        add("induced theta", "brain", "dipoles", shapes[0], _THETA_MICROVOLTS * burst, "random")
    own = _own_eyes(recording)
    for name, size in _EYE_MICROVOLTS.items():
        is_sideways = name == "sideways glance"
        # Few people look up often, and the lid's topography is nearer to that than a model's.
        kind = name if is_sideways or name in own else "blink"
        if kind in own:
            x, source = own[kind][0], counted(own[kind][1], f"own {kind.split()[-1]}")
        else:
            potentials = _eye_potentials(montage.places, [1, 0, 0] if is_sideways else [0, 0.6, 1])
            x, source = montage.topography(potentials, layout.covariance), "dipoles"
        wave = _wave(times, 0.45, 0.3) if name == "blink" else _wave(times, 0.45, 0.55, flat=0.85)
        sign = "condition" if is_sideways else "positive"
        add(name, "eyes", source, x, size * wave, sign)
    return probes
