"""From one start down to a local minimum: L-BFGS, Newton steps, and a look back from any boundary."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from esurge_py.design.arrays import Floats
from esurge_py.estimation.boundaries import Boundary
from esurge_py.estimation.objective import Objective

_GRADIENT_AIM = 1e-5
_STALLED = 1e-2  # a gain so small that Newton steps should take over
_SOFT = 5e-2  # a curvature below this belongs to a boundary, a redundancy or a nearly flat valley
_LONGEST_STEP = 10.0


class Point(NamedTuple):
    position: Floats
    value: float
    gradient: Floats
    iterations: int

    @property
    def steepness(self) -> float:
        return float(np.abs(self.gradient).max(initial=0))


def descend(objective: Objective, position: Floats, budget: int, ridge: float = 0.0) -> Point:
    """At most `budget` iterations in all. For the logit link, where every position is allowed.

    A `ridge` first pulls the position gently towards zero, and is then released. It keeps a descent from being
    caught on a boundary early on, which is how most local minima of mixture models arise.
    """
    point = Point(position, *objective(position), 0)
    if not (len(position) and math.isfinite(point.value)):
        return point
    while point.iterations < budget:
        point, soft = polish(objective, _rescaled_descent(objective, point, budget, ridge), budget)
        if not soft.size or point.iterations >= budget:
            break
        better = Boundary(objective, point.position).lower_position(soft, point.value)
        if better is None:
            break
        point, ridge = Point(better, *objective(better), point.iterations + 1), 0.0
    return point


def _rescaled_descent(objective: Objective, point: Point, budget: int, ridge: float) -> Point:
    """L-BFGS, restarted while it is slow in coordinates in which the Hessian is the identity."""
    size = len(point.position)
    scaling, most, least_gain = np.eye(size), 20 + size // 4, -math.inf
    while point.iterations < budget:
        before = point.value
        point, settled = _quasi_newton(objective, point, scaling, min(most, budget - point.iterations), ridge)
        if not (settled or before - point.value < least_gain):
            curvatures, axes = np.linalg.eigh(objective.rough_hessian(point.position, point.gradient))
            scaling = axes / np.sqrt(np.abs(curvatures) + ridge + 1e-3)
            most, least_gain = 20 + 2 * size // 3, _STALLED
        elif ridge:  # if it held nothing back, a few more iterations will do
            ridge, most, least_gain = 0.0, 15, -math.inf
        else:
            break
    return point


def _quasi_newton(objective: Objective, point: Point, scaling: Floats, most: int, ridge: float) -> tuple[Point, bool]:
    """Also returns whether L-BFGS stopped of its own accord."""

    def scaled(shift: Floats) -> tuple[float, Floats]:
        position = point.position + scaling @ shift
        value, gradient = objective(position)
        if value == math.inf:  # L-BFGS-B stops at an infinite value, but backs away from a large one
            value = 2 * abs(point.value) + 1
        return value + ridge * float(position @ position) / 2, (gradient + ridge * position) @ scaling

    options = {"maxiter": most, "maxcor": 20, "ftol": 1e-8 if ridge else 1e-11, "gtol": 1e-2 if ridge else 1e-3}
    result = minimize(scaled, np.zeros(len(scaling)), jac=True, method="L-BFGS-B", options=options)
    position = point.position + scaling @ result.x
    reached = Point(position, *objective(position), point.iterations + max(result.nit, 1))
    return (reached, result.status != 1) if reached.value < math.inf else (point, True)


def polish(objective: Objective, point: Point, budget: int) -> tuple[Point, Floats]:
    """Newton steps until the gradient vanishes. Also returns the directions of little curvature, as columns."""
    soft_axes = np.zeros((len(point.position), 0))
    for _ in range(min(60, budget - point.iterations)):
        curvatures, axes = np.linalg.eigh(objective.rough_hessian(point.position, point.gradient))
        soft = curvatures < _SOFT
        soft_axes, before = axes[:, soft], point
        point = _firm_steps(objective, point, axes[:, ~soft], curvatures[~soft])
        if soft.any():
            point = _soft_step(objective, point, soft_axes, curvatures[soft])
            point = _firm_steps(objective, point, axes[:, ~soft], curvatures[~soft])
        point = point._replace(iterations=point.iterations + 1)
        gain = before.value - point.value
        if gain < 0.1 and point.steepness < _GRADIENT_AIM:
            break
        if gain < 1e-9 and point.steepness > before.steepness / 2:
            break
    return point, soft_axes


def _rounding(objective: Objective, value: float) -> float:
    return 100 * objective.rounding * (1 + abs(value))


def _firm_steps(objective: Objective, point: Point, axes: Floats, curvatures: Floats) -> Point:
    """Newton steps along well-curved axes, reusing their curvatures while that pays."""
    for _ in range(8):
        slopes = point.gradient @ axes
        if np.abs(slopes).max(initial=0) < _GRADIENT_AIM / 100:
            break
        step = -axes @ (slopes / curvatures)
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(12):
            value, gradient = objective(point.position + step)
            if value <= point.value + _rounding(objective, value) < math.inf:
                break
            step /= 3
        else:
            break
        point = Point(point.position + step, value, gradient, point.iterations)
        if np.abs(gradient @ axes).max() > np.abs(slopes).max() / 2:
            break
    return point


def _soft_step(objective: Objective, point: Point, axes: Floats, curvatures: Floats) -> Point:
    """Towards a boundary a Newton step gains only one unit of the logit, so it is doubled while it helps."""
    slopes = point.gradient @ axes
    lengths = -slopes / np.maximum(np.abs(curvatures), 1e-6)
    if curvatures[0] < -1e-4:  # a saddle, such as a mixture whose classes are equal
        lengths[0] = math.copysign(max(abs(lengths[0]), 0.3), lengths[0])
    step = axes @ np.clip(lengths, -2, 2)
    best, lowest = 0.0, point.value - _rounding(objective, point.value) / 10
    for factor in (2, 1 / 3):
        length = 1.0 if factor > 1 else factor
        for _ in range(4):
            value = objective.value(point.position + length * step)
            if value < lowest:
                best, lowest = length, value
            elif best or factor > 1:
                break
            length *= factor
        if best:
            position = point.position + best * step
            return Point(position, *objective(position), point.iterations)
    return point
