import math

import numpy as np
import pytest
from scipy import stats

from esurge_py.analysis.gof.independence import independence
from esurge_py.analysis.gof.pooling import pool_ends, pool_sparsest


def table(*rows):
    return np.array(rows, dtype=float)


def test_pearson_by_hand():
    result = independence(table([30, 10], [20, 40]), signed=True)
    statistic = 100 * (30 * 40 - 10 * 20) ** 2 / (40 * 60 * 50 * 50)
    assert (result.statistic, result.signed) == pytest.approx((statistic, math.sqrt(statistic)))
    assert (result.df, result.methods) == (1, ("chi-square",))


def test_fisher_by_hand():
    result = independence(table([0, 3], [3, 0]), signed=True)
    assert result.p == pytest.approx(2 / math.comb(6, 3))
    assert result.signed == pytest.approx(stats.norm.ppf(0.05))


def test_fisher_agrees_with_scipy():
    rng = np.random.default_rng(1)
    tables = [rng.integers(0, [[3, 4], [4, most]]) for most in [4, 30, 5000] * 60]
    results = [(counts, independence(counts.astype(float))) for counts in tables]
    exact = [(counts, result) for counts, result in results if result.methods == ("Fisher",)]
    assert len(exact) > 100
    for counts, result in exact:
        assert result.p == pytest.approx(stats.fisher_exact(counts).pvalue, rel=1e-8)


def test_an_extreme_fisher_test_has_a_finite_statistic():
    assert 2000 < independence(table([400, 0], [0, 1e6])).statistic < 1e4


def test_an_expected_count_of_exactly_two_is_not_sparse():
    assert independence(table([2, 5], [12, 30])).methods == ("chi-square",)


def test_fractional_counts_are_not_rounded():
    counts = table([0.5, 2], [3, 1.5])
    assert independence(counts).statistic == pytest.approx(stats.chi2_contingency(counts, False).statistic)


@pytest.mark.parametrize("rows", [([0, 0], [0, 0]), ([5, 7], [0, 0]), ([5, 0], [7, 0]), ([5], [7])])
def test_an_empty_margin_is_not_testable(rows):
    result = independence(table(*rows), signed=True)
    assert (result.df, result.p, result.signed) == (0, None, None)


@pytest.mark.parametrize(
    ("rows", "pooled"),
    [
        (([9, 5, 1, 1, 0, 0], [9, 5, 2, 0, 0, 0]), ([9, 5, 2], [9, 5, 2])),
        (([1, 5, 5, 4, 3], [0, 6, 5, 4, 3]), ([6, 5, 7], [6, 5, 7])),  # the last two go first, needed or not
        (([1, 0, 1], [0, 1, 0]), ([1, 1], [0, 1])),
        (([3, 3, 3], [3, 3, 3]), ([3, 3, 3], [3, 3, 3])),
    ],
)
def test_dates_are_pooled_from_the_ends(rows, pooled):
    assert pool_ends(table(*rows)).tolist() == list(pooled)


def test_the_sparsest_line_joins_the_lightest_other():
    assert pool_sparsest(table([1, 20, 0, 6], [0, 20, 0, 7])).tolist() == [[20, 7], [20, 7]]
    assert pool_sparsest(table([9, 9, 9], [0, 1, 0], [5, 5, 5])).tolist() == [[9, 9, 9], [5, 6, 5]]


def test_bases_are_never_merged():
    pooled = pool_sparsest(table([9, 9, 9, 8], [9, 9, 9, 8], [1, 0, 0, 0], [0, 1, 0, 0]), bases=2)
    assert pooled.tolist() == [[9, 9, 17], [9, 9, 17], [1, 0, 0], [0, 1, 0]]
