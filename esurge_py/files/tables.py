"""Tables as people save them: CSV, tabs, semicolons, bars, and Excel workbooks."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from esurge_py.errors import InputError, Place
from esurge_py.files.cells import from_csv_text
from esurge_py.files.sheets import Workbook, is_workbook
from esurge_py.files.text import decode, is_legacy, narrow, plain, read_bytes

DELIMITERS = "|\t;,"  # in order of preference: each is likelier than the last to occur inside a cell
MISSING = frozenset({"", ".", "-", "?", "na", "n/a", "#n/a", "nan", "null"})

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 20_000
_BLOCK = 1 << 20
_DECLARED = re.compile(r'\s*"?sep=([^"\n])"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_ENCLOSED = re.compile(r'"[^"]*"|\([^()]*\)')
_COMMENT_LINE = re.compile(r"^[ \t]*#(?![,;\t]).*", re.MULTILINE)
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_UNIT = re.compile(r"-|\(.*\)|\[.*\]|[kmc][gm]|g|%|")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Row(NamedTuple):
    line: int  # of the file, or the row of the sheet, from 1
    cells: tuple[str, ...]  # trimmed; empty cells at the end are left off

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows that are neither blank nor `#` comments."""

    file: str
    rows: tuple[Row, ...]
    decimal_comma: bool  # `1,250` is known to mean 1.25
    guessed: bool = False  # the text was not Unicode, and its code page is a guess
    aligned: bool = False  # a sheet, or text whose rows all have as many separators, so that no cell has slipped

    def split_header(self, *names: str) -> tuple[Row, tuple[Row, ...]]:
        """The header, and the rows under it. Any title above is skipped.

        The header is the first row with one of `names`, in any letter case. With no names it is
        the first row that is as wide as most rows are.
        """
        if not self.rows:
            raise InputError("the table is empty", "Give it a header and at least one row.", Place(self.file))
        wanted = {name.casefold() for name in names}
        widths = sorted(len(row.cells) for row in self.rows)
        for index, row in enumerate(self.rows):
            named = not wanted.isdisjoint(cell.casefold() for cell in row.cells)
            if named if names else len(row.cells) >= widths[len(widths) // 2]:
                return row, self.rows[index + 1 :]
        problem = "no header with a column " + " or ".join(f"'{name}'" for name in names)
        raise InputError(problem, "Add a first row that names the columns.", self.place(self.rows[0]))

    def number(self, row: Row, column: int) -> float:
        """The number in a cell. Raises `InputError` if there is none."""
        text = row.cell(column)
        value = parse_number(text, self.decimal_comma)
        if value is None or ("." in text and may_be_thousands(text) and self._shows_decimal_comma):
            raise not_a_number(text, self.place(row, column))
        return value

    @cached_property
    def _shows_decimal_comma(self) -> bool:
        """Then the point in `1.200` may separate thousands."""
        return any(shows_decimal_comma(row.cells) for row in self.rows)

    def place(self, row: Row, column: int | None = None) -> Place:
        """The row, with a caret under one cell."""
        return cell_place(self.file, row.line, row.cells, column)


def read_table(path: Path, *, sheet: str | None = None, heading: str = "", encoding: str | None = None) -> Table:
    """Read a table of any kind; the kind is told from the content. A sheet that has the `heading` is preferred."""
    content, file, delimiter, guessed = read_bytes(path), str(path), None, False
    if is_workbook(content):
        book = Workbook(content, file)
        having = (name for name in book.sheets(sheet) if heading and _has_heading(book.rows(name), heading))
        raw = book.rows(next(having, sheet))
    else:
        guessed = is_legacy(content)
        text = decode(content, file, encoding if guessed else None)
        text, delimiter = find_delimiter(_COMMENT_LINE.sub("", unicodedata.normalize("NFC", text)))
        raw = delimited_rows(text, delimiter or "\t", file)
    filled = [(Row(line, kept), len(cells)) for line, cells in raw if (kept := tidy(cells))]
    headed = next((row for row, _ in filled if heading in map(str.casefold, row.cells) and heading), None)
    # A lone # in the header stands above the rows' numbers.
    rows = tuple(row for row, _ in filled if row.cells[0][:1] != "#" or (row is headed and row.cells[0] == "#"))
    aligned = is_workbook(content) or len({width for _, width in filled}) == 1
    cells = chain.from_iterable(row.cells for row in rows)
    return Table(file, rows, delimiter == ";" or shows_decimal_comma(cells), guessed and not encoding, aligned)


def _has_heading(rows: Iterator[tuple[int, list[str]]], heading: str) -> bool:
    return any(heading in map(str.casefold, cells) for _, cells in islice(rows, _SAMPLE_LINES))


def tidy(cells: Iterable[str]) -> tuple[str, ...]:
    """Trimmed cells, without the empty ones at the end."""
    kept = [from_csv_text(cell.strip()) for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def is_units(cells: Iterable[str]) -> bool:
    """Whether a row that follows the header only gives the columns' units."""
    return all(map(_UNIT.fullmatch, cells))


def cell_place(file: str, line: int, cells: Iterable[str], column: int | None = None) -> Place:
    shown = list(cells)
    if column is None:
        return Place(file, line, " | ".join(shown))
    shown += [""] * (column + 1 - len(shown))
    start = sum(len(cell) + 3 for cell in shown[:column])
    return Place(file, line, " | ".join(shown), start, max(1, len(shown[column])))


def text_lines(text: str) -> Iterator[str]:
    """The lines, without ever holding all those of a large file."""
    return chain.from_iterable(_blocks(text))


def _blocks(text: str) -> Iterator[list[str]]:
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield text[start:end].split("\n")
        start = end + 1
    yield text[start:].split("\n")


def find_delimiter(text: str) -> tuple[str, str | None]:
    """The text without Excel's `sep=` line, and what separates its cells, if anything does."""
    if declared := _DECLARED.match(text[:_SAMPLE_CHARACTERS]):
        return "\n" * declared[0].count("\n") + text[declared.end() :], declared[1]
    filled = (line for line in map(str.strip, text_lines(text[:_BLOCK])) if line and line[0] != "#")
    sample = [_ENCLOSED.sub("", line[:_SAMPLE_CHARACTERS]) for line in islice(filled, _SAMPLE_LINES)]
    lines_with = {mark: sum(mark in line for line in sample) for mark in DELIMITERS}
    for mark in DELIMITERS:
        if 2 * lines_with[mark] > len(sample) and not _only_inside_cells(mark, sample):
            return text, mark
    commonest = max(DELIMITERS, key=lines_with.__getitem__)
    return text, commonest if lines_with[commonest] else None


def _only_inside_cells(mark: str, sample: list[str]) -> bool:
    """Whether the table has already begun, with another delimiter, when `mark` first occurs."""
    first = next(index for index, line in enumerate(sample) if mark in line)
    rivals = DELIMITERS[DELIMITERS.index(mark) + 1 :]
    return first > 0 and any(0 < sample[first].count(r) == sample[first - 1].count(r) for r in rivals)


def delimited_rows(text: str, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    """The first line and the untrimmed cells of each row."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from (line + "\n" for line in text_lines(text))
        ended = True

    line = 1
    remedy = "Close or remove the quote, and check that the file is a table."
    quoted = '"' in text
    reader = csv.reader(lines() if quoted else text_lines(text), delimiter=delimiter, skipinitialspace=True)
    try:
        if not quoted:  # a row is then a line, which is far quicker
            yield from enumerate(reader, 1)
        for cells in reader:
            if ended:  # the csv module accepts this, and every later row would vanish into one cell
                raise InputError("a quote is opened and never closed", remedy, Place(file, line))
            yield line, cells
            line = reader.line_num + 1
    except (csv.Error, ValueError):
        place = Place(file, line if quoted else reader.line_num)
        raise InputError("a cell is too long, or a quote is not closed", remedy, place) from None


def parse_number(text: str, decimal_comma: bool = False) -> float | None:
    """The finite number in `text`, or None. `1,5` is always 1.5, but `1,500` only with `decimal_comma`."""
    text = text.strip() if text.isascii() else plain(narrow(text)).strip()
    if not _NUMBER.fullmatch(text) or ("," in text and not decimal_comma and may_be_thousands(text)):
        return None
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def may_be_thousands(text: str) -> bool:
    """Whether the point or comma could separate thousands, as in `1,250`."""
    return _THOUSANDS.fullmatch(plain(text).strip()) is not None


def shows_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether some cell is a number whose comma can only be a decimal comma."""
    return any("," in cell and parse_number(cell) is not None for cell in cells)


def not_a_number(text: str, place: Place, what: str = "a number") -> InputError:
    if may_be_thousands(text):
        problem = f"'{text}' is ambiguous: its separator may mark decimals or thousands"
    else:
        problem = f"'{text[:40]}' is not {what}" if text else f"a cell is empty where {what} is needed"
    return InputError(problem, "Write plain numbers such as 1250 or 1.25, with no unit.", place)
