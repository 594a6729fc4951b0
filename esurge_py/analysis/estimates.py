"""A model's betas and probabilities as tables, with names."""

from collections.abc import Collection
from typing import Any

import numpy as np

from esurge_py.analysis.table import Table
from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.link.probabilities import probabilities
from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, reduced_cells
from esurge_py.estimation.inference import Estimates, Inference, beta_values


def estimate_columns(estimates: Estimates) -> dict[str, Any]:
    names = ("estimate", "se", "lower", "upper", "status")
    return dict(
        zip(names, (estimates.value, estimates.se, estimates.lower, estimates.upper, estimates.status), strict=True)
    )


def cell_columns(design: Design, cells: Cells) -> dict[str, Any]:
    """What identifies each cell, with indices from 1."""
    steps = np.array([step.name for step in design.steps], dtype=object)[cells.step]
    indices = {"from": cells.row, "to": cells.column, "time": cells.time, "age": cells.age, "group": cells.group}
    return {"step": steps} | {name: index + 1 for name, index in indices.items()}


def name_columns(design: Design, cells: Cells) -> dict[str, Any]:
    layouts = [design.steps[step].layout for step in cells.step.tolist()]
    return {
        "from_name": [layout.row_names[k] for layout, k in zip(layouts, cells.row.tolist(), strict=True)],
        "to_name": [layout.column_names[k] for layout, k in zip(layouts, cells.column.tolist(), strict=True)],
        "group_name": np.array(design.spec.sampling.groups, dtype=object)[cells.group],
    }


def unit_notes(design: Design, steps: Collection[str]) -> list[str]:
    """For those of the named steps whose probabilities are not per interval."""
    own = [step.name for step in design.spec.steps if step.per_unit_time and step.name in steps]
    return [f"The probabilities of step {name} are per unit of time, not per interval." for name in own]


def parameter_table(design: Design, cells: Cells, estimates: Estimates) -> Table:
    """`estimates` has one entry per cell."""
    return Table.of(cell_columns(design, cells) | estimate_columns(estimates) | name_columns(design, cells))


def reduced_table(design: Design, slots: Estimates) -> Table:
    cells = reduced_cells(design)
    return parameter_table(design, cells, slots.take(cells.slot))


def _beta_columns(design: Design, chosen: np.ndarray) -> dict[str, Any]:
    betas = [design.betas[index] for index in chosen]
    steps = [design.steps[beta.step].name for beta in betas]
    return {"index": chosen + 1, "step": steps, "name": [beta.name for beta in betas]}


def beta_table(design: Design, estimates: Estimates) -> Table:
    """`fixed_at` is the probability, for a beta that was fixed on that scale."""
    columns = _beta_columns(design, np.arange(len(design.betas))) | {"fixed": ~design.free}
    fixed_at = [beta.fixed_probability for beta in design.betas]
    return Table.of(columns | estimate_columns(estimates) | {"fixed_at": fixed_at})


def deviation_table(inference: Inference) -> Table:
    """The SD of each random effect, with the number of its square-root beta."""
    design = inference.design
    return Table.of(_beta_columns(design, np.flatnonzero(design.random)) | estimate_columns(inference.deviations()))


def starting_estimates(design: Design) -> tuple[Estimates, Estimates]:
    """The betas and the slots, at the starting values."""
    coefficients = starting_coefficients(design)
    betas = Estimates.bare(beta_values(design, design.to_betas(coefficients)), ~design.free)
    return betas, Estimates.bare(probabilities(design, coefficients), ~design.links.open)
