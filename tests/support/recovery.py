"""Set the estimates of a fit beside the values that its data were simulated from."""

import numpy as np
from msgspec.structs import replace
from scipy.special import logit, ndtri

from esurge_py.design.build import build_design
from esurge_py.design.parameters import describe_cell, reduced_cells
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.project.load import load_project
from esurge_py.simulation.plan import load_simulation
from esurge_py.simulation.study import started_from_truth, true_betas, true_slots
from esurge_py.simulation.truth import stated_truth

LEVEL = 0.002  # the chance that sound estimates fail, shared among all those of a model


def fit_near_truth(folder):
    """The model under [simulate], and the truth. Starting there keeps the labels of hidden classes."""
    planned, simulation = load_simulation(folder)
    truth, project = stated_truth(planned, simulation), load_project(folder)
    (spec,) = project.select([simulation.model.name])
    spec = replace(spec, start=None, options=replace(spec.options, starts=1, hessian=True))
    spec = started_from_truth(build_design(spec, project.histories), truth)
    return fit_model(spec, project.histories), truth


def misses(fit, truth):
    """The estimates that are too far from the truth for their errors. Most must have both an error and a true value."""
    inference = Inference(fit, c_hat=1.0)
    design = inference.design
    cells = reduced_cells(design)
    found, true = inference.reported.take(cells.slot), true_slots(design, truth)[cells.slot]
    judged = (found.status == "ok") & (true > 0) & (true < 1)
    assert judged.sum() >= 0.6 * (found.status != "fixed").sum(), "too few estimates can be compared with the truth"
    # Near 0 or 1 the error on either scale alone can be far too small, so a miss has to be one on both.
    value, se, true = found.value[judged], found.se[judged], true[judged]
    distance = np.minimum(abs(value - true), abs(logit(value) - logit(true)) * value * (1 - value)) / se
    scores = dict(zip((describe_cell(design, cells, k) for k in np.flatnonzero(judged)), distance, strict=True))
    deviations, true_deviations = inference.deviations(), np.square(true_betas(design, truth)[design.random])
    for k in np.flatnonzero((deviations.status == "ok") & np.isfinite(true_deviations)):
        scores[f"SD {k + 1}"] = abs(deviations.value[k] - true_deviations[k]) / deviations.se[k]
    limit = -ndtri(LEVEL / 2 / len(scores))
    return {name: round(float(score), 1) for name, score in scores.items() if not score <= limit}
