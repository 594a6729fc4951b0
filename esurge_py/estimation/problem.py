"""One model on one data set, and a local search that refines the quadrature as it goes."""

from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.model import Design
from esurge_py.engine.likelihood import Likelihood
from esurge_py.engine.quadrature import PLAIN
from esurge_py.estimation.constrained import descend_within
from esurge_py.estimation.coordinates import Coordinates, sample_animals
from esurge_py.estimation.descent import Descent
from esurge_py.estimation.information import Information
from esurge_py.estimation.objective import Objective, Penalty, Point
from esurge_py.estimation.quasi_newton import Observer

QUADRATURE_TOLERANCE = 1e-3  # on the deviance, with the errors of all records added up without their signs
_FIRST_LEVEL = 1
_ITERATIONS = 10_000
_SMALL_DESIGN = 100_000  # predictors times betas


class Outcome(NamedTuple):
    point: Point
    level: int  # of the quadrature
    quadrature_error: float
    hessian: tuple[Floats, Floats] | None = None  # its eigenvalues and eigenvectors, once the point is polished

    @property
    def deviance(self) -> float:
        return 2 * self.point.value


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> Any:
    """A context for fitting: threads slow these small matrices down, and would let results depend on --jobs."""
    return _thread_pools().limit(limits=1)


@lru_cache(maxsize=16)
def _coordinates(design: Design) -> Coordinates:
    """These two are kept for small designs without individual covariates, which a study fits to many data sets."""
    return Coordinates.of(design, None)


@lru_cache(maxsize=16)
def _information(design: Design) -> Information:
    return Information(_coordinates(design))


class Problem:
    def __init__(self, design: Design, histories: Histories) -> None:
        self.design, self.histories = design, histories
        self._kept = not design.covariates_used and len(design.terms.offset) * len(design.betas) <= _SMALL_DESIGN
        self._levels: dict[int, Likelihood | None] = {}

    def __reduce__(self) -> tuple[type, tuple[Design, Histories]]:
        return Problem, (self.design, self.histories)  # a worker builds its own likelihood

    @cached_property
    def coordinates(self) -> Coordinates:
        return _coordinates(self.design) if self._kept else Coordinates.of(self.design, self.histories)

    @cached_property
    def animals(self) -> Floats:
        return sample_animals(self.design, self.histories)

    @cached_property
    def _information(self) -> Information:
        return _information(self.design) if self._kept else Information(self.coordinates)

    @property
    def is_constrained(self) -> bool:
        return self.design.spec.link == "identity"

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
        return Objective(
            likelihood, coordinates.origin, coordinates.basis, coordinates.rounding, coordinates.reach, penalty
        )

    def _quadrature(self, position: Floats, level: int) -> tuple[int, float]:
        """The level to use here, and its error: the first from this one on that the next one confirms."""
        if not self.design.random.any() or (self.design.by_laplace and not self.design.axes):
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

    def _interpolation(self, position: Floats, level: int) -> int:
        """The first level from this one on whose interpolation over a covariate an exact sweep confirms."""
        coefficients = self.coordinates.coefficients(position)
        while (
            level != PLAIN and self.objective(level).likelihood.interpolation_error(coefficients) > QUADRATURE_TOLERANCE
        ):
            if not self._likelihood(level + 1):
                break
            level += 1
        return level

    def evaluate(self, position: Floats) -> Outcome:
        level, error = self._quadrature(position, _FIRST_LEVEL)
        level = self._interpolation(position, level)
        return Outcome(self.objective(level).at(position), level, error)

    def _descent(self, level: int, penalty: Penalty | None, observer: Observer | None) -> Descent:
        budget = self.design.spec.options.max_iterations or _ITERATIONS
        objective = self.objective(level, penalty)
        objective = replace(objective, likelihood=objective.likelihood.following())
        return Descent(objective, self._information.spectra, self.animals, budget, observer)

    def solve(
        self,
        position: Floats,
        level: int = _FIRST_LEVEL,
        penalty: Penalty | None = None,
        ridge: float = 0.0,
        observer: Observer | None = None,
        spent: int = 0,
    ) -> Outcome:
        """The local minimum that a descent from here reaches, accurately enough to compare it with others."""
        with single_threaded(), np.errstate(over="ignore", invalid="ignore"):
            while True:
                descent = self._descent(level, penalty, observer)
                if self.is_constrained:
                    point = descend_within(descent.objective, position, descent.budget)
                else:
                    point = descent.to_minimum(position, spent, 0.0 if spent else ridge)
                position, spent = point.position, point.iterations
                needed, error = self._quadrature(position, level)
                if needed <= level:
                    return Outcome(point, needed, error)
                # A coarse rule can lure the descent far out, so it is refined by degrees.
                level = min(needed, level + 2)

    def polish(self, outcome: Outcome, observer: Observer | None = None) -> Outcome:
        """The same minimum to full accuracy, with its Hessian."""
        if self.is_constrained:
            return outcome._replace(hessian=self.objective().hessian(outcome.point.position))
        needed = self._interpolation(outcome.point.position, outcome.level)
        while True:
            if needed > outcome.level:
                outcome = self.solve(outcome.point.position, needed, observer=observer, spent=outcome.point.iterations)
            with np.errstate(over="ignore", invalid="ignore"):
                point, eigenvalues, axes = self._descent(outcome.level, None, observer).polish(outcome.point)
            needed, error = outcome.level, outcome.quadrature_error
            if point.value < outcome.point.value - QUADRATURE_TOLERANCE:  # it has moved on, as from a saddle
                needed, error = self._quadrature(point.position, outcome.level)
                needed = self._interpolation(point.position, needed)
            outcome = Outcome(point, outcome.level, error, (eigenvalues, axes))
            if needed <= outcome.level:
                return outcome
