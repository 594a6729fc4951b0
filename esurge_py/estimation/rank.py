"""The numerical rank of the derivatives of the histories' probabilities, and the directions that it lacks."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats
from esurge_py.estimation.constrained import Region
from esurge_py.estimation.problem import Problem

_POINTS = 5
_NEGLIGIBLE = 1e-8  # of the largest singular value; the derivatives are exact, so a true zero is near 1e-15


class Rank(NamedTuple):
    rank: int
    position: Floats
    null: Floats  # (coordinates, coordinates - rank)


def numerical_rank(problem: Problem, position: Floats) -> Rank:
    """The highest rank at a few points near this one but away from the boundary, which so cannot lower it."""
    coordinates, objective = problem.coordinates, problem.objective()
    count = len(coordinates)
    best = Rank(0, position, np.eye(count))
    random = np.random.default_rng(0)
    for _ in range(_POINTS if count else 0):
        if problem.design.spec.link == "identity":
            point = Region(objective).inside(position + coordinates.scatter(random, 0.2), share=0.7)
        else:
            point = coordinates.tempered(position) + coordinates.scatter(random, 0.4)
        scores = objective.likelihood.sketch(coordinates.coefficients(point), count + count // 8 + 10, random)
        if not np.isfinite(scores).all():
            continue
        _, sizes, axes = np.linalg.svd(scores @ coordinates.basis, full_matrices=False)
        rank = int((sizes > max(_NEGLIGIBLE, 100 * coordinates.rounding) * max(sizes[0], 1)).sum())
        if rank > best.rank:
            best = Rank(rank, point, axes[rank:].T)
        # What is zero to rounding at a random point is zero everywhere. What is only just counted out may not be.
        if rank == best.rank and sizes[rank:].max(initial=0) <= 1e-5 * _NEGLIGIBLE * sizes[0]:
            break
    return best
