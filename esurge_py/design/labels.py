"""The study's own words for times, ages, groups and cells, and for sets of them. Indices start at 0."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from esurge_py.design.sentences.rows import Layout
from esurge_py.project.names import numbered
from esurge_py.project.spec import ModelSpec, Sampling

_LONGEST = 48
_FRAMED = re.compile(r"(\D*)0*([0-9]+)(\D*)")
_YEAR = re.compile(r"[12][0-9]{3}")


def _stretches(levels: Iterable[int]) -> Iterator[tuple[int, int]]:
    """The first and last of each run of consecutive levels."""
    for _, run in groupby(enumerate(sorted(set(levels))), lambda pair: pair[1] - pair[0]):
        own = [level for _, level in run]
        yield own[0], own[-1]


def _span(first: str, last: str) -> str:
    return f"{first}–{last}" if first.isalnum() and last.isalnum() else f"{first} to {last}"


def runs(levels: Iterable[int], names: Sequence[str]) -> str:
    """As "1–4, 7"."""
    return ", ".join(names[a] if a == b else _span(names[a], names[b]) for a, b in _stretches(levels))


def listed(levels: Iterable[int], names: Sequence[str]) -> str:
    """Names in full, for levels that have no order."""
    if tuple(names) == numbered(len(names)):
        return runs(levels, names)
    return ", ".join(names[level] for level in sorted(set(levels)))


def occasion_labels(sampling: Sampling) -> tuple[str, ...]:
    """Empty if the occasions only have numbers. Of headings such as `year_1981` or `V1`, only the number counts."""
    names = sampling.occasion_names
    framed = [found for name in names if (found := _FRAMED.fullmatch(name))]
    if len(framed) == len(names) and len({(found[1], found[3]) for found in framed}) == 1:
        numbers = tuple(found[2] for found in framed)
        names = numbers if numbers == numbered(len(names)) or all(map(_YEAR.fullmatch, numbers)) else names
    return names if len(names) == sampling.occasions and names != numbered(len(names)) else ()


def time_names(layout: Layout, sampling: Sampling) -> tuple[str, ...]:
    """For each time of a step: its occasion, such as "2015", or its interval, "2015–16"; else its number."""
    labels = occasion_labels(sampling)
    if labels and layout.step.block == "transition":
        return tuple(_intervals(labels, time, time) for time in range(layout.times))
    return labels or numbered(layout.times)


def _intervals(labels: Sequence[str], first: int, last: int) -> str:
    start, end = labels[first], labels[last + 1]
    one_year = first == last and _YEAR.fullmatch(start) and _YEAR.fullmatch(end) and start[:2] == end[:2]
    return _span(start, end[2:] if one_year else end)


def times_label(times: Iterable[int], layout: Layout, sampling: Sampling) -> str:
    """As "2011–2014, 2016–17", or "time 1–3, 6"."""
    labels = occasion_labels(sampling)
    if not labels:
        return f"time {runs(times, numbered(layout.times))}"
    # A label such as 12 would be taken for the twelfth occasion.
    noun = "occasion " * any(label.isdigit() and not _YEAR.fullmatch(label) for label in labels)
    if layout.step.block == "transition":
        return noun + ", ".join(_intervals(labels, *stretch) for stretch in _stretches(times))
    return noun + runs(times, labels)


def age_names(layout: Layout) -> tuple[str, ...]:
    """For each age class of a step: its number, with a + if it also holds the older animals."""
    ages = layout.shape[1]
    pooled = ages < layout.times and layout.step.block != "initial"
    return tuple(str(age) + "+" * (pooled and age == ages) for age in range(1, ages + 1))


def ages_label(ages: Iterable[int], names: Sequence[str]) -> str:
    """As "1, 3+"."""
    oldest = len(names) - 1
    return ", ".join(f"{names[a]}+" if a < b == oldest else runs(range(a, b + 1), names) for a, b in _stretches(ages))


class GroupWords:
    """Names for sets of groups: by a column's value where that picks just them, else by their own."""

    def __init__(self, sampling: Sampling) -> None:
        names = self._names = sampling.groups
        self._numbers, self._unnamed = numbered(len(names)), all(name.isdigit() for name in names)
        self._by_value: dict[tuple[int, ...], str] = {}
        for factor, values in sampling.factors.items():
            members: dict[str, list[int]] = {}
            for group, value in enumerate(values):
                members.setdefault(value, []).append(group)
            self._by_value = {tuple(own): f"{factor} {value}" for value, own in members.items()} | self._by_value
        pair = "both sexes" if [factor.casefold() for factor in sampling.factors] == ["sex"] else "both groups"
        self.everyone = {1: "", 2: pair}.get(len(names), "all groups")

    def some(self, groups: Sequence[int]) -> str:
        """Empty for all groups."""
        if len(groups) == len(self._names):
            return ""
        if named := self._by_value.get(tuple(groups)):
            return named
        if len(groups) == 1:
            return "group " * self._unnamed + self._names[groups[0]]
        named = listed(groups, self._names)
        return f"groups {runs(groups, self._numbers)}" if len(named) > _LONGEST else "groups " * self._unnamed + named


def groups_label(groups: Sequence[int], sampling: Sampling) -> str:
    return GroupWords(sampling).some(groups)


def cell_labels(classes: Sequence[Sequence[int]], layout: Layout, spec: ModelSpec) -> list[str]:
    """For each set of cells, from which rows to which columns: by name, or all by number if a list gets long."""
    named = [_cells_label(cells, layout, spec, layout.row_names, layout.column_names) for cells in classes]
    if all(len(label) <= _LONGEST or len(cells) == 1 for label, cells in zip(named, classes, strict=True)):
        return named
    numbers = numbered(len(layout.row_names)), numbered(len(layout.column_names))
    return [_cells_label(cells, layout, spec, *numbers) for cells in classes]


def _cells_label(
    cells: Sequence[int], layout: Layout, spec: ModelSpec, row_names: Sequence[str], column_names: Sequence[str]
) -> str:
    rows, columns = layout.rows[list(cells)], layout.columns[list(cells)]
    row_noun, column_noun = _nouns(layout, spec)
    origin, end = f"{row_noun} " * row_names[0].isdigit(), f"{column_noun} " * column_names[0].isdigit()
    if len(row_names) == 1:
        return end + listed(columns, column_names)
    if column_noun == "column" and (np.bincount(layout.rows[layout.free])[rows] == 1).all():
        return origin + listed(rows, row_names)  # a column that has no name, and no other to be told from
    if len(cells) > 1 and row_noun == column_noun and (rows == columns).all():
        return f"{origin}{listed(rows, row_names)} → same"
    ends: dict[str, list[int]] = {}
    for column in np.unique(columns):
        ends.setdefault(listed(rows[columns == column], row_names), []).append(column)
    end *= end != origin
    return origin + "; ".join(f"{start} → {end}{listed(own, column_names)}" for start, own in ends.items())


def _nouns(layout: Layout, spec: ModelSpec) -> tuple[str, str]:
    """What the pattern's rows and columns are."""
    if layout.step.block == "event":
        steps = [step.name for step in spec.steps if step.block == "event"]
        first, last = layout.step.name == steps[0], layout.step.name == steps[-1]
        return "state" if first else "row", "event" if last else "column"
    states = spec.states[:-1] if layout.step.block == "initial" else spec.states
    return "state" if layout.row_names == states else "row", "state" if layout.column_names == states else "column"
