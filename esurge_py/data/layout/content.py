"""What a column holds, judged by a sample of its cells and not by its heading."""

import re
from collections.abc import Callable, Sequence
from string import ascii_uppercase, digits

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.cells.header import YEARS
from esurge_py.data.codes import EXCEL_TEXT, is_event_code
from esurge_py.data.options import Reading
from esurge_py.files.tables import MISSING, parse_number
from esurge_py.files.text import fold

MOSTLY = 0.9  # one mistyped cell must not hide what a column is
FEW_ROWS = 6  # under this any pattern can be chance, so it gets a warning and not a refusal
TELLING_ROWS = 12  # from this on, a pattern in a column of 0 and 1 is no chance either
_SAMPLE = 500
_FEW_EVENTS = 5  # with more, most numbers could be histories
_SEEN = re.compile(r"(?!-?0([.,]0+)?$|\.?$|NA$)")


def share(column: Column, fits: Callable[[str], object]) -> float:
    """The share of the rows that fit, among those that have a value."""
    sampled = np.unique(column.index[:: 1 + len(column.index) // _SAMPLE], return_counts=True)
    cells = [(column.values[value], rows) for value, rows in zip(*(part.tolist() for part in sampled), strict=True)]
    filled = [(text, rows) for text, rows in cells if text.casefold() not in MISSING]
    return sum(rows for text, rows in filled if fits(text)) / max(1, sum(rows for _, rows in filled))


def share_of_codes(column: Column, reading: Reading, codes: Sequence[str] = ()) -> float:
    """The share of the rows that could belong to an occasion. Empty cells count, unless all are."""
    if column.values == [""] or len(column.values) > 2 * (reading.events or 50) + 10:
        return 0.0
    fits = [value in ("", ".", "NA") or is_event_code(value, reading, codes) for value in column.values]
    return float(np.array(fits)[column.index].mean())


def holds_histories(column: Column, reading: Reading) -> bool:
    """Whether each cell is a word of codes. Those that Excel has cut short count, so that they get their error."""
    events = reading.events or len(digits)
    letters = "0" + ascii_uppercase[: (reading.events or len(ascii_uppercase)) - 1]
    unseen = (reading.codes or "0")[0]
    alphabets = ["".join(reading.codes)] if reading.codes else [digits[:events], letters]
    words = [EXCEL_TEXT.sub("", word) for word in column.values[:_SAMPLE]]
    padded = any(len(word) > 1 and word[0] == unseen and word[1] != "." for word in words)
    if not padded and events > _FEW_EVENTS and not reading.codes:
        alphabets[0] = "01"
    if not padded and (max(map(len, words)) < 3 or unseen not in "".join(words) or holds_years(column)):
        return False
    patterns = (re.compile(f"[{re.escape(alphabet)}.'=\"]+", re.IGNORECASE) for alphabet in alphabets)
    return any(share(column, pattern.fullmatch) >= MOSTLY for pattern in patterns)


def holds_numbers(column: Column, *, whole: bool = False) -> bool:
    def fits(text: str) -> bool:
        number = parse_number(text.replace(" ", ""), decimal_comma=True)
        return number is not None and (number.is_integer() or not whole)

    return share(column, fits) >= MOSTLY


def holds_years(column: Column) -> bool:
    return share(column, lambda text: parse_number(text) in YEARS) >= MOSTLY


def holds_names(column: Column, names: set[str]) -> bool:
    """Whether it holds all these folded names and nothing else."""
    return len(column.values) <= _SAMPLE + len(names) and set(map(fold, column.values)) == names


def is_word(text: str) -> bool:
    return parse_number(text, decimal_comma=True) is None


def all_differ(column: Column) -> bool:
    return len(column.values) == len(column.index)


def is_row_numbers(column: Column) -> bool:
    numbered = (value == str(number) for number, value in enumerate(column.values, 1))
    return all_differ(column) and len(column.values) > 2 and all(numbered)


def is_filled(column: Column, reading: Reading) -> NDArray[np.bool_]:
    """(rows,): whether the cell is a sighting, or a count other than 0."""
    unseen = (reading.codes or "0")[0]
    return np.array([value != unseen and bool(_SEEN.match(value)) for value in column.values])[column.index]


def count_sightings(grid: Grid, histories: Sequence[int], reading: Reading) -> NDArray[np.int64]:
    if len(histories) > 1:
        return np.sum([is_filled(grid.columns[column], reading) for column in histories], axis=0)
    words, unseen = grid.columns[histories[0]], (reading.codes or "0")[0]
    cleaned = (word.strip("'=\"") for word in words.values)
    return np.array([len(word) - word.count(unseen) - word.count(".") for word in cleaned])[words.index]


def rows_differ(grid: Grid, columns: Sequence[int], rows: NDArray[np.bool_]) -> bool:
    """Whether no two of the `rows` agree in all these columns."""
    chosen = np.flatnonzero(rows)
    for part in (chosen[:_SAMPLE], chosen):  # a large table nearly always shows a repeat in its first rows
        cells = np.column_stack([grid.columns[column].index[part] for column in columns])
        if len(np.unique(cells.view(f"V{cells.itemsize * len(columns)}"))) < len(part):
            return False
    return bool(len(chosen))
