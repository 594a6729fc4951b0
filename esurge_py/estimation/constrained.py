"""The identity link: minimise while every probability stays at or above zero, which is a linear constraint."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize

from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import jacobian, probabilities
from esurge_py.errors import InputError
from esurge_py.estimation.descent import Point, polish
from esurge_py.estimation.objective import Objective

_ACTIVE = 1e-7


class Region:
    """The positions with slope @ position + level >= 0."""

    def __init__(self, objective: Objective) -> None:
        self._design = design = objective.likelihood.design
        slope = jacobian(design, objective.origin) @ objective.basis
        level = probabilities(design, objective.origin)
        moving = np.abs(slope).max(axis=1, initial=0) > 1e-12
        self._impossible = bool((level[~moving] < -1e-12).any())
        self.slope, self.level = slope[moving], level[moving]

    def margins(self, position: Floats) -> Floats:
        return self.slope @ position + self.level

    def inside(self, position: Floats, share: float = 0.9) -> Floats:
        """The position if it is strictly inside; else that share of the way from the centre to the edge."""
        if not self._impossible and (self.margins(position) > _ACTIVE).all():
            return position
        count = len(position)
        widest = linprog(
            -np.eye(count + 1)[-1], np.column_stack([-self.slope, np.ones(len(self.level))]), self.level,
            bounds=[(None, None)] * count + [(None, 1)],
        )  # fmt: skip
        if self._impossible or not widest.success or widest.x[-1] <= 0:
            problem = f"no betas keep all probabilities of model '{self._design.spec.name}' between 0 and 1"
            raise InputError(
                problem, "Check its fixed values, or use the logit link.", self._design.spec.origin.place()
            )
        centre = widest.x[:-1]
        fall = 1 - self.margins(position) / self.margins(centre)
        return centre + (position - centre) * share / max(fall.max(initial=0), share)

    def face(self, position: Floats) -> Floats:
        """As columns, the directions that leave at zero the probabilities that are zero here."""
        active = self.slope[self.margins(position) < _ACTIVE]
        return null_space(active) if len(active) else np.eye(len(position))


def descend_within(objective: Objective, position: Floats, budget: int) -> Point:
    """The returned gradient leaves out what pushes against the edge."""
    region = Region(objective)
    position = region.inside(position)
    value, gradient = objective(position)
    if not len(position) or not math.isfinite(value):
        return Point(position, value, gradient, 0)
    scale = 1 + np.linalg.norm(gradient)  # SLSQP's first step is the gradient itself

    def scaled(at: Floats) -> tuple[float, Floats]:
        reached, slope = objective(at)
        return min(reached, 2 * abs(value) + 1) / scale, slope / scale

    # A hair inside, so that rounding cannot make a probability negative.
    edge = {"type": "ineq", "fun": lambda at: region.margins(at) - 1e-12, "jac": lambda _: region.slope}
    options = {"maxiter": budget, "ftol": 1e-11 / scale}
    result = minimize(scaled, position, jac=True, method="SLSQP", constraints=edge, options=options)
    if (region.margins(result.x) > -1e-9).all() and objective.value(result.x) <= value:
        position = result.x
    face = region.face(position)
    along = replace(objective, origin=objective.coefficients(position), basis=objective.basis @ face)
    point = Point(np.zeros(face.shape[1]), *along(np.zeros(face.shape[1])), result.nit)
    if face.size:
        polished = polish(along, point, budget)[0]
        if (region.margins(position + face @ polished.position) > -1e-9).all():
            point = polished
    return Point(position + face @ point.position, point.value, face @ point.gradient, point.iterations)
