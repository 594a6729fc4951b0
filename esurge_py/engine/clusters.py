"""Group random effects: adaptive Gauss-Hermite quadrature over the deviates of each cluster of groups.

Hundreds of animals can share a deviate, so the integrand is a narrow peak. The peaks of all clusters are found at
once, and the rule is centred there. The gradient is the same rule applied to the exact gradient.
Deviates are (..., clusters, axes). All clusters take their k-th node in the same lane of the same sweep.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.model import Design
from esurge_py.engine.named_clusters import ClusterSweeper
from esurge_py.engine.quadrature import cluster_rule
from esurge_py.engine.sweeper import Sweeper
from esurge_py.engine.threads import in_order

_DIFFERENCE = 1e-5
LEAST_CURVATURE = 0.25  # the normal density alone has 1
_NEAR_PEAK = 1e-3  # the squared length, in SDs, of a last Newton step: the rule hardly depends on its exact centre
_NEGLIGIBLE_SHARE = 1e-18
BRIEF_TASK = 100_000_000  # as a `Sweeper` counts costs; Ctrl-C would wait too long for a thread with more


class Nodes(NamedTuple):
    """A quadrature rule for each cluster. Its weights include the normal density."""

    deviates: Floats  # (nodes, clusters, axes)
    log_weights: Floats  # (nodes, clusters)


class Levels(ABC):
    """An integral over the deviates of a design's group levels."""

    def __init__(self, design: Design, sweeper: Sweeper | ClusterSweeper) -> None:
        self._sweeper = sweeper
        self._beta, self._cluster, self._axis = design.level_table
        self._owned = [(beta, np.flatnonzero(self._beta == beta)) for beta in set(self._beta.tolist())]
        self.shape = (sweeper.clusters, int(self._axis.max()) + 1)

    @abstractmethod
    def peaks(self, coefficients: Floats, tolerance: float = 1e-10) -> tuple[Floats, Floats]:
        """Each cluster's likeliest deviates, and a root (clusters, axes, axes) of their covariance."""

    @abstractmethod
    def contributions(self, coefficients: Floats) -> Floats:
        """Each cluster's log-likelihood."""

    @abstractmethod
    def value_and_gradient(self, coefficients: Floats, latest: list | None = None) -> tuple[float, Floats]:
        """The search for the peaks starts from what the latest call left in the list, and leaves its own there."""

    @abstractmethod
    def gradients(self, coefficients: Floats, points: Floats) -> Floats:
        """At each row of `points`, which are close to the coefficients."""

    def by_level(self, values: Floats) -> Floats:
        """(levels, ...) from (clusters, axes, ...)."""
        return values[self._cluster, self._axis]

    def estimates(self, coefficients: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The levels' likeliest values, the same at each row of `points` close by, and their rows of the root."""
        deviates, root = self.peaks(coefficients)
        points = np.vstack([coefficients, points])
        extended = np.hstack([points, points[:, self._beta] * self.by_level(deviates)])
        gradients = self._sweeper.many_sums(extended, totals=False).gradient
        slopes = np.zeros((len(points), *self.shape))
        slopes[:, self._cluster, self._axis] = gradients[:, len(coefficients) :] * points[:, self._beta]
        moved = deviates + np.einsum("cij,pcj->pci", root @ root.swapaxes(1, 2), slopes - slopes[0])
        values = points[:, self._beta] * moved[:, self._cluster, self._axis]
        return values[0], values[1:], coefficients[self._beta, None] * self.by_level(root)

    def points(self, coefficients: Floats, deviates: Floats) -> Floats:
        """The sweep's points for several sets of deviates."""
        points = np.empty((len(deviates), len(coefficients) + len(self._beta)))
        points[:, : len(coefficients)] = coefficients
        points[:, len(coefficients) :] = coefficients[self._beta] * deviates[:, self._cluster, self._axis]
        return points

    def by_coefficients(self, gradients: Floats, deviates: Floats) -> Floats:
        """From the gradients at such points to those by the coefficients, with the deviates held."""
        count = gradients.shape[1] - len(self._beta)
        result, by_level = gradients[:, :count].copy(), gradients[:, count:] * deviates[:, self._cluster, self._axis]
        for beta, levels in self._owned:
            result[:, beta] += by_level[:, levels].sum(axis=1)
        return result

    def _by_deviates(self, gradients: Floats, coefficients: Floats) -> Floats:
        result = np.zeros((len(gradients), *self.shape))
        result[:, self._cluster, self._axis] = gradients[:, len(coefficients) :] * coefficients[self._beta]
        return result


class ClusterIntegral(Levels):
    _sweeper: Sweeper

    def __init__(self, design: Design, sweeper: Sweeper, level: int) -> None:
        super().__init__(design, sweeper)
        self._rule = cluster_rule(self.shape[1], level)

    def _local(self, coefficients: Floats, deviates: Floats) -> tuple[Floats, Floats, Floats]:
        """Per cluster, the log of likelihood times exp(-z²/2), its slope, and a root of its inverse curvature."""
        around = deviates + _DIFFERENCE * np.eye(self.shape[1] + 1, self.shape[1], -1)[:, None, :]
        totals, gradients = self._sweeper.many_sums(self.points(coefficients, around))
        slopes = np.nan_to_num(self._by_deviates(gradients, coefficients) - around, posinf=0, neginf=0)
        curvatures, axes = np.linalg.eigh((slopes[0] - slopes[1:]).transpose(1, 2, 0) / _DIFFERENCE)
        height = np.where(np.isfinite(totals[0]), totals[0], -np.inf) - np.square(deviates).sum(axis=1) / 2
        return height, slopes[0], axes / np.sqrt(np.maximum(curvatures, LEAST_CURVATURE))[:, None, :]

    def peaks(
        self, coefficients: Floats, tolerance: float = 1e-10, near: Floats | None = None
    ) -> tuple[Floats, Floats]:
        deviates = np.zeros(self.shape) if near is None else near
        height, slope, root = self._local(coefficients, deviates)
        for _ in range(50):
            step = np.einsum("cik,cjk,cj->ci", root, root, slope)
            if (step * slope).sum(axis=1).max() < tolerance:
                return deviates + step, root
            for _ in range(30):
                reached, slope, root = self._local(coefficients, deviates + step)
                if not (worse := reached < height - 1e-9 - 1e-13 * np.abs(height)).any():
                    break
                step[worse] /= 2
            deviates, height = deviates + step, reached
        return deviates, root

    def nodes(self, coefficients: Floats, latest: list | None = None) -> Nodes:
        """The rule that suits these coefficients, and those close to them."""
        centre, root = self.peaks(coefficients, _NEAR_PEAK, latest[0] if latest else None)
        if latest is not None:
            latest[:] = [centre]
        deviates = centre + np.einsum("cij,qj->qci", root, self._rule.nodes)
        standard = np.log(self._rule.weights) + np.square(self._rule.nodes).sum(axis=1) / 2
        return Nodes(deviates, standard[:, None] + np.linalg.slogdet(root)[1] - np.square(deviates).sum(axis=2) / 2)

    def logs(self, coefficients: Floats, nodes: Nodes) -> tuple[Floats, Floats]:
        """Each cluster's log-likelihood, and each node's share of it."""
        totals = self._sweeper.many_sums(self.points(coefficients, nodes.deviates), gradient=False).totals
        terms = np.where(np.isfinite(totals), totals, -np.inf) + nodes.log_weights
        with np.errstate(invalid="ignore"):
            top = terms.max(axis=0)
            shares = np.exp(terms - top)
            total = shares.sum(axis=0)
            return np.where(np.isfinite(top), top + np.log(total), -np.inf), shares / total

    def contributions(self, coefficients: Floats) -> Floats:
        return self.logs(coefficients, self.nodes(coefficients))[0]

    def gradients(self, coefficients: Floats, points: Floats) -> Floats:
        nodes, sweeper = self.nodes(coefficients), self._sweeper
        most = sweeper.threads(sweeper.batch) if sweeper.cost * len(nodes.deviates) < BRIEF_TASK else 1
        return np.array(in_order(lambda point: self._on_nodes(point, nodes)[1], list(points), most))

    def value_and_gradient(self, coefficients: Floats, latest: list | None = None) -> tuple[float, Floats]:
        return self._on_nodes(coefficients, self.nodes(coefficients, latest))

    def _on_nodes(self, coefficients: Floats, nodes: Nodes) -> tuple[float, Floats]:
        logs, shares = self.logs(coefficients, nodes)
        matter = ~(shares.max(axis=1) < _NEGLIGIBLE_SHARE)
        points = self.points(coefficients, nodes.deviates[matter])
        gradients = self._sweeper.many_sums(points, totals=False, shares=shares[matter]).gradient
        return float(logs.sum()), self.by_coefficients(gradients, nodes.deviates[matter]).sum(axis=0)
