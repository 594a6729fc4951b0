"""Sum up a bootstrap: standard errors and percentile intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esurge_py.analysis.estimates import cell_columns
from esurge_py.analysis.table import Table
from esurge_py.design.parameters import describe_cell, reduced_cells
from esurge_py.errors import some_of
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.simulation.refits import Refit, Values, mean_and_sd, quantiles, stacked
from esurge_py.simulation.study import beta_labels

_LIMITS = {"lower": 0.025, "upper": 0.975}
_FAR = 1e100  # stands for infinity, between which and a number no quantile can be interpolated


def bootstrap_tables(inference: Inference, refits: Sequence[Refit]) -> dict[str, Table]:
    design = inference.design
    cells = reduced_cells(design)
    parameters = _spread(inference.reported.take(cells.slot), [refit.parameters for refit in refits])
    deviations = _spread(inference.deviations(), [refit.deviations for refit in refits])
    return {
        "parameters": Table.of(cell_columns(design, cells) | parameters),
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
    infinite = on_boundary & ~design.random & (design.spec.link == "logit")
    for name in ("mean", "se"):
        columns[name][infinite.any(axis=0)] = np.nan
    estimates = np.where(infinite, np.copysign(_FAR, estimates), estimates)
    for name, level in _LIMITS.items():
        limit = quantiles(estimates, level)
        columns[name] = np.where((np.abs(limit) < np.sqrt(_FAR)) & (columns["replicates"] > 0), limit, np.nan)
    return columns | {"boundary": on_boundary.sum(axis=0)}


def boundary_warnings(betas: Table) -> list[str]:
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
