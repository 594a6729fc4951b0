"""The sheets that list probabilities, and the CSV file that stands in for a `Parameters` sheet that is too long."""

import codecs
import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from esurge_py.analysis.names import coverage_columns
from esurge_py.design.labels import age_names, time_names
from esurge_py.design.parameters import Cells, parameter_count
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.esurge_formats.records import ModelRecord
from esurge_py.esurge_formats.workbook import PARAMETER_HEADER, parameter_parts
from esurge_py.files.cells import csv_text
from esurge_py.files.listing import Part, Run
from esurge_py.files.xlsx import Cell, Row, Sheet, headings, styled, value_and_look
from esurge_py.reports.listing import all_cells, estimate_at, is_doubtful, parameters_of, reduced_set

SHEET_PARAMETERS = 65_535
CSV_PARAMETERS = 5_000_000

_NAMES = ("Status", "Step name", "From name", "To name", "Group name")
_LABELS = ("Time name", "Age name")


def estimate_cells(estimates: Estimates, index: int) -> list[Cell]:
    """Value, limits, SE and status."""
    cells = [*estimate_at(estimates, index), estimates.status[index]]
    return styled(cells, "doubtful") if is_doubtful(estimates.status[index]) else cells


def width_of(texts: Iterable[str], least: int = 14) -> int:
    return min(60, max(least, max(map(len, texts), default=0) + 3))


class ParameterSheets:
    def __init__(self, inference: Inference, record: ModelRecord) -> None:
        self._inference, self._design, self._record = inference, inference.design, record

    def reduced(self) -> Sheet:
        design, runs = self._design, []
        for cells in reduced_set(design):
            pairs = zip(*coverage_columns(design, cells).values(), strict=True)
            applies = Part([[": ".join(filter(None, pair))] for pair in pairs], np.arange(len(cells)))
            runs.append(Run([*self._run(cells, self._inference.reported).parts, applies]))
        return self._sheet("Reduced Set of Parameters", runs, last=["Applies to"])

    def at_covariates(self) -> list[Sheet]:
        """The reduced set at each choice of individual covariates, if the project makes any."""
        choices, runs = self._inference.chosen_covariates(), []
        for values in choices:
            estimates = self._inference.slots(self._inference.covariates_at(values))
            runs += [self._run(cells, estimates, values.values()) for cells in reduced_set(self._design)]
        return [self._sheet("At covariates", runs, list(choices[0]))] if choices else []

    def full(self, csv_name: str) -> tuple[Sheet, dict[str, bytes]]:
        """And the CSV file by its name, if the sheet points to one."""
        count = parameter_count(self._design)
        if count <= SHEET_PARAMETERS:
            runs = [self._run(cells, self._inference.reported) for cells in all_cells(self._design)]
            return self._sheet("Parameters", runs), {}
        too_many = f"The {count:,} parameters are too many"
        if count <= CSV_PARAMETERS:
            rows: list[Row] = [[f"{too_many} for this sheet. They are in the file:"], [csv_name]]
            return Sheet("Parameters", rows, [100]), {csv_name: self._csv_bytes()}
        message = f"{too_many} to list (the limit is {CSV_PARAMETERS:,}). See the reduced set."
        return Sheet("Parameters", [[message]], [100]), {}

    def _sheet(self, name: str, runs: list[Run], covariates: Sequence[str] = (), last: Sequence[str] = ()) -> Sheet:
        spec = self._design.spec
        steps = width_of(step.padded_label for step in self._record.steps)
        names = [width_of(spec.states), width_of(spec.states + spec.events), width_of(spec.sampling.groups, 15)]
        widths = [steps, *[7] * 6, *[11] * 4, 16, steps, *names, *(width_of([name]) for name in covariates)]
        widths += [width_of(spec.sampling.occasion_names), 12, *[50] * len(last)]
        texts = ("Parameters", *_NAMES, *_LABELS, *last)
        header = headings((*PARAMETER_HEADER, *_NAMES, *covariates, *_LABELS, *last), texts)
        return Sheet(name, [header], widths, runs, has_header=True)

    def _run(self, cells: Cells, estimates: Estimates, covariates: Iterable[float] = (), padded: bool = True) -> Run:
        layout, groups = self._design.steps[cells.step[0]].layout, self._design.spec.sampling.groups
        times, ages = time_names(layout, self._design.spec.sampling), age_names(layout)
        listed = parameters_of(self._record, cells, estimates)
        return Run(
            [
                *parameter_parts(listed if padded else listed._replace(label=listed.label.strip())),
                Part.of(cells.slot, lambda slot: estimate_cells(estimates, slot)),
                Part.of(cells.row, lambda row: (layout.step.name, layout.row_names[row])),
                Part.of(cells.column, lambda column: (layout.column_names[column],)),
                Part.of(cells.group, lambda group: (groups[group], *styled(covariates, "plain"))),
                Part.of(cells.time, lambda time: (times[time],)),
                Part.of(cells.age, lambda age: (ages[age],)),
            ]
        )

    def _csv_bytes(self) -> bytes:
        lines = [f"{_csv_cells(0, (*PARAMETER_HEADER, *_NAMES, *_LABELS))}\r\n".encode()]
        for cells in all_cells(self._design):
            run = self._run(cells, self._inference.reported, padded=False)
            lines.append("\r\n".join([*run.lines(_csv_cells), ""]).encode())
        # Without the mark Excel misreads any name that is not ASCII.
        return b"".join([codecs.BOM_UTF8 * (not all(map(bytes.isascii, lines))), *lines])


def _csv_cells(before: int, cells: Sequence[Any]) -> str:
    def field(cell: Cell) -> object:
        value, _ = value_and_look(cell)
        if isinstance(value, float):
            return f"{value:.10g}"
        return csv_text(value) if isinstance(value, str) else value

    line = io.StringIO()
    csv.writer(line).writerow(map(field, cells))
    return "," * (before > 0) + line.getvalue().removesuffix("\r\n")
