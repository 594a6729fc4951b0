"""Leave out the rows that are not data: headers that come again, footnotes, and a last row of totals."""

import math

import numpy as np

from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.cells.header import bare, is_code_like
from esurge_py.data.options import Reading
from esurge_py.files.tables import parse_number

_TOTALS = ("total", "totals", "grandtotal", "totaux")
_SENTENCE = 3  # words; a ring or a site has fewer
_TRIED_ROWS = 5000  # most columns exceed their last value within these, so the rest need not be added up
_SUM_TOLERANCE = 1e-3  # relative; a total may be shown with fewer decimals than it has


def without_margins(grid: Grid, reading: Reading) -> Grid:
    kept = ~_repeated_headers(grid)
    last = len(grid) - 1
    while last and _is_footnote(grid.row(last)):
        reading.warn(f"line {grid.lines[last]} is taken for a remark and skipped")
        kept[last], last = False, last - 1
    if not kept.all():
        reading.skipped.extend(grid.lines[~kept].tolist())
        grid = grid.take(kept)
    if len(grid) > 1 and _ends_with_totals(grid, reading):
        reading.warn(f"line {grid.lines[-1]} holds totals, and is skipped")
        reading.skipped.append(int(grid.lines[-1]))
        grid = grid.take(np.arange(len(grid)) < len(grid) - 1)
    return grid


def _repeated_headers(grid: Grid) -> np.ndarray:
    """As where two files were joined. Headings such as 1, 2, 3 could be a history too, and are kept."""
    headings = grid.header.cells if grid.header else ()
    repeats = np.full(len(grid), any(len(name) > 1 for name in headings))
    for name, cells in zip(headings, grid.columns, strict=False):
        if not repeats.any():
            break
        repeats &= name in cells.values and cells.index == cells.values.index(name)
    return repeats & ~repeats.all()


def _is_footnote(cells: list[str]) -> bool:
    filled = [cell.split() for cell in cells if cell]
    return len(filled) == 1 and len(filled[0]) >= _SENTENCE and not all(map(is_code_like, filled[0]))


def _ends_with_totals(grid: Grid, reading: Reading) -> bool:
    """Whether the last row is called a total, or adds up the others in a way that no animal's row could."""
    last = grid.row(len(grid) - 1)
    own = [np.count_nonzero(column.index == column.index[-1]) == 1 for column in grid.columns]
    if any(alone and bare(cell) in _TOTALS for cell, alone in zip(last, own, strict=True)):
        return True
    sums = [number for number, column in enumerate(grid.columns) if own[number] and _amount(last[number]) > 0]
    sums = [number for number in sums if is_summed(grid.columns[number])]
    if not sums or len(grid) < 3:
        return False
    beyond_codes = sum(_amount(last[number]) >= (reading.events or 10) for number in sums)
    labelled = any(
        own[number] and not is_code_like(last[number]) and all(text[:1].isdigit() for text in column.values[:-1])
        for number, column in enumerate(grid.columns[: sums[0]])
        if last[number].upper() != "NA" and not any(map(str.isdigit, last[number]))
    )
    bare_sums = "" in last and len(sums) == sum(map(bool, last)) and beyond_codes > 0
    return labelled or bare_sums or (beyond_codes > 2 and 2 * len(sums) > sum(map(is_code_like, last)))


def is_summed(column: Column) -> bool:
    """Whether the last cell is the sum of those above it."""
    last = _amount(column.values[column.index[-1]])
    if sum(map(_amount, column.values[: min(_TRIED_ROWS, len(column.values) - 1)])) > 2 * last:
        return False
    above = np.array(list(map(_amount, column.values)))[column.index[:-1]].sum()
    return math.isclose(above, last, rel_tol=0 if above.is_integer() else _SUM_TOLERANCE)


def _amount(text: str) -> float:
    return parse_number(text.replace(" ", ""), decimal_comma=True) or 0.0
