"""Draw before_after.png, the picture in the README and on the manual's first page."""

from pathlib import Path

import mne_ocular as mo

raw = mo.simulate_eeg(channels=64, eog=False, rng=3).raw
figure = mo.OcularWiener().fit(raw).plot(raw, show=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=80)
