"""A data file's cells, column by column. Each distinct text is kept, and later interpreted, once."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.options import DataOptions
from esurge_py.errors import InputError, Place
from esurge_py.files.cells import from_csv_text
from esurge_py.files.tables import (
    MISSING,
    cell_place,
    may_be_thousands,
    not_a_number,
    parse_number,
    shows_decimal_comma,
)
from esurge_py.files.text import plain

CHECK_FILE = "Check that it is the right file."

_CELLS_AT_ONCE = 8192
_NOT_PLAIN_NUMBER = re.compile(r"[^0-9.eE+-]")
_MAY_NEED_CLEANING = re.compile(r"[^!#-&(-~]")

RawRow = tuple[int, list[str]]  # the line, and its cells


@dataclass(frozen=True)
class Reading:
    """What the project says about the file, and the warnings so far."""

    file: str
    options: DataOptions
    events: int | None = None
    codes: tuple[str, ...] | None = None
    keep_unseen: bool = False
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.file}: {message}")

    def error(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, Place(self.file))


@dataclass(frozen=True)
class Column:
    values: list[str]  # distinct, in order of first occurrence
    index: NDArray[np.unsignedinteger]  # (rows,) into `values`

    def first_row(self, value: str) -> int:
        return int(np.argmax(self.index == self.values.index(value)))

    def texts(self) -> NDArray[np.object_]:
        return np.array(self.values, dtype=object)[self.index]

    def mapped(self, change: Callable[[str], str]) -> "Column":
        seen: dict[str, int] = {}
        new = np.array([seen.setdefault(change(value), len(seen)) for value in self.values], self.index.dtype)
        return Column(list(seen), new[self.index])


@dataclass(frozen=True)
class Grid:
    file: str
    lines: NDArray[np.int32]
    columns: list[Column]
    decimal_comma: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, column: int | None = None) -> Place:
        cells = (each.values[each.index[row]] for each in self.columns)
        return cell_place(self.file, int(self.lines[row]), cells, column)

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

    def covariates(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """(rows, columns)."""
        return np.array([self.numbers(column) for column in columns]).reshape(len(columns), len(self)).T

    def counts(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """(rows, columns) of whole numbers, negative for removals."""
        for column in columns:
            for value in self.columns[column].values:
                if not is_count(value):
                    raise not_a_number(value, self.place_of(column, value), "a whole number of animals")
        return self.covariates(columns)


def is_count(text: str) -> bool:
    number = parse_number(text)
    whole = number is not None and number.is_integer() and abs(number) <= limits.ANIMALS_PER_ROW
    return whole and not may_be_thousands(text)


def clean(cell: str) -> str:
    """A cell without the blanks and typographic quotes around it."""
    cell = from_csv_text(unicodedata.normalize("NFC", cell.strip()))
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
    return column.mapped(clean) if any(map(_MAY_NEED_CLEANING.search, pieces)) else column
