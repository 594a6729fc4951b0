"""A design's values cell by cell, to compare two designs; and a set of cells as a phrase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Flags, Floats, Integers, classify
from esurge_py.design.link.probabilities import feature_values, linked, predictors
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.plain.sentences import joined, pooled
from esurge_py.design.sentences.rows import Layout

_SAME_PROBABILITY = 1e-7  # well above the rounding of a least-squares solution, and below what a deviance shows


class Animal(NamedTuple):
    """Arbitrary covariates and random effects, so that no term of a design goes unnoticed."""

    covariates: Floats
    seed: int

    def keeping(self, covariates: Sequence[int]) -> "Animal":
        return Animal(self.covariates[list(covariates)], self.seed)

    def _deviates(self, count: int) -> Floats:
        return np.random.default_rng(self.seed).normal(size=count)

    def features(self, design: Design) -> Floats:
        return feature_values(design, self.covariates, self._deviates(design.axes))

    def predictors(self, design: Design, betas: Floats) -> Floats:
        deviates = self._deviates(len(design.group_levels))
        return predictors(design, design.coefficients(betas), self.features(design), deviates)

    def probabilities(self, design: Design, betas: Floats) -> list[Floats]:
        """For each step, (contexts, cells)."""
        values = linked(design, self.predictors(design, betas))
        return [values[cell_slots(step)] for step in design.steps]


def cell_slots(step: StepDesign) -> Integers:
    """(contexts, cells)."""
    return step.slot_of[step.matrix_of[step.layout.contexts]]


def are_same(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=_SAME_PROBABILITY)


def phrase_of(chosen: Flags, layout: Layout) -> str:
    """One column, which among the free cells touches exactly the chosen ones, (contexts, cells)."""
    cube = np.zeros((*layout.shape, len(layout.rows)), dtype=bool)
    cube[layout.contexts] = chosen & layout.free
    for age in range(1, layout.shape[1]):  # where age > time there is no cell, so take what shortens the phrase
        cube[:, age, :age] = cube[:, age - 1, :age]
    return "&".join(_products(cube, ("g", "a", "t"), layout))


def _products(chosen: Flags, keywords: Sequence[str], layout: Layout) -> list[str]:
    """Disjoint products, each of which pools the levels of the first axis that are alike in the others."""
    if not keywords:
        return _cells(chosen, layout)
    kinds, first = classify(chosen.reshape(len(chosen), -1))
    products = []
    for kind, level in enumerate(first):
        if rest := _products(chosen[level], keywords[1:], layout):
            factors = [f"{keywords[0]}({pooled((np.flatnonzero(kinds == kind) + 1).tolist())})"] * (len(first) > 1)
            products += [".".join(factors + [joined("&", rest)] * (rest != ["i"]))] if factors else rest
    return products


def _cells(chosen: Flags, layout: Layout) -> list[str]:
    if (chosen == layout.free).all():
        return ["i"]
    partial = np.isin(layout.rows, layout.rows[layout.free & ~chosen])
    rows = (np.unique(layout.rows[chosen & ~partial]) + 1).tolist()
    cells = zip(layout.rows[chosen & partial] + 1, layout.columns[chosen & partial] + 1, strict=True)
    return [f"f({pooled(rows)})"] * bool(rows) + [f"f({row}).to({column})" for row, column in cells]
