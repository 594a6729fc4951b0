"""Coordinates in which every direction moves the predictors equally far, from where all cells are equally likely.

The optimiser, the Hessian and the rank all work in them, so no unit of time or of a covariate makes a difference.
"""

from dataclasses import dataclass

import numpy as np

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Flags, Floats, Integers, classify, sparse_product
from esurge_py.design.link.probabilities import design_matrix, feature_values, generalized_logit, typical_features
from esurge_py.design.link.units import natural_predictors
from esurge_py.design.model import REFERENCE, Design

_SPREAD = 1.5  # of the predictors at a random start
_EXTREME = 3.0  # a logit
_MODERATE_SD = 0.8
_CORRELATION_SPREAD = 0.2  # from a strong one of the wrong sign, the SD would fall to 0, where nothing moves it


@dataclass(frozen=True, eq=False)
class Coordinates:
    """coefficients = origin + basis @ position, with one coordinate per free beta.

    `moves` has a row for each of the `predictors` of the mean animal, and as many again for each further feature.
    They are in natural units, in which 1 changes the logit over a typical interval by about 1.
    """

    design: Design
    origin: Floats  # (betas,)
    basis: Floats  # (betas, free betas)
    predictors: Integers  # those of the cells that are not fixed, and one only of those that differ by a random level
    row_of: Integers  # (all predictors,); the position among `predictors` of each, or of the one that stands for it
    features: int
    moves: Floats  # (rows, free betas), in orthonormal columns
    reach: Floats  # (free betas,); the most that a unit of each coordinate moves a predictor
    step: Integers  # (free betas,)
    random: Flags  # (free betas,); the SDs and correlations
    rounding: float  # the relative error that cancellation between betas leaves in a predictor

    @classmethod
    def of(cls, design: Design, histories: Histories | None) -> "Coordinates":
        """The histories are needed only for individual covariates."""
        free, links = design.free, design.links
        used = np.unique(links.predictor[links.open])
        size = len(design.terms.offset) * len(design.betas) * len(design.features)
        remedy = "Use fewer levels or interactions."
        limits.enforce("design entries", size, limits.DENSE_DESIGN, remedy, design.spec.origin.place())
        centre, units = natural_scale(design)
        root = _feature_root(design, histories)
        parts = [design_matrix(design, row)[used] / units[used, None] for row in root]
        row_of = np.zeros(len(units), dtype=np.int64)
        row_of[used] = first = np.arange(len(used))
        if design.group_levels:  # or a unit step would shrink, and the ridge grow, with the number of groups
            row_of[used], first = classify(np.column_stack([*parts, design.terms.offset[used], centre[used]]))
        used, matrix = used[first], np.vstack([part[first] for part in parts])
        fixed = design.coefficients(np.array([beta.value or 0.0 for beta in design.betas])) * ~free
        gap = np.outer(root[:, 0], ((centre - design.terms.offset) / units)[used]).ravel() - matrix @ fixed
        step, random = np.array([beta.step for beta in design.betas], dtype=np.int64)[free], design.dispersion[free]
        matrix, transform = matrix[:, free], np.diag(1 / _largest_terms(design, histories, units)[free])
        moves, rounding = np.zeros(matrix.shape), 1.0
        for number in np.unique(step):
            own = np.flatnonzero((step == number) & ~random)
            rows = np.flatnonzero(matrix[:, own].any(axis=1))
            part = matrix[np.ix_(rows, own)]
            transform[np.ix_(own, own)] = whitening = _whitening(part)
            moves[np.ix_(rows, own)] = sparse_product(part, whitening)
            rounding = float(sparse_product(np.abs(part), np.abs(whitening)).max(initial=rounding))
        basis = np.zeros((len(free), len(step)))
        basis[free] = transform
        reach = np.abs(moves).max(axis=0, initial=0)
        origin, reach = fixed + basis @ (gap @ moves), np.where(reach > 1e-3, reach, 1)
        return cls(design, origin, basis, used, row_of, len(root), moves, reach, step, random, 2e-16 * rounding)

    def __len__(self) -> int:
        return self.basis.shape[1]

    def coefficients(self, position: Floats) -> Floats:
        return self.origin + self.basis @ position

    def position(self, coefficients: Floats) -> Floats:
        free = self.design.free
        return np.linalg.solve(self.basis[free], (coefficients - self.origin)[free]).astype(float)

    def scatter(self, random: np.random.Generator, spread: float = _SPREAD) -> Floats:
        """A random displacement that moves each step's predictors by about `spread`."""
        position = spread * random.normal(size=len(self)) / self.reach
        position[self.design.correlation[self.design.free]] *= _CORRELATION_SPREAD
        by_step = (self.step[:, None] == np.arange(len(self.design.steps))) & ~self.random[:, None]
        moved = self.moves @ (position[:, None] * by_step)
        sizes = np.sqrt(np.square(moved).sum(axis=0) / np.maximum((moved != 0).sum(axis=0), 1))
        return position / np.maximum(1, by_step @ sizes / (1.5 * spread))  # additive terms pile up

    def _moves_to(self, logits: Floats) -> Floats:
        """The moves that give these logits over a typical interval. Only per-unit-time steps and rates bend them."""
        if (self.design.links.stay < 0).all():
            return logits
        (centre, units), count = natural_scale(self.design), len(self.predictors)
        wanted = np.zeros(len(centre))
        wanted[self.predictors] = logits[:count]
        return np.append(((natural_predictors(self.design, wanted) - centre) / units)[self.predictors], logits[count:])

    def on_logits(self, position: Floats) -> Floats:
        """The position whose logits over a typical interval are nearest to this one's moves."""
        moved = self.moves @ position
        return position + (self._moves_to(moved) - moved) @ self.moves

    def clipped(self, position: Floats, shift: Floats | None = None) -> Floats:
        """The nearest position with no extreme predictor and no SD near zero, and then shifted by so many logits."""
        lowest, highest = (self._moves_to(np.full(len(self.moves), side * _EXTREME)) for side in (-1, 1))
        moved = np.clip(self.moves @ position, lowest, highest)
        if shift is not None:  # shrunk where a natural unit is more than a logit
            further = self._moves_to(np.where(moved > 0, _EXTREME + 1, -_EXTREME - 1))
            moved += self.moves @ shift * np.minimum(1, np.abs(further - np.where(moved > 0, highest, lowest)))
        return np.where(self.random, _MODERATE_SD + (0 if shift is None else shift), moved @ self.moves)


def natural_scale(design: Design) -> tuple[Floats, Floats]:
    """For each predictor: where the cells of its row are equally likely over a typical interval, and its unit."""
    links, count = design.links, len(design.terms.offset)
    identity = design.spec.link == "identity"
    if (links.stay < 0).all():
        centre, units = np.zeros(count), np.ones(count)
    else:
        low, centre, high = (natural_predictors(design, logit) for logit in (-1.0, 0.0, 1.0))
        units = (np.tanh(high / 2) - np.tanh(low / 2)) / (2 * np.tanh(0.5)) if identity else (high - low) / 2
    if identity:
        centre[links.predictor[links.open]] = generalized_logit(links, centre[links.predictor])[links.open]
        centre[REFERENCE] = 0
    return centre, np.maximum(units, 1e-12)


def sample_animals(design: Design, histories: Histories) -> Floats:
    """(a few, features): the animals at the ends and quartiles of each individual covariate that the model uses."""
    if not design.covariates_used:
        return typical_features(design)[None]
    order = np.argsort(histories.covariates[:, design.covariates_used], axis=0)
    chosen = order[np.linspace(0, len(order) - 1, 5).astype(int)].ravel()
    return np.unique(feature_values(design, histories.covariates[chosen]), axis=0)


def _feature_root(design: Design, histories: Histories | None) -> Floats:
    """Rows whose cross-product is the mean cross-product of the animals' features, random effects aside."""
    if not (histories and design.covariates_used):
        return np.eye(1, len(design.features))
    weights = np.sqrt(histories.counts / histories.individuals)[:, None]
    root = _triangle(weights * feature_values(design, histories.covariates))
    return root * np.sign(root[0, 0])  # the first row is then the mean animal


def _largest_terms(design: Design, histories: Histories | None, units: Floats) -> Floats:
    """Per SD, the typical size of what it multiplies; 1 for the other betas."""
    largest = np.zeros(len(design.betas))
    if design.random.any():
        terms, covariates = design.terms, histories.covariates if histories else np.ones((1, 0))
        features = feature_values(design, covariates, np.ones(design.axes))
        size = np.abs(terms.value) * np.sqrt(np.mean(features**2, axis=0))[terms.feature] / units[terms.predictor]
        np.maximum.at(largest, design.beta_of_term, size)
    return np.where(design.random & (largest > 0), largest, 1)


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _whitening(matrix: Floats) -> Floats:
    """A transform that makes the columns orthonormal, and leaves alone those that add nothing."""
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
