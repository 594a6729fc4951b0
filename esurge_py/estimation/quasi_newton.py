"""L-BFGS under a preconditioner: the complete-data information at first, and the Hessian if that proves slow.

scipy's L-BFGS-B takes no preconditioner, so it needs several times the sweeps, and importing it takes longer than
most fits. The memory is kept in the preconditioned coordinates, where the Hessian changes least.
"""

import math
from collections.abc import Callable

import numpy as np

from esurge_py.design.arrays import Floats, Integers
from esurge_py.estimation.objective import Objective, Point

# The diagonal blocks of a guess at the Hessian at a position: coordinates, eigenvalues and eigenvectors.
Spectra = Callable[[Objective, Floats], list[tuple[Integers, Floats, Floats]]]
Observer = Callable[[Point], None]

_MEMORY = 60
_LONGEST_STEP = 4.0  # on the link scale
_STALE = 1.5  # a move on the link scale after which the preconditioner is made again
_DAMPING = 1.0  # of the gradient; keeps the steps to about one link unit where the information is nil
_LEAST_CURVATURE = 1e-9  # keeps the preconditioner finite where the gradient is nil too
_ALLOWANCE = 20  # iterations before the first Hessian, plus one for every two coordinates
_CYCLE = 12  # iterations between Hessians, plus one for every four coordinates
_OVERREACH = 0.25  # the share of a proposed step that is within the longest
_PATIENCE = 12  # iterations that gain nothing, as when the gradient is down to its rounding error
_OUT_OF_REACH = 1e-2  # a predicted gain, as a share of what a target still lacks


class _Memory:
    """The latest steps and changes of gradient, in the compact form of Byrd, Nocedal and Schnabel."""

    def __init__(self, size: int) -> None:
        self._steps, self._changes = np.empty((2, _MEMORY, size))
        self._products, self._inverse = np.empty(_MEMORY), np.zeros((_MEMORY, _MEMORY))
        self.count, self._scale = 0, 1.0

    def add(self, step: Floats, change: Floats) -> None:
        product, length = step @ change, change @ change
        if not product > 1e-10 * math.sqrt(length * (step @ step)):
            return
        if self.count == _MEMORY:
            half = self.count = _MEMORY // 2
            for array in (self._steps, self._changes, self._products):
                array[:half] = array[half:]
            self._inverse[:half, :half] = self._inverse[half:, half:]
        k = self.count
        self._inverse[:k, k] = self._inverse[:k, :k] @ (self._steps[:k] @ change) / -product
        self._steps[k], self._changes[k], self._products[k], self._inverse[k, k] = step, change, product, 1 / product
        self.count, self._scale = k + 1, product / length

    def solve(self, gradient: Floats) -> Floats:
        """The inverse Hessian's estimate times a vector."""
        if not (k := self.count):
            return gradient
        steps, changes, inverse = self._steps[:k], self._changes[:k], self._inverse[:k, :k]
        weights = inverse @ (steps @ gradient)
        rest = self._scale * (gradient - weights @ changes)
        return rest + ((self._products[:k] * weights - changes @ rest) @ inverse) @ steps


class _ByInformation:
    """`root` @ `root`.T is the inverse of the damped information."""

    def __init__(self, objective: Objective, spectra: Spectra, point: Point) -> None:
        self._objective, self._position = objective, point.position
        self._blocks = spectra(objective, point.position)
        self._least = min(eigenvalues.min() for _, eigenvalues, _ in self._blocks) + objective.ridge
        self.weights = np.empty(len(point.position))  # of the squared gradient, in the test of convergence
        for own, eigenvalues, axes in self._blocks:
            self.weights[own] = 1 / (1 + np.square(axes) @ eigenvalues)
        self._damp(point)

    def _damp(self, point: Point) -> None:
        objective, size = self._objective, len(point.position)
        self._damping = _DAMPING * point.steepness + _LEAST_CURVATURE
        self.root = np.zeros((size, size))
        for own, eigenvalues, axes in self._blocks:
            self.root[own[:, None], own] = axes / np.sqrt(eigenvalues + objective.ridge + self._damping) @ axes.T
        if penalty := objective.penalty:
            held = penalty.measure(objective.coefficients(point.position))[1] @ objective.basis @ self.root
            if length := held @ held:
                self.root -= np.outer(self.root @ held, held * (1 - (1 + penalty.weight * length) ** -0.5) / length)

    def serves(self, point: Point) -> bool:
        if np.abs((point.position - self._position) * self._objective.reach).max() > _STALE:
            return False
        if self._damping > max(self._least, 5 * _DAMPING * point.steepness):
            self._damp(point)
        return True


class _ByHessian:
    """Likewise. The eigenvalues lose their signs, so that a step leads away from a saddle."""

    def __init__(self, point: Point, eigenvalues: Floats, axes: Floats) -> None:
        self._until, eigenvalues = point.iterations + _CYCLE + len(axes) // 4, np.abs(eigenvalues)
        self.weights = 1 / (1 + np.square(axes) @ eigenvalues)
        self.root = axes / np.sqrt(eigenvalues + _DAMPING * np.abs(point.gradient @ axes) + _LEAST_CURVATURE)

    def serves(self, point: Point) -> bool:
        return point.iterations < self._until


def minimise(
    objective: Objective,
    guess: Spectra | Floats | None,
    point: Point,
    budget: int,
    tolerance: float,
    observer: Observer | None = None,
    target: float = math.inf,
) -> Point:
    """The point where the squared gradient, in units of the information, falls below `tolerance`.

    `guess` stands in for the Hessian at first: the information, or a Hessian from nearby.
    It also stops when `point.iterations` reaches `budget`, and when the value will clearly not come down to `target`.
    """
    memory, spectra = _Memory(len(point.position)), guess if callable(guess) else None
    scaling: _ByInformation | _ByHessian | None = None
    if isinstance(guess, np.ndarray):
        scaling = _ByHessian(point, *np.linalg.eigh(guess))
    noise, least_residual, idle = objective.noise(point.value), math.inf, 0
    allowance = _ALLOWANCE + len(point.position) // 2
    while point.iterations < budget and idle < _PATIENCE and point.gradient.any():
        if spectra and point.iterations >= allowance:
            spectra = scaling = None
        if not (scaling and scaling.serves(point)):
            if spectra:
                scaling = _ByInformation(objective, spectra, point)
            else:
                scaling, memory.count = _ByHessian(point, *objective.rough_hessian(point.position)), 0
        gradient = point.gradient @ scaling.root
        step = -memory.solve(gradient)
        residual, predicted = np.square(point.gradient) @ scaling.weights, -(step @ gradient)
        if residual < tolerance and predicted < max(1e3 * tolerance, 1e-6):
            break
        if point.iterations > 1 and predicted < _OUT_OF_REACH * (point.value - target):
            break
        direction = scaling.root @ step
        longest = _LONGEST_STEP / (np.abs(direction * objective.reach).max() + 1e-300)
        if longest < _OVERREACH and memory.count:  # the memory chases a probability that has long since vanished
            memory.count = 0
            continue
        reached, length = _line_search(objective, point, direction, longest, noise)
        if not length:
            if not memory.count:
                break
            memory.count, idle = 0, idle + _PATIENCE // 2
            continue
        memory.add(length * step, reached.gradient @ scaling.root - gradient)
        idle = 0 if point.value - reached.value > noise / 100 or residual < least_residual else idle + 1
        point, least_residual = reached, min(residual, least_residual)
        if observer:
            observer(point)
    return point


def _line_search(
    objective: Objective, point: Point, direction: Floats, longest: float, noise: float
) -> tuple[Point, float]:
    """A lower point along a direction, and how far along it is: 0 if there is none.

    Where the gain is lost in rounding, the slope alone decides (the approximate Wolfe conditions).
    """
    slope, best, taken = point.gradient @ direction, point, 0.0
    if not slope < 0:
        return best, taken
    length = min(1.0, longest)
    for _ in range(12):
        trial = objective.at(point.position + length * direction, point.iterations + 1)
        gain, remaining = point.value - trial.value, trial.gradient @ direction
        if trial.value <= best.value + noise and (gain > -1e-4 * length * slope + noise or remaining < -0.8 * slope):
            best, taken = trial, length
            if remaining > 0.9 * slope or length >= longest:
                break
            length = min(4 * length, longest)
        elif taken:
            break
        else:  # towards the least of a parabola
            longest = length = length * min(0.5, max(0.1, slope * length / (2 * (gain + slope * length) - 1e-300)))
    return best, taken
