"""Charts of the shrunken probabilities, which the plain ones, with random effects at zero, show as flat."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from esurge_py.analysis.curves.model import StepCurves
from esurge_py.analysis.curves.series import StepView
from esurge_py.analysis.equal_probabilities import probability_ids
from esurge_py.analysis.table import Table
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.reports.html.charts import Chart, step_charts


def shrunken_charts(inference: Inference, shrunken: Table) -> Iterator[Chart]:
    if not len(shrunken):
        return
    design = inference.design
    steps = {step.name: step for step in design.steps}
    ids = probability_ids(design, np.arange(len(design.links.fixed)))
    arrays = [getattr(inference.reported, field.name).copy() for field in fields(Estimates)]
    for row in shrunken.records():
        step = steps[row["step"]]
        cell = np.flatnonzero((step.layout.rows == row["from"] - 1) & (step.layout.columns == row["to"] - 1))
        slot = step.slots(row["group"] - 1, row["age"] - 1, row["time"] - 1, cell)[0]
        for array, key in zip(arrays, ("estimate", "se", "lower", "upper", "status"), strict=True):
            array[ids == ids[slot]] = row[key]
    own = Inference(inference.fit, inference.c_hat, design)
    own.reported = Estimates(*arrays)
    for number, step in enumerate(design.steps):
        if step.name in shrunken["step"]:
            view = StepView(own, number)
            for chart in step_charts(own, StepCurves(view, view.series(), []), ()):
                against = f"{chart.against or 'level'}, shrunken"
                yield replace(chart, against=against, remark="Each random level is at its likeliest value.")
