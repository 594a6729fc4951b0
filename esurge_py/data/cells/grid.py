"""A data file's cells, column by column. Each distinct text is kept, and later interpreted, once."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.options import CHECK_FILE
from esurge_py.errors import InputError, Place
from esurge_py.files.cells import from_csv_text
from esurge_py.files.tables import (
    MISSING,
    Row,
    cell_place,
    may_be_thousands,
    not_a_number,
    parse_number,
    shows_decimal_comma,
)
from esurge_py.files.text import narrow, plain

TABLE = "table"

_CELLS_AT_ONCE = 8192
_NOT_PLAIN_NUMBER = re.compile(r"[^0-9.eE+-]")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([ '.,][0-9]{3})+")
_MAY_NEED_CLEANING = re.compile(r"[^!#-&(-~]")

RawRow = tuple[int, list[str]]  # the line, and its cells


@dataclass(frozen=True)
class Column:
    values: list[str]  # distinct, in order of first occurrence
    index: NDArray[np.unsignedinteger]  # (rows,) into `values`
    respelled: tuple[str, ...] = ()  # cells that differed from others only in what cleaning removes

    def first_row(self, value: str) -> int:
        return int(np.argmax(self.index == self.values.index(value)))

    def texts(self) -> NDArray[np.object_]:
        return np.array(self.values, dtype=object)[self.index]

    def mapped(self, change: Callable[[str], str]) -> "Column":
        seen: dict[str, int] = {}
        new = np.array([seen.setdefault(change(value), len(seen)) for value in self.values], self.index.dtype)
        return Column(list(seen), new[self.index], self.respelled)

    def take(self, rows: NDArray[np.bool_]) -> "Column":
        used, index = np.unique(self.index[rows], return_inverse=True)
        return Column([self.values[value] for value in used.tolist()], index.astype(self.index.dtype), self.respelled)


@dataclass(frozen=True)
class Grid:
    file: str
    lines: NDArray[np.int32]
    columns: list[Column]
    decimal_comma: bool = False
    header: Row | None = None
    format: str = TABLE  # any other has a count after each history
    sheet: str = ""
    comments: dict[int, str] = field(default_factory=dict)  # by line
    beside: tuple[int, ...] = ()  # columns to the right of the table, whose cells are not kept

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, row: int) -> list[str]:
        return [column.values[column.index[row]] for column in self.columns]

    def take(self, rows: NDArray[np.bool_]) -> "Grid":
        return replace(self, lines=self.lines[rows], columns=[column.take(rows) for column in self.columns])

    def place(self, row: int, column: int | None = None) -> Place:
        return cell_place(self.file, int(self.lines[row]), self.row(row), column)

    def place_of(self, column: int, value: str) -> Place:
        return self.place(self.columns[column].first_row(value), column)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """The column's numbers, with NaN where one is missing."""
        values = self.columns[column].values
        if not _NOT_PLAIN_NUMBER.search("".join(values)):
            with suppress(ValueError):
                if np.isfinite(numbers := np.array(values, dtype=np.float64)).all():
                    return numbers[self.columns[column].index]
        return np.array(list(self._parsed(column)))[self.columns[column].index]

    def _parsed(self, column: int) -> Iterator[float]:
        values = self.columns[column].values
        points = any("." in value and parse_number(value) is not None for value in values)
        commas = not points and (self.decimal_comma or shows_decimal_comma(values))
        for value in values:
            number = np.nan if plain(value).casefold() in MISSING else parse_number(value, commas)
            if number is None:
                raise not_a_number(value, self.place_of(column, value))
            if points and "," in value:
                problem, remedy = "this column mixes decimal commas and points", "Use one or the other."
                raise InputError(problem, remedy, self.place_of(column, value))
            yield number

    def counts(self, column: int, blank: str = "") -> NDArray[np.float64]:
        """The column's whole numbers, negative for removals. An empty cell stands for `blank`."""
        texts = {value: value or blank for value in self.columns[column].values}
        if odd := [value for value, text in texts.items() if not is_count(text)]:
            marks = str.maketrans("", "", " '" + self._thousands_mark())
            texts |= {value: plain(value).translate(marks) for value in odd if _GROUPED.fullmatch(plain(value))}
        for value in odd:
            if not is_count(texts[value]):
                raise _not_a_count(value, self.place_of(column, value))
        return np.array([parse_number(text) for text in texts.values()], np.float64)[self.columns[column].index]

    def _thousands_mark(self) -> str:
        """The point or the comma, if the file shows that the other one marks decimals."""
        cells = (value for column in self.columns for value in column.values[:_CELLS_AT_ONCE])
        decimals = [cell for cell in cells if parse_number(cell) is not None and not may_be_thousands(cell)]
        unused = [mark for mark in ".," if not any(mark in cell for cell in decimals)]
        return unused[0] if len(unused) == 1 else ""


def _not_a_count(text: str, place: Place) -> InputError:
    if may_be_thousands(text) or (parse_number(text) or 0.0).is_integer():
        return not_a_number(text, place, "a whole number of animals")
    remedy = "Round fractional counts, such as expected numbers. If this is a measurement, name it in `covariates`."
    return InputError(f"the count '{text[:40]}' is not a whole number of animals, but a fraction", remedy, place)


def is_count(text: str) -> bool:
    number = parse_number(text)
    whole = number is not None and number.is_integer() and abs(number) <= limits.ANIMALS_PER_ROW
    return whole and not may_be_thousands(text)


def clean(cell: str) -> str:
    """A cell without the blanks and typographic quotes around it."""
    cell = from_csv_text(unicodedata.normalize("NFC", narrow(cell).strip()))
    if len(cell) > 1 and plain(cell[0] + cell[-1]) in ('""', "''"):
        return cell[1:-1].strip()
    return cell


def gather(file: str, rows: Iterable[RawRow], width: int, decimal_comma: bool = False) -> Grid:
    """Turn rows, all of this `width`, into columns."""
    limits.enforce("columns", width, limits.DATA_COLUMNS, CHECK_FILE, Place(file))
    seen: list[dict[str, int]] = [defaultdict(count().__next__) for _ in range(width)]
    parts: list[list[NDArray[np.unsignedinteger]]] = [[] for _ in range(width)]
    lines: list[NDArray[np.int32]] = []
    rows, total = iter(rows), 0
    while chunk := list(islice(rows, max(256, _CELLS_AT_ONCE // width))):
        total += len(chunk)
        limits.enforce("rows", total, limits.DATA_ROWS, CHECK_FILE, Place(file))
        limits.enforce("cells", total * width, limits.DATA_CELLS, CHECK_FILE, Place(file))
        numbers, cells = zip(*chunk, strict=True)
        lines.append(np.array(numbers, np.int32))
        for known, part, texts in zip(seen, parts, zip(*cells, strict=True), strict=True):
            index = np.fromiter(map(known.__getitem__, texts), np.uint32, len(texts))
            part.append(index.astype(np.min_scalar_type(len(known))))
    if not lines:
        raise InputError("the file has no encounter histories", CHECK_FILE, Place(file))
    columns = [_cleaned(Column(list(known), np.concatenate(p))) for known, p in zip(seen, parts, strict=True)]
    return Grid(file, np.concatenate(lines), columns, decimal_comma)


def _cleaned(column: Column) -> Column:
    # A piece at a time, since a column of histories can be as large as the file.
    starts = range(0, len(column.values), _CELLS_AT_ONCE)
    pieces = ("".join(column.values[start : start + _CELLS_AT_ONCE]) for start in starts)
    if not any(map(_MAY_NEED_CLEANING.search, pieces)):
        return column
    cleaned = column.mapped(clean)
    if len(cleaned.values) == len(column.values) or len(column.values) > limits.GROUPS:
        return cleaned
    written = set(column.values)
    return replace(cleaned, respelled=tuple(v for v in column.values if v != v.strip() and v.strip() in written))
