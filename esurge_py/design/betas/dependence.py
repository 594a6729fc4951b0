"""Linear dependence among columns: what decides which of them E-SURGE drops."""

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Flags, Integers, classify
from esurge_py.design.sentences.columns import Columns, side_by_side
from esurge_py.errors import Place

# Relative to a column's length. Squared calendar years stand out from 1 and the year by about 1e-6.
_DEPENDENT = 1e-10
_BLOCK = 64  # columns taken at once, for the speed of matrix products


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The finaliser of splitmix64, which spreads every input bit over the whole word."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def row_hashes(columns: Columns, row: Integers, rows: int) -> np.ndarray:
    """A 64-bit number per row, equal for rows with equal entries. `row` gives each entry's row."""
    position = (columns.monomial * len(columns) + columns.column + 1).astype(np.uint64)
    entries = _mixed(_mixed(position) + columns.value.view(np.uint64)) * (columns.value != 0)
    hashes = np.zeros(rows, dtype=np.uint64)
    np.add.at(hashes, row, entries)
    return hashes


def independent(columns: Columns, rows: int, place: Place) -> Flags:
    """Left to right, whether each column is neither zero nor a combination of earlier ones."""
    columns = columns.where(columns.value != 0)
    row = columns.row
    if columns.monomial.any():  # a row's slope on each individual covariate is a row of its own
        row = classify(row + rows * columns.monomial)[0]
        rows = int(row.max()) + 1
    keep = np.zeros(len(columns), dtype=bool)
    # A column that is alone on some row is in no dependence. Most columns go this way, with no arithmetic.
    while len(row):
        alone = np.bincount(row, minlength=rows)[row] == 1
        if not alone.any():
            break
        keep[columns.column[alone]] = True
        rest = ~keep[columns.column]
        columns, row = columns.where(rest), row[rest]
    if len(row):
        _, first = classify(row_hashes(columns, row, rows))
        position = np.full(rows, -1)
        position[first] = np.arange(len(first))
        chosen = position[row] >= 0
        left, column = np.unique(columns.column[chosen], return_inverse=True)
        remedy = "Use fewer levels or interactions."
        limits.enforce("columns to test for dependence", len(left), limits.BETAS, remedy, place)
        limits.enforce("design entries", len(left) * len(first), limits.DENSE_DESIGN, remedy, place)
        dense = np.zeros((len(left), len(first)))
        dense[column, position[row[chosen]]] = columns.value[chosen]
        keep[left] = _gram_schmidt(dense)
    return keep


def _gram_schmidt(vectors: np.ndarray) -> Flags:
    vectors /= np.abs(vectors).max(axis=1, keepdims=True)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    keep = np.zeros(len(vectors), dtype=bool)
    found = 0
    for start in range(0, len(vectors), _BLOCK):
        earlier = found
        for index, vector in enumerate(_residual(vectors[start : start + _BLOCK], vectors[:earlier]), start):
            before, vector = np.linalg.norm(vector), _residual(vector, vectors[earlier:found])
            if _DEPENDENT < np.linalg.norm(vector) < 1e-3 * before:  # what cancelled here magnifies earlier rounding
                vector = _residual(vector, vectors[:found])
            if (length := np.linalg.norm(vector)) > _DEPENDENT:
                vectors[found], keep[index] = vector / length, True
                found += 1
    return keep


def _residual(vectors: np.ndarray, basis: np.ndarray) -> np.ndarray:
    for _ in range(2):  # twice is enough to stay orthogonal in floating point
        vectors = vectors - (vectors @ basis.T) @ basis
    return vectors


def spans_constant(columns: Columns, rows: int, place: Place) -> bool:
    """Whether some combination of the columns is 1 on every row."""
    sums = np.bincount(columns.row, np.abs(columns.value) * (columns.monomial == 0), rows)
    if not sums.all():
        return False
    if len(columns.row) == rows and (columns.value == 1).all():
        return True
    constant = Columns.indicators(["i"], np.arange(rows))
    return not independent(side_by_side([columns, constant]), rows, place)[-1]
