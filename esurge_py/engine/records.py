"""The distinct records of a data set, as one model sees them."""

from dataclasses import dataclass

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats, Integers
from esurge_py.design.model import Design


@dataclass(frozen=True, eq=False)
class Records:
    """Animals alike in group, history, and the covariates and clusters that the model uses, sorted by history."""

    history_rows: Integers  # (distinct histories,); a row of the data for each
    history: Integers  # (records,)
    rows: Integers  # (records,); a row of the data for each
    counts: Floats  # (records,)
    record_of: Integers  # (rows of the data,)

    @classmethod
    def of(cls, design: Design, histories: Histories) -> "Records":
        rows, counts, classes = histories.distinct()
        if not (design.covariates_used or design.cluster_axes):
            return cls(rows, np.arange(len(rows)), rows, counts, classes)
        clusters = [histories.clusters[design.cluster_column].codes] if design.cluster_axes else []
        keys = np.column_stack([classes, histories.covariates[:, design.covariates_used], *clusters])
        order = np.lexsort(keys.T[::-1])  # several times quicker than np.unique of rows
        is_new, record_of = np.append(True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)), np.empty_like(order)
        first, record_of[order] = order[is_new], np.cumsum(is_new) - 1
        return cls(rows, classes[first], first, np.bincount(record_of, histories.counts).astype(np.float64), record_of)
