"""The rows of a step's design: its cells, in each group, age class and time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Flags, Integers, classify
from esurge_py.design.intervals import Timing, step_timing
from esurge_py.language.gepat import COMPLEMENT, ZERO
from esurge_py.project.spec import ModelSpec, Step

_TOO_LARGE = "Use fewer groups, or set `age_classes` to the number that the model needs."


@dataclass(frozen=True, eq=False)
class Layout:
    """A step's cells other than '-', by column and then row, and the extent of its block."""

    step: Step
    rows: Integers  # (cells,)
    columns: Integers  # (cells,)
    free: Flags  # (cells,); false for '*', and for an initial step that the likelihood leaves out
    groups: int
    ages: int
    times: int
    row_names: tuple[str, ...]
    column_names: tuple[str, ...]
    timing: Timing

    @classmethod
    def of(cls, spec: ModelSpec, step: Step, age_classes: int) -> "Layout":
        signs = np.array(step.pattern.rows, dtype=object)
        columns, rows = np.nonzero(signs.T != ZERO)
        occasions, groups = spec.sampling.occasions, len(spec.sampling.groups)
        ages = {"initial": 1, "transition": age_classes, "event": age_classes + 1}[step.block]
        times = occasions - (step.block == "transition")
        size = groups * min(ages, times) * times
        limits.enforce("design rows", size, limits.DESIGN_ROWS, _TOO_LARGE, step.sentence.place())
        free = (signs[rows, columns] != COMPLEMENT) & (spec.initial_term or step.block != "initial")
        timing = step_timing(step, spec.sampling)
        return cls(step, rows, columns, free, groups, ages, times, *_side_names(spec, step), timing)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Groups, the age classes that the study is long enough for, and times."""
        return self.groups, min(self.ages, self.times), self.times

    @cached_property
    def contexts(self) -> tuple[Integers, Integers, Integers]:
        """Group, age and time, from 0, wherever age <= time, in the order that numbers the parameters."""
        _, ages, times = self.shape
        age, time = np.nonzero(np.arange(ages)[:, None] <= np.arange(times))
        group = np.repeat(np.arange(self.groups), len(age))
        return group, np.tile(age, self.groups), np.tile(time, self.groups)

    @property
    def size(self) -> int:
        return len(self.contexts[0]) * len(self.rows)


def _side_names(spec: ModelSpec, step: Step) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names for the pattern's rows and columns: the step's own, those of the states or events, or numbers."""
    block = [other for other in spec.steps if other.block == step.block]
    index = [other.name for other in block].index(step.name)
    rows, inner, columns = {
        "initial": ((), spec.states[:-1], spec.states[:-1]),
        "transition": (spec.states, spec.states, spec.states),
        "event": (spec.states, (), spec.events),
    }[step.block]

    def fitting(size: int, *choices: tuple[str, ...]) -> tuple[str, ...]:
        return next((names for names in choices if len(names) == size), tuple(map(str, range(1, size + 1))))

    height, width = step.pattern.shape
    before = fitting(height, block[index - 1].columns, inner) if index else fitting(height, rows)
    return before, fitting(width, step.columns, columns if index == len(block) - 1 else inner)


class RowSpace:
    """The rows that the given keywords can tell apart: row = context class * cells + cell.

    A sentence with no `g` is thus evaluated once, not once per group, and likewise for age and time.
    Over an interval of 0 nothing happens, so no row is free there.
    """

    def __init__(self, layout: Layout, keywords: frozenset[str]) -> None:
        self.layout = layout
        group, age, time = layout.contexts
        by_age = bool(keywords & {"a", "c", "trueage"})
        age_key = age if by_age else (age > 0) * bool(keywords & {"firste", "nexte"})
        key = (group * bool(keywords & {"g", "trueage"}) * layout.ages + age_key) * layout.times
        lasts, self.by_time = layout.timing.lengths > 0, bool(keywords & {"t", "c"})
        self.class_of, self.first = classify(key + (time if self.by_time else lasts[time]))
        self.group, self.age, self.time = group[self.first], age[self.first], time[self.first]
        self.cells = len(layout.rows)
        self.size = len(self.first) * self.cells
        place = layout.step.sentence.place()
        limits.enforce("design rows", self.size, limits.DESIGN_ROWS, _TOO_LARGE, place)
        self.free: Flags = np.outer(lasts[self.time], layout.free).ravel()

    def groups_of(self, rows: Integers, columns: Integers, count: int) -> list[Integers]:
        """For each of `count` columns, given as these entries: the groups in which any of its rows stands."""
        groups, classes = self.layout.groups, len(self.first)
        own, group = np.divmod(np.unique(self.class_of * groups + self.layout.contexts[0]), groups)
        if len(own) == classes:  # each class lies in one group
            keys = np.unique(columns * groups + group[rows // self.cells])
            return np.split(keys % groups, np.searchsorted(keys, groups * np.arange(1, count)))
        return [np.arange(groups)] * count

    def describe(self, row: int) -> str:
        context, cell = divmod(int(row), self.cells)
        return (
            f"from {self.layout.rows[cell] + 1} to {self.layout.columns[cell] + 1}, time {self.time[context] + 1}, "
            f"age {self.age[context] + 1}, group {self.group[context] + 1}"
        )
