"""Rules for integrating over standard normal deviates, in levels of rising accuracy."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.design.model import Design

PLAIN, FINEST_LEVEL = 0, 8
REFINEMENT = 1.5  # from one level to the next


class Rule(NamedTuple):
    nodes: Floats  # (nodes, dimensions)
    weights: Floats  # (nodes,), adding up to 1


def _grid(points: Floats, dimensions: int) -> Floats:
    if not dimensions:
        return np.zeros((1, 0))
    return np.stack(np.meshgrid(*[points] * dimensions, indexing="ij"), axis=-1).reshape(-1, dimensions)


def spacing(level: int) -> float:
    """The distance between evenly spaced nodes."""
    return 0.8 / REFINEMENT**level


def _count(level: int) -> int:
    """Their number on an axis. It is even, so that level 1 just fills its lanes."""
    return 2 * math.ceil((5.5 + 0.5 * level) / spacing(level) + 0.5)


def individual_nodes(dimensions: int, level: int) -> int:
    """At most this many nodes, known without making them."""
    return _count(level) ** dimensions


def individual_rule(dimensions: int, level: int) -> Rule:
    """Evenly spaced nodes within a ball.

    A history's probability is a narrow bump that may lie anywhere in the deviate's range. The trapezoid
    rule's error on it falls exponentially with the number of nodes, and Gauss-Hermite's more slowly.
    """
    step, count = spacing(level), _count(level)
    nodes = _grid(step * (np.arange(count) - (count - 1) / 2), dimensions)
    squares = np.square(nodes).sum(axis=1)
    inside = squares <= (step * count / 2) ** 2
    weights = np.exp(-squares[inside] / 2)
    return Rule(nodes[inside], weights / weights.sum())


def hermite_rule(dimensions: int, order: int) -> Rule:
    points, weights = np.asarray(np.polynomial.hermite_e.hermegauss(order), dtype=np.float64)
    products = _grid(weights, dimensions).prod(axis=1)
    return Rule(_grid(points, dimensions), products / products.sum())


def product_rule(fast: Rule, slow: Rule) -> Rule:
    """Over the axes of both, in that order."""
    nodes = np.tile(fast.nodes, (len(slow.nodes), 1)), np.repeat(slow.nodes, len(fast.nodes), axis=0)
    return Rule(np.hstack(nodes), np.outer(slow.weights, fast.weights).ravel())


@cache
def cluster_rule(dimensions: int, level: int) -> Rule:
    """For an integrand that has been centred and scaled to look normal."""
    return hermite_rule(dimensions, round((11, 7, 5)[dimensions - 1] * 1.4**level))


def model_rule(design: Design, level: int) -> Rule:
    """The rule for a model's individual effects. `PLAIN` is the one that its `quadrature` option names."""
    order = design.spec.options.quadrature
    if level == PLAIN and order != "auto":
        return hermite_rule(design.individual_axes, order)
    return individual_rule(design.individual_axes, level)
