import mne
import pytest

import mne_ocular as mo


@pytest.fixture
def clean(tmp_path):
    """Clean one file. Return its row of the summary, and the output as MNE reads it."""

    def run(path, fmt="fif", **options):
        table = mo.clean_files(path, tmp_path / f"out-{fmt}", fmt=fmt, overwrite=True, **options)
        ((_, row),) = table.iterrows()
        assert row["status"] == "cleaned", row["error"]
        if fmt == "bids":
            import mne_bids

            place = mne_bids.get_bids_path_from_fname(row["output"], check=False)
            return row, mne_bids.read_raw_bids(place, verbose="error")
        if "-epo.fif" in row["output"] or "-epo.set" in row["output"]:
            read = mne.read_epochs if fmt == "fif" else mne.read_epochs_eeglab
            return row, read(row["output"], verbose="error")
        return row, mne.io.read_raw(row["output"], preload=True, verbose="error")

    return run
