"""The log-likelihood of one model on one data set.

Integrals nest. A sweep integrates each animal's own effects, `named_clusters` those that it shares with its cluster,
and `clusters`, `group_grid` or `laplace` those of groups and times. Correlations are undone before any of them sees the
design.
"""

import copy
from functools import cached_property

import numpy as np

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats, starts_of
from esurge_py.design.link.loadings import Loadings
from esurge_py.design.model import Design
from esurge_py.engine import laplace
from esurge_py.engine.clusters import ClusterIntegral, Levels
from esurge_py.engine.graph import Plan, Planner
from esurge_py.engine.group_grid import GridIntegral, Grids
from esurge_py.engine.interpolation import Interpolation
from esurge_py.engine.named_clusters import ClusterSweeper, lane_count
from esurge_py.engine.quadrature import FINEST_LEVEL, individual_nodes, individual_rule, model_rule
from esurge_py.engine.records import Records
from esurge_py.engine.scores import mixed_scores
from esurge_py.engine.strata import Strata
from esurge_py.engine.sweeper import Sweeper
from esurge_py.engine.tables import BoundSweep

_MOST_LANE_VALUES = 60_000_000  # in the matrices and operators, which is about 1 GB with their derivatives
_KEPT_SWEEPERS = 3  # for the latest sizes of box, between which a descent goes to and fro


class Likelihood:
    """Takes the design's coefficients. Its results depend on them alone, unless it is `following`.

    `level` sets the accuracy of the quadrature over random effects, and of interpolating over covariates.
    """

    def __init__(self, design: Design, histories: Histories, level: int = 1) -> None:
        self.design, self.histories, self.level = design, histories, level
        self.records, self._loadings = Records.of(design, histories), Loadings(design)
        self.rounding = laplace.ROUNDING * design.by_laplace  # of the gradient, where it is above the machine's
        self._linear, self._interpolation = self._loadings.design, None
        if design.covariates_used and not design.cluster_axes:
            interpolation = Interpolation(self._linear, histories, self.records, level)
            self._interpolation = interpolation if interpolation.pays else None
        self._grids = Grids(self._linear, histories, level) if Grids.suit(design) else None
        self._sweepers: dict[tuple[int, ...], Sweeper] = {}
        self._latest: list | None = None

    def following(self) -> "Likelihood":
        """The same for one descent. Each gradient looks for the group levels' peak from the one before it."""
        if not self.design.group_levels:
            return self
        self._exact  # noqa: B018 (so that the copy shares it)
        follower = copy.copy(self)
        follower._latest = []
        return follower

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._linear, self.histories, self.records, model_rule(self.design, self.level))

    @cached_property
    def _strata(self) -> Strata:
        """With a term for each record."""
        records, covariates = self.records, self.histories.covariates
        if self.design.covariates_used:
            return Strata.exact(records.history, covariates[records.rows], records.counts)
        return Strata.without_covariates(records, len(self.design.covariate_means))

    @cached_property
    def _by_animal(self) -> Sweeper:
        return Sweeper(self._planner, self._strata)

    @cached_property
    def by_cluster(self) -> ClusterSweeper:
        """Only for a design with an effect of named clusters."""
        rules = model_rule(self.design, self.level), individual_rule(self.design.cluster_axes, max(self.level, 1))
        return ClusterSweeper(self._linear, self.histories, self.records, *rules)

    @property
    def _exact(self) -> Sweeper | ClusterSweeper:
        return self.by_cluster if self.design.cluster_axes else self._by_animal

    @property
    def plan(self) -> Plan:
        """That of the exact sweep."""
        return self._exact.plan

    @property
    def bound(self) -> BoundSweep | None:
        """The sweep for compiled code, if it is small and nothing else is needed for a value and its gradient."""
        design = self.design
        plain = len(design.features) == 1 and not (design.group_levels or design.cluster_axes or design.correlated)
        return self._by_animal.bound if plain else None

    def _sweeper(self, linear: Floats) -> Sweeper | ClusterSweeper:
        """The cheapest that is accurate at these coefficients."""
        if not self._interpolation:
            return self._exact
        key = self._interpolation.halvings(linear)
        sweeper = self._sweepers.pop(key, None) or Sweeper(self._planner, self._interpolation.strata(key))
        sweeper = min(self._by_animal, sweeper, key=lambda own: own.cost)
        self._sweepers = dict([*self._sweepers.items(), (key, sweeper)][-_KEPT_SWEEPERS:])
        return sweeper

    def _levels(self, sweeper: Sweeper | ClusterSweeper) -> Levels:
        if self.design.by_laplace or isinstance(sweeper, ClusterSweeper):
            return laplace.Laplace(self.design, sweeper)
        if self._grids:
            return GridIntegral(self.design, sweeper, self.level, self._grids)
        return ClusterIntegral(self.design, sweeper, self.level)

    def value(self, coefficients: Floats) -> float:
        """Not finite where some history is impossible."""
        linear = self._loadings.coefficients(coefficients)
        return self._value(self._sweeper(linear), linear)

    def _value(self, sweeper: Sweeper | ClusterSweeper, linear: Floats) -> float:
        if self.design.group_levels:
            return float(self._levels(sweeper).contributions(linear).sum())
        return float(sweeper.sums(linear, gradient=False).totals.sum())

    def value_and_gradient(self, coefficients: Floats) -> tuple[float, Floats]:
        linear = self._loadings.coefficients(coefficients)
        sweeper = self._sweeper(linear)
        if self.design.group_levels:
            value, gradient = self._levels(sweeper).value_and_gradient(linear, self._latest)
        else:
            totals, gradient = sweeper.sums(linear)
            value = float(totals[0] if len(totals) == 1 else totals.sum())
        return value, self._loadings.gradient(coefficients, gradient)

    def gradients(self, coefficients: Floats, shifts: Floats) -> Floats:
        """(shifts, betas): the gradient at `coefficients` plus each row of `shifts`, which must be small.

        All rows use the quadrature nodes and the boxes of `coefficients`, so their differences are smooth.
        """
        if not len(shifts):
            return coefficients + shifts
        linear, points = (self._loadings.coefficients(own) for own in (coefficients, coefficients + shifts))
        sweeper = self._sweeper(linear)
        if self.design.group_levels:
            gradients = self._levels(sweeper).gradients(linear, points)
        else:
            gradients = sweeper.many_sums(points, totals=False).gradient
        if not self.design.correlated:
            return gradients
        return np.array(list(map(self._loadings.gradient, coefficients + shifts, gradients)))

    def row_counts(self, coefficients: Floats) -> Floats:
        """The expected number of uses of each link row, given the data; group effects are at their likeliest."""
        point = self._loadings.coefficients(coefficients)
        sweeper = self._sweeper(point)
        if self.design.group_levels:
            levels = self._levels(sweeper)
            point = levels.points(point, levels.peaks(point, tolerance=1.0)[0][None])[0]
        return sweeper.row_counts(point)

    def interpolation_error(self, coefficients: Floats) -> float:
        """How far the deviance is from that of an exact sweep over every animal's own covariates."""
        if not (self._interpolation and self._interpolation.approximate):
            return 0.0
        return 2 * abs(self.value(coefficients) - self._value(self._exact, self._loadings.coefficients(coefficients)))

    def contributions(self, coefficients: Floats) -> Floats:
        """The log-likelihood's independent terms, never interpolated: one per record, or else per cluster."""
        linear = self._loadings.coefficients(coefficients)
        if self.design.group_levels:
            return self._levels(self._exact).contributions(linear)
        if self.design.cluster_axes:
            return self.by_cluster.contributions(linear)
        return self.records.counts * self.record_logs(coefficients)

    def record_logs(self, coefficients: Floats) -> Floats:
        """Each record's log-probability, whatever its cluster's others did. Not for a design with group levels."""
        linear = self._loadings.coefficients(coefficients)
        if self.design.cluster_axes:
            return self.by_cluster.record_logs(linear)
        outputs, sizes = self.plan.outputs(self._strata.term_member, self._strata.term_point)
        return np.add.reduceat(self._by_animal.logs(linear)[outputs], starts_of(sizes)[:-1])

    def cluster_posteriors(self, coefficients: Floats, group_deviates: Floats) -> Floats:
        """(kinds of cluster, nodes of `by_cluster.rule`): the probability of each node, given the data."""
        levels = coefficients[self.design.level_table[0]] * group_deviates
        return self.by_cluster.posteriors(np.append(self._loadings.coefficients(coefficients), levels))

    def group_deviates(self, coefficients: Floats) -> Floats:
        """The likeliest deviate of each level of the group effects."""
        if not self.design.group_levels:
            return np.zeros(0)
        levels = self._levels(self._exact)
        return levels.by_level(levels.peaks(self._loadings.coefficients(coefficients))[0])

    def level_estimates(self, coefficients: Floats, shifts: Floats) -> tuple[Floats, Floats, Floats]:
        """See `Levels.estimates`, which gets the coefficients plus each row of `shifts`."""
        linear, points = (self._loadings.coefficients(own) for own in (coefficients, coefficients + shifts))
        return self._levels(self._sweeper(linear)).estimates(linear, points)

    def finer(self) -> "Likelihood | None":
        """The same at the next level of accuracy, if there is one that fits in memory."""
        design, level = self.design, self.level + 1
        if (
            level > FINEST_LEVEL
            or individual_nodes(design.individual_axes, level) * self.plan.values > _MOST_LANE_VALUES
        ):
            return None
        if design.cluster_axes:
            nodes = individual_nodes(design.cluster_axes, level)
            if lane_count(design, self.histories, self.records, nodes) > limits.CLUSTER_NODES:
                return None
        return Likelihood(design, self.histories, level)

    def sketch(self, coefficients: Floats, count: int, random: np.random.Generator) -> Floats:
        """(count, betas): random combinations of the records' exact scores, which span what the scores span."""
        linear = self._loadings.coefficients(coefficients)

        def scores(point: Floats) -> Floats:
            if self.design.cluster_axes:
                return self.by_cluster.mixed_scores(point, count, random)
            return mixed_scores(self._by_animal, self._strata, point, count, random)

        if not self.design.group_levels:
            return self._loadings.gradient(coefficients, scores(linear))
        levels = self._levels(self._exact)
        deviates = random.normal(size=(1, *levels.shape))
        mixed = levels.by_coefficients(scores(levels.points(linear, deviates)[0]), deviates)
        return self._loadings.gradient(coefficients, mixed)
