"""A table's header: where it is, and how its columns are named."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median_high

from esurge_py.data.options import Reading
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.files.tables import Row, cell_place, parse_number
from esurge_py.files.text import fold

# For each key of [data], the headings that need no key. The first outranks the others.
USUAL_NAMES = {
    "history": ("ch", "history", "histories", "capturehistory", "encounterhistory", "eh"),
    "count": ("freq", "frequency", "count", "counts"),
    "removed": ("removed", "removal", "censored"),
    "animal": ("animal", "id", "animalid", "individual", "individualid", "ind", "ring", "band", "tag"),
    "occasion": ("occasion", "year", "session", "time", "visit", "survey", "season", "date"),
    "event": ("event", "code", "state", "obs", "observation", "seen", "detected", "detection"),
}
_HEADED_KINDS = {"history": "H", "count": "S", "removed": "RC"}
_HEADED = re.compile(r"(H|S|RC|\$?COV):(.*)", re.IGNORECASE | re.DOTALL)
_NUMBERS = re.compile(r"[0-9]{1,9}")
_HISTORY = re.compile(r"[0-9.]+|[A-Z]*0[0-9A-Z.]*|[a-z]*0[0a-z.]*")
_LABEL = re.compile(r"[A-Za-z]+#([._/-]#)*")  # as R spells a date: X2001.05.01
_CODES_IN_A_ROW = 3  # no title has so many lone zeros and ones
YEARS = range(1800, 2200)


@dataclass(frozen=True)
class Header:
    """A file with no header has one of empty headings, on line 0. Any column can be named as `column 3`."""

    row: Row
    reading: Reading

    def kind(self, column: int) -> str:
        """HEADED's prefix, such as `H` or `$COV`, or nothing."""
        return found[1].upper() if (found := _HEADED.match(self.row.cells[column])) else ""

    def name(self, column: int) -> str:
        cell = self.row.cells[column]
        return found[2].strip() if (found := _HEADED.match(cell)) else cell

    def label(self, column: int) -> str:
        """A name by which a key of [data] finds the column."""
        name = self.name(column)
        return name if name and self._headings[name] == 1 else f"column {column + 1}"

    @cached_property
    def _headings(self) -> Counter[str]:
        return Counter(map(self.name, self.columns()))

    def columns(self) -> range:
        return range(len(self.row.cells))

    def of_kind(self, kind: str) -> list[int]:
        return [column for column in self.columns() if self.kind(column) == kind]

    def place(self, column: int | None = None) -> Place:
        if not self.row.line:
            return Place(self.reading.file)
        return cell_place(self.reading.file, self.row.line, self.row.cells, column)

    def called(self, name: str) -> list[int]:
        """The columns of this name; letter case counts only where it tells two apart."""
        spellings = [(self.name(column), self.row.cells[column]) for column in self.columns()]
        exact = [column for column, pair in enumerate(spellings) if name in pair]
        folded = fold(name)
        alike = exact or [column for column, pair in enumerate(spellings) if folded in map(fold, pair)]
        return alike or [column for column in self.columns() if folded == f"column {column + 1}"]

    def find(self, name: str) -> int:
        """The column that the project names."""
        columns = self.called(name)
        if not columns and not self.row.line:
            problem = f"the project names the column '{name}', and this file has no header"
            raise InputError(problem, 'Add a header, or count the columns, as in "column 3".', self.place())
        if not columns:
            remedy = suggestion(name, filter(None, map(self.name, self.columns())))
            raise InputError(f"there is no column '{name}'", remedy, self.place())
        if len(columns) > 1:
            raise InputError(f"two columns are called '{name}'", "Rename one.", self.place(columns[1]))
        return columns[0]

    @cached_property
    def free(self) -> list[int]:
        """The columns to which neither the project nor a HEADED prefix gives a role."""
        taken = {column for name in named_columns(self.reading) for column in self.called(name)}
        return [column for column in self.columns() if column not in taken and not self.kind(column)]

    def candidates(self, key: str) -> list[int]:
        """The columns that may hold `key`. Setting the key to "" says that none does."""
        if getattr(self.reading.options, key) is not None:
            return list(map(self.find, self.reading.options.listed(key)))
        if key in _HEADED_KINDS and (prefixed := self.of_kind(_HEADED_KINDS[key])):
            return prefixed
        names = USUAL_NAMES[key]
        found = [column for column in self.free if bare(self.name(column)) in names]
        return [column for column in found if bare(self.name(column)) == names[0]] or found

    def only(self, key: str, columns: Sequence[int]) -> int | None:
        """The one of these that holds `key`, if there is any."""
        if len(columns) > 1:
            first, second = map(self.label, columns[:2])
            problem = f"either '{first}' or '{second}' may be the {key} column"
            raise InputError(problem, f'Say which under [data], as in {key} = "{first}".', self.place(columns[1]))
        return columns[0] if columns else None

    def required(self, key: str, columns: Sequence[int]) -> int:
        if (column := self.only(key, columns)) is None:
            remedy = f'Name it under [data], as in {key} = "{self.label(0)}".'
            raise InputError(f"no column seems to hold the {key}", remedy, self.place())
        return column

    def series(self) -> list[list[int]]:
        """The sets of free columns whose names differ only in their numbers, such as y1, y2, y3."""
        alike = defaultdict(list)
        for column in self.free:
            if _NUMBERS.search(name := self.name(column).casefold()):
                alike[_NUMBERS.sub("#", name)].append(column)
        return [columns for columns in alike.values() if len(columns) > 1]


def bare(name: str) -> str:
    return re.sub(r"[\s._#-]", "", name.casefold())


def heading_numbers(name: str) -> tuple[int, ...]:
    return tuple(map(int, _NUMBERS.findall(name)))


def label_number(name: str) -> int | None:
    """The number in a heading that has just one."""
    numbers = heading_numbers(name)
    return numbers[0] if len(numbers) == 1 else None


def named_columns(reading: Reading) -> tuple[str, ...]:
    return reading.options.listed(*USUAL_NAMES, "group_by", "covariates", "clusters")


def is_code_like(cell: str) -> bool:
    return len(cell) == 1 or bool(_HISTORY.fullmatch(cell)) or parse_number(cell) is not None


def is_known_heading(cell: str, reading: Reading) -> bool:
    usual = any(bare(cell) in names for names in USUAL_NAMES.values())
    return usual or bool(_HEADED.match(cell)) or fold(cell) in map(fold, named_columns(reading))


def locate_header(rows: Sequence[Row], reading: Reading, *, spaced: bool) -> tuple[Row | None, int]:
    """The header among a file's first rows, if it has one, and the index of the first row of data."""
    width = median_high(len(row.cells) for row in rows[len(rows) // 2 :])
    shapes = {row.cells: _shape(row) for row in rows[len(rows) // 2 :]}
    header, start = None, 0
    for index, row in enumerate(rows):
        filled = [cell for cell in row.cells if cell]
        known = any(is_known_heading(cell, reading) for cell in filled)
        if spaced:  # a title splits into words, so only the width tells it from a header
            fits = len(row.cells) in (width, width - 1) or any(map(_HEADED.match, filled))
        else:
            fits = len(filled) >= min(2, width) and (known or 2 * len(row.cells) > width or len(filled) > 3)
        if header is None and reading.codes and set(filled) <= set(reading.codes):
            return None, index
        coded = [is_code_like(cell) for cell in filled]
        shape = _shape(row)
        like_data = any(shape) and any(shape == other for cells, other in shapes.items() if cells != row.cells)
        lettered = not all(coded) and all(cell.isalpha() or cell in "%#№" for cell in filled if is_code_like(cell))
        worded = (lettered and not like_data) or (known and all(parse_number(cell) is None for cell in filled))
        if header is not None and is_surely_header(header, reading) and not (fits and known and not any(coded)):
            break
        if fits and (worded or _numbers_occasions(row, rows[index + 1 :], known)):
            header, start = row, index + 1
        elif (
            all(coded)
            or sum(cell in ("0", "1") for cell in filled) >= _CODES_IN_A_ROW
            or (fits and like_data)
            or (any(coded) and (header is not None or (fits and 2 * sum(coded) >= len(coded))))
        ):
            return header, index if header is None else start
    return header, start


def _shape(row: Row) -> list[int]:
    """For each cell, 2 if it is like a code, 1 if it has a digit like a ring or a date, and 0 for words."""
    return [2 if is_code_like(cell) else int(bool(_NUMBERS.search(cell))) for cell in row.cells]


def is_surely_header(header: Row, reading: Reading) -> bool:
    """Whether this is surely the header, so that rows of words under it are data."""
    names = [cell for cell in header.cells if label_number(cell) is not None]
    return len(names) > 1 or any(is_known_heading(cell, reading) for cell in header.cells)


def _numbers_occasions(row: Row, below: Sequence[Row], known: bool) -> bool:
    """Whether the row counts up, as in 1981, 1982 or T01, T02, in a way that codes do not."""
    labels = [(_NUMBERS.sub("#", cell), label_number(cell) or 0, cell) for cell in row.cells]
    for column, (frame, number, cell) in enumerate(labels if below else ()):
        under = below[len(below) // 2].cell(column)  # years or rings that go on down the column are data
        if _NUMBERS.sub("#", under) == frame and (frame != "#" or (len(under) == 4 and under[:2] in ("19", "20"))):
            labels[column] = (frame, number, cell) if row.cells == below[len(below) // 2].cells else (cell, 0, cell)
    steps = [(a, b) for a, b in pairwise(labels) if a[0] == b[0] and 0 < a[1] != b[1] > 0]
    if any(a[0] != "#" or (a[1] in YEARS and b[1] in YEARS) for a, b in steps):
        return True
    if any(a[0] == b[0] and a[2] != b[2] and _LABEL.fullmatch(a[0]) for a, b in pairwise(labels)):
        return True
    counting = [b for a, b in steps if b[1] == a[1] + 1]
    if known or not counting:
        return bool(counting)
    whole_row = len(counting) >= max(2, sum(label[0] == "#" for label in labels) - 1)
    if not row.cells[0] and all(other.cells[0] for other in below):  # R leaves the row names unheaded
        return whole_row
    return whole_row and len(below) > 3 and not any(counting[-1][2] in other.cells for other in below)
