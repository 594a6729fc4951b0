import math
import operator
import os
from functools import partial

import pytest

from esurge_py.errors import FitError
from esurge_py.runs.executor import open_executor
from esurge_py.runs.tasks import in_order


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_task_does_not_stop_the_others(jobs):
    with open_executor(jobs) as executor:
        results = dict(executor.run(math.sqrt, [4, -1, 9]))
        assert in_order(executor, math.sqrt, [25, 16, 1]) == [5, 4, 1]
    assert (results[0], results[2]) == (2, 3)
    assert isinstance(results[1], FitError) and "ValueError" in results[1].problem


def test_a_dead_worker_costs_its_own_task_only():
    tasks = [partial(math.sqrt, 4), partial(os._exit, 1), partial(math.sqrt, 9), partial(math.sqrt, 16)]
    with open_executor(2) as executor:
        results = dict(executor.run(operator.call, tasks))
    assert [results[k] for k in (0, 2, 3)] == [2, 3, 4]
    assert "worker process died" in results[1].problem


def test_a_worker_keeps_one_copy_of_a_function_and_drops_it_for_the_next():
    with open_executor(2) as executor:
        first, second = (in_order(executor, partial(next, iter(range(k, 100))), [None] * 12) for k in (0, 50))
    assert max(first) >= 5 and min(second) == 50
