"""All the curves of a model."""

from collections.abc import Iterator
from typing import NamedTuple

from esurge_py.analysis.curves.curve import Curve
from esurge_py.analysis.curves.external import external_curves
from esurge_py.analysis.curves.individual import sweeps
from esurge_py.analysis.curves.series import Series, StepView
from esurge_py.analysis.table import Table
from esurge_py.data.histories import Histories
from esurge_py.estimation.inference import Inference

_COLUMNS = ("covariate", "step", "cells", "applies_to", "value", "estimate", "se", "lower", "upper", "status")


class StepCurves(NamedTuple):
    view: StepView
    series: list[Series]
    curves: list[Curve]


def model_curves(inference: Inference, histories: Histories | None) -> Iterator[StepCurves]:
    """For each step with a free cell. `histories` give the ranges of individual covariates, which need them."""
    swept = sweeps(inference, histories) if histories is not None else []
    for number, step in enumerate(inference.design.steps):
        if step.layout.free.any():
            view = StepView(inference, number)
            series = view.series()
            individual = (curve for sweep in swept for curve in sweep.curves(series))
            yield StepCurves(view, series, [*external_curves(inference, view), *individual])


def curve_table(curves: list[tuple[str, Curve]]) -> Table:
    """A row for each point of each (step, curve)."""
    rows = (
        (curve.covariate, step, curve.cells, curve.where or "all", *point)
        for step, curve in curves
        for own in [curve.estimates]
        for point in zip(curve.values, own.value, own.se, own.lower, own.upper, own.status, strict=True)
    )
    return Table.from_rows(_COLUMNS, rows)
