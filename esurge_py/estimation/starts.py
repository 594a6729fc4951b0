"""Seeded starts: few when they all agree, and many when they do not."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.estimation.fit import Minimum, Progress, Stage
from esurge_py.estimation.objective import Point
from esurge_py.estimation.problem import Outcome, Problem
from esurge_py.estimation.quasi_newton import Observer

# Like `map`, with results in order. An executor supplies one to spread the starts over its workers.
Mapper = Callable[[Callable[[int], Outcome], Sequence[int]], Iterable[Outcome]]
Report = Callable[[Progress], None]

SAME_DEVIANCE = 0.005
EQUAL_DEVIANCE = 2e-4  # the accuracy of a start that is not polished
MOST_STARTS = 96
_ROUND = 8
_STRAYS = 2  # starts that may end elsewhere, from the second round on, without raising a doubt
_WHEN_IN_DOUBT = 32
_CONFIRMATIONS = 4
_RIDGES = (0.1, 0.0, 0.02, 0.0)  # half the starts have none, in case the best minimum lies far out


def run_starts(problem: Problem, first: Floats, mapper: Mapper, report: Report | None, outcomes: list[Outcome]) -> None:
    """Add to `outcomes` until they are enough. Start 1 is `first`; each other depends on the seed and its number."""
    wanted = problem.design.spec.options.starts if len(first) else 1
    run = partial(run_start, problem, first, report if mapper is map else None)
    while count := _still_wanted(outcomes) if wanted == "auto" else wanted - len(outcomes):
        for outcome in mapper(run, range(len(outcomes), len(outcomes) + count)):
            outcomes.append(outcome)
            _forget_the_beaten(outcomes)
            if report:
                report(Progress("search", len(outcomes), outcome.point.iterations, outcome.deviance))


def _forget_the_beaten(outcomes: list[Outcome]) -> None:
    """What a descent has learnt is as large as a Hessian, and only the winner's is used."""
    best = winner(outcomes)
    for number, outcome in enumerate(outcomes):
        if number != best and outcome.point.learnt:
            outcomes[number] = outcome._replace(point=outcome.point._replace(learnt=None))


def observer(report: Report | None, stage: Stage, number: int) -> Observer | None:
    """Reports each point of the start with this number, from 0."""

    def observe(point: Point) -> None:
        if report:
            report(Progress(stage, number + 1, point.iterations, 2 * point.value))

    return observe if report else None


def run_start(problem: Problem, first: Floats, report: Report | None, number: int) -> Outcome:
    design, coordinates = problem.design, problem.coordinates
    random, ridge = np.random.default_rng([design.spec.options.seed, number]), _RIDGES[number % len(_RIDGES)]
    if number and problem.is_constrained:
        position = first + coordinates.scatter(random)
    elif number:
        position = coordinates.on_logits(coordinates.scatter(random))
    elif any(beta.value is not None and not beta.fixed for beta in design.betas):
        position, ridge = first, 0.0
    else:  # with all betas at zero the classes of a mixture are equal, and would stay so
        position = first + coordinates.scatter(random, 0.1)
    return problem.solve(position, ridge=ridge, observer=observer(report, "search", number))


def _still_wanted(outcomes: Sequence[Outcome]) -> int:
    found, count = minima(outcomes), len(outcomes)
    if not found:
        return _ROUND * (count < _WHEN_IN_DOUBT)
    agreed = count - found[0].starts <= _STRAYS * (count > _ROUND)
    confirmed = count >= _WHEN_IN_DOUBT and found[0].starts >= _CONFIRMATIONS
    return 0 if agreed or confirmed or count >= MOST_STARTS else _ROUND


def minima(outcomes: Sequence[Outcome]) -> tuple[Minimum, ...]:
    """The deviances that the starts ended at, lowest first."""
    found: list[Minimum] = []
    for deviance in sorted(outcome.deviance for outcome in outcomes if math.isfinite(outcome.deviance)):
        if found and deviance - found[-1].deviance <= SAME_DEVIANCE:
            found[-1] = Minimum(found[-1].deviance, found[-1].starts + 1)
        else:
            found.append(Minimum(deviance, 1))
    return tuple(found)


def winner(outcomes: Sequence[Outcome]) -> int:
    """The earliest of the best, so that a mixture keeps the labels of the user's own start."""
    lowest = min(outcome.deviance for outcome in outcomes)
    return next(number for number, outcome in enumerate(outcomes) if outcome.deviance <= lowest + EQUAL_DEVIANCE)
