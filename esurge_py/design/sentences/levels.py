"""Factors and their lists of levels: `t`, `g(male)`, `a(3_6,7:26)`."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from esurge_py import limits
from esurge_py.design.arrays import Integers
from esurge_py.design.labels import time_names
from esurge_py.design.sentences.rows import RowSpace
from esurge_py.errors import InputError, Place, Source, suggestion
from esurge_py.language.parsing import plain_signs
from esurge_py.language.syntax import Item, Term
from esurge_py.project.names import find_name
from esurge_py.project.spec import Sampling


class Levels(NamedTuple):
    """The levels that a factor has."""

    noun: str
    numbers: range
    names: Sequence[str] = ()  # that a list may use in place of numbers
    named_in_betas: bool = True
    other_names: Sequence[str] = ()  # an interval goes by its first occasion, or by both

    def label(self, number: int) -> str:
        if not (self.names and self.named_in_betas and number in self.numbers):
            return str(number)
        name = self.names[self.numbers.index(number)]
        return name if name == str(number) or re.fullmatch(r"[^\W\d_][\w-]*", name) else f'"{name}"'


class Axis(NamedTuple):
    levels: Levels
    values: Integers  # the level of each cell, or of each context class
    by_cell: bool = False


def axis(keyword: str, space: RowSpace, sampling: Sampling, place: Place) -> Axis:
    layout = space.layout

    def counted(noun: str, count: int, names: Sequence[str] = ()) -> Levels:
        return Levels(noun, range(1, count + 1), names)

    def dated(noun: str, other_names: Sequence[str] = ()) -> Levels:
        return Levels(noun, range(1, layout.times + 1), sampling.occasion_names[: layout.times], False, other_names)

    if keyword in ("c", "trueage") and layout.step.block != "initial" and layout.ages < layout.times:
        remedy = f"Remove `age_classes`, or set it to {sampling.occasions - 1}."
        raise InputError("cohort and true age need an age class for every interval", remedy, place)
    match keyword:
        case "f":
            return Axis(counted("row", len(layout.row_names), layout.row_names), layout.rows + 1, True)
        case "to":
            return Axis(counted("column", len(layout.column_names), layout.column_names), layout.columns + 1, True)
        case "t":
            return Axis(dated("time", time_names(layout, sampling)), space.time + 1)
        case "a":
            return Axis(counted("age class", layout.ages), space.age + 1)
        case "c":
            return Axis(dated("cohort"), space.time - space.age + 1)
        case "g":
            return Axis(counted("group", layout.groups, sampling.groups), space.group + 1)
    if sampling.age_at_marking is None:
        remedy = "Add `age_at_marking` under [data], with one number per group."
        raise InputError("`trueage` needs each group's age at marking", remedy, place)
    marked = np.array(sampling.age_at_marking)
    ages = range(marked.min(), marked.max() + layout.shape[1])
    return Axis(Levels("true age", ages), marked[space.group] + space.age)


def listed_levels(
    term: Term, source: Source, levels: Levels, warn: Callable[[str, Place], None]
) -> list[tuple[str, list[int]]]:
    """Each level of the term's list, as its label and the numbers that it pools."""
    if term.levels is None:
        return [(levels.label(number), [number]) for number in levels.numbers]
    place = source.place(term.start, term.end)
    size = sum(len(item.value) for level in term.levels for item in level)
    limits.enforce("levels in one list", size, limits.SENTENCE_COLUMNS, "Use fewer levels.", place)
    result: list[tuple[str, list[int]]] = []
    for level in term.levels:
        pieces = [_numbers(item, source, levels) for item in level]
        if level[0].separate:
            result += [(levels.label(number), [number]) for number in pieces[0]]
        else:
            label = " ".join(_label(piece, levels) for piece in pieces)
            result.append((label, sorted({number for piece in pieces for number in piece})))
    if missing := sorted({number for _, numbers in result for number in numbers if number not in levels.numbers}):
        span = f"{levels.numbers.start} to {levels.numbers.stop - 1}"
        labels = [f'; for the label, write "{number}" in quotes' for number in missing if str(number) in levels.names]
        warn(f"{levels.noun} {condensed(missing)} does not exist (the levels are {span}){''.join(labels[:1])}", place)
    return result


def _numbers(item: Item, source: Source, levels: Levels) -> range:
    if isinstance(item.value, range):
        return item.value
    place = source.place(item.start, item.end)
    first, last = (_named(name, levels, place) for name in (item.value, item.last or item.value))
    if last < first:
        raise InputError("this range is empty", f"Put the earlier {levels.noun} first.", place)
    return range(first, last + 1)


def _named(name: str, levels: Levels, place: Place) -> int:
    for names in (levels.names, levels.other_names):
        plain = list(map(plain_signs, names))
        if (found := find_name(name, plain)) is not None:
            return levels.numbers[plain.index(found)]
    named = [known for number, known in enumerate(levels.names, 1) if known != str(number)]
    remedy = suggestion(name, named) or "These levels have no names: use numbers."
    if re.fullmatch(r"\d+-\d+", name):
        remedy += " For a range, write 1:3 to pool its levels or 1_3 to keep them apart."
    raise InputError(f"no {levels.noun} is called '{name}'", remedy, place)


def _label(numbers: range, levels: Levels) -> str:
    if len(numbers) == 1:
        return levels.label(numbers[0])
    stride = f"{numbers.step}:" if numbers.step > 1 else ""
    return f"{numbers[0]}:{stride}{numbers[-1]}"


def condensed(numbers: Iterable[int]) -> str:
    """Rising numbers as "1:4, 7"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    shown = [str(first) if first == last else f"{first}:{last}" for first, last in runs]
    return ", ".join(shown[:12]) + ", ..." * (len(shown) > 12)
