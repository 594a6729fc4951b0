"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 5


@contextmanager
def progress(title: str, total: int, show: bool) -> Iterator[Callable[[], None]]:
    """Yields a function to call as each of `total` items is done."""
    if not (show and total):
        yield lambda: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

        columns = title, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)
    else:
        done, logged = 0, time.monotonic()

        def advance() -> None:
            nonlocal done, logged
            done += 1
            if done == total or time.monotonic() - logged > _LOG_SECONDS:
                print(f"{title}: {done} of {total}", file=sys.stderr, flush=True)
                logged = time.monotonic()

        yield advance
