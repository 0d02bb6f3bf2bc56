"""Run jobs here, in processes or on a Dask cluster, and outlive the death of a worker."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import joblib

from .._text.messages import one_line
from .jobs import Job, run_job
from .one_file import Row

_DIED = "The process that cleaned it died, for lack of memory or because the file is broken."
_PATIENCE = 15.0  # seconds for which a cluster may have no worker


def _in_processes(jobs: list[Job], n_jobs: int) -> Iterator[Row]:
    """Yield each job's row as it ends. If a worker dies, run the rest one at a time."""
    waiting = {str(job.input.path): job for job in jobs}
    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        for row in parallel(joblib.delayed(run_job)(job) for job in jobs):
            del waiting[row["input"]]
            yield row
    except BrokenProcessPool:
        if len(jobs) == 1:
            yield jobs[0].failure(_DIED)
            return
        for job in waiting.values():
            yield from _in_processes([job], n_jobs)


def _outcome(future: Any, job: Job) -> Row:
    try:
        return future.result()
    except BaseException as error:  # a cancelled future's error is no Exception
        if isinstance(error, KeyboardInterrupt):
            raise
        return job.failure(f"The Dask worker failed: {one_line(error)}")


def _on_cluster(jobs: list[Job], scheduler: str) -> Iterator[Row]:
    """Give each worker one job at a time.

    A job is tied to its worker. Dask would hand a file that kills workers to the next one, and wait
    for ever when none is left.
    """
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A scheduler needs Dask: pip install 'dask[distributed]'") from None
    waiting, running, last_seen = deque(jobs), dict[str, tuple[Any, Job]](), time.monotonic()
    with Client(scheduler, timeout=10, set_as_default=False) as client:
        while waiting or running:
            workers = client.nthreads()
            for worker, (future, job) in list(running.items()):
                if future.done() or worker not in workers:
                    del running[worker]
                    yield _outcome(future, job) if future.done() else job.failure(_DIED)
                    future.cancel()
            for worker in [worker for worker in workers if worker not in running][: len(waiting)]:
                job = waiting.popleft()
                running[worker] = client.submit(run_job, job, workers=[worker], pure=False), job
            if workers:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _PATIENCE:
                reason = "The Dask cluster has no worker. Start one, and run this again."
                yield from (job.failure(reason) for job in waiting)
                return
            time.sleep(0.05)


def run_jobs(jobs: list[Job], n_jobs: int, scheduler: str | None) -> Iterator[Row]:
    """Yield each job's row as it ends."""
    if scheduler is not None:
        yield from _on_cluster(jobs, scheduler)
    elif joblib.effective_n_jobs(n_jobs) > 1:
        yield from _in_processes(jobs, n_jobs)
    else:
        for job in jobs:
            yield from _in_processes([job], 2) if job.is_risky else [run_job(job)]
