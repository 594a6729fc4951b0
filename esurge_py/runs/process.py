"""Settings for a process of our own: the command line's, or a worker's. Never for a user's Python session."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from esurge_py.runs.cores import usable_cores

_state = {"ours": False, "forking": False}


def tune_process() -> None:
    """Call this before numpy is imported."""
    # Importing numba makes a million objects that live to the end; looking them over is wasted time.
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _state["ours"] = True


def prepare_workers(jobs: int | None, *modules: str) -> None:
    """Start importing the engine and these modules on another core, while this process reads the project.

    Workers are then forked from that process, which has no threads. That is known to be safe on Linux only.
    """
    if not _state["ours"] or sys.platform != "linux" or (jobs or usable_cores()) == 1:
        return
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["esurge_py.runs.preload", "esurge_py.runs.pool", *modules])
    # Before Python 3.13 the server would look for modules in the current folder, and not where this process does.
    os.environ.update(PYTHONSAFEPATH="1", PYTHONPATH=os.pathsep.join(sys.path))
    with suppress(OSError), launching():
        forkserver.ensure_running()
        _state["forking"] = True


def start_method() -> str:
    return "forkserver" if _state["forking"] else "spawn"


@contextmanager
def launching() -> Iterator[None]:
    """A process started in this block never sees Ctrl-C, which would end its imports with a traceback."""
    if sys.platform == "win32" or _state["forking"]:  # forked workers inherit that from their server
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # first, since starting it unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
