"""Time and memory for 20 and for 200 files, on joblib and on a local Dask cluster."""

import shutil
import tempfile
import threading
from pathlib import Path

import psutil
from common import seconds, write_table
from distributed import LocalCluster

import mne_ocular as mo


def measure(folder, count, **options):
    """Return the seconds, and the most memory that this process and its workers held."""
    (study := Path(tempfile.mkdtemp(dir=folder)) / "study").mkdir()
    for k in range(count):
        shutil.copy(folder / "one_raw.fif", study / f"{k}_raw.fif")
    done, sizes = threading.Event(), []

    def watch():
        while not done.wait(0.2):
            every = [psutil.Process(), *psutil.Process().children(recursive=True)]
            sizes.append(sum(process.memory_info().rss for process in every))

    def clean():
        assert (mo.clean_files(study, study / "out", **options)["status"] == "cleaned").all()

    (watcher := threading.Thread(target=watch)).start()
    took = seconds(clean)
    done.set()
    watcher.join()
    return took, max(sizes)


def compare(name, folder, **options):
    _, few, many = (measure(folder, count, **options) for count in (8, 20, 200))  # one to warm up
    return [name, f"{many[0] / few[0]:.1f}", f"{many[1] / few[1]:.2f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        mo.simulate_eeg(60).raw.save(Path(name) / "one_raw.fif")
        local = dict(host="127.0.0.1", dashboard_address=None)
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
            rows = [compare("Dask", Path(name), scheduler=cluster.scheduler_address)]
        rows.append(compare("joblib", Path(name), n_jobs=2))
    write_table("studies", ["workers", "time, 200 files over 20", "memory, 200 over 20"], rows)
