"""Groups: their number, names and order."""

import re
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from esurge_py import limits
from esurge_py.data.cells.grid import Column, Reading
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError, Place, suggestion
from esurge_py.files.tables import parse_number

_DIGITS = re.compile(r"([0-9]{1,18})")


def declared_groups(reading: Reading) -> int | None:
    """How many groups the project says there are."""
    groups = reading.options.groups
    if groups is None:
        return None
    size = groups if isinstance(groups, int) else len(groups)
    if size < 1 or (not isinstance(groups, int) and len(set(groups)) < size):
        raise reading.error("`groups` is empty or repeats a name", "Give a number, or one name per group.")
    _limit(size, reading)
    return size


def column_groups(histories: Histories, headings: Sequence[str], reading: Reading) -> Histories:
    """Name the groups of a file that has a count column for each. A heading may be empty."""
    size, given = len(headings), reading.options.groups
    _limit(size, reading)
    if declared_groups(reading) not in (None, size):
        problem = f"the project has {declared_groups(reading)} groups, and the file has {size} count column(s)"
        raise reading.error(problem, "Correct `groups`, or name the columns that form groups in `group_by`.")
    named = all(headings) and len(set(headings)) == size
    names = tuple(headings) if named else tuple(str(group + 1) for group in range(size))
    if not isinstance(given, tuple):
        return replace(histories, group_names=names)
    wanted, found = [name.casefold() for name in given], [name.casefold() for name in names]
    if named and sorted(wanted) == sorted(set(found)):
        order = np.array([wanted.index(name) for name in found], np.int32)
        histories = replace(histories, groups=order[histories.groups])
    return replace(histories, group_names=given)


def factor_groups(histories: Histories, factors: dict[str, Column], reading: Reading) -> Histories:
    """One group for each combination of the `factors` that occurs."""
    given = reading.options.groups
    key = np.zeros(len(histories.counts), np.int64)
    for name, column in factors.items():
        _limit(len(column.values), reading)
        _check_values(name, column, histories, reading)
        _, first, key = np.unique(key * len(column.values) + column.index, True, True)
        _limit(len(first), reading)
    found = [tuple(column.values[column.index[row]] for column in factors.values()) for row in first]
    if isinstance(given, tuple):
        order = [_named_group(values, given, histories, row) for values, row in zip(found, first, strict=True)]
        occurring = dict(zip(order, found, strict=True))
        if len(factors) > 1 and len(occurring) < len(given):
            absent = next(name for group, name in enumerate(given) if group not in occurring)
            raise reading.error(f"no animal is in group '{absent}'", "Remove it from `groups`.")
        names, levels = given, [occurring[g] if len(factors) > 1 else (name,) for g, name in enumerate(given)]
    else:
        levels = sorted(found, key=lambda values: [_natural(value) for value in values])
        rank = {values: group for group, values in enumerate(levels)}
        names, order = tuple(map("_".join, levels)), [rank[values] for values in found]
    if declared_groups(reading) not in (None, len(names)):
        problem = f"the project has {given} groups, and the data have {len(names)}: {', '.join(names[:20])}"
        raise reading.error(problem, "Correct or remove `groups`.")
    if len(set(names)) < len(names):
        raise reading.error("two groups have the same name", "Remove the _ from the groups' values.")
    per_group = dict(zip(factors, zip(*levels, strict=True), strict=True))
    return replace(histories, groups=np.array(order, np.int32)[key], group_names=names, factors=per_group)


def _check_values(name: str, column: Column, histories: Histories, reading: Reading) -> None:
    given = reading.options.groups if isinstance(reading.options.groups, tuple) else ()
    for blank in ("", "NA", "#N/A"):
        if blank in column.values and blank not in given:
            row = column.first_row(blank)
            remedy = "Fill it in; a word such as 'unknown' makes a group of its own."
            raise InputError(f"{histories.animal(row)} has no value for '{name}'", remedy, histories.place(row))
    spellings: dict[str, str] = {}
    for value in () if given else column.values:
        twin = spellings.setdefault(normalize("NFKC", value).casefold().replace(" ", "").rstrip("."), value)
        if twin != value:
            reading.warn(
                f"'{twin}' and '{value}' in '{name}' are separate groups; "
                "to ignore letter case, list one spelling of each group in `groups`"
            )
            return


def _named_group(values: tuple[str, ...], names: tuple[str, ...], histories: Histories, row: int) -> int:
    label = "_".join(values)
    if label in names:
        return names.index(label)
    alike = [group for group, name in enumerate(names) if name.casefold() == label.casefold()]
    if len(alike) != 1:
        remedy = f"`groups` must use the values in the file. {suggestion(label, names)}"
        raise InputError(f"the group '{label}' is not in `groups`", remedy, histories.place(row))
    return alike[0]


def _natural(value: str) -> tuple[float, list[str], str]:
    """Numbers by size, then words by the alphabet, with site2 before site10."""
    number = parse_number(value)
    parts = [part.zfill(18) if part.isdigit() else part for part in _DIGITS.split(value.casefold())]
    return np.inf if number is None else number, parts, value


def _limit(groups: int, reading: Reading) -> None:
    remedy = "Check the columns that form the groups; a measurement belongs in `covariates`."
    limits.enforce("groups", groups, limits.GROUPS, remedy, Place(reading.file))
