"""Long tables: a row per animal and occasion, as field data are kept."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.assembly.groups import column_groups, factor_groups
from esurge_py.data.assembly.records import from_events, with_counts
from esurge_py.data.cells.grid import CHECK_FILE, Column, Grid, Reading
from esurge_py.data.cells.header import Header, bare
from esurge_py.data.codes import LETTER_CODES, Symbols, decode_events, limit_occasions, spread_symbols
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.data.layout.series import share_of_codes
from esurge_py.data.layout.wide import covariate_columns, group_columns, removals
from esurge_py.errors import InputError, Place
from esurge_py.files.tables import parse_number

_FIRST_YEAR = 1000
_NO_ROW = -2
_NO_NAME = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "?", "-", ".")
_ROUNDED = re.compile(r"[0-9][.,][0-9]+[eE]\+[0-9]+")


def is_long(header: Header, grid: Grid) -> bool:
    options = header.reading.options
    if options.format == "long" or options.occasion or options.event:
        return True
    if options.history or header.candidates("history"):
        return False
    animals = header.candidates("animal")
    if not animals or not header.candidates("occasion"):
        return False
    coded = [s for s in header.series() if share_of_codes(grid.columns[s[0]], header.reading, LETTER_CODES) > 0.5]
    repeats = len(grid.columns[animals[0]].values) < len(grid)
    if coded and repeats and options.event is None and not header.candidates("event"):
        first, last, when = map(header.name, (coded[0][0], coded[0][-1], header.candidates("occasion")[0]))
        problem = f"the occasions may be the columns '{first}' to '{last}', or the values of '{when}'"
        remedy = f'Say which under [data], with history = "{first}:{last}" or occasion = "{when}".'
        raise InputError(problem, remedy, header.place())
    return not coded or repeats


def read_long(header: Header, grid: Grid, reading: Reading) -> Histories:
    if reading.options.live_dead:
        raise reading.error(
            "a long table has no live-dead pairs", "Remove `live_dead`, and code recoveries as an event."
        )
    animals = _animals(header, grid)
    occasion, names = _occasions(header, grid)
    limits.enforce(
        "animals times occasions", len(animals.values) * len(names), limits.DATA_CELLS, CHECK_FILE, Place(grid.file)
    )
    event, codes = _events(header, grid)
    first = np.unique(animals.index, return_index=True)[1]
    events = _histories(grid, animals, occasion, event, len(names), reading)
    covariates = covariate_columns(header)
    values = [_per_animal(grid.numbers(c), c, animals, header, grid) for c in covariates.values()]
    histories = replace(
        from_events(events, codes, grid.lines[first], reading),
        occasion_names=names,
        ids=np.array(animals.values, dtype=object),
        removed=_removed(header, grid, animals, np.where(event > 0, occasion, -1)),
        covariates=np.array(values).reshape(len(values), len(first)).T,
        covariate_names=tuple(covariates),
    )
    if factors := {name: _factor(c, animals, header, grid) for name, c in group_columns(header, grid).items()}:
        histories = factor_groups(histories, factors, reading)
    else:
        histories = column_groups(histories, [""], reading)
    if reading.options.count:  # a column that is merely called count is likelier to count sightings
        column = header.find(reading.options.count)
        counts = _per_animal(grid.counts([column])[:, 0], column, animals, header, grid)
        histories = with_counts(histories, counts[:, None])
    return histories


def _required(header: Header, key: str) -> int:
    column = header.role(key)
    if column is None:
        remedy = f'Name it under [data], as in {key} = "{header.name(0)}".'
        raise InputError(f"no column seems to hold the {key}", remedy, header.place())
    return column


def _animals(header: Header, grid: Grid) -> Column:
    column = _required(header, "animal")
    animals = grid.columns[column]
    for blank in _NO_NAME:
        if blank in animals.values:
            raise InputError("this row names no animal", "Fill it in.", grid.place_of(column, blank))
    if rounded := next(filter(_ROUNDED.fullmatch, animals.values), None):
        problem = "Excel has turned this identifier into a number, so different animals may now share it"
        remedy = "Go back to the original file, and import that column into Excel as Text."
        raise InputError(problem, remedy, grid.place_of(column, rounded))
    spellings: dict[str, str] = {}
    for name in animals.values:
        if (twin := spellings.setdefault(name.casefold().replace(" ", "").lstrip("0"), name)) != name:
            header.reading.warn(
                f"'{twin}' and '{name}' differ only in letter case, blanks or leading zeros, "
                "and are read as different animals"
            )
            break
    return animals


def _occasions(header: Header, grid: Grid) -> tuple[NDArray[np.intp], tuple[str, ...]]:
    """Each row's occasion, and the names of all from the first to the last."""
    column, reading = _required(header, "occasion"), header.reading
    numbers = []
    for value in grid.columns[column].values:
        number = parse_number(value)
        if number is None or not number.is_integer():
            remedy = "Give each row its year, or its occasion's number, and name that column as `occasion`."
            raise InputError(f"'{value[:40]}' is not an occasion", remedy, grid.place_of(column, value))
        numbers.append(int(number))
        if len(numbers) == limits.OCCASIONS + 1 == len(set(numbers)):  # no need to read a million more
            limit_occasions(len(grid.columns[column].values), grid.place_of(column, value))
    first = min(numbers)
    if 1 < first < _FIRST_YEAR and bare(header.name(column)) != "year":
        first = 1
    size = max(max(numbers) - first + 1, reading.options.occasions or 0)
    limit_occasions(size, grid.place_of(column, grid.columns[column].values[numbers.index(max(numbers))]))
    absent = sorted(set(range(first, first + size)) - {*numbers, *(first + n - 1 for n in reading.options.not_visited)})
    if absent:
        reading.warn(
            f"no row is for occasion {', '.join(map(str, absent[:10]))}{', ...' * (len(absent) > 10)}, "
            "so nobody was seen then; if nobody looked, say so in `not_visited`"
        )
    occasions = np.array([number - first for number in numbers])[grid.columns[column].index]
    return occasions, tuple(map(str, range(first, first + size)))


def _events(header: Header, grid: Grid) -> tuple[NDArray[np.int16], tuple[str, ...]]:
    column, reading = header.role("event"), header.reading
    if column is not None:
        symbols = spread_symbols(grid, [column])
    else:
        if reading.options.event is None and (reading.events or len(reading.codes or ())) > 2:
            _required(header, "event")
        if reading.options.event is None and len(grid.columns) > 2:
            reading.warn('every row is read as a sighting; set `event` to the column of codes, or to "" for none')
        seen = reading.codes[:2][-1] if reading.codes else "1"
        symbols = Symbols([seen], np.zeros((len(grid), 1), np.int16), lambda row, _: grid.place(row))
    events, codes = decode_events(symbols, reading)
    return events[:, 0], codes


def _histories(
    grid: Grid,
    animals: Column,
    occasion: NDArray[np.intp],
    event: NDArray[np.int16],
    size: int,
    reading: Reading,
) -> NDArray[np.int16]:
    """A sighting outranks 'not seen' on the same occasion, and that outranks 'not visited'."""
    events = np.full(len(animals.values) * size, _NO_ROW, np.int16)
    cell = animals.index.astype(np.intp) * size + occasion
    np.maximum.at(events, cell, event)
    if (clash := (event > 0) & (event != events[cell])).any():
        row = int(clash.argmax())
        other = grid.lines[np.argmax((cell == cell[row]) & (event == events[cell[row]]))]
        problem = f"this animal has another event on the same occasion, at line {other}"
        raise InputError(problem, "Keep one event per animal and occasion.", grid.place(row))
    absent = events == _NO_ROW
    lists_every_visit = reading.keep_unseen and (event == 0).any() and absent.any()
    if lists_every_visit:
        reading.warn("the table lists visits with no detection, so an occasion with no row is read as not visited")
    events[absent] = NOT_VISITED if lists_every_visit else 0
    return events.reshape(-1, size)


def _removed(header: Header, grid: Grid, animals: Column, seen_at: NDArray[np.intp]) -> NDArray[np.bool_]:
    flagged = removals(header, grid)
    last_seen, last_flagged = np.full((2, len(animals.values)), -1)
    np.maximum.at(last_seen, animals.index, seen_at)
    np.maximum.at(last_flagged, animals.index[flagged], seen_at[flagged])
    if (early := flagged & (seen_at >= 0) & (last_flagged < last_seen)[animals.index]).any():
        problem = "this animal is seen again after it was removed"
        raise InputError(problem, "Mark the removal on its last sighting.", grid.place(int(early.argmax())))
    return np.bincount(animals.index[flagged], minlength=len(animals.values)) > 0


def _per_animal(
    values: NDArray[np.float64], column: int, animals: Column, header: Header, grid: Grid
) -> NDArray[np.float64]:
    """Each animal's one value, which some of its rows may leave out."""
    rows = np.flatnonzero(~np.isnan(values))
    known, first = np.unique(animals.index[rows], return_index=True)
    chosen = np.full(len(animals.values), np.nan)
    chosen[known] = values[rows[first]]
    if (differs := values[rows] != chosen[animals.index[rows]]).any():
        row = int(rows[differs.argmax()])
        problem = f"this animal has more than one value of '{header.name(column)}'"
        raise InputError(problem, "Give each animal one value; its other rows may be empty.", grid.place(row, column))
    return chosen


def _factor(column: int, animals: Column, header: Header, grid: Grid) -> Column:
    cells = grid.columns[column]
    levels = np.array([np.nan if value in ("", "NA") else level for level, value in enumerate(cells.values)])
    chosen = _per_animal(levels[cells.index], column, animals, header, grid)
    used, index = np.unique(np.nan_to_num(chosen, nan=-1).astype(int), return_inverse=True)
    return Column([cells.values[level] if level >= 0 else "" for level in used], index.astype(np.uint32))
