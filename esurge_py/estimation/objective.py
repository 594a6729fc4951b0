"""Minus the log-likelihood as a function of a position, with its gradient and Hessian."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.engine.likelihood import Likelihood

Penalty = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Objective:
    """Of coefficients = origin + basis @ position. `rounding` is as in `Coordinates`."""

    likelihood: Likelihood
    origin: Floats
    basis: Floats
    rounding: float
    penalty: Penalty | None = None  # of the coefficients; profiles hold a parameter in place with it

    def coefficients(self, position: Floats) -> Floats:
        return self.origin + self.basis @ position

    def value(self, position: Floats) -> float:
        coefficients = self.coefficients(position)
        value = (self.penalty(coefficients)[0] if self.penalty else 0) - self.likelihood.value(coefficients)
        return value if math.isfinite(value) else math.inf

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        value, gradient = self._by_coefficients(self.coefficients(position))
        if not math.isfinite(value + gradient @ gradient):
            return math.inf, np.zeros(len(position))
        return -value, -(gradient @ self.basis)

    def _by_coefficients(self, coefficients: Floats) -> tuple[float, Floats]:
        value, gradient = self.likelihood.value_and_gradient(coefficients)
        if self.penalty:
            cost, slope = self.penalty(coefficients)
            return value - cost, gradient - slope
        return value, gradient

    @property
    def _central_step(self) -> float:
        return max(2e-5, self.rounding ** (1 / 3))

    @property
    def hessian_noise(self) -> float:
        """The error of `hessian`, relative to its largest eigenvalue."""
        return self._central_step**2 + self.rounding / self._central_step

    def _gradients(self, position: Floats, step: float) -> Floats:
        shifted = self.coefficients(position) + step * self.basis.T
        gradients = np.array([self._by_coefficients(row)[1] for row in shifted]).reshape(shifted.shape)
        return -np.nan_to_num(gradients, posinf=0, neginf=0) @ self.basis

    def hessian(self, position: Floats) -> Floats:
        """By central differences of the exact gradient."""
        step = self._central_step
        hessian = (self._gradients(position, step) - self._gradients(position, -step)) / (2 * step)
        return (hessian + hessian.T) / 2

    def rough_hessian(self, position: Floats, gradient: Floats) -> Floats:
        """By forward differences: half the work, and good enough for a Newton step."""
        step = max(1e-7, self.rounding**0.5)
        hessian = (self._gradients(position, step) - gradient) / step
        return (hessian + hessian.T) / 2
