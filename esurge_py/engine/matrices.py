"""The distinct initial, transition and event matrices, as a tape of multiply-adds on the design's slots."""

from dataclasses import dataclass

import numpy as np

from esurge_py.design.arrays import Flags, Integers, Matches, classify, starts_of
from esurge_py.design.model import Design, StepDesign
from esurge_py.project.spec import BLOCKS, Block


@dataclass(frozen=True, eq=False)
class BlockMatrices:
    """A block's products. Each matrix keeps its non-zero entries in consecutive values."""

    entry: Integers  # (rows, columns); an entry's position within its matrix, or -1 for a structural zero
    matrix_of: Integers  # (groups, ages, times); the matrix, numbered through all blocks


@dataclass(frozen=True, eq=False)
class Matrices:
    """Values are the design's slots, then the constant 1, then each matrix and its partial products."""

    blocks: dict[Block, BlockMatrices]
    one: int
    value_start: Integers  # (matrices + 1,)
    tape_start: Integers  # (matrices + 1,)
    tape: Integers  # (operations, 3): value[0] += value[1] * value[2]


def build_matrices(design: Design, cohorts: Flags) -> Matrices:
    """Only the matrices met by the cohorts marked in `cohorts` (groups, occasions) are made."""
    one = len(design.links.fixed)
    blocks: dict[Block, BlockMatrices] = {}
    value_sizes, tape_sizes, tapes = [], [], []
    values, count = one + 1, 0
    for block in BLOCKS:
        steps = design.block(block)
        group, age, time = _contexts(steps[0], cohorts)
        chosen = np.column_stack([step.matrix_of[group, age, time] for step in steps])
        classes, examples = classify(chosen)
        matrix_of = np.zeros(steps[0].matrix_of.shape, dtype=np.int64)
        matrix_of[group, age, time] = count + classes
        entry, size, operations = _product(steps)
        # What each operand of the template means for each matrix: its own values, the constant, its cells.
        own = values + size * np.arange(len(examples))[:, None] + np.arange(size)
        cells = [step.slot_of[chosen[examples, k]] for k, step in enumerate(steps)]
        operands = np.hstack([own, np.full((len(examples), 1), one), *cells])
        tapes.append(operands[:, operations].reshape(-1, 3))
        value_sizes += [size] * len(examples)
        tape_sizes += [len(operations)] * len(examples)
        blocks[block] = BlockMatrices(entry, matrix_of)
        values, count = values + size * len(examples), count + len(examples)
    return Matrices(blocks, one, one + 1 + starts_of(value_sizes), starts_of(tape_sizes), np.concatenate(tapes))


def _contexts(step: StepDesign, cohorts: Flags) -> tuple[Integers, Integers, Integers]:
    group, age, time = step.layout.contexts
    pooled = (age == step.layout.ages - 1) & (step.layout.step.block != "initial")
    met = np.where(pooled, np.logical_or.accumulate(cohorts, axis=1)[group, time - age], cohorts[group, time - age])
    return group[met], age[met], time[met]


def _product(steps: tuple[StepDesign, ...]) -> tuple[Integers, int, Integers]:
    """The template of one matrix: where its entries are, how many values it needs, and its operations.

    Operands number the matrix's values (the final product first), then the constant 1, then the steps' cells.
    """
    first = steps[0].layout
    rows, columns = first.rows, first.columns
    stages: list[tuple[Integers, Integers, Integers]] = []
    sizes = []
    for step in steps[1:]:
        left, right = Matches(columns, step.layout.rows).pairs()
        width = len(step.layout.column_names)
        entries, out = np.unique(rows[left] * width + step.layout.columns[right], return_inverse=True)
        rows, columns = np.divmod(entries, width)
        stages.append((out, left, right))
        sizes.append(len(entries))
    entry = np.full((len(first.row_names), len(steps[-1].layout.column_names)), -1)
    entry[rows, columns] = np.arange(len(rows))
    if not stages:
        own = np.arange(len(rows))
        return entry, len(own), np.column_stack([own, np.full(len(own), len(own)), len(own) + 1 + own])
    size = sum(sizes)
    stage_start = size - np.cumsum(sizes)
    cell_start = size + 1 + starts_of([len(step.layout.rows) for step in steps])
    operations = [
        np.column_stack(
            [stage_start[k] + out, (stage_start[k - 1] if k else cell_start[0]) + left, cell_start[k + 1] + right]
        )
        for k, (out, left, right) in enumerate(stages)
    ]
    return entry, size, np.concatenate(operations)
