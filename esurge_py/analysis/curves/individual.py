"""Probabilities along the individual covariates, each with the others at their means."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from esurge_py.analysis.curves.curve import Curve, grid, stacked
from esurge_py.analysis.curves.series import Series
from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Floats
from esurge_py.estimation.inference import Estimates, Inference

_UNEXPLAINED = 1e-3  # the share of its variance below which a covariate is a function of another


class Sweep(NamedTuple):
    """All the slots, at each of some values of one individual covariate."""

    names: tuple[str, ...]  # its own, then of those that move with it
    values: Floats
    estimates: Estimates  # (slots, values)

    def curves(self, series: Sequence[Series]) -> Iterator[Curve]:
        """Of those probabilities that change with the covariate."""
        moved = np.ptp(self.estimates.value, axis=1) > 0
        for entry in (entry for item in series for entry in item.entries() if moved[entry.slot]):
            estimates = self.estimates.take(np.array(entry.slot))
            yield Curve(self.names[0], self.names[1:], entry.cells, entry.where, self.values, estimates)


def sweeps(inference: Inference, histories: Histories) -> list[Sweep]:
    """Over the observed ranges. A covariate that is a function of an earlier one, such as its square, follows it."""
    found, waiting = [], inference.design.covariates_used
    while waiting:
        own = waiting[0]
        x = histories.covariates[:, own]
        values = grid(x)
        moving = [own, *(k for k in waiting[1:] if len(values) > 2 and _follows(histories.covariates[:, k], x))]
        points = np.tile(inference.fit.covariate_means, (len(values), 1))
        points[:, own] = values
        for k in moving[1:]:
            points[:, k] = _polynomial(histories.covariates[:, k], x)(values)
        estimates = stacked([inference.slots(point) for point in points.tolist()])
        found.append(Sweep(tuple(histories.covariate_names[k] for k in moving), values, estimates))
        waiting = [k for k in waiting if k not in moving]
    return found


def _polynomial(y: Floats, x: Floats) -> np.polynomial.Polynomial:
    return np.polynomial.Polynomial.fit(x, y, min(4, len(np.unique(x)) - 1))


def _follows(y: Floats, x: Floats) -> bool:
    return bool(np.var(y - _polynomial(y, x)(x)) < _UNEXPLAINED * np.var(y))
