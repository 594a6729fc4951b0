"""Seeded starts: few when they all agree, and many when they do not."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.estimation.fit import Minimum
from esurge_py.estimation.problem import Outcome, Problem

# Like `map`, with results in order. An executor supplies one to spread the starts over its workers.
Mapper = Callable[[Callable[[int], Outcome], Sequence[int]], Iterable[Outcome]]

SAME_DEVIANCE = 0.005
_ROUND = 8
_WHEN_IN_DOUBT = 32
_CONFIRMATIONS = 4
_MOST = 96
_RIDGES = (0.1, 0.0, 0.02, 0.0)  # half the starts have none, in case the best minimum lies far out


def run_starts(problem: Problem, first: Floats, mapper: Mapper) -> list[Outcome]:
    """Start 1 is `first`. Each other start depends on the seed and its own number alone."""
    wanted = problem.design.spec.options.starts if len(first) else 1
    outcomes: list[Outcome] = []
    while count := _still_wanted(outcomes) if wanted == "auto" else wanted - len(outcomes):
        outcomes += mapper(partial(run_start, problem, first), range(len(outcomes), len(outcomes) + count))
    return outcomes


def run_start(problem: Problem, first: Floats, number: int) -> Outcome:
    design, coordinates = problem.design, problem.coordinates
    random = np.random.default_rng([design.spec.options.seed, number])
    if number:
        position = coordinates.scatter(random) + (first if design.spec.link == "identity" else 0)
    elif any(beta.value is not None and not beta.fixed for beta in design.betas):
        return problem.solve(first)
    else:  # with all betas at zero the classes of a mixture are equal, and would stay so
        position = first + coordinates.scatter(random, 0.1)
    return problem.solve(position, ridge=_RIDGES[number % len(_RIDGES)])


def _still_wanted(outcomes: Sequence[Outcome]) -> int:
    found = minima(outcomes)
    if not outcomes or not found:
        return _ROUND * (len(outcomes) < _WHEN_IN_DOUBT)
    settled = len(outcomes) >= _WHEN_IN_DOUBT and found[0].starts >= _CONFIRMATIONS
    return 0 if found[0].starts == len(outcomes) or settled or len(outcomes) >= _MOST else _ROUND


def minima(outcomes: Sequence[Outcome]) -> tuple[Minimum, ...]:
    """The deviances that the starts ended at, lowest first."""
    found: list[Minimum] = []
    for deviance in sorted(outcome.deviance for outcome in outcomes if math.isfinite(outcome.deviance)):
        if found and deviance - found[-1].deviance <= SAME_DEVIANCE:
            found[-1] = Minimum(found[-1].deviance, found[-1].starts + 1)
        else:
            found.append(Minimum(deviance, 1))
    return tuple(found)


def winner(outcomes: Sequence[Outcome]) -> Outcome:
    """The earliest of the best, so that a mixture keeps the labels of the user's own start."""
    lowest = min(outcome.deviance for outcome in outcomes)
    return next(outcome for outcome in outcomes if outcome.deviance <= lowest + 1e-5)
