"""Files with no header, where a row is perhaps a tag, then a history, a count per group, covariates and words."""

import re
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np
from msgspec.structs import replace as replace_options
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.cells.grid import TABLE, Column, Grid, is_count
from esurge_py.data.cells.header import Header
from esurge_py.data.codes import LETTER_CODES, is_event_code
from esurge_py.data.layout import content
from esurge_py.data.layout.attributes import group_columns, with_attributes
from esurge_py.data.layout.content import FEW_ROWS, MOSTLY, TELLING_ROWS
from esurge_py.data.layout.occasions import check_edges
from esurge_py.data.layout.roles import Layout
from esurge_py.data.options import Reading
from esurge_py.errors import InputError
from esurge_py.files.tables import parse_number

_LETTERED_HISTORY = re.compile(r"[A-Za-z.]*0[A-Za-z0.]*")
_SAY_OCCASIONS = "Say how many columns are occasions, with `occasions` under [data]; counts come after them."
_SAY_NUMBERS = 'Under [data], say what they are, as in groups = 2 and covariates = ["mass"].'
_ADD_HEADER = "Add a header that names the columns, such as id, ch."
_FIRST_VALUES = 100


def positional_layout(header: Header, grid: Grid) -> Layout:
    counted = grid.format != TABLE
    layout, words = _set_apart(header, grid)
    options = header.reading.options
    # From here on, `groups` is the number of count columns, unless a column names the groups.
    reading = replace(header.reading, options=replace_options(options, groups=None) if layout.groups else options)
    # A table need not start in column A.
    rest = list(dropwhile(lambda c: grid.columns[c].values == [""], (c for c in layout.spare() if c not in words)))
    if not rest:
        raise InputError("no column holds histories or event codes", _ADD_HEADER, grid.place(0))
    cells = [grid.columns[column] for column in rest]
    if _is_packed(cells, reading):
        rest, size = [c for c in rest if grid.columns[c].values != [""]], 1  # tabs that align leave empty columns
    else:
        size = sum(column < min((word for word in words if word > rest[0]), default=rest[-1] + 1) for column in rest)
        check_edges(replace(layout, histories=rest), grid, guessed=not counted)
        if size == len(rest) or options.occasions:
            size = _occasion_columns(grid, cells, reading, counted)
    layout, numbers = replace(layout, histories=rest[:size]), rest[size:]
    # A fraction that a word parts from the history is a measurement.
    measured = (
        numbers and any(rest[size - 1] < c < numbers[0] for c in words) and _has_fractions(grid.columns[numbers[0]])
    )
    if options.count is not None or measured:
        numbers, groups = numbers[len(numbers) - len(options.covariates) :], 0
    else:
        groups = _count_columns(layout, grid, numbers, reading)
        layout = replace(layout, counts=numbers[:groups])
        if groups == 1 and not counted and reading.options.groups is None:
            _confirm_count(layout, grid, has_words=bool(words))
    names = options.covariates or tuple(f"cov{number + 1}" for number in range(len(numbers) - groups))
    if len(names) != len(numbers) - groups or (layout.groups and len(layout.counts) > 1):
        raise InputError("the numbers after the histories do not fit the project", _SAY_NUMBERS, grid.place(0))
    return replace(layout, covariates=dict(zip(names, numbers[groups:], strict=True)))


def _set_apart(header: Header, grid: Grid) -> tuple[Layout, list[int]]:
    """The roles of the columns that the project names, and of tags and words; and the columns of those two."""
    reading, options = header.reading, header.reading.options
    words = _tags_and_words(grid, header.free, reading) if grid.format == TABLE else []
    tags = [c for c in words[:1] if options.animal is None and content.all_differ(grid.columns[c]) and len(grid) > 2]
    labels = [column for column in words if column not in tags]
    groups = None
    if options.group_by and len(options.group_by) == len(labels) and not any(map(header.called, options.group_by)):
        groups = dict(zip(options.group_by, labels, strict=True))
    identifier = next(iter(header.candidates("animal") + tags), None)
    layout = Layout(header, counts=header.candidates("count"), identifier=identifier)
    return with_attributes(layout, groups or group_columns(header, grid, labels)), words


def _tags_and_words(grid: Grid, columns: list[int], reading: Reading) -> list[int]:
    """The columns that hold neither codes, nor histories, nor the numbers that follow those."""
    filled = [column for column in columns if grid.columns[column].values != [""]]
    numbered = any("1" in grid.columns[column].values and "0" in grid.columns[column].values for column in filled)
    letters = () if numbered and len(filled) > 2 else LETTER_CODES[: reading.events]

    def is_words(column: Column) -> bool:
        if "0" in column.values[:_FIRST_VALUES] or content.holds_histories(column, reading):
            return False
        words = content.share(column, lambda text: content.is_word(text) and not is_event_code(text, reading, letters))
        return words > 0.5 and content.share(column, _LETTERED_HISTORY.fullmatch) < 1 - MOSTLY

    words = [column for column in filled if is_words(grid.columns[column])] if len(filled) > 1 else []
    rest = [grid.columns[column] for column in filled if column not in words]
    if len(rest) > 1 and len(grid) >= FEW_ROWS and content.all_differ(rest[0]) and reading.options.animal is None:
        first, *others = rest
        coded = list(takewhile(lambda column: content.share_of_codes(column, reading, letters) >= MOSTLY, others[:2]))
        follows = content.holds_histories(others[0], reading) or (len(coded) == 2 and "0" in coded[0].values)
        numbers = content.holds_numbers(first, whole=True) and not content.holds_histories(first, reading)
        if follows and numbers and (content.is_row_numbers(first) or content.share_of_codes(first, reading) < MOSTLY):
            return sorted([*words, next(column for column in filled if column not in words)])
    return words


def _is_packed(columns: list[Column], reading: Reading) -> bool:
    """Whether the first column holds whole histories, rather than the first occasion."""
    words = columns[0].values
    if len(columns) == 1 or len(words) > limits.EVENTS + 1:
        return True
    if sum(len(word) > 1 for word in words) == 1 and "0" in words:  # one mistyped code
        return False
    if all(len(word) < 2 or word in (reading.codes or ()) or word.upper() == "NA" for word in words):
        return False
    if all(word.endswith((".0", ",0")) and len(word) < 5 for word in words):
        return False
    longest = max(map(len, words))
    if longest == 2:
        return all(len(word) == 2 for word in words) and (reading.options.occasion_count or 2) == 2
    if longest > 3 or any(map(_is_padded, words)):
        return True
    return not all(word.isdecimal() and int(word) < (reading.events or 0) for word in words)


def _is_padded(word: str) -> bool:
    """A history can start with 0, and a number does not."""
    return len(word) > 1 and word[0] == "0" and word.isdecimal()


def _occasion_columns(grid: Grid, columns: list[Column], reading: Reading, counted: bool) -> int:
    options, groups = reading.options, reading.options.group_count
    columns = columns[: max(0, len(columns) - len(options.covariates))]
    if options.occasion_count:
        occasions = options.occasion_count * (1 + options.live_dead)
    elif options.count is not None:
        occasions = len(columns)
    elif groups:
        occasions = len(columns) - groups
        if occasions > 0 and not counted and not _covered(columns[occasions:], reading):
            problem = f"the last {groups} column(s) should be the groups' counts, but look like occasions"
            raise reading.error(problem, _SAY_OCCASIONS)
    elif counted:
        occasions = len(columns) - _trailing_counts(columns, reading)
    else:
        occasions = len(columns)
        _check_for_counts(columns, reading)
    if not 0 < occasions <= len(columns):
        problem = f"the file's {len(grid.columns)} columns are too few for the project's [data]"
        raise InputError(problem, "Check `occasions`, `groups` and `covariates`.", grid.place(0))
    return occasions


def _covered(columns: list[Column], reading: Reading) -> bool:
    return bool(np.any([content.is_filled(column, reading) for column in columns], axis=0).all())


def _check_for_counts(columns: list[Column], reading: Reading) -> None:
    """A matrix is all occasions, unless it seems to end with counts."""
    if len(columns) < 2:
        return
    earlier = {value for column in columns[:-1] for value in column.values} | {"", "0", ".", "NA"}
    novel = [value for value in columns[-1].values if value not in earlier]
    covering, exclusive = _covering_columns(columns, reading)
    foreign = any(parse_number(value) is not None and not _is_code(value, reading) for value in novel)
    # Animals that are each seen once can look like group counts, so some occasions must remain.
    if novel or (exclusive and covering < len(columns) - 1):
        problem = "the last column(s) may be counts rather than occasions"
        reading.doubt(reading.error(problem, _SAY_OCCASIONS), telling=foreign or len(columns[0].index) >= TELLING_ROWS)


def _trailing_counts(columns: list[Column], reading: Reading) -> int:
    """How many of the last columns are counts, in a format that has at least one."""
    foreign = [not all(_is_code(value, reading) for value in column.values) for column in columns]
    large = next((run for run, is_foreign in enumerate(reversed(foreign)) if not is_foreign), len(columns))
    covering, exclusive = _covering_columns(columns, reading)
    groups = max(large, covering)
    if groups >= len(columns) or (groups > large and not exclusive):
        raise reading.error("it is not clear where the occasions end and the counts begin", _SAY_OCCASIONS)
    if groups > 1:
        reading.warn(f"the last {groups} columns are read as counts; set groups = {groups} under [data] to confirm")
    return groups


def _covering_columns(columns: list[Column], reading: Reading) -> tuple[int, bool]:
    """The fewest last columns that give every row a non-zero, and whether they give each only one."""
    filled = np.zeros(len(columns[0].index) if columns else 0, np.int32)
    for taken, column in enumerate(reversed(columns), 1):
        filled += content.is_filled(column, reading)
        if filled.all():
            return taken, bool((filled == 1).all())
    return len(columns), False


def _is_code(value: str, reading: Reading) -> bool:
    if reading.codes or parse_number(value) is None:
        return value in (reading.codes or ()) or parse_number(value) is None
    return value.isdecimal() and int(value) < (reading.events or 10)


def _count_columns(layout: Layout, grid: Grid, columns: list[int], reading: Reading) -> int:
    """How many of the `columns` after the history are counts. The rest are covariates."""
    numbers, named, declared = len(columns), len(reading.options.covariates), reading.options.group_count
    if numbers == named and grid.format == TABLE and declared in (None, 1):
        return 0
    groups = declared or numbers - named
    if not named and numbers > 1:
        # A fraction cannot be a count, so the covariates start at the first column that has one.
        whole = next((n for n in range(1, numbers) if _has_fractions(grid.columns[columns[n]])), numbers)
        if whole < numbers and declared in (None, whole):
            groups, named = whole, numbers - whole
            reading.warn(f"the last {named} number(s) are read as covariates; `covariates` names them")
    if groups < 1 or groups + named != numbers:
        problem = (
            f"each record has {numbers} number(s) after its history, "
            f"and the project has {max(groups, 1)} group(s) and {named} covariate(s)"
        )
        raise InputError(problem, "Correct `groups` or `covariates` under [data].", grid.place(0))
    if declared is None and groups > 1:
        _confirm_groups(replace(layout, counts=columns[:groups]), grid)
    return groups


def _confirm_count(layout: Layout, grid: Grid, has_words: bool) -> None:
    """With no header and no semicolons, the number after a history may be anything."""
    column, cells = layout.counts[0], grid.columns[layout.counts[0]]
    if word := next(filter(_is_padded, cells.values), None):
        problem = f"'{word[:40]}' would be a number of animals, but starts with 0 like a history"
        raise InputError(problem, _ADD_HEADER, grid.place_of(column, word))
    counts = grid.counts(column)[:, None]
    summary = layout.identifier is None and not content.is_row_numbers(cells) and counts.all()
    if (np.abs(counts) != 1).any() and not (summary and _is_summary(layout, grid, counts)):
        if has_words:
            remedy = f'Under [data], set count = "column {column + 1}" if so, or count = "" if each row is one animal.'
            raise InputError(f"column {column + 1} may be the number of animals", remedy, grid.place(0, column))
        layout.header.reading.warn(
            f"column {column + 1} is read as the number of animals; set groups = 1 under [data] to confirm, "
            "or add a header if it holds something else"
        )


def _has_fractions(column: Column) -> bool:
    numbers = (parse_number(value, decimal_comma=True) for value in column.values)
    return any(number is not None and not number.is_integer() for number in numbers)


def _confirm_groups(layout: Layout, grid: Grid) -> None:
    """Several numbers are counts if each record uses only one, or if the file lists each history once."""
    columns, reading = layout.counts, layout.header.reading
    if all(is_count(value) for column in columns for value in grid.columns[column].values):
        counts = np.column_stack(list(map(grid.counts, columns)))
        if (np.count_nonzero(counts, axis=1) <= 1).all():
            return
        if _is_summary(layout, grid, counts):
            reading.warn(
                f"the {len(columns)} numbers after each history are read as the counts of {len(columns)} groups; "
                f"set groups = {len(columns)} under [data] to confirm"
            )
            return
    problem = f"the {len(columns)} numbers after each history may be counts of groups, or a count and covariates"
    raise InputError(problem, _SAY_NUMBERS, grid.place(0))


def _is_summary(layout: Layout, grid: Grid, counts: NDArray[np.float64]) -> bool:
    one_animal_each = (np.abs(counts[:, :-1]).cumsum(axis=1) == 1).all(axis=0).any()
    return not one_animal_each and content.rows_differ(grid, layout.histories, counts.min(axis=1) >= 0)
