"""A model's parameters, as the workbook and the report list them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, step_cells
from esurge_py.estimation.inference import Estimates
from esurge_py.esurge_formats.records import Estimate, ModelRecord, Parameters

_CHUNK = 65_536


def all_cells(design: Design) -> Iterator[Cells]:
    """Every parameter in order, in pieces that are not empty and lie within one step."""
    for number, step in enumerate(design.steps):
        for start in range(0, step.layout.size, _CHUNK):
            yield step_cells(design, number, np.arange(start, min(start + _CHUNK, step.layout.size)))


def reduced_set(design: Design) -> Iterator[Cells]:
    """In pieces like those of `all_cells`."""
    return (step_cells(design, k, step.reduced) for k, step in enumerate(design.steps) if len(step.reduced))


def parameters_of(record: ModelRecord, cells: Cells, estimates: Estimates) -> Parameters:
    index = int(cells.step[0])
    step = record.steps[index]
    number = sum(other.block == step.block for other in record.steps[: index + 1])
    places = cells.number, cells.row, cells.column, cells.time, cells.age, cells.group
    return Parameters(step.padded_label, number, *places, cells.slot, partial(estimate_at, estimates))


def estimate_at(estimates: Estimates, index: int) -> Estimate:
    """What is flagged has only its value."""
    if is_doubtful(estimates.status[index]):
        return estimates.value.item(index), np.nan, np.nan, np.nan
    value, lower, upper, se = estimates.value, estimates.lower, estimates.upper, estimates.se
    return value.item(index), lower.item(index), upper.item(index), se.item(index)


def is_doubtful(status: str) -> bool:
    return status in ("boundary", "not estimable")
