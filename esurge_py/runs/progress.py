"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_LOG_SECONDS = 5.0
_BAR_SECONDS = 0.1


class Meter:
    """Call it as each item is done. This one writes lines, at most once in `pause` seconds."""

    def __init__(self, title: str, total: int, pause: float) -> None:
        self._title, self._total, self._pause = title, total, pause
        self._done, self._shown = 0, time.monotonic()

    def __call__(self) -> None:
        self._done += 1
        if self.is_due() or (self._done == self._total and self._pause < math.inf):
            self.describe("")

    def is_due(self) -> bool:
        return time.monotonic() - self._shown >= self._pause

    def describe(self, detail: str) -> None:
        """Say how far the present item has got."""
        self._shown = time.monotonic()
        self._show(detail)

    def _show(self, detail: str) -> None:
        print(
            f"{self._title}: {self._done} of {self._total}{f'; {detail}' * bool(detail)}", file=sys.stderr, flush=True
        )


class _Bar(Meter):
    def __init__(self, title: str, total: int, bar: Any) -> None:
        super().__init__(title, total, _BAR_SECONDS)
        self._bar, self._task = bar, bar.add_task("", total=total)

    def __call__(self) -> None:
        self._done += 1
        self._show("")

    def _show(self, detail: str) -> None:
        self._bar.update(self._task, completed=self._done, description=detail)


@contextmanager
def progress(title: str, total: int, show: bool) -> Iterator[Meter]:
    if not (show and total and sys.stderr.isatty()):
        yield Meter(title, total, _LOG_SECONDS if show else math.inf)
        return
    from rich import progress as parts
    from rich.console import Console

    count = (parts.BarColumn(20), parts.MofNCompleteColumn(), parts.TimeRemainingColumn()) if total > 1 else ()
    columns = title, *count, parts.TimeElapsedColumn(), parts.TextColumn("{task.description}", markup=False)
    with parts.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield _Bar(title, total, bar)
