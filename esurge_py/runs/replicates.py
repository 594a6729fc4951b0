"""Run numbered replicates on any executor, and keep each as it ends, so that a run can be taken up again."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from esurge_py.errors import EsurgeError
from esurge_py.files import atomic
from esurge_py.runs.executor import open_executor
from esurge_py.runs.fingerprint import fingerprint
from esurge_py.runs.progress import progress
from esurge_py.runs.tasks import Executor, InlineExecutor

Result = TypeVar("Result")
Task = TypeVar("Task")


@dataclass(frozen=True)
class RunOptions:
    """How to run. None of it changes a result."""

    jobs: int | None = 1
    scheduler: str | None = None
    progress: bool = False
    force: bool = False


class Runner:
    """Starts workers only when there is work that is not saved, and keeps them for the next round.

    Unless `jobs` or a scheduler was asked for, a round of up to `light` tasks stays in this process.
    """

    def __init__(self, folder: Path, options: RunOptions, light: int) -> None:
        self._folder, self._options, self._light = folder, options, light
        self._stack = ExitStack()
        self._executor: Executor | None = None
        self.reused = 0

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _open(self, tasks: int) -> Executor:
        if self._executor is None:
            if self._options.jobs is None and not self._options.scheduler and tasks <= self._light:
                return InlineExecutor()
            self._executor = self._stack.enter_context(open_executor(self._options.jobs, self._options.scheduler))
        return self._executor

    def run(
        self, title: str, job: Callable[[Task], Result], tasks: Sequence[Task], kind: type[Result]
    ) -> list[Result | EsurgeError]:
        """Each task's result, in order. `job` is a dataclass whose fields, with the task, decide the result."""
        journal = _Journal(self._folder / "saved" / f"{fingerprint(job)}.jsonl", kind)
        done: dict[str, Result | EsurgeError] = {} if self._options.force else dict(journal.read())
        waiting = [task for task in tasks if repr(task) not in done]
        self.reused += len(tasks) - len(waiting)
        if waiting:
            journal.append(b"")  # ends a cut line, and fails now if the folder is not writable
            with progress(title, len(waiting), self._options.progress) as advance:
                for index, result in self._open(len(waiting)).run(job, waiting):
                    done[repr(waiting[index])] = result
                    if not isinstance(result, EsurgeError):  # a worker's death may not happen again
                        journal.append(msgspec.json.encode((repr(waiting[index]), result)))
                    advance()
        return [done[repr(task)] for task in tasks]


class _Journal(Generic[Result]):
    """A line of JSON per result. A line that a kill cut short is passed over."""

    def __init__(self, path: Path, kind: type[Result]) -> None:
        self._path, self._decoder = path, msgspec.json.Decoder(tuple[str, kind])  # type: ignore[valid-type]

    def read(self) -> Iterator[tuple[str, Result]]:
        try:
            lines = self._path.read_bytes().splitlines()
        except OSError:
            return
        for line in lines:
            try:
                yield self._decoder.decode(line)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                continue

    def append(self, line: bytes) -> None:
        with atomic.explaining(self._path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write(line + b"\n")
