"""Other points with the deviance of a fit. What differs between them is not estimable.

The Hessian shows where the deviance is flat among the interior probabilities, but not whether one at 0 could leave the
boundary at no cost: as when only a product is 0, or a redundant pair has stopped at the end of its range. So each is
raised, and the rest fitted again, which is the first step of its profile.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.link.units import typical_probabilities
from esurge_py.estimation.boundaries import Boundary, Vanishing, animal_probabilities
from esurge_py.estimation.constrained import Region, descend_within
from esurge_py.estimation.curvature import Shape
from esurge_py.estimation.descent import POLISHED
from esurge_py.estimation.inference import DIFFERENT, NEAR_BOUNDARY
from esurge_py.estimation.objective import Linear, Penalty, Point
from esurge_py.estimation.problem import Outcome, Problem
from esurge_py.estimation.quasi_newton import minimise

_NO_COST = 2e-6  # raising a true boundary estimate to 0.01 costs 1e-4 or more, even where the slope there is zero
_RAISED = (0.01, 0.05, 0.3)
_ITERATIONS = 200
_FURTHER_TRIALS = 40  # all are tried from one point; further points are taken up only until there have been this many
_WEIGHT = 1e3  # of the penalty that holds a logarithm
_FLAT_ERROR = 1e3  # the standard error assumed along a flat direction, in predicting what a descent can gain
_EMPTY = 30.0  # a logit that leaves no animal in a state
_FARTHEST = 150.0  # a logit that takes the mean animal to the boundary, and leaves products of probabilities above zero


@np.errstate(over="ignore", invalid="ignore")
def equivalent_points(problem: Problem, outcome: Outcome, shape: Shape) -> list[Point]:
    """One of them may be lower than the fit, which then was no minimum."""
    trials = _Trials(problem, outcome, shape)
    # Where the Hessian is kept it shows the null space itself, but a boundary may open only further along it.
    walks = 2 if not problem.design.spec.options.hessian else int(shape.outward.size > 0)
    found = list(trials.along_null_space(walks))
    if problem.is_constrained:
        return found + list(trials.off_the_edges())
    return [*found, *trials.off_the_boundary([*found, outcome.point]), *trials.with_a_state_emptied()]


class _Trials:
    def __init__(self, problem: Problem, outcome: Outcome, shape: Shape) -> None:
        self._problem, self._point, self._shape = problem, outcome.point, shape
        self._objective = problem.objective(outcome.level)
        self._ceiling = outcome.point.value + _NO_COST + self._objective.noise(outcome.point.value)
        self._flat = np.hstack([shape.outward, shape.null])
        self._highest = np.zeros(1)  # of each of `animal_probabilities`, over the points so far

    def _settled(self, position: Floats, penalty: Penalty | None = None) -> Point | None:
        """The nearby minimum under a penalty, if it has the fit's deviance."""
        objective, hessian = replace(self._objective, penalty=penalty), self._shape.hessian
        if penalty:
            held = penalty.measure(objective.origin)[1] @ objective.basis
            hessian = hessian + penalty.weight * np.outer(held, held)
        if self._problem.is_constrained:
            point = descend_within(objective, position, _ITERATIONS)
        else:
            point = minimise(objective, hessian, objective.at(position), _ITERATIONS, POLISHED, target=self._ceiling)
        if penalty and point.value - penalty(objective.coefficients(point.position))[0] <= self._ceiling:
            point = self._objective.at(point.position)
        return point if point.value <= self._ceiling else None

    def along_null_space(self, walks: int) -> Iterator[Point]:
        """In one random walk a quantity may stay put by chance, but hardly in two."""
        null, random = self._shape.null, np.random.default_rng(0)
        length = 0.1 if self._problem.is_constrained else 0.7
        for side in (1, -1)[: walks if null.size else 0]:
            shift = null @ (side * random.uniform(0.5, 1, null.shape[1]))
            shift *= length / np.abs(shift * self._objective.reach).max()
            if point := self._settled(self._point.position + shift):
                yield point

    def off_the_edges(self) -> Iterator[Point]:
        """Under the identity link."""
        region, position = Region(self._objective), self._point.position
        origin = self._objective.coefficients(position)
        for gradient in np.unique(region.gradients[region.active(position)], axis=0):
            farthest = None
            for probability in _RAISED:
                if not (point := self._settled(position, _holding(gradient, origin, probability, 1e3 * _WEIGHT))):
                    break
                farthest = point
            if farthest:
                yield farthest

    def off_the_boundary(self, bases: list[Point]) -> Iterator[Point]:
        """From these points and from each new one: a probability may be free to rise at only some of them."""
        if not self._shape.boundary:
            return
        waiting, trials = deque(map(self._noted, bases)), 0
        while waiting and trials < _FURTHER_TRIALS:
            base = waiting.popleft()
            vanishing = self._vanishing(base)
            if risen := self._risen_alone(base, vanishing):
                yield self._noted(risen)
                waiting.appendleft(base)
                base, vanishing = risen, self._vanishing(risen)
            trials += len(vanishing) + 1
            for found in vanishing:
                if not self._has_risen(found) and self._may_rise(found, base) and (point := self._raised(found, base)):
                    waiting.append(self._noted(point))
                    yield point

    def _noted(self, point: Point) -> Point:
        reached = animal_probabilities(self._objective, point.position, self._problem.animals).ravel()
        self._highest = np.maximum(self._highest, reached)
        return point

    def _has_risen(self, found: Vanishing) -> bool:
        return bool(self._highest[found.place] > 2 * DIFFERENT)

    def _risen_alone(self, base: Point, vanishing: list[Vanishing]) -> Point | None:
        """With all those raised that need nothing else to move, if there are any."""
        position = base.position
        for found in vanishing:
            log = found.log + float(found.gradient @ (self._objective.basis @ (position - base.position)))
            raised = found._replace(log=log).raised(position, _RAISED[-1])
            if self._objective.value(raised) <= self._ceiling:
                position = raised
        return None if position is base.position else self._objective.at(position)

    def with_a_state_emptied(self) -> Iterator[Point]:
        """A probability that is free can be taken to 0, as a mixture's proportion can when its classes are equal.

        If no animal then passes through some rows, what applies only to them is free too.
        """
        objective, coordinates, position = self._objective, self._problem.coordinates, self._point.position
        links, free = self._problem.design.links, np.flatnonzero(np.square(self._shape.null).sum(axis=1) > 0.99)

        def passed(position: Floats) -> Flags:
            rows = np.abs(objective.likelihood.row_counts(objective.coefficients(position))) > _NO_COST
            met = coordinates.row_of[links.predictor[rows[links.row] & links.open]]
            return np.bincount(met, minlength=len(coordinates.predictors)) > 0

        before = passed(position) if len(free) else None
        for coordinate, side in product(free, (1, -1)):
            moved = coordinates.moves[: len(coordinates.predictors), coordinate] != 0
            if before is None or not before[moved].any():
                continue
            end = position.copy()
            end[coordinate] = side * _EMPTY / objective.reach[coordinate]
            if objective.value(end) > self._ceiling or (after := passed(end))[before].all():
                continue
            moves = coordinates.moves[np.tile(after, coordinates.features)]
            squares, axes = np.linalg.eigh(moves.T @ moves)
            axes = axes[:, squares < 1e-9]
            shift = coordinates.clipped(end, np.where(end > 0, -1, 1) / objective.reach) - end
            if (point := objective.at(end + axes @ (axes.T @ shift))).value <= self._ceiling:
                yield point

    def _vanishing(self, point: Point) -> list[Vanishing]:
        """Those that no point so far has raised."""
        known = self._shape.boundary if point is self._point else None
        boundary = known or Boundary(self._objective, point, self._problem.animals)
        return [found for found in boundary.vanishing(self._flat) if not self._has_risen(found)]

    def _may_rise(self, found: Vanishing, base: Point) -> bool:
        """False if the Hessian shows that fitting the rest again could win back little of the cost."""
        trial = self._objective.at(found.raised(base.position, _RAISED[0]))
        root = np.hstack([self._shape.root, _FLAT_ERROR * self._flat])
        slope, held = trial.gradient @ root, found.gradient @ self._objective.basis @ root
        slope -= held * (held @ slope) / (held @ held)
        return bool(slope @ slope / 2 >= (trial.value - self._ceiling) / 10)

    def _raised(self, found: Vanishing, base: Point) -> Point | None:
        """The point of the same deviance at which this probability is highest, if it can leave the boundary."""
        origin, farthest = self._objective.coefficients(base.position), None
        position, log = base.position, found.log
        for probability in _RAISED:
            penalty = _holding(found.gradient, origin, math.log(probability) - found.log, _WEIGHT)
            if not (point := self._settled(found._replace(log=log).raised(position, probability), penalty)):
                break
            farthest, position, log = point, point.position, math.log(probability)
        return farthest


def _holding(gradient: Floats, origin: Floats, change: float, weight: float) -> Penalty:
    return Penalty(Linear(gradient, origin), change, weight)


def free_directions(problem: Problem, outcome: Outcome, equivalents: list[Point]) -> Floats:
    """As columns, the way to each point, less how far it has gone towards a boundary on which the fit is too."""
    objective, position = problem.objective(outcome.level), outcome.point.position
    shifts = [point.position - position for point in equivalents]
    if not problem.is_constrained:
        boundaries = (Boundary(objective, point, problem.animals) for point in equivalents)
        shifts = [boundary.interior_part(shift) for boundary, shift in zip(boundaries, shifts, strict=True)]
    return np.array(shifts).reshape(len(shifts), len(position)).T


def to_boundary(problem: Problem, outcome: Outcome, shape: Shape) -> Point:
    """The fit, taken further out if a slope is infinite: the mean animal, for whom we report, gets there last."""
    point, objective = outcome.point, problem.objective(outcome.level)
    if not (problem.design.covariates_used and shape.outward.size):
        return point
    shift = shape.outward @ (shape.outward.T @ point.position)
    further = objective.at(point.position + shift * (_FARTHEST / np.abs(problem.coordinates.moves @ shift).max() - 1))
    here, there = (typical_probabilities(problem.design, objective.coefficients(p.position)) for p in (point, further))
    as_good = further.value <= point.value + _NO_COST and further.steepness <= point.steepness + _NO_COST
    return (
        further._replace(iterations=point.iterations)
        if as_good and np.abs(there - here).max() > NEAR_BOUNDARY
        else point
    )
