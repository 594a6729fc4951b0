"""The log-likelihood of one model on one data set."""

from functools import cached_property

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats, starts_of
from esurge_py.design.model import Design
from esurge_py.engine.clusters import ClusterIntegral
from esurge_py.engine.graph import Plan, Planner
from esurge_py.engine.interpolation import Interpolation
from esurge_py.engine.quadrature import individual_nodes, model_rule
from esurge_py.engine.records import Records
from esurge_py.engine.scores import mixed_scores
from esurge_py.engine.strata import Strata
from esurge_py.engine.sweeper import Sweeper
from esurge_py.engine.threads import in_order

_FINEST_LEVEL = 8
_MOST_LANE_VALUES = 60_000_000  # in the matrices and operators, which is about 1 GB with their derivatives
_BRIEF_TASK = 100_000_000  # as a `Sweeper` counts costs; Ctrl-C would wait too long for a thread with more
_KEPT_SWEEPERS = 3  # for the latest sizes of box, between which a descent goes to and fro


class Likelihood:
    """Takes the design's coefficients. Its results depend on them alone, and not on earlier calls.

    `level` sets the accuracy of the quadrature over random effects, and of interpolating over covariates.
    """

    def __init__(self, design: Design, histories: Histories, level: int = 1) -> None:
        self.design, self.histories, self.level = design, histories, level
        self.records = Records.of(design, histories)
        self._planner = Planner(design, histories, self.records, model_rule(design, level))
        interpolation = Interpolation(design, histories, self.records, level) if design.covariates_used else None
        self._interpolation = interpolation if interpolation and interpolation.pays else None
        self._sweepers: dict[tuple[int, ...], Sweeper] = {}

    @cached_property
    def _strata(self) -> Strata:
        """With a term for each record."""
        records, covariates = self.records, self.histories.covariates
        if self.design.covariates_used:
            return Strata.exact(records.history, covariates[records.rows], records.counts)
        return Strata.without_covariates(records, len(self.design.covariate_means))

    @cached_property
    def _exact(self) -> Sweeper:
        return Sweeper(self._planner, self._strata)

    @property
    def plan(self) -> Plan:
        """That of the exact sweep."""
        return self._exact.plan

    def _sweeper(self, coefficients: Floats) -> Sweeper:
        """The cheapest that is accurate at these coefficients."""
        if not self._interpolation:
            return self._exact
        key = self._interpolation.halvings(coefficients)
        sweeper = self._sweepers.pop(key, None) or Sweeper(self._planner, self._interpolation.strata(key))
        sweeper = min(self._exact, sweeper, key=lambda own: own.cost)
        self._sweepers = dict([*self._sweepers.items(), (key, sweeper)][-_KEPT_SWEEPERS:])
        return sweeper

    def _clusters(self, sweeper: Sweeper) -> ClusterIntegral:
        return ClusterIntegral(self.design, sweeper, self.level)

    def value(self, coefficients: Floats) -> float:
        """Not finite where some history is impossible."""
        return self._value(self._sweeper(coefficients), coefficients)

    def _value(self, sweeper: Sweeper, coefficients: Floats) -> float:
        if self.design.group_levels:
            clusters = self._clusters(sweeper)
            return float(clusters.logs(coefficients, clusters.nodes(coefficients))[0].sum())
        return float(sweeper.sums(coefficients, gradient=False).totals.sum())

    def value_and_gradient(self, coefficients: Floats) -> tuple[float, Floats]:
        sweeper = self._sweeper(coefficients)
        if self.design.group_levels:
            clusters = self._clusters(sweeper)
            return clusters.value_and_gradient(coefficients, clusters.nodes(coefficients))
        totals, gradient = sweeper.sums(coefficients)
        return float(totals[0] if len(totals) == 1 else totals.sum()), gradient

    def gradients(self, coefficients: Floats, shifts: Floats) -> Floats:
        """(shifts, betas): the gradient at `coefficients` plus each row of `shifts`, which must be small.

        All rows use the quadrature nodes and the boxes of `coefficients`, so their differences are smooth.
        """
        sweeper, points = self._sweeper(coefficients), coefficients + shifts
        if not len(points):
            return points
        if self.design.group_levels:
            clusters = self._clusters(sweeper)
            nodes = clusters.nodes(coefficients)
            most = sweeper.threads(sweeper.batch) if sweeper.cost * len(nodes.deviates) < _BRIEF_TASK else 1
            return np.array(in_order(lambda point: clusters.value_and_gradient(point, nodes)[1], list(points), most))
        return sweeper.many_sums(points, totals=False).gradient

    def row_counts(self, coefficients: Floats) -> Floats:
        """The expected number of uses of each link row, given the data; group effects are at their likeliest."""
        sweeper = self._sweeper(coefficients)
        if self.design.group_levels:
            clusters = self._clusters(sweeper)
            coefficients = clusters.points(coefficients, clusters.peaks(coefficients, tolerance=1.0)[0][None])[0]
        return sweeper.row_counts(coefficients)

    def interpolation_error(self, coefficients: Floats) -> float:
        """How far the deviance is from that of an exact sweep over every animal's own covariates."""
        if not (self._interpolation and self._interpolation.approximate):
            return 0.0
        return 2 * abs(self.value(coefficients) - self._value(self._exact, coefficients))

    def contributions(self, coefficients: Floats) -> Floats:
        """The log-likelihood's independent terms, never interpolated: one per record, or else per cluster."""
        if self.design.group_levels:
            clusters = self._clusters(self._exact)
            return clusters.logs(coefficients, clusters.nodes(coefficients))[0]
        outputs, sizes = self.plan.outputs(self._strata.term_member, self._strata.term_point)
        return self.records.counts * np.add.reduceat(self._exact.logs(coefficients)[outputs], starts_of(sizes)[:-1])

    def group_deviates(self, coefficients: Floats) -> Floats:
        """The likeliest deviate of each level of the group effects."""
        if not self.design.group_levels:
            return np.zeros(0)
        peaks = self._clusters(self._exact).peaks(coefficients)[0]
        return np.array([peaks[level.cluster, level.axis] for level in self.design.group_levels])

    def finer(self) -> "Likelihood | None":
        """The same at the next level of accuracy, if there is one that fits in memory."""
        lanes = individual_nodes(self.design.individual_axes, self.level + 1)
        if self.level >= _FINEST_LEVEL or lanes * self.plan.values > _MOST_LANE_VALUES:
            return None
        return Likelihood(self.design, self.histories, self.level + 1)

    def sketch(self, coefficients: Floats, count: int, random: np.random.Generator) -> Floats:
        """(count, betas): random combinations of the records' exact scores, which span what the scores span."""
        if not self.design.group_levels:
            return mixed_scores(self._exact, self._strata, coefficients, count, random)
        clusters = self._clusters(self._exact)
        deviates = random.normal(size=(1, *clusters.shape))
        scores = mixed_scores(self._exact, self._strata, clusters.points(coefficients, deviates)[0], count, random)
        return clusters.by_coefficients(scores, deviates)
