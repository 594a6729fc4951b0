"""Run tasks in processes on this computer."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import suppress
from functools import lru_cache
from typing import Any

from esurge_py.engine.threads import set_threads
from esurge_py.errors import EsurgeError
from esurge_py.runs.cores import usable_cores
from esurge_py.runs.process import launching, start_method, tune_process
from esurge_py.runs.tasks import Result, Task, WorkerStartError, attempt, worker_died

_ATTEMPTS = 2


def _start_worker(lifeline: Any, announced: Any, started: Any) -> None:
    """A worker leaves Ctrl-C to its parent, and ends as soon as the parent closes the lifeline or dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    started.value = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    # Only the first worker to compile the engine says so.
    logging.getLogger("esurge_py").addFilter(lambda _: announced.acquire(block=False))
    threading.Thread(target=watch, daemon=True).start()


# A worker keeps one copy of the function for all its tasks, and so all that this has worked out about its models.
_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _work(function: bytes, task: Any, threads: int) -> Any:
    set_threads(threads)
    return attempt(_unpickled(function), task)


class ProcessExecutor:
    """Each worker is a pool of its own, so that one's death touches one task, which is then tried again."""

    is_local = True

    def __init__(self, workers: int) -> None:
        if multiprocessing.parent_process() is None and multiprocessing.current_process().name != "MainProcess":
            raise SystemExit(1)  # this is a worker, still importing a script with no guard; its parent will explain
        self._context: Any = multiprocessing.get_context(start_method())
        self._lifeline, self._hold = self._context.Pipe(duplex=False)
        self._started = self._context.RawValue("b", False)
        self._shared = self._lifeline, self._context.Lock(), self._started
        self._pools: list[ProcessPoolExecutor | None] = [None] * workers

    def _submit(self, worker: int, function: bytes, task: Any, threads: int) -> Future:
        pool = self._pools[worker] or ProcessPoolExecutor(1, self._context, _start_worker, self._shared)
        self._pools[worker] = pool
        try:
            with launching():
                return pool.submit(_work, function, task, threads)
        except BrokenExecutor as error:  # it died while idle
            failed: Future = Future()
            failed.set_exception(error)
            return failed

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result | EsurgeError]]:
        waiting = deque((index, 1) for index in range(len(tasks)))
        threads = min(len(self._pools), usable_cores()) // max(1, len(tasks))  # cores that no task would use
        idle, pickled = deque(range(len(self._pools))), pickle.dumps(function)
        running: dict[Future, tuple[int, int, int]] = {}
        finished: list[tuple[int, Result | EsurgeError]] = []
        while waiting or running or finished:
            while waiting and idle:
                worker, (index, tries) = idle.popleft(), waiting.popleft()
                running[self._submit(worker, pickled, tasks[index], threads)] = worker, index, tries
            yield from finished  # only now, so that no worker waits while the caller writes files
            finished = []
            # With no timeout, Windows would not deliver Ctrl-C.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                worker, index, tries = running.pop(future)
                idle.appendleft(worker)
                try:
                    finished.append((index, future.result()))
                except BrokenExecutor:
                    self._pools[worker] = None
                    if not self._started.value and tries == _ATTEMPTS:
                        raise WorkerStartError.unguarded() from None
                    if tries < _ATTEMPTS:
                        waiting.appendleft((index, tries + 1))
                    else:
                        finished.append((index, worker_died()))

    def close(self) -> None:
        self._hold.close()
        for pool in filter(None, self._pools):
            pool.shutdown(cancel_futures=True)
        self._lifeline.close()
