"""What every executor shares: its interface, and how a task's failure becomes a result."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

from esurge_py.errors import EsurgeError, FitError, InputError, system_error

Task = TypeVar("Task")
Result = TypeVar("Result")


class WorkerStartError(InputError):
    """No worker can start, so it is no use going on to the next task."""

    @classmethod
    def unguarded(cls) -> "WorkerStartError":
        remedy = (
            'Each one imports the script again, so keep its work under `if __name__ == "__main__":`, '
            "and run it from a file; or use jobs=1."
        )
        return cls("the worker processes could not start", remedy)


class Executor(Protocol):
    """Functions and tasks must be picklable, and may not touch the disk: a worker may be on another machine."""

    is_local: bool

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result | EsurgeError]]:
        """Each task's index and its result or error, as they finish."""

    def close(self) -> None: ...


def attempt(function: Callable[[Task], Result], task: Task) -> Result | EsurgeError:
    """One task's failure must not stop the others, whatever its cause."""
    try:
        return function(task)
    except WorkerStartError:
        raise
    except EsurgeError as error:
        return error
    except (OSError, MemoryError) as error:
        return system_error(error)
    except Exception as error:
        return FitError(f"an unforeseen {type(error).__name__}: {error}", "Please report this, with the project.")


def worker_died() -> FitError:
    remedy = "It may have run out of memory. Run the command again with fewer --jobs; finished work is kept."
    return FitError("the worker process died, more than once", remedy)


def in_order(executor: Executor, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Like `map`: the first error is raised."""
    results: dict[int, Result] = {}
    for index, result in executor.run(function, tasks):
        if isinstance(result, EsurgeError):
            raise result
        results[index] = result
    return [results[index] for index in range(len(tasks))]


class InlineExecutor:
    is_local = True

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result | EsurgeError]]:
        for index, task in enumerate(tasks):
            yield index, attempt(function, task)

    def close(self) -> None:
        pass
