"""Tests of independence in a contingency table."""

import math

import numpy as np
from scipy.special import ndtri_exp

from esurge_py.analysis.gof.pooling import Table, expected_counts, is_sparse
from esurge_py.analysis.gof.results import ChiSquare

_SAME_LOG_PROBABILITY = 1e-7


def independence(table: Table, signed: bool = False) -> ChiSquare:
    """Pearson's test of a pooled table, or Fisher's if it is still sparse.

    The sign is that of observed minus expected in the first cell of a 2 × 2 table.
    """
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return ChiSquare()
    expected = expected_counts(table)
    if table.shape == (2, 2) and is_sparse(table) and (table == table.round()).all():
        # The chi-square on 1 df that has the same p-value, so that components can be added.
        statistic, method = float(ndtri_exp(_fisher_log_p(table) - math.log(2))) ** 2, "Fisher"
    else:
        statistic, method = pearson(table, expected), "chi-square"
    score = float(np.sign(table[0, 0] - expected[0, 0])) * math.sqrt(statistic) + 0.0  # never -0.0
    return ChiSquare(statistic, (len(table) - 1) * (table.shape[1] - 1), score if signed else None, (method,))


def pearson(observed: Table, expected: Table) -> float:
    return float(((observed - expected) ** 2 / expected).sum())


def _fisher_log_p(table: Table) -> float:
    """Two-sided: all tables with these margins that are no more probable than this one."""
    (a, b), (c, d) = table
    shifts = np.arange(-min(a, d), min(b, c))
    # The hypergeometric probability of each table over that of the one before.
    ratios = (b - shifts) * (c - shifts) / ((a + shifts + 1) * (d + shifts + 1))
    log_weights = np.concatenate([[0.0], np.log(ratios).cumsum()])
    as_extreme = log_weights <= log_weights[int(min(a, d))] + _SAME_LOG_PROBABILITY
    return float(np.logaddexp.reduce(log_weights[as_extreme]) - np.logaddexp.reduce(log_weights))
