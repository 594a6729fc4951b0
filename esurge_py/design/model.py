"""A model's design, ready for the engine.

Betas become *coefficients* (the same, but an SD is the square of its beta, and a correlation becomes an angle),
coefficients give the distinct *predictors*, the link turns rows of predictors into the distinct
probabilities or rates (*slots*), and each cell of each step points at its slot. Indices start at 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.correlations import Correlated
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
    on_covariate: bool = False  # the slope on an external covariate
    pooled: str = ""  # for one member's SD or two members' correlation: its name, were it the same for all


class Feature(NamedTuple):
    """What a term is multiplied by for one animal: its covariates, and its normal deviate on one axis.

    The animal's own axes come first, and then its cluster's.
    """

    covariates: tuple[int, ...] = ()
    axis: int | None = None


class GroupLevel(NamedTuple):
    """A level of an effect that whole groups share, such as one group's or one year's.

    Its value is coefficient number len(betas) + its own number.
    """

    beta: int
    cluster: int
    axis: int
    name: str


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
    individual_axes: int  # how many normal deviates each animal has
    cluster_axes: int  # and how many it shares with its cluster in `cluster_column` of the data
    cluster_column: str
    correlated: tuple[Correlated, ...]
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

    @cached_property
    def lowest(self) -> Floats:
        """(betas,): a correlation's least value, and 0 for every other beta."""
        lowest = np.zeros(len(self.betas))
        for own in self.correlated:
            lowest[list(own.betas)] = own.lowest
        return lowest

    @cached_property
    def correlation(self) -> Flags:
        return self.lowest < 0

    @cached_property
    def dispersion(self) -> Flags:
        """The SDs and correlations, which move no probability of the median animal."""
        return self.random | self.correlation

    @property
    def axes(self) -> int:
        return self.individual_axes + self.cluster_axes

    def is_of_cluster(self, feature: Feature) -> bool:
        return feature.axis is not None and feature.axis >= self.individual_axes

    @cached_property
    def level_table(self) -> Integers:
        """(3, levels): each one's beta, cluster and axis."""
        return np.array([level[:3] for level in self.group_levels], dtype=np.int64).reshape(-1, 3).T

    @cached_property
    def by_laplace(self) -> bool:
        """Whether the group levels are integrated by Laplace's approximation, since a rule would cost too much."""
        return any(level.axis >= limits.RANDOM_DIMENSIONS or self.cluster_axes for level in self.group_levels)

    @property
    def covariates_used(self) -> list[int]:
        return sorted({covariate for feature in self.features for covariate in feature.covariates})

    def coefficients(self, betas: Floats) -> Floats:
        if not self.dispersion.any():
            return np.array(betas, dtype=np.float64)
        coefficients = np.where(self.random, np.square(betas, where=self.random, out=np.zeros(len(betas))), betas)
        own, lowest = self.correlation, self.lowest[self.correlation]
        coefficients[own] = np.arcsin(np.clip((2 * betas[own] - 1 - lowest) / (1 - lowest), -1, 1))
        return coefficients

    def to_betas(self, coefficients: Floats) -> Floats:
        """Takes (..., betas). The likelihood is the same for an SD of either sign, if its correlations follow."""
        betas = np.where(self.random, np.sqrt(np.abs(coefficients)), coefficients)
        for own in self.correlated:
            sines = own.flips(coefficients) * np.sin(coefficients[..., own.betas])
            betas[..., own.betas] = (1 + own.lowest + (1 - own.lowest) * sines) / 2
        return betas

    def signs(self, coefficients: Floats) -> Floats:
        """The derivative, 1 or -1, of each of `self.coefficients(self.to_betas(...))` by the coefficient itself."""
        signs = np.where(self.random & (coefficients < 0), -1.0, 1.0)
        for own in self.correlated:
            signs[list(own.betas)] = own.flips(coefficients) * np.copysign(1, np.cos(coefficients[list(own.betas)]))
        return signs

    def stretches(self, betas: Floats) -> Floats:
        """The derivative of each beta by its coefficient, kept finite and above zero at the ends of its range."""
        cosines = np.maximum(np.cos(self.coefficients(betas)), 1e-4)
        stretches = np.where(self.random, 0.5 / np.maximum(np.abs(betas), 1e-8), 1)
        return np.where(self.correlation, (1 - self.lowest) / 2 * cosines, stretches)

    def correlate(self, coefficients: Floats, deviates: Floats) -> Floats:
        """Independent standard deviates (..., axes), given the model's correlations."""
        deviates = deviates.copy()
        for own in self.correlated:
            deviates[..., own.axes] = deviates[..., own.axes] @ own.root(coefficients).T
        return deviates
