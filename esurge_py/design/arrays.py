"""Small array routines that numpy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_WORTH_LOOKING = 5_000_000  # multiplications in a product
_FEW_ENTRIES = 5  # in a row


def classify(keys: NDArray) -> tuple[Integers, Integers]:
    """Number the distinct values (or rows) of `keys` in order of appearance.

    Returns each entry's class and each class's first entry.
    """
    if keys.ndim == 2:
        if keys.shape[1] == 0:
            keys = np.zeros(len(keys), dtype=np.int64)
        elif keys.shape[1] == 1:
            keys = keys[:, 0]
        else:
            keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1] * keys.itemsize}").ravel()
    _, first, classes = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    renumbered = np.empty_like(order)
    renumbered[order] = np.arange(len(order))
    return renumbered[classes], first[order]


def starts_of(sizes: NDArray | list[int]) -> Integers:
    """Where each of consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.add.accumulate(sizes, out=starts[1:], dtype=np.int64)
    return starts


def sizes_of(starts: Integers) -> Integers:
    """The inverse of `starts_of`, in a fraction of the time of `np.diff`."""
    return starts[1:] - starts[:-1]


def ranges(first: Integers, sizes: Integers) -> Integers:
    """The runs first[k], first[k] + 1, ... of the given sizes, one after the other."""
    starts = starts_of(sizes)
    return np.arange(starts[-1]) + np.repeat(first - starts[:-1], sizes)


def sparse_product(sparse: Floats, dense: Floats) -> Floats:
    """`sparse @ dense`, quickly where rows of `sparse` have few entries. scipy.sparse takes longer to import."""
    if sparse.size * dense.shape[1] < _WORTH_LOOKING:
        return sparse @ dense
    rows, columns = np.nonzero(sparse)
    sizes, dense = np.bincount(rows, minlength=len(sparse)), np.ascontiguousarray(dense)
    place, full = ranges(0 * sizes, sizes), sizes > _FEW_ENTRIES
    product = np.zeros((len(sparse), dense.shape[1]))
    product[full] = sparse[full] @ dense
    for k in range(_FEW_ENTRIES):
        own = (place == k) & ~full[rows]
        product[rows[own]] += sparse[rows[own], columns[own], None] * dense[columns[own]]
    return product


def sparse_inverse(matrix: Floats) -> Floats:
    """The inverse, quickly where much of the matrix is diagonal."""
    linked = (matrix != 0) & ~np.eye(len(matrix), dtype=bool)
    linked = np.asarray(linked.any(axis=0) | linked.any(axis=1))
    inverse, block = np.diag(1 / np.where(linked, 1, matrix.diagonal())), np.ix_(linked, linked)
    inverse[block] = np.linalg.inv(matrix[block])
    return inverse


class Matches:
    """All pairs (i, j) with left[i] == right[j]; `count` is known before they are made."""

    def __init__(self, left: Integers, right: Integers) -> None:
        self._order = np.argsort(right, kind="stable")
        ordered = right[self._order]
        self._first = np.searchsorted(ordered, left)
        self._sizes = np.searchsorted(ordered, left, side="right") - self._first
        self.count = int(self._sizes.sum())

    def pairs(self) -> tuple[Integers, Integers]:
        left = np.repeat(np.arange(len(self._sizes)), self._sizes)
        return left, self._order[ranges(self._first, self._sizes)]
