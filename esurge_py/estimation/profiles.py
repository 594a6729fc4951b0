"""Profile deviance: hold one beta or probability at a value, and minimise over all the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.link.probabilities import LARGEST_LOG_RATE, design_matrix, jacobian, probabilities
from esurge_py.design.model import Design
from esurge_py.errors import FitError
from esurge_py.estimation.coordinates import natural_scale
from esurge_py.estimation.inference import Inference
from esurge_py.estimation.objective import Measure, Penalty
from esurge_py.estimation.problem import Problem

CHI_SQUARE_95 = 3.841458820694124
FLAT = 1e-3  # a rise in deviance that counts as none
_WIDE = 0.02  # a range of probabilities
_FARTHEST_LOGIT = 14.0
_WEIGHT = 1e3  # of the penalty, per squared standard error
_MOST_STEPS = 60
_OFF_THE_END = 0.1
_STEEPEST = 1.55  # the angle of a correlation of 0.9998


@dataclass(frozen=True)
class Target:
    """What is held, on a working scale. The walk stays within `limits`, which stand for `ends` when reported."""

    measure: Measure
    report: Callable[[float], float]
    limits: tuple[float, float]
    ends: tuple[float, float]
    unit: float  # a change that moves the predictors by about 1
    typical: Callable[[float], float] | None = None  # for a cell: its probability over a typical interval


class Profile(NamedTuple):
    """On the reported scale. An interval that never closes ends at the edge of the parameter's range."""

    estimate: float
    lower: float
    upper: float
    flat: tuple[float, float] | None  # the values over which the deviance does not change
    values: tuple[float, ...]
    deviances: tuple[float, ...]


def probability_target(inference: Inference, slot: int) -> Target:
    design, links = inference.design, inference.design.links
    number = links.row[slot]
    interval = float(links.typical[number]) if links.stay[number] >= 0 else 1.0
    stays, unit = slot == links.stay[number], float(natural_scale(design)[1][links.predictor[links.start[number]]])

    def typical(probability: float) -> float:
        return probability**interval if stays else 1 - (1 - probability) ** interval

    if design.spec.link == "identity":
        slope, margin = jacobian(design, inference.coefficients)[slot], 1e-6 * min(unit, 1)
        edges = (margin, 1 - margin)
        return Target(
            lambda point: (probabilities(design, point)[slot], slope), float, edges, (0, 1), unit / 5, typical
        )
    row = np.flatnonzero((links.row == number) & links.open)
    matrix, offset = design_matrix(design)[links.predictor[row]], design.terms.offset[links.predictor[row]]
    hazards = np.logaddexp(0, [-_FARTHEST_LOGIT, _FARTHEST_LOGIT]) / interval
    if links.rate[number]:
        chosen = links.is_rate[row] if stays else row == slot
        fixed = float(np.nansum(links.fixed[(links.row == number) & links.is_rate])) if stays else 0.0
        return _rate_target(matrix[chosen], offset[chosen], np.log(hazards), interval, fixed if stays else None)
    own, mass = row == slot, links.mass[number]
    # With weights w = exp(predictor), the odds are mass * w[own] / (sum of the others + (1 - mass) * w[own]).
    with np.errstate(divide="ignore"):
        shift = np.log(np.where(own, 1 - mass, 1))

    def logit(coefficients: Floats) -> tuple[float, Floats]:
        values = matrix @ coefficients + offset
        rest = np.logaddexp.reduce(values + shift)
        return math.log(mass) + values[own][0] - rest, (own - np.exp(values + shift - rest)) @ matrix

    leaving = hazards + np.log(-np.expm1(-hazards))
    low, high = -leaving[::-1] if stays else leaving
    high = high if mass == 1 else min(high, math.log(mass / (1 - mass)) - 1e-5)
    return Target(logit, _expit, (low, high), (0.0, float(mass)), unit, lambda value: typical(_expit(value)))


def _expit(value: float) -> float:
    return math.exp(-np.logaddexp(0, -value))


def _rate_target(matrix: Floats, offset: Floats, limits: Floats, interval: float, fixed: float | None) -> Target:
    """A rate, on its logarithm; or, given the sum of a row's `fixed` rates, the chance of staying, on the others'."""
    sign = 1 if fixed is None else -1  # so that what is reported rises with it

    def log_rate(coefficients: Floats) -> tuple[float, Floats]:
        values = matrix @ coefficients + offset
        total = np.logaddexp.reduce(values)
        return sign * total, sign * np.exp(values - total) @ matrix

    def rate(value: float) -> float:
        return math.exp(min(sign * value, LARGEST_LOG_RATE))

    def report(value: float) -> float:
        return rate(value) if fixed is None else math.exp(-rate(value) - fixed)

    low, high = sorted(sign * limits)
    ends = (0.0, math.inf if fixed is None else math.exp(-fixed))
    return Target(log_rate, report, (low, high), ends, 1, lambda value: math.exp(-interval * rate(value)))


def beta_target(inference: Inference, problem: Problem, index: int) -> Target:
    """For a random effect, the SD."""
    design, coordinates = inference.design, problem.coordinates
    axis, unit = np.eye(len(design.betas))[index], float(np.linalg.norm(coordinates.basis[index]))
    if design.random[index]:
        return Target(lambda point: (point[index], axis), abs, (0, 20 * unit), (0.0, math.inf), unit / 2)
    if design.correlation[index]:
        return _correlation_target(design, index)
    if design.spec.link == "identity":
        unit /= 5
    # Around a moderate value, since a beta on the boundary has drifted to some arbitrary large one.
    centre = coordinates.coefficients(coordinates.clipped(coordinates.position(inference.coefficients)))[index]
    reach = 2 * _FARTHEST_LOGIT * unit * max(1, math.sqrt(len(coordinates.moves)) / 4)
    if inference.fit.statuses[index] == "ok":
        centre = inference.coefficients[index]
    limits = (centre - reach, centre + reach)
    return Target(lambda point: (point[index], axis), float, limits, (-math.inf, math.inf), unit)


def _correlation_target(design: Design, index: int) -> Target:
    axis, lowest = np.eye(len(design.betas))[index], float(design.lowest[index])

    def angle(point: Floats) -> tuple[float, Floats]:
        return design.coefficients(design.to_betas(point))[index], design.signs(point) * axis

    def correlation(value: float) -> float:
        return (1 + lowest + (1 - lowest) * math.sin(value)) / 2

    return Target(angle, correlation, (-_STEEPEST, _STEEPEST), (lowest, 1.0), 0.5)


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
        """A heavy penalty holds the target. Where it settles, a hair away, is an exact point of the profile."""
        nearest = min(self.points, key=lambda known: abs(known - value))
        if nearest != value:
            outcome = self._held(value, self.points[nearest][1])
            # Probabilities that the valley pushed to 0 or 1 may have to come back, so a fresh start has a say too.
            if outcome[0] > self._fit.deviance + FLAT and not self._problem.is_constrained:
                clipped = self._problem.coordinates.clipped(outcome[1])
                if np.abs(clipped - outcome[1]).max() > 2:
                    outcome = min(outcome, self._held(value, clipped), key=lambda found: found[0])
            self.points[value] = outcome
        return self.points[value][0] - self._fit.deviance

    def _held(self, value: float, position: Floats) -> tuple[float, Floats]:
        penalty = Penalty(self._target.measure, value, _WEIGHT / self.scale**2)
        # The gradient by an SD at 0, or by a correlation at 1, is zero whichever way the deviance curves.
        design, coordinates = self._problem.design, self._problem.coordinates
        left = np.where(design.correlation[design.free], np.cos(position), position)
        position = position + _OFF_THE_END * (coordinates.random & (np.abs(left) < _OFF_THE_END / 2))
        outcome = self._problem.solve(position, self._level, penalty)
        if not math.isfinite(outcome.deviance):
            raise FitError(f"the likelihood of model '{self._fit.name}' vanished along the profile", "Fit it again.")
        cost = penalty(self._problem.coordinates.coefficients(outcome.point.position))[0]
        # Carried back from where the target settled to the value itself, along the profile's slope there.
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
    lowest = [value for value, deviance in zip(values, deviances, strict=True) if deviance < min(deviances) + FLAT]
    if target.typical:  # next to a boundary the link scale stretches without end, and that is no redundancy
        wide = abs(target.typical(lowest[-1]) - target.typical(lowest[0])) > _WIDE
    else:
        wide = lowest[-1] - lowest[0] > target.unit and inference.fit.statuses[index] != "boundary"
    flat = (target.report(lowest[0]), target.report(lowest[-1])) if wide else None
    return Profile(
        target.report(walk.estimate), lower, upper, flat, tuple(map(target.report, values)), tuple(deviances)
    )
