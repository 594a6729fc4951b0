"""The numerical rank of the derivatives of the histories' probabilities, and the directions that it lacks."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats, sparse_product
from esurge_py.estimation.constrained import Region
from esurge_py.estimation.problem import Problem

_POINTS = 5
_NEGLIGIBLE = 1e-8  # of the largest singular value; the derivatives are exact, so a true zero is near 1e-15
_CLEAR = 1e-4  # likewise; its square is far above the cross-product's rounding error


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
        if problem.is_constrained:
            moderate = np.clip(coordinates.moves @ position, -1, 1) @ coordinates.moves  # binds only per unit of time
            point = Region(objective).inside(moderate + coordinates.scatter(random, 0.2), share=0.7)
        else:
            point = coordinates.clipped(position, coordinates.scatter(random, 0.4))
        scores = objective.likelihood.sketch(coordinates.coefficients(point), count + 10, random)
        if not np.isfinite(scores).all():
            continue
        largest, sizes, axes = _small_singular_values(sparse_product(coordinates.basis.T, scores.T).T)
        null = sizes <= max(_NEGLIGIBLE, 100 * coordinates.rounding) * max(largest, 1)
        rank = count - int(null.sum())
        if rank > best.rank:
            best = Rank(rank, point, axes[:, null])
        # What is zero to rounding at a random point is zero everywhere. What is only just counted out may not be.
        if rank == best.rank and sizes[null].max(initial=0) <= 1e-5 * _NEGLIGIBLE * largest:
            break
    return best


def _small_singular_values(matrix: Floats) -> tuple[float, Floats, Floats]:
    """The largest singular value, and the small ones with their directions as columns.

    The cross-product sets the clearly positive ones aside for much less than a whole decomposition costs.
    """
    squares, axes = np.linalg.eigh(matrix.T @ matrix)
    clear = squares > _CLEAR**2 * max(squares[-1], 1)
    large, small = axes[:, clear], axes[:, ~clear]
    # Squaring has mixed a little of the large directions into the small ones.
    small = small - large @ (large.T @ (matrix.T @ (matrix @ small)) / squares[clear, None])
    _, sizes, turn = np.linalg.svd(matrix @ small, full_matrices=False)
    return float(np.sqrt(max(squares[-1], 0))), sizes, small @ turn.T
