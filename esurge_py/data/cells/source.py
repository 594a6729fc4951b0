"""Tell a file's format from its content, and split it into cells."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from esurge_py import limits
from esurge_py.data.cells import mark, table
from esurge_py.data.cells.grid import Grid, RawRow
from esurge_py.data.cells.header import is_code_like, label_number
from esurge_py.data.cells.recoveries import recovery_grid
from esurge_py.data.options import CHECK_FILE, Reading
from esurge_py.errors import Place
from esurge_py.files.tables import find_delimiter, text_lines

# In a delimited table, /* in the middle of a row is part of somebody's text.
_COMMENT_START = re.compile(r"^[^,;|\n]*(;\s*)?/\*", re.MULTILINE)
_DATA_SHARE = 0.6  # of a sheet's first rows; the rest may be titles and the header


def text_cells(text: str, reading: Reading) -> Grid:
    comments: dict[int, str] = {}
    if "/*" in text and _COMMENT_START.search(text):
        text, comments = mark.without_comments(text, reading)
    if mark.is_recovery_matrix(text, reading):
        return recovery_grid(mark.records(text, reading, titled=False), reading)
    filled = (line for line in map(str.strip, text_lines(text)) if line and line[0] != "#")
    lines = list(islice(filled, table.SAMPLE_ROWS))
    named = reading.options.format
    if named == "biomeco" or (named is None and table.looks_like_biomeco(lines)):
        grid = replace(table.biomeco_grid(text, reading), format="BIOMECO file")
    elif named == "mark" or (named is None and mark.looks_like_mark(lines) and not _builds_mark_file(lines)):
        grid = replace(mark.mark_grid(text, reading), format="MARK file")
    else:
        text, delimiter = find_delimiter(text)
        grid = table.text_grid(text, None if table.is_spaced(lines, delimiter, reading) else delimiter, reading)
    return replace(grid, comments=comments)


def _builds_mark_file(lines: list[str]) -> bool:
    """Whether the semicolons stand in a working column, to the right of a header of numbered occasions."""
    headings = [cells for line in lines[:5] if ";" not in line and (cells := line.split("\t"))[0][0].isalpha()]
    return any(
        sum(label_number(cell) is not None for cell in cells) > 2 and lines[-1].count("\t") > len(cells)
        for cells in headings
    )


def holds_notes(rows: Iterator[RawRow]) -> bool:
    """Whether a sheet is prose: no column has codes, numbers or dates on most of its first rows."""
    sample = [cells[: limits.TABLE_COLUMNS] for _, cells in islice(rows, table.SAMPLE_ROWS)]
    coded = [
        column
        for cells in sample
        for column, cell in enumerate(cells)
        if is_code_like(cell) or (cell[:1].isdigit() and cell[-1].isdigit())
    ]
    return all(coded.count(column) < _DATA_SHARE * len(sample) for column in set(coded))


def limit_lines(text: str, reading: Reading) -> None:
    limits.enforce("lines", text.count("\n"), limits.DATA_ROWS, CHECK_FILE, Place(reading.file))
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        end = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
        if end < 0:
            length = (text.find("\n", start) + 1 or len(text) + 1) - 1 - start
            place = Place(reading.file, text.count("\n", 0, start) + 1)
            limits.enforce("characters on one line", length, limits.LINE_CHARACTERS, CHECK_FILE, place)
        start = end + 1
