"""What stays in the averages when the eyes follow a cue, on recordings that MNE downloads."""

import mne
import numpy as np
from common import iclabel, ours, write_table

PEOPLE, RUNS = (2, 3, 4), (3, 7, 11)  # at 160 Hz


def session(person):
    """Return three joined runs, in which a target shows on the left (T1) or on the right (T2)."""
    paths = mne.datasets.eegbci.load_data(person, RUNS, update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True).crop(0, 122) for path in paths])
    mne.datasets.eegbci.standardize(raw)
    return raw.set_montage("colin27_1005").filter(0.1, 40).set_eeg_reference()


def effects(data, cues):
    """Return the amplitudes from 0.25 to 0.8 s: of left less right, and of their sum."""
    left, right = (
        np.mean([data[:, t + 40 : t + 128].mean(1) - data[:, t - 32 : t].mean(1) for t in side], 0)
        for side in cues
    )
    return [x - x.mean() for x in (left - right, left + right)]


def responses(raw, cues):
    """Return a lateral response that changes sides with the cue, plus a frontal one, of 5 µV."""
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])

    def around(name, metres):
        distances = np.linalg.norm(places - places[raw.ch_names.index(name)], axis=1)
        return np.exp(-0.5 * (distances / metres) ** 2)

    added = np.zeros((len(places), raw.n_times))
    for side, sign in zip(cues, (1, -1)):
        scalp = sign * (around("C3", 0.04) - around("C4", 0.04)) + around("Fz", 0.06)
        for t in side:
            added[:, t + 40 : t + 120] += 5e-6 * np.outer(scalp - scalp.mean(), np.hanning(80))
    return added


def score(remove, raw):
    """Return the share of the glance that stays at F7 - F8, and the errors of the responses."""
    events = mne.events_from_annotations(raw, dict(T1=1, T2=2))[0]
    cues = [events[events[:, 2] == code, 0] for code in (1, 2)]
    added, sides = responses(raw, cues), [raw.ch_names.index(name) for name in ("F7", "F8")]
    plain = remove(raw).get_data()
    probed = remove(raw.copy().apply_function(lambda x: x + added, channel_wise=False)).get_data()
    after, before = (np.subtract(*effects(x, cues)[0][sides]) for x in (plain, raw.get_data()))
    missed, true = (
        np.linalg.norm(effects(x, cues), axis=1) for x in (probed - plain - added, added)
    )
    return abs(after / before), *(missed / true)


methods = {
    "ICA + ICLabel": iclabel,
    "default": ours(),
    "sparing": ours("sparing"),
    "spatial": ours("spatial"),
}
sessions, rows = [session(person) for person in PEOPLE], []
for label, remove in methods.items():
    scores = np.transpose([score(remove, raw) for raw in sessions])
    rows.append([label, *(f"{x.mean():.2f} ({x.max():.2f})" for x in scores)])
write_table("cued", ["", "glance left", "lateral ERP error", "frontal ERP error"], rows)
