"""What Excel and R put around a table: row numbers, totals and repeated headers, none of which is data."""

import numpy as np

from esurge_py.data.cells.grid import Column, Grid, Reading
from esurge_py.data.cells.header import Header, bare
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError
from esurge_py.files.tables import parse_number

_TOTALS = ("total", "totals", "grandtotal", "totaux")
# With fewer rows a pattern can be chance, so it gets a warning and not a refusal.
_SURE_ROWS = 6


def is_row_numbers(column: Column) -> bool:
    rows = len(column.index)
    return len(column.values) == rows > 2 and all(value == str(n) for n, value in enumerate(column.values, 1))


def check_row_numbers(grid: Grid, column: int, reading: Reading) -> None:
    """For the column that would be the first occasion."""
    if is_row_numbers(grid.columns[column]):
        problem = f"column {column + 1} counts 1, 2, 3, so it seems to hold identifiers or R's row names"
        remedy = "Delete that column or head it `id`; in R, save with row.names = FALSE."
        _doubt(InputError(problem, remedy, grid.place(0, column)), grid, reading)


def check_total_row(grid: Grid, columns: list[int]) -> None:
    """Refuse a last row that is the sum of the others on every occasion."""
    cells = [grid.columns[column] for column in columns]
    last = [_amount(each.values[each.index[-1]]) for each in cells]
    sums = (np.array(list(map(_amount, each.values)))[each.index[:-1]].sum() for each in cells)
    if len(grid) > 2 and max(last) > 1 and all(a == b for a, b in zip(last, sums, strict=True)):
        remedy = "Delete the row of totals. If it is an animal, move it higher up."
        raise InputError("the last row is the sum of the rows above it", remedy, grid.place(len(grid) - 1))


def check_labelled_rows(header: Header, grid: Grid) -> None:
    """Refuse a last row called Total, and a header that comes again where two files were joined."""
    for column, cells in enumerate(grid.columns):
        label = cells.values[cells.index[-1]]
        if bare(label) in _TOTALS and cells.first_row(label) == len(grid) - 1:
            raise InputError("the last row seems to hold totals", "Delete it.", grid.place(len(grid) - 1, column))
    repeats = np.ones(len(grid), bool)
    for name, cells in zip(header.row.cells, grid.columns, strict=True):
        if name not in cells.values:
            return
        repeats &= cells.index == cells.values.index(name)
    if repeats.any():
        raise InputError("the header comes again here", "Delete this row.", grid.place(int(repeats.argmax())))


def check_total_column(header: Header, grid: Grid, column: int, histories: Histories) -> None:
    """For a column that only its heading makes the number of animals."""
    counts = grid.counts([column])[:, 0]
    if counts.min() < counts.max() and (counts == np.count_nonzero(histories.events > 0, axis=1)).all():
        name = header.name(column)
        problem = f"'{name}' equals each row's number of sightings, so it may not be a number of animals"
        remedy = f'Under [data], set count = "" if each row is one animal, or else count = "{name}".'
        _doubt(InputError(problem, remedy, header.place(column)), grid, header.reading)


def _amount(text: str) -> float:
    return parse_number(text) or 0.0


def _doubt(error: InputError, grid: Grid, reading: Reading) -> None:
    if len(grid) >= _SURE_ROWS:
        raise error
    reading.warn(f"{error.problem}; {error.remedy[0].lower()}{error.remedy[1:-1]}")
