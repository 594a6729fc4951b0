"""Groups and clusters: their number, names and order."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esurge_py import limits
from esurge_py.data.cells.grid import Column
from esurge_py.data.histories import Clusters, Histories
from esurge_py.data.options import Reading
from esurge_py.errors import InputError, Place, some_of, suggestion
from esurge_py.files.tables import parse_number
from esurge_py.files.text import fold

_BLANKS = ("", "NA", "#N/A")
_DIGITS = re.compile(r"([0-9]{1,18})")


def merged_spellings(name: str, column: Column, reading: Reading) -> Column:
    """Values that differ only in letter case, blanks or a final point are one, unless `groups` lists both."""
    _limit(len(column.values), reading)
    listed = {part for group in reading.options.listed("groups") for part in (group, *group.split("_"))}
    rows = dict(zip(column.values, np.bincount(column.index).tolist(), strict=True))
    alike = defaultdict(list)
    for value in sorted(rows, key=lambda value: (-rows[value], value)):  # the commonest spelling names the group
        alike[_spelling(value)].append(value)
    merged = {
        value: own[0]
        for own in alike.values()
        if own[0] not in _BLANKS and len(listed.intersection(own)) < 2
        for value in own[1:]
    }
    if changes := merged | {value: merged.get(value.strip(), value.strip()) for value in column.respelled}:
        pairs = some_of([f"'{value}' with '{kept}'" for value, kept in changes.items()])
        apart = "; to keep letter cases apart, list both in `groups`" * bool(merged)
        reading.warn(f"spellings of one value in '{name}' are merged: {pairs}{apart}")
    return column.mapped(lambda value: merged.get(value, value))


def _spelling(value: str) -> str:
    if len(value) == 2 and value[0].lower() == value[1].lower():  # AA, Aa and aa are three genotypes
        return value
    return fold(value).replace(" ", "").rstrip(".") or value


def named_clusters(name: str, column: Column, histories: Histories) -> Clusters:
    _check_filled(name, column, histories, (), "Fill it in; an animal that is alone needs a cluster of its own.")
    names = sorted(column.values)
    rank = {value: code for code, value in enumerate(names)}
    return Clusters(np.array([rank[value] for value in column.values], np.int32)[column.index], tuple(names))


def column_groups(histories: Histories, headings: Sequence[str], reading: Reading) -> Histories:
    """Name the groups of a file that has a count column for each. A heading may be empty."""
    size, given = len(headings), reading.options.groups
    _limit(size, reading)
    if reading.options.group_count not in (None, size):
        problem = f"the project has {reading.options.group_count} groups, and the file has {size} count column(s)"
        raise reading.error(problem, "Correct `groups`, or name the columns that form groups in `group_by`.")
    named = all(headings) and len(set(headings)) == size
    names = tuple(headings) if named else tuple(str(group + 1) for group in range(size))
    if not isinstance(given, tuple):
        return replace(histories, group_names=names)
    wanted, found = list(map(fold, given)), list(map(fold, names))
    if named and sorted(wanted) == sorted(set(found)):
        order = np.array([wanted.index(name) for name in found], np.int32)
        histories = replace(histories, groups=order[histories.groups])
    return replace(histories, group_names=given)


def factor_groups(histories: Histories, factors: dict[str, Column], reading: Reading) -> Histories:
    """One group for each combination of the `factors` that occurs."""
    given = reading.options.groups
    key = np.zeros(len(histories.counts), np.int64)
    for name, column in factors.items():
        remedy = "Fill it in; a word such as 'unknown' makes a group of its own."
        _check_filled(name, column, histories, reading.options.listed("groups"), remedy)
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
    if reading.options.group_count not in (None, len(names)):
        problem = f"the project has {given} groups, and the data have {len(names)}: {', '.join(names[:20])}"
        raise reading.error(problem, "Correct or remove `groups`.")
    if len(set(names)) < len(names):
        raise reading.error("two groups have the same name", "Remove the _ from the groups' values.")
    per_group = dict(zip(factors, zip(*levels, strict=True), strict=True))
    return replace(histories, groups=np.array(order, np.int32)[key], group_names=names, factors=per_group)


def _check_filled(name: str, column: Column, histories: Histories, allowed: tuple[str, ...], remedy: str) -> None:
    for blank in _BLANKS:
        if blank in column.values and blank not in allowed:
            row = column.first_row(blank)
            raise InputError(f"{histories.animal(row)} has no value for '{name}'", remedy, histories.place(row))


def _named_group(values: tuple[str, ...], names: tuple[str, ...], histories: Histories, row: int) -> int:
    label = "_".join(values)
    if label in names:
        return names.index(label)
    alike = [
        group for group, name in enumerate(names) if fold(name) == fold(label) or _spelling(name) == _spelling(label)
    ]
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
