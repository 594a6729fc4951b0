"""Occasions told from their numbered headings: their order, and the columns that may have been missed."""

import json
import re
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from itertools import count, pairwise, takewhile

import numpy as np

from esurge_py.data.cells.grid import Column, Grid, Reading
from esurge_py.data.cells.header import USUAL_NAMES, YEARS, Header, bare, heading_numbers, label_number
from esurge_py.data.cells.margins import is_row_numbers
from esurge_py.data.codes import is_event_code
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError, some_of

_ATTRIBUTES = ("sex", "sexe", "sexo", "gender", "male", "female", "age", "adult", "group", "site", "treatment")
_STEM = re.compile(r"[^0-9]*")
_ALIKE = 0.75
_MOSTLY = 0.9  # one mistyped code must not hide an occasion
_TELLING_ROWS = 6
_LISTED = 8


def in_order(header: Header, columns: list[int]) -> list[int]:
    """By their numbers, since software that sorts names puts y10 before y2."""
    numbers = [heading_numbers(header.name(column)) for column in columns]
    if len(numbers[0]) > 1:
        _check_dates(header, numbers)
        return columns
    numbered = sorted((number[0], column) for number, column in zip(numbers, columns, strict=True))
    for (earlier, _), (later, column) in pairwise(numbered):
        if earlier == later:
            raise InputError(f"two columns are for occasion {later}", "Rename one.", header.place(column))
    ordered = [column for _, column in numbered]
    steps = {later - earlier for (earlier, _), (later, _) in pairwise(numbered)}
    if ordered != columns and steps != {1} and (len(steps) > 1 or len(columns) == 2):
        raise _unclear_order(header)  # y99, y00 are in order as they stand
    _check_steps(steps, header.reading)
    return ordered


def _check_dates(header: Header, numbers: list[tuple[int, ...]]) -> None:
    """Headings with several numbers must rise, as year-month-day, day-month-year or month-day-year."""
    readings = (numbers, [n[::-1] for n in numbers], [n[-1:] + n[:-1] for n in numbers])
    if not any(all(earlier < later for earlier, later in pairwise(dates)) for dates in readings):
        raise _unclear_order(header)
    years = [number[0] for number in numbers]
    if years[0] in YEARS and len(set(years)) == len(years):
        _check_steps({later - earlier for earlier, later in pairwise(years)}, header.reading)


def _check_steps(steps: set[int], reading: Reading) -> None:
    if len(steps) > 1:
        reading.warn(
            "the occasions' numbers are unevenly spaced; check `intervals` under [data], and confirm with `history`"
        )


def _unclear_order(header: Header) -> InputError:
    remedy = 'List them from the earliest under [data], as in history = ["y99", "y00"] or history = "y98:y03".'
    return InputError("the order of the occasions is not clear", remedy, header.place())


def share_of_codes(column: Column, reading: Reading, codes: Sequence[str] = ()) -> float:
    """The share of the rows that could belong to an occasion. Empty cells count, unless all are."""
    if column.values == [""] or len(column.values) > 2 * (reading.events or 50) + 10:
        return 0.0
    fits = [value in ("", ".", "NA") or is_event_code(value, reading, codes) for value in column.values]
    return float(np.array(fits)[column.index].mean())


def check_unused(header: Header, grid: Grid, series: list[int], used: Collection[int], histories: Histories) -> None:
    """Refuse, or warn about, a column that holds event codes but whose heading is not of the `series`."""
    reading, first, last = header.reading, min(series), max(series)
    unused = [c for c in header.free() if c not in used and not is_row_numbers(grid.columns[c])]
    unused = [c for c in unused if bare(header.name(c)) not in USUAL_NAMES["count"]]  # turned off by count = ""
    shares = {column: share_of_codes(grid.columns[column], reading, histories.codes) for column in unused}
    names = [header.name(column) for column in series]
    coded = [column for column in unused if shares[column] >= _MOSTLY]
    if missed := [column for column in coded if first < column < last or _resembles(header.name(column), names)]:
        # Odd headings come in runs, so numbered neighbours of the doubtful ones are in doubt too.
        numbered = {column for column in coded if heading_numbers(header.name(column))}
        for column, step in ((max(last, *missed), 1), (min(first, *missed), -1)):
            missed += takewhile(numbered.__contains__, count(column + step, step))
        raise _missed(header, series, missed)
    for column in coded:
        beside = column in (first - 1, last + 1) and shares[column] == 1
        filled = not set(grid.columns[column].values) <= {"", "NA"}
        if beside and filled and bare(header.name(column)) not in _ATTRIBUTES:
            reading.warn(
                f"{_called(header, column)} holds only event codes, and is not read as an occasion; "
                f"add it to `history` under [data] if it is one, or else set {_key(header, series)}"
            )
    _check_last(header, series[-1], histories)


def _called(header: Header, column: int) -> str:
    name = header.name(column)
    return f"the column '{name}'" if name else f"column {column + 1}, which has no heading,"


def _missed(header: Header, series: list[int], missed: list[int]) -> InputError:
    """The remedy names every such column, since `history` ends the search for others."""
    column, *others = missed
    why = "lies among the occasions" if min(series) < column < max(series) else "is headed almost like the occasions"
    problem = f"{_called(header, column)} holds event codes and {why}"
    if others:
        problem += f" (also in doubt: {some_of([header.name(other) for other in others])})"
    everything = sorted([*series, *missed], reverse=series == sorted(series, reverse=True))
    in_sequence = [c for c in everything if c in series] == series
    remedy = (
        f"If it is an occasion, correct its heading, or write {_key(header, everything)} under [data]"
        f"{'' if in_sequence else ', with the names in order of time'}. If it is not, write {_key(header, series)}."
    )
    return InputError(problem, remedy, header.place(column))


def _check_last(header: Header, column: int, histories: Histories) -> None:
    """R calls the columns of a file with no header V1, V2 and so on, whatever they hold."""
    name = header.name(column)
    if re.fullmatch("V[0-9]+", name) and len(histories.events) >= _TELLING_ROWS and histories.events[:, -1].all():
        header.reading.warn(
            f"'{name}' is read as an occasion, but is never 0, like a count or a group; "
            "name the occasions in `history` under [data]"
        )


def _resembles(name: str, series: list[str]) -> bool:
    """Whether the heading has the series' letters, give or take a slip, or continues its numbers."""
    if not name or bare(name) in _ATTRIBUTES:
        return False
    stems = (_STEM.findall(bare(heading))[0][:50] for heading in (name, series[0]))
    if SequenceMatcher(None, *stems).ratio() >= _ALIKE:
        return True
    numbers = [number for heading in series if (number := label_number(heading)) is not None]
    own = heading_numbers(name)
    if len(numbers) < 2 or not own:
        return False
    before, after = 2 * numbers[0] - numbers[1], 2 * numbers[-1] - numbers[-2]
    return own[0] in (before, after) or (own[0] in YEARS and numbers[0] in YEARS)


def _key(header: Header, columns: list[int]) -> str:
    """The line of a project that names these columns; a long run of them becomes a range."""
    runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
    names: list[str] = []
    for run in runs:
        ranged = len(columns) > _LISTED and len(run) > 2
        names += [f"{header.name(run[0])}:{header.name(run[-1])}"] if ranged else map(header.name, run)
    return f"history = {json.dumps(names, ensure_ascii=False)}"
