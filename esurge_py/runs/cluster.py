"""Run tasks on a Dask cluster. Workers need the package, and no shared disk."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from pkgutil import resolve_name
from typing import Any

from esurge_py.errors import EsurgeError, FitError, InputError
from esurge_py.runs.tasks import Result, Task, attempt, worker_died

_CONNECT_SECONDS = 10.0
_FIRST_WORKER_SECONDS = 30.0
_NEXT_WORKER_SECONDS = 600.0  # a batch system may take a while to replace workers whose time is up
_TASKS_PER_THREAD = 3
_VERSION = "esurge_py:__version__"  # read through the standard library, which a machine has whatever its version
_KEPT = "Finished work is kept, and the same command takes up the rest."


def _version_error(who: str, theirs: object, ours: str) -> InputError:
    problem = f"has esurge-py {theirs}, and this computer has {ours}" if isinstance(theirs, str) else "has no esurge-py"
    return InputError(f"{who} {problem}", f"Install esurge-py {ours} on every machine, and restart the cluster.")


@cache
def _limit_threads() -> None:
    """For good: a task that restored the limit as it ended would change the rounding in other threads' tasks."""
    from esurge_py.estimation.problem import single_threaded

    single_threaded()


def _work(version: str, function: bytes, task: bytes) -> Any:
    """Pickled arguments keep Dask from walking through them, and give each task its own copy."""
    if (own := resolve_name(_VERSION)) != version:  # a worker that joined late
        raise _version_error("a worker", own, version)
    _limit_threads()
    return attempt(pickle.loads(function), pickle.loads(task))


class ClusterExecutor:
    is_local = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            remedy = 'Install it with: pip install "esurge-py[cluster]"'
            raise InputError("--scheduler needs the package `distributed`", remedy) from None
        self._address, self._version = address, resolve_name(_VERSION)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            remedy = "Check that it is running, and give the address that it printed, as in tcp://HOST:8786."
            raise InputError(f"the scheduler at {address} cannot be reached ({error})", remedy) from None
        try:
            self._check()
        except BaseException:
            self.close()
            raise

    def _check(self) -> None:
        try:
            version = self._client.run_on_scheduler(resolve_name, _VERSION)
        except (ImportError, AttributeError):
            version = None
        if version != self._version:
            raise _version_error(f"the scheduler at {self._address}", version, self._version)
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            remedy = f"Start some with `dask worker {self._address}`, or wait until their jobs leave the queue."
            raise InputError(f"the scheduler at {self._address} has no workers", remedy) from None
        for worker, version in self._client.run(resolve_name, _VERSION, on_error="return").items():
            if version != self._version and not isinstance(version, OSError):  # that one has just died
                raise _version_error(f"the worker at {worker}", version, self._version)

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result | EsurgeError]]:
        from distributed import KilledWorker

        packed, waiting = pickle.dumps(function), deque(range(len(tasks)))
        running: dict[Any, int] = {}
        threads, stirred = self._threads(), threading.Event()
        while waiting or running:
            # A few tasks per thread at a time, so that a long study does not fill the scheduler's memory.
            room = _TASKS_PER_THREAD * next(threads)
            while waiting and len(running) < room:
                index = waiting.popleft()
                task = pickle.dumps(tasks[index])
                running[future := self._client.submit(_work, self._version, packed, task, pure=False)] = index
                future.add_done_callback(lambda _: stirred.set())
            stirred.wait(1)
            stirred.clear()
            for future in [future for future in running if future.done()]:
                try:
                    result = future.result(timeout=_CONNECT_SECONDS)
                except TimeoutError:  # its worker died with the result, so it is being done again
                    continue
                except KilledWorker:
                    result = worker_died()
                except (CancelledError, OSError):
                    raise self._lost() from None
                yield running.pop(future), result

    def _threads(self) -> Iterator[int]:
        """How many the cluster has, asked once a second."""
        staffed = time.monotonic()
        while True:
            asked = time.monotonic()
            try:
                count = sum(self._client.nthreads().values())
            except (OSError, RuntimeError, AttributeError, CancelledError):  # the last when the client has let go
                raise self._lost() from None
            if count:
                staffed = asked
            elif asked - staffed > _NEXT_WORKER_SECONDS:
                raise FitError(f"the scheduler at {self._address} has no workers left", f"Start new ones. {_KEPT}")
            while time.monotonic() - asked < 1:
                yield max(count, 1)

    def _lost(self) -> FitError:
        return FitError(f"the connection to the scheduler at {self._address} was lost", _KEPT)

    def close(self) -> None:
        """Cancels what is left of our tasks; the cluster itself goes on."""
        with suppress(OSError):
            self._client.close()
