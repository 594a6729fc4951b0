"""Choose where tasks run: in this process, in local processes, or on a Dask cluster."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from esurge_py.runs.tasks import Executor, InlineExecutor


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(jobs: int | None = 1, scheduler: str | None = None) -> Iterator[Executor]:
    """`jobs=None` uses every core. `scheduler` is the address of a Dask scheduler."""
    executor: Executor
    if scheduler:
        from esurge_py.runs.cluster import ClusterExecutor

        executor = ClusterExecutor(scheduler)
    elif (workers := jobs or all_cores()) == 1:
        executor = InlineExecutor()
    else:
        from esurge_py.runs.pool import ProcessExecutor

        executor = ProcessExecutor(workers)
    with closing(executor):
        yield executor
