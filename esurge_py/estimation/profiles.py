"""Profile deviance: hold one beta or probability at a value, and minimise over all the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import design_matrix, jacobian, probabilities
from esurge_py.errors import FitError
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.problem import Problem

CHI_SQUARE_95 = 3.841458820694124
FLAT = 1e-3  # a rise in deviance that counts as none
_FARTHEST_LOGIT = 14.0
_STIFFNESS = 1e3
_MOST_STEPS = 60


@dataclass(frozen=True)
class Target:
    """What is held, on a working scale. The walk stays within `limits`, which stand for `ends` when reported."""

    measure: Callable[[Floats], tuple[float, Floats]]  # of the coefficients, with its gradient
    report: Callable[[float], float]
    limits: tuple[float, float]
    ends: tuple[float, float]
    unit: float  # a change that moves the predictors by about 1


class Profile(NamedTuple):
    """On the reported scale. An interval that never closes ends at the edge of the parameter's range."""

    estimate: float
    lower: float
    upper: float
    flat: tuple[float, float] | None  # the values over which the deviance does not change
    values: tuple[float, ...]
    deviances: tuple[float, ...]


def probability_target(inference: Inference, slot: int) -> Target:
    design = inference.design
    if design.spec.link == "identity":
        slope = jacobian(design, inference.coefficients)[slot]
        edges = (1e-6, 1 - 1e-6)
        return Target(lambda point: (probabilities(design, point)[slot], slope), float, edges, (0.0, 1.0), 0.2)
    links = design.links
    row = np.flatnonzero((links.row == links.row[slot]) & links.open)
    matrix, offset = design_matrix(design)[links.predictor[row]], design.terms.offset[links.predictor[row]]
    own, mass = row == slot, links.mass[links.row[slot]]
    # With weights w = exp(predictor), the odds are mass * w[own] / (sum of the others + (1 - mass) * w[own]).
    with np.errstate(divide="ignore"):
        shift = np.log(np.where(own, 1 - mass, 1))

    def logit(coefficients: Floats) -> tuple[float, Floats]:
        values = matrix @ coefficients + offset
        rest = np.logaddexp.reduce(values + shift)
        return math.log(mass) + values[own][0] - rest, (own - np.exp(values + shift - rest)) @ matrix

    highest = _FARTHEST_LOGIT if mass == 1 else math.log(mass / (1 - mass)) - 1e-5
    return Target(logit, lambda value: float(expit(value)), (-_FARTHEST_LOGIT, highest), (0.0, float(mass)), 1)


def beta_target(inference: Inference, problem: Problem, index: int) -> Target:
    """For a random effect, the SD."""
    design, coordinates = inference.design, problem.coordinates
    axis, unit = np.eye(len(design.betas))[index], float(np.linalg.norm(coordinates.basis[index]))
    if design.random[index]:
        return Target(lambda point: (point[index], axis), abs, (0, 20 * unit), (0.0, math.inf), unit / 2)
    if design.spec.link == "identity":
        unit /= 5
    # Around a moderate value, since a beta on the boundary has drifted to some arbitrary large one.
    centre = coordinates.coefficients(coordinates.tempered(coordinates.position(inference.coefficients)))[index]
    reach = 2 * _FARTHEST_LOGIT * unit * max(1, math.sqrt(len(coordinates.moves)) / 4)
    if inference.fit.statuses[index] == "ok":
        centre = inference.coefficients[index]
    limits = (centre - reach, centre + reach)
    return Target(lambda point: (point[index], axis), float, limits, (-math.inf, math.inf), unit)


class _Walk:
    """Each point starts from the nearest one already found, so that the profile follows one valley."""

    def __init__(self, inference: Inference, problem: Problem, target: Target) -> None:
        self._problem, self._target, self._fit = problem, target, inference.fit
        self._level = inference.fit.search.quadrature_level
        self.estimate, slope = target.measure(inference.coefficients)
        variance = float(np.square(inference.root @ slope).sum()) if inference.fit.curvature else 0
        self.scale = min(target.unit, math.sqrt(variance)) if variance > (1e-4 * target.unit) ** 2 else target.unit / 4
        self.points = {self.estimate: (self._fit.deviance, problem.coordinates.position(inference.coefficients))}

    def rise(self, value: float) -> float:
        """A stiff spring holds the target. Where it settles, a hair away, is an exact point of the profile."""
        nearest = min(self.points, key=lambda known: abs(known - value))
        if nearest != value:
            outcome = self._held(value, self.points[nearest][1])
            # Probabilities that the valley pushed to 0 or 1 may have to come back, so a fresh start has a say too.
            if outcome[0] > self._fit.deviance + FLAT and self._problem.design.spec.link == "logit":
                tempered = self._problem.coordinates.tempered(outcome[1])
                if np.abs(tempered - outcome[1]).max() > 2:
                    outcome = min(outcome, self._held(value, tempered), key=lambda found: found[0])
            self.points[value] = outcome
        return self.points[value][0] - self._fit.deviance

    def _held(self, value: float, position: Floats) -> tuple[float, Floats]:
        stiffness = _STIFFNESS / self.scale**2

        def spring(coefficients: Floats) -> tuple[float, Floats]:
            reached, slope = self._target.measure(coefficients)
            return stiffness * (reached - value) ** 2 / 2, stiffness * (reached - value) * slope

        outcome = self._problem.solve(position, self._level, spring)
        if not math.isfinite(outcome.deviance):
            raise FitError(f"the likelihood of model '{self._fit.name}' vanished along the profile", "Fit it again.")
        cost = spring(self._problem.coordinates.coefficients(outcome.point.position))[0]
        # Carried back from where the spring settled to the value itself, along the profile's slope there.
        return outcome.deviance + 2 * cost, outcome.point.position

    def bound(self, side: int, threshold: float) -> float:
        """Walk down (side 0) or up (side 1) until the deviance has risen by the threshold."""
        low, high = self._target.limits
        inner, step = min(max(self.estimate, low), high), self.scale / 2 * (1 if side else -1)
        for _ in range(_MOST_STEPS):
            if inner == (low, high)[side]:
                break
            outer = min(max(inner + step, low), high)
            if self.rise(outer) > threshold:
                inner = inner if self.rise(inner) < threshold else self.estimate
                root = brentq(lambda value: self.rise(value) - threshold, inner, outer, xtol=1e-3 * self.scale)
                return self._target.report(root)
            if self.rise(outer) - self.rise(inner) < threshold / 8:
                step = math.copysign(min(1.6 * abs(step), max(self._target.unit, (high - low) / 30)), step)
            inner = outer
        return self._target.ends[side]


def profile(inference: Inference, histories: Histories, kind: str, index: int) -> Profile:
    """Of a "beta" or a "slot". The interval is at 95%, under the inference's c-hat."""
    problem = Problem(inference.design, histories)
    target = beta_target(inference, problem, index) if kind == "beta" else probability_target(inference, index)
    walk = _Walk(inference, problem, target)
    lower, upper = (walk.bound(side, CHI_SQUARE_95 * inference.c_hat) for side in (0, 1))
    values = sorted(walk.points)
    # The search for each bound leaves a cluster of points that say the same.
    apart = np.diff(values, prepend=-np.inf) > walk.scale / 20
    values = [value for value, kept in zip(values, apart, strict=True) if kept or value == walk.estimate]
    deviances = [walk.points[value][0] for value in values]
    level = [
        target.report(v) for v, deviance in zip(values, deviances, strict=True) if deviance < min(deviances) + FLAT
    ]
    # Next to a boundary the link scale stretches without end, and that is no redundancy.
    wide = level[-1] - level[0] > (0.02 if kind == "slot" else target.unit)
    on_boundary = kind == "beta" and inference.fit.statuses[index] == "boundary"
    flat = (level[0], level[-1]) if wide and not on_boundary else None
    return Profile(
        target.report(walk.estimate), lower, upper, flat, tuple(map(target.report, values)), tuple(deviances)
    )
