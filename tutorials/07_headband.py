"""
How do I clean a headband's CSV file?
=====================================

A table of numbers does not say what its columns are, so you tell MNE. The rest is the same.
"""

# %%
# We make such a file from a real recording: four electrodes where a headband has them, against a
# reference on the forehead, in µV with an offset.
import io

import mne
import pandas as pd
from mne.datasets import eegbci

import mne_ocular as mo

mne.set_log_level("warning")
cap = mne.io.read_raw(eegbci.load_data(3, 1, update_path=False)[0]).crop(0, 59)
samples = cap.get_data(["T9..", "Af7.", "Af8.", "T10."]) - cap.get_data(["Fpz."])
columns = dict(zip(["TP9", "AF7", "AF8", "TP10"], 800 + 1e6 * samples))
file = io.StringIO(pd.DataFrame(dict(timestamps=cap.times) | columns).to_csv(index=False))

# %%
# Read it, and give MNE three things: the electrodes' names, the rate, and *volts*. Take the rate
# from the whole span, since a wireless device stamps its samples unevenly.
table = pd.read_csv(file)
seconds = table.pop("timestamps").to_numpy()
info = mne.create_info(list(table), round((len(seconds) - 1) / (seconds[-1] - seconds[0])), "eeg")
raw = mne.io.RawArray(1e-6 * table.to_numpy().T, info)
check = mo.assess(raw, clean := mo.remove_ocular(raw))
print(check)
figure = check.plot()

# %%
# Against the forehead, blinks point *down*, and are largest at the ears. That needs no setting.
#
# The offset is still in the data, so the table goes back as it came.
table[:] = clean.get_data(units="uV").T
print(table.head(3).round(1))

# %%
# What to expect of a real headband
# ---------------------------------
#
# The file above came from a cap with gel. These figures are of people with a Muse, whose electrodes
# are dry, and whom the network never saw. They stand beside artifact subspace reconstruction (ASR),
# which is often used on headbands. Lower is better, and :ref:`the benchmarks <headbands>` have the
# method.
#
# .. csv-table:: The mean over people, with the worst in brackets
#    :file: ../benchmarks/results/headbands.csv
#    :header-rows: 1
#
# Both remove the usual blink, and both take about a fifth of a response that is largest where the
# blinks are. ASR leaves less of the *mean* blink, because it removes anything large. The default
# leaves movements and bad contacts, and can leave a blink that comes with them. So reject what is
# still large after the cleaning, as with ``mne.Epochs(clean, reject=dict(eeg=100e-6))``.
