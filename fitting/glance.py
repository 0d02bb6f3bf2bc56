"""Write glance.csv, the topography of a look to the side on 64 electrodes. MNE downloads the data.

In runs 4, 8 and 12 of PhysioNet's eegmmidb (Schalk et al., 2004), most people glance at a target
on the left or the right. The topography is the difference of those trials, averaged over people.
"""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

PEOPLE = range(2, 50, 2)
TABLE = Path(__file__).with_name("glance.csv")


def right_minus_left(person):
    paths = mne.datasets.eegbci.load_data(person, [4, 8, 12], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True).crop(0, 122) for path in paths])
    mne.datasets.eegbci.standardize(raw)
    epochs = mne.Epochs(raw.filter(0.1, 40).set_eeg_reference(), event_id=["T1", "T2"], tmax=0.8)
    left, right = (epochs[side].get_data(tmin=0.25).mean(axis=(0, 2)) for side in ("T1", "T2"))
    return pd.Series(right - left, raw.ch_names)


if __name__ == "__main__":
    mne.set_log_level("error")
    mean = sum(map(right_minus_left, PEOPLE))
    pattern = np.round(2 * mean / (mean["F8"] - mean["F7"]), 3)
    pattern.to_csv(TABLE, index_label="channel", header=["pattern"])
