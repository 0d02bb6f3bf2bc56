"""Averages, slow waves, spectra and eye-free stretches, by the corpus's own scorer."""

import importlib

import numpy as np
from common import corpus_panel, ours, write_table

panel, results = corpus_panel(), importlib.import_module("results")
WITH_EVENTS = ("cued", "glances")
rows = {}
for part, score in results.PARTS.items():
    methods = [ours(), ours(task_events=False) if part in WITH_EVENTS else None, ours("spatial")]
    for column, remove in enumerate(methods):
        for case, values in score(remove, panel.CORPUS).items() if remove else ():
            cells = rows.setdefault(f"{part.replace('_', ' ')}: {case}", [""] * len(methods))
            cells[column] = f"{np.mean(values):.3f} ({max(values):.2f})"
header = ["", "default", "default, no events", "spatial"]
write_table("published_results", header, [[case, *cells] for case, cells in rows.items()])
