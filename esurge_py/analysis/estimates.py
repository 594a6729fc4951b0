"""A model's betas and probabilities as tables, with names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esurge_py.analysis.names import coverage_columns
from esurge_py.analysis.table import Table
from esurge_py.design.arrays import Flags, Integers
from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.labels import age_names, time_names
from esurge_py.design.link.probabilities import probabilities
from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, reduced_cells
from esurge_py.design.reach import reachable_slots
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
    layouts, sampling = [step.layout for step in design.steps], design.spec.sampling

    def named(names: list[Sequence[str]], levels: Integers) -> list[str]:
        """Ages past the last class belong to it."""
        pairs = zip(cells.step.tolist(), levels.tolist(), strict=True)
        return [names[step][min(level, len(names[step]) - 1)] for step, level in pairs]

    return {
        "from_name": named([layout.row_names for layout in layouts], cells.row),
        "to_name": named([layout.column_names for layout in layouts], cells.column),
        "group_name": np.array(sampling.groups, dtype=object)[cells.group],
        "time_name": named([time_names(layout, sampling) for layout in layouts], cells.time),
        "age_name": named([age_names(layout) for layout in layouts], cells.age),
    }


def parameter_table(design: Design, cells: Cells, estimates: Estimates) -> Table:
    """`estimates` has one entry per cell."""
    return Table.of(cell_columns(design, cells) | estimate_columns(estimates) | name_columns(design, cells))


def reduced_table(design: Design, slots: Estimates, reachable: Flags | None = None) -> Table:
    """A row for each distinct probability. `reachable` is by slot; by default it assumes releases on every occasion."""
    cells = reduced_cells(design)
    reachable = reachable_slots(design) if reachable is None else reachable
    columns = cell_columns(design, cells) | estimate_columns(slots.take(cells.slot)) | name_columns(design, cells)
    return Table.of(columns | {"reachable": reachable[cells.slot]} | coverage_columns(design, cells))


def beta_columns(design: Design, chosen: np.ndarray) -> dict[str, Any]:
    betas = [design.betas[index] for index in chosen]
    steps = [design.steps[beta.step].name for beta in betas]
    return {"index": chosen + 1, "step": steps, "name": [beta.name for beta in betas]}


def beta_table(design: Design, estimates: Estimates) -> Table:
    """`fixed_at` is the probability, for a beta that was fixed on that scale."""
    columns = beta_columns(design, np.arange(len(design.betas))) | {"fixed": ~design.free}
    fixed_at = [beta.fixed_probability for beta in design.betas]
    return Table.of(columns | estimate_columns(estimates) | {"fixed_at": fixed_at})


def deviation_table(inference: Inference) -> Table:
    """The SD of each random effect, with the number of its square-root beta."""
    design = inference.design
    return Table.of(beta_columns(design, np.flatnonzero(design.random)) | estimate_columns(inference.deviations()))


def starting_estimates(design: Design) -> tuple[Estimates, Estimates]:
    """The betas and the slots, at the starting values."""
    coefficients = starting_coefficients(design)
    betas = Estimates.bare(beta_values(design, design.to_betas(coefficients)), ~design.free)
    return betas, Estimates.bare(probabilities(design, coefficients), ~design.links.open)
