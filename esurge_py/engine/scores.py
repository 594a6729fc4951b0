"""Random combinations of the records' score vectors, which span what the scores span.

Each record enters a few combinations only, so that the cost does not grow with their number.
"""

import numpy as np

from esurge_py.design.arrays import Floats, starts_of
from esurge_py.engine.lanes import WIDTH
from esurge_py.engine.strata import Strata
from esurge_py.engine.sweeper import Sweeper

_LEAST_DRAWS = 3
_PER_COMBINATION = 20  # records, on average, where they are few


def mixed_scores(sweeper: Sweeper, strata: Strata, point: Floats, count: int, random: np.random.Generator) -> Floats:
    """(count, coefficients), for strata with a term per record."""
    plan, records = sweeper.plan, len(strata.term_member)
    if plan.width > 1:
        return _by_blocks(sweeper, strata, point, count, random)
    draws = _draws(count, records)
    combination, factor = random.integers(count, size=records * draws), random.uniform(-1, 1, records * draws)
    order = np.argsort(combination.astype(np.min_scalar_type(count)), kind="stable")
    starts = starts_of(np.bincount(combination, minlength=count + WIDTH))

    def weights(numbers: range) -> Floats:
        own = order[starts[numbers.start] : starts[numbers.stop]]
        outputs, sizes = plan.outputs(strata.term_member[own // draws], strata.term_point[own // draws])
        cells = outputs * len(numbers) + np.repeat(combination[own] - numbers.start, sizes)
        summed = np.bincount(cells, np.repeat(factor[own], sizes), plan.output_rows * len(numbers))
        return summed.astype(np.float64, copy=False)

    return sweeper.reweighted_gradients(point, count, weights)


def _by_blocks(sweeper: Sweeper, strata: Strata, point: Floats, count: int, random: np.random.Generator) -> Floats:
    """Where records have lanes of their own, a combination needs only the blocks that hold its records."""
    plan, scores = sweeper.plan, np.zeros((count, len(point)))
    # A block holds at most one record per lane. Blocks of a graph without covariates hold many.
    if len(strata.points) < len(strata.term_member):
        for score in scores:
            weights = plan.weights(strata.term_member, strata.term_point, random.uniform(-1, 1, len(strata.history)))
            score[:] = sweeper.lane_gradients(point, weights, sweeper.parts).sum(axis=(0, 2))
        return scores
    for _ in range(_draws(count, len(plan.blocks))):
        weights = plan.weights(strata.term_member, strata.term_point, random.uniform(-1, 1, len(strata.points)))
        chosen = random.integers(count, size=len(plan.blocks))
        sizes = np.bincount(chosen)
        sets = np.split(plan.blocks[np.argsort(chosen, kind="stable")], np.cumsum(sizes[sizes > 0])[:-1])
        gradients = sweeper.lane_gradients(point, weights, sets)
        # Lanes are records, each with a combination of its own, unless they are one record's quadrature nodes.
        gradients = gradients.reshape(len(sets), len(point), plan.capacity, -1).sum(axis=3)
        for lane, shift in enumerate(random.integers(count, size=plan.capacity)):
            scores[(np.flatnonzero(sizes) + shift) % count] += gradients[:, :, lane]
    return scores


def _draws(count: int, records: int) -> int:
    return min(count, max(_LEAST_DRAWS, _PER_COMBINATION * count // records))
