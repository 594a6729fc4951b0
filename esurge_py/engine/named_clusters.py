"""Random effects of clusters that a column of the data names, such as pairs or broods.

Such clusters are many and small, so one rule serves them all, and equal histories share their work. To the sweep the
rule's nodes are values of covariates. A first sweep gives each unit's log-probability at each node, and each cluster
adds up those of its animals and integrates. A second, weighted by the clusters' posteriors, gives the gradient.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats, Integers, classify, starts_of
from esurge_py.design.model import Design, Feature
from esurge_py.engine.graph import Planner
from esurge_py.engine.quadrature import Rule
from esurge_py.engine.records import Records
from esurge_py.engine.strata import Strata
from esurge_py.engine.sweeper import Sums, Sweeper
from esurge_py.engine.threads import in_order

_VALUES_AT_ONCE = 30_000  # clusters times nodes; they stay in the processor's cache
_NEGLIGIBLE_LOG = -200.0  # exponentials that underflow are slow
_FEW_THREADS = 4  # they pay even where the sweep is small, since the integrals take longer
_CLUSTERS_PER_SCORE = 3  # with fewer, their number would limit the rank


class Resolution(NamedTuple):
    """What a rule on one axis must keep within: the share of a cluster's integral at any node, and at either end."""

    largest_share: float
    end_share: float


class UnresolvedError(Exception):
    pass


class ClusterSweeper:
    """Like a `Sweeper` with one total, for a design without correlations. `rule` is for the clusters' deviates."""

    clusters = batch = 1

    def __init__(self, design: Design, histories: Histories, records: Records, individual: Rule, rule: Rule) -> None:
        from scipy.sparse import csr_array

        self.rule, self._log_weights, nodes = rule, np.log(rule.weights), len(rule.weights)
        strata, self._member_of = _strata(design, histories, records, rule)
        self._sweeper = Sweeper(Planner(_nodes_as_covariates(design), histories, records, individual), strata)
        plan, members = self._sweeper.plan, np.arange(len(strata.history))
        self.plan, self.row_counts = plan, self._sweeper.row_counts
        self._threads = max(self._sweeper.threads(), _FEW_THREADS) if len(self._sweeper.parts) == 1 else 1
        first, sizes = plan.outputs(members, 0 * members)
        unit, examples = classify(first)
        pack, lane = np.divmod(np.arange(nodes), plan.capacity)
        stride = np.repeat(plan.stride, sizes)[examples] * plan.width
        self._outputs = first[examples, None] + stride[:, None] * pack + lane  # (units, nodes)
        self._units = csr_array((np.ones(len(unit)), (np.repeat(members, sizes), unit)))  # (members, units)

        codes = np.unique(histories.clusters[design.cluster_column].codes[records.rows], return_inverse=True)[1]
        animals = csr_array((records.counts, (codes, self._member_of)))
        kind, examples = _equal_rows(animals)
        self.kind_of_record = kind[codes]  # clusters with the same animals are of one kind
        self._animals, self._counts = animals[examples], np.bincount(kind).astype(np.float64)
        size = max(1, _VALUES_AT_ONCE // nodes)
        self._parts = [slice(start, start + size) for start in range(0, len(examples), size)]
        self._uses = [(own := self._animals[part] @ self._units, own.T.tocsr()) for part in self._parts]

    def _integrals(self, logs: Floats, resolution: Resolution | None = None) -> Iterator[tuple[Floats, Floats]]:
        """For each part of the kinds of cluster: their log-likelihoods, and each node's share of those."""
        for uses, _ in self._uses:
            shares = uses @ logs
            shares += self._log_weights
            top = shares.max(axis=1)
            with np.errstate(invalid="ignore"):
                shares -= top[:, None]
                np.exp(np.maximum(shares, _NEGLIGIBLE_LOG, out=shares), out=shares)
            total = shares.sum(axis=1)
            shares *= 1 / total[:, None]
            if resolution and not (
                total.min() * resolution.largest_share >= 1 and shares[:, [0, -1]].max() <= resolution.end_share
            ):
                raise UnresolvedError
            yield top + np.log(total), shares

    def _logs(self, point: Floats) -> Floats:
        return self._sweeper.logs(point)[self._outputs]

    def _gradient(self, point: Floats, logs: Floats, weights: Floats) -> Floats:
        """Of the sum of `logs` times `weights`, which are (units, nodes) too."""
        spread = np.zeros(len(self._sweeper.weights))
        spread[self._outputs] = weights * (logs > -np.inf)
        return self._sweeper.lane_gradients(point, spread, self._sweeper.parts).sum(axis=(0, 2))

    def sums(
        self, point: Floats, totals: bool = True, gradient: bool = True, resolution: Resolution | None = None
    ) -> Sums:
        logs, total = self._logs(point), np.zeros(1)
        weights, integrals = np.zeros(logs.shape), self._integrals(logs, resolution)
        for part, (_, used), (values, shares) in zip(self._parts, self._uses, integrals, strict=True):
            total += self._counts[part] @ values
            if gradient:
                weights += used @ (shares * self._counts[part, None])
        return Sums(total, self._gradient(point, logs, weights) if gradient else np.zeros(0))

    def many_sums(self, points: Floats, totals: bool = True, gradient: bool = True) -> Sums:
        results = in_order(lambda point: self.sums(point, totals, gradient), list(points), self._threads)
        return Sums(*map(np.array, zip(*results, strict=True)))

    def contributions(self, point: Floats) -> Floats:
        """The log-likelihood of all the clusters of each kind."""
        return self._counts * self.kind_logs(point)

    def kind_logs(self, point: Floats, resolution: Resolution | None = None) -> Floats:
        """The log-likelihood of one cluster of each kind."""
        return np.concatenate([values for values, _ in self._integrals(self._logs(point), resolution)])

    def posteriors(self, point: Floats) -> Floats:
        """(kinds of cluster, nodes): the probability of each node, given the cluster's histories."""
        return np.vstack([shares for _, shares in self._integrals(self._logs(point))])

    def record_logs(self, point: Floats) -> Floats:
        """Each record's log-probability, were it alone in its cluster."""
        return np.logaddexp.reduce(self._units @ self._logs(point) + self._log_weights, axis=1)[self._member_of]

    def mixed_scores(self, point: Floats, count: int, random: np.random.Generator) -> Floats:
        """(count, coefficients): random combinations of the clusters' scores, or of their animals' if they are few."""
        logs, shares, scores = self._logs(point), self.posteriors(point), []
        for _ in range(count):
            animals = self._animals.copy()
            if len(shares) < _CLUSTERS_PER_SCORE * count:
                animals.data = random.uniform(-1, 1, animals.nnz)
            else:
                animals.data *= np.repeat(random.uniform(-1, 1, len(shares)), np.diff(animals.indptr))
            scores.append(self._gradient(point, logs, (animals @ self._units).T @ shares))
        return np.array(scores)


def lane_count(design: Design, histories: Histories, records: Records, nodes: int) -> int:
    """The nodes of all the animals that differ in their history or covariates."""
    covariates = histories.covariates[records.rows][:, design.covariates_used]
    return nodes * len(classify(np.column_stack([records.history, covariates]))[1])


def _strata(design: Design, histories: Histories, records: Records, rule: Rule) -> tuple[Strata, Integers]:
    """A stratum for each value of the covariates, with the nodes as its points. Also each record's member."""
    nodes, covariates = len(rule.weights), histories.covariates[records.rows]
    remedy = "Round the individual covariates to fewer values, or use fewer random effects."
    size = lane_count(design, histories, records, nodes)
    limits.enforce("nodes over all animals", size, limits.CLUSTER_NODES, remedy, design.spec.origin.place())
    stratum, examples = classify(covariates[:, design.covariates_used])
    _, first, member_of = np.unique(
        stratum * len(records.history_rows) + records.history, return_index=True, return_inverse=True
    )
    points = np.hstack([np.repeat(covariates[examples], nodes, axis=0), np.tile(rule.nodes, (len(examples), 1))])
    members = np.arange(len(first))
    # The terms serve only to count the uses of each link row, which a central node does well enough.
    central, counts = np.full(len(first), rule.weights.argmax()), np.bincount(member_of, records.counts).astype(float)
    sizes, history = np.bincount(stratum[first]), records.history[first]
    return Strata(sizes, history, np.full(len(sizes), nodes), points, members, central, counts), member_of


def _nodes_as_covariates(design: Design) -> Design:
    shift = len(design.covariate_means) - design.individual_axes
    features = tuple(
        Feature((*feature.covariates, (feature.axis or 0) + shift)) if design.is_of_cluster(feature) else feature
        for feature in design.features
    )
    means = design.covariate_means + (0.0,) * design.cluster_axes
    return replace(design, features=features, covariate_means=means, cluster_axes=0, cluster_column="")


def _equal_rows(matrix: Any) -> tuple[Integers, Integers]:
    """The class of each row of a sparse matrix, in an order that is not the rows', and a row of each class."""
    matrix.sum_duplicates()
    entries, bounds = np.column_stack([matrix.indices, matrix.data]), starts_of(np.diff(matrix.indptr))
    keys = np.array([entries[start:end].tobytes() for start, end in pairwise(bounds)], object)
    _, examples, classes = np.unique(keys, return_index=True, return_inverse=True)
    return classes, examples
