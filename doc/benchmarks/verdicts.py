"""The verdicts of assess where the right one is known, and on real recordings."""

from collections import Counter, defaultdict

import numpy as np
from common import CAPS, corpus_panel, mne_ica, mo, write_table

panel, tallies = corpus_panel(), defaultdict(Counter)
VERDICTS = ("good", "no eye activity", "check")


def judge(case, before, after, names=panel.CHANNELS):
    before = panel.as_raw(before, names)
    after = after(before) if callable(after) else panel.as_raw(after, names)
    check = mo.assess(before, after)
    tallies[case][check.verdict] += 1
    return check


def entries(kind):
    return (
        (e["name"], panel.band(e["data"]), e["ch_names"]) for e in panel.read(panel.CORPUS, kind)
    )


for truth, artifact, _ in panel.mixtures(panel.CORPUS):
    if artifact.std() > 0.6 * truth.std():
        mixed = truth + artifact
        judge("the truth", mixed, truth)
        judge("not cleaned", mixed, mixed)
        judge("half cleaned", mixed, truth + artifact / 2)
        judge("Fp1 and Fp2 zeroed", mixed, mixed * (np.arange(19) > 1)[:, None])
        for names in (CAPS[8].split(), CAPS[4].split()):
            picks = [panel.CHANNELS.index(name) for name in names]
            judge(f"the truth, {len(names)} channels", mixed[picks], truth[picks], names)
        swapped = np.roll(mixed, 9, axis=0)
        judge("connectors swapped, not cleaned", swapped, swapped)
for _, x, _ in entries("clean"):
    judge("eye-free, unchanged", x, x)
for _, x, names in entries("brain"):
    judge("pathological EEG, unchanged", x, x, names)
    judge("its large waves erased", x, lambda raw: mo.remove_ocular(raw, "swt-sure"), names)
for name, x, _ in entries("awake"):
    for tool, remove in {"the default method": mo.remove_ocular, "MNE's ICA": mne_ica}.items():
        if (check := judge(f"real blinks, {tool}", x, remove)).reasons:
            print(name, tool, check)
rows = [[case, *(tally[verdict] for verdict in VERDICTS)] for case, tally in tallies.items()]
write_table("verdicts", ["after", *VERDICTS], rows)
