"""Sum up a bootstrap: standard errors and percentile intervals."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from esurge_py.analysis.estimates import cell_columns
from esurge_py.analysis.names import coverage_columns
from esurge_py.analysis.table import Findings, Table
from esurge_py.design.link.units import unit_notes
from esurge_py.design.parameters import describe_cell, reduced_cells
from esurge_py.errors import some_of
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.simulation.refits import (
    Refit,
    Values,
    deviation_notes,
    label_notes,
    mean_and_sd,
    quantiles,
    refit_warnings,
    stacked,
)
from esurge_py.simulation.study import beta_labels

Method = Literal["parametric", "animals"]
METHODS = {"parametric": "simulated from the fit", "animals": "of animals resampled within their groups"}
_FEW = 200  # replicates; with fewer, under five lie beyond each end of an interval
_LIMITS = {"lower": 0.025, "upper": 0.975}
_FAR = 1e100  # stands for infinity, between which and a number no quantile can be interpolated


def bootstrap_findings(inference: Inference, refits: Sequence[Refit], method: Method, seed: int) -> Findings:
    fit, replicates = inference.fit, len(refits)
    tables = _tables(inference, refits)
    values: dict[str, Any] = {"model": fit.name, "method": method, "replicates": replicates, "seed": seed}
    values["failed"] = sum(refit.error is not None for refit in refits)
    values["not_converged"] = sum(refit.converged is False for refit in refits)
    column = inference.design.cluster_column if method == "animals" else ""
    source = f"of whole clusters of '{column}', resampled" if column else METHODS[method]
    notes = [f"Model '{fit.name}': 95% percentile intervals from {replicates} data sets {source}."]
    warnings = [*refit_warnings(fit.name, refits), *_limitations(inference, method, replicates)]
    if method == "parametric" and fit.c_hat > 1:
        notes.append(f"The data were simulated with the fit's c-hat of {fit.c_hat:g}.")
    notes += unit_notes(inference.design, tables["parameters"]["step"])
    notes += [*deviation_notes([inference.design]), *label_notes(fit.name, refits)]
    warnings += _boundary_warnings(tables["betas"])
    return Findings(tables, values, tuple(notes), tuple(warnings))


def _limitations(inference: Inference, method: Method, replicates: int) -> list[str]:
    resampled = method == "animals"
    cases = {
        f"the ends of the intervals are rough with fewer than {_FEW} replicates": replicates < _FEW,
        "resampling treats animals as independent, so the fit's c-hat is not applied": (
            resampled and inference.c_hat > 1
        ),
        "resampling keeps the groups and years, so the intervals leave out the variation of their random effects": (
            resampled and bool(inference.design.group_levels)
        ),
        "a bootstrap interval is too narrow for an estimate on the boundary; `esurge profile` gives a sound one": (
            "boundary" in inference.reported.status
        ),
    }
    return [text for text, applies in cases.items() if applies]


def _tables(inference: Inference, refits: Sequence[Refit]) -> dict[str, Table]:
    design = inference.design
    cells = reduced_cells(design)
    parameters = _spread(inference.reported.take(cells.slot), [refit.parameters for refit in refits])
    deviations = _spread(inference.deviations(), [refit.deviations for refit in refits])
    return {
        "parameters": Table.of(cell_columns(design, cells) | parameters | coverage_columns(design, cells)),
        "betas": Table.of(beta_labels(design) | _beta_spread(inference, refits)),
        "random_effects": Table.of(beta_labels(design, design.random) | deviations),
    }


def _beta_spread(inference: Inference, refits: Sequence[Refit]) -> dict[str, Any]:
    """A logit on the boundary is infinite: its number is only where the search stopped, and nothing may rest on it."""
    design, fitted, values = inference.design, inference.betas(), [refit.betas for refit in refits]
    columns = _spread(fitted, values)
    estimates = stacked((value.estimate for value in values), len(design.betas))
    on_boundary = np.zeros(estimates.shape, dtype=bool)
    for row, refit in zip(on_boundary, refits, strict=True):
        row[list(refit.boundary)] = True
    on_boundary &= columns["replicates"] > 0
    infinite = on_boundary & ~design.dispersion & (design.spec.link == "logit")
    for name in ("mean", "se"):
        columns[name][infinite.any(axis=0)] = np.nan
    estimates = np.where(infinite, np.copysign(_FAR, estimates), estimates)
    for name, level in _LIMITS.items():
        limit = quantiles(estimates, level)
        columns[name] = np.where((np.abs(limit) < np.sqrt(_FAR)) & (columns["replicates"] > 0), limit, np.nan)
    return columns | {"boundary": on_boundary.sum(axis=0)}


def _boundary_warnings(betas: Table) -> list[str]:
    rows = [row for row in betas.records() if row["boundary"] and row["se"] is None]
    counts = [f"{row['step']}: {row['name']} in {row['boundary']} of {row['replicates']}" for row in rows]
    text = (
        "some replicates put these betas on the boundary, where a logit is infinite, so they have no mean or standard "
        f"error, nor a limit that lies there; use the probabilities' intervals: {some_of(counts)}"
    )
    return [text] * bool(rows)


def _spread(fitted: Estimates, values: Sequence[Values]) -> dict[str, Any]:
    """What the data cannot estimate gets no interval: its replicates would only stay near their start."""
    estimates = stacked((value.estimate for value in values), len(fitted.value))
    estimates[:, (fitted.status == "not estimable") | (fitted.status == "fixed")] = np.nan
    mean, sd = mean_and_sd(estimates)
    return {
        "estimate": fitted.value,
        "mean": mean,
        "se": sd,
        **{name: quantiles(estimates, level) for name, level in _LIMITS.items()},
        "status": fitted.status,
        "replicates": np.count_nonzero(~np.isnan(estimates), axis=0),
    }


def replicate_table(inference: Inference, refits: Sequence[Refit]) -> Table:
    """A row per replicate, and a column per beta and probability, from which any function of them follows."""
    design = inference.design
    cells = reduced_cells(design)
    names = [f"beta({number + 1})" for number in range(len(design.betas))]
    names += [describe_cell(design, cells, index) for index in range(len(cells))]
    values = stacked((refit.betas.estimate + refit.parameters.estimate for refit in refits), len(names))
    rows = (
        (number, refit.deviance, refit.converged, refit.error, *row)
        for number, (refit, row) in enumerate(zip(refits, values.tolist(), strict=True), 1)
    )
    return Table.from_rows(("replicate", "deviance", "converged", "error", *names), rows)
