"""Tables with a header and a row per history: HEADED, a `ch` column, or a column per occasion."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from esurge_py.data.assembly.groups import column_groups, declared_groups, factor_groups
from esurge_py.data.assembly.records import one_animal_per_row, with_counts
from esurge_py.data.cells.grid import Grid, Reading, is_count
from esurge_py.data.cells.header import Header, bare
from esurge_py.data.cells.margins import check_row_numbers, check_total_column, check_total_row
from esurge_py.data.codes import packed_symbols, spread_symbols
from esurge_py.data.histories import Histories
from esurge_py.data.layout.series import check_unused, in_order
from esurge_py.errors import InputError
from esurge_py.files.tables import MISSING
from esurge_py.files.text import plain

_LIKELY_COUNTS = ("n", "nb", "animals", "individuals", "effectif")
_KEPT = dict.fromkeys(("", "0", "no", "n", "false", "f", "na"), False)
_REMOVED = dict.fromkeys(("1", "-1", "yes", "y", "true", "t"), True)
_TELLING_ROWS = 12
_NAME_HISTORY = (
    'Name them under [data], as in history = "ch" or history = "y1981:y1987". '
    "For a table with a row per sighting, name the columns `animal`, `occasion` and `event`."
)


def read_wide(header: Header, grid: Grid, reading: Reading) -> Histories:
    columns = _history_columns(header)
    spread = len(columns) > 1
    guessed = spread and not reading.options.history and not header.of_kind("H")
    if guessed:
        check_row_numbers(grid, min(columns), reading)
    symbols = spread_symbols(grid, columns) if spread else packed_symbols(grid, columns[0], reading)
    if spread:
        check_total_row(grid, columns)
    histories = one_animal_per_row(symbols, grid.lines, reading)
    names = tuple(map(header.name, columns))
    covariates = covariate_columns(header)
    animal = next(iter(header.candidates("animal")), None)
    histories = replace(
        histories,
        occasion_names=names if spread and all(names) and not reading.options.live_dead else (),
        covariates=grid.covariates(list(covariates.values())),
        covariate_names=tuple(covariates),
        removed=removals(header, grid),
        ids=None if animal is None else grid.columns[animal].texts(),
    )
    counts = _count_columns(header, grid, histories, columns)
    factors = group_columns(header, grid) if len(counts) < 2 or reading.options.group_by else {}
    if factors and len(counts) > 1:
        problem = "the file has a count column per group, so `group_by` cannot form groups too"
        raise InputError(problem, "Remove `group_by`.", header.place(counts[1]))
    if guessed:
        used = {*columns, *counts, *factors.values(), *header.candidates("animal"), *header.candidates("removed")}
        check_unused(header, grid, columns, used, histories)
    if len(counts) == 1 and reading.options.count is None and not header.kind(counts[0]):
        check_total_column(header, grid, counts[0], histories)
    if animal is not None and not counts:
        _check_repeats(grid, animal, reading)
    if factors:
        histories = factor_groups(histories, {name: grid.columns[c] for name, c in factors.items()}, reading)
    if counts:
        histories = with_counts(histories, grid.counts(counts))
    headings = [header.name(column) for column in counts] if len(counts) > 1 else [""]
    return histories if factors else column_groups(histories, headings, reading)


def _history_columns(header: Header) -> list[int]:
    given = header.reading.options.history
    if given:
        names = (given,) if isinstance(given, str) else given
        return [column for name in names for column in _named_range(header, name)]
    if prefixed := header.of_kind("H"):
        return prefixed
    if (column := header.role("history")) is not None:
        return [column]
    series = header.series()
    if len(series) != 1:
        problem = f"{'several sets of columns may' if series else 'no column seems to'} hold the histories"
        raise InputError(problem, _NAME_HISTORY, header.place())
    return in_order(header, series[0])


def _named_range(header: Header, name: str) -> range:
    """One column, or those from `first:last`."""
    first, colon, last = name.partition(":")
    if header.called(name) or not colon:
        first = last = name
    start, end = header.find(first), header.find(last)
    return range(start, end + 1) if start <= end else range(start, end - 1, -1)


def _check_repeats(grid: Grid, column: int, reading: Reading) -> None:
    ids = grid.columns[column]
    repeated = (ids.values[value] for value in np.flatnonzero(np.bincount(ids.index) > 1))
    if name := next((name for name in repeated if name.casefold() not in MISSING), None):
        first, second = grid.lines[ids.index == ids.values.index(name)][:2]
        reading.warn(
            f"'{name}' is on lines {first} and {second}, and each row is read as another animal; "
            'merge or delete repeated rows, or set animal = "" if that column does not name animals'
        )


def _count_columns(header: Header, grid: Grid, histories: Histories, used: list[int]) -> list[int]:
    reading = header.reading
    if reading.options.count is None and (prefixed := header.of_kind("S")):
        return prefixed
    column = header.role("count")
    if column is not None or reading.options.count is not None:
        return [] if column is None else [column]
    spare = sorted(set(header.free()) - set(used) - set(header.candidates("animal")))
    whole = [c for c in spare if header.name(c) and all(map(is_count, grid.columns[c].values))]
    likely = [c for c in whole if bare(header.name(c)) in _LIKELY_COUNTS]
    if likely and histories.ids is None:
        name = header.name(likely[0])
        reading.warn(f'\'{name}\' is read as the number of animals; set count = "{name}", or "" for none')
        return likely[:1]
    if likely or (whole and len(grid) >= _TELLING_ROWS and len(histories.distinct()[0]) == len(grid)):
        name = header.name((likely or whole)[0])
        reading.warn(f'each row is read as one animal; set count = "{name}" if that is a count, or "" for none')
    return []


def covariate_columns(header: Header) -> dict[str, int]:
    """Those that the project names, or else HEADED's numeric ones."""
    names = header.reading.options.covariates
    if names:
        return {name: header.find(name) for name in names}
    return {header.name(c) or f"cov{number}": c for number, c in enumerate(header.of_kind("COV"), 1)}


def group_columns(header: Header, grid: Grid) -> dict[str, int]:
    """Those of `group_by`; or a column called group; or the one column that holds the names in `groups`."""
    options = header.reading.options
    if options.group_by:
        return {name: header.find(name) for name in options.group_by}
    if declared_groups(header.reading) == 1:
        return {}
    found = header.called("group")
    if not found and isinstance(options.groups, tuple):
        names = set(map(str.casefold, options.groups))
        spare = header.free() + header.of_kind("$COV")
        found = [c for c in spare if set(map(str.casefold, grid.columns[c].values)) == names]
    if not found and options.groups is not None:
        found = header.of_kind("$COV")
    return {header.name(found[0]): found[0]} if len(found) == 1 else {}


def removals(header: Header, grid: Grid) -> NDArray[np.bool_]:
    column = header.role("removed")
    if column is None:
        return np.zeros(len(grid), bool)
    headed = header.kind(column) == "RC"
    meanings = _KEPT | ({"-1": True} if headed else _REMOVED)
    removed = []
    for value in grid.columns[column].values:
        meaning = meanings.get(plain(value).casefold().removesuffix(".0"))
        if meaning is None:
            remedy = f"Write {-1 if headed else 1} for an animal that was removed, and 0 for the others."
            problem = f"'{value[:40]}' does not say whether the animal was removed"
            raise InputError(problem, remedy, grid.place_of(column, value))
        removed.append(meaning)
    return np.array(removed)[grid.columns[column].index]
