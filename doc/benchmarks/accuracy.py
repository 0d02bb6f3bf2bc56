"""The default method beside its peers on the mixtures. ICLabel needs mne-icalabel[onnx]."""

from common import CAPS, accuracy, iclabel, mne_ica, mne_regression, ours, write_table


def row(label, remove, counts=CAPS, **options):
    return [
        label,
        *(accuracy(remove, n_channels=n, **options) if n in counts else "" for n in CAPS),
    ]


header = ["", *(f"{count} channel{'s' * (count > 1)}" for count in CAPS)]
for eog, name, peer in (
    (False, "accuracy_no_eog", ("ICA + ICLabel", iclabel, (19, 8, 4))),
    (True, "accuracy_eog", ("EOGRegression", mne_regression)),
):
    rows = [
        row("no cleaning", lambda raw: raw, eog=eog),
        row("ICA + find_bads_eog", mne_ica, (19,), eog=eog),
        row(*peer, eog=eog),
        row("default", ours(), eog=eog),
        row("default, other pairings", ours(), eog=eog, host_shift=4),
    ]
    write_table(name, header, rows)
