"""Choose where tasks run: in this process, in local processes, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from esurge_py.engine.threads import set_threads
from esurge_py.runs.cores import usable_cores
from esurge_py.runs.tasks import Executor, InlineExecutor


@contextmanager
def open_executor(jobs: int | None = 1, scheduler: str | None = None, inline: bool = False) -> Iterator[Executor]:
    """`jobs=None` uses every core. `scheduler` is the address of a Dask scheduler.

    `inline` is for work too light to start local processes for.
    """
    executor: Executor
    cores = usable_cores()
    if scheduler:
        from esurge_py.runs.cluster import ClusterExecutor

        executor = ClusterExecutor(scheduler)
    elif (jobs or cores) == 1 or inline:
        executor = InlineExecutor()
    else:
        from esurge_py.runs.pool import ProcessExecutor

        executor = ProcessExecutor(jobs or cores)
    set_threads(min(jobs or cores, cores))  # for the fits of this process, during which no worker is busy
    try:
        with closing(executor):
            yield executor
    finally:
        set_threads(1)
