"""Which histories are swept together, and at which values of the individual covariates."""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats, Integers, starts_of
from esurge_py.engine.records import Records


class Strata(NamedTuple):
    """A stratum is some distinct histories, its *members*, each evaluated at each of its covariate *points*.

    The log-likelihood is the sum, over the terms, of weight * log P(member | point).
    """

    sizes: Integers  # (strata,): how many members each has
    history: Integers  # (members,): the distinct history
    point_counts: Integers  # (strata,)
    points: Floats  # (points, covariates)
    term_member: Integers
    term_point: Integers  # counted within the stratum
    term_weight: Floats

    @classmethod
    def without_covariates(cls, records: Records, covariates: int) -> "Strata":
        """One stratum with one point, and a term per record."""
        history, one = records.history, np.ones(1, dtype=np.int64)
        return cls(one * len(history), history, one, np.ones((1, covariates)), history, 0 * history, records.counts)

    @classmethod
    def exact(cls, history: Integers, covariates: Floats, counts: Floats) -> "Strata":
        """For records sorted by history: a stratum per history, and a point and a term per record."""
        distinct, member, point_counts = np.unique(history, return_inverse=True, return_counts=True)
        point = np.arange(len(history)) - starts_of(point_counts)[member]
        return cls(np.ones_like(distinct), distinct, point_counts, covariates, member, point, counts)

    @classmethod
    def joined(cls, parts: list["Strata"]) -> "Strata":
        first = starts_of([len(part.history) for part in parts])
        parts = [part._replace(term_member=part.term_member + first[k]) for k, part in enumerate(parts)]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))
