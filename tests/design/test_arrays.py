import numpy as np
import pytest

from esurge_py.design.arrays import sparse_inverse, sparse_product


def test_a_product_with_rows_of_every_fullness():
    random = np.random.default_rng(0)
    sparse = random.normal(size=(300, 200)) * (random.random((300, 200)) < np.linspace(0, 0.05, 300)[:, None])
    dense = random.normal(size=(150, 200)).T
    assert sparse_product(sparse, dense) == pytest.approx(sparse @ dense, abs=1e-12)


def test_the_inverse_of_a_partly_diagonal_matrix():
    matrix = np.diag(np.arange(1.0, 9))
    matrix[1, 4], matrix[6, 1] = 0.5, -2
    assert sparse_inverse(matrix) == pytest.approx(np.linalg.inv(matrix), abs=1e-14)
