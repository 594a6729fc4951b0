"""All the curves of a model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from esurge_py.analysis.curves.curve import Curve
from esurge_py.analysis.curves.external import external_curves
from esurge_py.analysis.curves.individual import sweeps
from esurge_py.analysis.curves.series import Series, StepView
from esurge_py.analysis.estimates import estimate_columns
from esurge_py.analysis.table import Table
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError, suggestion
from esurge_py.estimation.inference import Inference
from esurge_py.project.names import find_name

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


def curve_table(inference: Inference, histories: Histories | None, covariates: Sequence[str]) -> Table:
    """A row for each point of each curve along the named covariates."""
    curves = [(step.view.step.name, curve) for step in model_curves(inference, histories) for curve in step.curves]
    known = list(dict.fromkeys(curve.covariate for _, curve in curves))
    for name in covariates:
        if find_name(name, known) is None:
            remedy = suggestion(name, known) or "Choose a model that has a covariate."
            raise InputError(f"model '{inference.fit.name}' has no curve along '{name}'", remedy)
    wanted = {find_name(name, known) for name in covariates}
    rows = (
        (curve.covariate, step, curve.cells, curve.where or "all", *point)
        for step, curve in curves
        if curve.covariate in wanted
        for point in zip(curve.values, *estimate_columns(curve.estimates).values(), strict=True)
    )
    return Table.from_rows(_COLUMNS, rows)
