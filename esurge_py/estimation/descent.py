"""From one start down to a local minimum, and from the best of those to a polished one with its Hessian."""

from dataclasses import dataclass, replace

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.estimation.boundaries import Boundary
from esurge_py.estimation.objective import Objective, Point
from esurge_py.estimation.quasi_newton import Observer, Spectra, minimise

# Tolerances on the squared gradient, in units of the information.
_UNDER_RIDGE = 1e-3
COMPARABLE = 1e-8  # the deviance is good to about 1e-4, which is enough to tell minima apart
POLISHED = 1e-15  # a redundant direction is then flat, and an estimate on its way to the boundary is past 1e-3

_NEGATIVE_EIGENVALUE = -1e-4
_REAL_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class Descent:
    """For the logit link, where every position is allowed. A point's iterations never pass `budget`."""

    objective: Objective
    spectra: Spectra
    animals: Floats  # (a few, features); see `Boundary`
    budget: int
    observer: Observer | None = None

    def _minimise(self, point: Point, tolerance: float) -> Point:
        return minimise(self.objective, self.spectra, point, self.budget, tolerance, self.observer)

    def to_minimum(self, position: Floats, iterations: int = 0, ridge: float = 0.0) -> Point:
        """A `ridge` first pulls the position gently towards zero, and is then released.

        It keeps a descent from being caught on a boundary early on, which is how most local minima of mixtures arise.
        """
        if ridge:
            pulled = replace(self, objective=replace(self.objective, ridge=ridge))
            point = pulled._minimise(pulled.objective.at(position, iterations), _UNDER_RIDGE)
            position, iterations = point.position, point.iterations
        point = self._minimise(self.objective.at(position, iterations), COMPARABLE)
        while point.iterations < self.budget:
            boundary = Boundary(self.objective, point, self.animals)
            if not (inside := boundary.lower()):
                return boundary.farther()
            point = self._minimise(inside, COMPARABLE)
        return point

    def polish(self, point: Point) -> tuple[Point, Floats, Floats]:
        """The minimum to full accuracy and off any saddle, with its Hessian's eigenvalues and eigenvectors."""
        while True:
            point = self._minimise(point, POLISHED)._replace(learnt=None)
            eigenvalues, axes = self.objective.hessian(point.position)
            saddle = point.iterations < self.budget and eigenvalues.min(initial=0) < _NEGATIVE_EIGENVALUE
            if not (saddle and (lower := self._off_saddle(point, axes[:, 0]))):
                return point, eigenvalues, axes
            point = self.to_minimum(lower.position, lower.iterations)

    def _off_saddle(self, point: Point, axis: Floats) -> Point | None:
        """Lower, along an axis of negative curvature such as that which parts a mixture's equal classes."""
        axis = axis / np.abs(axis * self.objective.reach).max()
        trials = [point.position + length * axis for length in (1, -1, 0.3, -0.3, 0.05, -0.05)]
        reached = self.objective.at(min(trials, key=self.objective.value), point.iterations + 1)
        return reached if reached.value < point.value - _REAL_GAIN else None
