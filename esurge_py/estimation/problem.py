"""One model on one data set, and a local search that refines the quadrature as it goes."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.model import Design
from esurge_py.engine.likelihood import Likelihood
from esurge_py.engine.quadrature import PLAIN
from esurge_py.estimation.constrained import descend_within
from esurge_py.estimation.coordinates import Coordinates
from esurge_py.estimation.descent import Point, descend
from esurge_py.estimation.objective import Objective, Penalty

QUADRATURE_TOLERANCE = 1e-3  # on the deviance, with the errors of all records added up without their signs
_FIRST_LEVEL = 1
_ITERATIONS = 10_000


class Outcome(NamedTuple):
    point: Point
    level: int
    quadrature_error: float

    @property
    def deviance(self) -> float:
        return 2 * self.point.value


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> Any:
    """A context for fitting: threads slow these small matrices down, and would let results depend on --jobs."""
    return _thread_pools().limit(limits=1)


class Problem:
    def __init__(self, design: Design, histories: Histories) -> None:
        self.design, self.histories = design, histories
        self._levels: dict[int, Likelihood | None] = {}

    def __reduce__(self) -> tuple[type, tuple[Design, Histories]]:
        return Problem, (self.design, self.histories)  # a worker builds its own likelihood

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates.of(self.design, self.histories)

    @property
    def _plain(self) -> bool:
        return self.design.spec.options.quadrature != "auto" and self.design.individual_axes > 0

    def _likelihood(self, level: int) -> Likelihood | None:
        if level not in self._levels:
            if level <= _FIRST_LEVEL:
                self._levels[level] = Likelihood(self.design, self.histories, level)
            else:
                self._levels[level] = (coarser := self._likelihood(level - 1)) and coarser.finer()
        return self._levels[level]

    def objective(self, level: int = _FIRST_LEVEL, penalty: Penalty | None = None) -> Objective:
        likelihood, coordinates = self._likelihood(PLAIN if self._plain else level), self.coordinates
        assert likelihood is not None
        return Objective(likelihood, coordinates.origin, coordinates.basis, coordinates.rounding, penalty)

    def _quadrature(self, position: Floats, level: int) -> tuple[int, float]:
        """The level to use here, and its error: the first from this one on that the next one confirms."""
        if not self.design.random.any():
            return level, 0.0
        coefficients, error = self.coordinates.coefficients(position), np.inf
        given = terms = self.objective(level).likelihood.contributions(coefficients)
        while np.isfinite(terms).all() and (finer := self._likelihood(level + 1)):
            coarser, terms = terms, finer.contributions(coefficients)
            error = 2 * float(np.abs(terms - coarser).sum())
            if error <= QUADRATURE_TOLERANCE:
                break
            level += 1
        return (PLAIN, 2 * abs(float((terms - given).sum()))) if self._plain else (level, error)

    def evaluate(self, position: Floats) -> Outcome:
        level, error = self._quadrature(position, _FIRST_LEVEL)
        return Outcome(Point(position, *self.objective(level)(position), 0), level, error)

    def solve(
        self, position: Floats, level: int = _FIRST_LEVEL, penalty: Penalty | None = None, ridge: float = 0.0
    ) -> Outcome:
        """The local minimum that a descent from here reaches."""
        budget, spent = self.design.spec.options.max_iterations or _ITERATIONS, 0
        with single_threaded(), np.errstate(over="ignore", invalid="ignore"):
            while True:
                objective = self.objective(level, penalty)
                if self.design.spec.link == "identity":
                    point = descend_within(objective, position, budget - spent)
                else:
                    point = descend(objective, position, budget - spent, 0.0 if spent else ridge)
                position, spent = point.position, spent + point.iterations
                needed, error = self._quadrature(position, level)
                if needed <= level:
                    return Outcome(point._replace(iterations=spent), needed, error)
                # A coarse rule can lure the descent far out, so it is refined by degrees.
                level = min(needed, level + 2)
