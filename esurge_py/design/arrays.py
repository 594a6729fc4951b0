"""Small array routines that numpy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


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
