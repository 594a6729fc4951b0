"""Individual covariates at the cost of a few lanes, by interpolating log P(history | x) between Chebyshev points.

The covariates' range is cut into boxes so narrow that no predictor changes much across one. Within a box the
log-likelihood is then a weighted sum over its histories at a few points, with weights that are made once.
A covariate with few values in a box keeps those, and the animals of a box with too few, such as outliers, are exact.
"""

import math

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats, Integers, starts_of
from esurge_py.design.link.probabilities import feature_values
from esurge_py.design.model import Design
from esurge_py.engine.lanes import WIDTH
from esurge_py.engine.quadrature import PLAIN
from esurge_py.engine.records import Records
from esurge_py.engine.strata import Strata

EXACT_LEVEL = 4  # from this level of accuracy on, nothing is interpolated
# How far a predictor may move across a box, at level 1. The logit has poles at a distance of pi, so WIDTH points
# then leave errors near 1e-7 in an animal's term, of either sign.
_MOST_CHANGE = 2.0
_RECORDS_PER_POINT = 4  # a box with fewer is cheaper to sweep exactly
_MOST_POINTS = 128  # in a box, which allows two continuous covariates and a binary one
_MOST_HALVINGS = 40
_DEVIATE = 2.0  # a random slope is taken at this many SDs


class Interpolation:
    """The boxes for given coefficients, and the strata of those boxes."""

    def __init__(self, design: Design, histories: Histories, records: Records, level: int) -> None:
        self._design, self._records, self._used = design, records, design.covariates_used
        self._covariates = histories.covariates[records.rows]
        values = self._covariates[:, self._used]
        distinct = np.array([len(np.unique(column)) for column in values.T])
        self._low, self._span = values.min(axis=0), np.ptp(values, axis=0) * (distinct > WIDTH)
        self.approximate = bool(self._span.any())
        points = math.prod(np.minimum(distinct, WIDTH).tolist())
        # Under the identity link a probability can reach 0, and its logarithm a pole, at any distance.
        smooth = level < EXACT_LEVEL and design.spec.link != "identity"
        self.pays = self._pays(points, len(values)) and (smooth or not self.approximate)
        # The poles of a probability that is raised to an interval are half as far.
        self._most_change = _MOST_CHANGE / 1.5 ** ((EXACT_LEVEL - 1 if level == PLAIN else level) - 1)
        self._most_change /= 1 + bool((design.links.stay >= 0).any())
        if self.pays:
            self._changes = self._feature_changes(np.append(values.argmin(axis=0), values.argmax(axis=0)))

    @staticmethod
    def _pays(points: int, records: int) -> bool:
        return points <= _MOST_POINTS and records >= _RECORDS_PER_POINT * points

    def _feature_changes(self, extremes: Integers) -> Floats:
        """(covariates, probes, features): each feature's slope times each covariate's span, at extreme animals."""
        design = self._design
        deviates = np.array([-_DEVIATE, _DEVIATE])[:, None, None] * np.ones(design.individual_axes)
        changes = []
        for covariate, span in zip(self._used, self._span, strict=True):
            shift = span / 1000 * (np.arange(self._covariates.shape[1]) == covariate)
            above, below = (feature_values(design, self._covariates[extremes] + s, deviates) for s in (shift, -shift))
            changes.append(500 * (above - below).reshape(-1, len(design.features)))
        return np.array(changes)

    def halvings(self, coefficients: Floats) -> tuple[int, ...]:
        """How often each covariate's range must be halved, for the slopes that these coefficients give."""
        if not self.approximate:
            return (0,) * len(self._used)
        design, terms, links = self._design, self._design.terms, self._design.links
        values = terms.value * coefficients[design.beta_of_term]
        values[terms.coefficient >= len(coefficients)] *= _DEVIATE
        shape = len(design.features), len(terms.offset)
        slopes = np.bincount(terms.feature * shape[1] + terms.predictor, values, math.prod(shape)).reshape(shape)
        changes = (self._changes @ slopes)[..., links.predictor]
        highest, lowest = (extreme.reduceat(changes, links.start[:-1], axis=-1) for extreme in (np.maximum, np.minimum))
        boxes = np.nan_to_num((highest - lowest).max(axis=(1, 2)) / self._most_change)
        return tuple(np.ceil(np.log2(np.clip(boxes, 1, 2.0**_MOST_HALVINGS))).astype(int).tolist())

    def strata(self, halvings: tuple[int, ...]) -> Strata:
        records, counts = self._records, 2.0 ** np.array(halvings)
        shares = (self._covariates[:, self._used] - self._low) / np.where(self._span > 0, self._span, np.inf)
        cells = np.minimum(np.floor(shares * counts), counts - 1)
        order = np.lexsort(cells.T)  # stable, so each box's records stay sorted by history
        starts = np.flatnonzero(np.diff(cells[order], axis=0, prepend=-1, append=-1).any(axis=1))
        parts, exact = [], np.ones(len(order), dtype=bool)
        for box in np.flatnonzero(np.diff(starts) >= _RECORDS_PER_POINT):
            inside = order[starts[box] : starts[box + 1]]
            axes = [_axis(self._covariates[inside, covariate]) for covariate in self._used]
            if self._pays(math.prod(map(len, axes)), len(inside)):
                parts.append(self._box(inside, axes))
                exact[inside] = False
        if exact.any():
            parts.append(Strata.exact(records.history[exact], self._covariates[exact], records.counts[exact]))
        return Strata.joined(parts)

    def _box(self, inside: Integers, axes: list[Floats]) -> Strata:
        weights = self._records.counts[inside, None]
        for covariate, axis in zip(self._used, axes, strict=True):
            basis = _lagrange(axis, self._covariates[inside, covariate])
            weights = (weights[:, :, None] * basis[:, None, :]).reshape(len(inside), -1)
        points = np.ones((weights.shape[1], self._covariates.shape[1]))
        points[:, self._used] = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(len(points), -1)
        history, repeats = np.unique(self._records.history[inside], return_counts=True)
        weights = np.add.reduceat(weights, starts_of(repeats)[:-1])
        member, point = np.nonzero(weights)
        sizes = np.array([len(history)]), np.array([len(points)])
        return Strata(sizes[0], history, sizes[1], points, member, point, weights[member, point])


def _axis(values: Floats) -> Floats:
    """The values themselves if they are few, or else Chebyshev points over their range."""
    distinct = np.unique(values)
    if len(distinct) <= WIDTH:
        return distinct
    shares = (1 - np.cos(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH)) / 2
    return np.unique(distinct[0] + (distinct[-1] - distinct[0]) * shares)  # rounding can merge them


def _lagrange(points: Floats, values: Floats) -> Floats:
    """(values, points): the weight of each point in the interpolating polynomial at each value."""
    basis = np.ones((len(points), len(values)))
    for own, point in zip(basis, points, strict=True):
        for other in points[points != point]:
            own *= (values - other) / (point - other)
    return basis.T
