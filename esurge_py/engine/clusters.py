"""Group random effects: adaptive Gauss-Hermite quadrature over the deviates of each cluster of groups.

Hundreds of animals can share a deviate, so the integrand is a narrow peak. Each evaluation finds the peak of
every cluster at once and centres the rule there. The gradient is the same rule applied to the exact gradient.
"""

import numpy as np

from esurge_py.design.arrays import Floats, Integers
from esurge_py.design.model import Design
from esurge_py.engine.quadrature import cluster_rule
from esurge_py.engine.sweeper import Sweeper

_DIFFERENCE = 1e-5
_LEAST_CURVATURE = 0.25  # the normal density alone has 1


class ClusterIntegral:
    def __init__(self, design: Design, sweeper: Sweeper, weights: Floats, output_cluster: Integers, level: int) -> None:
        self._sweeper, self._weights, self._output_cluster = sweeper, weights, output_cluster
        self._beta, self._cluster, self._axis = np.array(design.group_levels).T
        self.shape = (int(design.cluster_of.max()) + 1, int(self._axis.max()) + 1)
        self._rule = cluster_rule(self.shape[1], level)

    def conditional(self, coefficients: Floats, deviates: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Given the deviates (clusters, axes): the gradient by the coefficients, and by the deviates."""
        own, deviations = deviates[self._cluster, self._axis], coefficients[self._beta]
        _, gradient = self._sweeper.value_and_gradient(np.append(coefficients, deviations * own), weights)
        by_level, count = gradient[len(coefficients) :], len(coefficients)
        by_deviate = np.zeros(self.shape)
        by_deviate[self._cluster, self._axis] = by_level * deviations
        return gradient[:count] + np.bincount(self._beta, by_level * own, count), by_deviate

    def _log_density(self, coefficients: Floats, deviates: Floats) -> Floats:
        """Per cluster, the log of likelihood times exp(-z²/2)."""
        levels = coefficients[self._beta] * deviates[self._cluster, self._axis]
        self._sweeper.value(np.append(coefficients, levels), self._weights)
        logs = np.bincount(self._output_cluster, self._weights * self._sweeper.logs, self.shape[0])
        return np.where(np.isnan(logs), -np.inf, logs) - np.square(deviates).sum(axis=1) / 2

    def _slope(self, coefficients: Floats, deviates: Floats) -> Floats:
        return np.nan_to_num(self.conditional(coefficients, deviates, self._weights)[1] - deviates)

    def peaks(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each cluster's likeliest deviates, and a root (clusters, axes, axes) of their covariance."""
        deviates = np.zeros(self.shape)
        height = self._log_density(coefficients, deviates)
        for _ in range(50):
            slope = self._slope(coefficients, deviates)
            shifted = [self._slope(coefficients, deviates + shift) for shift in _DIFFERENCE * np.eye(self.shape[1])]
            curvatures, axes = np.linalg.eigh((slope[..., None] - np.stack(shifted, axis=-1)) / _DIFFERENCE)
            root = axes / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))[:, None, :]
            step = np.einsum("cik,cjk,cj->ci", root, root, slope)
            if np.abs(step * slope).max() < 1e-10:
                break
            for _ in range(30):
                reached = self._log_density(coefficients, deviates + step)
                if not (worse := reached < height - 1e-9).any():
                    break
                step[worse] /= 2
            deviates, height = deviates + step, reached
        return deviates, root

    def logs(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cluster's log-likelihood, the nodes (nodes, clusters, axes) and each node's share of it."""
        centre, root = self.peaks(coefficients)
        nodes = centre + np.einsum("cij,qj->qci", root, self._rule.nodes)
        terms = np.array([self._log_density(coefficients, deviates) for deviates in nodes])
        terms += (np.log(self._rule.weights) + np.square(self._rule.nodes).sum(axis=1) / 2)[:, None]
        with np.errstate(invalid="ignore"):
            total = np.logaddexp.reduce(terms, axis=0)
            return total + np.linalg.slogdet(root)[1], nodes, np.exp(terms - total)

    def value_and_gradient(self, coefficients: Floats) -> tuple[float, Floats]:
        logs, nodes, shares = self.logs(coefficients)
        gradient = np.zeros(len(coefficients))
        for deviates, share in zip(nodes, shares, strict=True):
            if share.max() > 1e-18:
                gradient += self.conditional(coefficients, deviates, self._weights * share[self._output_cluster])[0]
        return float(logs.sum()), gradient
