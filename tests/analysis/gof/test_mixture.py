import numpy as np
import pytest
from scipy import optimize, special, stats

from esurge_py.analysis.gof.mixture import fit_mixture, mixture_test

BASES = np.array([[80.0, 10, 10, 20], [10, 60, 30, 20]])


def test_an_exact_mixture_fits_perfectly():
    result = mixture_test(np.array([[1, 2], [3, 0]]) @ BASES, BASES)
    assert (result.statistic, result.df) == (pytest.approx(0, abs=1e-6), 4)


def test_one_base_is_the_test_of_independence():
    assert mixture_test(BASES[:1], BASES[1:]).statistic == pytest.approx(stats.chi2_contingency(BASES).statistic)


@pytest.mark.parametrize(
    ("mixed", "bases"),
    [(0 * BASES, BASES), (BASES, BASES * [[1], [0]]), (BASES * [1, 1, 0, 0], BASES * [1, 1, 0, 0])],
    ids=["no mixed row", "an empty base", "no more columns than bases"],
)
def test_not_testable(mixed, bases):
    assert mixture_test(mixed, bases).p is None


@pytest.mark.parametrize("seed", range(4))
def test_no_general_optimiser_does_better(seed):
    """Unrelated rows, which fit badly and so give local maxima."""
    rng = np.random.default_rng(seed)
    counts = np.array([rng.multinomial(200, p) for p in rng.dirichlet(np.full(5, 3.0), 6)], dtype=float)

    def loss(x):
        weights, profiles = special.softmax(x[:9].reshape(3, 3), 1), special.softmax(x[9:].reshape(3, 5), 1)
        return -special.xlogy(counts, np.vstack([weights @ profiles, profiles])).sum()

    best = min(optimize.minimize(loss, rng.normal(size=24), method="L-BFGS-B").fun for _ in range(4))
    expected = fit_mixture(counts[:3], counts[3:])
    assert expected.sum(axis=1) == pytest.approx(200)
    assert np.linalg.matrix_rank(expected, tol=1e-6) == 3
    assert -special.xlogy(counts, expected / 200).sum() <= best + 1e-6


def test_the_optimum_does_not_depend_on_the_order_of_the_states():
    rng = np.random.default_rng(7)
    for _ in range(10):
        counts = rng.integers(1, 60, (8, 7)).astype(float)
        backwards = fit_mixture(counts[3::-1], counts[:3:-1])
        assert backwards[[3, 2, 1, 0, 7, 6, 5, 4]] == pytest.approx(fit_mixture(counts[:4], counts[4:]), abs=1e-3)
