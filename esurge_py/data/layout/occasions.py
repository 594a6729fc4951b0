"""Which columns of a table with a header hold the histories, their order, and those that may have been missed."""

import json
import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import count, groupby, pairwise, takewhile

import numpy as np

from esurge_py.data.cells.grid import Grid
from esurge_py.data.cells.header import USUAL_NAMES, YEARS, Header, bare, heading_numbers, label_number
from esurge_py.data.codes import LETTER_CODES, is_event_code
from esurge_py.data.layout import content, long, timeline
from esurge_py.data.layout.content import FEW_ROWS, MOSTLY, TELLING_ROWS, is_row_numbers, share_of_codes
from esurge_py.data.layout.margins import is_summed
from esurge_py.data.layout.roles import Layout
from esurge_py.data.options import Reading
from esurge_py.errors import InputError, some_of

_ATTRIBUTES = ("sex", "sexe", "sexo", "gender", "male", "female", "age", "adult", "group", "site", "treatment")
_USUAL = (*USUAL_NAMES["count"], *USUAL_NAMES["removed"], *USUAL_NAMES["animal"])
_STEM = re.compile(r"[^0-9]*")
_ALIKE = 0.75
_LISTED = 8
_SHORTEST_RUN = 3  # two columns of 0 and 1 can as well be a sex and an age
_NAME_HISTORY = (
    'Name them under [data], as in history = "ch" or history = "y1981:y1987". '
    "For a table with a row per sighting, name the columns `animal`, `occasion` and `event`, "
    "or list the occasions' labels in `occasions`."
)


def history_columns(header: Header, grid: Grid) -> tuple[list[int], bool]:
    """The columns in order of time, or none for a long table; and whether their numbered headings gave them away."""
    reading, options = header.reading, header.reading.options
    if options.format == "long" or options.occasion or options.event or options.period:
        return [], False
    if options.history:
        return [column for name in options.listed("history") for column in _named_range(header, name)], False
    if header.of_kind("H") or header.only("history", header.candidates("history")) is not None:
        return header.candidates("history"), False
    if (labels := options.listed("occasions")) and all(map(header.called, labels)):
        return list(map(header.find, labels)), False
    shares = {tuple(own): _share(grid, own, reading) for own in header.series()}
    series = [list(own) for own in shares if shares[own] >= MOSTLY] or [list(s) for s in shares if shares[s] > 0.5]
    animals, times = header.candidates("animal"), header.candidates("occasion")
    if animals and times and not content.all_differ(grid.columns[animals[0]]):
        if series and options.event is None and not header.candidates("event"):
            raise _wide_or_long(header, series[0], times[0])
        return [], False
    packed = [c for c in header.free if c not in animals and content.holds_histories(grid.columns[c], reading)]
    if len(series) == 1:
        _check_rivals(header, grid, series[0], packed)
        return in_order(header, series[0]), True
    if packed and not series:
        header.only("history", [column for column in packed if header.name(column)] or packed)
        return [max(packed, key=lambda column: bool(header.name(column)))], False
    return _unnumbered(header, grid, series)


def _unnumbered(header: Header, grid: Grid, series: list[list[int]]) -> tuple[list[int], bool]:
    """Adjacent columns of codes under any headings, or else a long table."""
    reading, letters = header.reading, LETTER_CODES[: header.reading.events]
    coded = [c for c in header.free if share_of_codes(grid.columns[c], reading, letters) >= MOSTLY]
    coded = [c for c in coded if header.name(c) and bare(header.name(c)) not in _ATTRIBUTES + _USUAL]
    runs = [[c for _, c in run] for _, run in groupby(enumerate(coded), lambda pair: pair[1] - pair[0])]
    runs = [run for run in runs if len(run) >= _SHORTEST_RUN]
    times = timeline.occasion_candidates(header, grid)
    is_long = bool(times and long.animal_candidates(header, grid, times[:1]))
    if runs and is_long and not header.candidates("animal"):
        raise _wide_or_long(header, runs[0], times[0])
    # A column that is never 0 may be a count or a sex.
    clear = len(runs) == 1 and not any(content.is_filled(grid.columns[runs[0][end]], reading).all() for end in (0, -1))
    if clear and (not series or reading.options.live_dead):
        reading.warn(f"the columns of codes are read as occasions; set {_key(header, runs[0])} to confirm")
        return runs[0], False
    if is_long and not runs and not series:
        return [], False
    if not series and not runs and len(header.series()) == 1:  # the codes are at fault, and the error will show where
        return in_order(header, header.series()[0]), True
    keys = " or ".join(_key(header, columns) for columns in (*series, *runs)[:3])
    if len(series) == 2 and [column + 1 for column in series[0]] == series[1]:
        keys += ", or live_dead = true if they are live-dead pairs"
    problem = f"{'several sets of columns may' if series or runs else 'no column seems to'} hold the histories"
    raise InputError(problem, f"Say which under [data], as in {keys}." if keys else _NAME_HISTORY, header.place())


def _share(grid: Grid, columns: list[int], reading: Reading) -> float:
    filled = [grid.columns[column] for column in columns[:_LISTED] if grid.columns[column].values != [""]]
    return sum(share_of_codes(column, reading, LETTER_CODES) for column in filled) / max(1, len(filled))


def _named_range(header: Header, name: str) -> range:
    """One column, or those from `first:last`."""
    first, colon, last = name.partition(":")
    if header.called(name) or not colon:
        first = last = name
    start, end = header.find(first), header.find(last)
    return range(start, end + 1) if start <= end else range(start, end - 1, -1)


def _wide_or_long(header: Header, columns: list[int], when: int) -> InputError:
    first, last, name = map(header.label, (columns[0], columns[-1], when))
    problem = f"the occasions may be the columns '{first}' to '{last}', or the values of '{name}'"
    remedy = f'Say which under [data], with history = "{first}:{last}" or occasion = "{name}".'
    return InputError(problem, remedy, header.place())


def _check_rivals(header: Header, grid: Grid, series: list[int], packed: list[int]) -> None:
    """A column of whole histories beside a column per occasion is usually made from them, and then as long."""
    for column in (column for column in packed if not content.all_differ(grid.columns[column])):
        if header.name(column) and max(map(len, grid.columns[column].values)) > len(series):
            problem = f"the histories may be in '{header.label(column)}', or in the numbered columns"
            remedy = f"Say which under [data], with {_key(header, [column])} or {_key(header, series)}."
            raise InputError(problem, remedy, header.place(column))


def check_edges(layout: Layout, grid: Grid, guessed: bool) -> None:
    """Refuse row numbers as a first occasion, and totals as a last animal."""
    columns, reading = layout.histories, layout.header.reading
    cells = grid.columns[first := min(columns)]
    if guessed and (is_row_numbers(cells) or (len(grid) >= TELLING_ROWS and content.all_differ(cells))):
        problem = f"column {first + 1} differs on every row, so it seems to hold identifiers or R's row names"
        remedy = "Delete that column or head it `id`; in R, save with row.names = FALSE."
        reading.doubt(InputError(problem, remedy, grid.place(0, first)), telling=len(grid) >= FEW_ROWS)
    last = grid.row(len(grid) - 1)
    large = len(columns) > 1 and len(grid) > 2 and any(last[c].isdecimal() and last[c] not in "01" for c in columns)
    if large and all(is_summed(grid.columns[column]) for column in columns):
        remedy = "Delete the row of totals. If it is an animal, move it higher up."
        raise InputError("the last row is the sum of the rows above it", remedy, grid.place(len(grid) - 1))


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


def check_unused(layout: Layout, grid: Grid) -> None:
    """Refuse, or warn about, a column that holds event codes but is not headed like the occasions."""
    header, series = layout.header, list(layout.histories)
    reading, first, last = header.reading, min(series), max(series)
    unused = [c for c in layout.spare() if bare(header.name(c)) not in _USUAL]
    lettered = any(text.isalpha() and text != "NA" for c in series for text in grid.columns[c].values[:_LISTED])
    letters = LETTER_CODES[: reading.events] if lettered else ()
    shares = {
        c: share_of_codes(grid.columns[c], reading, letters) * (not is_row_numbers(grid.columns[c])) for c in unused
    }
    names = [header.name(column) for column in series]
    empty = {c for c in unused if not any(is_event_code(v, reading, letters) for v in grid.columns[c].values[:_LISTED])}
    coded = [c for c in unused if shares[c] >= MOSTLY and (c not in empty or first - 1 <= c <= last + 1)]
    if missed := [column for column in coded if first < column < last or _resembles(header.name(column), names)]:
        # Odd headings come in runs, so numbered neighbours of the doubtful ones are in doubt too.
        numbered = {column for column in coded if heading_numbers(header.name(column))}
        for column, step in ((max(last, *missed), 1), (min(first, *missed), -1)):
            missed += takewhile(numbered.__contains__, count(column + step, step))
        raise _missed(header, series, missed)
    for column in coded:
        beside = column in (first - 1, last + 1) and shares[column] == 1
        if beside and column not in empty and bare(header.name(column)) not in _ATTRIBUTES:
            reading.warn(
                f"{_called(header, column)} holds only event codes, and is not read as an occasion; "
                f"add it to `history` under [data] if it is one, or else set {_key(header, series)}"
            )
    _check_last(header, grid, series[-1])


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


def _check_last(header: Header, grid: Grid, column: int) -> None:
    """R calls the columns of a file with no header V1, V2 and so on, whatever they hold."""
    name = header.name(column)
    if (
        re.fullmatch("V[0-9]+", name)
        and len(grid) >= FEW_ROWS
        and content.is_filled(grid.columns[column], header.reading).all()
    ):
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


def _key(header: Header, columns: Sequence[int]) -> str:
    """The line of a project that names these columns; a long run of them becomes a range."""
    runs = np.split(np.array(columns), np.flatnonzero(np.diff(columns) != 1) + 1)
    names: list[str] = []
    for run in runs:
        ranged = len(columns) > _LISTED and len(run) > 2
        names += [f"{header.label(run[0])}:{header.label(run[-1])}"] if ranged else map(header.label, run)
    return f"history = {json.dumps(names, ensure_ascii=False)}"
