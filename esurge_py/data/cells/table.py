"""Split a table, or a BIOMECO file, into a header and a grid of cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from esurge_py import limits
from esurge_py.data.cells.grid import Grid, RawRow, clean, gather
from esurge_py.data.cells.header import Header, is_code_like, is_known_heading, is_surely_header, locate_header
from esurge_py.data.cells.row_names import has_row_names
from esurge_py.data.codes import limit_occasions
from esurge_py.data.options import CHECK_FILE, Reading
from esurge_py.errors import InputError, Place
from esurge_py.files.tables import Row, cell_place, delimited_rows, is_units, text_lines, tidy

SAMPLE_ROWS = 60

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SIZE = re.compile(r"([0-9]{1,12})\s+([0-9]{1,12})")


def is_spaced(lines: list[str], delimiter: str | None, reading: Reading) -> bool:
    """Whether blanks separate the values, although `delimiter` occurs in these first lines."""
    body = lines[len(lines) // 2 :]
    if delimiter is None or 2 * sum(delimiter in line for line in body) <= len(body):
        return True
    aligned = delimiter == "\t" and len({line.count("\t") for line in lines}) > 1
    if aligned and len({len(line.split()) for line in lines}) == 1:
        return True
    if any(
        is_known_heading(clean(cell), reading) and " " not in cell.strip()
        for line in lines[:5]
        if delimiter in line
        for cell in line.split(delimiter)
    ):
        return False
    starts = [line.partition(delimiter)[0].split() for line in body]
    return all(len(words) > 1 and all(map(is_code_like, words[:2])) for words in starts)


def spaced_rows(text: str) -> Iterator[RawRow]:
    lines = text_lines(text)
    if '"' in text:  # as R's write.table saves
        return enumerate(([a or b for a, b in _WORD.findall(line)] for line in lines), 1)
    return enumerate(map(str.split, lines), 1)


def text_grid(text: str, delimiter: str | None, reading: Reading) -> Grid:
    """With no `delimiter`, blanks separate the values."""
    rows = spaced_rows(text) if delimiter is None else delimited_rows(text, delimiter, reading.file)
    grid = table_grid(rows, reading, spaced=delimiter is None, lines=text.count("\n"))
    return replace(grid, decimal_comma=delimiter == ";")


def table_grid(
    rows: Iterator[RawRow], reading: Reading, *, spaced: bool = False, sheet: bool = False, lines: int = 0
) -> Grid:
    sample, raw = _first_rows(rows, reading)
    above = None
    while sample and sample[0].cells[0].startswith("#") and not _belongs_to_table(sample[0], spaced):
        above = sample.pop(0)
    if not sample:
        raise reading.error("the file has no encounter histories", CHECK_FILE)
    header, start = locate_header(sample, reading, spaced=spaced)
    body = sample[start:]
    # A heading such as "# of birds" makes its row look like a comment.
    if header is None and above and not spaced and body and len(above.cells) >= len(body[0].cells):
        header = above if is_surely_header(Row(above.line, above.cells[1:]), reading) else None
    reading.skipped.extend(row.line for row in sample[:start] if row is not header)
    least = None
    if header is None:
        for row in sample[:start]:
            reading.warn(f"line {row.line} is taken for a title and skipped: {' '.join(row.cells)[:60]}")
        width = aligned = Counter(len(row.cells) for row in body).most_common(1)[0][0]
        if spaced and (ragged := _with_phrases(body)):
            least, width = ragged
    else:
        aligned = limits.DATA_COLUMNS if sheet else len(raw[header.line])
        header = _whole_header(header, body, aligned, reading)
        width = len(header.cells)
    if body and width > limits.OCCASIONS:
        _limit_wide_table(header, body[0], reading)
    limits.enforce("cells", lines * width, limits.DATA_CELLS, CHECK_FILE, Place(reading.file))
    last = {row.cells[-1] for row in body if len(row.cells) == width}
    shape = _Shape(reading, width, aligned, 0 if header and not spaced else least or width, last)
    grid = gather(reading.file, shape.fitted(chain(((row.line, raw[row.line]) for row in body), rows)), width)
    return replace(grid, header=header, beside=tuple(sorted(shape.beside)))


def _first_rows(rows: Iterator[RawRow], reading: Reading) -> tuple[list[Row], dict[int, list[str]]]:
    """Cleaned, and by line as they were written."""
    sample, raw = list[Row](), {}
    for line, cells in rows:
        limits.enforce("columns", len(cells), limits.DATA_COLUMNS, CHECK_FILE, Place(reading.file, line))
        if any(cells) and (kept := tidy(map(clean, cells))):
            if _is_comment(kept[0]):  # only the last one above the table is kept, since it may be the header
                if all(_is_comment(row.cells[0]) for row in sample):
                    sample, raw = [Row(line, kept)], {line: cells}
                continue
            if sample and is_units(kept) and set(kept).isdisjoint(reading.codes or ()) and _is_heading(sample[-1]):
                reading.skipped.append(line)
                continue
            sample.append(Row(line, kept))
            raw[line] = cells
            if len(sample) == SAMPLE_ROWS:
                break
    return sample, raw


def _is_heading(row: Row) -> bool:
    return any(len(cell) > 1 and cell[0].isalpha() for cell in row.cells) and "0" not in row.cells


def _with_phrases(rows: list[Row]) -> tuple[int, int] | None:
    """The least and greatest width, where blanks separate the cells and the rows end in one word or in several."""
    least, most = min(len(row.cells) for row in rows), max(len(row.cells) for row in rows)
    if any(is_code_like(cell) for row in rows for cell in row.cells[least:]):
        return None
    last = {row.cells[least - 1] for row in rows if len(row.cells) == least}
    remarks = all(row.cells[least - 1] in last for row in rows) and 2 * sum(len(r.cells) > least for r in rows) < len(
        rows
    )
    return None if remarks else (least, most)


def _whole_header(header: Row, body: list[Row], aligned: int, reading: Reading) -> Row:
    """With an empty heading for R's row names, and for each full column that adjoins the last heading."""
    if has_row_names(header, body, reading, aligned=aligned > len(header.cells)):
        return Row(header.line, ("", *header.cells))
    cells = header.cells
    while len(cells) < aligned and 2 * sum(bool(row.cell(len(cells))) for row in body) > len(body):
        cells += ("",)
    return Row(header.line, cells)


def _is_comment(first_cell: str) -> bool:
    """`#12` can be an animal, so below the top of a file a comment needs a blank after its `#`."""
    return first_cell.startswith(("# ", "##"))


def _belongs_to_table(row: Row, spaced: bool) -> bool:
    """Whether a `#` at the top heads a column of row numbers, or starts a row of data as in #REF!."""
    first, *others = row.cells
    return bool(others) and not _is_comment(first) and (not spaced if first == "#" else all(map(is_code_like, others)))


def _limit_wide_table(header: Row | None, first: Row, reading: Reading) -> None:
    """Refuse too many occasions before the rest of a large file is read."""
    options = reading.options
    if header is not None and not options.history:
        named = Header(header, reading)
        occasions = len(named.candidates("history")) or max(map(len, named.series()), default=0)
    elif header is None and len(first.cells[0]) == 1 and not (options.groups or options.covariates):
        occasions = options.occasion_count or len(first.cells)
    else:
        return
    limit_occasions(occasions // (1 + options.live_dead), Place(reading.file, first.line))


@dataclass(frozen=True)
class _Shape:
    """Brings rows to the table's width, and notes the columns beside it in which something is written."""

    reading: Reading
    width: int
    aligned: int  # a sheet's cells cannot slip, nor those for which the header has separators
    least: int  # after so many cells, empty ones may be left off
    last: set[str] = field(default_factory=set)  # values of the last column
    beside: set[int] = field(default_factory=set)

    def fitted(self, rows: Iterable[RawRow]) -> Iterator[RawRow]:
        width = self.width
        for row in rows:
            line, cells = row
            if len(cells) == width and cells[0][:1] not in "#":
                yield row
            elif (kept := list(tidy(cells))) and self._is_data(line, kept, len(cells)):
                yield line, (cells + [""] * width)[:width]

    def _is_data(self, line: int, cells: list[str], written: int) -> bool:
        first, width = cells[0], self.width
        if _is_comment(first) or first == "#" or (first[:1] == "#" and len(cells) == 1):
            return False
        if len(cells) > width and (len(cells) <= self.aligned or self._ends_in_remark(cells)):
            self.beside.update(column for column in range(width, len(cells)) if cells[column])
            return any(cells[:width])
        if len(cells) <= width and written >= self.least:
            return True
        problem = f"this row has {len(cells)} values, and the table has {width} columns"
        remedy = "Give every row one value per column; a value that holds a separator needs quotes."
        if len(cells) == width + 1:
            remedy += " If a heading is missing, add it; if R wrote row names, save with row.names = FALSE."
        raise InputError(problem, remedy, cell_place(self.reading.file, line, cells))

    def _ends_in_remark(self, cells: list[str]) -> bool:
        """Whether words follow a whole row. A separator inside a value would have shifted the last column."""
        extra = cells[self.width]
        return cells[self.width - 1] in self.last and extra not in self.last and not is_code_like(extra)


def looks_like_biomeco(lines: list[str]) -> bool:
    """The size, then two lines that are `$` or name files of labels."""
    labelled = len(lines) > 2 and all(line == "$" or re.fullmatch(r"\S+\.[A-Za-z]+", line) for line in lines[1:3])
    return labelled and bool(_SIZE.fullmatch(lines[0]))


def biomeco_grid(text: str, reading: Reading) -> Grid:
    rows = (row for row in spaced_rows(text) if row[1])
    top = list(islice(rows, 3))
    size = _SIZE.fullmatch(" ".join(top[0][1])) if len(top) == 3 else None
    if size is None or not int(size[2]):
        remedy = "Start it with the numbers of rows and columns, then two lines holding $."
        raise reading.error("this is not a BIOMECO file", remedy)
    width = int(size[2])
    grid = gather(reading.file, _Shape(reading, width, 0, width).fitted(rows), width)
    if len(grid) != int(size[1]):
        problem = f"the file has {len(grid):,} rows, and its first line says {int(size[1]):,}"
        place = Place(reading.file, top[0][0], size[0])
        raise InputError(problem, "Check that it is complete, and correct that line.", place)
    return grid
