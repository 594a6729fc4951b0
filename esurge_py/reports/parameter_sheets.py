"""The sheets that list probabilities, and the CSV file that stands in for a `Parameters` sheet that is too long."""

import codecs
import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from esurge_py.design.model import Design
from esurge_py.design.parameters import Cells, parameter_count
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.files.cells import csv_text
from esurge_py.reports.listing import (
    Part,
    Run,
    all_cells,
    estimate_at,
    is_doubtful,
    reduced_set,
    step_label,
    step_number,
)
from esurge_py.reports.xlsx import Cell, Row, Sheet, Styled, headings, styled

SHEET_PARAMETERS = 65_535
CSV_PARAMETERS = 5_000_000

_ESURGE_HEADER = ("Parameters", "From", "To", "Time", "Age", "Group", "Step", "Estimates", "CI-", "CI+", "SE ")
_ADDED = ("Status", "Step name", "From name", "To name", "Group name")
_HEADER = (*_ESURGE_HEADER, *_ADDED)


def estimate_cells(estimates: Estimates, index: int) -> list[Cell]:
    """Value, limits, SE and status."""
    cells = [*estimate_at(estimates, index), estimates.status[index]]
    return styled(cells, "doubtful") if is_doubtful(estimates.status[index]) else cells


def width_of(texts: Iterable[str], least: int = 14) -> int:
    return min(60, max(least, max(map(len, texts), default=0) + 3))


def reduced_sheet(inference: Inference) -> Sheet:
    design = inference.design
    runs = [_run(design, cells, inference.reported) for cells in reduced_set(design)]
    return _sheet("Reduced Set of Parameters", design, runs)


def covariate_sheets(inference: Inference) -> list[Sheet]:
    """The reduced set at each choice of individual covariates, if the project makes any."""
    design, choices, runs = inference.design, inference.chosen_covariates(), []
    for values in choices:
        estimates = inference.slots(inference.covariates_at(values))
        for cells in reduced_set(design):
            chosen = Part([styled(values.values(), "plain")], 0 * cells.slot)
            runs.append(Run([*_run(design, cells, estimates).parts, chosen]))
    return [_sheet("At covariates", design, runs, list(choices[0]))] if choices else []


def parameters_sheet(inference: Inference, csv_name: str) -> tuple[Sheet, dict[str, bytes]]:
    """And the CSV file by its name, if the sheet points to one."""
    design, count = inference.design, parameter_count(inference.design)
    if count <= SHEET_PARAMETERS:
        return _sheet(
            "Parameters", design, [_run(design, cells, inference.reported) for cells in all_cells(design)]
        ), {}
    if count <= CSV_PARAMETERS:
        rows: list[Row] = [[f"The {count:,} parameters are too many for this sheet. They are in the file:"], [csv_name]]
        return Sheet("Parameters", rows, [100]), {csv_name: _csv_bytes(inference)}
    message = f"The {count:,} parameters are too many to list (the limit is {CSV_PARAMETERS:,}). See the reduced set."
    return Sheet("Parameters", [[message]], [100]), {}


def _sheet(name: str, design: Design, runs: list[Run], covariates: Sequence[str] = ()) -> Sheet:
    spec = design.spec
    steps = width_of(step_label(design, k) for k in range(len(design.steps)))
    names = [width_of(spec.states), width_of(spec.states + spec.events), width_of(spec.sampling.groups, 15)]
    widths = [steps, *[7] * 6, *[11] * 4, 16, steps, *names, *(width_of([name]) for name in covariates)]
    return Sheet(name, [headings((*_HEADER, *covariates), ("Parameters", *_ADDED))], widths, runs, has_header=True)


def _run(design: Design, cells: Cells, estimates: Estimates, padded: bool = True) -> Run:
    step, groups = int(cells.step[0]), design.spec.sampling.groups
    layout, number = design.steps[step].layout, step_number(design, step)
    name, columns = layout.step.name, len(layout.column_names)
    label = step_label(design, step) if padded else name
    place = cells.row * columns + cells.column
    return Run(
        [
            Part.of(place, lambda k: (label, k // columns + 1, k % columns + 1)),
            Part.of(cells.time, lambda time: (time + 1,)),
            Part.of(cells.age, lambda age: (age + 1,)),
            Part.of(cells.group, lambda group: (group + 1, number)),
            Part.of(cells.slot, lambda slot: estimate_cells(estimates, slot)),
            Part.of(place, lambda k: (name, layout.row_names[k // columns], layout.column_names[k % columns])),
            Part.of(cells.group, lambda group: (groups[group],)),
        ]
    )


def _csv_bytes(inference: Inference) -> bytes:
    design, content = inference.design, io.BytesIO()
    spec = design.spec
    if not "".join((*spec.states, *spec.events, *spec.sampling.groups, *(s.name for s in spec.steps))).isascii():
        content.write(codecs.BOM_UTF8)  # or Excel misreads the names
    content.write(f"{_csv_cells(0, _HEADER)}\r\n".encode())
    for cells in all_cells(design):
        lines = _run(design, cells, inference.reported, padded=False).lines(_csv_cells)
        content.write("\r\n".join([*lines, ""]).encode())
    return content.getvalue()


def _csv_cells(before: int, cells: Sequence[Any]) -> str:
    def field(cell: Cell) -> object:
        value = cell.value if isinstance(cell, Styled) else cell
        if isinstance(value, float):
            return f"{value:.10g}" if math.isfinite(value) else ""
        return csv_text(value) if isinstance(value, str) else value

    line = io.StringIO()
    csv.writer(line).writerow(map(field, cells))
    return "," * (before > 0) + line.getvalue().removesuffix("\r\n")
