"""Which columns of a table with a header hold numbers of animals."""

import json
import math

import numpy as np

from esurge_py.data.cells.grid import Column, Grid
from esurge_py.data.cells.header import bare
from esurge_py.data.layout import content
from esurge_py.data.layout.content import FEW_ROWS, TELLING_ROWS
from esurge_py.data.layout.roles import Layout
from esurge_py.errors import InputError
from esurge_py.files.tables import parse_number

_LIKELY_NAMES = ("n", "nb", "animals", "individuals", "effectif")
_CATEGORIES = 12  # combinations of sex, age and so on by which a summary may be split
# Animals would share a history by chance in this many pairs, even if all histories were equally likely.
# The probability that none does is then under exp(-3), or 5%; with real histories it is far less.
_EXPECTED_TWINS = 3
_SOME_TWINS = 0.5  # as where a summary of three occasions lists four of its seven histories
_TAG = 100_000  # numbers that are all so large are rings or transponders
_SKEW = 3  # the largest count over the median
_COLUMNS = 200  # each is compared with all the others
_VALUES = 2000  # enough to see how widely a column varies


def count_columns(layout: Layout, grid: Grid) -> list[int]:
    header, options = layout.header, layout.header.reading.options
    named = header.candidates("count")
    if options.count is not None or header.of_kind("S"):
        return named
    if header.only("count", named) is not None:
        return _unless_sightings(layout, grid, named[0])
    groups = options.listed("groups")
    if len(groups) > 1 and not layout.groups and all(map(header.called, groups)):
        return list(map(header.find, groups))
    whole = [c for c in layout.spare() if content.holds_numbers(grid.columns[c], whole=True)][:_COLUMNS]
    if likely := [c for c in whole if bare(header.name(c)) in _LIKELY_NAMES]:
        found = _announced(layout, likely[0], read=not header.candidates("animal"))
        return found and _unless_sightings(layout, grid, likely[0])
    return _by_content(layout, grid, whole)


def _by_content(layout: Layout, grid: Grid, whole: list[int]) -> list[int]:
    """A table that lists each history once is a summary, and one of its columns must count the animals."""
    header, cells, anonymous = layout.header, grid.columns, layout.identifier is None
    twins = {c: _missing_twins(layout, grid, c) for c in whole if _may_count(layout, grid, c)}
    sure = [column for column in twins if twins[column] >= _EXPECTED_TWINS]
    once = [column for column in twins if twins[column] and not _only_numbers_rows(cells[column])]
    varied = [column for column in twins if _varies_like_counts(cells[column])]
    # Long histories can all differ by chance, so there it takes more: no other column, or a few very large numbers.
    suspect = [column for column in once if column in varied or twins[column] >= _SOME_TWINS]
    alone = set(layout.spare()) <= set(suspect) and not layout.covariates
    possibly = [c for c in suspect if anonymous and (alone or _is_skewed(cells[c]))]
    likely = [column for column in varied if column in sure or column in possibly]
    if len(likely) == 1 and likely[0] in sure and anonymous:
        return _announced(layout, likely[0], read=True)
    if doubtful := likely or sure or [column for column in possibly if max(_sizes(cells[column])) > 2]:
        names = [json.dumps(header.label(column), ensure_ascii=False) for column in doubtful[:_CATEGORIES]]
        problem = f"each history is listed once, so {' and '.join(names)} may be numbers of animals"
        several = f", or count = [{', '.join(names)}] for a count per group" * (len(names) > 1)
        remedy = f'Under [data], set count = {names[0]} if so{several}; or count = "" if each row is one animal.'
        raise InputError(problem, remedy, header.place(doubtful[0]))
    signs = [column for column in whole if set(cells[column].values[:3]) == {"1", "-1"}]
    numbered = {column for series in header.series() for column in series}  # such as an observer per visit
    possible = (once if anonymous or len(grid) >= TELLING_ROWS else []) + signs
    possible += [column for column in varied if anonymous and column not in numbered]
    return _announced(layout, possible[0], read=False) if possible else []


def _sizes(column: Column) -> list[float]:
    return [abs(parse_number(value.replace(" ", ""), True) or 0) for value in column.values[:_VALUES]]


def _may_count(layout: Layout, grid: Grid, column: int) -> bool:
    cells, reading = grid.columns[column], layout.header.reading
    if (
        max(_sizes(cells)) <= 1
        or min(_sizes(cells)) >= _TAG
        or content.is_row_numbers(cells)
        or content.holds_years(cells)
    ):
        return False
    return not content.holds_histories(cells, reading) and not _counts_sightings(layout, grid, column)


def _varies_like_counts(column: Column) -> bool:
    """Some histories are far commoner than others, while few animals are twice the size of another."""
    sizes = _sizes(column)
    return max(sizes) > 2 and max(sizes) >= 2 * min(sizes) and not _only_numbers_rows(column)


def _only_numbers_rows(column: Column) -> bool:
    """Whether it rises down the table, for longer or more evenly than counts do."""
    steps = np.diff(_sizes(column))
    rising = content.all_differ(column) and len(steps) > 1 and (steps > 0).all()
    return bool(rising and (len(column.index) >= TELLING_ROWS or (steps == 1).all()))


def _is_skewed(column: Column) -> bool:
    sizes = np.array(_sizes(column))[column.index[column.index < _VALUES]]
    return bool(sizes.max() >= _SKEW * np.median(sizes))


def _missing_twins(layout: Layout, grid: Grid, column: int) -> float:
    """If no two rows share a history and a category, how many pairs of animals should; otherwise 0."""
    cells, reading = grid.columns[column], layout.header.reading
    released = np.array([value[:1] != "-" for value in cells.values])[cells.index]  # a removal repeats its history
    if layout.removed is not None:
        released &= grid.columns[layout.removed].index == np.bincount(grid.columns[layout.removed].index).argmax()
    first = grid.columns[layout.histories[0]].values[0]
    occasions = min(100, len(layout.histories) if len(layout.histories) > 1 else len(first.strip("'=\"")))
    possible = float(max(2, reading.events or 2)) ** occasions - 1
    categories = [c for c in layout.spare() if c != column and 1 < len(grid.columns[c].values) <= len(grid) // 3]
    categories.sort(key=lambda c: len(grid.columns[c].values))
    for size in range(len(categories) + 1):
        if math.prod(len(grid.columns[c].values) for c in categories[:size]) > _CATEGORIES:
            break
        split = [*layout.groups.values(), *categories[:size]]
        if content.rows_differ(grid, [*layout.histories, *split], released):
            rows, kinds = int(released.sum()), math.prod(len(grid.columns[c].values) for c in split)
            return rows * (rows - 1) / 2 / max(1, possible * kinds)
    return 0.0


def _counts_sightings(layout: Layout, grid: Grid, column: int) -> bool:
    cells = grid.columns[column]
    if not 1 < len(cells.values) <= _VALUES:
        return False
    numbers = np.array([parse_number(value) for value in cells.values], float)[cells.index]
    return bool((numbers == content.count_sightings(grid, layout.histories, layout.header.reading)).all())


def _unless_sightings(layout: Layout, grid: Grid, column: int) -> list[int]:
    """For a column that only its heading makes the number of animals."""
    if _counts_sightings(layout, grid, column):
        name = layout.header.label(column)
        problem = f"'{name}' equals each row's number of sightings, so it may not be a number of animals"
        remedy = f'Under [data], set count = "" if each row is one animal, or else count = "{name}".'
        error = InputError(problem, remedy, layout.header.place(column))
        layout.header.reading.doubt(error, telling=len(grid) >= FEW_ROWS)
    return [column]


def _announced(layout: Layout, column: int, *, read: bool) -> list[int]:
    name = layout.header.label(column)
    how = f"'{name}' is read as the number of animals" if read else "each row is read as one animal"
    layout.header.reading.warn(f'{how}; set count = "{name}" if that is a count, or "" for none')
    return [column] * read
