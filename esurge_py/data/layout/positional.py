"""Files with no header, where a row is a history, then a count per group, then covariates."""

from dataclasses import replace
from itertools import dropwhile, filterfalse

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.data.assembly.groups import column_groups, declared_groups
from esurge_py.data.assembly.records import one_animal_per_row, with_counts
from esurge_py.data.cells.grid import Column, Grid, Reading, is_count
from esurge_py.data.cells.margins import check_row_numbers, check_total_row, is_row_numbers
from esurge_py.data.codes import packed_symbols, spread_symbols
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError
from esurge_py.files.tables import parse_number

# With fewer rows, a pattern in the last columns can be chance.
_TELLING_ROWS = 12
_SAY_OCCASIONS = "Say how many columns are occasions, with `occasions` under [data]; counts come after them."
_SAY_NUMBERS = 'Under [data], say what they are, as in groups = 2 and covariates = ["mass"].'


def read_positional(grid: Grid, reading: Reading, comments: dict[int, str], *, counted: bool) -> Histories:
    """`counted` says that the format always has counts."""
    options = reading.options
    for key in ("group_by", "history", "count", "removed", "animal", "occasion", "event"):
        if getattr(options, key):
            problem = f"`{key}` names a column, and this file has no header"
            raise reading.error(problem, f"Remove `{key}`; `groups` names the count columns of such a file.")
    grid = replace(grid, columns=list(dropwhile(_is_empty, grid.columns)))  # a table need not start in column A
    if not counted:
        check_row_numbers(grid, 0, reading)
    if _is_packed(grid, reading):
        grid = replace(grid, columns=list(filterfalse(_is_empty, grid.columns)))  # left by tabs that align
        first, symbols = 1, packed_symbols(grid, 0, reading)
    else:
        check_total_row(grid, list(range(len(grid.columns))))
        first = _occasion_columns(grid, reading, counted)
        symbols = spread_symbols(grid, range(first))
    histories = one_animal_per_row(symbols, grid.lines, reading)
    groups = _count_columns(grid, first, histories, reading, counted)
    if groups == 1 and not counted and options.groups is None:
        _confirm_count(grid, first, histories, reading)
    others = range(first + groups, len(grid.columns))
    names = options.covariates or tuple(f"cov{number + 1}" for number in range(len(others)))
    ids = [comments.get(line, "") for line in grid.lines.tolist()] if comments else []
    histories = replace(
        histories,
        covariates=grid.covariates(others),
        covariate_names=names,
        ids=np.array(ids, dtype=object) if any(ids) else None,
    )
    if groups:
        histories = with_counts(histories, grid.counts(range(first, first + groups)))
    return column_groups(histories, [""] * max(1, groups), reading)


def _is_empty(column: Column) -> bool:
    return column.values == [""]


def _is_packed(grid: Grid, reading: Reading) -> bool:
    """Whether the first column holds whole histories, rather than the first occasion."""
    words = grid.columns[0].values
    if len(grid.columns) == 1 or len(words) > limits.EVENTS + 1:
        return True
    if sum(len(word) > 1 for word in words) == 1 and "0" in words:  # one mistyped code
        return False
    if all(len(word) < 2 or word in (reading.codes or ()) or word.upper() == "NA" for word in words):
        return False
    if all(word.endswith((".0", ",0")) and len(word) < 5 for word in words):
        return False
    longest = max(map(len, words))
    if longest == 2:
        return all(len(word) == 2 for word in words) and (reading.options.occasions or 2) == 2
    if longest > 3 or any(map(_is_padded, words)):
        return True
    return not all(word.isdecimal() and int(word) < (reading.events or 0) for word in words)


def _is_padded(word: str) -> bool:
    """A history can start with 0, and a number does not."""
    return len(word) > 1 and word[0] == "0" and word.isdecimal()


def _occasion_columns(grid: Grid, reading: Reading, counted: bool) -> int:
    options, groups = reading.options, declared_groups(reading)
    columns = grid.columns[: max(0, len(grid.columns) - len(options.covariates))]
    if options.occasions:
        occasions = options.occasions * (1 + options.live_dead)
    elif groups:
        occasions = len(columns) - groups
        if occasions > 0 and not counted and not grid.counts(range(occasions, len(columns))).any(1).all():
            problem = f"the last {groups} column(s) should be the groups' counts, but look like occasions"
            raise reading.error(problem, _SAY_OCCASIONS)
    elif counted:
        occasions = len(columns) - _trailing_counts(columns, reading)
    else:
        occasions = len(columns)
        _refuse_hidden_columns(columns, reading)
    if not 0 < occasions <= len(columns):
        problem = f"the file's {len(grid.columns)} columns are too few for the project's [data]"
        raise InputError(problem, "Check `occasions`, `groups` and `covariates`.", grid.place(0))
    return occasions


def _refuse_hidden_columns(columns: list[Column], reading: Reading) -> None:
    """A matrix is all occasions, unless it seems to start with identifiers or end with counts."""
    if len(columns) < 2:
        return
    rows = len(columns[0].index)
    if rows >= _TELLING_ROWS and len(columns[0].values) == rows:
        problem = "the first column differs on every row, so it seems to hold identifiers"
        raise reading.error(problem, "Add a header such as id, t1, t2, t3, or delete that column.")
    earlier = {value for column in columns[:-1] for value in column.values} | {"", "0", ".", "NA"}
    novel = [value for value in columns[-1].values if value not in earlier]
    covering, exclusive = _covering_columns(columns, reading)
    foreign = any(parse_number(value) is not None and not _is_code(value, reading) for value in novel)
    # Animals that are each seen once can look like group counts, so some occasions must remain.
    if novel or (exclusive and covering < len(columns) - 1):
        problem = "the last column(s) may be counts rather than occasions"
        if foreign or rows >= _TELLING_ROWS:
            raise reading.error(problem, _SAY_OCCASIONS)
        reading.warn(f"{problem}; they are read as occasions, and `occasions` under [data] would settle it")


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
    zeros = {"0", "-0", "0.0", ".", "NA", *(reading.codes or ())[:1]}
    for taken, column in enumerate(reversed(columns), 1):
        filled += np.array([value not in zeros for value in column.values])[column.index]
        if filled.all():
            return taken, bool((filled == 1).all())
    return len(columns), False


def _is_code(value: str, reading: Reading) -> bool:
    if reading.codes or parse_number(value) is None:
        return value in (reading.codes or ()) or parse_number(value) is None
    return value.isdecimal() and int(value) < (reading.events or 10)


def _count_columns(grid: Grid, first: int, histories: Histories, reading: Reading, counted: bool) -> int:
    """How many of the columns from `first` on are counts. The rest are covariates."""
    numbers, named = len(grid.columns) - first, len(reading.options.covariates)
    declared = declared_groups(reading)
    if numbers == named and not counted and declared in (None, 1):
        return 0
    groups = declared or numbers - named
    if not named and numbers > 1:
        # A fraction cannot be a count, so the covariates start at the first column that has one.
        whole = next((n for n in range(1, numbers) if _has_fractions(grid.columns[first + n])), numbers)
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
        _confirm_groups(grid, range(first, first + groups), histories, reading)
    return groups


def _confirm_count(grid: Grid, column: int, histories: Histories, reading: Reading) -> None:
    """With no header and no semicolons, the number after a history may be anything."""
    cells = grid.columns[column]
    if word := next(filter(_is_padded, cells.values), None):
        problem = f"'{word[:40]}' would be a number of animals, but starts with 0 like a history"
        raise InputError(problem, "Add a header that names the columns, such as id, ch.", grid.place_of(column, word))
    counts = grid.counts([column])
    if (np.abs(counts) != 1).any() and (
        is_row_numbers(cells) or not counts.all() or not _is_summary(counts, histories)
    ):
        reading.warn(
            f"column {column + 1} is read as the number of animals; set groups = 1 under [data] to confirm, "
            "or add a header if it holds something else"
        )


def _has_fractions(column: Column) -> bool:
    numbers = (parse_number(value, decimal_comma=True) for value in column.values)
    return any(number is not None and not number.is_integer() for number in numbers)


def _confirm_groups(grid: Grid, columns: range, histories: Histories, reading: Reading) -> None:
    """Several numbers are counts if each record uses only one, or if the file lists each history once."""
    if all(is_count(value) for column in columns for value in grid.columns[column].values):
        counts = grid.counts(columns)
        if (np.count_nonzero(counts, axis=1) <= 1).all():
            return
        if _is_summary(counts, histories):
            reading.warn(
                f"the {len(columns)} numbers after each history are read as the counts of {len(columns)} groups; "
                f"set groups = {len(columns)} under [data] to confirm"
            )
            return
    problem = f"the {len(columns)} numbers after each history may be counts of groups, or a count and covariates"
    raise InputError(problem, _SAY_NUMBERS, grid.place(0))


def _is_summary(counts: NDArray[np.float64], histories: Histories) -> bool:
    one_animal_each = (np.abs(counts[:, :-1]).cumsum(axis=1) == 1).all(axis=0).any()
    released = histories.take(np.flatnonzero((counts >= 0).all(axis=1)))
    return not one_animal_each and 0 < len(released.counts) == len(released.distinct()[0])
