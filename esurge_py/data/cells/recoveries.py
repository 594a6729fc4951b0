"""MARK's recovery matrices, as the histories that they stand for."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from esurge_py import limits
from esurge_py.data.cells.grid import Grid, RawRow, gather
from esurge_py.data.options import CHECK_FILE, Reading
from esurge_py.errors import InputError, Place
from esurge_py.files.tables import Row

FORMAT = "MARK recovery matrix"
NEEDS_RECOVERY = (
    "this is a MARK recovery matrix, and the structure has no dead recovery",
    "Add a state 'newly dead', and a last event 'found dead' that only this state can give.",
)
_HEADING = re.compile(r"recovery matrix(?: group ?= ?([0-9]{1,9}))?", re.IGNORECASE)
_LAYOUT = "Give a row of recoveries per year of marking, each one shorter than the last, then the numbers marked."


def recovery_grid(records: Iterable[RawRow], reading: Reading) -> Grid:
    """K years as K+1 occasions, headed as in a HEADED file, with a count per group."""
    codes = reading.codes or tuple(map(str, range(reading.events or 3)))
    if len(codes) < 3:
        raise reading.error(*NEEDS_RECOVERY)
    matrices = _matrices(records, reading)
    years = len(matrices[0][0][1])
    limits.enforce("occasions", years + 1, limits.OCCASIONS, CHECK_FILE, Place(reading.file))
    width = years + 1 + len(matrices)
    cells = width * sum(len(row) for matrix in matrices for _, row in matrix)
    limits.enforce("cells", cells, limits.DATA_CELLS, CHECK_FILE, Place(reading.file))

    def rows() -> Iterator[RawRow]:
        for group, matrix in enumerate(matrices):
            for line, marked, found, count in _fates(matrix, years, reading):
                row = [codes[0]] * (years + 1) + ["0"] * len(matrices)
                row[marked], row[years + 1 + group] = codes[1], str(count)
                if found is not None:
                    row[found + 1] = codes[-1]
                yield line, row

    header = Row(matrices[0][0][0], ("H:",) * (years + 1) + ("S:",) * len(matrices))
    return replace(gather(reading.file, rows(), width), header=header, format=FORMAT)


def _matrices(records: Iterable[RawRow], reading: Reading) -> list[list[RawRow]]:
    """Each group's records, in the order of the groups' numbers."""
    found: dict[int, list[RawRow]] = {}
    matrix = None
    for line, cells in records:
        heading = _HEADING.fullmatch(" ".join(cells))
        if heading and (group := int(heading[1] or 1)) not in found:
            matrix = found[group] = []
        elif matrix is not None and all(re.fullmatch("[0-9]{1,12}", cell) for cell in cells):
            matrix.append((line, cells))
        else:
            problem = "expected whole numbers of animals, or the matrix of another group"
            raise InputError(problem, _LAYOUT, Place(reading.file, line, " ".join(cells)))
    if not found or sorted(found) != list(range(1, len(found) + 1)) or min(map(len, found.values())) < 2:
        raise reading.error("a group's matrix is missing or empty", f"Number the groups from 1. {_LAYOUT}")
    return [found[group] for group in sorted(found)]


def _fates(matrix: list[RawRow], years: int, reading: Reading) -> Iterator[tuple[int, int, int | None, int]]:
    """The line, the year of marking, the year of recovery if any, and the number of animals."""
    *rows, (last, released) = matrix
    if len(released) != len(rows) or len(rows) > years:
        problem = f"{len(released)} numbers marked follow {len(rows)} rows of recoveries over {years} years"
        raise InputError(problem, _LAYOUT, Place(reading.file, last, " ".join(released)))
    for marked, (line, cells) in enumerate(rows):
        counts, place = list(map(int, cells)), Place(reading.file, line, " ".join(cells))
        if len(counts) == years and not any(counts[:marked]):  # zeros fill the triangle
            del counts[:marked]
        if len(counts) != years - marked:
            raise InputError(f"this row has {len(counts)} years, not {years - marked}", _LAYOUT, place)
        if (never := int(released[marked]) - sum(counts)) < 0:
            problem = f"{sum(counts)} animals are found dead, of {released[marked]} marked"
            raise InputError(problem, "Correct this row, or the numbers marked in the last.", place)
        yield from ((line, marked, found, count) for found, count in enumerate(counts, marked) if count)
        yield last, marked, None, never
