"""Simulated EEG with blinks and saccades, and its ground truth."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import fft

from ._algorithms.dsp import remove_below
from ._data.channels import STANDARD_MONTAGE
from ._data.head import dipole_potential
from ._docs import fill
from ._messages import listed
from ._parameters import check_flags, check_number, number

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_CAPS = {1: "Fp1", 4: "Fp1 Fp2 T7 T8", 8: "Fp1 Fp2 F7 F8 C3 C4 O1 O2", 19: _TEN_TWENTY}
# Head coordinates in metres: x to the right, y to the nose, z up.
_CENTRE = np.array([0.0, 0.015, 0.045])
_EYES = np.array([[-0.032, 0.085, -0.025], [0.032, 0.085, -0.025]])
_EOG_SITES = np.array(
    [[-0.032, 0.112, 0.012], [-0.032, 0.108, -0.06], [-0.07, 0.085, -0.025], [0.07, 0.085, -0.025]]
)
_N_BACKGROUND = 60
_HIGHPASS = 0.3  # Hz, as an amplifier's would be


class Simulation(NamedTuple):
    """What :func:`simulate_eeg` returns."""

    raw: mne.io.BaseRaw
    """The recording, with eye activity."""
    truth: mne.io.BaseRaw
    """The same without eye activity."""
    events: mne.Annotations
    """The blinks and saccades that were added."""


def _channel_names(channels: int | Sequence[str], known: list[str]) -> list[str]:
    if not isinstance(channels, int | np.integer):
        if unknown := [name for name in channels if name not in known]:
            raise ValueError(f"Unknown channels: {listed(unknown)}. Use 10-05 names such as 'Fp1'.")
        return list(channels)
    check_number("channels", channels, at_most=256)
    if channels in _CAPS:
        return _CAPS[int(channels)].split()
    # From sparse caps to dense ones, so that any number covers the head.
    caps = [mne.channels.make_standard_montage(f"biosemi{n}").ch_names for n in (32, 64)]
    sparse = _TEN_TWENTY.split() if channels > 19 else [*_CAPS[8].split(), *_TEN_TWENTY.split()]
    dense = [name for start in range(7) for name in known[start::7]]
    aliases = ("T3", "T4", "T5", "T6", "M1", "M2", "A1", "A2")
    names = dict.fromkeys([*sparse, *caps[0], *caps[1], *dense])
    return [name for name in names if name not in aliases][:channels]


def _brain(sensors: np.ndarray, n_times: int, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """Mix dipoles with a falling spectrum, posterior alpha and frontal midline theta."""
    n_fft = fft.next_fast_len(n_times, real=True)
    freqs = np.maximum(fft.rfftfreq(n_fft, 1 / sfreq), 1e-3)
    passband = 1 / np.sqrt((1 + (0.5 / freqs) ** 4) * (1 + (freqs / 45) ** 6))
    background = passband / (1 + freqs) ** 0.8
    alpha = np.exp(-0.5 * (freqs - rng.uniform(9, 11)) ** 2)
    theta = np.exp(-0.5 * (freqs - 6) ** 2)

    directions = rng.standard_normal((_N_BACKGROUND, 3))
    directions[:, 2] = np.abs(directions[:, 2]) - 0.3
    sources = [(direction, background, rng.uniform(4, 9)) for direction in directions]
    sources += [([x, -1, z], alpha, 18) for x, z in ((-0.4, 0.1), (0.4, 0.1), (0, 0.7))]
    sources += [([0, 0.7, 1], theta, 7)]

    data = np.zeros((len(sensors), n_times))
    knots = np.linspace(0, n_times, 2 + round(n_times / sfreq))
    for first in range(0, len(sources), 16):
        patterns, signals = [], []
        for direction, spectrum, microvolts in sources[first : first + 16]:
            outward = np.divide(direction, np.linalg.norm(direction))
            tilt = 0.5 * rng.standard_normal(3)
            moment = outward + tilt if spectrum is background else outward
            # Scaled so that a sensor 5 cm above a radial dipole sees its size in µV.
            pattern = dipole_potential(
                sensors, _CENTRE + 0.045 * outward, moment / np.linalg.norm(moment)
            )
            patterns.append(pattern * 0.05**2 * microvolts * 1e-6)
            phases = rng.standard_normal((len(freqs), 2)).view(complex)[:, 0]
            signal = fft.irfft(spectrum * phases, n_fft)[:n_times]
            swell = np.exp(0.25 * rng.standard_normal(len(knots)))
            signal *= np.interp(np.arange(n_times), knots, swell)
            signals.append(signal / signal.std())
        data += np.transpose(patterns) @ signals
    for row in data:
        row += 1e-6 * rng.standard_normal(n_times)
    return data


def _eye_patterns(sensors: np.ndarray, above_eye: np.ndarray) -> np.ndarray:
    """Return the patterns of the lid, vertical gaze and horizontal gaze."""
    moments = ([0, 0.6, 1], [0, 0, 1], [1, 0, 0])
    patterns = [sum(dipole_potential(sensors, eye, moment) for eye in _EYES) for moment in moments]
    scale = sum(dipole_potential(above_eye[None], eye, moments[0]) for eye in _EYES)
    return np.array(patterns).T / scale


def _eye_sources(
    n_times: int, sfreq: float, n_blinks: int, n_saccades: int, rng: np.random.Generator
) -> tuple[np.ndarray, mne.Annotations]:
    kinds = rng.permutation(["blink"] * n_blinks + ["saccade"] * n_saccades)
    spacing = 0.7  # seconds from one onset to the next, at least
    slack = n_times / sfreq - spacing * (len(kinds) + 1)
    if slack < 0 and len(kinds):
        raise ValueError("The events do not fit. Lower blink_rate or saccade_rate.")
    onsets = np.sort(rng.uniform(0, max(slack, 0), len(kinds))) + spacing * (
        np.arange(len(kinds)) + 0.5
    )
    changes, gaze, durations = np.zeros((3, n_times)), np.zeros(2), []
    for kind, onset in zip(kinds, onsets):
        duration = rng.uniform(0.25, 0.42) if kind == "blink" else rng.uniform(0.04, 0.07)
        start = round(onset * sfreq)
        phase = np.linspace(0, 1, round(duration * sfreq) + 1)
        span = slice(start, start + len(phase) - 1)
        if kind == "blink":
            # The lid closes faster than it opens.
            changes[0, span] = np.diff(np.sin(np.pi * phase**0.75) ** 2) * rng.uniform(120, 240)
        else:
            angle = rng.uniform(0, 2 * np.pi)
            jump = rng.uniform(120, 240) * np.array([0.5 * np.sin(angle), np.cos(angle)])
            jump *= -1 if jump @ gaze > 0 else 1  # gaze returns towards the centre
            gaze += jump
            changes[1:, span] = np.outer(jump, np.diff(np.sin(np.pi / 2 * phase) ** 2))
        durations.append(duration)
    sources = np.cumsum(changes, axis=1) * 1e-6
    if len(kinds):
        sources = remove_below(sources, _HIGHPASS, sfreq)
    return sources, mne.Annotations(onsets, durations, list(kinds))


@fill
def simulate_eeg(
    duration: float = 60.0,
    *,
    sfreq: float = 250.0,
    channels: int | Sequence[str] = 19,
    eog: bool = True,
    blink_rate: float = 15.0,
    saccade_rate: float = 10.0,
    rng: Any = 0,
) -> Simulation:
    """Simulate EEG with blinks and saccades.

    The brain is 64 dipoles with a falling spectrum, posterior alpha and frontal theta. The eyes
    are dipoles too, with blinks of 120 to 240 µV at Fp1, high-passed at 0.3 Hz. The
    reference is the linked mastoids.

    .. versionadded:: 0.1

    Parameters
    ----------
    duration : float
        Length in seconds.
    sfreq : float
        Sampling rate in Hz.
    channels : int | list of str
        The number of EEG channels, up to 256, or their 10-05 names.
    eog : bool
        Whether to add VEOG and HEOG channels. Like real ones, they pick up the brain too.
    blink_rate, saccade_rate : float
        Events per minute.
    rng : int | numpy.random.Generator | None
        The seed. The brain signal depends on neither rate.

    Returns
    -------
    Simulation
        The tuple ``(raw, truth, events)``, in volts and with a montage.

    See Also
    --------
    compare_methods : Score methods against the true EEG.

    Examples
    --------
    %(example)s
    >>> raw.ch_names
    ['Fp1', 'Fp2', 'F7', 'F8', 'C3', 'C4', 'O1', 'O2', 'VEOG', 'HEOG']
    """
    check_number("duration", duration)
    check_number("sfreq", sfreq, 31.99)
    number(or_zero=True)("blink_rate", blink_rate)
    number(or_zero=True)("saccade_rate", saccade_rate)
    check_flags(eog=eog)
    generator, montage = (
        np.random.default_rng(rng),
        mne.channels.make_standard_montage(STANDARD_MONTAGE),
    )
    names, n_times = _channel_names(channels, montage.ch_names), max(2, round(duration * sfreq))
    located = mne.create_info(montage.ch_names, sfreq, "eeg").set_montage(montage, verbose="error")
    positions = {ch["ch_name"]: ch["loc"][:3] for ch in located["chs"]}
    sensors = np.vstack(
        [[positions[name] for name in names], _EOG_SITES, positions["M1"], positions["M2"]]
    )

    def derive(x: np.ndarray) -> np.ndarray:
        """Refer to the linked mastoids, and make VEOG and HEOG of the four sites near the eyes."""
        x, reference = x[:-2], x[-2:].mean(axis=0)
        x -= reference
        x[-4], x[-3] = x[-4] - x[-3], x[-2] - x[-1]
        return x[: -2 if eog else -4]

    truth = derive(_brain(sensors, n_times, sfreq, generator))
    counts = round(blink_rate * duration / 60), round(saccade_rate * duration / 60)
    sources, events = _eye_sources(n_times, sfreq, *counts, generator)
    data = derive(_eye_patterns(sensors, positions["Fp1"])) @ sources
    data += truth
    extra = ["VEOG", "HEOG"] if eog else []
    info = mne.create_info(names + extra, sfreq, ["eeg"] * len(names) + ["eog"] * len(extra))
    info.set_montage(montage, verbose="error")
    raws = [mne.io.RawArray(x, info, verbose="error") for x in (data, truth)]
    return Simulation(raws[0], raws[1], events)
