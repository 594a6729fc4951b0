"""Split a data file that is not MARK's into a header and a grid of cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from esurge_py import limits
from esurge_py.data.cells.grid import CHECK_FILE, Grid, RawRow, Reading, clean, gather
from esurge_py.data.cells.header import USUAL_NAMES, Header, bare, is_code_like, is_known_heading, locate_header
from esurge_py.data.codes import limit_occasions
from esurge_py.errors import InputError, Place
from esurge_py.files.tables import Row, cell_place, delimited_rows, text_lines, tidy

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


def text_table(text: str, delimiter: str | None, reading: Reading) -> tuple[Header | None, Grid]:
    """With no `delimiter`, blanks separate the values."""
    rows = spaced_rows(text) if delimiter is None else delimited_rows(text, delimiter, reading.file)
    lines = text.count("\n")
    return split_table(rows, reading, spaced=delimiter is None, decimal_comma=delimiter == ";", lines=lines)


def split_table(
    rows: Iterator[RawRow],
    reading: Reading,
    *,
    spaced: bool = False,
    decimal_comma: bool = False,
    lines: int = 0,
) -> tuple[Header | None, Grid]:
    sample = _first_rows(rows, reading)
    while sample and sample[0].cells[0].startswith("#") and not _belongs_to_table(sample[0], spaced):
        del sample[0]
    if not sample:
        raise reading.error("the file has no encounter histories", CHECK_FILE)
    header, start = locate_header(sample, reading, spaced=spaced)
    body = sample[start:]
    if header is None:
        for row in sample[:start]:
            reading.warn(f"line {row.line} is taken for a title and skipped: {' '.join(row.cells)[:60]}")
        width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    else:
        if body and _has_row_names(header, body):
            header = Row(header.line, ("", *header.cells))
        width = len(header.cells)
    if body and width > limits.OCCASIONS:
        _limit_wide_table(header, body[0], reading)
    limits.enforce("cells", lines * width, limits.DATA_CELLS, CHECK_FILE, Place(reading.file))
    everything = chain(((row.line, list(row.cells)) for row in body), rows)
    padded = header is not None and not spaced
    grid = gather(reading.file, _of_width(everything, width, padded, reading), width, decimal_comma)
    return None if header is None else Header(header, reading), grid


def _first_rows(rows: Iterator[RawRow], reading: Reading) -> list[Row]:
    sample: list[Row] = []
    for line, cells in rows:
        limits.enforce("columns", len(cells), limits.DATA_COLUMNS, CHECK_FILE, Place(reading.file, line))
        if any(cells) and (kept := tidy(map(clean, cells))) and not _is_comment(kept[0]):
            sample.append(Row(line, kept))
            if len(sample) == SAMPLE_ROWS:
                break
    return sample


def _is_comment(first_cell: str) -> bool:
    """`#12` can be an animal, so below the top of a file a comment needs a blank after its `#`."""
    return first_cell.startswith(("# ", "##"))


def _belongs_to_table(row: Row, spaced: bool) -> bool:
    """Whether a `#` at the top heads a column of row numbers, or starts a row of data as in #REF!."""
    first, *others = row.cells
    return bool(others) and (not spaced if first == "#" else all(map(is_code_like, others)))


def _limit_wide_table(header: Row | None, first: Row, reading: Reading) -> None:
    """Refuse too many occasions before the rest of a large file is read."""
    options = reading.options
    if header is not None and not options.history:
        named = Header(header, reading)
        occasions = len(named.candidates("history")) or max(map(len, named.series()), default=0)
    elif header is None and len(first.cells[0]) == 1 and not (options.groups or options.covariates):
        occasions = options.occasions or len(first.cells)
    else:
        return
    limit_occasions(occasions // (1 + options.live_dead), Place(reading.file, first.line))


def _has_row_names(header: Row, body: list[Row]) -> bool:
    if not (all(_has_row_name(row, header) for row in body) and _all_differ(body)):
        return False
    # If that would put codes under `id`, the numbers are the identifiers and a heading is missing.
    return bare(header.cells[0]) not in USUAL_NAMES["animal"] or all(row.cells[1] != "0" for row in body)


def _has_row_name(row: Row, header: Row) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    return len(row.cells) == len(header.cells) + 1 and row.cells[0].isdecimal() and row.cells[0][0] != "0"


def _all_differ(rows: list[Row]) -> bool:
    numbers = [(len(row.cells[0]), row.cells[0]) for row in rows]
    return numbers == sorted(set(numbers)) and len(rows[0].cells[0]) < 3


def _of_width(rows: Iterable[RawRow], width: int, padded: bool, reading: Reading) -> Iterator[RawRow]:
    for row in rows:
        line, cells = row
        if len(cells) == width and cells[0][:1] not in "#":
            yield row
            continue
        kept = list(tidy(cells))
        if not kept or _is_comment(kept[0]) or kept[0] == "#" or (kept[0][:1] == "#" and len(kept) == 1):
            continue
        if len(kept) > width or (len(kept) < width and not padded and len(cells) < width):
            problem = f"this row has {len(kept)} values, and the table has {width} columns"
            remedy = "Give every row one value per column; a value that holds a separator needs quotes."
            if len(kept) == width + 1:
                remedy += " If a heading is missing, add it; if R wrote row names, save with row.names = FALSE."
            raise InputError(problem, remedy, cell_place(reading.file, line, kept))
        yield line, kept + [""] * (width - len(kept))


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
    grid = gather(reading.file, _of_width(rows, int(size[2]), False, reading), int(size[2]))
    if len(grid) != int(size[1]):
        problem = f"the file has {len(grid):,} rows, and its first line says {int(size[1]):,}"
        place = Place(reading.file, top[0][0], size[0])
        raise InputError(problem, "Check that it is complete, and correct that line.", place)
    return grid
