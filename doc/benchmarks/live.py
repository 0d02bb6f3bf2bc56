"""Live cleaning: delay, accuracy beside offline, and the time for 10 ms of 64 channels at 1 kHz."""

import mne
import numpy as np
from common import mixture_error, mixtures, mo, seconds, write_table

fast = mo.simulate_eeg(60, sfreq=1000, channels=64).raw
chunks = np.split(fast.get_data(stop=30_000), 3000, axis=1)
rows = []
for name in "wiener spatial ica-rls reg-ica rls lms hinf-tv waf-ad swt-rls".split():
    errors = []
    for raw, truth in mixtures():
        model = mo.METHODS[name]().fit(raw)
        stream = model.stream()
        live = stream.process(np.pad(raw.get_data(), ((0, 0), (0, stream.delay)), "edge"))
        versions = model.transform(raw), mne.io.RawArray(live[:, stream.delay :], raw.info)
        errors.append([mixture_error(version, truth) for version in versions])
    stream = mo.METHODS[name]().fit(fast).stream()
    shares = np.array([seconds(stream.process, chunk) for chunk in chunks]) / 0.01
    costs = shares.mean(), np.median(shares), np.percentile(shares, 99.5)
    rows.append(
        [
            name,
            stream.delay,
            "{:.3f} / {:.3f}".format(*np.mean(errors, axis=0)),
            " / ".join(f"{cost:.3f}" for cost in costs),
        ]
    )
header = [
    "method",
    "delay (ms)",
    "RRMSE offline / live",
    "time over the chunk's: mean / median / 99.5th percentile",
]
write_table("live", header, rows)
