"""What the trained gain leaves of the brain, and what its detector finds. Five seeds each."""

import mne
import numpy as np
from common import corpus_panel, data_file, mo, ours, write_table

SEEDS, SFREQ = range(10, 15), 250
sparing = ours("sparing")


def rhythm(channel, band, during):
    def measure(raw, truth, events):
        inside = np.zeros(raw.n_times, bool)
        for onset, duration in zip(events.onset, events.duration):
            inside[round(onset * SFREQ) : round((onset + duration) * SFREQ)] = True
        pair = (x.filter(*band).get_data(channel)[0] for x in (sparing(raw), truth))
        return np.divide(*(np.var(x[inside == during]) for x in pair))

    return measure


def probe_error(raw, centre, wave, windows=None):
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    pattern = np.exp(
        -np.sum((places - places[raw.ch_names.index(centre)]) ** 2, axis=1) / (2 * 0.06**2)
    )
    probe = np.outer(np.nan_to_num(pattern), wave)
    probed = sparing(mne.io.RawArray(raw.get_data() + probe, raw.info))
    pair = probe[:19], (probed.get_data() - sparing(raw).get_data())[:19]
    return mo.metrics.rrmse(*(x if windows is None else x[:, windows].mean(axis=1) for x in pair))


def bell(times, centres, sd):
    return np.exp(-0.5 * ((times - centres[:, None]) / sd) ** 2).sum(axis=0)


def spike_and_wave(raw, truth, events):
    gaps = np.argsort(np.diff(events.onset))[-4:]
    spikes = (events.onset[gaps, None] + 2 + np.arange(6) / 3).ravel()
    wave = bell(raw.times, spikes, 0.012) + 0.8 * bell(raw.times, spikes + 0.15, 0.05)
    return probe_error(raw, "Fz", -150e-6 * wave)


def erp(raw, truth, events):
    stimuli = np.r_[events.onset - 0.45, events.onset[::4] + 1.2]
    windows = np.round(stimuli[:, None] * SFREQ).astype(int) + np.arange(150)
    wave = 10e-6 * bell(raw.times, stimuli + 0.3, 0.06)
    return probe_error(raw, "Cz", wave, windows.clip(0, raw.n_times - 1))


def error_left(raw, truth, events):
    errors = (
        mo.metrics.rrmse(truth.get_data("eeg"), x.get_data("eeg")) for x in (sparing(raw), raw)
    )
    return np.divide(*errors)


def change(raw, truth, events):
    return mo.metrics.rrmse(raw.get_data(), sparing(raw).get_data())


CASES = [
    ("alpha power at O1 between blinks, over the truth", 1, rhythm("O1", (8, 12), False), 15, 0),
    ("the same during blinks", 1, rhythm("O1", (8, 12), True), 15, 0),
    ("theta power at Fz between blinks, over the truth", 1, rhythm("Fz", (4, 8), False), 15, 0),
    ("the same during blinks", 1, rhythm("Fz", (4, 8), True), 15, 0),
    ("error of a 150 µV spike-and-wave at Fz between blinks", 0, spike_and_wave, 15, 0),
    ("error of a 10 µV ERP at Cz that a blink follows in 4 of 5 trials", 0, erp, 15, 0),
    ("one blink in two minutes: error after over before", 0, error_left, 0.5, 0),
    ("gaze shifts and no blink: error after over before", 0, error_left, 0, 20),
    ("no eye activity: change", 0, change, 0, 0),
]
rows = []
for label, ideal, measure, blinks, saccades in CASES:
    options = dict(blink_rate=blinks, saccade_rate=saccades)
    means = (
        np.mean([measure(*mo.simulate_eeg(120, eog=eog, rng=s, **options)) for s in SEEDS])
        for eog in (False, True)
    )
    rows.append([label, ideal, *(f"{mean:.2f}" for mean in means)])
write_table("preservation", ["", "ideal", "no EOG", "with EOG"], rows)


def hits(events, others):
    """Say of each event whether it overlaps one of the others."""
    return [
        np.any(
            (others.onset < e["onset"] + e["duration"])
            & (others.onset + others.duration > e["onset"])
        )
        for e in events
    ]


def rates(pairs):
    precision = np.hstack([hits(found, true) for found, true in pairs])
    recall = np.hstack([hits(true, found) for found, true in pairs])
    return f"{precision.mean():.2f} / {recall.mean():.2f}"


rows = []
for label, options in {
    "19 channels and EOG": {},
    "19 channels": dict(eog=False),
    "Fp1 alone": dict(eog=False, channels=1),
}.items():
    runs = [
        (mo.annotate_ocular(s.raw), s.events)
        for s in (mo.simulate_eeg(300, rng=k, **options) for k in SEEDS)
    ]
    kinds = (
        [[x[x.description == kind] for x in run] for run in runs] for kind in ("blink", "saccade")
    )
    rows.append([f"simulated, {label}", *map(rates, kinds)])
raw = mne.io.read_raw(data_file("ear_eog_raw.fif"))
labelled, found = raw.annotations, mo.annotate_ocular(raw)
found = raw.set_annotations(found[found.description == "blink"]).annotations
rows.append(["pyblinker's recording, against its 130 labels", rates([(found, labelled)]), ""])
panel = corpus_panel()
labelled = "{:.2f} / {:.2f}".format(*panel.detection(mo.annotate_ocular, panel.CORPUS))
rows.append(["the corpus's six recordings, against their 277 labels", labelled, ""])
write_table("detection", ["precision / recall", "blinks", "saccades"], rows)
