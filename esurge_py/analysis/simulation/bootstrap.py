"""Sum up a bootstrap: standard errors and percentile intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esurge_py.analysis.estimates import cell_columns
from esurge_py.analysis.simulation.refits import Refit, Values, mean_and_sd, quantiles, stacked
from esurge_py.analysis.simulation.study import beta_labels
from esurge_py.analysis.table import Table
from esurge_py.design.cells import describe_cell, reduced_cells
from esurge_py.estimation.inference import Estimates, Inference


def bootstrap_tables(inference: Inference, refits: Sequence[Refit]) -> dict[str, Table]:
    design = inference.design
    cells = reduced_cells(design)
    parameters = _spread(inference.reported.take(cells.slot), [refit.parameters for refit in refits])
    return {
        "parameters": Table.of(cell_columns(design, cells) | parameters),
        "betas": Table.of(beta_labels(design) | _spread(inference.betas(), [refit.betas for refit in refits])),
    }


def _spread(fitted: Estimates, values: Sequence[Values]) -> dict[str, Any]:
    """What the data cannot estimate gets no interval: its replicates would only stay near their start."""
    estimates = stacked((value.estimate for value in values), len(fitted.value))
    estimates[:, (fitted.status == "not estimable") | (fitted.status == "fixed")] = np.nan
    mean, sd = mean_and_sd(estimates)
    return {
        "estimate": fitted.value,
        "mean": mean,
        "se": sd,
        "lower": quantiles(estimates, 0.025),
        "upper": quantiles(estimates, 0.975),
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
