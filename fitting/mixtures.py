"""Random recordings with known eye activity: healthy, sick and sleeping brains on many montages.

Everything is made on the 19 channels of the 10-20 system, against the ears, at the working rate.
"""

import warnings
from functools import cache

import mne
import numpy as np
from corpus import CHANNELS, SFREQ, donor_patterns, read
from field import PLACES
from scipy import fft, ndimage, signal

from mne_ocular._door.channels import choose_references
from mne_ocular._door.places import locate
from mne_ocular._math.dsp import decimate, reflect, robust_sd, runs
from mne_ocular._math.eyes.prior import EARS, brain_fields

RATE = SFREQ // 2
# From this seed on, these shares of the mixtures have noisy electrodes, rare events, a headband, a
# steep high-pass, and a response that blinks follow.
FIRST_ROUGH, ROUGH = 14000, (0.3, 0.2, 0.12, 0.12, 0.15)
MIRROR = [1, 0, 6, 5, 4, 3, 2, 11, 10, 9, 8, 7, 16, 15, 14, 13, 12, 18, 17]
REVERSE = [17, 18, 12, 13, 14, 15, 16, 7, 8, 9, 10, 11, 2, 3, 4, 5, 6, 0, 1]
NEAR = np.linalg.cholesky(np.exp(3 * (PLACES @ PLACES.T - 1)) + 0.03 * np.eye(19))
BANANA = "Fp1 F7 T7 P7 O1|Fp2 F8 T8 P8 O2|Fp1 F3 C3 P3 O1|Fp2 F4 C4 P4 O2|Fz Cz Pz"
SLEEP_CAPS = [
    "F3 F4 C3 C4 O1 O2",
    "F4 C4 O2",
    "Fp1 C3 O1",
    "Fz Cz Pz",
    "Fp1 F3 C3 O1",
    "C4",
    "Fz Cz C3 C4",
]


def between(rng, low, high, size=None):
    """Draw evenly on a log scale."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def pick(rng, items, p=None):
    return items[rng.choice(len(items), p=p and np.divide(p, sum(p)))]


def slow_part_off(x, freq=0.3):
    return signal.sosfiltfilt(signal.butter(2, freq, "high", fs=SFREQ, output="sos"), x)


def spliced(x, keep):
    """Join the stretches that are marked, with cross-fades."""
    out, fade = x[:, :0], np.sin(np.linspace(0, np.pi / 2, 48))
    for start, stop in runs(keep):
        if stop - start > 1.5 * SFREQ:
            part = x[:, start:stop].copy()
            if out.size:
                part[:, :48] = part[:, :48] * fade + out[:, -48:] * fade[::-1]
            out = np.hstack([out[:, :-48], part])
    return out


@cache
def material():
    awake, sick = (
        [spliced(slow_part_off(e["data"]), e["quiet"]) for e in read(kind)]
        for kind in ("awake", "brain")
    )
    return dict(
        clean=[slow_part_off(entry["data"], 0.1) for entry in read("clean")],
        awake=[x for x in awake if x.shape[1] > 30 * SFREQ],
        sick=sick,
        eyes=[(e["patterns"].astype(float), e["sources"].astype(float)) for e in read("eyes")],
        eog=[entry["data"] for entry in read("eog")],
        patterns=donor_patterns(),
    )


def excerpt(rng, x, n, stretch=1.3):
    """Return ``n`` samples at the working rate, from anywhere and a little faster or slower."""
    times = rng.uniform(0, x.shape[1]) + between(rng, 1 / stretch, stretch) * np.arange(2 * n)
    last = x.shape[1] - 1.001
    times = last - np.abs(times % (2 * last) - last)
    whole, part = times.astype(int), times % 1
    return decimate(reflect(x[:, whole] * (1 - part) + x[:, whole + 1] * part, 12, 12), 2, 6)


def shaped(x, gain, mirror="even"):
    """Filter by a function of the frequency in Hz. MNE mirrors the ends oddly."""
    x = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(256, 256)], "reflect", reflect_type=mirror)
    freqs = fft.rfftfreq(x.shape[-1], 1 / RATE)
    return fft.irfft(fft.rfft(x) * gain(freqs), x.shape[-1])[..., 256:-256]


def noise(rng, shape, low, high):
    """Return noise of unit size in a band."""
    x = shaped(
        rng.normal(size=shape), lambda f: f**2 / (f**2 + low**2 + 1e-9) / (1 + (f / high) ** 4)
    )
    return x / x.std()


def now_and_then(rng, n, seconds, share):
    """Return an envelope that is on for about a share of the time."""
    x = noise(rng, n, 0, 0.4 / seconds)
    return ndimage.gaussian_filter1d(
        1.0 * (x > np.quantile(x, 1 - share)), 0.1 * RATE * seconds**0.5
    )


def bells(times, centres, widths):
    return np.exp(-0.5 * ((times - centres[:, None]) / np.reshape(widths, (-1, 1))) ** 2)


def background(rng, n):
    """Return brain activity with nothing unusual in it, of unit size."""
    kind = pick(rng, ["clean", "awake", "simulated"], [0.6, 0.25, 0.15])
    if kind == "simulated":
        slope, peak = rng.uniform(0.4, 1.2), rng.uniform(6, 12)
        x = shaped(NEAR @ rng.normal(size=(19, n)), lambda f: (rng.uniform(0.3, 2) + f) ** -slope)
        rhythm = shaped(rng.normal(size=(3, n)), lambda f: np.exp(-((f - peak) ** 2)))
        x = x / x.std() + NEAR @ rng.normal(size=(19, 3)) @ rhythm / rhythm.std() * rng.uniform(
            0, 0.7
        )
        x *= np.exp(0.25 * noise(rng, n, 0, 0.3))
    else:
        x = excerpt(rng, pick(rng, material()[kind]), n)
        x = x[REVERSE] if rng.random() < 0.08 else x
    tilt = rng.normal(0, 0.15)
    x = shaped(disguised(rng, x, 0.05), lambda f: (f + 0.7) ** tilt)
    return x / x.std()


def disguised(rng, x, mixing):
    """Make another recording of a real one: mirrored, upside down, backwards, mixed a little."""
    x = x[MIRROR] if rng.random() < 0.5 else x
    x = x[:, :: pick(rng, [1, 1, -1])] * pick(rng, [1, 1, -1])
    return (np.eye(19) + rng.uniform(0, mixing) * NEAR @ rng.normal(size=(19, 19))) @ x


def brain_field(rng, frontal):
    fields = brain_fields(np.vstack([PLACES, EARS]), 2, rng)
    field = fields[0 if rng.random() < frontal else 1]
    field = field[:19] - field[19:].mean()
    return field / field[np.abs(field).argmax()] + 0.05 * NEAR @ rng.normal(size=19)


def spread(rng, wave, field):
    """Lay a wave over the scalp. It travels a little, as the brain's waves do."""
    late = np.gradient(wave) + noise(rng, len(wave), 0.5, 6) * np.abs(np.gradient(wave))
    late *= rng.uniform(0.05, 0.35) * wave.std() / (late.std() + 1e-12)
    return np.outer(field, wave) + np.outer(field * (NEAR @ rng.normal(size=19)), late)


def sleep(rng, n):
    """Return K-complexes and slow waves, in units of the background."""
    times, x = np.arange(n) / RATE, np.zeros((19, n))
    # Against the ears they are largest over the forehead, and 0.6 to 0.95 of that at C3.
    level = np.interp(
        PLACES[:, 1],
        [-0.8, 0.15, 0.7, 0.95],
        rng.uniform([0.1, 0.6, 1, 0.7], [0.45, 0.95, 1, 1.15]),
    )
    field = level * (1 - rng.uniform(0.1, 0.6) * PLACES[:, 0] ** 4)
    for _ in range(2 * (rng.random() < 0.75)):
        at = rng.uniform(0, times[-1], rng.integers(1, 7))
        width, size = rng.uniform(0.07, 0.2, len(at)), rng.uniform(0.5, 1.2, len(at))
        wave = rng.uniform(0.2, 0.9) * bells(
            times, at + rng.uniform(2.5, 4.5) * width, rng.uniform(1.2, 2) * width
        )
        wave += rng.uniform(0, 0.4) * bells(times, at - 2.5 * width, width) - bells(
            times, at, width
        )
        x += spread(
            rng, size @ wave * between(rng, 4, 16), field + 0.07 * NEAR @ rng.normal(size=19)
        )
    if not x.any() or rng.random() < 0.5:
        size = between(rng, 1, 4) * now_and_then(
            rng, n, between(rng, 1.5, 15), rng.uniform(0.15, 0.99)
        )
        for _ in range(3):
            wave = noise(rng, n, 0.6, rng.uniform(1, 2.5)) * size
            x += spread(rng, wave - 0.04 * wave**2, field + 0.15 * NEAR @ rng.normal(size=19))
    return x


def discharges(rng, n):
    """Return periodic discharges, rhythmic delta or bursts, in units of the background."""
    times, kind = np.arange(n) / RATE, pick(rng, ["periodic", "rhythmic", "real"])
    if kind == "periodic":
        gaps = between(rng, 0.3, 3) * np.exp(rng.normal(0, rng.uniform(0.03, 0.4), 200))
        at = np.cumsum(gaps)[np.cumsum(gaps) < times[-1]]
        width, wave = between(rng, 0.015, 0.1), 0
        for lag, size, wider in zip(
            [-2.2, 0, rng.uniform(2.5, 6)],
            rng.uniform([-0.6, 1, -1], [0, 1, 0.7]),
            [0.7, 1, rng.uniform(1.3, 3)],
        ):
            wave += (
                size
                * rng.uniform(0.7, 1.3, len(at))
                @ bells(times, at + lag * width, wider * width)
            )
    elif kind == "rhythmic":
        phase = (
            2
            * np.pi
            * np.cumsum(between(rng, 0.8, 5) * np.exp(0.12 * noise(rng, n, 0, 0.5)))
            / RATE
        )
        wave = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 7))
        wave *= np.exp(0.3 * noise(rng, n, 0, 0.5))
    else:
        wave = excerpt(rng, pick(rng, material()["sick"])[rng.integers(19), None], n, 1.7)[0]
    wave = wave / np.quantile(np.abs(wave), 0.99) * between(rng, 3, 14) * pick(rng, [1, -1])
    if rng.random() < 0.6:
        wave *= now_and_then(rng, n, between(rng, 1.5, 12), rng.uniform(0.08, 0.8))
    field = brain_field(rng, 0.75)
    if rng.random() < 0.25:  # largest at the frontal pole
        field = rng.uniform(0.3, 0.7) * field + 0.6 * pick(rng, material()["patterns"][0])
    return spread(rng, wave, field)


def slowing(rng, n):
    """Return the irregular, waxing and waning slow waves of a sick brain, of unit size."""
    x = np.zeros((19, n))
    for _ in range(rng.integers(3, 10)):
        wave = noise(rng, n, between(rng, 0.2, 2), between(rng, 0.8, 6))
        wave *= np.exp(rng.uniform(0.1, 0.7) * noise(rng, n, 0, between(rng, 0.05, 0.6)))
        wave += rng.normal(0, 0.15) * (wave**2 - np.mean(wave**2)) / wave.std()
        field = brain_field(rng, 0.5)
        if rng.random() < 0.3:  # more on one side
            field = field - rng.uniform(0.3, 1) * field[MIRROR] + 0.15 * NEAR @ rng.normal(size=19)
        x += spread(rng, wave, field) * between(rng, 0.3, 1)
    return x / x.std()


def brain(rng, n, kind):
    x = background(rng, n)
    if kind == "slowing" or kind == "discharges" and rng.random() < 0.4:
        x = x + slowing(rng, n) * between(rng, 1, 5)
        x = x / x.std()
    if kind == "sick":
        real = disguised(rng, excerpt(rng, pick(rng, material()["sick"]), n, 1.6), 0.12)
        real = real[REVERSE] if rng.random() < 0.1 else real
        episodes = now_and_then(rng, n, between(rng, 3, 20), rng.uniform(0.2, 0.8)) * between(
            rng, 2, 6
        )
        return real / real.std() * (episodes if rng.random() < 0.25 else 6) + x * rng.uniform(
            0.3, 1.5
        )
    if kind == "sleep":
        return x + sleep(rng, n)
    return x + discharges(rng, n) if kind == "discharges" else x


def mishaps(rng, n):
    """Return muscle, movements and popping electrodes, which are not the eyes either."""
    x = np.zeros((19, n))
    if rng.random() < 0.25:
        size = between(rng, 0.2, 2.5) * now_and_then(
            rng, n, between(rng, 0.7, 10), rng.uniform(0.05, 0.99)
        )
        x += noise(rng, (19, n), 14, 40) * size * rng.random((19, 1)) ** 3
    if rng.random() < 0.1:
        size = between(rng, 3, 25) * now_and_then(
            rng, n, between(rng, 0.3, 3), rng.uniform(0.01, 0.1)
        )
        rank = pick(rng, [1, 3, 19])
        x += (
            pick(rng, [NEAR, np.eye(19)])
            @ rng.normal(size=(19, rank))
            @ noise(rng, (rank, n), 0, between(rng, 1, 8))
            * size
            / rank**0.5
        )
    if rng.random() < 0.08:
        pops = (rng.random(n) < 3 / n) * rng.normal(0, 12, n)
        x[pick(rng, [0, 1, 2, 6, rng.integers(19)])] += signal.lfilter(
            [1], [1, -np.exp(-1 / between(rng, 4, 100))], pops
        )
    return x


def simulated_eyes(rng, n):
    """Return a vertical and a horizontal source, and where the blinks and saccades are."""
    times, labels = np.arange(4 * n) / (4 * RATE), np.zeros((2, n))
    rates = between(rng, [1, 2], [130, 60]) * pick(rng, [[1, 0], [1, 1], [1, 1], [0, 1]]) / 60
    sources, gaze, at = np.zeros((2, 4 * n)), np.zeros(2), rng.uniform(0, 1)
    usual, skew, jumps = between(rng, 0.18, 0.55), rng.uniform(0.55, 0.9), between(rng, 0.2, 1.3)
    rest = pick(rng, [0.15, 0], [3, 1])
    tail = rng.uniform(0, 0.8) * (rng.random() < 0.5)  # the lid opens slowly
    closures = rng.uniform(0, 0.4) * (rng.random() < 0.2)
    while at < times[-1] - 0.2:
        if rng.random() < rates[0] / rates.sum():
            duration = usual * np.exp(rng.normal(0, 0.15))
            phase = np.clip((times - at) / duration, 0, 1)
            blink = np.sin(np.pi * phase**skew) ** 2
            if rng.random() < closures:
                shut = between(rng, 0.7, 4)
                opening = np.clip((times - at - shut) / rng.uniform(0.1, 0.5), 0, 1)
                blink = np.where(phase**skew < 0.5, blink, np.cos(np.pi / 2 * opening) ** 2)
                duration += shut
            else:
                labels[0, np.sin(np.pi * phase[::4] ** skew) > 0.25] = 1
            blink += tail * np.clip(2 * phase, 0, 1) ** 2 * np.exp(-np.abs(times - at) / duration)
            sources[0] += blink * np.exp(rng.normal(0, 0.2))
        else:
            duration = rng.uniform(0.035, 0.09)
            jump = jumps * rng.normal(0, [0.35, 0.55]) - rng.uniform(0.3, 1) * gaze
            gaze += jump
            sources += np.outer(
                jump, np.sin(np.pi / 2 * np.clip((times - at) / duration, 0, 1)) ** 2
            )
            labels[1, round(at * RATE) : round((at + duration) * RATE) + 1] = 1
        at += duration + rest + rng.exponential(max(0.1, 1 / rates.sum() - 0.5))
    return decimate(reflect(sources, 24, 24), 4, 6), labels


def eyes(rng, n):
    """Return eye activity (19, n), and blinks and saccades: 1 is yes, 0 no, -1 not known."""
    kind = pick(rng, ["events", "continuous", "eog", "simulated"], [0.38, 0.12, 0.27, 0.23])
    patterns = np.transpose([pick(rng, p) for p in material()["patterns"]])
    if kind == "simulated":
        sources, labels = simulated_eyes(rng, n)
    elif kind == "eog":
        taper = lambda x: x * signal.windows.tukey(x.shape[1], SFREQ * 2 / x.shape[1])  # noqa: E731
        sources = excerpt(
            rng, np.hstack([taper(pick(rng, material()["eog"])) for _ in range(4)]), n
        )
        sources *= [[1], [pick(rng, [-1, 1]) * between(rng, 0.4, 1.3)]]
    else:
        patterns, sources = pick(rng, material()["eyes"])
        sources = excerpt(rng, sources, n) * np.exp(rng.normal(0, 0.4, (len(sources), 1)))
        size = np.linalg.norm(patterns @ sources, axis=0)
        sources += (
            noise(rng, sources.shape, 1, 30)
            * robust_sd(sources)[:, None]
            * rng.uniform(-1, 1)
            * (rng.random() < 0.3)
        )
        if kind == "events":
            busy = ndimage.maximum_filter1d(
                size > rng.uniform(3, 4.5) * np.median(size), round(rng.uniform(1.1, 1.7) * RATE)
            )
            sources *= ndimage.gaussian_filter1d(1.0 * busy, 0.15 * RATE)
    if rng.random() < 0.1 and kind != "simulated":
        sources *= now_and_then(rng, n, between(rng, 2, 15), rng.uniform(0.05, 0.5))
    # Caps sit higher or lower, and the lid and the eyeball differ in their fields.
    patterns = np.sign(patterns) * np.abs(patterns) ** min(1.15, rng.uniform(0.55, 1.5))
    patterns = patterns * (1 + 0.07 * NEAR @ rng.normal(size=patterns.shape))
    x = patterns @ sources
    if kind != "simulated":
        labels = np.array([blinks_in(x[:2].mean(axis=0)), -np.ones(n)])
        labels[1, labels[0] == 1] = 0
    # The field of a blink changes as it goes, and from one blink to the next.
    unit = patterns[:, 0] / np.abs(patterns[:, 0]).max()
    broader = np.sign(unit) * np.abs(unit) ** 0.5 - unit * rng.uniform(0.7, 1.3)
    corner, size = between(rng, 0.4, 3), x[:2].std()
    waves = [shaped(sources[0], lambda f: corner / (1j * f + corner)), np.gradient(sources[0])]
    waves.append(sources[0] * noise(rng, n, 0, 0.3))
    for wave, chance, most in zip(waves, [0.4, 0.15, 0.12], [0.45, 0.15, 0.15]):
        if rng.random() < chance * (1 + (kind in ("eog", "simulated"))):
            field = broader * rng.normal(0.7, 1) + np.abs(unit) ** 0.5 * (
                NEAR @ rng.normal(0, 0.1, 19)
            )
            field *= between(rng, 0.2, 1) * most / np.abs(field).max()
            x += np.outer(field, wave) * size / (wave.std() + 1e-12)
    if rng.random() < 0.2:  # the recording starts or ends in an event
        shift = rng.integers(-20, 20) - np.abs(x[0] * rng.uniform(0.5, 1, n)).argmax()
        x, labels = np.roll(x, shift, axis=1), np.roll(labels, shift, axis=1)
    return (x[MIRROR] if rng.random() < 0.5 else x), labels


def blinks_in(trace):
    """Label a real frontal trace of the eyes: 1 in a blink, -1 in a doubtful pulse, else 0."""
    smooth, labels = ndimage.gaussian_filter1d(trace, 1), np.zeros(len(trace))
    pulses = smooth - ndimage.median_filter(smooth, RATE)
    smooth, pulses = np.sign(np.sum(pulses**3)) * np.array([smooth, pulses])
    with warnings.catch_warnings(action="ignore"):  # of flat peaks
        peaks, found = signal.find_peaks(
            smooth,
            prominence=0.05 * np.ptp(smooth) + 1e-9,
            wlen=round(1.3 * RATE),
            width=(0.06 * RATE, 0.5 * RATE),
        )
    sizes, noise_level = found["prominences"], 5 * robust_sd(pulses)
    for peak, size, rise, fall in zip(peaks, sizes, found["left_ips"], found["right_ips"]):
        flanks = np.diff(smooth[int(rise) : int(fall) + 2])
        alike = min(flanks.max(), -flanks.min()) > 0.25 * np.abs(flanks).max()
        # A high-pass makes pulses of steps, and rings after a blink.
        near = slice(max(0, peak - RATE // 2), peak + RATE // 2)
        share = size / max(np.quantile(sizes, 0.8), np.ptp(smooth[near]))
        rings = -pulses[near].min() > 0.8 * pulses[peak]
        clear = share > 0.35 and fall - rise < 0.4 * RATE and size > noise_level and not rings
        if share > 0.25 and alike:
            labels[max(0, round(2 * rise - peak)) : round(2 * fall - peak) + 1] = 1 if clear else -1
    return labels


@cache
def geometry(names):
    """Return what the package makes of some channel names."""
    types = ["eog" if "EOG" in name else "eeg" for name in names]
    info = mne.create_info(list(names), RATE, types)
    references = choose_references(info, None, set())
    signals = references.signals if references else []
    weights = np.array([[weights.get(name, 0.0) for name in names] for weights in signals])
    return locate(info, list(names), types), weights


def headband(rng):
    """Return the names and the matrix of four electrodes against the forehead."""
    rows, near = dict(zip(CHANNELS, np.eye(19))), rng.uniform(0.4, 1.1)
    brows = [near * rows[a] + (1 - near) * rows[b] for a, b in (("Fp1", "F7"), ("Fp2", "F8"))]
    ears = [0.35 * rows[a] + 0.25 * rows[b] for a, b in (("T7", "P7"), ("T8", "P8"))]
    forehead = 0.45 * (rows["Fp1"] + rows["Fp2"]) + 0.1 * rows["Fz"]
    return ["TP9", "AF7", "AF8", "TP10"], np.array([ears[0], *brows, ears[1]]) - forehead


def rarely(rng, artifact, labels):
    """Keep the eyes around one to three of their larger events."""
    size, kept = np.abs(artifact[:2]).sum(axis=0), np.zeros(artifact.shape[1])
    kept[
        rng.choice(len(size), rng.integers(1, 4), p=(size + 1e-9) ** 4 / np.sum((size + 1e-9) ** 4))
    ] = 1
    kept = ndimage.gaussian_filter1d(ndimage.maximum_filter1d(kept, 2 * RATE), 0.15 * RATE)
    return artifact * kept, np.where(kept > 0.5, labels, -1.0 * (kept > 0.1))


def montage(rng, state):
    """Return channel names, and the matrix that makes the channels."""
    rows = dict(zip(CHANNELS, np.eye(19)))
    # Few channels show too little of a sick brain, and are seldom put on one.
    few = np.array([15, 3, 21]) * (1 if state == "healthy" else 0.2)
    shares = [26, 10, 13, *few, 5, 60 if state == "sleep" else 5]
    kind = pick(rng, [19, "some", 8, 4, 2, 1, "bipolar", "sleep"], shares)
    if kind == "bipolar":
        pairs = [
            pair for chain in BANANA.split("|") for pair in zip(chain.split(), chain.split()[1:])
        ]
        pairs = pairs if rng.random() < 0.7 else pairs[:8]
        return [f"{a}-{b}" for a, b in pairs], np.array([rows[a] - rows[b] for a, b in pairs])
    names = {
        19: CHANNELS,
        "some": [c for c in CHANNELS if c == "F3" or rng.random() < 0.5],
        8: pick(rng, ["Fp1 Fp2 F7 F8 C3 C4 O1 O2", "Fp1 Fp2 C3 C4 P7 P8 O1 O2"], [3, 1]).split(),
        4: pick(rng, ["Fp1 Fp2 T7 T8", "Fp1 Fp2 F3 Fz F4", "Fp1 Fp2 F7 F8"], [4, 1, 1]).split(),
        2: pick(rng, ["Fp1 Fp2", "Fp1 Cz", "F7 F8"]).split(),
        1: [pick(rng, ["Fp1", "Fp2", "Fz", "F7"], [6, 2, 1, 1])],
        "sleep": pick(rng, SLEEP_CAPS).split(),
    }[kind]
    matrix = np.array([rows[name] for name in names])
    references = [
        0,
        matrix.mean(axis=0) * (len(names) > 3),
        rows["Cz"] * ("Cz" not in names),
        0.45 * (rows["Fp1"] + rows["Fp2"]) + 0.1 * rows["Fz"],
    ]
    return names, matrix - pick(
        rng, references, [7 + 30 * (kind == "sleep"), 2, 0.5, 0.7 * (len(names) > 3)]
    )


def with_eog(rng, brain_part, eye_part, sleep_cap):
    """Return the names of some EOG channels, and the brain's and the eyes' part of them."""
    up, side, other = np.zeros(19), np.zeros(19), background(rng, brain_part.shape[1])
    up[:2], side[[2, 6]] = 0.5, [1, -1]
    gains = between(rng, 1.2, 3, 2)
    if sleep_cap or rng.random() < 0.15:
        names, near = ["EOG1", "EOG2"], np.zeros((2, 19))
        near[0, [0, 2, 3]] = near[1, [1, 6, 5]] = rng.dirichlet([2, 1, 1]) * rng.uniform(0.45, 1.15)
        sees = np.outer(rng.uniform(0.3, 1.2, 2) * [pick(rng, [1, -1]), 1], up) + np.outer(
            [0.4, -0.4] * gains, side
        )
        return names, near @ brain_part + rng.uniform(0.1, 0.6) * other[:2], sees @ eye_part
    leads = np.array([up, side])[: pick(rng, [2, 2, 2, 1])]
    leak = rng.uniform(0.1, 0.8) * brain_part + between(rng, 0.2, 1) * other
    return (
        ["VEOG", "HEOG"][: len(leads)],
        leads @ leak,
        gains[: len(leads), None] * leads @ eye_part,
    )


def mixture(seed):
    """Return names, the brain's and the eyes' part, labels, task onsets, kind and generator."""
    rng = np.random.default_rng(seed)
    n = RATE * pick(rng, [16, 60], [1, 7])
    kind = pick(rng, ["healthy", "sick", "slowing", "discharges", "sleep"], [60, 10, 8, 11, 11])
    truth, (artifact, labels) = brain(rng, n, kind), eyes(rng, n)
    rough = np.random.default_rng([seed, 1]).random(5) < np.multiply(ROUGH, seed >= FIRST_ROUGH)
    is_noisy, is_rare, is_headband, is_steep, is_locked = rough
    if is_noisy and kind == "healthy":
        corner = between(rng, 0.3, 6)
        truth = shaped(truth, lambda f: 1j * f / (1j * f + corner))
        truth += rng.normal(size=truth.shape) * truth.std() * between(rng, 0.1, 1.5)
        truth /= truth.std()
    if is_rare:
        artifact, labels = rarely(rng, artifact, labels)
    blinks = labels[0]
    edge = pick(rng, [0.1, 0.5, 1], [2.5, 6, 1.5])
    mirror = pick(rng, ["even", "odd"])
    causal, top = rng.random() < 0.2, pick(rng, [99, 14], [12, 1])
    if is_steep:
        edge, causal = between(rng, 0.7, 2.5), True

    def passband(f):
        low = (
            1j * f / (1j * f + 0.7 * edge)
            if causal
            else np.sin(np.pi / 2 * np.minimum(f / edge, 1)) ** 2
        )
        return low / (1 + (f / top) ** 6)

    scale = shaped(truth, passband).std() if kind == "sick" else 1
    truth, artifact = (
        shaped(truth / scale + mishaps(rng, n), passband, mirror),
        shaped(artifact, passband, mirror),
    )
    # Rare events are no larger than frequent ones.
    size = max(artifact.std(axis=1).mean() * 1.3, np.abs(artifact).max() / 50) + 1e-12
    artifact *= between(rng, 0.22, 3) / size * (rng.random() < (0.9 if kind == "healthy" else 0.5))
    if rng.random() < 0.1:  # the brows take part in the blinks
        near_brows = np.exp(3 * PLACES[:, 1:2] - 3) * between(rng, 0.5, 4)
        truth += (
            noise(rng, (19, n), 14, 40)
            * near_brows
            * ndimage.gaussian_filter1d(1.0 * (blinks != 0), 4)
        )
    stimuli = np.flatnonzero(np.diff(1.0 * (blinks == 1), prepend=0) > 0)
    stimuli = stimuli + rng.normal(0, 0.05 * RATE, len(stimuli)) + rng.uniform(-0.3, 0.2) * RATE
    task = pick(rng, ["none", "told", "untold"], [86, 12, 2])
    task = "told" if is_locked else task
    if task != "none" and rng.random() < 0.85:  # a response to what made the person blink
        wave = bells(np.arange(n), stimuli, between(rng, 2, 8)).sum(axis=0)
        wave = pick(rng, [wave, np.gradient(np.gradient(wave))]) * pick(rng, [1, -1])
        truth += spread(
            rng, wave / (np.abs(wave).max() or 1) * between(rng, 1, 5), brain_field(rng, 0.7)
        )
    names, matrix = headband(rng) if is_headband and kind == "healthy" else montage(rng, kind)
    parts, sleep_cap = [matrix @ truth, matrix @ artifact], " ".join(names) in SLEEP_CAPS
    if len(names) >= 8 and "-" not in names[0] and rng.random() < 0.07:  # no reference yet
        parts[0] += between(rng, 1, 8) * noise(rng, n, 0.1, 8)
    if rng.random() < (0.85 if sleep_cap else 0.3) or names == ["C4"]:
        more, *eog = with_eog(rng, truth, artifact, sleep_cap)
        names, parts = names + more, [np.vstack(pair) for pair in zip(parts, eog)]
        if kind == "healthy" and rng.random() < 0.1:  # as when events are sought in the EOG alone
            names, parts = more, eog
    if rng.random() < 0.05:  # the amplifier's gain changes
        parts = np.multiply(parts, between(rng, 0.1, 10) ** (np.arange(n) > rng.uniform(0, n)))
    onsets = [stimuli[(stimuli >= 0) & (stimuli < n)].astype(int)] * (task == "told")
    return tuple(names), *parts, labels * artifact.any(), onsets, kind, rng
