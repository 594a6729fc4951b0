"""L-BFGS under a preconditioner: the complete-data information at first, and the Hessian if that proves slow.

scipy's L-BFGS-B takes no preconditioner, so it needs several times the sweeps, and importing it takes longer than
most fits. The memory is kept in the preconditioned coordinates, where the Hessian changes least.
"""

import math
from collections.abc import Callable

import numpy as np

from esurge_py.design.arrays import Floats, Integers
from esurge_py.engine.compiling import kernel, subroutine
from esurge_py.estimation.objective import Objective, Point, largest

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


@subroutine
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@subroutine
def _add(total: Floats, factor: float, vector: Floats) -> None:
    for k in range(len(total)):
        total[k] += factor * vector[k]


@kernel
def _two_loops(
    root: Floats, slope: Floats, pairs: Floats, products: Floats, count: int, vectors: Floats, shares: Floats
) -> float:
    """Fills `vectors` with the preconditioned gradient, the step, and the step as a direction in the position.

    Returns the gain that the step predicts. In numpy this would take longer than a small model's sweep.
    """
    gradient, step, direction = vectors[0], vectors[1], vectors[2]
    for k in range(len(slope)):
        gradient[k] = step[k] = 0.0
    for k in range(len(slope)):
        _add(gradient, slope[k], root[k])
    _add(step, -1.0, gradient)
    for k in range(count - 1, -1, -1):
        shares[k] = _dot(pairs[k, 0], step) / products[k]
        _add(step, -shares[k], pairs[k, 1])
    scale = products[count - 1] / _dot(pairs[count - 1, 1], pairs[count - 1, 1]) if count else 1.0
    for k in range(len(slope)):
        step[k] *= scale
    for k in range(count):
        _add(step, shares[k] - _dot(pairs[k, 1], step) / products[k], pairs[k, 0])
    for k in range(len(slope)):
        direction[k] = _dot(root[k], step)
    return -_dot(step, gradient)


class _Memory:
    """The latest steps and changes of gradient, and the `direction` that they last gave."""

    def __init__(self, size: int) -> None:
        self._pairs, self._vectors = np.zeros((_MEMORY, 2, size)), np.empty((3, size))
        self._products, self._shares = np.empty((2, _MEMORY))
        self.count = 0

    @property
    def direction(self) -> Floats:
        return self._vectors[2]

    def propose(self, root: Floats, gradient: Floats) -> float:
        """Sets `direction`, and returns the gain that it predicts."""
        return float(_two_loops(root, gradient, self._pairs, self._products, self.count, self._vectors, self._shares))

    def add(self, length: float, root: Floats, gradient: Floats) -> None:
        """Remember that `length` times the direction led to this gradient."""
        step, change = self._vectors[1], gradient.dot(root) - self._vectors[0]
        product = float(step.dot(change))
        if not product > 1e-10 * math.sqrt(change.dot(change) * step.dot(step)):
            return
        if self.count == _MEMORY:
            half = self.count = _MEMORY // 2
            for array in (self._pairs, self._products):
                array[:half] = array[half:]
        k, self.count = self.count, self.count + 1
        self._pairs[k, 0], self._pairs[k, 1], self._products[k] = step, change / length, product / length


class _ByInformation:
    """`root` @ `root`.T is the inverse of the damped information."""

    def __init__(self, objective: Objective, spectra: Spectra, point: Point) -> None:
        self._position = point.position
        self._blocks = spectra(objective, point.position)
        self._least = min(eigenvalues.min() for _, eigenvalues, _ in self._blocks) + objective.ridge
        self.weights = np.empty(len(point.position))  # of the squared gradient, in the test of convergence
        for own, eigenvalues, axes in self._blocks:
            self.weights[own] = 1 / (1 + np.square(axes) @ eigenvalues)
        self._damp(objective, point)

    def _damp(self, objective: Objective, point: Point) -> None:
        size = len(point.position)
        self._damping = _DAMPING * point.steepness + _LEAST_CURVATURE
        self.root = np.zeros((size, size))
        for own, eigenvalues, axes in self._blocks:
            self.root[own[:, None], own] = axes / np.sqrt(eigenvalues + objective.ridge + self._damping) @ axes.T
        if penalty := objective.penalty:
            held = penalty.measure(objective.coefficients(point.position))[1] @ objective.basis @ self.root
            if length := held @ held:
                self.root -= np.outer(self.root @ held, held * (1 - (1 + penalty.weight * length) ** -0.5) / length)

    def serves(self, objective: Objective, point: Point) -> bool:
        if largest((point.position - self._position) * objective.reach) > _STALE:
            return False
        if self._damping > max(self._least, 5 * _DAMPING * point.steepness):
            self._damp(objective, point)
        return True


class _ByHessian:
    """Likewise. The eigenvalues lose their signs, so that a step leads away from a saddle."""

    def __init__(self, point: Point, eigenvalues: Floats, axes: Floats) -> None:
        self._until, eigenvalues = point.iterations + _CYCLE + len(axes) // 4, np.abs(eigenvalues)
        self.weights = 1 / (1 + np.square(axes) @ eigenvalues)
        damped = eigenvalues + _DAMPING * np.abs(point.gradient @ axes) + _LEAST_CURVATURE
        self.root = np.ascontiguousarray(axes / np.sqrt(damped))

    def serves(self, _objective: Objective, point: Point) -> bool:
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
    if not point.gradient.any():
        return point
    memory, spectra = _Memory(len(point.position)), guess if callable(guess) else None
    scaling: _ByInformation | _ByHessian | None = None
    if point.learnt:
        scaling, memory = point.learnt
    if isinstance(guess, np.ndarray):
        scaling = _ByHessian(point, *np.linalg.eigh(guess))
    noise, least_residual, idle = objective.noise(point.value), math.inf, 0
    allowance = _ALLOWANCE + len(point.position) // 2
    while point.iterations < budget and idle < _PATIENCE:
        if spectra and point.iterations >= allowance:
            spectra, scaling = None, scaling if isinstance(scaling, _ByHessian) else None
        if not (scaling and scaling.serves(objective, point)):
            if spectra:
                scaling = _ByInformation(objective, spectra, point)
            else:
                scaling, memory.count = _ByHessian(point, *objective.rough_hessian(point.position)), 0
        predicted = memory.propose(scaling.root, point.gradient)
        residual = float(np.square(point.gradient).dot(scaling.weights))
        if residual < tolerance and predicted < max(1e3 * tolerance, 1e-6):
            break
        if point.iterations > 1 and predicted < _OUT_OF_REACH * (point.value - target):
            break
        longest = _LONGEST_STEP / (largest(memory.direction * objective.reach) + 1e-300)
        if longest < _OVERREACH and memory.count:  # the memory chases a probability that has long since vanished
            memory.count = 0
            continue
        reached, length = _line_search(objective, point, memory.direction, -predicted, longest, noise)
        if not length:
            if not memory.count:
                break
            memory.count, idle = 0, idle + _PATIENCE // 2
            continue
        memory.add(length, scaling.root, reached.gradient)
        idle = 0 if point.value - reached.value > noise / 100 or residual < least_residual else idle + 1
        point, least_residual = reached, min(residual, least_residual)
        if observer:
            observer(point)
    return point._replace(learnt=(scaling, memory) if callable(guess) else None)


def _line_search(
    objective: Objective, point: Point, direction: Floats, slope: float, longest: float, noise: float
) -> tuple[Point, float]:
    """A lower point along a direction with this slope, and how far along it is: 0 if there is none.

    Where the gain is lost in rounding, the slope alone decides (the approximate Wolfe conditions).
    """
    best, taken = point, 0.0
    if not slope < 0:
        return best, taken
    length = min(1.0, longest)
    for _ in range(12):
        trial = objective.at(point.position + length * direction, point.iterations + 1)
        gain, remaining = point.value - trial.value, float(trial.gradient.dot(direction))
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
