"""The default method on further data: the mixtures, and the REG-ICA authors' pair."""

from common import CAPS, accuracy, data_file, mne, mo, ours, write_table

METHODS = {"default": ours(), "sparing": ours("sparing")}
rows = [
    [f"{name}, {label}", *(accuracy(remove, n_channels=count, eog=eog) for count in CAPS)]
    for name, remove in METHODS.items()
    for label, eog in {"no EOG": False, "with EOG": True}.items()
]
write_table(
    "accuracy", ["", *(f"{count} channel{'s' if count > 1 else ''}" for count in CAPS)], rows
)

pure, mixed = (mne.io.read_raw(data_file(f"sim10_{k}_raw.fif")) for k in ("pure", "contaminated"))
rows = [
    [label, f"{1e6 * mo.metrics.rmse(pure.get_data(), raw.get_data()):.2f}"]
    for label, raw in [("no cleaning", mixed), *((k, run(mixed)) for k, run in METHODS.items())]
]
write_table("sim10", ["", "RMSE (µV)"], rows)
