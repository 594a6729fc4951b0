"""Threads inside one fit. Work is divided without regard to their number, so results do not depend on it."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

Task = TypeVar("Task")
Result = TypeVar("Result")

_NAME = "esurge-sweep"
_MOST = 16  # each needs working memory, and all share the interpreter between sweeps
_allowed = [1]


def set_threads(count: int) -> None:
    """Let the fits of this process use this many threads. Until then they use one, as suits a pool's workers."""
    _allowed[0] = max(1, count)


@cache
def _pool(count: int, _process: int) -> "ThreadPoolExecutor":
    """One per process, since a forked one inherits a pool without its threads."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(count, _NAME)


def in_order(function: Callable[[Task], Result], tasks: Sequence[Task], most: int) -> list[Result]:
    """`function` of each task, on at most `most` threads. Ctrl-C waits only for the tasks in hand."""
    count = min(_allowed[0], most, _MOST)
    if count < 2 or len(tasks) < 2 or threading.current_thread().name.startswith(_NAME):
        return [function(task) for task in tasks]
    return list(_pool(count, os.getpid()).map(function, tasks))
