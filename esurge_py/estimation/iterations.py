"""The iterations of L-BFGS, compiled, since in Python one takes longer than a small model's sweep.

`advance` runs until it needs the objective at a trial position, and is called again once it has that. Where the
objective is one small sweep, `advance_and_sweep` supplies it too. Numba compiles slowly for each array that a routine
is given, so the vectors are the columns of one table.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.engine.compiling import call, kernel, subroutine
from esurge_py.engine.tables import Array, BoundSweep, fields

# Why a call returns: the trial is to be evaluated; progress is to be shown; the preconditioner no longer serves, or
# only its damping does not; the descent has ended.
TRIAL, PAUSE, STALE, OVERDAMPED, FINISHED = range(5)

_MEMORY = 60
_LONGEST_STEP = 4.0  # on the link scale
_OVERREACH = 0.25  # the share of a proposed step that is within the longest
_PATIENCE = 12  # iterations that gain nothing, as when the gradient is down to its rounding error
_OUT_OF_REACH = 1e-2  # a predicted gain, as a share of what a target still lacks
_MOST_TRIALS = 12  # of one line search

# The descent as a whole. `budget`, `tolerance` and `target` are as in `minimise`, and `noise` as in `Objective`.
# It pauses at the iteration `pause`. The latest `idle` iterations gained nothing. The memory holds `pairs` pairs.
# The `residual` is the squared gradient in units of the information. The preconditioner serves before the iteration
# `until`, within `radius` of its centre on the link scale, and while the largest gradient is at least `flattest`.
# A line search begins with the slope `slope`, and has made `trials` trials, of which the latest has the `length`.
# The lowest so far has the length `taken`, or that is 0.
STATE = fields(
    "iterations budget pause idle pairs until trials",
    "value trial_value lowest_value tolerance target noise residual least_residual radius flattest "
    "slope length longest taken",
)
# A row for each coordinate. `reach` is as in `Coordinates`, and `weight` is that of its gradient in the residual.
COORDINATE = fields("", "position gradient trial trial_gradient lowest_gradient direction reach centre weight")
# For each pair in the memory: the product of its step and its change of gradient, and its share in the new step.
_PAIR = fields("", "product share")


class Path(NamedTuple):
    """Where a descent has got to. Steps and changes of gradient are in the preconditioned coordinates."""

    state: Array  # one row of STATE
    coordinates: Array  # of COORDINATE
    root: Floats  # the preconditioner: `root` @ `root`.T stands for the inverse of the Hessian
    pairs: Array  # of _PAIR
    memory: Floats  # (pairs, 2, coordinates): steps and their changes; then the new step and the gradient

    @classmethod
    def empty(cls, size: int) -> "Path":
        tables = np.zeros(1, STATE), np.zeros(size, COORDINATE)
        return cls(*tables, np.zeros((size, size)), np.zeros(_MEMORY, _PAIR), np.zeros((_MEMORY, 2, size)))


class SweptObjective(NamedTuple):
    """An `Objective` that compiled code can evaluate. Its penalty is weight * (held @ position - level)² / 2."""

    origin: Floats
    basis: Floats
    ridge: float
    held: Floats
    level: float
    weight: float


@subroutine
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@subroutine
def _mix(total: Floats, own: float, factor: float, vector: Floats) -> None:
    """total = own * total + factor * vector"""
    for k in range(len(total)):
        total[k] = (own * total[k] if own else 0.0) + factor * vector[k]


@subroutine
def _two_loops(used: int, coordinates: Array, root: Floats, pairs: Array, memory: Floats) -> float:
    """Sets the new step and the direction, and returns the slope along that."""
    step, gradient = memory[used, 0], memory[used, 1]
    for k in range(len(root)):
        _mix(gradient, 1.0 if k else 0.0, coordinates[k].gradient, root[k])
    _mix(step, 0.0, -1.0, gradient)
    for k in range(used - 1, -1, -1):
        pairs[k].share = _dot(memory[k, 0], step) / pairs[k].product
        _mix(step, 1.0, -pairs[k].share, memory[k, 1])
    if used:
        _mix(step, 0.0, pairs[used - 1].product / _dot(memory[used - 1, 1], memory[used - 1, 1]), step)
    for k in range(used):
        _mix(step, 1.0, pairs[k].share - _dot(memory[k, 1], step) / pairs[k].product, memory[k, 0])
    for k in range(len(root)):
        coordinates[k].direction = _dot(root[k], step)
    return _dot(step, gradient)


@subroutine
def _remember(state: Any, coordinates: Array, root: Floats, pairs: Array, memory: Floats) -> None:
    """The step to the lowest trial and its change of gradient, if the objective curves upwards between them."""
    step, change = memory[state.pairs, 0], memory[state.pairs, 1]
    for k in range(len(root)):
        _mix(change, 1.0 if k else -1 / state.taken, coordinates[k].lowest_gradient / state.taken, root[k])
    product = _dot(step, change)
    if product > 1e-10 * math.sqrt(_dot(change, change) * _dot(step, step)):
        pairs[state.pairs].product = product
        state.pairs += 1
    if state.pairs == _MEMORY:
        state.pairs = half = _MEMORY // 2
        for k in range(half):
            _mix(memory[k, 0], 0.0, 1.0, memory[half + k, 0])
            _mix(memory[k, 1], 0.0, 1.0, memory[half + k, 1])
            pairs[k].product = pairs[half + k].product


@subroutine
def _hindrance(state: Any, coordinates: Array) -> int:
    """Why no line search can begin at this point, or else TRIAL. Sets the residual."""
    moved = steepness = state.residual = 0.0
    for own in coordinates:
        moved, steepness = max(moved, abs(own.position - own.centre) * own.reach), max(steepness, abs(own.gradient))
        state.residual += own.gradient * own.gradient * own.weight
    if state.iterations >= state.budget or state.idle >= _PATIENCE:
        return FINISHED
    if state.iterations >= state.pause:
        return PAUSE
    if state.iterations >= state.until or moved > state.radius:
        return STALE
    return OVERDAMPED if steepness < state.flattest else TRIAL


@subroutine
def _begins_search(state: Any, coordinates: Array) -> bool:
    """Along the direction, unless it promises too little. If it is a bad one, the memory is emptied for another."""
    gain, farthest = -state.slope, 1e-300
    converged = state.residual < state.tolerance and gain < max(1e3 * state.tolerance, 1e-6)
    hopeless = state.iterations > 1 and gain < _OUT_OF_REACH * (state.value - state.target)
    for own in coordinates:
        farthest = max(farthest, abs(own.direction) * own.reach)
    state.longest, state.taken, state.lowest_value = _LONGEST_STEP / farthest, 0.0, state.value
    state.length = min(1.0, state.longest)
    if converged or hopeless or not (gain > 0 or state.pairs):
        state.idle = _PATIENCE
    elif state.pairs and not (gain > 0 and state.longest >= _OVERREACH):
        state.pairs = 0  # it chases a probability that has long since vanished
    else:
        return True
    return False


@subroutine
def _searches_on(state: Any, coordinates: Array) -> bool:
    """Judge the trial, and choose the next length if one is wanted.

    Where the gain is lost in rounding, the slope alone decides (the approximate Wolfe conditions).
    """
    slope, length, gain, remaining = state.slope, state.length, state.value - state.trial_value, 0.0
    for own in coordinates:
        remaining += own.trial_gradient * own.direction
    enough = gain > -1e-4 * length * slope + state.noise or remaining < -0.8 * slope
    if state.trial_value <= state.lowest_value + state.noise and enough:
        for own in coordinates:
            own.lowest_gradient = own.trial_gradient
        state.lowest_value, state.taken, state.length = state.trial_value, length, min(4 * length, state.longest)
        return remaining <= 0.9 * slope and length < state.longest
    shrinking = slope * length / (2 * (gain + slope * length) - 1e-300)  # to the least of a parabola
    state.longest = state.length = length * min(0.5, max(0.1, shrinking))
    return not state.taken


@subroutine
def _end_search(state: Any, coordinates: Array) -> None:
    """Move to the lowest trial. If there is none the memory is blamed, and if that is empty the descent ends."""
    state.trials = 0
    if not state.taken:
        state.idle, state.pairs = state.idle + (_PATIENCE // 2 if state.pairs else _PATIENCE), 0
        return
    gained = state.value - state.lowest_value > state.noise / 100 or state.residual < state.least_residual
    state.idle, state.least_residual = 0 if gained else state.idle + 1, min(state.residual, state.least_residual)
    state.value, state.iterations = state.lowest_value, state.iterations + 1
    for own in coordinates:
        own.position, own.gradient = own.position + state.taken * own.direction, own.lowest_gradient


@kernel
def advance(path: Path) -> int:
    """Returns why it stopped. After TRIAL, the caller fills in the trial's value and gradient."""
    state, coordinates = path.state[0], path.coordinates
    if state.trials and not (_searches_on(state, coordinates) and state.trials < _MOST_TRIALS):
        if state.taken:
            _remember(state, coordinates, path.root, path.pairs, path.memory)
        _end_search(state, coordinates)
    while not state.trials:
        reason = _hindrance(state, coordinates)
        if reason != TRIAL:
            return reason
        state.slope = _two_loops(state.pairs, coordinates, path.root, path.pairs, path.memory)
        if _begins_search(state, coordinates):
            break
    for own in coordinates:
        own.trial = own.position + state.length * own.direction
    state.trials += 1
    return TRIAL


@kernel
def advance_and_sweep(advance_at: int, path: Path, objective: SweptObjective, sweep: BoundSweep) -> int:
    """The same, from the address of `advance`, but it evaluates each trial itself, as `Objective.at` would."""
    coordinates, basis, request = path.coordinates, objective.basis, sweep.request
    while True:
        reason = call(advance_at, (path,))
        if reason != TRIAL:
            return reason
        for beta in range(len(basis)):
            coefficient = objective.origin[beta]
            for k in range(len(coordinates)):
                coefficient += basis[beta, k] * coordinates[k].trial
            request.coefficients[0, beta], request.gradient[0, beta] = coefficient, 0.0
        request.totals[0, 0] = 0.0
        call(sweep.address, (sweep.program, sweep.graphs, sweep.work, request))
        value, excess, size = -request.totals[0, 0], -objective.level, 0.0
        for k in range(len(coordinates)):
            excess += objective.held[k] * coordinates[k].trial
        for k in range(len(coordinates)):
            trial = coordinates[k].trial
            slope = objective.ridge * trial + objective.weight * excess * objective.held[k]
            for beta in range(len(basis)):
                slope -= request.gradient[0, beta] * basis[beta, k]
            coordinates[k].trial_gradient = slope
            value, size = value + objective.ridge * trial * trial / 2, size + slope * slope
        finite = math.isfinite(value + size)
        path.state[0].trial_value = value + objective.weight * excess * excess / 2 if finite else math.inf
