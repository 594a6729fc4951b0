"""The identity link: minimise while every probability stays at or above zero, which is a linear constraint."""

import math
from dataclasses import replace

import numpy as np

from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.link.probabilities import jacobian, probabilities
from esurge_py.errors import InputError
from esurge_py.estimation.coordinates import natural_scale
from esurge_py.estimation.descent import POLISHED
from esurge_py.estimation.objective import Objective, Point
from esurge_py.estimation.quasi_newton import minimise

_ACTIVE = 1e-7  # a margin that counts as none
_WELL_INSIDE = 1e-2


class Region:
    """The positions with slope @ position + offset >= 0. Each margin is a probability, in natural units."""

    def __init__(self, objective: Objective) -> None:
        self._design = design = objective.likelihood.design
        units = natural_scale(design)[1][design.links.predictor[design.links.start[:-1]]][design.links.row]
        gradients = jacobian(design, objective.origin) / units[:, None]
        slope, offset = gradients @ objective.basis, probabilities(design, objective.origin) / units
        moving = np.abs(slope).max(axis=1, initial=0) > 1e-12
        self._impossible = bool((offset[~moving] < -1e-12).any())
        self.gradients, self.slope, self.offset = gradients[moving], slope[moving], offset[moving]

    def margins(self, position: Floats) -> Floats:
        return self.slope @ position + self.offset

    def active(self, position: Floats) -> Flags:
        return self.margins(position) < _ACTIVE

    def inside(self, position: Floats, share: float = 0.9) -> Floats:
        """The position if it is strictly inside; else that share of the way from the centre to the edge."""
        if not (self._impossible or self.active(position).any()):
            return position
        centre = self._centre()
        fall = 1 - self.margins(position) / self.margins(centre)
        return centre + (position - centre) * share / max(fall.max(initial=0), share)

    def _centre(self) -> Floats:
        """The origin if it is well inside; else the position with the widest margins."""
        from scipy.optimize import linprog

        count = self.slope.shape[1]
        if not self._impossible and (self.offset > _WELL_INSIDE).all():
            return np.zeros(count)
        widest = linprog(
            -np.eye(count + 1)[-1], np.column_stack([-self.slope, np.ones(len(self.offset))]), self.offset,
            bounds=[(None, None)] * count + [(None, 1)],
        )  # fmt: skip
        if self._impossible or not widest.success or widest.x[-1] <= 0:
            problem = f"no betas keep all probabilities of model '{self._design.spec.name}' between 0 and 1"
            raise InputError(
                problem, "Check its fixed values, or use the logit link.", self._design.spec.origin.place()
            )
        return widest.x[:-1]

    def face(self, position: Floats) -> Floats:
        """As columns, the directions that leave at zero the probabilities that are zero here."""
        from scipy.linalg import null_space

        active = self.slope[self.active(position)]
        return null_space(active) if len(active) else np.eye(len(position))


def descend_within(objective: Objective, position: Floats, budget: int) -> Point:
    """The returned gradient leaves out what pushes against the edge."""
    from scipy import optimize

    region = Region(objective)
    position = region.inside(position)
    start = objective.at(position)
    if not len(position) or not math.isfinite(value := start.value):
        return start
    scale = 1 + np.linalg.norm(start.gradient)  # SLSQP's first step is the gradient itself

    def scaled(at: Floats) -> tuple[float, Floats]:
        reached = objective.at(at)
        return min(reached.value, 2 * abs(value) + 1) / scale, reached.gradient / scale

    # A hair inside, so that rounding cannot make a probability negative.
    edge = {"type": "ineq", "fun": lambda at: region.margins(at) - 1e-12, "jac": lambda _: region.slope}
    options = {"maxiter": budget, "ftol": 1e-11 / scale}
    result = optimize.minimize(scaled, position, jac=True, method="SLSQP", constraints=edge, options=options)
    if (region.margins(result.x) > -1e-9).all() and objective.value(result.x) <= value:
        position = result.x
    face = region.face(position)
    origin, reach = objective.coefficients(position), objective.reach @ np.abs(face)
    along = replace(objective, origin=origin, basis=objective.basis @ face, reach=reach)
    point = along.at(np.zeros(face.shape[1]), result.nit)
    if face.size:
        polished = minimise(along, None, point, budget, POLISHED)
        if (region.margins(position + face @ polished.position) > -1e-9).all():
            point = polished
    return Point(position + face @ point.position, point.value, face @ point.gradient, point.iterations)
