"""Draw before_after.png, the picture in the README and on the manual's first page."""

from pathlib import Path

import mne

import mne_ocular as mo

raw = mne.io.read_raw(mne.datasets.eegbci.load_data(2, 1, update_path=False)[0], preload=True)
mne.datasets.eegbci.standardize(raw)
raw.crop(0, 59).filter(0.5, 40)
figure = mo.assess(raw, mo.remove_ocular(raw)).plot(show=False)
figure.savefig(Path(__file__).parents[1] / "before_after.png", dpi=80)
