"""How a transition step that is per unit time, or holds rates, gives its matrix over an interval.

Each row can be raised by itself where all who leave a state stop in another, as in survival or competing risks.
Where animals can move again within the interval, the whole matrix is raised, or exponentiated.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.errors import InputError
from esurge_py.language.gepat import COMPLEMENT, ZERO
from esurge_py.project.spec import Sampling, Step

# exp(Q × interval) is the matrix of 2**-SQUARINGS of the interval, squared so often. That one allows two moves, so
# the relative error is about (rate × interval)**3 / 4**SQUARINGS.
SQUARINGS = 20
# Before the last few, the diagonal is taken as one minus the rest of its row, so that rounding does not double each
# time. The last are plain products, which keep a tiny chance of staying accurate.
PLAIN_SQUARINGS = 6
_MOST_PARTS = 100  # into which a common unit may cut intervals that are not whole: months in years, but not days
_SAME_RATIO = 1e-9
USE_RATES = 'link = "rate" is exact for any intervals'


@dataclass(frozen=True, eq=False)
class Timing:
    """Of one step. One that ignores the interval has lengths of 1, and no row that moves."""

    lengths: Floats  # (times,), in `unit`s
    stay: Integers  # (pattern rows,); the column in which an animal stays, or -1
    moving: Flags  # (pattern rows,); the others, such as the newly dead, act once per interval
    compound: bool = False  # animals can move more than once, so the whole matrix is raised
    unit: float = 1.0  # the time that the step's probabilities are for
    warning: str = ""

    @property
    def typical(self) -> float:
        """The median length above 0."""
        return float(np.median(self.lengths[self.lengths > 0])) if self.lengths.any() else 1.0


def closure(moves: Flags) -> Flags:
    """(..., n, n): which states lead to which, in any number of moves or none."""
    reached = moves | np.eye(moves.shape[-1], dtype=bool)
    for _ in range(moves.shape[-1].bit_length()):
        reached = reached @ reached
    return reached


def step_timing(step: Step, sampling: Sampling) -> Timing:
    (height, width), times = step.pattern.shape, sampling.occasions - (step.block == "transition")
    lengths = np.array(sampling.intervals if step.per_unit_time and sampling.intervals else [1.0] * times, dtype=float)
    if not step.rate and (lengths == 1).all():
        return Timing(lengths, np.full(height, -1), np.zeros(height, dtype=bool))
    signs = np.array(step.pattern.rows, dtype=object)
    cells, free = signs != ZERO, (signs != ZERO) & (signs != COMPLEMENT)
    if step.rate:
        _check_rates(step, signs)
    if height != width:
        return Timing(lengths, _staying_cells(step, cells, free), free.any(axis=1))
    moving = closure(cells) @ free.any(axis=1)
    timing = Timing(lengths, np.where(moving & cells.diagonal(), np.arange(height), -1), moving)
    if (cells[np.ix_(moving, moving)] == np.eye(moving.sum())).all():
        return timing
    if step.rate:
        return replace(timing, compound=True)
    if unit := common_unit(lengths):
        warning = (
            f"its probabilities are per {unit:g} units of time, the longest time of which every interval is a whole "
            f"multiple, since any other power of its matrix would be an approximation; {USE_RATES}"
        )
        lengths = np.round(lengths / unit)
        return replace(timing, lengths=lengths, compound=True, unit=unit, warning=warning * (unit != 1))
    warning = (
        "the intervals are not whole numbers, so each chance of staying is raised by itself. That is an "
        f"approximation, which allows only one move in an interval; {USE_RATES}"
    )
    return replace(timing, stay=_staying_cells(step, cells, free), warning=warning)


def common_unit(lengths: Floats) -> float | None:
    """The longest time of which all the lengths are whole multiples, if there is a usable one."""
    if (lengths == np.round(lengths)).all():
        return float(math.gcd(*map(int, lengths)) or 1)
    shares = lengths / lengths.max()
    parts = math.lcm(*(Fraction(share).limit_denominator(_MOST_PARTS).denominator for share in shares))
    if parts > _MOST_PARTS or not np.allclose(shares * parts, np.round(shares * parts), rtol=_SAME_RATIO, atol=0):
        return None
    return float(lengths.max() / parts)


def _staying_cells(step: Step, cells: Flags, free: Flags) -> Integers:
    """For rows of two cells: the one on a square's diagonal, else the one that is not death, else the free one."""
    if (free.sum(axis=1) > 1).any():
        problem = f"step {step.name} is per unit time, but a row of it has several free cells"
        remedy = 'Give it link = "rate", or keep survival in a step of its own and mark only that one.'
        raise InputError(problem, remedy, step.pattern.source.place())
    stay = np.where(cells[:, -1], cells.argmax(axis=1), free.argmax(axis=1))
    if cells.shape[0] == cells.shape[1]:
        stay = np.where(cells.diagonal(), np.arange(len(stay)), stay)
    return np.where(free.any(axis=1), stay, -1)


def _check_rates(step: Step, signs: np.ndarray) -> None:
    place = step.pattern.source.place()
    if signs.shape[0] != signs.shape[1]:
        problem = f"step {step.name} holds rates, so its pattern must be square"
        raise InputError(problem, "Give it a row and a column for each state.", place)
    for row, column in np.argwhere(signs == COMPLEMENT):
        if row != column:
            problem = f"step {step.name} holds rates, but the '*' of row {row + 1} is not on the diagonal"
            remedy = "The free cells are the rates of leaving, as in '* h' for death."
            if (signs[row] != ZERO).sum() == 1:
                remedy = "Put a move that is certain, such as from newly dead to dead, in a step before this one."
            raise InputError(problem, remedy, place)
