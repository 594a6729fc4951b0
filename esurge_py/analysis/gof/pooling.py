"""U-CARE's rules for merging the rows and columns of a sparse table."""

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]
SMALLEST_EXPECTED = 2.0


def expected_counts(table: Table) -> Table:
    """Under independence of rows and columns."""
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / (table.sum() or 1.0)


def is_sparse(table: Table) -> bool:
    return bool(expected_counts(table).min() < SMALLEST_EXPECTED)


def pool_ends(table: Table) -> Table:
    """For columns in order of time: merge the last two, and from then on the two at the lighter end."""
    # Empty columns at the far end would be absorbed one by one, with the same outcome.
    table = table[:, : np.flatnonzero(table.any(axis=0)).max(initial=0) + 2].copy()
    at_start = False
    while table.shape[1] > 2 and is_sparse(table):
        end, neighbour = (0, 1) if at_start else (-1, -2)
        table = _merge(table.T, neighbour, end).T
        first, last = table[:, 0].sum(), table[:, -1].sum()
        if first != last:
            at_start = first < last
    return table


def pool_sparsest(table: Table, bases: int = 0) -> Table:
    """Merge the row or column of the smallest expected count with the lightest other, until none is small.

    The last `bases` rows, those of a mixture test, are never merged. Pooling leaves one degree of freedom.
    """
    # Empty columns would all be merged into the first of them.
    table = np.delete(table, np.flatnonzero(~table.any(axis=0))[1:], axis=1)
    fewest = max(bases, 1) + 1
    while max(table.shape) > fewest:
        height, width = table.shape
        expected = expected_counts(table)[: height if width > fewest else height - bases]
        column, row = divmod(int(expected.T.argmin()), len(expected))
        if expected[row, column] >= SMALLEST_EXPECTED:
            break
        row_is_fuller = table[row].sum() * height > table[:, column].sum() * width
        if width > fewest and (height <= fewest or row >= height - bases or row_is_fuller):
            table = _merge(table.T, column, _lightest(table.T, column)).T
        else:
            table = _merge(table, row, _lightest(table[: height - bases], row))
    return table


def _lightest(table: Table, other_than: int) -> int:
    totals = table.sum(axis=1)
    totals[other_than] = np.inf
    return int(totals.argmin())


def _merge(table: Table, kept: int, absorbed: int) -> Table:
    table[kept] += table[absorbed]
    return np.delete(table, absorbed, axis=0)
