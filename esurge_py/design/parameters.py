"""E-SURGE's parameters: every cell of every step in each group, age class and time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from esurge_py.design.arrays import Flags, Integers, starts_of
from esurge_py.design.model import Design, Links, StepDesign
from esurge_py.design.sentences.levels import Levels
from esurge_py.design.sentences.rows import Layout


@dataclass(frozen=True, eq=False)
class Cells:
    """A table of cells, with one entry of each array per cell. All indices start at 0."""

    step: Integers
    row: Integers
    column: Integers
    time: Integers
    age: Integers
    group: Integers
    free: Flags  # false for '*'
    slot: Integers
    number: Integers  # position among all parameters

    def __len__(self) -> int:
        return len(self.step)

    def take(self, chosen: Integers | Flags | slice) -> "Cells":
        return Cells(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


# Each fit of a model has its own copy of the design, but these parts are shared.
_reduced: WeakKeyDictionary[Links, tuple[tuple[StepDesign, ...], Cells]] = WeakKeyDictionary()


def parameter_count(design: Design) -> int:
    return sum(step.layout.size for step in design.steps)


def step_cells(design: Design, step: int, positions: Integers | None = None, layout: Layout | None = None) -> Cells:
    """A step's cells in E-SURGE's order: all, or those at the positions context * cells + cell.

    A `layout` with more age classes than the model's own lists its cells for each of those ages.
    """
    own = design.steps[step].layout
    layout = layout or own
    context, cell = np.divmod(np.arange(layout.size) if positions is None else positions, max(len(own.rows), 1))
    group, age, time = (axis[context] for axis in layout.contexts)
    _, ages, times = own.shape
    own_age = np.minimum(age, ages - 1)
    before_age = starts_of(times - np.arange(ages))
    own_context = group * before_age[-1] + before_age[own_age] + time - own_age
    number = sum(earlier.layout.size for earlier in design.steps[:step]) + own_context * len(own.rows) + cell
    slot = design.steps[step].slots(group, age, time, cell)
    steps = np.full(len(cell), step)
    return Cells(steps, own.rows[cell], own.columns[cell], time, age, group, own.free[cell], slot, number)


def reduced_cells(design: Design) -> Cells:
    """The first free cell of each distinct design row, less the cells fixed to 0."""
    known = _reduced.get(design.links)
    if not known or known[0] is not design.steps:
        cells = Cells.joined([step_cells(design, k, step.reduced) for k, step in enumerate(design.steps)])
        known = _reduced[design.links] = design.steps, cells
    return known[1]


def describe_cell(design: Design, cells: Cells, index: int) -> str:
    """A cell as a selection, such as `phi: f(1).to(1).t(6)`, with only the factors that the step varies by."""
    step = design.steps[cells.step[index]]
    layout = step.layout

    def level(keyword: str, number: int) -> str:
        names = {"f": layout.row_names, "to": layout.column_names, "g": design.spec.sampling.groups}.get(keyword, ())
        return f"{keyword}({Levels(keyword, range(1, len(names) + 1), names).label(int(number) + 1)})"

    parts = [level("f", cells.row[index])] if len(layout.row_names) > 1 else []
    parts.append(level("to", cells.column[index]))
    for axis, keyword, levels in ((2, "t", cells.time), (1, "a", cells.age), (0, "g", cells.group)):
        if step.varies[axis]:
            parts.append(level(keyword, levels[index]))
    return f"{step.name}: {'.'.join(parts)}"


def beta_cells(design: Design) -> tuple[list[int], list[str]]:
    """Per beta: how many cells it touches, and the first of them in words."""
    terms, links = design.terms, design.links
    count, first = np.zeros(len(terms.offset)), np.full(len(terms.offset), np.iinfo(np.int64).max)
    offsets = starts_of([step.layout.size for step in design.steps])
    for step, offset in zip(design.steps, offsets, strict=False):
        matrices = step.matrix_of[step.layout.contexts]
        _, context, uses = np.unique(matrices, return_index=True, return_counts=True)
        predictors, cells = links.predictor[step.slot_of], len(step.layout.rows)
        np.add.at(count, predictors, uses[:, None])
        np.minimum.at(first, predictors, offset + context[:, None] * cells + np.arange(cells))
    pairs = np.unique(np.column_stack([design.beta_of_term, terms.predictor]), axis=0)
    counts = np.bincount(pairs[:, 0], count[pairs[:, 1]], len(design.betas)).astype(np.int64)
    earliest, names = np.full(len(design.betas), offsets[-1]), [""] * len(design.betas)
    np.minimum.at(earliest, pairs[:, 0], first[pairs[:, 1]])
    for number, (start, end) in enumerate(pairwise(offsets)):
        own = np.flatnonzero((start <= earliest) & (earliest < end))
        found = step_cells(design, number, earliest[own] - start)
        indices = np.column_stack([found.row, found.column, found.time, found.age, found.group]) + 1
        for beta, cell in zip(own.tolist(), indices.tolist(), strict=True):
            names[beta] = "f({}).to({}).t({}).a({}).g({})".format(*cell)
    return counts.tolist(), names


def same_cells(source: Design, target: Design, step: int, other: int) -> tuple[Cells, Cells]:
    """A step of each design, with the same pattern, cell for cell."""
    layout = max(source.steps[step].layout, target.steps[other].layout, key=lambda layout: layout.ages)
    return step_cells(source, step, layout=layout), step_cells(target, other, layout=layout)
