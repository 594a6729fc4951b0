"""The occasions of a long table: which columns say when, and the occasion of each row."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from esurge_py import limits
from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.cells.header import YEARS, Header, bare, heading_numbers
from esurge_py.data.codes import limit_occasions
from esurge_py.data.layout import content, dates
from esurge_py.data.layout.content import MOSTLY, share
from esurge_py.data.layout.roles import Timeline
from esurge_py.data.options import DataOptions
from esurge_py.errors import InputError, suggestion
from esurge_py.files.tables import parse_number
from esurge_py.files.text import fold

_FIRST_YEAR = 1000
_SHOWN_LABELS = 12
_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})(\D*)")  # 2015, S3 or 2nd


def occasion_columns(header: Header, grid: Grid) -> list[int]:
    """One column; or a year with its month and day, where the occasions depend on those."""
    options, found = header.reading.options, occasion_candidates(header, grid)
    if len(options.listed("occasion")) > 1:
        if not options.period:
            raise header.reading.error("`occasion` names the parts of a date", 'Add a `period`, such as "year".')
        return found
    when = header.required("occasion", found)
    if not _needs_months(options) or not content.holds_years(grid.columns[when]):
        return [when]
    if not (parts := date_parts(header, grid, when)):
        problem = f"'{header.label(when)}' holds only years, and `period` or `season_start` needs dates"
        remedy = 'Name the columns of the date under [data], as in occasion = ["year", "month", "day"].'
        raise InputError(problem, remedy, header.place(when))
    return parts


def _needs_months(options: DataOptions) -> bool:
    return options.period not in (None, "year") or options.season_start is not None


def date_parts(header: Header, grid: Grid, year: int) -> list[int]:
    """The column of years with a month, and perhaps a day, that adjoin it on one side; or none."""

    def holds(column: int, last: int, least: int) -> bool:
        """Whether its numbers, or months, reach `least` and stay within `last`."""
        if column not in free or not 1 < len(texts := grid.columns[column].values) <= 2 * last:
            return False
        numbers = [int(text[:3]) if text.isdecimal() else dates.month_number(text) or 0 for text in texts]
        return min(numbers) > 0 and least <= max(numbers) <= last

    if not content.holds_years(grid.columns[year]):
        return []
    free = set(header.free).difference(header.candidates("event"))
    # Smaller numbers may as well be a sex, an age or a state.
    month, day = partial(holds, last=12, least=3), partial(holds, last=31, least=13)
    orders = ((year + 1, year + 2), (year - 1, year - 2), (year - 2, year - 1))
    found = [[year, m, d] for m, d in orders if month(m) and day(d)]
    found = found or [[year, m] for m in (year - 1, year + 1) if month(m)]
    return found[0] if len(found) == 1 else []


def _joined(grid: Grid, columns: list[int]) -> Column:
    """The cells of these columns as one, as if they were written with slashes between them."""
    first, *others = (grid.columns[column] for column in columns)
    for other in others:
        pairs, index = np.unique(first.index.astype(np.int64) * len(other.values) + other.index, return_inverse=True)
        parts = (divmod(pair, len(other.values)) for pair in pairs.tolist())
        first = Column([f"{first.values[a]}/{other.values[b]}" for a, b in parts], index.astype(np.uint32))
    return first


def occasion_candidates(header: Header, grid: Grid) -> list[int]:
    """The columns of the best kind that there is; a usual heading only chooses within a kind."""
    options, usual = header.reading.options, header.candidates("occasion")
    if options.occasion is not None:
        return usual
    labels = set(map(fold, options.listed("occasions")))

    def mostly(fits: Callable[[str], bool]) -> Callable[[int], bool]:
        return lambda column: share(grid.columns[column], fits) >= MOSTLY

    dated, clock, serial = mostly(dates.is_date), mostly(dates.is_clock), mostly(dates.is_serial)
    yearly = mostly(lambda text: parse_number(text) in YEARS or _is_season(text))
    kinds = [mostly(lambda text: fold(text) in labels)]
    if options.period:  # a ring of five digits looks like one of Excel's serial numbers
        kinds = [
            dated,
            lambda column: column in usual and serial(column),
            lambda column: len(date_parts(header, grid, column)) == 3,
            lambda column: serial(column) or (yearly(column) and not _needs_months(options)),
        ]
    kinds += [
        lambda column: column in usual and not dated(column) and not clock(column),
        yearly,
        dated,
        lambda column: column in usual or _counts_up(grid.columns[column]),
    ]
    taken = header.candidates("animal") + header.candidates("event")
    spare = [column for column in header.free if column not in taken]
    found = next(filter(None, (list(filter(kind, spare)) for kind in kinds)), [])
    return [column for column in found if column in usual] or found


def _counts_up(column: Column) -> bool:
    size = len(column.values)
    return 2 < size <= len(column.index) // 2 and set(column.values) == set(map(str, range(1, size + 1)))


def _is_season(text: str) -> bool:
    """As in 2015/16 or 2015-2016."""
    numbers = heading_numbers(text)
    return len(numbers) == 2 and numbers[0] in YEARS and numbers[1] in (numbers[0] + 1, (numbers[0] + 1) % 100)


def find_timeline(header: Header, grid: Grid, columns: list[int]) -> Timeline:
    """All the occasions from the first to the last, or those that the project lists."""
    column, cells = columns[0], _joined(grid, columns)
    grid = replace(grid, columns=[*grid.columns[:column], cells, *grid.columns[column + 1 :]])
    reading, texts = header.reading, cells.values
    labels = reading.options.listed("occasions")
    known = {fold(label): occasion for occasion, label in enumerate(labels)}
    written, how = texts, ""
    if reading.options.period or not known or known.keys().isdisjoint(map(fold, texts)):
        numbers, name, how = _numbered(header, grid, column)
        written = list(map(name, numbers)) if labels else []
    if not known.keys().isdisjoint(map(fold, written)):
        for text, own in zip(texts, written, strict=True):
            if fold(own) not in known:
                problem = f"the occasion '{own[:40]}' is not in `occasions`"
                raise InputError(problem, suggestion(own, labels), grid.place_of(column, text))
        occasions, names = [known[fold(own)] for own in written], labels
    else:
        first = min(numbers)
        if 1 < first < _FIRST_YEAR and bare(header.name(column)) != "year":
            first = 1
        size = max(max(numbers) - first + 1, reading.options.occasion_count or 0)
        limit_occasions(size, grid.place_of(column, texts[numbers.index(max(numbers))]))
        occasions, names = [number - first for number in numbers], tuple(map(name, range(first, first + size)))
    empty = set(range(len(names))) - {*occasions, *(number - 1 for number in reading.options.not_visited)}
    if absent := [names[occasion] for occasion in sorted(empty)]:
        reading.warn(
            f"no row is for occasion {', '.join(absent[:10])}{', ...' * (len(absent) > 10)}, "
            "so nobody was seen then; if nobody looked, say so in `not_visited`"
        )
    return Timeline(columns, np.array(occasions)[cells.index], names, f"{how}: {names[0]} to {names[-1]}")


def _numbered(header: Header, grid: Grid, column: int) -> tuple[list[int], Callable[[int], str], str]:
    """A number for each distinct cell, the name of any such number, and how the cells were read."""
    reading, cells = header.reading, grid.columns[column]
    texts, period = cells.values, reading.options.period
    if period and (_needs_months(reading.options) or not content.holds_years(cells)):
        calendar = dates.Calendar(reading)
        numbers, how = calendar.numbers(texts, lambda text: grid.place_of(column, text))
        return numbers, calendar.name, how
    dated = share(cells, lambda text: dates.is_serial(text) or (dates.is_date(text) and not _is_season(text)))
    if dated >= MOSTLY:
        remedy = 'Under [data], set period = "year", "month", "week" or "day", or list the dates in `occasions`.'
        raise InputError(f"'{texts[0][:40]}' is not an occasion, but a date", remedy, grid.place(0, column))
    if len(texts) > 2 * limits.OCCASIONS:  # no need to read a million more
        limit_occasions(len(texts), grid.place(0, column))
    if all(map(_is_season, texts)):
        return [heading_numbers(text)[0] for text in texts], dates.season_name, ""
    split = [_NUMBERED.fullmatch(text) for text in texts]
    frames = [(part[1], part[3]) for part in split if part]
    if len(frames) == len(texts) and len({(fold(a), fold(b)) for a, b in frames}) == 1 and frames[0][0] != "-":
        return [int(part[2]) for part in split if part], lambda number: str(number).join(frames[0]), ""
    found = [parse_number(text) for text in texts]
    if odd := [text for text, number in zip(texts, found, strict=True) if number is None or not number.is_integer()]:
        listed = json.dumps(sorted(texts)[:_SHOWN_LABELS], ensure_ascii=False)
        remedy = f"Correct it, or list all the labels under [data], in order of time: occasions = {listed}."
        raise InputError(f"'{odd[0][:40]}' is not an occasion", remedy, grid.place_of(column, odd[0]))
    return [int(number or 0) for number in found], str, ""
