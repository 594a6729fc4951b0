"""Long tables, with a row per animal and occasion: which columns say who, when and what."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from esurge_py import limits
from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.cells.header import YEARS, Header, bare, heading_numbers
from esurge_py.data.codes import LETTER_CODES, limit_occasions
from esurge_py.data.layout import content, dates
from esurge_py.data.layout.content import MOSTLY, TELLING_ROWS, all_differ, share
from esurge_py.data.layout.roles import Layout, Timeline
from esurge_py.data.options import DataOptions
from esurge_py.errors import InputError, suggestion
from esurge_py.files.tables import parse_number
from esurge_py.files.text import fold

_FIRST_YEAR = 1000
_ROWS_PER_ANIMAL = 200  # on average; a column with fewer values than that allows is a site or an observer
# How many times more values an identifier has than the next column, by whether each of the two holds numbers.
# A measurement can have as many values as there are animals, and a nest half as many.
_LEAD = {(False, True): 1, (False, False): 2, (True, False): 5, (True, True): 5}
_SHOWN_LABELS = 12
_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})(\D*)")  # 2015, S3 or 2nd


def long_layout(header: Header, grid: Grid) -> Layout:
    reading = header.reading
    if reading.options.live_dead:
        remedy = "Remove `live_dead`, and code recoveries as an event."
        raise reading.error("a long table has no live-dead pairs", remedy)
    when = occasion_columns(header, grid)
    animal = _required(header, "animal", animal_candidates(header, grid, when))
    found = {"animal": [animal], "occasion": when}
    if guessed := {key: own for key, own in found.items() if not set(own) <= set(header.candidates(key))}:
        labels = {
            key: list(map(header.label, own)) if own[1:] else header.label(own[0]) for key, own in guessed.items()
        }
        keys = " and ".join(f"{key} = {json.dumps(label, ensure_ascii=False)}" for key, label in labels.items())
        reading.warn(f"the table is read as a row per sighting, with {keys}; set that under [data] to confirm")
    # A column that is merely called count is likelier to count sightings.
    counts = [header.find(name) for name in reading.options.listed("count")]
    if len(counts) > 1:
        raise reading.error("a long table cannot have a count per group", "Name the groups' column in `group_by`.")
    return Layout(header, timeline=_timeline(header, grid, when), identifier=animal, counts=counts)


def _required(header: Header, key: str, columns: list[int]) -> int:
    if (column := header.only(key, columns)) is None:
        remedy = f'Name it under [data], as in {key} = "{header.label(0)}".'
        raise InputError(f"no column seems to hold the {key}", remedy, header.place())
    return column


def occasion_columns(header: Header, grid: Grid) -> list[int]:
    """One column; or a year with its month and day, where the occasions depend on those."""
    options, found = header.reading.options, occasion_candidates(header, grid)
    if len(options.listed("occasion")) > 1:
        if not options.period:
            raise header.reading.error("`occasion` names the parts of a date", 'Add a `period`, such as "year".')
        return found
    when = _required(header, "occasion", found)
    if not _needs_months(options) or not content.holds_years(grid.columns[when]):
        return [when]
    if not (parts := _date_parts(header, grid, when)):
        problem = f"'{header.label(when)}' holds only years, and `period` or `season_start` needs dates"
        remedy = 'Name the columns of the date under [data], as in occasion = ["year", "month", "day"].'
        raise InputError(problem, remedy, header.place(when))
    return parts


def _needs_months(options: DataOptions) -> bool:
    return options.period not in (None, "year") or options.season_start is not None


def _date_parts(header: Header, grid: Grid, year: int) -> list[int]:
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
    """The cells of these columns as one, with the year first."""
    first, *others = sorted((grid.columns[c] for c in columns), key=lambda cells: not content.holds_years(cells))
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
            lambda column: len(_date_parts(header, grid, column)) == 3,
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


def animal_candidates(header: Header, grid: Grid, when: list[int]) -> list[int]:
    """An animal comes again, so a column that differs on every row only numbers the records."""
    options, usual = header.reading.options, header.candidates("animal")
    if options.animal is not None:
        return usual
    parts = _date_parts(header, grid, when[0])
    date = {*when, *parts * (len(parts) == 3)}
    days = [column for column in usual if column in date]  # `Tag` is German for day
    repeating = [column for column in usual if column not in days and not all_differ(grid.columns[column])]
    if repeating or (usual and not days and len(grid) < TELLING_ROWS):
        return repeating or usual
    sizes = {c: len(grid.columns[c].values) for c in header.free if c not in date and _may_identify(grid.columns[c])}
    if days and sizes and not options.period:
        return [max(sizes, key=sizes.__getitem__), *days]
    if not sizes or (usual and max(sizes.values()) < len(grid) // 5):
        return usual
    numeric = {column: content.holds_numbers(grid.columns[column]) for column in sizes}
    best, *others = sorted(sizes, key=lambda column: (-sizes[column], numeric[column]))
    return [best, *(c for c in others if sizes[best] <= _LEAD[numeric[best], numeric[c]] * sizes[c] - numeric[c])]


def _may_identify(column: Column) -> bool:
    def is_name(text: str) -> bool:
        return (parse_number(text, True) or 0.0).is_integer() and not dates.is_date(text) and not dates.is_clock(text)

    rows = len(column.index)
    if not max(2, rows // _ROWS_PER_ANIMAL) < len(column.values) < rows or content.holds_years(column):
        return False
    empty = int(np.count_nonzero(column.index == column.values.index(""))) if "" in column.values else 0
    return empty <= (1 - MOSTLY) * rows and share(column, is_name) >= MOSTLY


def with_event(layout: Layout, grid: Grid) -> Layout:
    """The column of codes, once the others have their roles."""
    header, reading = layout.header, layout.header.reading
    if reading.options.event is not None or header.candidates("event"):
        return replace(layout, event=header.only("event", header.candidates("event")))
    assert layout.timeline and layout.identifier is not None
    animals, events = grid.columns[layout.identifier], reading.events or len(reading.codes or "01")
    few = [c for c in layout.spare() if 1 < len(grid.columns[c].values) <= events + 1]
    changing = [c for c in few if _pairs(animals, grid.columns[c].index) > len(animals.values)]
    coded = [c for c in changing if content.share_of_codes(grid.columns[c], reading, LETTER_CODES[:events]) == 1]
    if events > 2 or (coded and (reading.keep_unseen or _has_no_gaps(layout, grid, coded[0]))):
        event = _required(header, "event", coded)
    else:
        if changing:
            name = header.label((coded or changing)[0])
            reading.warn(f'every row is read as a sighting; set event = "{name}" if that holds codes, or "" for none')
        return layout
    reading.warn(f"'{header.label(event)}' is read as the event; set event = \"{header.label(event)}\" to confirm")
    return replace(layout, event=event)


def _pairs(animals: Column, values: np.ndarray) -> int:
    """How many different pairs of an animal and a value there are."""
    return len(np.unique(animals.index.astype(np.int64) * (int(values.max()) + 1) + values))


def _has_no_gaps(layout: Layout, grid: Grid, column: int) -> bool:
    """Whether, if every row were a sighting, no animal would ever be missed. A flag for first captures is no event."""
    assert layout.timeline and layout.identifier is not None
    animals, occasion = grid.columns[layout.identifier], np.unique(layout.timeline.occasions, return_inverse=True)[1]
    first, last = np.full(len(animals.values), occasion.max()), np.zeros(len(animals.values), np.intp)
    np.minimum.at(first, animals.index, occasion)
    np.maximum.at(last, animals.index, occasion)
    flag = grid.columns[column].index
    is_flag = any(((flag == value) == (occasion == first[animals.index])).all() for value in np.unique(flag))
    return not is_flag and _pairs(animals, occasion) == (last - first + 1).sum()


def _timeline(header: Header, grid: Grid, columns: list[int]) -> Timeline:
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
