"""Coordinates in which every direction moves the predictors equally far.

The optimiser, the Hessian and the rank all work in them, so the scale of a covariate makes no difference.
"""

from dataclasses import dataclass

import numpy as np

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Flags, Floats, Integers
from esurge_py.design.link.probabilities import design_matrix, feature_values
from esurge_py.design.model import Design

_SPREAD = 1.5  # of the predictors at a random start


@dataclass(frozen=True, eq=False)
class Coordinates:
    """coefficients = origin + basis @ position, with one coordinate per free beta."""

    origin: Floats  # (betas,); the fixed values
    basis: Floats  # (betas, free betas)
    free: Flags
    moves: Floats  # (rows, free betas); what each coordinate does to the predictors, in orthonormal columns
    ceiling: Floats  # (rows,); the size past which a predictor counts as extreme
    step: Integers  # (free betas,)
    random: Flags  # (free betas,)
    rounding: float  # the relative error that cancellation between betas leaves in a predictor

    @classmethod
    def of(cls, design: Design, histories: Histories) -> "Coordinates":
        free, links = design.free, design.links
        used = np.unique(links.predictor[links.open])
        size = len(design.terms.offset) * len(design.betas) * len(design.features)
        remedy = "Use fewer levels or interactions."
        limits.enforce("design entries", size, limits.DENSE_DESIGN, remedy, design.spec.origin.place())
        matrix = np.vstack([design_matrix(design, row)[used][:, free] for row in _feature_root(design, histories)])
        step, random = np.array([beta.step for beta in design.betas], dtype=np.int64)[free], design.random[free]
        transform = np.diag(1 / _largest_terms(design, histories)[free])
        for number in np.unique(step):
            own = np.flatnonzero((step == number) & ~random)
            transform[np.ix_(own, own)] = _whitening(matrix[:, own])
        basis = np.zeros((len(free), len(step)))
        basis[free] = transform
        origin = design.coefficients(np.array([beta.value or 0.0 for beta in design.betas])) * ~free
        power = np.ones(len(design.terms.offset))
        np.maximum.at(power, links.predictor, links.power[links.row])
        ceiling = np.resize(3 + np.log(power[used]), len(matrix))
        rounding = 2e-16 * float((np.abs(matrix) @ np.abs(transform)).max(initial=1))
        return cls(origin, basis, free, matrix @ transform, ceiling, step, random, rounding)

    def __len__(self) -> int:
        return self.basis.shape[1]

    def coefficients(self, position: Floats) -> Floats:
        return self.origin + self.basis @ position

    def position(self, coefficients: Floats) -> Floats:
        return np.linalg.solve(self.basis[self.free], coefficients[self.free]).astype(float)

    def scatter(self, random: np.random.Generator, spread: float = _SPREAD) -> Floats:
        """A random displacement that moves each step's predictors by about `spread`."""
        reach = np.abs(self.moves).max(axis=0, initial=0)
        position = spread * random.normal(size=len(self)) / np.where(reach > 1e-3, reach, 1)
        for step in np.unique(self.step):
            own = (self.step == step) & ~self.random
            moved = self.moves[:, own] @ position[own]
            if moved.any():  # additive terms pile up
                position[own] *= min(1, 1.5 * spread / np.sqrt(np.mean(moved[moved != 0] ** 2)))
        return position

    def tempered(self, position: Floats) -> Floats:
        """The nearest position with no extreme predictor, and with each SD away from zero."""
        moved = self.moves @ position
        position = self.moves.T @ np.clip(moved, -self.ceiling, self.ceiling)
        return np.where(self.random, 0.8, position)


def _feature_root(design: Design, histories: Histories) -> Floats:
    """Rows whose cross-product is the mean cross-product of the animals' features, random effects aside."""
    if not design.covariates_used:
        return np.eye(1, len(design.features))
    weights = np.sqrt(histories.counts / histories.individuals)[:, None]
    return _triangle(weights * feature_values(design, histories.covariates))


def _largest_terms(design: Design, histories: Histories) -> Floats:
    """Per SD, the typical size of what it multiplies; 1 for the other betas."""
    largest = np.zeros(len(design.betas))
    if design.random.any():
        terms = design.terms
        features = feature_values(design, histories.covariates, np.ones(design.individual_axes))
        size = np.abs(terms.value) * np.sqrt(np.mean(features**2, axis=0))[terms.feature]
        np.maximum.at(largest, design.beta_of_term, size)
    return np.where(design.random & (largest > 0), largest, 1)


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _whitening(matrix: Floats) -> Floats:
    """A transform that makes the columns orthonormal, and leaves alone those that add nothing."""
    matrix = matrix[matrix.any(axis=1)]
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    if (np.count_nonzero(matrix, axis=1) <= 1).all():
        return np.diag(1 / lengths)
    # The tiny ridge keeps the triangle invertible when the data make individual covariates collinear.
    triangle = _triangle(np.vstack([matrix / lengths, 1e-13 * np.eye(len(lengths))]))
    triangle *= np.where(np.diag(triangle) < 0, -1, 1)[:, None]
    dependent = np.flatnonzero(np.diag(triangle) < 1e-11)
    triangle[dependent, dependent] = 1
    return np.linalg.inv(triangle) / lengths[:, None]
