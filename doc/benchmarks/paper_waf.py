"""Valipour et al. (2016): removal ratio and coherence at C4, with published settings."""

import numpy as np
from common import mixtures, mo, write_table

rows = []
for name, published in {"waf-ad": 2.6192, "waf-a": 1.2368, "af-t": 1.6947}.items():
    scores = []
    for raw, truth in mixtures():
        before, true = raw.get_data("C4")[0], truth[raw.ch_names.index("C4")]
        cleaned = mo.remove_ocular(raw, name, eog="VEOG", highpass=None, warm_start=False)
        after = cleaned.get_data("C4")[0]
        freqs, coherence = mo.metrics.coherence(before, after, 200)
        bands = (
            coherence[(freqs >= low) & (freqs < high)].mean() for low, high in ((0.5, 2), (4, 30))
        )
        scores.append(
            [mo.metrics.removal_ratio(before, after), *bands, mo.metrics.rrmse(true, after)]
        )
    rows.append([name.upper(), published, *(f"{score:.2f}" for score in np.mean(scores, axis=0))])
header = [
    "",
    "published removal ratio",
    "our removal ratio",
    "coherence 0.5–2 Hz",
    "coherence 4–30 Hz",
    "RRMSE",
]
write_table("paper_waf", header, rows)
