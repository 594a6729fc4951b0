"""The distinct initial, transition and event matrices, as a tape of multiply-adds on the design's slots."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Flags, Floats, Integers, Matches, classify, starts_of
from esurge_py.design.intervals import PLAIN_SQUARINGS, SQUARINGS
from esurge_py.design.model import Design, StepDesign
from esurge_py.engine import tables
from esurge_py.engine.tables import Program, table
from esurge_py.project.spec import BLOCKS, Block

_CONSTANTS = np.array([1.0, 0.5, -1.0])
_ONE, _HALF, _MINUS_ONE = range(len(_CONSTANTS))
_ZERO = -1


@dataclass(frozen=True, eq=False)
class BlockMatrices:
    """A block's products. Each matrix keeps its non-zero entries in consecutive values."""

    entry: Integers  # (rows, columns); an entry's position within its matrix, or -1 for a structural zero
    matrix_of: Integers  # (groups, ages, times); the matrix, numbered through all blocks


@dataclass(frozen=True, eq=False)
class Matrices:
    """Values are the design's slots, then the constants, then each matrix and its partial products."""

    blocks: dict[Block, BlockMatrices]
    one: int  # where the constants start; the first is 1
    constants: Floats
    value_start: Integers  # (matrices + 1,)
    tape_start: Integers  # (matrices + 1,)
    tape: Integers  # (operations, 3): value[0] += value[1] * value[2]


def build_matrices(design: Design, cohorts: Flags) -> Matrices:
    """Only the matrices met by the cohorts marked in `cohorts` (groups, occasions) are made."""
    one = len(design.links.fixed)
    blocks: dict[Block, BlockMatrices] = {}
    value_sizes, tape_sizes, tapes = [], [], []
    values, count = one + len(_CONSTANTS), 0
    for block in BLOCKS:
        steps = design.block(block)
        group, age, time = _contexts(steps[0], cohorts)
        chosen = np.column_stack([step.matrix_of[group, age, time] for step in steps])
        classes, examples = classify(chosen)
        chosen, entry, number = chosen[examples], _entries(steps), np.zeros(len(examples), dtype=np.int64)
        powers = np.column_stack([_powers(step)[chosen[:, k]] for k, step in enumerate(steps)])
        for power in np.unique(powers, axis=0):
            alike = np.flatnonzero((powers == power).all(axis=1))
            size, operations = _Template(steps).block(power.tolist(), entry)
            value_sizes += [size] * len(alike)
            tape_sizes += [len(operations)] * len(alike)
            remedy = "Use fewer states, or let the transitions vary by fewer times, ages and groups."
            limits.enforce("operations", sum(tape_sizes), limits.DESIGN_WORK, remedy, design.spec.origin.place())
            # What each operand of the template means for each matrix.
            constants = np.tile(one + np.arange(len(_CONSTANTS)), (len(alike), 1))
            cells = [step.slot_of[chosen[alike, k]] for k, step in enumerate(steps)]
            own = values + np.arange(size * len(alike)).reshape(len(alike), size)
            tapes.append(np.hstack([constants, *cells, own])[:, operations].reshape(-1, 3))
            number[alike] = count + np.arange(len(alike))
            values, count = values + own.size, count + len(alike)
        matrix_of = np.zeros(steps[0].matrix_of.shape, dtype=np.int64)
        matrix_of[group, age, time] = number[classes]
        blocks[block] = BlockMatrices(entry, matrix_of)
    value_start = one + len(_CONSTANTS) + starts_of(value_sizes)
    return Matrices(blocks, one, _CONSTANTS, value_start, starts_of(tape_sizes), np.concatenate(tapes))


def build_program(design: Design, matrices: Matrices) -> Program:
    """The tables with which the sweep goes from coefficients to these matrices."""
    terms, links, (out, left, right) = design.terms, design.links, matrices.tape.T
    slope = terms.predictor * len(design.features) + terms.feature
    by_row = {name: np.append(getattr(links, name), 0) for name in ("stay", "rate", "mass", "power")}
    return Program(
        terms=table(tables.TERM, slope=slope, coefficient=terms.coefficient, value=terms.value),
        offsets=terms.offset.copy(),
        link_rows=table(tables.LINK_ROW, slot=links.start, **by_row),
        slots=table(tables.SLOT, predictor=links.predictor, fixed=links.fixed),
        identity=design.spec.link == "identity",
        matrices=table(tables.MATRIX, value=matrices.value_start, product=matrices.tape_start),
        tape=table(tables.PRODUCT, out=out, left=left, right=right),
    )


def _contexts(step: StepDesign, cohorts: Flags) -> tuple[Integers, Integers, Integers]:
    group, age, time = step.layout.contexts
    pooled = (age == step.layout.ages - 1) & (step.layout.step.block != "initial")
    met = np.where(pooled, np.logical_or.accumulate(cohorts, axis=1)[group, time - age], cohorts[group, time - age])
    return group[met], age[met], time[met]


def _powers(step: StepDesign) -> Integers:
    """The whole power to which each of the step's distinct matrices is raised."""
    whole = step.layout.timing.compound and not step.layout.step.rate
    return step.lengths.astype(np.int64) if whole else np.ones(len(step.lengths), dtype=np.int64)


def _entries(steps: tuple[StepDesign, ...]) -> Integers:
    supports = [np.zeros(step.layout.step.pattern.shape, dtype=bool) for step in steps]
    for support, step in zip(supports, steps, strict=True):
        support[step.interval_cells] = True
    product = reduce(np.matmul, supports)
    return np.where(product, np.cumsum(product).reshape(product.shape) - 1, _ZERO)


class _Template:
    """The operations that make one matrix of a block. A matrix here holds operands, or `_ZERO`.

    Operands number the constants, the steps' cells, and then the matrix's own values, its entries first.
    """

    def __init__(self, steps: tuple[StepDesign, ...]) -> None:
        self._steps = steps
        self._cell_start = len(_CONSTANTS) + starts_of([len(step.layout.rows) for step in steps])
        self._next = int(self._cell_start[-1])
        self._operations = [np.zeros((0, 3), dtype=np.int64)]

    def block(self, powers: list[int], entry: Integers) -> tuple[int, Integers]:
        """How many values the product of the steps needs, and its operations."""
        result = self._new(entry != _ZERO)
        *factors, last = (self._step(number, power) for number, power in enumerate(powers))
        self._product(reduce(self._product, factors) if factors else _diagonal(len(last), _ONE), last, result)
        return self._next - int(self._cell_start[-1]), np.concatenate(self._operations)

    def _step(self, number: int, power: int) -> Integers:
        layout = self._steps[number].layout
        once = np.full(layout.step.pattern.shape, _ZERO)
        once[layout.rows, layout.columns] = self._cell_start[number] + np.arange(len(layout.rows))
        if not layout.timing.compound:
            return once
        moving = layout.timing.moving
        held = np.where(moving[:, None], once, _diagonal(len(once), _ONE))
        raised = self._exponential(held, moving) if layout.step.rate else self._power(held, power)
        return np.where(moving[:, None], raised, once)

    def _power(self, matrix: Integers, power: int) -> Integers:
        if power <= 1:
            return matrix if power else _diagonal(len(matrix), _ONE)
        even = self._power(self._product(matrix, matrix), power // 2)
        return self._product(even, matrix) if power % 2 else even

    def _exponential(self, first_moves: Integers, moving: Flags) -> Integers:
        """exp(Q × interval), from the chances of a first move in a small part of the interval.

        An animal that moves has on average half of that part left for a second move. Every matrix on the way holds
        probabilities, so that no rate is too large, and none is lost beside 1.
        """
        size = len(moving)
        leaves = moving[:, None] & ~np.eye(size, dtype=bool)
        onward = self._product(_diagonal(size, _HALF), first_moves)
        self._add(onward.diagonal(), _HALF, _ONE)
        left, right = np.where(leaves, first_moves, _ZERO), onward
        for _ in range(SQUARINGS - PLAIN_SQUARINGS + 1):
            matrix = self._product(left, right, self._new(((left != _ZERO) @ (right != _ZERO)) & leaves))
            staying, (rows, columns) = self._new(moving), np.nonzero(matrix != _ZERO)
            self._add(staying[moving], _ONE, _ONE)
            self._add(staying[rows], _MINUS_ONE, matrix[rows, columns])
            np.fill_diagonal(matrix, np.where(moving, staying, _ONE))
            left = right = matrix
        return self._power(matrix, 2**PLAIN_SQUARINGS)

    def _product(self, left: Integers, right: Integers, out: Integers | None = None) -> Integers:
        """If `out` is given, only its entries are made."""
        out = self._new((left != _ZERO) @ (right != _ZERO)) if out is None else out
        (rows, inner), (shared, columns) = np.nonzero(left != _ZERO), np.nonzero(right != _ZERO)
        i, j = Matches(inner, shared).pairs()
        wanted = out[rows[i], columns[j]] != _ZERO
        i, j = i[wanted], j[wanted]
        self._add(out[rows[i], columns[j]], left[rows[i], inner[i]], right[shared[j], columns[j]])
        return out

    def _new(self, support: Flags) -> Integers:
        operands = np.full(support.shape, _ZERO)
        operands[support] = self._next + np.arange(support.sum())
        self._next += int(support.sum())
        return operands

    def _add(self, out: Integers, left: Integers | int, right: Integers | int) -> None:
        self._operations.append(np.column_stack(np.broadcast_arrays(out, left, right)))


def _diagonal(size: int, operand: int) -> Integers:
    return np.where(np.eye(size, dtype=bool), operand, _ZERO)
