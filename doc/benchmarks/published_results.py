"""A real study, then slow waves, spectra and eye-free stretches, by the corpus's scorers."""

import importlib

import numpy as np
from common import corpus_panel, ours, write_table

panel = corpus_panel()
results, people = map(importlib.import_module, ("results", "people"))
METHODS = {"default": ours(), "sparing": ours("sparing"), "spatial": ours("spatial")}


def table(name, parts, folder):
    rows = {}
    for part, score in parts.items():
        for remove in METHODS.values():
            for case, values in score(remove, folder).items():
                worst = f" ({max(values):.2f})" if len(set(values)) > 2 else ""
                label = f"{part.replace('_', ' ')}: {case}" if len(parts) > 1 else case
                rows.setdefault(label, []).append(f"{np.mean(values):.3f}{worst}")
    write_table(name, ["", *METHODS], [[case, *cells] for case, cells in rows.items()])


table("study", dict(averages=people.averages), people.STUDY)
table("published_results", {k: v for k, v in results.PARTS.items() if k != "cued"}, panel.CORPUS)
