"""A model's design, ready for the engine.

Betas become *coefficients* (the same, but for a random effect, whose beta is the square root of its SD),
coefficients give the distinct *predictors*, the link turns rows of predictors into the distinct
probabilities or rates (*slots*), and each cell of each step points at its slot. Indices start at 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.intervals import closure
from esurge_py.design.sentences.rows import Layout
from esurge_py.project.spec import Block, ModelSpec

REFERENCE = 0  # the predictor of every '*' cell, which is always zero


@dataclass(frozen=True)
class Beta:
    step: int
    name: str
    random: bool  # the square root of a random effect's SD
    fixed: bool
    fixed_probability: float | None  # if it was fixed as a probability, or as a rate
    value: float | None  # on the real scale: fixed, or to start from; None if infinite or not given


class Feature(NamedTuple):
    """What a term is multiplied by for one animal: its covariates, and its normal deviate on one axis."""

    covariates: tuple[int, ...] = ()
    axis: int | None = None


class GroupLevel(NamedTuple):
    """A level of a group effect. Its deviate is coefficient number len(betas) + its own number."""

    beta: int
    cluster: int
    axis: int


@dataclass(frozen=True, eq=False)
class Terms:
    """predictor = offset + the sum of value * coefficient * feature, over its entries."""

    predictor: Integers
    coefficient: Integers
    feature: Integers
    value: Floats
    offset: Floats  # (predictors,)


@dataclass(frozen=True, eq=False)
class Links:
    """The distinct pattern rows. A row's slots are consecutive, with its '*' cell last.

    In a row of rates, the '*' cell is the chance of staying through one unit of time.
    """

    start: Integers  # (rows + 1,)
    mass: Floats  # (rows,); what the fixed slots leave to the others
    rate: Flags  # (rows,)
    stay: Integers  # (rows,); the slot that is raised to `power`, the others sharing the rest; -1 for none
    power: Floats  # (rows,); the interval's length, or the part of it from which the whole matrix is raised
    typical: Floats  # (rows,); the study's typical interval, in the step's unit
    predictor: Integers  # (slots,)
    fixed: Floats  # (slots,); the probability, or NaN if it depends on the betas

    @cached_property
    def row(self) -> Integers:
        return np.repeat(np.arange(len(self.mass)), np.diff(self.start))

    @cached_property
    def open(self) -> Flags:
        return np.isnan(self.fixed)

    @cached_property
    def is_rate(self) -> Flags:
        """(slots,): whether the slot holds a rate, and not a probability."""
        return self.rate[self.row] & (np.arange(len(self.row)) < self.start[1:][self.row] - 1)


@dataclass(frozen=True, eq=False)
class StepDesign:
    layout: Layout
    matrix_of: Integers  # (groups, ages, times); the distinct matrix, or -1 where age > time
    slot_of: Integers  # (distinct matrices, cells)
    reduced: Integers  # the reduced set, as positions context * cells + cell among the step's parameters
    lengths: Floats  # (distinct matrices,); of the interval, in the step's unit
    parameter_set: Integers  # (distinct matrices,); equal for those that differ in length alone

    @property
    def name(self) -> str:
        return self.layout.step.name

    @cached_property
    def varies(self) -> tuple[bool, ...]:
        """Whether its parameters differ by group, by age, and by time. The interval's length is none of them."""
        ids = np.append(np.where(self.lengths > 0, self.parameter_set, -1), -1)[self.matrix_of]
        return tuple(bool(((ids != ids.max(axis=axis, keepdims=True)) & (ids >= 0)).any()) for axis in range(3))

    def matrices(self, group: Integers, age: Integers, time: Integers | int) -> Integers:
        """Ages past the last class belong to it."""
        return self.matrix_of[group, np.minimum(age, self.matrix_of.shape[1] - 1), time]

    def slots(self, group: Integers, age: Integers, time: Integers, cell: Integers) -> Integers:
        return self.slot_of[self.matrices(group, age, time), cell]

    @cached_property
    def interval_cells(self) -> tuple[Integers, Integers]:
        """The rows and columns that can be above zero in its matrix over an interval."""
        layout = self.layout
        if not layout.timing.compound:
            return layout.rows, layout.columns
        cells, moving = np.zeros(layout.step.pattern.shape, dtype=bool), layout.timing.moving[:, None]
        cells[layout.rows, layout.columns] = True
        columns, rows = np.nonzero(np.where(moving, closure(cells & moving), cells).T)
        return rows, columns


@dataclass(frozen=True, eq=False)
class Design:
    spec: ModelSpec
    age_classes: int
    steps: tuple[StepDesign, ...]
    betas: tuple[Beta, ...]
    terms: Terms
    links: Links
    features: tuple[Feature, ...]  # the first is the constant
    group_levels: tuple[GroupLevel, ...]
    cluster_of: Integers  # (groups,); groups that share a level of a group effect form a cluster
    covariate_means: tuple[float, ...]  # of the individual covariates; estimates are reported there
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def block(self, block: Block) -> tuple[StepDesign, ...]:
        return tuple(step for step in self.steps if step.layout.step.block == block)

    @cached_property
    def interval_slots(self) -> dict[str, Integers]:
        """By step, (distinct matrices, interval cells): positions in what `over_intervals` returns."""
        found, start = {}, len(self.links.fixed)
        for step in self.steps:
            found[step.name] = step.slot_of
            if step.layout.timing.compound:
                size = len(step.slot_of) * len(step.interval_cells[0])
                found[step.name], start = start + np.arange(size).reshape(len(step.slot_of), -1), start + size
        return found

    @cached_property
    def free(self) -> Flags:
        return np.array([not beta.fixed for beta in self.betas], dtype=bool)

    @cached_property
    def random(self) -> Flags:
        return np.array([beta.random for beta in self.betas], dtype=bool)

    @cached_property
    def beta_of_term(self) -> Integers:
        owners = [*range(len(self.betas)), *(level.beta for level in self.group_levels)]
        return np.array(owners, dtype=np.int64)[self.terms.coefficient]

    @property
    def individual_axes(self) -> int:
        """How many normal deviates each animal has."""
        return len({feature.axis for feature in self.features} - {None})

    @property
    def covariates_used(self) -> list[int]:
        return sorted({covariate for feature in self.features for covariate in feature.covariates})

    def coefficients(self, betas: Floats) -> Floats:
        return np.where(self.random, np.square(betas, where=self.random, out=np.zeros(len(betas))), betas)

    def to_betas(self, coefficients: Floats) -> Floats:
        """The likelihood is the same for an SD of either sign."""
        return np.where(self.random, np.sqrt(np.abs(coefficients)), coefficients)
