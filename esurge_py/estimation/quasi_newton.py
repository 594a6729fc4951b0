"""L-BFGS under a preconditioner: the complete-data information at first, and the Hessian if that proves slow.

scipy's L-BFGS-B takes no preconditioner, so it needs several times the sweeps, and importing it takes longer than
most fits. The memory is kept in the preconditioned coordinates, where the Hessian changes least.
"""

import math
from collections.abc import Callable

import numpy as np

from esurge_py.design.arrays import Floats, Integers
from esurge_py.engine.compiling import address, direct
from esurge_py.estimation.iterations import FINISHED, OVERDAMPED, STALE, TRIAL, Path, advance, advance_and_sweep
from esurge_py.estimation.objective import Objective, Point

# The diagonal blocks of a guess at the Hessian at a position: coordinates, eigenvalues and eigenvectors.
Spectra = Callable[[Objective, Floats], list[tuple[Integers, Floats, Floats]]]
Observer = Callable[[Point], None]

_RADIUS = 2.5  # a move on the link scale after which the information is taken again
_DAMPING = 1.0  # of the gradient; keeps the steps to about one link unit where the information is nil
_LEAST_CURVATURE = 1e-9  # keeps the preconditioner finite where the gradient is nil too
_ALLOWANCE = 20  # iterations before the first Hessian, plus one for every two coordinates
_CYCLE = 20  # iterations between Hessians, plus one for every four coordinates
_ENDLESS = 2**30  # iterations; the state counts them in 32 bits
_BETWEEN_PAUSES = 50  # iterations of compiled code, which neither shows progress nor hears Ctrl-C


class _ByInformation:
    """A preconditioner that serves until this iteration, or until the descent has moved some way."""

    def __init__(self, objective: Objective, spectra: Spectra, point: Point, path: Path, until: int) -> None:
        self._blocks = spectra(objective, point.position)
        self._least = min(eigenvalues.min() for _, eigenvalues, _ in self._blocks) + objective.ridge
        for own, eigenvalues, axes in self._blocks:
            path.coordinates["weight"][own] = 1 / (1 + np.square(axes) @ eigenvalues)
        path.coordinates["centre"] = point.position
        _set(path, until=until, radius=_RADIUS)
        self.damp(objective, point, path)

    def damp(self, objective: Objective, point: Point, path: Path) -> None:
        """To suit the gradient at this point."""
        root, steepness = path.root, point.steepness
        root[:], damping = 0, _DAMPING * steepness + _LEAST_CURVATURE
        for own, eigenvalues, axes in self._blocks:
            root[own[:, None], own] = axes / np.sqrt(eigenvalues + (objective.ridge + damping)) @ axes.T
        if penalty := objective.penalty:
            held = penalty.measure(objective.coefficients(point.position))[1] @ objective.basis @ root
            if length := held @ held:
                root -= np.outer(root @ held, held * (1 - (1 + penalty.weight * length) ** -0.5) / length)
        _set(path, flattest=min(steepness, damping / (5 * _DAMPING)) if damping > self._least else 0)


def _by_hessian(point: Point, path: Path, eigenvalues: Floats, axes: Floats) -> None:
    """The eigenvalues lose their signs, so that a step leads away from a saddle."""
    eigenvalues = np.abs(eigenvalues)
    damped = eigenvalues + _DAMPING * np.abs(point.gradient @ axes) + _LEAST_CURVATURE
    path.root[:], path.coordinates["weight"] = axes / np.sqrt(damped), 1 / (1 + np.square(axes) @ eigenvalues)
    _set(path, until=point.iterations + _CYCLE + len(axes) // 4, radius=math.inf, flattest=0, pairs=0)


def _set(path: Path, **values: float) -> None:
    state = path.state[0]
    for name, value in values.items():
        state[name] = value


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
    information, path = point.learnt or (None, Path.empty(len(point.position)))
    state, coordinates, allowance = path.state[0], path.coordinates, _ALLOWANCE + len(point.position) // 2
    coordinates["position"], coordinates["gradient"] = point.position, point.gradient
    coordinates["reach"] = objective.reach
    _set(path, value=point.value, iterations=point.iterations, idle=0, least_residual=math.inf)
    _set(path, budget=min(budget, _ENDLESS), tolerance=tolerance, target=target, noise=objective.noise(point.value))
    if isinstance(guess, np.ndarray):
        _by_hessian(point, path, *np.linalg.eigh(guess))
    while True:
        reason = _iterate(objective, path)
        if (reached := int(state["iterations"])) > point.iterations:
            point = Point(
                coordinates["position"].copy(), float(state["value"]), coordinates["gradient"].copy(), reached
            )
            if observer:
                observer(point)
        if reason == FINISHED:
            return point._replace(learnt=(information, path) if callable(guess) else None)
        if reason == OVERDAMPED and information:
            information.damp(objective, point, path)
        elif reason == STALE and callable(guess) and point.iterations < allowance:
            information = _ByInformation(objective, guess, point, path, allowance)
        elif reason == STALE:
            _by_hessian(point, path, *objective.rough_hessian(point.position))


def _iterate(objective: Objective, path: Path) -> int:
    """Until there is a reason to stop, other than a trial."""
    state, coordinates = path.state[0], path.coordinates
    state["pause"] = state["iterations"] + (_BETWEEN_PAUSES if objective.swept else 1)
    if objective.swept:
        arguments = address(advance, path), path, *objective.swept
        return direct(advance_and_sweep, *arguments)(*arguments)
    while (reason := direct(advance, path)(path)) == TRIAL:
        trial = objective.at(coordinates["trial"].copy())
        state["trial_value"], coordinates["trial_gradient"] = trial.value, trial.gradient
    return reason
