"""A random effect over many groups that are otherwise alike, integrated on one grid of deviates for them all.

The adaptive rule gives each group nodes of its own, so the groups share no work. On a common grid they share it all, as
named clusters do. Each evaluation takes the coarsest grid that resolves every group's peak, or else the adaptive rule.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from esurge_py import limits
from esurge_py.data.histories import Clusters, Histories
from esurge_py.design.arrays import Floats, classify
from esurge_py.design.link.pooling import pooled_groups
from esurge_py.design.model import Design
from esurge_py.engine.clusters import ClusterIntegral
from esurge_py.engine.named_clusters import ClusterSweeper, Resolution, UnresolvedError
from esurge_py.engine.quadrature import FINEST_LEVEL, REFINEMENT, individual_nodes, individual_rule, model_rule, spacing
from esurge_py.engine.records import Records
from esurge_py.engine.sweeper import Sweeper

_LEAST_ROWS = 500  # link rows; a smaller model is fitted before the grid is laid
_NODES_PER_SHARER = 4  # a grid pays up to this many nodes for each group that shares a link row
_INFORMATION = 0.1  # of a sighting about its group's level; a low guess, which saves trying grids that are too coarse
# With these three, a cluster's log-likelihood is within about 1e-8.
_WIDEST_STEP = 0.8  # between nodes, on the link scale
_LARGEST_SHARE = 0.33  # of a cluster's integral at one node: a normal peak then has an SD of over a node
_END_SHARE = 1e-8  # and at the first or last node


class Grids:
    """For a design without correlations, at one level of accuracy. Grids are made as they are needed."""

    def __init__(self, design: Design, histories: Histories, level: int) -> None:
        self._cluster_of, self._histories, self._level = design.cluster_of, histories, level
        self._design, self._sweepers = pooled_groups(design), dict[int, ClusterSweeper]()
        self._fineness = REFINEMENT ** (max(level, 1) - 1)
        self.resolution = Resolution(_LARGEST_SHARE / self._fineness, _END_SHARE)
        self._sharers = len(design.links.mass) / len(self._design.links.mass)
        sightings = histories.counts * np.count_nonzero(histories.events > 0, axis=1)
        self._information = _INFORMATION * np.bincount(design.cluster_of[histories.groups], sightings).max()

    @staticmethod
    def suit(design: Design) -> bool:
        if not design.group_levels or len(design.links.mass) < _LEAST_ROWS:
            return False
        several_each = design.level_table[2].any()
        multiplied = design.terms.feature[design.terms.coefficient >= len(design.betas)].any()
        return not (several_each or multiplied or design.by_laplace or design.covariates_used)

    @cached_property
    def _data(self) -> tuple[Histories, Records]:
        """With each group's cluster in a column, and one group standing for all that are alike."""
        design, groups = self._design, self._histories.groups
        kind, first = classify(np.hstack([step.matrix_of.reshape(len(step.matrix_of), -1) for step in design.steps]))
        clusters = {design.cluster_column: Clusters(self._cluster_of[groups].astype(np.int32), ())}
        histories = replace(self._histories, groups=first[kind[groups]].astype(np.int32), clusters=clusters)
        return histories, Records.of(design, histories)

    def sweepers(self, coefficients: Floats) -> Iterator[ClusterSweeper]:
        """Those that may be fine enough here, and pay, from the coarsest on."""
        design = self._design
        own = design.terms.feature == len(design.features) - 1
        steepest = np.abs(design.terms.value[own] * coefficients[design.terms.coefficient[own]]).max(initial=0)
        narrowest = 1 / np.hypot(1, steepest * np.sqrt(self._information))  # the SD of a peak
        for grade in range(max(self._level, 1), FINEST_LEVEL + 1):
            nodes = individual_nodes(1, grade)
            if (
                nodes > _NODES_PER_SHARER * self._sharers
                or nodes * len(self._data[1].history_rows) > limits.CLUSTER_NODES
            ):
                return
            if max(steepest / _WIDEST_STEP, 1 / narrowest) * spacing(grade) * self._fineness <= 1:
                if grade not in self._sweepers:
                    rules = model_rule(design, self._level), individual_rule(1, grade)
                    self._sweepers[grade] = ClusterSweeper(design, *self._data, *rules)
                yield self._sweepers[grade]

    def by_cluster(self, sweeper: ClusterSweeper, by_kind: Floats) -> Floats:
        """A value for each cluster of groups, from one for each of the sweeper's kinds; 0 if it has no animal."""
        (histories, records), values = self._data, np.zeros(self._cluster_of.max() + 1)
        values[histories.clusters[self._design.cluster_column].codes[records.rows]] = by_kind[sweeper.kind_of_record]
        return values


class GridIntegral(ClusterIntegral):
    def __init__(self, design: Design, sweeper: Sweeper, level: int, grids: Grids) -> None:
        super().__init__(design, sweeper, level)
        self._grids = grids

    def _resolved(self, coefficients: Floats) -> tuple[ClusterSweeper, Floats] | None:
        """The grid for these coefficients, and the log-likelihood of each of its kinds of cluster."""
        for grid in self._grids.sweepers(coefficients):
            with suppress(UnresolvedError):
                return grid, grid.kind_logs(coefficients, self._grids.resolution)
        return None

    def contributions(self, coefficients: Floats) -> Floats:
        found = self._resolved(coefficients)
        return self._grids.by_cluster(*found) if found else super().contributions(coefficients)

    def gradients(self, coefficients: Floats, points: Floats) -> Floats:
        found = self._resolved(coefficients)
        return found[0].many_sums(points).gradient if found else super().gradients(coefficients, points)

    def value_and_gradient(self, coefficients: Floats, latest: list | None = None) -> tuple[float, Floats]:
        for grid in self._grids.sweepers(coefficients):
            with suppress(UnresolvedError):
                totals, gradient = grid.sums(coefficients, resolution=self._grids.resolution)
                return float(totals[0]), gradient
        return super().value_and_gradient(coefficients, latest)
