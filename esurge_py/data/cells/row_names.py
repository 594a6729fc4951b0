"""R's write.table numbers the rows and gives that column no heading, so each heading stands one column too early."""

from esurge_py.data.cells.header import USUAL_NAMES, YEARS, Header, bare
from esurge_py.data.codes import LETTER_CODES, is_event_code
from esurge_py.data.options import Reading
from esurge_py.errors import InputError
from esurge_py.files.tables import MISSING, Row, parse_number


def has_row_names(header: Row, body: list[Row], reading: Reading, *, aligned: bool) -> bool:
    """Whether rising numbers start rows that are one cell longer than the header.

    Where the cells are `aligned`, as in a sheet, the extra one may as well be a last column with no heading.
    The way in which more headings fit their cells is then taken.
    """
    if not body or not all(len(row.cells) == len(header.cells) + 1 for row in body):
        return False
    names = [(len(name), name) for row in body if (name := row.cells[0]).isdecimal() and name[0] != "0"]
    if len(names) < len(body) or names != sorted(set(names)) or names[0][0] > 2:
        return False
    columns = list(zip(*(row.cells for row in body), strict=True))
    if bare(header.cells[0]) in USUAL_NAMES["animal"] and "0" in columns[1]:
        return False  # the numbers are the identifiers, and a heading is missing
    if not aligned:
        return True
    named = Header(header, reading)
    shifted, unshifted = _misfits(named, columns[1:]), _misfits(named, columns[:-1])
    if shifted == unshifted:
        problem = "either the first column holds R's row names, or the last column has no heading"
        raise InputError(problem, "Put a heading above every column.", named.place())
    return shifted < unshifted


def _misfits(header: Header, columns: list[tuple[str, ...]]) -> int:
    """How many of the headings that tell what they hold stand above something else."""
    reading = header.reading
    filled = [{cell for cell in cells if cell.casefold() not in MISSING} for cells in columns]
    usual = {key: [c for c in header.columns() if bare(header.name(c)) in names] for key, names in USUAL_NAMES.items()}
    coded = [*(column for series in header.series() for column in series), *header.of_kind("H")[1:]]
    numbers = usual["count"] + header.of_kind("S") + [c for n in reading.options.covariates for c in header.called(n)]
    groups = [column for name in reading.options.group_by for column in header.called(name)]
    years = [column for column in header.columns() if bare(header.name(column)) == "year"]
    letters = LETTER_CODES[: reading.events]
    return (
        sum(not all(is_event_code(cell, reading, letters) for cell in filled[c]) for c in coded)
        + sum(filled[c] == {"1"} for c in coded if c == len(columns) - 1)  # a count, as for MARK
        + sum(min(map(len, filled[c]), default=0) < 2 for c in usual["history"] + header.of_kind("H")[:1])
        + sum(None in (parse_number(cell, True) for cell in filled[c]) for c in numbers)
        + sum(len(filled[c]) == len(columns[c]) for c in groups)
        + sum(not all(parse_number(cell) in YEARS for cell in filled[c]) for c in years)
        + sum(not all(cell[0].isdigit() for cell in filled[c]) for c in usual["occasion"])
    )
