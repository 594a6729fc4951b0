"""The log-likelihood of one model on one data set."""

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.design.model import Design
from esurge_py.engine.clusters import ClusterIntegral
from esurge_py.engine.graph import build_plan
from esurge_py.engine.quadrature import individual_nodes, model_rule
from esurge_py.engine.records import Records
from esurge_py.engine.sweeper import Sweeper

_FINEST_LEVEL = 8
_MOST_LANE_VALUES = 60_000_000  # in the matrices, which is about 1 GB with their gradients
_SKETCH_DRAWS = 3


class Likelihood:
    """Takes the design's coefficients. It owns working memory, so each thread needs its own.

    `level` sets the accuracy of the quadrature, if the model has random effects.
    """

    def __init__(self, design: Design, histories: Histories, level: int = 1) -> None:
        self.design, self.histories, self.level = design, histories, level
        self.records = Records.of(design, histories)
        self.plan = plan = build_plan(design, histories, self.records, model_rule(design, level))
        self._sweeper = Sweeper(design, plan)
        self._piece_record = np.repeat(np.arange(len(self.records.counts)), np.diff(plan.piece_start))
        self._weights = self._output_weights(self.records.counts)
        self._clusters = None
        if design.group_levels:
            self._clusters = ClusterIntegral(design, self._sweeper, self._weights, plan.output_cluster, level)

    def _output_weights(self, by_record: Floats) -> Floats:
        weights = np.bincount(self.plan.pieces, by_record[self._piece_record], len(self.plan.output_cluster))
        return weights.astype(np.float64, copy=False)

    def value(self, coefficients: Floats) -> float:
        """Not finite where some history is impossible."""
        if self._clusters:
            return float(self._clusters.logs(coefficients)[0].sum())
        return self._sweeper.value(coefficients, self._weights)

    def value_and_gradient(self, coefficients: Floats) -> tuple[float, Floats]:
        if self._clusters:
            return self._clusters.value_and_gradient(coefficients)
        return self._sweeper.value_and_gradient(coefficients, self._weights)

    def gradients(self, coefficients: Floats, shifts: Floats) -> Floats:
        """(shifts, betas): the gradient at `coefficients` plus each row of `shifts`, which must be small."""
        return np.array([self.value_and_gradient(row)[1] for row in coefficients + shifts]).reshape(shifts.shape)

    def interpolation_error(self, coefficients: Floats) -> float:
        """How far the deviance is from that of an exact sweep over every animal's own covariates."""
        return 0.0

    def contributions(self, coefficients: Floats) -> Floats:
        """The independent terms of the log-likelihood: one per record, or per cluster under a group effect."""
        if self._clusters:
            return self._clusters.logs(coefficients)[0]
        self._sweeper.value(coefficients, self._weights)
        return self.records.counts * np.bincount(self._piece_record, self._sweeper.logs[self.plan.pieces])

    def group_deviates(self, coefficients: Floats) -> Floats:
        """The likeliest deviate of each level of the group effects."""
        if not self._clusters:
            return np.zeros(0)
        peaks = self._clusters.peaks(coefficients)[0]
        return np.array([peaks[level.cluster, level.axis] for level in self.design.group_levels])

    def finer(self) -> "Likelihood | None":
        """The same with the next level of quadrature, if there is one that fits in memory."""
        lanes = individual_nodes(self.design.individual_axes, self.level + 1)
        if self.level >= _FINEST_LEVEL or lanes * self.plan.matrices.value_start[-1] > _MOST_LANE_VALUES:
            return None
        return Likelihood(self.design, self.histories, self.level + 1)

    def sketch(self, coefficients: Floats, count: int, random: np.random.Generator) -> Floats:
        """(count, betas): random combinations of the records' score vectors, which span what the scores span.

        Each record enters a few combinations only, so that the cost does not grow with their number.
        """
        from scipy.sparse import csr_array

        plan, records = self.plan, len(self.records.counts)
        draws = min(count, max(_SKETCH_DRAWS, 20 * count // records))
        chosen, starts = random.integers(count, size=records * draws), draws * np.arange(records + 1)
        mixing = csr_array((random.uniform(-1, 1, len(chosen)), chosen, starts), (records, count))
        pieces = csr_array((np.ones(len(plan.pieces)), plan.pieces, plan.piece_start), (records, len(self._weights)))
        weights = csr_array(mixing.T @ pieces)
        deviates = random.normal(size=self._clusters.shape) if self._clusters else np.zeros(0)
        scores = np.empty((count, len(coefficients)))
        for index, score in enumerate(scores):
            row, dense = slice(*weights.indptr[index : index + 2]), np.zeros(len(self._weights))
            dense[weights.indices[row]] = weights.data[row]
            if self._clusters:
                score[:] = self._clusters.conditional(coefficients, deviates, dense)[0]
            else:
                score[:] = self._sweeper.value_and_gradient(coefficients, dense)[1]
        return scores
