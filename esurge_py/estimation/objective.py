"""Minus the log-likelihood as a function of a position, with its gradient and Hessian."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats, sparse_product
from esurge_py.engine.compiling import uniform
from esurge_py.engine.likelihood import Likelihood
from esurge_py.engine.tables import BoundSweep
from esurge_py.estimation.iterations import SweptObjective

Measure = Callable[[Floats], tuple[float, Floats]]  # a function of the coefficients, with its gradient

_SAFETY = 300  # an eigenvalue this far above the error of forward differences gives standard errors to 0.2%
_NEARLY_FLAT = 1e-2  # an eigenvalue below which the eigenvector has to be accurate too
_DWARFS = 1e3  # a ratio at which a turn of the first order is right to a millionth
_MANY_AXES = 100  # with fewer, decomposing them all is as quick
_SMALL_BASIS = 40_000  # entries; numpy multiplies by a larger one faster than our compiled loops do
_INTEGRATION_NOISE = 1e-7  # what adaptive quadrature or interpolation may add to a value, from one call to the next


def largest(values: Floats) -> float:
    """The largest absolute value, or 0. For short vectors `argmax` takes a fraction of the time of `max`."""
    return abs(values.item(np.abs(values).argmax())) if len(values) else 0.0


class Point(NamedTuple):
    position: Floats
    value: float
    gradient: Floats
    iterations: int
    learnt: Any = None  # of the curvature, by the descent that ended here; a further one starts with it

    @property
    def steepness(self) -> float:
        return largest(self.gradient)


@dataclass(frozen=True, eq=False)
class Linear:
    """A `Measure`: the change of a linear function since these coefficients."""

    gradient: Floats
    origin: Floats

    def __call__(self, coefficients: Floats) -> tuple[float, Floats]:
        return float(self.gradient @ (coefficients - self.origin)), self.gradient


class Penalty(NamedTuple):
    """A quadratic penalty that holds a function of the coefficients near a value."""

    measure: Measure
    value: float
    weight: float

    def __call__(self, coefficients: Floats) -> tuple[float, Floats]:
        reached, slope = self.measure(coefficients)
        return self.weight * (reached - self.value) ** 2 / 2, self.weight * (reached - self.value) * slope


@dataclass(frozen=True, eq=False)
class Objective:
    """Of coefficients = origin + basis @ position. `rounding` and `reach` are as in `Coordinates`."""

    likelihood: Likelihood
    origin: Floats
    basis: Floats
    rounding: float
    reach: Floats
    penalty: Penalty | None = None
    ridge: float = 0.0  # the weight of a penalty on the position itself

    def coefficients(self, position: Floats) -> Floats:
        return self.origin + self.basis.dot(position)

    def value(self, position: Floats) -> float:
        coefficients = self.coefficients(position)
        value = (self.penalty(coefficients)[0] if self.penalty else 0) - self.likelihood.value(coefficients)
        value += self.ridge * float(position @ position) / 2
        return value if math.isfinite(value) else math.inf

    def at(self, position: Floats, iterations: int = 0) -> Point:
        """With an infinite value where the likelihood is zero."""
        coefficients = self.coefficients(position)
        value, gradient = self.likelihood.value_and_gradient(coefficients)
        if self.penalty:
            cost, slope = self.penalty(coefficients)
            value, gradient = value - cost, gradient - slope
        if not math.isfinite(value + gradient.dot(gradient)):
            return Point(position, math.inf, np.zeros(len(position)), iterations)
        value, gradient = -value, -gradient.dot(self.basis)
        if self.ridge:
            value, gradient = value + self.ridge * float(position @ position) / 2, gradient + self.ridge * position
        return Point(position, value, gradient, iterations)

    @cached_property
    def swept(self) -> tuple[SweptObjective, BoundSweep] | None:
        """The same for compiled code, where that is possible and pays."""
        sweep, penalty = self.likelihood.bound if self.basis.size <= _SMALL_BASIS else None, self.penalty
        if not sweep or (penalty and not isinstance(penalty.measure, Linear)):
            return None
        held, level, weight = np.zeros(len(self.reach)), 0.0, 0.0
        if penalty:
            reached, slope = penalty.measure(self.origin)
            held, level, weight = slope @ self.basis, float(penalty.value - reached), float(penalty.weight)
        return SweptObjective(uniform(self.origin), uniform(self.basis), float(self.ridge), held, level, weight), sweep

    def noise(self, value: float) -> float:
        """A change in the value that may be numerical error alone."""
        design = self.likelihood.design
        integrated = len(design.features) > 1 or bool(design.group_levels)
        return 100 * self.rounding * (1 + abs(value)) + _INTEGRATION_NOISE * integrated

    @property
    def _gradient_rounding(self) -> float:
        return max(self.rounding, self.likelihood.rounding)

    @property
    def _forward_step(self) -> float:
        return 2 * math.sqrt(self._gradient_rounding)

    @property
    def _central_step(self) -> float:
        return max(2e-5, self._gradient_rounding ** (1 / 3))

    @property
    def hessian_noise(self) -> float:
        """The error of the small eigenvalues of `hessian`, relative to the largest."""
        return self._central_step**2 + self._gradient_rounding / self._central_step

    def _gradients(self, position: Floats, shifts: Floats) -> Floats:
        """At the position plus each row of `shifts`."""
        coefficients, moves = self.coefficients(position), sparse_product(self.basis, shifts.T).T
        gradients = -self.likelihood.gradients(coefficients, moves)
        gradients[~np.isfinite(gradients)] = 0
        if self.penalty:
            gradients += [self.penalty(row)[1] for row in coefficients + moves]
        return sparse_product(self.basis.T, gradients.T).T + self.ridge * shifts

    def _forward_differences(self, position: Floats) -> Floats:
        size, step = len(position), self._forward_step
        gradients = self._gradients(position, step * np.eye(size + 1, size))
        return (gradients[:-1] - gradients[-1]) / step

    def rough_hessian(self, position: Floats) -> tuple[Floats, Floats]:
        """Its eigenvalues, rising, and its eigenvectors as columns, by forward differences of the exact gradient."""
        hessian = self._forward_differences(position)
        return np.linalg.eigh((hessian + hessian.T) / 2)

    def hessian(self, position: Floats) -> tuple[Floats, Floats]:
        """The same, with central differences along the eigenvectors whose eigenvalues are in doubt."""
        hessian = self._forward_differences(position)
        eigenvalues, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        # The asymmetry shows the error of each entry, except on the diagonal.
        errors, sizes = hessian - hessian.T + np.diag(self._forward_step * np.diag(hessian)), np.abs(eigenvalues)
        doubt = _SAFETY * self._forward_step * sizes.max(initial=0)
        small, shares = sizes < doubt, np.square(axes[:, sizes < doubt])
        errors = np.sqrt((np.square(errors) @ shares * shares).sum(axis=0))
        small[sizes < doubt] = sizes[small] < _SAFETY * errors + _NEARLY_FLAT
        if not small.any():
            return eigenvalues, axes
        shifts = self._central_step * axes[:, small].T
        ahead, behind = np.split(self._gradients(position, np.vstack([shifts, -shifts])), 2)
        return _corrected(eigenvalues, axes, small, (ahead - behind) @ axes / (2 * self._central_step))


def _corrected(eigenvalues: Floats, axes: Floats, chosen: Flags, rows: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors once the chosen rows of the Hessian, on its old axes, are replaced by these.

    Axes whose eigenvalues dwarf the new rows hardly turn, so they are left out of a second decomposition.
    """
    rotated = np.diag(eigenvalues)
    rotated[chosen], rotated[:, chosen] = rows, rows.T
    far = ~chosen & (np.abs(eigenvalues) > _DWARFS * np.abs(rows).max())
    if far.sum() < _MANY_AXES:
        eigenvalues, turn = np.linalg.eigh((rotated + rotated.T) / 2)
        return eigenvalues, axes @ turn
    coupling = rotated[np.ix_(far, ~far)]
    lean = coupling / eigenvalues[far, None]
    near, turn = np.linalg.eigh((rotated + rotated.T)[np.ix_(~far, ~far)] / 2 - coupling.T @ lean)
    axes = np.hstack(
        [(axes[:, ~far] - axes[:, far] @ lean) @ turn, axes[:, far] + axes[:, chosen] @ lean[:, chosen[~far]].T]
    )
    order = np.argsort(eigenvalues := np.append(near, eigenvalues[far]))
    return eigenvalues[order], axes[:, order]
